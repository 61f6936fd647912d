"""Where the manual's files are, and its pages as HTML."""

import re
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

import megconn_resources

_RESOURCES = Path(megconn_resources.__file__).resolve().parent
# An installation has docs/ among the resources, where pyproject.toml puts it. A checkout has it beside them.
FOLDER = _RESOURCES / "manual" if (_RESOURCES / "manual").is_dir() else _RESOURCES.parent / "docs"
CONTENTS, GLOSSARY = FOLDER / "README.md", FOLDER / "guide/glossary.md"


def page_for(topic: str | None) -> Path:
    """The guide's page of that name, which each step has. None is the start page, with its list of cases."""
    page = FOLDER / "guide" / f"{topic or 'cases'}.md"
    return page if page.is_file() else CONTENTS


def as_html(markdown: str) -> str:
    """Headings get the anchors that they have on a code host, so that the same links work in both places."""
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = parser.parse(markdown)
    for token, inner in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", re.sub(r"[^\w -]", "", inner.content.lower()).replace(" ", "-"))
        elif token.type == "table_open":
            token.attrs |= {"cellpadding": 5, "cellspacing": 0}
    return str(parser.renderer.render(tokens, parser.options, {}))
