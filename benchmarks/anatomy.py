"""How far off the fitted template is, and which wrong scans and head shapes are noticed.

    python benchmarks/anatomy.py FOLDER [template] [people] [scans]

FOLDER is the reference data. The sample's digitization is real; the others are simulated on each head's own scalp.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from megconn_core.anatomy import Digitization, Head, atlas, coregister, fit_head, template_head, template_mri
from megconn_core.anatomy.digitization import in_own_frame
from megconn_core.anatomy.headshape import match_points
from megconn_core.anatomy.templates import mni_atlas
from megconn_core.anatomy.voxels import voxel_centers
from megconn_core.errors import InputError
from megconn_core.geometry import Frame, Transform, Volume, apply_affine
from megconn_core.geometry.sphere import icosphere
from megconn_core.readers import read_meg, read_trans
from megconn_core.readers.images import load_image
from megconn_core.readers.sensors import read_digitized_points, read_sensors

HEADS = {
    "sample": "sample/T1.mgz",
    "subject": "freesurfer-subject/mri/T1.mgz",
    "long neck": "heads/long_neck_T1.nii.gz",
    "glioma": "glioma-dicom/3DAXT1postcontrast_MRI",
}
REAL = "sample, real"
NONE = np.zeros((0, 3))
LOBES = np.array(["", *(f"{atlas.side_of(label)} {atlas.lobe_of(label)}" for label in range(1, 117))])


def image(name: str) -> Volume:
    return load_image(Path(sys.argv[1]) / name, "MRI")[0].volume


@cache
def head_of(name: str) -> Head:
    return head_of("sample") if name == REAL else fit_head(image(HEADS[name]))


@cache
def digitized(name: str) -> tuple[Digitization, Transform]:
    """With the true transform; for the real one, the manual coregistration."""
    if name == REAL:
        folder = Path(sys.argv[1]) / "sample"
        raw = read_meg(folder / "sample_raw.fif").raw
        real = read_digitized_points(raw.info)
        digitization = Digitization(real.landmarks, real.head_shape, read_sensors(raw, name).centers, real.electrodes)
        return digitization, read_trans(folder / "truth/sample-trans.fif", image(HEADS["sample"]))
    head, generator, rays = head_of(name), np.random.default_rng(0), icosphere(2).vertices
    skin = head.scalp.vertices[head.scalp_is_skin]
    _, y, z = head.warp.to_mni(skin).T
    points = generator.choice(skin[(z > -15) | ((y > 70) & (z > -60))], 150) + generator.normal(0, 1, (150, 3))
    landmarks = head.landmarks + generator.normal(0, 3, (3, 3))
    sensors = apply_affine(head.warp.mni_to_ras, rays[rays[:, 2] > -0.1] * (122, 142, 132) + (0, -18, 0))
    truth = Transform(Frame.HEAD, Frame.RAS, match_points(in_own_frame(landmarks), landmarks))
    to_head = truth.inverse()
    return Digitization(to_head(landmarks), to_head(points), to_head(sensors), NONE), truth


def template_errors() -> None:
    """A source at a point of the patient's brain is shown at some point of the template's. Compare the two in MNI."""
    for name in (REAL, *HEADS):
        head, (whole, truth) = head_of(name), digitized(name)
        points = head.brain.points()
        points = points[:: len(points) // 4000]
        true_mni = head.warp.to_mni(points)
        for basis, used in (("head shape", whole), ("landmarks", replace(whole, head_shape=NONE, electrodes=NONE))):
            fit = template_mri(used)
            warp, shown = template_head(fit.volume).warp, fit.head_to_ras(truth.inverse()(points))
            errors_mm = np.percentile(np.linalg.norm(shown - warp.to_ras(true_mni), axis=1), [50, 95, 100])
            true, found = (mni_atlas().sample(mni, order=0) for mni in (true_mni, warp.to_mni(shown)))
            both = (true > 0) & (found > 0)
            print(
                f"{name}, {basis}: median, 95% and largest error {errors_mm.round(1)} mm; same region "
                f"{np.mean((true == found)[both]):.0%}, same lobe {np.mean((LOBES[true] == LOBES[found])[both]):.0%}"
            )


def outcome(attempt: Callable[[], Any]) -> str:
    try:
        return ", ".join(each.code for each in attempt().findings if each.severity == "warning") or "no warning"
    except InputError as error:
        return f"refused: {str(error)[:70]}"


def other_people() -> None:
    pairs = [(name, name) for name in HEADS] + [(REAL, name) for name in HEADS] + list(permutations(HEADS, 2))
    for whose, mri in pairs:
        print(f"{whose} on {mri}: {outcome(partial(coregister, head_of(mri), digitized(whose)[0]))}")


def wrong_scans() -> None:
    t1, generator = image(HEADS["sample"]), np.random.default_rng(0)
    x, _, z = np.moveaxis(head_of("sample").warp.to_mni(voxel_centers(t1.data.shape, t1.affine)), -1, 0)
    scans = {
        "T2": image("glioma-dicom/3DAXT2SPACE_MRI"),
        "FLAIR": image("lesions/tcga_flair.nii.gz"),
        "half out of view": Volume(t1.data[:46], t1.affine),
        "half blank": t1.with_data(t1.data * (x < 0)),
        "top blank": t1.with_data(t1.data * (z < 45)),
        "voxels stated 20% too large": Volume(t1.data, np.diag([1.2, 1.2, 1.2, 1]) @ t1.affine),
        "bright noise for air": t1.with_data(np.where(t1.data < 15, generator.uniform(0, 130, x.shape), t1.data)),
        "heavy noise": t1.with_data(t1.data + generator.normal(0, 50, x.shape)),
    }
    for name, scan in scans.items():
        print(f"{name}: {outcome(partial(fit_head, scan))}")


if __name__ == "__main__":
    parts = {"template": template_errors, "people": other_people, "scans": wrong_scans}
    for part in sys.argv[2:] or parts:
        parts[part]()
