--- hetlab.read: a data file as a hetlab.table.
local frame = require "hetlab.table.frame"
local settings = require "hetlab.read.settings"
require "hetlab.table" -- gives tables their methods

local function read(path, given)
    given = settings.check(given)
    local file = path == "-" and io.stdin or assert(io.open(path, "rb"))
    local names, cells, lines, number = nil, {}, {}, 0
    for line in file:lines() do
        local fields = {}
        number = number + 1
        for field in (line .. ","):gmatch("([^,]*),") do
            fields[#fields + 1] = field:match('^"(.*)"$') or field
        end
        if names then
            cells[#cells + 1], lines[#lines + 1] = fields, number
        else
            names = fields
        end
    end
    local columns = {}
    local origin = { path = path, lines = lines, levels = {}, problems = {}, notes = {} }
    origin.numeric = {}
    for j, name in ipairs(names) do
        local texts, numbers, word = {}, {}, nil
        for i, fields in ipairs(cells) do
            texts[i] = fields[j] ~= "" and fields[j] ~= "NA" and fields[j] or nil
            numbers[i] = texts[i] and tonumber(texts[i]) and tonumber(texts[i]) + 0.0
            word = word or texts[i] and not numbers[i] and i
        end
        if word and next(numbers) then
            origin.problems[name] = ("%s, line %d: '%s' in column '%s' is not a number")
                :format(path, lines[word], texts[word], name)
            assert(not given.strict, origin.problems[name])
        end
        columns[name], origin.numeric[name] = word and texts or numbers, not word
    end
    return frame.adopt(names, columns, #lines, nil, origin)
end

return setmetatable({ flags = settings.flags, options = settings.from_flags }, {
    __call = function(_, path, given)
        return read(path, given)
    end,
})
