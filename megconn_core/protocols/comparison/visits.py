"""The types and tests with which a protocol compares two visits. The `visits` package does the rest."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from functools import cached_property
from typing import ClassVar, Generic, TypeVar, cast

import numpy as np

from ...arrays import Array
from ...geometry import Grid, Volume
from ...geometry.volume import cropped
from ...masks.regions import TumorRegions
from ...result import Map, Outline, Result, Review, Table, TimeCourse
from ...result.masks import MaskRole, union
from ...stats import Interval, relative_difference
from ...study import AnalysisSettings
from ...words import lowered, shown
from ..summary import Kind, Reservation, Summary, read_summary, reasons, withholding
from ..wording import SPELLED_OUT

S = TypeVar("S", bound=Summary)

ALPHA = 0.05  # for all of a comparison's tests together
_FREEDOM = 9  # of a stored interval, which comes from ten blocks of time


LIKE_AMOUNT = 1.25  # times as much data; a chance floor moves by about as much
LIKE_EDGES = 0.1  # of a band's width
# What is compared of a visit's masks, and the roles that make it up.
MASKS = {
    "lesion": (MaskRole.TUMOR, MaskRole.LESION),
    "onset zone": (MaskRole.SOZ,),
    "resection": (MaskRole.RESECTION,),
}


class Needs(Enum):
    """What two recordings must share for a measure to be comparable between them."""

    LIKE_NOISE = auto()  # it is in units of one system's noise, as one model gives it
    LIKE_AMOUNT = auto()  # its chance level falls with the amount of data
    ENOUGH_DATA = auto()  # it scatters more with less data
    ALL_BANDS = auto()  # it is a share of their sum


@dataclass(frozen=True)
class Measure:
    """How the change in one kind of map is shown."""

    caveat: str
    span: float = 0.0  # the least reach of the color bar; 0 takes it from the visits' own maps
    relative: bool = False  # its map is (later - earlier) / (later + earlier), since its level varies with depth
    form: str = ".3f"
    in_report: bool = False  # with a table of its own
    needs: Needs | None = None
    level: str = ""  # for a share: the absolute measure, which the report prints in its place if that is comparable
    full_name: str = ""  # for a sentence that names it first, if its map's label is an abbreviation


SHARES_CAVEAT = "One change moves all bands' shares, so this may be the echo of another band."
NAI = Measure(
    "Head position and sensor noise also change it, in all bands alike.",
    0.3,
    True,
    ".3g",
    needs=Needs.LIKE_NOISE,
    full_name=SPELLED_OUT["nai"],
)
GMIM = Measure(
    "Noise alone makes patches of up to about 0.3.",
    0.7,
    True,
    ".4f",
    needs=Needs.LIKE_AMOUNT,
    full_name=SPELLED_OUT["gmim"],
)


@dataclass(frozen=True, eq=False)
class Visit(Generic[S]):
    """One case's result, with all else that a comparison reads of that case."""

    word: str  # "earlier" or "later"
    review: Review
    result: Result
    settings: AnalysisSettings
    mri_sha256: str
    recordings: tuple[str, ...] = ()  # their checksums
    dates: tuple[str, ...] = ()  # ISO 8601, sorted, of the recordings that have one
    systems: tuple[str, ...] = ()
    sensors_ras: Array | None = None  # (sensors, 3) in the first run

    @cached_property
    def summary(self) -> S:
        return cast(S, read_summary(self.result.protocol, self.result.summary))

    @cached_property
    def reservations(self) -> tuple[Reservation, ...]:
        return self.summary.reservations(self.result.findings)

    @cached_property
    def masks(self) -> dict[str, Volume]:
        """Its lesion, onset zone and resection, as far as it has them: cropped, in its own T1's frame."""
        review = self.review
        found = {
            kind: union(mask for name, mask in review.masks.items() if review.style(name).role in roles)
            for kind, roles in MASKS.items()
        }
        # An onset zone that was given as atlas regions or contacts has an outline, but no mask.
        if not found["onset zone"] and (named := self.result.outlines.get("soz_regions")):
            found["onset zone"] = union([named.mask])
        return {kind: cropped(mask, 2) for kind, mask in found.items() if mask}


@dataclass(frozen=True, eq=False)
class Pair:
    """One map of both visits."""

    measure: Measure
    earlier: Array  # (sources,), NaN where that visit has no source, and in resected tissue
    later: Array
    whole_earlier: Array  # with the tissue that was resected since
    span: float

    @property
    def change(self) -> Array:
        return self.difference(self.earlier, self.later)

    def difference(self, earlier: Array | float, later: Array | float) -> Array:
        return relative_difference(later, earlier) if self.measure.relative else np.subtract(later, earlier)

    def means(self, sources: Array) -> tuple[float, float] | None:
        """The earlier and later mean over those of the sources (a mask) that both visits have; None without any."""
        both = sources & np.isfinite(self.earlier) & np.isfinite(self.later)
        return (float(self.earlier[both].mean()), float(self.later[both].mean())) if both.any() else None


@dataclass(frozen=True, eq=False)
class Pairing:
    grid: Grid
    to_later: Array  # 4x4, from the earlier T1's RAS to the later one's
    pairs: dict[str, Pair]  # by the visits' name for the map
    unshown: dict[str, Pair]  # those whose levels cannot be compared, though a contrast within each visit can
    resected: Array  # (sources,) bool
    smoothing_mm: float  # the Gaussian's standard deviation; 0 for sources that are paired by name


@dataclass(frozen=True, eq=False)
class Regions:
    """The regions that are compared, by label, each as a mask of the later visit's sources."""

    chosen: dict[str, Array]  # masks, their surroundings, the hemispheres and the brain
    lobes: dict[str, Array]
    focus: str | None  # as "earlier lesion"
    around: TumorRegions | None  # of that
    margin_mm: float


class Verdict(StrEnum):
    LOWER = "lower"
    HIGHER = "higher"
    SLOWER = "slower"  # these three are of the spectrum, where no band can be named
    FASTER = "faster"
    RESHAPED = "of another shape"
    NONE = "no clear change"
    UNTESTED = "not tested"


@dataclass(frozen=True)
class Number:
    """One value in both visits, with the test of its change and the words for it."""

    key: str  # in summary.json
    label: str
    earlier: float | None
    later: float | None
    form: str = ".2f"
    band: str = ""
    interval: Interval | None = None  # of the change
    verdict: Verdict = Verdict.UNTESTED
    sentence: str = ""  # what to say, if the change is stated
    map: str = ""  # the map that shows it: the visits' name for it, or that of one in `Headlines.maps`
    in_brief: str = ""  # the change in a few words, where label and verdict do not say it well
    outline: str = ""  # the name of the outline that it is about
    side: str = ""  # for left against right: the side that it is told of
    if_untested: str = ""  # what to say of it if it is not tested

    @property
    def change(self) -> float | None:
        return None if self.earlier is None or self.later is None else self.later - self.earlier

    @property
    def sign(self) -> int:
        """-1 if its map is low where the change is, else +1. Left falls against right where the right rises."""
        is_low = self.verdict in (Verdict.LOWER, Verdict.FASTER)
        return -1 if is_low != (self.side == "right") else 1

    @property
    def is_stated(self) -> bool:
        return self.verdict not in (Verdict.NONE, Verdict.UNTESTED)


@dataclass(frozen=True)
class Headlines:
    """What a protocol itself finds in two visits: its numbers, and the words and pictures that go with them."""

    numbers: tuple[Number, ...]
    tested: str = ""  # what was tested, to follow "in"
    untested_because: str = ""  # if nothing was
    caption: str = ""  # added to that of the table of numbers, if any was tested
    maps: dict[str, Map] = field(default_factory=dict)  # made to show stated changes, by name
    outlines: dict[str, Outline] = field(default_factory=dict)  # drawn if any number was tested
    time_courses: dict[str, TimeCourse] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    statements: tuple[str, ...] = ()  # said before all else
    key_maps: tuple[str, ...] = ()  # the visits' names for the maps that those statements are about
    moved_mm: dict[str, float | None] = field(default_factory=dict)  # by band: how far a map's maximum has moved
    peak_within: dict[str, Array] = field(default_factory=dict)  # by map, (sources,) bool: where its peak is sought
    leads_with_peak: bool = True  # as in `Result`


class VisitRules(ABC, Generic[S]):
    """What one protocol adds to the comparison of two visits."""

    measures: ClassVar[dict[str, Measure]]  # the maps that are compared; the first leads
    method: ClassVar[str]  # its tests, for the methods text
    must_agree: ClassVar[tuple[str, ...]] = ()  # its settings with which the same brain would give other numbers
    may_differ: ClassVar[tuple[str, ...]] = ()  # its settings that earn no warning, besides the personal ones
    pairs_by_name: ClassVar[bool] = False  # its sources are named regions or seeds, the same in every visit
    prints_lobes: ClassVar[bool] = True  # the report has the table of lobes

    @abstractmethod
    def headlines(self, earlier: Visit[S], later: Visit[S], pairing: Pairing, regions: Regions) -> Headlines:
        """The protocol's own numbers in both visits, tested where it can, with their words and pictures."""

    def why_incomparable(self, earlier: Visit[S], later: Visit[S]) -> str:
        """The message with which two visits are refused for a reason of the protocol's own; empty if there is none."""
        return ""

    def margin_mm(self, earlier: Visit[S]) -> float:
        """The width of the region around a mask."""
        return 20.0

    def noise_span(self, shown: Map, visit: Visit[S]) -> float:
        """How far the color bar of this map's change must reach for noise to stay pale, if its measure has no span."""
        # A difference has the noise of two visits.
        return 2**0.5 * (shown.limits[1] - shown.limits[0] if shown.limits else shown.min_span)

    def noun(self, label: str) -> str:
        """A map's label as it stands within a sentence."""
        return lowered(label)


# What differs between two recordings.


def like_amounts(earlier: Visit, later: Visit) -> bool:
    one, other = (each.summary.n_trials or each.summary.seconds_used for each in (earlier, later))
    return bool(max(one, other) <= LIKE_AMOUNT * min(one, other))


def like_noise(earlier: Visit, later: Visit) -> bool:
    """Whether both have the same MEG system and noise model. NAI is in units of that noise."""
    return (
        not is_other_system(earlier, later) and earlier.summary.quality.noise_model == later.summary.quality.noise_model
    )


def is_other_system(earlier: Visit, later: Visit) -> bool:
    return bool(earlier.systems and later.systems) and earlier.systems != later.systems


def shifted_bands(earlier: Visit, later: Visit) -> dict[str, str]:
    """The bands whose edges differ enough to matter, each with both visits' edges in words."""
    before, after = earlier.summary.bands, later.summary.bands
    return {
        band: "{:g}–{:g} Hz earlier and {:g}–{:g} Hz later".format(*np.round([*before[band], *edges], 1))
        for band, edges in after.items()
        if band in before and np.abs(np.subtract(before[band], edges)).max() > LIKE_EDGES * (edges[1] - edges[0])
    }


def why_withheld(earlier: Visit, later: Visit, measure: str = "", band: str = "", region: str = "") -> str:
    """Why this value or, with none named, every value may not be tested, to follow "because". Empty if it may be."""
    if earlier.summary.quality.state != later.summary.quality.state:
        return "the patient's state differs"
    if is_other_system(earlier, later):
        return "the MEG system differs"
    before, after = (withholding(visit.reservations, measure, band, region) for visit in (earlier, later))
    if not (before and after):  # to fall to chance, or to rise from it, is a change
        before, after = (withholding(each, measure, band, region, Kind.AMBIGUOUS) for each in (before, after))
    if earlier.summary.bands.keys() == later.summary.bands.keys():  # shares of the same sum are alike
        before, after = ([it for it in each if it.code != "band-left-out"] for each in (before, after))
    return _whose(before, after)


def without_withheld(headlines: Headlines, earlier: Visit, later: Visit) -> Headlines:
    """The headlines with each withheld number untested. A number is withheld with the measure of its map."""

    def why(number: Number) -> str:
        shown = later.result.maps.get(number.map)
        return why_withheld(earlier, later, shown.measure if shown else number.key, number.band)

    withheld = {
        each: because for each in headlines.numbers if each.verdict is not Verdict.UNTESTED and (because := why(each))
    }
    numbers = tuple(replace(it, verdict=Verdict.UNTESTED) if it in withheld else it for it in headlines.numbers)
    maps = {
        name: it for name, it in headlines.maps.items() if any(each.is_stated and each.map == name for each in numbers)
    }
    because = why_withheld(earlier, later) or next(iter(withheld.values()), headlines.untested_because)
    return replace(headlines, numbers=numbers, untested_because=because, maps=maps)


def _whose(before: list[Reservation], after: list[Reservation]) -> str:
    if before and reasons(before) == reasons(after):
        return f"in both visits {reasons(before)}"
    visits = {"earlier": before, "later": after}
    return ", and ".join(f"in the {word} visit {reasons(its)}" for word, its in visits.items() if its)


# Tests of a change.


def standard_error(bounds: Sequence[float]) -> float:
    """The standard error behind a stored 95% interval (low, high)."""
    return (bounds[1] - bounds[0]) / 2 / Interval(0, 1, _FREEDOM).bounds()[1]


def estimate(value: float, error: float) -> Interval:
    return Interval(float(value), float(error), _FREEDOM)


def minus(one: Interval, other: Interval) -> Interval:
    """The difference of two independent estimates, with Satterthwaite's degrees of freedom."""
    variances = np.array([one.standard_error, other.standard_error]) ** 2 + 1e-30
    freedom = variances.sum() ** 2 / np.sum(variances**2 / [one.degrees_of_freedom, other.degrees_of_freedom])
    return Interval(one.value - other.value, float(np.sqrt(variances.sum())), round(freedom))


def judge_change(change: Interval, n_tests: float, allowance: float = 0.0) -> Verdict:
    """HIGHER or LOWER if the whole interval, widened for `n_tests` (Bonferroni), lies beyond ± the allowance."""
    low, high = change.bounds(1 - ALPHA / n_tests)
    return Verdict.HIGHER if low > allowance else Verdict.LOWER if high < -allowance else Verdict.NONE


def common_verdict(*verdicts: Verdict) -> Verdict:
    return verdicts[0] if len(set(verdicts)) == 1 else Verdict.NONE


def change_in_words(earlier: float, later: float, change: Interval, form: str = "+.2f") -> str:
    """As "from −0.21 to +0.01 (change +0.22, 95% interval +0.18 to +0.26)"."""
    texts = (shown(each, form) for each in (earlier, later, change.value, *change.bounds()))
    return "from {} to {} (change {}, 95% interval {} to {})".format(*texts)


def peak_in_words(name: str, earlier_hz: float | None, later_hz: float | None) -> str:
    """The sentence about a spectral peak, such as the "alpha peak", whose change was not tested."""
    before, after = ("not found" if hz is None else f"{hz:.1f} Hz" for hz in (earlier_hz, later_hz))
    return f"Not tested against noise: the {name} was {before} earlier and {after} later."
