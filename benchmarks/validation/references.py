"""Brain, skull, scalp and coregistration of two real heads, against what FreeSurfer and a manual fit give."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from megconn_core.anatomy import Digitization, Head, coregister, fit_head, label_atlas
from megconn_core.geometry import Volume
from megconn_core.readers import read_meg, read_trans
from megconn_core.readers.images.loading import load_image
from megconn_core.readers.meg.sensors import read_digitized_points, read_sensors

from .heads import freesurfer_surface

# The T1, the segmentation, the inner skull and the skin.
HEADS = {
    "`sample_ecog`, T1 of 1 mm": (
        "freesurfer-subject/mri/T1.mgz",
        "freesurfer-subject/mri/aseg.mgz",
        "freesurfer-subject/bem/watershed/*inner_skull_surface",
        "freesurfer-subject/bem/watershed/*outer_skin_surface",
    ),
    "`sample`, T1 of 3 mm": (
        "sample/T1.mgz",
        "sample/truth/aseg.mgz",
        "sample/truth/inner_skull.surf",
        "sample/truth/outer_skin.surf",
    ),
}
# FreeSurfer's label, and AAL's: thalamus, caudate, putamen, pallidum, hippocampus and amygdala, left and right.
_DEEP = {10: 77, 11: 71, 12: 73, 13: 75, 17: 37, 18: 41, 49: 78, 50: 72, 51: 74, 52: 76, 53: 38, 54: 42}
_VAULT_MNI_Z = -20  # lower down, the references cut across the skull base, the face and the neck


def against_references(data: Path) -> dict[str, dict[str, str]]:
    """By head, and by what was compared."""
    rows = {}
    for name, files in HEADS.items():
        t1_path, aseg, skull, skin = (next(data.glob(pattern)) for pattern in files)
        t1 = _volume(t1_path)
        head = fit_head(t1)
        rows[name] = _against_segmentation(head, _volume(aseg))
        for what, surface, path in (("Inner skull", head.inner_skull, skull), ("Scalp", head.scalp, skin)):
            points = freesurfer_surface(path, t1_path).vertices
            apart = np.abs(surface.signed_distance(points[head.warp.to_mni(points)[:, 2] > _VAULT_MNI_Z]))
            rows[name][f"{what} over the vault: median; 95th percentile"] = "{:.1f}; {:.1f} mm".format(
                *np.percentile(apart, [50, 95])
            )
        if (recording := t1_path.with_name("sample_raw.fif")).exists():
            rows[name]["Coregistration over the brain: mean; largest"] = _against_manual_fit(head, t1, recording)
    return rows


def _volume(path: Path) -> Volume:
    return load_image(path, "MRI")[0].volume


def _against_segmentation(head: Head, aseg: Volume) -> dict[str, str]:
    rounds = max(1, round(3 / aseg.voxel_mm[0]))
    theirs = ndimage.binary_fill_holes(ndimage.binary_closing(aseg.data > 0, iterations=rounds))
    ours, labels = head.brain.resample(theirs.shape, aseg.affine, order=0).data, label_atlas(head, head.warp)
    apart = [
        np.linalg.norm(aseg.with_data(aseg.data == one).centroid() - labels.with_data(labels.data == other).centroid())
        for one, other in _DEEP.items()
    ]
    return {
        "Brain mask: Dice": f"{2 * np.sum(ours & theirs) / (ours.sum() + theirs.sum()):.2f}",
        "Centers of twelve deep regions: median; largest": f"{np.median(apart):.1f}; {max(apart):.1f} mm",
    }


def _against_manual_fit(head: Head, t1: Volume, recording: Path) -> str:
    raw, manual = read_meg(recording).raw, read_trans(recording.parent / "truth/sample-trans.fif", t1)
    points, brain = read_digitized_points(raw.info), head.brain.points()
    digitized = Digitization(
        points.landmarks, points.head_shape, read_sensors(raw, "sample").centers, points.electrodes
    )
    apart = np.linalg.norm(coregister(head, digitized).head_to_ras(manual.inverse()(brain)) - brain, axis=1)
    return f"{apart.mean():.1f}; {apart.max():.1f} mm"
