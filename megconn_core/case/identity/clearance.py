"""Whether a stored case may be signed or handed on. It reads no image but the masks, and no map."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...findings import IDENTITY, Finding, refusal
from ...phrases import say
from ...result import Grade
from ...store import key_of
from ..folder import result_folder
from ..freshness import Snapshot, derivations, read_facts, stored_bases
from ..locks import editing
from ..record import read_record, write_record
from ..review import has_anatomy
from . import heads
from .gate import OPTION, in_words, named_person, open_among, require_one_patient
from .mismatches import Mismatch, within

_REFUSED = "cannot be exported as DICOM"


def refusals(folder: Path) -> list[Finding]:
    """Why it cannot go to an archive or to navigation. Only the last, with the code IDENTITY, can be overruled."""
    now = Snapshot.of(folder)
    record, found = now.record, []
    if record.inputs.shows_template:
        problem = f"{folder} {_REFUSED}: its anatomy is a template, on which positions may be 1 to 2 cm off."
        found.append(refusal("template", problem, "Give the patient's own T1, and analyze again.", "--mri"))
    if not has_anatomy(folder):
        problem = f"{folder} {_REFUSED}: it has not been analyzed yet."
        found.append(refusal("no-anatomy", problem, "Analyze it first.", "megconn run or megconn anatomy"))
    for name, basis in stored_bases(folder, record).items():
        quality = _quality(folder, name)
        if reason := now.why_stale(name, basis):
            found.append(stale(folder, name, reason))
        elif Grade.UNUSABLE in (quality.get("verdict"), *quality.get("grades", {}).values()):
            problem = f"{folder} {_REFUSED}: the data of its {name} result are of unusable quality."
            found.append(refusal("unusable", problem, "Mend what the report's first page names, and analyze again."))
    if mismatches := open_mismatches(now):
        remedy = "If all files are this patient's, acknowledge that with your name."
        found.append(refusal(IDENTITY, f"{folder} {_REFUSED}. {in_words(mismatches)}", remedy, OPTION))
    return found


def stale(folder: Path, protocol: str, reason: str) -> Finding:
    problem = f"{folder} {_REFUSED}: its {protocol} result is stale. {reason}"
    return refusal("stale", problem, "Compute it again, or take the change back.")


def open_mismatches(now: Snapshot) -> list[Mismatch]:
    return open_among(now.record, [*within(now.record), *heads.as_stored(now), *_of_old_comparisons(now)])


def require_cleared(now: Snapshot) -> None:
    require_one_patient(now.record, open_mismatches(now))


def acknowledge_identity(folder: Path, by: str, mismatches: Iterable[Mismatch] | None = None) -> list[Mismatch]:
    """State that these, or else all that the stored case shows, are of no account. Gives those that were open."""
    named_person(by, "An identity mismatch is acknowledged")
    now = Snapshot.of(folder)
    if unsettled := open_mismatches(now) if mismatches is None else open_among(now.record, mismatches):
        with editing(folder):
            require_one_patient(record := read_record(folder), unsettled, by)
            write_record(folder, record)
    return unsettled


def _of_old_comparisons(now: Snapshot) -> list[Mismatch]:
    """Case format 1 compared two patients with a warning, and kept only its sentence."""
    return [
        Mismatch(key=key_of(derivation.outside.path, each["message"]), problem=say("{told}", told=each["message"]))
        for name, derivation in derivations(stored_bases(now.folder, now.record)).items()
        for each in _quality(now.folder, name).get("findings", ())
        if each["code"] == IDENTITY and derivation.outside and not derivation.is_cleared
    ]


def _quality(folder: Path, protocol: str) -> dict[str, Any]:
    return read_facts(result_folder(folder, protocol) / "summary.json").get("quality", {})
