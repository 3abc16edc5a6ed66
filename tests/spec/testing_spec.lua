local compare = require "support.compare"
local hetlab = require "hetlab"
local textbook = require "support.textbook"

local designs = hetlab.designs
local y = textbook.list(12, function(i)
    return math.sin(i * i) + i / 4
end)

describe("a design", function()
    it("fits, and gives leverage", function()
        local design = hetlab.design { { 1, -1 }, { 1, 0 }, { 1, 1 } }
        local coefficients, residuals = design:fit { 1, 0, 5 }
        for i, expected in ipairs { 5 / 6, 1 / 3, 5 / 6 } do
            compare.absolute(expected, design:leverage()[i], 1e-14)
            compare.absolute(i == 2 and -2 or 1, residuals[i], 1e-14)
        end
        compare.absolute(2, coefficients[1], 1e-14)
        compare.absolute(2, coefficients[2], 1e-14)
    end)

    it("serves as X, and is not reached by later changes to its input", function()
        local X = hetlab.matrix(designs.high_leverage(12).X)
        local expected = hetlab.problem { X = X, R = { 0, 1 } }:test("HC3"):statistic(y)
        local design = hetlab.design(X)
        X[1][2] = 0
        local problem = hetlab.problem { X = design, R = hetlab.vector { 0, 1 } }
        assert.equal(expected, problem:test("HC3"):statistic(hetlab.vector(y)))
        assert.same({ 12, 2, 1, 10 }, { problem.n, problem.k, problem.q, problem.X[1][2] })
    end)
end)

describe("a test", function()
    local problem = designs.high_leverage(12)

    it("with the weights of HC2 or HC1R is that statistic", function()
        local leverage = problem.design:leverage()
        for name, statistic in pairs {
            HC2 = {
                weights = textbook.list(12, function(i)
                    return 1 / (1 - leverage[i])
                end),
            },
            HC1R = {
                weights = textbook.list(12, function()
                    return 12 / 11
                end),
                restricted = true,
            },
        } do
            local ours, named = problem:test(statistic), problem:test(name)
            compare.relative(named:statistic(y), ours:statistic(y), 1e-12)
            compare.relative(named:critical_value().value, ours:critical_value().value, 1e-7)
        end
    end)

    it("has the interval estimate +- sqrt(C) standard errors", function()
        local test = problem:test("HC3")
        local estimate, covariance = test:estimate(y)
        compare.relative(problem.design:fit(y)[2], estimate[1], 1e-12)
        local margin = math.sqrt(test:critical_value(0.1).value * covariance[1][1])
        local lower, upper, gap = test:confidence_interval(y, 0.9)
        compare.relative(estimate[1] - margin, lower, 1e-9)
        compare.relative(estimate[1] + margin, upper, 1e-9)
        assert.is_nil(gap)
    end)

    it("reports the gap in an unbounded confidence set", function()
        -- T tends to 1.324 as r goes to either infinity, and rises above 1.33 on the way.
        local test, critical = problem:test("HC0R"), 1.33
        local lower, upper, gap = test:interval(y, critical)
        assert.same({ -math.huge, math.huge }, { lower, upper })
        compare.relative(critical, test:statistic(y, gap.lower), 1e-10)
        compare.relative(critical, test:statistic(y, gap.upper), 1e-10)
        assert.is_true(test:statistic(y, (gap.lower + gap.upper) / 2) > critical)
    end)

    it("has the same power in both directions", function()
        local request =
            { critical = 9, variances = designs.high_leverage_variances(12, 2), delta = 2 }
        local expected = problem:test("HC3"):rejection_probability(request)
        request.direction = { -3 }
        compare.absolute(expected, problem:test("HC3"):power(request)[1], 1e-10)
    end)
end)

describe("a result", function()
    it("says what was asked, and prints its worst case by row", function()
        local result = designs.two_groups(9, 3):test("HC2"):critical_value(0.05)
        assert.same({ "critical_value", "HC2", 0.05, result.value, "controllable", 0 }, {
            result.kind,
            result.statistic,
            result.alpha,
            result.critical,
            result.verdict,
            result.std_error,
        })
        assert.is_true(result.hits >= 1 and result.hits <= result.starts and result.evaluations > 0)
        assert.matches("HC2 critical value at alpha = 0.05: 18.5128\n", tostring(result), 1, true)
        assert.matches("rows 10 (33.3%), 11 (33.3%), 12 (33.3%)", tostring(result), 1, true)
    end)

    it("shows a p-value too small for a double, and not as 0", function()
        local data = textbook.list(200, function(i)
            return 1 + 1e-4 * math.sin(i)
        end)
        local result = designs.location(200):test("UC"):p_value(data)
        assert.equal(0, result.value)
        assert.matches("p%-value at T = %S+: 10^%-%d%d%d", tostring(result))
    end)

    it("warns once of an unknown verdict, unless quiet", function()
        -- The estimate of the variance is 0 at the unit vectors of the last three rows.
        local problem = hetlab.problem { X = designs.groups({ 3, 3, 3 }).X, R = { 1, -1, 0 } }
        local test, written, stderr = problem:test("HC0R"), {}, io.stderr
        finally(function()
            rawset(io, "stderr", stderr)
        end)
        rawset(io, "stderr", {
            write = function(_, text)
                written[#written + 1] = text
            end,
        })
        local result = test:size(1.5, { quiet = true })
        assert.equal("unknown", result.verdict)
        assert.matches("not proved", tostring(result))
        assert.same({}, written)
        test:size(1.5)
        test:size(1.6)
        assert.same({ "hetlab: warning: HC0R: " .. result.warning .. "\n" }, written)
    end)
end)

describe("statistics side by side", function()
    it("keep the row of one with no valid test", function()
        local problem = designs.two_groups(1, 5)
        local values =
            problem:critical_values { statistics = { "HC3", "HC3R" }, published = { HC3 = 4 } }
        assert.same(
            { statistic = "HC3", verdict = "impossible", published = 4, size_of_published = 1 },
            values[1]
        )
        assert.equal(problem:test("HC3R"):critical_value().value, values[2].critical_value)
        local variances = designs.two_groups_variances(1, 5, 5)
        local curves = problem:power_curves {
            critical_values = values,
            variances = variances,
            delta = { 0, 2 },
            oracle_alpha = 0.1,
        }
        assert.same({ "delta", "HC3R", "oracle" }, curves:names())
        compare.absolute(0.1, curves[1].oracle, 1e-10)
        compare.absolute(
            curves[2].HC3R,
            problem:test("HC3R"):rejection_probability {
                critical = values[2].critical_value,
                variances = variances,
                delta = 2,
            },
            1e-10
        )
    end)
end)
