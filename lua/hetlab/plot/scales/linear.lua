--- The linear scale. Differences are taken between halves, which cannot overflow.
local label = require "hetlab.plot.label"

---@type hetlab.plot.Scale
local linear = {}

local LARGEST = 1.7976931348623157e308
-- A step, and how much worse than the ideal spacing it may be and still win.
local STEPS = { { 1, 0 }, { 2, 0 }, { 2.5, 0.3 }, { 5, 0 } }
-- An end of the data this close to a tick, in steps, moves out to it.
local REACH = 0.35

function linear.accepts(value)
    return value >= -LARGEST and value <= LARGEST
end

function linear.range(low, high)
    if not low then
        return 0, 1
    end
    local size = math.max(math.abs(low), math.abs(high))
    if high / 2 - low / 2 > math.max(1e-14 * size, 1e-300) then
        return low, high
    end
    local margin = size > 1e-290 and 0.1 * size or 1
    return math.max(low - margin, -LARGEST), math.min(high + margin, LARGEST)
end

function linear.fraction(value, low, high)
    return (value / 2 - low / 2) / (high / 2 - low / 2)
end

function linear.value(fraction, low, high)
    return 2 * (low / 2 + fraction * (high / 2 - low / 2))
end

---@param step number
---@param low number
---@param high number
---@param fixed boolean whether the range must stay as it is
---@return { values: number[], low: number, high: number }
local function ticks_by(step, low, high, fixed)
    local reach = fixed and 1e-9 or REACH
    local values = {}
    for multiple = math.ceil(low / step - reach), math.floor(high / step + reach) do
        values[#values + 1] = linear.accepts(multiple * step) and multiple * step or nil
    end
    if not fixed and #values > 0 then
        low, high = math.min(low, values[1]), math.max(high, values[#values])
    end
    return { values = values, low = low, high = high }
end

function linear.ticks(low, high, count, fixed)
    local ideal = (high / 2 - low / 2) / count * 2
    -- A smaller step would underflow to 0.
    local exponent = math.max(math.floor(math.log(ideal, 10)), -322)
    local choices = {}
    for power = exponent - 1, math.min(exponent + 1, 308) do
        for _, entry in ipairs(STEPS) do
            local step = entry[1] * 10.0 ^ power
            local choice = linear.accepts(step) and ticks_by(step, low, high, fixed)
            if choice and #choice.values >= 2 then
                local bare = 1
                    - linear.fraction(choice.values[#choice.values], choice.low, choice.high)
                    + linear.fraction(choice.values[1], choice.low, choice.high)
                choice.cost = math.abs(math.log(step / ideal))
                    + entry[2]
                    + 2 * bare
                    + (#choice.values == 2 and 1 or 0)
                choices[#choices + 1] = choice
            end
        end
    end
    table.sort(choices, function(a, b)
        return a.cost < b.cost or a.cost == b.cost and #a.values < #b.values
    end)
    return choices
end

--- The fewest decimals that give every value to a thousandth of itself and of the closest spacing.
---@param values number[]
---@param formats fun(decimals: integer): string
---@return string format
local function shortest(values, formats)
    local spacing = math.huge
    for i = 2, #values do
        spacing = math.min(spacing, math.abs(values[i] - values[i - 1]))
    end
    for decimals = 0, 16 do
        local exact = true
        for _, value in ipairs(values) do
            local size = math.abs(value)
            local slack = math.max(1e-3 * math.min(spacing, size), 4e-16 * size)
            exact = exact and math.abs(tonumber(formats(decimals):format(value)) - value) <= slack
        end
        if exact then
            return formats(decimals)
        end
    end
    return formats(17)
end

function linear.labels(values)
    local size = 0
    for _, value in ipairs(values) do
        size = math.max(size, math.abs(value))
    end
    local scientific = size >= 1e7 or size < 1e-4
    local format = shortest(values, function(decimals)
        return "%." .. decimals .. (scientific and "e" or "f")
    end)
    local labels = {}
    for i, value in ipairs(values) do
        local text = label.number(format, value + 0.0)
        local digits, sign, power = text:match "^(.*)e([^%d]+)0*(%d+)$"
        if digits then
            local exponent = label.math(("10^{%s%s}"):format(sign == "+" and "" or "-", power))
            text = value == 0 and "0" or digits .. "×" .. exponent
        end
        labels[i] = label.from(text, "tick")
    end
    return labels
end

return linear
