"""Which subjects and measures a cohort's statistics may pool, what a reader must know of them, and subjects.tsv."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from .. import store
from ..case.record import read_record
from ..errors import InputError
from ..findings import IDENTITY, Finding, note, warning
from ..phrases import say
from ..protocols.summary import Kind, Reservation, Summary, reasons, reservations_in, withholding
from ..result import Column, Table
from ..result.tsv import write_table
from ..words import listed
from .identity import overruled_by
from .rows import Row
from .subjects import MOST_LISTED, Cohort, Subject

_NOISY = say("Their values are noisy, and their chance levels high.")
_NO_BIAS = say("The disease can cause that too, so leaving them out would bias the tests. Check their recordings.")

SUBJECTS_NAME = "subjects.tsv"
OK = "ok"
_COLUMNS = "quality", "seconds_used", "n_bad_channels", "head_movement_mm", "headshape_mm", "anatomy", "system"
_COLUMNS_LAST = "simulated", "case", "warnings", "reservations"
_FEWEST_TESTED = 2  # in a group


# What a cohort's statistics may use of each subject, given what that subject's own result withholds.


def usable(cohort: Cohort) -> Cohort:
    """The cohort as its statistics may use it: without the subjects and the measures that their results withhold."""
    own = {each.id: reservations_in(each.summary) for each in cohort.subjects}
    counts = Counter(each for its in own.values() for each in its)
    mostly_short = {condition: _is_mostly_short(cohort, own, condition) for condition in ("rest", "task")}

    def is_withheld(reservation: Reservation) -> bool:
        """A group's test takes its noise from the scatter among subjects, so it bears a weakness that they share."""
        if reservation.kind is Kind.TOO_LITTLE:
            return not mostly_short["rest" if reservation.covers("rest") else "task"]
        if reservation.kind is Kind.SKEWED:
            return counts[reservation] < len(cohort)
        return reservation.kind is Kind.INVALID

    subjects, left_out = [], dict(cohort.left_out)
    for subject in cohort.subjects:
        withheld = tuple(filter(is_withheld, own[subject.id]))
        # All of the networks' tests start from rest.
        if whole := withholding(withheld, "rest"):
            left_out[subject.id] = f"Not in the statistics, because {reasons(whole)}."
        else:
            shares = [name for each in withheld if each.kind is Kind.SKEWED for name in each.measures]
            subjects.append(replace(subject, summary=_without(subject.summary, shares), withheld=withheld))
    findings = *cohort.findings, *_findings(cohort, subjects)
    return replace(cohort, subjects=tuple(subjects), left_out=left_out, findings=findings)


def reservations_in_words(subject: Subject, is_used: bool) -> str:
    """Each reservation of its result, with what the statistics made of it."""

    def consequence(reservation: Reservation) -> str:
        if not is_used:
            return "Not used"
        return "Partly used" if reservation in subject.withheld else "Used"

    return " ".join(dict.fromkeys(f"{consequence(it)}: {it.reason}." for it in reservations_in(subject.summary)))


def _is_mostly_short(cohort: Cohort, own: dict[str, tuple[Reservation, ...]], condition: str) -> bool:
    """Whether most subjects with this condition have too little of it. "rest" can mean the whole recording."""
    having = [it.id for it in cohort.subjects if condition == "rest" or math.isfinite(it.value("seconds", condition))]
    n_short = sum(any(it.kind is Kind.TOO_LITTLE and it.covers(condition) for it in own[each]) for each in having)
    return 2 * n_short > len(having)


def _without(branch: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: _without(it, keys) if isinstance(it, dict) else it for key, it in branch.items() if key not in keys}


def _findings(cohort: Cohort, used: list[Subject]) -> Iterator[Finding]:
    by_id, told = {each.id: each for each in used}, dict[tuple[Reservation, str], list[str]]()
    for subject in cohort.subjects:
        own = reservations_in(subject.summary)
        if subject.id not in by_id:
            told.setdefault((withholding(own, "rest")[0], "left out"), []).append(subject.id)
            continue
        for each in own:
            told.setdefault((each, "partly" if each in by_id[subject.id].withheld else "used"), []).append(subject.id)
    for (reservation, fate), ids in told.items():
        who, reason = listed(ids, most=MOST_LISTED), reservation.reason
        if fate == "left out":
            problem = say("Left out of the statistics and the maps, because {reason}: {who}.", reason=reason, who=who)
            yield warning("withheld", problem)
        elif fate == "partly":
            problem = say("Left out of the tests that it affects, because {reason}: {who}.", reason=reason, who=who)
            yield warning("partly-withheld", problem)
        elif reservation.kind is Kind.AMBIGUOUS and reservation.code != "head-position":
            problem = say("Kept in the statistics, though {reason}: {who}.", reason=reason, who=who)
            yield warning("kept", problem, _NO_BIAS)
        elif reservation.kind is Kind.TOO_LITTLE:
            problem = say(
                "Kept, since most are alike in this, though for one person {reason}: {who}.", reason=reason, who=who
            )
            yield warning("kept", problem, _NOISY)
        elif reservation.kind is not Kind.AT_CHANCE and reservation.code != "doubtful-quality":
            yield note("kept", say("Kept in the statistics, though {reason}: {who}.", reason=reason, who=who))


# subjects.tsv, and what a reader must know about the cases that are pooled.


@dataclass(frozen=True)
class CaseFacts:
    """The little of a case's record that the cohort needs."""

    system: str
    overruled_by: tuple[str, ...]  # who acknowledged an identity mismatch

    @classmethod
    def of(cls, case: Path) -> "CaseFacts":
        record = read_record(case)
        return cls(", ".join(sorted({it.acquisition.system for it in record.inputs.meg})), overruled_by(record))


def write_subjects(
    out: Path, rows: Sequence[Row], finished: Cohort, used: Cohort, facts: Mapping[str, CaseFacts]
) -> None:
    """Write subjects.tsv. `finished` has every subject with a result, and `used` those that the statistics use."""
    names = "id", "status", "group", *_COLUMNS, *_COLUMNS_LAST
    subjects, lines = {it.id: it for it in (*finished.subjects, *used.subjects)}, []
    for row in rows:
        cells: tuple[str | float | None, ...] = row.id, used.left_out.get(row.id, OK), row.group or None
        if subject := subjects.get(row.id):
            reserved = reservations_in_words(subject, row.id not in used.left_out)
            cells += (*_about(subject, facts[row.id], out), reserved or None)
        lines.append((*cells, *[None] * (len(names) - len(cells))))
    with store.replacing(out / SUBJECTS_NAME) as scratch:
        write_table(scratch, Table("", "", tuple(Column(name, name) for name in names), tuple(lines)))


def _about(subject: Subject, facts: CaseFacts, out: Path) -> tuple[str | float | None, ...]:
    quality, case = subject.quality, subject.case
    sizes = quality.head_movement_mm, quality.headshape_mm
    # What a case says of a mismatch names the patient.
    private = {each.message for each in quality.findings if each.code == IDENTITY}
    warnings = [each for each in quality.warnings if each not in private]
    warnings += [f"{listed(facts.overruled_by)} acknowledged an identity mismatch."] if facts.overruled_by else []
    return (
        str(quality.verdict),
        round(subject.value("seconds_used"), 1),
        len(quality.bad_channels),
        *(None if each is None else round(each, 1) for each in sizes),
        quality.anatomy,
        facts.system or None,
        "yes" if subject.read(Summary).simulated else "no",
        case.relative_to(out).as_posix() if case.is_relative_to(out) else str(case),
        " ".join(warnings) or None,
    )


def without_simulated(cohort: Cohort) -> Cohort:
    """The cohort without its simulated subjects, unless all are simulated."""
    ids = [each.id for each in cohort.subjects if each.read(Summary).simulated]
    if len(ids) in (0, len(cohort)):
        return cohort
    why = "It is simulated, and other rows are real. Give simulated subjects a table of their own."
    problem = say("Left out, since they are simulated and the others real: {ids}.", ids=listed(ids, most=MOST_LISTED))
    return cohort.leaving_out(dict.fromkeys(ids, why), warning("mixed-simulated", problem))


def require_shared_system(cohort: Cohort, facts: Mapping[str, CaseFacts]) -> None:
    """Raise InputError if two groups have no MEG system in common. `facts` are by ID."""
    systems = {group: [facts[it.id].system for it in cohort.subjects if it.group == group] for group in cohort.groups}
    known = {group: set(its) for group, its in systems.items() if group and all(its) and len(its) >= _FEWEST_TESTED}
    for one, other in combinations(known, 2):
        if not known[one] & known[other]:
            raise InputError(
                f"The group “{one}” was recorded on {listed(sorted(known[one]))} and “{other}” on "
                f"{listed(sorted(known[other]))}, so no test could tell the groups from their MEG systems. Give each "
                "group a table of its own, or add subjects so that they share a system. The cases are kept."
            )


def pooling_findings(subjects: Sequence[Subject], facts: Mapping[str, CaseFacts]) -> Iterator[Finding]:
    """Warnings for mixed systems or noise models, template anatomy, poor quality and acknowledged mismatches."""

    def by(kinds: Sequence[object]) -> dict[object, list[str]]:
        pairs = list(zip(kinds, subjects, strict=True))
        return {kind: [it.id for its, it in pairs if its == kind] for kind in dict.fromkeys(kinds) if kind}

    def told(kinds: dict[object, list[str]]) -> str:
        return "; ".join(f"{kind}: {listed(ids, most=MOST_LISTED)}" for kind, ids in kinds.items())

    if len(kinds := by([facts[it.id].system for it in subjects])) > 1:
        problem = say("The recordings are from several MEG systems ({told}).", told=told(kinds))
        yield warning("mixed-systems", problem, say("A difference between groups may be one between their systems."))
    if len(kinds := by([it.quality.noise_model for it in subjects])) > 1:
        problem = say("The subjects' noise was modeled in several ways ({told}).", told=told(kinds))
        action = say("That can shift their values. Give an empty room for all, or for none.")
        yield warning("mixed-noise", problem, action)
    if ids := by([it.quality.anatomy for it in subjects]).get("template"):
        who = (
            "All subjects have"
            if len(ids) == len(subjects)
            else f"{len(ids)} of {len(subjects)} ({listed(ids, most=MOST_LISTED)}) have"
        )
        problem = say("{who} a template in place of an own MRI.", who=who)
        yield warning("template-anatomy", problem, say("Positions are about 1 cm off."))
    verdicts = by([str(it.quality.verdict) for it in subjects])
    if doubtful := {kind: ids for kind, ids in verdicts.items() if kind not in ("good", "unknown")}:
        problem = say("The data's quality is not good in all ({told}).", told=told(doubtful))
        action = say(
            "They were used. {subjects_name} says why; to leave one out, delete its row.",
            subjects_name=SUBJECTS_NAME,
        )
        yield warning("doubtful-quality", problem, action)
    for names, ids in by([listed(facts[it.id].overruled_by) for it in subjects]).items():
        problem = say("Something says that the files of {ids} are not all one patient's.", ids=listed(ids))
        yield warning("mixed-identity", problem, say("{names} acknowledged that they are.", names=str(names)))
