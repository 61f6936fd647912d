"""Synchrony, lesion volume and clinical scores (sections 3.2 and 3.3, and Table 2)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....protocols.stroke.settings import BAND, BANKS, HEMISPHERE, HESCHL, MEASURES, REGIONS
from ....words import listed
from ...analysis import ALPHA, Correction, Outcome, Scatter, Topic
from ...subjects import MOST_LISTED, Cohort
from ..shared.notes import Notes
from ..shared.outcomes import Question, agrees, figures, is_tested, passed, signed
from .hemispheres import N_FURTHER, SIDES, lesion_volume, synchrony

_NEEDS_SCORES = "a column of numbers for each clinical score, such as “barthel_admission” or “fim_discharge”"
_NEEDS_VOLUME = "four or more patients with a lesion mask, or with a column “lesion_volume”, and a score that varies"
_MOST_PLOTS = 6

Rows = dict[tuple[str, str], Outcome]  # by score and side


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
