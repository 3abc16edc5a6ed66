local compare = require "support.compare"
local hetlab = require "hetlab"
local refused = require "support.refused"

local designs, variances = hetlab.designs, hetlab.variances

local function quick(algorithm, more)
    local options = { algorithm = algorithm, Mp = 200, M1 = 4, quiet = true }
    for name, value in pairs(more or {}) do
        options[name] = value
    end
    return options
end

local function dense(test, critical, found)
    local spec = { critical = critical, variances = found.variances, method = "dense" }
    return (test:rejection_probability(spec))
end

describe("the paper's", function()
    -- HC2 has size 5% at the F(1, 2) quantile, by Bakirov's theorem.
    local problem, exact = designs.two_groups(3, 4), hetlab.distributions.f(1, 2):quantile(0.95)

    it("Algorithm 1 comes near the size, from below", function()
        local test = problem:test("HC2")
        local found = test:size(exact, quick("three_stage", { tolerance2 = 1e-8, M2 = 2 }))
        assert.equal("three_stage", found.algorithm)
        compare.absolute(dense(test, exact, found), found.value, 1e-7)
        compare.absolute(0.0495, found.value, 0.0005 + 1e-8)
    end)

    it("Algorithm 2 reports a rate that its variances have", function()
        local test = problem:test("HC2")
        local found = test:size(exact, quick("three_stage", { method = "simulation" }))
        compare.absolute(dense(test, exact, found), found.value, 4 * found.std_error)
        compare.at_least(0.04, found.value)
    end)

    it("Algorithm 3 comes near the critical value, from below", function()
        local test = problem:test("HC2")
        local options = quick("three_stage", { size_tolerance = 1e-5, tolerance2 = 1e-8 })
        local found = test:critical_value(0.05, options)
        compare.absolute(0.05, dense(test, found.value, found), 1e-6)
        compare.absolute(0.99 * exact, found.value, 0.01 * exact + 1e-5)
    end)

    it("Algorithm 3 stops at C_hom if the tolerance allows it", function()
        local test = problem:test("HC2")
        local found = test:critical_value(0.05, quick("three_stage", { size_tolerance = 0.9 }))
        compare.relative(test:quantile(), found.value, 1e-6)
    end)

    it("Algorithm 4 reports the quantile under its variances", function()
        local test = problem:test("HC2")
        local found = test:critical_value(0.05, quick("quantile"))
        compare.absolute(0.05, dense(test, found.value, found), 1e-6 + 4 * found.size_std_error)
        compare.at_least(0.8 * exact, found.value)
    end)

    for _, algorithm in ipairs { "three_stage", "quantile" } do
        it(algorithm .. " keeps to each variance model", function()
            local first = problem.X:column(1)
            local function ratio(p)
                return 1 + p[1] * first
            end
            for _, model in ipairs {
                variances.groupwise(first),
                variances.bounded(0.05),
                variances.parametric { lower = 0, upper = 9, variances = ratio },
            } do
                local test = problem:test("HC2", { model = model })
                local found = test:critical_value(0.05, quick(algorithm))
                compare.relative(test:critical_value().value, found.value, 0.1)
                if model.kind == "bounded" then
                    compare.at_least(0.05 - 1e-12, found.variances:min())
                else
                    assert.equal(found.variances[1], found.variances[3])
                end
                if model.kind == "parametric" then
                    local share = found.variances[1] / found.variances[7]
                    compare.relative(1 + found.parameters[1], share, 1e-12)
                end
            end
        end)

        it(algorithm .. " handles two restrictions, whatever the threads", function()
            local test, found = designs.groups { 3, 3, 3 }:test("HC2"), {}
            for threads = 1, 2 do
                local options = { threads = threads, Mp = 20, M1 = 2, N1 = 1000, N2 = 2000 }
                options.rounds, options.std_error = 2, 0.001
                found[threads] = test:critical_value(0.05, quick(algorithm, options))
            end
            assert.equal(found[1].value, found[2].value)
            local rate, std_error =
                test:simulate { critical = found[1].value, variances = found[1].variances }
            compare.absolute(0.05, rate, 4 * (std_error + found[1].size_std_error))
        end)
    end

    it("settings reach the search", function()
        local function work(more)
            return problem:test("HC2"):size(100, quick("three_stage", more)).evaluations
        end
        local least = work { evaluations1 = 1, evaluations2 = 1 }
        assert.equal(least + 100, work { evaluations1 = 1, evaluations2 = 1, Mp = 300 })
        assert.is_true(work { evaluations1 = 1, evaluations2 = 1, warm_alpha = 0.05 } > least)
        assert.equal(least + 4 * 9, work { evaluations1 = 10, evaluations2 = 1, tolerance1 = 0 })
        assert.equal(least + 9, work { evaluations1 = 1, evaluations2 = 10, tolerance2 = 0 })
    end)

    it("settings are checked", function()
        local test = problem:test("HC2")
        for text, options in pairs {
            ["algorithm must be"] = { algorithm = "paper" },
            ["Mp needs algorithm"] = { Mp = 10 },
            ["Mp >= M1"] = quick("three_stage", { M1 = 201 }),
            ["N0 <= N1"] = quick("three_stage", { N0 = 1e6 }),
            ["M2 must be"] = quick("three_stage", { M2 = 1.5 }),
            ["spike_rest must"] = quick("three_stage", { spike_rest = 1 }),
            ["critical values only"] = quick("quantile"),
        } do
            refused(text, test.size, test, 4, options)
        end
        refused("unknown option 'algorithm'", test.quantile, test, { algorithm = "quantile" })
    end)
end)
