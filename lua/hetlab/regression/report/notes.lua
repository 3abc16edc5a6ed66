--- What a report says in words about its unusual results and its guarantee.
local numbers = require "hetlab.regression.report.numbers"
local wording = require "hetlab.regression.report.wording"

local notes = {}

-- A statistic that equals C* may have been rounded to just above it.
local NEAR = 1 + 1e-6

local OTHER_MODELS = {
    any = " Narrower assumptions often give a much smaller critical value: --within exchangeable, "
        .. "or --within ar1 with --time.",
    exchangeable = " --within ar1 covers serial correlation too, and --within any assumes nothing "
        .. "within a cluster, as cluster-robust tests claim to.",
    ar1 = " --within exchangeable assumes more, and --within any nothing within a cluster, as "
        .. "cluster-robust tests claim to.",
}

--- A coefficient's name, or the hypothesis if it says more than that the coefficient is 0.
---@param entry hetlab.report.Entry
---@return string
function notes.name(entry)
    return entry.null_value == 0 and entry.term or entry.hypothesis
end

---@param entry hetlab.report.Entry
---@return string
local function short_name(entry)
    return entry.q > 1 and "the hypothesis" or notes.name(entry)
end

---@param report hetlab.Report
---@param holds fun(entry: hetlab.report.Entry): any
---@return string? names of the tests for which it holds
---@return hetlab.report.Entry? only if it holds for just one
local function those(report, holds)
    local names, last = {}, nil
    for _, entry in ipairs(report.tests) do
        if holds(entry) then
            names[#names + 1], last = short_name(entry), entry
        end
    end
    return names[1] and wording.list(names), #names == 1 and last or nil
end

---@param report hetlab.Report
---@return string?
local function singular(report)
    local cause = report.constant_outcome and "The outcome is the same in every row. "
        or report.perfect_fit and "The model fits perfectly: every residual is 0. "
    local names = those(report, function(entry)
        return entry.p_value and entry.singular
    end)
    if not names then
        return cause and cause .. "Such data say nothing about the error variances." or nil
    end
    local text = "%sFor %s the estimated %s, so T is 0 by definition and the p-value is 1. That is "
        .. "no evidence for the null hypothesis."
    local defect = report.tests[1].q == 1 and "variance is 0" or "covariance is singular"
    return text:format(cause or "", names, defect)
end

---@param report hetlab.Report
---@return string?
local function certain(report)
    local names, only = those(report, function(entry)
        return entry.p_value == 1 and not entry.singular and entry.value <= entry.c_star * NEAR
    end)
    local text = "The valid p-value is 1 for %s because T%s does not exceed C*%s: if one %s "
        .. "has nearly all the variance, a true null gives a T that large every time."
    local function figure(key)
        return only and " = " .. numbers.number(only[key], 3) or ""
    end
    local meaning = names and report.tests[1].q == 1 and " = t^2" or ""
    return names and text:format(names, meaning .. figure("value"), figure("c_star"),
        report.model.within and "cluster" or "row or group")
end

---@param report hetlab.Report
---@return string?
local function unbounded(report)
    local names = those(report, function(entry)
        local width = entry.interval and entry.interval[2] - entry.interval[1]
        return width == math.huge and entry.statistic:find("R$")
    end)
    local text = "The valid confidence set is unbounded for %s: %s uses restricted residuals, "
        .. "which grow with the distance from the null."
    return names and text:format(names, report.statistic)
end

---@param report hetlab.Report
---@return string?
local function borderline(report)
    local names = those(report, function(entry)
        return entry.borderline
    end)
    local text = "For %s, T is too near the critical value to tell at this precision, so it counts "
        .. "as not rejected. A smaller --std-error may settle it."
    return names and text:format(names)
end

---@param report hetlab.Report
---@return string?
local function simulated(report)
    local text = "The valid results are simulated; their standard errors are in parentheses. "
        .. "Another --seed can move them by more, above all a tiny p-value."
    return those(report, function(entry)
        return entry.simulated
    end) and text
end

--- Explanations of the results that need one.
---@param report hetlab.Report
---@return string[]
function notes.remarks(report)
    local remarks = wording.verdicts(report.tests, function(entry)
        return entry.q == 1 and notes.name(entry) or nil
    end)
    for _, remark in ipairs { simulated, singular, certain, unbounded, borderline } do
        remarks[#remarks + 1] = remark(report)
    end
    return remarks
end

---@param report hetlab.Report
---@return string
function notes.guarantee(report)
    local text = "The guarantee assumes a correct linear model and %s. It is for each test alone, "
        .. "with the statistic chosen beforehand. Worst cases come from a search, so the true ones "
        .. "may be worse."
    return text:format(wording.errors(report, " (or scale mixtures, such as t)"))
        .. (OTHER_MODELS[report.model.within] or "")
end

return notes
