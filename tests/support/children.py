"""The children's template at any size, against FreeSurfer's output for it."""

import nibabel as nib
import numpy as np
from scipy import ndimage

from megconn_core.anatomy import atlas, fit_head, label_atlas
from megconn_core.anatomy.voxels import blurred_to, lattice
from megconn_core.geometry import Surface, Volume, apply_affine
from megconn_core.geometry.volume import corners
from megconn_core.readers.freesurfer import DESIKAN_KILLIANY

# FreeSurfer's left label, and AAL's: thalamus, caudate, putamen, pallidum, hippocampus and amygdala.
_DEEP = {10: 77, 11: 71, 12: 73, 13: 75, 17: 37, 18: 41}
_RIGHT = {10: 49, 11: 50, 12: 51, 13: 52, 17: 53, 18: 54}
_LOBES = {
    "frontal": ("frontal", "pars", "precentral"),
    "parietal": ("parietal", "postcentral", "supramarginal", "precuneus"),
    "temporal": ("temporal", "bankssts", "fusiform", "entorhinal", "parahippocampal"),
    "occipital": ("occipital", "cuneus", "calcarine", "lingual"),
}


def measure_child(folder, scale, voxel_mm=1.0):
    """The head that is fitted at that size, and how far it is from FreeSurfer's."""
    image, shrink = nib.load(folder / "T1.mgz"), np.diag([scale, scale, scale, 1])
    t1 = Volume(image.get_fdata(dtype=np.float32), shrink @ image.affine)
    box = corners(t1.data.shape, t1.affine)
    voxels = lattice(box.min(axis=0), box.max(axis=0), voxel_mm)
    head = fit_head(blurred_to(t1, voxel_mm).resample(*voxels))
    labels = nib.load(folder / "aparc+aseg.mgz")
    theirs = Volume(np.asarray(labels.dataobj).astype(np.int32), shrink @ labels.affine)
    brain = theirs.with_data(ndimage.binary_fill_holes(ndimage.binary_closing(theirs.data > 0, iterations=3)))
    brain, theirs, ours = brain.resample(*voxels, 0), theirs.resample(*voxels, 0), label_atlas(head, head.warp)

    vertices, faces = nib.freesurfer.read_geometry(folder / "inner_skull.surf")
    to_ras = t1.affine @ np.linalg.inv(image.header.get_vox2ras_tkr())
    skull_mm = Surface(apply_affine(to_ras, vertices), faces).signed_distance(head.inner_skull.vertices)
    pairs = [*_DEEP.items(), *((_RIGHT[left], aal + 1) for left, aal in _DEEP.items())]
    centers = [
        [it.with_data(it.data == at).centroid() for it, at in zip((theirs, ours), pair, strict=True)] for pair in pairs
    ]

    their_lobes, our_lobes = np.full(3000, "", "U20"), np.full(117, "", "U20")
    for at, region in enumerate(DESIKAN_KILLIANY):
        if lobe := next((lobe for lobe, words in _LOBES.items() if any(word in region for word in words)), ""):
            their_lobes[[1000 + at, 2000 + at]] = f"left {lobe}", f"right {lobe}"
    our_lobes[1:] = [f"{atlas.side_of(label)} {atlas.lobe_of(label)}" for label in range(1, 117)]
    both = (their_lobes != "")[theirs.data] & (ours.data > 0)
    return head, {
        "dice": 2 * np.sum(brain.data & head.brain.data) / (brain.data.sum() + head.brain.data.sum()),
        "skull_mm": np.median(np.abs(skull_mm)),
        "skull_95_mm": np.percentile(np.abs(skull_mm), 95),
        "deep_mm": max(np.linalg.norm(a - b) for a, b in centers),
        "same_lobe": np.mean(their_lobes[theirs.data[both]] == our_lobes[ours.data[both]]),
    }
