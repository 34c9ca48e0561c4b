-- A notebook's cells. Jupyter has no boxes, and code must stand at the top level to run.

local function is_code(block) return block.t == "Div" and block.classes:includes("code") end

function Header(header)
  local number = header.attributes.number
  if number then header.content = { pandoc.Str(number), pandoc.Space() } .. header.content end
  return pandoc.Header(header.level, header.content)
end

function Span(span)
  if not span.classes:includes("equation") then return span.content end
  local math, number = span.content[1], span.attributes.number
  if number then math.text = math.text:gsub("%s+$", "") .. " \\tag{" .. number .. "}" end
  return math
end

function Table(table)
  for _, column in ipairs(table.colspecs) do column[2] = nil end
  local blocks = table.caption.long .. { table }
  table.caption, table.identifier = pandoc.Caption(), ""
  return blocks
end

function CodeBlock(block)
  if not block.classes:includes("cell-code") then return nil end
  local cell = pandoc.Div(pandoc.CodeBlock(block.text), { class = "cell code" })
  if block.classes:includes("folded") then cell.attributes.jupyter = '{"source_hidden": true}' end
  return cell
end

function Div(div)
  if div.classes:includes("solution") then return {} end
  if not div.classes:includes("box") then return div.content end
  div.content[1] = pandoc.Para(pandoc.Strong(div.content[1].content))
  if div.classes:includes("exercise") or div.content:find_if(is_code) then return div.content end
  return pandoc.BlockQuote(div.content)
end
