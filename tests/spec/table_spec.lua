local hetlab = require "hetlab"
local refused = require "support.refused"

local missing = hetlab.table.missing

local function sample()
    return hetlab.table {
        names = { "name", "n", "power" },
        rows = {
            { "b", 30, 0.5 },
            { "a", 30, 0.25 },
            { name = "b", n = 60, power = 1 },
            { "a", 60 },
        },
    }
end

local function one_column(values, name)
    return hetlab.table { names = { name or "x" }, columns = { values } }
end

describe("a table", function()
    it("is the same from rows, lists and vectors", function()
        local from_columns = hetlab.table {
            names = { "name", "n", "power" },
            columns = {
                { "b", "a", "b", "a" },
                hetlab.vector { 30, 30, 60, 60 },
                power = { 0.5, 0.25, 1, missing },
            },
        }
        assert.equal("name,n,power\nb,30,0.5\na,30,0.25\nb,60,1\na,60,\n", from_columns:to_csv())
        assert.equal(sample():to_csv(), from_columns:to_csv())
    end)

    it("gives rows and columns as copies", function()
        local t = sample()
        t[1].n, t.n[1] = 0, 0
        assert.same({ name = "b", n = 30, power = 0.5 }, t[1])
        assert.same({ name = "a", n = 60 }, t:row(4))
        assert.is_nil(t[5])
        assert.equal(missing, t:column("power")[4])
        assert.is_true(t:vector("power")[4] ~= t:vector("power")[4])
    end)

    it("keeps false apart from missing, and nil inside a list", function()
        assert.equal("x\nFALSE\nNA\nTRUE\n", one_column({ false, nil, true }):to_csv())
        assert.is_false(one_column({ false }).x[1])
    end)

    it("filters, sorts and derives without changing itself", function()
        local t = sample()
        assert.same({ 30, 60 }, t:filter { name = "a" }.n)
        assert.same({ 60 }, t:filter { power = missing }.n)
        assert.same(
            { "b", "a" },
            t:filter(function(row)
                return row.n > 30
            end).name
        )
        assert.same({ 0.25, 0.5, 1, missing }, t:sort("power").power)
        assert.same({ 1, 0.5, 0.25, missing }, t:sort({ "power", descending = true }).power)
        assert.same({ 60, 30, 60, 30 }, t:sort("name", { "n", descending = true }).n)
        assert.same(
            { 31, 32, 63, 64 },
            t:derive("m", function(row, i)
                return row.n + i
            end).m
        )
        assert.same({ "size", "name" }, t:select("n", "name"):rename { n = "size" }:names())
        assert.equal(sample():to_csv(), t:to_csv())
    end)

    it("sorts NaN last and text by code point", function()
        assert.equal("x\n-1\n2\nNaN\n", one_column({ 0 / 0, 2, -1 }):sort("x"):to_csv())
        assert.same({ "B", "a", "é" }, one_column({ "é", "a", "B" }):sort("x").x)
    end)

    it("groups, summarises, pivots and concatenates", function()
        local t = sample()
        local summary = t:summarise {
            by = "name",
            { "rows", "count" },
            { "mean", "mean", "power" },
            { "sd", "sd", "power" },
            { "median", "median", "n" },
        }
        assert.same(
            { name = "b", rows = 2, mean = 0.75, sd = math.sqrt(0.125), median = 45 },
            summary[1]
        )
        assert.same({ name = "a", rows = 2, mean = 0.25, median = 45 }, summary[2])
        assert.same(
            { rows = 0 },
            t:head(0):summarise { { "rows", "count" }, { "top", "max", "n" } }[1]
        )
        assert.equal(
            "n,b,a\n30,0.5,0.25\n60,1,\n",
            t:pivot { by = "n", names = "name", values = "power" }:to_csv()
        )
        assert.equal("x,n\n1,\n,30\n,60\n", one_column({ 1 }):concat(t:distinct("n")):to_csv())
        local seen = {}
        for key, rows in t:groups("n") do
            seen[key.n] = rows.name
        end
        assert.same({ [30] = { "b", "a" }, [60] = { "b", "a" } }, seen)
    end)

    it("names the cause of bad input", function()
        local t = sample()
        assert.error_matches(function()
            t:column("powr")
        end, "did you mean 'power'")
        assert.error_matches(function()
            t:append { "c", {} }
        end, "row 5 of column 'n' is a table")
        assert.error_matches(function()
            t:append { "c", 1, 2, 3 }
        end, "position 4")
        assert.error_matches(function()
            t:derive("m", { 1 })
        end, "has 1 values, but the table has 4 rows")
        assert.error_matches(function()
            t:select("n", "n")
        end, "two columns are named 'n'")
        assert.error_matches(function()
            t:format { n = "%s" }
        end, "format of column 'n'")
        assert.error_matches(function()
            t:summarise { { "m", "mean", "name" } }
        end, "row 1 is the text 'b'")
        assert.error_matches(function()
            t:pivot { names = "name", values = "n" }
        end, "rows 1 and 3")
        assert.error_matches(function()
            t:save("t.xlsx")
        end, "t.xlsx")
        assert.equal(sample():to_csv(), t:to_csv())
    end)
end)

describe("table output", function()
    it("aligns by display width and decimal point", function()
        local t = hetlab.table {
            names = { "name", "δ" },
            rows = { { "日本", 1.5 }, { "e\u{301}", 123.25 }, { "a\n" } },
        }
        assert.equal(
            "name       δ\n----  ------\n日本    1.50\ne\u{301}     123.25\na\\n       --",
            tostring(t)
        )
    end)

    it("never rounds a small number to zero by default", function()
        assert.matches("1e%-12", tostring(one_column({ 0.5, 1e-12 })))
        assert.matches("0.00123", tostring(one_column({ 1000.0, 0.00123 })), 1, true)
    end)

    it("shows both ends of a long table", function()
        local text = one_column({ 1, 2, 3, 4, 5 }):to_text { max_rows = 2 }
        assert.equal("x\n-\n1\n... 3 of 5 rows not shown\n5", text)
    end)

    it("keeps every bit in CSV, whatever the format", function()
        local values =
            { 0.1, 1 / 3, -2 ^ -1074, 1.7976931348623157e308, 0.1 + 0.2, math.maxinteger }
        local read = {}
        for line in one_column(values):format { x = "%.1f" }:to_csv():gmatch("\n([^\n]+)") do
            read[#read + 1] = tonumber(line)
        end
        assert.same(values, read)
    end)

    it("keeps text from being a formula in CSV", function()
        local t = one_column({ "=1+1", "+a", "-1", "@b", " =c", -1, 'a,"b"', "", "NA" }, "=name")
        assert.equal(
            '\'=name\n\'=1+1\n\'+a\n\'-1\n\'@b\n\' =c\n-1\n"a,""b"""\n""\n"NA"\n',
            t:to_csv()
        )
    end)

    it("writes booktabs with text escaped", function()
        local t = hetlab.table {
            names = { "a_b", "p" },
            rows = { { '[%&$<"\\δ', -0.5 }, { "---", 2e-12 }, { "c" } },
        }
        assert.equal(
            [[
\begin{tabular}{lr}
\toprule
a\_b & $p$ \\
\midrule
{[}\%\&\$\textless{}\texttt{\char34}\textbackslash{}$\delta$ & $-$0.5 \\
-{}-{}- & $2 \times 10^{-12}$ \\
c & -- \\
\bottomrule
\end{tabular}
]],
            t:to_latex { headers = { p = "$p$" } }
        )
        assert.matches(
            "\\caption{5\\%}\n\\label{tab:a_b}",
            t:to_latex { caption = "5%", label = "tab:a_b" },
            1,
            true
        )
    end)

    it("saves by extension", function()
        local stem, t = os.tmpname(), sample()
        local contents = { csv = t:to_csv(), JSON = t:to_json(), tex = t:to_latex() }
        for extension, expected in pairs(contents) do
            local path = stem .. "." .. extension
            t:save(path)
            local file <close> = assert(io.open(path, "rb"))
            os.remove(path)
            assert.equal(expected, file:read("a"))
        end
        assert.error_matches(function()
            t:save(stem .. "/below_a_file.csv")
        end, stem, 1, true)
        os.remove(stem)
    end)
end)

describe("JSON", function()
    local json = hetlab.json

    it("keeps a table's column order, with null for what is no number", function()
        local t = hetlab.table { names = { "z", "a" }, rows = { { 0 / 0, "x" }, { -1 / 0 } } }
        assert.equal('[\n  {"z":null,"a":"x"},\n  {"z":null,"a":null}\n]\n', t:to_json())
        assert.equal('{"t":[{"z":null,"a":"x"}]}', json.encode { t = t:head(1) })
    end)

    it("sorts keys and escapes text", function()
        assert.equal(
            [[{"a":"_%&$<\"\\\n\u0001é�","b":[1,0.1,true,null],"c":[],"d":{}}]],
            json.encode {
                d = json.object {},
                c = {},
                b = { 1, 0.1, true, json.null },
                a = '_%&$<"\\\n\1é\xFF',
            }
        )
    end)

    it("indents, and takes vectors and matrices", function()
        assert.equal(
            '{\n  "m": [\n    [1, 2]\n  ],\n  "v": [0.5]\n}',
            json.encode(
                { v = hetlab.vector { 0.5 }, m = hetlab.matrix { { 1, 2 } } },
                { indent = 2 }
            )
        )
    end)

    it("refuses what has no JSON form", function()
        local cycle = {}
        cycle.self = cycle
        assert.error_matches(function()
            json.encode(cycle)
        end, "contains itself")
        assert.error_matches(function()
            json.encode { 1, a = 2 }
        end, "both list items and named fields")
        assert.error_matches(function()
            json.encode { print }
        end, "function has no JSON form")
    end)
end)

describe("a table's method", function()
    it("names the mistake in a wrong call", function()
        local data = sample()
        refused("with a colon, as in results:head", data.head, 3)
        refused("rename needs the new names", data.rename, data)
        refused("summarise needs a list", data.summarise, data)
        refused("caption must be text", data.to_latex, data, { caption = 1 })
    end)
end)
