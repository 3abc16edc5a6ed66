--- The logarithmic scale. Zero and negative values have no place on it.
local label = require "hetlab.plot.label"
local linear = require "hetlab.plot.scales.linear"

---@type hetlab.plot.Scale
local log = {}

local SMALLEST, LARGEST = 5e-324, 1.7976931348623157e308
-- The multiples of each power of ten that get a label, and the decades between labelled powers.
local PATTERNS = { { { 1, 2, 5 }, 1 }, { { 1, 3 }, 1 } }
for _, stride in ipairs { 1, 2, 3, 5, 10, 20, 50, 100, 200 } do
    PATTERNS[#PATTERNS + 1] = { { 1 }, stride }
end
-- An end of the data this close to a tick, as a share of the axis, moves out to it.
local REACH = 0.06
local MOST_DECADES_WITH_MINOR_TICKS = 8

---@param value number
---@return number
local function decades(value)
    return math.log(value, 10)
end

function log.accepts(value)
    return value > 0 and value <= LARGEST
end

function log.range(low, high)
    if not low then
        return 1, 10
    elseif decades(high) - decades(low) > 1e-11 then
        return low, high
    end
    return math.max(low / 2, SMALLEST), math.min(high * 2, LARGEST)
end

function log.fraction(value, low, high)
    return (decades(value) - decades(low)) / (decades(high) - decades(low))
end

function log.value(fraction, low, high)
    return 10 ^ (decades(low) + fraction * (decades(high) - decades(low)))
end

--- The multiples of every `stride`th power of ten that lie within `reach` of the range.
---@param factors integer[]
---@param stride integer
---@param low number
---@param high number
---@param reach number
---@return number[]
local function multiples(factors, stride, low, high, reach)
    local values = {}
    for power = (math.floor(decades(low)) // stride - 1) * stride, decades(high) + stride, stride do
        for _, factor in ipairs(factors) do
            local value = tonumber(("%de%d"):format(factor, power))
            local fraction = log.fraction(value, low, high)
            if fraction >= -reach and fraction <= 1 + reach then
                values[#values + 1] = value
            end
        end
    end
    return values
end

function log.ticks(low, high, count, fixed)
    local span, choices = decades(high) - decades(low), {}
    for rank, pattern in ipairs(PATTERNS) do
        local values = multiples(pattern[1], pattern[2], low, high, fixed and 1e-9 or REACH)
        if #values >= (span < 1 and 3 or 2) then
            local choice = { values = values, low = low, high = high }
            if not fixed then
                choice.low, choice.high = math.min(low, values[1]), math.max(high, values[#values])
            end
            if span <= MOST_DECADES_WITH_MINOR_TICKS then
                local digits = { 1, 2, 3, 4, 5, 6, 7, 8, 9 }
                choice.minor = multiples(digits, 1, choice.low, choice.high, 1e-9)
            end
            local odd = (#pattern[1] == 2 and 0.5 or 0) + (#pattern[1] > 1 and 0.1 or 0)
            choice.cost = math.abs(math.log(#values / (count + 0.5))) + odd + 1e-6 * rank
            choices[#choices + 1] = choice
        end
    end
    table.sort(choices, function(a, b)
        return a.cost < b.cost
    end)
    if choices[1] then
        return choices
    end
    -- Within a decade, round numbers serve better.
    for _, choice in ipairs(linear.ticks(low, high, count, true)) do
        choices[#choices + 1] = log.accepts(choice.values[1]) and choice or nil
    end
    return choices
end

function log.labels(values)
    local first, last, labels = values[1], values[#values], {}
    if not first or last < 3 * first then
        return linear.labels(values)
    end
    for i, value in ipairs(values) do
        local text = label.number("%.10g", value)
        if first < 1e-4 or last > 1e5 then
            local digits, power = ("%.5e"):format(value):match "^(.-)0*e(.*)$"
            digits = digits:gsub("%D+$", ""):gsub("%D+", ".")
            text = (digits == "1" and "" or digits .. "×")
                .. label.math(("10^{%d}"):format(tonumber(power)))
        end
        labels[i] = label.from(text, "tick")
    end
    return labels
end

return log
