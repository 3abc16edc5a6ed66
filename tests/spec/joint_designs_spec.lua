-- Short searches on the designs of joint_heuristics_spec.lua and tail_heuristics_spec.lua, which
-- take too long under the sanitizers.
local compare = require "support.compare"
local problems = dofile "scripts/bench/problems.lua"

describe("a short simulated search proves what it reports", function()
    for _, hard in ipairs { { 2030, 45 }, { 2038, 77 }, { 2032, 36 }, { 2030, 79 }, { 2052, 7 },
        { 2054, 61 }, { 2033, 55 }, { 2043, 55 }, { 2030, 97 }, { 2080, 46 } } do
        it(("for the critical value of problem %d/%d"):format(hard[1], hard[2]), function()
            local case = problems.draw(hard[1], hard[2], "joint")
            local found, test = problems.solve(case, { effort = 0.2 })
            local rate, std_error = test:simulate {
                critical = found.value, variances = found.variances, replications = 100000,
            }
            compare.absolute(case.alpha, rate, 4 * (std_error + found.size_std_error))
        end)
    end

    for _, hard in ipairs { { 2042, 24 }, { 2062, 7 }, { 2044, 7 } } do
        it(("for the far tail of problem %d/%d"):format(hard[1], hard[2]), function()
            local case = problems.draw(hard[1], hard[2], "joint_far_tail")
            local found, test = problems.solve(case, { effort = 0.2 })
            local given = { critical = case.critical, variances = found.variances, seed = 9 }
            local again, std_error = test:rejection_probability(given)
            compare.absolute(again, found.value, 4 * (std_error + found.std_error))
            assert.is_true(found.std_error < 0.1 * found.value, found.std_error)
        end)
    end
end)
