"""Files as each format version stored them. They are never written again: every later release must open them."""

import tarfile
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def unpacked_case(version, folder):
    with tarfile.open(EXAMPLES / f"case-format-{version}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder / "case"
