site_name: baldur-fast
site_dir: build/site
strict: true
# So that the pages also open from a folder. The search needs `mkdocs serve`.
use_directory_urls: false
exclude_docs: |
  api_hook.py
  screenshot.py
  write_notices.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/api_hook.py]

theme:
  name: readthedocs
  # It would come from another site.
  highlightjs: false
extra_css: [site.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: null
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]

nav:
  - index.md
  - Tutorial: [tutorial.md, terms.md]
  - Recipes:
      - recipes/dia-nn.md
      - recipes/pull-down.md
      - recipes/tmt.md
      - recipes/pairs.md
      - recipes/time-course.md
      - recipes/phosphosites.md
      - recipes/drop-a-sample.md
      - gene-sets.md
      - recipes/posteriors.md
      - own-method.md
      - evaluate.md
      - long-runs.md
  - Reference:
      - formats.md
      - designs.md
      - groups-and-batches.md
      - preprocessing.md
      - results.md
      - report.md
      - notices.md
      - api.md
      - stan.md
      - embedding.md
      - from-r.md
      - upgrading.md
      - architecture.md
  - Methods and evidence:
      - methods.md
      - joint.md
      - baldur.md
      - missing-values.md
      - linear-models.md
      - shrinkage.md
      - further-tests.md
      - accuracy.md
      - performance.md
