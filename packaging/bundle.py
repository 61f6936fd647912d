"""Build dist/megconn, a folder that runs on a computer with no Python, and an archive of it.

    python packaging/bundle.py [--no-archive]

It builds for the system that it runs on. docs/guide/install.md has the steps for each.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / "build" / "bundle-environment"


def main() -> None:
    """In an environment of its own, with megconn installed as users have it, so that no test tool is swept in."""
    python = ENVIRONMENT / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    os.chdir(ROOT)
    shutil.rmtree(ENVIRONMENT.parent, ignore_errors=True)  # setuptools would take an earlier build's files along
    for command in (
        [sys.executable, "-m", "venv", ENVIRONMENT],
        [
            python,
            "-I",
            "-m",
            "pip",
            "install",
            "--no-compile",
            "--constraint",
            "packaging/constraints.txt",
            ".[bundle]",
        ],
        [python, "-I", "packaging/freeze.py", *sys.argv[1:]],
    ):
        if status := subprocess.call([str(word) for word in command]):
            sys.exit(status)


if __name__ == "__main__":
    main()
