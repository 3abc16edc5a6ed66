local compare = require "support.compare"
local hetlab = require "hetlab"
local refused = require "support.refused"
local textbook = require "support.textbook"

local designs, errors, vector = hetlab.designs, hetlab.errors, hetlab.vector

describe("a simulated rate", function()
    local problem = designs.high_leverage(10)
    local variances = designs.high_leverage_variances(10, 1)

    for _, name in ipairs(hetlab.statistics) do
        it("is the exact one under normal errors: " .. name, function()
            local test = problem:test(name)
            local spec = { critical = 2, variances = variances, delta = 1 }
            local rate, std_error = test:simulate(spec)
            compare.absolute(test:rejection_probability(spec), rate, 4 * std_error)
            compare.relative(math.sqrt(rate * (1 - rate) / 100000), std_error, 0.05)
        end)
    end

    it("is the normal one under elliptical errors and the null", function()
        local test, spec = problem:test("HC3"), { critical = 2, variances = variances }
        local exact = test:rejection_probability(spec)
        spec.errors = errors.elliptical(1)
        local rate, std_error = test:simulate(spec)
        compare.absolute(exact, rate, 4 * std_error)
    end)

    -- What scales a normal into a t(3) of variance 1.
    local function t_scale()
        return 1 / math.sqrt(textbook.normal() ^ 2 + textbook.normal() ^ 2 + textbook.normal() ^ 2)
    end
    for distribution, scale in pairs {
        [errors.t(3)] = t_scale,
        [errors.elliptical(3)] = function(shared)
            return shared
        end,
        [errors.mixture { scales = { 1, 6 }, probabilities = { 0.8, 0.2 } }] = function()
            return (math.random() < 0.8 and 1 or 6) / math.sqrt(8)
        end,
    } do
        it("agrees with a plain simulation of " .. tostring(distribution) .. " errors", function()
            math.randomseed(1)
            local location, draws, rejections = designs.location(6), 30000, 0
            local T = textbook.statistic(location.X:to_list(), { { 1 } }, "UC")
            for _ = 1, draws do
                local shared = t_scale()
                local y = textbook.list(6, function()
                    return 2 / math.sqrt(6) + scale(shared) * textbook.normal()
                end)
                rejections = rejections + (T(y) >= 7 and 1 or 0)
            end
            local rate, std_error = location:test("UC"):simulate {
                critical = 7,
                delta = 2,
                errors = distribution,
                replications = 300000,
            }
            compare.absolute(rejections / draws, rate, 4 * std_error * math.sqrt(11))
        end)
    end

    it("counts the sign patterns that a custom function draws", function()
        local T = textbook.statistic(problem.X:to_list(), { { 0, 1 } }, "HC2")
        local function signs(pattern)
            return vector(10, function(i)
                return pattern >> (i - 1) & 1 == 1 and 1 or -1
            end)
        end
        local rejections, drawn = 0, 0
        for pattern = 1, 1024 do
            rejections = rejections + (T(signs(pattern) * variances:sqrt()) >= 9 and 1 or 0)
        end
        local each_pattern = errors.custom(function()
            drawn = drawn + 1
            return signs(drawn)
        end)
        local spec = { critical = 9, variances = variances, errors = each_pattern }
        spec.replications = 1024
        assert.equal(rejections / 1024, (problem:test("HC2"):simulate(spec)))
        assert.is_true(rejections > 0 and rejections < 1024)
    end)

    it("depends on the seed and not on the threads", function()
        local custom = errors.custom(function(n, rng)
            return rng:t(3, n)
        end)
        for _, spec in ipairs {
            { critical = 2, errors = errors.t(2) },
            { critical = 2, errors = custom },
            { plug_in = "C3" },
        } do
            local function rate(seed, threads)
                spec.seed, spec.threads, spec.replications = seed, threads, 20000
                return (problem:test("HC1"):simulate(spec))
            end
            assert.equal(rate(1, 1), rate(1, 3))
            assert.is_true(rate(1, 1) ~= rate(2, 1) or rate(1, 1) ~= rate(3, 1))
        end
    end)

    it("is refused with the cause", function()
        local test = problem:test("HC1")
        for text, spec in pairs {
            ["either critical or plug_in"] = {},
            ["alpha is the level"] = { critical = 4, alpha = 0.1 },
            ["at least 1"] = { critical = 4, replications = 0 },
            ["must come from hetlab.errors"] = { critical = 4, errors = "student" },
            ["variances must have 10"] = { critical = 4, variances = { 1 } },
            ["sum to 1"] = {
                critical = 4,
                errors = errors.mixture { scales = { 1, 2 }, probabilities = { 1, 1 } },
            },
            ["'C', 'C3'"] = { plug_in = "H" },
        } do
            refused(text, test.simulate, test, spec)
        end
        refused("df must be", errors.t, 0)
        refused("scales must be", errors.mixture, {})
        refused("needs a function", errors.custom, 1)
        local joint = designs.groups { 3, 3, 3 }:test("HC1")
        refused("one restriction", joint.simulate, joint, { plug_in = "C" })
    end)
end)

describe("a plug-in test", function()
    local problem = hetlab.problem { X = designs.high_leverage(10).X, R = { 0, 1 }, r = 3 }
    local y = hetlab.random(1):normal(10) + problem.X * { 1, 2.9 }
    local function hc3(_, residuals)
        return (residuals / (1 - problem.design:leverage())) ^ 2
    end

    it("with a pooled estimate is the t test", function()
        local test = problem:test("UC")
        local found = test:plug_in(y, "C", { alpha = 0.1 })
        compare.relative(textbook.student_tails(math.sqrt(found.value), 8), found.p_value, 1e-7)
        compare.relative(0.1, textbook.student_tails(math.sqrt(found.critical_value), 8), 1e-6)
        assert.matches("UC plug%-in test: T = ", tostring(found))
    end)

    it("C3 estimates the variances by HC3's weighted residuals", function()
        local test = problem:test("HC0")
        local named, written = test:plug_in(y, "C3"), test:plug_in(y, hc3)
        compare.absolute(0, (named.variances - written.variances):norm(), 1e-10)
        compare.relative(written.p_value, named.p_value, 1e-8)
    end)

    for label, estimator in pairs { C = "C", C3 = "C3", HC2R = "HC2R", ["a function"] = hc3 } do
        it("decides in a simulation as it does on data: " .. label, function()
            local test, rejections = problem:test("HC1"), 0
            local scales = vector.range(1, 10)
            local rate = test:simulate {
                plug_in = estimator,
                alpha = 0.3,
                variances = scales ^ 2,
                replications = 200,
                errors = errors.custom(function(n, rng)
                    local u = rng:normal(n)
                    local sample = problem.X * { 0, 3 } + scales * u
                    local found = problem:test("HC1"):plug_in(sample, estimator, { alpha = 0.3 })
                    rejections = rejections + (found.rejected and 1 or 0)
                    return u
                end),
            }
            assert.equal(rejections / 200, rate)
        end)
    end

    it("that knows the variances has level alpha, and sees samples from the null", function()
        local variances, slopes = designs.high_leverage_variances(10, 2), {}
        local rate, std_error = problem:test("HC0"):simulate {
            variances = variances,
            replications = 10000,
            plug_in = function(sample)
                slopes[#slopes + 1] = problem.design:fit(sample)[2]
                return variances
            end,
        }
        compare.absolute(0.05, rate, 4 * std_error)
        compare.absolute(3, vector.mean(slopes), 4 * vector.sd(slopes) / 100)
    end)

    it("refuses estimates that are no variances", function()
        local test = problem:test("HC0")
        for text, estimates in pairs {
            ["list of 10 variances"] = { 1 },
            ["all zero"] = vector.zeros(10),
            negative = -vector.ones(10),
            finite = vector.filled(10, 0 / 0),
        } do
            refused(text, test.plug_in, test, y, function()
                return estimates
            end)
        end
    end)
end)
