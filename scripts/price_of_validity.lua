local hetlab = require "hetlab"

local options = hetlab.args {
    "The price of validity: the valid critical value over the chi-square one, by n and leverage.",
    sizes = { default = { 25, 50, 100, 200, 400 }, help = "sample sizes" },
    out = { default = "plots", value = "DIR", help = "where the figure and table go" },
}
local alpha = 0.05

-- An intercept and n - 1 evenly spaced values, with one more so far out that it has this leverage.
local function design(n, leverage)
    local bulk = hetlab.vector.linspace(-1, 1, n - 1)
    local outlier = math.sqrt(bulk:dot(bulk) * (n * leverage - 1) / ((n - 1) * (1 - leverage)))
    return hetlab.design(hetlab.matrix.cbind(1, hetlab.vector.concat(outlier, bulk)))
end

local results = hetlab.sweep {
    name = "price_of_validity",
    store = options.out .. "/sweeps",
    names = { "statistic", "n", "leverage", "critical_value", "price" },
    grid = {
        statistic = { "HC1", "HC3" },
        n = options.sizes,
        leverage = { 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9 },
    },
    run = function(cell)
        local problem = hetlab.problem { X = design(cell.n, cell.leverage), R = { 0, 1 } }
        local test = problem:test(cell.statistic)
        local valid = test:critical_value(alpha).value
        return { critical_value = valid, price = valid / test:conventional_critical_value(alpha) }
    end,
}

print("The valid critical value of a slope's test at 5%, over 3.84.")
print("The confidence interval widens by the root of this factor.")
for key, rows in results:groups "statistic" do
    local wide = rows:pivot { by = "leverage", names = "n", values = "price" }
    print(("\n%s, by n\n%s"):format(key.statistic, wide))
end

results:save(options.out .. "/price_of_validity.csv")
results:plot {
    x = { "n", label = "Sample size" },
    y = { "leverage", label = "Leverage of the outlying point" },
    z = { "price", scale = "log", label = "Valid critical value / 3.84" },
    columns = "statistic",
    format = "%.1f",
}:save(options.out .. "/price_of_validity.pdf")
