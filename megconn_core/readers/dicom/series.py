"""Sort DICOM files into series, each one stack of parallel slices, and guess what each shows."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import raise_if_out_of_memory
from ...words import count_of
from ..images.stored import Identity
from .files import Member
from .headers import Frame, read_frames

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

SAME_PLACE_MM = 0.02
_FEWEST_SLICES = 6  # fewer, beside a stack that is turned otherwise, are pictures of where that stack lies
_MOST_ACQUISITIONS = 3  # more are a time series


# A guess at what a series shows, from its modality, its description and, failing that, its timing.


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
    """What a series shows, as a key of `KIND_NAMES`."""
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


@dataclass(frozen=True)
class Series:
    number: str  # the scanner's; "5.1" and "5.2" where echoes, acquisitions or studies share the number 5
    description: str
    modality: str
    n_slices: int
    voxel_mm: tuple[float, ...]  # empty where the header does not place the image
    kind: str  # a guess: t1, t1c, flair, t2, ct, pet, spect, seg, localizer or other
    proposed: bool = False
    n_volumes: int = 1
    date: str = ""  # of the study, as 2021-03-31
    identity: Identity = field(default_factory=Identity)
    files: tuple[Path, ...] = field(default=(), repr=False)  # in the order of the slices; of an archive, itself

    @property
    def title(self) -> str:
        return f"{self.number} “{self.description}”" if self.description else self.number

    @property
    def text(self) -> str:
        facts = [self.modality if self.kind == "other" and self.modality else KIND_NAMES[self.kind]]
        if self.modality == "RTSTRUCT":
            facts = ["structure set"]
        if self.n_slices:
            facts.append(count_of(self.n_slices, "slice"))
        if self.n_volumes > 1:
            facts.append(f"{self.n_volumes} volumes")
        if self.voxel_mm:
            facts.append(" × ".join(f"{mm:.2g}" for mm in self.voxel_mm) + " mm")
        return f"{self.title} ({', '.join(facts)})"

    @property
    def dated_text(self) -> str:
        return self.text + (f" of {self.date}" if self.date else "")

    def to_json(self) -> dict[str, Any]:
        keys = ("number", "description", "modality", "kind", "n_slices", "n_volumes", "date", "proposed", "text")
        return {key: getattr(self, key) for key in keys} | {"voxel_mm": list(self.voxel_mm)}


@dataclass(frozen=True, eq=False)
class Stack:
    series: Series
    frames: list[Frame]  # sorted along the normal, where they have a place
    first_instance: int  # of the whole DICOM series, which may have been divided
    n_stray: int  # its images that belong to no stack


def find_stacks(members: Iterable[Member]) -> tuple[list[Stack], list[Member]]:
    """The stacks in the files, by date and series number, and the files that are damaged."""
    frames: dict[Hashable, Frame] = {}
    damaged = []
    for member in members:
        try:
            found = read_frames(member)
        except Exception as error:  # parsers fail on damaged bytes with every type of error there is
            raise_if_out_of_memory(error)
            damaged.append(member)
            continue
        header = found[0].header
        if min(header.shape) > 0 or header.modality == "RTSTRUCT":
            for frame in found:
                frames.setdefault(_copy_key(frame), frame)
    stacks = []
    for whole in _grouped(frames.values(), _series_key):
        first = min(frame.header.instance or 0 for frame in whole)
        parts = _parts(whole)
        n_stray = len(whole) - sum(len(part) for part, _ in parts)
        stacks += [Stack(_describe(part, label), part, first, n_stray) for part, label in parts]
    stacks.sort(key=lambda stack: (stack.series.date, stack.frames[0].header.series_number or 0))
    return _numbered(stacks), damaged


def heights(frames: Sequence[Frame]) -> Array:
    """The place of each slice along the first one's normal, in mm."""
    return np.array([frame.position for frame in frames]) @ np.asarray(frames[0].axes)[2]


def by_place(frames: Sequence[Frame]) -> list[list[Frame]]:
    """Frames that are sorted by height, in groups of those at one height."""
    starts = [0, *np.flatnonzero(np.diff(heights(frames)) > SAME_PLACE_MM) + 1]
    return [list(frames[start:stop]) for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def is_stack(frames: Sequence[Frame]) -> bool:
    """Whether all frames have a position, and the same direction and size."""
    return all(frame.is_placed and _is_parallel(frame, frames[0]) for frame in frames)


def _copy_key(frame: Frame) -> Hashable:
    """A key that copies of one frame share. The UID alone will not do, since some anonymizers give all files one."""
    header, place = frame.header, None if frame.position is None else tuple(frame.position)
    when = (header.instance, frame.index, frame.echo_ms, frame.acquisition, frame.moment, frame.image_type)
    return _series_key(frame), header.uid or header.member, place, when


def _series_key(frame: Frame) -> tuple[Any, ...]:
    header, who = frame.header, frame.header.identity
    alone = header.uid if header.modality in ("SEG", "RTSTRUCT") else ""
    return header.series_uid, header.series_number or 0, who.patient_id, who.patient_name, header.modality, alone


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], Any]) -> list[list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return [groups[each] for each in sorted(groups)]


def _is_parallel(one: Frame, other: Frame) -> bool:
    if one.axes is None or other.axes is None or one.pixel_mm is None or other.pixel_mm is None:
        return False
    return (
        (one.header.shape, one.header.identity.frame) == (other.header.shape, other.header.identity.frame)
        and bool(np.abs(one.axes - other.axes).max() < 1e-3)
        and bool(np.abs(one.pixel_mm / other.pixel_mm - 1).max() < 1e-3)
    )


def _parts(whole: list[Frame]) -> list[tuple[list[Frame], str]]:
    whole = sorted(whole, key=lambda frame: (frame.header.instance or 0, frame.header.uid, frame.index))
    groups: list[list[Frame]] = []
    for frame in (frame for frame in whole if frame.is_placed):
        group = next((group for group in reversed(groups) if _is_parallel(frame, group[0])), None)
        if group is None:
            groups.append([frame])
        else:
            group.append(frame)
    is_seg = whole[0].header.modality == "SEG"
    if not groups or len(groups[0]) < len(whole):
        groups = [group for group in groups if len(group) >= _FEWEST_SLICES]
        if not groups or is_seg or guess_kind(whole) == "localizer":
            return [(whole, "")]
    groups = [[group[index] for index in np.argsort(heights(group), kind="stable")] for group in groups]
    return [(groups[0], "")] if is_seg else [part for group in groups for part in _volumes(group)]


def _volumes(frames: list[Frame]) -> list[tuple[list[Frame], str]]:
    """Divide slices that cover the same tissue more than once by what tells them apart."""
    keys: dict[str, Callable[[Frame], Any]] = {
        "echo": lambda frame: (frame.echo, frame.echo_ms),
        "image type": lambda frame: frame.image_type,
        "inversion": lambda frame: frame.inversion_ms,
        "acquisition": lambda frame: frame.acquisition,
    }
    gaps = np.diff(heights(frames))
    # Packages of slices that interleave evenly are one volume.
    if not len(gaps) or (gaps.min() > SAME_PLACE_MM and np.ptp(gaps) < 0.1 * gaps.max()):
        return [(frames, "")]
    repeats = np.mean(gaps <= SAME_PLACE_MM) > 0.25
    for noun, key in keys.items():
        groups = _grouped(frames, key)
        if len(groups) == 1 or min(map(len, groups)) == 1:
            continue
        if noun == "acquisition":
            spans = np.array([heights(group)[[0, -1]] for group in groups])
            overlap = (spans[:, 1].min() - spans[:, 0].max()) / max(np.ptp(spans, axis=1).min(), SAME_PLACE_MM)
            is_timed = len(groups) > _MOST_ACQUISITIONS or len({frame.moment for frame in frames}) > 1
            if is_timed or overlap < 0.5 or (not repeats and _interleave(gaps)):
                continue
        elif not repeats:
            continue
        return [
            (part, ", ".join(filter(None, (f"{noun} {count}", label))))
            for count, group in enumerate(groups, 1)
            for part, label in _volumes(group)
        ]
    return [(frames, "")]


def _interleave(gaps: Array) -> bool:
    """Whether nearly all gaps are alike, as where one slice of interleaved packages is lost."""
    return bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.1) > 0.8)


def _describe(frames: list[Frame], label: str) -> Series:
    first, header = frames[0], frames[0].header
    n_slices, n_volumes = len(frames) if min(header.shape) > 0 else 0, 1
    voxel_mm: tuple[float, ...] = ()
    if is_stack(frames):
        places = by_place(frames)
        n_slices = len(places)
        n_volumes = 1 if header.modality == "SEG" else int(np.median([len(place) for place in places]))
        gaps = np.diff(heights([place[0] for place in places]))
        step_mm = np.median(gaps) if len(gaps) else first.spacing_mm or first.thickness_mm
        voxel_mm = tuple(round(float(mm), 4) for mm in (*np.asarray(first.pixel_mm), step_mm))
    date = header.date
    return Series(
        number=str(header.series_number or 0),
        description=", ".join(filter(None, (header.description, label))),
        modality=header.modality,
        n_slices=n_slices,
        voxel_mm=voxel_mm,
        kind=guess_kind(frames),
        n_volumes=n_volumes,
        date=f"{date[:4]}-{date[4:6]}-{date[6:]}" if len(date) == 8 else date,
        identity=header.identity,
        files=tuple(dict.fromkeys(frame.header.member.path for frame in frames)),
    )


def _numbered(stacks: list[Stack]) -> list[Stack]:
    totals, seen = Counter(stack.series.number for stack in stacks), Counter[str]()
    numbered = []
    for stack in stacks:
        number = stack.series.number
        seen[number] += 1
        number += f".{seen[number]}" if totals[number] > 1 else ""
        numbered.append(replace(stack, series=replace(stack.series, number=number)))
    return numbered
