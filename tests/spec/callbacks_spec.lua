-- The sanitizer build turns any leak or stale pointer on these paths into a failure.
local hetlab = require "hetlab"
local refused = require "support.refused"

local N = 6
local problem = hetlab.designs.high_leverage(N)

local function modelled(on, callback)
    local model = hetlab.variances.parametric { lower = 0, upper = 1, variances = callback }
    return on:test("HC1", { model = model })
end

local function search(on, options)
    return function(callback)
        local test = modelled(on, callback)
        return test, function()
            return test:critical_value(0.05, options).value
        end
    end
end

local function simulation(spec_for)
    return function(callback)
        local test, spec = problem:test("HC1"), spec_for(callback)
        spec.replications = 50
        return test, function()
            return (test:simulate(spec))
        end
    end
end

-- Each makes a test that uses the callback, and a function that sets it to work.
local uses = {
    ["an exact search"] = search(problem),
    ["a simulated search"] = search(
        hetlab.problem { X = problem.X, R = { { 1, 0 }, { 0, 1 } } },
        { std_error = 0.005, effort = 0.1, quiet = true }
    ),
    ["the three stages"] = search(problem, { algorithm = "three_stage", Mp = 20, M1 = 2 }),
    ["an estimator"] = simulation(function(callback)
        return { plug_in = callback }
    end),
    ["drawn errors"] = simulation(function(callback)
        return { critical = 4, errors = hetlab.errors.custom(callback) }
    end),
}

local function good()
    return hetlab.vector.range(1, N)
end

local function with_second(value)
    return function()
        return { 1, value, 1, 1, 1, 1 }
    end
end

for use, prepare in pairs(uses) do
    describe("a callback in " .. use, function()
        --- The fault comes at the first call, then at the last, and the test works afterwards.
        local function fails(text, fault)
            local calls, at, test, run = 0, 0, nil, nil
            local function callback()
                calls = calls + 1
                return calls == at and fault(test) or calls ~= at and good()
            end
            select(2, prepare(callback))()
            for _, moment in ipairs { 1, calls } do
                calls, at = 0, moment
                test, run = prepare(callback)
                refused(text, run)
            end
            return run
        end

        it("keeps its own message, and leaves the test usable", function()
            local run = fails("no such luck", function()
                error("no such luck")
            end)
            assert.is_number(run())
        end)

        it("keeps an error that is not a string", function()
            local thrown = {}
            local _, run = prepare(function()
                error(thrown)
            end)
            assert.equal(thrown, select(2, pcall(run)))
        end)

        it("is told of a bad result", function()
            fails("must have 6 elements", function()
                return { 1, 2 }
            end)
            fails("the result of the", function() end)
            fails("the result of the", with_second("1"))
            fails("element 2", with_second(0 / 0))
            if use ~= "drawn errors" then
                fails("negative", with_second(-1))
            end
        end)

        it("can neither use its test nor yield", function()
            fails("cannot be used from its own callback", function(test)
                return test:size(4)
            end)
            refused("yield", coroutine.wrap(select(2, prepare(coroutine.yield))))
        end)

        it("cannot free its test under the core", function()
            local run = fails("cannot be finalised from its own callback", function(test)
                getmetatable(test._handle).__gc(test._handle)
            end)
            refused("has been finalised", run)
        end)
    end)
end

describe("a callback", function()
    it("may use another test and collect garbage, in a coroutine", function()
        local other = problem:test("HC3")
        local test = modelled(problem, function()
            collectgarbage("step")
            return other:variance_estimates(good() ^ 2)
        end)
        assert.is_number(coroutine.wrap(test.size)(test, 4).value)
    end)
end)
