project:
  type: book
  # Quarto empties this folder before it starts, so only a finished book is copied to _book.
  output-dir: _render
  execute-dir: project
  pre-render: tools/hooks.py before
  post-render: tools/hooks.py after

execute:
  freeze: auto
  # A kernel that is kept alive would remember data that have since changed.
  daemon: false

book:
  title: "Prevalence and Incidence"
  subtitle: "The illness-death model, derived, checked and put to work"
  author: "The idmbook authors"
  output-file: prevalence-and-incidence
  page-navigation: true
  chapters:
    - index.qmd
    - part: chapters/part-model.qmd
      chapters:
        - chapters/illness-death-model.qmd
        - chapters/prevalence-equation.qmd
        - chapters/keiding.qmd
        - chapters/numerics.qmd
        - chapters/simulation.qmd
    - part: chapters/part-estimating.qmd
      chapters:
        - chapters/coal-miners.qmd
        - chapters/differential-mortality.qmd
        - chapters/diabetes.qmd
        - chapters/paradoxical-design.qmd
        - chapters/three-states.qmd
    - part: chapters/part-trust.qmd
      chapters:
        - chapters/choosing-a-model.qmd
        - chapters/smoothing.qmd
        - chapters/trusting-intervals.qmd
        - chapters/real-people.qmd
    - part: chapters/part-applications.qmd
      chapters:
        - chapters/projections.qmd
        - chapters/infections.qmd
        - chapters/field-data.qmd
        - chapters/several-sources.qmd
        - chapters/own-data.qmd
    - chapters/references.qmd
  appendices:
    - chapters/published.qmd
    - chapters/equations.qmd
    - chapters/notation.qmd
    - chapters/teaching.qmd
    - chapters/files.qmd
    - chapters/package.qmd
    - chapters/playground.qmd
    - chapters/downloads.qmd
    - chapters/subject-index.qmd
    - chapters/results.qmd

bibliography: references.bib
csl: _extensions/idmbook/author-date.csl
# Every page cites every work, so that "preprint A" is the same one throughout.
nocite: "@*"
link-citations: true
lang: en-GB
jupyter: python3
fig-format: svg
# The worksheets need the hidden cells. The extension takes them out of the book.
keep-hidden: true
toc-depth: 2
crossref:
  appendix-delim: ""
filters: [idmbook]

format:
  html:
    theme:
      light: [default, _extensions/idmbook/light.scss]
      dark: [default, _extensions/idmbook/light.scss, _extensions/idmbook/dark.scss]
    respect-user-color-scheme: true
    grid: { sidebar-width: 300px, body-width: 800px, margin-width: 230px }
    toc-location: right-body
    toc-title: On this page
    html-math-method: mathml
    lightbox: auto
    code-copy: hover
  typst:
    template-partials:
      - _extensions/idmbook/page.typ
      - _extensions/idmbook/typst-show.typ
    font-paths: _extensions/idmbook/fonts
    syntax-highlighting: idiomatic
    citeproc: true
