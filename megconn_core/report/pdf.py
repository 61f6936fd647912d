"""The report as a PDF, and its figures as pictures."""

import datetime
import re
from pathlib import Path

from ..progress import Progress, silent
from ..result import Review
from ..result.report_context import ReportContext
from ..store import write_bytes
from ..threads import one_thread
from .document import STAGE, build_document, details, marks
from .figures import Figures
from .panels import Json
from .referral.overview import ReportedCase
from .scene import Scene
from .typesetting import as_pdf, as_pngs

_PICTURES, _PPI = "Drawing the pictures", 260
_SHAPES = {"maps": "plate", "further": "row", "bands": "bands", "bookmarks": "row"}
_CHARTS = "waveforms", "matrices", "in_time", "rankings", "charts"


def typeset_report(
    reported: ReportedCase, paperwork: ReportContext, progress: Progress = silent, on: datetime.date | None = None
) -> bytes:
    """It is dated today, or `on`. The same content and date give the same bytes."""
    progress(STAGE, 0.0)
    document = build_document(reported, paperwork, on or datetime.date.today(), progress)
    progress(STAGE, 0.7)
    pdf = as_pdf("report.typ", document)
    progress(STAGE, 1.0)
    return pdf


def write_pictures(review: Review, folder: Path, progress: Progress = silent) -> list[Path]:
    """The figures of the current results as PNG files. They carry the stamps and the notice, and no patient's name."""
    progress(_PICTURES, 0.0)
    # The pictures multiply only thin matrices, for which waking threads costs more than it saves.
    with one_thread():
        pictures = _pictures(review)
    progress(_PICTURES, 0.6)
    pngs = as_pngs("pictures.typ", marks(review) | {"pictures": list(pictures.values())}, _PPI)
    for name, png in zip(pictures, pngs, strict=True):
        write_bytes(folder / name, png)
    progress(_PICTURES, 1.0)
    return [folder / name for name in pictures]


def _pictures(review: Review) -> dict[str, Json]:
    scene, pictures = Scene(review), {}
    for name, result in review.current.items():
        drawn = details(scene, result, Figures(scene, result))
        shaped = [
            (shape, each) for key, shape in (_SHAPES | dict.fromkeys(_CHARTS, "chart")).items() for each in drawn[key]
        ]
        for number, (shape, data) in enumerate(shaped, start=1):
            title = "-".join(re.findall(r"[a-z]+", data.get("name", data["title"].partition(" · ")[0]).lower()))[:48]
            pictures[f"{name}-{number:02}-{title}.png"] = {"shape": shape, "data": data}
    return pictures or {"anatomy.png": {"shape": "row", "data": Figures(scene, None).key()}}
