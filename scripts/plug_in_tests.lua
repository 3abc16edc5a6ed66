local hetlab = require "hetlab"
local designs = hetlab.designs

local options = hetlab.args {
    "Null rejection rates of the plug-in tests C and C3 (Appendix G).",
    out = { default = "plots", value = "DIR", help = "where the tables go" },
    replications = { default = 100000, help = "samples for each rate" },
}

local alpha = 0.05
local statistics = { "HC0", "HC1", "HC2", "HC3", "HC4" }
local examples = {
    {
        name = "two groups",
        problem = designs.two_groups(3, 27),
        variances = designs.two_groups_variances(3, 27, 3),
        paper = { C = { 0.14, 0.14, 0.12, 0.11, 0.10 }, C3 = { 0.12, 0.12, 0.12, 0.11, 0.10 } },
    },
    {
        name = "high leverage",
        problem = designs.high_leverage(30),
        variances = designs.high_leverage_variances(30, 1),
        paper = { C = { 0.65, 0.65, 0.30, 0.14, 0.09 }, C3 = { 0.18, 0.18, 0.17, 0.14, 0.10 } },
    },
}

local results = hetlab.table {
    names = { "design", "procedure", "statistic", "rate", "std_error", "paper" },
    formats = { rate = "%.4f", std_error = "%.4f", paper = "%.2f" },
}
for _, example in ipairs(examples) do
    for _, procedure in ipairs { "C", "C3" } do
        for at, name in ipairs(statistics) do
            local rate, std_error = example.problem:test(name):simulate {
                plug_in = procedure, -- or a function(y, residuals) that returns n variances
                alpha = alpha,
                variances = example.variances,
                replications = options.replications,
            }
            local paper = example.paper[procedure][at]
            results:append { example.name, procedure, name, rate, std_error, paper }
        end
    end
end

local caption = ("Null rejection rates of plug-in tests at level %g"):format(alpha)
print(("%s\n\n%s\n"):format(caption, results))
results:save(options.out .. "/plug_in_tests.csv")
results:save(options.out .. "/plug_in_tests.tex", {
    caption = caption,
    headers = { std_error = "standard error" },
})
print("Procedure H and Example G.3 are left out: the paper does not define H's variance estimator,")
print("and gives G.3's regressor only as a picture.")
print("The tables are in " .. options.out)
