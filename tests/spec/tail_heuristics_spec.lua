-- As heuristics_spec.lua, for the small sizes of several restrictions.
local compare = require "support.compare"
local hetlab = require "hetlab"
local problems = dofile "scripts/bench/problems.lua"

describe("a far tail comes near the best known worst case", function()
    local SLOPES = { { 0, 1, 0 }, { 0, 0, 1 } }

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

    it("and soon ends where equal variances on many rows lead, with #YIELDING", function()
        local rng, data, evaluations = hetlab.random(1), { g = {} }, 0
        for i = 1, 1600 do
            data.g[i] = "g" .. i % 8
        end
        data.y, data.x = rng:normal(1600), rng:normal(1600)
        local problem = hetlab.regress { data = data, formula = "y ~ x + g" }:problem "g"
        local equal, its_error = problem:test("HC3"):rejection_probability {
            critical = 50, variances = hetlab.vector.ones(1600), seed = 9,
        }
        for seed = 1, 3 do
            local found = problem:test("HC3"):size(50, { quiet = true, seed = seed })
            compare.at_least(equal, found.value + 3 * (its_error + found.std_error))
            evaluations = evaluations + found.evaluations
        end
        assert.is_true(evaluations < 7000, evaluations)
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

    -- The best contrast's worst case gives 3.8e-8.
    it("near that of one of six restrictions, for each seed, with #RIVAL_CLIMBS", function()
        local case = problems.draw(2062, 7, "joint_far_tail")
        for seed = 1, 3 do
            compare.at_least(5.3e-8, problems.solve(case, { seed = seed }).value)
        end
    end)

    -- The best contrast's worst case gives 1.1e-13, and the best known one 5.8e-13.
    it("where lines misjudge the maxima, on average, with #SADDLE_SCORES", function()
        local case, sum = problems.draw(2062, 26, "joint_far_tail"), 0
        for seed = 1, 4 do
            sum = sum + problems.solve(case, { seed = seed }).value
        end
        compare.at_least(4.2e-13, sum / 4)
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
