"""The README and the pages under docs/, parsed as GitHub would."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(str(path.relative_to(ROOT)) for path in (ROOT / "docs").rglob("*.md"))]


@dataclass
class Block:
    line: int
    language: str
    text: str
    lead_in: str  # the paragraph just before it, if there is one


@dataclass
class Table:
    heading: str
    columns: list[str]
    rows: list[dict[str, str]]  # the Markdown of each cell, by its column


class Page:
    def __init__(self, text):
        self.tokens = MarkdownIt("commonmark").enable("table").parse(text)

    def blocks(self):
        found = []
        for place, token in enumerate(self.tokens):
            if token.type in ("fence", "code_block"):
                led_in = place > 1 and self.tokens[place - 1].type == "paragraph_close"
                lead_in = self.tokens[place - 2].content if led_in else ""
                found.append(Block(token.map[0] + 1, token.info.strip(), token.content, " ".join(lead_in.split())))
        return found

    def tables(self):
        found, heading, cells = [], "", []
        for place, token in enumerate(self.tokens):
            if token.type == "heading_open":
                heading = self.tokens[place + 1].content
            elif token.type in ("th_open", "td_open"):
                cells.append(self.tokens[place + 1].content)
            elif token.type == "tr_close":
                if self.tokens[place - 1].type == "th_close":
                    found.append(Table(heading, cells, []))
                else:
                    found[-1].rows.append(dict(zip(found[-1].columns, cells, strict=True)))
                cells = []
        return found

    def spans(self):
        """The inline code."""
        return [part.content for part in self._inline() if part.type == "code_inline"]

    def links(self):
        parts = [part for part in self._inline() if part.type in ("link_open", "image")]
        return [part.attrs.get("href") or part.attrs["src"] for part in parts]

    def anchors(self):
        found, seen = set(), Counter()
        for place, token in enumerate(self.tokens):
            if token.type == "heading_open":
                words = "".join(part.content for part in self.tokens[place + 1].children)
                slug = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
                found.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
                seen[slug] += 1
        return found

    def _inline(self):
        return [part for token in self.tokens for part in token.children or []]


@cache
def read(name):
    return Page((ROOT / name).read_text())
