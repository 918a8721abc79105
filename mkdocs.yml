site_name: cgx
site_description: Minimize smooth functions from Python, small or very large
site_dir: build/site
use_directory_urls: false # so that the site also opens from a folder, with no server
exclude_docs: _site/*.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]
extra_css: [_site/style.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            extensions: [docs/_site/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
            docstring_section_style: list
            # One line of a docstring may describe several arguments.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }

nav:
  - Start:
      - index.md
      - guides/install.md
      - tutorial.md
      - upgrading.md
  - Guides:
      - Minimizing:
          - guides/minimize.md
          - guides/converged.md
          - guides/differences.md
          - guides/bounds.md
          - guides/batches.md
          - guides/default-method.md
          - guides/preconditioning.md
          - guides/objectives.md
          - guides/trees.md
          - guides/checkpoints.md
          - guides/mpi.md
      - Switching:
          - guides/scipy.md
          - guides/torch.md
      - Comparing methods:
          - guides/methods.md
          - guides/benchmarking.md
          - guides/problems.md
          - guides/reports.md
          - guides/reading-tables.md
  - Reference:
      - reference/minimize.md
      - reference/settings.md
      - reference/results.md
      - reference/objectives.md
      - reference/parts.md
      - reference/drop-ins.md
      - reference/bench.md
      - reference/scipy-differences.md
      - reference/methods.md
      - reference/benchmarks.md
      - reference/reports.md
      - reference/table-formats.md
      - reference/problems.md
  - Measurements:
      - measurements/ending.md
      - measurements/default-method.md
      - measurements/differences.md
      - measurements/bounds.md
      - measurements/batches.md
      - measurements/speed.md
      - measurements/clients.md
      - measurements/papers.md
      - measurements/papers-by-problem.md
      - measurements/benchmarks.md
      - measurements/first-trial.md
      - measurements/ablation.md
      - measurements/platforms.md
  - Internals:
      - internals/architecture.md
      - internals/contributing.md
      - internals/default-method.md
      - internals/ending.md
      - internals/first-trial.md
      - internals/differences.md
      - internals/bounds.md
      - internals/batches.md
      - internals/mpi.md
      - internals/checkpoint-format.md
      - internals/glossary.md
      - internals/bibliography.md
