-- How cells and their outputs are shown.

-- "/tmp/kernel/123.py:4: IdmWarning: message", then a line of source, becomes "IdmWarning: message".
local function plain_warnings(block)
  local lines, in_warning = {}, false
  for line in block.text:gmatch("[^\n]+") do
    local warning = line:match("^.-:%d+: ([%w_]*Warning: .*)")
    if in_warning and line:match("^  %S") then
      in_warning = false
    else
      table.insert(lines, warning or line)
      in_warning = in_warning or warning ~= nil
    end
  end
  block.text = table.concat(lines, "\n")
  return block
end

-- sympy writes its results as inline maths.
local function displayed(paragraph)
  local math = paragraph.content[1]
  if #paragraph.content == 1 and math.t == "Math" and math.text:match("^\\displaystyle") then
    return pandoc.Para(pandoc.Math("DisplayMath", (math.text:gsub("^\\displaystyle%s*", ""))))
  end
end

local function is_hidden(element)
  return element.classes:includes("hidden") and element.classes:find_if(function(class) return class:match("^cell") end)
end

-- The PDF keeps the first line of a verdict. Its code has the numbers of the labels beside it.
local function short_verdict(div)
  local words = pandoc.utils.stringify(div.content[1])
  local label = words:match("^Equation %S+ %((.-)%)") or ""
  return pandoc.RawBlock("typst", ("#verdict(%q, %q)"):format(label, (words:gsub(" %(.-%)", ""))))
end

function Div(div)
  if is_hidden(div) then return {} end
  if div.classes:includes("verdict") and FORMAT == "typst" then return short_verdict(div) end
  if div.classes:includes("equation-entry") and FORMAT == "typst" then
    -- The appendix says once what its proofs import.
    return div:walk({ CodeBlock = function(block)
      block.text = block.text:gsub("^import .-\n\n", ""):gsub("^from .-\n\n", "")
      return block
    end })
  end
  if div.classes:includes("cell-output-stderr") then
    return div:walk({ CodeBlock = plain_warnings })
  elseif div.classes:includes("ansi-escaped-output") and FORMAT == "typst" then
    -- The PDF uses the results that were stored for the web, where coloured text is HTML.
    return div:walk({ RawBlock = function(raw) return pandoc.read(raw.text, "html").blocks end })
  elseif div.classes:includes("cell-output-display") then
    return div:walk({ Para = displayed })
  end
end

function CodeBlock(block)
  if is_hidden(block) or block.attributes["code-fold"] == "true" and FORMAT == "typst" then return {} end
end
