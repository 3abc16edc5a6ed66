-- The interactive prompt.
local prompt = {}

local DEEPEST, MOST_ENTRIES = 3, 40

--- A value as the prompt shows it: plain tables are spelt out.
---@param value any
---@param depth integer
---@return string
local function show(value, depth)
    if type(value) == "string" and depth > 0 then
        return ("%q"):format(value)
    end
    local meta = getmetatable(value)
    if type(value) ~= "table" or type(meta) == "table" and meta.__tostring then
        return tostring(value)
    elseif depth == DEEPEST then
        return "{...}"
    end
    local entries, fields, length = {}, {}, rawlen(value)
    for i = 1, math.min(length, MOST_ENTRIES + 1) do
        entries[i] = show(value[i], depth + 1)
    end
    for key, field in pairs(value) do
        if math.type(key) ~= "integer" or key < 1 or key > length then
            local name = type(key) == "string" and key:match("^[%a_][%w_]*$")
            fields[#fields + 1] = ("%s = %s")
                :format(name or "[" .. show(key, DEEPEST) .. "]", show(field, depth + 1))
        end
    end
    table.sort(fields)
    table.move(fields, 1, #fields, #entries + 1, entries)
    if #entries > MOST_ENTRIES then
        entries = table.move(entries, 1, MOST_ENTRIES, 1, { [MOST_ENTRIES + 1] = "..." })
    end
    local line = table.concat(entries, ", ")
    if #line <= 72 and not line:find("\n") then
        return #entries == 0 and "{}" or "{ " .. line .. " }"
    end
    return "{\n  " .. table.concat(entries, ",\n"):gsub("\n", "\n  ") .. "\n}"
end

---@param ... any
local function show_results(...)
    local results = table.pack(...)
    for i = 1, results.n do
        results[i] = show(results[i], 0)
    end
    if results.n > 0 then
        print(table.concat(results, "\t"))
    end
end

--- Compiles the text as an expression if it is one, otherwise as statements.
---@param text string
---@return function? chunk
---@return string? reason
---@return boolean? unfinished whether more lines could complete it
local function compile(text)
    local expression, expression_reason = load("return " .. text, "=stdin", "t")
    if expression then
        return expression
    end
    local chunk, reason = load(text, "=stdin", "t")
    if chunk then
        return chunk
    end
    return nil, reason, reason:find("<eof>$") ~= nil or expression_reason:find("<eof>$") ~= nil
end

--- Reads lines until they form a chunk. Returns nothing at the end of the input.
---@param read_line fun(prompt: string): string|false|nil
---@return function? chunk
---@return string? reason
local function read_chunk(read_line)
    local text, reason
    while true do
        local line = read_line(text and ">> " or "> ")
        if line == nil then
            return nil, reason
        elseif line == false then
            text, reason = nil, nil
        else
            text = text and text .. "\n" .. line or line
            local chunk, unfinished
            chunk, reason, unfinished = compile(text)
            if not unfinished then
                return chunk, reason
            end
        end
    end
end

--- Reads and runs input until it ends. From a pipe there are no prompts and an error gives 1.
---@param host hetlab.Host
---@return integer status
function prompt.run(host)
    local interactive = host.is_terminal(io.stdin)
    local read_line = interactive and host.read_line or function()
        return io.stdin:read("l")
    end
    _G.hetlab = require "hetlab"
    if interactive then
        print(("hetlab %s. The module is loaded as `hetlab`; Ctrl-D leaves.")
            :format(_G.hetlab.version))
    end
    local status = 0
    while true do
        local chunk, reason = read_chunk(read_line)
        if not chunk and not reason then
            return status
        end
        local finished, interrupted = false, false
        if chunk then
            finished, reason, interrupted = host.protect(function()
                show_results(chunk())
            end, interactive)
        end
        if not finished then
            io.stdout:flush()
            io.stderr:write(interrupted and "\ninterrupted" or tostring(reason), "\n")
            if interrupted and not interactive then
                return 130
            end
            status = interactive and 0 or 1
        end
    end
end

return prompt
