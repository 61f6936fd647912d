"""Whether a case may go to an archive or a navigation system. It reads no image but the masks, and no map."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..findings import IDENTITY, Finding, refusal, warning
from ..result import Grade
from ..result.paperwork import Signature
from ..store import key_of
from .basis import Snapshot, derivations, read_facts, stored_bases
from .edits import editing_record
from .folder import result_folder
from .identity import OTHER_VISIT, with_identity_checked
from .record import MaskSource, Record, RunSource, read_record
from .review import has_anatomy

_REFUSED = "cannot be exported as DICOM"


def refusals(folder: Path) -> list[Finding]:
    """All reasons why not. Only the last, with the code IDENTITY, can be overruled."""
    now = Snapshot.of(folder)
    record, found = now.record, []
    if record.inputs.shows_template:
        problem = f"{folder} {_REFUSED}: its anatomy is a template, on which positions may be 1 to 2 cm off."
        found.append(refusal("template", problem, "Give the patient's own T1, and analyze again.", "--mri"))
    if not has_anatomy(folder):
        problem = f"{folder} {_REFUSED}: it has not been analyzed yet."
        found.append(refusal("no-anatomy", problem, "Analyze it first.", "megconn run or megconn anatomy"))
    for protocol, basis in stored_bases(folder, record).items():
        quality = _quality(folder, protocol)
        if reason := now.why_stale(protocol, basis):
            found.append(stale(folder, protocol, reason))
        elif Grade.UNUSABLE in (quality.get("verdict"), *quality.get("grades", {}).values()):
            problem = f"{folder} {_REFUSED}: the data of its {protocol} result are of unusable quality."
            found.append(refusal("unusable", problem, "Mend what the report's first page names, and analyze again."))
    if mismatches := open_mismatches(folder, record):
        problem = " ".join(each.problem for each in mismatches.values())
        remedy = "If all files are this patient's, acknowledge that with your name."
        problem = f"{folder} {_REFUSED}: the patient's identity is in doubt. {problem}"
        found.append(refusal(IDENTITY, problem, remedy, "--acknowledge-identity NAME"))
    return found


def stale(folder: Path, protocol: str, reason: str) -> Finding:
    problem = f"{folder} {_REFUSED}: its {protocol} result is stale. {reason}"
    return refusal("stale", problem, "Compute it again, or take the change back.")


def open_mismatches(folder: Path, record: Record) -> dict[str, Finding]:
    """By an ID of what differs in which file, so that a new mismatch is not covered by an earlier acknowledgment."""
    found = {}
    for _, source in record.inputs.by_role():
        checked = source if isinstance(source, RunSource) else with_identity_checked(record.patient, source)
        file = "" if isinstance(source, MaskSource) else source.sha256  # a mask's changes with every stroke
        for finding in (*source.findings, *checked.findings):
            if finding.code in (IDENTITY, OTHER_VISIT):
                found[key_of(file, finding.problem)] = finding
    for name, derivation in derivations(stored_bases(folder, record)).items():
        for each in _quality(folder, name).get("findings", ()):
            if each["code"] == IDENTITY:
                found[key_of(derivation.outside.path, each["message"])] = warning(IDENTITY, each["message"])
    return {key: finding for key, finding in found.items() if key not in record.acknowledged}


def acknowledge_identity(folder: Path, by: str) -> list[Finding]:
    """State that the files are all of this patient. Gives the mismatches that were open."""
    if not any(map(str.isalpha, name := " ".join(by.split()))):
        raise InputError("An identity mismatch is acknowledged by a person. Give your name.")
    if not (mismatches := open_mismatches(folder, read_record(folder))):
        return []
    problems = " ".join(each.problem for each in mismatches.values())
    with editing_record(folder, f"{name} acknowledged an identity mismatch: {problems}") as record:
        signature = Signature.now(name)
        record.acknowledged |= dict.fromkeys(mismatches, signature)
    return list(mismatches.values())


def _quality(folder: Path, protocol: str) -> dict[str, Any]:
    return read_facts(result_folder(folder, protocol) / "summary.json").get("quality", {})
