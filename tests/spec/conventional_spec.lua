local compare = require "support.compare"
local fixtures = require "support.fixtures"
local hetlab = require "hetlab"
local refused = require "support.refused"
local textbook = require "support.textbook"

describe("a conventional test", function()
    local y = hetlab.random(1):normal(12)

    it("of one restriction squares the normal or t quantile", function()
        local test = hetlab.designs.two_groups(3, 9):test("HC2")
        compare.relative(1.959963984540054 ^ 2, test:conventional_critical_value(), 1e-12)
        local t = math.sqrt(test:conventional_critical_value(0.1, "f"))
        compare.relative(0.1, textbook.student_tails(t, 10), 1e-10)
        local p = textbook.student_tails(math.sqrt(test:statistic(y)), 10)
        compare.relative(p, test:conventional_p_value(y, "f"), 1e-10)
    end)

    it("of two restrictions is on the scale of T", function()
        local test = hetlab.designs.groups { 4, 4, 4 }:test("UC")
        local T = test:statistic(y)
        compare.relative(-2 * math.log(0.05), test:conventional_critical_value(0.05), 1e-10)
        compare.relative(math.exp(-T / 2), test:conventional_p_value(y, "chi_square"), 1e-10)
        compare.relative((1 + T / 9) ^ -4.5, test:conventional_p_value(y, "f"), 1e-10)
        compare.relative(test:quantile(), test:conventional_critical_value(0.05, "f"), 1e-6)
        refused("one restriction", test.conventional_p_value, test, y, "bell_mccaffrey")
    end)

    it("after Bell and McCaffrey is the t test for equal groups", function()
        local test = hetlab.designs.two_groups(6, 6):test("HC2")
        local t = math.sqrt(test:conventional_critical_value(0.05, "bell_mccaffrey"))
        compare.relative(0.05, textbook.student_tails(t, 10), 1e-10)
    end)

    it("refuses a bad level or reference", function()
        local test = hetlab.designs.location(5):test("UC")
        refused("alpha must be", test.conventional_critical_value, test, "f")
        refused("did you mean 'f'", test.conventional_critical_value, test, 0.05, "F")
    end)
end)

describe("the Bell-McCaffrey degrees of freedom are dfadjust's", function()
    local regressors = {
        ["PublicSchools.csv"] = function(d)
            return type(d.Expenditure) == "number" and { 1, d.Income, d.Income ^ 2 } or nil
        end,
        ["mtcars.csv"] = function(d)
            return { 1, d.wt, d.hp }
        end,
        ["PlantGrowth.csv"] = function(d)
            return { 1, d.group == "trt1" and 1 or 0, d.group == "trt2" and 1 or 0 }
        end,
        ["CPS1985.csv"] = function(d)
            local male = d.gender == "male" and 1 or 0
            return { 1, d.education, male, d.experience, d.education * male }
        end,
    }
    for data, row_of in pairs(regressors) do
        it("on " .. data, function()
            local X, column = {}, 0
            for _, row in ipairs(fixtures.records("data/" .. data)) do
                X[#X + 1] = row_of(row)
            end
            for _, record in ipairs(fixtures.records("reference/coefficients.csv")) do
                if record.data == data then
                    column = column + 1
                    local R = hetlab.matrix.identity(#X[1])[column]
                    local df = hetlab.problem { X = X, R = R }:test("HC2"):degrees_of_freedom()
                    compare.relative(record.bell_mccaffrey_df, df, 1e-7)
                end
            end
            assert.equal(#X[1], column)
        end)
    end
end)
