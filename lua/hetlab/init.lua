-- The public module. Each part is loaded when it is first used, which keeps start-up short.

--- Public name -> the module that provides it and, unless it is the whole module, the field.
---@type table<string, string[]>
local parts = {
    args = { "hetlab.args", "declare" },
    clock = { "hetlab.native.monitor", "clock" },
    defaults = { "hetlab.defaults" },
    design = { "hetlab.design", "new" },
    designs = { "hetlab.designs" },
    distributions = { "hetlab.native.distributions" },
    errors = { "hetlab.errors" },
    files = { "hetlab.files" },
    help = { "hetlab.help", "show" },
    json = { "hetlab.json" },
    matrix = { "hetlab.matrix" },
    maximise = { "hetlab.maximise" },
    maximize = { "hetlab.maximise" },
    plot = { "hetlab.plot" },
    problem = { "hetlab.problem", "new" },
    progress = { "hetlab.native.monitor", "progress" },
    random = { "hetlab.native.random" },
    read = { "hetlab.read" },
    regress = { "hetlab.regress", "new" },
    simd = { "hetlab.native.simd" },
    statistics = { "hetlab.test", "statistics" },
    sweep = { "hetlab.sweep" },
    table = { "hetlab.table" },
    variances = { "hetlab.variances" },
    vector = { "hetlab.vector" },
    version = { "hetlab.native.version" },
}

local meta = {}

---@param hetlab table
---@param name any
---@return any
function meta.__index(hetlab, name)
    local part = parts[name]
    if not part then
        return nil
    end
    local value = require(part[1])
    if part[2] then
        value = value[part[2]]
    end
    rawset(hetlab, name, value)
    return value
end

---@param hetlab table
function meta.__pairs(hetlab)
    for name in pairs(parts) do
        local _ = hetlab[name]
    end
    return next, hetlab, nil
end

return setmetatable({}, meta)
