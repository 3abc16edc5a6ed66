--- The options that every long computation takes. The binding checks their values.
local settings = {}

---@class hetlab.Settings
---@field seed? integer
---@field threads? integer
---@field effort? number scales the number of starts of a search
---@field method? "auto"|"dense"|"simulation"
---@field std_error? number wanted of a simulated probability
---@field quiet? boolean no progress and no warnings
settings.names = { "seed", "threads", "effort", "method", "std_error", "quiet" }

settings.DEFAULT_ALPHA = 0.05

--- The options of a call that has these of its own.
---@param ... string
---@return string[]
function settings.names_with(...)
    return table.move(settings.names, 1, #settings.names, select("#", ...) + 1, { ... })
end

--- The common options among those of a call.
---@param given table
---@return hetlab.Settings
function settings.only(given)
    local common = {}
    for _, name in ipairs(settings.names) do
        common[name] = given[name]
    end
    return common
end

--- `value`, or `default` if it is nil. Unlike `or`, this lets a mistaken false be reported.
---@generic T
---@param value T?
---@param default T
---@return T
function settings.fallback(value, default)
    if value == nil then
        return default
    end
    return value
end

--- A lone number or name as a list of one; anything else as it is.
---@param value any
---@return any
function settings.list(value)
    return (type(value) == "number" or type(value) == "string") and { value } or value
end

return settings
