--- An interval through each point, upright or lying.
local categories = require "hetlab.plot.categories"
local check = require "hetlab.plot.check"
local geometry = require "hetlab.plot.geometry"
local style = require "hetlab.plot.style"

local OPTIONS = { "lower", "upper", "horizontal", "label", "color", "marker", "width", "size" }
local WIDTH, MARKER_SIZE, HALF_CAP = 1.05, 4.2, 2.5
local BLACK = { 0, 0, 0 }

---@type hetlab.plot.MarkKind
local errorbars = { layer = 35 }

---@param x number[]
---@param y number[]
---@param options { lower: number[], upper: number[], horizontal?: boolean }
---@return hetlab.plot.Mark
function errorbars.new(x, y, options)
    local mark = { kind = errorbars }
    mark.style, mark.label, options = style.read(options, OPTIONS, "errorbars")
    local lying = check.flag(options.horizontal, "errorbars: horizontal")
    mark.along, mark.across = lying and "x" or "y", lying and "y" or "x"
    mark.x, mark.y = check.coordinates(x, y, "errorbars")
    check.numbers(mark[mark.along], "errorbars: " .. mark.along)
    mark.count = #mark.x
    -- After the points come their lower and then their upper ends, so that the axis shows all.
    for _, name in ipairs { "lower", "upper" } do
        local ends = check.alongside(options[name], mark.count, "errorbars: " .. name)
        table.move(ends, 1, #ends, #mark[mark.along] + 1, mark[mark.along])
    end
    return mark
end

--- Series stand side by side within a category.
function errorbars.prepare(uses)
    local slots, count = categories.slots(uses)
    for i, use in ipairs(uses) do
        local across = use.frame[use.mark.across]
        local spacing = across.categories and math.min(0.2, 0.7 / count) or 0
        local centres = {}
        for j, coordinate in ipairs(across:coordinates(use.mark[use.mark.across])) do
            centres[j] = coordinate + spacing * (slots[i] - (count + 1) / 2)
        end
        use.frame.prepared[use.mark] = centres
    end
end

--- The lines of intervals. An end beyond the scale runs to the frame and has no cap.
---@param frame hetlab.plot.Frame
---@param name "x"|"y" the axis along which they run
---@param across number[] their places on the other axis
---@param values number[] the points, then the lower ends, then the upper ends
---@param half_cap number
---@return hetlab.plot.Path[]
function errorbars.whiskers(frame, name, across, values, half_cap)
    local lying, count, paths = name == "x", #across, {}
    local along = frame[name]:positions(values, frame:span(name))
    local ends = frame[name]:ends(values, frame:span(name))
    local function add(places, others)
        local xs, ys = lying and places or others, lying and others or places
        paths[#paths + 1] = geometry.clip(frame, xs, ys)[1]
    end
    for i = 1, count do
        local lower, upper = i + count, i + 2 * count
        for _, at in ipairs { lower, upper } do
            add({ along[at], along[at] }, { across[i] - half_cap, across[i] + half_cap })
        end
        if ends[lower] == ends[lower] and ends[upper] == ends[upper] then
            add({ ends[lower], ends[upper] }, { across[i], across[i] })
        end
    end
    return paths
end

---@param mark hetlab.plot.Mark
---@param frame hetlab.plot.Frame
---@return number[]
local function centres_of(mark, frame)
    return frame[mark.across]:places(frame.prepared[mark], frame:span(mark.across))
end

function errorbars.place(mark, frame)
    local centres = centres_of(mark, frame)
    return errorbars.whiskers(frame, mark.along, centres, mark[mark.along], HALF_CAP)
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
    local mark, frame, spots = shape.mark, shape.frame, { x = {}, y = {} }
    local along = frame[mark.along]:positions(mark[mark.along], frame:span(mark.along))
    for i, centre in ipairs(centres_of(mark, frame)) do
        local spot = { [mark.along] = along[i], [mark.across] = centre }
        if geometry.contains(frame, spot.x, spot.y) then
            spots.x[#spots.x + 1], spots.y[#spots.y + 1] = spot.x, spot.y
        end
    end
    draw_bars(canvas, shape.style, shape.paths, spots)
end

function errorbars.key(canvas, shape, left, right, y)
    local paths = { { x = { left, right }, y = { y, y } } }
    for _, x in ipairs { left, right } do
        paths[#paths + 1] = { x = { x, x }, y = { y - HALF_CAP, y + HALF_CAP } }
    end
    draw_bars(canvas, shape.style, paths, { x = { (left + right) / 2 }, y = { y } })
end

return errorbars
