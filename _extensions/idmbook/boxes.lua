-- The book's boxes. Unlike Quarto's callouts, they open by keyboard and without a script.
local is_print = FORMAT == "typst"
local numbered_callouts = pandoc.List({ "nte", "tip", "wrn", "imp", "cau" })

local function raw(text) return pandoc.Blocks(pandoc.RawBlock(is_print and "typst" or "html", text)) end

local function typst(opening, title)
  local words = pandoc.Inlines(pandoc.RawInline("typst", opening .. "[")) .. title .. { pandoc.RawInline("typst", "]") }
  return pandoc.Plain(words)
end

local function title_of(div)
  if div.attributes.title then return pandoc.utils.blocks_to_inlines(pandoc.read(div.attributes.title).blocks) end
  return div.content[1] and div.content[1].t == "Header" and div.content:remove(1).content
end

local exercise

-- Quarto would put an exercise's title in brackets, around those that it has.
local function titled_exercise(div)
  exercise = div.identifier
  local title = title_of(div) or pandoc.Inlines({})
  div.content:insert(1, pandoc.Para(is_print and typst("#exercise-title", title).content or pandoc.Strong(title)))
  return div
end

local function printed(div, kind, title)
  if kind == "proof" then
    -- The appendix prints the proof, under the same identifier.
    return typst(('#see-proof("%s")'):format(div.identifier), title)
  elseif kind == "solution" and exercise then
    -- print.lua moves it to the back.
    local solution = pandoc.Div(div.content, { solves = exercise })
    exercise = nil
    return solution
  end
  local opening = typst(('#titled-box("%s")'):format(kind), title)
  opening.content:insert(pandoc.RawInline("typst", "["))
  return pandoc.Blocks(opening) .. div.content .. raw(div.identifier == "" and "]" or "] <" .. div.identifier .. ">")
end

local function on_the_web(div, kind, title)
  if not div.attributes.collapse then
    div.content:insert(1, pandoc.Div(pandoc.Plain(title), { class = "box-title" }))
    return pandoc.Div(div.content, { id = div.identifier, class = "box box-" .. kind })
  end
  local opening = ('<details class="box box-%s"%s><summary>'):format(kind, div.attributes.collapse == "false" and " open" or "")
  local folded = raw(opening) .. { pandoc.Plain(title) } .. raw("</summary>") .. div.content .. raw("</details>")
  return div.identifier == "" and folded or pandoc.Div(folded, { id = div.identifier })
end

local function box(div)
  local prefix = div.identifier:match("^(%a+)%-")
  if prefix == "exr" then return titled_exercise(div) end
  local callout = div.classes:find_if(function(class) return class:match("^callout%-") end)
  if not callout or numbered_callouts:includes(prefix) then return nil end
  local special = div.classes:find_if(function(class) return class:match("%-box$") end)
  local kind = special and special:sub(1, -5) or callout:sub(9)
  local title = title_of(div) or pandoc.Inlines((kind:gsub("^%l", string.upper)))
  if kind == "optional" then title = title .. pandoc.Inlines(" (may be skipped)") end
  return (is_print and printed or on_the_web)(div, kind, title)
end

local function folded_hint(para)
  if is_print or para.content[1].t ~= "Emph" or pandoc.utils.stringify(para.content[1]) ~= "Hint." then return nil end
  local hint = pandoc.Div(pandoc.Para({ table.unpack(para.content, 3) }), { collapse = "true" })
  return on_the_web(hint, "hint", pandoc.Inlines("Hint"))
end

return { { Div = box, Para = folded_hint } }
