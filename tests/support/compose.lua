local native = require "hetlab.native.canvas"
local render = require "hetlab.plot.render"
local typeset = require "hetlab.plot.typeset"

-- A figure's layout, with its marks placed but not drawn.
return function(figure)
    return render.compose(figure, typeset.new(native.new("pdf", 72), figure.font, figure.font_size))
end
