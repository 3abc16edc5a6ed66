-- Times hetlab beside the paper's algorithm and R's hrt, on large problems, and against n.
local hetlab = require "hetlab"
local peer = require "peer"

local options = hetlab.args {
    "The time of a valid critical value, and the real size of each method's answer.",
    hrt = {
        default = "advised",
        choices = { "advised", "quick", "skip" },
        help = "hrt's settings; the advised ones take a quarter of an hour",
    },
    rows = { default = 1000000, help = "the largest n" },
    out = { default = "plots", value = "DIR", help = "where the figure and its table go" },
}

local ROOT = (arg[0]:match "^(.*)/[^/]*$" or ".") .. "/../../"
local STAGES = { advised = { Mp = 50000, M1 = 500 }, quick = { Mp = 1000, M1 = 5 } }

---@param name string
---@return number[][]
local function design(name)
    local rows = {}
    for line in io.lines(ROOT .. "tests/fixtures/reference/designs/" .. name .. ".csv") do
        rows[#rows + 1] = load("return {" .. line .. "}", name, "t", {})()
    end
    return rows
end

--- The median time of as many runs, up to 21, as fit in two seconds, and the last run's result.
---@generic T
---@param work fun(): T
---@return number seconds
---@return T
local function timed(work)
    local times, total, result = {}, 0, nil
    while #times < 21 and total < 2 do
        local start = hetlab.clock()
        result = work()
        times[#times + 1] = hetlab.clock() - start
        total = total + times[#times]
    end
    return hetlab.vector.quantile(times, 0.5), result
end

--- Everything from X on is timed: factorisation, check and search.
---@return number seconds
---@return number critical
local function search(X, R, statistic, settings)
    return timed(function()
        return hetlab.problem { X = X, R = R }:test(statistic):critical_value(0.05, settings).value
    end)
end

print(("Instruction set: %s\n"):format(hetlab.simd))
local with_hrt = options.hrt ~= "skip" and peer.is_installed()
if not with_hrt then
    local reason = options.hrt == "skip" and "as asked" or "R does not have it installed"
    print(("hrt was skipped: %s.\n"):format(reason))
end

local methods = hetlab.table {
    names = { "problem", "method", "seconds", "times slower", "critical value", "real size" },
    formats = {
        seconds = "%.3g",
        ["times slower"] = "%.0f",
        ["critical value"] = "%.3f",
        ["real size"] = "%.4f",
    },
}
for _, case in ipairs {
    { "high_leverage", { { 0, 1 } }, "HC3" },
    { "two_groups_3", { { 1, -1 } }, "HC2" },
    { "schools", { { 0, 1, 0 }, { 0, 0, 1 } }, "HC3", setting = "quick" },
} do
    local X, R, statistic = design(case[1]), case[2], case[3]
    local judge = hetlab.problem { X = X, R = R }:test(statistic)
    local ours
    local function report(method, seconds, critical)
        ours = ours or seconds
        local label = ("%s %s, q = %d"):format(case[1], statistic, #R)
        local size = judge:size(critical).value
        methods:append { label, method, seconds, seconds / ours, critical, size }
    end
    report("hetlab", search(X, R, statistic))
    local setting = case.setting or "advised"
    local paper = { algorithm = "three_stage", Mp = STAGES[setting].Mp, M1 = STAGES[setting].M1 }
    report("paper's algorithm, " .. setting, search(X, R, statistic, paper))
    if with_hrt then
        setting = case.setting or options.hrt
        local critical, seconds = peer.critical_value(X, R, statistic, STAGES[setting])
        report("hrt, " .. setting, seconds, critical)
    end
end
print(tostring(methods) .. "\n")

local rng = hetlab.random()
local SLOPE = { 0, 0, 0, 0, 1 }

---@param n integer
---@param draw "normal"|"lognormal"
---@return hetlab.Matrix
local function random_design(n, draw)
    local columns = { 1 }
    for j = 2, #SLOPE do
        columns[j] = rng[draw](rng, n)
    end
    return hetlab.matrix.cbind(table.unpack(columns))
end

local function run_studies()
    local directory = os.tmpname()
    os.remove(directory)
    for _, study in ipairs { "two_groups", "high_leverage" } do
        local command = "/proc/$PPID/exe run '%sscripts/%s.lua' --out '%s' >/dev/null"
        assert(os.execute(command:format(ROOT, study, directory)))
    end
    assert(os.execute(("rm -r '%s'"):format(directory)))
end

local large = hetlab.table {
    names = { "work", "seconds", "critical value" },
    formats = { seconds = "%.3g", ["critical value"] = "%.7f" },
}
large:append { "both studies, with figures", (timed(run_studies)) }
large:append { "cps1985, n = 534", search(design "cps1985", { 0, 1, 0, 0, 0 }, "HC3") }
large:append { "cps1988, n = 28,155", search(design "cps1988", { 0, 0, 0, 1, 0 }, "HC3") }
local panel, last = hetlab.matrix.zeros(2000, 201), hetlab.vector.zeros(201)
last[201] = 1
for i = 1, 2000 do
    panel[i][i % 200 + 1], panel[i][201] = 1, rng:normal()
end
large:append { "n = 2,000 with 200 fixed effects", search(panel, last, "HC3") }
local delta = hetlab.vector.linspace(0, 10, 50)
local curve = { critical = 4, variances = rng:lognormal(10000), delta = delta }
local curve_design = random_design(10000, "lognormal")
large:append { "50-point power curve, n = 10,000", (timed(function()
    return hetlab.problem { X = curve_design, R = SLOPE }:test("HC3"):power(curve)
end)) }
print(tostring(large) .. "\n")

---@return number megabytes the most memory that this process has held
local function peak_memory()
    local status <close> = assert(io.open "/proc/self/status")
    return tonumber(status:read("a"):match "VmHWM:%s*(%d+)") * 1024 / 1e6
end

local scaling = hetlab.table {
    names = { "n", "regressors", "seconds", "critical value", "peak MB so far" },
    formats = { seconds = "%.3g", ["critical value"] = "%.5f", ["peak MB so far"] = "%.0f" },
}
for _, n in ipairs { 30, 100, 300, 1000, 3000, 10000, 30000, 100000, 300000, 1000000 } do
    for _, draw in ipairs(n <= options.rows and { "normal", "lognormal" } or {}) do
        collectgarbage()
        local seconds, critical = search(random_design(n, draw), SLOPE, "HC3")
        scaling:append { n, draw, seconds, critical, peak_memory() }
    end
end
print(scaling)
scaling:save(options.out .. "/speed.csv")

local figure = hetlab.plot.figure {
    title = "One HC3 critical value, " .. hetlab.plot.math "k = 5",
    x = { label = "Rows, " .. hetlab.plot.math "n", scale = "log" },
    y = { label = "Seconds", scale = "log" },
}
for key, rows in scaling:groups "regressors" do
    figure:line(rows.n, rows.seconds, { label = key.regressors .. " regressors" })
end
figure:save(options.out .. "/speed.pdf")
