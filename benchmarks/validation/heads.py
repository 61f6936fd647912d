"""Real heads for simulated patients: a public T1, with its own skull and scalp."""

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import mne
import nibabel as nib
import numpy as np

from megconn_core.anatomy import Head, fit_head
from megconn_core.anatomy.voxels import blurred_to, voxel_centers
from megconn_core.anatomy.without_mri import colin_warp
from megconn_core.arrays import Array
from megconn_core.geometry import Surface, Volume, apply_affine
from megconn_core.geometry.volume import box_around
from megconn_core.progress import silent
from megconn_core.readers.images.loading import load_image
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate.activity import Dipoles
from megconn_core.simulate.head import Side, TrueHead, Tumor, tumor_distance_mm
from megconn_core.sources import Conductor, lead_field, solve_conductor

T1_MM = 2
# The T1, and FreeSurfer's inner skull where there is one.
REAL_HEADS = {
    "sample": ("sample/T1.mgz", "sample/truth/inner_skull.surf"),
    "sample_ecog": (
        "freesurfer-subject/mri/T1.mgz",
        "freesurfer-subject/bem/watershed/sample_ecog_inner_skull_surface",
    ),
    "glioma": ("glioma-dicom/3DAXT1postcontrast_MRI", None),
    "long neck": ("heads/long_neck_T1.nii.gz", None),
    "child": ("heads/child/T1.mgz", "heads/child/inner_skull.surf"),
}


@dataclass(frozen=True, eq=False)
class RealHead(TrueHead):
    """Sources reach it through megconn's own warp of the template, so that warp is not put to the test here."""

    t1: Volume
    fitted: Head
    skull: Surface
    three_shells = True

    def to_template(self, points: Array) -> Array:
        return colin_warp()[0].to_ras(self.fitted.warp.to_mni(points))

    def to_ras(self, template_points: Array) -> Array:
        return self.fitted.warp.to_ras(colin_warp()[0].to_mni(template_points)).astype(float)

    @property
    def inner_skull(self) -> Surface:
        return self.skull

    @property
    def skin(self) -> Array:
        return self.fitted.scalp.vertices[self.fitted.scalp_is_skin].astype(float)

    @property
    def landmarks(self) -> Array:
        return self.fitted.landmarks

    def mask(self, side: Side, tumor: Tumor) -> Volume:
        """On the T1's voxels. The T1 itself shows no tumor there."""
        center = self.to_ras(np.multiply(tumor.center, [-1 if side == "left" else 1, 1, 1]))
        box, affine = box_around(self.t1, center[None], 2 * tumor.radius_mm)
        mask = np.zeros(self.t1.data.shape, bool)
        mask[box] = tumor_distance_mm(self.to_template(voxel_centers(mask[box].shape, affine)), side, tumor) < 0
        return self.t1.with_data(mask)


@cache
def real_head(name: str, data: Path) -> RealHead:
    t1_path, skull_path = REAL_HEADS[name]
    t1 = load_image(data / t1_path, "MRI")[0].volume
    t1 = blurred_to(t1, T1_MM) if t1.voxel_mm.max() < T1_MM else t1
    fitted = fit_head(t1)
    skull = fitted.inner_skull
    if skull_path:
        theirs = freesurfer_surface(data / skull_path, data / t1_path)
        moved = skull.vertices - theirs.signed_distance(skull.vertices)[:, None] * skull.vertex_normals()
        skull = Surface(moved, skull.faces).smoothed(10)
    return RealHead(t1, fitted, skull)


def true_fields(head: TrueHead, dipoles: Dipoles, info: Any) -> Array:
    """(sensors, dipoles) for 1 A m each; zero for the few dipoles that lie in the skull.

    The tests hold this solver to MNE's, which would take ten times as long here.
    """
    sensors = read_sensors(mne.io.RawArray(np.zeros((info["nchan"], 1)), info, verbose="error"), "the simulated run")
    points = head.to_ras(dipoles.positions)
    inside = head.shells[0].signed_distance(points) < -2
    lead = lead_field(_conductor(head), sensors.coils.moved(head.head_to_ras), points[inside], silent)
    fields = np.zeros((lead.shape[-1], len(points)))
    fields[:, inside] = np.einsum("dac,da->cd", lead, dipoles.orientations[inside])
    return fields


@lru_cache(maxsize=len(REAL_HEADS) + 1)
def _conductor(head: TrueHead) -> Conductor:
    return solve_conductor(head.shells)


def freesurfer_surface(path: Path, t1_path: Path) -> Surface:
    """In the T1's scanner coordinates."""
    image, (vertices, faces) = nib.MGHImage.from_filename(t1_path), nib.freesurfer.read_geometry(path)[:2]
    return Surface(apply_affine(image.affine @ np.linalg.inv(image.header.get_vox2ras_tkr()), vertices), faces)
