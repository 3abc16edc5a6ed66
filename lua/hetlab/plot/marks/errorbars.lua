--- An interval through each point, upright or lying.
local check = require "hetlab.plot.check"
local check_options = require("hetlab.options").check
local geometry = require "hetlab.plot.geometry"
local style = require "hetlab.plot.style"

local LOOKS = { "label", "color", "marker", "width", "size" }
local OPTIONS = { "lower", "upper", "horizontal", table.unpack(LOOKS) }
local WIDTH, MARKER_SIZE, HALF_CAP = 1.05, 4.2, 2.5
local BLACK = { 0, 0, 0 }

---@type hetlab.plot.MarkKind
local errorbars = { layer = 35 }

---@param x number[]
---@param y number[]
---@param options { lower: number[], upper: number[], horizontal?: boolean }
---@return hetlab.plot.Mark
function errorbars.new(x, y, options)
    options = check_options(options, OPTIONS, "errorbars")
    if options.horizontal ~= nil and type(options.horizontal) ~= "boolean" then
        check.fail("errorbars: horizontal", "true or false", options.horizontal)
    end
    local mark, looks = { kind = errorbars, along = options.horizontal and "x" or "y" }, {}
    mark.x, mark.y = check.coordinates(x, y, "errorbars")
    mark.count = #mark.x
    -- After the points come their lower and then their upper ends, so that the axis shows all.
    for _, name in ipairs { "lower", "upper" } do
        local ends = check.numbers(options[name], "errorbars: " .. name)
        if #ends ~= mark.count then
            error(("errorbars: %s has %d values but x has %d"):format(name, #ends, mark.count), 0)
        end
        table.move(ends, 1, #ends, #mark[mark.along] + 1, mark[mark.along])
    end
    for _, name in ipairs(LOOKS) do
        looks[name] = options[name]
    end
    mark.style, mark.label = style.read(looks, LOOKS, "errorbars")
    return mark
end

--- An infinite end runs to the frame and has no cap.
function errorbars.place(mark, frame)
    local lying, count, paths = mark.along == "x", mark.count, {}
    local along, across = frame:x_positions(mark.x), frame:y_positions(mark.y)
    local edges = { [-math.huge] = frame.left, [math.huge] = frame.right }
    if not lying then
        along, across = across, along
        edges = { [-math.huge] = frame.bottom, [math.huge] = frame.top }
    end
    local function add(places, others)
        local xs, ys = lying and places or others, lying and others or places
        paths[#paths + 1] = geometry.clip(frame, xs, ys)[1]
    end
    for i = 1, count do
        local ends = {}
        for side = 1, 2 do
            local at = i + side * count
            ends[side] = edges[mark[mark.along][at]] or along[at]
            add({ along[at], along[at] }, { across[i] - HALF_CAP, across[i] + HALF_CAP })
        end
        if ends[1] == ends[1] and ends[2] == ends[2] then
            add(ends, { across[i], across[i] })
        end
    end
    return paths
end

---@param canvas userdata
---@param look hetlab.plot.Style
---@param paths hetlab.plot.Path[]
---@param spots hetlab.plot.Path
local function draw_bars(canvas, look, paths, spots)
    style.stroke(canvas, paths, look.color or BLACK, look.width or WIDTH)
    if look.marker then
        style.mark(canvas, look.marker, spots, look.color or BLACK, look.size or MARKER_SIZE)
    end
end

function errorbars.draw(canvas, shape)
    local mark = shape.mark
    local x, y = table.move(mark.x, 1, mark.count, 1, {}), table.move(mark.y, 1, mark.count, 1, {})
    draw_bars(canvas, shape.style, shape.paths, shape.frame:visible(x, y))
end

function errorbars.key(canvas, shape, left, right, y)
    local paths = { { x = { left, right }, y = { y, y } } }
    for _, x in ipairs { left, right } do
        paths[#paths + 1] = { x = { x, x }, y = { y - HALF_CAP, y + HALF_CAP } }
    end
    draw_bars(canvas, shape.style, paths, { x = { (left + right) / 2 }, y = { y } })
end

return errorbars
