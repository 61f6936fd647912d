"""A guess at what a series shows, from its modality, its description and, failing that, its timing."""

import re
from collections.abc import Sequence

from .dicom_headers import Frame

KIND_NAMES = {
    "t1": "T1",
    "t1c": "T1 with contrast",
    "flair": "FLAIR",
    "t2": "T2",
    "ct": "CT",
    "pet": "PET",
    "spect": "SPECT",
    "fmri": "fMRI map",
    "seg": "segmentation",
    "localizer": "localizer",
    "other": "other image",
}
MODALITY_KINDS = {"CT": "ct", "PT": "pet", "NM": "spect", "ST": "spect"}


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({words})(?![a-z])")


_LOCALIZER = re.compile(r"scout|survey|topogram|surview|(?<![a-z])3.?pl(ane)?(?![a-z])")
# These name the scanner's first pictures, but also a whole head that is scanned to plan surgery.
_LOCALIZING, _MOST_LOCALIZER_SLICES = re.compile(r"locali[sz]|(?<![a-z])loc(?![a-z])"), 30
# These say how or what for an anatomical scan was made, in words that would otherwise name another kind.
_ASIDE = re.compile(
    r"(?<![a-z])(fa ?\d+|sub-\w+|in.?phase|(pre.?surg\w*|pre.?op\w*|brain|motor|language) mapping"
    r"|(fmri|bold)(?=.*(anat|struct|mp.?rage|spgr|bravo)))|(anat|struct)\w* (for )?(fmri|bold)"
)
_NOT_ANATOMY = _any_word(
    r"dwi|dti|adc|fa|diff\w*|trace\w*|bold|fmri|perf\w*|dsc|dce|p?c?asl|swi|swan|tof|mra|mrv|angio\w*|m?ip|minip"
    r"|(t1|t2|field|b0|b1)? ?map\w*|sub|subtr\w*|phase|t2 ?(\*|star)|inv[12]|calib\w*"
)
_NOT_ANATOMY_TYPES = {"P", "PHASE", "IMAGINARY", "MOSAIC", "DIFFUSION", "PERFUSION", "ADC", "MIP", "PROJECTION IMAGE"}
_T1 = re.compile(r"(?<!pos)t1(?!\d)|mp.?2?rage|spgr|bravo")
_USUALLY_T1 = _any_word("tfe|tfl")
_FLAIR = re.compile(r"flair|dark.?fluid|da.fl|tirm|spcir")
_T2 = re.compile(r"t2(?!\d)|ciss|fiesta")
_CONTRAST = re.compile(r"post(?!.?op)|contrast|gad|\+ ?c|t1 ?ce?(?![a-z])|(?<![a-z])(c ?\+|(gd|km|ce|mdc)(?![a-z]))")
_NO_CONTRAST = re.compile(
    r"(?<![a-z])(pre(?!.?op|[sp])|non.?con|no con|without|w/?o(?![a-z])|nati[vf]|ohne|sans|(gd|km) ?-(?![a-z]))"
)


def guess_kind(frames: Sequence[Frame]) -> str:
    frame, header = frames[0], frames[0].header
    words = _ASIDE.sub(" ", header.description.lower().replace("_", " "))
    if header.modality in ("SEG", "RTSTRUCT"):
        return "seg"
    is_localizing = _LOCALIZING.search(words) and (len(frames) <= _MOST_LOCALIZER_SLICES or not _by_words(words))
    if is_localizing or _LOCALIZER.search(words) or all("LOCALIZER" in each.image_type for each in frames):
        return "localizer"
    if header.is_color or not frame.is_placed or len(frames) == 1:
        return "other"
    if header.modality != "MR":
        return MODALITY_KINDS.get(header.modality, "other")
    is_map = any(each.endswith(" MAP") for each in frame.image_type)  # as an MP2RAGE's "T1 Images"
    if is_map or _NOT_ANATOMY.search(words) or _NOT_ANATOMY_TYPES.intersection(frame.image_type):
        return "other"
    kind = _by_words(words) or _by_words(header.sequence.lower().replace("fluid_attenuated", "flair"))
    kind = kind or _by_timing(frame)
    if kind == "t1" and not _NO_CONTRAST.search(words) and (header.has_contrast or _CONTRAST.search(words)):
        return "t1c"
    return kind


def _by_words(words: str) -> str | None:
    # A "T1 FLAIR" is weighted by T1, and a "T2 FLAIR" is a FLAIR.
    names = ("t1", _T1), ("flair", _FLAIR), ("t2", _T2), ("t1", _USUALLY_T1)
    return next((kind for kind, name in names if name.search(words)), None)


def _by_timing(frame: Frame) -> str:
    header, echo_ms, inversion_ms = frame.header, frame.echo_ms, frame.inversion_ms
    if not echo_ms or not header.repetition_ms or re.search(r"\bEP\b", header.sequence):
        return "other"
    if echo_ms >= 60 and header.repetition_ms >= 1500:
        return "flair" if inversion_ms >= 1500 else "t2"
    is_prepared = 300 <= inversion_ms < 1500
    is_quick = header.repetition_ms < 900 and (header.repetition_ms < 50 or header.flip_deg >= 50)
    return "t1" if echo_ms <= (10 if header.repetition_ms < 50 else 30) and (is_prepared or is_quick) else "other"
