# PyInstaller's recipe, for Linux, Windows and macOS. packaging/bundle.py runs it.
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

from megconn_core.version import VERSION

ROOT = Path(SPECPATH).parent
ICON = str(ROOT / "build" / "megconn.png")
OURS = "megconn_app", "megconn_core", "megconn_resources"
# These load their own modules by name, where PyInstaller cannot see it.
LAZY = "mne", "distributed", "pyvista", "libjpeg", "openjpeg"
# The core reaches these as attributes of scipy, and it and Numba look the last two up by name.
SCIPY = "scipy.signal", "scipy.spatial", "scipy.stats", "scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"
# The host's graphics driver needs the host's own of these, which may be newer.
HOSTS = "libstdc++.so", "libgcc_s.so", "libdrm", "libgbm.so", "libX11.so", "libX11-xcb.so", "libxcb-dri", "libxcb-glx"


def is_wanted(module):
    return not {"tests", "testing", "conftest", "gui", "dashboard", "trame", "make_anatomy"} & set(module.split("."))


analysis = Analysis(
    [str(ROOT / "packaging" / "frozen.py")],
    hiddenimports=[*SCIPY, *(module for name in (*OURS, *LAZY) for module in collect_submodules(name, is_wanted))],
    datas=[
        *copy_metadata("megconn", recursive=True),  # for `doctor`, the report's versions, and the DICOM decoders
        *(entry for name in ("megconn_resources", "mne", "highdicom", "pyvista") for entry in collect_data_files(name)),
    ],
    excludes=["tkinter", "IPython", "pytest", "SimpleITK"],
    hooksconfig={"matplotlib": {"backends": ["Agg", "SVG"]}},
    # As source files: the cache's key and de-identification read them, and Numba keeps its kernels by them.
    module_collection_mode=dict.fromkeys((*OURS, "mne"), "py"),
)
if sys.platform == "linux":
    analysis.binaries = [entry for entry in analysis.binaries if not entry[0].startswith(HOSTS)]

archive = PYZ(analysis.pure)


def program(name, **options):
    return EXE(archive, analysis.scripts, exclude_binaries=True, name=name, upx=False, **options)


if sys.platform == "win32":
    # Commands need the console, which a double click on the program should not show.
    main = program("megconn", icon=ICON, hide_console="hide-early")
else:
    main = program("megconn", console=sys.platform != "darwin")
folder = COLLECT(main, analysis.binaries, analysis.datas, name="megconn", upx=False)
if sys.platform == "darwin":
    BUNDLE(folder, name="megconn.app", icon=ICON, bundle_identifier="megconn", version=VERSION)
