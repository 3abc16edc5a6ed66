-- Times hetlab.read on a generated CSV file, against a plain Lua loop that splits the same lines.
local hetlab = require "hetlab"

local options = hetlab.args({
    "Time and memory of hetlab.read on eight columns: six of numbers and two of text.",
    rows = { default = 1000000, help = "rows in the file" },
})

local GROUPS = { "north", "south", "east", "west" }

---@param path string
---@return integer bytes
local function generate(path)
    local file <close> = assert(io.open(path, "wb"))
    math.randomseed(1)
    file:write("id,y,x1,x2,x3,age,region,name\n")
    for i = 1, options.rows do
        file:write(('%d,%.15g,%.6f,%.4f,%.2f,%d,%s,"firm %d"\n'):format(i, math.random(),
            math.random(), math.random() * 100, math.random() * 1e5, math.random(18, 80),
            GROUPS[math.random(#GROUPS)], math.random(5000)))
    end
    return file:seek()
end

---@return number megabytes the most memory that this process has held
local function peak_memory()
    local status <close> = assert(io.open("/proc/self/status"))
    return tonumber(status:read("a"):match("VmHWM:%s*(%d+)")) * 1024 / 1e6
end

--- Splits at commas and converts, with no quotes, checks or storage.
---@param path string
local function split_in_lua(path)
    for line in io.lines(path) do
        for field in line:gmatch("[^,]+") do
            local _ = tonumber(field)
        end
    end
end

---@param work fun(path: string)
---@param path string
---@return number seconds of processor time
local function time(work, path)
    local started = os.clock()
    work(path)
    return os.clock() - started
end

local path = os.tmpname()
local _ <close> = setmetatable({}, { __close = function() os.remove(path) end })
local megabytes, before = generate(path) / 1e6, peak_memory()
local reading = time(hetlab.read, path)
local memory = peak_memory() - before
collectgarbage()
local splitting = time(split_in_lua, path)

print(("%d rows, %.0f MB"):format(options.rows, megabytes))
print(("hetlab.read: %.2f s, %.2f times the plain Lua loop"):format(reading, reading / splitting))
print(("memory: %.0f MB, %.1f times the file"):format(memory, memory / megabytes))
