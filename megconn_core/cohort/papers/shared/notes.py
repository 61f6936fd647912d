"""What an analysis gathers as it goes: its topics, what it found, what it could not test, and what to beware of."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from ....arrays import Array
from ....protocols.summary import Summary
from ....report.wording import band_words
from ....result import Methods
from ....words import listed
from ...analysis import Analysis, Correction, Outcome, Topic, corrected
from ...subjects import MOST_LISTED, Cohort
from .outcomes import direction, is_tested, passed, smallest_p

_REVERSED_P = 0.995
_CHANCE = {
    "Chance findings": (
        "Each question is corrected by itself, so the chance that one of a report's several statements is false is "
        "above 5%. Choose the main question before looking."
    )
}


@dataclass
class Notes:
    statements: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _topics: list[Topic] = field(default_factory=list)
    lacking: dict[str, str] = field(default_factory=dict)
    _negative: list[str] = field(default_factory=list)
    _undecidable: list[str] = field(default_factory=list)
    _hopeless: dict[str, list[Outcome]] = field(default_factory=dict)

    def family(self, name: str, rows: Iterable[Outcome], method: Correction, needs: str) -> list[Outcome]:
        """The rows that have a p, corrected together. The others are listed under `name`, with their `needs`."""
        rows = list(rows)
        tested = corrected(filter(is_tested, rows), method)
        if not tested:
            self.lacks(name, needs)
        elif missing := [each for each in rows if not is_tested(each)]:
            parts = dict.fromkeys(_apart(each, tested[0]) for each in missing)
            self.lacks(f"{name} ({listed(parts)})", needs)
        if tested and not any(map(passed, corrected((replace(it, p=smallest_p(it)) for it in tested), method))):
            self._hopeless.setdefault(name, []).extend(tested)
        return tested

    def lacks(self, name: str, needs: str) -> None:
        """List a test that could not be made, with what it needs."""
        self.lacking[name] = f"It needs {needs}."

    def nothing_passed(self, subject: str, rows: Iterable[Outcome]) -> None:
        """Note that none of these tests passed, or that too few subjects gave them no chance to."""
        if rows := list(rows):
            hopeless = [each for family in self._hopeless.values() for each in family]
            had_no_chance = all(any(each is other for other in hopeless) for each in rows)
            (self._undecidable if had_no_chance else self._negative).append(subject)

    def without_doubtful(self, subject: str, rows: Iterable[Outcome], doubt: Callable[[Outcome], str]) -> list[Outcome]:
        """The rows that passed and for which `doubt` gives no reason. Each reason that it gives becomes a warning."""
        by_reason: dict[str, list[Outcome]] = {}
        for row in filter(passed, rows):
            by_reason.setdefault(doubt(row), []).append(row)
        stated = by_reason.pop("", [])
        for reason, doubted in by_reason.items():
            bands = listed(band_words(each.band) for each in doubted)
            self.warnings.append(f"{subject} passed in {bands}, but is no finding: {reason}.")
        return stated

    def warn_of_reversals(self, rows: Iterable[Outcome], names: Mapping[str, str]) -> None:
        """Warn of clear effects opposite to a one-sided test's direction. `names` are the measures in words."""
        for row in rows:
            if row.p > _REVERSED_P and (row.low > 0 or row.high < 0):
                where = f" in {band_words(row.band)}" if row.band else ""
                self.warnings.append(
                    f"{names[row.measure]}{where} of {row.comparison} looks {direction(row)}, contrary to the paper. "
                    "The paper's one-sided test cannot show that; see the effect and its interval."
                )

    def add(self, topic: Topic) -> None:
        """Add a topic, unless it has neither tests nor tables."""
        if topic.outcomes or topic.tables:
            self._topics.append(topic)

    def name_subjects(self, cohort: Cohort, problem: str) -> None:
        """Add a warning with the IDs of the cohort's subjects, if it has any."""
        if len(cohort):
            self.warnings.append(f"{problem}: {listed((each.id for each in cohort.subjects), most=MOST_LISTED)}.")

    def numbers(self, cohort: Cohort, column: str | None) -> Array:
        """A column's numbers (subjects,), with a warning for the subjects whose cells hold words."""
        worded = cohort.where(lambda each: isinstance(each.scores.get(column or ""), str))
        self.name_subjects(worded, f"Left out of the tests on “{column}”, since the cell holds no number")
        return cohort.numbers(column)

    def analysis(self, methods: Methods) -> Analysis:
        """The finished analysis, with statements on what did not pass."""
        few = f"With so few subjects these tests cannot pass, whatever the data: {'; '.join(self._hopeless)}."
        warnings = tuple(dict.fromkeys([*([few] if self._hopeless else []), *self.warnings]))
        statements = list(self.statements)
        if self._negative:
            statements.append(
                f"Nothing passed correction, which is no proof of no effect: {'; '.join(self._negative)}."
            )
        if self._undecidable:
            statements.append(f"There are too few subjects to tell: {'; '.join(self._undecidable)}.")
        statements = statements or ["No finding can be stated. See the warnings, and what the tests lack."]
        methods = replace(methods, steps=methods.steps | _CHANCE)
        return Analysis(tuple(statements), tuple(self._topics), self.lacking, methods, warnings)


def _apart(row: Outcome, other: Outcome) -> str:
    """What tells a row from another of its family."""
    names = "band", "region", "comparison", "measure"
    return band_words(next((getattr(row, it) for it in names if getattr(row, it) != getattr(other, it)), row.band))


def in_order(cohort: Cohort) -> Cohort:
    """The cohort sorted by ID, so that neither rounding nor wording depends on the order of the table's rows."""
    return replace(cohort, subjects=tuple(sorted(cohort.subjects, key=lambda each: each.id)))


def bands_of(cohort: Cohort, usual: Iterable[str]) -> list[str]:
    """Those of the `usual` bands that any subject has. A low sampling rate loses the highest."""
    usual = list(usual)
    return [band for band in usual if any(band in each.read(Summary).bands for each in cohort.subjects)] or usual
