local hetlab = require "hetlab"
local refused = require "support.refused"
local distributions = hetlab.distributions
local normal, t = distributions.normal, distributions.t
local chi_square, f = distributions.chi_square, distributions.f

local function assert_relative(expected, actual, tolerance)
    assert.near(expected, actual, math.abs(expected) * tolerance)
end

local function simpson(g, from, to)
    local steps, sum = 4000, g(from) + g(to)
    for i = 1, steps - 1 do
        sum = sum + (i % 2 == 1 and 4 or 2) * g(from + (to - from) * i / steps)
    end
    return sum * (to - from) / (3 * steps)
end

describe("distributions", function()
    local all = {
        normal(1, 2), t(4), t(5, 1), t(7.5, -0.5), t(math.huge, 1), chi_square(3),
        chi_square(3, 2.5), f(3, 7), f(3, 10, 4), f(2, math.huge, 1), f(5, 1e6),
    }

    it("match closed forms", function()
        assert_relative(math.exp(-0.5) / math.sqrt(8 * math.pi), normal(1, 2):density(3), 1e-14)
        assert_relative(1.959963984540054, normal():quantile(0.975), 1e-14)
        assert_relative(0.5 + math.atan(2) / math.pi, t(1):cdf(2), 1e-14)
        assert_relative(math.exp(-300), chi_square(2):upper_tail(600), 1e-13)
        for _, df2 in ipairs({ 3, 30, 1e6 }) do
            assert_relative(df2 / 2 * (0.05 ^ (-2 / df2) - 1), f(2, df2):quantile(0.95), 1e-9)
        end
    end)

    it("give a squared normal's tails, however small", function()
        for _, case in ipairs({ { 1, 2 }, { 3, 20 }, { 20, 1 }, { 300, 302 } }) do
            local shift, root = table.unpack(case)
            local z, square = normal(shift), chi_square(1, shift ^ 2)
            assert_relative(z:upper_tail(root) + z:cdf(-root), square:upper_tail(root ^ 2), 1e-10)
            assert_relative(z:cdf(root) - z:cdf(-root), square:cdf(root ^ 2), 1e-10)
        end
    end)

    it("give noncentral t and F as integrals over the denominator", function()
        local cases = { { 5, 1, 2 }, { 5, 1, -1 }, { 9, -2, -3 }, { 4, 50, 45 }, { 20, 1, 30 } }
        for _, case in ipairs(cases) do
            local df, shift, x = table.unpack(case)
            local function average(g)
                return simpson(function(s)
                    return g(s) * chi_square(df):density(df * s * s) * 2 * df * s
                end, 0, 5)
            end
            local above = average(function(s) return normal(shift):upper_tail(x * s) end)
            local below = average(function(s) return normal(shift):cdf(-x * s) end)
            assert_relative(above, t(df, shift):upper_tail(x), 1e-9)
            assert.near(1 - above, t(df, shift):cdf(x), 1e-9)
            if x > 0 then
                assert_relative(above + below, f(1, df, shift ^ 2):upper_tail(x * x), 1e-9)
            end
        end
    end)

    it("have densities that integrate to their cdf", function()
        for _, d in ipairs(all) do
            local from, to = d:quantile(0.1), d:quantile(0.9)
            assert.near(0.8, simpson(function(x) return d:density(x) end, from, to), 1e-10)
        end
        assert.near(t(5, 1):density(1e-9), t(5, 1):density(0), 1e-9)
    end)

    it("have quantiles that invert both tails", function()
        for _, d in ipairs(all) do
            for _, p in ipairs({ 1e-6, 0.3, 0.5, 0.99 }) do
                assert_relative(p, d:cdf(d:quantile(p)), 1e-9)
                assert_relative(p, d:upper_tail(d:upper_quantile(p)), 1e-9)
            end
            assert.equal(math.huge, d:quantile(1))
            assert.equal(0, d:density(1e308))
            assert.equal(hetlab.vector { 0, 1 }, d:cdf { -math.huge, math.huge })
        end
        assert.same({ 0, 0, 1 }, { f(1, 2):quantile(0), f(1, 2, 3):cdf(-1), f(1, 2):upper_tail(0) })
    end)

    it("refuse bad input by its cause", function()
        refused("sd must be positive", normal, 0, 0)
        refused("df must be a number, not nil", t)
        refused("df2 must be between", f, 1, -1)
        refused("noncentrality must be between 0 and", chi_square, 1, -1)
        refused("probability must be between 0 and 1, not 95", t(1).quantile, t(1), 95)
        refused("takes a colon", t(1).cdf, 1)
    end)
end)
