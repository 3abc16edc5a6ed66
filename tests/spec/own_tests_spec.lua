-- The wild bootstrap, users' statistics and rules, and simulations of several tests.
local compare = require "support.compare"
local hetlab = require "hetlab"
local refused = require "support.refused"
local shell = require "support.shell"

local vector, matrix = hetlab.vector, hetlab.matrix
local QUIET, BRIEF = { quiet = true }, { quiet = true, effort = 0.3 }

local function regress(name, formula)
    local data = hetlab.read("tests/fixtures/data/" .. name .. ".csv")
    return hetlab.regress { data = data, formula = formula, quiet = true }
end

local cars = regress("mtcars12", "mpg ~ wt")

local function as_own(test)
    return test.problem:test({ name = "copy", statistic = function(y)
        return test:statistic(y)
    end }, { model = test.model })
end

describe("the wild bootstrap", function()
    it("gives the p-values of an enumeration from the definition", function()
        local rows = hetlab.read "tests/fixtures/reference/wild_bootstrap.csv"
        compare.at_least(10, #rows)
        for _, row in ipairs(rows) do
            local fit = regress(row.data, row.formula)
            local test = fit:problem(row.hypothesis):test(row.statistic)
            local spec = { draws = row.draws, residuals = row.residuals, scale = row.scale }
            spec.replications = "all"
            compare.absolute(row.p_value, test:wild_bootstrap(spec):p_value(fit.y).value, 1e-12)
            spec.replications = 20000
            local drawn = test:wild_bootstrap(spec):p_value(fit.y)
            compare.absolute(row.p_value, drawn.value, 4.5 * drawn.std_error)
            spec.replications = 3000
            drawn = as_own(test):wild_bootstrap(spec):p_value(fit.y)
            compare.absolute(row.p_value, drawn.value, 4.5 * drawn.std_error)
        end
    end)

    it("does not depend on the threads", function()
        local wild = cars:problem("wt = -3"):test("HC1")
            :wild_bootstrap { draws = "webb", replications = 99999 }
        assert.equal(wild:p_value(cars.y, { threads = 1 }).value,
            wild:p_value(cars.y, { threads = 3 }).value)
    end)

    it("rejects as often as its p-values say, with power too", function()
        local problem = cars:problem "wt"
        local wild = problem:test("HC2"):wild_bootstrap { draws = "mammen", replications = 39 }
        local rule = problem:rule { rejects = function(y, rng)
            return wild:p_value(y, { seed = rng:integer(0, 1 << 40), quiet = true }).value <= 0.05
        end }
        for _, delta in ipairs { 0, 3 } do
            local spec =
                { variances = cars.design:leverage() ^ 2, delta = delta, replications = 20000 }
            local expected, std_error = rule:simulate(spec)
            compare.absolute(expected, wild:simulate(spec), 6 * std_error)
        end
    end)

    it("has a size of at least 9.3% on the schools' regression, and 2% with equal variances",
        function()
        local fit = regress("PublicSchools", "Expenditure ~ I(Income / 1e4) + I((Income / 1e4)^2)")
        local wild = hetlab.problem({ X = fit.X, R = { 0, 0, 1 } }):test("HC3")
            :wild_bootstrap { replications = 199 }
        compare.absolute(0.02, wild:simulate(QUIET), 0.005)
        local worst = wild:size(0.05, BRIEF)
        compare.at_least(0.093, worst.value)
        compare.absolute(worst.value, wild:simulate { variances = worst.variances, seed = 77 },
            6 * worst.std_error)
    end)

    it("refuses options that it does not have", function()
        local test = cars:problem("wt"):test("HC1")
        refused("rademacher, mammen or webb", test.wild_bootstrap, test, { draws = "normal" })
        refused("replications must be", test.wild_bootstrap, test, { replications = 0 })
    end)
end)

describe("a built-in statistic that is passed as a function", function()
    for name, model in pairs {
        unrestricted = hetlab.variances.unrestricted(),
        groupwise = hetlab.variances.groupwise { 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3 },
        bounded = hetlab.variances.bounded(0.02),
        parametric =
            hetlab.variances.parametric { lower = { -3 }, upper = { 3 }, variances = function(p)
            return cars.X:column(2) ^ (3 * p[1])
        end },
        clustered = hetlab.variances.clustered { 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6 },
    } do
        it("agrees with the exact search under the " .. name .. " model", function()
            local test =
                cars:problem("wt"):test(name == "clustered" and "CR1" or "HC1", { model = model })
            local own = as_own(test)
            local size, critical = own:size(9, BRIEF), own:critical_value(0.05, BRIEF)
            compare.absolute(test:size(9).value, size.value, 4 * size.std_error + 1e-4)
            compare.absolute(test:critical_value().value, critical.value, 4 * critical.std_error)
            local p = own:p_value(cars.y, BRIEF)
            compare.absolute(test:p_value(cars.y).value, p.value, 4 * p.std_error)
        end)
    end

    it("has the exact power and the same interval", function()
        local test = cars:problem("wt = -2"):test("HC3")
        local spec = { critical = 4, variances = vector.range(1, 12), delta = 2 }
        local rate, std_error = as_own(test):simulate(spec)
        compare.absolute(test:rejection_probability(spec), rate, 4 * std_error)
        local lower, upper = as_own(test):interval(cars.y, 5)
        assert.is_true((vector { lower, upper } - { test:interval(cars.y, 5) }):norm() < 1e-9)
    end)

    it("goes into tables, reports and comparisons under its name", function()
        local function copy(problem)
            return as_own(problem:test("HC1"))
        end
        local problem = cars:problem "wt"
        local values =
            problem:critical_values { statistics = { "HC1", copy }, effort = 0.2, quiet = true }
        assert.equal("copy", values[2].statistic)
        compare.relative(values[1].critical_value, values[2].critical_value, 0.1)
        local curves = problem:power_curves { critical_values = values, delta = { 4 },
            variances = vector.ones(12),
            tests = { problem:test("HC1"):wild_bootstrap { name = "wild", replications = 39 } } }
        compare.absolute(curves[1].HC1, curves[1].copy, 0.05)
        compare.at_least(curves[1].HC1, curves[1].wild)
        local report =
            cars:report { statistic = copy, coefficients = "wt", effort = 0.1, quiet = true }
        assert.matches("copy",
            tostring(report) .. report:to_latex() .. report:to_csv() .. report:to_json())
        assert.matches("copy", tostring(cars:compare { hypothesis = "wt", statistics = { copy },
            effort = 0.1, quiet = true }))
        assert.equal(12, #hetlab.statistics)
    end)
end)

describe("a rule", function()
    local problem = hetlab.designs.two_groups(3, 9)

    it("finds a worst case that no built-in statistic points to", function()
        -- It rejects for certain when rows 5 and 6 have all the variance between them, and half the
        -- time then if their variances are equal.
        local rule = problem:rule { rejects = function(y)
            local share = (y[5] ^ 2 + y[6] ^ 2) / y:dot(y)
            return share > 0.6
                and math.abs(math.log(math.abs(y[5] / y[6]))) < math.log(1 + math.sqrt(2))
        end }
        local worst = rule:size(QUIET)
        compare.absolute(0.5, worst.value, 0.02)
        compare.at_least(0.9, worst.variances[5] + worst.variances[6])
    end)

    it("gives the same answer on any number of threads", function()
        local rule = problem:rule { rejects = function(y, rng) return y[1] > rng:normal() end }
        assert.equal(rule:simulate { threads = 1, replications = 5000 },
            (rule:simulate { threads = 3, replications = 5000 }))
    end)

    it("passes its error to the caller, and leaves no process or descriptor behind", function()
        local function open_files() -- through a file, since a pipe may show among them or not
            local path = os.tmpname()
            assert(os.execute(
                "{ ls /proc/$PPID/fd; cat /proc/$PPID/task/*/children | wc -w; } > " .. path))
            local file <close> = assert(io.open(path))
            os.remove(path)
            return file:read("a")
        end
        local before, raised = open_files(), {}
        local rule = problem:rule { rejects = function(y) return y[1] > 3 and error(raised) end }
        assert.equal(raised, select(2, pcall(rule.size, rule, QUIET)))
        assert.equal(before, open_files())
        rule = problem:rule { name = "lazy", rejects = function() return 0.03 end }
        refused("the rule 'lazy' must return true or false", rule.simulate, rule)
        local own = problem:test { statistic = function() return 0 / 0 end }
        refused("must return a number, not NaN", own.size, own, 3, QUIET)
    end)

    it("stops at Ctrl-C", function()
        local directory <close> = shell.directory { ["s.lua"] = [[
            local rule = require("hetlab").designs.two_groups(3, 9):rule { rejects = function()
                io.open("started", "w"):close()
                while true do end
            end }
            rule:size() ]] }
        local result = directory:run_on_terminal("$hetlab s.lua",
            [[until [ -e started ]; do sleep 0.05; done; printf '\003'; await nterrupted]])
        assert.equal(130, result.status, result.out)
    end)
end)

describe("HCK", function()
    local rng = hetlab.random(3)
    local X = matrix(30, 8, function() return rng:normal() end)
    local problem = hetlab.problem { X = X, R = { 1, 0, 0, 0, 0, 0, 0, 0 } }

    it("estimates the variance without bias, whatever the variances", function()
        -- The estimate is a quadratic form, so its mean is the sum over the rows' unit vectors.
        local test, effects =
            problem:test("HCK"), ((X:transpose() * X):inverse() * X:transpose())[1]
        for i, unit in ipairs(matrix.identity(30)) do
            compare.absolute(effects[i] ^ 2, select(2, test:estimate(unit))[1][1], 1e-12)
        end
    end)

    it("does not reject where its estimate is negative", function()
        local test, seen = problem:test("HCK"), 0
        for _ = 1, 500 do
            local y = rng:normal(30) ^ 5
            if select(2, test:estimate(y))[1][1] < 0 then
                seen = seen + 1
                assert.equal(0, test:statistic(y))
            end
        end
        compare.at_least(1, seen)
    end)

    it("says when it does not exist", function()
        local pair = hetlab.designs.two_groups(2, 9)
        refused("HCK does not exist", pair.test, pair, "HCK")
    end)
end)

describe("hetlab.simulate", function()
    local function redrawn(rng)
        return hetlab.problem { X = matrix.cbind(1, rng:lognormal(10)), R = { 0, 1 } }
    end

    it("holds the level of the F test on any design, and gives every test the same draws",
        function()
        local rates =
            hetlab.simulate { problem = redrawn, replications = 8000, quiet = true, tests = {
            { "UC", critical = "f" },
            { name = "again", rejects = function(y, _, problem)
                return problem:test("UC"):conventional_p_value(y, "f") <= 0.05
            end },
            { "HC3", critical = "valid" },
        } }
        compare.absolute(0.05, rates[1].rate, 4 * rates[1].std_error)
        assert.equal(rates[1].rate, rates[2].rate)
        assert.is_true(rates[3].rate > 0 and rates[3].rate < 0.05)
    end)

    it("has skewed errors with mean 0 and variance 1", function()
        -- The skewness of chi-square(df) is sqrt(8 / df); of the log-normal, (w + 2) sqrt(w - 1).
        local w = math.exp(0.25)
        for errors, skewness in pairs {
            [hetlab.errors.chi_square(2)] = 2, [hetlab.errors.lognormal(0.5)] =
                (w + 2) * math.sqrt(w - 1),
        } do
            local z = hetlab.errors.draw(errors, 1000000, hetlab.random(1))
            compare.absolute(0, z:mean(), 0.005)
            compare.absolute(1, (z * z):mean(), 0.015)
            compare.absolute(skewness, (z * z * z):mean(), 0.08)
        end
    end)
end)

describe("a decomposition", function()
    local rng = hetlab.random(8)
    local A = matrix(7, 4, function() return rng:normal() end)
    local S = A:transpose() * A

    local function same(expected, actual)
        for i, row in ipairs(expected - actual) do
            assert.is_true(row:norm() < 1e-12, i)
        end
    end

    it("multiplies back to its matrix", function()
        local eigen, qr, svd, L = S:eigen(), A:qr(), A:svd(), S:cholesky()
        same(S, eigen.vectors * matrix.diagonal(eigen.values) * eigen.vectors:transpose())
        same(A, qr.Q * qr.R)
        same(matrix.identity(4), qr.Q:transpose() * qr.Q)
        same(A, svd.U * matrix.diagonal(svd.values) * svd.V:transpose())
        same(S, L * L:transpose())
        same(matrix { eigen.values }, matrix { svd.values ^ 2 })
        assert.same({ 0, 0 }, { L[1][2], qr.R[2][1] })
    end)

    it("refuses a matrix that has none", function()
        refused("symmetric", matrix.eigen, { { 1, 2 }, { 3, 4 } })
        refused("positive definite", matrix.cholesky, { { 1, 2 }, { 2, 1 } })
    end)

    it("has rows and columns by index or mask, and resampling beside it", function()
        assert.equal(matrix { A[3], A[1] }, A:rows { 3, 1 })
        assert.equal(A:columns { 2, 4 }, A:columns { false, true, false, true })
        local drawn = vector(rng:resample({ 10, 20 }, 4000))
        compare.absolute(15, drawn:mean(), 0.4)
        assert.same({ 10, 20 }, { (drawn:min()), (drawn:max()) })
    end)
end)
