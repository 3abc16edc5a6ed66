-- How often the default search misses a worst case that a longer or an exhaustive one finds.
local hetlab = require "hetlab"
local problems = require "problems"

local options = hetlab.args {
    "Worst cases at the default effort against a longer search, on seeded random problems.",
    set = { default = "synthetic", choices = problems.sets, help = "the kind of problem" },
    problems = { default = 500, help = "how many" },
    effort = { default = 20.0, help = "of the longer search" },
    out = { value = "FILE", type = "string", help = "also save every problem's row here" },
}

local EXHAUSTIVE_ROWS = 12

-- A small and a large shortfall: of p-values, of simulated critical values, and of exact ones.
local LIMITS = {
    tail = { 0.01, 0.1 }, joint_tail = { 0.1, 0.5 }, joint_far_tail = { 0.1, 0.5 },
    joint = { 0.005, 0.02 }, clustered = { 0.001, 0.01 },
}
LIMITS = LIMITS[options.set:find "cluster" and "clustered" or options.set] or { 1e-4, 0.005 }

local rows = {}
local progress = hetlab.progress("Problems", options.problems)
for index = 1, options.problems do
    local case = problems.draw(options.seed, index, options.set)
    local default = problems.solve(case, { seed = 1 })
    local longer = problems.solve(case, { seed = 2, effort = options.effort })
    local small = case.problem.n <= EXHAUSTIVE_ROWS and options.set ~= "clustered"
    local exhaustive = small and problems.solve(case, { algorithm = "every_support" }) or longer
    local best = math.max(longer.log_value, exhaustive.log_value)
    rows[index] = {
        index, case.family, case.problem.n, case.problem.k, case.problem.q, case.statistic,
        case.alpha, default.value, default.hits, longer.value, small and exhaustive.value or nil,
        math.max(0, 1 - math.exp(default.log_value - best)),
    }
    progress:step()
end

local results = hetlab.table {
    names = {
        "problem", "family", "n", "k", "q", "statistic", "alpha",
        "default", "hits", "longer", "exhaustive", "shortfall",
    },
    rows = rows,
}

---@param limit number
---@return table column for `summarise`
local function count_above(limit)
    local function count(values)
        local above = 0
        for _, value in ipairs(values) do
            above = above + (value > limit and 1 or 0)
        end
        return above
    end
    return { ("over %g%% low"):format(100 * limit), count, "shortfall" }
end

print(("%s problems, seed %d, %s\n"):format(options.set, options.seed, hetlab.simd))
print(results:concat(results:derive("family", "all")):summarise {
    by = "family",
    { "problems", "count" },
    { "also exhaustive", "count", "exhaustive" },
    count_above(LIMITS[1]),
    count_above(LIMITS[2]),
    { "largest shortfall", "max", "shortfall" },
}:format { ["largest shortfall"] = "%.1e" })

local misses = results:filter(function(row)
    return row.shortfall > LIMITS[1]
end)
if #misses > 0 then
    print("\nMisses\n\n" .. tostring(misses))
end
if options.out then
    results:save(options.out)
end
