site_name: msearch
site_description: Similarity search for polycrystalline microstructures
use_directory_urls: false  # so that the pages also open from the disk

nav:
  - Overview: index.md
  - tutorial.md
  - Guides:
      - reading.md
      - measuring.md
      - building.md
      - identifying.md
      - searching.md
      - exploring.md
      - comparing.md
      - crystallography.md
      - screening.md
      - serving.md
      - shards.md
  - How it works:
      - method.md
      - detector.md
      - accuracy.md
      - performance.md
  - Reference:
      - formats.md
      - command-line.md
      - python.md
      - architecture.md

theme:
  name: material
  font: false  # web fonts would be loaded from the network
  features:
    - navigation.sections
    - navigation.footer

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/hooks.py
exclude_docs: |
  hooks.py
  __pycache__/

markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_if_no_docstring: true
            show_source: false
            show_bases: false
            show_labels: false
            show_attribute_values: false
            separate_signature: true
            extensions: [docs/hooks.py:ReadableEntries]
            members_order: source
            filters: ["!^_"]
