"""Each patient's synchrony by side: affected against unaffected, and left against right (section 3.1)."""

import re

import numpy as np

from ....arrays import Array
from ....protocols.stroke.measurement import OTHER
from ....protocols.stroke.settings import BAND, BANKS, HEMISPHERE, HESCHL, MEASURES, REGIONS, SHORT_NAMES
from ....report.wording import capitalized
from ....stats.effects import known
from ....words import listed
from ...analysis import ALPHA, Outcome, Topic, Violins
from ...subjects import AGE, Cohort, Subject, plain
from ..shared.groups import pairs
from ..shared.notes import Notes
from ..shared.outcomes import Question, agrees, direction, figures, is_tested, passed

SIDES = "affected", "unaffected"
# The questions beside the paper's main two, which share one chance of a false statement: the transverse temporal gyrus
# by side and with the scores, the sides at rest, and lesion volume.
N_FURTHER = 4
_VOLUME = "lesion volume", "lesion ml", "lesion volume ml", "lesion size", "infarct volume", "stroke volume", "volume"
_NO_SCORE = re.compile(
    r"age(year|at.*)|sex|gender|hand(edness)?|height|weight|(years?of)?education.*|site|cent(er|re)|scanner|side"
    r"|(patient|subject|participant|record|study)?(id|no|nr|number)|mrn|date.*|.*date|.*birth.*|year|session|run|visit"
    r"|(days?|weeks?|months?|time)(from|since|after|post).*|(onset)?days|onset"
)

_PAIRS = SIDES, ("left", "right")
_TESTED = ("itpc_z", BANKS), ("itpc_rest", BANKS), ("itpc_z", HESCHL), ("itpc_z", HEMISPHERE), ("power_z", HEMISPHERE)
_STATED = _TESTED[:3]
_NEEDS = "two or more patients whose sides do not all differ by the same amount"


# Each patient's synchrony by side, and the table's clinical scores.


def synchrony(cohort: Cohort, measure: str, region: str, side: str) -> Array:
    """A measure's values (subjects,) in a region. `side` is left, right, affected, unaffected, or both for the mean."""
    if side == "both":
        return (synchrony(cohort, measure, region, "left") + synchrony(cohort, measure, region, "right")) / 2

    def value(subject: Subject) -> float:
        affected = subject.summary.get("affected", "")
        named = {"affected": affected, "unaffected": OTHER.get(affected, "")}.get(side, side)
        return subject.value(*(() if region == BANKS else ("regions", region)), measure, named)

    return np.array([value(each) for each in cohort.subjects], float)


def lesion_volume(patients: Cohort) -> tuple[Array, str]:
    """The volumes (patients,), and their source in words: the masks, or a column if it has more of them.

    The two are never mixed, since the column's unit is unknown.
    """
    column, masks = patients.column(*_VOLUME), patients.values("lesion_ml")
    if len(known(patients.numbers(column))) > len(known(masks)):
        return patients.numbers(column), f"the column “{column}”"
    return masks, "the masks"


def clinical_scores(patients: Cohort, notes: Notes) -> dict[str, Array]:
    """Every column that mostly holds numbers, and is not known to be something else."""
    scores, others = {}, set(map(plain, (*_VOLUME, *AGE)))
    for column in patients.columns:
        if patients.is_numeric(column) and plain(column) not in others and not _NO_SCORE.fullmatch(plain(column)):
            scores[column] = notes.numbers(patients, column)
    return scores


def between_hemispheres(patients: Cohort, notes: Notes) -> None:
    """Add the paired tests of the affected against the unaffected side, and of left against right."""
    rows, checks, plots = [], [], []
    for measure, region in _TESTED:
        values = {side: synchrony(patients, measure, region, side) for pair in _PAIRS for side in pair}
        differences = {f"{a} against {b}": values[a] - values[b] for a, b in _PAIRS}
        tested = (Question(words, measure, BAND, region).paired_t(each) for words, each in differences.items())
        name = f"Hemispheres compared in {MEASURES[measure]}, {REGIONS[region].lower()}"
        rows += (family := notes.family(name, tested, "bonferroni", _NEEDS))
        if (measure, region) not in _STATED or not family:
            continue
        for row in family:
            ranked, balanced = _checks(patients, row, differences[row.comparison])
            checks += [ranked, balanced]
            # With all lesions on one side, left against right is the first test over again.
            is_new = row is family[0] or (balanced.n and balanced.n_other)
            if is_new and row.p_corrected * (1 if (measure, region) == _TESTED[0] else N_FURTHER) < ALPHA:
                notes.statements.append(_statement(patients, row, ranked, balanced))
            elif row is rows[0] and not passed(row):
                notes.nothing_passed(f"{MEASURES[measure]} in the {REGIONS[region].lower()}, {row.comparison}", [row])
        marked = tuple(each.comparison.split()[0].capitalize() for each in family if passed(each))
        label, names = f"{MEASURES[measure]}: {REGIONS[region].lower()}", tuple(map(str.capitalize, values))
        caption = "Affected is tested against unaffected, and left against right."
        plots.append(Violins(label, MEASURES[measure], names, {"Patients": tuple(values.values())}, caption, marked))
    text = "The paper's test is that of ITPC z in the banks of the superior temporal sulcus (bankssts)."
    notes.add(Topic("The two hemispheres", text, tuple(rows), tuple(plots)))

    needs = "two or more patients with a left lesion, and as many with a right one"
    balanced_rows = notes.family("Hemispheres, with both lesion sides weighted equally", checks[1::2], "none", needs)
    ranked_rows = notes.family("Hemispheres compared by ranks", checks[::2], "none", _NEEDS) if rows else []
    text = (
        "Ranks need no normal distribution. Weighting left and right lesions equally keeps the normal dominance of the "
        "right side apart from the lesion's effect. These checks are uncorrected, and only qualify a statement."
    )
    notes.add(Topic("Checks of the hemispheres' differences", text, (*ranked_rows, *balanced_rows)))


def _checks(patients: Cohort, row: Outcome, differences: Array) -> tuple[Outcome, Outcome]:
    left, right = (differences[_has_lesion(patients, side)] for side in ("left", "right"))
    ranked, balanced = (
        Question(f"{row.comparison}, {how}", row.measure, BAND, row.region) for how in ("by ranks", "sides balanced")
    )
    # The mean of two independent means is a difference of means, once both are halved and one is negated.
    return ranked.wilcoxon(differences), balanced.welch_t(left / 2, -right / 2, "mean difference")


def _statement(patients: Cohort, row: Outcome, ranked: Outcome, balanced: Outcome) -> str:
    first, _, second = row.comparison.split()
    text = (
        f"In the {REGIONS[row.region].lower()}, {MEASURES[row.measure]} is {direction(row)} on the {first} side than "
        f"on the {second} one in {row.n} patients ({figures(row)})."
    )
    n_left, n_right = (int(_has_lesion(patients, side).sum()) for side in ("left", "right"))
    if n_left != n_right and not agrees(balanced, row):
        other = "a normal difference between left and right" if first == "affected" else "the lesions' effect"
        text += f" With {n_left} lesions on the left and {n_right} on the right, it may be {other}."
    return text + (" A test of ranks does not confirm it." if not agrees(ranked, row) else "")


def _has_lesion(patients: Cohort, side: str) -> Array:
    return np.array([each.summary.get("affected") == side for each in patients.subjects], bool)


def between_groups(cohort: Cohort, notes: Notes) -> None:
    """Add Welch's tests of both sides' mean ITPC z between the table's groups. The paper has no groups."""
    compared, regions = pairs(cohort, notes), (BANKS, HESCHL)
    if not compared and len(cohort.groups) > 2:
        notes.lacks("Groups compared", "a group that is named as the control group")
    for pair in compared:
        values = {
            name: tuple(synchrony(each, "itpc_z", region, "both") for region in regions)
            for name, each in pair.by_name.items()
        }
        tested = (
            Question(pair.words, "itpc_z", BAND, region).welch_t(a, b)
            for region, a, b in zip(regions, *values.values(), strict=True)
        )
        title = capitalized(pair.words)
        rows = notes.family(title, tested, "bonferroni", "two or more subjects in each group, whose values vary")
        marked = tuple(SHORT_NAMES[each.region] for each in rows if passed(each))
        plot = Violins("ITPC z of both sides", "ITPC z", tuple(SHORT_NAMES[it] for it in regions), values, "", marked)
        text = "The mean of both sides, since a control has no affected one. The paper has no such test."
        notes.add(Topic(title, text, tuple(rows), (plot,)))
        if pair is compared[0] and marked:
            where = (
                f"{direction(it)} in the {REGIONS[it.region].lower()} ({figures(it)})" for it in rows if passed(it)
            )
            notes.statements.append(f"ITPC z of {pair.words} is {listed(where)}.")
        elif pair is compared[0]:
            notes.nothing_passed(f"ITPC z of {pair.words}", rows)


def normality(patients: Cohort, scores: dict[str, Array], notes: Notes) -> None:
    """Add the tests of normality of synchrony and of the scores."""
    affected, unaffected, left, right = (synchrony(patients, "itpc_z", BANKS, it) for pair in _PAIRS for it in pair)
    values = {
        "affected side": affected,
        "unaffected side": unaffected,
        "affected less unaffected": affected - unaffected,
        "left less right": left - right,
    }
    words = "against a normal distribution"
    rows = [Question(words, "itpc_z", BAND, f"{BANKS}, {name}").normality(each) for name, each in values.items()]
    rows += [Question(words, name).normality(each) for name, each in scores.items()]
    rows = notes.family("Normality", filter(is_tested, rows), "none", "four or more patients")
    text = "A small p speaks against a normal distribution. A large one proves little in a small group."
    notes.add(Topic("Normality", text, tuple(rows)))
    if odd := [f"ITPC z ({it.region})" if it.band else f"“{it.measure}”" for it in rows if it.p < ALPHA]:
        notes.warnings.append(f"Not normally distributed, so see the tests of ranks too: {listed(odd)}.")
