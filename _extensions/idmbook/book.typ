// The look of the PDF. The filters call these functions.

#let (navy, accent, sky, warm) = (rgb("#0e2f47"), rgb("#0b5c8e"), rgb("#8fcdf0"), rgb("#b84f00"))
#let (ink, muted, rule, tint) = (rgb("#1d2329"), rgb("#5a6570"), rgb("#c9d2da"), rgb("#f1f4f7"))
#let picture = "cover.svg"
// A formula or table may shrink this far to fit the page; beyond it the build stops.
#let least-scale = 0.7

#let edition = yaml("/CITATION.cff")
#let face = ("Fira Sans", "Fira Math", "DejaVu Sans")

// Figures, tables, equations and exercises are numbered by chapter, unless that has no number.
#let chapter-number = state("chapter", none)
#let in-chapter(number) = (chapter-number.get(), str(number)).filter(it => it != none).join(".")
#let equation-numbering = in-chapter
#let callout-numbering = in-chapter
#let subfloat-numbering(number, part) = in-chapter(number) + numbering("a", part)
#let counters = (math.equation, ..("quarto-float-fig", "quarto-float-tbl", "task").map(it => figure.where(kind: it))).map(counter)
#let number-of(element) = numbering(element.numbering, ..counter(heading).at(element.location()))

#let kicker(words, fill: muted) = text(size: 9.5pt, weight: 600, tracking: 0.09em, fill: fill, upper(words))

#let cover(title, subtitle, author) = page(
  fill: navy,
  margin: (x: 22mm, top: 34mm, bottom: 16mm),
  background: place(bottom, dy: -46mm, image(picture, width: 100%)),
  {
    set par(justify: false, leading: 0.42em)
    set text(fill: white, hyphenate: false)
    block(width: 120mm, text(size: 52pt, weight: 600, title))
    block(above: 10mm, width: 105mm, par(leading: 0.6em, text(size: 17pt, fill: sky, subtitle)))
    v(1fr)
    text(size: 15pt, author)
    v(8mm)
  },
)

#let title-page(title, subtitle, author) = page(margin: (x: 28mm, top: 60mm, bottom: 30mm), {
  set par(justify: false)
  set text(hyphenate: false)
  block(width: 100%, inset: (bottom: 6mm), stroke: (bottom: 1.6pt + navy), text(size: 30pt, weight: 600, fill: navy, title))
  block(above: 7mm, text(size: 14pt, fill: accent, subtitle))
  block(above: 12mm, text(size: 13pt, author))
  v(1fr)
  set text(size: 9.2pt)
  [
    Version #edition.version, printed on #datetime.today().display("[day padding:none] [month repr:long] [year]").

    The text and the code are under the #edition.license licence. Data sets from other sources keep those sources' terms.

    Cite as: #author. #edition.title. Version #edition.version.
  ]
})

#let running-head = context {
  let chapters = query(heading.where(level: 1)).filter(it => it.supplement != [Web] and it.location().page() <= here().page())
  if chapters != () and chapters.last().location().page() < here().page() {
    let chapter = chapters.last()
    set text(size: 8.5pt, fill: muted)
    if chapter.numbering != none { text(weight: 600, fill: accent)[#number-of(chapter)] + h(0.7em) }
    chapter.body
  }
}

#let contents() = {
  heading(outlined: false, numbering: none)[Contents]
  set text(size: 8.5pt, number-width: "tabular")
  set par(justify: false, leading: 0.44em)
  set outline.entry(fill: none)
  let group(title) = block(above: 2em, sticky: true, width: 100%, inset: (bottom: 5pt), stroke: (bottom: 0.6pt + warm),
    text(size: 11pt, weight: 600, fill: warm, title))
  show outline.entry.where(level: 1): it => if it.element.supplement == [Part] {
    link(it.element.location(), group(it.element.body))
  } else {
    if it.element.numbering != none and number-of(it.element) == "A" { group[Appendices] }
    block(above: 1.15em, below: 0.5em, sticky: true, text(weight: 600, fill: accent, it))
  }
  show outline.entry.where(level: 2): it => if it.element.numbering != none { it }
  show link: set text(fill: ink)
  columns(2, gutter: 9mm, outline(title: none, depth: 2, indent: 0em))
}

// A part's opening page: its title and paragraph, and then its chapters.
#let part(title, body) = page(
  fill: navy, header: none, footer: none, margin: (x: 28mm, top: 44mm),
  background: place(bottom + right, image(picture, width: 170mm)),
  {
    set text(size: 12pt, fill: white)
    set par(justify: false, leading: 0.75em)
    counter("part").step()
    context kicker([Part #counter("part").display("I")], fill: sky)
    // With this supplement, the contents and the list below know it from a chapter.
    show heading.where(level: 1): it => block(above: 5mm, below: 9mm, text(size: 28pt, fill: white, it.body))
    heading(supplement: [Part], numbering: none, title)
    body
    v(5mm)
    context for chapter in query(heading.where(level: 1).after(here())) {
      if chapter.numbering == none { break }
      block(spacing: 0.85em, link(chapter.location(), text(fill: sky)[#box(width: 9mm, strong(number-of(chapter)))#chapter.body]))
    }
  },
)

#let appendices(body) = {
  counter(heading).update(0)
  set heading(numbering: "A.1")
  body
}

// A chapter with the class "tight" is set a little closer, to save a page of a few lines.
#let tight(body) = {
  set page(margin: (top: 23mm, bottom: 20mm), header-ascent: 5.5mm, footer-descent: 3.9mm)
  set par(leading: 0.63em, spacing: 1.15em)
  body
}

// A heading of the web edition, to which the text may refer.
#let unseen(body) = {
  set heading(supplement: [Web], outlined: false)
  show heading: none
  body
}

// The last page, on which the key results must fit.
#let closing(body) = {
  set page(margin: (top: 14mm, bottom: 23mm))
  set text(size: 8.8pt)
  set par(spacing: 0.7em, leading: 0.55em)
  show heading: set text(size: 10pt)
  body
}

// A complaint from the place itself would erase the place, so it is made from elsewhere.
#let too-wide(what) = [#metadata(what)<too-wide>]
#let complaints = context for fault in query(<too-wide>) {
  let section = query(selector(heading).before(fault.location())).last()
  panic("a " + fault.value + " is too wide for the page, in section " + repr(section.body) + " of chapter " + repr(chapter-number.at(fault.location())))
}

// An equation's number leads to its entry in the appendix, and its status to its proof.
#let marked(number, id) = {
  let entry = query(<entry>).find(it => it.value.id == id.replace("eq-", "proof-", count: 1))
  if entry == none { return [(#number)] }
  let proof = query(<verdict>).find(it => it.value == id)
  let status = link(if proof == none { entry } else { proof }.location(), entry.value.status)
  show link: set text(fill: muted)
  box(link(entry.location(), text(fill: ink)[(#number)]) + place(right, dy: 3.5pt, box(width: 60pt, align(right, text(size: 6.5pt, status)))))
}

#let formula(number, body, id: "") = layout(size => {
  let tag = if number != none { text(font: face, marked(number, id)) }
  let body = text(size: 1.08em, body)
  let width = measure(body).width
  let room = size.width - if tag == none { 0pt } else { measure(tag).width + 8pt }
  let factor = calc.min(1, room / calc.max(width, 1pt))
  if factor < least-scale { too-wide("formula") }
  // Centre on the page where the number leaves room for that.
  let gap = calc.max(0pt, calc.min((size.width - width) / 2, room - width))
  block(breakable: false, inset: (y: 0.25em), grid(
    columns: (gap, width * factor, 1fr),
    align: (left, left + horizon, right + horizon),
    [], scale(factor * 100%, reflow: true, box(width: width, body)), tag,
  ))
})

// What a cell has printed, as against what was typed.
#let output(body) = block(width: 100%, above: 0.55em, below: 1em, grid(
  columns: (21pt, 1fr),
  inset: ((top: 3.5pt), (left: 6pt, y: 2.5pt)),
  text(font: face, size: 6.3pt, weight: 600, tracking: 0.06em, fill: warm)[OUT],
  grid.vline(stroke: 0.6pt + warm.lighten(45%)),
  body,
))

#let verdict(id, words) = output([#metadata(id) <verdict>] + text(font: face, size: 8.2pt, words))

// A comment with the numbers of the equations whose labels a line of code has.
#let numbers-of(line) = context {
  let labels = line.matches(regex("\"(eq-[\\w-]+)\"")).map(it => label(it.captures.first()))
  let known = labels.filter(it => query(it) != ())
  if known != () { h(1fr) + text(fill: muted, "# " + known.map(it => ref(it, supplement: none)).join(", ")) }
}

// Code, or with no language a cell's output. Long lines first shrink the type, then wrap.
#let listing(it) = {
  let code = it.text
  // Spaces are measured in the text's type, of which code has four fifths.
  set text(size: 1.25em)
  let lines = block(width: 100%, breakable: code.split("\n").len() > 8, layout(size => {
    let longest = calc.max(1, ..code.split("\n").map(line => line.clusters().len() + if "\"eq-" in line { 8 } else { 0 }))
    let fitting = size.width / longest / 0.605
    set par(justify: false, leading: 0.55em)
    set text(size: if fitting < 6.5pt { 8.2pt } else { calc.min(8.2pt, fitting) })
    show raw.line: line => if "\"eq-" in line.text { line + numbers-of(line.text) } else { line }
    show regex("\S{60,}"): run => run.text.clusters().map(box).join()
    it
  }))
  if it.lang == none { return output(lines) }
  // Short code stays on the page of its output.
  block(width: 100%, inset: (x: 8pt, y: 7pt), spacing: 0.9em, radius: 2pt, fill: tint, sticky: code.split("\n").len() <= 12, lines)
}

#let caption(it) = block(width: 100%, sticky: it.position == top, {
  set text(size: 8.8pt)
  set par(justify: false)
  let name = if it.numbering != none { text(fill: accent, strong[#it.supplement~#context it.counter.display(it.numbering). ]) }
  align(center, box(align(left, name + it.body)))
})

// A picture that has no size of its own is set a little smaller than on the screen.
#let plot(it) = if it.width != auto or it.height != auto { it } else {
  layout(size => {
    let natural = measure(it)
    let factor = calc.min(0.88, size.width / natural.width, 190mm / natural.height)
    scale(factor * 100%, reflow: true, box(width: natural.width, it))
  })
}

// Columns are sized as browsers do it: each gets its longest word, and a share of what is left.
#let data-table(it) = {
  let cells(parent) = parent.children.filter(child => child.func() == table.cell)
  let (columns, head) = (it.columns.len(), it.children.find(child => child.func() == table.header))
  let header = if head == none { () } else { cells(head) }
  let is-regular = header.len() in (0, columns) and (header + cells(it)).all(cell => cell.at("colspan", default: 1) * cell.at("rowspan", default: 1) == 1)
  // The table that this rule makes is known by its fill.
  if it.fill != none or not is-regular { return it }
  let (header, rows) = (header.map(cell => cell.body), cells(it).map(cell => cell.body).chunks(columns))
  let aligns = range(columns).map(k => if type(it.align) == array and it.align.at(k) != auto { it.align.at(k) } else { left })
  block(width: 100%, spacing: 1.4em, breakable: rows.len() > 12 or rows.flatten().map(cell => repr(cell).len()).sum(default: 0) > 4000, {
    set text(size: 8.8pt, hyphenate: false, number-width: "tabular")
    set par(justify: false, leading: 0.5em)
    layout(size => {
      let (header, padding) = (header.map(strong), 10pt)
      let widths(style) = range(aligns.len()).map(k => calc.max(
        1pt,
        ..(header, ..rows).filter(row => row != ()).map(row => measure(style(row.at(k))).width + 0.1pt),
      ))
      let most = widths(cell => cell)
      let least = widths(cell => { show " ": linebreak(); cell })
      let room = size.width - padding * aligns.len()
      let factor = calc.min(1, room / least.sum())
      if factor < least-scale { too-wide("table") }
      let share = (room - least.sum()) / calc.max(0.1pt, most.sum() - least.sum())
      let share = calc.clamp(share, 0, 1)
      set text(size: factor * 1em)
      set table.cell(breakable: false)
      align(center, table(
        columns: least.zip(most).map(((low, high)) => (low + share * (high - low)) * factor + padding),
        align: (x, y) => aligns.at(x) + if y == 0 and header != () { bottom } else { top },
        inset: (x: padding / 2, y: 4pt),
        stroke: none,
        fill: (_, y) => if calc.even(y) and y > 0 { tint },
        table.header(table.hline(stroke: 0.9pt + navy), ..header, table.hline(stroke: 0.4pt + navy)),
        ..rows.flatten(),
        table.hline(stroke: 0.9pt + navy),
      ))
    })
  })
}

// Each kind of box: the colour of its title, and its frame.
#let looks = (
  key: (navy, (inset: 1em, radius: 3pt, fill: rgb("#e9f3fa"), stroke: 1.1pt + accent)),
  objectives: (accent, (inset: (y: 9pt), stroke: (y: 0.6pt + rule))),
  warning: (warm, (inset: (left: 10pt, y: 2pt), stroke: (left: 2pt + warm))),
  optional: (muted, (inset: 9pt, radius: 3pt, stroke: (paint: muted, thickness: 0.5pt, dash: "dotted"), breakable: true)),
  solution: (accent, (above: 1.4em, inset: (top: 6pt), stroke: (top: 0.4pt + rule), breakable: true)),
  note: (accent, (inset: (left: 10pt, y: 2pt), stroke: (left: 2pt + rule))),
)

#let titled-box(kind, title, body) = {
  let (colour, frame) = looks.at(kind, default: looks.note)
  set text(size: if kind in ("solution", "optional") { 0.93em } else { 1em })
  let title = block(sticky: true, below: 0.75em, width: 100%, text(fill: colour, strong(title)))
  block(width: 100%, spacing: 1.25em, breakable: repr(body).len() > 3000 and kind != "key", ..frame, title + body)
}

// Quarto calls this for each exercise. Being a figure gives it a number and a name to refer to.
#let exercise(body) = figure(kind: "task", supplement: [Exercise], body)

#let exercise-title(title) = block(sticky: true, below: 0.75em, text(fill: accent, strong[
  Exercise~#context counters.last().display(in-chapter). #title
]))

#let page-of(id) = context counter(page).at(label(id)).first()

// It has no height of its own, so that it fits at the foot of a full page.
#let pointer(id, words) = block(above: 0pt, below: 2.6em, height: 0pt, width: 100%,
  place(right, dy: 0.5em, text(size: 8.5pt, link(label(id))[#words on page #page-of(id)])),
)

#let see-solution(id) = v(0.1em, weak: true) + [#pointer("solution-" + id, [Solution])#label("see-" + id)]

// A preview of one chapter has no appendix to point to.
#let see-proof(id, title) = context if query(label(id)) != () { pointer(id, title) }

#let entry-facts(body) = block(sticky: true, { set par(justify: false); body })

#let equation-entry(id, status, body) = block(width: 100%, above: 0.8em, inset: (top: 6pt), stroke: (top: 0.4pt + rule), {
  set text(size: 9.2pt)
  set par(spacing: 0.6em, leading: 0.55em)
  [#metadata((id: id, status: status)) <entry>]
  body
})

// Numbers go on from where the exercise stands.
#let solution(id, body) = context {
  let origin = locate(label("see-" + id))
  chapter-number.update(chapter-number.at(origin))
  for each in counters { each.update(each.at(origin)) }
  titled-box("solution", link(label(id))[#ref(label(id)) #h(1fr) #text(weight: "regular")[from page #page-of(id)]], body)
}

#let works(body) = {
  set text(size: 9.2pt)
  set par(justify: false, leading: 0.55em)
  // Each work is a block with a label.
  show block: it => if it.has("label") and str(it.label).starts-with("ref-") {
    block(spacing: 0.85em, { set par(hanging-indent: 1.5em); it.body })
  } else { it }
  body
}

#let indexed(entry) = [#metadata(entry)<indexed>]

// An entry "bias: Neyman's" stands under its head.
#let index() = context {
  let pages = (:)
  for mark in query(<indexed>) {
    let head = mark.value.split(": ").first()
    pages.insert(head, pages.at(head, default: ()))
    pages.insert(mark.value, pages.at(mark.value, default: ()) + (mark.location(),))
  }
  if pages.len() == 0 { return }
  heading(numbering: none)[Index]
  set text(size: 8.5pt)
  set par(justify: false, leading: 0.5em, hanging-indent: 2em)
  let initial = none
  columns(3, gutter: 6mm, for entry in pages.keys().sorted(key: it => lower(it).replace(": ", "\t")) {
    let (head, ..rest) = entry.split(": ")
    let links = pages.at(entry).dedup(key: it => it.page()).map(it => link(it, str(it.page())))
    let gap = if lower(head.first()) == initial { 0.5em } else { 1.4em }
    initial = lower(head.first())
    let words = if rest == () { head } else { h(1em) + rest.join(": ") }
    block(above: gap, below: 0.5em, sticky: links == (), par((words, ..links).join(", ")))
  })
}

#let book(title, subtitle, author, body) = {
  set document(title: title, author: edition.authors.map(it => it.at("name", default: "")))
  set text(font: face, size: 10pt, fill: ink, lang: "en", region: "GB")
  set strong(delta: 200)
  set par(justify: true, leading: 0.68em, spacing: 1.25em)
  set page(paper: "a4", margin: (x: 28mm, top: 25mm, bottom: 23mm))
  set list(indent: 0.3em, marker: text(fill: accent)[•])
  set enum(indent: 0.3em)
  set raw(theme: "code.tmTheme")
  // Fira Math lacks a script M and a sign for the transpose. typst brings the second font.
  show math.equation: set text(font: ("Fira Math", "New Computer Modern Math"))
  show math.equation.where(block: true): it => if it.numbering == none { it } else {
    formula(counter(math.equation).display(it.numbering), it.body, id: str(it.at("label", default: "")))
  }
  set math.cases(gap: 0.5em)
  set math.mat(row-gap: 0.4em, column-gap: 1em)
  show raw: set text(font: ("Fira Mono", "Fira Math", "DejaVu Sans"))
  show raw.where(block: false): set text(size: 1.15em)
  show raw.where(block: true): set block(fill: none, inset: 0pt)
  show raw.where(block: true): listing
  show table: data-table
  set figure(numbering: in-chapter, gap: 0.75em)
  show figure: set block(spacing: 1.4em)
  show figure.where(kind: "quarto-float-fig"): it => { show image: plot; it }
  show figure.where(kind: "quarto-float-tbl"): set block(breakable: true)
  show figure.where(kind: "quarto-float-tbl"): it => it.caption + v(0.8em, weak: true) + it.body
  show figure.where(kind: "task"): it => {
    // The pointer to its solution stays on the exercise's page.
    let is-solved = query(label("see-" + str(it.label))) != ()
    block(width: 100%, above: 1.5em, sticky: is-solved, align(left, it.body))
  }
  show figure.caption: caption
  show link: set text(fill: accent)
  show ref: it => if it.element != none and it.element.at("supplement", default: none) == [Web] {
    [#it.supplement~#number-of(it.element) of the web edition]
  } else { text(fill: accent, it) }
  set heading(numbering: "1.1")
  show terms.item: it => block(breakable: false, spacing: 0.75em, par(leading: 0.6em, hanging-indent: 1.5em)[#strong(it.term)#h(0.8em)#it.description])
  show heading: set text(fill: accent, weight: 600, hyphenate: false)
  show heading: set par(justify: false)
  show heading.where(level: 2): set text(size: 13.5pt)
  show heading.where(level: 2): set block(above: 1.6em, below: 0.85em)
  show heading.where(level: 3): set text(size: 11pt)
  show heading.where(level: 3): set block(above: 1.5em, below: 0.8em)
  show heading.where(level: 1): it => {
    pagebreak(weak: true)
    let number = if it.numbering != none { number-of(it) }
    chapter-number.update(number)
    for each in counters { each.update(0) }
    let number = if number != none { text(size: 46pt, fill: warm, number) + h(6mm) }
    block(above: 0mm, below: 8mm, width: 100%, inset: (top: 6mm, bottom: 5mm), stroke: (bottom: 1.6pt + navy),
      grid(columns: 2, align: bottom, number, text(size: 23pt, fill: navy, it.body)))
  }

  cover(title, subtitle, author)
  title-page(title, subtitle, author)
  set page(header: running-head, numbering: "1", footer: context align(right, text(size: 9pt, fill: muted, counter(page).display())))
  contents()
  complaints
  body
}
