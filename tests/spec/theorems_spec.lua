local compare = require "support.compare"
local hetlab = require "hetlab"
local textbook = require "support.textbook"

local designs = hetlab.designs

describe("two groups with HC2 (Ibragimov and Müller)", function()
    for n1, quantile in pairs { [3] = 18.51282, [9] = 5.31766, [15] = 4.60011 } do
        it(("has the F(1, %d) quantile as its critical value"):format(n1 - 1), function()
            local critical = designs.two_groups(n1, 30 - n1):test("HC2"):critical_value(0.05).value
            compare.absolute(quantile, critical, 1e-5)
            compare.absolute(0.05, textbook.student_tails(math.sqrt(critical), n1 - 1), 1e-8)
        end)
    end

    it("does so at another level, with the small group last", function()
        local critical = designs.two_groups(11, 6):test("HC2"):critical_value(0.01).value
        compare.absolute(0.01, textbook.student_tails(math.sqrt(critical), 5), 1e-8)
    end)
end)

describe("the location model with UC (Bakirov and Székely)", function()
    local function exact_size(n, critical)
        local rho, size = n * critical / (critical + n - 1), 0
        for m = math.floor(rho) + 1, n do
            size =
                math.max(size, textbook.student_tails(math.sqrt(rho * (m - 1) / (m - rho)), m - 1))
        end
        return size
    end

    it("has size 0.15518172 at n = 10, C = 2.5", function()
        compare.absolute(0.15518172, designs.location(10):test("UC"):size(2.5).value, 1e-8)
    end)

    for _, n in ipairs { 2, 5, 10, 25 } do
        for _, critical in ipairs { 1.1, 1.8, 2.5, 2.9, 4, 30 } do
            it(("has the size of the theorem at n = %d, C = %g"):format(n, critical), function()
                compare.relative(
                    exact_size(n, critical),
                    designs.location(n):test("UC"):size(critical).value,
                    1e-6
                )
            end)
        end
    end

    it("has size 1 below C* = 1", function()
        assert.equal(1, designs.location(10):test("UC"):size(0.99).value)
    end)
end)

describe("under equal variances UC", function()
    local problem = designs.high_leverage(12)
    local test, ones = problem:test("UC"), textbook.list(12, function()
        return 1
    end)

    it("is the classical t test", function()
        compare.absolute(
            0.1,
            textbook.student_tails(math.sqrt((test:quantile { alpha = 0.1 })), 10),
            1e-9
        )
    end)

    it("has the power of the oracle", function()
        local delta = { 0, 0.5, 2, -2, 5 }
        local power = test:power {
            critical = test:quantile { alpha = 0.05 },
            variances = ones,
            delta = delta,
        }
        local oracle = problem:oracle_power { delta = delta, alpha = 0.05 }
        for i = 1, #delta do
            compare.absolute(oracle[i], power[i], 1e-8)
        end
        compare.absolute(0.05, problem:oracle_power { delta = 0 }, 1e-10)
    end)
end)
