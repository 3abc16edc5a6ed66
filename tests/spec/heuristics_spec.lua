-- Each heuristic of the search, on problems that go wrong without it. scripts/bench/leave_out
-- checks that they do. The values are the best that any search has found, at any effort.
local compare = require "support.compare"
local fixtures = require "support.fixtures"
local hetlab = require "hetlab"
local problems = dofile "scripts/bench/problems.lua"

describe("the search reaches the best known worst case", function()
    -- The heuristic; the problem's set, seed and number; the value; and how many seeds reach it.
    for _, hard in ipairs {
        { "RANKED_STARTS", "synthetic", 5, 69, 1.953306, 18, of = 20 },
        { "CANCELLING_STARTS", "synthetic", 5, 751, 15.14521, 17, of = 20 },
        { "SCATTERED_STARTS", "realistic", 5, 747, 11.25798, 11, of = 20 },
        { "IDENTICAL_ROWS", "synthetic", 100, 347, 9.370095, 18, of = 20 },
        { "DENSE_STARTS", "synthetic", 5, 689, 9.931158, 19, of = 20 },
        { "CONTRAST_STARTS", "bounded", 5, 119, 10.37432, 4, of = 4 },
        { "WEIGHTED_DRAWS", "bounded", 2027, 51, 66.22982, 3, of = 6 },
        { "ADDITIONS", "synthetic", 11, 60, 716.9140, 18, of = 20 },
        { "SWAPS", "realistic", 5, 329, 2.344261, 18, of = 20 },
        { "SHAKES", "synthetic", 5, 563, 3.917200, 14, of = 20 },
        { "MORE_STARTS", "synthetic", 5, 623, 2.231695, 17, of = 20 },
    } do
        it("with #" .. hard[1], function()
            local case, reached = problems.draw(hard[3], hard[4], hard[2]), 0
            for seed = 1, hard.of do
                local found, test = problems.solve(case, { seed = seed })
                reached = reached + (found.value > hard[5] * (1 - 1e-4) and 1 or 0)
                if seed == 1 then
                    local given = { critical = found.value, variances = found.variances }
                    given.method = "dense"
                    compare.relative(case.alpha, test:rejection_probability(given), 1e-6)
                end
            end
            compare.at_least(hard[6], reached)
        end)
    end

    for _, hard in ipairs { { "CANCELLING_CLUSTERS", 1, 90, 49.3457 },
        { "ROW_STARTS", 3, 91, 2.81171 } } do
        it("among clusters, with #" .. hard[1], function()
            local case = problems.draw(hard[2], hard[3], "clustered")
            for seed = 1, 6 do
                compare.at_least(hard[4] * (1 - 1e-4), problems.solve(case, { seed = seed }).value)
            end
        end)
    end

    it("among thousands of clusters, with #FEW_CLUSTERS_FIRST", function()
        local rng, n, count = hetlab.random(1), 100000, 5000
        local id = rng:uniform(n):map(function(u) return math.ceil(count * u ^ 1.3) end)
        local data = { y = rng:normal(n), id = id }
        data.x = rng:normal(count):take(id) + rng:normal(n)
        data.z = rng:lognormal(n)
        local fit = hetlab.regress { data = data, formula = "y ~ x + z", cluster = "id" }
        compare.at_least(5.39, fit:problem("x"):test("CR3"):critical_value().value)
    end)

    it("next to one with a row too many, with #REMOVALS", function()
        local problem
        for _, record in ipairs(fixtures.records "reference/critical_values.csv") do
            problem = record.design == "growth" and select(2, fixtures.test(record)) or problem
        end
        for seed = 1, 12 do
            local found = problem:test("HC2R"):critical_value(0.05, { seed = seed })
            compare.at_least(4.299, found.value)
        end
    end)

    it("of several school classes, for most seeds, with #CROSSINGS", function()
        local fit = hetlab.regress {
            data = hetlab.read "tests/fixtures/data/STAR.csv",
            formula = "I(readk + mathk) ~ stark + experiencek + factor(schoolidk)",
            quiet = true,
        }
        local reached = 0
        for seed = 1, 7 do
            local test = fit:problem("starksmall"):test("HC3")
            local p = test:p_value(fit.y, { seed = seed, quiet = true })
            reached = reached + (p.log_value / math.log(10) > -11.379 and 1 or 0)
        end
        assert.is_true(reached >= 4, reached)
    end)
end)

describe("the simulated search comes near the best known worst case", function()
    local SLOPES = { { 0, 1, 0 }, { 0, 0, 1 } }

    -- The heuristic; the problem's seed and number; and a value that most seeds reach. Rounding
    -- sends a simulated search another way on each processor, so no single seed can be relied on.
    for _, hard in ipairs {
        { "LEAKAGE_STARTS", 2030, 45, 13.6, of = 3 },
        { "LEAKAGE_STARTS", 2030, 89, 18.5, of = 3 },
        { "LEAKAGE_STARTS", 2038, 77, 24.5, of = 3 }, -- the leak alone leaves Omega singular
        { "NEAR_ROWS", 2032, 36, 8.5, of = 5 },
        { "PARTNERS", 2030, 79, 8.68, of = 3 },
        { "ENTRY_SLOPES", 2030, 74, 5.022, of = 5 },
        { "EDGEWORTH", 2052, 7, 9.89, of = 3 }, -- on 650 rows
        { "CONCENTRATION", 2054, 61, 12.75, of = 5 },
        { "INFORMED_ENTRANTS", 2030, 16, 29.95, of = 3 },
    } do
        it(("on problem %d, with #%s"):format(hard[3], hard[1]), function()
            local case, reached, seed = problems.draw(hard[2], hard[3], "joint"), 0, 0
            while seed < hard.of and 2 * reached < hard.of do
                seed = seed + 1
                local found, test = problems.solve(case, { seed = seed })
                reached = reached + (found.value > hard[4] and 1 or 0)
                if seed == 1 then
                    local rate, std_error = test:simulate {
                        critical = found.value, variances = found.variances, replications = 1000000,
                    }
                    compare.absolute(case.alpha, rate, 4 * (std_error + found.size_std_error))
                end
            end
            compare.at_least(hard.of / 2, reached)
        end)
    end

    it("on a problem with many dummies, for some seed, with #RELOCATIONS", function()
        local case, best = problems.draw(2033, 55, "joint"), 0
        for seed = 1, 8 do
            best = best > 6.807 and best or problems.solve(case, { seed = seed }).value
        end
        compare.at_least(6.807, best)
    end)

    -- Two rows of one cell have nearly all the variance, and two other cells must have the rest.
    it("where only the small rows tell the maxima apart, for most seeds", function()
        local case, reached, seed = problems.draw(2033, 63, "joint"), 0, 0
        while seed < 7 and reached < 4 do
            seed = seed + 1
            reached = reached + (problems.solve(case, { seed = seed }).value > 26.3 and 1 or 0)
        end
        compare.at_least(4, reached)
    end)

    -- Their mean gives 7.0.
    it("where maxima share all rows but a few, which do badly together", function()
        local case = problems.draw(2043, 55, "joint")
        for seed = 1, 6 do
            compare.at_least(7.47, problems.solve(case, { seed = seed }).value)
        end
    end)

    it("when a start that makes Omega singular seems the best, as rounding lets it", function()
        local case = problems.draw(2030, 97, "joint")
        compare.at_least(14, problems.solve(case, { seed = 1 }).value)
    end)

    it("of a size that one row and its cancellers raise, with #LEAKAGE_STARTS", function()
        local test = problems.draw(2031, 9, "joint").problem:test("HC4R")
        local found = test:size(35.5, { quiet = true })
        local rate, std_error = test:simulate {
            critical = 35.5, variances = found.variances, replications = 1000000,
        }
        compare.at_least(0.009, found.value)
        compare.absolute(found.value, rate, 4 * (std_error + found.std_error))
    end)

    -- The best known value is 10.2, with twelve rows for the second direction. Four give 9.6.
    it("with many rows beside a rare dummy, on average", function()
        local case, sum = problems.draw(2043, 24, "joint"), 0
        for seed = 1, 6 do
            sum = sum + problems.solve(case, { seed = seed }).value
        end
        compare.at_least(9.9, sum / 6)
    end)

    local function schools_test()
        local fit = hetlab.regress {
            data = hetlab.read "tests/fixtures/data/CASchools.csv",
            formula = "read ~ income + english + lunch",
        }
        return fit:problem("income, english, lunch"):test("HC3")
    end

    it("on a narrow peak among the contrasts, with #CONTRAST_CLIMBS", function()
        for seed = 1, 3 do
            local found = schools_test():size(2247.7, { quiet = true, seed = seed })
            compare.at_least(5e-37, found.value)
        end
    end)

    it("and soon ends where even saddle points miss the rejections, with #YIELDING", function()
        local evaluations = 0
        for seed = 1, 3 do
            local found = schools_test():size(1e5, { quiet = true, seed = seed })
            evaluations = evaluations + found.evaluations
        end
        assert.is_true(evaluations < 5400, evaluations)
    end)

    -- T is at least the statistic of any one of its restrictions.
    it("and is not below that of one restriction, with #ONE_CONTRAST", function()
        local rng = hetlab.random(4)
        local X = hetlab.matrix.cbind(1, rng:normal(300), rng:lognormal(300))
        for _, critical in ipairs { 90, 300 } do
            local joint = hetlab.problem { X = X, R = SLOPES }:test("HC3")
            local found = joint:size(critical, { quiet = true })
            for _, row in ipairs(SLOPES) do
                local single = hetlab.problem { X = X, R = row }:test("HC3")
                local exact = single:size(critical, { quiet = true })
                compare.at_least(exact.value, found.value + 3 * found.std_error)
            end
        end
    end)

    it("or within a model, with #ONE_CONTRAST", function()
        local joint = problems.draw(2050, 8, "joint", "HC3").problem
        local last, labels = joint.X:column(joint.k), {}
        for i = 1, joint.n do
            labels[i] = last:map(function(x) return x < last[i] and 1 or 0 end):sum() // 4
        end
        local bounded = { model = hetlab.variances.bounded(0.1 / joint.n) }
        local grouped = { model = hetlab.variances.groupwise(labels) }
        local size = joint:test("HC3", bounded):size(250, { quiet = true })
        local critical = joint:test("HC3", grouped):critical_value(1e-6, { quiet = true })
        for row = 1, joint.q do
            local single = hetlab.problem { X = joint.X, R = joint.R[row] }
            compare.at_least(single:test("HC3", bounded):size(250).value, size.value)
            compare.at_least(single:test("HC3", grouped):critical_value(1e-6).value, critical.value)
        end
    end)

    -- Exact climbs of the contrast end near 1e-7, also at twenty times the effort.
    it("on four rows that few contrasts suit, with #LAPLACE_CLIMBS", function()
        local case = problems.draw(2042, 24, "joint_far_tail")
        local found, test = problems.solve(case, {})
        local rate, std_error = test:simulate {
            critical = case.critical, variances = found.variances, replications = 2000000,
        }
        compare.at_least(2e-5, found.value)
        compare.absolute(found.value, rate, 4 * (std_error + found.std_error))
    end)

    -- The usual effort on the contrasts ends at 3.8e-8.
    it("among the contrasts of six restrictions, for most seeds", function()
        local case, reached = problems.draw(2062, 7, "joint_far_tail"), 0
        for seed = 1, 3 do
            reached = reached + (problems.solve(case, { seed = seed }).value > 5.3e-8 and 1 or 0)
        end
        compare.at_least(2, reached)
    end)

    -- One line with a huge weight can make an estimate here ten times too large.
    it("where the best contrast's is not the best joint one, with #FURTHER_CONTRASTS", function()
        local case, reached = problems.draw(2044, 7, "joint_far_tail"), 0
        for seed = 1, 8 do
            local found, test = problems.solve(case, { seed = seed })
            local given = { critical = case.critical, variances = found.variances, seed = 9 }
            compare.relative(test:rejection_probability(given), found.value, 0.25)
            compare.at_least(5e-9, found.value)
            reached = reached + (found.value > 6.7e-9 and 1 or 0)
        end
        compare.at_least(2, reached)
    end)
end)

describe("a simulated probability", function()
    -- With lines whose e is shrunk for one contrast, no seed has an error below 8e-4.
    it("is steady in a heavy tail, for most seeds", function()
        local test, steady = problems.draw(2038, 13, "joint").problem:test("HC3"), 0
        local rate, its_error = test:simulate { critical = 350, replications = 1000000 }
        for seed = 1, 7 do
            local given = { critical = 350, variances = hetlab.vector.ones(90), seed = seed }
            local found, std_error = test:rejection_probability(given)
            compare.absolute(rate, found, 4 * (its_error + std_error))
            steady = steady + (std_error < 5e-4 and 1 or 0)
        end
        compare.at_least(4, steady)
    end)

    -- One faint row keeps Omega regular in two directions. Once it is faint, T does not depend on
    -- how faint it is, but rounding made rejections of up to 1e-6.
    it("stays tiny however faint a row of another group is", function()
        local case, variances = problems.draw(2062, 26, "joint_far_tail"), hetlab.vector.zeros(263)
        local test = case.problem:test(case.statistic)
        for _, row in ipairs { 51, 148, 136, 162, 186, 145, 47, 28, 11, 261, 263, 94, 99 } do
            variances[row] = 4e-4
        end
        variances[247], variances[236], variances[151] = 1, 0.4, 0.017
        variances[85], variances[77], variances[242] = 0.007, 0.002, 1e-5
        local given = { critical = case.critical, variances = variances }
        local expected = test:rejection_probability(given)
        assert.is_true(expected < 1e-12, expected)
        for seed = 1, 3 do
            variances[242], given.seed = 10 ^ (-8 - seed), seed
            compare.relative(expected, test:rejection_probability(given), 0.15)
        end
    end)

    -- Either of two cells of two rows can reject. Lines that are fitted to one err by 8%.
    it("gives a steady quantile where the rejections have two saddle points", function()
        local test = problems.draw(2052, 34, "joint").problem:test("HC4")
        for seed = 1, 4 do
            local found, std_error = test:quantile { alpha = 0.0226, seed = seed, std_error = 1e-4 }
            local rate, its_error = test:simulate { critical = found, replications = 500000 }
            assert.is_true(std_error < 0.02 * found, std_error)
            compare.absolute(0.0226, rate, 4 * (its_error + 1e-4))
        end
    end)
end)

-- Evaluations are counted, so they do not depend on the machine's speed.
describe("the search saves evaluations", function()
    local critical, size = 0, 0

    setup(function()
        for index = 1, 40 do
            local found, test = problems.solve(problems.draw(5, index, "realistic"), {})
            critical = critical + found.evaluations
            size = size + test:size(0.9 * found.value, { quiet = true }).evaluations
        end
    end)

    it("with #EARLIER_MAXIMA", function()
        assert.is_true(size < 0.6 * critical)
    end)

    it("with #GIVING_UP and #RECOGNITION", function()
        assert.is_true(critical < 127000, critical)
    end)
end)
