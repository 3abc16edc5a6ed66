-- Cluster-robust tests, against R, theorems and plain simulation.
local compare = require "support.compare"
local hetlab = require "hetlab"
local refused = require "support.refused"
local sandwich = require "support.sandwich"

local vector, clustered = hetlab.vector, hetlab.variances.clustered
local QUIET, SAMPLES = { quiet = true }, 20000
local panel = hetlab.read "tests/fixtures/data/panel.csv"

local function regress(name, formula, cluster, within, time)
    local data = hetlab.read("tests/fixtures/data/" .. name .. ".csv")
    return hetlab.regress { data = data, formula = formula, cluster = cluster, within = within,
        time = time, quiet = true }, data[cluster]
end

-- Plain simulation of the textbook statistic rejects with this probability.
local function confirm(probability, test, labels, critical, covariances, mean)
    local statistic = sandwich.statistic(test.problem.X, test.problem.R, labels, test.name)
    local rate = sandwich.rate(statistic, labels, function(label)
        return covariances:matrix(label)
    end, critical, SAMPLES, mean)
    compare.absolute(probability, rate, 4 * math.sqrt(probability * (1 - probability) / SAMPLES))
end

describe("a cluster-robust statistic", function()
    it("is clubSandwich's, with weights and with effects that are nested or not", function()
        local count = 0
        for _, row in ipairs(hetlab.read "tests/fixtures/reference/sandwiches.csv") do
            local fit = hetlab.regress { data = panel, formula = row.formula, weights = row.weights,
                cluster = row.cluster, quiet = true }
            local test = fit:problem("x"):test(row.statistic)
            compare.relative(row.std_error, math.sqrt(select(2, test:estimate(fit.y))[1][1]), 1e-7)
            if row.df then
                compare.relative(row.df, test:degrees_of_freedom(), 1e-7)
            end
            if row.joint then
                compare.relative(row.joint,
                    fit:problem("x, z"):test(row.statistic):statistic(fit.y), 1e-7)
            end
            count = count + 1
        end
        compare.at_least(26, count)
    end)

    it("is HC0 to HC3 when every cluster is one row", function()
        local fit = regress("mtcars", "mpg ~ wt + hp")
        for _, within in ipairs { "any", "exchangeable", "ar1" } do
            local model =
                clustered(vector.range(1, fit.n), { within = within, times = vector.ones(fit.n) })
            for number = 0, 3 do
                local own = fit:problem("hp"):test("CR" .. number, { model = model })
                local rows = fit:problem("hp"):test("HC" .. number)
                compare.relative(rows:statistic(fit.y), own:statistic(fit.y), 1e-10)
                compare.relative(rows:check().c_star, own:check().c_star, 1e-8)
                compare.relative(rows:critical_value().value, own:critical_value().value, 1e-6)
                compare.relative(rows:p_value(fit.y).value, own:p_value(fit.y).value, 1e-5)
            end
        end
    end)
end)

describe("a clustered critical value", function()
    for _, row in ipairs(hetlab.read "tests/fixtures/reference/clustered.csv") do
        it(("of %s on %s is the best known, and simulation confirms it")
            :format(row.statistic, row.data), function()
            local values = {}
            for _, within in ipairs { "any", "exchangeable", "ar1" } do
                local fit, labels = regress(row.data, row.formula, row.cluster)
                local model = clustered(labels, { within = within, times = vector.range(1, fit.n) })
                local test = fit:problem(row.term):test(row.statistic, { model = model })
                local estimate, covariance = test:estimate(fit.y)
                compare.relative(row.estimate, estimate[1], 1e-7)
                compare.relative(row.std_error, math.sqrt(covariance[1][1]), 1e-7)
                local found = test:critical_value(0.05, QUIET)
                compare.at_least(0.999 * (within ~= "ar1" and row["best_known_" .. within] or 0),
                    found.value)
                if within == "any" and row.best_known_any or row.statistic == "CR3" then
                    confirm(0.05, test, labels, found.value, found.covariances)
                end
                values[within] = found.value
            end
            compare.at_least(values.ar1 * (1 - 1e-6), values.any)
            compare.at_least(values.exchangeable * (1 - 1e-6), values.ar1)
        end)
    end

    it("is an F quantile for CR2 and two groups of equal clusters", function()
        local fit = regress("CO2", "uptake ~ Treatment", "Plant")
        compare.relative(hetlab.distributions.f(1, 5):upper_quantile(0.05),
            fit:problem("Treatmentnonchilled"):test("CR2"):critical_value().value, 1e-6)
    end)

    it("is the same with absorbed effects as with their dummies", function()
        local values = {}
        for i, effects in ipairs { "+ factor(state) + factor(year)", "| state + year" } do
            local fit = regress("Fatalities", "frate ~ beertax " .. effects, "state", "ar1", "year")
            values[i] = fit:problem("beertax"):test("CR1"):critical_value().value
        end
        compare.relative(values[1], values[2], 1e-4)
    end)

    it("does not depend on the unit of time", function()
        local fit, labels = regress("Produc", "log(gsp) ~ log(pcap) + unemp | state", "state")
        local values = {}
        for i, unit in ipairs { 1, 365.25 } do
            local model =
                clustered(labels, { within = "ar1", times = unit * vector.range(1, fit.n) })
            values[i] = fit:problem("unemp"):test("CR1", { model = model }):critical_value().value
        end
        compare.relative(values[1], values[2], 1e-4)
    end)

    it("of several restrictions holds its level in plain simulation", function()
        for _, within in ipairs { "any", "exchangeable" } do
            local fit, labels = regress("Grunfeld", "invest ~ value + capital", "firm", within)
            local test = fit:problem("value, capital"):test("CR1")
            local found = test:critical_value(0.05, { quiet = true, effort = 0.3 })
            confirm(0.05, test, labels, found.value, found.covariances)
            compare.at_least(test:quantile { covariances = fit.model:exchangeable(0.5) },
                found.value)
        end
    end)

    describe("in the tail", function()
        local rng = hetlab.random(7, 4)
        local data = { y = rng:normal(240), x = rng:lognormal(240), z = rng:normal(240), g = {} }
        local shocks = rng:normal(40)
        for i = 1, 240 do
            data.g[i] = (i + 5) // 6
            data.z[i] = data.z[i] + shocks[data.g[i]]
        end
        local fit = hetlab.regress { data = data, formula = "y ~ x + z", cluster = "g" }

        it("is simulated as it is integrated", function()
            local test = fit:problem("z"):test("CR2", { model = clustered(data.g) })
            local exact = test:critical_value(1e-9, QUIET)
            local estimate, std_error = test:rejection_probability {
                critical = exact.value, covariances = exact.covariances, method = "simulation",
            }
            assert.is_true(std_error < 0.05 * estimate, std_error / estimate)
            compare.absolute(1e-9, estimate, 4 * std_error)
        end)

        it("has the best known joint size for every seed, with #CONTRAST_CLIMBS", function()
            for seed = 1, 3 do
                local test = fit:problem("x, z"):test("CR2", { model = clustered(data.g) })
                local found = test:size(160, { quiet = true, seed = seed })
                compare.at_least(0.0015, found.value)
                local rate, std_error = test:simulate {
                    critical = 160, covariances = found.covariances, replications = 1000000,
                }
                compare.absolute(rate, found.value, 4 * std_error)
            end
        end)
    end)

    it("does not exist with one treated cluster, which gets the blame", function()
        local fit = regress("Grunfeld", "invest ~ value + I(firm == 'IBM')", "firm")
        for _, name in ipairs { "CR0", "CR1", "CR2", "CR3" } do
            local test =
                hetlab.problem({ X = fit.X, R = { 0, 0, 1 } }):test(name, { model = fit.model })
            assert.same({ "impossible", { "IBM" } },
                { test:check().verdict, test:check().clusters })
            assert.equal(1, test:size(1e6).value)
            refused("cluster IBM", test.critical_value, test)
        end
    end)
end)

describe("under given covariances", function()
    local fit, labels = regress("Grunfeld", "invest ~ value + capital", "firm", "ar1", "year")
    local rng = hetlab.random(4)
    local covariances = fit.model:ar1(rng:uniform(11), rng:lognormal(fit.n))

    for _, hypothesis in ipairs { "value", "value, capital" } do
        it("the power for " .. hypothesis .. " is that of plain simulation", function()
            local problem = fit:problem(hypothesis)
            local test = problem:test("CR2")
            local unit = test:unit_effect { covariances = covariances }
            for _, delta in ipairs { 0, 4 } do
                local spec = { critical = 6, covariances = covariances, delta = delta }
                local power = test:rejection_probability(spec)
                confirm(power, test, labels, 6, covariances,
                    fit.X * problem.R:transpose() * (delta * unit))
                local rate, std_error = test:simulate(spec)
                compare.absolute(power, rate, 5 * std_error)
            end
            local critical = test:quantile { alpha = 0.1, covariances = covariances }
            confirm(0.1, test, labels, critical, covariances)
        end)
    end

    it("a list of matrices gives the same probability as the layers that it came from", function()
        local test, matrices = fit:problem("value"):test("CR3"), {}
        for g, label in ipairs(fit.model.labels) do
            matrices[g] = covariances:matrix(label)
        end
        compare.relative(test:rejection_probability { critical = 3, covariances = covariances },
            test:rejection_probability { critical = 3, covariances = matrices }, 1e-8)
        matrices[2] = -1 * matrices[2]
        refused("positive semidefinite", test.quantile, test, { covariances = matrices })
    end)
end)

describe("the wild cluster bootstrap", function()
    it("counts the sign changes of whole clusters that give as large a statistic", function()
        local fit, labels = regress("Grunfeld", "invest ~ value + capital", "firm")
        local problem = fit:problem("capital")
        local statistic = sandwich.statistic(fit.X, problem.R, labels, "CR1")
        local _, residuals = hetlab.design(fit.X:columns { 1, 2 }):fit(fit.y)
        local observed, count = statistic(fit.y), 0
        for signs = 0, (1 << 11) - 1 do
            local flipped = residuals * fit.model._numbers:map(function(number)
                return (signs >> (number - 1)) & 1 == 1 and -1 or 1
            end)
            count = count + (statistic(flipped) >= observed * (1 - 1e-9) and 1 or 0)
        end
        local wild = problem:test("CR1"):wild_bootstrap { replications = "all" }
        compare.absolute(count / (1 << 11), wild:p_value(fit.y).value, 1e-12)
    end)
end)
