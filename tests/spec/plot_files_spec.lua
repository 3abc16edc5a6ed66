-- Poppler reads the files back, as a program independent of cairo's writer.
local native = require "hetlab.native.canvas"
local plot = require("hetlab").plot
local render = require "hetlab.plot.render"

local function example(options)
    options = options or { title = "Power", x = plot.math [[\delta / \Sigma_a^*]] }
    return plot.figure(options)
        :line({ 0, 1, 2 }, { 0, 1, 4 }, "HC3")
        :points({ 1 }, { 2 })
        :hline(0.05)
        :vline(1)
end

local function poppler(command, bytes)
    local path = os.tmpname()
    assert(assert(io.open(path, "wb")):write(bytes)):close()
    local pipe = assert(io.popen(command:format("'" .. path .. "'")))
    local output = pipe:read "a"
    local succeeded = pipe:close()
    os.remove(path)
    assert(succeeded, command .. " failed")
    return output
end

local function fails(message, f, ...)
    local ok, problem = pcall(f, ...)
    assert.is_false(ok)
    assert.matches(message, problem, 1, true)
end

describe("a figure's file", function()
    it("has the same bytes each time, and no date", function()
        for _, format in ipairs { "pdf", "svg", "png" } do
            local figure = example()
            local first = figure:render(format)
            assert.is_true(first == figure:render(format) and first == example():render(format))
        end
        assert.not_matches("Date", poppler("pdfinfo %s", example():render "pdf"))
    end)

    it("takes its format from the extension", function()
        local stem = os.tmpname()
        for extension, start in pairs { pdf = "%PDF", SVG = "<?xm", png = "\x89PNG" } do
            example():save(stem .. "." .. extension)
            local file <close> = assert(io.open(stem .. "." .. extension, "rb"))
            assert.equal(start, file:read(4))
            os.remove(stem .. "." .. extension)
        end
        local figure = example()
        fails(stem .. "/a.pdf", figure.save, figure, stem .. "/a.pdf")
        os.remove(stem)
    end)

    it("has its physical size", function()
        local figure = example { width = "10.16cm", height = "3in" }
        assert.matches("288 x 216 pts", poppler("pdfinfo %s", figure:render "pdf"))
        assert.matches('width="288pt" height="216pt"', figure:render "svg")
        local png = figure:render("png", { dpi = 72 })
        assert.same({ 288, 216, 25 }, { string.unpack(">I4I4", png, 17) })
        -- The chunk, with its checksum, that libpng writes for 72 dpi.
        assert.equal("\0\0\0\9pHYs\0\0\x0b\x13\0\0\x0b\x13\1\0\x9a\x9c\x18", png:sub(34, 54))
    end)

    it("is vector graphics with the default font embedded", function()
        local pdf, count = example():render "pdf", 0
        for line in poppler("pdffonts %s", pdf):gmatch "[^\n]*%+[^\n]*" do
            assert.matches("LiberationSans.* yes yes yes", line)
            count = count + 1
        end
        assert.is_true(count >= 2)
        assert.not_matches(" image ", poppler("pdfimages -list %s", pdf))
    end)

    it("shows a point where its coordinates say", function()
        local axis = { limits = { 0, 4 }, ticks = {} }
        local figure = plot.figure { width = 200, height = 200, x = axis, y = axis }
        local image = poppler(
            "pdftoppm -r 72 %s",
            figure:points({ 1 }, { 3 }, { color = "#ff0000" }):render "pdf"
        )
        local pixels, x, y, count = image:sub(-3 * 200 * 200), 0, 0, 0
        for i = 0, 200 * 200 - 1 do
            local red, green = pixels:byte(3 * i + 1, 3 * i + 2)
            if red - green > 128 then
                x, y, count = x + i % 200, y + i // 200, count + 1
            end
        end
        assert.near(55, x / count, 2.5) -- a quarter of the way, inside margins of about 10
        assert.near(53, y / count, 2.5)
    end)

    it("can hold several pages", function()
        assert.matches(
            "Pages: +2\n",
            poppler("pdfinfo %s", render.bytes({ example(), plot.figure() }, "pdf", 72))
        )
    end)
end)

describe("a label", function()
    local function shown(title)
        return poppler(
            "pdftotext -enc UTF-8 -raw %s -",
            plot.figure({ title = title }):render "pdf"
        )
    end

    it("that is a string stays text", function()
        local text = [[a_b^2 5% &amp; $x$ <b> "q" \delta]]
        assert.matches(text, shown(text), 1, true)
        assert.matches(text, shown(plot.math "x" .. " " .. text), 1, true)
        assert.matches("caf.+ au lait", shown "caf\xe9 au\0lait")
    end)

    it("in mathematics has Greek letters and minus signs", function()
        assert.matches(
            "δ≤−2.5Σ",
            (shown(plot.math [[\delta \le -2.5]] .. plot.math [[\Sigma]]):gsub("%s", ""))
        )
    end)

    it("in bad mathematics says what is wrong", function()
        fails([[did you mean \delta?]], plot.math, [[\detla]])
        fails("braces do not match", plot.math, "x_{1")
        fails("an argument is missing", plot.math, "x^")
        fails("a double _", plot.math, "x_1_2")
        fails("$ is not needed", plot.math, "$x$")
        fails("not a result of plot.math", plot.math, plot.math "x")
        fails("too deep", plot.math, ("{"):rep(500))
    end)
end)

describe("bad input to a plot", function()
    it("is refused with its cause", function()
        local figure = plot.figure { rows = 2 }
        fails("columns", plot.figure, { colums = 2 })
        fails("width must be a length", plot.figure, { width = "3 miles" })
        fails("rows must be a whole number", plot.figure, { rows = 1.5 })
        fails("row_titles needs 2 titles, not 1", plot.figure, { rows = 2, row_titles = { "a" } })
        fails("y.limits must increase", plot.figure, { y = { limits = { 1, 0 } } })
        fails("one label for each of ticks", plot.figure, { x = { tick_labels = { "a" } } })
        fails("the row must be a whole number from 1 to 2", figure.panel, figure, 3, 1)
        fails("x has 2 values but y has 1", figure.line, figure, { 1, 2 }, { 1 })
        fails("y[2] must be a number", figure.line, figure, { 1, 2 }, { 1, "2" })
        fails("x must be a list", figure.points, figure, 1, 2)
        fails('dash must be one of "dashdot"', figure.line, figure, {}, {}, { dash = "wavy" })
        fails("call it with a colon", figure.line, { 1 }, { 1 })
        fails("ends in .pdf, .svg or .png", figure.save, figure, "figure.jpg")
        fails("larger height", figure.render, plot.figure { rows = 9, height = "2cm" }, "pdf")
        fails(
            "too many pixels",
            figure.render,
            plot.figure { width = "100in" },
            "png",
            { dpi = 1200 }
        )
    end)

    it("cannot crash the canvas", function()
        local canvas = native.new("svg", 72)
        fails("no open page", canvas.stroke, canvas)
        canvas = native.new("svg", 72):page(100, 100)
        fails("in range", canvas.path, canvas, { 0, 0 / 0 }, { 0, 0 })
        fails("in range", canvas.path, canvas, { 0, 1 }, { 0 })
        fails("too many dashes", canvas.pen, canvas, 1, { 1, 1, 1, 1, 1, 1, 1, 1, 1 })
        fails("too long", canvas.measure, canvas, ("x"):rep(5000), "Sans", 9)
        fails("only a PDF", canvas.page, canvas, 100, 100)
        canvas = native.new("pdf", 72):page(100, 100)
        canvas:finish()
        fails("finished", canvas.page, canvas, 100, 100)
        getmetatable(canvas).__gc(canvas)
        fails("closed", canvas.finish, canvas)
    end)
end)
