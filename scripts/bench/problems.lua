--- Seeded random problems of many kinds, for the benchmark of search quality.
local hetlab = require "hetlab"

local problems = {}

---@alias bench.Element fun(i: integer, j: integer): number
---@alias bench.Family fun(rng: hetlab.Random, n: integer, k: integer): bench.Element

---@param method string of the generator
---@return bench.Family
local function independent(method)
    return function(rng)
        return function(_, j)
            return j == 1 and 1 or rng[method](rng)
        end
    end
end

---@type table<string, bench.Family>
local FAMILIES = {
    normal = independent "normal",
    log_normal = independent "lognormal",
    cauchy = independent "cauchy",
}

--- Every other regressor, and the last, is a dummy for two rows up to a tenth of them.
function FAMILIES.rare_dummy(rng, n, k)
    local ones = {}
    for j = k, 2, -2 do
        ones[j] = {}
        for _, i in ipairs(rng:sample(hetlab.vector.range(1, n), rng:integer(2, 2 + n // 10))) do
            ones[j][i] = 1
        end
    end
    return function(i, j)
        return j == 1 and 1 or ones[j] and (ones[j][i] or 0) or rng:normal()
    end
end

--- A few distinct rows, some of them much more frequent than others.
function FAMILIES.repeated_rows(rng, n, k)
    local distinct = math.min(n, k + rng:integer(0, 2 * k + 4))
    local rows, choice = hetlab.matrix(distinct, k, FAMILIES.normal(rng, n, k)), {}
    for i = 1, n do
        choice[i] = i <= distinct and i or math.ceil(distinct * rng:uniform() ^ 2)
    end
    return function(i, j)
        return rows[choice[i]][j]
    end
end

--- Up to fifth powers of as many variables as it takes.
function FAMILIES.polynomial(rng, n, k)
    local x = hetlab.matrix(n, k // 5 + 1, function(_, j)
        return j % 2 == 1 and rng:uniform() or rng:normal()
    end)
    return function(i, j)
        return j == 1 and 1 or x[i][(j - 2) // 5 + 1] ^ ((j - 2) % 5 + 1)
    end
end

--- Groups of unequal size, and last a regressor whose spread differs among them.
function FAMILIES.fixed_effects(rng, n, k)
    local groups, group, spread = math.max(1, k - 1), {}, rng:lognormal(k)
    for i = 1, n do
        group[i] = i <= groups and i or math.ceil(groups * rng:uniform() ^ 1.5)
    end
    return function(i, j)
        return j == k and spread[group[i]] * rng:normal() or group[i] == j and 1 or 0
    end
end

local NAMES = {
    "normal", "log_normal", "cauchy", "rare_dummy", "repeated_rows", "polynomial", "fixed_effects",
}

---@param rng hetlab.Random
---@param low number
---@param high number
---@return number
local function log_uniform(rng, low, high)
    return low * (high / low) ^ rng:uniform()
end

---@class bench.Case
---@field family string
---@field statistic string
---@field alpha number
---@field problem hetlab.Problem

--- Families and statistics take turns. n (10 to 2,000; 10 to 12 for every tenth case), k (1 to 50,
--- at most n / 2) and alpha (0.001 to 0.2) are log-uniform. Designs without a valid test are
--- drawn again.
---@param seed integer
---@param index integer
---@return bench.Case
function problems.draw(seed, index)
    local rng = hetlab.random(seed, index)
    local family = NAMES[index % #NAMES + 1]
    local statistic = hetlab.statistics[index % #hetlab.statistics + 1]
    while true do
        local n = index % 10 == 0 and rng:integer(10, 12) or math.floor(log_uniform(rng, 10, 2001))
        local k = math.floor(log_uniform(rng, 1, math.min(50, n // 2) + 1))
        local R = rng:uniform() < 0.2 and rng:normal(k) or hetlab.vector.zeros(k)
        R[k] = 1
        local X = hetlab.matrix(n, k, FAMILIES[family](rng, n, k))
        local made, problem = pcall(hetlab.problem, { X = X, R = R })
        if not made and not problem:find "linearly dependent" then
            error(problem, 0)
        end
        local verdict = made and problem:test(statistic):check().verdict
        if verdict == "controllable" or verdict == "unknown" then
            local alpha = log_uniform(rng, 0.001, 0.2)
            return { family = family, statistic = statistic, alpha = alpha, problem = problem }
        end
    end
end

return problems
