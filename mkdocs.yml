site_name: hsikeras
site_description: Published hyperspectral image classifiers as Keras models
use_directory_urls: false
hooks: [docs/_site/hooks.py]
exclude_docs: _site/*.py*
extra_css: [_site/style.css]
watch: [hsikeras, notebooks]

theme:
  name: material
  font: false  # the site loads nothing from elsewhere
  palette: {primary: teal}
  features: [content.code.copy, navigation.footer, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search: {separator: '[\s\-,.:()`"/]+'}
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # read the source, so that TensorFlow is never imported
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - install.md
  - The five papers:
      - models/dbda.md
      - models/hpff-ca.md
      - models/3dsa-mfn.md
      - models/da-imrn.md
      - models/mffdan.md
      - models/common.md
  - Research:
      - training.md
      - own-models.md
      - evaluation.md
      - models/baselines.md
      - results.md
  - Mapping:
      - own-data.md
      - formats.md
      - labels.md
      - models/edge-kernel.md
      - trust.md
      - labelling.md
      - second-scene.md
  - Deployment:
      - serving.md
      - clusters.md
      - performance.md
  - cli.md
  - Python API:  # the hooks add a page for each public module
      - Overview: api.md
  - upgrading.md
  - contributing.md
