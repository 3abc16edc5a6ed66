--- A line across the whole panel, behind the data.
local check = require "hetlab.plot.check"
local geometry = require "hetlab.plot.geometry"
local style = require "hetlab.plot.style"

local GREY, WIDTH = { 0.4, 0.4, 0.4 }, 0.5

---@type hetlab.plot.MarkKind
local reference = { layer = 20 }

---@param name "x"|"y"
---@param what string
---@return fun(value: number, options?: table|hetlab.plot.Text): hetlab.plot.Mark
local function constructor(name, what)
    return function(value, options)
        if type(value) ~= "number" then
            check.fail(what .. ": " .. name, "a number", value)
        end
        local mark = { kind = reference, neutral = true, x = {}, y = {} }
        mark[name][1] = value + 0.0
        mark.style, mark.label = style.read(options, { "label", "color", "dash", "width" }, what)
        return mark
    end
end

reference.horizontal = constructor("y", "hline")
reference.vertical = constructor("x", "vline")

function reference.place(mark, frame)
    local x, y = frame:x_positions(mark.x)[1], frame:y_positions(mark.y)[1]
    return geometry.clip(
        frame,
        { x or frame.left, x or frame.right },
        { y or frame.bottom, y or frame.top }
    )
end

function reference.draw(canvas, shape)
    local look = shape.style
    style.stroke(
        canvas,
        shape.paths,
        look.color or GREY,
        look.width or WIDTH,
        look.dash or style.dashes.dashed
    )
end

function reference.key(canvas, shape, left, right, y)
    reference.draw(
        canvas,
        { style = shape.style, paths = { { x = { left, right }, y = { y, y } } } }
    )
end

return reference
