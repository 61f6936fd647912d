"""How well further images are aligned with the T1, and how well a lesion is proposed from T1 and FLAIR.

    python benchmarks/images.py FOLDER [simulated] [real] [wrong] [lesions]

FOLDER is the reference data. Simulated scans come from the tests' simulator, on two real heads.
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import numpy as np

from megconn_core.anatomy import fit_head, template
from megconn_core.anatomy.rigid import RigidFit, register_rigid
from megconn_core.anatomy.voxels import closed
from megconn_core.geometry import Volume, Warp, rigid
from megconn_core.geometry.volume import part_of
from megconn_core.masks.clusters import cluster_tissues, lesion_proposal
from megconn_core.readers.images.loading import load_image
from support import contrasts

FILES = {
    "subject": "freesurfer-subject/mri/T1.mgz",
    "aseg": "freesurfer-subject/mri/aparc+aseg.mgz",
    "glioma T1": "glioma-dicom/3DAXT1postcontrast_MRI",
    "glioma T2": "glioma-dicom/3DAXT2SPACE_MRI",
    "TCGA T1": "lesions/tcga_t1c.nii.gz",
    "TCGA FLAIR": "lesions/tcga_flair.nii.gz",
    "TCGA labels": "lesions/tcga_labels.nii.gz",
    "stroke T2": "lesions/T2.nii",
    "tumor T1": "lesions/brain1_image.nrrd",
    "long neck": "heads/long_neck_T1.nii.gz",
    "3 mm T1": "sample/T1.mgz",
    "chest CT": "mask-formats/CTChest4.nrrd",
}
SCANS: dict[str, dict[str, Any]] = {
    "T2, 5 mm slices": {"contrast": "T2", "voxel_mm": (1, 1, 5)},
    "FLAIR, skull-stripped": {"contrast": "FLAIR", "voxel_mm": (1.2, 1.2, 1.2), "stripped": True},
    "T2, 42 mm slab": {"contrast": "T2", "voxel_mm": (1, 1, 3), "view_mm": (220, 240, 42)},
    "CT with a head rest": {"contrast": "CT", "voxel_mm": (1, 1, 2.5), "view_mm": (250, 250, 180)},
    "PET": {"contrast": "PET", "voxel_mm": (2, 2, 2)},
    "SPECT": {"contrast": "SPECT", "voxel_mm": (4, 4, 4)},
}
HEADS = ("subject", "Colin27")
WHITE_LABELS = (2, 41, 7, 46, 16, 28, 60, 77, 85, *range(251, 256))
FLUID_LABELS = (0, 4, 43, 5, 44, 14, 15, 24, 31, 63)
MIRROR = np.diag([-1.0, 1, 1, 1])


@cache
def image(name: str) -> Volume:
    return template().head if name == "Colin27" else load_image(Path(sys.argv[1]) / FILES[name], "image")[0].volume


@cache
def tissues(head: str) -> Volume:
    if head == "Colin27":
        return contrasts.colin_tissues()
    labels = image("aseg").data
    white = np.isin(labels, WHITE_LABELS)
    return contrasts.tissues_of(image(head), closed(labels > 0, 3), ~white & ~np.isin(labels, FLUID_LABELS), white)


@cache
def brain_points(head: str) -> np.ndarray:
    if head not in HEADS:
        return fit_head(image(head)).brain.points()[::200]
    return tissues(head).with_data(np.isin(tissues(head).data, (contrasts.GRAY, contrasts.WHITE))).points()[::200]


def simulate(head: str, title: str, seed: int) -> Volume:
    rng = np.random.default_rng(seed)
    center, tilt_deg = brain_points(head).mean(axis=0) + rng.uniform(-15, 15, 3), rng.uniform(-15, 15, 3)
    return contrasts.scan(tissues(head), center=center, tilt_deg=tilt_deg, seed=seed, **SCANS[title])


def moved(scan: Volume, t1: str, seed: int) -> tuple[RigidFit, np.ndarray, float]:
    """The fit after a planted motion, that motion, and the CPU seconds."""
    rng = np.random.default_rng([seed, 1])
    motion, fixed = rigid(rng.uniform(-25, 25, 3), rng.uniform(-1000, 1000, 3)), image(t1)
    start = time.process_time()
    return register_rigid(contrasts.displaced(scan, motion), "image", fixed), motion, time.process_time() - start


def verdict(fit: RigidFit) -> str:
    return fit.findings[0].code.removeprefix("alignment-") if fit.findings else "accepted"


def report(title: str, trials: list[tuple[Volume, str, int]]) -> None:
    fits, errors, seconds = [], [], []
    for scan, t1, seed in trials:
        fit, motion, spent = moved(scan, t1, seed)
        fits.append(fit)
        errors.append(contrasts.errors_mm(fit.to_t1, motion, brain_points(t1)))
        seconds.append(spent)
    means, scores = [each.mean() for each in errors], [fit.score for fit in fits]
    print(
        f"{title}: mean {min(means):.2f} to {max(means):.2f} mm, worst point {max(map(max, errors)):.2f} mm, "
        f"score {min(scores):.2f} to {max(scores):.2f}, {dict(Counter(map(verdict, fits)))}, "
        f"{np.median(seconds):.1f} s",
        flush=True,
    )


def simulated() -> None:
    for n, title in enumerate(SCANS):
        seeds = range(100 + 10 * n, 104 + 10 * n)
        report(title, [(simulate(HEADS[seed % 2], title, seed), HEADS[seed % 2], seed) for seed in seeds])


def slices(scan: Volume, thickness: int, first: int = 0, count: int | None = None) -> Volume:
    stop = first + thickness * (count or scan.data.shape[2] // thickness)
    part = part_of(scan, (slice(0, None), slice(0, None), slice(first, stop)))
    data = part.data.reshape(*part.data.shape[:2], -1, thickness).mean(axis=3)
    return Volume(data, part.affine @ rigid(shift_mm=(0, 0, (thickness - 1) / 2)) @ np.diag([1, 1, thickness, 1]))


def real() -> None:
    """Both pairs are aligned as published, so the error is the distance from that."""
    for name, t1, first in (("glioma T2", "glioma T1", 100), ("TCGA FLAIR", "TCGA T1", 70)):
        whole = image(name)
        for title, scan in (("", whole), (", 6 mm", slices(whole, 6)), (", 36 mm slab", slices(whole, 3, first, 12))):
            report(name + title, [(scan, t1, seed) for seed in range(2)])


def wrong_pairs() -> Iterator[tuple[str, Volume, str]]:
    others = ("glioma T2", "TCGA FLAIR", "stroke T2", "tumor T1", "long neck", "3 mm T1")
    for n, name in enumerate(others):
        yield "another person, real", image(name), HEADS[n % 2]
    for n, title in enumerate(SCANS):
        scan = simulate(HEADS[n % 2], title, 200 + n)
        yield "another person, simulated", scan, ("glioma T1", "long neck", "3 mm T1")[n % 3]
        yield "mirrored", contrasts.displaced(scan, MIRROR), HEADS[n % 2]
    for name, t1 in (("glioma T2", "glioma T1"), ("TCGA FLAIR", "TCGA T1")):
        yield "mirrored", contrasts.displaced(image(name), MIRROR), t1
    yield "no head", image("chest CT"), "subject"
    yield "no head", Volume(np.random.default_rng(0).normal(size=(100, 100, 100)), np.diag([2.0, 2, 2, 1])), "subject"


def wrong() -> None:
    for seed, (kind, scan, t1) in enumerate(wrong_pairs()):
        fit, _, seconds = moved(scan, t1, seed)
        print(f"{kind}, to {t1}: score {fit.score:.2f}, {verdict(fit)}, {seconds:.1f} s", flush=True)


def propose(title: str, t1: Volume, flair: Volume, brain: Volume, warp: Warp, truth: np.ndarray) -> None:
    start = time.process_time()
    found = cluster_tissues(t1, flair, brain)
    print(f"{title}: {time.process_time() - start:.1f} s", *(each.code for each in found.findings), end="")
    for side in ("left", "right"):
        start = time.process_time()
        patch = lesion_proposal(found, warp, side)
        seconds, count = time.process_time() - start, patch.inside.sum()
        dice = 2 * (truth[patch.box] & patch.inside).sum() / max(count + truth.sum(), 1)
        print(f"; {side} {count * t1.voxel_ml:.1f} mL, Dice {dice:.2f}, {seconds:.2f} s", end="")
    print(flush=True)


def lesions() -> None:
    head = fit_head(image("TCGA T1"))
    propose("TCGA", image("TCGA T1"), image("TCGA FLAIR"), head.brain, head.warp, image("TCGA labels").data > 0)
    # Volume in mL, brightness on FLAIR and on T1 against white matter, slice thickness in mm.
    planted = [(0, 1, 1, 1.2), (0, 1, 1, 5), (2, 1.75, 0.55, 1.2), (20, 1.75, 0.55, 1.2), (150, 1.75, 0.55, 1.2)]
    planted += [
        (20, 1.75, 0.55, 5),
        (20, 1.55, 0.7, 1.2),
        (150, 1.55, 0.7, 1.2),
        (20, 1.4, 0.8, 1.2),
        (150, 1.4, 0.8, 1.2),
        (150, 1.75, 0.3, 1.2),
        (20, 0.25, 0.25, 1.2),
    ]
    for name, x_mni in zip(HEADS, (-38, 38), strict=True):
        head = fit_head(image(name))
        for seed, (volume_ml, on_flair, on_t1, slice_mm) in enumerate(planted):
            ill = contrasts.with_lesion(tissues(name), head.warp.to_ras([[x_mni, -18, 28]])[0], volume_ml, seed)
            flair = contrasts.scan(
                ill, "FLAIR", head.brain.centroid(), (1.2, 1.2, slice_mm), (9, -4, 6), seed=seed, lesion=on_flair
            )
            title = f"{name}, {volume_ml} mL, FLAIR {on_flair}, T1 {on_t1}, {slice_mm} mm"
            t1 = contrasts.darkened(image(name), ill, on_t1)
            propose(title, t1, flair, head.brain, head.warp, ill.data == contrasts.LESION)


if __name__ == "__main__":
    for run in (simulated, real, wrong, lesions):
        if run.__name__ in sys.argv[2:] or not sys.argv[2:]:
            run()
