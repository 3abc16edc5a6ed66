--- Keeps a panel's curves readable where they lie on each other. Each curve has its markers at
--- places that no other uses, and curves that coincide take turns along their common path.
local track = require "hetlab.plot.track"

-- In points.
local SAME, CLOSE = 0.2, 1.5
local SLOT, SHORTEST_ROUND = 11, 40
-- More curves than this are a cloud, in which nobody follows a single one.
local MOST_CURVES = 30
-- A curve of so few points is read as those points, so its markers belong on them.
local FEW_POINTS = 12
local SAMPLES, CLOSE_SHARE = 24, 0.4

---@class hetlab.plot.Strand
---@field shape hetlab.plot.Shape
---@field track hetlab.plot.Track
---@field group hetlab.plot.Strand[] all that coincide with it, itself included

---@class hetlab.plot.Weave
---@field strands hetlab.plot.Strand[]
---@field crowded boolean whether some curves run together for much of their length
local Weave = {}
Weave.__index = Weave

---@param a hetlab.plot.Track
---@param b hetlab.plot.Track
---@return boolean
local function run_together(a, b)
    local first, last, close = math.max(a.t[1], b.t[1]), math.min(a.t[#a.t], b.t[#b.t]), 0
    for i = 1, SAMPLES do
        close = close + (a:near(b, first + (last - first) * (i - 0.5) / SAMPLES, CLOSE) and 1 or 0)
    end
    return last > first and close >= CLOSE_SHARE * SAMPLES
end

---@param shapes hetlab.plot.Shape[]
---@return hetlab.plot.Weave
local function new(shapes)
    local self = setmetatable({ strands = {}, crowded = false }, Weave)
    for _, shape in ipairs(shapes) do
        shape.spots = { x = {}, y = {} }
        local strand = { shape = shape, track = track.new(shape.paths) }
        if #strand.track.t > 0 then
            for _, other in ipairs(#shapes <= MOST_CURVES and self.strands or {}) do
                local a, b = strand.track, other.track
                if run_together(a, b) then
                    self.crowded = true
                    if
                        not strand.group
                        and a:is_covered_by(b, SAME)
                        and b:is_covered_by(a, SAME)
                    then
                        strand.group = other.group
                    end
                end
            end
            strand.group = strand.group or {}
            table.insert(strand.group, strand)
            table.insert(self.strands, strand)
        end
    end
    return self
end

--- The parameters at which one of `count` curves has its turn.
---@param first number
---@param last number
---@param rank integer
---@param count integer
---@return number[]
local function slots(first, last, rank, count)
    local rounds = math.floor((last - first) / math.max(SHORTEST_ROUND, SLOT * count) + 0.5)
    local places = {}
    rounds = math.max(1, math.min(rounds, 100))
    for round = 1, rounds do
        places[round] = first + (last - first) * (round - 1 + (rank - 0.5) / count) / rounds
    end
    return places
end

--- Gives each curve of a group the stretches around its own slots.
---@param group hetlab.plot.Strand[]
local function take_turns(group)
    local turns = {}
    for _, strand in ipairs(group) do
        strand.shape.turns = {}
        for _, t in ipairs(strand.slots) do
            turns[#turns + 1] = { t = t, strand = strand }
        end
    end
    table.sort(turns, function(a, b)
        return a.t < b.t
    end)
    for i, turn in ipairs(turns) do
        local from = turns[i - 1] and (turns[i - 1].t + turn.t) / 2 or -math.huge
        local to = turns[i + 1] and (turns[i + 1].t + turn.t) / 2 or math.huge
        turn.strand.track:cut(from, to, turn.strand.shape.turns)
    end
end

---@param strand hetlab.plot.Strand
---@param places number[]
local function put_markers(strand, places)
    local spots = strand.shape.spots
    for _, t in ipairs(places) do
        local x, y = strand.track:at(t)
        spots.x[#spots.x + 1], spots.y[#spots.y + 1] = x, y
    end
end

--- Spreads the members of each group evenly over a round, so that their turns are equally long.
---@param players hetlab.plot.Strand[]
local function interleave(players)
    local sets, phases, loners = {}, {}, {}
    for _, strand in ipairs(players) do
        loners[#loners + 1] = #strand.group == 1 and strand or nil
        sets[#sets + 1] = strand == strand.group[2] and strand.group or nil
    end
    table.insert(sets, 1, loners)
    for i, set in ipairs(sets) do
        for j, strand in ipairs(set) do
            phases[strand] = (j - 1 + i / (#sets + 1)) / #set + 1e-9 * i
        end
    end
    table.sort(players, function(a, b)
        return phases[a] < phases[b]
    end)
end

--- Sets `spots` (the markers) of each shape, and `turns` (what to stroke) of those that coincide.
function Weave:share_out()
    local players, sparse = {}, not self.crowded
    for _, strand in ipairs(self.strands) do
        if strand.shape.marker or #strand.group > 1 then
            players[#players + 1] = strand
            sparse = sparse and #strand.shape.mark.x <= FEW_POINTS
        end
    end
    interleave(players)
    for rank, strand in ipairs(players) do
        local t = strand.track.t
        strand.slots = slots(t[1], t[#t], rank, #players)
        if sparse then
            strand.shape.spots =
                strand.shape.frame:visible(strand.shape.mark.x, strand.shape.mark.y)
        else
            put_markers(strand, strand.slots)
        end
    end
    for _, strand in ipairs(players) do
        if strand == strand.group[2] then
            take_turns(strand.group)
        end
    end
end

return { new = new }
