local compare = require "support.compare"
local fixtures = require "support.fixtures"
local hetlab = require "hetlab"
local shell = require "support.shell"

--- Runs a script, checks its LaTeX table and figure, and returns the rows of its CSV files.
local function run(script, arguments, has_figure, suffix)
    local source = shell.read("scripts/" .. script .. ".lua")
    local directory <close> = shell.directory { ["s.lua"] = source }
    local done = directory:run("$hetlab run s.lua --out made " .. arguments)
    assert.same({ 0, "" }, { done.status, done.err })
    local stem = directory.path .. "/made/" .. script
    assert.matches("\\toprule.*\\bottomrule", shell.read(stem .. ".tex"))
    if has_figure then
        assert.equal("%PDF-", shell.read(stem .. ".pdf"):sub(1, 5))
    end
    return fixtures.read_csv(stem .. ".csv"), suffix and fixtures.read_csv(stem .. suffix .. ".csv")
end

describe("the script", function()
    it("hostile_designs finds every conventional test oversized", function()
        local rows, regressors = run("hostile_designs", "--runs 2", false, "_regressors")
        assert.equal(12, #rows)
        for _, row in ipairs(rows) do
            compare.at_least(0.06, row.f)
            compare.at_least(row.f, row.chi_square)
        end
        compare.at_least(0.06, rows[4].bell_mccaffrey)
        local X = {}
        for _, row in ipairs(regressors) do
            if row.statistic == "HC2" and row.measure == "c_star" then
                X[row.row] = { 1, row.x }
            end
        end
        local check = hetlab.problem { X = X, R = { 0, 1 } }:test("HC2"):check()
        compare.relative(check.c_star, rows[4].c_star, 1e-10)
    end)

    it("plug_in_tests is within 0.01 of the paper's rows C and C3", function()
        local rows = run("plug_in_tests", "", false)
        local paper = {
            0.14, 0.14, 0.12, 0.11, 0.10, 0.12, 0.12, 0.12, 0.11, 0.10,
            0.65, 0.65, 0.30, 0.14, 0.09, 0.18, 0.18, 0.17, 0.14, 0.10,
        }
        assert.equal(#paper, #rows)
        for i, row in ipairs(rows) do
            compare.absolute(paper[i], row.rate, 0.01)
        end
    end)

    it("published_values confirms each size by simulation", function()
        local rows = run("published_values", "--replications 50000", true)
        assert.equal(48, #rows)
        local records = fixtures.records("reference/critical_values.csv")
        for i, record in ipairs { table.unpack(records, 1, 48) } do
            assert.equal(record.published, rows[i].published)
            compare.at_least(record.size_of_published - 1e-4, rows[i].size)
            compare.absolute(rows[i].size, rows[i].simulated, 4.5 * rows[i].std_error)
        end
    end)

    it("behrens_fisher orders the models", function()
        local rows, curves = run("behrens_fisher", "--sizes 4", true, "_ratios")
        assert.equal(12, #rows)
        for _, row in ipairs(rows) do
            compare.at_least(row.equal, row.groupwise)
            compare.at_least(row.groupwise * (1 - 1e-6), row.any)
        end
        compare.relative(rows[2].equal, curves[1].critical_value, 1e-6)
        compare.relative(rows[2].groupwise, curves[11].critical_value, 0.01)
    end)

    it("anova finds the F test oversized", function()
        local rows = run("anova", "--statistics UC,HC2 --effort 0.05 --std-error 0.001", true)
        assert.equal(2, #rows)
        compare.relative(2 * 4.846087862, rows[1].T, 1e-8) -- twice the F of R's anova(lm(...))
        for _, row in ipairs(rows) do
            compare.at_least(0.07, row.size_of_f)
            compare.at_least(row.f, row.groupwise)
        end
    end)

    it("heavy_tails shows that only the valid tests keep their level", function()
        local rows = run("heavy_tails", "--replications 20000", true)
        assert.equal(18, #rows)
        for _, row in ipairs(rows) do
            compare.at_least(row.valid, 0.05 + 4 * math.sqrt(0.05 * 0.95 / 20000))
            compare.at_least(0.07, math.min(row.chi_square, row.f, row.bell_mccaffrey or 1))
        end
    end)
end)
