"""Simulated cavities, and other kinds of scan, made from a real or simulated T1 whose head is fitted."""

import numpy as np
from scipy import ndimage

from megconn_core import store
from megconn_core.anatomy.atlas import labels_in_lobe
from megconn_core.anatomy.head import Cavities, Cavity
from megconn_core.anatomy.templates import mni_atlas
from megconn_core.anatomy.voxels import lattice, voxel_centers
from megconn_core.case.resection import CAVITIES
from megconn_core.geometry import Volume
from support.review import CENTER, simulated_review, store_as_case

# Where a ball is centered, in the right hemisphere of MNI space, a few mm under the surface.
PLACES = {
    "frontal": (40, 38, 28),
    "central": (48, -12, 48),
    "parietal": (34, -60, 54),
    "temporal": (60, -28, -8),
    "occipital": (28, -90, 8),
    "deep": (30, 0, 30),
}


def cavity_in(head, kind, side, volume_ml=10):
    """`kind` is "hemisphere", "temporal lobe" (its anterior part), or one of PLACES, for a ball of that volume."""
    points = head.brain.points()
    mni = head.warp.to_mni(points)
    labels = mni_atlas().sample(mni, order=0)
    x, y, z = (mni * (-1 if side == "left" else 1, 1, 1)).T
    if kind == "hemisphere":
        is_stem = (x < 18) & (y < -8) & (y > -45) & (z < 0)
        is_below = np.isin(labels, labels_in_lobe("cerebellum")) | ((y < -35) & (z < -22))
        inside = (x > 2) & ~is_stem & ~is_below
    elif kind == "temporal lobe":
        inside = (
            (x > 22) & (y > -24) & (y < 26) & (z < -8 - 0.25 * (y + 10)) & ~np.isin(labels, labels_in_lobe("frontal"))
        )
    else:
        away = np.linalg.norm(np.c_[x, y, z] - PLACES[kind], axis=1)
        inside = away <= np.sort(away)[round(volume_ml / head.brain.voxel_ml)]
    data = np.zeros_like(head.brain.data)
    data[head.brain.data] = inside
    return head.brain.with_data(data)


def ball_on(volume, center, radius_mm):
    return volume.with_data(
        np.linalg.norm(voxel_centers(volume.data.shape, volume.affine) - center, axis=-1) < radius_mm
    )


def proposed_ball(center, radius_mm, side="left", lobe="frontal"):
    """As if a ball of fluid had been found there."""
    shape, affine = lattice(np.subtract(center, radius_mm + 4), np.add(center, radius_mm + 4), 2)
    mask = ball_on(Volume(np.zeros(shape), affine), center, radius_mm)
    return Cavities((Cavity(mask, np.array(center, float), side, (lobe,)),), mask)


def case_with_cavity(folder):
    """A stored case with a right tumor, a current result, and a proposal of 7 mL on the left."""
    store_as_case(folder, simulated_review("right"))
    store.save(folder / CAVITIES, proposed_ball(CENTER + np.array([-35, 20, 10]), 12))
    return folder


def filled_with(t1, head, mask, share=0.25, seed=0):
    """The T1 with that share of white matter's brightness in the mask. Fluid has 0.15 to 0.35."""
    white = np.percentile(t1.data[head.brain.data], 80)
    blend = ndimage.gaussian_filter(mask.data.astype(np.float32), 0.6 / t1.voxel_mm)
    fluid = np.abs(share + 0.04 * np.random.default_rng(seed).standard_normal(t1.data.shape, np.float32)) * white
    return t1.with_data(((1 - blend) * t1.data + blend * fluid).astype(np.float32))


def as_mp2rage(t1, seed=0, noise=0.03):
    """The uniform image of two noisy inversions, from 0 to 4095. Where there is no signal, it is noise about 2048."""
    generator = np.random.default_rng(seed)
    tissue = t1.data / np.percentile(t1.data[t1.data > t1.data.mean()], 80)
    density, wanted = np.clip(4 * (tissue - 0.12), 0, 1), np.clip(0.75 * (tissue - 0.62), -0.49, 0.49)
    first, second = (
        signal + noise * (generator.standard_normal((*tissue.shape, 2), np.float32) @ np.array([1, 1j], np.complex64))
        for signal in (density * np.tan(np.arcsin(2 * wanted) / 2), density)
    )
    uniform = (first.conj() * second).real / (np.abs(first) ** 2 + np.abs(second) ** 2)
    return t1.with_data(np.round(4095 * (uniform + 0.5)).astype(np.float32))


def as_flair(t1, head, gray_over_white=1.25):
    """Fluid stays dark and the scalp stays as it is, but gray matter is brighter than white."""
    fluid, gray, white = np.percentile(t1.data[head.brain.data], [2, 38, 85])
    turned = np.interp(t1.data, [0, fluid, gray, white], white * np.array([0, 0.12, 0.75 * gray_over_white, 0.75]))
    return t1.with_data(np.where(head.brain.data, turned, t1.data).astype(np.float32))


def with_wide_ventricles(t1, head, by_mm):
    """The lateral ventricles grown on all sides, as in atrophy or hydrocephalus."""
    points, white = head.brain.points(), np.percentile(t1.data[head.brain.data], 80)
    mni, dark = head.warp.to_mni(points), np.zeros_like(head.brain.data)
    is_near = np.linalg.norm((mni - (0, -15, 12)) / (38, 58, 24), axis=1) < 1
    dark[head.brain.data] = is_near & (np.abs(mni[:, 0]) > 3) & (t1.data[head.brain.data] < 0.4 * white)
    labels, _ = ndimage.label(dark)
    ventricles = (np.bincount(labels.ravel()) * t1.voxel_ml > 1.5)[labels] & dark
    grown = ndimage.distance_transform_edt(~ventricles, sampling=t1.voxel_mm) <= by_mm
    return filled_with(t1, head, t1.with_data(grown & head.brain.data))
