"""A second visit: the same head in another scanner frame and voxel order, with a cavity or a planted change."""

from dataclasses import replace

import numpy as np

from megconn_core import store
from megconn_core.anatomy.voxels import lattice
from megconn_core.case.freshness import Snapshot
from megconn_core.case.images import write_volume
from megconn_core.case.record import read_record, write_record
from megconn_core.case.review import ANATOMY_VIEW, AnatomyView, load_review
from megconn_core.geometry import Grid, Surface, Volume, apply_affine, rigid
from megconn_core.geometry.volume import corners
from megconn_core.protocols.tumor.settings import FIXED_BANDS

_FEW = ("delta", "upper_alpha", "beta")  # each map is written twice
MOTION = rigid((12, -7, 9), (31, -18, 44))  # from the earlier T1's RAS to the later one's


def rescanned(volume, motion=MOTION, voxel_mm=1.6):
    """Moved, and sampled anew on voxels that run to the back, downward and to the left."""
    box = apply_affine(motion, corners(volume.data.shape, volume.affine))
    shape, affine = lattice(box.min(axis=0), box.max(axis=0), voxel_mm)
    order = np.array([[0, 0, -1, shape[0] - 1], [-1, 0, 0, shape[1] - 1], [0, -1, 0, shape[2] - 1], [0, 0, 0, 1]])
    moved = Volume(volume.data, motion @ volume.affine).resample((*shape[1:], shape[0]), affine @ order)
    if volume.data.dtype == bool:
        return moved.with_data(moved.data > 0.5)
    noise = np.random.default_rng(1).normal(0, 0.01 * moved.data.max(), moved.data.shape)
    return moved.with_data(np.abs(1.7 * (moved.data + noise)).astype(np.float32))


def resected(t1, center, radius_mm):
    """The T1 with a ball of fluid in it, and that ball."""
    points = apply_affine(t1.affine, np.moveaxis(np.indices(t1.data.shape, np.float32), 0, -1))
    cavity = np.linalg.norm(points - center, axis=-1) < radius_mm
    return t1.with_data(np.where(cavity, 0.08 * t1.data.max(), t1.data).astype(np.float32)), t1.with_data(cavity)


def coarsened(result, spacing_mm, motion=None, gain=None, bands=FIXED_BANDS):
    """A tumor result on a new lattice in a frame that has moved. `gain(points)` scales upper alpha's activity."""
    motion, old = np.eye(4) if motion is None else motion, next(iter(result.maps.values())).grid
    box = apply_affine(motion, old.points())
    inside = Volume(old.inside.data, motion @ old.inside.affine).resample(*lattice(box.min(0), box.max(0), spacing_mm))
    grid = Grid(inside.with_data(inside.data > 0.6))
    points, maps = apply_affine(np.linalg.inv(motion), grid.points()), {}
    for name, shown in result.maps.items():
        if "_vs_" not in name and shown.band in bands:
            factor = gain(points) if gain and name.endswith("nai_upper_alpha") else 1
            maps[name] = replace(shown, grid=grid, values=factor * old.interpolate(shown.values, points))
    outlines = {
        name: replace(each, mask=Volume(each.mask.data, motion @ each.mask.affine))
        for name, each in result.outlines.items()
    }
    return replace(result, maps=maps, key_maps=("nai_delta",), outlines=outlines, has_probe=False)


def visit_from(case, folder, name, spacing_mm, motion=None, gain=None):
    """A finished tumor case as a visit with its own recordings, without computing. The T1 is sampled at 2.5 mm."""
    review, record = load_review(case), read_record(case)
    if motion is not None:
        record.inputs.mri.sha256 = name
    motion = np.eye(4) if motion is None else motion
    for run in record.inputs.meg:
        run.sha256 = f"{name}-{run.sha256}"
    write_record(folder, record)
    t1 = rescanned(review.t1, motion, 2.5)
    write_volume(folder / "anatomy/t1.nii.gz", t1, True)
    images = {"anatomy/brain": review.brain, "anatomy/aal": review.atlas, "masks/lesion": review.masks["lesion"]}
    for path, image in images.items():
        moved = Volume(image.data, motion @ image.affine).resample(t1.data.shape, t1.affine, order=0)
        write_volume(folder / f"{path}.nii.gz", moved, True)
    cortex = {side: Surface(apply_affine(motion, it.vertices), it.faces) for side, it in review.cortex.items()}
    warp = replace(review.warp, mni_to_ras=motion @ review.warp.mni_to_ras)
    store.save(folder / ANATOMY_VIEW, AnatomyView(cortex, warp, ()))
    store.save(folder / "results/tumor/result.npz", coarsened(review.results["tumor"], spacing_mm, motion, gain, _FEW))
    store.write_json(folder / "results/tumor/basis.json", Snapshot.of(folder).basis("tumor"))
    return folder


def two_visits(case, folder, motion=None):
    """The later has an own MRI if it moved, and twice the upper alpha within 35 mm of the lesion's middle."""
    center = load_review(case).masks["lesion"].centroid()

    def gain(points):
        return 1 + (np.linalg.norm(points - center, axis=1) < 35)

    earlier = visit_from(case, folder / "earlier", "earlier", 8)
    return earlier, visit_from(case, folder / "later", "later", 9, motion, gain)
