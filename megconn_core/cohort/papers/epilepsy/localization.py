"""Node degree and the seizure onset zone, over all patients (Tables 2 to 4, and section 3.5)."""

from itertools import combinations

import numpy as np

from ....protocols.epilepsy.settings import LEADING_BANDS
from ....protocols.epilepsy.wording import AUC, LEVELS
from ....report.wording import band_words
from ....result import Column, Table, band_label
from ....stats.effects import known
from ....words import listed
from ...analysis import Outcome, Scatter, Topic, Violins
from ...subjects import Cohort
from ..shared.notes import Notes
from ..shared.outcomes import Question, agrees, by_band, figures, passed, passing, starred
from .values import MEASURES, agreement, inside_less_outside

NEEDS = "two or more patients with a seizure onset zone (column “soz”)"
_HIGH_AUC = 0.7


def localization(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the tests of the onset zone's AUC, against each patient's chance level and against 0.5."""
    fair, papers, plots = {}, {}, []
    for level, places in LEVELS.items():
        values = {it: [agreement(patients, it, band, level) for band in bands] for it in (*MEASURES, "chance_auc")}
        rows = (
            Question("AUC against the patient's chance level", "auc_above_chance", band, level).paired_permutation(it)
            for band, it in zip(bands, values["auc_above_chance"], strict=True)
        )
        fair[level] = notes.family(f"AUC of {places.lower()} against chance", rows, "fdr_bh", NEEDS)
        rows = (
            Question("AUC against 0.5, as in the paper", "auc", band, level).wilcoxon(it - 0.5)
            for band, it in zip(bands, values["auc"], strict=True)
        )
        papers[level] = notes.family(f"AUC of {places.lower()} against 0.5", rows, "fdr_bh", NEEDS)
        shown = {"Measured": tuple(values["auc"]), "The same zones in noise": tuple(values["chance_auc"])}
        caption, names = "The tests are against each patient's value in noise.", tuple(map(band_label, bands))
        plots += [Violins(f"AUC of {places.lower()}", "AUC", names, shown, caption, starred(fair[level]), 0.5)]
        _state(places.lower(), fair[level], papers[level], notes)

    text = (
        "Large places have high maxima even in noise, so a patient's chance level is seldom 0.5. Noise is not a "
        "healthy brain either: a zone where normal rhythms are strong, above all in alpha, can exceed it too."
    )
    every = tuple(row for family in (*fair.values(), *papers.values()) for row in family)
    tables = {"auc": _distribution(patients, bands, "auc"), "high_auc": _high(patients, bands)} if len(patients) else {}
    notes.add(Topic("Localization of the seizure onset zone", text, every, tuple(plots), tables=tables))


def _state(places: str, fair: list[Outcome], papers: list[Outcome], notes: Notes) -> None:
    if stated := passing(fair):
        notes.statements.append(
            f"In {stated[0].n} patients, node degree's AUC for the {places} of the seizure onset zone is "
            f"{by_band(stated, 'below chance', 'above chance')}." + ("" if notes.statements else f" {AUC}")
        )
    else:
        notes.nothing_passed(f"Localization among {places}, against each patient's chance level", fair)
    confirmed = {each.band: each for each in stated}
    notes.without_doubtful(
        f"The paper's test of the {places}' AUC against 0.5",
        papers,
        lambda row: (
            "" if agrees(confirmed.get(row.band), row) else "the size of the zones' places could account for it"
        ),
    )


def inside_against_outside(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the paper's tests of node degree inside the onset zone against outside it."""
    rows, plots = [], []
    for level, places in LEVELS.items():
        read = [inside_less_outside(each, level) for each in patients.subjects]
        tested = (
            Question("node degree inside the zone against outside", "node_degree", band, level).wilcoxon(
                np.array([each.get(band, np.nan) for each in read])
            )
            for band in bands
        )
        needs = f"{NEEDS}, whose cases hold {places.lower()}.tsv"
        rows += (family := notes.family(f"Inside against outside, for {places.lower()}", tested, "fdr_bh", needs))
        ratios = {"Patients": tuple(agreement(patients, "ratio", band, level) for band in bands)}
        names = tuple(map(band_label, bands))
        plots.append(Violins(f"Inside : outside, {places.lower()}", "ratio", names, ratios, "", starred(family), 1))
    text = "The paper's test. It favors zones in large places, in noise too, so no statement rests on it."
    tables = {"ratio": _distribution(patients, bands, "ratio")} if len(patients) else {}
    notes.add(Topic("Node degree inside against outside", text, tuple(rows), tuple(plots), tables=tables))


def bands_compared(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the tests of the AUC between each pair of bands."""
    rows = []
    for measure, name in MEASURES.items():
        for level, places in LEVELS.items():
            values = {band: agreement(patients, measure, band, level) for band in bands}
            tested = (
                Question(f"{name}, band against band", measure, f"{a}_minus_{b}", level).wilcoxon(values[a] - values[b])
                for a, b in combinations(bands, 2)
            )
            rows += (family := notes.family(f"Bands compared, for {places.lower()}", tested, "fdr_bh", NEEDS))
            if measure == "auc_above_chance" and (ordered := [_ordered(each) for each in family if _differs(each)]):
                better: dict[str, list[str]] = {}
                for high, low in ordered:
                    better.setdefault(high, []).append(low)
                parts = "; ".join(f"{high} localizes better than {listed(lows)}" for high, lows in better.items())
                notes.statements.append(f"Among {places.lower()}, {parts}.")
    notes.add(Topic("Bands compared", "Each pair of bands, within patients.", tuple(rows)))


def _differs(row: Outcome) -> bool:
    """Among many ties the shift can be zero, and then it names no better band."""
    return passed(row) and row.effect != 0


def _ordered(row: Outcome) -> tuple[str, str]:
    first, second = row.band.split("_minus_")
    return (first, second) if row.effect > 0 else (second, first)


def ratio_against_maximum(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the correlation of the ratio of inside to outside with the map's highest degree."""
    values = {
        band: (patients.values("peaks", band, "degree"), agreement(patients, "ratio", band, "sublobar"))
        for band in bands
    }
    tested = (
        Question("ratio of inside to outside with the highest degree", "ratio", band, "sublobar").spearman(*each)
        for band, each in values.items()
    )
    rows = notes.family("The ratio against the highest degree", tested, "fdr_bh", NEEDS.replace("two", "three"))
    plot = Scatter(
        "Ratio and highest degree",
        "Highest node degree",
        "Inside : outside, regions",
        {band_label(band): each for band, each in values.items()},
    )
    text = (
        "The paper proposes the highest degree as a sign of how far a map can be trusted. A maximum inside the zone "
        "raises both numbers, so they are not independent."
    )
    notes.add(Topic("The ratio against the global maximum", text, tuple(rows), (plot,)))
    if stated := passing(rows):
        where = listed(f"{band_words(each.band)} (rho {figures(each)})" for each in stated)
        notes.statements.append(f"The ratio of inside to outside is related to the map's highest degree in {where}.")


def _distribution(patients: Cohort, bands: list[str], measure: str) -> Table:
    rows = []
    for level, places in LEVELS.items():
        for band in bands:
            if len(values := known(agreement(patients, measure, band, level))):
                chance = known(agreement(patients, "chance_auc", band, level))
                noise = [float(chance.mean()) if len(chance) else None] if measure == "auc" else []
                rows.append(
                    (places, band_label(band), len(values), *np.percentile(values, (50, 25, 75)).tolist(), *noise)
                )
    numbers = {"median": "Median", "q1": "First quartile", "q3": "Third quartile"}
    numbers |= {"chance_auc": "Mean in noise"} if measure == "auc" else {}
    columns = Column("level", "Level"), Column("band", "Band"), Column("n", "n")
    label = "AUC over patients" if measure == "auc" else "Ratio of inside to outside over patients"
    return Table(label, "", (*columns, *(Column(*each, ".2f") for each in numbers.items())), tuple(rows))


def _high(patients: Cohort, bands: list[str]) -> Table:
    def count(level: str, chosen: list[str]) -> int:
        return int(np.all([agreement(patients, "auc", band, level) > _HIGH_AUC for band in chosen], axis=0).sum())

    return Table(
        f"Patients with an AUC above {_HIGH_AUC:g}",
        "The paper's count. Noise alone can reach this for a zone in a large lobe.",
        (Column("level", "Level"), Column("all", "In every band"), Column("leading", "In delta, theta and beta")),
        tuple((places, count(level, bands), count(level, list(LEADING_BANDS))) for level, places in LEVELS.items()),
    )
