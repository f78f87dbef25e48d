site_name: multanova
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
extra_css: [manual.css]
hooks: [docs/hooks/mathematics.py, docs/hooks/tables.py]
exclude_docs: |
  hooks/
  refresh/
  /__init__.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 2 }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
plugins:
  - search
nav:
  - Home: index.md
  - start.md
  - which-method.md
  - Tutorials:
      - tutorials/mumm.md
      - tutorials/mumm-options.md
      - tutorials/mam.md
      - tutorials/panel-planning.md
      - tutorials/biadditive.md
      - tutorials/ffmanova.md
      - ANOVA with PCA and PLS: tutorials/lmdme.md
      - tutorials/asca.md
      - tutorials/gemanova.md
  - Porting from R:
      - porting/index.md
      - porting/mumm.md
      - porting/ffmanova.md
      - porting/lmdme.md
      - porting/rbase.md
      - porting/mam.md
      - porting/biadditive.md
      - porting/gemanova.md
  - Differences from R:
      - differences/index.md
      - differences/mumm.md
      - differences/ffmanova.md
      - differences/lmdme.md
      - differences/rbase.md
      - differences/files.md
      - differences/mam.md
      - differences/biadditive.md
  - Using it:
      - files.md
      - formulas.md
      - input.md
      - results.md
      - plots.md
      - base-r.md
      - running.md
  - Evidence:
      - parity.md
      - benchmarks.md
  - API reference:
      - reference/mummpy.md
      - reference/biadditive.md
      - reference/ffmanovapy.md
      - reference/lmdmepy.md
      - reference/gemanovapy.md
      - reference/multanova.md
      - reference/r_parity.md
  - architecture.md
