"""Simulated tumors: lesions of known outline for judging the assisted outline, and the tumor demo's patient."""

from pathlib import Path
from typing import Literal, get_args

import numpy as np
from scipy import ndimage

from ..anatomy import template
from ..arrays import Array
from ..case.inputs.new_inputs import NewInputs
from ..geometry import Volume, apply_affine, rigid
from ..geometry.volume import box_around
from ..progress import Progress
from .activity import Activity
from .head import simulate_head
from .recording import DEMO_SESSIONS, write_patient

Kind = Literal["homogeneous", "ring-enhancing", "heterogeneous", "blurred edge", "beside a ventricle", "faint edema"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# Brightness of fluid, gray and white matter, with white matter at 1; and that of a plain lesion.
_CONTRASTS = {"T1": ((0.28, 0.75, 1.0), 0.6), "T2": ((2.6, 1.35, 1.0), 1.9), "FLAIR": ((0.3, 1.25, 1.0), 1.7)}
_PLACES = np.array([[32.0, 22, 22], [38, -45, 28], [44, -18, -10], [30, -12, 42], [28, -70, 12]])
_VENTRICLE = np.array([20.0, -28, 24])  # the outer wall of the right one


def simulate_lesion(kind: Kind, volume_ml: float, seed: int) -> tuple[Volume, Volume]:
    """A noisy scan with slices of 1, 3 or 5 mm, and the lesion's mask on the same voxels."""
    generator = np.random.default_rng([seed, KINDS.index(kind), round(volume_ml)])
    head, radius_mm = template().head, 10 * (volume_ml * 3 / 4 / np.pi) ** (1 / 3)
    brain = template().brain.resample(head.data.shape, head.affine, order=0).data > 0
    place = generator.choice(_PLACES) + generator.uniform(-4, 4, 3)
    if kind == "beside a ventricle":
        place = _VENTRICLE + np.array([0.6 * radius_mm, 0, 0])
    place[0] *= generator.choice([-1, 1])
    box, affine = box_around(head, place[None], 2.2 * radius_mm + 6)
    shape = head.data[box].shape

    def field(width_mm: float) -> Array:
        coarse = generator.standard_normal(np.ceil(np.array(shape) / width_mm).astype(int) + 2)
        fine = ndimage.gaussian_filter(ndimage.zoom(coarse, np.divide(shape, coarse.shape), order=1), width_mm / 4)
        return (fine - fine.mean()) / fine.std()

    offsets = apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)) - place
    stretched = offsets @ rigid(generator.uniform(-90, 90, 3))[:3, :3] / [generator.uniform(1, 1.5), 1, 0.85]
    reach = np.linalg.norm(stretched, axis=-1) * np.exp(0.14 * field(radius_mm) + 0.07 * field(radius_mm / 2.5))
    reach[~brain[box]] = np.inf
    reach /= np.partition(reach.ravel(), count := round(volume_ml / head.voxel_ml))[count]  # 1 on the outline

    contrast = "T1" if kind in ("ring-enhancing", "faint edema") else generator.choice(list(_CONTRASTS))
    tissues, plain = _CONTRASTS[contrast]
    scan = head.data / np.percentile(head.data[brain], 85)
    scan[brain] = np.interp(scan[brain], _CONTRASTS["T1"][0], tissues)
    if contrast == "T1" and kind != "beside a ventricle" and generator.random() < 0.5:
        plain = 1.45  # it enhances
    lesion = plain * generator.uniform(0.92, 1.08) + 0.03 * field(4)
    if kind == "ring-enhancing":
        lesion = np.where(reach < 0.7 + 0.08 * field(6), 0.5, 1.55) + 0.1 * field(3)
    elif kind == "heterogeneous":
        lesion += abs(plain - 1) * (0.4 * field(radius_mm / 2) + 0.25 * field(3))
    elif kind == "beside a ventricle":
        lesion += 0.8 * (tissues[0] - plain) * (contrast != "FLAIR")
    elif kind == "faint edema":
        lesion = np.select([reach < 0.35, reach < 0.6], [0.55, 1.5], 0.85 * scan[box]) + 0.04 * field(3)
    share = ndimage.gaussian_filter((reach < 1).astype(float), 1 + radius_mm / 10 if kind == "blurred edge" else 0.6)
    scan[box] += share * (lesion - scan[box])
    mask = np.zeros(scan.shape, bool)
    mask[box] = reach < 1

    layers = int(generator.choice([1, 1, 3, 5] if volume_ml > 2 else [1, 1, 3]))
    thick = head.affine @ rigid(shift_mm=(0, 0, layers // 2)) @ np.diag([1, 1, layers, 1])
    scan, share = (ndimage.uniform_filter1d(each, layers)[..., layers // 2 :: layers] for each in (scan, mask * 1.0))
    scan *= np.linspace(0.9, 1.1, scan.shape[1])[:, None]
    scan += generator.normal(0, generator.uniform(0.03, 0.07), scan.shape)
    return Volume(np.abs(400 * scan).astype(np.int16), thick), Volume(share > 0.5, thick)


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """A left temporoparietal tumor, in and around which most of the alpha rhythm is lost."""
    files = write_patient(folder, simulate_head(), Activity("left"), DEMO_SESSIONS, progress)
    return NewInputs(files.meg, files.mri, files.lesion)
