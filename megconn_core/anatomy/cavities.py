"""Fluid where the template has cortex, which is what a resection leaves; and how bright a scan shows each tissue.

Sulci and fissures are thin, and an opening removes them. Ventricles are thick, but however large they are, they lie
under the cortex and not in its place.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Volume, Warp
from ..geometry.interpolation import interpolate
from ..geometry.volume import cropped
from .atlas import labels_in_lobe, lobe_of
from .head import SMALLEST_CAVITY_ML, Cavity
from .templates import mni_atlas, mni_template
from .voxels import closed, dilated, eroded, filled, lattice, local_mean, upright_lattice, voxel_centers

SPACING_MM = 2.0
_MARGIN_MM = 14.0
_BIAS_MM = 20.0
_VENTRICLES_MNI = np.array([[-16, -24, 6], [16, 22, 28]])  # a box that holds the bodies of the lateral ones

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


# How bright a scan shows fluid, gray and white matter, read off where the template has them.


@dataclass(frozen=True, eq=False)
class Tissue:
    """All arrays are on one lattice around the brain."""

    image: Volume  # white matter is 1 everywhere, whatever the coil's shading
    brain: Array
    mni: Array  # (i, j, k, 3); 0 outside the brain
    expected: Array  # the template's probability of gray or white matter
    fluid: float  # the ventricles' brightness
    gray: float  # that of the gray matter, without the fluid in its sulci

    @classmethod
    def of(cls, t1: Volume, brain: Volume, warp: Warp) -> "Tissue":
        """Measure the brightness of fluid and gray matter in `t1`, which has air at 0 and is smoothed for 2 mm."""
        shape, affine = upright_lattice(warp.mni_to_ras, brain.points()[::23], SPACING_MM, _MARGIN_MM)
        image, inside = t1.resample(shape, affine).data, brain.resample(shape, affine, order=0).data
        mni, priors, template = np.zeros((*shape, 3), np.float32), np.zeros((*shape, 2), np.float32), mni_template()
        mni[inside] = warp.to_mni(voxel_centers(shape, affine)[inside])
        channels = np.stack([template.gray.data, template.white.data], axis=-1) / np.float32(255)
        priors[inside] = interpolate(channels, np.linalg.inv(template.gray.affine), mni[inside])
        is_gray, is_white = priors[..., 0] > 0.7, priors[..., 1] > 0.85

        # An upper percentile, and then only what is near it, since half of the white matter may be gone.
        relative = image / max(_percentile(image[is_white], 70), 1e-6)
        for tolerance in (0.35, 0.2):
            usual = is_white & (np.abs(relative - 1) < tolerance)
            relative = image / np.maximum(local_mean(image, usual, _BIAS_MM / SPACING_MM), 1e-6)
        low, high = _VENTRICLES_MNI
        fluid = _percentile(relative[np.all((mni > low) & (mni < high), axis=-1)], 5)
        gray = _percentile(relative[is_gray & (relative > fluid + 0.4 * (1 - fluid))], 50)
        return cls(Volume(relative, affine), inside, mni, priors.sum(axis=-1), fluid, gray)

    @property
    def contrast(self) -> float:
        """How much darker than white matter the gray is, as a share of how much darker fluid is."""
        return (1 - self.gray) / max(1 - self.fluid, 0.1)

    def between(self, share: float) -> float:
        """The brightness at that share of the way from fluid to gray matter."""
        return self.fluid + share * (self.gray - self.fluid)


def _percentile(values: Array, percent: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else 1.0


# Fluid where the template has cortex: what a resection leaves. A cyst, an old infarct or a dark glioma can look alike.


def fluid_in(tissue: Tissue) -> Volume:
    """A mask of the voxels whose brightness is nearer to fluid than to gray matter. It includes bone and air."""
    return tissue.image.with_data(tissue.image.data < tissue.between(_EDGE))


def find_cavities(tissue: Tissue) -> Volume | None:
    """One mask of all cavities, as far as they lie inside the brain's outline. None if there are none."""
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
    """A cavity's mask and the voxels just outside the brain beside it, for a warp to leave out.

    The brain's outline sinks into a cavity, so those voxels may or may not have been brain.
    """
    part = _on_lattice(mask, _REACH + 1)
    beyond = dilated(part.data, _REACH) & ~brain.resample(part.data.shape, part.affine, order=0).data
    return part.with_data(part.data | beyond)


def outline_cavities(found: Volume, tissue: Tissue, warp: Warp) -> tuple[Cavity, ...]:
    """The separate cavities in `found`, largest first, each extended to the brain's former outline.

    `warp` was fitted with the cavities left out.
    """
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
