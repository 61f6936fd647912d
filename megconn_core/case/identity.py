"""Whether a case's recordings and images are all of its patient."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import IDENTITY, Finding, refusal, warning
from ..readers import Recording
from ..readers.stored import same_words
from ..words import listed
from .record import Header, Patient, Record, Source, Sources

S = TypeVar("S", bound=Source)

OTHER_VISIT = "other-visit"
_CHECK = "Check that all files are this patient's."
_LANDMARKS_MM = 10.0  # digitizing one head twice changes the distances between them by a few mm
_ONE_VISIT = timedelta(days=2)


def identity_findings(patient: Patient, run: Recording, runs: Sequence[Recording]) -> list[Finding]:
    """Files often carry no name, so a run is also compared with the case's first."""
    first = runs[0]
    findings = _name_findings(patient, run.name, run)
    if run.simulated != first.simulated:
        problem = f"Of {first.name} and {run.name}, one is simulated and one is not."
        findings.append(refusal("mixed-runs", problem, "Put them into separate cases."))
    elif differences := _differences(first, run):
        problem = f"{run.name} and {first.name} differ in {listed(differences)}, yet are analyzed together."
        findings.append(warning(OTHER_VISIT, problem, _CHECK))
    return findings


def refuse_another_patient(folder: Path, old: Record, patient: Patient, inputs: Sources) -> None:
    """A case may be reused, but not while it holds what someone has written about its patient."""
    is_written = old.finalized or old.draft.interpretation or any(dict(old.clinical).values())
    is_named_alike = same_words(old.patient.name, patient.name) and same_words(old.patient.id, patient.id)
    before, now = ({run.sha256 for run in each.meg} or {each.mri.sha256} for each in (old.inputs, inputs))
    if is_written and not is_named_alike and not before & now:
        raise InputError(
            f"{folder} holds the history or reports of “{old.patient.name}” (ID “{old.patient.id}”), and is given "
            "another name or ID with other data. Make a new case for this patient."
        )


def with_identity_checked(patient: Patient, source: S) -> S:
    """Of an image, whose entry outlasts a change of the patient's name."""
    others = (each for each in source.findings if each.code != IDENTITY)
    return source.model_copy(update={"findings": (*_name_findings(patient, source.name, source.header), *others)})


def _name_findings(patient: Patient, name: str, header: Recording | Header) -> list[Finding]:
    return [
        warning(IDENTITY, f"{name} has the patient {kind} “{theirs}”, and the case has “{ours}”.", _CHECK)
        for kind, ours, theirs in (("name", patient.name, header.patient_name), ("ID", patient.id, header.patient_id))
        if not same_words(ours, theirs)
    ]


def _differences(one: Recording, other: Recording) -> list[str]:
    dates, sizes = ([each.raw.info["meas_date"] for each in (one, other)], [_head_size(one), _head_size(other)])
    found = []
    if all(dates) and (apart := abs(dates[0] - dates[1])) > _ONE_VISIT:
        found.append(f"their date, by {apart.days} days")
    if (gap_mm := np.abs(sizes[0] - sizes[1]).max()) > _LANDMARKS_MM:
        found.append(f"the size of the head, by {gap_mm:.0f} mm")
    return found


def _head_size(run: Recording) -> Array:
    """The distances between nasion and ears, in mm; NaN without them."""
    from ..readers.sensors import read_digitized_points  # it imports MNE

    if (points := read_digitized_points(run.raw.info).landmarks) is None:
        return np.full(3, np.nan)
    return np.asarray(np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1))
