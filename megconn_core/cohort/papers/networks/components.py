"""One condition's principal components of BOLD and of power, and their likeness (section 2.7)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....protocols.networks.measurement import FEWEST_PAIRS
from ....stats.components import Components, bic
from ....stats.mantel import correlations, mantel
from .group import EXCESS, Group
from .parts import N_SHUFFLES, SERIES

MULTI = "multi_band"
FEWEST_SUBJECTS = 4  # a scree needs three points for an elbow, also with one subject left out


@dataclass(frozen=True, eq=False)
class Decomposition:
    components: Components
    subjects: Array  # (subjects,) bool: those that it was made from
    pairs: Array  # (pairs,) bool
    bands: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return int(self.subjects.sum())

    @property
    def kept(self) -> Array:
        """(kept, all pairs), NaN at those that were not used."""
        patterns = np.full((self.components.n_kept, len(self.pairs)), np.nan)
        patterns[:, self.pairs] = self.components.kept
        return patterns


@dataclass(frozen=True, eq=False)
class Decomposed:
    bold: Decomposition | None
    multi: dict[str, Decomposition]  # by measure; empty with too few subjects
    single: dict[str, dict[str, Decomposition]]  # by measure and band

    def named(self) -> dict[tuple[str, str], Decomposition]:
        """All, by measure and band."""
        return (
            ({("bold", ""): self.bold} if self.bold else {})
            | {(measure, MULTI): each for measure, each in self.multi.items()}
            | {(measure, band): each for measure, its in self.single.items() for band, each in its.items()}
        )

    @cached_property
    def bics(self) -> dict[tuple[str, int], dict[str, float]]:
        """By measure and component of BOLD: that of a constant alone, and with each set's kept components."""
        if not (bold := self.bold):
            return {}
        return {
            (measure, at): {"constant": bic(target, np.empty((0, len(target))))}
            | {
                band: bic(target, it.kept[:, bold.pairs])
                for band, it in ({MULTI: multi} | self.single[measure]).items()
            }
            for measure, multi in self.multi.items()
            for at, target in enumerate(bold.components.kept)
        }


def decompose(group: Group, condition: str) -> Decomposed:
    """Each modality from all who have it, on the pairs and in the bands that they all have."""
    bold, subjects = _of_bold(group, condition), group.having(condition)
    everywhere = np.ones(len(group.layout.pairs), bool)
    if subjects.sum() < FEWEST_SUBJECTS or len(everywhere) < FEWEST_PAIRS:
        return Decomposed(bold, {}, {})
    shared = np.asarray(np.isfinite(group.power[EXCESS, condition][subjects]).all(axis=(0, 2)))
    bands = tuple(band for band, has in zip(group.bands, shared, strict=True) if has)

    def of(data: Array, its_bands: tuple[str, ...]) -> Decomposition:
        components = Components.of(data)
        if bold:
            r = correlations(bold.kept, components.kept)
            components = components.flipped(r[np.abs(r).argmax(axis=0), np.arange(r.shape[1])] < 0)
        return Decomposition(components, subjects, everywhere, its_bands)

    data = {measure: group.power[measure, condition][subjects][:, shared] for measure in SERIES}
    if not all(each.any() for each in data.values()):
        return Decomposed(bold, {}, {})
    return Decomposed(
        bold,
        {measure: of(each, bands) for measure, each in data.items()},
        {it: {band: of(each[:, [at]], (band,)) for at, band in enumerate(bands)} for it, each in data.items()},
    )


def likeness(group: Group, shuffled: Array, patterns: Array) -> tuple[Array, Array]:
    """Mantel's r and p, (rows of shuffled, rows of patterns), on the pairs that `patterns` have."""
    squares, known = np.array([group.layout.square(each) for each in shuffled]), np.isfinite(patterns).all(axis=0)
    return mantel(squares, patterns[:, known], group.layout.pairs[known], N_SHUFFLES)


def _of_bold(group: Group, condition: str) -> Decomposition | None:
    subjects = group.having_bold(condition)
    pairs = np.asarray(np.isfinite(group.bold[condition][subjects]).all(axis=0))
    data = group.bold[condition][np.ix_(subjects, pairs)]
    if subjects.sum() < FEWEST_SUBJECTS or pairs.sum() < FEWEST_PAIRS or not data.any():
        return None
    components = Components.of(data[:, None])
    against_mean = correlations(data.mean(axis=0)[None], components.kept)[0] < 0
    return Decomposition(components.flipped(against_mean), subjects, pairs)
