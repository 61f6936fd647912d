"""Implanted contacts and their onset marks, from BIDS or from any table of coordinates, placed on the T1."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, is_refused, note, refusal, warning
from ...geometry import Volume
from ...phrases import all_of, say
from ...result import Contact
from ...words import listed
from ..cells import is_number
from ..formats import TABLES, Format, identify
from ..masks.resample import Target
from ..masks.space import Surroundings
from ..table import TextTable, read_table
from . import bids
from .coordinates import Claim, claim_of, in_mm, position_axes, read_axes
from .placement import Placer

_ONSET = r"(soz|(seizure |ictal )?onset( zone)?)"
_OWN_COLUMN = re.compile(rf"((is|in|clinical) ?)?({_ONSET}|seizureonset(zone)?)( (contact|channel|label|y n|yes no))?")
_STATUS_COLUMNS = ("status", "status description")
_YES = frozenset({"yes", "y", "1", "1.0", "1,0", "1.00", "x", "true", "t", "+", "✓", "✔", "ja", "oui", "wahr", "vrai"})
_NO = frozenset({"no", "n", "0", "0.0", "0,0", "0.00", "false", "f", "none", "nein", "non", "falsch", "faux"})
_BESIDE_ONSET = r"\b(resect\w*|ablat\w*|good|bad|and|in|yes|contact|channel)\b"
_DENIAL = re.compile(r"\b(no|non|not|outside|false|0)\b|\b(no|non|not|n)(soz|onset)\b")

_NAME_COLUMNS = (
    *("name", "contact name", "contact label", "label", "channel name", "ch name", "channel", "contact"),
    *("electrode name", "electrode", "contact id", "id"),
)
_MIDLINE_MM = 5.0  # an electrode between the hemispheres has no side
_ALONE = Surroundings()


# Which rows of a table are marked as the seizure onset, and which contacts a channel's name means.


def onset_rows(table: TextTable) -> tuple[list[bool] | None, list[Finding]]:
    """Whether each row is marked as seizure onset, or None if no column could say; and findings.

    A mark that is neither a clear yes nor a clear no is reported, and counts as no.
    """
    names = [" ".join(re.findall(r"[a-z0-9]+", column.lower())) for column in table.columns]
    own = [at for at, name in enumerate(names) if _OWN_COLUMN.fullmatch(name)]
    status = [at for at, name in enumerate(names) if name in _STATUS_COLUMNS or not table.has_header]
    marked, findings = [False] * len(table.rows), []
    for at in own + status:
        cells = [(cell or "").casefold() for cell in table.cells(at)]
        marks = [True if at in own and cell in _YES else _says_onset(cell, at in own) for cell in cells]
        marked = [before or bool(mark) for before, mark in zip(marked, marks, strict=True)]
        column = f"“{table.columns[at]}” in {table.name}"
        # Beside a column of its own, a status of 1 means something else.
        if names[at] == "status" and not own and not _YES.isdisjoint(cells):
            remedy = "Rename the column: to “soz” if it marks the onset, and to anything else if it does not."
            findings.append(
                refusal("onset-status", f"A yes under {column} may mean onset, or a sound contact.", remedy)
            )
        if unclear := [f"“{cells[row]}” on line {table.lines[row]}" for row, mark in enumerate(marks) if mark is None]:
            problem = say(
                "{column} is neither yes nor no for {unclear}.", column=column, unclear=listed(unclear, most=8)
            )
            findings.append(warning("onset-unclear", problem, say("These were not counted as onset.")))
    return marked if own or any(marked) else None, findings


def contacts_of(channel: str, contacts: Sequence[str]) -> list[int]:
    """The index of a channel's contact, or of both of a bipolar channel's. Empty if the name fits none or several."""
    for key in (str, _key):
        if found := [at for at, contact in enumerate(contacts) if key(contact) == key(channel)]:
            return found if len(found) == 1 else []
    first, _, second = _bare(channel).rpartition("-")
    one, other = _key(first), _key(second)
    if len(other) == 1:
        other = (*one[:-1], *other)
    is_pair = len(one) > 1 and one[:-1] == other[:-1] and one[-1].isdecimal() and other[-1].isdecimal()
    if is_pair and abs(int(one[-1]) - int(other[-1])) == 1:
        pair = [[at for at, contact in enumerate(contacts) if _key(contact) == each] for each in (one, other)]
        return pair[0] + pair[1] if len(pair[0]) == len(pair[1]) == 1 else []
    return []


def _says_onset(cell: str, is_own_column: bool) -> bool | None:
    phrases = [re.sub(r"[\s_:=()\[\]'\"-]+", " ", phrase).strip() for phrase in re.split(r"[,;|/+&]", cell)]
    about = [phrase for phrase in phrases if re.search("soz|onset", phrase)]
    if not about:
        return None if is_own_column and cell and cell not in _NO else False
    if all(_DENIAL.search(phrase) for phrase in about):
        return False
    rests = (" ".join(re.sub(_BESIDE_ONSET, " ", phrase).split()) for phrase in about)
    return all(re.fullmatch(_ONSET, rest) for rest in rests) or None


def _bare(name: str) -> str:
    return re.sub(r"^(s?eeg|ieeg|ecog|pol)[\s_]+(?=\D)|[\s_-]+(ref\d?|avg|car|org)$", "", name.casefold().strip())


def _key(name: str) -> tuple[str, ...]:
    """A prime stays, since A'1 lies opposite A1. So does the gap between two numbers: G1_1 is not G11."""
    name = re.sub("[′’‘´`]", "'", _bare(name))
    parts = (re.sub(r"[\s_.-]", "", part) for part in re.findall(r"\d{1,30}|\D+", name))
    return tuple(str(int(part)) if part.isdecimal() else part for part in parts if part)


# Implanted contacts, from BIDS or from any table of coordinates, placed on the T1.


@dataclass(frozen=True)
class Contacts:
    name: str
    files: tuple[Path, ...]  # the table of positions first
    contacts: tuple[Contact, ...]  # in the T1's scanner RAS, with distinct names; none after a refusal
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class ContactList:
    """What the files say, which needs no T1. Rows without a position are left out."""

    table: TextTable
    files: tuple[Path, ...]
    names: list[str]
    points: Array  # (n, 3) in mm, in the file's own space
    onset: list[bool]
    sides: list[int]  # by name or by a column: -1 for left, 1 for right, 0 where neither says
    claims: list[Claim]
    findings: tuple[Finding, ...]


def read_contacts(
    path: Path | str,
    t1: Volume,
    t1_name: str,
    *,
    space: str | None = None,
    around: Surroundings = _ALONE,
    flag: str = "--",
    channels: Path | None = None,
) -> Contacts:
    """The contacts in a table or BIDS folder, in the T1's scanner RAS, in mm.

    `channels` takes the place of the channels.tsv files beside the table. `flag` is how the options' flags begin.
    """
    target = Target(t1, t1_name, around)
    given = Placer("", "contacts", target, flag).parse(space)
    found = list_contacts(Path(path), given.key if given else None, channels)
    name = found.table.name
    placer = Placer(name, "contacts", target, flag, False, list(found.findings), partial(_seem_mirrored, found, target))
    chosen = None if is_refused(found.findings) else placer.choose(found.points, given, found.claims)
    onset = list(compress(found.names, found.onset))
    placed = placer.place(found.points, found.names, chosen, onset) if chosen else None
    if placed is None:
        return Contacts(name, found.files, (), tuple(placer.findings))
    points, inside = placed
    contacts = tuple(
        Contact(found.names[at], tuple(points[at].tolist()), found.onset[at]) for at in np.flatnonzero(inside)
    )
    findings = (*placer.findings, *_check_sides(found, np.where(inside[:, None], points, np.nan), target, flag))
    return Contacts(name, found.files, () if is_refused(findings) else contacts, findings)


def is_points_file(path: Path | str) -> bool:
    """Whether this is a table, or a BIDS folder of contacts, and so no image. False for what cannot be opened."""
    path = Path(path)
    try:
        found = identify(path)
        return any(bids.electrode_files(path)) if found is Format.FOLDER else found in TABLES
    except InputError:
        return False


def list_contacts(path: Path, space: str | None = None, channels: Path | None = None) -> ContactList:
    """The contacts' names, positions in mm and onset marks, still in the file's own space."""
    if path.is_dir() or (path.is_file() and bids.is_named(path, bids.COORDSYSTEM)):
        path = bids.electrodes_for(path, space)
    elif path.is_file() and bids.is_named(path, bids.CHANNELS) and read_table(path).find("x") is None:
        path, channels = bids.electrodes_for(path, space), channels or path
    table = read_table(path)
    axes = position_axes(table, space)
    values, names = read_axes(table, axes), _names(table, axes.columns)
    sidecar, claim, unit = bids.coordinate_system(path)
    marks, findings = onset_rows(table)
    findings = [*table.findings, *findings]
    onset = marks or [False] * len(names)

    beside = bids.beside(path, bids.CHANNELS) if bids.is_named(path, bids.ELECTRODES) else []
    lists = [channels] if channels else beside
    lost = []
    for channel in _onset_channels(lists, findings, is_given=channels is not None):
        matched = contacts_of(channel, names)
        if not matched:
            lost.append(channel)
        for at in matched:
            onset[at] = True

    # Programs write zeros for a contact that they did not find.
    has_position = np.nan_to_num(values).any(axis=1)
    lost += [names[at] for at in np.flatnonzero(~has_position) if onset[at]]
    if lost:
        problem = say(
            "These are marked as onset, but {table} has no single position for them: {lost}.",
            table=table.name,
            lost=all_of(lost, most=8),
        )
        findings.append(warning("onset-without-position", problem, say("The onset zone lacks them. Check the names.")))
    if unplaced := [names[at] for at in np.flatnonzero(~has_position) if not onset[at]]:
        problem = say("{table} has no position for {unplaced}.", table=table.name, unplaced=all_of(unplaced, most=8))
        findings.append(note("contacts-without-position", problem, say("These were left out.")))
    # A row that is repeated whole is one contact.
    kept = sorted({(names[at], *values[at], onset[at]): at for at in np.flatnonzero(has_position)}.values())
    points, sides = values[kept], _sides(table, names)
    if kept:
        points, about_unit = in_mm(points, table.name, axes.unit or unit, are_contacts=True)
        findings += about_unit
    else:
        findings.append(refusal("no-contacts", f"{table.name} holds no position.", "Fill in x, y and z."))
    if kept and not any(onset[at] for at in kept):
        action = say("Mark them in the window, or in a column “soz”.")
        problem = say("No contact in {table} is marked as seizure onset.", table=table.name)
        findings.append(note("no-onset", problem, action))
    distinct = _distinct([names[at] for at in kept], table.name, findings)
    return ContactList(
        table,
        (path, *filter(None, [sidecar]), *lists),
        distinct,
        points,
        [onset[at] for at in kept],
        [sides[at] for at in kept],
        claim_of(table, axes, claim),
        tuple(findings),
    )


def _names(table: TextTable, taken: tuple[int, ...] = ()) -> list[str]:
    column = table.find(*_NAME_COLUMNS)
    if column is None and 0 not in taken:
        cells = list(filter(None, table.cells(0)))
        column = 0 if len(set(cells)) > len(table.rows) / 2 else None
    cells_or_none = table.cells(column) if column is not None else [None] * len(table.rows)
    names = [cell or f"line {line}" for cell, line in zip(cells_or_none, table.lines, strict=True)]
    # The electrode and the contact's number on it may have a column each.
    shaft = table.find("electrode name", "electrode", "shaft", "lead", "group", "name", "label")
    number = table.find("contact number", "contact", "number")
    if shaft is not None and number is not None and column in (shaft, number):
        pairs = list(zip(table.cells(shaft), table.cells(number), strict=True))
        if all(one and is_number(other) for one, other in pairs) and (column == number or len(set(names)) < len(names)):
            return [f"{one}{'-' if str(one)[-1].isdigit() else ''}{other}" for one, other in pairs]
    return names


def _onset_channels(paths: list[Path], findings: list[Finding], is_given: bool) -> list[str]:
    """Those that any of the runs marks."""
    runs = []
    for path in paths:
        table = read_table(path)
        marks, unclear = onset_rows(table)
        findings += unclear
        if marks and any(marks):
            runs.append([name for name, mark in zip(_names(table), marks, strict=True) if mark])
        elif is_given:
            action = say("Mark them in a column “soz”, or with “soz” under “status_description”.")
            problem = say("{path} marks no channel as seizure onset.", path=path.name)
            findings.append(warning("no-onset-channels", problem, action))
    if len({frozenset(run) for run in runs}) > 1:
        problem = say("The {n_runs} channels.tsv files mark different channels as onset.", n_runs=len(runs))
        findings.append(warning("onset-differs", problem, say("All were taken. To use one run alone, give its file.")))
    return list(dict.fromkeys(name for run in runs for name in run))


def _distinct(names: list[str], file_name: str, findings: list[Finding]) -> list[str]:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        problem = say(
            "{file_name} gives one name to several contacts: {repeated}.",
            file_name=file_name,
            repeated=all_of(repeated, most=8),
        )
        findings.append(warning("contacts-same-name", problem, say("All were kept, and the later ones numbered.")))
    distinct: dict[str, None] = {}
    repeats = Counter[str]()
    for name in names:
        unique = name
        while unique in distinct:
            repeats[name] += 1
            unique = f"{name} ({repeats[name] + 1})"
        distinct[unique] = None
    return list(distinct)


def _sides(table: TextTable, names: list[str]) -> list[int]:
    """L1 and R1 say nothing, since electrodes are also lettered from A to Z. A prime marks the left."""
    column = table.find("hemisphere", "side", "hemi")
    stated = table.cells(column) if column is not None else [None] * len(names)
    sides = []
    for name, cell in zip(names, stated, strict=True):
        match = re.fullmatch(r"(l|r)(h|eft|ight)?", (cell or "").lower())
        match = match or re.match(
            r"(?!line \d|ref|lesion|lateral|lingual|resec|roland)(?:s?eeg |pol )?(l|r)[ _-]?[a-z]", name.lower()
        )
        sides.append({"l": -1, "r": 1}[match[1]] if match else -1 if re.match(r"[A-Za-z]+['′’]", name) else 0)
    return sides


def _electrode(contact: str) -> str:
    return re.sub(r"[\s_-]*\d+$", "", contact) or contact


def _by_side(found: ContactList, placed: Array, target: Target) -> tuple[list[str], list[str]]:
    """The electrodes that lie clearly on the side that the file gives them, and those clearly on the other."""
    toward_its_side_mm: dict[str, list[float]] = {}
    for name, side, point in zip(found.names, found.sides, placed, strict=True):
        if side and np.isfinite(point).all():
            toward_its_side_mm.setdefault(_electrode(name), []).append(side * target.midline.right_mm(point))
    means = {electrode: np.mean(mm) for electrode, mm in toward_its_side_mm.items()}
    return [it for it in means if means[it] > _MIDLINE_MM], [it for it in means if means[it] < -_MIDLINE_MM]


def _seem_mirrored(found: ContactList, target: Target, placed: Array) -> bool:
    right, wrong = _by_side(found, placed, target)
    return len(wrong) >= max(len(right), 1)


def _check_sides(found: ContactList, placed: Array, target: Target, flag: str) -> list[Finding]:
    """`placed` is NaN for a contact that was left out."""
    _, wrong = _by_side(found, placed, target)
    if not wrong:
        return []
    problem = say(
        "In {name}, these lie on the other side of the head than their names or sides say: {wrong}.",
        name=found.table.name,
        wrong=all_of(wrong, most=8),
    )
    by_column = "If the names do not mean a side, give the true one in a column “hemisphere”."
    if _seem_mirrored(found, target, placed):
        remedy = f"Check whether x runs to the right (RAS) or the left (LPS), and import them so. {by_column}"
        return [refusal("contacts-mirrored", problem, remedy, f"{flag}space lps or {flag}space t1")]
    if any(_electrode(name) in wrong for name in compress(found.names, found.onset)):
        return [refusal("contacts-side", problem, f"The onset's side is in doubt. Correct the table. {by_column}")]
    return [warning("contacts-side", problem, say("Check them on the slices."))]
