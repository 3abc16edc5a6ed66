local refused = require "support.refused"
local vector = require("hetlab").vector

describe("a vector", function()
    it("behaves as a list", function()
        local v, seen = vector { 3, 1, 2 }, {}
        v[2] = 5
        for i, x in ipairs(v) do
            seen[i] = x
        end
        for i, x in pairs(v) do
            seen[i + #v] = x
        end
        assert.same({ 3, 5, 2, 3, 5, 2 }, seen)
        assert.same({}, { v[0], v[4], v[-1], v[1.5], v["1"] })
    end)

    it("is a copy of its source", function()
        local source = vector { 1 }
        vector(source)[1] = 2
        assert.equal(1, source[1])
    end)

    it("has constructors", function()
        assert.same({ 1, 4, 9 }, vector(3, function(i) return i * i end):to_list())
        assert.same({ 0, 0, 1, 7, 2, 3 },
            vector.zeros(2):concat(vector.ones(1), vector.filled(1, 7), 2, { 3 }):to_list())
        assert.same({ 0, 0.1, 0.2, 0.3 }, vector.range(0, 0.3, 0.1):to_list())
        assert.same({ 3, 1 }, vector.range(3, 0, -2):to_list())
        assert.equal(0, #vector.range(1, 0))
        assert.same({ 1, 1.5, 2 }, vector.linspace(1, 2, 3):to_list())
        assert.same({ 2, 3 }, vector.slice({ 1, 2, 3 }, 2):to_list())
    end)

    it("computes element by element", function()
        local v = vector { 1, 2, 4 }
        assert.equal(vector { 2, 4, 7 }, v + { 1, 2, 3 })
        assert.equal(vector { 0, -1, -3 }, 1 - v)
        assert.equal(vector { -1, -4, -16 }, -v * v)
        assert.equal(vector { 4, 2, 1 }, 4 / v)
        assert.equal(vector { 2, 4, 16 }, 2 ^ v)
        assert.equal(v, (v ^ 2):sqrt())
        assert.equal(vector { 0, math.log(2), math.log(4) }, v:map(math.log))
        assert.not_equal(v, vector { 1, 2, 5 })
        assert.not_equal(v, vector { 1, 2 })
    end)

    it("has summaries", function()
        local v = vector { 2, 9, 4, 1 }
        assert.same({ 16, 4, 38 / 3, 11 },
            { v:sum(), v:mean(), v:variance(), v:dot { 1, 1, 0, 0 } })
        assert.same({ { 1, 4 }, { 9, 2 } }, { { v:min() }, { v:max() } })
        assert.same({ 1, 3, 5.25, 9 },
            { v:quantile(0), v:quantile(0.5), v:quantile(0.75), v:quantile(1) })
        assert.near(5, vector.norm { 3e200, -4e200 } / 1e200, 1e-15)
        assert.equal(1, vector.sd { 1e9 + 1, 1e9 + 2, 1e9 + 3 })
    end)

    it("never hides a NaN", function()
        local v = vector { 2, 0 / 0, 1 }
        assert.equal("[nan, nan, nan, nan]",
            tostring(vector { v:min(), v:max(), v:quantile(0), v:norm() }))
        assert.equal("[1, 2, nan]", tostring(v:sorted()))
    end)

    it("prints in short", function()
        assert.equal("[1, 0.333333, -inf, 0]", tostring(vector { 1, 1 / 3, -math.huge, -0.0 }))
        assert.matches("^%[1, 2, .*, 50, %.%.%., 951, .*, 1000%] %(1000 elements%)$",
            tostring(vector.range(1, 1000)))
    end)

    it("refuses bad input by its cause", function()
        local v = vector { 1, 2 }
        refused("vector[2] must be a number, not a string", vector, { 1, "2" })
        refused("vector[2] is missing", vector, { [1] = 1, [3] = 3 })
        refused("lists start at 1", vector, { [0] = 1, 2 })
        refused("only named fields", vector, { a = 1 })
        refused("cannot set element 3 of a vector of 2", function() v[3] = 1 end)
        refused("must be a number, not nil", function() v[1] = nil end)
        refused("cannot add a vector of 2 and a vector of 1", function() return v + { 1 } end)
        refused("size must be a whole number", vector.zeros, -1)
        refused("not enough memory", vector.zeros, 1 << 61)
        refused("mean needs at least 1 element", vector.mean, {})
        refused("cannot take elements 2 to 3", v.slice, v, 2, 3)
    end)
end)
