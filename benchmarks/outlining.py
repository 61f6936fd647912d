"""How well the assisted outline matches published outlines, click by click.

    python benchmarks/outlining.py FOLDER

FOLDER is the reference data's `lesions`. The clicks are simulated: each goes to the deepest point of the largest error.
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

from megconn_core.geometry import Volume, apply_affine
from megconn_core.geometry.boxes import box_of
from megconn_core.masks.assisted import Flood, proposal
from megconn_core.readers.images import load_image

PAIRS = {
    "Tumor, contrast T1": ("brain1_image.nrrd", "brain1_label.nrrd"),
    "Stroke, T2": ("T2.nii", "lesionT2.nii"),
    "Glioma with edema, FLAIR": ("tcga_flair.nii.gz", "tcga_labels.nii.gz"),
    "Glioma with edema, contrast T1": ("tcga_t1c.nii.gz", "tcga_labels.nii.gz"),
}


def deepest(area: Volume) -> tuple[float, np.ndarray]:
    if not area.data.any():
        return 0.0, np.zeros(3)
    box = box_of(area.data, 1)
    depth = ndimage.distance_transform_edt(area.data[box], area.voxel_mm)
    index = np.add(np.unravel_index(depth.argmax(), depth.shape), [each.start for each in box])
    return float(depth.max()), apply_affine(area.affine, index)


def main() -> None:
    for title, names in PAIRS.items():
        image, labels = (load_image(Path(sys.argv[1]) / name, "image")[0].volume for name in names)
        truth = labels.resample(image.data.shape, image.affine, order=0).data > 0
        found, floods, outside, scores, seconds = np.zeros_like(truth), [], [], [], []
        for _ in range(5):
            missed, extra = deepest(image.with_data(truth & ~found)), deepest(image.with_data(found & ~truth))
            start = time.perf_counter()
            floods.append(Flood(image, missed[1])) if missed[0] >= extra[0] else outside.append(extra[1])
            patch = proposal(image, floods, outside)
            seconds.append(time.perf_counter() - start)
            found = np.zeros_like(truth)
            found[patch.box] = patch.inside
            scores.append(2 * np.sum(found & truth) / (found.sum() + truth.sum()))
        print(f"{title}: Dice", *(f"{score:.2f}" for score in scores), f"· slowest click {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
