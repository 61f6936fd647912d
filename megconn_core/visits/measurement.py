"""All that a comparison finds, before it is put into maps, tables and words."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry import Volume
from ..protocols.comparison.visits import (
    Headlines,
    Needs,
    Number,
    Pairing,
    Regions,
    Verdict,
    Visit,
    VisitRules,
    shifted_bands,
    why_withheld,
)
from ..protocols.spectrum import SHARES_ONLY, spectral_change
from ..protocols.wording import band_name
from ..result import Map
from ..words import listed, shown
from .pairing import Alignment

_WORTH_NAMING = 0.4  # of the color bar's least reach, for a region's mean
_SHARE_SCATTER = 0.1  # of a lobe's log share between two recordings of one brain


@dataclass(frozen=True, eq=False)
class Measurement:
    earlier: Visit
    later: Visit
    rules: VisitRules
    alignment: Alignment
    masks: dict[str, Volume]  # of both visits, as "earlier lesion", in the later T1's frame
    pairing: Pairing
    regions: Regions
    headlines: Headlines

    def map(self, name: str) -> Map:
        """The later visit's own map of this name."""
        return self.later.result.maps[name]

    def full_name(self, measure: str) -> str:
        """A compared measure's name, spelled out, as it stands within a sentence."""
        return self.rules.noun(self.rules.measures[measure].full_name or self.map(self.by_measure[measure][0]).label)

    def region_means(self, name: str, regions: dict[str, Array]) -> Iterator[tuple[str, float, float]]:
        """Each region that both visits have sources in, with the earlier and the later mean of a map there."""
        for region, sources in regions.items():
            if means := self.pairing.pairs[name].means(sources):
                yield region, *means

    def why_withheld(self, name: str) -> str:
        """Why a compared map's change is not to be interpreted, to follow "because". Empty if it may be."""
        return why_withheld(self.earlier, self.later, self.map(name).measure, self.map(name).band)

    @cached_property
    def tested(self) -> list[Number]:
        return [each for each in self.headlines.numbers if each.verdict is not Verdict.UNTESTED]

    @cached_property
    def stated(self) -> list[Number]:
        """The changes that are stated, the largest in standard errors first."""

        def size(number: Number) -> float:
            interval = number.interval
            return abs(interval.value) / interval.standard_error if interval else 0.0

        return sorted((each for each in self.tested if each.is_stated), key=size, reverse=True)

    @cached_property
    def by_measure(self) -> dict[str, list[str]]:
        """The names of the compared maps, by measure; the leading measure comes first."""
        found: dict[str, list[str]] = {}
        for name in self.pairing.pairs:
            found.setdefault(self.map(name).measure, []).append(name)
        return found


@dataclass(frozen=True)
class Difference:
    words: str  # to follow "is"
    map: str  # the visits' name for the map that shows it, if one does


def largest_difference(measurement: Measurement) -> Difference | None:
    """The leading measure's largest change by lobe, if it stands out of the usual noise. It is no test."""
    pairs, shifted = measurement.pairing.pairs, shifted_bands(measurement.earlier, measurement.later)
    names = [
        name
        for name in next(iter(measurement.by_measure.values()))
        if measurement.map(name).band not in shifted and not measurement.why_withheld(name)
    ]
    means = {
        (lobe, name): (before, after)
        for name in names
        for lobe, before, after in measurement.region_means(name, measurement.regions.lobes)
    }
    sizes = {key: abs(float(pairs[key[1]].difference(*its))) for key, its in means.items()}
    if not sizes or max(sizes.values()) < _WORTH_NAMING * max(pairs[name].span for name in names):
        return None
    lobe, name = max(sizes, key=lambda key: sizes[key])
    named = [name]
    if pairs[name].measure.needs is Needs.ALL_BANDS and len(names) > 1:
        log_ratios = np.array([np.log(means[lobe, each][1] / means[lobe, each][0]) for each in names])
        bands = (measurement.map(each).band for each in names)
        edges = {band: measurement.later.summary.bands[band] for band in bands}
        change = spectral_change(edges, log_ratios, np.full(len(names), _SHARE_SCATTER), SHARES_ONLY)
        if not change.named:
            return Difference(f"{lobe.lower()}, where the spectrum is {change.shape} than earlier", "")
        named = [names[at] for at in change.named]

    def course(each: str) -> str:
        before, after = (shown(value, pairs[each].measure.form) for value in means[lobe, each])
        return f"{band_name(measurement.map(each).band)} ({before} earlier, {after} later)"

    return Difference(f"{lobe.lower()}, in {listed(map(course, named))}", max(named, key=lambda it: sizes[lobe, it]))
