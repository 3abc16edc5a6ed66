local compare = require "support.compare"
local fixtures = require "support.fixtures"
local hetlab = require "hetlab"

local regressions = {}
for _, record in ipairs(fixtures.records "reference/reports.csv") do
    local last = regressions[#regressions]
    if not last or last[1].formula ~= record.formula then
        regressions[#regressions + 1] = {}
    end
    table.insert(regressions[#regressions], record)
end

describe("a whole report reaches the best known values", function()
    for _, records in ipairs(regressions) do
        local first = records[1]
        it(first.data .. ": " .. first.formula, function()
            local data = hetlab.read("tests/fixtures/data/" .. first.data .. ".csv")
            local fit = hetlab.regress { data = data, formula = first.formula, quiet = true }
            local report = fit:report { coefficients = first.coefficients, quiet = true }
            assert.equal(#records, #report.tests)
            for i, known in ipairs(records) do
                local entry = report.tests[i]
                assert.equal(known.term, entry.term)
                compare.at_least(known.critical_value * (1 - 1e-4), entry.critical_value)
                compare.at_least(known.conventional_size * (1 - 1e-3), entry.conventional_size)
                compare.at_least(known.log10_p_value + math.log(0.99, 10), entry.log10_p_value)
                -- No value is too high either: another method confirms it at its variances.
                if fit.n < 10000 then
                    local dense = fit:problem(entry.term):test("HC3"):rejection_probability {
                        critical = entry.critical_value,
                        variances = entry.variances,
                        method = "dense",
                    }
                    compare.relative(0.05, dense, 1e-6)
                end
            end
        end)
    end
end)
