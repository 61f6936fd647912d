"""All that the dementia protocol measures in one patient, before it is put into maps, tables and words."""

from dataclasses import dataclass

from ...arrays import Array
from ...geometry import Grid
from ...sources import Band
from ...stats import Interval
from ..quality import Quality
from .epochs import Selection
from .measures import LEAST_GLOBAL, POSTERIOR, Coupling, Spectra, peak_frequency


@dataclass(frozen=True, eq=False)
class Measurement:
    grid: Grid
    bands: dict[str, Band]
    quality: Quality
    selection: Selection
    covariance_s: float
    spectra: Spectra
    coupling: dict[str, dict[str, Coupling]]  # by measure, then band
    peak_errors_hz: dict[str, float]  # of `peak_hz` and `occipital_peak_hz`; none from one epoch

    @property
    def regional(self) -> dict[str, dict[str, Array]]:
        """By measure, then band: (regions,). The global value is its mean."""
        coupled = {name: {band: each.regional for band, each in found.items()} for name, found in self.coupling.items()}
        return {"relative_power": self.spectra.relative_power} | coupled

    @property
    def peak_hz(self) -> float:
        return float(self.spectra.peak_hz.mean())

    @property
    def occipital_peak_hz(self) -> float:
        return float(peak_frequency(self.spectra.shares[POSTERIOR].mean(axis=0)))

    def peak_interval(self, name: str) -> Interval | None:
        """The interval of "peak_hz" or "occipital_peak_hz", in Hz. None from a single epoch."""
        if name not in self.peak_errors_hz:
            return None
        value = self.peak_hz if name == "peak_hz" else self.occipital_peak_hz
        return Interval(value, self.peak_errors_hz[name], len(self.selection.used) - 1)

    def interval(self, measure: str, band: str) -> Interval | None:
        """A global value's interval over the epochs. None from a single epoch."""
        by_epoch = self.spectra.by_epoch[band] if measure == "relative_power" else self.coupling[measure][band].by_epoch
        if (count := len(by_epoch)) < 2:
            return None
        return Interval(float(by_epoch.mean()), float(by_epoch.std(ddof=1) / count**0.5), count - 1)

    def is_above_chance(self, measure: str, band: str) -> bool:
        """Whether a global value is stated to exceed what noise and leakage give."""
        interval, chance = self.interval(measure, band), self.coupling[measure][band].chance.mean()
        if not (interval and self.quality.interpretable):
            return False
        return bool(interval.bounds()[0] > chance and interval.value - chance >= LEAST_GLOBAL[measure])

    def coupled_pairs(self, measure: str, band: str) -> Array:
        """(pairs, 2): the pairs of regions that may be stated as coupled, the farthest above chance first."""
        found = self.coupling[measure][band].beyond_noise()
        return found if self.quality.interpretable else found[:0]
