--- The definitions, written out naively in plain Lua, as a check that shares nothing with the core.
local textbook = {}

local function build(rows, columns, entry)
    local A = {}
    for i = 1, rows do
        A[i] = {}
        for j = 1, columns do
            A[i][j] = entry(i, j)
        end
    end
    return A
end

local function dot(a, b)
    local sum = 0
    for i = 1, #a do
        sum = sum + a[i] * b[i]
    end
    return sum
end

local function transpose(A)
    return build(#A[1], #A, function(i, j)
        return A[j][i]
    end)
end

local function product(A, B, ...)
    local columns = transpose(B)
    local C = build(#A, #columns, function(i, j)
        return dot(A[i], columns[j])
    end)
    return ... and product(C, ...) or C
end

--- Gauss-Jordan elimination, which needs no pivoting for a positive definite matrix.
local function inverse(A)
    local n = #A
    local W = build(n, 2 * n, function(i, j)
        return A[i][j] or (j - n == i and 1 or 0)
    end)
    for pivot = 1, n do
        for i = 1, n do
            local factor = i ~= pivot and W[i][pivot] / W[pivot][pivot] or 0
            for j = 1, 2 * n do
                W[i][j] = W[i][j] - factor * W[pivot][j]
            end
        end
    end
    return build(n, n, function(i, j)
        return W[i][n + j] / W[i][i]
    end)
end

local function projection(A)
    return product(A, inverse(product(transpose(A), A)), transpose(A))
end

--- The rows that map y to the estimates of R beta.
local function estimator(X, R)
    return product(R, inverse(product(transpose(X), X)), transpose(X))
end

--- T as a function of y, for R beta = 0. R is a list of rows.
function textbook.statistic(X, R, name)
    local n, V = #X, estimator(X, R)
    local restricted, family = name:sub(-1) == "R", name:gsub("R$", "")
    local p = #X[1] - (restricted and #R or 0)
    local H, tested = projection(X), projection(transpose(V))
    H = build(n, n, function(i, j)
        return H[i][j] - (restricted and tested[i][j] or 0)
    end)
    local d = {}
    for i = 1, n do
        local h = H[i][i]
        d[i] = p == 0 and 1
            or ({
                UC = 1,
                HC0 = 1,
                HC1 = n / (n - p),
                HC2 = 1 / (1 - h),
                HC3 = (1 - h) ^ -2,
                HC4 = (1 - h) ^ -math.min(n * h / p, 4),
            })[family]
    end
    return function(y)
        local squares, total = {}, 0
        for i = 1, n do
            squares[i] = d[i] * (y[i] - dot(H[i], y)) ^ 2
            total = total + squares[i]
        end
        local omega = build(#R, #R, function(a, b)
            local sum = 0
            for i = 1, n do
                sum = sum + V[a][i] * V[b][i] * (family == "UC" and total / (n - p) or squares[i])
            end
            return sum
        end)
        if #R == 1 then
            return dot(V[1], y) ^ 2 / omega[1][1]
        end
        local estimate = build(1, #R, function(_, a)
            return dot(V[a], y)
        end)
        return product(estimate, inverse(omega), transpose(estimate))[1][1]
    end
end

function textbook.normal()
    return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
end

--- A list of n values of draw(i).
function textbook.list(n, draw)
    return build(1, n, function(_, i)
        return draw(i)
    end)[1]
end

--- An intercept and skewed regressors, so that leverage is uneven.
function textbook.random_design(n, k)
    return build(n, k, function(_, j)
        return j == 1 and 1 or math.exp(textbook.normal())
    end)
end

--- The standard error of the GLS estimate of one restriction.
function textbook.oracle_std_error(X, R, variances)
    local weighted = build(#X, #X[1], function(i, j)
        return X[i][j] / variances[i]
    end)
    return math.sqrt(product(R, inverse(product(transpose(X), weighted)), transpose(R))[1][1])
end

--- The share of simulated samples with T >= critical, where R beta = effect (one restriction).
function textbook.rejection_rate(X, R, name, case)
    local T, v, y, rejections = textbook.statistic(X, R, name), estimator(X, R)[1], {}, 0
    local shift = (case.effect or 0) / dot(v, v)
    for _ = 1, case.draws do
        for i = 1, #X do
            y[i] = shift * v[i] + math.sqrt(case.variances[i]) * textbook.normal()
        end
        rejections = rejections + (T(y) >= case.critical and 1 or 0)
    end
    return rejections / case.draws
end

--- P(|t| > x) for whole degrees of freedom, by the finite series in the angle atan(x / sqrt(df)).
function textbook.student_tails(x, df)
    local angle, odd = math.atan(x, math.sqrt(df)), df % 2
    local term, sum = math.cos(angle) ^ odd, 0
    for power = odd, df - 2, 2 do
        sum = sum + term
        term = term * math.cos(angle) ^ 2 * (power + 1) / (power + 2)
    end
    return 1 - (odd == 1 and 2 / math.pi * (angle + math.sin(angle) * sum) or math.sin(angle) * sum)
end

return textbook
