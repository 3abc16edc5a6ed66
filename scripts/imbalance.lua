local hetlab = require "hetlab"

local options = hetlab.args {
    "How unbalanced an experiment may be before HC1 with 1.96 fails.",
    sizes = { default = { 40, 100, 400 }, help = "numbers of units" },
    tolerated = { default = 0.075, help = "the largest acceptable size of a 5% test" },
    out = { default = "plots", value = "DIR", help = "where the figure and table go" },
}

local treated = hetlab.vector.concat(hetlab.vector.range(2, 30), 35, 40, 50, 70, 100, 140, 200)
local results = hetlab.sweep {
    name = "imbalance",
    store = options.out .. "/sweeps",
    names = { "n", "treated", "size", "equal_variances" },
    grid = { n = options.sizes, treated = treated },
    where = function(cell) return cell.treated <= cell.n / 2 end,
    run = function(cell)
        local test = hetlab.designs.two_groups(cell.treated, cell.n - cell.treated):test "HC1"
        local critical, ones = 1.96 ^ 2, hetlab.vector.ones(cell.n)
        return {
            size = test:size(critical).value,
            equal_variances = test:rejection_probability { critical = critical, variances = ones },
        }
    end,
}

local fewest = hetlab.table { names = { "n", "any_variances", "equal_variances" } }
for key, rows in results:groups "n" do
    local function needed(column)
        local enough = rows:filter(function(row) return row[column] <= options.tolerated end)
        return enough.treated[1]
    end
    fewest:append { key.n, needed "size", needed "equal_variances" }
end
print(("The fewest treated units with which a true null is rejected at most %g%% of the time\n\n%s")
    :format(100 * options.tolerated, fewest))

results:save(options.out .. "/imbalance.csv")
local figure = hetlab.plot.figure {
    columns = 2,
    column_titles = { "Worst case over all variances", "Equal variances" },
    x = { label = "Treated units", scale = "log" },
    y = { label = "Null rejection probability", scale = "log" },
    legend = "below",
}
for key, rows in results:groups "n" do
    local name = hetlab.plot.math "n = " .. key.n
    figure:panel(1):line(rows.treated, rows.size, name)
    figure:panel(2):line(rows.treated, rows.equal_variances, name)
end
figure:hline(0.05, "Nominal level")
figure:hline(options.tolerated, { label = "Tolerated", dash = "dotted" })
figure:save(options.out .. "/imbalance.pdf")
