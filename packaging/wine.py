"""Run megconn with Python for Windows on Linux, through Wine.

    python packaging/wine.py [OPTIONS]      a simulated tumor case, with its report and exports; see --help
    python packaging/wine.py test [ARGS]    pytest ARGS; without any, the core's quick tests
    python packaging/wine.py python ARGS    Python itself, as in: python -m megconn_app.main doctor

It needs micromamba, and Debian's wine, wine64 and gcc-mingw-w64-x86-64-win32. All that it installs goes to build/wine,
or to the folder that MEGCONN_WINE names. Wine shows faults with open files, paths and encodings. It does not have
Windows' permissions or graphics drivers. On a busy computer, it now and then fails to start a process, with error 1359.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
HOME = Path(os.environ.get("MEGCONN_WINE", ROOT / "build" / "wine")).resolve()
PYTHON = HOME / "python"
PACKAGES = PYTHON / "Lib" / "site-packages"
CHECKOUT = HOME / f"checkout-{hashlib.sha256(bytes(ROOT)).hexdigest()[:8]}"  # megconn itself, for PYTHONPATH
PYTHON_VERSION = "3.11"
COMPILER = "x86_64-w64-mingw32-gcc"
# pip chooses dependencies by the system that it runs on, so those that only Windows needs are named here.
WINDOWS_ONLY = ["colorama", "tzdata"]
LINTERS = {"import-linter", "mypy", "ruff"}

# What Wine lacks of Windows, as C. Wheels built from Rust take random bytes from the first library. Qt asks the second
# for the screen's color profile, and does without one.
STAND_INS = {
    "bcryptprimitives": """
        unsigned char SystemFunction036(void *, unsigned long);
        int ProcessPrng(void *data, unsigned long long size) { return SystemFunction036(data, size); }
    """,
    "mscms": """
        void *OpenColorProfileW() { return 0; }
        void *WcsCreateIccProfile() { return 0; }
        int GetColorProfileFromHandle() { return 0; }
        int CloseColorProfile() { return 0; }
    """,
}
# Qt converts text with the ICU that Windows includes and Wine lacks. That of conda-forge has its version in each name.
ICU_VERSION = 78

# Wine's CreateSymbolicLink reports success and makes nothing. Windows refuses, unless it is in developer mode.
# Windows' clock also moves in steps of 1/64 s, and Dask waits until it has read the same time five times.
AS_ON_WINDOWS = """
import functools, sys, time
time.time = functools.partial(lambda exact: int(exact() * 64) / 64, time.time)
def refuse_links(event, arguments):
    if event == "os.symlink":
        raise OSError(22, "A required privilege is not held by the client", arguments[1], 1314)
sys.addaudithook(refuse_links)
"""


def on_windows(path: Path) -> str:
    return "Z:" + str(path).replace("/", "\\")


def wine(*command: str) -> int:
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
        "WINEPREFIX": str(HOME / "prefix"),
        "WINEDEBUG": "-all",
        # No offer to download .NET or a browser; and Microsoft's C library, since Wine's lacks complex functions.
        "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase,mscms=n,b",
        "WINEPATH": f"{on_windows(PYTHON)};{on_windows(PYTHON / 'Library' / 'bin')}",
        "PYTHONPATH": on_windows(CHECKOUT),
        "LC_ALL": "C.UTF-8",  # Wine reads Linux's file names by it. Windows programs get code page 1252.
    }
    # Through pipes, since Python cannot start under Wine if a standard stream is one of Linux's files.
    pipe = subprocess.PIPE
    with subprocess.Popen(["wine", *command], env=variables, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT) as it:
        assert it.stdin and it.stdout
        it.stdin.close()
        while printed := os.read(it.stdout.fileno(), 4096):
            os.write(1, printed)
    return it.returncode


def python(*arguments: str) -> int:
    return wine(str(PYTHON / "python.exe"), "-P", *arguments)


def build_missing_libraries() -> None:
    for name, code in STAND_INS.items():
        (source := HOME / f"{name}.c").write_text(code, "ascii")
        subprocess.run([COMPILER, "-shared", source, "-ladvapi32", "-o", PYTHON / f"{name}.dll"], check=True)
    qt = (PACKAGES / "PyQt6" / "Qt6" / "bin" / "Qt6Core.dll").read_bytes()
    names = sorted({name.decode() for name in re.findall(rb"(?:ucnv|UCNV)_\w+", qt)})
    forwards = (f"{name}=icuuc{ICU_VERSION}.{name}_{ICU_VERSION}" for name in names)
    (source := HOME / "icuuc.def").write_text("\n".join(["EXPORTS", *forwards, ""]), "ascii")
    subprocess.run([COMPILER, "-shared", source, "-o", PYTHON / "icuuc.dll"], check=True)


def install_libraries(project: dict[str, Any]) -> None:
    for_tests = [name for name in project["optional-dependencies"]["dev"] if name not in LINTERS]
    wanted = [*project["dependencies"], *for_tests, *WINDOWS_ONLY]
    constraints = ROOT / "packaging" / "constraints.txt"
    stamp, digest = HOME / "installed", hashlib.sha256(constraints.read_bytes()).hexdigest()
    if stamp.is_file() and stamp.read_text("ascii") == digest:
        return
    shutil.rmtree(PYTHON, ignore_errors=True)
    create = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(PYTHON), "--platform", "win-64"]
    subprocess.run([*create, "--channel", "conda-forge", f"python={PYTHON_VERSION}", f"icu={ICU_VERSION}"], check=True)
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        "--upgrade",
        "--target",
        str(PACKAGES),
    ]
    install += ["--platform", "win_amd64", "--python-version", PYTHON_VERSION, "--only-binary", ":all:"]
    subprocess.run([*install, "--constraint", str(constraints), *wanted], check=True)
    build_missing_libraries()
    stamp.write_text(digest, "ascii")


def link_checkout(project: dict[str, Any], folders: dict[str, str]) -> None:
    """Links, so that an edit needs no new installation; and the list of requirements, which `megconn doctor` reads."""
    (record := CHECKOUT / "megconn-0.dist-info").mkdir(parents=True, exist_ok=True)
    lines = ["Name: megconn", "Version: 0", *(f"Requires-Dist: {each}" for each in project["dependencies"])]
    (record / "METADATA").write_text("\n".join(lines), "utf-8")
    (CHECKOUT / "sitecustomize.py").write_text(AS_ON_WINDOWS, "utf-8")
    for package, folder in folders.items():
        if "." not in package and not (CHECKOUT / package).exists():
            (CHECKOUT / package).symlink_to(ROOT / folder)


def set_up() -> None:
    if missing := [name for name in ("micromamba", "wine", COMPILER) if not shutil.which(name)]:
        sys.exit(f"Not installed: {', '.join(missing)}.\n\n{__doc__}")
    HOME.mkdir(parents=True, exist_ok=True)
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    install_libraries(settings["project"])
    link_checkout(settings["project"], settings["tool"]["setuptools"]["package-dir"])
    if not (HOME / "prefix").is_dir() and wine("winecfg", "-v", "win10"):
        sys.exit("Wine could not be set up.")


def main(arguments: list[str]) -> int:
    set_up()
    match arguments:
        case ["python", *words]:
            return python(*words)
        case ["test", *words]:
            return python("-m", "pytest", "-n0", "-p", "no:pytest-qt", *(words or ["tests/megconn_core"]))
    return python(on_windows(ROOT / "packaging" / "walkthrough.py"), "tumor", *arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
