site_name: oftwave
site_description: A fast solver for the Helmholtz equation in unbounded heterogeneous media
site_dir: build/site
theme:
  name: readthedocs
  navigation_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false  # those behind **options
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - By field:
      - optics.md
      - ultrasound.md
      - ocean.md
      - seismics.md
  - Solving:
      - tutorial.md
      - conventions.md
      - choosing.md
      - media.md
      - sources.md
      - inversion.md
      - autodiff.md
      - troubleshooting.md
  - Files:
      - file-formats.md
      - command-line.md
      - results.md
      - spectra.md
  - Large problems:
      - long-runs.md
      - mpi.md
  - The method:
      - method.md
      - calculus.md
      - error-theory.md
      - exact-solutions.md
      - paper-tables.md
      - gallery.md
  - Speed:
      - performance.md
      - benchmarks.md
  - reference.md
  - The project:
      - contributing.md
      - architecture.md
