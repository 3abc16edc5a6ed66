--- What a Lua function computes and what it reads, from string.dump (see Lua 5.4's ldump.c).
local bytecode = {}

local SIGNATURE, HEADER_SIZE = "\27Lua\x54\0", 16 + string.packsize("jn")
local LOADK, GETUPVAL, GETTABUP, GETFIELD = 3, 9, 11, 14
local NUMBER_FORMATS, SHORT_STRING, LONG_STRING = { [3] = "j", [19] = "n" }, 4, 20

--- One use of an upvalue, such as `options.draws` or the global `math.pi`.
---@class hetlab.UpvalueRead
---@field upvalue integer from 1
---@field path string[] the fields that are taken from it before anything else sees the value
---@field argument? string text that follows the value, as in `require "name"`

---@class hetlab.Bytecode
---@field text string free of names, positions and anything about the enclosing function
---@field reads hetlab.UpvalueRead[]
---@field captures string for each upvalue: whether it is a local of the parent, its index, its kind

---@class hetlab.DumpReader
---@field bytes string
---@field at integer
local Reader = {}
Reader.__index = Reader

---@param size integer
---@return string
function Reader:take(size)
    self.at = self.at + size
    return self.bytes:sub(self.at - size, self.at - 1)
end

---@return integer
function Reader:count()
    local count = 0
    repeat
        local byte = self:take(1):byte()
        count = count << 7 | byte & 0x7f
    until byte >= 0x80
    return count
end

---@return string
function Reader:string()
    return self:take(math.max(self:count() - 1, 0))
end

---@return table<integer, string> strings by their index, from 0
function Reader:constants()
    local strings = {}
    for index = 0, self:count() - 1 do
        local tag = self:take(1):byte()
        if tag == SHORT_STRING or tag == LONG_STRING then
            strings[index] = self:string()
        elseif NUMBER_FORMATS[tag] then
            self:take(string.packsize(NUMBER_FORMATS[tag]))
        end
    end
    return strings
end

---@param code string
---@param index integer from 1; past the end it gives a harmless instruction
---@return integer operation, integer a, integer b, integer c, integer bx
local function instruction(code, index)
    local word = 4 * index <= #code and string.unpack("I4", code, 4 * index - 3) or 0
    return word & 0x7f, word >> 7 & 0xff, word >> 16 & 0xff, word >> 24, word >> 15
end

---@param code string
---@param strings table<integer, string>
---@return hetlab.UpvalueRead[]
local function find_reads(code, strings)
    local reads = {}
    for index = 1, #code // 4 do
        local operation, register, upvalue, key = instruction(code, index)
        if operation == GETUPVAL or operation == GETTABUP then
            local path = { operation == GETTABUP and strings[key] or nil }
            local read = { upvalue = upvalue + 1, path = path }
            for following = index + 1, math.maxinteger do
                local step, a, b, c, bx = instruction(code, following)
                -- A field that overwrites its table's register is all that is ever seen of it.
                if step ~= GETFIELD or a ~= register or b ~= register then
                    read.argument = step == LOADK and a == register + 1 and strings[bx] or nil
                    break
                end
                path[#path + 1] = strings[c]
            end
            reads[#reads + 1] = read
        end
    end
    return reads
end

---@return hetlab.Bytecode
function Reader:prototype()
    self:string() -- the source
    self:count() -- the first line
    self:count() -- the last line
    local start = self.at
    self:take(3) -- the parameters, whether there is a ..., and the stack's size
    local code = self:take(4 * self:count())
    local reads = find_reads(code, self:constants())
    local parts = { string.pack("s", self.bytes:sub(start, self.at - 1)) }
    local captures = self:take(3 * self:count())
    for _ = 1, self:count() do
        local inner = self:prototype()
        parts[#parts + 1] = string.pack("ss", inner.text, inner.captures)
        for _, read in ipairs(inner.reads) do
            local is_local, index = inner.captures:byte(3 * read.upvalue - 2, 3 * read.upvalue - 1)
            if is_local == 0 then
                read.upvalue, reads[#reads + 1] = index + 1, read
            end
        end
    end
    self:take(4) -- four empty lists of debugging information
    return { text = table.concat(parts), reads = reads, captures = captures }
end

---@param f function written in Lua
---@return hetlab.Bytecode
function bytecode.inspect(f)
    local reader = setmetatable({ bytes = string.dump(f, true), at = 1 }, Reader)
    local known = reader:take(HEADER_SIZE):sub(1, #SIGNATURE) == SIGNATURE
    local prototype = known and reader:prototype()
    if not prototype or reader.at ~= #reader.bytes + 1 then
        error("hetlab.sweep cannot read the bytecode of this version of Lua", 0)
    end
    return prototype
end

return bytecode
