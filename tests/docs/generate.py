"""Writes the pages that are generated from the source. `make docs` runs it."""

from docs import cli_page, reasons_page
from docs.pages import ROOT

GENERATED = {"docs/reference/cli.md": cli_page.text, "docs/reference/reason-codes.md": reasons_page.text}

if __name__ == "__main__":
    for name, text in GENERATED.items():
        (ROOT / name).write_text(text())
