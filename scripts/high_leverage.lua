local hetlab = require "hetlab"
local designs, plot = hetlab.designs, hetlab.plot

local out = hetlab.args({
    "Testing a slope where one row has high leverage: valid critical values, and their power.",
    out = { default = "plots", value = "DIR", help = "where the figure and tables go" },
}).out

local problem = designs.high_leverage(30) -- or any hetlab.problem{ X = ..., R = ... }
local alpha = 0.05
local patterns = { 0, 1, 2, 3, 4 } -- Sigma*_a, from equal variances to nearly all on the first row
local delta = hetlab.vector.linspace(0, 20, 101)

local published = designs.published(problem, alpha) -- nil unless the paper has this case
local values = problem:critical_values { alpha = alpha, published = published }
print(("High leverage, n = %d, alpha = %g\n\n%s\n"):format(problem.n, alpha, values))
values:save(out .. "/high_leverage_critical_values.csv")

local all_curves, row_titles = hetlab.table { names = { "a" } }, {}
for row, a in ipairs(patterns) do
    local curves = problem:power_curves {
        variances = designs.high_leverage_variances(problem.n, a),
        critical_values = values,
        oracle_alpha = alpha,
        delta = delta,
    }
    all_curves = all_curves:concat(curves:derive("a", a))
    row_titles[row] = plot.math(([[\Sigma_a^*,\ a = %g]]):format(a))
end
all_curves:save(out .. "/high_leverage_power.csv")

local figure = plot.figure {
    title = "High leverage, " .. plot.math("n = " .. problem.n),
    rows = #patterns,
    row_titles = row_titles,
    columns = 2,
    column_titles = { "Unrestricted residuals", "Restricted residuals" },
    x = plot.math [[\delta]],
    y = { label = "Power", limits = { 0, 1 } },
}
for row, a in ipairs(patterns) do
    local curves = all_curves:filter { a = a }
    local unrestricted, restricted = figure:panel(row, 1), figure:panel(row, 2)
    for _, name in ipairs(values.statistic) do
        if curves[name] then
            (name:find("R$") and restricted or unrestricted):line(delta, curves[name], name)
        end
    end
    for _, panel in ipairs { unrestricted, restricted } do
        panel:line(delta, curves.oracle, { label = "GLS oracle", color = "black" })
    end
end
figure:hline(alpha, plot.math([[\alpha = ]] .. alpha))
figure:save(out .. "/high_leverage.pdf")

if published then
    print("Published values: " .. designs.citation)
end
print("The figure and tables are in " .. out)
