local compare = require "support.compare"
local fixtures = require "support.fixtures"
local hetlab = require "hetlab"
local refused = require "support.refused"
local textbook = require "support.textbook"

local designs, distributions, vector = hetlab.designs, hetlab.distributions, hetlab.vector
local SLOPES = { { 0, 1, 0 }, { 0, 0, 1 } }

--- Fresh samples at a result's value and variances reject 5%.
local function confirm(test, found)
    local rate, std_error = test:simulate {
        critical = found.value,
        variances = found.variances,
        replications = 1000000,
        seed = 99,
    }
    assert.is_true(found.std_error > 0 and found.size_std_error < 0.0005)
    compare.absolute(0.05, rate, 4 * math.sqrt(std_error ^ 2 + found.size_std_error ^ 2))
end

describe("the critical value for two restrictions", function()
    for _, case in ipairs { { "HC3", 23.9 }, { "HC4", 8.15 } } do
        it("reaches the best known one for the schools design's slopes: " .. case[1], function()
            local problem = hetlab.problem { X = fixtures.design("schools"), R = SLOPES }
            for seed = 1, 8 do
                local test = problem:test(case[1])
                local found = test:critical_value(0.05, { quiet = true, seed = seed })
                compare.at_least(case[2], found.value)
                if seed == 1 then
                    confirm(test, found)
                end
            end
        end)
    end

    it("rejects 5% in a plain simulation of the textbook statistic", function()
        math.randomseed(8)
        local X = textbook.random_design(10, 3)
        local test = hetlab.problem { X = X, R = SLOPES }:test("HC3")
        local found = test:critical_value(0.05, { quiet = true })
        local T, rejections, draws = textbook.statistic(X, SLOPES, "HC3"), 0, 20000
        for _ = 1, draws do
            local sample = textbook.list(10, function(i)
                return math.sqrt(found.variances[i]) * textbook.normal()
            end)
            rejections = rejections + (T(sample) >= found.value and 1 or 0)
        end
        compare.absolute(0.05, rejections / draws, 4 * math.sqrt(0.05 * 0.95 / draws))
    end)

    it("is not below that for equal variances with thousands of rows", function()
        local rng = hetlab.random(3)
        local X = hetlab.matrix.cbind(1, rng:uniform(4000), rng:uniform(4000))
        local test = hetlab.problem { X = X, R = SLOPES }:test("HC3")
        local equal = test:quantile { alpha = 0.05 }
        local hasty = test:critical_value(0.05, { quiet = true, effort = 0.01 })
        compare.at_least(equal * (1 - 1e-9), hasty.value)
    end)

    it("keeps a row that has a dummy of its own, without which T would be 0", function()
        local case = dofile("scripts/bench/problems.lua").draw(5, 34, "joint", "HC3R")
        local test = case.problem:test("HC3R")
        confirm(test, test:critical_value(0.05, { quiet = true, effort = 0.2 }))
    end)

    it("reaches the sum of two F(1, 9) for three groups of 10", function()
        local test = designs.groups { 10, 10, 10 }:test("HC2")
        local found = test:critical_value(0.05, { quiet = true, effort = 0.25 })
        compare.at_least(8.28, found.value)
        confirm(test, found)
    end)
end)

describe("a simulated search", function()
    local problem = designs.high_leverage(10)

    for _, name in ipairs { "HC3", "HC2R" } do
        it("agrees with the exact one for one restriction: " .. name, function()
            local exact = problem:test(name):critical_value(0.05).value
            local found = problem:test(name):critical_value(0.05, { method = "simulation" })
            assert.is_true(found.std_error > 0)
            compare.relative(exact, found.value, 1e-3)
            -- The default standard error of a size is more than 0.1% of it.
            local size = problem:test(name):size(exact, { method = "simulation", std_error = 1e-5 })
            compare.relative(0.05, size.value, 1e-3)
            -- The standard error is for the variances found, and does not cover the search.
            local given = { critical = exact, variances = size.variances }
            local there = problem:test(name):rejection_probability(given)
            compare.absolute(there, size.value, 4 * size.std_error)
        end)
    end

    -- A rival maximum has the seventh row for the sixth, and the slope between them is slight.
    it("does not average the best maximum with a climb that is still on its way there", function()
        local exact = problem:test("HC3"):critical_value(0.05).value
        for _, seed in ipairs { 270, 574, 653, 661 } do
            local found =
                problem:test("HC3"):critical_value(0.05, { method = "simulation", seed = seed })
            compare.relative(exact, found.value, 1e-3)
        end
    end)

    -- Their errors' ratio is Cauchy, so a fine grid of angles gives the probability.
    it("is exact on two rows", function()
        math.randomseed(5)
        local X, R = textbook.random_design(12, 3), SLOPES
        local T, count, values = textbook.statistic(X, R, "HC0"), 20000, {}
        local variances = vector.zeros(12)
        variances[1], variances[2] = 4, 1
        for step = 1, count do
            local angle = math.pi * step / count
            local pair = { 2 * math.cos(angle), math.sin(angle) }
            values[step] = T(textbook.list(12, function(i) return pair[i] or 0 end))
        end
        table.sort(values)
        local test = hetlab.problem { X = X, R = R }:test("HC0")
        for rank = 1000, count - 1000, 1000 do
            local found, std_error =
                test:rejection_probability { critical = values[rank], variances = variances }
            assert.is_true(std_error < 1e-5)
            compare.absolute(1 - rank / count, found, 5 / count)
        end
    end)

    for _, q in ipairs { 33, 45, 70 } do
        it(("agrees with counting for %d restrictions"):format(q), function()
            local rng = hetlab.random(3)
            local X = hetlab.matrix(300, q + 1, function(_, j)
                return j > 1 and rng:normal() or 1
            end)
            local R = hetlab.matrix(q, q + 1, function(i, j) return j == i + 1 and 1 or 0 end)
            local test = hetlab.problem { X = X, R = R }:test("HC3")
            local variances = 1 + rng:uniform(300)
            local rate, its_error =
                test:simulate { critical = 1.3 * q, variances = variances, replications = 10000 }
            local found, std_error =
                test:rejection_probability { critical = 1.3 * q, variances = variances }
            compare.at_least(0.05, rate)
            compare.absolute(rate, found, 4 * (its_error + std_error))
        end)
    end

    it("ignores any variance in a group that the hypothesis leaves out", function()
        local function in_groups(count)
            local X = hetlab.matrix(20 * count, count, function(i, j)
                return (j == 1 or (i - 1) // 20 + 1 == j) and 1 or 0
            end)
            local R = hetlab.matrix(2, count, function(i, j) return j == i + 1 and 1 or 0 end)
            return hetlab.problem { X = X, R = R }:test("HC2")
        end
        local few, variances = vector.zeros(60), vector.zeros(100)
        for i = 1, 60, 4 do
            few[i], variances[i] = i, i
        end
        variances[61], variances[99] = 1e24, 1e18
        local expected, its_error =
            in_groups(3):simulate { critical = 7, variances = few, replications = 1000000 }
        local found, std_error =
            in_groups(5):rejection_probability { critical = 7, variances = variances }
        compare.absolute(expected, found, 4 * (its_error + std_error))
    end)

    it("keeps its relative accuracy near 1e-10", function()
        local rng = hetlab.random(4)
        local X = hetlab.matrix.cbind(1, rng:normal(300), rng:lognormal(300))
        local joint = hetlab.problem { X = X, R = SLOPES }
        local single = hetlab.problem { X = X, R = SLOPES[1] }:test("HC3")
        local equal = vector.ones(300)
        for _, test in ipairs { joint:test("UC"), single } do
            local critical = test:quantile { alpha = 1e-10 }
            local given = { critical = critical, variances = equal, method = "simulation" }
            compare.relative(1e-10, test:rejection_probability(given), 0.1)
        end
        local first
        for seed = 1, 3 do
            local size = joint:test("HC1R"):size(50, { quiet = true, seed = seed })
            first = first or size.value
            compare.relative(first, size.value, 0.1)
            assert.is_true(1e-9 < size.value and size.value < 1e-8, size.value)
            assert.is_true(size.std_error < 0.1 * size.value)
        end
    end)

    -- Lines along the estimate's own directions lead to sizes from 2e-9 to 1.1e-8 here.
    it("climbs to a far worst case in which one row shifts all residuals, for some seed", function()
        local rng = hetlab.random(4)
        local X = hetlab.matrix.cbind(1, rng:normal(300), rng:lognormal(300))
        local test, best = hetlab.problem { X = X, R = SLOPES }:test("HC1R"), 0
        for seed = 1, 5 do
            best = best > 2e-8 and best or test:size(42, { quiet = true, seed = seed }).value
        end
        compare.at_least(2e-8, best)
    end)

    -- With a slope for each group, T is the sum of the groups' statistics. So far out their tails
    -- are powers, and the tail of the sum is the sum of the tails.
    for _, q in ipairs { 2, 4, 6 } do
        it(("adds up the far tails of %d groups that are alike"):format(q), function()
            local x = hetlab.random(4):lognormal(60)
            local X = hetlab.matrix(60 * q, 2 * q, function(i, j)
                return i % q ~= j % q and 0 or j <= q and 1 or x[(i + q - 1) // q]
            end)
            local R = hetlab.matrix(q, 2 * q, function(i, j) return j == q + i and 1 or 0 end)
            local one = hetlab.problem { X = X, R = R[1] }:test("HC3"):size(3000, { quiet = true })
            for seed = 1, 2 do
                local test = hetlab.problem { X = X, R = R }:test("HC3")
                local found = test:size(3000, { quiet = true, seed = seed })
                compare.relative(q * one.value, found.value, 0.1)
            end
        end)
    end

    it("gives a quantile and a critical value where lines miss the rejections", function()
        local rng = hetlab.random(4)
        local X = hetlab.matrix.cbind(1, rng:lognormal(60), rng:lognormal(60))
        local highest = 0
        for _, row in ipairs(SLOPES) do
            local single = hetlab.problem { X = X, R = row }:test("HC2")
            local exact = single:critical_value(1e-8, { quiet = true })
            local given = { alpha = 1e-8, variances = exact.variances, method = "simulation" }
            compare.relative(exact.value, single:quantile(given), 0.02)
            highest = math.max(highest, exact.value)
        end
        local joint = hetlab.problem { X = X, R = SLOPES }
        local found = joint:test("HC2"):critical_value(1e-8, { quiet = true })
        compare.at_least(highest, found.value + 3 * found.std_error)
        local size = joint:test("HC2"):size(found.value, { quiet = true, seed = 2 })
        compare.relative(1e-8, size.value, 0.15)
    end)

    it("finds the same p-value after a critical value, whatever the seed", function()
        local schools = hetlab.problem { X = fixtures.design("schools"), R = SLOPES }
        for seed = 1, 8 do
            local test, options = schools:test("HC3"), { quiet = true, seed = seed }
            test:critical_value(0.05, options)
            compare.relative(0.0291, test:size(36.79, options).value, 0.01)
        end
    end)

    it("finds the rejections of a far worst case, whose rows cancel each other", function()
        local rng = hetlab.random(4)
        local X = hetlab.matrix.cbind(1, rng:normal(150), rng:lognormal(150), rng:normal(150))
        local test = hetlab.problem { X = X, R = { 0, 1, 0, 0 } }:test("HC1")
        for _, critical in ipairs { 40, 100, 400 } do
            local exact = test:size(critical, { quiet = true })
            local estimate, std_error = test:rejection_probability {
                critical = critical, variances = exact.variances, method = "simulation",
            }
            assert.is_true(std_error < 0.05 * estimate)
            compare.absolute(exact.value, estimate, 4 * std_error + 1e-6 * exact.value)
        end
    end)

    it("finds them among a thousand small variances, and with absorbed effects", function()
        local rng = hetlab.random(4)
        local data = { y = rng:normal(1000), x = rng:lognormal(1000), z = rng:lognormal(1000) }
        data.g = vector.range(1, 1000):map(function(i) return i % 25 end)
        for _, formula in ipairs { "y ~ x + z", "y ~ x + z | g" } do
            local test = hetlab.regress { data = data, formula = formula }:problem("x"):test("HC3")
            local worst = test:size(150, { quiet = true }).variances
            local given = { critical = 150, variances = worst + 1e-6 }
            local exact = test:rejection_probability(given)
            given.method = "simulation"
            local estimate, std_error = test:rejection_probability(given)
            assert.is_true(std_error < 0.05 * estimate, std_error / estimate)
            compare.absolute(exact, estimate, 4 * std_error)
        end
    end)

    it("does not depend on the number of threads when it restarts", function()
        local function solve(threads)
            local test = designs.groups { 3, 3, 4, 4, 5 }:test("HC1")
            return test:critical_value(0.05, { threads = threads, effort = 0.05, quiet = true })
        end
        assert.equal(solve(1).value, solve(3).value)
    end)

    it("does not depend on the number of threads, and meets the error asked for", function()
        local found = {}
        for threads = 1, 3, 2 do
            local options = { threads = threads, effort = 0.1, std_error = 0.002, quiet = true }
            found[threads] = designs.groups { 3, 3, 4 }:test("HC1"):size(30, options)
        end
        assert.equal(found[1].value, found[3].value)
        assert.equal(found[1].variances, found[3].variances)
        assert.is_true(found[1].std_error > 0 and found[1].std_error <= 0.002 * 1.05)
    end)
end)

describe("with two restrictions", function()
    math.randomseed(3)
    local X = textbook.random_design(12, 3)
    local problem = hetlab.problem { X = X, R = SLOPES }
    local variances = vector.range(1, 12) ^ 2
    local y = hetlab.random(5):normal(12)

    it("UC has the noncentral F power under equal variances", function()
        for _, method in ipairs { "auto", "simulation" } do
            local deltas = { 0, 1.5, 4 }
            local power, std_errors = problem:test("UC"):power {
                critical = 7,
                variances = vector.ones(12),
                delta = deltas,
                direction = { 1, -2 },
                method = method,
            }
            for i, delta in ipairs(deltas) do
                local expected = distributions.f(2, 9, delta ^ 2):upper_tail(7 / 2)
                compare.absolute(expected, power[i], 1e-8 + 4 * std_errors[i])
            end
        end
    end)

    for name, critical in pairs { UCR = 4, HC3 = 4, HC1R = 2.5 } do
        it("the power of " .. name .. " agrees with a plain simulation", function()
            math.randomseed(4)
            local spec = { variances = variances, direction = { 2, 1 } }
            local effect = 2 * problem:unit_effect(spec)
            local mean = problem.X * { 0, effect[1], effect[2] }
            local T, rejections, draws = textbook.statistic(X, SLOPES, name), 0, 8000
            for _ = 1, draws do
                local sample = textbook.list(12, function(i)
                    return mean[i] + math.sqrt(variances[i]) * textbook.normal()
                end)
                rejections = rejections + (T(sample) >= critical and 1 or 0)
            end
            spec.critical, spec.delta = critical, 2
            local tolerance = 4 * 0.5 / math.sqrt(draws)
            local test = problem:test(name)
            compare.absolute(rejections / draws, test:rejection_probability(spec), tolerance)
            compare.absolute(rejections / draws, test:simulate(spec), tolerance)
        end)
    end

    for _, name in ipairs { "UC", "HC0", "HC3", "UCR" } do
        it("the region of " .. name .. " is the ellipse on which T is critical", function()
            local test = problem:test(name)
            local lower, upper, region = test:interval(y, 6)
            assert.equal("ellipsoid", region.kind)
            local first, second = region:boundary(2001)
            for i = 1, #first, 100 do
                local offset = vector { first[i], second[i] } - region.centre
                compare.relative(6, test:statistic(y, region.centre + offset), 1e-9)
                compare.relative(1, offset:dot(region.shape:solve(offset)), 1e-9)
                assert.is_true(region:contains(region.centre + 0.999 * offset))
                assert.is_false(region:contains(region.centre + 1.001 * offset))
            end
            for j, coordinates in ipairs { first, second } do
                compare.absolute(coordinates:min(), lower[j], 1e-5 * (upper[j] - lower[j]))
                compare.absolute(coordinates:max(), upper[j], 1e-5 * (upper[j] - lower[j]))
            end
        end)
    end

    it("the confidence region holds r exactly when the p-value is above alpha", function()
        local region = problem:test("UC"):confidence_region(y, 0.9)
        local first, second = region:boundary()
        local edge = hetlab.problem { X = X, R = SLOPES, r = { first[30], second[30] } }
        compare.relative(0.1, edge:test("UC"):p_value(y).value, 1e-4)
        assert.equal(region.upper, select(2, problem:test("UC"):confidence_interval(y, 0.9)))
        assert.matches("UC region with T < .*restriction 2", tostring(region))
    end)

    it("the region is everything where nothing can be rejected", function()
        local flat = designs.groups { 3, 3, 3 }:test("HC0"):region({ 1, 1, 1, 2, 2, 2, 1, 5, 9 }, 6)
        for _, region in ipairs { problem:test("UCR"):region(y, 11.5), flat } do
            assert.equal("everything", region.kind)
            assert.is_true(region:contains { 1e3, -1e3 })
            assert.equal(-math.huge, region.lower[2])
            refused("no boundary", region.boundary, region)
        end
    end)

    it("a region whose shape cannot be stored is refused", function()
        for _, test in ipairs { problem:test("HC1"), problem:test("UCR") } do
            refused("rescale y", test.region, test, y * 1e-170, 6)
            refused("rescale y", test.region, test, y * 1e170, 6)
        end
    end)

    it("the region of HC2R only answers membership", function()
        local T = textbook.statistic(X, SLOPES, "HC2R")
        local value = T(y - problem.X * { 0, 1, -1 })
        assert.is_true(problem:test("HC2R"):region(y, value * 1.001):contains { 1, -1 })
        local region = problem:test("HC2R"):region(y, value * 0.999)
        assert.is_false(region:contains { 1, -1 })
        assert.is_nil(region.shape)
        refused("no ellipsoid", region.boundary, region)
    end)
end)

describe("the region for one restriction", function()
    for _, name in ipairs { "HC3", "UCR" } do
        it("is the interval: " .. name, function()
            local test, y = designs.high_leverage(10):test(name), hetlab.random(2):normal(10)
            local region, lower, upper = test:region(y, 5), test:interval(y, 5)
            compare.relative(lower, region.lower[1], 1e-10)
            compare.relative(upper, region.upper[1], 1e-10)
            refused("needs two restrictions", region.boundary, region)
        end)
    end
end)
