local hetlab = require "hetlab"

local options = hetlab.args {
    "Searches for regressors under which conventional tests are oversized (Algorithm 5).",
    out = { default = "plots", value = "DIR", help = "where the tables go" },
    runs = { default = 15, help = "searches for each statistic" },
}

local n, alpha = 25, 0.05
local paper = { -- C*, and the sizes at the chi-square, F and Bell-McCaffrey critical values
    UC = { 731.60, 0.98, 0.98 },
    HC0 = { 95.56, 0.99, 0.99 },
    HC1 = { 1711.19, 1.00, 1.00 },
    HC2 = { 52.23, 0.99, 0.98, 0.24 },
    HC3 = { 1.00, 0.19, 0.18 },
    HC4 = { 1.02, 0.11, 0.09 },
    UCR = { 23.59, 0.98, 0.98 },
    HC0R = { 1.08, 0.16, 0.15 },
    HC1R = { 1.04, 0.17, 0.16 },
    HC2R = { 1.04, 0.17, 0.15 },
    HC3R = { 1.00, 0.14, 0.13 },
    HC4R = { 1.04, 0.10, 0.08 },
}

local function slope_test(name, x)
    return hetlab.problem({ X = hetlab.matrix.cbind(1, x), R = { 0, 1 } }):test(name)
end

--- Algorithm 5: up to five short climbs of C*, below which the size is 1.
local function hostile_regressor(name, rng)
    local function c_star(x)
        local check = slope_test(name, x):check()
        return check.verdict == "controllable" and check.c_star or -math.huge
    end
    local best
    for _ = 1, 5 do
        local found = hetlab.maximise(c_star, rng:lognormal(n), { evaluations = 50 })
        best = best and best.value >= found.value and best or found
        if best.value > 4 then
            break
        end
    end
    return best.point, best.value
end

local measures = { "c_star", "chi_square", "f", "bell_mccaffrey" }
local results = hetlab.table { names = { "statistic" } }
local regressors = hetlab.table { names = { "statistic", "measure", "row", "x" } }
local progress <close> = hetlab.progress("Hostile designs", #hetlab.statistics * options.runs)
for stream, name in ipairs(hetlab.statistics) do
    local rng, row, worst = hetlab.random(options.seed, stream), { statistic = name }, {}
    for _ = 1, options.runs do
        local x, c_star = hostile_regressor(name, rng)
        local test = slope_test(name, x)
        for at, measure in ipairs { table.unpack(measures, 1, #paper[name]) } do
            local value = measure == "c_star" and c_star
                or test:size(test:conventional_critical_value(alpha, measure)).value
            if value > (row[measure] or 0) then
                row[measure], row["paper_" .. measure], worst[at] = value, paper[name][at], x
            end
        end
        progress:step()
    end
    results = results:concat(hetlab.table { rows = { row } })
    for at, x in ipairs(worst) do
        for i = 1, n do
            regressors:append { name, measures[at], i, x[i] }
        end
    end
end

local columns, headers = { "statistic" }, { statistic = "" }
for at, header in ipairs { "$C^*$", "$\\chi^2$", "$F$", "Bell--McCaffrey" } do
    local ours, theirs = measures[at], "paper_" .. measures[at]
    table.move({ ours, theirs }, 1, 2, #columns + 1, columns)
    results:format { [ours] = "%.2f", [theirs] = "%.2f" }
    headers[ours], headers[theirs] = header, "paper"
end
results = results:select(table.unpack(columns))
local caption = ("Hostile designs, n = %d: the largest C*, and the largest sizes of "
    .. "conventional tests at level %g"):format(n, alpha)
print(caption .. "\n\n" .. results:to_text { missing = "" })
results:save(options.out .. "/hostile_designs.csv")
results:save(options.out .. "/hostile_designs.tex", { caption = caption, headers = headers })
regressors:save(options.out .. "/hostile_designs_regressors.csv")
print("\nThe tables are in " .. options.out)
