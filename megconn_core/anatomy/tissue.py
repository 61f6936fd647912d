"""How bright a scan shows fluid, gray and white matter, read off where the template has them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry import Volume, Warp
from ..geometry.interpolation import interpolate
from .templates import mni_template
from .voxels import local_mean, upright_lattice, voxel_centers

SPACING_MM = 2.0
_MARGIN_MM = 14.0
_BIAS_MM = 20.0
_VENTRICLES_MNI = np.array([[-16, -24, 6], [16, 22, 28]])  # a box that holds the bodies of the lateral ones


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
        """`t1` has air at 0 and is smoothed for 2 mm."""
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
