--- What a study's results depend on, and the record of each run.
local fingerprint = require "hetlab.sweep.fingerprint"
local format = require "hetlab.sweep.format"
local provenance = require "hetlab.native.provenance"
local store = require "hetlab.sweep.store"
local version = require "hetlab.native.version"

local manifest = {}

local CHANGES = {
    { "code", "the code or a value that it uses" },
    { "seed", "the seed" },
    { "files", "a declared file" },
    { "revision", "the revision" },
    { "hetlab", "hetlab's version" },
}

--- Results may be mixed only if all of this agrees.
---@param spec hetlab.SweepSpec
---@return table<string, hetlab.Cell> study
---@return string id
function manifest.study(spec)
    local digests = {}
    for i, path in ipairs(spec.files) do
        digests[i] = provenance.sha256(store.read_bytes(path)
            or error(("hetlab.sweep: the declared file %s does not exist"):format(path), 0))
    end
    local study = {
        code = fingerprint(spec.run, spec.ignore),
        seed = spec.seed,
        files = digests[1] and provenance.sha256(table.concat(digests)),
        revision = spec.revision,
        hetlab = version,
    }
    return study, provenance.sha256(format.identity(study)):sub(1, 16)
end

--- In words, or nil if nothing differs.
---@param old table<string, hetlab.Cell>
---@param new table<string, hetlab.Cell>
---@return string?
function manifest.changes(old, new)
    local changed = {}
    for _, change in ipairs(CHANGES) do
        changed[#changed + 1] = old[change[1]] ~= new[change[1]] and change[2] or nil
    end
    return changed[1] and table.concat(changed, ", and ")
end

---@return table<string, string>
local function script()
    local words = rawget(_G, "arg")
    local path = type(words) == "table" and words[0]
    if type(path) ~= "string" or path == "-" then
        return {}
    end
    -- A pipe cannot be read twice, and it cannot seek.
    local file <close> = not path:find("^/dev/") and io.open(path, "rb")
    local bytes = file and file:seek("set") and file:read("a")
    return { path = path, sha256 = bytes and provenance.sha256(bytes) or nil }
end

--- Nothing in it varies between the shards of one run.
---@param spec hetlab.SweepSpec
---@param study table<string, hetlab.Cell>
---@param cells hetlab.SweepCell[]
---@param parameter_names string[]
---@return hetlab.SweepRecord[]
function manifest.records(spec, study, cells, parameter_names)
    local records = {
        format.record("study", study),
        format.record("script", script()),
        format.record("libraries", provenance.libraries()),
        { kind = "grid", names = parameter_names, values = {} },
        { kind = "columns", names = spec.names, values = {} },
    }
    for _, path in ipairs(spec.files) do
        records[#records + 1] = format.record("file", { path = path })
    end
    for _, cell in ipairs(cells) do
        records[#records + 1] = format.record("parameters", cell.parameters)
    end
    return records
end

return manifest
