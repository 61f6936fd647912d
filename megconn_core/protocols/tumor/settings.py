"""The tumor protocol's settings, the paper's fixed choices, and its bands around the alpha peak (section 2.5.1)."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Array
from ...sources import Band
from ...study import BeamformerSettings

PASSBAND_HZ = (1.0, 100.0)
COVARIANCE_HZ = (1.0, 30.0)

FIXED_BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "lower_alpha": (8.0, 10.0),
    "upper_alpha": (10.0, 13.0),
    "beta": (13.0, 30.0),
}
_SMOOTHING_HZ, _LEAST_CORE_HZ, _MOST_CUT = 1.0, 0.5, 1 / 3


class TumorSettings(BeamformerSettings):
    passband_hz = PASSBAND_HZ

    bands: Literal["individual", "fixed"] = Field(
        "individual",
        title="Frequency bands",
        description="Placed around the patient's alpha peak, or the same for all.",
    )
    alpha_min_hz: float = Field(
        7.0, ge=4, le=12, title="Alpha search from (Hz)", description="Lower this for a child or a slowed rhythm."
    )
    alpha_max_hz: float = Field(13.0, ge=6, le=15, title="Alpha search to (Hz)", description="The search's upper end.")
    margin_mm: float = Field(
        20.0, ge=0, le=40, title="Peritumor margin (mm)", description="Measured from the tumor's edge, in the template."
    )

    @model_validator(mode="after")
    def _search_has_room(self) -> Self:
        if self.alpha_max_hz < self.alpha_min_hz + 1:
            raise ValueError("alpha_max_hz must be at least 1 Hz above alpha_min_hz")
        return self


# The individual alpha frequency and the bands around it (section 2.5.1).


def alpha_peak(frequencies_hz: Array, power: Array, search_hz: Band, n_epochs: int) -> float | None:
    """The frequency of the highest real peak in the search range, or None.

    The paper takes the range's maximum, which without a rhythm is just its lower end. A peak here is a local maximum
    that stands above the 1/f line through its flanks by more than so few epochs' noise.
    """
    low, high = search_hz
    below, above = (
        (frequencies_hz >= start) & (frequencies_hz <= stop)
        for start, stop in ((max(2, low - 4), max(2.5, low - 2)), (high + 1, high + 3))
    )
    if not above.any():
        return None
    flanks = below | above
    line = np.polyfit(np.log(frequencies_hz[flanks]), np.log(power[flanks]), 1)
    excess = power / np.exp(np.polyval(line, np.log(frequencies_hz))) - 1
    peaks = (power > np.roll(power, 1)) & (power >= np.roll(power, -1)) & (excess > max(0.25, 1.5 / np.sqrt(n_epochs)))
    peaks &= (frequencies_hz >= low) & (frequencies_hz <= high)
    return float(frequencies_hz[peaks][power[peaks].argmax()]) if peaks.any() else None


def individual_bands(iaf_hz: float) -> dict[str, Band]:
    """The five bands around an alpha peak. The paper's limits of 6 and 13 Hz give way to a peak beyond them."""
    low, high = min(max(iaf_hz - 3, 6.0), iaf_hz), max(min(iaf_hz + 3, 13.0), iaf_hz)
    edges = (1.0, 4.0, low, iaf_hz, high, iaf_hz + 17)
    return {name: (edges[index], edges[index + 1]) for index, name in enumerate(FIXED_BANDS)}


def rhythm_of(band: str) -> str:
    """The rhythm that a band belongs to: "alpha" for lower and upper alpha, and otherwise its own name."""
    return band.rpartition("_")[2]


def band_cores(bands: dict[str, Band], top_hz: float = np.inf) -> dict[str, Band]:
    """Each band without the part into which the tapers smooth another rhythm, nor a small part above `top_hz`."""
    rhythms, cores = [rhythm_of(band) for band in bands], {}
    for index, (band, (low, high)) in enumerate(bands.items()):
        cuts = np.array([0 <= at < len(bands) and rhythms[at] != rhythms[index] for at in (index - 1, index + 1)])
        below, above = cuts * min(_SMOOTHING_HZ, (high - low - _LEAST_CORE_HZ) / max(cuts.sum(), 1))
        if 0 < high - top_hz < _MOST_CUT * (high - low):
            high, above = min(high - above, top_hz), 0
        cores[band] = float(low + below), float(high - above)
    return cores
