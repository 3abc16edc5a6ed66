-- How often the default search misses a worst case that a longer or an exhaustive one finds.
local hetlab = require "hetlab"
local problems = require "problems"

local options = hetlab.args {
    "Critical values at the default effort against a longer search, on seeded random problems.",
    problems = { default = 500, help = "how many" },
    effort = { default = 50.0, help = "of the longer search" },
    out = { value = "FILE", type = "string", help = "also save every problem's row here" },
}

local EXHAUSTIVE_ROWS = 12

local rows = {}
local progress = hetlab.progress("Problems", options.problems)
for index = 1, options.problems do
    local case = problems.draw(options.seed, index)
    -- A fresh test each time, since a test shares its worst cases among its searches.
    local function search(settings)
        settings.quiet = true
        return case.problem:test(case.statistic):critical_value(case.alpha, settings)
    end
    local default = search { seed = 1 }
    local longer = search { seed = 2, effort = options.effort }.value
    local small = case.problem.n <= EXHAUSTIVE_ROWS
    local exhaustive = small and search { algorithm = "every_support" }.value or nil
    rows[index] = {
        index, case.family, case.problem.n, case.problem.k, case.statistic, case.alpha,
        default.value, default.hits, longer, exhaustive,
        math.max(0, 1 - default.value / math.max(longer, exhaustive or 0)),
    }
    progress:step()
end

local results = hetlab.table {
    names = {
        "problem", "family", "n", "k", "statistic", "alpha",
        "default", "hits", "longer", "exhaustive", "shortfall",
    },
    rows = rows,
}

---@param limit number
---@return fun(values: number[]): integer
local function count_above(limit)
    return function(values)
        local count = 0
        for _, value in ipairs(values) do
            count = count + (value > limit and 1 or 0)
        end
        return count
    end
end

print(results:concat(results:derive("family", "all")):summarise {
    by = "family",
    { "problems", "count" },
    { "also exhaustive", "count", "exhaustive" },
    { "over 0.01% low", count_above(1e-4), "shortfall" },
    { "over 0.5% low", count_above(5e-3), "shortfall" },
    { "largest shortfall", "max", "shortfall" },
}:format { ["largest shortfall"] = "%.1e" })

local misses = results:filter(function(row)
    return row.shortfall > 1e-4
end)
if #misses > 0 then
    print("\nMisses\n\n" .. tostring(misses))
end
if options.out then
    results:save(options.out)
end
