"""Which steps of a case are done, out of date, or need a look. It reads only small files."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from ..findings import IDENTITY, Severity
from ..steps import Standing, Status, Step
from .folder import REPORT, cleaning_facts_path, result_folder
from .freshness import ANATOMY_FACTS, REPORT_FACTS, Snapshot, derivations, read_facts, stored_bases
from .identity.gate import identity_findings
from .migrations import FORMAT_1_CLEANING_FACTS
from .record import StoredInput
from .relocate import missing
from .withheld import WITHHELD


def step_statuses(folder: Path, now: Snapshot) -> dict[Step, Status]:
    record, bases = now.record, stored_bases(folder, now.record)
    reasons, derived = {name: now.why_stale(name, basis) for name, basis in bases.items()}, derivations(bases)
    own = [name for name in bases if name not in derived]
    stale = next((_about(name, reason, own) for name in own if (reason := reasons[name])), None)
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
        Step.ANATOMY: _checked(read_facts(folder / ANATOMY_FACTS), now.anatomy_id, now),
        Step.CLEANING: _cleaning(now),
        Step.MASKS: _warned([*unanswered, *_warnings(masks)])
        if unanswered or masks or record.inputs.onset_regions
        else Status(Standing.OPEN, "A mask is optional."),
        Step.ANALYSIS: analysis,
        Step.REVIEW: review if analysis.standing is Standing.DONE else analysis,
        Step.REPORT: _report(folder, now.report_id(bases)),
    }


def cleaning_status(now: Snapshot, name: str) -> Status:
    """How the cleaning of one analysis stands. Analyses that are cleaned alike share their Accept."""
    return _checked(cleaning_facts(now, name), now.cleaning_id(name), now)


def cleaning_facts(now: Snapshot, name: str) -> dict[str, Any]:
    """What the examination of an analysis's runs found, and what it was made from. Empty if there was none."""
    if facts := read_facts(cleaning_facts_path(now.folder, now.cleaning_kind(name))):
        return facts
    old = read_facts(now.folder / FORMAT_1_CLEANING_FACTS)
    is_only = not any(now.folder.glob(str(cleaning_facts_path(Path(), "*")))) and name == now.record.latest
    return old if is_only or old.get("made_from") == now.cleaning_id(name) else {}


def _cleaning(now: Snapshot) -> Status:
    """The worst among the analyses whose runs have been examined."""
    order = Standing.STALE, Standing.LOOK, Standing.DONE, Standing.OPEN
    statuses = {name: cleaning_status(now, name) for name in reversed(now.record.settings or {"": {}})}
    name, worst = min(statuses.items(), key=lambda each: order.index(each[1].standing))
    return worst if worst.standing is Standing.DONE else Status(worst.standing, _about(name, worst.reason, statuses))


def _about(name: str, reason: str, names: Collection[str]) -> str:
    """The reason, after the analysis's name where a case has several."""
    return f"{name}: {reason}" if reason and len(names) > 1 else reason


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


def _checked(facts: dict[str, Any], current_id: str, now: Snapshot) -> Status:
    if not facts:
        return Status(Standing.OPEN)
    if facts.get("made_from") != current_id:
        return Status(Standing.STALE, "What it was made from has changed.")
    if current_id in now.record.accepted.values():
        return Status(Standing.DONE, "Checked and accepted.")
    return _warned([each["message"] for each in facts.get("findings", ()) if each["severity"] != Severity.NOTE])


def _report(folder: Path, current_id: str) -> Status:
    if not (folder / REPORT).is_file():
        return Status(Standing.OPEN)
    if read_facts(folder / REPORT_FACTS).get("made_from") != current_id:
        return Status(Standing.STALE, "The case has changed since the report was written.")
    return Status(Standing.DONE)


def _warnings(sources: Iterable[StoredInput]) -> list[str]:
    findings = (each for source in sources for each in source.findings if each.code != IDENTITY)
    return [each.text for each in findings if each.severity is not Severity.NOTE]


def _warned(warnings: list[str]) -> Status:
    return Status(Standing.LOOK, warnings[0]) if warnings else Status(Standing.DONE)
