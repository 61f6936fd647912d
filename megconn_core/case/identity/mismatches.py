"""Names, IDs and birth dates that say that a case's files are not all one patient's. Nothing is read or stored here."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

from pydantic import BaseModel

from ...phrases import Phrase, own_words, say
from ...store import key_of
from ..migrations import format_1_acknowledgment
from ..record import MaskSource, Patient, Record, RunSource, Stated, StoredInput

# What anonymizers and idle forms leave.
_PLACEHOLDER = re.compile(
    r"(patient )?(((mne )?anon(ym[a-z]*)?\d*|unknown)( \d+)*( |$))+(patient)?"
    r"|de ?identified( copy)?|removed|redacted|no ?name|none|n a|[x ]+|0+"
)
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"})
_MOST_PARTS = 6

_WORDS = {"name": "name", "id": "ID", "birth_date": "birth date", "participant": "label"}


# Whether two names, IDs or birth dates can be one person's. docs/reference/identity.md has the rules.


def name_words(name: str) -> list[str]:
    """Without case and accents, which many scanners cannot store. Müller, Mueller and MULLER are one word."""
    return [re.sub("(?<=[aou])e|(?<=a)a", "", word) for word in _words(name)]


def is_stated(text: str) -> bool:
    words = " ".join(_words(text))
    return bool(words) and not _PLACEHOLDER.fullmatch(words)


def same_name(one: str, other: str) -> bool:
    """In any order, and with parts that only one has, or has as an initial."""
    short, long = sorted((name_words(one), name_words(other)), key=lambda words: (len(words), len("".join(words))))
    if len(long) <= _MOST_PARTS and "".join(short) in map("".join, permutations(long)):
        return True
    ours, theirs = _unshared(short, long)
    initials = all(any(_is_initial(word, each) for each in theirs) for word in ours)
    return initials and len(ours) < len(short)


def is_respelling(one: str, other: str) -> bool:
    """One word has a letter more, less or changed, or two exchanged; a long word may have two such slips."""
    short, long = sorted((name_words(one), name_words(other)), key=len)
    ours, theirs = _unshared(short, long)
    if len(ours) != 1 or not ours[0].isalpha():  # a digit makes another person of a code
        return False
    words = (each for each in theirs if each.isalpha() and max(len(each), len(ours[0])) > 2)
    return any(_slips(ours[0], each) <= 1 + (min(len(each), len(ours[0])) >= 8) for each in words)


def same_id(one: str, other: str) -> bool:
    """Apart from separators, leading zeros, and a prefix that only one has."""
    short, long = sorted(([word.lstrip("0") for word in _words(each)] for each in (one, other)), key=len)
    return "".join(_words(one)) == "".join(_words(other)) or long[-len(short) :] == short


def names_conflict(one: Patient, other: Patient, *, may_be_respelled: bool) -> bool:
    """Maria and Mario are two people, unless an ID or a birth date says that one of them is a slip."""
    if not (is_stated(one.name) and is_stated(other.name)) or same_name(one.name, other.name):
        return False
    is_confirmed = may_be_respelled or _share_id(one, other) or _share_birth(one, other)
    return not (is_confirmed and is_respelling(one.name, other.name))


def births_conflict(one: Stated, other: Stated) -> bool:
    """Where only the year was kept, the date is 1 January."""
    dates = one.birth_date, other.birth_date
    length = 4 if any(each.endswith("-01-01") for each in dates) else None
    return all(dates) and dates[0][:length] != dates[1][:length]


def ids_conflict(one: Patient, other: Patient) -> bool:
    return is_stated(one.id) and is_stated(other.id) and not are_linked(one, other)


def are_linked(one: Patient, other: Patient) -> bool:
    """By one ID, or by what explains two: each hospital has its own."""
    parts = sorted(len(name_words(each.name)) if is_stated(each.name) else 0 for each in (one, other))
    is_whole = parts[0] > 1 or parts == [1, 1]  # a surname alone is too common
    return _share_id(one, other) or _share_birth(one, other) or (is_whole and same_name(one.name, other.name))


def completed(patient: Patient, files: Iterable[Stated]) -> Patient:
    """With the name and ID that it lacks, from the first files that have them and do not contradict it."""
    label = ""
    for file in files:
        label = label or file.participant
        if not (ids_conflict(patient, file) or names_conflict(patient, file, may_be_respelled=True)):
            patient = Patient(name=_first_stated(patient.name, file.name), id=_first_stated(patient.id, file.id))
    return Patient(name=patient.name, id=_first_stated(patient.id, label))


def _first_stated(ours: str, theirs: str) -> str:
    return theirs if not ours or (is_stated(theirs) and not is_stated(ours)) else ours


def _share_id(one: Patient, other: Patient) -> bool:
    return is_stated(one.id) and is_stated(other.id) and same_id(one.id, other.id)


def _share_birth(one: Patient, other: Patient) -> bool:
    if not (isinstance(one, Stated) and isinstance(other, Stated)):
        return False
    return bool(one.birth_date) and one.birth_date == other.birth_date and not one.birth_date.endswith("-01-01")


def _words(text: str) -> list[str]:
    plain = re.sub("[\u0300-\u036f'’]", "", unicodedata.normalize("NFKD", text.casefold())).translate(_PLAIN)
    return re.findall(r"[^\W_]+", plain)


def _unshared(one: list[str], other: list[str]) -> tuple[list[str], list[str]]:
    return [word for word in one if word not in other], [word for word in other if word not in one]


def _is_initial(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    return len(short) == 1 < len(long) and short.isalpha() and long.startswith(short)


def _slips(one: str, other: str, most: int = 2) -> int:
    """The Damerau-Levenshtein distance, or something over `most`."""
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    if not (one and other and most):
        return max(len(one), len(other))
    rests = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    if one[:2] == other[1::-1]:
        rests.append((one[2:], other[2:]))
    return 1 + min(_slips(*rest, most - 1) for rest in rests)


class Mismatch(BaseModel):
    """It travels from the window's worker as JSON."""

    key: str  # of what differs in which files, so that no acknowledgment covers a later mismatch
    problem: Phrase
    is_lasting: bool = False  # see `Acknowledgment`
    former_key: str = ""  # in case format 1


@dataclass(frozen=True)
class _Party:
    stated: Stated
    title: Phrase
    key: str = ""
    file: str | None = None  # None for a case


def within(record: Record) -> list[Mismatch]:
    """Among what it and its files state. A file that contradicts the case is not compared further."""
    case, files = _Party(_of_case(record), say("the case")), _files(record)
    found, linked = [], _linked_to([case, *files] if is_stated(case.stated.id) else files)
    # Apart from the case's name and ID, so that typing a file's birth date excuses no other name or ID in it.
    born = _Party(Stated(birth_date=record.particulars.birth_date), case.title)
    for at, file in enumerate(files):
        rivals = [(case, "name")] if names_conflict(file.stated, case.stated, may_be_respelled=True) else []
        rivals += [(born, "birth_date")] if births_conflict(file.stated, born.stated) else []
        rivals += [(linked[0], "id")] if is_stated(file.stated.id) and file not in linked else []
        rivals += [(other, field) for other in files[:at] for field in _conflicts(file.stated, other.stated, record)]
        found += [_mismatch(field, file, other) for field, other in {b: a for a, b in reversed(rivals)}.items()][::-1]
    return list({each.key: each for each in found}.values())


def with_before(old: Record, new: Record, *, is_named_anew: bool) -> list[Mismatch]:
    """Whatever stays in a case would pass to another patient with a new name, ID or birth date."""
    known = {each.key for each in _files(old, even_silent=True)}
    kept, added = ([it for it in _files(new, even_silent=True) if (it.key in known) is was] for was in (True, False))
    before, now, found = _of_case(old), _of_case(new), []
    is_confirmed = any(is_stated(it.stated.name) and same_name(it.stated.name, now.name) for it in kept)
    if names_conflict(before, Patient(name=now.name), may_be_respelled=not added) and not is_confirmed:
        found.append(_renaming("name", before, now))
    # A name that the case merely kept explains no other ID of a new recording.
    is_named = is_named_anew or not added or any(is_stated(it.stated.name) for it in added)
    if ids_conflict(Patient(name=before.name if is_named else "", id=before.id), now):
        found.append(_renaming("id", before, now))
    gone = [each for each in _files(old) if each.key not in {it.key for it in kept}]
    for field in ("birth_date", "participant"):
        pairs = ((one, other) for one in added for other in gone if field in _conflicts(one.stated, other.stated, new))
        if pair := next(pairs, None):
            found.append(_mismatch(field, *pair).model_copy(update={"is_lasting": True}))
    return found


def between_visits(earlier: Record, later: Record) -> list[Mismatch]:
    one, other = (
        _Party(_of_case(record, with_files=True), title, record.uid)
        for record, title in ((earlier, say("The earlier visit")), (later, say("this one")))
    )
    fields = ["name"] if names_conflict(one.stated, other.stated, may_be_respelled=False) else []
    if ids_conflict(one.stated, other.stated):
        fields.append("id")
    one, other = _with_typed_birth(one, earlier), _with_typed_birth(other, later)
    fields += [field for field in _conflicts(one.stated, other.stated, later) if field != "name"]
    return [_mismatch(field, one, other) for field in fields]


def _with_typed_birth(party: _Party, record: Record) -> _Party:
    born = record.particulars.birth_date or party.stated.birth_date
    return replace(party, stated=party.stated.model_copy(update={"birth_date": born}))


def of_heads(run: RunSource, other: StoredInput) -> Mismatch:
    """`other` is the MRI, or another run."""
    problem = say("The head that was digitized for {run} cannot be the one of {other}.", run=run.name, other=other.name)
    return Mismatch(key=key_of("head", sorted([run.sha256, other.sha256])), problem=problem)


def possible_heads(record: Record) -> list[Mismatch]:
    """All that there could be."""
    runs = record.inputs.meg
    return [of_heads(*pair) for pair in (*combinations(runs[::-1], 2), *((run, record.inputs.mri) for run in runs))]


def stated_by(source: StoredInput) -> Stated:
    if isinstance(source, RunSource):
        return source.stated
    return Stated(name=source.header.patient_name, id=source.header.patient_id, birth_date=source.header.born)


def _of_case(record: Record, *, with_files: bool = False) -> Stated:
    files = [each.stated for each in _files(record)]
    is_label = record.patient.id in {each.participant for each in files}
    return Stated(
        name=record.patient.name,
        id="" if is_label else record.patient.id,
        birth_date=next((each.birth_date for each in files if each.birth_date and with_files), ""),
        participant=next((each.participant for each in files if each.participant and with_files), ""),
    )


def _files(record: Record, *, even_silent: bool = False) -> list[_Party]:
    inputs = record.inputs
    images = [*([inputs.mri] if not inputs.is_template else []), *inputs.scans.values(), *inputs.masks.values()]
    sources: list[StoredInput] = [*inputs.meg, *images]
    # A mask's checksum changes with every stroke.
    parties = (
        _Party(stated_by(it), say("{file}", file=it.name), "" if isinstance(it, MaskSource) else it.sha256, it.name)
        for it in sources
    )
    return [each for each in parties if each.stated != Stated() or (even_silent and each.key)]


def _linked_to(parties: Sequence[_Party]) -> list[_Party]:
    """The first with an ID, and all that a chain of shared IDs, names or birth dates leads to."""
    linked = [each for each in parties if is_stated(each.stated.id)][:1]
    for one in linked:
        linked += [each for each in parties if each not in linked and are_linked(one.stated, each.stated)]
    return linked


def _conflicts(one: Stated, other: Stated, record: Record) -> Iterator[str]:
    """Of two files. One whose name is not the case's either has been told of already."""
    is_told = names_conflict(other, record.patient, may_be_respelled=True)
    if names_conflict(one, other, may_be_respelled=False) and not is_told:
        yield "name"
    if births_conflict(one, other):
        yield "birth_date"
    if one.participant and other.participant not in ("", one.participant) and not are_linked(one, other):
        yield "participant"


def _mismatch(field: str, one: _Party, other: _Party) -> Mismatch:
    theirs, ours, kind = getattr(one.stated, field), getattr(other.stated, field), _WORDS[field]
    problem = say(
        "{one} has the patient {kind} “{theirs}”, and {other} has “{ours}”.",
        one=one.title,
        kind=own_words(kind),
        theirs=theirs,
        other=other.title,
        ours=ours,
    )
    former = format_1_acknowledgment(one.key, one.file, kind, theirs, ours) if one.file and not other.file else ""
    key = key_of(field, sorted([(one.key, theirs), (other.key, ours)]))
    return Mismatch(key=key, problem=problem, former_key=former)


def _renaming(field: str, before: Stated, now: Stated) -> Mismatch:
    old, new = getattr(before, field), getattr(now, field)
    problem = say(
        "The case had the patient {kind} “{old}”, and was given “{new}”.",
        kind=own_words(_WORDS[field]),
        old=old,
        new=new,
    )
    return Mismatch(key=key_of("case", field, old, new), problem=problem, is_lasting=True)
