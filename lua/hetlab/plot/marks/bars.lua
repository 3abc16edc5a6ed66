--- Bars from zero, upright or lying. Series stand side by side.
local categories = require "hetlab.plot.categories"
local check = require "hetlab.plot.check"
local errorbars = require "hetlab.plot.marks.errorbars"
local geometry = require "hetlab.plot.geometry"
local style = require "hetlab.plot.style"

local OPTIONS = { "label", "color", "horizontal", "lower", "upper" }
-- The share of the distance between neighbours that a group of bars fills.
local FILLED = 0.76
local OUTLINE, WHISKER, HALF_CAP, HALF_KEY = 0.5, 0.7, 1.8, 3.2
local BLACK = { 0, 0, 0 }

---@type hetlab.plot.MarkKind
local bars = { layer = 10 }

---@param x hetlab.plot.Value[] the places, or the lengths of horizontal bars
---@param y hetlab.plot.Value[]
---@param options? table|hetlab.plot.Text
---@return hetlab.plot.Mark
function bars.new(x, y, options)
    local mark = { kind = bars }
    mark.style, mark.label, options = style.read(options, OPTIONS, "bars")
    mark.x, mark.y = check.coordinates(x, y, "bars")
    local lying = check.flag(options.horizontal, "bars: horizontal") or type(mark.y[1]) == "string"
    mark.along, mark.across = lying and "x" or "y", lying and "y" or "x"
    local lengths, count = check.numbers(mark[mark.along], "bars: " .. mark.along), #mark.x
    mark.has_whiskers = options.lower ~= nil or options.upper ~= nil
    for _, name in ipairs(mark.has_whiskers and { "lower", "upper" } or {}) do
        local ends = check.alongside(options[name], count, "bars: " .. name)
        table.move(ends, 1, count, #lengths + 1, lengths)
    end
    mark[mark.along], mark.count = lengths, count
    return mark
end

--- Measures in the distance between the two closest places that bars have on an axis.
---@param uses hetlab.plot.Use[]
---@param axis hetlab.plot.Axis
---@return fun(centre: number, shift: number): number the coordinate so far from a centre
local function shifter(uses, axis)
    local scale, places = axis.options.scale, {}
    for _, use in ipairs(uses) do
        if use.frame[use.mark.across] == axis and not axis.categories then
            for _, place in ipairs(use.mark[use.mark.across]) do
                places[#places + 1] = scale.accepts(place) and place or nil
            end
        end
    end
    table.sort(places)
    local low, high = scale.range(places[1], places[#places])
    local step = 1
    for i = 2, #places do
        local gap = scale.fraction(places[i], low, high) - scale.fraction(places[i - 1], low, high)
        step = gap > 0 and math.min(step, gap) or step
    end
    return function(centre, shift)
        return scale.accepts(centre)
                and scale.value(scale.fraction(centre, low, high) + shift * step, low, high)
            or 0 / 0
    end
end

function bars.prepare(uses)
    local shifters, slots, count = {}, categories.slots(uses)
    for i, use in ipairs(uses) do
        local mark, across, sides = use.mark, use.frame[use.mark.across], {}
        shifters[across] = shifters[across] or shifter(uses, across)
        for j, centre in ipairs(across:coordinates(mark[mark.across])) do
            sides[2 * j - 1] = shifters[across](centre, FILLED * ((slots[i] - 1) / count - 0.5))
            sides[2 * j] = shifters[across](centre, FILLED * (slots[i] / count - 0.5))
        end
        across:include(sides)
        local along = use.frame[mark.along]
        -- A log axis has no zero. Room under the shortest bar keeps it from vanishing.
        along:include { 0 }
        for _, length in ipairs(mark[mark.along]) do
            along:include { length / 2 }
        end
        use.frame.prepared[mark] = sides
    end
end

function bars.place(mark, frame)
    local sides = frame[mark.across]:places(frame.prepared[mark], frame:span(mark.across))
    local tips = frame[mark.along]:positions(mark[mark.along], frame:span(mark.along))
    local base, paths, centres = frame[mark.along]:ends({ 0 }, frame:span(mark.along))[1], {}, {}
    for i = 1, #sides // 2 do
        local near, far = sides[2 * i - 1], sides[2 * i]
        centres[i] = (near + far) / 2
        if mark.along == "y" then
            paths[#paths + 1] = geometry.block(frame, near, base, far, tips[i])
        else
            paths[#paths + 1] = geometry.block(frame, base, near, tips[i], far)
        end
    end
    if mark.has_whiskers then
        local whiskers = errorbars.whiskers(frame, mark.along, centres, mark[mark.along], HALF_CAP)
        table.move(whiskers, 1, #whiskers, #paths + 1, paths)
    end
    return paths
end

function bars.draw(canvas, shape)
    local color, tint, fill = shape.style.color, shape.style.tint or 0.8, {}
    for i = 1, 3 do
        fill[i] = 1 - tint * (1 - color[i])
    end
    for _, path in ipairs(shape.paths) do
        if path.area then
            canvas:path(path.x, path.y, true):color(fill):fill()
            canvas:path(path.x, path.y, true):color(color):pen(OUTLINE):stroke()
        end
    end
end

function bars.draw_over(canvas, shape)
    for _, path in ipairs(shape.paths) do
        style.stroke(canvas, { not path.area and path or nil }, BLACK, WHISKER)
    end
end

function bars.key(canvas, shape, left, right, y)
    local sample = { left = left, right = right, top = y - HALF_KEY, bottom = y + HALF_KEY }
    local path = geometry.block(sample, left, sample.top, right, sample.bottom)
    bars.draw(canvas, { style = shape.style, paths = { path } })
end

return bars
