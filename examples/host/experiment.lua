-- How the valid critical value falls as the groups become balanced. `assign` comes from host.c.
-- luacheck: read globals assign
local hetlab = require "hetlab"

local treated, critical = { 3, 6, 9, 12, 15 }, {}
for i, count in ipairs(treated) do
    local X = hetlab.matrix.cbind(1, assign(30, count))
    critical[i] = hetlab.problem{ X = X, R = { 0, 1 } }:test("HC2"):critical_value(0.05).value
    print(("%2d of 30 treated: %.2f"):format(count, critical[i]))
end

hetlab.plot.figure{ x = "Treated units of 30", y = "Valid 5% critical value of HC2" }
    :line(treated, critical)
    :save("experiment.pdf")
