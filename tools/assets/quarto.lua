-- What Quarto needs beyond cells.lua and mathml.lua to match the second renderer.

-- See \fitwidth in preamble.tex.
function Math(math)
  if FORMAT ~= "latex" or math.mathtype ~= "DisplayMath" then return nil end
  math.text = "\\fitwidth{" .. math.text .. "}"
  return math
end

-- Quarto has already made the chapter's heading the page's title, with its number in a span.
function Pandoc(doc)
  local number = pandoc.utils.type(doc.meta.title) == "Inlines" and doc.meta.title[1]
  if not FORMAT:match("html") or not number then return nil end
  local span = number.t == "Span" and (number.content[1].t == "Span" and number.content[1] or number)
  if not (span and span.classes:includes("chapter-number") and pandoc.utils.stringify(span):match("^%d+$")) then
    return nil
  end
  local notebook = pandoc.path.split_extension(pandoc.path.filename(quarto.doc.input_file)) .. ".ipynb"
  -- Quarto would otherwise look for the notebook among its sources.
  local attributes = { download = notebook, ["data-noresolveinput"] = "true" }
  local link = pandoc.Link("Download this chapter as a notebook", notebook, "", attributes)
  doc.blocks:insert(1, pandoc.Div(pandoc.Plain(link), { class = "notebook-link" }))
  return doc
end
