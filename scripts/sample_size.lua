local hetlab = require "hetlab"

local options = hetlab.args {
    "The sample size for 80% power with a test that is valid for any variances.",
    effects = { default = { 0.5, 0.6, 0.8, 1, 1.5, 2 }, help = "in standard deviations" },
    power = { default = 0.8, help = "the power wanted" },
    out = { default = "plots", value = "DIR", help = "where the figure and table go" },
}
local alpha = 0.05

-- Power is that under equal variances, where the t test, which assumes them, is at its best.
local function t_test_power(n1, n2, delta)
    local f = hetlab.distributions.f
    return f(1, n1 + n2 - 2, delta ^ 2):upper_tail(f(1, n1 + n2 - 2):upper_quantile(alpha))
end

local function valid_power(n1, n2, delta)
    local test = hetlab.designs.two_groups(n1, n2):test "HC2"
    return test:rejection_probability {
        critical = test:critical_value(alpha).value,
        variances = hetlab.vector.ones(n1 + n2),
        delta = delta,
    }
end

-- The first number of treated units, from `n1` on, that gives the power wanted.
local function treated_needed(power, cell, n1)
    local ratio = cell.controls_per_treated
    while power(n1, ratio * n1, cell.effect * math.sqrt(n1 / (1 + 1 / ratio))) < options.power do
        n1 = n1 + 1
    end
    return n1
end

local results = hetlab.sweep {
    name = "sample_size",
    store = options.out .. "/sweeps",
    names = { "controls_per_treated", "effect", "t_test", "valid", "extra", "n" },
    grid = { controls_per_treated = { 1, 3, 9 }, effect = options.effects },
    run = function(cell)
        local t_test = treated_needed(t_test_power, cell, 2)
        local valid = treated_needed(valid_power, cell, t_test)
        local n = valid * (1 + cell.controls_per_treated)
        return { t_test = t_test, valid = valid, extra = valid - t_test, n = n }
    end,
}

print(("Treated units for %g%% power at the 5%% level"):format(100 * options.power))
print("n counts all units that the valid test needs.\n\n" .. tostring(results))
results:save(options.out .. "/sample_size.csv")
results:plot {
    mark = "bars",
    x = { "effect", label = "Effect in standard deviations" },
    y = { "t_test", "valid", label = "Treated units needed" },
    columns = "controls_per_treated",
    labels = {
        controls_per_treated = "Controls per treated",
        t_test = "t test, valid for equal variances",
        valid = "HC2, valid for any variances",
    },
    height = "6.5cm",
}:save(options.out .. "/sample_size.pdf")
