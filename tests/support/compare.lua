--- Numeric assertions that fail on NaN and show both numbers.
local assert = require "luassert"

local compare = {}

function compare.absolute(expected, actual, tolerance)
    assert(
        math.abs(actual - expected) <= tolerance,
        ("expected %.12g within %.3g, got %.12g"):format(expected, tolerance, actual)
    )
end

function compare.relative(expected, actual, tolerance)
    compare.absolute(expected, actual, tolerance * math.abs(expected))
end

function compare.at_least(bound, actual)
    assert(actual >= bound, ("expected at least %.12g, got %.12g"):format(bound, actual))
end

return compare
