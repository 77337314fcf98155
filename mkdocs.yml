site_name: hub-pipeline
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  # The theme would load its highlighter from the network.
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - first-hub.md
  - new-hub.md
  - For teams and analysts:
      - teams.md
      - analysts.md
      - python.md
      - report.md
  - For operators:
      - configuration.md
      - operations.md
      - exports.md
      - github.md
      - vivarium.md
  - How results are made:
      - history.md
      - methods.md
      - reading.md
  - Reference:
      - commands.md
      - checks.md
      - problems.md
      - warehouse.md
  - For contributors:
      - architecture.md
      - performance.md
