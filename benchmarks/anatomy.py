"""How far off the fitted template is, which wrong scans and head shapes are noticed, and how unusual heads fare.

    python benchmarks/anatomy.py FOLDER [template] [people] [scans] [cavities] [no-cavities] [mp2rage] [children]

FOLDER is the reference data. The sample's digitization is real; the others are simulated on each head's own scalp.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import permutations, product
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import numpy as np

from megconn_core.anatomy import (
    Digitization,
    Head,
    atlas,
    coregister,
    fit_head,
    label_atlas,
    template,
    template_head,
    template_mri,
)
from megconn_core.anatomy.cavities import Tissue, find_cavities, fluid_in
from megconn_core.anatomy.digitization import in_own_frame
from megconn_core.anatomy.templates import mni_atlas
from megconn_core.anatomy.voxels import blurred_to, from_black, voxel_centers
from megconn_core.errors import InputError
from megconn_core.geometry import Frame, Transform, Volume, apply_affine, match_points
from megconn_core.geometry.surface import icosphere
from megconn_core.readers import read_meg, read_trans
from megconn_core.readers.images.loading import load_image
from megconn_core.readers.images.mri import without_noise
from megconn_core.readers.meg.sensors import read_digitized_points, read_sensors
from support.children import measure_child
from support.surgery import PLACES, as_flair, as_mp2rage, cavity_in, filled_with, with_wide_ventricles

HEADS = {
    "sample": "sample/T1.mgz",
    "subject": "freesurfer-subject/mri/T1.mgz",
    "long neck": "heads/long_neck_T1.nii.gz",
    "glioma": "glioma-dicom/3DAXT1postcontrast_MRI",
}
OTHERS = {
    "child": "heads/child/T1.mgz",
    "stripped glioma": "lesions/tcga_t1c.nii.gz",
    "thick slices": "lesions/brain1_image.nrrd",
}
REAL = "sample, real"
NONE = np.zeros((0, 3))
LOBES = np.array(["", *(f"{atlas.side_of(label)} {atlas.lobe_of(label)}" for label in range(1, 117))])


def image(name: str) -> Volume:
    return load_image(Path(sys.argv[1]) / name, "MRI")[0].volume


@cache
def head_of(name: str) -> Head:
    return head_of("sample") if name == REAL else fit_head(image((HEADS | OTHERS)[name]))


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
        **{f"simulated FLAIR of {it}": as_flair(image(HEADS[it]), head_of(it)) for it in ("sample", "long neck")},
        "half out of view": Volume(t1.data[:46], t1.affine),
        "half blank": t1.with_data(t1.data * (x < 0)),
        "top blank": t1.with_data(t1.data * (z < 45)),
        "voxels stated 20% too large": Volume(t1.data, np.diag([1.2, 1.2, 1.2, 1]) @ t1.affine),
        "bright noise for air": t1.with_data(np.where(t1.data < 15, generator.uniform(0, 130, x.shape), t1.data)),
        "heavy noise": t1.with_data(t1.data + generator.normal(0, 50, x.shape)),
    }
    for name, scan in scans.items():
        print(f"{name}: {outcome(partial(fit_head, scan))}")


def planted_cavities() -> None:
    """Each kind in each head, on alternate sides, with fluid of 0.15 to 0.35 times white matter's brightness."""
    generator, places = np.random.default_rng(1), [place for place in PLACES if place != "deep"]
    for number, name in enumerate(HEADS):
        t1, healthy = image(HEADS[name]), head_of(name)
        balls = [(places[(3 * number + at) % len(places)], ml) for at, ml in enumerate((10, 10, 5))]
        for at, (kind, volume_ml) in enumerate([("hemisphere", 0), ("temporal lobe", 0), *balls]):
            side = ("left", "right")[(number + at) % 2]
            mask = cavity_in(healthy, kind, side, volume_ml)
            head, points = fit_head(filled_with(t1, healthy, mask, generator.uniform(0.15, 0.35), at)), mask.points()
            held = {each: np.mean(each.mask.sample(points) >= 0.5) for each in head.cavities.found}
            found = [
                f"{it.place}, {it.mask.volume_ml:.0f} mL, holds {share:.0%}" for it, share in held.items() if share
            ]
            skull_mm = np.abs(healthy.inner_skull.signed_distance(head.inner_skull.vertices)).max()
            print(
                f"{name}, {side} {kind}, {mask.volume_ml:.0f} mL: {'; '.join(found) or 'missed'}. Score "
                f"{head.score:.2f}, inner skull moved by up to {skull_mm:.1f} mm"
            )


def no_cavities() -> None:
    """Heads in which none was planted, and the time that the search takes in them."""

    def proposed(head: Head) -> str:
        return "; ".join(f"{it.place}, {it.mask.volume_ml:.0f} mL" for it in head.cavities.found) or "none"

    for name, file in (HEADS | OTHERS).items():
        head, smooth = head_of(name), blurred_to(from_black(image(file)), 2)
        start = time.process_time()
        tissue = Tissue.of(smooth, head.brain, head.warp)
        find_cavities(tissue), fluid_in(tissue)
        print(f"{name}: {proposed(head)}; contrast {tissue.contrast:.2f}; {time.process_time() - start:.2f} s")
    print(f"Colin27: {proposed(fit_head(template().head))}")
    for name, by_mm in product(("subject", "long neck"), (4, 8)):
        wide = with_wide_ventricles(image(HEADS[name]), head_of(name), by_mm)
        print(f"{name}, ventricles {by_mm} mm wider on all sides: {proposed(fit_head(wide))}")


def mp2rage() -> None:
    """Simulated from each T1, and compared with that T1's anatomy."""
    for name, noise in (("subject", 0.03), ("long neck", 0.03), ("long neck", 0.06), ("sample", 0.03)):
        own, cleared = head_of(name), without_noise(as_mp2rage(image(HEADS[name]), noise=noise))
        assert cleared
        head = fit_head(cleared)
        skin = head.scalp.vertices[head.scalp_is_skin & (head.warp.to_mni(head.scalp.vertices)[:, 2] > -40)]
        gaps = own.scalp.signed_distance(skin), own.inner_skull.signed_distance(head.inner_skull.vertices)
        scalp_mm, skull_mm = (np.percentile(np.abs(each), 95) for each in gaps)
        dice = 2 * np.sum(head.brain.data & own.brain.data) / (head.brain.data.sum() + own.brain.data.sum())
        new, old = (label_atlas(each, each.warp).data for each in (head, own))
        print(
            f"{name}, noise {noise}: 95% of the scalp within {scalp_mm:.1f} mm, of the inner skull within "
            f"{skull_mm:.1f} mm; Dice {dice:.3f}; same label {np.mean((new == old)[(new > 0) & (old > 0)]):.1%}; "
            f"{[each.code for each in head.findings]}"
        )


def children() -> None:
    """The template is stored at the size of MNI space, which is larger than any child's head."""
    for scale in (1, 0.9, 0.83, 0.77, 0.71, 0.6):
        try:
            head, errors = measure_child(Path(sys.argv[1]) / "heads/child", scale)
        except InputError as error:
            print(f"scale {scale}: refused: {error}")
            continue
        numbers = ", ".join(f"{key} {value:.3g}" for key, value in errors.items())
        print(f"scale {scale}, {head.brain.volume_ml:.0f} mL: {numbers}; {[each.code for each in head.findings]}")


if __name__ == "__main__":
    parts = {"template": template_errors, "people": other_people, "scans": wrong_scans}
    parts |= {"cavities": planted_cavities, "no-cavities": no_cavities, "mp2rage": mp2rage, "children": children}
    for part in sys.argv[2:] or parts:
        parts[part]()
