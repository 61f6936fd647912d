"""From the layout and its data to the bytes of a file."""

import json
from pathlib import Path
from typing import Any

import typst

from .assets import FONTS, LAST_RESORT_FONTS, LAYOUT
from .panels import Json


def as_pdf(layout: str, document: Json) -> bytes:
    """PDF/A refuses a letter that no font has. Unifont has nearly all, but is crude, so the computer's come first."""
    for fonts in ([FONTS], [FONTS, LAST_RESORT_FONTS]):
        try:
            return bytes(_compiler(layout, document, fonts).compile(format="pdf", pdf_standards=["a-2b"]))
        except typst.TypstError:
            continue
    # A rare letter must not cost the report. A fault of the layout's is raised here.
    return bytes(_compiler(layout, document, fonts).compile(format="pdf"))


def as_pngs(layout: str, document: Json, ppi: int) -> list[bytes]:
    pages = _compiler(layout, document, [FONTS, LAST_RESORT_FONTS]).compile(format="png", ppi=ppi)
    return pages if isinstance(pages, list) else [pages]


def _compiler(layout: str, document: Json, fonts: list[Path]) -> Any:
    # All text goes in as JSON data, so none of it is ever read as markup.
    inputs = {"document": json.dumps(document, allow_nan=False)}
    return typst.Compiler(LAYOUT / layout, root=LAYOUT, font_paths=list(fonts), sys_inputs=inputs)
