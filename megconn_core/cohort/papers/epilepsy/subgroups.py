"""Localization by surgical outcome, by spikes in the routine MEG, and by the table's groups (section 3.5)."""

from dataclasses import replace
from itertools import compress

from ....report.wording import capitalized
from ....result import band_label
from ...analysis import Topic, Violins
from ...subjects import Cohort
from ..shared.groups import Pair, pairs, warn_of_confounds
from ..shared.notes import Notes
from ..shared.outcomes import Question, by_band, passing, starred
from . import values as columns
from .values import MEASURES, agreement

_LEAST_MONTHS = 12
_EFFECTS = "the effects are rank-biserial correlations"
_NEEDS = "two or more patients with a seizure onset zone on each side of the comparison"


def by_outcome(patients: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the tests of the AUC in seizure-free patients against the others."""
    column, months = columns.follow_up_months(patients)
    if (split := columns.outcome(patients)) is None or not split.reading:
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
    if split := columns.spikes(patients):
        _by_column("AUC by spikes", patients, split, ("patients with spikes", "those without"), "", bands, notes)
    else:
        notes.lacks("AUC by spikes", "a column “spikes” that says yes or no for the routine MEG")


def by_group(cohort: Cohort, bands: list[str], notes: Notes) -> None:
    """Add the tests of the AUC and the highest degree between the table's groups. The paper has no groups."""
    compared = pairs(cohort, notes)
    if not compared and len(cohort.groups) > 2:
        notes.lacks("Groups compared", "a group that is named as the control")
    for pair in compared:
        if all(any(each.summary.get("soz") for each in it.subjects) for it in pair.by_name.values()):
            _compare(f"AUC of {pair.words}", pair, "", bands, notes, is_stated=pair is compared[0])
        _highest_degree(pair, bands, notes, is_stated=pair is compared[0])


def _by_column(
    title: str,
    patients: Cohort,
    split: columns.Split,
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
