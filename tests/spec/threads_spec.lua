local shell = require "support.shell"

local SEARCH = [[
    local hetlab = require "hetlab"
    print(hetlab.simd, hetlab.designs.two_groups(3, 27):test("HC2"):critical_value(0.05).value)
]]

describe("HETLAB_SIMD", function()
    it("caps the instruction set, and leaves the result", function()
        local directory <close> = shell.directory { ["search.lua"] = SEARCH }
        local plain = directory:run("HETLAB_SIMD=baseline $hetlab search.lua").out
        assert.matches("^baseline\t18%.51", plain)
        local capped = directory:run("HETLAB_SIMD=avx2 $hetlab search.lua").out
        assert.matches("\t18%.51", capped)
        assert.no_matches("avx512", capped)
    end)

    it("is refused if it names no instruction set", function()
        local script = SEARCH:gsub("hetlab.simd, ", "")
        local directory <close> = shell.directory { ["search.lua"] = script }
        local result = directory:run("HETLAB_SIMD=sse9 $hetlab search.lua")
        assert.equal(1, result.status)
        assert.matches("HETLAB_SIMD.*sse9", result.err)
    end)
end)

-- Debian keeps each installed build of OpenBLAS in a directory of its own.
local BUILDS = [[$(ls -d /usr/lib/*/openblas-*/)]]

describe("with each installed build of OpenBLAS, a sweep", function()
    local SWEEP = [[
        local hetlab = require "hetlab"
        local function fit()
            local rng = hetlab.random(1)
            local X = hetlab.matrix(5000, 40, function() return rng:normal() end)
            local problem = hetlab.problem { X = X, R = rng:normal(40) }
            return problem:test("HC3"):statistic(rng:normal(5000))
        end
        fit()
        local results = hetlab.sweep {
            name = "after", grid = { cell = { 1, 2 } }, workers = 2, quiet = true,
            run = function()
                local status = io.open("/proc/self/status"):read "a"
                return { value = fit(), allowed = status:match "Cpus_allowed_list:%s*(%S+)" }
            end,
        }
        print(#results, results[1].allowed, results[2].allowed)
    ]]

    it("ends after a large regression, and may use every core under OMP_PROC_BIND", function()
        local directory <close> = shell.directory { ["sweep.lua"] = SWEEP }
        local allowed = shell.read("/proc/self/status"):match "Cpus_allowed_list:%s*(%S+)"
        local runs = 0
        for build in directory:run("echo " .. BUILDS).out:gmatch "%S+" do
            local command = "rm -rf sweeps; LD_LIBRARY_PATH=%s OMP_PROC_BIND=true "
                .. "timeout 120 $hetlab sweep.lua"
            local result = directory:run(command:format(build))
            assert.equal(("2\t%s\t%s\n"):format(allowed, allowed), result.out, result.err)
            runs = runs + 1
        end
        assert.is_true(runs > 0)
    end)
end)
