"""Which voxels of a file are the mask, and what its maker's names say that it is."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...findings import Finding, note, refusal, warning
from ...phrases import own_words, say
from ...result.masks import MaskRole, MaskStyle
from ...words import listed
from ..images.loading import LARGEST_LESION_ML, OVERSHOOT, Image, Values
from ..images.stored import Segment

ALL = "all"  # in place of labels
_MOST_NUMBERS, _MOST_NAMES = 12, 100  # a structure set has dozens, and its names cannot be guessed

# Short words count only by themselves: "soz" is in "Sozzi".
_WORDS = {
    MaskRole.TUMOR: r"tum(o|ou|eu)r|gliom|glioblast|astrocytom|meningiom|metasta|neoplas|\b(gbm|[lh]gg|gtv|dnet)\b",
    MaskRole.LESION: r"lesion|lasion|stroke|infar[ck]t|dysplas|cavernom|ha?emorrh|edema|\b(odem|fcd)\b",
    MaskRole.SOZ: r"onset|epileptogenic|\bsoz(mask)?\b",
    MaskRole.RESECTION: r"rese[ck]t|cavity|ablat",
    MaskRole.PLANNED: r"\bplanned|geplant|(rese[ck]t|ablat)[a-z]* ?plan|\b(plan|proposed) (of )?(rese[ck]t|ablat)",
    MaskRole.ELOQUENT: r"eloquent|motor|sensory|language|speech|broca|wernicke|\b(cst|tracts?)\b",
}


# Which voxels of a file are the mask: its labels or segments, or its probabilities above one half.


@dataclass(frozen=True)
class Label:
    key: str  # its number, which chooses it
    name: str  # empty in a plain label map
    volume_ml: float


@dataclass(frozen=True, eq=False)
class _Part:
    key: str
    name: str
    voxels: Array  # flat indices

    def answers_to(self, word: str) -> bool:
        return bool(self.name) and _folded(self.name) == _folded(word)


def list_labels(data: Array, values: Values, segments: Sequence[Segment], voxel_ml: float) -> tuple[Label, ...]:
    """The labels or segments that mark at least one voxel. Probabilities and scans have none."""
    parts = _parts(data, values, segments)
    return tuple(Label(part.key, part.name, len(part.voxels) * voxel_ml) for part in parts if len(part.voxels))


def binarize(
    image: Image, values: Values, segments: Sequence[Segment], chosen: Sequence[str] = (), flag: str = "--"
) -> Image:
    """The mask as booleans on its own voxels, from the `chosen` labels or from probabilities of one half and above.

    If there are several labels and none is chosen, it holds them all and has a refusal.
    """
    data, name = image.volume.data, image.name
    inside = np.zeros(data.shape, bool)
    used: list[_Part] = []
    if values is Values.SCAN and not segments:
        problem = say("{name} is an MRI or another scan, not a mask.", name=name)
        findings = [
            refusal("mri-as-mask", problem, "Give the outline that was drawn on it, with 0 outside and 1 inside.")
        ]
    elif values is Values.GRADED and not segments:
        inside, findings = _above_half(data, name)
        if any(_folded(word) != ALL for word in chosen):
            problem = say("{name} holds probabilities or graded values, not labels.", name=name)
            findings.append(refusal("mask-no-label", problem, "Name no labels.", f"leave out {flag}labels"))
    else:
        parts = _parts(data, values, segments)
        used, findings = _choose(parts, chosen, name, flag)
        for part in used:
            inside.ravel()[part.voxels] = True
        if data.min() < 0:
            problem = say("{name} holds negative values.", name=name)
            findings.append(warning("mask-negative", problem, say("They count as outside the mask.")))
    mask = image.volume.with_data(inside)
    if mask.volume_ml > LARGEST_LESION_ML:
        problem = say(
            "{name} covers {volume_ml:,.0f} mL, more than a lesion does.", name=name, volume_ml=mask.volume_ml
        )
        findings.append(warning("mask-large", problem, say("Check that it is not a brain mask, and not inverted.")))
    return replace(image.revised(mask, *findings), segments=tuple(part.name for part in used if part.name))


def _parts(data: Array, values: Values, segments: Sequence[Segment]) -> list[_Part]:
    if segments or values is not Values.LABELS:
        return [_Part(str(segment.number), segment.name, segment.voxels) for segment in segments]
    marked = np.flatnonzero(data > 0)
    levels = data[np.unravel_index(marked, data.shape)]
    # Scaled integers come back a little off, which must neither split a label nor hide its number.
    levels = np.where(np.abs(levels - levels.round()) <= 1e-3, levels.round(), levels)
    return [_Part(f"{level:.8g}", "", marked[levels == level]) for level in np.unique(levels)]


def _choose(parts: list[_Part], chosen: Sequence[str], name: str, flag: str) -> tuple[list[_Part], list[Finding]]:
    filled = [part for part in parts if len(part.voxels)]
    if not filled:
        return [], [refusal("mask-empty", f"{name} is empty: no voxel is marked.", "Draw and save it again.")]
    noun = "segment" if any(part.name for part in parts) else "label"
    held = say(
        "{name} holds {n_filled} {noun}{s} ({labels}).",
        name=name,
        n_filled=len(filled),
        noun=own_words(noun),
        s=own_words("s" if len(filled) > 1 else ""),
        labels=_in_words(filled),
    )
    if not chosen:
        remedy = "Say which of them make the mask, or that all do, when you import it."
        option = f"{flag}labels {filled[0].key}, with more after commas; or {flag}labels {ALL}"
        return filled, [refusal("mask-labels", held, remedy, option)] if len(filled) > 1 else []
    used: list[_Part] = []
    for word in chosen:
        found = [part for part in parts if part.key == word.strip().lstrip("0")]
        found = found or [part for part in parts if part.key == word or part.answers_to(word)]
        found = found or (filled if _folded(word) == ALL else [])
        if not any(len(part.voxels) for part in found):
            problem = f"The {noun} “{word}” is {'empty' if found else 'not there'}: {held}"
            return [], [refusal("mask-no-label", problem, "Choose one or more of these.", f"{flag}labels")]
        used += found
    used = [part for part in filled if part in used]
    if len(filled) <= 1:
        return used, []
    return used, [note("mask-labels-chosen", held, say("Used: {labels}.", labels=_in_words(used)))]


def _in_words(parts: list[_Part]) -> str:
    words = [f"{part.key} “{' '.join(part.name.split())}”" if part.name else part.key for part in parts]
    return listed(words, most=_MOST_NAMES if any(part.name for part in parts) else _MOST_NUMBERS)


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _above_half(data: Array, name: str) -> tuple[Array, list[Finding]]:
    top = float(data.max())
    margin = OVERSHOOT if data.min() < 0 else 1.001  # what overshoots the top also undershoots 0
    full = next((full for full in (100, 255) if 0.94 * full <= top <= margin * full), 1 if top <= OVERSHOOT else 0)
    remedy = "Choose a threshold, and save the result with 0 outside and 1 inside."
    if not full:
        problem = say(
            "{name} holds graded values up to {top:.4g}, which are neither labels nor probabilities.",
            name=name,
            top=top,
        )
        return np.zeros(data.shape, bool), [refusal("mask-graded", problem, remedy)]
    inside = data >= full / 2
    if not inside.any():
        problem = say(
            "{name} is empty as a mask: its highest probability, {top:.2g}, is below one half.", name=name, top=top
        )
        return inside, [refusal("mask-empty", problem, remedy)]
    problem = say("{name} holds probabilities or graded values from 0 to {full}.", name=name, full=full)
    return inside, [warning("mask-threshold", problem, say("Voxels of {full:g} and above were used.", full=full / 2))]


# What a mask is, by the names that its maker gave it.


def roles_named(*names: str | Iterable[str]) -> set[MaskRole]:
    """The roles that the words in a name suggest, from the first name or group of names that suggests any.

    A tumor with its edema is a tumor, and a planned resection is no past one.
    """
    for group in names:
        text = unicodedata.normalize("NFKD", group if isinstance(group, str) else " ".join(group))
        parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("[\u0300-\u036f]", "", text))
        words = " ".join(re.findall("[a-z]+", parted.lower()))
        if found := {role for role, pattern in _WORDS.items() if re.search(pattern, words)}:
            found -= {MaskRole.RESECTION} if MaskRole.PLANNED in found else set()
            return found - {MaskRole.LESION} if MaskRole.TUMOR in found else found
    return set()


def lesion_role(named: set[MaskRole], styles: Iterable[MaskStyle] = ()) -> MaskRole:
    """TUMOR or LESION, for a mask given as the lesion: by its `named` roles, or else by the earlier masks' `styles`."""
    before = {each.stated_role for each in styles if each.role.is_lesion}
    is_tumor = MaskRole.TUMOR in named if named else before == {MaskRole.TUMOR}
    return MaskRole.TUMOR if is_tumor else MaskRole.LESION


def settled_role(named: set[MaskRole], present: Iterable[MaskRole] = ()) -> MaskRole | None:
    """The mask's role, if its names give one and no analyzed mask is `present` in it. None means: ask the user."""
    if len(named) != 1:
        return None
    [role] = named
    joins = role.is_analyzed and any(each is role or (each.is_lesion and role.is_lesion) for each in present)
    return None if joins else role
