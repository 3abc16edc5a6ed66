-- Times hetlab.sweep: two workers against one, and many trivial cells against plain file writes.
local hetlab = require "hetlab"

local options = hetlab.args({
    "Speed-up and overhead of hetlab.sweep. The speed-up needs two idle cores.",
    searches = { default = 200, help = "CPU-bound cells" },
    cells = { default = 10000, help = "trivial cells" },
    repeats = { default = 3, help = "timings of the CPU-bound cells; the fastest counts" },
    store = { default = ".", value = "DIR", help = "where the temporary store goes" },
})

local store = ("%s/hetlab-benchmark-%08x"):format(options.store, math.random(0) >> 32)
local _ <close> = setmetatable({}, {
    __close = function()
        os.execute("rm -rf -- '" .. store:gsub("'", [['\'']]) .. "'")
    end,
})

local function search(_, rng)
    local X = hetlab.matrix.cbind(1, rng:lognormal(60), rng:normal(60))
    local test = hetlab.problem({ X = X, R = { 0, 1, 0 } }):test("HC3")
    return { critical = test:critical_value(0.05).value }
end

local function trivial(cell, rng)
    return { value = cell.i + rng:uniform() }
end

---@param name string
---@param count integer
---@param run function
---@param workers integer
---@return number seconds
---@return string csv
local function time(name, count, run, workers)
    local indices = {}
    for i = 1, count do
        indices[i] = i
    end
    local started = hetlab.clock()
    local results = hetlab.sweep({
        name = name, grid = { i = indices }, run = run, workers = workers, store = store,
        shard = "none", quiet = true,
    })
    return hetlab.clock() - started, results:to_csv()
end

local fastest, expected = { math.huge, math.huge }, nil
for round = 1, options.repeats do
    for workers = 1, 2 do
        local name = ("searches-%d-%d"):format(round, workers)
        local seconds, csv = time(name, options.searches, search, workers)
        expected = expected or csv
        assert(csv == expected, "the results depend on the workers")
        fastest[workers] = math.min(fastest[workers], seconds)
    end
end
print(("%d searches: %.2f s with one worker, %.2f s with two: %.2f times as fast")
    :format(options.searches, fastest[1], fastest[2], fastest[1] / fastest[2]))

local fresh = time("trivial", options.cells, trivial, 2)
local again = time("trivial", options.cells, trivial, 2)
local started = hetlab.clock()
for i = 1, options.cells do
    hetlab.files.write(store .. "/" .. i, ("x"):rep(200), { sync = false })
end
local writing = hetlab.clock() - started
print(("%d trivial cells: %.2f s, %.1f times as long as writing that many files; %.2f s to reuse")
    :format(options.cells, fresh, fresh / writing, again))
