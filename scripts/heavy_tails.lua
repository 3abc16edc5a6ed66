local hetlab = require "hetlab"
local errors, plot = hetlab.errors, hetlab.plot

local options = hetlab.args {
    "Null rejection rates of valid and conventional tests under scale mixtures of normals.",
    out = { default = "plots", value = "DIR", help = "where the figure and tables go" },
    replications = { default = 200000, help = "samples for each rate" },
}

local problem = hetlab.designs.high_leverage(30)
local alpha = 0.05
local statistics = { "HC1", "HC2", "HC3" }
local distributions = {
    { "normal", errors.normal() },
    { "elliptical", errors.elliptical(3) },
    { "t(5)", errors.t(5) },
    { "t(3)", errors.t(3) },
    { "mixture", errors.mixture { scales = { 1, 5 }, probabilities = { 0.9, 0.1 } } },
    { "Cauchy", errors.t(1) },
}
local rules = { "valid", "chi_square", "f", "bell_mccaffrey" }
local labels = { "valid", "chi-square", "F", "Bell-McCaffrey" }

local results = hetlab.table { names = { "statistic", "errors", table.unpack(rules) } }
for _, name in ipairs(statistics) do
    local test = problem:test(name)
    local worst = test:critical_value(alpha) -- its variances are the hardest for the valid test
    for _, distribution in ipairs(distributions) do
        local row = { statistic = name, errors = distribution[1] }
        for at = 1, name == "HC2" and 4 or 3 do -- Bell and McCaffrey's rule is made for HC2
            row[rules[at]] = test:simulate {
                critical = at == 1 and worst.value
                    or test:conventional_critical_value(alpha, rules[at]),
                variances = worst.variances,
                errors = distribution[2],
                replications = options.replications,
            }
        end
        results:append(row)
    end
end

local positions = hetlab.vector.range(1, #distributions)
local figure = plot.figure {
    rows = #statistics,
    row_titles = statistics,
    x = {
        label = "Errors",
        ticks = positions,
        tick_labels = results:distinct("errors").errors,
        limits = { 0.7, #positions + 0.3 },
    },
    y = { label = "Null rejection rate", share = "rows" },
}
local headers = {}
for at, rule in ipairs(rules) do
    for row, name in ipairs(statistics) do
        local rates = results:filter({ statistic = name }):vector(rule)
        figure:panel(row, 1):points(positions, rates, labels[at])
    end
    results:format { [rule] = "%.4f" }
    headers[rule] = labels[at]
end
figure:hline(alpha, plot.math([[\alpha = ]] .. alpha))
figure:save(options.out .. "/heavy_tails.pdf")

local std_error = 0.5 / math.sqrt(options.replications)
local caption = ("Null rejection rates at level %g with high leverage, under the worst case of "
    .. "the valid test (standard errors up to %.4f)"):format(alpha, std_error)
print(("%s\n\n%s\n"):format(caption, results:to_text { missing = "" }))
results:save(options.out .. "/heavy_tails.csv")
results:save(options.out .. "/heavy_tails.tex", { caption = caption, headers = headers })
print("The figure and tables are in " .. options.out)
