-- What the web edition has and the PDF has not, and the other way round.

local function typst(text) return pandoc.RawInline("typst", text) end

-- Of a page for the web alone the PDF keeps the headings, unseen, so that references have numbers.
local function without_web_pages(doc)
  local kept, is_web_only = pandoc.Blocks({}), false
  for _, block in ipairs(doc.blocks) do
    if block.t == "Header" and block.level == 1 then is_web_only = block.classes:includes("web-only") end
    if block.t == "Div" and block.classes:includes("quarto-book-part") then
      local title = block.content:find_if(function(each) return each.t == "Header" end)
      is_web_only = title and title.classes:includes("web-only")
    end
    -- Quarto marks the start of each page with a comment.
    local is_mark = block.t == "RawBlock" or block.t == "Para" and block.content[1].t == "RawInline"
    if not is_web_only or is_mark then
      kept:insert(block)
    elseif block.t == "Header" and not block.classes:includes("unnumbered") then
      kept:extend({ pandoc.RawBlock("typst", "#unseen["), block, pandoc.RawBlock("typst", "]") })
    end
  end
  doc.blocks = kept
  return doc
end

if FORMAT == "typst" then
  return { { Pandoc = without_web_pages }, {
    Span = function(span)
      local entry = span.attributes.index
      return entry and span.content .. { typst(("#indexed(%q);"):format((entry:gsub("'", "’")))) }
    end,
    Div = function(div)
      -- The page has no room in its margins, and a tab is no section.
      div.classes = div.classes:filter(function(class) return not class:match("^column%-") end)
      if not div.classes:includes("panel-tabset") then return div end
      return div.content:walk({ Header = function(tab) return pandoc.Para(pandoc.Strong(tab.content)) end })
    end,
    -- A PDF travels without the downloads.
    Link = function(link)
      local is_within = link.target:match("^#") or link.target:match("%.qmd") and not link.target:match("downloads%.qmd")
      return not (is_within or link.target:match("^%a+:")) and link.content or nil
    end,
  } }
end

local function html(text) return pandoc.RawBlock("html", text) end

local function slug(text) return (pandoc.text.lower(text):gsub("[^a-z0-9]+", "-"):gsub("^%-", ""):gsub("%-$", "")) end

local marks = {}

-- tools/subjects.py links to these anchors.
local function index_mark(span)
  if not span.attributes.index then return nil end
  local name = slug(span.attributes.index)
  marks[name] = (marks[name] or 0) + 1
  return pandoc.Span(span.content, { id = ("index-%s-%d"):format(name, marks[name]) })
end

-- Quarto's search leads to sections of the second level, so each term becomes one.
local function glossary(div)
  if not div.classes:includes("glossary") then return nil end
  return div:walk({ Para = function(para)
    local term = para.content:remove(1).content
    local opening = ('<section id="term-%s" class="level2 term"><h2>'):format(slug(pandoc.utils.stringify(term)))
    return { html(opening), pandoc.Plain(term), html("</h2>"), para, html("</section>") }
  end })
end

-- The worksheets are written after the pages, and Quarto would look for them among its sources.
local function worksheet(link)
  if not link.target:match("^[^:]*%.ipynb$") then return nil end
  link.attributes.download, link.attributes["data-noresolveinput"] = "", "true"
  return link
end

local function styles()
  quarto.doc.add_html_dependency({ name = "idmbook", stylesheets = { "book.css" }, scripts = { "book.js" } })
end

return { { Span = index_mark, Div = glossary, Link = worksheet, Meta = styles } }
