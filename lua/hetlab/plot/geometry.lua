--- Rectangles and polylines on the page.
local geometry = {}

---@alias hetlab.plot.Rectangle { left: number, top: number, right: number, bottom: number }
---@alias hetlab.plot.Path { x: number[], y: number[], area?: boolean } an area ends at its start

---@param box hetlab.plot.Rectangle
---@param margin number
---@return hetlab.plot.Rectangle
function geometry.grow(box, margin)
    return {
        left = box.left - margin,
        top = box.top - margin,
        right = box.right + margin,
        bottom = box.bottom + margin,
    }
end

---@param box hetlab.plot.Rectangle
---@param x number
---@param y number
---@return boolean
function geometry.contains(box, x, y)
    return x >= box.left and x <= box.right and y >= box.top and y <= box.bottom
end

--- Adds a rectangle to the canvas's path.
---@param canvas userdata
---@param box hetlab.plot.Rectangle
---@return userdata canvas
function geometry.outline(canvas, box)
    return canvas:path(
        { box.left, box.right, box.right, box.left },
        { box.top, box.top, box.bottom, box.bottom },
        true
    )
end

--- Cuts a segment to the band low <= u <= high. A cut end is computed from the nearer end, so that
--- a very distant one costs no accuracy.
---@param low number
---@param high number
---@param u0 number
---@param v0 number
---@param u1 number
---@param v1 number
---@return number? u0 nil if nothing is left
---@return number? v0
---@return number? u1
---@return number? v1
local function cut_to_band(low, high, u0, v0, u1, v1)
    if math.max(u0, u1) < low or math.min(u0, u1) > high then
        return nil
    end
    local function cut(u, v)
        local edge = math.max(low, math.min(u, high))
        if edge == u then
            return u, v
        elseif math.abs(edge - u0) <= math.abs(edge - u1) then
            return edge, v0 + (edge - u0) / (u1 - u0) * (v1 - v0)
        end
        return edge, v1 + (edge - u1) / (u1 - u0) * (v1 - v0)
    end
    local first_u, first_v = cut(u0, v0)
    return first_u, first_v, cut(u1, v1)
end

--- The ends of the part of a segment inside a rectangle.
---@param box hetlab.plot.Rectangle
---@return number? x0 nil if there is none
---@return number? y0
---@return number? x1
---@return number? y1
local function clip_segment(box, x0, y0, x1, y1)
    if geometry.contains(box, x0, y0) and geometry.contains(box, x1, y1) then
        return x0, y0, x1, y1
    end
    x0, y0, x1, y1 = cut_to_band(box.left, box.right, x0, y0, x1, y1)
    if x0 then
        y0, x0, y1, x1 = cut_to_band(box.top, box.bottom, y0, x0, y1, x1)
    end
    return x0, y0, x1, y1
end

--- The parts of a polyline inside a rectangle. NaN breaks the line. Cairo's own clipping cannot do
--- this, because its coordinates overflow.
---@param box hetlab.plot.Rectangle
---@param xs number[]
---@param ys number[]
---@return hetlab.plot.Path[]
function geometry.clip(box, xs, ys)
    local paths, path = {}, nil
    local function is_point(i)
        return xs[i] ~= nil and xs[i] == xs[i] and ys[i] == ys[i]
    end
    for i = 1, #xs do
        local x0, y0, x1, y1
        if is_point(i) and is_point(i + 1) then
            x0, y0, x1, y1 = clip_segment(box, xs[i], ys[i], xs[i + 1], ys[i + 1])
        elseif is_point(i) and not is_point(i - 1) and geometry.contains(box, xs[i], ys[i]) then
            paths[#paths + 1] = { x = { xs[i] }, y = { ys[i] } }
        end
        if x0 then
            if not path then
                path = { x = { x0 }, y = { y0 } }
                paths[#paths + 1] = path
            end
            path.x[#path.x + 1], path.y[#path.y + 1] = x1, y1
        end
        if not x0 or x1 ~= xs[i + 1] or y1 ~= ys[i + 1] then
            path = nil
        end
    end
    return paths
end

---@param box hetlab.plot.Rectangle
---@param paths hetlab.plot.Path[]
---@return boolean
function geometry.crosses(box, paths)
    for _, path in ipairs(paths) do
        local xs, ys = path.x, path.y
        for i = 1, math.max(1, #xs - 1) do
            if clip_segment(box, xs[i], ys[i], xs[i + 1] or xs[i], ys[i + 1] or ys[i]) then
                return true
            end
        end
    end
    return false
end

--- The part of a polygon inside a rectangle, as a list of no or one area.
---@param box hetlab.plot.Rectangle
---@param xs number[]
---@param ys number[]
---@return hetlab.plot.Path[]
function geometry.clip_area(box, xs, ys)
    local function cut(low, high, us, vs)
        local kept_us, kept_vs = {}, {}
        for i = 1, #us do
            local j, n = i % #us + 1, #kept_us
            local u0, v0, u1, v1 = cut_to_band(low, high, us[i], vs[i], us[j], vs[j])
            if u0 and (u0 ~= kept_us[n] or v0 ~= kept_vs[n]) then
                n = n + 1
                kept_us[n], kept_vs[n] = u0, v0
            end
            kept_us[n + 1], kept_vs[n + 1] = u1, v1
        end
        return kept_us, kept_vs
    end
    xs, ys = cut(box.left, box.right, xs, ys)
    ys, xs = cut(box.top, box.bottom, ys, xs)
    xs[#xs + 1], ys[#ys + 1] = xs[1], ys[1]
    return { xs[1] and { x = xs, y = ys, area = true } }
end

--- The part inside `box` of the rectangle between two corners; nothing if one is NaN.
---@param box hetlab.plot.Rectangle
---@return hetlab.plot.Path?
function geometry.block(box, x0, y0, x1, y1)
    if x0 == x0 and y0 == y0 and x1 == x1 and y1 == y1 then
        return geometry.clip_area(box, { x0, x1, x1, x0 }, { y0, y0, y1, y1 })[1]
    end
end

--- Whether a point lies in one of those paths that are areas.
---@param paths hetlab.plot.Path[]
---@param x number
---@param y number
---@return boolean
function geometry.encloses(paths, x, y)
    for _, path in ipairs(paths) do
        local xs, ys, inside = path.x, path.y, false
        for i = 1, path.area and #xs - 1 or 0 do
            if (ys[i] > y) ~= (ys[i + 1] > y) then
                local crossing = xs[i] + (y - ys[i]) / (ys[i + 1] - ys[i]) * (xs[i + 1] - xs[i])
                inside = inside ~= (crossing > x)
            end
        end
        if inside then
            return true
        end
    end
    return false
end

return geometry
