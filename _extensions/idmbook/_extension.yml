title: The look of Prevalence and Incidence
author: The idmbook authors
version: 0.1.0
quarto-required: ">=1.9.38"
contributes:
  filters:
    - { at: pre-ast, path: cells.lua }
    - { at: pre-ast, path: editions.lua }
    - { at: pre-ast, path: boxes.lua }
    - { at: post-render, path: mathml.lua }
    - { at: post-render, path: print.lua }
