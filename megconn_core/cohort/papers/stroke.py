"""The group analysis of Pellegrino et al.: 40 Hz synchrony of the two hemispheres, and clinical scores."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...protocols.stroke.compare import StrokeSummary
from ...protocols.stroke.measurement import OTHER
from ...protocols.stroke.settings import BAND, BANKS, HEMISPHERE, HESCHL, MEASURES, REGIONS, SHORT_NAMES
from ...protocols.stroke.wording import REFERENCE
from ...report.wording import capitalized
from ...result import Methods
from ...stats.effects import known
from ...words import listed
from ..analysis import ALPHA, Analysis, Correction, Outcome, Scatter, Topic, Violins
from ..subjects import AGE, MOST_LISTED, Cohort, Subject, plain
from .shared.groups import pairs
from .shared.notes import Notes, in_order
from .shared.outcomes import Question, agrees, direction, figures, is_tested, passed, signed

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

_NEEDS_SCORES = "a column of numbers for each clinical score, such as “barthel_admission” or “fim_discharge”"
_NEEDS_VOLUME = "four or more patients with a lesion mask, or with a column “lesion_volume”, and a score that varies"
_MOST_PLOTS = 6

Rows = dict[tuple[str, str], Outcome]  # by score and side

_UNEQUAL_TRIALS = 1.5
_FEW = 8
_TERMS = (
    "ITPC is the inter-trial phase consistency at 40 Hz, and its z says how far it lies above the silence before the "
    "tone."
)
_STEPS = {
    "Hemispheres": (
        "The affected side is compared with the unaffected one, and the left with the right, by two-sided paired t "
        "tests. Bonferroni's correction is for these two."
    ),
    "Clinical scores": (
        "Pearson's correlation of each score with the synchrony of either hemisphere, plain and with the lesion's "
        "volume partialled out. Bonferroni's correction is for the two hemispheres. The simplified analysis, of 40 Hz "
        "power over whole hemispheres, is exploratory and uncorrected. Intervals are Student's or from Fisher's z."
    ),
    "Normality": "The Kolmogorov-Smirnov test, uncorrected. Tests of ranks stand beside the main tests.",
}
_DEPARTURES = (
    "The paper does not say what it corrects for; its p values are twice the uncorrected ones, as they are here. That "
    "ignores the number of scores, so a correlation is stated only if it also passes correction for those.",
    "The transverse temporal gyrus, the sides at rest and lesion volume are four further questions. One of them is "
    "stated only if it passes correction for these four as well.",
    "The Kolmogorov-Smirnov test has Lilliefors's p, since mean and spread come from the data.",
    "Healthy people respond more on the right, which passes for an effect of the lesion if most lesions are on the "
    "left. So the sides are also compared with left and right lesions weighted equally.",
    "The paper calls the banks of the superior temporal sulcus A1. The transverse temporal gyrus, which holds the "
    "primary auditory cortex, is tested beside them.",
    "A hemisphere's value is the mean of its vertices, and not of its parcels.",
)


# Each patient's synchrony by side, and the table's clinical scores.


def synchrony(cohort: Cohort, measure: str, region: str, side: str) -> Array:
    """A measure's values (subjects,) in a region. `side` is left, right, affected, unaffected, or both for the mean."""
    if side == "both":
        return (synchrony(cohort, measure, region, "left") + synchrony(cohort, measure, region, "right")) / 2

    def value(subject: Subject) -> float:
        affected = subject.read(StrokeSummary).affected or ""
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


# Affected against unaffected, and left against right (section 3.1).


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
    return np.array([each.read(StrokeSummary).affected == side for each in patients.subjects], bool)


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


# Synchrony, lesion volume and clinical scores (sections 3.2 and 3.3, and Table 2).


@dataclass(frozen=True)
class _Correlations:
    patients: Cohort
    scores: dict[str, Array]
    notes: Notes

    def run(
        self,
        measure: str,
        region: str,
        test: Callable[[Question, Array, Array], Outcome] = Question.pearson,
        method: Correction = "bonferroni",
        sides: tuple[str, ...] = SIDES,
        name: str = "Correlation",
        needs: str = "three or more patients whose synchrony varies",
    ) -> Rows:
        rows: Rows = {}
        values = {side: synchrony(self.patients, measure, region, side) for side in sides}
        for score, y in self.scores.items():
            places = {"global" if side == "both" else f"{region}, {side}": side for side in sides}
            tested = (
                test(Question(f"synchrony with “{score}”", measure, BAND, place), values[side], y)
                for place, side in places.items()
            )
            title = f"{name} of {MEASURES[measure]} in the {REGIONS[region].lower()}"
            rows |= {(score, places[it.region]): it for it in self.notes.family(title, tested, method, needs)}
        return rows


def with_scores(patients: Cohort, scores: dict[str, Array], notes: Notes) -> None:
    """Add the correlations of synchrony with the clinical scores, plain and given lesion volume."""
    scores, (volume, source) = _usable(scores, notes), lesion_volume(patients)
    tests, main = _Correlations(patients, scores, notes), {}
    partial, ranked = {}, {}
    for region in (BANKS, HESCHL):
        main[region] = tests.run("itpc_z", region)
        partial[region] = tests.run(
            "itpc_z",
            region,
            lambda question, x, y: question.partial(x, y, volume),
            name="Partial correlation, given lesion volume,",
            needs=_NEEDS_VOLUME,
        )
        ranked[region] = tests.run("itpc_z", region, Question.spearman, "none", name="Rank correlation")
        _state(main[region], partial[region], ranked[region], region, len(scores), notes)

    columns = listed((f"“{each}”" for each in scores), most=MOST_LISTED)
    text = (
        f"The scores are the columns {columns}. The paper's analysis is that of the banks of the superior temporal "
        "sulcus (bankssts). Correction is for two hemispheres, and not for the scores."
    )
    notes.add(
        Topic("Synchrony and clinical scores", text, _flat(*main.values()), _plots(patients, scores, main[BANKS]))
    )
    text = f"The same correlations with the lesion's volume, from {source}, partialled out."
    notes.add(Topic("Given lesion volume", text, _flat(*partial.values())))
    _lesion_volume(patients, scores, volume, notes)
    text = "ITPC in the silence before each tone, which the paper found unrelated to the scores."
    notes.add(Topic("Synchrony at rest and clinical scores", text, _flat(tests.run("itpc_rest", BANKS))))
    simplified = (tests.run(it, HEMISPHERE, method="none", sides=(*SIDES, "both")) for it in ("power_z", "itpc_z"))
    text = "Over each hemisphere and the whole cortex. As in the paper it is uncorrected, so nothing is stated from it."
    notes.add(Topic("The simplified analysis", text, _flat(*simplified)))
    text = "Ranks need no normal distribution. These checks are uncorrected, and only qualify a statement."
    notes.add(Topic("Checks of the correlations", text, _flat(*ranked.values())))


def _usable(scores: dict[str, Array], notes: Notes) -> dict[str, Array]:
    if not scores:
        notes.lacks("Correlations with clinical scores", _NEEDS_SCORES)
    usable = {name: each for name, each in scores.items() if is_tested(Question("", "").pearson(each, each))}
    for name in (each for each in scores if each not in usable):
        notes.lacks(f"Correlations with “{name}”", "three or more patients with numbers that are not all the same")
    return usable


def _state(main: Rows, partial: Rows, ranked: Rows, region: str, n_scores: int, notes: Notes) -> None:
    place = REGIONS[region].lower()
    further = n_scores * (1 if region == BANKS else N_FURTHER)
    firm = {key: row for key, row in main.items() if row.p_corrected * further < ALPHA}
    for side in SIDES:
        if not (keys := [key for key in firm if key[1] == side]):
            continue
        trends = {
            word: listed(f"“{key[0]}” (r {signed(firm[key].effect)})" for key in chosen)
            for word, sign in (("higher", 1), ("lower", -1))
            if (chosen := [key for key in keys if firm[key].effect * sign > 0])
        }
        n = min(firm[key].n for key in keys)
        text = (
            f"In {n} patients, higher ITPC z in the {place} on the {side} side goes with "
            f"{', and with '.join(f'{word} {names}' for word, names in trends.items())}."
        )
        if all(agrees(partial.get(key), firm[key]) for key in keys):
            text += " This holds given lesion volume."
        elif doubted := [f"“{key[0]}”" for key in keys if key in partial and not agrees(partial[key], firm[key])]:
            text += f" Lesion volume could account for that of {listed(doubted)}."
        if doubted := [f"“{key[0]}”" for key in keys if not agrees(ranked.get(key), firm[key])]:
            text += f" Ranks do not confirm that of {listed(doubted)}."
        notes.statements.append(text)
    if region == BANKS and not firm:
        notes.nothing_passed(f"ITPC z in the {place} against clinical scores, counting all scores", main.values())
    weak = [f"“{score}” ({side})" for (score, side), it in main.items() if passed(it) and (score, side) not in firm]
    if weak and region == BANKS:
        notes.warnings.append(
            f"In the {place}, these correlations pass the paper's correction for two hemispheres, but not one for "
            f"{n_scores} scores as well, and are not stated: {listed(weak, most=MOST_LISTED)}."
        )


def _lesion_volume(patients: Cohort, scores: dict[str, Array], volume: Array, notes: Notes) -> None:
    needs = "three or more patients with a lesion mask, or with a column “lesion_volume”"
    tested = (Question("lesion volume with the scores", name).pearson(volume, each) for name, each in scores.items())
    clinical = notes.family("Lesion volume against scores", tested, "bonferroni", needs if scores else _NEEDS_SCORES)
    tested = (
        Question("lesion volume with synchrony", "itpc_z", BAND, f"{BANKS}, {side}").pearson(
            volume, synchrony(patients, "itpc_z", BANKS, side)
        )
        for side in SIDES
    )
    rows = *clinical, *notes.family("Lesion volume against synchrony", tested, "bonferroni", needs)
    notes.add(Topic("Lesion volume", "The paper found it related to neither the scores nor the synchrony.", rows))
    if stated := [f"“{each.measure}” (r {figures(each)})" for each in clinical if each.p_corrected * N_FURTHER < ALPHA]:
        notes.statements.append(f"Lesion volume is related to {listed(stated)}.")


def _plots(patients: Cohort, scores: dict[str, Array], rows: Rows) -> tuple[Scatter, ...]:
    """Of many scores, those with the smallest p."""
    tested = {score: row for (score, side), row in rows.items() if side == "affected"}
    limit = np.sort([each.p for each in tested.values()])[:_MOST_PLOTS].max(initial=0)
    affected = synchrony(patients, "itpc_z", BANKS, "affected")
    return tuple(
        Scatter(
            score, "ITPC z, affected side's banks", score, {"Patients": (affected, scores[score])}, f"r {figures(row)}."
        )
        for score, row in tested.items()
        if row.p <= limit
    )


def _flat(*found: Rows) -> tuple[Outcome, ...]:
    return tuple(row for rows in found for row in rows.values())


# The whole analysis.


def analyze(cohort: Cohort) -> Analysis:
    """All group tests of the stroke paper that the table supports."""
    cohort, notes = in_order(cohort), Notes()
    patients = cohort.patients
    if len(patients.groups) > 1:
        notes.warnings.append(
            f"The tests within patients pool the groups {listed(f'“{each}”' for each in patients.groups)}. "
            "If one of them is healthy, name it as the control group."
        )
    scores = clinical_scores(patients, notes)
    between_hemispheres(patients, notes)
    with_scores(patients, scores, notes)
    between_groups(cohort, notes)
    normality(patients, scores, notes)
    if 1 < len(patients) < _FEW:
        notes.warnings.append(
            f"With {len(patients)} patients, t tests and correlations rest wholly on a normal distribution that so few "
            "cannot show, and one patient can make a finding."
        )
    _warn_of_recordings(cohort, notes)
    if notes.statements:
        notes.statements[0] += f" {_TERMS}"
    return notes.analysis(Methods(_STEPS, _DEPARTURES, {}, REFERENCE))


def _warn_of_recordings(cohort: Cohort, notes: Notes) -> None:
    if len(trials := known(cohort.values("n_trials"))) and trials.max() > _UNEQUAL_TRIALS * trials.min():
        notes.warnings.append(
            f"Subjects have from {trials.min():.0f} to {trials.max():.0f} clean trials. ITPC z rises with their number "
            "and ITPC at rest falls, so a correlation may only show that sicker patients gave fewer."
        )
