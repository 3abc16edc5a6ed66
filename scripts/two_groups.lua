local hetlab = require "hetlab"
local designs, plot = hetlab.designs, hetlab.plot

local out = hetlab.args({
    "Comparing the means of two groups: valid critical values, and the power that they leave.",
    out = { default = "plots", value = "DIR", help = "where the figures and tables go" },
}).out

local n = 30
local first_group_sizes = { 3, 9, 15 }
local alpha = 0.05
local patterns = { 1, 5, 9 } -- under Sigma_a the first group holds a tenths of the total variance
local largest_delta = { [9] = 8, [15] = 5 } -- by first group size; otherwise 10

local all_values = hetlab.table { names = { "n1" } }
local all_curves = hetlab.table { names = { "n1", "a" } }

for _, n1 in ipairs(first_group_sizes) do
    local problem = designs.two_groups(n1, n - n1)
    local published = designs.published(problem, alpha) -- nil unless the paper has this case
    local values = problem:critical_values { alpha = alpha, published = published }
    print(("Two groups of %d and %d, alpha = %g\n\n%s\n"):format(n1, n - n1, alpha, values))
    all_values = all_values:concat(values:derive("n1", n1))

    local delta, row_titles = hetlab.vector.linspace(0, largest_delta[n1] or 10, 101), {}
    for row, a in ipairs(patterns) do
        row_titles[row] = plot.math(([[\Sigma_a,\ a = %g]]):format(a))
    end
    local figure = plot.figure {
        rows = #patterns,
        columns = 2,
        title = "Two groups, " .. plot.math(("n_1 = %d,\\ n_2 = %d"):format(n1, n - n1)),
        column_titles = { "Unrestricted residuals", "Restricted residuals" },
        row_titles = row_titles,
        x = plot.math [[\delta]],
        y = { label = "Power", limits = { 0, 1 } },
    }
    for row, a in ipairs(patterns) do
        local curves = problem:power_curves {
            critical_values = values,
            variances = designs.two_groups_variances(n1, n - n1, a),
            delta = delta,
            oracle_alpha = alpha,
        }
        all_curves = all_curves:concat(curves:derive("n1", n1):derive("a", a))
        for _, name in ipairs(values.statistic) do
            if curves[name] then
                figure:panel(row, name:find("R$") and 2 or 1):line(delta, curves[name], name)
            end
        end
        for column = 1, 2 do
            local oracle = { label = "GLS oracle", color = "black" }
            figure:panel(row, column):line(delta, curves.oracle, oracle)
        end
    end
    figure:hline(alpha, plot.math([[\alpha = ]] .. alpha))
    figure:save(("%s/two_groups_%d.pdf"):format(out, n1))
end

all_values:save(out .. "/two_groups_critical_values.csv")
all_curves:save(out .. "/two_groups_power.csv")
if all_values.published then
    print("Published values: " .. designs.citation)
end
print("Figures and tables are in " .. out)
