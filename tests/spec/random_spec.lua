local hetlab = require "hetlab"
local refused = require "support.refused"
local distributions, vector = hetlab.distributions, hetlab.vector

describe("a generator", function()
    it("repeats for a seed, and differs between seeds and streams", function()
        local draws = hetlab.random(5):normal(4)
        assert.equal(draws, hetlab.random(5, 0):normal(4))
        assert.not_equal(draws, hetlab.random(6):normal(4))
        assert.not_equal(draws, hetlab.random(5, 1):normal(4))
        local rng = hetlab.random(5)
        assert.equal(draws, vector(4, function() return rng:normal() end))
    end)

    it("takes the default seed", function()
        finally(function() hetlab.defaults.seed = 1 end)
        hetlab.defaults.seed = 12
        assert.equal(hetlab.random(12):uniform(), hetlab.random():uniform())
    end)

    it("draws from the distribution that it names", function()
        local rng, n = hetlab.random(1), 50000
        for name, probabilities in pairs({
            uniform = rng:uniform(n),
            normal = distributions.normal():cdf(rng:normal(n)),
            lognormal = distributions.normal():cdf(rng:lognormal(n):log()),
            exponential = 1 - (-rng:exponential(n)):exp(),
            cauchy = distributions.t(1):cdf(rng:cauchy(n)),
            t = distributions.t(3):cdf(rng:t(3, n)),
            chi_square = distributions.chi_square(5):cdf(rng:chi_square(5, n)),
            gamma = distributions.chi_square(0.6):cdf(2 * rng:gamma(0.3, n)),
        }) do
            -- Kolmogorov's statistic exceeds 2.2 with probability 1e-4.
            local distance = (probabilities:sorted() - vector.range(1, n) / n):abs():max()
            assert.is_true(distance * math.sqrt(n) < 2.2, name)
        end
    end)

    it("draws integers and orders uniformly", function()
        local rng, n = hetlab.random(2), 12000
        local function check(outcomes, draw)
            local counts, statistic = {}, 0
            for _ = 1, n do
                local outcome = draw()
                counts[outcome] = (counts[outcome] or 0) + 1
            end
            for _, outcome in ipairs(outcomes) do
                statistic = statistic + (counts[outcome] - n / #outcomes) ^ 2 * #outcomes / n
            end
            assert.is_true(distributions.chi_square(#outcomes - 1):upper_tail(statistic) > 1e-4)
        end
        check({ "-1", "0", "1" }, function() return tostring(rng:integer(-1, 1)) end)
        check({ "abc", "acb", "bac", "bca", "cab", "cba" }, function()
            return table.concat(rng:shuffle { "a", "b", "c" })
        end)
        check({ "[1, 2]", "[1, 3]", "[2, 3]" }, function()
            return tostring(rng:sample(vector { 1, 2, 3 }, 2):sorted())
        end)
    end)

    it("refuses bad input by its cause", function()
        local rng = hetlab.random()
        refused("seed must be a whole number", hetlab.random, 0.5)
        refused("with a colon", rng.normal, 3)
        refused("too many arguments", rng.normal, rng, 0, 1)
        refused("df must be positive and finite", rng.t, rng, 0)
        refused("shape must be positive and finite", rng.gamma, rng, 0 / 0)
        refused("low must not be above high", rng.integer, rng, 2, 1)
        refused("cannot take 3 of 2 values", rng.sample, rng, { 1, 2 }, 3)
    end)
end)
