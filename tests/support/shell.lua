-- Runs the real executable, as a user's shell would.
local shell = {}

function shell.quote(word)
    return "'" .. word:gsub("'", [['\'']]) .. "'"
end

function shell.read(path)
    local file <close> = assert(io.open(path, "rb"))
    return file:read("a")
end

local function first_line(command)
    local pipe <close> = assert(io.popen(command))
    return pipe:read("l")
end

shell.hetlab = shell.quote(os.getenv("HETLAB") or first_line("realpath " .. shell.quote(arg[-1])))

local Directory = {}
Directory.__index = Directory

-- A temporary directory with the given files. Hold it in a <close> variable.
function shell.directory(contents)
    local directory = setmetatable({ path = first_line("mktemp -d") }, Directory)
    for name, text in pairs(contents or {}) do
        local path = directory.path .. "/" .. name
        assert(os.execute("mkdir -p " .. shell.quote(path:match("(.*)/"))))
        local file <close> = assert(io.open(path, "wb"))
        file:write(text)
    end
    return directory
end

function Directory:__close()
    os.execute("rm -r " .. shell.quote(self.path))
end

-- Runs a shell command there, with the executable in $hetlab. Returns { status, out, err }.
function Directory:run(command)
    local errors = os.tmpname()
    local pipe = assert(io.popen(("export hetlab=%s; cd %s && { %s\n} </dev/null 2>%s")
        :format(shell.hetlab, shell.quote(self.path), command, errors)))
    local out = pipe:read("a")
    local _, how, code = pipe:close()
    local err = shell.read(errors)
    os.remove(errors)
    return { status = how == "signal" and 128 + code or code, out = out, err = err }
end

-- The same on a pseudo-terminal; `out` is what the screen received. `typist` is a shell command
-- whose output is typed, and in which `await TEXT` waits until the screen shows TEXT.
function Directory:run_on_terminal(command, typist)
    return self:run(([[
        await() { for _ in $(seq 600); do grep -qsF -- "$1" screen && return; sleep 0.05; done; }
        rm -f screen
        { %s
        } | XDG_STATE_HOME=$PWD/state SHELL=/bin/sh TERM=xterm \
            timeout 60 script -qefc %s /dev/null >screen
        status=$?; cat screen; exit $status]]):format(typist or ":", shell.quote(command)))
end

return shell
