-- Probabilities of several restrictions that only the right kind of line can estimate.
local compare = require "support.compare"
local hetlab = require "hetlab"
local problems = dofile "scripts/bench/problems.lua"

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
