--- A marker at each point.
local check = require "hetlab.plot.check"
local style = require "hetlab.plot.style"

local SIZE = 3.6

---@type hetlab.plot.MarkKind
local points = { layer = 40 }

---@param x number[]
---@param y number[]
---@param options? table|hetlab.plot.Text
---@return hetlab.plot.Mark
function points.new(x, y, options)
    local mark = { kind = points }
    mark.x, mark.y = check.coordinates(x, y, "points")
    mark.style, mark.label = style.read(options, { "label", "color", "marker", "size" }, "points")
    return mark
end

function points.place(mark, frame)
    local spots, paths = frame:visible(mark.x, mark.y), {}
    for i, x in ipairs(spots.x) do
        paths[i] = { x = { x }, y = { spots.y[i] } }
    end
    return paths
end

---@param canvas userdata
---@param look hetlab.plot.Style
---@param spots hetlab.plot.Path
local function draw_spots(canvas, look, spots)
    local marker = look.marker or look.spare_marker or style.markers.circle
    style.mark(
        canvas,
        marker,
        spots,
        look.color or style.color("black", "points"),
        look.size or SIZE
    )
end

function points.draw(canvas, shape)
    local spots = { x = {}, y = {} }
    for i, path in ipairs(shape.paths) do
        spots.x[i], spots.y[i] = path.x[1], path.y[1]
    end
    draw_spots(canvas, shape.style, spots)
end

function points.key(canvas, shape, left, right, y)
    draw_spots(canvas, shape.style, { x = { (left + right) / 2 }, y = { y } })
end

return points
