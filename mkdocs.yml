site_name: bayes_adt
site_description: Life at use conditions from accelerated degradation tests
site_dir: build/site
strict: true
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Otherwise the pages would load fonts from Google.
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, toc.integrate]
extra_css: [assets/manual.css]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]  # Otherwise the offline plugin would load it from unpkg.

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # As GitHub's.

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            extensions: [docs/grouped_parameters.py]
            line_length: 96
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - start/install.md
      - start/tutorial.md
      - start/page.md
      - start/glossary.md
  - Guides:
      - Your readings:
          - guides/spreadsheet.md
          - guides/suspects.md
      - Life:
          - guides/life.md
          - guides/conditions.md
          - guides/uncertainty.md
          - guides/priors.md
      - Sudden failures:
          - guides/life-test.md
          - guides/causes.md
      - In the field:
          - guides/field.md
          - guides/returns.md
          - guides/field-returns.md
          - guides/service-readings.md
      - Trust:
          - guides/checking.md
          - guides/comparing.md
          - guides/own-shape.md
      - Verdicts:
          - guides/requirement.md
          - guides/warranty.md
          - guides/qualification.md
          - guides/suppliers.md
      - The test:
          - guides/stopping.md
          - guides/first-plan.md
          - guides/demonstration.md
          - guides/planning.md
          - guides/replanning.md
      - Standards:
          - guides/shelf-life.md
          - guides/lumen-maintenance.md
          - guides/thermal-index.md
          - guides/kinetic-temperature.md
  - Reference:
      - reference/files.md
      - reference/cli.md
      - reference/models.md
      - reference/robust.md
      - reference/life-tests.md
      - reference/field.md
      - reference/returns.md
      - reference/priors.md
      - reference/methods.md
      - reference/checks.md
      - reference/stopping.md
      - reference/planning.md
      - reference/standards.md
      - reference/arviz.md
      - reference/saved-format.md
      - reference/api.md
      - Docstrings:
          - reference/docstrings/data.md
          - reference/docstrings/field.md
          - reference/docstrings/models.md
          - reference/docstrings/priors.md
          - reference/docstrings/results.md
          - reference/docstrings/checking.md
          - reference/docstrings/stopping.md
          - reference/docstrings/planning.md
          - reference/docstrings/standards.md
          - reference/docstrings/plots.md
          - reference/docstrings/errors.md
  - Evidence:
      - evidence/calibration.md
      - evidence/decisions.md
      - evidence/speed.md
      - evidence/papers.md
      - evidence/standards.md
      - repository/data/README.md
  - Maintainers:
      - maintainers/architecture.md
      - maintainers/extending.md
      - maintainers/checks.md
