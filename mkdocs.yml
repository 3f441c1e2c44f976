site_name: tensorepi
site_description: Thousands of epidemics at once on layered contact networks
theme:
  name: readthedocs
  highlightjs: false    # It would be fetched from the internet.
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            members_order: source
            show_bases: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - Install: install.md
  - Tutorials:
      - tutorial.md
      - tutorial-policies.md
      - tutorial-forecast.md
      - tutorial-machines.md
  - Guides:
      - scenarios.md
      - contacts.md
      - tables.md
      - populations.md
      - activities.md
      - diseases.md
      - immunity.md
      - policies.md
      - own-policies.md
      - results.md
      - sweeps.md
      - fitting.md
      - forecasting.md
      - app.md
      - machines.md
  - Reference:
      - model.md
      - keys.md
      - api.md
      - files.md
      - validation.md
      - performance.md
      - architecture.md
      - glossary.md
      - bibliography.md
