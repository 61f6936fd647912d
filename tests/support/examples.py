"""Files as each format version stored them. They are never written again: every later release must open them."""

import shutil
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def unpacked_case(version, folder):
    shutil.unpack_archive(EXAMPLES / f"case-format-{version}.tar.xz", folder / "case")
    return folder / "case"
