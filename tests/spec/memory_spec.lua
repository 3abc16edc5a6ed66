local hetlab = require "hetlab"
local refused = require "support.refused"
local shell = require "support.shell"

describe("an absurd size", function()
    it("is refused before any memory is filled", function()
        local huge = 1 << 50
        refused("not enough memory", hetlab.vector.ones, huge)
        refused("not enough memory", hetlab.vector.linspace, 0, 1, huge)
        refused("not enough memory", hetlab.matrix.zeros, 1 << 32, 1 << 32)
        refused("not enough memory", hetlab.random(1).normal, hetlab.random(1), huge)
        refused("n must be at most", hetlab.designs.high_leverage, huge)
        refused("a table holds up to", hetlab.table, { columns = { x = { [huge] = 1 } } })
        local tall = hetlab.matrix.zeros(1 << 20, 1)
        refused("not enough memory", function() return tall * tall:transpose() end)
    end)
end)

-- Takes all the memory, then frees it a megabyte at a time until each step can be done.
local SQUEEZE = [[
    local hetlab = require "hetlab"
    hetlab.defaults.threads = 1
    local n, rng = 40000, hetlab.random(1)
    local X, ones = hetlab.matrix.cbind(1, rng:normal(n), rng:normal(n)), hetlab.vector.ones(n)
    local steps = {
        function()
            local test = hetlab.problem { X = X, R = { 0, 1, 0 } }:test("HC3")
            return test:rejection_probability { critical = 4, variances = ones }
        end,
        function() return hetlab.read("data.csv").x:sum() end,
    }
    for _, step in ipairs(steps) do
        local ballast, refusals = {}, 0
        for i = 1, 1000 do ballast[i] = false end
        local count = 0
        while pcall(function() ballast[count + 1] = hetlab.vector.ones(1 << 17) end) do
            count = count + 1
        end
        local done, outcome
        repeat
            ballast[count], count = false, count - 1
            collectgarbage()
            done, outcome = pcall(step)
            assert(done or outcome:find("not enough memory"), outcome)
            refusals = refusals + (done and 0 or 1)
        until done
        ballast = nil
        collectgarbage()
        print(refusals > 0, outcome == step())
    end
]]

describe("under ulimit -v", function()
    local directory
    setup(function()
        directory = shell.directory {
            ["squeeze.lua"] = SQUEEZE, ["data.csv"] = "x,y\n" .. ("1.5,a\n"):rep(100000),
            ["solve.lua"] = 'print(require("hetlab").matrix({ { 2 } }):solve({ 4 }))',
        }
    end)
    teardown(function() directory:__close() end)

    local function run(megabytes, script)
        local command = 'ulimit -v %d; timeout 300 "$hetlab" %s'
        return directory:run(command:format(megabytes << 10, script))
    end

    -- AddressSanitizer reserves terabytes of addresses, and cannot start under any limit.
    local sanitized = shell.read("/proc/self/maps"):find("asan", 1, true)
    local unless_sanitized = sanitized and pending or it

    unless_sanitized("running out of memory is an error, and the script can go on", function()
        local result = run(400, "squeeze.lua")
        assert.same({ status = 0, out = "true\ttrue\ntrue\ttrue\n", err = "" }, result)
    end)

    unless_sanitized("a limit that leaves OpenBLAS no buffer is an error, not a hang", function()
        local result = run(160, "solve.lua")
        assert.equal(1, result.status)
        assert.matches("not enough memory", result.err)
    end)
end)
