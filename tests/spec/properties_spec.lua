local compare = require "support.compare"
local hetlab = require "hetlab"
local textbook = require "support.textbook"

local list, normal = textbook.list, textbook.normal

--- A random problem with one restriction, with uneven variances and data to go with it.
local function draw_case(seed)
    math.randomseed(seed)
    local n, k = math.random(8, 14), seed % 3 + 1
    local case =
        { n = n, k = k, X = textbook.random_design(n, k), R = list(k, normal), y = list(n, normal) }
    case.variances = list(n, function()
        return math.exp(1.5 * normal())
    end)
    case.problem = hetlab.problem { X = case.X, R = case.R }
    return case
end

local function for_each_case(property)
    for seed, name in ipairs(hetlab.statistics) do
        it(name, function()
            property(draw_case(seed), name)
        end)
    end
end

describe("T follows its definition for any number of restrictions:", function()
    for_each_case(function(case, name)
        local X = textbook.random_design(case.n, 3)
        for q = 1, 3 do
            local R = list(q, function()
                return list(3, normal)
            end)
            local test = hetlab.problem { X = X, R = R }:test(name)
            compare.relative(textbook.statistic(X, R, name)(case.y), test:statistic(case.y), 1e-7)
        end
    end)
end)

describe("structured, dense and simulated probabilities agree:", function()
    for_each_case(function(case, name)
        local test, draws = case.problem:test(name), 20000
        local critical = test:quantile { alpha = 0.2, variances = case.variances }
        local unit = textbook.oracle_std_error(case.X, { case.R }, case.variances)
        compare.relative(unit, case.problem:unit_effect { variances = case.variances }[1], 1e-9)
        for _, delta in ipairs { 0, 3 } do
            local request = { critical = critical, variances = case.variances, delta = delta }
            local exact = test:rejection_probability(request)
            request.method = "dense"
            compare.absolute(exact, test:rejection_probability(request), 1e-8)
            local simulated = textbook.rejection_rate(case.X, { case.R }, name, {
                critical = critical,
                variances = case.variances,
                effect = delta * unit,
                draws = draws,
            })
            compare.absolute(exact, simulated, 4 * math.sqrt(exact * (1 - exact) / draws))
        end
    end)
end)

describe("simulation under a worst case rejects at the level:", function()
    for _, name in ipairs { "UC", "HC3", "HC2R" } do
        it(name, function()
            math.randomseed(20)
            local X, R, draws = textbook.random_design(10, 3), { { 0, 1, 0 } }, 40000
            local result = hetlab.problem { X = X, R = R }:test(name):critical_value(0.05)
            local rate = textbook.rejection_rate(
                X,
                R,
                name,
                { critical = result.value, variances = result.variances, draws = draws }
            )
            compare.absolute(0.05, rate, 4 * math.sqrt(0.05 * 0.95 / draws))
        end)
    end
end)

--- Asserts that the changes to a case leave its statistic, probabilities and critical value alone.
local function assert_invariant(case, name, changes)
    local function answers(given)
        local test =
            hetlab.problem { X = given.X or case.X, R = given.R or case.R, r = given.r }:test(name)
        local critical = test:critical_value(0.05).value
        local power = test:power {
            critical = critical,
            variances = given.variances or case.variances,
            delta = { 0, 2 },
        }
        return test:statistic(given.y or case.y), critical, power
    end
    local statistic, critical, power = answers({})
    for _, change in ipairs(changes) do
        local new_statistic, new_critical, new_power = answers(change)
        compare.relative(statistic, new_statistic, 1e-8)
        compare.relative(critical, new_critical, 1e-6)
        compare.absolute(power[1], new_power[1], 1e-6)
        compare.absolute(power[2], new_power[2], 1e-6)
    end
end

describe("nothing depends on r:", function()
    for_each_case(function(case, name)
        local beta, r = list(case.k, normal), 0
        local y = table.move(case.y, 1, case.n, 1, {})
        for j = 1, case.k do
            r = r + case.R[j] * beta[j]
            y = list(case.n, function(i)
                return y[i] + case.X[i][j] * beta[j]
            end)
        end
        assert_invariant(case, name, { { r = r, y = y } })
    end)
end)

describe("nothing depends on the order of the rows:", function()
    for_each_case(function(case, name)
        local order = {}
        for i = 1, case.n do
            table.insert(order, math.random(i), i)
        end
        local function reorder(values)
            return list(case.n, function(i)
                return values[order[i]]
            end)
        end
        assert_invariant(
            case,
            name,
            { { X = reorder(case.X), y = reorder(case.y), variances = reorder(case.variances) } }
        )
    end)
end)

describe("nothing depends on the units of X, y or the variances:", function()
    for_each_case(function(case, name)
        local function rescaled(factor)
            local function by_column(row)
                return list(case.k, function(j)
                    return row[j] * (j % 2 == 1 and factor or 1 / factor)
                end)
            end
            return {
                X = list(case.n, function(i)
                    return by_column(case.X[i])
                end),
                R = by_column(case.R),
                y = list(case.n, function(i)
                    return case.y[i] * factor
                end),
                variances = list(case.n, function(i)
                    return case.variances[i] * factor ^ 2
                end),
            }
        end
        assert_invariant(case, name, { rescaled(1e-8), rescaled(1e8) })
    end)
end)

describe("equivalent statistics give the same test:", function()
    for seed = 21, 23 do
        for first, second in pairs { HC0 = "HC1", UC = "UCR" } do
            it(("%s and %s, seed %d"):format(first, second, seed), function()
                local case = draw_case(seed)
                local function answers(name)
                    local test = case.problem:test(name)
                    local critical = test:critical_value(0.05).value
                    local power = test:rejection_probability {
                        critical = critical,
                        variances = case.variances,
                        delta = 3,
                    }
                    return { power, test:p_value(case.y).value, test:confidence_interval(case.y) }
                end
                local expected, actual = answers(first), answers(second)
                for i = 1, 4 do
                    compare.relative(expected[i], actual[i], 1e-5)
                end
            end)
        end
    end
end)

describe(
    "p <= alpha exactly when T >= the critical value, and the interval leaves out r:",
    function()
        for_each_case(function(case, name)
            local alpha, test = 0.1, case.problem:test(name)
            local critical = test:critical_value(alpha).value
            local lower, upper, gap = test:confidence_interval(case.y, 1 - alpha)
            local estimate, covariance = test:estimate(case.y)
            local values = list(6, function(i)
                return estimate[1] + (i - 3.5) ^ 3 * math.sqrt(covariance[1][1])
            end)
            for _, limit in ipairs { lower, upper, gap and gap.lower, gap and gap.upper } do
                if math.abs(limit) < math.huge then
                    compare.relative(critical, test:statistic(case.y, limit), 1e-8)
                    for _, side in ipairs { -1e-4, 1e-4 } do
                        values[#values + 1] = limit + side * (limit - estimate[1])
                    end
                end
            end
            for _, r in ipairs(values) do
                -- A fresh test knows nothing of the worst case behind the critical value.
                local shifted = hetlab.problem { X = case.X, R = case.R, r = r }:test(name)
                local rejects = shifted:statistic(case.y) >= critical
                assert.equal(rejects, shifted:p_value(case.y).value <= alpha)
                assert.equal(
                    rejects,
                    r <= lower or r >= upper or (gap ~= nil and r > gap.lower and r < gap.upper)
                )
            end
        end)
    end
)

describe("a seed gives the same bits on any number of threads:", function()
    for _, name in ipairs { "UC", "HC3", "HC2R" } do
        it(name, function()
            math.randomseed(30)
            local problem = hetlab.problem { X = textbook.random_design(40, 3), R = { 0, 1, 0 } }
            local y = list(40, function(i)
                return problem.X[i][2] + normal()
            end)
            local function answers(threads)
                local settings = { seed = 7, threads = threads }
                return hetlab.json.encode {
                    problem:test(name):critical_value(0.05, settings),
                    problem:test(name):size(20, settings),
                    problem:test(name):p_value(y, settings),
                }
            end
            local expected = answers(1)
            assert.equal(expected, answers(2))
            assert.equal(expected, answers(3))
        end)
    end
end)
