--- Reads tests/fixtures with no help from the code under test.
local hetlab = require "hetlab"

local fixtures = {}

local DIRECTORY = "tests/fixtures/"

local function split(line)
    local fields = {}
    line = line:gsub('"([^"]*)"', function(quoted)
        return (quoted:gsub(",", "\0"))
    end)
    for field in (line .. ","):gmatch("([^,]*),") do
        fields[#fields + 1] = tonumber(field) or (field:gsub("\0", ","))
    end
    return fields
end

local function read_lines(path)
    local lines = {}
    for line in io.lines(path) do
        lines[#lines + 1] = split(line)
    end
    return lines
end

--- The rows of a CSV file, keyed by its header. Empty fields are left out.
function fixtures.read_csv(path)
    local lines = read_lines(path)
    local header, records = table.remove(lines, 1), {}
    for i, line in ipairs(lines) do
        records[i] = {}
        for j, key in ipairs(header) do
            records[i][key] = line[j] ~= "" and line[j] or nil
        end
    end
    return records
end

function fixtures.records(name)
    return fixtures.read_csv(DIRECTORY .. name)
end

function fixtures.design(name)
    return read_lines(DIRECTORY .. "reference/designs/" .. name .. ".csv")
end

--- The test that a row of a reference file is about, and its problem.
function fixtures.test(record)
    local problem =
        hetlab.problem { X = fixtures.design(record.design), R = split((record.R:gsub(" ", ","))) }
    return problem:test(record.statistic), problem
end

function fixtures.variances(record, n)
    local variances = {}
    for i = 1, n do
        variances[i] = 0
    end
    for row, variance in record.variances:gmatch("(%d+):(%S+)") do
        variances[tonumber(row)] = tonumber(variance)
    end
    return variances
end

return fixtures
