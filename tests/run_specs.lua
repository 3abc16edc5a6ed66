-- Runs busted inside the real executable: build/hetlab tests/run_specs.lua [SPEC...]
require("busted.runner")({ standalone = false })
