"""Which rows of a table are marked as the seizure onset, and which contacts a channel's name means."""

import re
from collections.abc import Sequence

from ...findings import Finding, refusal, warning
from ...phrases import say
from ...words import listed
from ..table import TextTable

_ONSET = r"(soz|(seizure |ictal )?onset( zone)?)"
_OWN_COLUMN = re.compile(rf"((is|in|clinical) ?)?({_ONSET}|seizureonset(zone)?)( (contact|channel|label|y n|yes no))?")
_STATUS_COLUMNS = ("status", "status description")
_YES = frozenset({"yes", "y", "1", "1.0", "1,0", "1.00", "x", "true", "t", "+", "✓", "✔", "ja", "oui", "wahr", "vrai"})
_NO = frozenset({"no", "n", "0", "0.0", "0,0", "0.00", "false", "f", "none", "nein", "non", "falsch", "faux"})
_BESIDE_ONSET = r"\b(resect\w*|ablat\w*|good|bad|and|in|yes|contact|channel)\b"
_DENIAL = re.compile(r"\b(no|non|not|outside|false|0)\b|\b(no|non|not|n)(soz|onset)\b")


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
