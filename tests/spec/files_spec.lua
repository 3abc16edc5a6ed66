local files = require("hetlab").files
local refused = require "support.refused"
local shell = require "support.shell"

describe("files", function()
    it("are written byte for byte into new directories", function()
        local directory <close> = shell.directory()
        files.make_directory(directory.path .. "/a//b/")
        files.make_directory(directory.path .. "/a/b")
        files.write(directory.path .. "/a/b/f", "x\0\r\n")
        assert.equal("x\0\r\n", shell.read(directory.path .. "/a/b/f"))
        assert.equal("f\n", directory:run("ls -A a/b").out)
    end)

    it("keep their mode and the links to them", function()
        local directory <close> = shell.directory({ f = "old" })
        directory:run("chmod 640 f && ln -s f link")
        files.write(directory.path .. "/link", "new")
        assert.equal("new640\nf\n", directory:run("cat f; stat -c %a f; readlink link").out)
    end)

    it("keep their old contents when a write fails half way", function()
        local directory <close> = shell.directory({
            f = "old", ["s.lua"] = 'require("hetlab").files.write("f", ("x"):rep(100000))',
        })
        local result = directory:run('ulimit -f 8; "$hetlab" s.lua')
        assert.equal(1, result.status)
        assert.matches("s.lua:1: cannot write f: File too large", result.err, 1, true)
        assert.equal("oldf\ns.lua\n", directory:run("cat f; ls -A").out)
    end)

    it("may be pipes", function()
        local directory <close> = shell.directory({
            ["s.lua"] = 'require("hetlab").files.write("/dev/stdout", "through")',
        })
        assert.equal("through", directory:run('"$hetlab" s.lua').out)
    end)

    it("name the path in a failure", function()
        local directory <close> = shell.directory({ f = "" })
        local path = directory.path
        refused(path .. "/gone/f: No such file", files.write, path .. "/gone/f", "")
        refused(path .. ": Is a directory", files.write, path, "")
        refused(path .. "/f/d: Not a directory", files.make_directory, path .. "/f/d")
        refused("zero byte", files.write, path .. "/f\0g", "")
        refused("path must be a string", files.write, nil, "")
    end)
end)
