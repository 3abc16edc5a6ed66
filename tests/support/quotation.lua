-- Whether a quotation in the manual agrees with real output. Layout does not matter, "..." stands
-- for any text, and a rounded number may be off in its last place, as a search's digits may.
local quotation = {}

local ANY, RELATIVE = "...", 1e-4

local function tokens_of(text)
    local tokens, at = {}, 1
    text = text:gsub("%-%-+", "--")
    while text:find("%S", at) do
        at = text:find("%S", at)
        local token = text:match("^%.%.%.", at)
            or text:match("^%d+%.?%d*e[-+]%d+", at)
            or text:match("^%d+%.%d+", at)
            or text:match("^%d+", at)
            or text:match("^%a%w*", at)
            or text:sub(at, at)
        tokens[#tokens + 1], at = token, at + #token
    end
    return tokens
end

local function agree(quoted, real, is_percentage)
    local a, b = tonumber(quoted), tonumber(real)
    if not (a and b and (is_percentage or quoted:find "[.e]")) then
        return quoted == real
    end
    local decimals, power = quoted:match "%.(%d+)" or "", quoted:match "e(.*)" or 0
    return math.abs(a - b) <= math.max(1.01 * 10 ^ (tonumber(power) - #decimals), RELATIVE * a)
end

function quotation.matches(quoted_text, real_text)
    local quoted, real = tokens_of(quoted_text), tokens_of(real_text)
    local i, j, wildcard, resume = 1, 1, nil, nil
    while j <= #real do
        if quoted[i] == ANY then
            wildcard, resume, i = i, j, i + 1
        elseif quoted[i] and agree(quoted[i], real[j], quoted[i + 1] == "%") then
            i, j = i + 1, j + 1
        elseif wildcard then
            resume = resume + 1
            i, j = wildcard + 1, resume
        else
            return false
        end
    end
    return i > #quoted or i == #quoted and quoted[i] == ANY
end

return quotation
