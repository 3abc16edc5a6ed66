--- Counts of values in bins. Histograms that share an x axis share their bins.
local check = require "hetlab.plot.check"
local geometry = require "hetlab.plot.geometry"
local style = require "hetlab.plot.style"

local OPTIONS = { "label", "color", "bins", "density" }
local MOST_CHOSEN_BINS, MOST_BINS = 60, 10000
local OPACITY, OUTLINE, HALF_KEY = 0.3, 0.8, 3.2

---@type hetlab.plot.MarkKind
local histogram = { layer = 10 }

---@param values number[]
---@param options? table|hetlab.plot.Text
---@return hetlab.plot.Mark
function histogram.new(values, options)
    local mark = { kind = histogram, x = {}, y = {} }
    mark.style, mark.label, options = style.read(options, OPTIONS, "histogram")
    mark.density = check.flag(options.density, "histogram: density")
    mark.values = check.numbers(values, "histogram: the values")
    if type(options.bins) == "number" then
        mark.bins = check.index(options.bins, MOST_BINS, "histogram: bins")
    elseif options.bins ~= nil then
        mark.edges = check.numbers(options.bins, "histogram: bins")
        for i = 1, math.max(1, #mark.edges - 1) do
            local low, high = mark.edges[i], mark.edges[i + 1]
            if not (high and low < high and low > -math.huge and high < math.huge) then
                error("histogram: bins must be a count, or two or more finite edges that rise", 0)
            end
        end
    end
    return mark
end

--- The sorted values that the automatic bins of an axis must cover, and how many samples they are.
---@param uses hetlab.plot.Use[]
---@param axis hetlab.plot.Axis
---@return number[]
---@return integer
local function pool(uses, axis)
    local values, samples, limits = {}, 0, axis.options.limits or { -math.huge, math.huge }
    for _, use in ipairs(uses) do
        if use.frame.x == axis then
            samples = samples + 1
            for _, value in ipairs(use.mark.values) do
                local shown = value >= limits[1] and value <= limits[2]
                if shown and axis.options.scale.accepts(value) then
                    values[#values + 1] = value
                end
            end
        end
    end
    table.sort(values)
    return values, samples
end

--- Edges at a round step, near `count` bins. Whole numbers get bins of equally many.
---@param values number[] sorted
---@return number[]?
local function round_edges(values, low, high, count)
    local ideal, whole = (high / 2 - low / 2) / count * 2, values[1] ~= nil
    for _, value in ipairs(values) do
        whole = whole and value % 1 == 0
    end
    local power = 10.0 ^ math.floor(math.log(ideal, 10))
    local ratio = ideal / power
    local step = power * (ratio < 1.5 and 1 or ratio < 3.3 and 2 or ratio < 7.2 and 5 or 10)
    local shift, edges = 0, {}
    if whole and step <= 1 then
        step, shift, low, high = 1, 0.5, values[1], values[#values]
    end
    local first = math.floor((low - shift) / step + 1e-9)
    for multiple = first, math.ceil((high - shift) / step - 1e-9) do
        -- Through text, so that 3 * 0.1 is the 0.3 of the user's data.
        local edge = tonumber(("%.15g"):format(multiple * step + shift))
        if not edge or edge <= (edges[#edges] or -math.huge) then
            return nil
        end
        edges[#edges + 1] = edge
    end
    edges[1], edges[#edges] = math.min(edges[1], low), math.max(edges[#edges], high)
    return edges[2] and edges
end

--- Without a count, that of Freedman and Diaconis, and at least Sturges's.
---@param uses hetlab.plot.Use[]
---@param axis hetlab.plot.Axis
---@param count? integer
---@return number[]
local function choose_edges(uses, axis, count)
    local scale, values, samples = axis.options.scale, pool(uses, axis)
    local low, high = scale.range(values[1], values[#values])
    if not count then
        local size = math.max(1, #values / samples)
        local spread = scale.fraction(values[math.ceil(0.75 * #values)] or high, low, high)
            - scale.fraction(values[math.ceil(0.25 * #values)] or low, low, high)
        count = math.max(math.log(size, 2) + 1, spread > 0 and size ^ (1 / 3) / (2 * spread) or 0)
        count = math.ceil(math.min(MOST_CHOSEN_BINS, math.max(count, 2)))
        local edges = scale.accepts(0) and round_edges(values, low, high, count)
        if edges then
            return edges
        end
    end
    local edges = { low }
    for i = 1, count do
        local edge = i == count and high or math.min(high, scale.value(i / count, low, high))
        edges[#edges + 1] = edge > edges[#edges] and edge or nil
    end
    return edges
end

--- A bin holds its lower edge, and the last also its upper one.
---@param mark hetlab.plot.Mark
---@param edges number[]
---@return number[]
local function heights_of(mark, edges)
    local heights, total = {}, 0
    for i = 1, #edges - 1 do
        heights[i] = 0
    end
    for _, value in ipairs(mark.values) do
        total = total + (value == value and 1 or 0)
        if value >= edges[1] and value <= edges[#edges] then
            local low, high = 1, #heights
            while low < high do
                local middle = (low + high + 1) // 2
                if edges[middle] <= value then
                    low = middle
                else
                    high = middle - 1
                end
            end
            heights[low] = heights[low] + 1
        end
    end
    for i = 1, mark.density and total > 0 and #heights or 0 do
        heights[i] = heights[i] / total / (edges[i + 1] - edges[i])
    end
    return heights
end

function histogram.prepare(uses)
    local chosen = {}
    for _, use in ipairs(uses) do
        local mark, x, y = use.mark, use.frame.x, use.frame.y
        if x.categories or y.categories then
            error("a histogram cannot share an axis with categories", 0)
        end
        chosen[x] = chosen[x] or {}
        local edges = mark.edges or chosen[x][mark.bins or 0]
        if not edges then
            edges = choose_edges(uses, x, mark.bins)
            chosen[x][mark.bins or 0] = edges
        end
        local heights = heights_of(mark, edges)
        x:include(edges)
        y.whole = y.whole or not mark.density
        y:include { 0, not mark.density and 1 or nil }
        for _, height in ipairs(heights) do
            y:include { height, height / 2 } -- on a log axis, room under the shortest bar
        end
        use.frame.prepared[mark] = { edges = edges, heights = heights }
    end
end

--- One outline for each run of bins that are not empty.
function histogram.place(mark, frame)
    local bins, paths = frame.prepared[mark], {}
    local edges, tops = frame.x:ends(bins.edges, frame:span "x"), frame:y_positions(bins.heights)
    local base, x, y = frame.y:ends({ 0 }, frame:span "y")[1], {}, {}
    for i, edge in ipairs(edges) do
        local top = tops[i] and bins.heights[i] > 0 and tops[i] == tops[i] and tops[i]
        if top or x[1] then
            table.move({ edge, edge }, 1, 2, #x + 1, x)
            table.move({ y[#y] or base, top or base }, 1, 2, #y + 1, y)
        end
        if not top and x[1] then
            paths[#paths + 1], x, y = geometry.clip_area(frame, x, y)[1], {}, {}
        end
    end
    return paths
end

function histogram.draw(canvas, shape)
    for _, path in ipairs(shape.paths) do
        canvas:path(path.x, path.y, true):color(shape.style.color, OPACITY):fill()
    end
    style.stroke(canvas, shape.paths, shape.style.color, OUTLINE, shape.style.dash)
end

function histogram.key(canvas, shape, left, right, y)
    local sample = { left = left, right = right, top = y - HALF_KEY, bottom = y + HALF_KEY }
    local path = geometry.block(sample, left, sample.top, right, sample.bottom)
    histogram.draw(canvas, { style = shape.style, paths = { path } })
end

return histogram
