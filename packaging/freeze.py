"""The part of bundle.py that runs in the bundle's environment: PyInstaller, the icon, the licenses and the archive."""

import compileall
import os
import platform
import py_compile
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from megconn_core.version import VERSION

ROOT = Path(__file__).resolve().parents[1]
BUILD, DIST = ROOT / "build", ROOT / "dist"
_BUILD_TOOLS = {"pip", "altgraph", "pyinstaller-hooks-contrib"}  # PyInstaller's own loader is shipped
_LEGAL = "licen", "copying", "notice", "authors"


def draw_icon(path: Path) -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt6.QtGui import QGuiApplication, QIcon

    _application = QGuiApplication([])
    if not QIcon(str(ROOT / "resources/icons/megconn.svg")).pixmap(512, 512).save(str(path)):
        sys.exit("The icon could not be drawn.")


def python_licenses() -> Iterator[tuple[str, str]]:
    for each in sorted(metadata.distributions(), key=lambda each: each.name.lower()):
        if each.name.lower() not in _BUILD_TOOLS:
            about = each.metadata
            stated = [*about.get_all("License-Expression", []), *about.get_all("License", [])]
            stated += [line for line in about.get_all("Classifier", []) if line.startswith("License")]
            files = (path for path in each.files or () if any(word in str(path).lower() for word in _LEGAL))
            texts = [
                Path(str(path.locate())).read_text("utf-8", "replace")
                for path in files
                if path.suffix not in (".py", ".pyc", ".pyi", ".so", ".pyd")
            ]
            yield f"{each.name} {each.version}", "\n\n".join([*stated, *texts])
    for place in (Path(os.__file__).with_name("LICENSE.txt"), Path(sys.base_prefix) / "LICENSE.txt"):
        if place.is_file():
            yield f"Python {platform.python_version()}", place.read_text("utf-8")
            break


def system_licenses(folder: Path) -> Iterator[tuple[str, str]]:
    """Of the libraries that PyInstaller took from Debian or Ubuntu."""
    if shutil.which("dpkg-query"):
        patterns = [f"*/{path.name}" for path in folder.glob("lib*.so*") if not path.is_symlink()]
        found = subprocess.run(["dpkg-query", "--search", *patterns], capture_output=True, text=True, check=False)
        for package in sorted({line.partition(":")[0] for line in found.stdout.splitlines()}):
            if (path := Path("/usr/share/doc", package, "copyright")).is_file():
                yield f"{package} (a system library)", path.read_text("utf-8", "replace")


def main() -> None:
    draw_icon(BUILD / "megconn.png")
    places = ["--workpath", str(BUILD / "pyinstaller"), "--distpath", str(DIST)]
    spec = str(ROOT / "packaging/megconn.spec")
    subprocess.run([sys.executable, "-I", "-m", "PyInstaller", "--noconfirm", *places, spec], check=True)
    bundle = DIST / "megconn"
    for package in bundle.glob("_internal/megconn_*"):  # whatever the files' times are after unpacking
        compileall.compile_dir(package, quiet=1, invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH)
    licenses = (*python_licenses(), *system_licenses(bundle / "_internal"))
    text = "".join(f"{'=' * 79}\n{name}\n{'=' * 79}\n{terms}\n\n" for name, terms in licenses)
    (bundle / "THIRD-PARTY-LICENSES.txt").write_text(text, "utf-8")
    for path in ("LICENSE", "CHANGELOG.md"):
        shutil.copy(ROOT / path, bundle)
    shutil.copy(ROOT / "resources/LICENSES.md", bundle / "DATA-LICENSES.md")
    shutil.copytree(ROOT / "docs", bundle / "docs")
    if sys.platform == "linux":
        for path in ("resources/icons/megconn.svg", "packaging/megconn.desktop", "packaging/add-to-menu.sh"):
            shutil.copy(ROOT / path, bundle)
    name = f"megconn-{VERSION}-{platform.system()}-{platform.machine()}".lower()
    if sys.platform == "darwin":
        (DIST / "megconn.app").rename(bundle / "megconn.app")
        shutil.rmtree(bundle / "_internal")  # the app holds all of it
        (bundle / "megconn").unlink()
    if "--no-archive" not in sys.argv:
        print(shutil.make_archive(str(DIST / name), "zip" if sys.platform == "win32" else "gztar", DIST, bundle.name))


if __name__ == "__main__":
    main()
