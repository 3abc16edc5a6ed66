local hetlab = require "hetlab"
local reading = require "support.reading"
local refused = require "support.refused"
local shell = require "support.shell"

local FOLDER = "tests/fixtures/datasets/"
local plants = hetlab.read("tests/fixtures/data/PlantGrowth.csv")

local function read(name, options)
    return hetlab.read(FOLDER .. name, options)
end

describe("the files of Stata, SPSS and SAS", function()
    local missing_rows = {
        ["plants.dta"] = { [2] = true, [5] = true },
        ["plants.sav"] = { [2] = true, [5] = true, [6] = true },
        ["plants.zsav"] = { [2] = true, [5] = true, [6] = true },
        ["plants.xpt"] = { [2] = true },
        ["plants.sas7bdat"] = { [2] = true },
    }
    for name, missing in pairs(missing_rows) do
        it("give the numbers, text and missing values of " .. name, function()
            local data = reading.read(shell.read(FOLDER .. name))
            assert.are.equal(30, #data)
            for i, row in ipairs(data) do
                assert.are.equal(not missing[i] and plants[i].weight or nil, row.weight)
            end
            assert.are.same({ "ctrl", nil, "Zürich" }, { data[1].name, data[3].name, data[4].name })
            assert.are.equal(30, data:source().lines[30])
        end)

        it("are refused when cut short, like " .. name, function()
            local bytes = shell.read(FOLDER .. name)
            reading.refuses("damaged, cut short", bytes:sub(1, #bytes * 2 // 3 + 1))
        end)
    end

    it("include old and portable formats", function()
        assert.are.equal("trt2", read("plants_stata8.dta")[29].code)
        assert.near(plants[30].weight, read("plants.por")[29].WEIGHT, 1e-12)
    end)

    it("turn value labels into text, with levels in the order of the codes", function()
        local catalog = { catalog = FOLDER .. "plants.sas7bcat" }
        local sas = read("plants.sas7bdat", catalog)
        for _, data in ipairs({ read("plants.dta"), read("plants.sav"), sas }) do
            assert.are.same(plants.group, data.code)
            assert.are.same({ "trt1", "trt2", "ctrl" }, data:sort("weight"):source().levels.code)
        end
        refused("--catalog", read, "plants.sas7bcat")
        refused("not a SAS catalog", read, "plants.xpt", { catalog = FOLDER .. "plants.dta" })
    end)

    it("keep apart codes that share a label", function()
        local levels = read("plants.dta"):source().levels
        assert.are.same({ "treated (1)", "treated (2)", "control" }, levels.twins)
    end)

    it("keep a partly labelled column as numbers, and say so", function()
        local data = read("plants.dta")
        assert.are.equal(1, data.rating[1])
        assert.matches("'rating' was read as numbers", reading.notes(data))
    end)

    it("apply SPSS's missing codes to text", function()
        assert.is_nil(read("plants.sav")[5].name)
    end)

    it("obey the options for columns and rows", function()
        local data =
            read("plants.dta", { numeric = "code", text = "rating", missing = 4, rows = 5 })
        assert.are.equal(5, #data)
        assert.are.equal(3, data.code[1])
        assert.are.same({ "poor", "2", "3", "good" }, data:source().levels.rating)
        local columns = { "code", "name" }
        assert.are.same(columns, read("plants.sav", { columns = columns }):names())
        refused("'ctrl' in row 1 of column 'name'", read, "plants.dta", { numeric = "name" })
    end)
end)
