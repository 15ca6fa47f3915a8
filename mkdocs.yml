site_name: skanticluster
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/train_test.md
      - tutorials/near_copies.md
      - tutorials/plates.md
      - tutorials/bench.md
      - tutorials/stimuli.md
      - tutorials/case_control.md
      - tutorials/arms.md
      - tutorials/embeddings.md
  - User guide: guide.md
  - Raw tables: tables.md
  - Constraints: constraints.md
  - Cross-validation: cross_validation.md
  - The command: command.md
  - Pitfalls: pitfalls.md
  - What it does to a score: score_study.md
  - Method: method.md
  - Performance: performance.md
  - Coming from other tools: migrating.md
  - API reference: api.md
  - Changelog: changelog.md
  - Contributing: contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The shared entries of the docstrings are filled in on import.
            force_inspection: true
            docstring_section_style: list
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]
