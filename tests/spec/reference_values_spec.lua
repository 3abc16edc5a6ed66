local compare = require "support.compare"
local fixtures = require "support.fixtures"
local hetlab = require "hetlab"

local designs = hetlab.designs

describe("reference power", function()
    local records = fixtures.records("reference/power.csv")

    it("is all there", function()
        assert.equal(72, #records)
    end)

    for _, record in ipairs(records) do
        it(
            ("%s %s, a = %d, delta = %d"):format(
                record.design,
                record.statistic,
                record.a,
                record.delta
            ),
            function()
                local test = fixtures.test(record)
                local variances = record.design == "high_leverage"
                        and designs.high_leverage_variances(30, record.a)
                    or designs.two_groups_variances(3, 27, record.a)
                for _, method in ipairs { "auto", "dense" } do
                    local probability, std_error = test:rejection_probability {
                        critical = record.critical,
                        variances = variances,
                        delta = record.delta,
                        method = method,
                    }
                    compare.absolute(record.probability, probability, 1e-7)
                    assert.equal(0, std_error)
                end
            end
        )
    end
end)

describe("reference statistics", function()
    local function dummy(condition)
        return condition and 1 or 0
    end

    -- Each gives the response and the regressors of one row of data.
    local models = {
        ["Expenditure ~ Income + I(Income^2)"] = function(d)
            return d.Expenditure, { 1, d.Income, d.Income ^ 2 }
        end,
        ["mpg ~ wt + hp"] = function(d)
            return d.mpg, { 1, d.wt, d.hp }
        end,
        ["weight ~ group"] = function(d)
            return d.weight, { 1, dummy(d.group == "trt1"), dummy(d.group == "trt2") }
        end,
        ["log(wage) ~ education*gender + experience"] = function(d)
            local male = dummy(d.gender == "male")
            return math.log(d.wage), { 1, d.education, male, d.experience, d.education * male }
        end,
    }
    local hypotheses = {
        ["I(Income^2) = 0"] = { R = { 0, 0, 1 } },
        ["Income = 0, I(Income^2) = 0"] = { R = { { 0, 1, 0 }, { 0, 0, 1 } } },
        ["wt - 100*hp = -1"] = { R = { 0, 1, -100 }, r = -1 },
        ["grouptrt1 = 0, grouptrt2 = 0"] = { R = { { 0, 1, 0 }, { 0, 0, 1 } }, r = { 0, 0 } },
        ["education:gendermale = 0"] = { R = { 0, 0, 0, 0, 1 } },
    }
    local records = fixtures.records("reference/statistics.csv")

    it("are all there", function()
        assert.equal(60, #records)
    end)

    for _, record in ipairs(records) do
        it(record.hypothesis .. " " .. record.statistic, function()
            local X, y, hypothesis = {}, {}, hypotheses[record.hypothesis]
            for _, row in ipairs(fixtures.records("data/" .. record.data)) do
                local response, regressors = models[record.formula](row)
                if type(response) == "number" then
                    X[#y + 1], y[#y + 1] = regressors, response
                end
            end
            local problem = hetlab.problem { X = X, R = hypothesis.R, r = hypothesis.r }
            assert.equal(record.n, problem.n)
            compare.relative(record.value, problem:test(record.statistic):statistic(y), 1e-7)
        end)
    end
end)

describe("the published critical values", function()
    it("are those of the reference file, on its designs", function()
        local seen = 0
        for _, record in ipairs(fixtures.records("reference/critical_values.csv")) do
            local _, problem = fixtures.test(record)
            assert.equal(
                record.published,
                (designs.published(problem, 0.05) or {})[record.statistic]
            )
            seen = seen + (record.published and 1 or 0)
        end
        assert.equal(48, seen)
    end)

    it("apply to no other problem or level", function()
        assert.is_nil(designs.published(designs.high_leverage(30), 0.01))
        assert.is_nil(designs.published(designs.high_leverage(31), 0.05))
        assert.is_nil(designs.published(designs.two_groups(4, 26), 0.05))
        assert.is_nil(
            designs.published(
                hetlab.problem { X = designs.high_leverage(30).X, R = { 1, 0 } },
                0.05
            )
        )
    end)
end)
