site_name: platoon-env
site_description: A testbed for attacking and defending a vehicle platoon
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
extra_javascript: [site.js]
markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start here: index.md
  - Tutorials:
      - tutorial-attack.md
      - tutorial-detector.md
  - Using it:
      - running.md
      - envs.md
      - adversaries.md
      - training.md
      - defenses.md
      - detectors.md
      - hardening.md
  - The world:
      - scenarios.md
      - radio.md
      - field.md
      - traffic.md
      - devices.md
      - logs.md
      - traces.md
  - Results:
      - choosing.md
      - leaderboard.md
      - guarantees.md
      - paper.md
      - speed.md
  - Reference:
      - glossary.md
      - api.md
      - files.md
      - architecture.md
