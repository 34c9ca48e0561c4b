project:
  type: book
  output-dir: _book

book:
  title: "Prevalence and Incidence"
  subtitle: "The illness-death model, derived, checked and put to work"
  author: "The idmbook authors"
  output-file: prevalence-and-incidence
  chapters:
    - index.qmd
    - part: "Theory"
      chapters:
        - chapters/illness-death-model.qmd
        - chapters/prevalence-equation.qmd
        - chapters/keiding.qmd
        - chapters/numerics.qmd
        - chapters/simulation.qmd
    - part: "The papers' analyses"
      chapters:
        - chapters/coal-miners.qmd
        - chapters/differential-mortality.qmd
        - chapters/diabetes.qmd
        - chapters/paradoxical-design.qmd
        - chapters/three-states.qmd
    - part: "Beyond the papers"
      chapters:
        - chapters/choosing-a-model.qmd
        - chapters/trusting-intervals.qmd
        - chapters/projections.qmd
        - chapters/own-data.qmd
    - chapters/references.qmd
  appendices:
    - chapters/published.qmd
    - chapters/notation.qmd
    - chapters/package.qmd
    - chapters/teaching.qmd

bibliography: references.bib
jupyter: python3
