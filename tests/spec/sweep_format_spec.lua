local format = require "hetlab.sweep.format"
local hetlab = require "hetlab"
local refused = require "support.refused"
local sha256 = require("hetlab.native.provenance").sha256
local shell = require "support.shell"

local FIXTURE = "tests/fixtures/sweep_version_1"

local function sealed(body)
    body = "hetlab-sweep 1\n" .. body
    return body .. "sha256 " .. sha256(body) .. "\n"
end

describe("the stored format", function()
    local BODY = "[row]\na=i:-12\nb=f:3ff8000000000000\nc%3D=s:x%0A%25 y\nd=false\ne=missing\n"

    it("reads and writes what the manual says", function()
        local records = { {
            kind = "row", names = { "a", "b", "c=", "d", "e" },
            values = { a = -12, b = 1.5, ["c="] = "x\n% y", d = false },
        } }
        assert.same(records, format.decode(sealed(BODY)))
        assert.equal(sealed(BODY), format.encode(records))
    end)

    it("refuses every truncation and every changed byte", function()
        local bytes = sealed(BODY)
        for i = 1, #bytes do
            assert.is_nil((format.decode(bytes:sub(1, i - 1))))
            local changed = bytes:sub(1, i - 1) .. string.char(bytes:byte(i) ~ 1)
                .. bytes:sub(i + 1)
            assert.is_nil((format.decode(changed)))
        end
    end)

    it("refuses bad lines under a good checksum", function()
        for _, line in ipairs({
            "a=i:", "a=i:01", "a=i:+1", "a=i:1.0", "a=i:9223372036854775808", "a=f:3ff8", "a=nil",
            "a=f:3FF8000000000000", "a=s:%", "a=s:%41", "a=s:=", "a=s:\r", "a=true\na=true", "",
            "[Row]", "os.exit()",
        }) do
            assert.matches("^line %d", select(2, format.decode(sealed("[row]\n" .. line .. "\n"))))
        end
        assert.is_nil((format.decode(sealed("a=true\n"))))
    end)

    it("accepts only what it would write, among random edits", function()
        local rng, accepted = hetlab.random(1), 0
        for _ = 1, 3000 do
            local at = rng:integer(1, #BODY - 1)
            local body = BODY:sub(1, at - 1) .. string.char(rng:integer(0, 127))
                .. BODY:sub(at + rng:integer(0, 1))
            local records = format.decode(sealed(body))
            if records then
                accepted = accepted + 1
                assert.equal(sealed(body), format.encode(records))
            end
        end
        assert.is_true(accepted > 100)
    end)
end)

describe("a store of version 1", function()
    local function copy()
        local directory = shell.directory()
        assert(os.execute(("cp -r %s %s/s"):format(FIXTURE, shell.quote(directory.path))))
        return directory, directory.path .. "/s"
    end

    it("opens, now and always", function()
        local results, manifest = hetlab.sweep.open(FIXTURE)
        assert.same({ "n", "label", "third", "big", "even", "none", "note" }, results:names())
        assert.same({
            { n = 2, label = "a=b", third = 2 / 3, big = math.huge, even = true, note = "é\n%" },
            { n = 2, label = "a=b", third = -2 },
            { n = 0.5, label = "a=b", third = 0.5 / 3, big = math.huge, even = false,
                note = "é\n%" },
            { n = 0.5, label = "a=b", third = -0.5 },
        }, { table.unpack(results) })
        assert.same({ 7, "1.0.0" }, { manifest.study.seed, manifest.study.hetlab })
    end)

    it("gives the cells of an earlier grid, and an earlier study, on request", function()
        assert.same({ 2, 2, 0.5, 0.5, 3, 3 }, hetlab.sweep.open(FIXTURE, { all = true }).n)
        local studies = hetlab.sweep.studies(FIXTURE)
        assert.equal(2, #studies)
        local old = studies[studies[1].latest and 2 or 1]
        local results, manifest = hetlab.sweep.open(FIXTURE, { study = old.study:sub(1, 6) })
        assert.same({ 2, 6 }, { #results, manifest.study.seed })
        refused("has no study 'xyz'", hetlab.sweep.open, FIXTURE, { study = "xyz" })
        refused("holds no sweep", hetlab.sweep.open, "tests")
    end)

    it("is not passed off as whole when a cell or its manifest is lost", function()
        local directory <close>, path = copy()
        directory:run("rm $(grep -rl ^n=f: s/*/cells)")
        refused("lacks 1 of its 2 cells, first label = \"a=b\", n = 0.5", hetlab.sweep.open, path)
        assert.equal(2, #hetlab.sweep.open(path, { partial = true }))
        directory:run("truncate -s 40 s/*/manifest")
        refused("manifest is damaged", hetlab.sweep.open, path)
        assert.equal(4, #hetlab.sweep.open(path, { all = true }))
    end)
end)

describe("a file of a later version", function()
    for _, file in ipairs({ "latest", "*/manifest", "*/cells/*/*" }) do
        it("is refused and left as it is: " .. file, function()
            local directory <close> = shell.directory()
            local spec = { name = "s", store = directory.path, grid = { n = 1 }, shard = "none" }
            function spec.run()
                return { y = 1 }
            end
            hetlab.sweep(spec)
            directory:run("for f in s/" .. file .. "; do echo 'hetlab-sweep 2' >$f; done")
            refused("written by a newer hetlab: it has format version 2", hetlab.sweep, spec)
            refused("written by a newer hetlab", hetlab.sweep.open, directory.path .. "/s")
            assert.equal("hetlab-sweep 2\n", directory:run("cat s/" .. file).out)
        end)
    end
end)
