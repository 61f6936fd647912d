"""A group's effects as percentages, and which bands are behind a change of its spectrum."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....protocols.spectrum import CANNOT_TELL, SHARES_ONLY, SpectralChange, is_spill, slowing_weights, spectral_change
from ....protocols.tumor.settings import FIXED_BANDS
from ....protocols.wording import log_ratio_in_words, ratio_in_words
from ....report.wording import band_words
from ....sources import Band
from ....stats import Interval
from ....words import listed
from ...analysis import Outcome
from ..shared.outcomes import corrected_p

_LEAST_ERROR = 0.03  # of a band's log ratio: however many the subjects, no two bands are measured quite alike


def as_ratio(differences: Array) -> Array:
    """x / y from (x - y) / (x + y)."""
    clipped = np.clip(differences, -0.999, 0.999)
    return (1 + clipped) / (1 - clipped)


def sizes_in_words(rows: Iterable[Outcome], as_ratios: Callable[[Outcome, Array], Array]) -> str:
    """The rows in words, such as "26% lower (95% interval 20% to 32%; corrected p = 0.003) in beta".

    `as_ratios` converts a row's effect and interval to ratios.
    """
    parts = []
    for row in rows:
        ratio, low, high = as_ratios(row, np.array([row.effect, row.low, row.high])).tolist()
        parts.append(f"{ratio_in_words(ratio, low, high, corrected_p(row))} in {band_words(row.band)}")
    return listed(parts)


@dataclass(frozen=True, eq=False)
class GroupSpectrum:
    """One group's mean log ratios, or the difference of two groups' mean logarithms."""

    bands: Sequence[str]
    log_ratios: Array  # (bands,)
    errors: Array  # (bands,) without what all bands of a subject share
    level_error: float  # of that
    freedom: int

    @classmethod
    def of(cls, bands: Sequence[str], logarithms: Array, reference: Array | None = None) -> "GroupSpectrum | None":
        """The mean of `logarithms`, less that of `reference`, with their standard errors.

        Each is (subjects, bands). None without two bands, and two subjects in each group who have them all.
        """
        groups = [each[np.isfinite(each).all(axis=1)] for each in (logarithms, reference) if each is not None]
        if min(len(bands), *map(len, groups)) < 2:
            return None
        levels = [each.mean(axis=1, keepdims=True) for each in groups]
        own = sum(np.var(each - level, axis=0, ddof=1) / len(each) for each, level in zip(groups, levels, strict=True))
        shared = sum(np.var(each, ddof=1) / len(each) for each in levels)
        mean = groups[0].mean(axis=0) - (0 if reference is None else groups[1].mean(axis=0))
        # Taking out a subject's own mean takes a part of each band's scatter with it.
        errors = np.hypot(np.sqrt(own * len(bands) / (len(bands) - 1)), _LEAST_ERROR)
        return cls(bands, mean, errors, float(np.sqrt(shared)), sum(len(each) - 1 for each in groups))

    @property
    def _edges(self) -> dict[str, Band]:
        """Each subject has its own, which lie near these."""
        return {band: FIXED_BANDS[band] for band in self.bands}

    def is_spill(self, band: str) -> bool:
        """Whether the band's change may have spilled over from a larger one in a neighboring band."""
        return bool(is_spill(self._edges, self.log_ratios, self.errors)[self.bands.index(band)])

    def change(self, bias: float | None) -> SpectralChange:
        """Which bands changed.

        `bias` is how far the level may be off in all subjects alike; None if the level says nothing.
        """
        offset_sd = SHARES_ONLY if bias is None else np.hypot(self.level_error, bias)
        return spectral_change(self._edges, self.log_ratios, self.errors, offset_sd)

    def in_words(self, change: SpectralChange) -> str:
        """The change as the rest of a sentence that begins "Activity is", with its period."""
        if not change.named:
            weights = slowing_weights(self.bands)
            error = float(np.linalg.norm(weights * self.errors))
            size = Interval(float(weights @ self.log_ratios), error, self.freedom)
            slow = f" Against the fast bands, the slow ones are {log_ratio_in_words(size)}." if change.tilt else ""
            return f"{change.shape} in its spectrum.{slow} {CANNOT_TELL}"
        values, errors = change.against_steady(self.log_ratios, self.errors)
        if not change.steady.any():
            errors = np.hypot(errors, self.level_error)
        sizes = (
            f"{log_ratio_in_words(Interval(values[at], errors[at], self.freedom))} in {band_words(self.bands[at])}"
            for at in change.named
        )
        return listed(sizes) + (", measured against the other bands." if change.steady.any() else ".")
