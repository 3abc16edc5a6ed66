-- Usage: hetlab run.lua SEED [PATTERN], in an empty directory that holds plants.dta.
-- Misuses each function whose name matches. Prints a line for each, and one for each fault. The
-- file `last_call` names the call in progress, for when the process dies.
package.path = arg[0]:gsub("misuse/run.lua$", "?.lua")
local discover = require "misuse.discover"
local hetlab = require "hetlab"
local scenes = require "misuse.scenes"
local values = require "misuse.values"

local RANDOM_CALLS, MOST_INSTRUCTIONS, DEEPEST_FIELD, LISTED_FIELDS = 40, 30000000, 2, 2
-- Any number is right for these, and asks for that much work.
local WORKLOADS = { replications = true, ["hetlab.native.simulation.run 3"] = true }

local report, last_call = io.stdout, assert(io.open("last_call", "w"))
last_call:setvbuf("no")
rawset(os, "exit", function() error("exit", 0) end)
rawset(_G, "print", function() end)
rawset(io, "stdout", assert(io.tmpfile()))
local function reset_defaults()
    local defaults = hetlab.defaults
    defaults.quiet, defaults.threads, defaults.workers, defaults.seed = true, 1, 1, 1
end
reset_defaults()

local targets, objects = discover.functions(scenes)
local calls, refusals

local function try(target, description, arguments)
    last_call:seek("set")
    last_call:write(target.name .. " with " .. description .. "\n\n")
    local thread, endless = coroutine.create(target.call), false
    debug.sethook(thread, function()
        endless = true
        error("endless", 0)
    end, "", MOST_INSTRUCTIONS)
    local finished, reason = coroutine.resume(thread, table.unpack(arguments, 1, arguments.n))
    coroutine.close(thread)
    calls, refusals = calls + 1, refusals + (finished and 0 or 1)
    -- Wrong usage and failed sweeps are tables that print as their message.
    local is_message = type(reason) == "string"
        or type(reason) == "table" and (getmetatable(reason) or {}).__tostring
    local fault = endless and "does not end"
        or not finished and not is_message and "its error is no message"
    if fault then
        report:write(("fault\t%s with %s: %s\n"):format(target.name, description, fault))
    end
end

local function with(original, key, value)
    local copy = {}
    for name, field in next, original do
        copy[name] = field
    end
    copy[key] = value
    return copy
end

-- Replaces each argument, and each field of those that are plain tables, with each wrong value.
local function replace_each(target, wrong, holder, path, rebuild, depth)
    local keys = depth == 0 and {} or discover.sorted_names(holder)
    for i = 1, depth == 0 and holder.n + 1 or math.min(#holder, LISTED_FIELDS) do
        keys[#keys + 1] = i
    end
    for _, key in ipairs(keys) do
        local place, original = path .. key, holder[key]
        local function replaced(value)
            return rebuild(with(holder, key, value))
        end
        local is_workload = WORKLOADS[key] or WORKLOADS[target.name .. " " .. place]
        for _, each in ipairs(wrong) do
            if not (is_workload and type(each[2]) == "number" and each[2] > 100) then
                try(target, ("%s as argument %s"):format(each[1], place), replaced(each[2]))
            end
        end
        if type(original) == "table" and not getmetatable(original) and depth < DEEPEST_FIELD then
            replace_each(target, wrong, original, place .. ".", replaced, depth + 1)
        end
    end
end

local function replace_at_random(target, wrong, arguments)
    for _ = 1, RANDOM_CALLS do
        local mixed, descriptions = { n = math.random(0, arguments.n + 2) }, {}
        for i = 1, mixed.n do
            local keep = i <= arguments.n
                and (math.random(2) == 1 or WORKLOADS[target.name .. " " .. i])
            local choice = keep and { "the right one", arguments[i] } or wrong[math.random(#wrong)]
            descriptions[i], mixed[i] = choice[1], choice[2]
        end
        try(target, table.concat(descriptions, ", "), mixed)
    end
end

-- Calls `misuse` with right arguments for the target: fresh from its scene, if it has one.
local function with_arguments(target, misuse)
    if not target.scene then
        return misuse({ target.owner, n = target.owner and 1 or 0 })
    end
    local finished, reason
    discover.watch(target.scene, function(called, arguments)
        if called == target.call and finished == nil then
            finished, reason = xpcall(misuse, debug.traceback, arguments)
            error("the scene has served", 0)
        end
    end)
    assert(finished, reason or target.name .. " was not called again")
end

local function misuse(target)
    local wrong, count = values.wrong(), 0
    for _, name in ipairs(discover.sorted_names(objects)) do
        wrong[#wrong + 1] = type(objects[name]) == "userdata" and { name, objects[name] } or nil
    end
    with_arguments(target, function(arguments)
        count = arguments.n
        replace_each(target, wrong, arguments, "", function(changed)
            changed.n = arguments.n + (changed[arguments.n + 1] == nil and 0 or 1)
            return changed
        end, 0)
        replace_at_random(target, wrong, arguments)
        if target.scene or type(target.owner) == "userdata" then
            values.finalise(arguments)
            try(target, "finalised arguments", arguments)
        end
    end)
    for i = 2, target.scene and count or 0 do
        with_arguments(target, function(arguments)
            local saboteur = values.saboteur(arguments[i], arguments)
            try(target, "a finaliser in argument " .. i, with(arguments, i, saboteur))
        end)
    end
end

for position, target in ipairs(targets) do
    if target.name:find(arg[2] or "") then
        math.randomseed(math.tointeger(tonumber(arg[1])), position)
        calls, refusals = 0, 0
        misuse(target)
        reset_defaults()
        report:write(("%s\t%s\t%s\t%d\t%d\n"):format(target.native and "native" or "lua",
            target.name, target.scene and "staged" or "unstaged", calls, refusals)):flush()
    end
end

-- The shell that counts is a child too.
local count = assert(io.popen('grep -ls "^PPid:.$PPID$" /proc/[0-9]*/status | wc -l'))
report:write("children\t", count:read("n") - 1, "\n")
count:close()
