-- Every writer, against every way in which writing can fail.
local shell = require "support.shell"

local PRELUDE = [[
    local hetlab = require "hetlab"
    local x = hetlab.vector.linspace(0, 1, 400)
    local results = hetlab.table { names = { "x", "y" }, columns = { x, x:exp() } }
    local figure = hetlab.plot.figure():line(x, x:exp())
]]
local FILES = {
    ["data.csv"] = "y,x\n1.1,0\n0.7,0\n1.4,1\n2.3,1\n2.2,2\n3.6,2\n3.1,3\n6.0,6\n",
    ["table.lua"] = PRELUDE .. "results:save(...)",
    ["figure.lua"] = PRELUDE .. "figure:save(...)",
    ["pages.lua"] = PRELUDE .. "hetlab.plot.pages { figure, figure }:save(...)",
    ["sweep.lua"] = [[
        require("hetlab").sweep { name = "s", store = ..., grid = { n = { 1 } }, quiet = true,
            run = function() return { text = ("x"):rep(5000) } end }]],
}

-- The command that writes to out/NAME, given that path.
local WRITERS = {
    ["t.csv"] = "table.lua", ["t.json"] = "table.lua", ["t.tex"] = "table.lua",
    ["t.txt"] = "table.lua", ["f.pdf"] = "figure.lua", ["f.svg"] = "figure.lua",
    ["f.png"] = "figure.lua", ["pages.pdf"] = "pages.lua",
    ["report.pdf"] = "test data.csv 'y ~ x' --coefficients x --plot",
    ["results.csv"] = "results kept/s --out", ["starter.lua"] = "new",
}

local function assert_failure(result, path, reason)
    assert.equal(1, result.status, result.err)
    assert.matches(path, result.err, 1, true)
    assert.matches(reason, result.err, 1, true)
end

describe("a write that fails", function()
    local directory
    setup(function()
        directory = shell.directory(FILES)
        assert.equal(0, directory:run('"$hetlab" sweep.lua kept').status)
    end)
    teardown(function() directory:__close() end)

    local function run(preparation, words)
        return directory:run(('rm -rf out; mkdir out; %s; "$hetlab" %s >/dev/null')
            :format(preparation, words))
    end

    for name, command in pairs(WRITERS) do
        local path, replaces = "out/" .. name, command ~= "new"
        local words = command .. " " .. path

        it("half way leaves " .. name .. " as it was", function()
            local old = replaces and "echo old >" .. path or ":"
            assert_failure(run(old .. "; ulimit -f 1", words), path, "File too large")
            local left = directory:run("ls -A out; cat out/*").out
            assert.equal(replaces and name .. "\nold\n" or "", left)
        end)

        it("names " .. name .. " if the disk is full or the folder is a file", function()
            if replaces then
                assert_failure(run("ln -s /dev/full " .. path, words), path, "No space left")
            end
            assert_failure(run("rmdir out; touch out", words), " out", "Not a directory")
        end)
    end

    it("leaves no part of a sweep's cell, and the next run finishes", function()
        assert_failure(run("ulimit -f 4", "sweep.lua out"), "out/s/", "File too large")
        assert.equal("", directory:run("find out -type f -path '*/cells/*' -o -name '.*'").out)
        local again = directory:run('"$hetlab" sweep.lua out && "$hetlab" results out/s')
        assert.matches(("x"):rep(5000), again.out, 1, true)
        assert_failure(run("touch out/s", "sweep.lua out"), "out/s", "Not a directory")
    end)

    it("names a folder that may not be written to", function()
        -- Root may write anywhere unless it gives up that capability.
        local modest = '$([ "$(id -u)" != 0 ] || echo setpriv --bounding-set=-dac_override)'
        for _, words in ipairs { "table.lua out/t.csv", "figure.lua out/f.svg", "new out/s",
            "sweep.lua out" } do
            local result = directory:run(('rm -rf out; mkdir -m 555 out; %s "$hetlab" %s')
                :format(modest, words))
            assert_failure(result, "out/", "Permission denied")
            assert.equal("", directory:run("ls -A out").out)
        end
    end)

    it("on standard output fails every command, and a script that calls os.exit", function()
        directory:run("echo 'print(1) os.exit(0)' >exit.lua")
        for _, words in ipairs {
            "--help", "exit.lua", "results kept/s", "test data.csv 'y ~ x' --format json",
            "compare data.csv 'y ~ x' --hypothesis x --statistics HC3",
        } do
            local result = directory:run(('"$hetlab" %s >/dev/full'):format(words))
            assert_failure(result, "standard output", "cannot write")
        end
    end)
end)

describe("a write to /dev/stdout", function()
    it("takes its turn in a log, and does not replace it", function()
        local directory <close> = shell.directory {
            log = "0",
            ["s.lua"] = 'io.write(1) require("hetlab").files.write("/dev/stdout", "2") io.write(3)',
        }
        assert.equal("0123", directory:run('"$hetlab" s.lua >>log; cat log').out)
    end)
end)
