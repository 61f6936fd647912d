import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parents[1]
IN_A_TEST = "import pytest\ndef test_it():\n    pytest.skip('no reason')\n"
IN_A_MODULE = "import pytest\npytest.importorskip('absent_module')\n"


@pytest.mark.parametrize(
    ("ci", "has_data", "source", "fails"),
    [
        ("true", True, IN_A_TEST, True),
        ("true", True, IN_A_MODULE, True),
        ("true", False, IN_A_TEST, False),
        ("", True, IN_A_TEST, False),
    ],
    ids=["test", "module", "no data", "no CI"],
)
def test_skip_fails_only_in_ci_with_the_real_files(tmp_path, ci, has_data, source, fails):
    tests = tmp_path / "project" / "tests"
    (tests / "support").mkdir(parents=True)
    for name in ("conftest.py", "support/data.py"):
        shutil.copy(TESTS / name, tests / name)
    for path in (each for each in TESTS.glob("support/*.py") if each.name != "data.py"):
        (tests / "support" / path.name).touch()
    (tests / "test_it.py").write_text(source)
    if has_data:
        (tmp_path / "shared" / "data").mkdir(parents=True)
    variables = {**os.environ, "CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run([sys.executable, "-m", "pytest"], cwd=tests, env=variables, capture_output=True, text=True)
    assert (done.returncode != 0, "No test may skip" in done.stdout) == (fails, fails)
