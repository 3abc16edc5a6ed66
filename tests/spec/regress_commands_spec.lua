local shell = require "tests.support.shell"

local SCHOOLS = ' schools.csv "Expenditure ~ Income + I(Income^2)" '

local function workspace()
    return shell.directory {
        ["schools.csv"] = shell.read("data/PublicSchools.csv"),
        ["small.csv"] = "A title\ny,x,g,w\n0,1,a,1\n3,2,a,2\n2,4,a,oops\n5,3,a,4\n4,7,b,5\n",
    }
end

local function has(text, where)
    assert.matches(text, where, 1, true)
end

describe("hetlab test", function()
    it("prints a report that fits 80 columns, and draws it", function()
        local directory <close> = workspace()
        local run = directory:run("$hetlab test" .. SCHOOLS .. "--effort 0.2 --plot out.pdf")
        assert.equal(0, run.status)
        has("Alaska", run.out)
        assert.equal("", run.err)
        for line in run.out:gmatch("[^\n]+") do
            assert.is_true(#line <= 80, line)
        end
        assert.equal("%PDF", shell.read(directory.path .. "/out.pdf"):sub(1, 4))
    end)

    it("lists no option that only sweeps use", function()
        local directory <close> = workspace()
        local help = directory:run("$hetlab test --help").out
        has("--threads", help)
        assert.is_nil(help:find("--workers", 1, true) or help:find("--shard", 1, true))
    end)

    it("writes JSON with null for what does not exist", function()
        local directory <close> = workspace()
        local run = directory:run("$hetlab test - 'y ~ x + g' --format json < small.csv")
        assert.equal(0, run.status)
        has("hetlab: note:", run.err)
        local head, slope, dummy = run.out:match('^({.*)"hypothesis": "x = 0"(.*)"gb = 0"(.*})\n$')
        has('"n": 5,', head)
        has('"dropped_rows": 0,', head)
        for _, key in ipairs { "value", "critical_value", "p_value", "estimate", "std_error" } do
            assert.matches(('"%s": [%%d.]+,'):format(key), slope)
        end
        assert.matches('"interval": %[[-%d.]+, [%d.]+%],', slope)
        for _, text in ipairs { '"critical_value": null', '"p_value": null', '"interval": null' } do
            has(text, dummy)
        end
        has('"verdict": "impossible"', dummy)
        has('"line": 7', dummy)
    end)

    it("takes a hypothesis, a statistic, a level and a variance model", function()
        local directory <close> = workspace()
        local options = "--hypothesis 'Income = 1' --statistic uc --alpha 0.1 --format csv"
        local run = directory:run("$hetlab test" .. SCHOOLS .. options .. " --bounded 0.02")
        -- Equal variances make this the F test, and qf(0.9, 1, 47) is 2.8154.
        assert.matches("\nIncome = 1,Income,UC,[^,]*,[^,]*,[^,]*,2%.8154", run.out)
        run = directory:run("$hetlab test small.csv 'y ~ x' --groups g --format latex")
        has("groups of g", run.out:gsub("\n%% ", " "))
        has("\\toprule", run.out)
    end)

    it("fails on bad input with status 1, and on wrong usage with status 2", function()
        local directory <close> = workspace()
        for arguments, expected in pairs {
            ["small.csv 'y ~ w'"] = { 1, "oops" },
            ["small.csv 'log(y) ~ x'"] = { 1, "-Inf in row 1 (line 3)" },
            ["small.csv 'y ~ x' --hypothesis xx"] = { 1, "did you mean 'x'?" },
            ["absent.csv 'y ~ x'"] = { 1, "absent.csv" },
            ["small.csv"] = { 2, "FORMULA is missing" },
            ["small.csv 'y ~ x' --alpha 5"] = { 2, "--alpha" },
            ["small.csv 'y ~ x' --statistic HC9"] = { 2, "unknown statistic" },
            ["small.csv 'y ~ x' --plot out.gif"] = { 2, "--plot" },
            ["small.csv 'y ~ x' --bounded 0.5"] = { 2, "at most 0.2" },
            ["small.csv 'y ~ x' --bounded 0.1 --groups g"] = { 2, "not both" },
        } do
            local run = directory:run("$hetlab test " .. arguments)
            assert.same({ expected[1], "" }, { run.status, run.out }, arguments)
            has(expected[2], run.err)
        end
    end)
end)

describe("hetlab compare", function()
    it("never computes the outcome", function()
        local directory <close> = workspace()
        local function run(formula)
            local options = "--hypothesis x --statistics hc2,HC3 --format csv"
            return directory:run(("$hetlab compare small.csv '%s' %s"):format(formula, options))
        end
        local plain = run("y ~ x")
        has("\nHC3,controllable,", plain.out)
        assert.equal(plain.out, run("log(y) ~ x").out)
        assert.equal(plain.out, run("~ x").out)
        assert.equal(2, directory:run("$hetlab compare small.csv 'y ~ x'").status)
    end)
end)
