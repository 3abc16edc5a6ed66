--- Labels: sequences of plain strings and parsed mathematics. A string is never read as markup.
local check = require "hetlab.plot.check"
local tex = require "hetlab.plot.tex"

local MAX_MATH_BYTES = 1000

---@class hetlab.plot.Label
---@field [integer] string|{ source: string, atoms: hetlab.plot.Atom[] }
---@operator concat(string|number|hetlab.plot.Label): hetlab.plot.Label
local Label = { __name = "hetlab.plot.label" }

---@alias hetlab.plot.Text string|number|hetlab.plot.Label

local label = {}

--- Formats a number with a decimal point in any locale, and a real minus sign.
---@param format string
---@param value number
---@return string
function label.number(format, value)
    return (format:format(value):gsub("(%d)[^%de]+(%d)", "%1.%2", 1):gsub("%-", "−"))
end

---@param value any
---@return boolean
function label.is_text(value)
    return type(value) == "string" or type(value) == "number" or getmetatable(value) == Label
end

---@param value hetlab.plot.Text
---@param what string
---@return hetlab.plot.Label
function label.from(value, what)
    if not label.is_text(value) then
        check.fail(what, "a string, a number or plot.math", value)
    elseif getmetatable(value) == Label then
        return value
    end
    return setmetatable(
        { type(value) == "number" and label.number("%.14g", value) or value },
        Label
    )
end

---@param value? hetlab.plot.Text
---@param what string
---@return hetlab.plot.Label?
function label.optional(value, what)
    return value and value ~= "" and label.from(value, what) or nil
end

--- Mathematics in TeX's notation, without dollar signs.
---@param source string
---@return hetlab.plot.Label
function label.math(source)
    if type(source) ~= "string" then
        check.fail("plot.math: the argument", "a string", source)
    elseif #source > MAX_MATH_BYTES then
        error(("plot.math: the text is longer than %d bytes"):format(MAX_MATH_BYTES), 0)
    end
    return setmetatable({ { source = source, atoms = tex.parse(source) } }, Label)
end

--- Equal for labels that read the same, however they were joined.
---@param value hetlab.plot.Label
---@return string
function label.key(value)
    local parts = {}
    for i, piece in ipairs(value) do
        parts[i] = type(piece) == "string" and piece:gsub("%$", "$.")
            or ("$(" .. piece.source .. "$)")
    end
    return table.concat(parts)
end

function Label.__concat(left, right)
    local joined = {}
    for _, side in ipairs { label.from(left, "left of .."), label.from(right, "right of ..") } do
        table.move(side, 1, #side, #joined + 1, joined)
    end
    return setmetatable(joined, Label)
end

function Label:__tostring()
    local parts = {}
    for i, piece in ipairs(self) do
        parts[i] = type(piece) == "string" and piece or piece.source
    end
    return table.concat(parts)
end

return label
