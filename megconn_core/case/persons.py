"""Whether two names, IDs or birth dates can be one person's. docs/identity.md has the rules."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import permutations

from .record import Patient, Stated

# What anonymizers and idle forms leave.
_PLACEHOLDER = re.compile(
    r"(patient )?(((mne )?anon(ym[a-z]*)?\d*|unknown)( \d+)*( |$))+(patient)?"
    r"|de ?identified( copy)?|removed|redacted|no ?name|none|n a|[x ]+|0+"
)
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"})
_MOST_PARTS = 6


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
    parts = sorted(len(name_words(each.name)) * is_stated(each.name) for each in (one, other))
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
    rests += [(one[2:], other[2:])] * (one[:2] == other[1::-1])
    return 1 + min(_slips(*rest, most - 1) for rest in rests)
