"""What a result withholds, and how far. Norms, visits and cohorts ask here before they use its numbers.

All is decided from findings' codes and the summary's values, so it holds for results of earlier releases too.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from ..anatomy.coregistration import UNPLACED_LANDMARKS
from ..result import Result
from ..words import listed
from .epilepsy.verdicts import Verdict as HubVerdict
from .networks.measurement import EXCESS_DEFINITION
from .networks.settings import CONDITIONS
from .quality import MIN_INTERPRETABLE_S, UNPLACED
from .tumor.verdicts import Verdict as TumorVerdict
from .wording import band_name

Summary = Mapping[str, Any]


class Kind(IntEnum):
    """The gravest first. All but a caution forbid a statement about the one patient."""

    INVALID = 1  # the values may not be the brain's, and nothing uses them
    TOO_LITTLE = 2  # too little data; a cohort uses them only if most of its recordings are as short
    SKEWED = 3  # shares of a spectrum that lacks a part; a cohort uses them only if all lack it
    AMBIGUOUS = 4  # the recording or the disease may have made them; no control, but a cohort keeps them
    AT_CHANCE = 5  # nothing was found, as in many healthy people; controls and cohorts keep them
    CAUTION = 6  # the values are used, and the reader is told


@dataclass(frozen=True)
class Reservation:
    code: str
    kind: Kind
    reason: str  # to follow "because"
    # What it is limited to. Empty means all.
    measures: tuple[str, ...] = ()  # as named in maps and in summary.json; for the networks, conditions too
    bands: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()
    allows_lower: bool = False  # the values hold no more than noise, which may still be less than healthy people have

    def covers(self, measure: str = "", band: str = "", region: str = "") -> bool:
        """What is not named is covered only if the reservation is not limited in that respect."""
        limits = (self.measures, measure), (self.bands, band), (self.regions, region)
        return all(not names or name in names for names, name in limits)


_SHARES = "relative_power", "relative_nai"
_STROKE_ALPHA = 0.05 / 2  # for the better of two sides
_FLANK_HZ = 6.0  # a maximum under this may be only the flank of slower activity
# By a finding's code.
_OF_ALL = (
    Reservation(UNPLACED_LANDMARKS, Kind.INVALID, UNPLACED),
    Reservation("no-brain-signal", Kind.INVALID, "a run holds only sensor noise"),
    Reservation("implant", Kind.CAUTION, "the recording has the field of a magnetic implant"),
    Reservation("implant-left", Kind.CAUTION, "an implant's field spoils some frequencies"),
    Reservation("band-left-out", Kind.CAUTION, "a band was left out"),
    Reservation("head-position", Kind.CAUTION, "the head is off center in the helmet"),
    Reservation("cleaning-off", Kind.CAUTION, "artifacts were not removed"),
    Reservation("dental-work", Kind.CAUTION, "some of the brain's signal was removed with a dental artifact"),
    Reservation("cavity", Kind.CAUTION, "a possible resection cavity was analyzed as brain"),
    Reservation("resected", Kind.CAUTION, "a resection has no sources"),
    Reservation("tones-kept", Kind.CAUTION, "a device's steady tone may be in the data"),
)
_TOO_SHORT = Reservation("too-short", Kind.TOO_LITTLE, "the recording is too short to interpret")
_LESS_IN_SUM = Reservation("band-left-out", Kind.SKEWED, "a band is missing from the sum of all bands", _SHARES)
_TILTED = Reservation("head-position", Kind.AMBIGUOUS, "the head is off center in the helmet", ("nai",))
EARLIER_RELEASE = Reservation(
    "earlier-release",
    Kind.INVALID,
    "coupling beyond leakage was measured by an earlier release, which overstated it for a delayed rhythm",
    tuple(f"excess_{condition}" for condition in CONDITIONS),
)
_OF_PROTOCOL = {
    "tumor": (
        _TILTED,
        Reservation("no-alpha-peak", Kind.CAUTION, "there is no alpha peak, so fixed bands were used"),
    ),
    "epilepsy": (_TILTED, Reservation("soz-conflict", Kind.CAUTION, "the parts of the seizure onset zone disagree")),
    "stroke": (
        Reservation("stimulus-artifact", Kind.INVALID, "the 40 Hz field may be pickup from the earphones"),
        Reservation("locked-in-silence", Kind.INVALID, "a 40 Hz field goes on in the silence, as a device's does"),
        Reservation("response-misplaced", Kind.INVALID, "the 40 Hz field lies far from the auditory cortex"),
        Reservation("implant-left", Kind.AMBIGUOUS, "an implant's field was not wholly removed"),
        Reservation("other-stimulus", Kind.INVALID, "the stimuli are not the protocol's"),
        Reservation("head-position", Kind.INVALID, "the head is off center in the helmet"),
        Reservation("few-trials", Kind.TOO_LITTLE, "there are too few trials to interpret"),
        Reservation("bilateral-lesion", Kind.CAUTION, "the lesion lies in both hemispheres"),
        Reservation("cerebellar-lesion", Kind.CAUTION, "the lesion lies in the cerebellum"),
    ),
    "dementia": (
        _LESS_IN_SUM,
        Reservation("high-pass", Kind.SKEWED, "a filter has cut into the delta band", _SHARES),
        Reservation("poor-epochs", Kind.CAUTION, "epochs with signs of drowsiness, open eyes or artifacts were used"),
        Reservation("few-epochs", Kind.CAUTION, "there are fewer epochs than wanted"),
    ),
    "networks": (
        Reservation("rare-events", Kind.CAUTION, "the responses to rare events were not removed"),
        Reservation("seed-in-lesion", Kind.CAUTION, "a seed lies in a lesion"),
    ),
}


def reservations_of(result: Result) -> tuple[Reservation, ...]:
    """Of a protocol's own result, the gravest first."""
    return _find(result.protocol, {each.code for each in result.findings}, result.summary)


def reservations_in(summary: Summary) -> tuple[Reservation, ...]:
    """The same, from a summary.json alone."""
    codes = {each["code"] for each in summary.get("quality", {}).get("findings", ())}
    return _find(summary["protocol"], codes, summary)


def withholding(
    reservations: Iterable[Reservation],
    measure: str = "",
    band: str = "",
    region: str = "",
    up_to: Kind = Kind.AT_CHANCE,
) -> list[Reservation]:
    """Those that forbid a statement about this value or, with none named, about the whole result."""
    return [each for each in reservations if each.kind <= up_to and each.covers(measure, band, region)]


def reasons(reservations: Iterable[Reservation]) -> str:
    """To follow "because". Empty if there are none."""
    return ", and ".join(dict.fromkeys(each.reason for each in reservations))


def _find(protocol: str, codes: Collection[str], summary: Summary) -> tuple[Reservation, ...]:
    by_code = {each.code: each for each in (*_OF_ALL, *_OF_PROTOCOL.get(protocol, ()))}
    found = [each for code, each in by_code.items() if code in codes]
    if "too-short" in codes:
        found += _too_short(summary)
    if protocol in _FROM_VALUES:
        found += _FROM_VALUES[protocol](codes, summary)
    if summary.get("quality", {}).get("verdict") == "doubtful" and "too-short" not in codes:
        found.append(Reservation("doubtful-quality", Kind.CAUTION, "the data's quality is doubtful"))
    return tuple(sorted(found, key=lambda each: each.kind))


def _too_short(summary: Summary) -> list[Reservation]:
    """The networks protocol judges rest and task each by itself."""
    seconds = summary.get("seconds", {})
    short = [condition for condition, its in seconds.items() if round(its) < MIN_INTERPRETABLE_S]
    own = {
        it: Reservation("too-short", Kind.TOO_LITTLE, f"the {it} is too short to interpret", _of(it)) for it in short
    }
    if not short or len(seconds) == 1:
        return [_TOO_SHORT]
    # A cohort that bears a short rest need not bear a short task.
    return [own[short[0]]] if len(short) == 1 else [_TOO_SHORT, own["task"]]


def _of(condition: str) -> tuple[str, ...]:
    """The names of all that rests on one of the networks' conditions."""
    return tuple(f"{kind}{each}" for each in (condition, "task_minus_rest") for kind in ("", "excess_", "blp_"))


def _tumor(codes: Collection[str], summary: Summary) -> Iterator[Reservation]:
    # The whole spectrum runs from the lowest band to the highest, and keeps one that is too narrow to stand by itself.
    if "band-left-out" in codes and not {"delta", "beta"} <= set(summary["bands"]):
        yield _LESS_IN_SUM
    entries = summary.get("contrasts", {}).get("gmim", {})
    if bands := tuple(band for band, each in entries.items() if each.get("vs_mirror_verdict") == TumorVerdict.CHANCE):
        reason = "connectivity around the mask and in its mirror region is not above chance"
        yield Reservation("gmim-at-chance", Kind.AT_CHANCE, reason, ("gmim_vs_mirror",), bands)
    # Coupling around the mask can be stated though the whole brain's mean is at chance.
    stated = TumorVerdict.LOWER, TumorVerdict.HIGHER
    yield from _uncoupled(summary, [band for band, each in entries.items() if each.get("vs_mirror_verdict") in stated])


def _epilepsy(codes: Collection[str], summary: Summary) -> Iterator[Reservation]:
    if bands := tuple(band for band, each in summary.get("peaks", {}).items() if each["verdict"] == HubVerdict.NONE):
        reason = f"node degree has no reproducible maximum in {listed(bands, 'or')}"
        yield Reservation("no-hub", Kind.AT_CHANCE, reason, ("node_degree",), bands)
    if bands := tuple(band for band, it in summary.get("peaks", {}).items() if it["verdict"] == HubVerdict.IN_CAVITY):
        reason = "the maximum of node degree lies in a possible resection cavity"
        yield Reservation("hub-in-cavity", Kind.AMBIGUOUS, reason, ("node_degree",), bands)
    yield from _uncoupled(summary)


def _uncoupled(summary: Summary, but: Collection[str] = ()) -> Iterator[Reservation]:
    coupled = summary.get("gmim_above_chance", {})
    if bands := tuple(band for band, is_coupled in coupled.items() if not is_coupled and band not in but):
        reason = f"connectivity is not above chance in {listed(map(band_name, bands), 'or')}"
        yield Reservation("uncoupled", Kind.AT_CHANCE, reason, ("gmim", "gmim_debiased"), bands, allows_lower=True)


def _stroke(codes: Collection[str], summary: Summary) -> Iterator[Reservation]:
    """A response on one side is a response: it shows that the sound arrived, so the other side's silence counts."""
    if (summary.get("response") or {}).get("above_chance") is False:
        yield Reservation("no-response", Kind.AMBIGUOUS, "there is no 40 Hz response above chance on either side")
        return
    p = {name: each["p"].values() for name, each in summary.get("regions", {}).items() if each and "p" in each}
    if silent := tuple(name for name, sides in p.items() if min(sides) > _STROKE_ALPHA):
        reason = "a region has no response above chance on either side"
        yield Reservation("silent-region", Kind.AT_CHANCE, reason, ("itpc_laterality",), regions=silent)


def _dementia(codes: Collection[str], summary: Summary) -> Iterator[Reservation]:
    if "no-peak" in codes:
        measures: tuple[str, ...] = "peak_hz", "peak_frequency"
        if summary.get("occipital_peak_hz", 0) < _FLANK_HZ:
            measures += ("occipital_peak_hz",)
        yield Reservation("no-peak", Kind.AMBIGUOUS, "many regions' spectra have no peak", measures)


def _networks(codes: Collection[str], summary: Summary) -> Iterator[Reservation]:
    if "no-evoked" in codes:
        yield Reservation("no-evoked", Kind.INVALID, "the task's evoked response could not be removed", _of("task"))
    if summary.get("excess_definition") != EXCESS_DEFINITION:
        yield EARLIER_RELEASE


_FROM_VALUES = {"tumor": _tumor, "epilepsy": _epilepsy, "stroke": _stroke, "dementia": _dementia, "networks": _networks}
