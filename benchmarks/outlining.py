"""How well the assisted outline matches known outlines, click by click.

    python benchmarks/outlining.py          simulated lesions, clicks in normal brain, and the speed
    python benchmarks/outlining.py FOLDER   the public outlines in the reference data

The clicks are simulated: each goes to the deepest point of the largest connected error.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from megconn_core.anatomy import template
from megconn_core.arrays import Array
from megconn_core.geometry import Volume, apply_affine
from megconn_core.geometry.volume import box_of
from megconn_core.masks.assisted import Outline
from megconn_core.readers import read_mask, read_mri
from megconn_core.readers.images.loading import load_image
from megconn_core.simulate.tumor import KINDS, simulate_lesion

SEEDS = (2, 3)  # the method was developed on 0 and 1
VOLUMES_ML = (1, 4, 10, 25, 60)
PAIRS = {
    "Tumor, contrast T1": ("lesions/brain1_image.nrrd", "lesions/brain1_label.nrrd"),
    "Stroke, T2": ("lesions/T2.nii", "lesions/lesionT2.nii"),
    "Glioma with edema, FLAIR": ("lesions/tcga_flair.nii.gz", "lesions/tcga_labels.nii.gz"),
    "Glioma with edema, contrast T1": ("lesions/tcga_t1c.nii.gz", "lesions/tcga_labels.nii.gz"),
}


def largest_error(truth: Volume, found: Array) -> tuple[Array, bool]:
    """Its deepest point, and whether that lies inside."""
    box = box_of(truth.data | found)
    errors = []
    for inside, area in ((True, truth.data & ~found), (False, found & ~truth.data)):
        labels = ndimage.label(area[box])[0]
        errors.append((area[box] & (labels == np.bincount(labels[labels > 0], minlength=1).argmax()), inside))
    area, inside = max(errors, key=lambda each: each[0].sum())
    depth = ndimage.distance_transform_edt(np.pad(area, 1), truth.voxel_mm)
    index = np.add(np.unravel_index(depth.argmax(), depth.shape), [each.start - 1 for each in box])
    return apply_affine(truth.affine, index), inside


def clicked(image: Volume, truth: Volume) -> Iterator[tuple[Array, float]]:
    """The proposal after each of five clicks, and the seconds of processor time that it took."""
    outline, found = Outline(image), np.zeros_like(truth.data)
    for _ in range(5):
        point, inside = largest_error(truth, found)
        start = time.process_time()
        outline = outline.corrected(point, inside)
        patch = outline.patch(truth)
        seconds, found = time.process_time() - start, np.zeros_like(found)
        if patch:
            found[patch.box] = patch.inside
        yield found, seconds


def dice(image: Volume, truth: Volume) -> list[float]:
    return [2 * np.sum(found & truth.data) / (found.sum() + truth.data.sum()) for found, _ in clicked(image, truth)]


def public_cases(folder: Path) -> Iterator[tuple[str, Volume, Volume]]:
    for title, names in PAIRS.items():
        image, labels = (load_image(folder / name, "image")[0].volume for name in names)
        yield title, image, image.with_data(labels.resample(image.data.shape, image.affine, order=0).data > 0)
    t1 = read_mri(folder / "glioma-dicom")
    mask = read_mask(folder / "glioma-dicom/Tumor_segmentation.dcm", t1.volume, t1.name)
    yield "Small glioma, contrast T1", t1.volume, mask.volume


def print_simulated() -> None:
    for kind in KINDS:
        scores = np.array([dice(*simulate_lesion(kind, ml, seed)) for ml in VOLUMES_ML for seed in SEEDS])
        last = f"· after five, {np.sum(scores[:, -1] >= 0.8)} of {len(scores)} at 0.8, worst {scores[:, -1].min():.2f}"
        print(f"{kind}: mean Dice", *(f"{score:.2f}" for score in scores.mean(axis=0)), last, flush=True)


def print_normal() -> None:
    points = np.random.default_rng(0).choice(template().brain.points(), 40)
    volumes_ml = [Outline(template().head).corrected(point, True).mask.volume_ml for point in points]
    median, high, most = np.percentile(volumes_ml, [50, 90, 100])
    print(f"One click in normal brain: median {median:.2f} mL, 90th percentile {high:.0f} mL, at most {most:.0f} mL")


def print_speed() -> None:
    image, truth = simulate_lesion("heterogeneous", 60, SEEDS[0])
    affine = image.affine @ np.diag([*np.divide(image.data.shape, 256), 1])
    clicks = clicked(image.resample((256,) * 3, affine), truth.resample((256,) * 3, affine, order=0))
    print(f"Slowest click for 60 mL in 256³ voxels: {max(seconds for _, seconds in clicks):.1f} s")


def main() -> None:
    if len(sys.argv) > 1:
        for title, image, truth in public_cases(Path(sys.argv[1])):
            print(f"{title}, {truth.volume_ml:.1f} mL: Dice", *(f"{score:.2f}" for score in dice(image, truth)))
    else:
        print_speed()
        print_normal()
        print_simulated()


if __name__ == "__main__":
    main()
