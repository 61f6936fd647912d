"""A case's scans: its MRI, an MP2RAGE included, and further images of anatomy, function or metabolism."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import note, refusal, warning
from ...geometry import Volume
from ...phrases import own_words, say
from ...result.scans import ScanKind
from ..dicom.series import KIND_NAMES, MODALITY_KINDS
from .loading import Image, ImageSource, Values, classify, load_image

_NOISE_MEAN = 0.5  # these three as shares of the range
_MEAN_TOLERANCE = 0.08
_LEAST_NOISE = 0.12  # between neighbors: a third as recorded, and less once it is interpolated
_SMOOTH = 0.55  # of the noise's roughness
_SPECK, _HOLE = 0.25, 0.6  # the share of smooth voxels around one
_SMALLEST_ML, _SMALLEST_HEAD_ML = 1.0, 500.0
_LEVELS = 255
# Each by two directions in it: those of the voxels' faces, and the diagonal ones.
_PLANES = (
    *(((1, 0, 0), other) for other in ((0, 1, 0), (0, 1, 1), (0, 1, -1))),
    *(((0, 1, 0), other) for other in ((0, 0, 1), (1, 0, 1), (1, 0, -1))),
    *(((0, 0, 1), other) for other in ((1, 0, 0), (1, 1, 0), (1, -1, 0))),
)

_NARROWEST_MM = 60.0
_OTHER_KIND = "other-kind"
_WHOLE_HEAD = "Give a 3D T1-weighted scan of the whole head."


# An MP2RAGE's uniform image (UNI), whose air and bone are noise as bright as gray matter.
# It is a ratio of two inversions, from -0.5 to 0.5. Where neither has signal, that ratio is spread evenly over its
# whole range. So noise is told from tissue by how much neighboring voxels differ, not by brightness.


def without_noise(image: Volume) -> Volume | None:
    """An MP2RAGE uniform image with its background noise set to the lowest value. None for any other image."""
    low, high = np.percentile(image.data[::3, ::3, ::3], [0.1, 99.9])
    if high <= low or not (noise := _background_roughness(image.data, low, high)):
        return None
    from scipy import ndimage  # slow to import, and few images get here

    levels = np.rint(np.clip((image.data - low) / (high - low), 0, 1) * _LEVELS).astype(np.int16, order="C")
    smooth = _roughness(levels) < _SMOOTH * noise
    # Noise is smooth here and there by chance, and tissue is rough here and there at an edge.
    crowd = ndimage.uniform_filter(smooth.astype(np.float32), 3)
    parts, _ = ndimage.label(np.where(smooth, crowd > _SPECK, crowd > _HOLE))
    tissue = (np.bincount(parts.ravel()) * image.voxel_ml >= _SMALLEST_ML)[parts] & (parts > 0)
    if np.count_nonzero(tissue & (levels > 0)) * image.voxel_ml < _SMALLEST_HEAD_ML:
        return None  # all of it is noisy
    return image.with_data(np.where(tissue, np.maximum(image.data, low), low).astype(np.float32))


def _background_roughness(data: Array, low: float, high: float) -> float | None:
    """The mean step between neighbors in the image's corners, as a share of the range, if they hold such noise."""
    step = 4
    own, beside = data[:-1:step, :-1:step, :-1:step], data[1::step, 1::step, 1::step]
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, n) for n in own.shape), indexing="ij", sparse=True)
    # Padding, as after resampling, is not background.
    is_outer = (x**2 + y**2 + z**2 > 0.9) & ((own > low) | (beside > low))
    if is_outer.mean() < 0.02:
        return None
    quartiles = (np.percentile(own[is_outer], [25, 50, 75]) - low) / (high - low)
    steps = [data[tuple(slice(at == axis, None if at == axis else -1, step) for at in range(3))] for axis in range(3)]
    roughness = float(np.mean([np.abs(own - each)[is_outer].mean() for each in steps]) / (high - low))
    is_centered = all(abs(middle - _NOISE_MEAN) < _MEAN_TOLERANCE for middle in (quartiles[1], quartiles[::2].mean()))
    return roughness if is_centered and roughness > _LEAST_NOISE else None


def _roughness(levels: Array) -> Array:
    """The mean step between neighbors around each voxel, within the plane through it in which that is least.

    The scalp is a thin sheet between noisy air and noisy bone, and is smooth only along itself.
    """
    least = np.full(levels.shape, np.iinfo(np.int16).max, np.int16)
    for plane in _PLANES:
        steps = np.zeros_like(levels)
        for way in (*np.array(plane), *-np.array(plane)):
            steps += np.abs(levels - _shifted(levels, way))
        for way in np.array(plane):
            steps = steps + _shifted(steps, way) + _shifted(steps, -way)
        np.minimum(least, steps, out=least)
    return least / np.float32(4 * 9 * _LEVELS)


def _shifted(data: Array, way: Array) -> Array:
    return np.roll(data, tuple(way), (0, 1, 2))


# An anatomical scan.


def read_mri(source: ImageSource, series: str | None = None) -> Image:
    """The file's own voxels and axis order, as finite float32 in scanner RAS."""
    image, _ = load_image(source, "MRI", series)
    image = judge_mri(image, classify(image.volume))
    if not image.is_refused and (cleared := without_noise(image.volume)):
        problem = say("{image} is an MP2RAGE's uniform image, whose air and bone are bright noise.", image=image.name)
        image = image.revised(cleared, note("mp2rage", problem, say("That noise was set to black.")))
    if series is not None or not image.series:
        return image
    # A description may mislead, so the user's own choice of the series stands.
    remedy, option = f"{_WHOLE_HEAD} If it is one, choose that series.", f"--mri-series {image.series.number}"
    findings = (refusal(it.code, it.problem, remedy, option) if it.code == _OTHER_KIND else it for it in image.findings)
    return replace(image, findings=tuple(findings))


def judge_mri(image: Image, values: Values) -> Image:
    """The image, with a refusal added if it is one slice, blank, a mask or too small for a head."""
    volume, name = image.volume, image.name
    narrowest_mm = (np.array(volume.data.shape) * volume.voxel_mm).min()
    if min(volume.data.shape) == 1:
        code, problem = "single-slice", f"{name} holds a single slice."
    elif np.ptp(volume.data) == 0:
        code, problem = "blank-mri", f"{name} is blank: all its voxels have the same value."
    elif values is not Values.SCAN:
        code, problem = "mask-as-mri", f"{name} is a mask or label map, not an MRI."
    elif narrowest_mm < _NARROWEST_MM and not image.is_refused:
        code, problem = "partial-mri", f"{name} spans only {narrowest_mm:.0f} mm, too little to hold a brain."
    else:
        return judge_series(image, "t1")
    return image.revised(volume, refusal(code, problem, _WHOLE_HEAD))


def judge_series(image: Image, wanted: str) -> Image:
    """The image, with a finding added if its DICOM series is not of the kind `wanted`.

    A wrong modality is refused. A wrong weighting is only a guess, and gets a warning.
    """
    series = image.series
    if series is None or wanted == "other":
        return image
    stated = MODALITY_KINDS.get(series.modality)
    # Programs that compute maps store them under any modality.
    is_wrong = stated != "ct" and bool(stated or series.modality == "MR") if wanted == "ct" else bool(stated)
    if is_wrong and wanted not in ("pet", "spect", "fmri"):
        problem = say(
            "{image} is {stated}, not a {wanted}.",
            image=image.name,
            stated=own_words(f"a {KIND_NAMES[stated]}" if stated else "an MRI"),
            wanted=own_words(KIND_NAMES[wanted]),
        )
        remedy = _WHOLE_HEAD if wanted == "t1" else "Add it as what it is, or choose another series."
        return image.revised(image.volume, refusal("wrong-modality", problem, remedy))
    if series.kind in (wanted, "other", "seg") or {series.kind, wanted} == {"t1", "t1c"}:
        return image
    problem = say(
        "{image} was given as the {wanted}, but seems to be a {kind}.",
        image=image.name,
        wanted=own_words(KIND_NAMES[wanted]),
        kind=own_words(KIND_NAMES[series.kind]),
    )
    return image.revised(image.volume, warning(_OTHER_KIND, problem, say("Check that it is the series meant.")))


# A case's further images: other anatomical scans, and maps of function or metabolism.


def read_scan(source: ImageSource, kind: str, series: str | None = None) -> Image:
    """A further image of this `kind`, in its rescaled units, as finite float32 in scanner RAS. A slab is enough."""
    if kind not in list(ScanKind):
        raise InputError(f"“{kind}” is no kind of image that megconn knows. Choose one of {', '.join(ScanKind)}.")
    image, stored = load_image(source, "image", series, kind)
    volume, name = image.volume, image.name
    if min(volume.data.shape) == 1:
        finding = refusal("single-slice", f"{name} holds a single slice.", "Give the whole series.")
    elif np.ptp(volume.data) == 0:
        problem = f"{name} is blank: all its voxels have the same value."
        finding = refusal("blank-image", problem, "Export it again from its source.")
    elif not ScanKind(kind).is_map and (stored.segments or _is_mask(volume)):
        finding = refusal("mask-as-scan", f"{name} is a mask or label map, not a scan.", "Add it as a mask instead.")
    else:
        return judge_series(image, kind)
    return image.revised(volume, finding)


def _is_mask(volume: Volume) -> bool:
    """A thin slab, or the bone of a CT, is as small as a graded mask, but its tissue runs from face to face."""
    values = classify(volume)
    if values is not Values.GRADED:
        return values is Values.LABELS
    filled = np.abs(volume.data) > 0.02 * volume.data.max()
    return not any(np.moveaxis(filled, axis, 0)[[0, -1]].any(axis=(1, 2)).all() for axis in range(3))
