-- Pandoc's MathML, adjusted where browsers set it differently from TeX.
if not FORMAT:match("html") then return {} end

local tall = pandoc.List({ "mfrac", "mtable", "msqrt", "mroot", "munder", "munderover" })
local applied = "<mo>&#8289;</mo></mrow>"
local function_name = '(<mrow><mi mathvariant="normal">%a+</mi>' .. applied .. ")"
local thin_space = '<mspace width="0.167em"></mspace>'

-- sympy writes f(a) with \left and \right, and brackets that may stretch are set far too wide.
local function snug_brackets(mathml)
  local stack, snug = {}, {}
  for position, tag in mathml:gmatch("()<([^>]*)>") do
    if tag == 'mo stretchy="true" form="prefix"' then
      table.insert(stack, { position = position })
    elseif tag == 'mo stretchy="true" form="postfix"' and #stack > 0 then
      local opening = table.remove(stack)
      snug[opening.position], snug[position] = not opening.tall, not opening.tall
    elseif tall:includes(tag:match("^%a+")) or mathml:find("^<mo>∫", position) or mathml:find("^<mo>∑", position) then
      for _, opening in ipairs(stack) do opening.tall = true end
    end
  end
  return (mathml:gsub('()<mo stretchy="true"', function(position)
    return snug[position] and '<mo stretchy="false"' or nil
  end))
end

local function to_mathml(math)
  -- This pandoc knows \Big but not \Bigl.
  math.text = math.text:gsub("{,}", "\\text{,}"):gsub("(\\[Bb]igg?)[lr]%f[%A]", "%1")
  local mathml = pandoc.write(pandoc.Pandoc(pandoc.Plain(math)), "html", { html_math_method = "mathml", wrap_text = "none" })
  mathml = snug_brackets(mathml)
    -- Space around the name of a function, as in S exp x.
    :gsub(applied .. "(<m[isnf])", applied .. thin_space .. "%1")
    :gsub("(</m[ins]%a*>)" .. function_name, "%1" .. thin_space .. "%2")
    :gsub("(%)</mo>[</mrow>]-)" .. function_name, "%1" .. thin_space .. "%2")
    :gsub('<mo accent="true">\u{302}', '<mo accent="true" stretchy="false">^')
    :gsub("<mo>/</mo>", '<mo lspace="0" rspace="0">/</mo>')
    :gsub("<mi>∇</mi>", '<mi mathvariant="normal">∇</mi>')
    :gsub('minsize="120%%" maxsize="120%%" stretchy="true"', 'mathsize="115%%" stretchy="false"')
    :gsub("<mo>%*</mo>", "<mo>∗</mo>")
    -- The font's prime is raised already.
    :gsub("<msup>(<mi>[^<]*</mi>)<m[oi][^>]*>′</m[oi]></msup>", "<mrow>%1<mi>′</mi></mrow>")
    :gsub("text%-align: (%a+)", "text-align: %1; text-align: -webkit-%1")
  if math.text:match("\\begin{aligned}") or math.text:match("\\begin{gathered}") or math.text:match("\\begin{split}") then
    mathml = mathml:gsub("<mtable>", '<mtable displaystyle="true">', 1)
  end
  return pandoc.RawInline("html", (mathml:gsub("%s+$", "")))
end

local function count(text, pattern) return select(2, text:gsub(pattern, "")) end

-- Browsers do not break a formula. So each line of its source that leaves no group open becomes a
-- formula of its own, and book.css sets these side by side as far as the screen allows.
local function breakable(math)
  local parts, open = pandoc.List(), ""
  for line in math.text:gmatch("[^\n]*%S[^\n]*") do
    open = open .. line .. " "
    local opened = count(open, "{") + count(open, "\\left%A") + count(open, "\\begin%A")
    if opened == count(open, "}") + count(open, "\\right%A") + count(open, "\\end%A") then
      parts:insert(open)
      open = ""
    end
  end
  if #parts < 2 or open ~= "" then return to_mathml(math) end
  for k, part in ipairs(parts) do
    -- A sign that continues the formula keeps the spacing that it has between two terms.
    local sign = k > 1 and part:match("^%s*([-+=])")
    local html = to_mathml(pandoc.Math("DisplayMath", sign and "0" .. part or part)).text
    parts[k] = sign and html:gsub("<mn>0</mn>", "<mi></mi>", 1):gsub('x%-tex">0', 'x-tex">') or html
  end
  return pandoc.RawInline("html", '<span class="formula">' .. table.concat(parts) .. "</span>")
end

-- Quarto writes an equation's number into its formula, where it would scroll out of sight.
local function displayed(math)
  local formula, number = math.text:match("^(.*) \\qquad(%([%w.]+%))$")
  math.text = formula or math.text
  local tag = number and pandoc.Span(number, { class = "number" })
  return pandoc.Span({ breakable(math), tag }, { class = "equation" })
end

-- Browsers would break the line between a formula and the punctuation that touches it.
local function keep_together(inlines)
  for k = #inlines, 1, -1 do
    if inlines[k] and inlines[k].t == "Math" and inlines[k].mathtype == "InlineMath" then
      local first = k > 1 and inlines[k - 1].t == "Str" and k - 1 or k
      local last = k < #inlines and inlines[k + 1].t == "Str" and k + 1 or k
      if first < last then
        local word = pandoc.Span({ table.unpack(inlines, first, last) }, { class = "unbroken" })
        for _ = first + 1, last do inlines:remove(first + 1) end
        inlines[first] = word
      end
    end
  end
  return inlines
end

-- Most formulas are single symbols, which recur, and a conversion is slow.
local converted = {}

local function to_mathml_once(math)
  local key = math.mathtype .. math.text
  converted[key] = converted[key] or (math.mathtype == "DisplayMath" and displayed or to_mathml)(math)
  return converted[key]
end

return { { Inlines = keep_together }, { Math = to_mathml_once } }
