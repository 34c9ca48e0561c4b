-- Calls to the functions of book.typ, once Quarto has numbered and set everything.
if FORMAT ~= "typst" then return {} end

local function block(text) return pandoc.Blocks(pandoc.RawBlock("typst", text)) end

local function inline(text) return pandoc.RawInline("typst", text) end

local function starts(element, pattern)
  return element and element.format == "typst" and element.text:match("^" .. pattern)
end

-- typst would put a space into 1{,}000 and around \bigl(, and none before the condition of a case.
local function spaced(math)
  math.text = math.text:gsub("\\[Bb]ig([lr])%f[%A]", { l = "\\left", r = "\\right" })
  math.text = math.text:gsub("{,}", "\\text{,}"):gsub("\\begin{cases}.-\\end{cases}", function(cases)
    return (cases:gsub("&", "& \\quad "))
  end)
  return math
end

-- A formula with a number is fitted to the page by a rule of book.typ, and the others here.
local function fitted(inlines)
  for k = #inlines, 1, -1 do
    if inlines[k].mathtype == "DisplayMath" and not starts(inlines[k - 1], "#math.equation") then
      inlines:insert(k + 1, inline("]"))
      inlines:insert(k, inline("#formula(none)["))
    end
  end
  return inlines
end

local function wrapped(call, content, id)
  return block(call .. "[") .. content .. block(id and "] <" .. id .. ">" or "]")
end

local function part(div)
  local at = select(2, div.content:find_if(function(each) return starts(each, "#part") end))
  if at then return wrapped(div.content:remove(at).text, div.content) end
  return block("#show: appendices")
end

local function division(div)
  local first = div.content[1]
  if div.classes:includes("quarto-book-part") then
    return part(div)
  elseif div.classes:includes("equation-entry") then
    div.content[1] = pandoc.Plain({ inline("#entry-facts[") } .. first.content .. { inline("]") })
    return wrapped(('#equation-entry("%s", "%s")'):format(div.identifier, div.attributes.status), div.content, div.identifier)
  elseif div.identifier == "refs" then
    return wrapped("#works", { div })
  elseif div.classes:includes("cell-output") and first and first.t == "Para" and starts(first.content[1], "#formula") then
    return wrapped("#output", div.content)
  elseif div.classes:includes("cell") or div.classes:includes("cell-output") or div.classes:includes("glossary") then
    -- Inside a block, code could not keep to the page of its output.
    return div.identifier:match("^%a+%-") and div or div.content
  end
end

-- What has a number in a solution counts where its exercise stands, as it does on the web.
local function counted(solution)
  local steps = ""
  solution:walk({ RawInline = function(raw)
    local kind = raw.text:match('^kind: (".-")')
    if kind then steps = steps .. ("#counter(figure.where(kind: %s)).step()"):format(kind) end
    if starts(raw, "#math.equation") then steps = steps .. "#counter(math.equation).step()" end
  end })
  return steps
end

-- The solutions and the index follow the appendices, but an appendix without a letter closes the book.
local function back_matter(doc)
  local solutions, closing, chapter = pandoc.Blocks({}), nil, nil
  local blocks, in_appendices = pandoc.Blocks({}), false
  local function move(div)
    local id = div.attributes.solves
    if not id then return nil end
    if chapter then solutions:insert(pandoc.Header(2, chapter, { class = "unnumbered unlisted" })) end
    chapter = nil
    solutions:extend(wrapped(('#solution("%s")'):format(id), div.content, "solution-" .. id))
    return block(('#see-solution("%s")%s'):format(id, counted(div)))
  end
  for _, each in ipairs(doc.blocks) do
    in_appendices = in_appendices or starts(each, "#show: appendices")
    if each.t == "Header" and each.level == 1 then
      chapter = each.content
      if in_appendices and each.classes:includes("unnumbered") then closing = closing or pandoc.Blocks({}) end
    end
    (closing or blocks):extend(pandoc.Blocks(each):walk({ Div = move }))
  end
  if #solutions > 0 then blocks = blocks .. block("#heading(numbering: none)[Solutions]") .. solutions end
  doc.blocks = blocks .. block("#index()") .. (closing and wrapped("#closing", closing) or {})
  return doc
end

local function tight_chapters(doc)
  local blocks, is_open = pandoc.Blocks({}), false
  for _, each in ipairs(doc.blocks) do
    local is_title = each.t == "Header" and each.level == 1
    if is_open and (is_title or starts(each, "#part") or starts(each, "#show: app") or starts(each, "#unseen")
      or starts(each, "#heading") or starts(each, "#index%(")) then
      blocks, is_open = blocks .. block("]"), false
    end
    if is_title and each.classes:includes("tight") then blocks, is_open = blocks .. block("#tight["), true end
    blocks:insert(each)
  end
  doc.blocks = blocks
  return doc
end

return { { Math = spaced, Inlines = fitted, Div = division }, { Pandoc = back_matter }, { Pandoc = tight_chapters } }
