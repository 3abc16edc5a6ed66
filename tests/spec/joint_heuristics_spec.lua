-- As heuristics_spec.lua, for the critical values of several restrictions.
local compare = require "support.compare"
local problems = dofile "scripts/bench/problems.lua"

local function mean_value(case, seeds)
    local sum = 0
    for seed = 1, seeds do
        sum = sum + problems.solve(case, { seed = seed }).value
    end
    return sum / seeds
end

describe("the simulated search comes near the best known worst case", function()
    -- The heuristic that it needs, if any; the problem's seed and number; and a value that most
    -- seeds reach. Rounding sends a simulated search another way on each processor, so no single
    -- seed can be relied on.
    for _, hard in ipairs {
        { "LEAKAGE_STARTS", 2030, 45, 13.6, of = 3 },
        { "LEAKAGE_STARTS", 2030, 89, 18.5, of = 3 },
        { "LEAKAGE_STARTS", 2080, 37, 11.2, of = 3 }, -- from a row of very low leverage
        { false, 2038, 77, 24.82, of = 5 }, -- the leak alone leaves Omega singular
        { false, 2032, 36, 8.5, of = 5 },
        { false, 2033, 55, 6.807, of = 7 },
        { false, 2030, 74, 5.022, of = 5 },
        { "ENTRY_SLOPES", 2080, 31, 7.53, of = 3 },
        { "EDGEWORTH", 2052, 7, 9.89, of = 3 }, -- on 650 rows
        { "EDGEWORTH", 2080, 46, 11.25, of = 3 }, -- on 35; the plain expansion leads to 115
        { "EDGEWORTH", 2080, 85, 18.9, of = 3 },
        { false, 2090, 17, 15.2, of = 3 }, -- on 15 of 1,742 rows; 700 give 14.3
        { false, 2080, 23, 43.6, of = 3 }, -- three rows give 44.4, and nine about 43
        { false, 2043, 24, 10.17, of = 11 },
        { false, 2030, 16, 29.95, of = 3 },
    } do
        local tag = hard[1] and ", with #" .. hard[1] or ""
        it(("on problem %d%s"):format(hard[3], tag), function()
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

    -- As above, with a value that each of the first four seeds reaches. A later one may miss it.
    for _, hard in ipairs {
        { "CANCELLING_ENTRANTS", 2080, 51, 727 }, -- five give 733, and a rival 720
        { "EXACT_LEAKS", 2090, 23, 75.6 }, -- 76.8 is the best known
        { "PARTNERS", 2033, 63, 26.3 }, -- only the small rows tell the maxima apart; 26.6
        { "INFORMED_ENTRANTS #NEAR_ROWS", 2100, 44, 20.3 }, -- 20.6
        { "RESTART", 2100, 84, 32.8 }, -- 33.5 needs two small rows together
        { false, 2130, 23, 136 }, -- so does 137.5; a rival has 128
    } do
        local tag = hard[1] and ", with #" .. hard[1] or ""
        it(("on problem %d, for each seed%s"):format(hard[3], tag), function()
            local case = problems.draw(hard[2], hard[3], "joint")
            for seed = 1, 4 do
                compare.at_least(hard[4], problems.solve(case, { seed = seed }).value)
            end
        end)
    end

    -- Both beside their best known values, which are on about 20 rows.
    it("on sets of identical rows, on average, with #TIED_ROWS", function()
        local first = mean_value(problems.draw(2110, 95, "joint"), 8) / 16.02
        local second = mean_value(problems.draw(2120, 53, "joint"), 8) / 7.515
        compare.at_least(0.992, (first + second) / 2)
    end)

    -- The best known value is 30.9.
    it("on rows of several scales, on average", function()
        compare.at_least(30.45, mean_value(problems.draw(2030, 16, "joint"), 4))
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
        compare.at_least(9.9, mean_value(problems.draw(2043, 24, "joint"), 6))
    end)
end)
