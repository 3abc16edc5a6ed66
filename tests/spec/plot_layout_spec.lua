local compose = require "support.compose"
local plot = require("hetlab").plot

local NAN = 0 / 0

local function text_of(box)
    local parts = {}
    for _, line in ipairs(box) do
        for _, run in ipairs(line) do
            parts[#parts + 1] = (run.y < 0 and "^" or "") .. run.text
        end
    end
    return table.concat(parts)
end

local function y_ticks(values, options)
    local texts = {}
    for i, tick in
        ipairs(compose(plot.figure({ y = options }):points(values, values)).frames[1].y.ticks)
    do
        texts[i] = text_of(tick.box)
    end
    return table.concat(texts, " ")
end

local function sample(f)
    local x, y = {}, {}
    for i = 1, 101 do
        x[i] = (i - 1) / 100
        y[i] = f(x[i])
    end
    return x, y
end

local function square(x)
    return x * x
end

describe("ticks", function()
    it("are round, with common decimals and real minus signs", function()
        assert.equal("0.0 0.2 0.4 0.6 0.8 1.0", y_ticks { 0.05, 0.998 })
        assert.equal("−3 −2 −1 0 1 2 3", y_ticks { -3, 3 })
        assert.equal("0 1×10^8 2×10^8 3×10^8 4×10^8 5×10^8 6×10^8", y_ticks { 0, 6e8 })
    end)

    it("follow the user's positions and labels, inside the limits", function()
        assert.equal(
            "0.05 0.50",
            y_ticks({ 0, 1 }, { ticks = { 0.05, 0.5, 7 }, limits = { 0, 1 } })
        )
        assert.equal("0.05 100.00", y_ticks({ 0, 1 }, { ticks = { 0.05, 100 } }))
        assert.equal("a b", y_ticks({ 0, 1 }, { ticks = { 0, 1 }, tick_labels = { "a", "b" } }))
    end)

    it("state their true values, stay apart and frame the data, at any magnitude", function()
        local ranges = {
            { 0, 0 },
            { 5, 5 },
            { -1.7e308, 1.7e308 },
            { 0, 5e-324 },
            { math.mininteger, math.maxinteger },
        }
        math.randomseed(1)
        for _ = 1, 150 do
            local low = (math.random() - 0.5)
                * 10.0 ^ (math.random(-9, 9) * (math.random(2) == 1 and 1 or 30))
            ranges[#ranges + 1] = { low, low + math.abs(low) * 10 ^ (3 - 14 * math.random()) }
        end
        for _, range in ipairs(ranges) do
            local frame = compose(plot.figure():points(range, range)).frames[1]
            assert.equal(2, #frame.shapes[1].paths)
            for _, axis in ipairs { frame.x, frame.y } do
                assert.is_true(#axis.ticks >= 2)
                local step = axis.ticks[2].value / 2 - axis.ticks[1].value / 2
                for _, tick in ipairs(axis.ticks) do
                    local shown =
                        text_of(tick.box):gsub("×10", "e"):gsub("%^", ""):gsub("−", "-")
                    assert.near(tick.value, tonumber(shown), step / 100)
                end
            end
            for i = 2, #frame.x.ticks do
                local a, b = frame.x.ticks[i - 1], frame.x.ticks[i]
                local places = frame:x_positions { a.value, b.value }
                assert.is_true(places[2] - places[1] > (a.box.width + b.box.width) / 2)
            end
        end
    end)
end)

describe("a grid", function()
    local function frames(share)
        local figure = plot.figure { rows = 2, columns = 2, y = { share = share } }
        for i = 1, 4 do
            figure:panel(i):points({ 0, 1 }, { 0, 10 ^ i })
        end
        return compose(figure).frames
    end

    it("shares ranges as asked and numbers each range once", function()
        local expected = {
            all = { 1e4, 1e4, 1e4, 1e4 },
            rows = { 100, 100, 1e4, 1e4 },
            columns = { 1e3, 1e4, 1e3, 1e4 },
            none = { 10, 100, 1e3, 1e4 },
        }
        for share, highs in pairs(expected) do
            for i, frame in ipairs(frames(share)) do
                assert.equal(highs[i], frame.y.high)
                assert.equal(i % 2 == 1 or share == "columns" or share == "none", frame.numbered.y)
                assert.equal(i > 2, frame.numbered.x)
            end
        end
    end)

    it("keeps long labels on the page", function()
        local long = ("heteroskedasticity "):rep(40)
        local formula = plot.math(("x_i + "):rep(40) .. "y")
        local figure =
            plot.figure { title = long, x = formula, y = ("W"):rep(5000), row_titles = { long } }
        local page = compose(figure:line({ 0, 1 }, { 0, 1 }, long))
        for _, caption in ipairs(page.captions) do
            local middle, side = caption.x, page.width
            if caption.angle then
                middle, side = caption.y, page.height
            end
            assert.is_true(caption.box.width / 2 <= math.min(middle, side - middle))
        end
        assert.is_true(page.legends[1].left + page.legends[1].width <= page.width)
    end)
end)

describe("a line", function()
    it("has a gap at NaN and infinity, and keeps a lone point", function()
        local figure = plot.figure():line({ 1, 2, 3, 4, 5, 6, 7 }, { 1, 2, NAN, 3, 1 / 0, 2, 1 })
        local lengths = {}
        for i, path in ipairs(compose(figure).frames[1].shapes[1].paths) do
            lengths[i] = #path.x
        end
        assert.same({ 2, 1, 2 }, lengths)
    end)

    it("keeps its slope towards a point far outside the limits", function()
        local limits = { limits = { 0, 1 } }
        for _, far in ipairs { 10, 1e7, 1e300 } do
            local frame = compose(
                plot.figure({ x = limits, y = limits }):line({ 0, far }, { 0, far / 2 })
            ).frames[1]
            local path, x, y =
                frame.shapes[1].paths[1], frame:x_positions { 0, 1 }, frame:y_positions { 0, 0.5 }
            assert.near(frame.right, path.x[2], 1e-3)
            assert.near(
                (y[2] - y[1]) / (x[2] - x[1]),
                (path.y[2] - path.y[1]) / (path.x[2] - path.x[1]),
                1e-4
            )
        end
    end)

    it("copies its data, from anything with a length and an index", function()
        local top = 8
        local vector = setmetatable({}, {
            __len = function()
                return 2
            end,
            __index = function(_, i)
                return (i - 1) * top
            end,
        })
        local figure = plot.figure():line(vector, vector)
        top = 1000
        assert.equal(8, compose(figure).frames[1].y.high)
    end)
end)

describe("coinciding curves", function()
    local function shapes(offset)
        local figure = plot.figure()
        for k = 1, 6 do
            local x, y = sample(function(t)
                return t * t + k * offset
            end)
            figure:line(x, y, "HC" .. k)
        end
        return compose(figure).frames[1].shapes
    end

    it("each show markers that no other marker touches", function()
        for _, offset in ipairs { 0, 0.003 } do
            local places = {}
            for _, shape in ipairs(shapes(offset)) do
                assert.is_true(shape.marker and #shape.spots.x >= 2)
                table.move(shape.spots.x, 1, #shape.spots.x, #places + 1, places)
            end
            table.sort(places)
            for i = 2, #places do
                assert.is_true(places[i] - places[i - 1] > 6)
            end
        end
    end)

    it("draw their common path exactly once between them", function()
        local all, stretches = shapes(0), {}
        for _, shape in ipairs(all) do
            assert.is_true(#shape.turns >= 2)
            table.move(shape.turns, 1, #shape.turns, #stretches + 1, stretches)
        end
        table.sort(stretches, function(a, b)
            return a.x[1] < b.x[1]
        end)
        local whole = all[1].paths[1].x
        local reached = whole[1]
        for _, stretch in ipairs(stretches) do
            assert.near(reached, stretch.x[1], 1e-5)
            reached = stretch.x[#stretch.x]
        end
        assert.near(whole[#whole], reached, 1e-5)
    end)

    it("are drawn whole when they differ visibly, even at one point", function()
        for _, change in ipairs { 0.01, NAN } do
            local x, y = sample(square)
            local figure = plot.figure():line(x, y, "a")
            y[50] = y[50] + change
            for _, shape in ipairs(compose(figure:line(x, y, "b")).frames[1].shapes) do
                assert.is_nil(shape.turns)
            end
        end
    end)
end)

describe("a legend", function()
    it("finds free space inside a single panel", function()
        for _, f in ipairs { square, math.cos, math.sqrt } do
            local x, y = sample(f)
            local page = compose(plot.figure():line(x, y, "a curve"))
            local box, path = page.legends[1]:rectangle(), page.frames[1].shapes[1].paths[1]
            assert.equal("inside", page.placement)
            for i, px in ipairs(path.x) do
                assert.is_true(
                    px < box.left or px > box.right or path.y[i] < box.top or path.y[i] > box.bottom
                )
            end
        end
    end)

    it("moves out when lines cross everywhere, though no vertex is in the way", function()
        local x, y = sample(function(t)
            return math.floor(100 * t + 0.5) % 2
        end)
        local page = compose(plot.figure():line(x, y, "zigzag"))
        assert.is_true(page.legends[1].top > page.frames[1].bottom)
    end)

    local function two_columns(legend)
        local figure = plot.figure { columns = 2, legend = legend }
        for column, suffix in ipairs { "", "R" } do
            for _, name in ipairs { "HC0" .. suffix, "HC1" .. suffix, "Oracle" } do
                figure:panel(1, column):line({ 0, 1 }, { 0, 1 }, name)
            end
        end
        local page = compose(figure)
        return page, page.frames[1].shapes, page.frames[2].shapes
    end

    it("stands under each column when their entries differ, with matching looks", function()
        local page, left, right = two_columns()
        assert.equal(2, #page.legends)
        for i = 1, 3 do
            assert.same(left[i].style, right[i].style)
        end
    end)

    it("gives each label one look of its own when shared", function()
        local page, left, right = two_columns "below"
        assert.equal(5, #page.legends[1].entries)
        assert.are_not.same(left[1].style.color, right[1].style.color)
        assert.are_not.same(left[1].style.dash, right[1].style.dash)
        assert.same(left[3].style, right[3].style)
    end)
end)
