"""Small calculations whose answers are known, through the same code and libraries as a patient's.

Each loads what it needs by itself, so that a broken library fails its own check and the others still run.
"""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from .checks import REINSTALL, Check, Outcome

if TYPE_CHECKING:
    from ..geometry.coils import Coils

_DISTRUST = f"Do not rely on results from this computer. {REINSTALL}"


def _judged(is_right: object, found: str) -> Check:
    return Check(Outcome.GOOD, found) if is_right else Check(Outcome.FAILED, found, _DISTRUST)


def _helmet() -> "Coils":
    """Radial magnetometers on the upper half of a sphere."""
    import numpy as np

    from ..geometry.coils import Coils
    from ..geometry.surface import icosphere

    directions = icosphere(2).vertices[icosphere(2).vertices[:, 2] > -0.2]
    # Tilted, since volume currents in a sphere add nothing to the radial field.
    normals = directions + 0.5 * np.cross(directions, [0.3, 0.5, 0.8])
    return Coils(115 * directions, normals, np.arange(len(directions) + 1))


def filtering() -> Check:
    """Check that the filters keep a 10 Hz wave and remove one of 50 Hz."""
    import mne
    import numpy as np

    from ..cleaning import filter_to_disk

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

    from ..geometry import Surface
    from ..geometry.surface import icosphere
    from ..sources import Sphere, lead_field, solve_conductor

    shell, points = Surface(85 * icosphere(3).vertices, icosphere(3).faces), np.array([[-50.0, 10, 20], [20, -30, 55]])
    ours, exact = (lead_field(each, _helmet(), points) for each in (solve_conductor([shell]), Sphere(np.zeros(3))))
    error = np.linalg.norm(ours - exact) / np.linalg.norm(exact)
    return _judged(error < 0.02, f"Boundary elements are {error:.1%} off the exact field of a sphere")


def beamformer() -> Check:
    """Check that the beamformer finds a simulated dipole."""
    import numpy as np

    from ..measures import nai
    from ..sources import Sphere, lead_field, oriented_lead_field, vector_beamformer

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

    from ..measures import gmim, node_degree

    # Of three sources, the first two have an imaginary coherence of 0.6. Each has a MIM of 0.36 with one of the three.
    csd = np.eye(3) + 0.6j * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    values, degrees = gmim(np.eye(3)[:, None], csd), node_degree(np.eye(3), csd)
    is_right = np.allclose(values, [0.12, 0.12, 0]) and degrees.tolist() == [1, 1, 0]
    return _judged(is_right, f"GMIM of a lagged pair is {values[0]:.4f}, where 0.1200 is exact")


def sides() -> Check:
    """Check that the atlas keeps left and right when it is written and read again."""
    import numpy as np

    from ..anatomy import atlas
    from ..anatomy.templates import mni_atlas
    from ..case.images import read_volume, write_volume

    with tempfile.TemporaryDirectory() as scratch:
        write_volume(path := Path(scratch, "atlas.nii.gz"), mni_atlas(), simulated=False, space="mni")
        labels = read_volume(path, np.uint8).sample([[-40, -8, 52], [40, -8, 52]], order=0)
    names = [atlas.aal_name(int(label)) for label in labels]
    found = f"At MNI x = −40 and +40 mm, the atlas, stored and read again, has {names[0]} and {names[1]}"
    return _judged(names == ["Precentral_L", "Precentral_R"], found)


def typesetting() -> Check:
    """Check that a PDF with a chart can be written and read."""
    import pypdfium2

    from ..notice import NOTICE
    from ..report.charts import chart_svg
    from ..report.document import drawing
    from ..report.typesetting import as_pdf
    from ..result import Chart, Estimate

    chart = Chart("A trial", "none", ("Left",), {"Right": (Estimate(0, -1, 1),)})
    pictures = [("chart", drawing(chart.label, chart_svg(chart)))]
    document = {"pictures": pictures, "simulated": None, "stamps": [], "notice": NOTICE}
    with pypdfium2.PdfDocument(as_pdf("pictures.typ", document)) as pdf:
        text = pdf[0].get_textpage().get_text_bounded()
    return _judged("investigational" in text, "A page with a chart was written as PDF, and read again")
