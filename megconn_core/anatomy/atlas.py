"""The 116 regions of the AAL atlas: their names, sides and lobes, and the words that clinicians type for them."""

import difflib
import re
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import Literal, NamedTuple

from ..errors import InputError
from ..words import listed

Side = Literal["left", "right", "midline"]

# In the atlas's order: the left region of each pair has the odd label, the right one the next.
_PAIRS = (
    ("Precentral", "precentral gyrus", "frontal"),
    ("Frontal_Sup", "superior frontal gyrus", "frontal"),
    ("Frontal_Sup_Orb", "superior frontal gyrus, orbital part", "frontal"),
    ("Frontal_Mid", "middle frontal gyrus", "frontal"),
    ("Frontal_Mid_Orb", "middle frontal gyrus, orbital part", "frontal"),
    ("Frontal_Inf_Oper", "inferior frontal gyrus, opercular part", "frontal"),
    ("Frontal_Inf_Tri", "inferior frontal gyrus, triangular part", "frontal"),
    ("Frontal_Inf_Orb", "inferior frontal gyrus, orbital part", "frontal"),
    ("Rolandic_Oper", "rolandic operculum", "frontal"),
    ("Supp_Motor_Area", "supplementary motor area", "frontal"),
    ("Olfactory", "olfactory cortex", "frontal"),
    ("Frontal_Sup_Medial", "superior frontal gyrus, medial part", "frontal"),
    ("Frontal_Med_Orb", "superior frontal gyrus, medial orbital part", "frontal"),
    ("Rectus", "gyrus rectus", "frontal"),
    ("Insula", "insula", "insula"),
    ("Cingulum_Ant", "anterior cingulate gyrus", "cingulate"),
    ("Cingulum_Mid", "middle cingulate gyrus", "cingulate"),
    ("Cingulum_Post", "posterior cingulate gyrus", "cingulate"),
    ("Hippocampus", "hippocampus", "temporal"),
    ("ParaHippocampal", "parahippocampal gyrus", "temporal"),
    ("Amygdala", "amygdala", "temporal"),
    ("Calcarine", "calcarine cortex", "occipital"),
    ("Cuneus", "cuneus", "occipital"),
    ("Lingual", "lingual gyrus", "occipital"),
    ("Occipital_Sup", "superior occipital gyrus", "occipital"),
    ("Occipital_Mid", "middle occipital gyrus", "occipital"),
    ("Occipital_Inf", "inferior occipital gyrus", "occipital"),
    ("Fusiform", "fusiform gyrus", "temporal"),
    ("Postcentral", "postcentral gyrus", "parietal"),
    ("Parietal_Sup", "superior parietal lobule", "parietal"),
    ("Parietal_Inf", "inferior parietal lobule", "parietal"),
    ("SupraMarginal", "supramarginal gyrus", "parietal"),
    ("Angular", "angular gyrus", "parietal"),
    ("Precuneus", "precuneus", "parietal"),
    ("Paracentral_Lobule", "paracentral lobule", "frontal"),
    ("Caudate", "caudate nucleus", "deep nuclei"),
    ("Putamen", "putamen", "deep nuclei"),
    ("Pallidum", "pallidum", "deep nuclei"),
    ("Thalamus", "thalamus", "deep nuclei"),
    ("Heschl", "transverse temporal gyrus (Heschl)", "temporal"),
    ("Temporal_Sup", "superior temporal gyrus", "temporal"),
    ("Temporal_Pole_Sup", "temporal pole, superior part", "temporal"),
    ("Temporal_Mid", "middle temporal gyrus", "temporal"),
    ("Temporal_Pole_Mid", "temporal pole, middle part", "temporal"),
    ("Temporal_Inf", "inferior temporal gyrus", "temporal"),
    ("Cerebelum_Crus1", "cerebellar crus I", "cerebellum"),
    ("Cerebelum_Crus2", "cerebellar crus II", "cerebellum"),
    ("Cerebelum_3", "cerebellar lobule III", "cerebellum"),
    ("Cerebelum_4_5", "cerebellar lobules IV-V", "cerebellum"),
    ("Cerebelum_6", "cerebellar lobule VI", "cerebellum"),
    ("Cerebelum_7b", "cerebellar lobule VIIb", "cerebellum"),
    ("Cerebelum_8", "cerebellar lobule VIII", "cerebellum"),
    ("Cerebelum_9", "cerebellar lobule IX", "cerebellum"),
    ("Cerebelum_10", "cerebellar lobule X", "cerebellum"),
)
_VERMIS = {"1_2": "I-II", "3": "III", "4_5": "IV-V", "6": "VI", "7": "VII", "8": "VIII", "9": "IX", "10": "X"}
_SIDES: tuple[Side, Side] = ("left", "right")

_BOTH = frozenset({"left", "right"})
_SIDE_WORDS = {
    **dict.fromkeys(("left", "l", "lt", "lh"), frozenset({"left"})),
    **dict.fromkeys(("right", "r", "rt", "rh"), frozenset({"right"})),
    **dict.fromkeys(("bilateral", "bilat", "both"), _BOTH),
}
_FILLERS = frozenset({"the", "of", "lobe", "lobes", "gyrus", "gyri", "cortex", "part", "lobule", "lobules", "sided"})
_SPELLINGS = {
    "sup": "superior",
    "inf": "inferior",
    "mid": "middle",
    "ant": "anterior",
    "post": "posterior",
    "mesial": "medial",
    "insular": "insula",
    "cingulum": "cingulate",
    "cerebelum": "cerebellum",
    "cerebellar": "cerebellum",
    "hippocampal": "hippocampus",
    "hippocampi": "hippocampus",
    "parahippocampus": "parahippocampal",
}
# Names that the atlas lacks, with the regions that each means.
_GROUPS = {
    "mesial temporal": ("Hippocampus", "ParaHippocampal", "Amygdala"),
    "lateral temporal": ("Temporal_Sup", "Temporal_Mid", "Temporal_Inf"),
    "temporal pole": ("Temporal_Pole_Sup", "Temporal_Pole_Mid"),
    "inferior frontal gyrus": ("Frontal_Inf_Oper", "Frontal_Inf_Tri", "Frontal_Inf_Orb"),
    "orbitofrontal": ("Frontal_Sup_Orb", "Frontal_Mid_Orb", "Frontal_Inf_Orb", "Frontal_Med_Orb", "Rectus"),
}
_SYNONYMS = {
    "SMA": "Supp_Motor_Area",
    "STG": "Temporal_Sup",
    "MTG": "Temporal_Mid",
    "ITG": "Temporal_Inf",
    "SFG": "Frontal_Sup",
    "MFG": "Frontal_Mid",
    "Heschl's gyrus": "Heschl",
    "transverse temporal gyrus": "Heschl",
}
_SEPARATOR = re.compile(r"([,;+&\n]|\band\b)", re.IGNORECASE)
_Key = tuple[str, ...]


# Names, sides and lobes of the 116 regions of the AAL atlas (Tzourio-Mazoyer et al. 2002). Label 0 is no region.


class _Region(NamedTuple):
    aal_name: str
    name: str
    lobe: str
    side: Side


_REGIONS = [
    _Region(f"{code}_{side[0].upper()}", f"{side.capitalize()} {name}", lobe, side)
    for code, name, lobe in _PAIRS
    for side in _SIDES
] + [_Region(f"Vermis_{code}", f"Vermis {numeral}", "cerebellum", "midline") for code, numeral in _VERMIS.items()]

N_REGIONS = len(_REGIONS)
LOBES = ("frontal", "parietal", "temporal", "occipital", "insula", "cingulate", "deep nuclei", "cerebellum")


def region_name(label: int) -> str:
    """The name of an AAL label as a clinician reads it, such as "Left superior temporal gyrus"."""
    return _region(label).name


def aal_name(label: int) -> str:
    """The name of an AAL label as the atlas spells it, such as "Temporal_Sup_L"."""
    return _region(label).aal_name


def lobe_of(label: int) -> str:
    """The lobe of an AAL label, one of `LOBES`."""
    return _region(label).lobe


def side_of(label: int) -> Side:
    """The hemisphere of an AAL label; "midline" for the vermis."""
    return _region(label).side


def labels_in_lobe(lobe: str) -> list[int]:
    """The AAL labels of a lobe, in both hemispheres."""
    if lobe not in LOBES:
        raise ValueError(f"{lobe!r} is not one of {', '.join(LOBES)}")
    return [label for label, region in enumerate(_REGIONS, start=1) if region.lobe == lobe]


def _region(label: int) -> _Region:
    if not 1 <= label <= N_REGIONS:
        raise ValueError(f"AAL labels run from 1 to {N_REGIONS}, not {label}")
    return _REGIONS[int(label) - 1]


# Lobes and AAL regions in the words that clinicians type.


def labels_named(text: str) -> tuple[int, ...]:
    """The sorted AAL labels that a text such as "left temporal, right insula" names.

    Raises InputError for a name that lacks its side or is misspelled.
    """
    labels: set[int] = set()
    for clause in re.split(r"[;\n]", text):
        pieces = _SEPARATOR.split(clause)  # names at the even places, and what parts them at the odd ones
        pieces = pieces if any(_words(piece) for piece in pieces[::2]) else []
        labels |= _clause(pieces)
    if not labels:
        raise InputError("No region is named. Give a side and a lobe or region, as in “left temporal”.")
    return tuple(sorted(labels))


def words_for(labels: Iterable[int]) -> str:
    """A text that `labels_named` turns back into these labels, with the largest regions that fit. Empty for none."""
    rest = {int(label) for label in labels}
    for label in rest:
        region_name(label)  # raises for a label that the atlas lacks
    found = []
    for name, members in _named_sets():
        for side in ("bilateral", "left", "right"):
            chosen = _on_sides(members, _SIDE_WORDS[side])
            if chosen and chosen <= rest:
                rest -= chosen
                found.append((min(chosen), name if _is_midline(members) else f"{side} {name}"))
    names = [name for _, name in sorted(found)]
    return ("; " if any("," in name for name in names) else ", ").join(names)


def _clause(pieces: list[str]) -> set[int]:
    """A comma may part two names, or stand within one, so every way to join the pieces is tried."""
    starts = [at for at in range(0, len(pieces), 2) if _words(pieces[at])]
    ways: dict[int, set[frozenset[int]]] = {0: {frozenset()}}
    for first, start in enumerate(starts):
        for last in range(first, min(first + 4, len(starts))) if first in ways else ():
            if named := _joined(pieces[start : starts[last] + 1]):
                ways.setdefault(last + 1, set()).update(before | named for before in ways[first])
    if len(starts) not in ways:
        raise _unknown(pieces[starts[max(ways)] :])
    if len(ways[len(starts)]) > 1:
        raise InputError(f"“{''.join(pieces).strip()}” can be read in two ways. Put a semicolon between the regions.")
    return set(ways[len(starts)].pop())


def _joined(pieces: list[str]) -> frozenset[int] | None:
    """The labels, if the pieces are one name with its side."""
    parts = [_parsed(piece) for piece in pieces[::2]]
    named = [at for at, (key, _) in enumerate(parts) if key]
    # Only a comma stands within a name, and only before a part of a gyrus: "left temporal, superior" is no name.
    for before, after in pairwise(named):
        if after != before + 1 or pieces[2 * before + 1] != "," or "part" not in pieces[2 * after].lower():
            return None
    key, sides = _parsed(" ".join(pieces[::2]))
    members = _index().get(key)
    if members is None or any(
        len(own) > 1 and not _has_both(piece) for (_, own), piece in zip(parts, pieces[::2], strict=True)
    ):
        return None
    if _is_midline(members):
        return None if sides else members
    # Two sides are one name only as in "left and right temporal".
    if len({own for _, own in parts if own}) > 1 and "," in pieces[1::2] and parts[0][0] and parts[0][1]:
        return None
    return _on_sides(members, sides) or None


def _unknown(pieces: list[str]) -> InputError:
    text = pieces[0].strip()
    key, sides = _parsed(text)
    if not key:
        return InputError(f"“{text}” names no region. Add a lobe or region, as in “left temporal”.")
    if key in _index() and _is_midline(_index()[key]):
        return InputError(f"“{text}” lies on the midline. Name it without a side.")
    if key in _index():
        bare = " ".join(word for word in re.split(r"[\s_/]+", text) if word.lower() not in _SIDE_WORDS)
        fault = "names two sides" if sides else "does not say which side"
        return InputError(f"“{text}” {fault}. Write “left {bare}”, “right {bare}” or “bilateral {bare}”.")

    def likeness(name: str) -> float:
        theirs = _parsed(name)[0]
        each = [max(difflib.SequenceMatcher(None, word, other).ratio() for other in theirs) for word in key]
        return sum(each) / len(each) + difflib.SequenceMatcher(None, " ".join(key), " ".join(theirs)).ratio() / 2

    side = "bilateral " if sides == _BOTH else "".join(f"{side} " for side in sides)
    nearest = sorted(_named_sets(), key=lambda each: -likeness(each[0]))[:3]
    names = listed(f"“{side if not _is_midline(members) else ''}{name}”" for name, members in nearest)
    return InputError(f"“{text}” is no lobe or AAL region that megconn knows. The nearest names are {names}.")


@cache
def _named_sets() -> list[tuple[str, frozenset[int]]]:
    """Each name with its labels on both sides. The larger come first."""
    sets = [(f"{lobe} lobe" if lobe in LOBES[:4] else lobe, frozenset(labels_in_lobe(lobe))) for lobe in LOBES]
    sets += [(name, _coded(*codes)) for name, codes in _GROUPS.items()]
    sets.append(("vermis", frozenset(label for label in range(1, N_REGIONS + 1) if side_of(label) == "midline")))
    for label in range(1, N_REGIONS + 1):
        if side_of(label) == "left":
            sets.append((region_name(label).removeprefix("Left "), frozenset({label, label + 1})))
        elif side_of(label) == "midline":
            sets.append((region_name(label).replace("Vermis", "vermis"), frozenset({label})))
    return sorted(dict(sets).items(), key=lambda each: -len(each[1]))


@cache
def _index() -> dict[_Key, frozenset[int]]:
    names = [(aal_name(label), _coded(re.sub("_[LR]$", "", aal_name(label)))) for label in range(1, N_REGIONS + 1)]
    names += [(name, _coded(code)) for name, code in _SYNONYMS.items()]
    return {_parsed(name)[0]: members for name, members in (*names, *_named_sets())}


def _coded(*codes: str) -> frozenset[int]:
    return frozenset(label for label in range(1, N_REGIONS + 1) if re.sub("_[LR]$", "", aal_name(label)) in codes)


def _words(text: str) -> list[str]:
    """A question mark stays, so that a doubt is not read as a finding."""
    return re.findall(r"[^\W_]+|\?", re.sub(r"['’]s\b", "", text.casefold()))


def _parsed(text: str) -> tuple[_Key, frozenset[str]]:
    """The words of the name in any order, and the sides."""
    words = _words(text)
    key = sorted(_SPELLINGS.get(word, word) for word in words if word not in _SIDE_WORDS and word not in _FILLERS)
    # The superior temporal lobe is more than that gyrus, and a temporal gyrus less than the lobe.
    if (
        len(key) > 1
        and not {"lobe", "lobes"}.isdisjoint(words)
        and not {"superior", "middle", "inferior"}.isdisjoint(key)
    ):
        key.append("lobe")
    elif "gyrus" in words and len(key) == 1 and key[0] in LOBES[:4]:
        key.append("gyrus")
    return tuple(key), frozenset().union(*(_SIDE_WORDS.get(word, ()) for word in words))


def _has_both(text: str) -> bool:
    return {_SIDE_WORDS[word] for word in _words(text) if word in _SIDE_WORDS} == {_BOTH}


def _is_midline(members: frozenset[int]) -> bool:
    return all(side_of(label) == "midline" for label in members)


def _on_sides(members: frozenset[int], sides: frozenset[str]) -> frozenset[int]:
    """The vermis belongs to the cerebellum of both sides together."""
    return frozenset(label for label in members if sides == _BOTH or side_of(label) in sides)
