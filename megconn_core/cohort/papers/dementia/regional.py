"""Mann-Whitney tests in each of the 90 regions, and their maps (the paper's Figures 1 to 3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from scipy import stats

from ....arrays import Array
from ....protocols.dementia.measures import CODES, LOBE_OF, NAMES
from ....result import Column, Table
from ....stats.effects import rank_biserial
from ....words import listed
from ...analysis import ALPHA, Outcome, RegionalMap, Topic, corrected
from ...subjects import plain
from ..shared.notes import Notes
from .design import CONNECTIVITY, SPECTRAL, Measure, Pair, Split, halves
from .models import SHARE, group_shift
from .reproducibility import can_halve

_EFFECT = "rank-biserial correlation"
_MOST_EXACT = 8  # subjects in the smaller group, as in scipy
_NEIGHBORS = "A region's neighbors pick up its signal, and a coupling belongs to both of its ends."


@dataclass(frozen=True, eq=False)
class _Tested:
    """One measure in all regions. An index is the AAL label less one."""

    pair: Pair
    measure: Measure
    patients: Array  # (subjects, regions)
    controls: Array
    u: Array
    p: Array

    @property
    def effects(self) -> Array:
        return 2 * self.u / (len(self.patients) * len(self.controls)) - 1

    @cached_property
    def p_corrected(self) -> Array:
        return stats.false_discovery_control(self.p)

    @property
    def found(self) -> Array:
        return np.flatnonzero(self.p_corrected < ALPHA)

    @cached_property
    def stated(self) -> Array:
        """The regions that passed. For a share, not those where it only echoes another band."""
        if self.measure.key != SHARE:
            return self.found
        kept = [self.found[:0]]
        for sign in (-1, 1):
            regions = self.found[sign * self.effects[self.found] > 0]
            if len(regions) and group_shift(self.pair, regions).directions.get(self.measure.band) == sign:
                kept.append(regions)
        return np.sort(np.concatenate(kept))


def regional(pairs: list[Pair], split: Split, notes: Notes) -> Topic:
    """The Mann-Whitney tests of each measure in each region, in the whole cohort and in the halves of `split`."""
    tested: list[_Tested] = []
    p_of_map: list[float] = []
    for family in (CONNECTIVITY, SPECTRAL):
        members = [it for pair in pairs for measure in family if (it := _test(pair, measure))]
        tested += members
        # Simes's p for "any region differs" is the smallest corrected p.
        # Among ten maps of noise, one would too often have a region that passed.
        p_of_map += stats.false_discovery_control([it.p_corrected.min() for it in members]).tolist() if members else []
    shown = [it for it, p in zip(tested, p_of_map, strict=True) if p < ALPHA]
    for pair in pairs:
        _note(pair, [it for it in tested if it.pair is pair], [it for it in shown if it.pair is pair], notes)

    def name(it: _Tested) -> str:
        number = f"_{pairs.index(it.pair) + 1}" if len(pairs) > 1 else ""  # for groups that differ only in punctuation
        return f"{it.measure.name}_{plain(it.pair.group)[:24]}_vs_{plain(it.pair.reference)[:24]}{number}"

    in_halves = {it: both for it in tested if (both := _in_halves(it, split))}
    maps = [_map(name(it), it) for it in shown if len(it.stated)]
    maps += [_overlap(name(it), it, both) for it, both in in_halves.items() if len(_shared(both))]
    tables = {"regional_counts": _counts(tested, p_of_map, in_halves)} if tested else {}
    tables |= {"regional_halves": _halves(in_halves)} if in_halves else {}
    text = (
        "Each region's value, compared by a Mann-Whitney test and corrected over the 90 regions, as in the paper. "
        "A map is drawn only if it also holds when corrected for the number of maps, or in both halves of the cohort. "
        "A band's share that only echoes another band is counted in the table, but neither stated nor drawn."
    )
    return Topic("Regions", text, tuple(row for it in tested for row in _outcomes(it)), maps=tuple(maps), tables=tables)


def _test(pair: Pair, measure: Measure) -> _Tested | None:
    patients, controls = measure.regional(pair.patients), measure.regional(pair.controls)
    if (fewest := min(len(patients), len(controls))) < 2:
        return None
    # Left to choose, scipy approximates all regions if one has a tie, and three against three can then reach 0.047.
    result = stats.mannwhitneyu(patients, controls, method="exact" if fewest <= _MOST_EXACT else "asymptotic")
    return _Tested(pair, measure, patients, controls, result.statistic, np.nan_to_num(result.pvalue, nan=1))


def _outcomes(it: _Tested) -> list[Outcome]:
    # The interval follows from U and the groups' sizes alone, and many regions share their U.
    effects = {
        u: rank_biserial(it.patients[:, at], it.controls[:, at])
        for u, at in zip(*np.unique(it.u, return_index=True), strict=True)
    }
    family = (
        Outcome(
            test="mann_whitney",
            comparison=f"{it.pair.words}, by region",
            measure=it.measure.key,
            band=it.measure.band,
            region=code,
            n=len(it.patients),
            n_other=len(it.controls),
            effect_name=_EFFECT,
            **effects[u]._asdict(),
            statistic=u,
            p=p,
        )
        for code, u, p in zip(CODES, it.u.tolist(), it.p.tolist(), strict=True)
    )
    return corrected(family, "fdr_bh")


def _note(pair: Pair, tested: list[_Tested], shown: list[_Tested], notes: Notes) -> None:
    if not tested:
        notes.lacking[f"Regional tests, {pair.words}"] = "Regional values of at least two subjects in each group."
    elif shown:
        parts = [*(_in_words(it) for it in shown if len(it.stated)), *_shape(pair, shown)]
        notes.statements.append(f"{pair.words}, by region: {'; '.join(parts)}.")
    elif (least := 2 / comb(len(pair.everyone), pair.fewest)) >= ALPHA:
        notes.statements.append(
            f"{pair.words}: no region can pass with so few subjects, since the smallest possible p is {least:.2g}."
        )
    else:
        notes.statements.append(f"{pair.words}: no regional map passed correction.")


def _where(regions: Array) -> str:
    if len(regions) <= 2:
        return f"in the {listed(NAMES[at][0].lower() + NAMES[at][1:] for at in regions)}"
    lobes = {LOBE_OF[at].lower() for at in regions}
    return f"in {len(regions)} regions" + (f" ({', '.join(sorted(lobes))})" if len(lobes) <= 3 else "")


def _in_words(it: _Tested) -> str:
    signs, words = np.sign(it.effects[it.stated]), (("lower", -1), ("higher", 1))
    parts = (f"{word} {_where(it.stated[signs == sign])}" for word, sign in words if sign in signs)
    return f"{it.measure.label} is {' and '.join(parts)}"


def _shape(pair: Pair, shown: list[_Tested]) -> list[str]:
    """Where shares differ, but no band can be named."""
    shares = [it for it in shown if it.measure.key == SHARE]
    if not shares or any(len(it.stated) for it in shares):
        return []
    regions = np.unique(np.concatenate([it.found for it in shares]))
    return [f"the spectrum is {group_shift(pair, regions).shape} {_where(regions)}"]


def _map(name: str, it: _Tested) -> RegionalMap:
    caption = f"The {len(it.stated)} of 90 regions that passed. Below zero, {it.pair.group} is lower. {_NEIGHBORS}"
    return RegionalMap(name, f"{it.measure.title}: {it.pair.words}", _EFFECT, caption, _by_label(it, it.stated), 1.0)


def _overlap(name: str, it: _Tested, both: list[_Tested]) -> RegionalMap:
    regions = _shared(both)
    label = f"{it.measure.title}: {it.pair.words}, in both halves"
    caption = (
        f"The {len(regions)} of 90 regions that passed in each half, with one sign. Colors are the whole cohort's."
    )
    return RegionalMap(f"{name}_both_halves", label, _EFFECT, caption, _by_label(it, regions), 1.0)


def _by_label(it: _Tested, regions: Array) -> dict[int, float]:
    return dict(zip((regions + 1).tolist(), it.effects[regions].tolist(), strict=True))


def _in_halves(it: _Tested, split: Split) -> list[_Tested]:
    if it.measure not in CONNECTIVITY or not can_halve(it.pair, split):
        return []
    both = [found for half in halves(it.pair, split) if (found := _test(half, it.measure))]
    return both if len(both) == 2 else []


def _shared(both: list[_Tested]) -> Array:
    regions = np.intersect1d(both[0].found, both[1].found)
    return regions[(both[0].effects * both[1].effects)[regions] > 0]


def _counts(tested: list[_Tested], p_of_map: list[float], in_halves: dict[_Tested, list[_Tested]]) -> Table:
    columns = [
        *(Column(name.lower(), name) for name in ("Comparison", "Measure", "Lower", "Higher")),
        Column("p_of_map", "Corrected p of the map", ".2g"),
        *([Column("in_both_halves", "In both halves")] if in_halves else []),
    ]
    rows: Iterator[tuple[Any, ...]] = (
        (
            *(it.pair.words, it.measure.title, *(int((sign * it.effects[it.found] > 0).sum()) for sign in (-1, 1)), p),
            *([len(_shared(in_halves[it])) if it in in_halves else None] if in_halves else []),
        )
        for it, p in zip(tested, p_of_map, strict=True)
    )
    caption = f"Counts of 90. Regions of a map whose own p is over {ALPHA:g} may well be chance."
    return Table("Regions that passed", caption, tuple(columns), tuple(rows))


def _halves(in_halves: dict[_Tested, list[_Tested]]) -> Table:
    rows = (
        (it.pair.words, it.measure.key, it.measure.band, *row)
        for both in in_halves.values()
        for it in both
        for row in zip(CODES, it.effects.tolist(), it.p.tolist(), it.p_corrected.tolist(), strict=True)
    )
    columns = (Column(it, it) for it in ("comparison", "measure", "band", "region", "effect", "p", "p_corrected"))
    caption = f"Mann-Whitney tests, corrected over 90 regions. The effect is the {_EFFECT}."
    return Table("Regions in each half", caption, tuple(columns), tuple(rows), in_report=False)
