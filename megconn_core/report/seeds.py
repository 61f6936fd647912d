"""Maps of one point's or one mask's coupling with the whole brain."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..result import Map, Outline, Result, Review, Scale, Seed
from .wording import one_line, position

SEED_MEASURE = "mim_seed"

_NOISE_PEAKS = 6  # times the median; in pure noise a point's map peaks at about 4
_CAPTION = (
    "Lagged coupling with {seed}. Noise alone gives a floor and patches on it, and every such map has a maximum: "
    "it is no test of significance."
)


def with_seed(result: Result, review: Review, seed: Seed) -> Result:
    """The result, which must have its probe, with the seed's map in each band."""
    probe = result.probe
    assert probe is not None
    mask = review.masks[seed.mask] if seed.mask else None
    sources = np.flatnonzero(mask.sample(probe.points) >= 0.5).tolist() if mask else []
    if not sources:
        place = seed.point_ras or (mask.centroid() if mask and mask.data.any() else None)
        nearest = None if place is None else probe.nearest(place)
        if nearest is None:
            raise InputError("There is no source at that place. Choose a point or a mask within the brain.")
        sources = [nearest]
    if seed.mask:
        name = one_line(review.style(seed.mask).title)
        label, described, outlines = f"Coupling with “{name}”", f"the sources in the mask “{name}”, on average", {}
    else:
        label, described = "Coupling with a point", f"the point at RAS {position(probe.points[sources[0]])} mm"
        cell = probe.grid.to_volume(np.arange(len(probe.points)) == sources[0])
        ball = ndimage.binary_dilation(cell.data > 0)
        outlines = {SEED_MEASURE: Outline("Seed point", cell.with_data(ball), in_3d=True)}
    values, caption = probe.connectivity(np.array(sources)).astype(np.float32), _CAPTION.format(seed=described)
    # One color bar for all bands, which reaches well beyond what noise makes of the floor.
    span = float(max(np.percentile(values, 99.5, axis=1).max(), _NOISE_PEAKS * np.median(values, axis=1).max()))
    maps = (
        Map(SEED_MEASURE, band, label, "MIM", Scale.SEQUENTIAL, caption, probe.grid, row, span, review.simulated)
        for band, row in zip(probe.bands, values, strict=True)
    )
    regions = {name: each for name, each in result.outlines.items() if name != SEED_MEASURE} | outlines
    return replace(result, maps=result.maps | {each.name: each for each in maps}, outlines=regions)
