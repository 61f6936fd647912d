"""Each system's real sensors, and a source simulated into them with MNE's forward model."""

from types import SimpleNamespace

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import ConvexHull

from megconn_core.anatomy import Digitization, coregister, template, template_mri, without_mri
from megconn_core.geometry import Surface, apply_affine
from megconn_core.measures import nai
from megconn_core.readers import read_meg
from megconn_core.readers.meg.sensors import read_digitized_points, read_sensors
from megconn_core.sources import lead_field, oriented_lead_field, solve_conductor, vector_beamformer
from megconn_core.sources.forward import bem_surfaces
from support.data import shared

CTF = "vendors/ctf/testdata_ctf_short_discontinuous.ds"
NEUROMAG = "vendors/neuromag/sample_audvis_trunc_raw_sss.fif"
# Left temporal, right frontal, left parietal and right occipital.
SOURCES_IN_TEMPLATE = np.array([[-52.0, -21, 8], [33, 32, 31], [-31, -52, 53], [22, -84, 19]])
REAL = {
    "Neuromag": NEUROMAG,
    "CTF, order 0": CTF,
    "CTF, order 3": CTF,
    "CTF as FIF, order 3": "vendors/ctf/test_ctf_comp_raw.fif",
    "4D": "vendors/4d/c,rfDC",
    "KIT": "vendors/kit/test.sqd",
    "Ricoh": "vendors/kit/Example_RICOH160-1_10021-export_anonymyze.con",
}


def array_of(positions_m, normals, coil_type, dig=None, device_to_head=None, seconds=12):
    """Magnetometers with white noise."""
    info = mne.create_info(len(positions_m), 100.0, "mag")
    for channel, position, normal in zip(info["chs"], positions_m, normals, strict=True):
        across = np.cross(normal, [0.3, 0.5, 0.8])
        across /= np.linalg.norm(across)
        channel["loc"][:], channel["coil_type"] = [*position, *across, *np.cross(normal, across), *normal], coil_type
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", device_to_head)
    with info._unlock():
        info["dig"] = dig
    data = np.random.default_rng(0).normal(0, 1e-13, (len(positions_m), 100 * seconds))
    return mne.io.RawArray(data, info, verbose="error")


def magnetometers_153(coil_type=9999):
    """The upper 153 places of the 4D helmet, on its own head."""
    info = read_meg(shared(REAL["4D"])).raw.info
    rows = np.array([channel["loc"] for channel in info["chs"] if channel["kind"] == FIFF.FIFFV_MEG_CH])
    rows = rows[np.argsort(-rows[:, 2])[np.linspace(0, 219, 153).astype(int)]]
    return array_of(rows[:, :3], rows[:, 9:], coil_type, info["dig"], info["dev_head_t"]["trans"])


def triaxial_opm(standoff_mm=5, n_sites=50):
    """Spread over the 4D file's digitized scalp, in the head frame."""
    info = read_meg(shared(REAL["4D"])).raw.info
    scalp = read_digitized_points(info).head_shape
    scalp = scalp[scalp[:, 2] > 20]
    sites = [scalp[np.argmax(scalp[:, 2])]]
    while len(sites) < n_sites:
        sites.append(scalp[np.argmax(np.linalg.norm(scalp[:, None] - sites, axis=2).min(axis=1))])
    outward = np.array(sites) - [0, 0, 40]
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    across = np.cross(outward, [0.1, 0.9, 0.2])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    normals = np.vstack([outward, across, np.cross(outward, across)])
    positions_m = np.tile(sites + standoff_mm * outward, (3, 1)) / 1000
    return array_of(positions_m, normals, FIFF.FIFFV_COIL_QUSPIN_ZFOPM_MAG2, info["dig"])


def read_system(name, folder):
    if name in REAL:
        recording = read_meg(shared(REAL[name]))
        if name == "CTF, order 3":
            recording.raw.apply_gradient_compensation(3, verbose="error")
        return recording
    {"153 magnetometers": magnetometers_153, "OPM": triaxial_opm}[name]().save(folder / "a_raw.fif", verbose="error")
    return read_meg(folder / "a_raw.fif")


SYSTEMS = (*REAL, "153 magnetometers", "OPM")


def model(recording):
    """On the template that is fitted to its digitization, without the slow warp."""
    sensors, points = read_sensors(recording.raw, recording.name), read_digitized_points(recording.raw.info)
    digitization = Digitization(points.landmarks, points.head_shape, sensors.centers, points.electrodes)
    fitted = template_mri(digitization)
    head = without_mri._carried(fitted.volume.affine @ np.linalg.inv(template().head.affine))
    fit = coregister(head, digitization)
    centers = fit.head_to_ras(sensors.centers)
    return SimpleNamespace(
        raw=recording.raw, sensors=sensors, digitization=digitization, head=head, fit=fit, centers=centers
    )


def mne_field(raw, head_to_ras, shell, points):
    """(points, 3, sensors) for dipoles along the axes of RAS."""
    matrix = head_to_ras.matrix.copy()
    matrix[:3, 3] /= 1000
    space = mne.setup_volume_source_space(
        pos={"rr": points / 1000, "nn": np.tile([0, 0, 1.0], (len(points), 1))}, verbose="error"
    )
    bem = mne.make_bem_solution(bem_surfaces([shell]), verbose="error")
    trans, plain = mne.transforms.Transform("head", "mri", matrix), not raw.compensation_grade
    forward = mne.make_forward_solution(raw.info, trans, space, bem, eeg=False, ignore_ref=plain, verbose="error")
    return matrix[:3, :3] @ forward["sol"]["data"].T.reshape(len(points), 3, -1)


def coarse_shell(surface):
    """The convex hull of every eighth vertex, which is quick to solve, and the planes of its faces."""
    points = surface.vertices[::8].astype(float)
    points = points[ConvexHull(points).vertices]
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices.T]
    is_outward = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) > 0
    return Surface(points, np.where(is_outward[:, None], hull.simplices, hull.simplices[:, ::-1])), hull.equations


def locate(model, grid_mm, on_grid=False):
    """The largest relative difference from MNE's field, and the offsets (4, 3) of the NAI's peaks from four sources.

    Each source is simulated by itself, in white noise whose power over all sensors equals its own.
    """
    (shell, planes), to_ras = coarse_shell(model.head.inner_skull), model.head.warp.mni_to_ras
    sources, coils = apply_affine(to_ras, SOURCES_IN_TEMPLATE), model.sensors.coils.moved(model.fit.head_to_ras)
    grid = np.mgrid[-80:80:grid_mm, -110:80:grid_mm, -60:90:grid_mm].reshape(3, -1).T.astype(float)
    grid = grid[(grid @ planes[:, :3].T + planes[:, 3]).max(axis=1) < -5]
    if on_grid:
        sources = grid[np.linalg.norm(grid[:, None] - sources, axis=2).argmin(axis=0)]
    whitener = np.diag(1 / model.sensors.nominal_noise)
    field = lead_field(solve_conductor([shell]), coils, np.vstack([sources, grid]))
    ours, theirs = field[:4] @ whitener, mne_field(model.raw, model.fit.head_to_ras, shell, sources) @ whitener
    oriented, generator, missed_mm = oriented_lead_field(field[4:], whitener, None), np.random.default_rng(0), []
    for source, lead in zip(sources, theirs, strict=True):
        pattern = np.linalg.svd(lead, full_matrices=False)[2][0] * np.sqrt(len(whitener))
        data = np.outer(pattern, generator.normal(size=4000)) + generator.normal(size=(len(pattern), 4000))
        covariance = data @ data.T / 4000
        peak = np.argmax(nai(vector_beamformer(oriented, covariance, 0.05), covariance))
        missed_mm.append(grid[peak] - source)
    return np.max(np.linalg.norm(ours - theirs, axis=(1, 2)) / np.linalg.norm(theirs, axis=(1, 2))), np.array(missed_mm)
