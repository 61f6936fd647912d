"""Heads with known answers, and the real ones read without megconn's readers."""

from dataclasses import dataclass

import nibabel as nib
import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from megconn_core.anatomy import Digitization, template
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.geometry.surface import icosphere
from support.data import shared


def read_image(name):
    path = shared(name)
    if path.is_dir() or path.suffix == ".nrrd":
        image = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(path)) if path.is_dir() else str(path))
        to_lps = np.eye(4)
        to_lps[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
        to_lps[:3, 3] = image.GetOrigin()
        return Volume(sitk.GetArrayFromImage(image).T.astype(np.float32), np.diag([-1, -1, 1, 1]) @ to_lps)
    image = nib.load(path)
    return Volume(image.get_fdata(dtype=np.float32), image.affine)


def surface_ras_to_ras(t1_name):
    image = nib.load(shared(t1_name))
    return image.affine @ np.linalg.inv(image.header.get_vox2ras_tkr())


def dice(a, b):
    return 2 * np.count_nonzero(a & b) / (np.count_nonzero(a) + np.count_nonzero(b))


def gaps(a, b):
    return np.linalg.norm(a - b, axis=-1)


def centers(volume):
    return apply_affine(volume.affine, np.moveaxis(np.indices(volume.data.shape), 0, -1))


def is_closed(surface):
    """Every edge is walked as often in one direction as in the other."""
    starts, ends = surface.faces.ravel().astype(np.int64), np.roll(surface.faces, 1, axis=1).ravel().astype(np.int64)
    n = len(surface.vertices)
    return np.array_equal(np.sort(starts * n + ends), np.sort(ends * n + starts))


@dataclass(frozen=True)
class Phantom:
    """Colin27 bent, shrunk, turned, moved off center, shaded and noisy, on 2 mm voxels whose first axis runs left."""

    t1: Volume

    POSE = rigid((14, -8, 11), (31, -44, 58)) @ np.diag([0.9, 0.94, 0.88, 1])

    @classmethod
    def make(cls):
        affine = np.diag([-2.0, 2, 2, 1])
        affine[:3, 3] = 135, -180, -45
        blank = Volume(np.zeros((104, 120, 110), np.float32), affine)
        colin = template().head
        data = colin.with_data(ndimage.gaussian_filter(colin.data, 0.7)).sample(cls.to_colin(centers(blank)))
        data *= np.linspace(0.75, 1.25, data.shape[1])[:, None]
        noise = np.random.default_rng(0).normal(0, 3, (2, *data.shape))
        return cls(blank.with_data(np.hypot(data + noise[0], noise[1]).astype(np.float32)))

    @classmethod
    def to_colin(cls, points):
        aligned = apply_affine(np.linalg.inv(cls.POSE), points)
        return aligned + cls._bend(aligned)

    @classmethod
    def from_colin(cls, points):
        aligned = points
        for _ in range(10):
            aligned = points - cls._bend(aligned)
        return apply_affine(cls.POSE, aligned)

    @staticmethod
    def _bend(points):
        return 3 * np.sin(np.roll(points, 1, axis=-1) / 35)

    def digitize(self):
        """A digitization with 1 mm of noise and landmarks 3 mm off, and the true matrix from its frame to RAS."""
        rng, colin = np.random.default_rng(1), template()
        skin = colin.scalp.vertices.astype(float)
        traced = skin[(skin[:, 2] > -15) | ((skin[:, 1] > 75) & (skin[:, 2] > -62))]
        head_shape = self.from_colin(rng.choice(traced, 200, replace=False)) + rng.normal(0, 1, (200, 3))
        landmarks = self.from_colin(colin.landmarks) + rng.normal(0, 3, (3, 3))
        rays = icosphere(2).vertices
        sensors = self.from_colin(rays[rays[:, 2] > -0.1] * (122, 142, 132) + (0, -18, 0))

        left, nasion, right = landmarks
        x = (right - left) / np.linalg.norm(right - left)
        origin = left + x * ((nasion - left) @ x)
        y = (nasion - origin) / np.linalg.norm(nasion - origin)
        head_to_ras = np.vstack([np.column_stack([x, y, np.cross(x, y), origin]), [0, 0, 0, 1]])
        in_head = (apply_affine(np.linalg.inv(head_to_ras), points) for points in (landmarks, head_shape, sensors))
        return Digitization(*in_head, electrodes=np.zeros((0, 3))), head_to_ras
