import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[2] / "benchmarks"


def test_every_benchmark_finds_what_it_imports(tmp_path):
    names = ", ".join(path.stem for path in FOLDER.glob("*.py"))
    script = f"import sys; sys.path[0] = {str(FOLDER)!r}; import report, {names}"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
