-- The examples of Pötscher and Preinerstorfer, named by their labels in the paper's source.
local compare = require "support.compare"
local hetlab = require "hetlab"
local textbook = require "support.textbook"

local designs = hetlab.designs

local HC = { "HC0", "HC1", "HC2", "HC3", "HC4" }
local HCR = { "HC0R", "HC1R", "HC2R", "HC3R", "HC4R" }
local UNRESTRICTED = { "UC", table.unpack(HC) }

local function assert_verdict(problem, names, verdict, rows)
    for _, name in ipairs(names) do
        local test = problem:test(name)
        local check = test:check()
        assert.equal(name .. " " .. verdict, name .. " " .. check.verdict)
        assert.matches("%a", check.reason)
        if rows or verdict == "controllable" then
            assert.same(rows or {}, check.rows)
        end
        if verdict == "impossible" or verdict == "trivial" then
            assert.error_matches(function()
                test:critical_value(0.05)
            end, check.reason, 1, true)
        end
    end
end

describe("a dummy for the first row (ex_b)", function()
    local X = textbook.list(10, function(i)
        return { i == 1 and 1 or 0, 1, math.sin(i) }
    end)

    it("is harmless outside the hypothesis", function()
        local problem = hetlab.problem { X = X, R = { 0, 0, 1 } }
        assert_verdict(problem, hetlab.statistics, "controllable")
        local without = hetlab.problem {
            X = textbook.list(9, function(i)
                return { 1, X[i + 1][3] }
            end),
            R = { 0, 1 },
        }
        compare.relative(
            without:test("HC3"):critical_value().value,
            problem:test("HC3"):critical_value().value,
            1e-6
        )
    end)

    it("makes size control impossible inside it", function()
        local problem = hetlab.problem { X = X, R = { 1, 0, 1 } }
        assert_verdict(problem, UNRESTRICTED, "impossible", { 1 })
        assert.equal(1, problem:test("HC3"):size(1e6).value)
        assert.equal(math.huge, problem:test("HC3"):check().c_star)
    end)
end)

describe("two groups (ex_fish_behr)", function()
    it("can be compared if each has two members", function()
        assert_verdict(designs.two_groups(2, 5), hetlab.statistics, "controllable")
    end)

    it("cannot with a group of one, whose row is blamed", function()
        assert_verdict(designs.two_groups(1, 9), UNRESTRICTED, "impossible", { 1 })
        assert_verdict(designs.two_groups(9, 1), UNRESTRICTED, "impossible", { 10 })
        assert_verdict(designs.two_groups(9, 1), { "UCR" }, "trivial")
        assert.error_matches(function()
            designs.two_groups(9, 1):test("HC3"):critical_value()
        end, "row 10")
    end)
end)

describe("three groups (ex_k_pop)", function()
    it("are controllable with unrestricted residuals, as a sum of squared t statistics", function()
        local problem = designs.groups { 3, 4, 5 }
        assert_verdict(problem, { "UC", "UCR" }, "controllable")
        assert_verdict(problem, HC, "controllable")
        local y, bound = hetlab.random(4):normal(12), 0
        for j = 1, 3 do
            local R = { 0, 0, 0 }
            R[j] = 1
            bound = bound + hetlab.problem { X = problem.X, R = R }:test("HC3"):statistic(y)
        end
        assert.is_true(problem:test("HC3"):statistic(y) <= bound)
    end)

    it("are controllable in any coding, and with a slope each", function()
        local rng, g = hetlab.random(6), {}
        for i = 1, 24 do
            g[i] = "g" .. i % 3
        end
        local data = { y = rng:normal(24), x = 1e6 * rng:normal(24), g = g }
        local function verdict(formula, hypothesis)
            local fit = hetlab.regress { data = data, formula = formula, quiet = true }
            return fit:problem(hypothesis):test("HC3"):check()
        end
        for _, case in ipairs {
            { "y ~ g", "g" },
            { "y ~ g * x", "gg1:x, gg2:x" },
            { "y ~ g * x", "gg1, gg2, gg1:x, gg2:x" },
        } do
            local check = verdict(case[1], case[2])
            assert.equal("controllable", check.verdict)
            assert.matches("independent groups", check.reason)
            assert.equal(0, #check.rows)
        end
        assert.no_matches("independent groups", verdict("y ~ g + x", "g").reason)
    end)

    it("stay unknown where residuals are restricted, or the design does not split", function()
        local X = designs.groups({ 3, 3, 3 }).X
        assert_verdict(hetlab.problem { X = X, R = { 1, -1, 0 } }, { "HC0R" }, "unknown")
        X = { { 1, 0 }, { 1, 0 }, { 0, 1 }, { 0, 1 }, { 1, 1 }, { 1, -1 } }
        local check = hetlab.problem { X = X, R = { { 1, 0 }, { 0, 1 } } }:test("HC3"):check()
        assert.no_matches("independent groups", check.reason)
    end)

    it("cannot be compared with one group of one", function()
        assert_verdict(designs.groups { 3, 1, 5 }, UNRESTRICTED, "impossible", { 4 })
    end)

    it("have an HC statistic that vanishes with two groups of one", function()
        local problem = designs.groups { 1, 1, 5 }
        assert_verdict(problem, HC, "trivial")
        assert_verdict(problem, { "UC" }, "impossible", { 1, 2 })
        assert.equal(0, problem:test("HC3"):statistic { 3, 1, 4, 1, 5, 9, 2 })
    end)
end)

describe("a bounded statistic (ex:bounded)", function()
    local n = 8
    local x = { 1, -1, 0, 0, 0, 0, 0, 0 }
    local problem = hetlab.problem {
        X = textbook.list(n, function(i)
            return { 1, x[i] }
        end),
        R = { 0, 1 },
    }

    it("is controllable, with the C* and the bound that the paper derives", function()
        assert_verdict(problem, HCR, "controllable")
        local test = problem:test("HC0R")
        compare.relative(n ^ 2 / ((n - 1) ^ 2 + 1), test:check().c_star, 1e-12)
        compare.relative(2, test:statistic(x), 1e-12)
        local critical = test:critical_value(0.05).value
        assert.is_true(critical > test:check().c_star and critical < 2)
    end)

    it("never rejects at the chi-square value", function()
        for _, name in ipairs(HCR) do
            local test = problem:test(name)
            assert.equal(0, test:size(3.8415).value)
            local variances = textbook.list(n, math.sqrt)
            compare.absolute(
                0,
                test:rejection_probability { critical = 3.8415, variances = variances, delta = 5 },
                1e-12
            )
        end
    end)
end)

describe("a constant statistic (rem:ex_const)", function()
    it("is trivial", function()
        local problem = hetlab.problem { X = { { 1 }, { 0 }, { 0 }, { 0 } }, R = { 1 } }
        assert_verdict(problem, HCR, "trivial")
        compare.relative(1, problem:test("HC0R"):statistic { 3, 1, 4, 1 }, 1e-12)
        assert.equal(0, problem:test("HC0R"):statistic { 0, 1, 4, 1 })
    end)
end)
