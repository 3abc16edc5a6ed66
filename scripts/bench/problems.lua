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

--- Levels from 1 to `count`, the later ones rarer.
---@param rng hetlab.Random
---@param n integer
---@param count integer
---@return integer[]
local function draw_levels(rng, n, count)
    local levels, skew = {}, rng:uniform() + 1
    for i = 1, n do
        levels[i] = i <= count and i or math.ceil(count * rng:uniform() ^ skew)
    end
    return levels
end

local TERMS = {
    "years", "age + I(age^2)", "age", "income", "log(income)", "share", "female", "treated",
    "factor(region)", "female * years", "treated * female", "treated * log(income)",
    "factor(region) * female", "share + I(share^2)", "factor(firm)", "years * age",
}

--- The design of a formula on correlated columns like those of a survey.
---@param rng hetlab.Random
---@param n integer
---@return hetlab.Fit
local function survey(rng, n)
    local ability, rarity = rng:normal(n), log_uniform(rng, 0.04, 0.5)
    ---@param value fun(common: number): number
    ---@return hetlab.Vector
    local function column(value)
        return (0.5 * ability + 0.87 * rng:normal(n)):map(value)
    end
    local data = {
        y = ability,
        years = column(function(z) return math.min(18, math.floor(13 + 2.6 * z)) end),
        age = column(function(z) return math.floor(18 + 18 * math.exp(0.45 * z)) end),
        income = column(function(z) return math.exp(3 + 0.8 * z) end),
        share = column(function(z) return 1 / (1 + math.exp(1.5 + 1.5 * z)) end),
        female = column(function(z) return z > 0.1 and 1 or 0 end),
        treated = column(function() return rng:uniform() < rarity and 1 or 0 end),
        region = draw_levels(rng, n, rng:integer(3, 6)),
        firm = draw_levels(rng, n, rng:integer(2, math.min(25, 2 + n // 15))),
    }
    local terms = {}
    for j = 1, rng:integer(1, n < 60 and 3 or 5) do
        terms[j] = TERMS[rng:integer(1, #TERMS)]
    end
    local formula = "y ~ " .. table.concat(terms, " + ")
    return hetlab.regress { data = data, formula = formula, quiet = true }
end

---@class bench.Case
---@field family string
---@field statistic string
---@field problem hetlab.Problem
---@field model? hetlab.VarianceModel
---@field alpha? number of a critical value
---@field critical? number of a size, which is asked for in place of a critical value

---@alias bench.Draw fun(rng: hetlab.Random, index: integer, most_rows: integer): bench.Case?

--- n from 10 (10 to 12 for every tenth case) and k (1 to 50, at most n / 2) are log-uniform.
---@type bench.Draw
local function synthetic(rng, index, most_rows)
    local family = NAMES[index % #NAMES + 1]
    local n = index % 10 == 0 and rng:integer(10, 12)
        or math.floor(log_uniform(rng, 10, most_rows + 1))
    local k = math.floor(log_uniform(rng, 1, math.min(50, n // 2) + 1))
    local R = rng:uniform() < 0.2 and rng:normal(k) or hetlab.vector.zeros(k)
    R[k] = 1
    local X = hetlab.matrix(n, k, FAMILIES[family](rng, n, k))
    local made, problem = pcall(hetlab.problem, { X = X, R = R })
    if not made and not problem:find "linearly dependent" then
        error(problem, 0)
    end
    return made and { family = family, problem = problem } or nil
end

--- Any one coefficient of a regression with factors, interactions and squares, on 30 rows or more.
---@type bench.Draw
local function realistic(rng, _, most_rows)
    local fit = survey(rng, math.floor(log_uniform(rng, 30, most_rows + 1)))
    local R = hetlab.vector.zeros(fit.k)
    R[rng:integer(1, fit.k)] = 1
    return { family = "survey", problem = hetlab.problem { X = fit.design, R = R } }
end

---@type bench.Draw
local function either(rng, index, most_rows)
    return (rng:uniform() < 0.5 and synthetic or realistic)(rng, index, most_rows)
end

---@type table<string, fun(rng: hetlab.Random, index: integer): bench.Case?>
local SETS = {}

function SETS.synthetic(rng, index)
    return synthetic(rng, index, 2000)
end

function SETS.realistic(rng, index)
    return realistic(rng, index, 2000)
end

function SETS.groupwise(rng, index)
    local case = either(rng, index, 1000)
    if case then
        local n = case.problem.n
        local groups = math.floor(log_uniform(rng, 2, math.min(100, n // 2)))
        -- Groups follow a regressor, or they would all look alike to the test.
        local key, order = case.problem.X:column(rng:integer(1, case.problem.k)), {}
        key = key + 1e-6 * rng:uniform(n)
        for i = 1, n do
            order[i] = i
        end
        table.sort(order, function(a, b) return key[a] < key[b] end)
        local levels, labels = draw_levels(rng, n, groups), {}
        table.sort(levels)
        for at, i in ipairs(order) do
            labels[i] = levels[at]
        end
        case.model = hetlab.variances.groupwise(labels)
    end
    return case
end

function SETS.bounded(rng, index)
    local case = either(rng, index, 500)
    if case then
        case.model = hetlab.variances.bounded(log_uniform(rng, 0.01, 0.9) / case.problem.n)
    end
    return case
end

function SETS.tail(rng, index)
    return either(rng, index, 2000)
end

--- The last q coefficients, for q from 2 to 10 and n from 15.
function SETS.joint(rng, index)
    local case = either(rng, index, 2000)
    local X = case and case.problem.X
    if not case or case.problem.k < 2 or case.problem.n < 15 then
        return nil
    end
    local k = case.problem.k
    local q = math.floor(log_uniform(rng, 2, math.min(10, k) + 1))
    local R = hetlab.matrix(q, k, function(i, j)
        return j == k - q + i and 1 or 0
    end)
    return { family = case.family, problem = hetlab.problem { X = X, R = R } }
end

SETS.joint_tail = SETS.joint

function SETS.joint_far_tail(rng, index)
    local case = SETS.joint(rng, index)
    return case and case.problem.n >= 100 and case.problem.n < 1000 and case or nil
end

--- Clusters of unequal size, whose regressors share a part. The tested one is
--- continuous, a cluster's treatment, or a treatment that begins at a time of the cluster's own,
--- with an effect for each cluster.
---@param rng hetlab.Random
---@param index integer
---@param count integer
---@return bench.Case?
local function in_clusters(rng, index, count)
    local kind = rng:integer(1, 3)
    local n = math.floor(count * log_uniform(rng, 3, 40))
    local labels, times, sizes = draw_levels(rng, n, count), {}, {}
    local shocks, starts, share = rng:lognormal(count), rng:uniform(count), rng:uniform()
    local data = { y = rng:normal(n), x = {}, z = {}, w = rng:lognormal(n), cluster = labels }
    for i, label in ipairs(labels) do
        sizes[label] = (sizes[label] or 0) + 1
        times[i], data.z[i] = sizes[label], share * shocks[label] + rng:normal()
        local treated = starts[label] < 0.1 + share / 2
        data.x[i] = kind == 1 and math.log(shocks[label]) + rng:normal()
            or treated and (kind == 2 or times[i] > 1 + 9 * starts[label]) and 1 or 0
    end
    local formula = "y ~ x" .. ({ "", " + z", " + z + w" })[rng:integer(1, 3)]
        .. (kind == 3 and " | cluster" or "")
    local made, problem = pcall(function()
        return hetlab.regress { data = data, formula = formula, quiet = true }:problem "x"
    end)
    local within = ({ "any", "any", "any", "exchangeable", "ar1" })[index % 5 + 1]
    return made and {
        family = within,
        problem = problem,
        model = hetlab.variances.clustered(labels, { within = within, times = times }),
    } or nil
end

function SETS.clustered(rng, index)
    return in_clusters(rng, index, math.floor(log_uniform(rng, 4, 201)))
end

function SETS.many_clusters(rng, index)
    return in_clusters(rng, index, math.floor(log_uniform(rng, 200, 5001)))
end

local CLUSTERED = { "CR0", "CR1", "CR2", "CR3" }
local SIMULATED = { "HC0", "HC1", "HC2", "HC3", "HC4", "HC0R", "HC1R", "HC2R", "HC3R", "HC4R" }

problems.sets = {
    "synthetic", "realistic", "tail", "groupwise", "bounded", "joint", "joint_tail",
    "joint_far_tail", "clustered", "many_clusters",
}

--- A value of T that equal variances exceed with a probability from 1e-4 down to 1e-100, or as far
--- as the degrees of freedom make likely. For several restrictions it is from 1e-2 to 1e-6.
---@param rng hetlab.Random
---@param test hetlab.Test
---@return number?
local function far_in_the_tail(rng, test)
    local freedom = test.problem.n - test.problem.k
    local digits = test.problem.q > 1 and log_uniform(rng, 2, 6)
        or log_uniform(rng, 4, math.min(100, 4 + freedom / 4))
    local critical = test:quantile { alpha = 10 ^ -digits }
    return critical > 1.01 * test:check().c_star and critical < 1e6 and critical or nil
end

--- The largest critical value of the single restrictions at 1e-11, which gives most joint sizes
--- near 1e-10.
---@param test hetlab.Test
---@param statistic string
---@return number?
local function beyond_each_restriction(test, statistic)
    local problem, critical = test.problem, 0
    for row = 1, problem.q do
        local single = hetlab.problem { X = problem.X, R = problem.R[row] }:test(statistic)
        local valid = single:check().verdict == "controllable"
        local found = valid and single:critical_value(1e-11, { quiet = true, effort = 0.1 })
        critical = math.max(critical, found and tonumber(("%.3g"):format(found.value)) or math.huge)
    end
    return critical > 1.01 * test:check().c_star and critical < 1e4 and critical or nil
end

--- Statistics take turns, and alpha is log-uniform from 0.001 (0.01 for joint hypotheses) to 0.2.
--- Designs without a valid test are drawn again.
---@param seed integer
---@param index integer
---@param set? string one of problems.sets; by default the first
---@param statistic? string in place of the one whose turn it is
---@return bench.Case
function problems.draw(seed, index, set, statistic)
    local rng = hetlab.random(seed, index)
    set = set or "synthetic"
    local names = set:find "joint" and SIMULATED or set:find "cluster" and CLUSTERED
        or hetlab.statistics
    statistic = statistic or names[index % #names + 1]
    while true do
        local case = SETS[set](rng, index)
        local test = case and case.problem:test(statistic, { model = case.model })
        local verdict = test and test:check().verdict
        if verdict == "controllable" or verdict == "unknown" then
            case.statistic = statistic
            if set == "joint_far_tail" then
                case.critical = beyond_each_restriction(test, statistic)
            elseif set:find "tail" then
                case.critical = far_in_the_tail(rng, test)
            end
            local lowest = set == "joint" and 0.01 or 0.001
            case.alpha = not set:find "tail" and log_uniform(rng, lowest, 0.2) or nil
            if case.alpha or case.critical then
                return case
            end
        end
    end
end

--- The case's critical value or size, from a test that knows no worst case yet.
---@param case bench.Case
---@param settings hetlab.SearchSettings
---@return hetlab.Result
---@return hetlab.Test
function problems.solve(case, settings)
    local test = case.problem:test(case.statistic, { model = case.model })
    settings.quiet = true
    return case.alpha and test:critical_value(case.alpha, settings)
        or test:size(case.critical, settings), test
end

return problems
