"""The identifiers that a case knows, and how each is recognized."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath

from ...result.paperwork import Signature
from ..persons import name_words
from ..record import Record, Stated
from ..withheld import NAME_OF_A_COPY

_LONG_NUMBER = re.compile(r"\d{5}")  # a shorter one cannot be told from a measurement
_MIXED = re.compile(r"(?=.*\d)(?=.*[^\W\d_]).{5,}")
_DIGEST = re.compile(r"[0-9a-f]{16,}")


@dataclass(frozen=True, eq=False)
class Identifiers:
    names: frozenset[str]  # of people, as they were written
    codes: frozenset[str]  # IDs, UIDs, dates, checksums and paths that megconn would not write by itself
    patient_ids: frozenset[str]  # even those that are too short to be among the codes

    @classmethod
    def of(cls, record: Record, folder: Path) -> "Identifiers":
        signed: list[Signature] = [*record.finalized, *(each for each in record.acknowledged.values() if each.time)]
        people = [Stated(**dict(record.patient)), *(run.stated for run in record.inputs.meg)]
        names = {record.clinical.referrer, *(each.name for each in people), *(each.by for each in signed)}
        ids, paths = {each.id for each in people}, {str(folder.resolve())}
        numbers = {record.uid, *(each.birth_date for each in people), *(each.time[:10] for each in signed)}
        numbers |= {event.time[:10] for event in record.history} | {run.acquisition.date for run in record.inputs.meg}
        for _, source in record.inputs.by_role():
            header = source.header
            names |= {header.patient_name, *(text for key, text in header.study.items() if key.endswith("Name"))}
            ids.add(header.patient_id)
            numbers |= {header.birth_date, header.frame, source.sha256}
            numbers |= {text for key, text in header.study.items() if key.endswith(("ID", "IDs", "Date", "Number"))}
            if source.path and PureWindowsPath(source.path).root:
                paths.add(source.path)
        numbers |= {code.replace("-", "") for code in numbers if re.fullmatch(r"\d{4}-\d\d-\d\d", code)}
        codes = {*paths, *filter(_is_long_code, numbers | ids), *filter(_MIXED.fullmatch, ids)}
        return cls(*(frozenset(filter(None, map(str.strip, each))) for each in (names - {NAME_OF_A_COPY}, codes, ids)))

    @cached_property
    def whole_names(self) -> list[str]:
        """One word by itself may be megconn's own, as "Left" is."""
        return [name for name in self.names if len(name_words(name)) > 1]

    def is_in(self, given: str) -> bool:
        """Whether the name that a user gave to a contact or a seed holds a word of anyone's name, or an ID."""
        words = {word for name in self.names for word in name_words(name) if len(word) > 1 or not word.isascii()}
        return bool(self.find(given)) or not words.isdisjoint(name_words(re.sub(r"\d+", " ", given)))

    def find(self, text: str) -> str | None:
        """A whole name or a code."""
        found = self._pattern.search(text)
        return found[0] if found else None

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        options = [rf"(?<![^\W_])(?<!\d\.){re.escape(code)}(?![^\W_])" for code in self.codes]
        options += [rf"(?<![^\W_])(?-i:{re.escape(name)})(?![^\W_])" for name in self.whole_names]
        return re.compile("|".join(options) or "(?!)", re.IGNORECASE)


def _is_long_code(text: str) -> bool:
    return bool(_DIGEST.search(text) or _LONG_NUMBER.search(re.sub(r"[-./ ]", "", text)))
