"""Which of a folder's series to take."""

import math
from collections.abc import Sequence
from itertools import combinations

from ..errors import InputError
from ..findings import Finding, note, refusal
from ..phrases import own_words, say
from ..words import listed
from .dicom_kinds import KIND_NAMES
from .dicom_series import Series, Stack
from .stored import same_words

_MOST_LISTED = 30
_THIN_MM, _WHOLE_HEAD_MM = 2.05, 100.0


def propose(stacks: Sequence[Stack], wanted: str) -> Stack | None:
    """A series that stands alone is what the user means. Of several segmentations, none is better than another."""
    if _count_patients(stacks) > 1:
        return None
    if len(stacks) == 1:
        return stacks[0]
    fitting = _fitting(stacks, wanted)
    if wanted in ("seg", "fmri", "other") and len(fitting) > 1:
        return None
    return max(fitting, key=lambda stack: _merit(stack, wanted), default=None)


def choose(name: str, stacks: Sequence[Stack], asked: str | None, wanted: str) -> tuple[Stack, list[Finding]]:
    option = "--mri-series" if wanted == "t1" else "--series"
    if (n_patients := _count_patients(stacks)) > 1:
        # They are not named, since an error ends up in logs.
        problem = say(
            "{name} holds images of {n_patients} patients, by their names or IDs.", name=name, n_patients=n_patients
        )
        raise InputError(f"{problem} Give one patient's folder, or one file of the series.")
    if asked is not None:
        matches = _matching(stacks, asked)
        if len(matches) == 1:
            return matches[0], []
        problem = (
            say("{n_matches} series “{asked}”:", n_matches=len(matches), asked=asked)
            if matches
            else say("no series “{asked}”. It holds", asked=asked)
        )
        raise InputError(
            f"{name} has {problem} {listing(matches or stacks)}. Give one of these numbers.", option=option
        )
    stack, fitting = propose(stacks, wanted), _fitting(stacks, wanted)
    if stack is None:
        noun = "image" if wanted == "other" else KIND_NAMES[wanted]
        problem = say(
            "{which} in {name} seems to be the {noun}.",
            which=own_words("More than one series" if fitting else "No series"),
            name=name,
            noun=own_words(noun),
        )
        remedy = "Choose one by its number, or give one of its files."
        raise InputError(f"{problem} It holds {listing(stacks)}. {remedy}", option=option)
    if len(stacks) == 1 or wanted == "seg":
        return stack, []
    others = [each for each in stacks if each is not stack]
    problem = say(
        "Of the {n_stacks} series in {name}, {series} was taken.",
        n_stacks=len(stacks),
        name=name,
        series=stack.series.text,
    )
    findings = [note("series-chosen", problem, say("Another can be chosen: {others}.", others=listing(others)), option)]
    if len(dates := sorted({each.series.date for each in fitting} - {""})) > 1:
        problem = say(
            "{name} holds scans of {n_dates} days ({dates}).", name=name, n_dates=len(dates), dates=listed(dates)
        )
        remedy = f"Choose the series that is meant, or give one of its files: {listing(fitting)}."
        findings.append(refusal("several-studies", problem, remedy, option))
    return stack, findings


def _count_patients(stacks: Sequence[Stack]) -> int:
    """A name or an ID that is left blank contradicts nothing."""
    people = dict.fromkeys((stack.series.identity.patient_name, stack.series.identity.patient_id) for stack in stacks)
    is_one_name = all(same_words(*pair) for pair in combinations((name for name, _ in people), 2))
    ids = {patient_id.casefold() for _, patient_id in people if patient_id}
    return 1 if is_one_name and len(ids) < 2 else sum(map(any, people))


def listing(stacks: Sequence[Stack]) -> str:
    is_dated = len({stack.series.date for stack in stacks}) > 1
    texts = [stack.series.dated_text if is_dated else stack.series.text for stack in stacks]
    rest = f"; and {len(texts) - _MOST_LISTED} more" * (len(texts) > _MOST_LISTED)
    return "; ".join(texts[:_MOST_LISTED]) + rest


def _matching(stacks: Sequence[Stack], asked: str) -> list[Stack]:
    text = str(asked).strip().casefold()
    if text.replace(".", "", 1).isdecimal():
        text = str(int(text)) if text.isdecimal() else text
        # A number is never looked for in the descriptions: 1 would find every T1.
        return [stack for stack in stacks if text in (stack.series.number, stack.series.number.partition(".")[0])]
    whole = [stack for stack in stacks if stack.series.description.casefold() == text]
    return whole or [stack for stack in stacks if text in stack.series.description.casefold()]


def _fitting(stacks: Sequence[Stack], wanted: str) -> list[Stack]:
    def fits(series: Series) -> bool:
        if wanted == "seg":
            return series.kind == "seg"
        if not series.voxel_mm or series.n_slices < 2 or series.n_volumes > 1:
            return False
        if wanted == "other":
            return series.kind not in ("seg", "localizer")
        return series.kind in {"t1": ("t1", "t1c"), "fmri": ("other",)}.get(wanted, (wanted,))

    return [stack for stack in stacks if fits(stack.series)]


def _merit(stack: Stack, wanted: str) -> tuple[object, ...]:
    """Contrast brightens vessels and dura, which disturbs the anatomy less than thick slices or half a head do."""
    series, frame = stack.series, stack.frames[0]
    extent_mm = min(
        n * mm for n, mm in zip((*frame.header.shape, series.n_slices), series.voxel_mm or (0,) * 3, strict=True)
    )
    return (
        extent_mm >= _WHOLE_HEAD_MM,
        max(series.voxel_mm, default=math.inf) <= _THIN_MM,
        series.date,
        series.kind == wanted,
        "DERIVED" not in frame.image_type,
        -round(max(series.voxel_mm, default=0), 1),
        min(extent_mm, 160) // 20,
        "ND" not in frame.image_type,  # Siemens' mark for no distortion correction
        frame.header.series_number or 0,  # a scan is repeated when the first one failed
    )
