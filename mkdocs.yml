site_name: aci-forecast
site_description: Prediction intervals that keep their coverage when the data drifts
site_dir: build/site
strict: true
use_directory_urls: false # So that the site also opens from its files.
hooks: [docs/hooks.py]
exclude_docs: "*.py\n__pycache__/"
not_in_nav: source/
watch: [README.md, aci_forecast, adapters]

validation:
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., adapters]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/shared_entries.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Jobs:
      - first-interval.md
      - nightly.md
      - sktime: sktime.md
      - darts: darts.md
      - functions.md
      - inventory.md
      - energy.md
      - monitoring.md
  - Topics:
      - first-day.md
      - decisions.md
      - probabilities.md
      - hierarchies.md
      - covariates.md
      - tables.md
      - command.md
      - streams.md
      - wrappers.md
      - methods.md
      - auto.md
      - corpus.md
      - plugins.md
  - Reference:
      - api.md
      - Docstrings:
          - reference/functions.md
          - reference/result.md
          - reference/calibrator.md
          - reference/methods.md
          - reference/wrappers.md
          - reference/metrics.md
          - reference/plugins.md
      - upgrading.md
      - comparison.md
      - benchmarks.md
      - speed.md
      - studies.md
      - architecture.md
