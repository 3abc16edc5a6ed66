local assert = require "luassert"

-- Asserts that f(...) raises an error whose message contains `text`.
return function(text, f, ...)
    local finished, message = pcall(f, ...)
    assert.is_false(finished, "expected an error with: " .. text)
    assert.matches(text, tostring(message), 1, true)
end
