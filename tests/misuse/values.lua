-- What no function expects. No text names a path outside the working directory, and every large
-- number is too large for any machine, so that no call can rightly take long.
local hetlab = require "hetlab"

local values = {}

local function raise()
    error("from a metamethod", 0)
end

local function one()
    return 1
end

-- A list of eight ones that claims another length.
local function posing(length)
    return setmetatable({}, {
        __len = type(length) == "function" and length or function() return length end,
        __index = function(_, i) return math.type(i) and i < 9 and 1 or nil end,
    })
end

-- Pairs of a description and a value. They are made anew, since a call may change them.
function values.wrong()
    local cycle, raising, closed = {}, {}, assert(io.tmpfile())
    cycle[1], cycle.next = cycle, cycle
    closed:close()
    for event in ("index newindex len pairs call tostring eq lt le add mul"):gmatch("%S+") do
        raising["__" .. event] = raise
    end
    local changing = 0
    local list = {
        { "nil" }, { "text that is empty", "" }, { "a word", "word" }, { "a numeral", "2" },
        { "broken text", "%s\xFF\0%" }, { "long text", ("ab"):rep(2500) },
        { "a function", one }, { "a function that raises", raise },
        { "a function that yields", coroutine.yield }, { "a thread", coroutine.create(one) },
        { "a closed file", closed }, { "an empty table", {} }, { "a cycle", cycle },
        { "a short list", { 1 } }, { "a list of text", { "a", "b" } },
        { "a list with a hole", { 1, nil, 3 } }, { "a ragged matrix", { { 1, 2 }, { 3 } } },
        { "a list with a far index", { 1, [1 << 53] = 1 } },
        { "a list with NaN", { 0 / 0, 1 } }, { "six NaN", hetlab.vector.filled(6, 0 / 0) },
        { "six huge numbers", hetlab.vector { 1e308, -1e308, 1e308, 1, 1e-320, 0 } },
        { "six zeros", hetlab.vector.filled(6, 0) }, { "a long vector", hetlab.vector.range(1, 7) },
        { "an empty vector", hetlab.vector {} }, { "a wide matrix", hetlab.matrix.zeros(1, 7) },
        { "an empty matrix", hetlab.matrix.zeros(0, 0) },
        { "a table whose metamethods raise", setmetatable({}, raising) },
        { "a table of negative length", posing(-1) },
        { "a table whose length is text", posing("many") },
        { "a table that claims to be huge", posing(1 << 60) },
        { "a table whose length changes", posing(function()
            changing = changing % 7 + 1
            return changing
        end) },
        { "a table posing as a vector", setmetatable({}, getmetatable(hetlab.vector {})) },
    }
    for _, scalar in ipairs {
        true, false, 0, -1, 1, 7, 0.5, 5e-324, 0 / 0, math.huge, -math.huge, 1e308, 1 << 53,
        (1 << 61) + 1, math.maxinteger, math.mininteger,
    } do
        list[#list + 1] = { tostring(scalar), scalar }
    end
    return list
end

-- Runs the finalisers of a userdata, or of those within a table, as a script can.
function values.finalise(value, depth)
    if type(value) == "table" and (depth or 0) < 3 then
        for _, field in next, value do
            values.finalise(field, (depth or 0) + 1)
        end
    elseif type(value) == "userdata" and not io.type(value) then
        local metatable = getmetatable(value) or {}
        pcall(metatable.__gc or metatable.__close or one, value)
    end
end

-- Stands in for an argument, and finalises all the others when it is first looked at.
function values.saboteur(original, arguments)
    local function strike()
        values.finalise(arguments)
        collectgarbage()
        arguments = nil
        return original
    end
    local function look()
        return arguments and strike() or original
    end
    if type(original) == "function" then
        return function(...) return look()(...) end
    end
    return setmetatable({}, {
        __len = function() return #look() end,
        __index = function(_, key) return look()[key] end,
        __pairs = function() return pairs(look()) end,
        __tostring = function() return tostring(look()) end,
    })
end

return values
