local shell = require "support.shell"

-- Runs `./run build` with stand-ins for every program that would change the machine.
local function build(user_id, absent_package)
    local function stand_in(name)
        return ('#!/bin/sh\necho "CALL %s $*" >&2\n'):format(name)
    end
    local directory <close> = shell.directory({
        ["run"] = shell.read("run"),
        ["packages.txt"] = shell.read("packages.txt"),
        ["bin/id"] = "#!/bin/sh\necho " .. user_id,
        ["bin/dpkg-query"] = ('#!/bin/sh\n[ "$4" != %s ] && echo installed'):format(absent_package),
        ["bin/apt-get"] = stand_in("apt-get"),
        ["bin/sudo"] = stand_in("sudo"),
        ["bin/cmake"] = stand_in("cmake"),
    })
    local result = directory:run('chmod +x bin/* && PATH="$PWD/bin:$PATH" sh run build')
    assert.equal(0, result.status, result.err)
    assert.matches("CALL cmake %-%-build", result.err)
    return result.err
end

describe("./run", function()
    it("installs nothing that is there or that the command does not need", function()
        assert.not_matches("apt%-get", build(1000, "clang-tidy"))
    end)

    it("says what it installs first, and as root needs no sudo", function()
        local log = build(0, "r-mathlib")
        assert.matches("^Installing[^\n]*: r%-mathlib\n.*CALL apt%-get install[^\n]* r%-mathlib\n",
            log)
        assert.not_matches("sudo", log)
    end)

    it("uses sudo for other users", function()
        local log = build(1000, "r-mathlib")
        assert.matches("CALL sudo [^\n]*apt%-get install[^\n]* r%-mathlib\n", log)
        assert.not_matches("CALL apt%-get", log)
    end)
end)
