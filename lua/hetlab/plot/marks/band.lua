--- The area between two curves.
local check = require "hetlab.plot.check"
local geometry = require "hetlab.plot.geometry"
local style = require "hetlab.plot.style"

local GREY, OPACITY, HALF_KEY = { 0.4, 0.4, 0.4 }, 0.22, 3.5
-- Half the width of a stretch of one point, which would have no area.
local SLIVER = 1

---@type hetlab.plot.MarkKind
local band = { layer = 15, y_holds_ends = true }

---@param x hetlab.plot.Value[]
---@param lower number[]
---@param upper number[]
---@param options? table|hetlab.plot.Text
---@return hetlab.plot.Mark
function band.new(x, lower, upper, options)
    local mark = { kind = band, x = check.values(x, "band: x") }
    mark.y = check.alongside(lower, #mark.x, "band: lower")
    table.move(check.alongside(upper, #mark.x, "band: upper"), 1, #mark.x, #mark.x + 1, mark.y)
    mark.style, mark.label = style.read(options, { "label", "color" }, "band")
    mark.neutral = not mark.label
    return mark
end

function band.place(mark, frame)
    local xs, ys = frame:x_positions(mark.x), frame.y:ends(mark.y, frame:span "y")
    local count, paths, first = #xs, {}, nil
    for i = 1, count + 1 do
        if i <= count and xs[i] == xs[i] and ys[i] == ys[i] and ys[count + i] == ys[count + i] then
            first = first or i
        elseif first == i - 1 then
            local x, lower, upper = xs[first], ys[first], ys[count + first]
            paths[#paths + 1] = geometry.block(frame, x - SLIVER, lower, x + SLIVER, upper)
            first = nil
        elseif first then
            local x, y = table.move(xs, first, i - 1, 1, {}), table.move(ys, first, i - 1, 1, {})
            for j = i - 1, first, -1 do
                x[#x + 1], y[#y + 1] = xs[j], ys[count + j]
            end
            paths[#paths + 1], first = geometry.clip_area(frame, x, y)[1], nil
        end
    end
    return paths
end

function band.draw(canvas, shape)
    for _, path in ipairs(shape.paths) do
        canvas:path(path.x, path.y, true):color(shape.style.color or GREY, OPACITY):fill()
    end
end

function band.key(canvas, shape, left, right, y)
    local sample = { left = left, right = right, top = y - HALF_KEY, bottom = y + HALF_KEY }
    geometry.outline(canvas, sample):color(shape.style.color or GREY, OPACITY):fill()
end

return band
