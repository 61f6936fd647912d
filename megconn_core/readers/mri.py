"""An anatomical scan."""

from dataclasses import replace

import numpy as np

from ..findings import note, refusal, warning
from ..phrases import own_words, say
from .dicom_kinds import KIND_NAMES, MODALITY_KINDS
from .images import Image, ImageSource, load_image
from .mp2rage import without_noise
from .values import Values, classify

_NARROWEST_MM = 60.0
_OTHER_KIND = "other-kind"
_WHOLE_HEAD = "Give a 3D T1-weighted scan of the whole head."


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
    """Hold a DICOM series against what it was given as. Its modality is a fact; its weighting is only a guess."""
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
