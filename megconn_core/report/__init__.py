"""Pictures of a case, for the window and the PDF alike, and the PDF itself."""

from pathlib import Path

from ..result import Review
from ..result.paperwork import Paperwork
from ..store import write_bytes

__all__ = ["write_report"]


def write_report(review: Review, path: Path, paperwork: Paperwork | None = None) -> None:
    """Write the PDF, with no display and no OpenGL. A failure leaves the previous file whole.

    Stale results never enter it; the report says which were left out.
    """
    # Imported here because the window uses this package's pictures and should not wait for the typesetter.
    from .pdf import typeset_report

    write_bytes(path, typeset_report(review, paperwork or Paperwork()))
