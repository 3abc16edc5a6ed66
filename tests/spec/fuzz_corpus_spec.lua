-- Replays the fuzzers' seeds and past findings, which needs neither clang nor libFuzzer.
local list = require("hetlab.native.provenance").list
local refused = require "support.refused"
local shell = require "support.shell"

local CORPUS = "tests/fuzz/corpus/"

describe("the fuzzing corpus", function()
    for _, parser in ipairs(assert(list(CORPUS))) do
        it("of " .. parser .. " has no finding, whole or cut short", function()
            local target, accepted = require("fuzz." .. parser), 0
            for _, name in ipairs(assert(list(CORPUS .. parser))) do
                local bytes = shell.read(CORPUS .. parser .. "/" .. name)
                for size = #bytes, math.max(#bytes - 100, 0), -1 do
                    local passed, outcome = pcall(target, bytes:sub(1, size))
                    assert(passed, ("%s, %d bytes: %s"):format(name, size, outcome))
                    accepted = accepted + (outcome and size == #bytes and 1 or 0)
                end
            end
            assert.is_true(accepted > 0)
        end)
    end

    it("would show an error that the library did not mean to raise", function()
        local attempt, format = require "fuzz.attempt", require "hetlab.sweep.format"
        refused("internal error", attempt, format.decode, nil)
        assert.is_nil(attempt(require("hetlab").read, "no such file"))
    end)
end)
