local hetlab = require "hetlab"
local refused = require "support.refused"
local matrix, vector = hetlab.matrix, hetlab.vector

describe("a matrix", function()
    local A = matrix { { 1, 2, 3 }, vector { 4, 5, 6 } }

    it("is a list of rows that can be changed in place", function()
        local B = A:copy()
        B[1][2] = 9
        B[2] = { 0, 0, 1 }
        assert.same({ { 1, 9, 3 }, { 0, 0, 1 } }, B:to_list())
        assert.same({ 2, 2, 2, 3 }, { A[1][2], #A, A:shape() })
        assert.is_nil(A[3])
    end)

    it("lives as long as one of its rows", function()
        local row = A:copy()[2]
        collectgarbage()
        assert.equal(vector { 4, 5, 6 }, row)
    end)

    it("has constructors", function()
        assert.equal(A, matrix(2, 3, function(i, j) return 3 * (i - 1) + j end))
        assert.equal(matrix { { 1, 7, 1, 2, 3 }, { 1, 8, 4, 5, 6 } }, matrix.cbind(1, { 7, 8 }, A))
        assert.equal(matrix { A[1], A[2], { 7, 8, 9 } }, matrix.rbind(A, { 7, 8, 9 }))
        assert.equal(matrix { { 1, 0 }, { 0, 1 } }, matrix.identity(2))
        assert.equal(vector { 1, 5 }, A:diagonal())
        assert.equal(vector { 3, 6 }, A:column(3))
    end)

    it("multiplies as a matrix and adds by element", function()
        assert.equal(matrix { { 14, 32 }, { 32, 77 } }, A * A:transpose())
        assert.equal(vector { -2, -2 }, A * { 1, 0, -1 })
        assert.equal(vector { 3, 3, 3 }, vector { -1, 1 } * A)
        assert.equal(2 * A, A + A)
        assert.equal(A:map(function(x) return x * x end), A:times(A))
        assert.equal(matrix.zeros(2, 2), matrix.zeros(2, 0) * matrix.zeros(0, 2))
    end)

    it("solves square systems", function()
        local B = matrix { { 2, 1 }, { 7, 4 } }
        assert.near(0, (B:solve { 4, 15 } - { 1, 2 }):norm(), 1e-14)
        for _, row in ipairs(B:inverse() - { { 4, -1 }, { -7, 2 } }) do
            assert.near(0, row:norm(), 1e-14)
        end
    end)

    it("fits least squares whatever the columns' units", function()
        -- The line through these points has slope Sxy / Sxx = 4 / 5.
        local fit = matrix.cbind(1, 1e-20 * vector { 0, 1, 2, 3 }):solve { 1, 3, 2, 4 }
        assert.near(1.3, fit[1], 1e-14)
        assert.near(0.8, fit[2] * 1e-20, 1e-14)
    end)

    it("prints aligned", function()
        assert.equal("[  1  2.5]\n[-10    3]", tostring(matrix { { 1, 2.5 }, { -10, 3 } }))
        assert.matches("%.%.%..*\n%(100 x 100 matrix%)$", tostring(matrix.identity(100)))
    end)

    it("refuses bad input by its cause", function()
        refused("ragged rows: row 2 has length 1, but row 1 has length 2",
            matrix, { { 1, 2 }, { 1 } })
        refused("matrix[2][1] must be a number", matrix, { { 1 }, { true } })
        refused("not a flat list", matrix, { 1, 2 })
        refused("it has no rows", matrix, {})
        refused("cannot multiply a 2 x 3 matrix and a 2 x 3 matrix", function() return A * A end)
        refused("cannot divide by a matrix", function() return 1 / A end)
        refused("not defined for matrices", function() return A ^ -1 end)
        refused("argument 2 has 1 rows, but argument 1 has 2", matrix.cbind, A, { 1 })
        refused("singular", matrix.inverse, { { 1, 2, 3 }, { 4, 5, 6 }, { 7, 8, 9 } })
        refused("singular", matrix.solve, matrix.cbind(1, { 0.1, 0.1, 0.1 }), { 1, 2, 3 })
        refused("NaN or an infinity in row 1", matrix.solve, { { 0 / 0 } }, { 1 })
        refused("not enough memory", matrix.zeros, 1 << 32, 1 << 32)
    end)
end)
