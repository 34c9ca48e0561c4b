// The look of the slides. tools/powerpoint.py gives the same frames to PowerPoint.

#let (navy, accent) = (rgb("#0e2f47"), rgb("#0b5c8e"))

#let deck(title, subtitle, body) = {
  set document(title: title)
  set text(font: ("Fira Sans", "Fira Math", "DejaVu Sans"), size: 22pt, fill: rgb("#1d2329"), lang: "en")
  set strong(delta: 200)
  set par(spacing: 1.15em)
  set page(width: 720pt, height: 405pt, margin: (x: 37pt, top: 68pt, bottom: 15pt))
  show list: set list(spacing: 1em, marker: text(fill: accent)[•])
  show enum: set enum(spacing: 1em)
  show math.equation: set text(font: ("Fira Math", "New Computer Modern Math"))
  show math.equation.where(block: true): set text(size: 28pt)
  set table(
    inset: (x: 9pt, y: 15pt),
    stroke: none,
    fill: (_, y) => if y == 0 { accent } else if calc.odd(y) { rgb("#edf2f6") },
  )
  set table.hline(stroke: none)
  show table: set text(size: 19pt, number-width: "tabular")
  show table.cell.where(y: 0): set text(fill: white, weight: 600)
  set figure(numbering: none)
  show figure.caption: set text(size: 11pt)
  page(fill: navy, margin: (left: 37pt, top: 52pt, right: 360pt), background: align(right + bottom, image("cover.svg", width: 480pt)), {
    set text(fill: white)
    block(text(size: 36pt, weight: 600, title))
    block(width: 250pt, text(size: 18pt, subtitle))
  })
  body
}

#let slide(title, body) = page(
  foreground: place(bottom + right, dx: -8pt, dy: -6pt, context text(size: 9pt, fill: gray, counter(page).display())),
  {
    show heading: set text(size: 26pt, weight: 600, fill: accent)
    place(top, dy: -42pt, heading(title))
    layout(size => {
      let frame = block(width: size.width, inset: (top: 6pt), body)
      if measure(frame).height > size.height { panic("a slide is too full: " + repr(title)) }
      frame
    })
  },
)

#let picture(path, alt, caption) = block(width: 100%, height: 314pt, grid(
  rows: (1fr, auto),
  align: center,
  image(path, alt: alt, width: 100%, height: 100%, fit: "contain"),
  if caption != [] { block(inset: (top: 6pt), text(size: 11pt, caption)) },
))
