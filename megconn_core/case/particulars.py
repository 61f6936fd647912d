"""The birth date, sex and accession number: as a person types them, or else as the files state them."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from ..birth_dates import birth_date
from ..errors import InputError
from .identity.gate import require_one_patient
from .identity.mismatches import births_conflict, stated_by, within
from .locks import editing
from .record import Particulars, Record, read_record, write_record

SEXES = {"F": "female", "M": "male", "O": "other"}  # by DICOM's letter
_LONGEST_ACCESSION = 16  # DICOM's limit. A number that was cut would be another order's
_NOUNS = {"birth_date": "birth date", "sex": "sex", "accession_number": "accession number"}


def type_in(record: Record, typed: Mapping[str, object]) -> None:
    """Check values by their fields' names, and enter them in `record`, which the caller stores. "" takes one back."""
    readers = {"birth_date": _birth_date, "sex": _sex, "accession_number": _accession_number}
    texts = {field: str(value).strip() for field, value in typed.items()}
    new = {field: text and readers[field](text) for field, text in texts.items()}
    if changed := [_NOUNS[field] for field, value in new.items() if value != getattr(record.particulars, field)]:
        record.particulars = record.particulars.model_copy(update=new)
        record.log(f"Changed the patient's {', '.join(changed)}")


def set_particulars(folder: Path, typed: Mapping[str, object], acknowledged_by: str | None = None) -> None:
    """As `type_in`, for a stored case. A birth date that is not the files' needs a person's acknowledgment."""
    read_record(folder)  # a folder that is no case gets no lock
    with editing(folder):
        record = read_record(folder)
        type_in(record, typed)
        require_one_patient(record, within(record), acknowledged_by)
        write_record(folder, record)


def by_files(record: Record) -> Particulars:
    """What the MRI's header states, or else the recordings. Where those disagree, nothing is taken from them."""
    mri, runs = record.inputs.mri, record.inputs.meg
    births = [each for each in map(stated_by, (mri, *runs)) if each.birth_date]
    # 1 January is what is left where only the year was kept.
    best = min(births, key=lambda each: each.birth_date.endswith("-01-01"), default=None)
    born = best.birth_date if best and not any(births_conflict(best, each) for each in births) else mri.header.born
    sexes, of_mri = {run.sex for run in runs if run.sex}, mri.header.study.get("PatientSex", "")
    sex = of_mri if of_mri in SEXES else sexes.pop() if len(sexes) == 1 else ""
    return Particulars(birth_date=born, sex=sex, accession_number=mri.header.study.get("AccessionNumber", ""))


def in_use(record: Record) -> Particulars:
    return by_files(record).model_copy(update=record.particulars.model_dump())


def for_report(record: Record) -> tuple[tuple[str, str], ...]:
    """Titles and words, of those that are known. The accession number only files the report."""
    known = in_use(record)
    rows = ("Birth date", known.birth_date), ("Sex", SEXES.get(known.sex, "").capitalize())
    return tuple(row for row in rows if row[1])


def _birth_date(text: str) -> str:
    """Only with the year first, since 01/02/1990 is January in one country and February in the next."""
    is_plain = re.fullmatch(r"\d{4}([-./]?)\d\d\1\d\d( 00:00:00)?", text, re.ASCII)
    if not (is_plain and (day := birth_date(text))):
        raise InputError(f"“{text}” is no birth date. Write year, month and day, as 1990-02-27.", option="--birth-date")
    if day > date.today().isoformat():
        raise InputError(f"The birth date {day} lies in the future. Check its year.", option="--birth-date")
    return day


def _sex(text: str) -> str:
    for letter, word in SEXES.items():
        if text.casefold() in (letter.lower(), word):
            return letter
    raise InputError(f"The sex cannot be “{text}”. Give female, male or other.", option="--sex")


def _accession_number(text: str) -> str:
    if not text.isprintable() or "\\" in text or len(text.encode()) > _LONGEST_ACCESSION:
        raise InputError(
            f"“{text}” is no accession number that DICOM can hold. Give the order's number as the archive has it: up "
            f"to {_LONGEST_ACCESSION} characters, without a backslash.",
            option="--accession-number",
        )
    return text
