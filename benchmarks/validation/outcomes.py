"""What counts as found, as false and as covered, and how often that happened."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats

from megconn_core.protocols.epilepsy.settings import BANDS
from megconn_core.protocols.tumor.settings import FIXED_BANDS
from megconn_core.sources import N_BLOCKS

from .trial import Record

ALPHA_BANDS = "lower_alpha", "upper_alpha"
NEAR_MM = 20


@dataclass(frozen=True)
class Rate:
    count: int
    total: int

    @classmethod
    def of(cls, flags: Iterable[object]) -> "Rate":
        listed = list(map(bool, flags))
        return cls(sum(listed), len(listed))

    @property
    def share(self) -> float:
        return self.count / self.total if self.total else np.nan

    @property
    def bounds(self) -> tuple[float, float]:
        """Wilson's 95% interval."""
        return stats.binomtest(self.count, self.total).proportion_ci(method="wilson") if self.total else (np.nan,) * 2

    def __str__(self) -> str:
        return f"{self.share:.0%} ({self.count}/{self.total})" if self.total else ""


@dataclass(frozen=True)
class Outcome:
    label: str
    planted: tuple[str, ...]  # the conditions in which it is counted
    happened: Callable[[Record], object]
    needs: str = "stated"  # the analyses that lack this were refused, or did not run that protocol

    def rate(self, analyses: Iterable[Record]) -> Rate:
        return Rate.of(
            self.happened(each) for each in analyses if each["planted"] in self.planted and self.needs in each
        )


def analyses_of(patients: Sequence[Record], variant: str = "") -> list[Record]:
    """Each with what is known of its patient, under "truth"."""
    return [
        each | {"truth": patient} for patient in patients for each in patient["analyses"] if each["variant"] == variant
    ]


@dataclass(frozen=True)
class Truth:
    """What an effect changes."""

    measures: tuple[str, ...]  # the first is the one by which it counts as found
    bands: Sequence[str]
    direction: str
    shape: str = ""  # what it makes of the spectrum


def truth_of(analysis: Record) -> Truth:
    if analysis["planted"] == "hub":
        band = analysis["truth"]["hub_band"]
        low, high = BANDS[band]
        touched = [name for name, (start, stop) in analysis["bands"].items() if start < high and stop > low]
        return Truth(("gmim", "nai"), touched, "higher", "faster" if band == "beta" else "slower")
    return {
        "alpha and beta": Truth(("nai",), (*ALPHA_BANDS, "beta"), "lower", "slower"),
        "slow waves": Truth(("nai",), ("delta",), "higher", "slower"),
        "uncoupled": Truth(("gmim",), ALPHA_BANDS, "lower"),
        "alpha": Truth(("nai",), ALPHA_BANDS, "lower", "slower"),
        "all": Truth(("nai",), tuple(FIXED_BANDS), "lower"),
    }[analysis["planted"]]


def _true(analysis: Record) -> list[list[str]]:
    """The stated findings that have the planted band, direction and side, or the shape that follows from them."""
    truth = truth_of(analysis)
    right = {(band, truth.direction) for band in truth.bands} | {("spectrum", truth.shape)}
    return [
        each
        for each in analysis["stated"]
        if tuple(each[1:]) in right and analysis["side"] == analysis["truth"]["side"]
    ]


def is_named(analysis: Record) -> bool:
    return any(measure == truth_of(analysis).measures[0] for measure, _, _ in _true(analysis))


def is_told(analysis: Record) -> bool:
    """By its band or, for a change of activity, by the spectrum's shape."""
    is_shape = any(band == "spectrum" for _, band, _ in _true(analysis))
    return is_named(analysis) or (is_shape and truth_of(analysis).measures[0] == "nai")


def _is_false(analysis: Record) -> bool:
    return len(_true(analysis)) < len(analysis["stated"])


def _has_other_measure(analysis: Record) -> bool:
    return any(measure not in (*truth_of(analysis).measures, "relative_nai") for measure, _, _ in _true(analysis))


def own_hubs(analysis: Record) -> list[Record]:
    truth = analysis["truth"]
    return [each for each in analysis["hubs"] if (each["band"], each["side"]) == (truth["hub_band"], truth["side"])]


EFFECTS = {
    "alpha and beta": "Alpha and beta lost",
    "slow waves": "Slow waves added",
    "uncoupled": "Coupling lost",
    "alpha": "Alpha halved",
    "hub": "Coupled rhythm added",
    "all": "All activity halved",
}
FOUND = {name: Outcome(label, (name,), is_told) for name, label in EFFECTS.items()}
NAMED = {name: Outcome(label, (name,), is_named) for name, label in EFFECTS.items()}
FALSE_FINDING = Outcome("A finding in a healthy patient", ("nothing",), lambda each: each["stated"])
FALSE_BAND = Outcome("A false band, direction or side in an affected one", tuple(EFFECTS), _is_false)
OTHER_MEASURE = Outcome("The right band and direction, in the other measure", tuple(EFFECTS), _has_other_measure)
FALSE_COLOR = Outcome(
    "GMIM in delta or beta, where nothing is coupled, drawn as above chance",
    ("nothing",),
    lambda each: {"delta", "beta"} & set(each["coupled"]),
)
HUB = Outcome("Epilepsy hub found", ("hub",), own_hubs, "hubs")
NEAR_HUB = Outcome(
    f"The same, within {NEAR_MM} mm", ("hub",), lambda each: any(hub["mm"] <= NEAR_MM for hub in own_hubs(each)), "hubs"
)
FALSE_HUB = Outcome("False epilepsy hub", ("nothing",), lambda each: each["hubs"], "hubs")
OTHER_SIDE_HUB = Outcome(
    "Epilepsy hub stated on the wrong side",
    ("hub",),
    lambda each: any(hub["side"] != each["truth"]["side"] for hub in each["hubs"]),
    "hubs",
)


def coverage(patients: Sequence[Record], measure: str) -> Rate:
    """How often two recordings of one brain differ by less than their intervals allow for a difference, at 95%.

    That needs no true value. The two are a recording of five minutes and one of two.
    """
    one, both = stats.t.ppf(0.975, [N_BLOCKS - 1, 2 * (N_BLOCKS - 1)])
    agree = []
    for patient, planted in product(patients, ("nothing", "alpha and beta")):
        pair = [
            each["contrasts"][measure]
            for each in patient["analyses"]
            if each["planted"] == planted and each["variant"] in ("", "120 s") and "stated" in each
        ]
        for band in pair[0].keys() & pair[1].keys() if len(pair) == 2 else ():
            bounds = np.array([each[band] for each in pair])
            errors = np.diff(bounds).ravel() / 2 / one
            agree.append(abs(np.diff(bounds.mean(axis=1))[0]) < both * np.hypot(*errors))
    return Rate.of(agree)
