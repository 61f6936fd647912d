"""Each band's connectivity regressed on BOLD's in each subject, and the slopes tested over subjects (section 2.6)."""

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....protocols.networks.measurement import FEWEST_PAIRS
from ....protocols.networks.settings import CONDITIONS
from ....result import band_label
from ....stats.effects import varies
from ....stats.permutation import mantel
from ....words import listed
from ...analysis import Outcome, Scatter, Topic, Violins, corrected
from .group import (
    ENDINGS,
    EXCESS,
    MEASURED,
    N_SHUFFLES,
    SERIES,
    WORDS,
    Group,
    Part,
    has_p,
    in_bands,
    large_enough,
    mean_of_known,
    needs,
    t_test,
    violins,
    when,
)
from .means import regions_of

_TITLE = "Regression on BOLD"


def regression(group: Group) -> Part:
    """The tests of the subjects' slopes of connectivity on BOLD, for each band and condition."""
    part, regions = Part(), regions_of(group)
    slopes, papers, ours, in_parts = {}, [], [], []
    for condition, words in CONDITIONS.items():
        found = {measure: _slopes(group, measure, condition, regions["global"]) for measure in SERIES}
        fitted = np.isfinite(found[EXCESS]).sum(axis=1) > 0
        if (count := int(fitted.sum())) < 2:
            lacks = needs(condition, 2, count, bold=True)
            if (group.having(condition) & group.having_bold(condition)).sum() > count:
                lacks += f" A subject's BOLD must vary over {FEWEST_PAIRS} pairs or more."
            part.lacking[f"{_TITLE}, {words}"] = lacks
        if count:
            slopes[condition] = found
            papers += corrected(_tests(group, found[MEASURED], MEASURED, condition, "global"), "bonferroni")
            ours += _with_shuffles(group, condition, fitted, _tests(group, found[EXCESS], EXCESS, condition, "global"))
    for region in list(regions)[1:]:
        for measure in SERIES:
            its = _slopes(group, measure, "task_minus_rest", regions[region])
            in_parts += corrected(_tests(group, its, measure, "task_minus_rest", region), "bonferroni")
    if not slopes:
        return part

    ours = corrected(ours, "bonferroni")
    tested = {name: [each for each in ours if each.measure == f"bold_{name}"] for name in slopes}
    plots: list[Violins | Scatter] = []
    for name, found in slopes.items():
        plots.append(violins(group, f"Slope on BOLD, {CONDITIONS[name]}", "Slope", found, large_enough(tested[name])))
        plots.append(_scatter(group, name))
    text = (
        "Each subject's slope over the pairs, by a t test. Leakage and BOLD both fall with distance, and any two "
        "patterns that all subjects share give all a like slope. So statements rest on the slope beyond leakage, whose "
        "p is the larger of the t test's and of Mantel's on the group's mean matrices."
    )
    part.topics.append(Topic(_TITLE, text, (*papers, *ours, *in_parts), tuple(plots)))
    if has_p(ours):
        clauses = []
        for verb, sign in (("followed BOLD's", 1), ("ran against BOLD's", -1)):
            bands = {
                name: in_bands(it for it in large_enough(its) if sign * it.effect > 0) for name, its in tested.items()
            }
            if places := [f"{when(name)} ({its})" for name, its in bands.items() if its]:
                clauses.append(f"{verb} {listed(places)}")
        related = ", and ".join(clauses) or "was not shown to follow BOLD's in any single band"
        part.statements.append(f"The pattern beyond leakage {related}.")
    return part


def _slopes(group: Group, measure: str, condition: str, inside: Array) -> Array:
    """(subjects, bands), each over the pairs that its BOLD has."""
    slopes = np.full((len(group.cohort), len(group.bands)), np.nan)
    for at, (x, y) in enumerate(zip(group.bold[condition], group.power[measure, condition], strict=True)):
        if (used := inside & np.isfinite(x)).sum() >= FEWEST_PAIRS and varies(x[used]):
            centered = x[used] - x[used].mean()
            slopes[at] = y[:, used] @ centered / (centered @ centered)
    return slopes


def _tests(group: Group, slopes: Array, measure: str, condition: str, region: str) -> list[Outcome]:
    parts = " in parts of the matrix" if region != "global" else ""
    return [
        t_test(
            its,
            test=f"slope_t{ENDINGS[measure]}",
            comparison=f"power on BOLD{parts}, {CONDITIONS[condition]}, {WORDS[measure]}",
            measure=f"bold_{condition}",
            band=band,
            region=region,
            effect_name="mean slope",
        )
        for band, its in zip(group.bands, slopes.T, strict=True)
        if np.isfinite(its).any()
    ]


def _with_shuffles(group: Group, condition: str, fitted: Array, tests: list[Outcome]) -> list[Outcome]:
    bold = group.layout.square(mean_of_known(group.bold[condition][fitted]))
    power = mean_of_known(group.power[EXCESS, condition][fitted])[[group.bands.index(each.band) for each in tests]]
    _, p = mantel(bold[None], power, group.layout.pairs, N_SHUFFLES)
    return [
        replace(each, test="slope_t_and_mantel_beyond_leakage", p=float(np.maximum(each.p, shuffled)))
        for each, shuffled in zip(tests, p[0], strict=True)
    ]


def _scatter(group: Group, condition: str) -> Scatter:
    both = group.having(condition) & group.having_bold(condition)
    bold, power = mean_of_known(group.bold[condition][both]), mean_of_known(group.power[EXCESS, condition][both])
    series = {band_label(band): (bold, its) for band, its in zip(group.bands, power, strict=True)}
    label = f"Group means, {CONDITIONS[condition]}"
    return Scatter(label, "BOLD (Fisher z)", "Beyond leakage (Fisher z)", series, "A point is a pair of seeds.")
