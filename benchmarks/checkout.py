"""Importing this lets a benchmark use the tests' `support` package."""

import sys
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]

# The checkout comes first, or tests/megconn_core would hide the package that it tests.
sys.path += [str(_ROOT), str(_ROOT / "tests")]
