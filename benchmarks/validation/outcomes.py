"""What counts as found, as false and as covered, and how often that happened."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from megconn_core.sources import N_BLOCKS

from . import design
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


def analyses_of(patients: Sequence[Record], seconds: int = design.SECONDS, fault: str = "") -> list[Record]:
    """Each with what is known of its patient, under "truth"."""
    return [
        each | {"truth": patient}
        for patient in patients
        for each in patient["analyses"]
        if (each["seconds"], each["fault"], each["again"]) == (seconds, fault, False)
    ]


def _states(analysis: Record, measures: Sequence[str], bands: Sequence[str], direction: str) -> bool:
    """Of the tumor's true side."""
    return analysis["side"] == analysis["truth"]["side"] and any(
        measure in measures and band in bands and its == direction for measure, band, its in analysis["stated"]
    )


def _alpha(analysis: Record, direction: str = "lower") -> bool:
    return _states(analysis, ("nai", "relative_nai"), ALPHA_BANDS, direction)


def _coupling(analysis: Record, direction: str = "higher") -> bool:
    return _states(analysis, ("gmim",), (analysis["truth"]["hub_band"],), direction)


def _silence(analysis: Record, direction: str = "lower") -> bool:
    return _states(analysis, ("nai",), list(analysis["contrasts"]["nai"]), direction)


def _is_reversed(analysis: Record) -> bool:
    found, opposite = {"alpha": (_alpha, "higher"), "hub": (_coupling, "lower"), "all": (_silence, "higher")}[
        analysis["planted"]
    ]
    return analysis["side"] != analysis["truth"]["side"] or found(analysis, opposite)


def own_hubs(analysis: Record) -> list[Record]:
    truth = analysis["truth"]
    return [each for each in analysis["hubs"] if (each["band"], each["side"]) == (truth["hub_band"], truth["side"])]


ALPHA = Outcome("Halved alpha found", ("alpha",), _alpha)
COUPLING = Outcome("Coupling found by GMIM", ("hub",), _coupling)
SILENCE = Outcome("All activity halved, found", ("all",), _silence)
FALSE_CONTRAST = Outcome("False tumor finding", ("nothing",), lambda each: each["stated"])
REVERSED = Outcome("Planted effect stated the wrong way round", ("alpha", "hub", "all"), _is_reversed)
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


def bounds_of(analysis: Record, measure: str) -> dict[str, list[float]]:
    """By band, the 95% interval of a contrast against the mirror."""
    return analysis["prominence"] if measure == "prominence" else analysis["contrasts"][measure]


def coverage(patients: Sequence[Record], measure: str, seconds: int) -> Rate:
    """How often two recordings of one brain differ by less than their intervals allow for a difference, at 95%.

    That needs no true value, which for GMIM depends on the length.
    """
    one, both = stats.t.ppf(0.975, [N_BLOCKS - 1, 2 * (N_BLOCKS - 1)])
    agree = []
    for patient in patients:
        pair = [
            bounds_of(each, measure)
            for each in patient["analyses"]
            if (each["planted"], each["seconds"], each["fault"]) == ("nothing", seconds, "") and "stated" in each
        ]
        for band in pair[0].keys() & pair[1].keys() if len(pair) == 2 else ():
            bounds = np.array([each[band] for each in pair])
            errors = np.diff(bounds).ravel() / 2 / one
            agree.append(abs(np.diff(bounds.mean(axis=1))[0]) < both * np.hypot(*errors))
    return Rate.of(agree)
