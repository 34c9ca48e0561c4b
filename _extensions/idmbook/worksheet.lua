-- A chapter that has been run, as a notebook's cells. Jupyter has no boxes, and code must stand at
-- the top level. tools/notebooks.py gives the numbers of the labels, and finishes the code.
local numbers, chapter
local labels = pandoc.List({ "eq", "fig", "tbl", "exr", "sec" })

local function cell(kind, content, attributes)
  return pandoc.Div(content, pandoc.Attr("", { "cell", kind }, attributes))
end

local function is_code(block) return block.t == "Div" and block.classes:includes("code") end

-- An empty cell parts the text before it from the text after it. notebooks.py removes it.
local function parted(blocks) return pandoc.Blocks(cell("markdown", {})) .. pandoc.Blocks(blocks) end

local function named(id, words)
  local name = numbers[id] and { pandoc.Strong(numbers[id] .. "."), pandoc.Space() } or {}
  return pandoc.Para(pandoc.Inlines(name) .. words)
end

local function references(cite)
  local words = pandoc.Inlines({})
  for _, citation in ipairs(cite.citations) do
    local name = numbers[citation.id:gsub("^%u", string.lower)]
    if not name and not labels:includes(citation.id:match("^(%a+)%-")) then return nil end
    -- A preview may not know the other pages.
    name = name or "?" .. citation.id
    if citation.mode == "SuppressAuthor" or #citation.prefix > 0 then name = name:match("\u{a0}(.*)") or name end
    if #words > 0 then words:extend({ pandoc.Str(","), pandoc.Space() }) end
    if #citation.prefix > 0 then words:extend(citation.prefix .. { pandoc.Space() }) end
    words:extend({ pandoc.Str(name) } .. citation.suffix)
  end
  return words
end

local function equations(inlines)
  for k = #inlines, 3, -1 do
    local id = inlines[k] and inlines[k].t == "Str" and inlines[k].text:match("^{#(eq%-[%w_-]+)}$")
    if numbers[id] and inlines[k - 2].t == "Math" then
      inlines[k - 2].text = inlines[k - 2].text:gsub("%s+$", "") .. " \\tag{" .. numbers[id]:match("\u{a0}(.*)") .. "}"
      inlines:remove(k)
      inlines:remove(k - 1)
    end
  end
  return inlines
end

local function code_cell(div)
  local code = div.content:find_if(function(block) return block.t == "CodeBlock" end)
  if not code then return {} end
  local caption = div.attributes["tbl-cap"] and named(div.identifier, pandoc.utils.blocks_to_inlines(pandoc.read(div.attributes["tbl-cap"]).blocks))
  local output = ""
  div.content:walk({
    Figure = function(figure) caption = named(figure.identifier, pandoc.utils.blocks_to_inlines(figure.caption.long)) end,
    CodeBlock = function(block) output = block.text end,
  })
  local is_hidden = div.classes:includes("hidden")
  local role = is_hidden and "hidden" or caption and "captioned" or "shown"
  local facts = { role = role, asks = div.attributes.asks, within = div.attributes.within, output = output }
  local attributes = { book = pandoc.json.encode(facts) }
  if is_hidden or code.classes:includes("hidden") or code.attributes["code-fold"] == "true" then
    attributes.jupyter = '{"source_hidden": true}'
  end
  return { cell("code", pandoc.CodeBlock(code.text), attributes), not is_hidden and caption or nil }
end

local function folded_hint(para)
  if para.content[1].t ~= "Emph" or pandoc.utils.stringify(para.content[1]) ~= "Hint." then return nil end
  local function raw(text) return pandoc.RawBlock("markdown", text .. "\n") end
  local hint = pandoc.Para({ table.unpack(para.content, 3) })
  return { raw("<details><summary>Hint</summary>"), hint, raw("</details>") }
end

local function title_of(div)
  if div.content[1] and div.content[1].t == "Header" then return div.content:remove(1).content end
  return pandoc.Inlines(div.attributes.title or {})
end

local function exercise(div)
  local title = pandoc.Inlines((numbers[div.identifier] or "Exercise") .. ". ") .. title_of(div)
  local blocks = parted({ pandoc.Para(pandoc.Strong(title)) } .. div.content:walk({ Para = folded_hint }))
  local words = pandoc.utils.stringify(title)
  if not words:match("%(pencil") and not words:match("%(interpretation") then
    blocks:insert(cell("code", pandoc.CodeBlock("# Your code")))
  end
  blocks:insert(cell("markdown", pandoc.Para(pandoc.Emph("Your answer:")), { exercise = div.identifier }))
  return blocks
end

local function division(div)
  if div.classes:includes("cell") then return code_cell(div) end
  if div.classes:includes("cell-output") then return nil end
  if div.classes:includes("content-visible") and div.attributes["when-format"] ~= "ipynb" then return {} end
  if div.identifier:match("^exr%-") then return exercise(div) end
  if div.classes:includes("solution-box") then
    return div.content:filter(function(block) return is_code(block) and (block.attributes.book or ""):match('"asks"') end)
  end
  if not div.classes:find_if(function(class) return class:match("^callout") end) then return div.content end
  local title = title_of(div) .. pandoc.Inlines(div.classes:includes("optional-box") and " (may be skipped)" or {})
  if #title > 0 then div.content:insert(1, pandoc.Para(pandoc.Strong(title))) end
  return div.content:find_if(is_code) and div.content or pandoc.BlockQuote(div.content)
end

local function captioned_table(tbl)
  for _, column in ipairs(tbl.colspecs) do column[2] = nil end
  local words = pandoc.utils.blocks_to_inlines(tbl.caption.long)
  local id = #words > 0 and pandoc.utils.stringify(words[#words]):match("^{#(tbl%-[%w_-]+)}$")
  if id then words:remove() end
  local caption = #words > 0 and { named(id or tbl.identifier, words) } or {}
  tbl.caption, tbl.identifier = pandoc.Caption(), ""
  return pandoc.Blocks(caption) .. { tbl }
end

local sections = { 0, 0, 0, 0, 0 }

local function numbered(header)
  if header.t ~= "Header" or header.classes:includes("unnumbered") then return header end
  for k = 1, 5 do
    sections[k] = k >= header.level and 0 or sections[k] + (k == header.level - 1 and 1 or 0)
  end
  local number = table.concat({ chapter, table.unpack(sections, 1, header.level - 1) }, ".")
  return pandoc.Header(header.level, { pandoc.Str(number), pandoc.Space() } .. header.content)
end

function Pandoc(doc)
  numbers, chapter = pandoc.json.decode(doc.blocks:remove().text, false), doc.meta["chapter-number"]
  if doc.meta.title then doc.blocks:insert(1, pandoc.Header(1, doc.meta.title)) end
  doc.blocks = pandoc.Blocks(doc.blocks:map(numbered))
  doc.blocks = doc.blocks:walk({ Div = division, Inlines = equations }):walk({
    Cite = references,
    Span = function(span) return span.content end,
    Link = function(link) return not link.target:match("^%a+:") and link.content or nil end,
    -- A shortcode by itself, such as a page break.
    Para = function(para) return pandoc.utils.stringify(para):match("^{{<.*>}}$") and {} or nil end,
    Figure = function(figure)
      local picture = figure.content:walk({ Image = function(image) return pandoc.Image(image.caption, image.src) end })
      return { pandoc.Para(picture[1].content), named(figure.identifier, pandoc.utils.blocks_to_inlines(figure.caption.long)) }
    end,
    Table = captioned_table,
    Header = function(header) return parted(pandoc.Header(header.level, header.content)) end,
    -- The code of a cell whose output is set as it is.
    CodeBlock = function(block) return block.classes:includes("cell-code") and {} or nil end,
  })
  doc.meta.nocite = pandoc.Inlines(pandoc.Cite({}, { pandoc.Citation("*", "NormalCitation") }))
  doc.meta["suppress-bibliography"] = true
  return pandoc.utils.citeproc(doc)
end
