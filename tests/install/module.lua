-- Run by a stock lua5.4: the parts of the workbench that need threads, fonts, files and fork.
-- Usage: lua5.4 module.lua PublicSchools.csv
local hetlab = require "hetlab"
hetlab.defaults.threads = 2

local function critical_value(n1)
    return hetlab.designs.two_groups(n1, 30 - n1):test("HC2"):critical_value(0.05).value
end
assert(math.abs(critical_value(3) - 18.51282) < 1e-3) -- the quantile of F(1, 2)

local data = hetlab.read(arg[1])
assert(#data == 51)

local function draw(path)
    hetlab.plot.figure { x = "Income" }:line({ 1, 2 }, { 3, 4 }):save(path)
    local file <close> = assert(io.open(path, "rb"))
    assert(file:read("a"):find("%%%%EOF"))
end
draw("module.pdf")

-- The workers are forked from a process whose search and Pango threads have run.
local results = hetlab.sweep {
    name = "module",
    grid = { n1 = { 9, 15 } },
    workers = 2,
    store = false,
    run = function(cell)
        draw(("cell_%d.pdf"):format(cell.n1))
        return { value = critical_value(cell.n1) }
    end,
}
assert(math.abs(results.value[1] - 5.31766) < 1e-3 and math.abs(results.value[2] - 4.60011) < 1e-3)

-- Lua closes the state and unloads the module right after this, while the threads still spin.
assert(critical_value(9) > 5)
