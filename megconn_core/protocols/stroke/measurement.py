"""What the stroke protocol has measured, which hemisphere is affected, and what may be said."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from ...anatomy.atlas import labels_in_lobe
from ...anatomy.cortex import SIDES, Vertices
from ...anatomy.templates import mni_atlas
from ...errors import InputError
from ...findings import Finding, note, warning
from ...geometry import Warp
from ...masks.regions import lesion_side
from ...phrases import own_words, say
from ...readers import Image
from ...readers.freesurfer import DESIKAN_KILLIANY
from ...stats import Interval, jackknife, relative_difference
from .settings import ALPHA, HESCHL, INTERPRETABLE_TRIALS, REGIONS
from .synchrony import BETWEEN_SIDES, SkewedEstimate, Synchrony, members

OTHER = {"left": "right", "right": "left"}
_SAY = "Say which hemisphere is affected, as “Affected side” in the Analysis step."
_SIDES = "--side left or --side right"

TOO_FEW = "there are too few trials"
_LOCKED_IN_SILENCE_P = 0.002
_EARLY_SHARE = 0.25
_AUDITORY_REACH_MM = 35.0
_CONTROL = "To check, record once more with the sound tubes clamped: a response of the brain then vanishes."


# Which hemisphere is affected. It is never guessed.


@dataclass(frozen=True)
class AffectedSide:
    side: str
    by_lesion: bool
    lesion_ml: float | None
    findings: tuple[Finding, ...] = ()


def affected_side(lesion: Image | None, warp: Warp, chosen: str) -> AffectedSide:
    """The side of the lesion, or the `chosen` one unless that is "auto". Raises InputError if unclear or at odds."""
    if lesion is None:
        if chosen == "auto":
            problem = say("The case has no lesion mask to tell the side of the stroke. Add one, or set the side.")
            raise InputError(f"{problem} {_SAY}", option=f"--lesion, or {_SIDES}")
        action = say("The {chosen} side is affected, as the user said.", chosen=own_words(chosen))
        finding = note("no-lesion", say("No lesion mask was given."), action)
        return AffectedSide(chosen, False, None, (finding,))

    mni, volume_ml = warp.to_mni(lesion.volume.points()), lesion.volume.volume_ml
    side, right = lesion_side(mni), np.mean(mni[:, 0] > 0)
    if side == "both":
        problem = say(
            "{lesion} lies in both hemispheres: {left:.0%} on the left and {right:.0%} on the right.",
            lesion=lesion.name,
            left=1 - right,
            right=right,
        )
        if chosen == "auto":
            raise InputError(f"{problem} {_SAY}", option=_SIDES)
        action = say(
            "The {chosen} side is called affected, as the user said, but the other is not unaffected.",
            chosen=own_words(chosen),
        )
        return AffectedSide(chosen, False, volume_ml, (warning("bilateral-lesion", problem, action),))
    if chosen not in ("auto", side):
        raise InputError(
            f"The affected side is set to {chosen}, but {lesion.name} lies in the {side} hemisphere. Check whether the "
            "mask is mirrored, and remember that the weak side of the body is opposite to the stroke. Then give the "
            "right mask, or set the side to auto.",
            option="--side auto",
        )
    if np.mean(np.isin(mni_atlas().sample(mni, order=0), labels_in_lobe("cerebellum"))) > 0.5:
        problem = say(
            "{lesion} lies mostly in the {side} cerebellum, which works with the opposite cortex.",
            lesion=lesion.name,
            side=own_words(side),
        )
        action = say("The {side} hemisphere is called affected all the same.", side=own_words(side))
        return AffectedSide(side, True, volume_ml, (warning("cerebellar-lesion", problem, action),))
    return AffectedSide(side, True, volume_ml)


# What the protocol has measured, and what may be said of it.


class Verdict(StrEnum):
    NO_RESPONSE = "no response above chance"
    WITHHELD = "not interpreted"
    NO_DIFFERENCE = "no clear difference"
    LOWER = "lower on the affected side"
    HIGHER = "higher on the affected side"


@dataclass(frozen=True, eq=False)
class Measurement:
    vertices: Vertices
    synchrony: Synchrony
    affected: str
    faults: tuple[str, ...] = ()  # of the data, each a reason to state no finding
    left_over_right_field: float = 1.0  # of equal sources, from the head's place in the helmet

    @property
    def regions(self) -> list[str]:
        return list(self.synchrony.places)

    @property
    def sides(self) -> tuple[str, str]:
        """The affected side, and then the other."""
        return self.affected, OTHER[self.affected]

    def side_label(self, side: str) -> str:
        return f"{side.capitalize()} ({'affected' if side == self.affected else 'unaffected'})"

    def value(self, measure: str, region: str, side: str) -> float:
        return float(self.synchrony.maps[measure][members(self.vertices, region, side)].mean())

    def interval(self, measure: str, region: str, side: str) -> Interval:
        return jackknife(self.value(measure, region, side), self.synchrony.places[region][side].replicates[measure])

    def asymmetry(self, region: str) -> Interval:
        """(affected - unaffected) / (affected + unaffected) of the ITPC itself, which is far steadier than its z."""
        values = (self.value("itpc", region, side) for side in self.sides)
        replicates = (self.synchrony.places[region][side].replicates["itpc"] for side in self.sides)
        return jackknife(float(relative_difference(*values)), relative_difference(*replicates))

    def strength(self, region: str, side: str) -> SkewedEstimate:
        return SkewedEstimate.strength(self.interval("itpc", region, side), self.synchrony.n_trials)

    @cached_property
    def ratios(self) -> dict[str, SkewedEstimate]:
        """By region: the affected side's strength over the other's."""
        affected, other = self.sides
        return {region: self.strength(region, affected).over(self.strength(region, other)) for region in self.regions}

    @property
    def by_position(self) -> float:
        """The ratio that the head's place in the helmet can give equal sources."""
        return self.left_over_right_field if self.affected == "left" else 1 / self.left_over_right_field

    def beyond_noise(self, region: str) -> bool:
        """Whether sides that may be compared differ by more than recording noise, for whatever reason."""
        low, high = self.ratios[region].bounds()
        return self._is_compared(region) and not low <= 1 <= high

    def is_above_chance(self, region: str, side: str) -> bool:
        return self.synchrony.places[region][side].p <= ALPHA / 2

    @property
    def responds(self) -> bool:
        return self.synchrony.sounding.p <= ALPHA

    @property
    def peak_place(self) -> tuple[str, str]:
        """The side and the region of the steady response's maximum."""
        peak = self.synchrony.sounding.peak
        return SIDES[int(self.vertices.is_right[peak])], DESIKAN_KILLIANY[self.vertices.labels[peak]]

    @property
    def peak_to_auditory_mm(self) -> float | None:
        points = self.vertices.points
        auditory = points[np.concatenate([self.vertices.of(side, HESCHL) for side in SIDES])]
        distances_mm = np.linalg.norm(auditory - points[self.synchrony.sounding.peak], axis=1)
        return float(distances_mm.min()) if len(auditory) else None

    @cached_property
    def artifacts(self) -> tuple[Finding, ...]:
        """Signs that what follows the tones is not the auditory cortex."""
        synchrony, problems = self.synchrony, {}
        if self.responds and synchrony.early_share[1] > _EARLY_SHARE:
            problems["stimulus-artifact"] = say(
                "{share:.0%} of the 40 Hz field is there in the first 25 ms of the tone, "
                "sooner than the cortex can follow. It may be pickup from the earphones or their cable, unless the "
                "onsets are marked late.",
                share=min(synchrony.early_share[0], 1),
            )
        if synchrony.silent.p <= _LOCKED_IN_SILENCE_P:
            problems["locked-in-silence"] = say(
                "A 40 Hz field keeps its phase in the silence before the tones. It may come from a device, or the "
                "channel marks something other than the tones' start."
            )
        if self.responds and (away_mm := self.peak_to_auditory_mm or 0) > _AUDITORY_REACH_MM:
            problems["response-misplaced"] = say(
                "The 40 Hz response is strongest {away_mm:.0f} mm from the auditory cortex. It may "
                "be an artifact, or the coregistration is wrong.",
                away_mm=away_mm,
            )
        return tuple(
            warning(code, problem, say("No finding is stated. {control}", control=own_words(_CONTROL)))
            for code, problem in problems.items()
        )

    @property
    def reservations(self) -> list[str]:
        """Why no finding is stated, each to follow "because"."""
        few = [TOO_FEW] if self.synchrony.n_trials < INTERPRETABLE_TRIALS else []
        artifact = ["the 40 Hz field may be an artifact"] if self.artifacts else []
        return list(dict.fromkeys([*few, *self.faults, *artifact]))

    @property
    def findings(self) -> list[Finding]:
        findings = list(self.artifacts)
        if (n_trials := self.synchrony.n_trials) < INTERPRETABLE_TRIALS:
            problem = say(
                "{n_trials} clean trials are too few to interpret; {interpretable_trials} are needed.",
                n_trials=n_trials,
                interpretable_trials=INTERPRETABLE_TRIALS,
            )
            findings.append(warning("few-trials", problem, say("Add runs: the paper had 180 tones.")))
        for region in (region for region in REGIONS if region not in self.regions):
            problem = say(
                "{region}: one side of the cortex has no vertex with this label.", region=own_words(REGIONS[region])
            )
            findings.append(warning("region-missing", problem, say("No values are given. Check FreeSurfer's labels.")))
        return findings

    def verdict(self, region: str) -> Verdict:
        if not self._responds_in(region):
            return Verdict.NO_RESPONSE
        if self.reservations:
            return Verdict.WITHHELD
        # The other regions see only what spreads from the source, so none can differ where the nearest does not.
        if self.regions_conflict or not (self._directions[region] and self._directions[self.compared_regions[0]]):
            return Verdict.NO_DIFFERENCE
        return Verdict.LOWER if self._directions[region] < 0 else Verdict.HIGHER

    @property
    def regions_conflict(self) -> bool:
        """One region is clearly weaker on the left and another on the right, so no side can be named."""
        return {-1, 1} <= set(self._directions.values())

    @property
    def differing_regions(self) -> list[str]:
        """The regions in which a difference is stated, in the order of `compared_regions`."""
        return [region for region in self.compared_regions if self.verdict(region) in (Verdict.LOWER, Verdict.HIGHER)]

    @cached_property
    def compared_regions(self) -> list[str]:
        """The regions whose sides are compared, the one that responds most first: it lies nearest to the source."""
        return sorted(self._directions, key=lambda region: -max(self.value("itpc", region, side) for side in SIDES))

    def weaker_side(self, region: str) -> str:
        return self.sides[self.ratios[region].value > 1]

    @cached_property
    def _directions(self) -> dict[str, int]:
        compared = filter(self._is_compared, self.regions)
        return {region: BETWEEN_SIDES.direction(self.ratios[region], self.by_position) for region in compared}

    def _responds_in(self, region: str) -> bool:
        return self.responds and any(self.is_above_chance(region, side) for side in SIDES)

    def _is_compared(self, region: str) -> bool:
        return self._responds_in(region) and not self.reservations
