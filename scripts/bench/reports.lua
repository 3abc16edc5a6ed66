-- Times the whole `hetlab test` process beside Rscript printing the conventional HC3 table.
local hetlab = require "hetlab"
local timed = require "timed"

local options = hetlab.args {
    "The time of a valid table beside R's conventional one. Needs R with sandwich and lmtest.",
    rows = { default = 1000000, help = "of the largest regression; 0 leaves it out" },
}

local FIXTURES = (arg[0]:match "^(.*)/[^/]*$" or ".") .. "/../../tests/fixtures/"
local HETLAB = "/proc/$PPID/exe"
local R = [[Rscript -e 'library(sandwich); library(lmtest); m <- lm(%s, read.csv("%s"))
    coeftest(m, vcovHC(m, "HC3"))' 2>/dev/null]]

local results = hetlab.table {
    names = { "data", "n", "k", "tested", "hetlab", "R", "ratio" },
    formats = { hetlab = "%.3f", R = "%.3f", ratio = "%.2f" },
}

---@param name string
---@param path string
---@param formula string
---@param tested? string a hypothesis; by default every coefficient
local function measure(name, path, formula, tested)
    local fit = hetlab.regress { data = hetlab.read(path), formula = formula, quiet = true }
    local hypothesis = tested and (" --hypothesis '%s'"):format(tested) or ""
    local ours = timed(("%s test '%s' '%s' --quiet%s"):format(HETLAB, path, formula, hypothesis))
    local theirs = timed(R:format(formula, path):gsub("\n", ";"))
    results:append { name, fit.n, fit.k, tested or "each coefficient", ours, theirs, ours / theirs }
end

---@param name string
---@param formula string
---@param tested? string
local function measure_fixture(name, formula, tested)
    measure(name, FIXTURES .. "data/" .. name .. ".csv", formula, tested)
end

---@param columns table<string, hetlab.Vector|string[]>
---@param formula string
---@param tested? string
local function measure_random(columns, formula, tested)
    local names, values = {}, {}
    for name in formula:gmatch "%w+" do
        names[#names + 1], values[#names + 1] = name, columns[name]
    end
    local stem = os.tmpname()
    hetlab.table { names = names, columns = values }:save(stem .. ".csv")
    measure("random", stem .. ".csv", formula, tested)
    os.remove(stem .. ".csv")
    os.remove(stem)
end

local previous
for _, row in ipairs(hetlab.read(FIXTURES .. "reference/reports.csv")) do
    if row.formula ~= previous then
        measure_fixture(row.data, row.formula, row.coefficients)
    end
    previous = row.formula
end
local small = hetlab.vector(results:filter(function(row) return row.n < 1000 end).ratio)

measure_fixture("PlantGrowth", "weight ~ group", "group")
measure_fixture("mtcars", "mpg ~ wt + hp", "wt, hp")
measure_fixture("PublicSchools", "Expenditure ~ Income + I(Income^2)", "Income, I(Income^2)")
measure_fixture("Duncan", "prestige ~ income + education + type", "type")
measure_fixture("swiss", "Fertility ~ Agriculture + Education + Catholic", "Agriculture, Catholic")
measure_fixture("LifeCycleSavings", "sr ~ pop15 + pop75 + dpi + ddpi", "pop15, pop75")
measure_fixture("GrowthSW", "growth ~ tradeshare + education + revolutions + assassinations",
    "tradeshare, revolutions, assassinations")
measure_fixture("CO2", "uptake ~ conc + Type + Treatment", "Type, Treatment")
measure_fixture("Grunfeld", "invest ~ value + capital", "value, capital")
measure_fixture("Fatalities", "frate ~ beertax + unemp + income", "unemp, income")
measure_fixture("Journals", "log(subs) ~ log(price) + log(citations) + pages", "log(price), pages")
measure_fixture("CASchools", "read ~ income + english + lunch", "income, english, lunch")
measure_fixture("CPS1985", "log(wage) ~ education + experience + occupation", "occupation")

local rng, levels = hetlab.random(), {}
for i = 1, 5000 do
    levels[i] = "g" .. rng:integer(1, 20)
end
local factor = { y = rng:normal(5000), x = rng:normal(5000), g = levels }
measure_random(factor, "y ~ x + g", "g")
for i, level in ipairs(levels) do -- a small p-value takes a search of its own
    factor.y[i] = factor.y[i] + (level == "g1" and 0.6 or 0)
end
measure_random(factor, "y ~ x + g", "g")
if options.rows > 0 then
    local n = options.rows
    local columns = { y = rng:normal(n), a = rng:normal(n), b = rng:normal(n) }
    columns.c, columns.d = rng:lognormal(n), rng:uniform(n)
    measure_random(columns, "y ~ a + b + c + d")
end

print(("Seconds, with %s\n\n%s\n"):format(hetlab.simd, results))
local summary = "Whole tables with n < 1,000: geometric mean of the ratios %.2f, largest %.2f"
print(summary:format(math.exp(small:map(math.log):mean()), small:max()))
