"""Each link in the manual leads somewhere, and so does each mention of a page in the source."""

import re
from urllib.parse import unquote, urlsplit

import pytest

from docs.pages import PAGES, ROOT, read


def is_broken(page, link):
    parts = urlsplit(link)
    if parts.scheme:
        return False
    target = (ROOT / page).parent.joinpath(unquote(parts.path)).resolve() if parts.path else ROOT / page
    if not target.exists():
        return True
    return bool(parts.fragment) and target.suffix == ".md" and parts.fragment not in read(target).anchors()


@pytest.mark.parametrize("page", PAGES)
def test_links_and_anchors(page):
    assert [link for link in read(page).links() if is_broken(page, link)] == []


def test_the_readme_leads_to_every_page():
    linked = {urlsplit(link).path for link in read("README.md").links()}
    assert [page for page in PAGES[1:] if page not in linked] == []


def test_the_pages_that_the_source_names_exist():
    missing = [
        f"{path.relative_to(ROOT)}: {name}"
        for folder in ("protocol", "service", "clients", "deploy", "perf")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".toml", ".yaml", ".yml", ".service", ".js", ".html")
        for name in re.findall(r"docs/[\w/-]+\.md(?:#[\w-]+)?", path.read_text())
        if is_broken("README.md", name)
    ]
    assert missing == []
