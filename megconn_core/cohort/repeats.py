"""Rows that would count one recording, or one person, twice."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from pathlib import Path

from ..case.identity.mismatches import births_conflict, is_stated, names_conflict, same_name, stated_by
from ..case.identity.repeats import StoredRun, runs_of, sharing_samples
from ..case.record import Record, Stated, read_record
from ..findings import Finding, warning
from ..phrases import say
from ..progress import Progress, silent
from ..store import Cache
from ..words import listed
from .rows import Row
from .subjects import MOST_LISTED, Cohort, Subject, plain

CACHE = ".cache"  # in the cohort's folder


def repeated_recordings(
    rows: Sequence[Row | Subject], runs: Sequence[Sequence[StoredRun]], cache: Cache | None, progress: Progress = silent
) -> dict[str, str]:
    """By ID, why each row that shares samples with another is left out.

    The first of the two stays, unless their groups or scores differ. `runs` has each row's recordings.
    """
    found: dict[str, str] = {}
    for first, second in ((rows[one], rows[other]) for one, other in sharing_samples(runs, cache, progress)):
        told = "It has the same recording as {}, wholly or in part".format
        if first.group == second.group and all(second.scores.get(key, it) == it for key, it in first.scores.items()):
            found.setdefault(second.id, f"{told(first.id)}. Give each recording in one row only.")
            continue
        for row, other in ((first, second), (second, first)):
            doubt = "whose group or scores differ, and nothing tells whose it is"
            found.setdefault(row.id, f"{told(other.id)}, {doubt}. Correct or delete the wrong row.")
    return found


def without_repeats(cohort: Cohort, cache: Cache | None, progress: Progress = silent) -> Cohort:
    """The cohort without repeated recordings and people. Without a cache, only checksums are compared."""
    found = repeated_recordings(cohort.subjects, [runs_of(each.case) for each in cohort.subjects], cache, progress)
    cohort = cohort.leaving_out(found, *repeats_finding(found))
    found = _repeated_people(cohort.subjects)
    problem = say("Left out, since an earlier row is of the same person: {ids}.", ids=listed(found, most=MOST_LISTED))
    return cohort.leaving_out(found, warning("same-person", problem)) if found else cohort


def repeats_finding(ids: Collection[str]) -> list[Finding]:
    """A warning that names the rows left out for a repeated recording, if there are any."""
    problem = say("Left out, since another row has the same recording: {ids}.", ids=listed(ids, most=MOST_LISTED))
    return [warning("same-recording", problem)] if ids else []


def _repeated_people(subjects: Sequence[Subject]) -> dict[str, str]:
    """By ID, why each later row of one person is left out. The tests take their subjects to be independent."""
    records = [read_record(each.case) for each in subjects]
    people, holders, found = list(map(_person, records)), dict[tuple[str, str], list[int]](), dict[str, str]()
    for at, (subject, record) in enumerate(zip(subjects, records, strict=True)):
        for mark in set(_marks(subject.case, record, people[at])):
            holders.setdefault(mark, []).append(at)
    for (kind, _), places in sorted(holders.items(), key=lambda item: item[1]):
        for one, other in combinations(places, 2):
            first, second = people[one], people[other]
            if kind == "patient ID":  # two hospitals may give out one number, and a row's ID stands in for none
                is_same = not (names_conflict(first, second, may_be_respelled=True) or births_conflict(first, second))
                is_same &= (first.id, second.id) != (subjects[one].id, subjects[other].id)
            else:
                is_same = kind == "BIDS folder" or same_name(first.name, second.name)
            if is_same:
                found.setdefault(
                    subjects[other].id,
                    f"By its {kind}, it is of the same person as {subjects[one].id}. Keep one row for each person. If "
                    "an anonymizer made two people alike, give each their own name and ID.",
                )
    return found


def _person(record: Record) -> Stated:
    births = (stated_by(each).birth_date for each in (*record.inputs.meg, record.inputs.mri))
    return Stated(name=record.patient.name, id=record.patient.id, birth_date=next(filter(None, births), ""))


def _marks(case: Path, record: Record, person: Stated) -> Iterator[tuple[str, str]]:
    """What two cases of one person would share. Every BIDS dataset has a sub-01, so its folder counts."""
    labels = {run.stated.participant for run in record.inputs.meg}
    for run in record.inputs.meg:
        folders = (each for each in run.location(case).parents if each.name and each.name == run.stated.participant)
        yield from (("BIDS folder", str(each)) for each in folders)
    if is_stated(person.id) and person.id not in labels:
        yield "patient ID", plain(person.id).lstrip("0")
    if is_stated(person.name) and person.birth_date[4:] not in ("", "-01-01"):
        yield "name and birth date", person.birth_date
