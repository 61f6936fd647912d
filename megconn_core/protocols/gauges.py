"""The data's quality at a glance. docs/quality.md has these limits and their reasons."""

from dataclasses import dataclass

from ..errors import InputError
from ..findings import Finding, warning
from ..phrases import own_words, say
from ..result import Gauge, Grade


@dataclass(frozen=True)
class Limits:
    """Values between the two are doubtful. Where `good` is the larger, more is better."""

    key: str
    label: str
    good: float
    usable: float
    form: str  # of a value
    remedy: str = ""  # for one that no earlier step has warned of or refused

    def gauge(self, value: float | None, absent: str = "not measured", aside: str = "") -> Gauge:
        sign, words = (1, ("from", "under")) if self.good > self.usable else (-1, ("up to", "over"))
        limits = f"good {words[0]} {self.form.format(self.good)}, unusable {words[1]} {self.form.format(self.usable)}"
        if value is None:
            return Gauge(self.key, self.label, absent, Grade.UNKNOWN, limits)
        is_good, is_usable = sign * value >= sign * self.good, sign * value >= sign * self.usable
        grade = Grade.GOOD if is_good else Grade.DOUBTFUL if is_usable else Grade.UNUSABLE
        return Gauge(self.key, self.label, f"{self.form.format(value)} {aside}".strip(), grade, limits)

    def findings(self, gauge: Gauge) -> list[Finding]:
        problem = say(
            "{label}: {value} is {grade} ({limits}).",
            label=own_words(self.label),
            value=own_words(gauge.value),
            grade=gauge.grade,
            limits=own_words(gauge.limits),
        )
        if self.remedy and gauge.grade is Grade.UNUSABLE:
            raise InputError(f"{problem} {self.remedy}")
        is_new = self.remedy and gauge.grade is Grade.DOUBTFUL
        return (
            [warning(f"quality-{self.key}", problem, say("The maps are less sharp and less sure."))] if is_new else []
        )
