-- Calls f, which may refuse its input, and returns its result or nil. An error that the library did
-- not raise on purpose is raised again: only those carry a position inside the library.
return function(f, ...)
    local finished, result = pcall(f, ...)
    if finished then
        return result
    end
    assert(type(result) == "string", "the error is not a string")
    if
        result:find("^hetlab[%w._]*:%d+: ")
        or result:find("^[%w/._]+:%d+: attempt to ")
        or result:find("^bad argument")
        or result:find("^[%w/._: ]*stack overflow")
        or result == "not enough memory"
    then
        error("internal error: " .. result, 0)
    end
    assert(utf8.len(result), "the message is not UTF-8: " .. result)
    assert(not result:find("[\0-\8\11-\31\127]"), "the message could steer a terminal: " .. result)
    return nil
end
