--- Runs R's package hrt, where it is installed, for comparison.
local hetlab = require "hetlab"

local peer = {}

local PROGRAM = [=[
set.seed(1)
X <- matrix(c(%s), ncol = %d, byrow = TRUE)
R <- matrix(c(%s), ncol = ncol(X), byrow = TRUE)
seconds <- system.time(found <- hrt::critical.value(0.05, R, X, %d, FALSE,
    Mp = %d, M1 = %d, M2 = 1, N0 = 1000, N1 = 5000, N2 = 20000))[["elapsed"]]
cat("\nanswer", sprintf("%%.17g", c(found$critical.value, seconds)), "\n")
]=]

---@return boolean
function peer.is_installed()
    return os.execute [[Rscript -e 'library(hrt)' >/dev/null 2>&1]] == true
end

---@param rows number[][]
---@return string
local function elements(rows)
    local lines = {}
    for i, row in ipairs(rows) do
        lines[i] = ("%.17g"):rep(#row, ", "):format(table.unpack(row))
    end
    return table.concat(lines, ",\n")
end

--- hrt's critical value at level 0.05, on one core.
---@param X number[][]
---@param R number[][]
---@param statistic string HC0 to HC4
---@param stages { Mp: integer, M1: integer }
---@return number critical
---@return number seconds without R's start
function peer.critical_value(X, R, statistic, stages)
    local path = os.tmpname()
    local method = math.tointeger(tonumber(statistic:match "^HC(%d)$"))
    local program = PROGRAM:format(elements(X), #X[1], elements(R), method, stages.Mp, stages.M1)
    hetlab.files.write(path, program)
    local pipe = assert(io.popen(("OPENBLAS_NUM_THREADS=1 Rscript '%s' 2>&1"):format(path)))
    local output = pipe:read "a"
    pipe:close()
    os.remove(path)
    local critical, seconds = output:match "\nanswer (%S+) (%S+)"
    assert(critical, "hrt failed:\n" .. output)
    return tonumber(critical), tonumber(seconds)
end

return peer
