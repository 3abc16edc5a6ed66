local compose = require "support.compose"
local plot = require("hetlab").plot
local refused = require "tests.support.refused"

-- A frame of 100 by 100 points in which values are places, with y running down the page.
local function paths(options)
    local range = { limits = { 0, 100 } }
    local figure = plot.figure({ x = range, y = range }):errorbars({ 20 }, { 30 }, options)
    local frame, mark = compose(figure).frames[1], figure:panel(1).marks[1]
    frame.left, frame.right, frame.top, frame.bottom = 0, 100, 0, 100
    frame.x.inset, frame.y.inset = 0, 0
    return mark.kind.place(mark, frame)
end

describe("error bars", function()
    it("stand upright between two caps, or lie", function()
        local upright = paths { lower = { 10 }, upper = { 60 } }
        assert.equal(3, #upright)
        assert.same({ x = { 20, 20 }, y = { 90, 40 } }, upright[3])
        local lying = paths { lower = { 10 }, upper = { 60 }, horizontal = true }
        assert.same({ x = { 10, 60 }, y = { 70, 70 } }, lying[3])
    end)

    it("run to the frame without a cap at an infinite end, and leave a gap at NaN", function()
        local open = paths { lower = { 10 }, upper = { math.huge } }
        assert.equal(2, #open)
        assert.same({ x = { 20, 20 }, y = { 90, 0 } }, open[2])
        assert.same({}, paths { lower = { 0 / 0 }, upper = { 0 / 0 } })
    end)

    it("are drawn with a legend entry", function()
        local function drawn(label)
            local options = { lower = { 0, 1 }, upper = { 2, 3 }, label = label }
            return plot.figure():errorbars({ 1, 2 }, { 1, 2 }, options):render("svg")
        end
        assert.is_true(#drawn("95%") > #drawn(nil))
    end)

    it("need both ends for each point", function()
        refused("upper must be a list", paths, { lower = { 1 } })
        refused("lower has 2 values but x has 1", paths, { lower = { 1, 2 }, upper = { 3 } })
    end)
end)
