local hetlab = require "hetlab"
local refused = require "support.refused"
local shell = require "support.shell"

-- Through busted's globals a cell would reach all of busted, whose state keeps changing.
local error, ipairs, math, os, pairs = error, ipairs, math, os, pairs

local function sweep(spec)
    for name, value in pairs({ name = "s", store = false, quiet = true, shard = "none" }) do
        if spec[name] == nil then
            spec[name] = value
        end
    end
    return hetlab.sweep(spec)
end

local function one()
    return { y = 1 }
end

describe("a sweep's table", function()
    it("has the parameters and then the results, in the grid's order", function()
        local grid = { b = { "y", "x" }, a = { 2, 1 }, c = true }
        local function run(cell)
            return { z = cell.a .. cell.b, m = 0 }
        end
        assert.equal("a,b,c,m,z\n2,y,true,0,2y\n2,x,true,0,2x\n1,y,true,0,1y\n1,x,true,0,1x\n",
            sweep({ grid = grid, run = run }):to_csv():lower())
        local named = sweep({ grid = grid, run = run, names = { "b", "z" } })
        assert.same({ "b", "a", "c", "z", "m" }, named:names())
        assert.same({ "2y", "1y", "2x", "1x" }, named.z)
    end)

    it("takes vectors, listed cells, tables and a filter as its grid", function()
        assert.same({ 0.5, 2 }, sweep({ grid = { x = hetlab.vector({ 0.5, 2 }) }, run = one }).x)
        local listed = sweep({ grid = { { n = 2, k = 1 }, { n = 1 } }, run = one })
        assert.same({ { n = 2, k = 1, y = 1 }, { n = 1, y = 1 } }, { listed[1], listed[2] })
        local cells = hetlab.table({ names = { "n", "k" }, rows = { { 5, 2 }, { 6, 3 } } })
        assert.equal("n,k,y\n5,2,1\n6,3,1\n", sweep({ grid = cells, run = one }):to_csv())
        local function where(cell)
            return cell.n ~= 2
        end
        assert.same({ 1, 3 }, sweep({ grid = { n = { 1, 2, 3 } }, where = where, run = one }).n)
    end)

    it("takes no row, a list of rows, a table or the cell itself from a cell", function()
        local results = sweep({ grid = { i = { 1, 2, 3, 4 } }, run = function(cell)
            cell.a = 9
            local rows = hetlab.table({ names = { "z", "b" }, rows = { { 3 } } })
            return ({ {}, { { a = 1 }, { a = 2 } }, rows, cell })[cell.i]
        end })
        assert.same({ "i", "a", "z", "b" }, results:names())
        assert.same({ { i = 2, a = 1 }, { i = 2, a = 2 }, { i = 3, z = 3 }, { i = 4, a = 9 } },
            { table.unpack(results) })
    end)

    it("keeps every value exactly, when computed, reused and opened", function()
        local directory <close> = shell.directory()
        local values = {
            1, 1.0, -0.0, 0.1, 5e-324, math.huge, -math.huge, 0 / 0, -(0 / 0), math.mininteger,
            math.maxinteger, "", "1", "missing", "a=b%0A\n\0\255[row]", ("long"):rep(200000), true,
            false, hetlab.table.missing,
        }
        local function run()
            local rows = {}
            for i, value in ipairs(values) do
                rows[i] = { ["odd=\nname"] = value }
            end
            return rows
        end
        local function exactly(value)
            return math.type(value) == "float" and { string.pack("d", value) } or value
        end
        local spec = { grid = { p = "../\n" }, run = run, store = directory.path }
        local computed, reused, summary = sweep(spec), sweep(spec)
        assert.equal(1, summary.reused)
        local opened = hetlab.sweep.open(directory.path .. "/s")
        for _, results in ipairs({ computed, reused, opened }) do
            local column = results:column("odd=\nname")
            assert.equal(#values, #column)
            for i, value in ipairs(values) do
                assert.same(exactly(value), exactly(column[i]))
            end
        end
    end)
end)

describe("a cell's random numbers", function()
    local function draw(_, rng)
        return { a = rng:uniform(), b = hetlab.random():uniform(), c = math.random(),
            seed = hetlab.defaults.seed }
    end

    it("depend on the seed and the parameters alone", function()
        local alone = sweep({ grid = { n = 2.0, s = "x" }, run = draw, seed = 5 })[1]
        local grid = { n = { 3, 2 }, s = { "2", "x" } }
        assert.same(alone, sweep({ grid = grid, run = draw, seed = 5, workers = 1 })[4])
        local other = sweep({ grid = { n = 2, s = "x" }, run = draw, seed = 6 })[1]
        for _, name in ipairs({ "a", "b", "c", "seed" }) do
            assert.not_equal(alone[name], other[name])
        end
    end)

    it("are uniform and uncorrelated, between streams and between neighbours", function()
        local count = 1000
        local results = sweep({ grid = { i = hetlab.vector.range(1, count) }, run = draw })
        for _, name in ipairs({ "a", "b", "c" }) do
            local x, y, lagged, crossed = results[name], results[name == "a" and "b" or "a"], 0, 0
            for i = 1, count do
                lagged = lagged + 12 * (x[i] - 0.5) * (x[i % count + 1] - 0.5) / count
                crossed = crossed + 12 * (x[i] - 0.5) * (y[i] - 0.5) / count
            end
            assert.near(0.5, results:vector(name):mean(), 4 / math.sqrt(12 * count))
            assert.near(0, lagged, 4 / math.sqrt(count))
            assert.near(0, crossed, 4 / math.sqrt(count))
        end
    end)

    it("follow the documented recipe, as sha256sum computes it", function()
        local directory <close> = shell.directory()
        local digest = directory:run([[printf '7\nn=i:2\ns=s:x\n' | sha256sum]]).out
        local function part(i)
            return tonumber(digest:sub(16 * i - 15, 16 * i), 16) & math.maxinteger
        end
        local row = sweep({ grid = { n = 2, s = "x" }, run = draw, seed = 7 })[1]
        assert.same({ hetlab.random(part(1)):uniform(), part(2) }, { row.a, row.seed })
    end)
end)

describe("workers", function()
    it("search, whatever threads they ask for, after the script has used threads", function()
        local X = hetlab.matrix.cbind(1, hetlab.random(1):lognormal(12))
        local test = hetlab.problem({ X = X, R = { 0, 1 } }):test("HC3")
        local function run()
            return { size = test:size(5, { threads = 2, seed = 3 }).value }
        end
        local expected = run().size
        assert.same({ expected, expected }, sweep({ grid = { i = { 1, 2 } }, run = run }).size)
    end)

    it("leave the script's state alone, and each other's too if isolated", function()
        local calls, seed = 0, hetlab.defaults.seed
        local spec = { grid = { i = { 1, 2, 3 } }, workers = 1, run = function()
            calls = calls + 1
            return { calls = calls }
        end }
        assert.same({ 1, 2, 3 }, sweep(spec).calls)
        spec.isolate = true
        assert.same({ 1, 1, 1 }, sweep(spec).calls)
        assert.same({ 0, seed }, { calls, hetlab.defaults.seed })
    end)

    it("can run a sweep of their own", function()
        local results = sweep({ grid = { i = { 1, 2 } }, run = function()
            return (sweep({ grid = { j = { 1, 2 } }, run = one }))
        end })
        assert.equal("i,j,y\n1,1,1\n1,2,1\n2,1,1\n2,2,1\n", results:to_csv())
    end)
end)

describe("failing cells", function()
    it("are told apart by cause, while the others finish", function()
        local causes = {
            { "boom", function() error("boom") end },
            { "table: 0x", function() error({}) end },
            { "signal 9", function() os.execute("kill -KILL $PPID") end },
            { "signal 15", function() os.execute("kill -TERM $PPID") end },
            { "exited with status", function() os.exit(3) end },
            { "not nil", function() end },
            { "not a number", function() return 1 end },
            { "its list holds a number", function() return { 1, 2 } end },
            { "has the key 'y'", function() return { { x = 1 }, y = 2 } end },
            { "take its .value", function() return { y = { value = 1 } } end },
            { "name of a parameter", function() return { i = -1 } end },
        }
        local results, summary = sweep({
            grid = { i = hetlab.vector.range(1, #causes + 2) }, partial = true, workers = 2,
            run = function(cell)
                return (causes[cell.i] and causes[cell.i][2] or one)()
            end,
        })
        assert.same({ #causes + 1, #causes + 2 }, results.i)
        assert.equal(#causes, #summary.failures)
        for i, failure in ipairs(summary.failures) do
            assert.equal(i, failure.cell.i)
            assert.matches(causes[i][1], failure.message, 1, true)
        end
    end)
end)

describe("hetlab.sweep", function()
    it("refuses bad options and names the cause", function()
        local rng = hetlab.random(1)
        for text, spec in pairs({
            ["did you mean 'workers'"] = { worker = 2 },
            ["name must be"] = { name = "../x" },
            ["run must be"] = { run = 1 },
            ["seed must be"] = { seed = 1.5 },
            ["workers must be at most"] = { workers = 1e6 },
            ["shard must be I/N"] = { shard = "0/3" },
            ["a shard needs a store"] = { shard = "1/3" },
            ["store must be"] = { store = true },
            ["names must be"] = { names = { "n", "n" } },
            ["ignore must be"] = { ignore = { "cache" } },
            ["absent.csv does not exist"] = { files = "absent.csv" },
            ["grid must be a table"] = { grid = {} },
            ["grid must be either"] = { grid = { 1, 2 } },
            ["'n' has no values"] = { grid = { n = {} } },
            ["is NaN"] = { grid = { n = { 0 / 0 } } },
            ["is a function"] = { grid = { n = { print } } },
            ["has the key 'to'"] = { grid = { n = { 1, to = 5 } } },
            ["the cell n = 1 twice"] = { grid = { n = { 1, 1.0 } } },
            ["has no cells"] = { where = function() end },
            ["the limit is"] = {
                grid = { a = hetlab.vector.range(1, 5000), b = hetlab.vector.range(1, 5000) },
            },
            ["generator that was made outside"] = { run = function() return { rng:normal() } end },
        }) do
            spec.grid, spec.run = spec.grid or { n = 1 }, spec.run or one
            refused(text, sweep, spec)
        end
    end)
end)
