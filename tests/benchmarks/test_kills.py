import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "kills.py"


@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
def test_a_case_outlasts_kills_and_a_full_disk(coarse_case):
    command = [sys.executable, SCRIPT, coarse_case, "--kills", "5", "--full", "1"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert "All 6 opened" in done.stdout
