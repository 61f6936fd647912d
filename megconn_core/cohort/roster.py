"""subjects.tsv, and what a reader must know about the cases that are pooled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import store
from ..case.record import read_record
from ..findings import IDENTITY, Finding, warning
from ..phrases import say
from ..result import Column, Table
from ..result.tsv import write_table
from ..words import listed
from .rows import Row
from .subjects import MOST_LISTED, Cohort, Subject
from .usable import reservations_in_words

SUBJECTS_NAME = "subjects.tsv"
OK = "ok"
_COLUMNS = "quality", "seconds_used", "n_bad_channels", "head_movement_mm", "headshape_mm", "anatomy", "system"
_COLUMNS_LAST = "simulated", "case", "warnings", "reservations"


@dataclass(frozen=True)
class Facts:
    """The little of a case's record that the cohort needs."""

    system: str
    recordings: tuple[str, ...]  # their checksums

    @classmethod
    def of(cls, case: Path) -> "Facts":
        runs = read_record(case).inputs.meg
        return cls(", ".join(sorted({it.acquisition.system for it in runs})), tuple(it.sha256 for it in runs))


def write_subjects(out: Path, rows: Sequence[Row], finished: Cohort, used: Cohort, facts: Mapping[str, Facts]) -> None:
    """`finished` has every subject with a result, and `used` those that the statistics use."""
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


def _about(subject: Subject, facts: Facts, out: Path) -> tuple[str | float | None, ...]:
    quality, case = _quality(subject), subject.case
    sizes = (quality.get(key) for key in ("head_movement_mm", "headshape_mm"))
    return (
        quality.get("verdict"),
        round(subject.value("seconds_used"), 1),
        len(quality.get("bad_channels", ())),
        *(None if each is None else round(each, 1) for each in sizes),
        quality.get("anatomy"),
        facts.system or None,
        "yes" if subject.summary.get("simulated") else "no",
        case.relative_to(out).as_posix() if case.is_relative_to(out) else str(case),
        " ".join(quality.get("warnings", ())) or None,
    )


def pooling_findings(subjects: Sequence[Subject], facts: Mapping[str, Facts]) -> Iterator[Finding]:
    def by(kinds: Sequence[object]) -> dict[object, list[str]]:
        pairs = list(zip(kinds, subjects, strict=True))
        return {kind: [it.id for its, it in pairs if its == kind] for kind in dict.fromkeys(kinds) if kind}

    def told(kinds: dict[object, list[str]]) -> str:
        return "; ".join(f"{kind}: {listed(ids, most=MOST_LISTED)}" for kind, ids in kinds.items())

    if len(kinds := by(["simulated" if it.summary.get("simulated") else "real" for it in subjects])) > 1:
        problem = say("Simulated and real data are pooled ({told}).", told=told(kinds))
        action = say("The statistics say nothing of patients. Remove the simulated rows.")
        yield warning("mixed-simulated", problem, action)
    if len(kinds := by([facts[it.id].system for it in subjects])) > 1:
        problem = say("The recordings are from several MEG systems ({told}).", told=told(kinds))
        yield warning("mixed-systems", problem, say("A difference between groups may be one between their systems."))
    if len(kinds := by([_quality(it).get("noise_model") for it in subjects])) > 1:
        problem = say("The subjects' noise was modeled in several ways ({told}).", told=told(kinds))
        action = say("That can shift their values. Give an empty room for all, or for none.")
        yield warning("mixed-noise", problem, action)
    if ids := by([_quality(it).get("anatomy") for it in subjects]).get("template"):
        who = (
            "All subjects have"
            if len(ids) == len(subjects)
            else f"{len(ids)} of {len(subjects)} ({listed(ids, most=MOST_LISTED)}) have"
        )
        problem = say("{who} a template in place of an own MRI.", who=who)
        yield warning("template-anatomy", problem, say("Positions are about 1 cm off."))
    verdicts = by([_quality(it).get("verdict") for it in subjects])
    if doubtful := {kind: ids for kind, ids in verdicts.items() if kind not in ("good", "unknown")}:
        problem = say("The data's quality is not good in all ({told}).", told=told(doubtful))
        action = say(
            "They were used. {subjects_name} says why; to leave one out, delete its row.",
            subjects_name=SUBJECTS_NAME,
        )
        yield warning("doubtful-quality", problem, action)
    if ids := [it.id for it in subjects if any(x["code"] == IDENTITY for x in _quality(it).get("findings", ()))]:
        problem = say("The files of {ids} differ in the patient's name or ID.", ids=listed(ids, most=MOST_LISTED))
        yield warning("mixed-identity", problem, say("Check that each row's files are of one person."))
    owners: dict[str, list[str]] = {}
    for each in subjects:
        for checksum in facts[each.id].recordings:
            owners.setdefault(checksum, []).append(each.id)
    for ids in map(list, dict.fromkeys(tuple(it) for it in owners.values() if len(it) > 1)):
        remedy = say("They count as different people, which makes every p value too small. Keep one row.")
        problem = say("{ids} have the same recording.", ids=listed(ids, most=MOST_LISTED))
        yield warning("same-recording", problem, remedy)


def _quality(subject: Subject) -> dict:
    return subject.summary.get("quality", {})
