-- What searches and generators use when a call does not say. --seed, --threads and --quiet set it.
local options = require "hetlab.options"

---@class hetlab.Defaults
---@field seed integer
---@field threads integer 0 means every core
---@field quiet boolean whether to hide progress
local values = { seed = 1, threads = 0, quiet = false }

-- Far above any machine's cores, and below where creating threads would end the process.
local MOST_THREADS = 1024

---@param _ table
---@param name string
---@param value any
local function assign(_, name, value)
    options.check({ [name] = true }, values, "hetlab.defaults")
    if name == "quiet" then
        if type(value) ~= "boolean" then
            error("quiet must be true or false", 0)
        end
    else
        value = type(value) == "number" and math.tointeger(value)
        if not value or value < 0 then
            error(name .. " must be a whole number that is not negative", 0)
        elseif name == "threads" and value > MOST_THREADS then
            error(("threads must be at most %d"):format(MOST_THREADS), 0)
        end
    end
    values[name] = value
end

return setmetatable({}, {
    __index = values,
    __newindex = assign,
    __pairs = function()
        return next, values, nil
    end,
})
