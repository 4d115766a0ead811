# The manual as a site: `python3 run.py docs` builds it in site/, and `python3 run.py docs serve` shows it.
site_name: Kronevagt
site_description: A streaming risk monitor for central-bank reserves and treasuries
exclude_docs: /tools/
hooks: [docs/tools/hooks.py]

# A broken link or anchor, or a page that is missing from `nav`, fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The reader's own fonts, so that nothing is fetched from another host.
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra_css: [site.css]
extra:
  generator: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.quotes: {callouts: true} # `> [!WARNING]`, which git hosts show too.
  - toc: {permalink: true}

nav:
  - Home:
      - index.md
      - About: about.md
      - contributing.md
  - Tutorial:
      - tutorial/demo.md
      - tutorial/first-book.md
  - How-to guides:
      - For a risk officer:
          - how-to/load-a-spreadsheet.md
          - how-to/write-limits.md
          - how-to/handle-breaches.md
          - how-to/reconcile.md
          - how-to/look-back.md
          - how-to/measure-var.md
          - how-to/value-callable-bonds.md
          - how-to/fit-prepayments.md
          - how-to/report-a-footprint.md
          - how-to/audit-the-journal.md
      - For an engineer:
          - how-to/integration.md
          - how-to/secure-a-monitor.md
          - how-to/run-on-kafka.md
          - how-to/deployment.md
          - how-to/back-up-and-upgrade.md
          - how-to/runbook.md
  - Reference:
      - reference/glossary.md
      - What you send:
          - reference/events.md
          - reference/instruments.md
          - reference/mortgage.md
          - reference/files.md
          - reference/fix.md
      - Every field:
          - reference/event-fields.md
          - reference/instrument-fields.md
          - reference/trade-fields.md
          - reference/limit-fields.md
      - Control:
          - reference/limits.md
          - reference/benchmarks.md
          - reference/checks.md
          - reference/guards.md
          - reference/breaches.md
          - reference/audit.md
      - Reporting:
          - reference/reports.md
          - reference/history.md
          - reference/risk.md
          - reference/returns.md
          - reference/result.md
          - reference/relative-value.md
          - reference/operational-risk.md
          - reference/climate.md
          - reference/calculators.md
          - reference/jobs.md
      - Interfaces:
          - reference/commands.md
          - reference/interfaces.md
          - reference/client.md
          - reference/frames.md
          - reference/portal.md
          - reference/metrics.md
          - reference/access.md
      - Running:
          - reference/operations.md
          - reference/stack.md
          - reference/demo.md
          - reference/performance.md
          - reference/compatibility.md
  - Explanation:
      - explanation/rules.md
      - explanation/valuation.md
      - explanation/attribution.md
      - explanation/mortgage-model.md
      - explanation/cpic.md
      - explanation/conflation.md
      - explanation/architecture.md
