local hetlab = require "hetlab"
local designs, plot = hetlab.designs, hetlab.plot

local options = hetlab.args {
    "The real size of the paper's 48 critical values, confirmed by plain simulation.",
    out = { default = "plots", value = "DIR", help = "where the figure and tables go" },
    replications = { default = 1000000, help = "samples for each confirmation" },
}

local alpha = 0.05
local studies = {
    { "groups of 3 and 27", designs.two_groups(3, 27) },
    { "groups of 9 and 21", designs.two_groups(9, 21) },
    { "groups of 15 and 15", designs.two_groups(15, 15) },
    { "high leverage", designs.high_leverage(30) },
}

local results = hetlab.table {
    names = { "design", "statistic", "published", "valid", "size", "simulated", "std_error" },
    formats = { published = "%.2f", valid = "%.2f" },
}
results:format { size = "%.4f", simulated = "%.4f", std_error = "%.4f" }
local positions = hetlab.vector.range(1, #hetlab.statistics)
local figure = plot.figure {
    title = "The real size of the published 5% critical values",
    width = "16cm",
    x = { ticks = positions, tick_labels = hetlab.statistics, limits = { 0.7, #positions + 0.3 } },
    y = "Size",
}
for _, study in ipairs(studies) do
    local design, problem = table.unpack(study)
    local published = designs.published(problem, alpha)
    for _, name in ipairs(hetlab.statistics) do
        local test = problem:test(name)
        local valid, size = test:critical_value(alpha), test:size(published[name])
        local rate, std_error = test:simulate {
            critical = published[name],
            variances = size.variances,
            replications = options.replications,
            seed = options.seed + #results, -- so that the confirmations are independent
        }
        results:append { design, name, published[name], valid.value, size.value, rate, std_error }
    end
    figure:points(positions, results:filter({ design = design }):vector("size"), design)
end
figure:hline(alpha, plot.math([[\alpha = ]] .. alpha))
figure:save(options.out .. "/published_values.pdf")

local caption = "Published critical values, their size, and the rate simulated under its variances"
print(("%s\n\n%s\n"):format(caption, results))
results:save(options.out .. "/published_values.csv")
results:save(options.out .. "/published_values.tex", {
    caption = caption,
    headers = { std_error = "standard error" },
})
print("Published values: " .. designs.citation)
print("The figure and tables are in " .. options.out)
