"""Typesetting, and the file."""

import datetime
import json
from pathlib import Path

import typst
from threadpoolctl import threadpool_limits

from ..errors import InputError
from ..progress import Progress
from ..result import Review
from ..store import replacing
from .assets import FONTS, LAYOUT
from .document import STAGE, build_document
from .figures import Json


def write_pdf(review: Review, path: Path, progress: Progress) -> None:
    progress(STAGE, 0.0)
    # The pictures multiply only thin matrices, for which waking threads costs more than it saves.
    with threadpool_limits(1, "blas"):
        document = build_document(review, datetime.date.today(), progress)
    progress(STAGE, 0.7)
    pdf = _typeset(document)
    try:
        with replacing(path) as scratch:
            scratch.write_bytes(pdf)
    except OSError as error:
        raise InputError(
            f"{path} could not be written ({error.strerror}). Close it if it is open in a viewer, "
            "and check that its folder can be written to and that the disk is not full."
        ) from error
    progress(STAGE, 1.0)


def _typeset(document: Json) -> bytes:
    # All text goes in as JSON data, so none of it is ever read as markup.
    inputs = {"document": json.dumps(document, allow_nan=False)}
    compiler = typst.Compiler(LAYOUT / "report.typ", root=LAYOUT, font_paths=[FONTS], sys_inputs=inputs)
    try:
        pdf = compiler.compile(format="pdf", pdf_standards=["a-2b"])
    except typst.TypstError:
        # PDF/A refuses a letter that no installed font has. A name in such a script must not cost the report.
        pdf = compiler.compile(format="pdf")
    assert isinstance(pdf, bytes)
    return pdf
