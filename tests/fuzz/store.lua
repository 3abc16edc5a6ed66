-- Decoding never raises, what it accepts is encoded to the same bytes, and a store made of it opens
-- or gives a clear error. An input is a file without its checksum, which no fuzzer could guess.
local attempt = require "fuzz.attempt"
local format = require "hetlab.sweep.format"
local sha256 = require("hetlab.native.provenance").sha256
local store = require "hetlab.sweep.store"
local stored = require "hetlab.sweep.stored"

-- Until the result is closed, there is one study, and its every file holds these bytes.
local function serve(bytes)
    local read_bytes, list = store.read_bytes, store.list
    store.read_bytes = function() return bytes end
    store.list = function(_, digits) return { ("a"):rep(digits) } end
    return setmetatable({}, {
        __close = function() store.read_bytes, store.list = read_bytes, list end,
    })
end

return function(body)
    format.decode(body)
    local bytes = body .. "sha256 " .. sha256(body) .. "\n"
    local records, reason = format.decode(bytes)
    if not records then
        assert(type(reason) == "string", "there is no reason")
        return false
    end
    assert(format.encode(records) == bytes, "the records are encoded differently")

    local _ <close> = serve(bytes)
    local function show(read, options)
        local results = attempt(read, "sweep", options)
        return results and tostring(results) .. results:to_csv() .. results:to_json()
    end
    show(stored.studies)
    show(stored.open, { all = true })
    return show(stored.open) ~= nil
end
