local hetlab = require "hetlab"
local designs, variances, plot = hetlab.designs, hetlab.variances, hetlab.plot

local options = hetlab.args {
    "Two means: what it buys to know that variances are equal within each group.",
    out = { default = "plots", value = "DIR", help = "where the figure and tables go" },
    sizes = { default = { 3, 9, 15 }, value = "N1", help = "sizes of the first group" },
}

local n, alpha, delta = 30, 0.05, 3
local ratios = { 1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024 }
local drawn = { "HC0", "HC2", "HC3", "HC4" }

local results = hetlab.table {
    names = { "n1", "statistic", "equal", "groupwise", "any", "power_groupwise", "power_any" },
    formats = { equal = "%.3f", groupwise = "%.3f", any = "%.3f" },
}
results:format { power_groupwise = "%.3f", power_any = "%.3f" }
local curves = hetlab.table { names = { "n1", "statistic", "ratio", "critical_value" } }
local titles = {}
for column, n1 in ipairs(options.sizes) do
    titles[column] = plot.math(("n_1 = %d,\\ n_2 = %d"):format(n1, n - n1))
end
local figure = plot.figure {
    columns = #titles,
    column_titles = titles,
    x = {
        label = "Largest ratio of the groups' variances",
        ticks = { 0, 1, 2, 3 },
        tick_labels = { "1", "10", "100", "1000" },
    },
    y = { label = "Valid critical value", share = "none" },
}

for column, n1 in ipairs(options.sizes) do
    local problem = designs.two_groups(n1, n - n1)
    local first = problem.X:column(1)
    for _, name in ipairs(hetlab.statistics) do
        local test = problem:test(name)
        local row = { n1 = n1, statistic = name, equal = test:quantile { alpha = alpha } }
        local models = { groupwise = variances.groupwise(first), any = variances.unrestricted() }
        for label, model in pairs(models) do
            row[label] = problem:test(name, { model = model }):critical_value(alpha).value
            row["power_" .. label] = test:rejection_probability {
                critical = row[label],
                variances = designs.two_groups_variances(n1, n - n1, 5),
                delta = delta,
            }
        end
        results:append(row)
    end

    -- Knowing more: the two variances are within a given ratio of each other.
    for _, name in ipairs(drawn) do
        for _, ratio in ipairs(ratios) do
            local model = variances.parametric {
                lower = -math.log(ratio),
                upper = math.log(ratio),
                variances = function(gamma)
                    return (gamma[1] * first):exp()
                end,
            }
            local critical = problem:test(name, { model = model }):critical_value(alpha)
            curves:append { n1, name, ratio, critical.value }
        end
        local curve = curves:filter { n1 = n1, statistic = name }
        local decades = curve:vector("ratio"):log() / math.log(10)
        figure:panel(1, column):line(decades, curve:vector("critical_value"), name)
    end
end
figure:save(options.out .. "/behrens_fisher.pdf")
curves:save(options.out .. "/behrens_fisher_ratios.csv")

local caption = ("Critical values at level %g under equal, groupwise and any variances, "
    .. "and power at distance %g"):format(alpha, delta)
print(("%s\n\n%s\n"):format(caption, results))
results:save(options.out .. "/behrens_fisher.csv")
results:save(options.out .. "/behrens_fisher.tex", {
    caption = caption,
    headers = { n1 = "$n_1$", power_groupwise = "power, groupwise", power_any = "power, any" },
})
local gain = (results:vector("power_groupwise") - results:vector("power_any")):max()
print(("Knowing the groups adds at most %.3f to the power."):format(gain))
print("The figure and tables are in " .. options.out)
