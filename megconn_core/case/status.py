"""Which steps of a case are done, out of date, or need a look. It reads only small files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..findings import IDENTITY, Severity
from ..steps import Standing, Status, Step
from .folder import REPORT, result_folder
from .freshness import ANATOMY_FACTS, CLEANING_FACTS, REPORT_FACTS, Snapshot, derivations, read_facts, stored_bases
from .identity.gate import identity_findings
from .record import Source
from .relocate import missing
from .withheld import WITHHELD


def step_statuses(folder: Path, now: Snapshot) -> dict[Step, Status]:
    record, bases = now.record, stored_bases(folder, now.record)
    reasons, derived = {name: now.why_stale(name, basis) for name, basis in bases.items()}, derivations(bases)
    stale = next((reason for name, reason in reasons.items() if reason and name not in derived), None)
    analysis = Status(Standing.STALE, stale) if stale else Status(Standing.DONE if bases else Standing.OPEN)
    warnings = [
        text
        for name in bases
        for text in read_facts(result_folder(folder, name) / "summary.json").get("quality", {}).get("warnings", [])
    ]
    behind = next(filter(None, reasons.values()), None)  # a derived result is renewed in Review, not in Analysis
    review = Status(Standing.STALE, behind) if behind else _warned(warnings)
    masks = [*record.inputs.masks.values(), *filter(None, (record.inputs.contacts, record.inputs.dipoles))]
    unanswered = [each.text for each in now.resection.findings if each.severity is not Severity.NOTE]
    return {
        Step.DATA: _data(folder, now),
        Step.ANATOMY: _checked(read_facts(folder / ANATOMY_FACTS), now.anatomy_id, record.accepted.get(Step.ANATOMY)),
        Step.CLEANING: _checked(
            read_facts(folder / CLEANING_FACTS), now.cleaning_id, record.accepted.get(Step.CLEANING)
        ),
        Step.MASKS: _warned([*unanswered, *_warnings(masks)])
        if unanswered or masks or record.inputs.onset_regions
        else Status(Standing.OPEN, "A mask is optional."),
        Step.ANALYSIS: analysis,
        Step.REVIEW: review if analysis.standing is Standing.DONE else analysis,
        Step.REPORT: _report(folder, now.report_id(bases)),
    }


def _data(folder: Path, now: Snapshot) -> Status:
    inputs = now.record.inputs
    if not inputs.meg:
        return Status(Standing.LOOK, "The case has no MEG recording.")
    if inputs.meg[0].path == WITHHELD:
        return Status(Standing.DONE, "This is a de-identified copy, which has no recordings.")
    for source in missing(folder, inputs):
        return Status(Standing.LOOK, f"{source.name} is no longer at {source.location(folder)}.")
    sources = [inputs.mri, *inputs.meg, *inputs.scans.values(), *inputs.network_tables]
    return _warned([*(each.text for each in identity_findings(now.record)), *_warnings(sources)])


def _checked(facts: dict[str, Any], current_id: str, accepted_id: str | None) -> Status:
    if not facts:
        return Status(Standing.OPEN)
    if facts.get("made_from") != current_id:
        return Status(Standing.STALE, "What it was made from has changed.")
    if accepted_id == current_id:
        return Status(Standing.DONE, "Checked and accepted.")
    return _warned([each["message"] for each in facts.get("findings", ()) if each["severity"] != Severity.NOTE])


def _report(folder: Path, current_id: str) -> Status:
    if not (folder / REPORT).is_file():
        return Status(Standing.OPEN)
    if read_facts(folder / REPORT_FACTS).get("made_from") != current_id:
        return Status(Standing.STALE, "The case has changed since the report was written.")
    return Status(Standing.DONE)


def _warnings(sources: Iterable[Source]) -> list[str]:
    findings = (each for source in sources for each in source.findings if each.code != IDENTITY)
    return [each.text for each in findings if each.severity is not Severity.NOTE]


def _warned(warnings: list[str]) -> Status:
    return Status(Standing.LOOK, warnings[0]) if warnings else Status(Standing.DONE)
