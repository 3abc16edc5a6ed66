local compare = require "support.compare"
local hetlab = require "hetlab"
local refused = require "support.refused"

local designs, variances, vector = hetlab.designs, hetlab.variances, hetlab.vector

local function critical_value(problem, name, model, options)
    return problem:test(name, { model = model }):critical_value(0.05, options)
end

--- The largest 95% quantile among the variances that `member` gives on a grid of [0, 1].
local function best_on_grid(test, member)
    local best, place = 0, nil
    for _, t in ipairs(vector.linspace(0, 1, 201)) do
        local value = test:quantile { variances = member(t) }
        if value > best then
            best, place = value, t
        end
    end
    return best, place
end

describe("the groupwise model", function()
    for _, n1 in ipairs { 3, 9, 15 } do
        it("gives the F quantile for HC2 and a group of " .. n1, function()
            local problem = designs.two_groups(n1, 30 - n1)
            local found = critical_value(problem, "HC2", variances.groupwise(problem.X:column(1)))
            compare.relative(hetlab.distributions.f(1, n1 - 1):quantile(0.95), found.value, 1e-6)
        end)
    end

    it("gives C_hom for one group", function()
        local problem, model = designs.high_leverage(12), variances.groupwise(vector.ones(12))
        local f = hetlab.distributions.f(1, 10):quantile(0.95)
        compare.relative(f, critical_value(problem, "UC", model).value, 1e-6)
        for _, name in ipairs(hetlab.statistics) do
            local c_hom = problem:test(name):quantile()
            compare.relative(c_hom, critical_value(problem, name, model).value, 1e-6)
        end
    end)

    it("takes labels of any type in any order, and agrees with a grid", function()
        local problem, labels = designs.high_leverage(12), {}
        for i = 1, 12 do
            labels[i] = i % 3 == 1 and "1"
        end
        local found = critical_value(problem, "HC3", variances.groupwise(labels))
        local best = best_on_grid(problem:test("HC3"), function(t)
            return vector(12, function(i)
                return labels[i] and t or 1 - t
            end)
        end)
        compare.relative(best, found.value, 1e-4)
        assert.equal(found.variances[1], found.variances[10])
        assert.equal(found.variances[2], found.variances[12])
        assert.equal(3, variances.groupwise { 1, "1", 1.0, true }.groups)
    end)

    it("serves several restrictions, p-values and comparisons", function()
        local problem = designs.groups { 4, 5, 6 }
        local model, y = variances.groupwise(vector.ones(15)), hetlab.random(1):normal(15)
        local test = problem:test("UC", { model = model })
        compare.relative(test:conventional_p_value(y, "f"), test:p_value(y).value, 1e-6)
        local values = problem:critical_values { statistics = "UC", model = model }
        local f = test:conventional_critical_value(0.05, "f")
        compare.relative(f, values[1].critical_value, 1e-6)
        local found = critical_value(problem, "HC2", model, { std_error = 0.001 })
        local c_hom, std_error = problem:test("HC2"):quantile { seed = 8, std_error = 0.001 }
        compare.absolute(c_hom, found.value, 4 * math.sqrt(std_error ^ 2 + found.std_error ^ 2))
    end)
end)

describe("the bounded model", function()
    for _, name in ipairs { "UC", "HC3", "HC2R" } do
        it("runs monotonically from C_hom to the unrestricted value: " .. name, function()
            local problem, previous = designs.high_leverage(20), 0
            for _, share in ipairs { 1 / 20, 0.04, 0.02, 0.005, 1e-3, 1e-5, 1e-10 } do
                local found = critical_value(problem, name, variances.bounded(share))
                if previous == 0 then
                    compare.relative(problem:test(name):quantile(), found.value, 1e-6)
                end
                compare.at_least(previous, found.value)
                compare.at_least(share * (1 - 1e-9), found.variances:min())
                local probability = problem:test(name):rejection_probability {
                    critical = found.value,
                    variances = found.variances,
                    method = "dense",
                }
                compare.absolute(0.05, probability, 1e-6)
                previous = found.value
            end
            compare.relative(problem:test(name):critical_value().value, previous, 1e-4)
        end)
    end

    it("is beaten by none of its random members", function()
        local problem, rng = designs.high_leverage(6), hetlab.random(1)
        local size = problem:test("HC2", { model = variances.bounded(0.05) }):size(8).value
        local test, best = problem:test("HC2"), 0
        for _ = 1, 2000 do
            local spare = rng:exponential(6) ^ 4
            local member = 0.05 + 0.7 * spare / spare:sum()
            best = math.max(best, (test:rejection_probability { critical = 8, variances = member }))
        end
        compare.at_least(best * (1 - 1e-8), size)
        compare.relative(best, size, 0.02)
    end)
end)

describe("the parametric model", function()
    local problem = designs.high_leverage(12)
    local function exponential(gamma)
        return (gamma[1] * vector.linspace(1, -1, 12)):exp()
    end
    local model = variances.parametric { lower = -3, upper = 5, variances = exponential }

    for _, name in ipairs { "HC1", "HC4", "HC3R" } do
        it("agrees with a grid, and reports its parameters: " .. name, function()
            local found = critical_value(problem, name, model)
            local best, place = best_on_grid(problem:test(name), function(t)
                return exponential { 8 * t - 3 }
            end)
            compare.relative(best, found.value, 1e-4)
            compare.absolute(8 * place - 3, found.parameters[1], 0.04)
            local member = exponential(found.parameters)
            compare.absolute(0, (member / member:sum() - found.variances):norm(), 1e-12)
            assert.matches("model +parametric, at %[", tostring(found))
        end)
    end

    it("agrees with itself when simulated", function()
        local found = critical_value(problem, "HC4", model, { method = "simulation" })
        local exact = critical_value(problem, "HC4", model).value
        compare.absolute(exact, found.value, 4 * found.std_error)
    end)

    it("lives as long as its test", function()
        local spec = { lower = { 0, 1 }, upper = { 1, 1 } }
        function spec.variances(p)
            return exponential { p[1] * p[2] }
        end
        local test = problem:test("HC1", { model = variances.parametric(spec) })
        spec.variances, spec.upper[1] = nil, 50
        collectgarbage()
        assert.equal(vector { 1, 1 }, test:size(5).parameters)
        assert.is_nil(problem:test("HC1"):size(5).parameters)
    end)
end)

describe("check, where one row has leverage 1,", function()
    local problem = designs.two_groups(1, 7)
    local function check(model)
        return problem:test("HC1", { model = model }):check()
    end

    it("finds no valid test while that row's variance is free", function()
        assert.equal("impossible", check(variances.unrestricted()).verdict)
        local own_group = check(variances.groupwise(problem.X:column(1)))
        assert.same({ "impossible", { 1 } }, { own_group.verdict, own_group.rows })
    end)

    it("finds one when the row shares its variance, or all are bounded below", function()
        for _, model in ipairs {
            variances.groupwise { 1, 1, 1, 2, 2, 2, 2, 2 },
            variances.bounded(0.01),
        } do
            assert.equal("controllable", check(model).verdict)
            local found = critical_value(problem, "HC1", model)
            local rate, std_error =
                problem:test("HC1"):simulate { critical = found.value, variances = found.variances }
            compare.absolute(0.05, rate, 4 * std_error)
        end
    end)

    it("cannot decide for a parametric model", function()
        local function equal()
            return vector.ones(8)
        end
        local model = variances.parametric { lower = 0, upper = 1, variances = equal }
        assert.equal("unknown", check(model).verdict)
        local location = designs.location(8):test("UC", { model = model })
        assert.equal("controllable", location:check().verdict)
    end)
end)

describe("a model is refused", function()
    local problem = designs.location(4)
    local function with(model)
        return problem:test("UC", { model = model })
    end

    it("with the cause", function()
        refused("has 3 labels, but X has 4 rows", with, variances.groupwise { 1, 1, 2 })
        refused("label of row 2 is missing", variances.groupwise, { 1, 0 / 0 })
        refused("label of row 2 is missing", variances.groupwise, { 1, hetlab.table.missing })
        refused("one label for each row", variances.groupwise, "ab")
        refused("1/n = 0.25", with, variances.bounded(0.3))
        refused("least_share", variances.bounded, -1)
        refused("must come from hetlab.variances", with, "groupwise")
        refused("{ model = ... }", problem.test, problem, "UC", variances.bounded(0.1))
        refused("must be a function", variances.parametric, { lower = 0, upper = 1 })
        refused("upper must hold", variances.parametric, { lower = 0, variances = print })
        for text, upper in pairs { exceeds = -1, ["upper must"] = { 1, 2 }, finite = math.huge } do
            local spec = { lower = 0, upper = upper, variances = print }
            refused(text, with, variances.parametric(spec))
        end
    end)
end)
