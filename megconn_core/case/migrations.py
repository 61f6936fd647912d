"""What it takes to open a case of format 1 whole. Only here is anything read out of a sentence, once, on opening.

A case stores IDs of what a bookmark, an interpretation or a signature is about. They are digests of the parts under the
names that format 1 gave them, and must never change.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..findings import IDENTITY, Finding
from ..store import key_of
from ..words import listed

FORMAT_1_CLEANING_FACTS = "cleaning/cleaning.json"  # one for the whole case: that of the protocol which ran last
_PARTS = {
    "the recordings": "recordings",
    "the MRI": "mri",
    "the mask": "lesion",
    "the coregistration": "coregistration",
    "the seizure onset zone": "onset_zone",
    "the resection": "resection",
    "the contacts": "contacts",
    "the dipoles": "dipoles",
    "the events": "events",
    "the seeds": "seeds",
    "the BOLD matrices": "bold",
    "the empty room": "empty_room",
    "the cleaning": "cleaning",
    "the settings": "settings",
    "the onset zone or resection": "surgical_masks",
    "the patient's name or ID": "patient",
}
_RESULT = "the {} result or its inputs"
_MISMATCH = re.compile(r".* has the patient (name|ID) “(.*)”, and the case has “(.*)”\.", re.DOTALL)


def migrated_basis(stored: dict[str, Any]) -> dict[str, Any]:
    return _renamed(stored, _PARTS | {_RESULT.format(stored.get("derived_from")): "result"})


def for_digest(basis: Mapping[str, Any], parent: str = "") -> dict[str, Any]:
    """The basis under its old names. `parent` is the analysis, where a derived result's `made_from` is given alone."""
    names = {code: words for words, code in _PARTS.items()}
    return _renamed(basis, names | {"result": _RESULT.format(basis.get("derived_from", parent))})


def staleness_for_digest(changed: Sequence[str], parent: str, outside: str) -> str | None:
    """The sentence that format 1 had for a derived result whose `changed` parts make it stale."""
    others = {"outside": outside, "age": "the patient's age"}
    what = listed(others.get(part, part) for part in for_digest(dict.fromkeys(changed), parent))
    return f"{what[0].upper()}{what[1:]} changed after it was computed." if changed else None


def finding_for_digest(finding: Finding) -> dict[str, Any]:
    parts = {"problem": finding.problem, "action": finding.action}
    told = {key: each.values() if finding.has_fields else str(each) for key, each in parts.items()}
    return {"severity": finding.severity.value, "code": finding.code, **told}


def migrated_record(stored: dict[str, Any]) -> dict[str, Any]:
    """A run's own name and ID were kept only in the warning that they differ from the case's."""
    begun = next((each["time"] for each in stored.get("history", ()) if each["action"].startswith("Added MRI")), "")
    for run in stored["inputs"].get("meg", ()):
        for finding in run.get("findings", ()):
            if finding["code"] == IDENTITY and (found := _MISMATCH.fullmatch(finding["problem"])):
                run.setdefault("stated", {})[found[1].lower()] = found[2]
    return stored | {"format_version": 2, "uid": key_of(stored["inputs"]["mri"]["sha256"], begun)}


def format_1_acknowledgment(checksum: str, file: str, kind: str, theirs: str, ours: str) -> str:
    """The key under which it was stored that a file's name or ID differs from the case's."""
    return key_of(checksum, f"{file} has the patient {kind} “{theirs}”, and the case has “{ours}”.")


def _renamed(basis: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {
        names.get(part, part): _renamed(value, names) if part == "made_from" and isinstance(value, dict) else value
        for part, value in basis.items()
    }
