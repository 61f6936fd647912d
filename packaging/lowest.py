"""Check the minimum versions that pyproject.toml declares.

    python packaging/lowest.py [--keep DIR]   the presurgical demo, with its report, its exports and the window
    python packaging/lowest.py test [ARGS]    pytest ARGS

It installs megconn with exactly those versions into build/lowest, or into the folder that MEGCONN_LOWEST names. Use the
oldest Python that megconn supports. The window needs a display; on a server, start this with `xvfb-run -a`.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = Path(os.environ.get("MEGCONN_LOWEST", ROOT / "build" / "lowest")).resolve()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return [requirement.replace(">=", "==") for requirement in project["dependencies"]]


def run(*command: object) -> None:
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if status := subprocess.call([str(word) for word in command], cwd=ROOT, env=variables):
        sys.exit(status)


def main(arguments: list[str]) -> None:
    if not PYTHON.is_file():
        run(sys.executable, "-m", "venv", ENVIRONMENT)
    for_tests = arguments[:1] == ["test"]
    install = "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile", "--only-binary", ":all:"
    run(PYTHON, *install, *lowest_versions(), "--editable", ".[dev]" if for_tests else ".")
    if for_tests:
        run(PYTHON, "-P", "-m", "pytest", *arguments[1:])
    else:
        run(PYTHON, "-P", ROOT / "packaging" / "walkthrough.py", "presurgical", "--window", *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
