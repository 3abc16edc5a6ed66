-- What the manual's spec needs to know about a Markdown page.
local markdown = {}

-- Gives { blocks, links, anchors }. A block has `info` (what follows its fence), `line`, `text`,
-- and as `output` the text block that comes directly after it, unless that holds signatures.
function markdown.parse(source)
    local page, prose = { blocks = {}, links = {}, anchors = {} }, {}
    local number, open, last, headings = 0, nil, nil, {}
    for line in source:gmatch "(.-)\n" do
        number = number + 1
        local info = line:match "^%s*```(.*)"
        if info and not open then
            open = { info = info, line = number, text = "" }
        elseif info then
            if last and open.info == "text" and not open.text:find("-->", 1, true) then
                last.output = open.text
            end
            page.blocks[#page.blocks + 1] = open
            last, open = open.info ~= "text" and open or nil, nil
        elseif open then
            open.text = open.text .. line .. "\n"
        elseif line ~= "" then
            last, prose[#prose + 1] = nil, line
            local title = line:match "^#+ (.*)"
            if title then -- GitHub's rule
                local slug = title:lower():gsub("[^%w _\128-\255-]", ""):gsub(" ", "-")
                page.anchors[slug .. (headings[slug] and "-" .. headings[slug] or "")] = true
                headings[slug] = (headings[slug] or 0) + 1
            end
        end
    end
    assert(not open, "a block is never closed")
    for target in table.concat(prose, "\n"):gsub("%b``", ""):gmatch "%]%(([^%s)]+)%)" do
        page.links[#page.links + 1] = not target:find "^%a+:" and target or nil
    end
    return page
end

return markdown
