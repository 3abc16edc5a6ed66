--- The distinct values along an axis that gives each an equal place, and their labels.
local label = require "hetlab.plot.label"

---@alias hetlab.plot.Value number|string

---@class hetlab.plot.Categories
---@field ranks table<hetlab.plot.Value, integer>
---@field labels hetlab.plot.Label[]
---@field textual boolean
local Categories = {}
Categories.__index = Categories

local categories = {}

-- In ems.
local TURNED_WIDTH, LONGEST_WORD = 10, 15
local MOST_LEVEL_LINES, SHRINKS = 3, { 1, 0.85, 0.7 }

---@param lists hetlab.plot.Value[][] each all text or all numbers
---@return boolean
function categories.has_text(lists)
    for _, values in ipairs(lists) do
        if type(values[1]) == "string" then
            return true
        end
    end
    return false
end

--- Numbers are sorted. With text, the order is that of first appearance.
---@param lists hetlab.plot.Value[][]
---@return hetlab.plot.Categories
function categories.new(lists)
    local self = { ranks = {}, labels = {}, textual = categories.has_text(lists) }
    local distinct = {}
    for _, values in ipairs(lists) do
        for _, value in ipairs(values) do
            if value == value and not self.ranks[value] then
                distinct[#distinct + 1], self.ranks[value] = value, 0
            end
        end
    end
    if not self.textual then
        table.sort(distinct)
    end
    local texts = label.distinct(distinct)
    for rank, value in ipairs(distinct) do
        self.ranks[value], self.labels[rank] = rank, label.from(texts[rank], "a category")
    end
    return setmetatable(self, Categories)
end

--- Numbers the series that stand side by side. A label keeps its place in every panel.
---@param uses hetlab.plot.Use[]
---@return integer[] slots by use
---@return integer count
function categories.slots(uses)
    local slots, by_series, unlabelled, count = {}, {}, {}, 0
    for i, use in ipairs(uses) do
        local series = use.mark.label and use.mark.label.key
        if not series then
            series = (unlabelled[use.frame] or 0) + 1
            unlabelled[use.frame] = series
        end
        if not by_series[series] then
            count = count + 1
            by_series[series] = count
        end
        slots[i] = by_series[series]
    end
    return slots, count
end

---@param values hetlab.plot.Value[]
---@return number[]
function Categories:ranks_of(values)
    local ranks = {}
    for i, value in ipairs(values) do
        ranks[i] = self.ranks[value] or 0 / 0
    end
    return ranks
end

--- The width below which some word would have to be broken.
---@param typesetter hetlab.plot.Typesetter
---@param scale number
---@return number
function Categories:longest_word(typesetter, scale)
    local longest = 0
    for _, text in ipairs(self.labels) do
        for word in text.key:gmatch(text[2] and ".+" or "[^ \n]+") do
            local box = typesetter:box(label.from(word, "a category"), { scale = scale })
            longest = math.max(longest, box.width + 0.01)
        end
    end
    return longest
end

--- Labels wrap, then stand upright, then shrink, and as a last resort only some are shown.
---@param name "x"|"y"
---@param length number
---@param typesetter hetlab.plot.Typesetter
---@param scale number of the text
---@param widest number the room for a label beside a y axis
---@return { value: number, box: hetlab.plot.Box }[] ticks
---@return boolean turned
function Categories:ticks(name, length, typesetter, scale, widest)
    local room, em = length / math.max(1, #self.labels), typesetter.size
    local word = self:longest_word(typesetter, scale)
    local level, width = name == "x", math.max(widest, math.min(word, 1.5 * widest))
    if level then
        width = math.max(room - em / 2, word)
        for _, text in ipairs(self.textual and self.labels or {}) do
            level = level
                and word <= room - em / 2
                and #typesetter:box(text, { scale = scale, width = width }) <= MOST_LEVEL_LINES
        end
        width = level and width or math.max(TURNED_WIDTH * em, math.min(word, LONGEST_WORD * em))
    end
    local ticks, needed
    for _, shrink in ipairs(self.textual and SHRINKS or { 1 }) do
        local format, previous = { scale = scale * shrink, width = math.max(width, 2 * em) }, nil
        ticks, needed = {}, 0
        for rank, text in ipairs(self.labels) do
            local box = typesetter:box(text, format)
            local half = (level and box.width + em / 2 or box.height) / 2
            ticks[rank] = { value = rank, box = box }
            needed, previous = math.max(needed, previous and previous + half or 0), half
        end
        if needed <= room + 1e-6 then
            break
        end
    end
    local shown = {}
    for rank = 1, #ticks, math.max(1, math.ceil(needed / room - 1e-6)) do
        shown[#shown + 1] = ticks[rank]
    end
    return shown, name == "x" and not level
end

return categories
