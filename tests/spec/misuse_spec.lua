-- Runs tests/misuse/run.lua in a process and a directory of its own, since it may crash, and takes
-- wrong text for paths. HETLAB_MISUSE_SEED chooses other random calls.
local shell = require "support.shell"

describe("every function, when misused,", function()
    local result, last_call, processes
    local functions, faults = {}, {}

    setup(function()
        local directory <close> = shell.directory {
            ["plants.dta"] = shell.read("tests/fixtures/datasets/plants.dta"),
        }
        result = directory:run('"$hetlab" "$OLDPWD/tests/misuse/run.lua" ${HETLAB_MISUSE_SEED:-1}')
        last_call = directory:run("head -n 1 last_call").out
        for line in result.out:gmatch("[^\n]+") do
            local kind, name, staged, calls, refusals = line:match(("([^\t]+)\t?"):rep(5))
            if kind == "native" or kind == "lua" then
                functions[name] = { native = kind == "native", staged = staged == "staged",
                    calls = tonumber(calls), refusals = tonumber(refusals) }
            elseif line:find("^children\t") then
                processes = line:match("\t(.*)")
            else
                faults[#faults + 1] = line
            end
        end
    end)

    it("leaves the process alive, and no other behind", function()
        assert.equal(0, result.status, last_call .. result.err)
        assert.equal("0", processes)
    end)

    it("ends, with a result or an error message", function()
        assert.same({}, faults)
    end)

    it("is found and called, and if it is native, also with right arguments", function()
        for _, name in ipairs { "hetlab.native.search.size", "hetlab.canvas.__index.text",
            "hetlab.matrix.__newindex", "hetlab.test.__index.p_value", "hetlab.regress" } do
            assert.is_true(functions[name].staged and functions[name].refusals > 50, name)
        end
        local unstaged = {}
        for name, each in pairs(functions) do
            assert.is_true(each.calls > 50, name)
            -- The collector calls finalisers where no hook sees it.
            if each.native and not each.staged and not name:find("%.__gc$") then
                unstaged[#unstaged + 1] = not name:find("%.__close$") and name or nil
            end
        end
        assert.same({}, unstaged, "call these in tests/misuse/scenes.lua")
    end)
end)
