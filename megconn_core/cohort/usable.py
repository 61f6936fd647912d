"""What a cohort's statistics may use of each subject, given what that subject's own result withholds."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from ..findings import Finding, note, warning
from ..phrases import say
from ..protocols.summary import Kind, Reservation, reasons, reservations_in, withholding
from ..words import listed
from .subjects import MOST_LISTED, Cohort, Subject

_NOISY = say("Their values are noisy, and their chance levels high.")
_NO_BIAS = say("The disease can cause that too, so leaving them out would bias the tests. Check their recordings.")


def usable(cohort: Cohort) -> Cohort:
    """A subject of whom nothing may be used joins those left out; the others lose what is withheld of them."""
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
    """Of those who have that condition. Outside the networks protocol, "rest" stands for the whole recording."""
    having = [it.id for it in cohort.subjects if condition == "rest" or condition in it.summary.get("seconds", {})]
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
