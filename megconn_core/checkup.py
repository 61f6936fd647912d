"""Whether megconn works on this computer. It opens no case, so what it says holds nothing of any patient."""

import os
import platform
import re
import shutil
import tempfile
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import is_out_of_memory
from .notice import NOTICE
from .version import VERSION
from .windows import new_folder

if TYPE_CHECKING:
    from .geometry.coils import Coils

REINSTALL = "Install megconn again. In a clone, delete .venv and run `python packaging/run.py doctor`."

_DISTRUST = f"Do not rely on results from this computer. {REINSTALL}"

_MEMORY_GB, _DISK_GB = 4, 2  # for one case of the usual size, with the window open

_WIDTH, _INDENT = 100, 24


# One thing that was checked.


class Outcome(StrEnum):
    GOOD = "ok"
    LIMITED = "limited"  # megconn gives right results, but cannot do everything
    FAILED = "FAILED"


@dataclass(frozen=True)
class Check:
    outcome: Outcome
    found: str
    remedy: str = ""


def attempt(check: Callable[[], Check]) -> Check:
    """Run a check. Any exception, as a broken installation raises, becomes a failed check."""
    try:
        return check()
    except Exception as error:
        if is_out_of_memory(error):
            return Check(Outcome.FAILED, "The computer ran out of memory", "Close other programs, and check again.")
        return Check(Outcome.FAILED, f"{type(error).__name__}: {error}", REINSTALL)


# Small calculations whose answers are known, through the same code and libraries as a patient's.
# Each loads what it needs by itself, so that a broken library fails its own check and the others still run.


def _judged(is_right: object, found: str) -> Check:
    return Check(Outcome.GOOD, found) if is_right else Check(Outcome.FAILED, found, _DISTRUST)


def _helmet() -> "Coils":
    """Radial magnetometers on the upper half of a sphere."""
    import numpy as np

    from .geometry.coils import Coils
    from .geometry.surface import icosphere

    directions = icosphere(2).vertices[icosphere(2).vertices[:, 2] > -0.2]
    # Tilted, since volume currents in a sphere add nothing to the radial field.
    normals = directions + 0.5 * np.cross(directions, [0.3, 0.5, 0.8])
    return Coils(115 * directions, normals, np.arange(len(directions) + 1))


def filtering() -> Check:
    """Check that the filters keep a 10 Hz wave and remove one of 50 Hz."""
    import mne
    import numpy as np

    from .cleaning import filter_to_disk

    info = mne.create_info(2, 1000.0, "mag")
    waves = 1e-12 * np.sin(2 * np.pi * np.array([[10], [50]]) * np.arange(20_000) / 1000)
    with tempfile.TemporaryDirectory() as scratch:
        run = filter_to_disk(mne.io.RawArray(waves, info, verbose="error"), (1, 100), 50, Path(scratch, "run.npy"))
        alpha, mains = (1e12 * run.sensors(run.n_samples // 4, 3 * run.n_samples // 4)).std(axis=0) * np.sqrt(2)
    return _judged(
        abs(alpha - 1) < 0.01 and mains < 0.01, f"{alpha:.1%} of 10 Hz is kept, and {mains:.1%} of the mains"
    )


def forward_model() -> Check:
    """Check the boundary element field against the exact field of a sphere."""
    import numpy as np

    from .geometry import Surface
    from .geometry.surface import icosphere
    from .sources import Sphere, lead_field, solve_conductor

    shell, points = Surface(85 * icosphere(3).vertices, icosphere(3).faces), np.array([[-50.0, 10, 20], [20, -30, 55]])
    ours, exact = (lead_field(each, _helmet(), points) for each in (solve_conductor([shell]), Sphere(np.zeros(3))))
    error = np.linalg.norm(ours - exact) / np.linalg.norm(exact)
    return _judged(error < 0.02, f"Boundary elements are {error:.1%} off the exact field of a sphere")


def beamformer() -> Check:
    """Check that the beamformer finds a simulated dipole."""
    import numpy as np

    from .measures import nai
    from .sources import Sphere, lead_field, oriented_lead_field, vector_beamformer

    lattice = 10.0 * (np.indices((15, 15, 7)).reshape(3, -1).T - [7, 7, -1])
    points, source = lattice[np.linalg.norm(lattice, axis=1) < 75], np.array([[-50.0, 10, 30]])
    fields = lead_field(Sphere(np.zeros(3)), _helmet(), np.concatenate([source, points])) * 2e-8 / 2e-14
    identity = np.eye(fields.shape[2])
    covariance = np.outer(fields[0, 1], fields[0, 1]) + identity
    filters = vector_beamformer(oriented_lead_field(fields[1:], identity, None), covariance, 0.05)
    error_mm = np.linalg.norm(points[nai(filters, covariance).argmax()] - source)
    return _judged(error_mm < 1, f"A simulated source on the left is found {error_mm:.0f} mm from its place")


def connectivity() -> Check:
    """Check GMIM and node degree on a cross-spectrum whose values are known."""
    import numpy as np

    from .measures import gmim, node_degree

    # Of three sources, the first two have an imaginary coherence of 0.6. Each has a MIM of 0.36 with one of the three.
    csd = np.eye(3) + 0.6j * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    values, degrees = gmim(np.eye(3)[:, None], csd), node_degree(np.eye(3), csd)
    is_right = np.allclose(values, [0.12, 0.12, 0]) and degrees.tolist() == [1, 1, 0]
    return _judged(is_right, f"GMIM of a lagged pair is {values[0]:.4f}, where 0.1200 is exact")


def sides() -> Check:
    """Check that the atlas keeps left and right when it is written and read again."""
    import numpy as np

    from .anatomy import atlas
    from .anatomy.templates import mni_atlas
    from .case.images import read_volume, write_volume

    with tempfile.TemporaryDirectory() as scratch:
        write_volume(path := Path(scratch, "atlas.nii.gz"), mni_atlas(), simulated=False, space="mni")
        labels = read_volume(path, np.uint8).sample([[-40, -8, 52], [40, -8, 52]], order=0)
    names = [atlas.aal_name(int(label)) for label in labels]
    found = f"At MNI x = −40 and +40 mm, the atlas, stored and read again, has {names[0]} and {names[1]}"
    return _judged(names == ["Precentral_L", "Precentral_R"], found)


def typesetting() -> Check:
    """Check that a PDF with a chart can be written and read."""
    import pypdfium2

    from .notice import NOTICE
    from .report.charts import chart_svg
    from .report.document import drawing
    from .report.typesetting import as_pdf
    from .result import Chart, Estimate

    chart = Chart("A trial", "none", ("Left",), {"Right": (Estimate(0, -1, 1),)})
    pictures = [("chart", drawing(chart.label, chart_svg(chart)))]
    document = {"pictures": pictures, "simulated": None, "stamps": [], "notice": NOTICE}
    with pypdfium2.PdfDocument(as_pdf("pictures.typ", document)) as pdf:
        text = pdf[0].get_textpage().get_text_bounded()
    return _judged("investigational" in text, "A page with a chart was written as PDF, and read again")


# The computer's libraries, memory and disk.


def system() -> Check:
    """The operating system, Python's version and the number of cores."""
    return Check(Outcome.GOOD, f"{platform.platform()}, Python {platform.python_version()}, {os.cpu_count()} cores")


def libraries() -> Check:
    """The versions of all required libraries; fails if one is missing. They are not imported here."""
    found, missing = [], []
    for requirement in metadata.requires("megconn") or ():
        if "extra ==" not in requirement:
            name = re.split(r"[^\w.-]", requirement)[0]
            try:
                found.append(f"{name} {metadata.version(name)}")
            except metadata.PackageNotFoundError:
                missing.append(name)
    if missing:
        return Check(Outcome.FAILED, f"Missing: {', '.join(missing)}. Present: {', '.join(found)}", REINSTALL)
    return Check(Outcome.GOOD, ", ".join(found))


def memory() -> Check:
    """Check that enough memory is free for one case and the window."""
    import psutil

    whole = psutil.virtual_memory()
    found = f"{whole.available / 1e9:.1f} GB free of {whole.total / 1e9:.1f} GB"
    if whole.available < _MEMORY_GB * 1e9:
        return Check(Outcome.LIMITED, found, f"Close other programs: a case and the window take up to {_MEMORY_GB} GB.")
    return Check(Outcome.GOOD, found)


def disk(folder: Path) -> Check:
    """Check that cases can be written to `folder`. The text omits its name, which may be a patient's."""
    existing = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    try:
        new_folder(existing, ".megconn-trial-").rmdir()
    except OSError as error:
        found = f"The folder for cases cannot be written to ({error.strerror})"
        return Check(Outcome.LIMITED, found, "Keep cases in a folder of your own.")
    free_gb = shutil.disk_usage(existing).free / 1e9
    found = f"{free_gb:.1f} GB free for cases"
    if free_gb < _DISK_GB:
        remedy = f"A case takes up to {_DISK_GB} GB. Make room: the cache folder of any case is safe to delete."
        return Check(Outcome.LIMITED, found, remedy)
    return Check(Outcome.GOOD, found)


# All checks, and the text that a site can file.


def check_up(folder: Path, graphics: Callable[[], Check]) -> dict[str, Check]:
    """All checks, by title. Cases will be kept in `folder`; `graphics` is the window's own check."""
    checks: dict[str, Callable[[], Check]] = {
        "System": system,
        "Libraries": libraries,
        "Memory": memory,
        "Disk": partial(disk, folder),
        "Graphics": graphics,
        "Filter": filtering,
        "Forward model": forward_model,
        "Beamformer": beamformer,
        "Connectivity": connectivity,
        "Left and right": sides,
        "Report": typesetting,
    }
    return {title: attempt(check) for title, check in checks.items()}


def in_words(checks: Mapping[str, Check]) -> str:
    """The checks as plain text, with the date and the version."""

    def paragraph(opening: str, text: str) -> str:
        return textwrap.fill(text, _WIDTH, initial_indent=opening.ljust(_INDENT), subsequent_indent=" " * _INDENT)

    lines = [f"megconn {VERSION}, checked on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC", ""]
    for title, check in checks.items():
        lines.append(paragraph(f"{check.outcome:8}{title}", check.found))
        if check.remedy:
            lines.append(paragraph("", check.remedy))
    failed = [title for title, check in checks.items() if check.outcome is Outcome.FAILED]
    verdict = f"FAILED: {', '.join(failed)}." if failed else "Nothing failed."
    closing = f"{verdict} This checks the installation, and is no clinical validation. {NOTICE}"
    return "\n".join([*lines, "", textwrap.fill(closing, _WIDTH)])
