book:
  title: "A Trial Book"
  subtitle: "Every feature, once"
  author: "The idmbook authors"
  output-file: trial
  chapters:
    - index.qmd
    - part: chapters/part.qmd
      chapters:
        - chapters/first.qmd
        - chapters/second.qmd
        - chapters/plain.qmd
    - chapters/references.qmd
  appendices:
    - chapters/extra.qmd
    - chapters/manual.qmd

bibliography: references.bib
