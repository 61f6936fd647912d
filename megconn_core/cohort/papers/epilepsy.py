"""The group analysis of Rampp et al.: how well node degree finds the seizure onset zone."""

import csv
import re
from dataclasses import dataclass, replace
from itertools import combinations, compress

import numpy as np

from ...arrays import Array
from ...protocols.epilepsy.compare import EpilepsySummary
from ...protocols.epilepsy.settings import BANDS, LEADING_BANDS
from ...protocols.epilepsy.wording import AUC, LEVELS, REFERENCE
from ...report.wording import band_words, capitalized
from ...result import Column, Methods, Table, band_label
from ...stats.effects import known
from ...words import listed
from ..analysis import Analysis, Outcome, Scatter, Topic, Violins
from ..subjects import Cohort, Subject, plain
from .shared.groups import Pair, pairs, warn_of_confounds
from .shared.notes import Notes, bands_of, in_order
from .shared.outcomes import Question, agrees, by_band, figures, passed, passing, starred

MEASURES = {"auc_above_chance": "AUC above chance", "auc": "AUC"}

_GRADED = (
    *("engel", "engel class", "engel outcome", "engel score", "engel grade", "outcome engel"),
    *("ilae", "ilae class", "ilae outcome", "ilae score"),
)
_FREE = "seizure free", "seizure freedom", "sz free"
_OUTCOME = "outcome", "surgical outcome", "surgery outcome", "epilepsy surgery outcome", "postoperative outcome"
_SPIKES = (
    *("spikes", "meg spikes", "spikes in meg", "has spikes", "spike", "n spikes", "spike count", "interictal spikes"),
    *("ied", "ieds", "meg ied", "meg ieds", "ieds in meg", "interictal discharges"),
)
_FOLLOW_UP = "follow up", "follow up time", "fu", "months since surgery"
_MONTHS = {"month": 1.0, "year": 12.0, "week": 12 / 52, "day": 12 / 365}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6}
_CLASS = re.compile(r"(engel|ilae)?(?:class)?(iv|vi?|i{1,3}|[1-6])[a-d]?")
_ANSWERS = dict.fromkeys(("yes", "y", "true", "present", "positive", "pos", "+"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "absent", "negative", "neg", "none", "-"), False)
_VERDICTS = dict.fromkeys(("seizurefree", "sf", "good", "favorable", "favourable", "success"), True)
_VERDICTS |= dict.fromkeys(("notseizurefree", "nsf", "poor", "bad", "unfavorable", "unfavourable", "failure"), False)

NEEDS = "two or more patients with a seizure onset zone (column “soz”)"
_HIGH_AUC = 0.7

_LEAST_MONTHS = 12
_EFFECTS = "the effects are rank-biserial correlations"
_NEEDS = "two or more patients with a seizure onset zone on each side of the comparison"

_STEPS = {
    "Inside against outside": (
        "Each lobe or AAL region has its highest node degree. A patient's mean of these inside the seizure onset zone "
        "is compared with that outside, by Wilcoxon's signed-rank test."
    ),
    "Localization": (
        "A patient's AUC is the chance that a place inside the zone has a higher maximum than one outside. It is set "
        "against 0.5 by Wilcoxon's test, and against the mean AUC of that patient's own surrogates by changing the "
        "differences' signs, 10,000 times or in every possible way. Bands are compared pairwise by Wilcoxon's test."
    ),
    "Further analyses": (
        "For regions only: the ratio of inside to outside against the highest degree, by Spearman's correlation, and "
        "the AUC by outcome, by spikes and by group, by the rank-sum test."
    ),
    "Correction": (
        "Benjamini and Hochberg's false discovery rate, over the bands, or pairs of bands, at each level. All tests "
        "are two-sided. Intervals are uncorrected."
    ),
}
_DEPARTURES = (
    "A large place has a high maximum even in noise, so the paper's tests pass in noise for zones in large lobes or "
    "regions. They are given, but the statements rest on the AUC above each patient's own chance level. That excess "
    "is skewed, and only its mean is zero in noise, so its test is of the mean and not of ranks.",
    "The paper shuffles each patient's places, and does not say how that gives one p for the cohort. Shuffling gives "
    "an AUC of 0.5, so that is tested against here; each case has its own shuffle.",
    "The paper names no kind of correlation; Spearman's is used, since the ratio is skewed.",
    "The comparisons by outcome and by spikes are corrected, which the paper's are not.",
)


# Each patient's agreement with the seizure onset zone.


def agreement(patients: Cohort, measure: str, band: str, level: str) -> Array:
    """A measure (patients,) of how well node degree finds the onset zone, at the "lobar" or "sublobar" level."""
    if measure == "auc_above_chance":
        return agreement(patients, "auc", band, level) - agreement(patients, "chance_auc", band, level)
    return patients.values("soz", band, f"{measure}_{level}")


def inside_less_outside(patient: Subject, level: str) -> dict[str, float]:
    """By band, the mean of the places' highest degrees inside the zone minus that outside. Empty if unreadable."""
    degrees: dict[str, dict[str, list[float]]] = {"yes": {}, "no": {}}
    try:
        with (patient.results / f"{LEVELS[level].lower()}.tsv").open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file, delimiter="\t"):
                if row["degree"] != "n/a":
                    degrees[row["soz"]].setdefault(row["band"], []).append(float(row["degree"]))
    except (OSError, KeyError, TypeError, ValueError):
        return {}
    inside, outside = degrees["yes"], degrees["no"]
    return {band: float(np.mean(inside[band]) - np.mean(outside[band])) for band in inside if band in outside}


# Surgical outcome, follow-up and spikes, from the columns in which clinicians write them.


@dataclass(frozen=True)
class Split:
    column: str
    answers: list[bool | None]  # of each patient; None for a cell that is empty or not understood
    reading: str  # how the cells were read, in words


def outcome(patients: Cohort) -> Split | None:
    """Whether each patient is seizure-free, by a column of Engel or ILAE classes or of words. None without one."""
    column = patients.column(*_GRADED, *_FREE, *_OUTCOME)
    if column is None:
        return None
    cells = patients.labels(column)
    if column == patients.column(*_FREE):
        return Split(column, [_answer(each) for each in cells], "yes or 1 as seizure-free")
    is_ilae = "ilae" in column.casefold()
    if column != patients.column(*_GRADED) and not is_ilae and "engel" not in column.casefold() and "0" in cells:
        # 1 may then mean either freedom or relapse.
        return Split(column, [None] * len(cells), "")
    names_ilae = is_ilae or any("ilae" in plain(each or "") for each in cells)
    reading = "ILAE classes 1 and 2" if names_ilae else "Engel class I"
    return Split(column, [_is_good(plain(each or ""), is_ilae) for each in cells], f"{reading} as seizure-free")


def spikes(patients: Cohort) -> Split | None:
    """Whether each patient's routine MEG had spikes. None without such a column."""
    column = patients.column(*_SPIKES)
    if column is None:
        return None
    return Split(column, [_answer(each) for each in patients.labels(column)], "yes or a number above 0 as spikes")


def follow_up_months(patients: Cohort) -> tuple[str | None, Array]:
    """The column of follow-up, and its values (patients,) in months. Its header may name another unit."""
    with_units = (f"{name} {unit}s" for name in _FOLLOW_UP for unit in _MONTHS)
    column = patients.column(*_FOLLOW_UP, *with_units)
    header = (column or "").casefold()
    for unit, short in (("year", "y|yrs?"), ("week", "w|wks?"), ("day", "d")):
        header = re.sub(rf"\b({short})\b", unit, header)
    return column, patients.numbers(column) * next((size for unit, size in _MONTHS.items() if unit in header), 1.0)


def _is_good(word: str, is_ilae: bool) -> bool | None:
    if not (match := _CLASS.fullmatch(word)):
        return _VERDICTS.get(word)
    grade = _ROMAN.get(match[2]) or int(match[2])
    return grade <= (2 if match[1] == "ilae" or (is_ilae and not match[1]) else 1)


def _answer(cell: str | None) -> bool | None:
    word = (cell or "").strip().casefold()
    return float(word) > 0 if re.fullmatch(r"\d+(\.\d*)?", word) else _ANSWERS.get(word)


# Node degree and the seizure onset zone, over all patients (Tables 2 to 4, and section 3.5).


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


# Localization by surgical outcome, by spikes in the routine MEG, and by the table's groups (section 3.5).


def by_outcome(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the tests of the AUC in seizure-free patients against the others."""
    column, months = follow_up_months(patients)
    if (split := outcome(patients)) is None or not split.reading:
        notes.lacks(
            "AUC by outcome", "a column “engel” with classes such as 1A or III, or “seizure_free” with yes or no"
        )
        return
    early = [answer is not None and it < _LEAST_MONTHS for answer, it in zip(split.answers, months, strict=True)]
    notes.name_subjects(
        _chosen(patients, early), f"Not compared by outcome, with under {_LEAST_MONTHS} months in “{column}”"
    )
    followed = (
        f" As in the paper, a follow-up of under {_LEAST_MONTHS} months is left out."
        if column
        else f" The paper asks for {_LEAST_MONTHS} months of follow-up; add a column “follow_up_months” to do the same."
    )
    late = _chosen(patients, [not each for each in early])
    split = replace(split, answers=list(compress(split.answers, (not each for each in early))))
    _by_column("AUC by outcome", late, split, ("seizure-free patients", "the others"), followed, bands, notes)


def by_spikes(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the tests of the AUC in patients with spikes against those without."""
    if split := spikes(patients):
        _by_column("AUC by spikes", patients, split, ("patients with spikes", "those without"), "", bands, notes)
    else:
        notes.lacks("AUC by spikes", "a column “spikes” that says yes or no for the routine MEG")


def by_group(cohort: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the tests of the AUC and the highest degree between the table's groups. The paper has no groups."""
    compared = pairs(cohort, notes)
    if not compared and len(cohort.groups) > 2:
        notes.lacks("Groups compared", "a group that is named as the control")
    for pair in compared:
        if all(any(each.read(EpilepsySummary).soz for each in it.subjects) for it in pair.by_name.values()):
            _compare(f"AUC of {pair.words}", pair, "", bands, notes, is_stated=pair is compared[0])
        _highest_degree(pair, bands, notes, is_stated=pair is compared[0])


def _by_column(
    title: str,
    patients: Cohort,
    split: Split,
    names: tuple[str, str],
    remark: str,
    bands: list[str],
    notes: Notes,
) -> None:
    cells = patients.labels(split.column)
    unread = [answer is None and cell is not None for answer, cell in zip(split.answers, cells, strict=True)]
    notes.name_subjects(_chosen(patients, unread), f"Not compared by “{split.column}”, whose cell is not understood")
    yes, no = (_chosen(patients, [each is wanted for each in split.answers]) for wanted in (True, False))
    pair = Pair(names[0], yes, names[1], no)
    warn_of_confounds(pair, notes)
    _compare(title, pair, f"From the column “{split.column}”, taking {split.reading}.{remark} ", bands, notes, True)


def _compare(title: str, pair: Pair, source: str, bands: list[str], notes: Notes, is_stated: bool) -> None:
    rows, values = {}, {}
    for measure in MEASURES:
        values[measure] = {
            name: tuple(agreement(each, measure, band, "sublobar") for band in bands)
            for name, each in pair.by_name.items()
        }
        tested = (
            Question(pair.words, measure, band, "sublobar").mann_whitney(a, b)
            for band, a, b in zip(bands, *values[measure].values(), strict=True)
        )
        rows[measure] = notes.family(title, tested, "fdr_bh", _NEEDS)
    fair, names = rows["auc_above_chance"], tuple(map(band_label, bands))
    plot = Violins(title, "AUC above chance, regions", names, values["auc_above_chance"], "", starred(fair), 0)
    text = f"{source}The statements rest on the AUC above chance, since the groups' zones may differ in size."
    notes.add(Topic(title, text, (*fair, *rows["auc"]), (plot,)))
    if is_stated and (stated := passing(fair)):
        notes.statements.append(f"In {pair.words}, the AUC above chance is {by_band(stated)}; {_EFFECTS}.")
    elif is_stated:
        notes.nothing_passed(title, fair)


def _highest_degree(pair: Pair, bands: list[str], notes: Notes, is_stated: bool) -> None:
    values = {
        name: tuple(it.values("peaks", band, "degree") / it.values("peaks", band, "chance_degree") for band in bands)
        for name, it in pair.by_name.items()
    }
    tested = (
        Question(pair.words, "degree_over_chance", band).mann_whitney(a, b)
        for band, a, b in zip(bands, *values.values(), strict=True)
    )
    title = f"highest degree of {pair.words}"
    rows = notes.family(capitalized(title), tested, "fdr_bh", "two or more subjects in each group")
    plot = Violins("Highest degree", "times that in noise", tuple(map(band_label, bands)), values, "", starred(rows), 1)
    text = "Each map's maximum, over the typical maximum of its surrogates. The paper has no such test."
    notes.add(Topic(capitalized(title), text, tuple(rows), (plot,)))
    if is_stated and (stated := passing(rows)):
        notes.statements.append(f"The {title} is {by_band(stated)}; {_EFFECTS}.")
    elif is_stated:
        notes.nothing_passed(capitalized(title), rows)


def _chosen(cohort: Cohort, flags: list[bool]) -> Cohort:
    return replace(cohort, subjects=tuple(compress(cohort.subjects, flags)))


# The whole analysis.


def analyze(cohort: Cohort) -> Analysis:
    """All group tests of the epilepsy paper that the table supports."""
    cohort, notes = in_order(cohort), Notes()
    bands, patients = bands_of(cohort, BANDS), cohort.patients.where(lambda each: each.read(EpilepsySummary).soz)
    localization(patients, bands, notes)
    inside_against_outside(patients, bands, notes)
    bands_compared(patients, bands, notes)
    ratio_against_maximum(patients, bands, notes)
    by_outcome(patients, bands, notes)
    by_spikes(patients, bands, notes)
    by_group(cohort, bands, notes)
    unmarked = cohort.patients.where(lambda each: not each.read(EpilepsySummary).soz)
    notes.name_subjects(unmarked, "Not in the tests of localization, with no seizure onset zone")
    divided = patients.where(lambda each: each.read(EpilepsySummary).soz_conflict)
    notes.name_subjects(divided, "Tested with all parts of the seizure onset zone together, though they disagree")
    return notes.analysis(Methods(_STEPS, _DEPARTURES, {}, REFERENCE))
