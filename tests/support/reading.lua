-- Reads bytes as a data file.
local hetlab = require "hetlab"
local refused = require "support.refused"

local reading = {}

function reading.read(bytes, options)
    local path = os.tmpname()
    local _ <close> = setmetatable({}, { __close = function() os.remove(path) end })
    assert(io.open(path, "wb")):write(bytes):close()
    return hetlab.read(path, options)
end

-- The table that the bytes give, as clean CSV.
function reading.cleaned(bytes, options)
    return reading.read(bytes, options):to_csv()
end

function reading.refuses(message, bytes, options)
    refused(message, reading.read, bytes, options)
end

function reading.notes(data)
    return table.concat(data:source().notes, "\n")
end

return reading
