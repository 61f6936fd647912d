"""The identifiers that a case knows, and how each is recognized in a text."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath

from ...findings import IDENTITY
from ...result.paperwork import Signature
from ..record import Record
from .vocabulary import WORD, is_in_own_word, is_own_phrase, is_own_word, words_of

_LETTER = r"[^\W\d_]"
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss", "ø": "oe", "å": "aa"})
_LONG_NUMBER = re.compile(r"\d{5}")  # a shorter one cannot be told from a measurement
_DIGEST = re.compile(r"[0-9a-f]{16,}|#[0-9a-fA-F]{6}")  # or a color; their letters spell short names by chance
_MISMATCH = re.compile(r"has the patient (name|ID) “(.*)”, and the case has “(.*)”", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Identifiers:
    names: frozenset[str]  # of people, as they were written
    codes: frozenset[str]  # IDs, UIDs, dates, checksums, file names and paths
    patient_ids: frozenset[str]  # even those that are too short to be among the codes

    @classmethod
    def of(cls, record: Record, folder: Path) -> "Identifiers":
        signed: list[Signature] = [*record.finalized, *record.acknowledged.values()]
        names = {record.patient.name, record.clinical.referrer, *(each.by for each in signed)}
        codes = {record.patient.id, str(folder.resolve()), *(each.time[:10] for each in signed)}
        codes |= {event.time[:10] for event in record.history}
        codes |= {run.acquisition.date for run in record.inputs.meg}
        for _, source in record.inputs.by_role():
            header = source.header
            names |= {header.patient_name, *(text for key, text in header.study.items() if key.endswith("Name"))}
            codes |= {header.patient_id, header.frame, source.name, source.sha256}
            codes |= {text for key, text in header.study.items() if key.endswith(("ID", "IDs", "Date", "Number"))}
            if source.path and PureWindowsPath(source.path).root:
                codes.add(source.path)
            # The name in a recording is stored nowhere else.
            for found in (_MISMATCH.search(each.problem) for each in source.findings if each.code == IDENTITY):
                if found:
                    (names if found[1] == "name" else codes).update(found.groups()[1:])
        codes |= {code.replace("-", "") for code in codes if re.fullmatch(r"\d{4}-\d\d-\d\d", code)}
        ids = {record.patient.id, *(source.header.patient_id for _, source in record.inputs.by_role())}
        people, patient_ids = (frozenset(filter(None, map(str.strip, each))) for each in (names, ids))
        mixed = (each for each in patient_ids if len(each) > 2 and WORD.search(each) and re.search(r"\d", each))
        return cls(people, frozenset([*filter(is_telling, map(str.strip, codes)), *mixed]), patient_ids)

    @cached_property
    def name_words(self) -> frozenset[str]:
        """In lower case, and in each spelling that a scanner or a file name may have. Initials do not count."""
        parts = [WORD.findall(unicodedata.normalize("NFC", name)) for name in self.names]
        words = {word for each in parts for word in (*each, "".join(each), "".join(each[::-1]))}
        spelled = {spelling for word in words for spelling in _spellings(word)}
        return frozenset(word for word in spelled if len(word) > 1 or word >= "\u2e80")  # one ideograph is a name

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """It leaves out the words of a name that megconn also uses, unless they stand together as in the name."""
        foreign = (word for word in self.name_words if not is_own_word(word))
        whole = (name for name in self.names if len(words_of(name)) > 1 and not is_own_phrase(name))
        options = [rf"(?<![^\W_])(?<!\d\.){re.escape(code)}(?![^\W_])" for code in longest_first(self.codes)]
        options += [rf"(?<!{_LETTER})(?-i:{re.escape(name)})(?!{_LETTER})" for name in longest_first(whole)]
        options += map(_word_pattern, longest_first(foreign))
        return re.compile("|".join(options) or "(?!)", re.IGNORECASE)

    def find(self, text: str) -> str | None:
        kept = _DIGEST.sub(lambda digest: "" if self._is_random(digest[0]) else digest[0], text)
        found = self.pattern.search(kept)
        return found[0] if found else None

    def _is_random(self, digest: str) -> bool:
        return not any(len(code) >= 12 and code in digest for code in self.codes) and digest not in self.codes


def is_telling(text: str) -> bool:
    """Whether it holds anything that megconn would not write by itself."""
    is_code = _DIGEST.search(text) or _LONG_NUMBER.search(re.sub(r"[-./ ]", "", text))
    return bool(is_code) or not all(map(is_own_word, words_of(text)))


def longest_first(texts: Iterable[str]) -> list[str]:
    return sorted(texts, key=lambda text: (-len(text), text))


def _spellings(word: str) -> set[str]:
    lower = word.lower()
    apart = unicodedata.normalize("NFD", lower)
    misread = word.encode().decode("latin-1").lower()
    return {lower, word.casefold(), apart, re.sub("[\u0300-\u036f]", "", apart), lower.translate(_UMLAUTS), misread}


def _word_pattern(word: str) -> str:
    """Ann is in every channel, so a word like that counts only where it stands alone."""
    if (len(word) >= 4 or not word.isascii()) and not is_in_own_word(word):
        return re.escape(word)
    return rf"(?<!{_LETTER}){re.escape(word)}(?!{_LETTER})"
