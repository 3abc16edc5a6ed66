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
