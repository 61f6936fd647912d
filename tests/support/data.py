"""Real files, which live beside the project and never in it."""

import shutil
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def shared(name):
    """The path of a real file. Call it inside a test or fixture: it skips where the folder is absent."""
    if not DATA.is_dir():
        pytest.skip("the real test files are not in ../shared/data")
    return DATA / name


def show_as(path, original):
    """A link, which spares a copy; but Windows allows links only in developer mode."""
    try:
        path.symlink_to(original)
    except OSError:
        (shutil.copytree if original.is_dir() else shutil.copyfile)(original, path)
