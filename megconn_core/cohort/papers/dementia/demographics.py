"""The groups' characteristics (the paper's Table 1), and warnings where they could explain a difference."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from ....arrays import Array
from ....protocols.dementia.compare import DementiaSummary
from ....result import Column, Table
from ....stats.effects import Effect, known, mean_difference, rank_biserial, varies
from ....stats.linear import looks_normal
from ....words import listed
from ...analysis import Outcome, Topic, corrected
from ...subjects import AGE, Cohort, plain
from ..shared.notes import Notes
from ..shared.outcomes import passing
from .design import EDUCATION, HALF, MMSE, SEX, Pair, Split, halves, mean_and_sd

_MOST_LEVELS = 6  # a column with more kinds of words is free text
_SEXES = {"f": "female", "w": "female", "woman": "female", "m": "male", "man": "male"}
_CLEAN, _SCORE, _ANATOMY, _NOISE = "Clean data (s)", "Epoch score", "Anatomy", "Noise model"


@dataclass(frozen=True, eq=False)
class _Trait:
    name: str
    by_id: dict[str, Any]  # of those who have it
    kind: str  # "numbers", "ranks" or "labels"
    confounds: bool = False

    def of(self, members: Cohort) -> list[Any]:
        return [self.by_id[it.id] for it in members.subjects if it.id in self.by_id]

    @property
    def levels(self) -> list[str]:
        return sorted(set(self.by_id.values()))


def demographics(
    cohort: Cohort, groups: dict[str, Cohort], pairs: list[Pair], given: Split | None, notes: Notes
) -> Topic:
    """The groups' characteristics with their uncorrected tests; also between the halves, if the table gives them."""
    traits, outcomes = _traits(cohort), []
    for pair in pairs:
        mine = _compared(traits, f"Characteristics of {pair.words}", pair.patients, pair.controls)
        outcomes += mine
        differing = {it.measure for it in passing(mine)}
        if confounds := [it.name for it in traits if it.confounds and it.name in differing]:
            notes.warnings.append(
                f"{pair.group} and {pair.reference} differ in {listed(it.lower() for it in confounds)}, which can make "
                "a difference in power or connectivity by itself. See Characteristics."
            )
    tables = {"characteristics": _table("The groups", traits, groups)} if traits else {}
    if given and pairs and traits:
        for number, (name, members) in enumerate(groups.items(), start=1):
            parts = [it.everyone for it in halves(Pair(members, name, name), given)]
            outcomes += _compared(traits, f"Characteristics of {name}, {' against '.join(given)}", *parts)
            by_half = dict(zip(given, parts, strict=True))
            tables[f"characteristics_halves_{number}"] = _table(f"The halves of {name}", traits, by_half)
    if absent := [names[0] for names in (AGE, SEX, EDUCATION, MMSE) if not cohort.column(*names)]:
        notes.lacking[f"Characteristics: {listed(absent)}"] = "A column of that name in the table."
    text = (
        "The table's columns and the recordings' quality, compared by t, Mann-Whitney or chi-square tests. They are "
        "left uncorrected, so that a confound is not missed."
    )
    return Topic("Characteristics", text, tuple(outcomes), tables=tables)


def _traits(cohort: Cohort) -> list[_Trait]:
    ids, sex, age = [it.id for it in cohort.subjects], cohort.column(*SEX), cohort.column(*AGE)

    def numbers(name: str, values: Array, kind: str, confounds: bool) -> _Trait:
        return _Trait(name, {key: it for key, it in zip(ids, values, strict=True) if np.isfinite(it)}, kind, confounds)

    def labels(name: str, words: list[str | None], confounds: bool) -> _Trait:
        by_id = {key: it.strip().casefold() for key, it in zip(ids, words, strict=True) if it}
        by_id = {key: _SEXES.get(plain(it), it) for key, it in by_id.items()} if name == sex else by_id
        return _Trait(name, by_id, "labels", confounds)

    traits = []
    for column in (it for it in cohort.columns if it != cohort.column(*HALF)):
        values = cohort.numbers(column)
        if column == sex or not cohort.is_numeric(column) or set(known(values)) <= {0, 1}:
            traits.append(labels(column, cohort.labels(column), column == sex))
        else:
            is_ordinal = column in (cohort.column(*MMSE), cohort.column(*EDUCATION))
            traits.append(numbers(column, values, "ranks" if is_ordinal else "numbers", column == age))
    scores = np.array([np.mean(it.read(DementiaSummary).epoch_scores or np.nan) for it in cohort.subjects])
    traits += [
        numbers(_CLEAN, cohort.values("seconds_used").round(), "ranks", True),
        numbers(_SCORE, scores, "ranks", True),
    ]
    for name, key in ((_ANATOMY, "anatomy"), (_NOISE, "noise_model")):
        trait = labels(name, [getattr(it.quality, key) or None for it in cohort.subjects], True)
        if len(trait.levels) > 1:
            traits.append(trait)
    return [it for it in traits if it.by_id and (it.kind != "labels" or len(it.levels) <= _MOST_LEVELS)]


def _compared(traits: list[_Trait], comparison: str, first: Cohort, second: Cohort) -> list[Outcome]:
    outcomes = []
    for trait in traits:
        a, b = trait.of(first), trait.of(second)
        if min(len(a), len(b)) < 2 or len({*a, *b}) < 2:
            continue
        test, name, effect, result = (_of_labels if trait.kind == "labels" else partial(_of_numbers, trait.kind))(a, b)
        outcomes.append(
            Outcome(
                test=f"characteristic_{test}",
                comparison=comparison,
                measure=trait.name,
                region="",
                n=len(a),
                n_other=len(b),
                effect_name=name,
                **effect._asdict(),
                statistic=float(result.statistic),
                p=float(result.pvalue),
            )
        )
    return corrected(outcomes, "none")


def _of_numbers(kind: str, first: list[Any], second: list[Any]) -> tuple[str, str, Effect, Any]:
    a, b = np.array(first), np.array(second)
    if kind == "numbers" and varies(a) and varies(b) and looks_normal(np.r_[a, b], np.arange(len(a) + len(b)) < len(a)):
        return "t_test", "difference of means", mean_difference(a, b), stats.ttest_ind(a, b, equal_var=False)
    return "mann_whitney", "rank-biserial correlation", rank_biserial(a, b), stats.mannwhitneyu(a, b)


def _of_labels(first: list[Any], second: list[Any]) -> tuple[str, str, Effect, Any]:
    from statsmodels.stats.proportion import confint_proportions_2indep

    levels = sorted({*first, *second})
    counts = np.array([[each.count(level) for level in levels] for each in (first, second)])
    test, result = "chi_square", stats.chi2_contingency(counts, correction=False)
    if result.expected_freq.min() < 5:
        method = stats.MonteCarloMethod(rng=np.random.default_rng(0)) if len(levels) > 2 else None
        test, result = "fisher_exact", stats.fisher_exact(counts, method=method)
    if len(levels) > 2:
        return test, "Cramér's V", Effect(float(stats.contingency.association(counts))), result
    interval = confint_proportions_2indep(counts[0, 0], len(first), counts[1, 0], len(second), method="newcomb")
    effect = Effect(*map(float, (counts[0, 0] / len(first) - counts[1, 0] / len(second), *interval)))
    return test, f"difference in the share of “{levels[0]}”", effect, result


def _table(label: str, traits: list[_Trait], groups: dict[str, Cohort]) -> Table:
    def described(trait: _Trait, members: Cohort) -> str | None:
        if not (values := trait.of(members)):
            return None
        if trait.kind == "labels":
            return ", ".join(f"{level}: {count}" for level, count in sorted(Counter(values).items()))
        if trait.kind == "ranks":
            words = "{:.4g} ({:.4g}–{:.4g})".format(*np.percentile(values, (50, 25, 75)))
        else:
            words = str(mean_and_sd(np.array(values), ".1f" if max(map(abs, trait.by_id.values())) >= 10 else ".3g"))
        return words + (f", n = {len(values)}" if len(values) < len(members) else "")

    columns = (
        Column("characteristic", "Characteristic"),
        *(Column(it, f"{it} (n = {len(groups[it])})") for it in groups),
    )
    rows = ((trait.name, *(described(trait, members) for members in groups.values())) for trait in traits)
    caption = "Mean ± SD, median (quartiles), or counts. An epoch's score runs from 1, the best, to 4."
    return Table(label, caption, columns, tuple(rows))
