"""The largest difference by lobe, which no test speaks for. It is a hint where to look."""

from dataclasses import dataclass

import numpy as np

from ..protocols.wording import band_name
from ..words import listed, shown
from .checks import shifted_bands
from .measurement import Measurement
from .spectrum import SHARES_ONLY, spectral_change
from .tables import region_means

_WORTH_NAMING = 0.4  # of the color bar's least reach, for a region's mean
_SHARE_SCATTER = 0.1  # of a lobe's log share between two recordings of one brain


@dataclass(frozen=True)
class Difference:
    words: str  # to follow "is"
    map: str  # the visits' name for the map that shows it, if one does


def largest_difference(measurement: Measurement) -> Difference | None:
    """Of the leading measure, if it stands out of the map's usual noise."""
    pairs, shifted = measurement.pairing.pairs, shifted_bands(measurement.earlier, measurement.later)
    names = [
        name
        for name in next(iter(measurement.by_measure.values()))
        if measurement.map(name).band not in shifted and not measurement.why_withheld(name)
    ]
    means = {
        (lobe, name): (before, after)
        for name in names
        for lobe, before, after in region_means(measurement, name, measurement.regions.lobes)
    }
    sizes = {key: abs(float(pairs[key[1]].difference(*its))) for key, its in means.items()}
    if not sizes or max(sizes.values()) < _WORTH_NAMING * max(pairs[name].span for name in names):
        return None
    lobe, name = max(sizes, key=lambda key: sizes[key])
    named = [name]
    if pairs[name].measure.is_share and len(names) > 1:
        log_ratios = np.array([np.log(means[lobe, each][1] / means[lobe, each][0]) for each in names])
        bands = (measurement.map(each).band for each in names)
        edges = {band: measurement.later.summary["bands"][band] for band in bands}
        change = spectral_change(edges, log_ratios, np.full(len(names), _SHARE_SCATTER), SHARES_ONLY)
        if not change.named:
            return Difference(f"{lobe.lower()}, where the spectrum is {change.shape} than earlier", "")
        named = [names[at] for at in change.named]

    def course(each: str) -> str:
        before, after = (shown(value, pairs[each].measure.form) for value in means[lobe, each])
        return f"{band_name(measurement.map(each).band)} ({before} earlier, {after} later)"

    return Difference(f"{lobe.lower()}, in {listed(map(course, named))}", max(named, key=lambda it: sizes[lobe, it]))
