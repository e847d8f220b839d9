# `make docs` builds the site. Pages go by their paths in the repository: see the hooks.
site_name: Beamhaul
site_description: A gRPC controller and an emulator for multi-hop mmWave backhaul
site_dir: build/site
use_directory_urls: false
hooks: [scripts/mkdocs_hooks.py]
watch: [README.md, CONTRIBUTING.md]
extra_css: [docs/site.css]

nav:
  - Home: README.md
  - Start: [docs/tutorial.md, docs/command.md, docs/glossary.md]
  - Describe a network: [docs/scenarios.md, docs/importing.md, docs/traces.md]
  - Experiment: [docs/experiments.md, docs/assess.md, docs/learning.md]
  - Connect: [docs/integration.md, docs/packets.md]
  - Operate: [docs/services.md, docs/faults.md, docs/monitoring.md, docs/metrics.md]
  - How it works:
      - docs/architecture.md
      - docs/algorithms.md
      - docs/planning.md
      - docs/routes.md
      - docs/promises.md
      - docs/emulator.md
      - docs/radio.md
  - Results:
      - A real radio: docs/nr.md
      - Live timing: docs/live.md
      - Load and recovery: docs/recovery.md
      - Every slot: docs/policies.md
      - docs/paper-claims.md
      - docs/performance.md
  - Reference:
      - reference/options.md
      - beamhaul: reference/beamhaul.md
      - beamhaul_controller: reference/beamhaul_controller.md
      - beamhaul_emulator: reference/beamhaul_emulator.md
      - beamhaul_lab: reference/beamhaul_lab.md
      - controller.proto: proto/beamhaul/v1/controller.proto
      - emulator.proto: proto/beamhaul/v1/emulator.proto
  - Contributing: CONTRIBUTING.md

# Under --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The site loads nothing from other hosts.
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [proto, controller, emulator, lab]
          options:
            filters: ["!^_"]
            members_order: source
            inherited_members: true
            line_length: 90
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
