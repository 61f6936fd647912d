"""Means over pairs (within against between networks, task minus rest, groups) and the group's mean matrices."""

import numpy as np

from ....arrays import Array
from ....protocols.networks.settings import CONDITIONS, SEGREGATION
from ....result import Column, Table, band_label
from ....words import listed
from ...analysis import Outcome, Topic, Violins, corrected
from ...subjects import Cohort
from ..shared.outcomes import passing
from .group import (
    ENDINGS,
    EXCESS,
    MEASURED,
    SERIES,
    UNIT,
    WORDS,
    Group,
    Part,
    has_p,
    in_bands,
    large_enough,
    matrix,
    mean_of_known,
    needs,
    t_test,
    violins,
    when,
)

_EFFECT, _CHANGE = "difference in Fisher z", "task_minus_rest"


def segregation(group: Group) -> Part:
    """The tests of connectivity within networks against that between them."""
    title, part = "Within against between networks", Part()
    if (weights := group.layout.groups().get(SEGREGATION)) is None:
        return Part(lacking={title: "It needs pairs both within and between networks. Give such seeds (column seeds)."})
    values, papers, ours, bold = {}, [], {}, []
    for condition in ("rest", "task"):
        words = f"within minus between networks, {CONDITIONS[condition]}"
        if (count := int(group.having(condition).sum())) < 2:
            part.lacking[f"{title}, {CONDITIONS[condition]}"] = needs(condition, 2, count)
        if count:
            values[condition] = {measure: group.power[measure, condition] @ weights for measure in SERIES}
            tests = {
                measure: _by_band(group, each, f"paired_t_{condition}", measure, "within_minus_between", words)
                for measure, each in values[condition].items()
            }
            papers += corrected(tests[MEASURED], "bonferroni")
            ours[condition] = tests[EXCESS]
        if group.having_bold(condition).any():
            its = _bold_mean(group, condition, weights > 0) - _bold_mean(group, condition, weights < 0)
            about = {"comparison": "BOLD, within minus between networks", "effect_name": _EFFECT}
            bold.append(t_test(its, test="paired_t_bold", measure=f"bold_{condition}", **about))
    tested = corrected([each for its in ours.values() for each in its], "bonferroni")
    stated = {name: [it for it in large_enough(tested) if it.test == its[0].test] for name, its in ours.items()}
    plots = [
        violins(group, f"Within minus between, {CONDITIONS[name]}", UNIT, values[name], stated[name]) for name in ours
    ]
    text = (
        "Each subject's mean within networks less that between them, by a t test. Pairs within a network are nearer, "
        "so leakage alone lets the paper's test pass. Statements rest on the part beyond leakage."
    )
    if ours:
        part.topics.append(Topic(title, text, (*papers, *tested, *corrected(bold, "bonferroni")), tuple(plots)))
    if has_p(tested):
        clauses = []
        for verb, sign in (("stronger", 1), ("weaker", -1)):
            found = {name: in_bands(it for it in its if sign * it.effect > 0) for name, its in stated.items()}
            if places := [f"{when(name)} ({bands})" for name, bands in found.items() if bands]:
                clauses.append(f"{verb} within networks than between them {listed(places)}")
        nothing = "not shown to differ within and between networks in any band"
        only = " The paper's test passed, but leakage can explain that." if passing(papers) and not clauses else ""
        part.statements.append(f"Beyond leakage, coupling was {', and '.join(clauses) or nothing}.{only}")
    return part


def task_effect(group: Group) -> Part:
    """The tests of task minus rest: over all pairs, within each network and between networks."""
    title, part, regions = "Task minus rest", Part(), regions_of(group)
    if (count := int(group.having(_CHANGE).sum())) < 2:
        part.lacking[title] = needs(_CHANGE, 2, count)
    values, papers, ours, bold = {}, [], [], []
    for region, inside in regions.items():
        values[region] = {measure: group.power[measure, _CHANGE][..., inside].mean(axis=-1) for measure in SERIES}
        about = _CHANGE, "task minus rest", region
        papers += corrected(_by_band(group, values[region][MEASURED], "paired_t", MEASURED, *about), "bonferroni")
        ours += _by_band(group, values[region][EXCESS], "paired_t", EXCESS, *about)
        words = {"comparison": "BOLD, task minus rest", "effect_name": _EFFECT, "region": region}
        bold.append(
            t_test(_bold_mean(group, _CHANGE, inside), test="paired_t_bold", measure=f"bold_{_CHANGE}", **words)
        )
    ours, bold = corrected(ours, "bonferroni"), corrected([each for each in bold if each.n], "bonferroni")
    stated = large_enough(ours)
    plots = [
        violins(group, f"{title}, {_place(region)}", UNIT, each, [it for it in stated if it.region == region])
        for region, each in values.items()
        if count
    ]
    text = "Each subject's change of the mean over all pairs, within each network and between networks, by a t test."
    if count or bold:
        part.topics.append(Topic(title, text, (*papers, *ours, *bold), tuple(plots)))
    if has_p(ours):
        clauses = [
            f"{verb} in {found}"
            for verb, sign in (("rose", 1), ("fell", -1))
            if (found := _bands_and_places([each for each in stated if sign * each.effect > 0]))
        ]
        changed = ", and ".join(clauses) or "was not shown to change in any band or network"
        caveat = " A change of power alone can do this." if clauses else ""
        part.statements.append(f"From rest to task, coupling beyond leakage {changed}.{caveat}")
    return part


def between_groups(group: Group) -> Part:
    """Welch's tests of each group's connectivity beyond leakage against the reference group's."""
    cohort, title = group.cohort, "Groups against each other"
    if len(names := compared_groups(cohort)) < 2:
        return Part()
    reference, labels = names[0], np.array([each.group for each in cohort.subjects])
    outcomes, about, plots = [], [], []
    for condition in CONDITIONS:
        values = {name: group.power[EXCESS, condition][..., it].mean(axis=-1) for name, it in regions_of(group).items()}
        for name in names[1:]:
            tests = [
                t_test(
                    its[labels == name, at],
                    its[labels == reference, at],
                    test="welch_t_beyond_leakage",
                    comparison=f"{name} minus {reference}, {CONDITIONS[condition]}, beyond leakage",
                    measure=f"{EXCESS}_{condition}",
                    band=band,
                    region=region,
                    effect_name=_EFFECT,
                )
                for region, its in values.items()
                for at, band in enumerate(group.bands)
            ]
            outcomes += (tests := [each for each in tests if each.n and each.n_other])
            about += [(name, condition)] * len(tests)
        if group.having(condition).any():
            series = {name: tuple(values["global"][labels == name].T) for name in names}
            label = f"Mean of all pairs beyond leakage, {CONDITIONS[condition]}"
            plots.append(Violins(label, UNIT, tuple(map(band_label, group.bands)), series, reference=0.0))
    if not has_p(outcomes := corrected(outcomes, "bonferroni")):
        return Part(lacking={title: f"It needs two subjects in {reference}, and two in another group."})
    stated = large_enough(outcomes)
    statement = f"No group was shown to differ from {reference}, the reference, in coupling beyond leakage."
    if stated:
        best = min(stated, key=lambda each: each.p)
        name, condition = about[outcomes.index(best)]
        statement = (
            f"{len(stated)} of {len(outcomes)} comparisons with {reference}, the reference, passed. The clearest: "
            f"{name} lay {'higher' if best.effect > 0 else 'lower'} in {_bands_and_places([best])} {when(condition)}."
        )
    text = f"Not in the paper, which had one group. Welch's t test of the means beyond leakage, against {reference}."
    return Part([Topic(title, text, tuple(outcomes), tuple(plots))], [statement])


def compared_groups(cohort: Cohort) -> list[str]:
    """The groups' names with the reference first: the controls, or else the first by name."""
    return sorted(filter(None, cohort.groups), key=lambda name: (name != cohort.control_group, name))


def regions_of(group: Group) -> dict[str, Array]:
    """The whole matrix and its parts, each as (pairs,) bool."""
    parts = {name: weights > 0 for name, weights in group.layout.groups().items() if name != SEGREGATION}
    return {"global": np.ones(len(group.layout.pairs), bool)} | (parts if len(parts) > 1 else {})


def _by_band(
    group: Group, values: Array, test: str, kind: str, measure: str, words: str, region: str = "global"
) -> list[Outcome]:
    about = {"test": test + ENDINGS[kind], "comparison": f"{words}, {WORDS[kind]}", "effect_name": _EFFECT}
    return [
        t_test(its, measure=measure, band=band, region=region, **about)
        for band, its in zip(group.bands, values.T, strict=True)
        if np.isfinite(its).any()
    ]


def _bold_mean(group: Group, condition: str, inside: Array) -> Array:
    return mean_of_known(group.bold[condition][:, inside].T)


def _place(region: str) -> str:
    return "over all pairs" if region == "global" else region


def _bands_and_places(outcomes: list[Outcome]) -> str:
    """Each band once, with the place of its largest effect."""
    places = []
    for band in dict.fromkeys(each.band for each in outcomes):
        its = [each for each in outcomes if each.band == band]
        largest = max(its, key=lambda each: abs(each.effect))
        places.append(f"{in_bands(its)} ({'most ' if len(its) > 1 else ''}{_place(largest.region)})")
    return listed(places)


# The group's mean matrices (the paper's figure 3).


def mean_matrices(group: Group) -> Part:
    """The plots and tables of the group's mean matrices in each condition."""
    part, names = Part(), group.layout.seeds.names
    for condition, words in CONDITIONS.items():
        if not group.having(condition).any():
            continue
        means = {measure: mean_of_known(group.power[measure, condition]) for measure in SERIES}
        bold, span = mean_of_known(group.bold[condition]), _span(np.array(list(means.values())))
        plots = [
            matrix(group, f"{band_label(band)}, as measured", UNIT, "", values, span)
            for band, values in zip(group.bands, means[MEASURED], strict=True)
            if np.isfinite(values).any()
        ]
        largest = int(np.nanargmax(np.abs(means[EXCESS]).mean(axis=1)))
        label, caption = (
            f"{band_label(group.bands[largest])}, beyond leakage",
            "The band in which that part is largest.",
        )
        plots.append(matrix(group, label, UNIT, caption, means[EXCESS][largest], span))
        if np.isfinite(bold).any():
            plots.append(matrix(group, "BOLD", UNIT, "", bold, _span(bold)))
        headers = ["seed_a", "seed_b", "bold", *(f"{measure}_{band}" for measure in means for band in group.bands)]
        rows = tuple(
            (names[i], names[j], *(it if np.isfinite(it) else None for it in values))
            for (i, j), values in zip(group.layout.pairs, np.vstack([bold, *means.values()]).T.tolist(), strict=True)
        )
        title, text = (
            f"Group means, {words}",
            "These are not tests. Dark pairs are too near; the bands share one scale.",
        )
        table = Table(title, "Fisher z.", tuple(Column(it, it) for it in headers), rows, in_report=False)
        part.topics.append(Topic(title, text, plots=tuple(plots), tables={f"mean_{condition}": table}))
    return part


def _span(values: Array) -> float:
    """At least 0.1, so that noise stays pale."""
    return max(float(np.ceil(20 * np.abs(np.nan_to_num(values)).max())) / 20, 0.1)
