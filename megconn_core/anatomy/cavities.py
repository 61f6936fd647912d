"""Fluid where the template has cortex: what a resection leaves. A cyst, an old infarct or a dark glioma can look alike.

Sulci and fissures are thin, and an opening removes them. Ventricles are thick, but however large they are, they lie
under the cortex and not in its place.
"""

import numpy as np
from scipy import ndimage

from ..geometry import Volume, Warp
from ..geometry.boxes import cropped
from .atlas import labels_in_lobe, lobe_of
from .head import Cavity
from .limits import SMALLEST_CAVITY_ML
from .templates import mni_atlas, mni_template
from .tissue import SPACING_MM, Tissue
from .voxels import closed, dilated, eroded, filled, lattice, voxel_centers

# From fluid at 0 to gray matter at 1:
_EDGE = 0.5
_BRIGHTEST = 0.28  # of a cavity's median; most tumors are brighter
# In voxels of 2 mm:
_OPENING = 2.0
_NEAR_SURFACE = 4
_REACH = 5  # how far the brain's outline may have sunk into a cavity
_CORTEX_ML = 1.0  # that a cavity must replace, near the brain's surface
_MIDLINE_MM, _MEDIAL_MM = 3.0, 15.0
_LOBE_SHARE = 0.15


def fluid_in(tissue: Tissue) -> Volume:
    """All that is nearer to fluid than to gray matter in brightness, and so bone and air too."""
    return tissue.image.with_data(tissue.image.data < tissue.between(_EDGE))


def find_cavities(tissue: Tissue) -> Volume | None:
    """All of them, as far as they lie inside the brain's outline."""
    image = tissue.image.data
    dark = fluid_in(tissue).data & tissue.brain
    # Cut at the midline, so that a cavity which is open to a ventricle does not run on into the other side's.
    cores = eroded(dark & (np.abs(tissue.mni[..., 0]) > _MIDLINE_MM / 2), _OPENING)
    labels, count = ndimage.label(cores)
    is_outer = ~eroded(tissue.brain, 2 * _NEAR_SURFACE) & (tissue.expected > 0.6) if count else cores
    found, least = np.zeros_like(dark), _CORTEX_ML / tissue.image.voxel_ml
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        near = tuple(slice(max(each.start - _REACH, 0), each.stop + _REACH) for each in box)
        core = labels[near] == label
        body = dilated(core, _OPENING)
        replaced = mni_atlas().sample(tissue.mni[near][body & is_outer[near]], order=0)
        is_fluid = np.median(image[near][core]) < tissue.between(_BRIGHTEST)
        if is_fluid and np.isin(replaced, _cortex_labels()).sum() >= least:
            whole = dilated(body, 1.5) & dark[near]
            if whole.sum() * tissue.image.voxel_ml >= SMALLEST_CAVITY_ML:
                found[near] |= whole
    return tissue.image.with_data(found) if found.any() else None


def with_surroundings(mask: Volume, brain: Volume) -> Volume:
    """For a warp to leave out: the brain's outline sinks into a cavity, so what lies just beyond it is not known."""
    part = _on_lattice(mask, _REACH + 1)
    beyond = dilated(part.data, _REACH) & ~brain.resample(part.data.shape, part.affine, order=0).data
    return part.with_data(part.data | beyond)


def outlined(found: Volume, tissue: Tissue, warp: Warp) -> tuple[Cavity, ...]:
    """Each one, the largest first, and out to where the brain was. `warp` was fitted without them."""
    near = dilated(found.data, _REACH)
    was_brain, template = tissue.brain.copy(), mni_template().brain
    mni = warp.to_mni(voxel_centers(near.shape, found.affine)[near])
    was_brain[near] |= template.sample(mni, order=0) > 0.2 * template.data.max()
    dark = near & was_brain & fluid_in(tissue).data
    thick = dilated(dilated(eroded(dark, 1.5), 1.5), 1) & dark
    # The first warp, which knew of no cavity, has drawn both the brain's outline and its midline into it.
    is_medial = np.zeros_like(near)
    is_medial[near] = (np.abs(mni[:, 0]) > _MIDLINE_MM / 2) & (np.abs(mni[:, 0]) < _MEDIAL_MM)
    grown = ndimage.binary_dilation(found.data, iterations=_REACH, mask=thick & (is_medial | ~eroded(tissue.brain, 2)))
    labels, count = ndimage.label(filled(closed(grown, 1.5)))
    parts = [found.with_data(labels == label) for label in range(1, count + 1)]
    parts = sorted((each for each in parts if each.volume_ml >= SMALLEST_CAVITY_ML), key=lambda each: -each.volume_ml)
    return tuple(_described(cropped(each, 2), warp) for each in parts)


def _described(mask: Volume, warp: Warp) -> Cavity:
    mni = warp.to_mni(mask.points())
    labels = mni_atlas().sample(mni, order=0)
    names, counts = np.unique([lobe_of(each) for each in labels[np.isin(labels, _cortex_labels())]], return_counts=True)
    lobes = [str(names[at]) for at in np.argsort(-counts) if counts[at] >= _LOBE_SHARE * counts.sum()]
    depth = ndimage.distance_transform_edt(mask.data)
    center = mask.points()[depth[mask.data].argmax()]
    return Cavity(mask, center, "right" if np.median(mni[:, 0]) > 0 else "left", tuple(lobes))


def _cortex_labels() -> list[int]:
    return [label for lobe in ("frontal", "parietal", "temporal", "occipital") for label in labels_in_lobe(lobe)]


def _on_lattice(mask: Volume, margin: int) -> Volume:
    points = mask.points()
    low = np.floor(points.min(axis=0) / SPACING_MM - margin) * SPACING_MM
    return mask.resample(*lattice(low, points.max(axis=0) + margin * SPACING_MM, SPACING_MM), order=0)
