-- The slides, as calls to the functions of slides.typ.

local function content(blocks)
  return "[" .. pandoc.write(pandoc.Pandoc(blocks), "typst", { wrap_text = "none" }):gsub("%s+$", "") .. "]"
end

local function raw(text) return pandoc.RawBlock("typst", text) end

local function picture(block)
  local image = (block.t == "Figure" and block.content[1] or block).content[1]
  if image.t ~= "Image" then return nil end
  local path = image.src:match("figures/(.*)%.png") .. ".svg"
  return raw(("#picture(%q, %q, %s)"):format(path, image.title, content(pandoc.Plain(image.caption))))
end

local function div(element)
  if element.classes:includes("notes") then return {} end
  if element.classes:includes("columns") then
    return raw("#grid(columns: (1fr, 1fr), gutter: 34pt, " .. table.concat(element.content:map(content), ", ") .. ")")
  end
end

local function slides(doc)
  local title, subtitle = content(pandoc.Plain(doc.meta.title)), content(pandoc.Plain(doc.meta.subtitle))
  local calls = { raw('#import "slides.typ": *\n#show: deck.with(' .. title .. ", " .. subtitle .. ")") }
  for _, section in ipairs(pandoc.structure.make_sections(doc.blocks)) do
    local heading = section.content:remove(1)
    table.insert(calls, raw("#slide" .. content(pandoc.Plain(heading.content)) .. content(section.content)))
  end
  return pandoc.Pandoc(calls)
end

return { { Para = picture, Figure = picture, Div = div, Pandoc = slides } }
