"""A small simulated case as the window and the report see it.

The head is wholly to the right of the scanner's x = 0, and its voxels are oblique and in an odd order with a flip,
so that a picture which takes its sides from anything but the affine and the anatomy shows the wrong one.
"""

import functools
from dataclasses import replace

import numpy as np
from pypdf import PdfReader
from scipy.spatial import ConvexHull

from megconn_core import store
from megconn_core.case.freshness import Snapshot
from megconn_core.case.images import write_volume
from megconn_core.case.record import MaskSource, Patient, Record, StoredInput, StoredInputs, write_record
from megconn_core.case.review import ANATOMY_VIEW, AnatomyView
from megconn_core.findings import note, warning
from megconn_core.geometry import Grid, Surface, Volume, Warp, apply_affine, rigid
from megconn_core.phrases import say
from megconn_core.report.pdf import typeset_report
from megconn_core.report.referral.overview import ReportedCase
from megconn_core.result import (
    Chart,
    Column,
    Estimate,
    Graph,
    InputFile,
    Map,
    MappedFinding,
    Matrix,
    Methods,
    Outline,
    Result,
    Review,
    Scale,
    Spectrum,
    Table,
    TimeCourse,
    TimeFrequency,
)
from megconn_core.result.report_context import ReportContext

CENTER = np.array([75.0, -20.0, 30.0])
RADII = np.array([66.0, 84.0, 58.0])
BANDS = {"delta": [1.0, 4.0], "theta": [4.0, 8.0], "upper_alpha": [10.0, 12.0]}
LESION_RADIUS_MM = 14
LOSS = "Upper alpha lower than in the mirror region"

READS = {"epilepsy": ["evidence"], "tumor": ["lesion_role"]}


def lesion_center(side):
    return CENTER + np.array([{"left": -38.0, "right": 38.0}[side], 18.0, 14.0])


def voxel_centers(shape, affine):
    return apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))


def _centered(shape, linear):
    affine = np.eye(4)
    affine[:3, :3] = linear
    affine[:3, 3] = CENTER - linear @ ((np.array(shape) - 1) / 2)
    return affine


def _radius(points):
    return np.linalg.norm((points - CENTER) / RADII, axis=-1)


def _hemisphere(sign):
    """Half an ellipsoid with ripples for gyri."""
    index = np.arange(2500) + 0.5
    z, turn = 1 - 2 * index / len(index), np.pi * (1 + 5**0.5) * index
    sphere = np.stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z], axis=1)
    faces = ConvexHull(sphere).simplices
    inward = np.sum(Surface(sphere, faces).face_normals() * sphere[faces[:, 0]], axis=1) < 0
    faces[inward] = faces[inward, ::-1]
    vertices = sphere * RADII * (0.95 + 0.03 * np.sin(14 * sphere[:, 1:2]) * np.sin(11 * sphere[:, 2:]))
    vertices[:, 0] = np.where(sign * vertices[:, 0] > 0, vertices[:, 0], 0.02 * vertices[:, 0]) + 2 * sign
    return Surface(vertices + CENTER, faces)


def simulated_result(grid, lesion_at, mirror_at):
    """An upper alpha loss at `lesion_at`, a delta excess there, and only noise in theta."""
    random = np.random.default_rng(0)
    points = grid.points()
    bump, mirrored = (np.exp(-np.sum((points - at) ** 2, axis=1) / (2 * 20**2)) for at in (lesion_at, mirror_at))
    backward = (points[:, 1].max() - points[:, 1]) / np.ptp(points[:, 1])
    maps = []
    for band, effect in zip(BANDS, (0.25, 0.0, -0.5), strict=True):
        noise = random.normal(0, 0.01, len(points))
        activity = (2 + 2 * backward) * (1 + effect * bump + noise)
        maps.append(Map("nai", band, "Activity", "NAI", Scale.SEQUENTIAL, "Power over noise.", grid, activity, 0, True))
        caption = "Blue is less than at the same place in the other hemisphere."
        label, unit, difference = (
            "Activity against mirror",
            "relative difference",
            effect * (bump - mirrored / 3) + noise,
        )
        maps.append(Map("nai_vs_mirror", band, label, unit, Scale.DIVERGING, caption, grid, difference, 0.3, True))
    voxels = voxel_centers(grid.inside.data.shape, grid.inside.affine)
    near, opposite = (np.linalg.norm(voxels - at, axis=-1) < 28 for at in (lesion_at, mirror_at))
    frequencies = np.arange(1, 45, 0.5)
    return Result(
        protocol="tumor",
        title="Activity and connectivity around a tumor",
        summary={"bands": BANDS},
        maps={each.name: each for each in maps},
        key_maps=("nai_vs_mirror_upper_alpha", "nai_delta"),
        mapped_findings=(MappedFinding("nai_vs_mirror_upper_alpha", LOSS, -1, "peritumor"),),
        statements=("Upper alpha activity is 33% lower than in the mirror region.", "Theta shows no difference."),
        quality={"Clean data": "284 s of 300 s", "Bad channels": "MEG 2443"},
        findings=(
            note("line-frequency", say("The line frequency is 60 Hz."), say("It was filtered out.")),
            warning("short", say("The recording is too short to interpret connectivity.")),
        ),
        methods=Methods(
            {"Sources": "A vector beamformer on a regular grid."},
            ("Two orientations instead of three.",),
            {"Grid spacing": f"{grid.spacing_mm:g} mm"},
            "No paper: these values are simulated.",
        ),
        tables={
            "contrasts": Table(
                "Relative differences",
                "Tumor and peritumor, pooled.",
                (Column("band", "Band"), Column("mirror", "Against mirror", "+.3f"), Column("n", "Sources")),
                (("Delta", 0.1874, 412), ("Theta", None, 412), ("Upper alpha", -0.3312, 412)),
            ),
            "long": Table("Every region", "", (Column("region", "Region"),), (("Precentral",),), in_report=False),
        },
        charts={
            "nai": Chart(
                "Activity contrasts",
                "relative difference",
                ("Delta", "Theta", "Upper alpha"),
                {
                    "Tumor against mirror": (Estimate(0.19, 0.1, 0.28), None, Estimate(-0.33, -0.4, -0.26)),
                    "Mirror against rest": tuple(Estimate(value, value - 0.05, value + 0.05) for value in (0, 0.02, 0)),
                },
            )
        },
        spectra={
            "regions": Spectrum(
                "Source spectra",
                "NAI",
                frequencies,
                {
                    name: 20 / frequencies + peak * np.exp(-((frequencies - 10) ** 2) / 2)
                    for name, peak in (("Tumor", 2), ("Mirror", 6))
                },
            )
        },
        outlines={
            "peritumor": Outline("Peritumor", grid.inside.with_data(near & grid.inside.data), in_3d=True),
            "mirror": Outline("Mirror region", grid.inside.with_data(opposite & grid.inside.data)),
        },
    )


@functools.cache
def simulated_review(side="left"):
    """A case with a lesion on the given side. It is shared: vary it with `dataclasses.replace`."""
    shape = (84, 70, 66)
    axes = np.array([[0, 0, -2.6], [-2.5, 0, 0], [0, 2.4, 0]])
    affine = _centered(shape, rigid((9, -6, 12))[:3, :3] @ axes)
    points = voxel_centers(shape, affine)
    radius = _radius(points)
    lesion_at, mirror_at = lesion_center(side), lesion_center("right" if side == "left" else "left")
    lesion = np.linalg.norm(points - lesion_at, axis=-1) < LESION_RADIUS_MM
    t1 = np.select([lesion, radius < 0.8, radius < 1, radius < 1.08, radius < 1.16], [25, 110, 75, 10, 130], 0)
    atlas = np.where(radius < 1, np.where(points[..., 0] < CENTER[0], 1, 2), 0)  # the precentral gyri
    grid_shape = (25, 31, 23)
    grid_affine = _centered(grid_shape, 6.0 * np.eye(3))
    grid = Grid(Volume(_radius(voxel_centers(grid_shape, grid_affine)) < 1, grid_affine))
    return Review(
        patient_name=f"Simulated {side} tumor",
        patient_id=f"SIM-{side.upper()}",
        simulated=True,
        inputs=(InputFile("MEG", "simulated_raw.fif", "ab12" * 16), InputFile("MRI", "simulated.nii.gz", "cd34" * 16)),
        t1=Volume(t1.astype(np.float32), affine),
        brain=Volume(radius < 1, affine),
        atlas=Volume(atlas.astype(np.uint8), affine),
        cortex={"left": _hemisphere(-1), "right": _hemisphere(1)},
        masks={"lesion": Volume(lesion, affine)},
        findings=(),
        results={"tumor": simulated_result(grid, lesion_at, mirror_at)},
        stale={},
    )


def store_as_case(folder, review):
    """Those of `review.stale` are stored as made with other settings."""

    def source(name):
        return StoredInput(name=name, path=None, sha256=name, simulated=review.simulated)

    inputs = StoredInputs(
        mri=source("T1"),
        masks={name: MaskSource(**dict(source(name)), style=review.style(name)) for name in review.masks},
    )
    patient, settings = (
        Patient(name=review.patient_name, id=review.patient_id),
        {name: {} for name in reversed(review.results)},
    )
    write_record(folder, Record(inputs=inputs, patient=patient, settings=settings))
    images = {"anatomy/t1": review.t1, "anatomy/brain": review.brain, "anatomy/aal": review.atlas}
    for name, volume in (images | {f"masks/{name}": mask for name, mask in review.masks.items()}).items():
        write_volume(folder / f"{name}.nii.gz", volume, review.simulated)
    still = np.zeros((2, 2, 2, 3), np.float32)
    warp = Warp(rigid(shift_mm=CENTER), np.eye(4), still, still)
    store.save(folder / ANATOMY_VIEW, AnatomyView(review.cortex, warp, review.findings))
    for protocol, result in review.results.items():
        store.save(folder / "results" / protocol / "result.npz", result)
        basis = Snapshot.of(folder).basis(protocol, READS.get(protocol, [])) | (
            {"settings": "old"} if protocol in review.stale else {}
        )
        store.write_json(folder / "results" / protocol / "basis.json", basis)
    return folder


def green(picture):
    """The pixels of a picture (rows, columns, 3) that have the lesion's color."""
    red, green, blue = np.moveaxis(picture.astype(int), -1, 0)
    return (green > red + 70) & (green > blue + 40)


def blue(picture):
    """The pixels that show a clear loss in a difference map."""
    red, green, blue = np.moveaxis(picture.astype(int), -1, 0)
    return (blue > red + 40) & (blue > green + 30)


def where(pixels):
    """The middle (x, y) of the chosen pixels, from (0, 0) at the top left to (1, 1)."""
    assert pixels.sum() > 20, "the color is not in the picture"
    return tuple((np.argwhere(pixels).mean(axis=0) + 0.5)[::-1] / pixels.shape[::-1])


def contact_table(folder):
    """A shaft of four on either side, in the T1's RAS, in the plane of the lesion. The two innermost left are onset."""
    lines = ["name,x,y,z,soz"]
    for letter, sign in (("L", -1), ("R", 1)):
        for number in range(1, 5):
            x, y, z = CENTER + np.array([sign * (12 + 10 * number), -25, 14])
            lines.append(f"{letter}A{number},{x},{y},{z},{'yes' if sign < 0 and number < 3 else 'no'}")
    (folder / "contacts.csv").write_text("\n".join(lines))
    return folder / "contacts.csv"


def at_origin(volume):
    """With the head at the scanner's origin, where points fit it as RAS and as LPS."""
    return Volume(volume.data, rigid(shift_mm=-CENTER) @ volume.affine)


def contacts_in_lps(folder):
    """Those of `contact_table` in a head at the origin, with nothing to tell their axes but their names."""
    header, *rows = (line.split(",") for line in contact_table(folder).read_text().splitlines())
    rows = [[name, *map(str, (np.array(xyz, float) - CENTER) * (-1, -1, 1)), soz] for name, *xyz, soz in rows]
    (folder / "implant.csv").write_text("\n".join(map(",".join, (header, *rows))))
    return folder / "implant.csv"


def red(picture):
    """The pixels of an onset contact."""
    red, green, blue = np.moveaxis(picture.astype(int), -1, 0)
    return (red > 240) & (abs(green - 45) < 12) & (abs(blue - 45) < 12)


def review_of_pairs():
    """Four places, listed out of their groups' order. The two on the left are coupled, and the front pair opposed."""
    review, names = simulated_review(), ("Left front", "Right front", "Left back", "Right back =1+1")
    old, offsets = review.results["tumor"], np.array([[-35, 35, 20], [35, 35, 20], [-35, -35, 20], [35, -35, 20]])
    inside, points = old.maps["nai_delta"].grid.inside, CENTER + offsets
    distances = np.linalg.norm(voxel_centers(inside.data.shape, inside.affine)[..., None, :] - points, axis=-1)
    grid = Grid.of_patches(points, inside.with_data((distances.argmin(-1) + 1) * (distances.min(-1) < 12)), 20)
    values = np.array(
        [[np.nan, -0.3, 0.5, 0], [-0.3, np.nan, np.nan, 0.02], [0.5, np.nan, np.nan, 0], [0, 0.02, 0, np.nan]]
    )
    about = "z", "delta", "Coupling", "Fisher z", Scale.DIVERGING, "Gray pairs are left out."
    pairs, times_s, frequencies_hz = np.transpose(np.triu_indices(4, 1)), np.arange(-1, 1.01, 0.02), np.arange(30, 51.0)
    burst = np.exp(-(((times_s - 0.5) / 0.2) ** 2))
    picture = np.exp(-(((frequencies_hz[:, None] - 45) / 3) ** 2)) * burst
    result = replace(
        old,
        maps={"z_delta": Map(*about, grid, np.nanmean(values, axis=1), simulated=True, limits=(-0.5, 0.5))},
        key_maps=("z_delta",),
        mapped_findings=(MappedFinding("z_delta", "The left pair is coupled"),),
        matrices={"z_delta": Matrix(*about, names, ("Left", "Right") * 2, points, values, (-0.5, 0.5))},
        graphs={"z_delta": Graph("delta", points, pairs, values[tuple(pairs.T)], full_strength=0.5, is_whole=True)},
        time_courses={
            "burst": TimeCourse(
                "A burst", "ITPC", "", times_s, {"Left": burst, "Right": burst / 3}, {"baseline": (-0.5, -0.2)}
            )
        },
        time_frequencies={
            "burst": TimeFrequency(
                "Its frequencies", "ITPC", Scale.SEQUENTIAL, "", times_s, frequencies_hz, picture, (0, 1)
            )
        },
        outlines={},
    )
    return replace(review, results={"tumor": result}, masks={})


def write_report(review, path, paperwork=None):
    paperwork = paperwork or ReportContext()
    store.write_bytes(path, typeset_report(ReportedCase(review, paperwork.draft.order), paperwork))


def page_texts(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]
