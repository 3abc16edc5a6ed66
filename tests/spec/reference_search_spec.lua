local compare = require "support.compare"
local fixtures = require "support.fixtures"

local function dense_probability(test, critical, variances)
    return (
        test:rejection_probability { critical = critical, variances = variances, method = "dense" }
    )
end

local function assert_shares(variances, n)
    local total = 0
    for _, variance in ipairs(variances) do
        compare.at_least(0, variance)
        total = total + variance
    end
    assert.equal(n, #variances)
    compare.absolute(1, total, 1e-12)
end

describe("reference critical values", function()
    local records = fixtures.records("reference/critical_values.csv")

    it("are all there", function()
        assert.equal(91, #records)
    end)

    for _, record in ipairs(records) do
        it(record.design .. " " .. record.statistic, function()
            local test, problem = fixtures.test(record)
            compare.relative(record.c_star, test:check().c_star, 1e-7)
            compare.relative(record.c_hom, test:quantile { alpha = 0.05 }, 1e-7)
            local theirs = fixtures.variances(record, problem.n)
            compare.absolute(
                0.05,
                test:rejection_probability { critical = record.best_known, variances = theirs },
                1e-6
            )

            local result = test:critical_value(0.05)
            compare.at_least(record.best_known * (1 - 1e-4), result.value)
            -- The value is not too large either: under its variances another method finds 5%.
            assert_shares(result.variances, problem.n)
            compare.absolute(0.05, dense_probability(test, result.value, result.variances), 1e-7)
            if record.published then
                local size = test:size(record.published)
                compare.at_least(record.size_of_published - 0.5e-4, size.value)
                compare.absolute(
                    size.value,
                    dense_probability(test, record.published, size.variances),
                    1e-8
                )
            end
        end)
    end
end)

describe("reference sizes", function()
    local records = fixtures.records("reference/sizes.csv")

    it("are all there", function()
        assert.equal(20, #records)
    end)

    for _, record in ipairs(records) do
        it(("%s %s at %g"):format(record.design, record.statistic, record.critical), function()
            local test, problem = fixtures.test(record)
            local result = test:size(record.critical)
            compare.at_least(record.best_known * (1 - 1e-3), result.value)
            assert_shares(result.variances, problem.n)
            compare.absolute(
                result.value,
                dense_probability(test, record.critical, result.variances),
                1e-8
            )
        end)
    end
end)
