--- A digest of a function and all that it can reach, the same in every process.
local args = require "hetlab.args"
local bytecode = require "hetlab.sweep.bytecode"
local collation = require "hetlab.collation"
local format = require "hetlab.sweep.format"
local library = require "hetlab.sweep.library"
local sha256 = require("hetlab.native.provenance").sha256

local PLAIN = { ["nil"] = true, boolean = true, number = true, string = true }

-- Fields that cannot change a result.
local HOW_TO_RUN = { workers = true, shard = true, threads = true, quiet = true }
local INCIDENTAL = { ["hetlab.test"] = { _warned = true }, ["hetlab.table"] = { _formats = true } }
local INCIDENTAL_GLOBALS = { arg = true }
local INCIDENTAL_WORDS = { [0] = true, [-1] = true }

-- Tables as keys are ordered by their own digests. This ends the regress if they form a cycle.
local DEEPEST_KEY = 2

--- Objects are numbered as they are met and described in that order, so cycles and long chains
--- need no recursion.
---@class hetlab.FingerprintWalk
---@field names table<any, string> of the objects that are not looked into
---@field numbers table<any, integer>
---@field queue any[]
---@field parts string[]
---@field depth integer
local Walk = {}
Walk.__index = Walk

---@param text string
function Walk:put(text)
    self.parts[#self.parts + 1] = text
end

---@param value any
function Walk:mention(value)
    if PLAIN[type(value)] then
        self:put(format.value(value))
    elseif self.names[value] then
        self:put("named " .. self.names[value])
    else
        if not self.numbers[value] then
            self.queue[#self.queue + 1] = value
            self.numbers[value] = #self.queue
        end
        self:put("#" .. self.numbers[value])
    end
end

---@param roots any[]
---@param names table<any, string>
---@param depth integer
---@return string
local function digest(roots, names, depth)
    local walk = { names = names, numbers = {}, queue = {}, parts = {}, depth = depth }
    setmetatable(walk, Walk)
    for _, root in ipairs(roots) do
        walk:mention(root)
    end
    for _, object in ipairs(walk.queue) do
        walk:put(type(object))
        if type(object) == "function" then
            walk:describe_function(object)
        elseif type(object) == "table" then
            walk:describe_table(object)
        else
            walk:describe_userdata(object)
        end
    end
    return sha256(table.concat(walk.parts, "\n"))
end

--- The part of `value` that reading these fields can depend on.
---@param value any
---@param path string[]
---@return any
function Walk:follow(value, path)
    for _, key in ipairs(path) do
        if type(value) ~= "table" or self.names[value] == "ignored" then
            break
        end
        local field = rawget(value, key)
        if library.is_ours(self.names[value] or "") and not library.is_users(field) then
            break -- hetlab fills its fields on demand
        elseif field == nil and debug.getmetatable(value) then
            break
        elseif HOW_TO_RUN[key] and args.is_parsed(value) then
            return nil
        end
        value = field
    end
    return value
end

---@param f function
function Walk:describe_function(f)
    if debug.getinfo(f, "S").what == "C" then
        return
    end
    local code = bytecode.inspect(f)
    self:put(sha256(code.text))
    for _, read in ipairs(code.reads) do
        local value = self:follow(select(2, debug.getupvalue(f, read.upvalue)), read.path)
        self:mention(value)
        if rawequal(value, require) and read.argument and not library.is_ours(read.argument) then
            local found, module = pcall(require, read.argument)
            self:mention(found and module)
        end
    end
end

---@param object any
---@return string? name of the type, if it is one of hetlab's
local function our_type(object)
    local name = rawget(debug.getmetatable(object) or {}, "__name")
    return type(name) == "string" and library.is_ours(name) and name or nil
end

---@param object table
function Walk:describe_table(object)
    local kind = our_type(object)
    self:mention(kind or debug.getmetatable(object))
    local skipped = INCIDENTAL[kind]
        or args.is_parsed(object) and HOW_TO_RUN
        or rawequal(object, _G) and INCIDENTAL_GLOBALS
        or rawequal(object, rawget(_G, "arg")) and INCIDENTAL_WORDS
        or {}
    local length = 0
    while rawget(object, length + 1) ~= nil do
        length = length + 1
        self:mention(rawget(object, length))
    end
    self:put("fields")
    local keys, labels, before = {}, {}, collation.byte_order()
    for key, value in next, object do
        if not (skipped[key] or math.type(key) == "integer" and key >= 1 and key <= length) then
            labels[key] = PLAIN[type(key)] and format.value(key)
                or self.depth < DEEPEST_KEY and digest({ key, value }, self.names, self.depth + 1)
                or nil
            keys[#keys + 1] = labels[key] and key
        end
    end
    table.sort(keys, function(a, b)
        return before(labels[a], labels[b])
    end)
    for _, key in ipairs(keys) do
        self:mention(key)
        self:mention(rawget(object, key))
    end
end

---@param vector hetlab.Vector
---@return string
local function digest_vector(vector)
    local elements = {}
    for i = 1, #vector do
        elements[i] = string.pack("<d", vector[i])
    end
    return sha256(table.concat(elements))
end

--- The core's handles need no description: the tables around them hold what they were made from.
---@param object userdata|thread
function Walk:describe_userdata(object)
    local kind = our_type(object)
    self:mention(kind)
    if kind == "hetlab.vector" then
        self:put(digest_vector(object))
    elseif kind == "hetlab.matrix" then
        for i = 1, #object do
            self:put(digest_vector(object[i]))
        end
    elseif kind == "hetlab.random" then
        error("hetlab.sweep: run can reach a generator that was made outside it, whose draws would "
            .. "depend on the order of the cells; use its second argument, as in "
            .. "run = function(cell, rng)", 0)
    end
end

---@param run function
---@param ignored any[] tables and other objects whose contents do not count
---@return string
return function(run, ignored)
    local names = library.names()
    for _, object in ipairs(ignored) do
        names[object] = "ignored"
    end
    return digest({ run }, names, 0)
end
