"""C-FIND: a patient's studies, a study's series, and a series' objects.

An archive may ignore a key, or read it more widely than it was meant. So each answer is compared with the question.
"""

import re
import threading
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

from pydicom import DataElement, Dataset, config
from pydicom.datadict import dictionary_VR
from pydicom.multival import MultiValue
from pynetdicom import build_context

from ..errors import InputError
from ..readers.dicom.headers import text
from .archive import Archive, ArchiveError, FoundSeries, FoundStudy
from .connection import ASK, PENDING, SUCCESS, Link, connected, status_words

FIND = "1.2.840.10008.5.1.4.1.2.2.1"  # Study Root
MOST_STUDIES = 300

_OF_STUDY = {
    "uid": "StudyInstanceUID",
    "patient_name": "PatientName",
    "patient_id": "PatientID",
    "birth_date": "PatientBirthDate",
    "date": "StudyDate",
    "description": "StudyDescription",
    "accession": "AccessionNumber",
    "modalities": "ModalitiesInStudy",
}
_OF_SERIES = "SeriesInstanceUID", "SeriesNumber", "SeriesDescription", "Modality", "NumberOfSeriesRelatedInstances"
_UID = re.compile(r"[0-9A-Za-z.-]{1,128}")  # wider than the standard, as real ones are, but never a list or a pattern
_LONGEST_KEY = 64


class UnansweredError(ArchiveError):
    """The archive refused a query, and is still connected."""


def find_studies(
    archive: Archive, *, patient_id: str = "", patient_name: str = "", cancel: threading.Event | None = None
) -> list[FoundStudy]:
    """Those of the patient with exactly this ID, or of all whose names have words that begin like these.

    Each patient's newest study comes first. Wildcards are refused.
    """
    patient_id, words = _typed(patient_id, "ID"), re.findall(r"[^\s,^=]+", _typed(patient_name, "name"))
    if not patient_id and len("".join(words).encode()) < 2:
        raise InputError(
            "Give the patient's ID, or at least two letters of the name.", option="--patient-id or --patient-name"
        )
    keys = [{"PatientID": patient_id}] if patient_id else [{"PatientName": each} for each in _name_patterns(words)]
    found: dict[tuple[str, str], FoundStudy] = {}
    with _asking(archive, cancel) as link:
        for answer in (answer for key in keys for answer in _in_each_character_set(link, key)):
            study = _study(archive, answer)
            has_id = not patient_id or study.patient_id.casefold() == " ".join(patient_id.casefold().split())
            if has_id and _has_words(study.patient_name, words) and _UID.fullmatch(study.uid):
                found[study.uid, study.patient_id] = study
            if len(found) > MOST_STUDIES:
                raise InputError(f"{archive} has over {MOST_STUDIES} such studies. Give the ID, or more of the name.")
    newest_first = sorted(found.values(), key=lambda each: each.date, reverse=True)
    return sorted(newest_first, key=lambda each: (each.patient_name.casefold(), each.patient_id))


def find_series(study: FoundStudy, cancel: threading.Event | None = None) -> list[FoundSeries]:
    """A study's series, by their numbers."""
    found = {}
    with _asking(study.archive, cancel) as link:
        for answer in _answers(link, query("SERIES", **dict.fromkeys(_OF_SERIES, ""), StudyInstanceUID=study.uid)):
            uid, number, description, modality, count = (_text(answer, keyword) for keyword in _OF_SERIES)
            if _UID.fullmatch(uid) and _text(answer, "StudyInstanceUID") in ("", study.uid):
                n_objects = int(count) if count.isdecimal() else None
                found[uid] = FoundSeries(study, uid, number, description, modality, n_objects)
    return sorted(found.values(), key=lambda each: (len(each.number), each.number, each.uid))


def objects_of(link: Link, series: FoundSeries) -> set[str]:
    """The UIDs of a series' objects. Empty if the archive does not list them."""
    asked = query("IMAGE", StudyInstanceUID=series.study.uid, SeriesInstanceUID=series.uid, SOPInstanceUID="")
    try:
        answers = list(_answers(link, asked)) if link.accepts(FIND) else []
    except UnansweredError:
        return set()
    return {_text(it, "SOPInstanceUID") for it in answers if _text(it, "SeriesInstanceUID") in ("", series.uid)} - {""}


def query(level: str, **keys: str) -> Dataset:
    """The values are not checked, since an archive's own must go back to it as they came."""
    dataset = Dataset()
    for keyword, value in {"QueryRetrieveLevel": level, **keys}.items():
        dataset.add(DataElement(keyword, dictionary_VR(keyword), value or None, validation_mode=config.IGNORE))
    return dataset


def _asking(archive: Archive, cancel: threading.Event | None) -> AbstractContextManager[Link]:
    return connected(archive, [build_context(FIND)], cancel)


def _answers(link: Link, asked: Dataset) -> Iterator[Dataset]:
    link.require(FIND, "a search (Study Root C-FIND)")
    refusal = None
    for status, answer in link.association.send_c_find(asked, FIND):
        if link.answered(status).Status not in (*PENDING, SUCCESS):
            refusal = status
        elif status.Status in PENDING and answer is None:
            raise ArchiveError(f"{link.archive} gave an answer that cannot be read. {ASK}.")
        elif answer is not None:
            yield answer
    if refusal:
        raise UnansweredError(
            f"{link.archive} did not finish the search: {status_words(refusal)}. Search by ID, or ask its "
            f"administrator whether {link.archive.own_title} may search."
        )


def _in_each_character_set(link: Link, key: dict[str, str]) -> Iterator[Dataset]:
    """Some archives compare bytes, and some know only one set. Latin-1 is tried first, as most have that."""
    [value] = key.values()
    fitting = [""] if value.isascii() else ["ISO_IR 100", "ISO_IR 192"] if max(value) <= "ÿ" else ["ISO_IR 192"]
    refusals = []
    for name in fitting:
        keys = dict.fromkeys(_OF_STUDY.values(), "") | key | ({"SpecificCharacterSet": name} if name else {})
        try:
            yield from _answers(link, query("STUDY", **keys))
        except UnansweredError as error:
            refusals.append(error)
    if len(refusals) == len(fitting):
        raise refusals[0]


def _typed(value: str, noun: str) -> str:
    value = unicodedata.normalize("NFC", str(value).strip())
    if re.search(r"[*?\\]", value):
        raise InputError(
            f"An archive reads *, ? and \\ as patterns, which would find other patients. Give the {noun} without them."
        )
    if len(value) > _LONGEST_KEY or not " ".join(value.split()).isprintable():
        raise InputError(f"A patient's {noun} has up to {_LONGEST_KEY} printable characters. Correct it.")
    return value


def _name_patterns(words: list[str]) -> list[str]:
    """The family name may have been typed first or last, and an archive may tell capitals from small letters."""
    orders = (words, [*words[-1:], *words[:-1]])
    spellings = (str, str.upper, str.capitalize)
    return list(dict.fromkeys("*".join(map(spell, order)) + "*" for order in orders for spell in spellings))


def _has_words(name: str, words: list[str]) -> bool:
    def plain(text: str) -> str:
        return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))

    return all(re.search(rf"(?<!\w){re.escape(plain(word))}", plain(name)) for word in words)


def _study(archive: Archive, answer: Dataset) -> FoundStudy:
    values = {name: _text(answer, keyword) for name, keyword in _OF_STUDY.items()}
    for name in ("birth_date", "date"):
        values[name] = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", values[name])
    return FoundStudy(archive, **values)


def _text(answer: Dataset, keyword: str) -> str:
    """On one line, and without anything that a terminal would obey."""
    with warnings.catch_warnings(action="ignore"):  # pydicom's, about values that break the standard
        try:
            value: Any = answer.get(keyword)
        except (ValueError, TypeError, LookupError):
            return ""
        whole = ", ".join(map(str, value)) if isinstance(value, MultiValue) else text(answer, keyword)
    return "".join(filter(str.isprintable, whole)) or ("0" if value == 0 else "")
