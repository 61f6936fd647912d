"""The positions in a table: which columns hold them, in which unit, and what the file says of their space."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, note, refusal, warning
from ...phrases import own_words, say
from ...words import listed
from ..cells import is_number
from ..masks.space import MNI, T1
from ..table import TextTable

FSAVERAGE, SURFACE, LPS, HEAD = "fsaverage", "surface", "lps", "head"
VOXELS, TALAIRACH, FOREIGN, CT = "voxels", "talairach", "other", "ct"
TEMPLATE, ACPC = "template", "acpc"  # a template that is neither MNI152 nor MNI305; a T1 turned along its commissures
UNKNOWN = "unknown"  # the file names one, which only the user can tell
UNPLACEABLE = (VOXELS, TALAIRACH, TEMPLATE, FOREIGN)

# In order of precedence: "T1 voxels" are voxels, and "MNI305" is not MNI152.
# They cover the keywords of the BIDS specification's appendix on coordinate systems.
_SPACE_PATTERNS = {
    VOXELS: r"vox|voxels?|pixels?|ijk|crs",
    FOREIGN: r"scs|als|device|4dbti|kityokogawa|chietiitab|eeglab",
    TEMPLATE: r"(mni|unc) ?(infant|pediatric)\w*|nihpd\w*|oasis ?30\w*|icbm ?452\w*|fslr",
    FSAVERAGE: r"fsaverage\w*|fsavg|mni ?305",
    MNI: r"mni\w*|icbm\w*|ixi549\w*",
    TALAIRACH: r"tal|talairach",
    SURFACE: r"tkr\w*|tkras|surf(ace)? ?ras|fsnative",
    HEAD: r"head|headcoords?|captrak|elektaneuromag|neuromagelektamegin",
    ACPC: r"acpc|ac pc",
    T1: r"t1w?|scan ?ras|scanner|native",
    CT: r"ct",
}
_OPEN_LABELS = ("", "n a", "individual", "orig", "ras", LPS)  # these leave the space to the evidence
_UNITS = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
_UNIT_WORDS = {"mm": "millimeters", "cm": "centimeters", "m": "meters"}
_DIRECTION_WORDS = frozenset({"q", "o", "n", "ori", "orient", "orientation", "dir", "direction", "moment", "mom"})
_LARGEST = 999.0  # so 12,345 has a decimal comma
_ABSURD = 1e9  # a lesser outlier is left out with a warning, once the points are placed
_NEAR_ORIGIN = 15.0  # no part of a head is further from its center, in cm
_CLOSEST_CONTACTS_MM = 1.2


@dataclass(frozen=True)
class Claim:
    """What a file says of its points' space, and where it does."""

    space: str | None = None
    is_lps: bool = False
    source: str = ""  # completes "by ...", as "its name"
    is_hint: bool = False  # a word in a name may mean something else: MNI is a hospital too
    is_ras: bool = False  # "the T1's" alone does not say which way x runs


@dataclass(frozen=True)
class Axes:
    columns: tuple[int, ...]  # x, y and z
    claim: Claim
    unit: str | None = None
    is_direction: bool = False
    are_ras: bool = False  # by their own names


def words_of(text: str) -> list[str]:
    """The words of a header or name in lower case, with a final X, Y or Z split off."""
    text = re.sub(r"(?<=[a-z])(?=[XYZ]\b)", " ", text)
    return re.findall(r"[^\W_]+", text.casefold())


def claim_in(text: str, source: str) -> Claim:
    """The space and axes that the words of a text name. `source` says where the text stands."""
    words = " ".join(words_of(text))
    space = next((space for space, pattern in _SPACE_PATTERNS.items() if re.search(rf"\b({pattern})\b", words)), None)
    is_ras = bool(re.search(r"\b(scan|tk|surf|surface)?ras\b", words))
    return Claim(space, LPS in words.split() and not is_ras, source, is_ras=is_ras)


def bids_claim(label: str, source: str) -> Claim:
    """As `claim_in`, for a BIDS label of a space. One that is not known, such as Other, is never taken as the T1's."""
    claim, words = claim_in(label, source), " ".join(words_of(label))
    if claim.space is None and words not in _OPEN_LABELS:
        return replace(claim, space=FOREIGN if words == "ctf" else UNKNOWN)  # in a file's name, CTF is only the maker
    # In BIDS, the T1's space is that of its NIfTI file.
    return replace(claim, is_ras=claim.is_ras or (claim.space == T1 and not claim.is_lps))


def space_entity(name: str) -> str:
    """NIHPD for sub-1_space-NIHPD_mask.nii, and empty for a name without one."""
    found = re.search(r"(?:^|_)space-([^_.]+)", name, re.IGNORECASE)
    return found[1] if found else ""


def axes_in(table: TextTable) -> list[Axes]:
    """Every three columns that are named as x, y and z of one thing. Without a header, the only three of numbers."""
    if not table.has_header:
        numeric = [at for at in range(len(table.columns)) if _is_numeric(table.cells(at))]
        if len(numeric) == 4 and table.cells(numeric[0]) == [str(row + 1) for row in range(len(table.rows))]:
            del numeric[0]
        return [Axes(tuple(numeric), Claim())] if len(numeric) == 3 else []
    found = []
    for letters in ("xyz", "ras", "lps"):
        groups: dict[tuple[str, ...], dict[str, list[int]]] = {}
        for at, column in enumerate(table.columns):
            words = [part for word in words_of(column) for part in _unglued(word)]
            if len(axis := [word for word in words if word in tuple(letters)]) == 1:
                rest = tuple(word for word in words if word not in (axis[0], *_UNITS))
                groups.setdefault(rest, {}).setdefault(axis[0], []).append(at)
        for rest, group in groups.items():
            # With a fourth, as in 3D Slicer's ow, ox, oy and oz, they are the turn of a marker.
            if len(group) < 3 or ("o" in rest and table.find("ow") is not None):
                continue
            if any(len(columns) > 1 for columns in group.values()):
                raise InputError(f"{table.name} has several columns of one name for its positions. Keep one of each.")
            columns = tuple(group[letter][0] for letter in letters)
            units = {word for at in columns for word in words_of(table.columns[at]) if word in _UNITS}
            if len(units) > 1:
                raise InputError(f"{table.name} gives its three coordinates in different units. Give all in mm.")
            claim = claim_in(" ".join((*rest, letters)), "its columns' names")
            is_direction, are_ras = not _DIRECTION_WORDS.isdisjoint(rest), "ras" in (*rest, letters)
            found.append(Axes(columns, claim, next(iter(units), None), is_direction, are_ras))
    return found


def position_axes(table: TextTable, space: str | None, usable: Collection[str] = ()) -> Axes:
    """Of several sets of positions, the one in `space`, or else the one that needs the fewest steps to the T1."""
    offered = [axes for axes in axes_in(table) if not axes.is_direction]
    if not offered:
        has = f"Its columns are {listed(table.columns, most=8)}." if table.has_header else "It has no header row."
        raise InputError(f"{table.name} has no columns x, y and z. {has} Name the three that hold positions in mm so.")
    order = [space, None] if space else []
    for wanted in (*order, T1, SURFACE, *usable, MNI, FSAVERAGE, None, *_SPACE_PATTERNS):
        fitting = [axes for axes in offered if axes.claim.space == wanted]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            break
    names = listed([table.columns[axes.columns[0]] for axes in offered], most=8)
    raise InputError(f"{table.name} has several sets of positions ({names}). Keep the one that is meant.")


def read_axes(table: TextTable, axes: Axes) -> Array:
    """Values (rows, 3) as written; NaN for a row that has none."""
    columns = [table.numbers(at, largest=_LARGEST, unit=axes.unit or "mm") for at in axes.columns]
    values = np.array(columns, float).T
    for row, axis in np.argwhere(np.abs(values) > _ABSURD).tolist() if not axes.is_direction else ():
        raise table.error(row, axes.columns[axis], "is no position in a head", "Correct it, or write n/a.")
    missing = np.isnan(values)
    for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)).tolist():
        column = table.columns[axes.columns[missing[row].argmax()]]
        remedy = "Give all three coordinates, or none."
        raise InputError(f"{table.name}, line {table.lines[row]}: “{column}” is empty. {remedy}")
    return values


def claim_of(table: TextTable, axes: Axes, sidecar: Claim | None = None) -> list[Claim]:
    """What the columns, sidecar, title and file name say of the space, the most trusted first."""
    stated = " ".join(line for line in table.title if re.search(r"coordinate|space", line, re.IGNORECASE))
    # 3D Slicer once numbered its systems.
    stated = re.sub(r"CoordinateSystem ?= ?([012])\b", lambda found: ("ras", LPS, "ijk")[int(found[1])], stated)
    stem = table.name.rpartition(".")[0] or table.name
    entity = space_entity(stem)
    named = bids_claim(entity, "its name") if entity else replace(claim_in(stem, "its name"), is_hint=True)
    at = table.find("space", "coordinate system")
    cells = [] if at is None else list(dict.fromkeys(row[at] or "" for row in table.rows))
    by_cells = (claim_in(cell, "its column of spaces") for cell in cells)
    claims = [claim for claim in (axes.claim, *by_cells, sidecar, claim_in(stated, "its title"), named) if claim]
    if axes.are_ras:
        claims = [replace(claim, is_lps=False) for claim in claims]
    return [claim for claim in claims if claim.space or claim.is_lps or claim.is_ras]


def in_mm(values: Array, name: str, claimed: str | None, *, are_contacts: bool) -> tuple[Array, list[Finding]]:
    """The positions (n, 3) in mm, and findings on their unit.

    Their size decides the unit. The `claimed` one counts only where the size allows two.
    """
    distinct = np.unique(values, axis=0)
    largest, extent = np.abs(values).max(), np.linalg.norm(np.ptp(values, axis=0))
    spacing = _spacing(distinct) if are_contacts and len(distinct) >= 4 else None
    if largest < 0.3 or (len(distinct) >= 3 and largest < 3 and extent < 0.25 and claimed != "cm"):
        unit = "m"
    elif spacing is not None:
        is_small = extent < 2 * _NEAR_ORIGIN and (spacing < _CLOSEST_CONTACTS_MM or (claimed == "cm" and spacing < 3))
        unit = "cm" if is_small else "mm"
    elif claimed == "cm" and largest < 2 * _NEAR_ORIGIN:
        unit = "cm"
    elif largest > _NEAR_ORIGIN:
        unit = "mm"
    elif claimed == "mm":
        problem = say(
            "All positions in {name} lie within {largest:.0f} mm of the origin, as if they were centimeters.",
            name=name,
            largest=largest,
        )
        return values, [warning("units", problem, say("They were read as millimeters, as the file says. Check them."))]
    else:
        problem = say(
            "The positions in {name} are so small that they may be in centimeters or in millimeters.", name=name
        )
        return values, [refusal("units", problem, "Name the unit in the header, as in “x (mm)” or “x (cm)”.")]

    findings = []
    if claimed in _UNITS and claimed != unit:
        problem = say(
            "{name} is said to be in {claimed}, but its values fit only {unit}.",
            name=name,
            claimed=own_words(_UNIT_WORDS[claimed]),
            unit=own_words(_UNIT_WORDS[unit]),
        )
        findings = [warning("units", problem, say("They were read as {unit}.", unit=own_words(_UNIT_WORDS[unit])))]
    elif unit != "mm":
        report = warning if unit == "cm" and not claimed else note
        problem = say("By its values, {name} is in {unit}.", name=name, unit=own_words(_UNIT_WORDS[unit]))
        findings = [report("units", problem, say("It was converted to mm."))]
    return values * _UNITS[unit], findings


def _spacing(points: Array) -> float:
    """The usual distance between neighbors."""
    from scipy.spatial import KDTree

    return float(np.median(KDTree(points).query(points, k=2)[0][:, 1]))


def _unglued(word: str) -> tuple[str, ...]:
    prefixes = "|".join((*_DIRECTION_WORDS, "mni", "tal", "pos", "loc", "coord", "vox"))
    match = re.fullmatch(rf"({prefixes})([xyz])|([xyz])(mni|tal|pos|loc|coord|vox|mm|cm)", word)
    return tuple(filter(None, match.groups())) if match else (word,)


def _is_numeric(cells: list[str | None]) -> bool:
    """Mostly, so that a slip of the hand is reported with its line."""
    return 2 * sum(map(is_number, cells)) > sum(map(bool, cells))
