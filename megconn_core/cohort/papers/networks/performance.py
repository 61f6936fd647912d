"""Each band's share in the components of task minus rest, in high and low performers (section 2.8)."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from ....arrays import Array
from ....result import band_label
from ....stats.effects import known
from ....stats.linear import Effect, mixed_anova
from ....words import listed
from ...analysis import Outcome, Topic, Violins, corrected
from ...subjects import Cohort, plain
from ..shared.outcomes import passing
from .components import FEWEST_SUBJECTS, Decomposed
from .group import ENDINGS, EXCESS, WORDS, Group, Part, has_p, in_bands, needs, t_test

_COLUMNS = (
    "accuracy",
    "target discrimination accuracy",
    "discrimination accuracy",
    "task accuracy",
    "acc",
    "percent correct",
    "proportion correct",
    "correct",
    "hit rate",
    "d prime",
    "performance",
    "task performance",
)
_LEVELS = {"high": 1.0, "good": 1.0, "low": 0.0, "poor": 0.0}
_FEWEST_IN_HALF = 3
_TITLE, _ANOVA = "Bands and performance", "Band by performance ANOVA"


def performance(group: Group, found: Decomposed) -> Part:
    """The ANOVA of the bands' shares in each component of task minus rest, by high and low performance."""
    if not found.multi:
        return Part(
            lacking={_ANOVA: needs("task_minus_rest", FEWEST_SUBJECTS, int(group.having("task_minus_rest").sum()))}
        )
    part, bands = Part(), found.multi[EXCESS].bands
    if len(bands) < 2:
        return Part(lacking={_ANOVA: "It needs two bands that all subjects have."})
    column = group.cohort.column(*_COLUMNS)
    halves, split = _split(group.cohort, column, found.multi[EXCESS].subjects)
    sizes = [int(np.sum(halves == level)) for level in (1, 0)]
    if not (is_split := min(sizes) >= _FEWEST_IN_HALF):
        part.lacking[_ANOVA] = (
            f"It needs {_FEWEST_IN_HALF} high and {_FEWEST_IN_HALF} low performers; "
            f"{column} gives {sizes[0]} and {sizes[1]}."
            if column
            else "It needs each subject's accuracy in the task. Add a column named accuracy."
        )
        halves = np.zeros(len(halves))

    outcomes, shares, families = [], {}, {}
    for measure, multi in found.multi.items():
        components = multi.components
        # A component leans toward each subject that helped to make it, which raises that subject's own weights.
        weights = components.left_out.weights if measure == EXCESS else components.weights[..., : components.n_kept]
        totals = np.abs(weights).sum(axis=1, keepdims=True)
        shares[measure] = np.abs(weights) / np.where(totals > 0, totals, np.nan)
        families[measure] = _tests(shares[measure], halves, bands, measure)
        outcomes += [each for family in families[measure].values() for each in family]

    ours, plots, places = families[EXCESS], [], []
    crossed = {each.region for each in passing(ours.get("interaction", ()))}
    for at, its in enumerate(shares[EXCESS].transpose(2, 0, 1)):
        name = _name(at)
        differing = [each for each in passing(ours.get("halves", ())) if each.region == name and name in crossed]
        levels = {"High": 1, "Low": 0} if is_split else {"All": 0}
        series = {level: tuple(its[halves == value].T) for level, value in levels.items()}
        label, marked = f"Bands' shares in {name}, beyond leakage", tuple(band_label(it.band) for it in differing)
        plots.append(
            Violins(label, "Share of weight", tuple(map(band_label, bands)), series, "", marked, 1 / len(bands))
        )
        if name in crossed:
            more = in_bands(each for each in differing if each.effect > 0)
            less = in_bands(each for each in differing if each.effect < 0)
            places.append(
                name
                + (
                    f" (more {more} in high performers)"
                    if more
                    else (f" (less {less} in high performers)" if less else "")
                )
            )
    text = (
        "A band's share of each subject's absolute weights on a multi-band component of task minus rest, by ANOVA with "
        "Greenhouse and Geisser's correction. A noisier band has a larger share, so bands differ in noise too, and "
        "only the interaction with performance is stated."
    )
    part.topics.append(Topic(_TITLE, text + (f" {split}" if is_split else ""), tuple(outcomes), tuple(plots)))
    if has_p(ours.get("interaction", ())):
        part.statements.append(
            f"From rest to task, high and low performers by {column} "
            + (
                f"drew on different bands in {listed(places)}."
                if places
                else "were not shown to draw on different bands."
            )
        )
    return part


def _split(cohort: Cohort, column: str | None, used: Array) -> tuple[Array, str]:
    """Of those that are used: 1 for high, 0 for low and NaN for unknown; and how that was decided."""
    scores = cohort.numbers(column)[used]
    if len(known(scores)):
        mean = known(scores).mean()
        halves, how = (
            np.where(np.isfinite(scores), scores > mean, np.nan),
            f"High is {column} above its mean, {mean:.3g}.",
        )
    else:
        halves = np.array([_LEVELS.get(plain(it or ""), np.nan) for it in cohort.labels(column)])[used]
        how = f"High and low are as given in {column}."
    missing = int(np.isnan(halves).sum())
    return halves, how + (f" Subjects without a usable value are left out: {missing}." if missing else "")


def _tests(shares: Array, halves: Array, bands: tuple[str, ...], measure: str) -> dict[str, list[Outcome]]:
    """By kind. Each kind is corrected over all components and bands, so that none is picked by its own result."""
    families: dict[str, list[Outcome]] = defaultdict(list)

    def about(test: str, words: str, at: int) -> dict[str, Any]:
        names = {"test": test + ENDINGS[measure], "comparison": f"{words}, {WORDS[measure]}"}
        return names | {"measure": f"{measure}_task_minus_rest", "region": _name(at)}

    for at, its in enumerate(shares.transpose(2, 0, 1)):
        if not (used := np.isfinite(halves) & np.isfinite(its).all(axis=1)).any():
            continue
        its, level = its[used], halves[used]
        main, interaction = mixed_anova(its, level)
        if interaction:
            families["interaction"].append(
                _f_test(interaction, len(its), about("anova_band_by_performance", "band by performance", at))
            )
            words = about("welch_t", "a band's share, high minus low performers", at)
            families["halves"] += [
                t_test(own[level == 1], own[level == 0], band=band, effect_name="difference in share", **words)
                for band, own in zip(bands, its.T, strict=True)
            ]
        if main:
            families["main"].append(_f_test(main, len(its), about("anova_band", "bands against each other", at)))
            words = about("paired_t_bands", "one band's share minus another's", at)
            families["pairs"] += [
                t_test(
                    its[:, i] - its[:, j],
                    band=f"{bands[i]}_minus_{bands[j]}",
                    effect_name="difference in share",
                    **words,
                )
                for i, j in itertools.combinations(range(len(bands)), 2)
            ]
    return {kind: corrected(family, "bonferroni") for kind, family in families.items()}


def _f_test(found: Effect, n: int, about: dict[str, Any]) -> Outcome:
    effect, low, high = found.eta_squared
    return Outcome(
        n=n,
        effect_name="partial eta squared",
        effect=effect,
        low=low,
        high=high,
        statistic=found.f,
        tail="greater",
        p=found.p,
        **about,
    )


def _name(component: int) -> str:
    return f"component {component + 1}"
