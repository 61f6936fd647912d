"""Norms from a cohort's controls."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import store
from ..arrays import Array
from ..case.age import OLDEST, plain_years
from ..case.record import read_record
from ..case.review import ANATOMY_VIEW, RESULT_NAME, AnatomyView
from ..cohort.subjects import AGE, Cohort, Subject
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import say
from ..progress import Progress, silent
from ..protocols import find_protocol
from ..protocols.comparison import norm_rules
from ..protocols.comparison.norms import NormRules
from ..protocols.comparison.visits import Needs
from ..protocols.summary import Kind, Reservation, SeedSet, reasons
from ..result import Result
from ..stats.single_case import bonferroni_limit, fit_sample, left_out_extremes, sample_limit
from ..version import VERSION
from ..words import listed
from .checks import Person
from .file import Block, Controls, Norms, Range, fingerprint, require_replaceable, write_norms

MIN_CONTROLS = 8
# A line through fewer ages, or through ages so close together, costs more than it gives.
MIN_WITH_AGE, MIN_SHARE_WITH_AGE, MIN_AGE_SD = 12, 0.75, 3.0
_STAGE = "Reading the controls"


@dataclass(frozen=True)
class BuiltNorms:
    norms: Norms
    findings: tuple[Finding, ...]  # they name subjects, so they are not in the file


@dataclass(frozen=True, eq=False)
class _Control:
    id: str
    age: float | None
    person: Person
    values: dict[tuple[str, str], dict[str, float]]  # by measure and band, and by place
    withheld: tuple[Reservation, ...]  # for which some or all of those are NaN


def build_norms(
    cohort: Path | str,
    out: Path | str,
    group: str | None = None,
    *,
    everyone: bool = False,
    without: Collection[str] = (),
    ignore_age: bool = False,
    progress: Progress = silent,
) -> BuiltNorms:
    """Write norms from a finished cohort's folder: of its control group, of another `group`, or of `everyone`."""
    from ..cohort.repeats import CACHE
    from ..cohort.stored import load_cohort

    require_replaceable(Path(out))
    everybody = load_cohort(Path(cohort), store.Cache(Path(cohort) / CACHE))
    built = norms_of(choose_controls(everybody, group, everyone, without), ignore_age, progress)
    write_norms(Path(out), built.norms)
    return built


def choose_controls(cohort: Cohort, group: str | None, everyone: bool = False, without: Collection[str] = ()) -> Cohort:
    """The cohort's controls, another `group` or `everyone`, less the IDs in `without`. Raises InputError if unclear."""
    without, named = [without] if isinstance(without, str) else without, [each for each in cohort.groups if each]
    has = f"Its groups are {listed(named)}." if named else "It has no groups."
    if unknown := sorted(set(without) - {each.id for each in cohort.subjects} - set(cohort.left_out)):
        raise InputError(f"The cohort has no subject {listed(unknown)} to leave out. Use the IDs of subjects.tsv.")
    if everyone and (group or len(cohort.groups) > 1):
        raise InputError(f"Norms are of one group, so everyone cannot be taken. {has} Name one.", option="--group G")
    chosen = cohort.control_group if group is None else group
    if chosen not in cohort.groups:
        chosen = next((each for each in named if each.casefold() == (group or "").strip().casefold()), None)
    if chosen is None and not everyone:
        problem = f"The cohort has no group “{group}”." if group else "The cohort has no group known to be controls."
        remedy = "Name the controls' group." if named else "If all are controls, say so."
        raise InputError(f"{problem} {has} {remedy}", option="--group G" if named else "--everyone")
    return cohort.where(lambda each: (everyone or each.group == chosen) and each.id not in without)


def norms_of(cohort: Cohort, ignore_age: bool = False, progress: Progress = silent) -> BuiltNorms:
    """Norms from all of a cohort's subjects that are fit to be controls. Raises InputError if too few are."""
    rules = norm_rules(cohort.protocol)
    _require_enough(len(cohort), {}, cohort)
    column, read = cohort.column(*AGE), []
    for done, subject in enumerate(sorted(cohort.subjects, key=lambda each: each.id), start=1):
        read.append(_read(subject, _age(subject, column), rules))
        progress(_STAGE, done / len(cohort))
    left_out = _unfit(read)
    fit = [each for each in read if each.id not in left_out]
    _require_enough(len(fit), left_out, cohort)
    why_not = "that was asked for" if ignore_age else _why_not_by_age(fit)
    if not why_not:
        left_out |= {each.id: "no age is given" for each in fit if each.age is None}
    used = [each for each in fit if each.id not in left_out]

    ages = None if why_not else np.array([each.age for each in used], float)
    controls = _described(used, "".join(cohort.groups), ages is not None)
    like_noise = len(controls.systems) <= 1 and len(controls.noise_models) == 1
    blocks, extremes = _fitted(rules, used, ages, like_noise)
    settings = find_protocol(cohort.protocol).shared_settings(cohort.settings)
    norms = Norms(cohort.protocol, settings, VERSION, replace(controls, limit_z=sample_limit(extremes)), blocks)
    findings = [
        warning("control-left-out", say("{name} was left out: {why}.", name=name, why=why))
        for name, why in left_out.items()
    ]
    unfinished = (
        say("{name}, which may be a control, has no usable case: {why}", name=name, why=why)
        for name, why in cohort.left_out.items()
    )
    findings += [warning("row-left-out", each) for each in unfinished]
    problem = say("The norms are not adjusted for age, because {why_not}.", why_not=why_not)
    if why_not:
        findings.append(note("not-by-age", problem))
    return BuiltNorms(norms, (*findings, *_about_group(norms, used, extremes)))


def _require_enough(count: int, left_out: dict[str, str], cohort: Cohort) -> None:
    if count < MIN_CONTROLS:
        reasons = "".join(f" {name} was left out: {why}." for name, why in left_out.items())
        if cohort.left_out:
            reasons += " subjects.tsv says which of the cohort's cases are not finished."
        raise InputError(
            f"Norms need at least {MIN_CONTROLS} controls, and there {'is' if count == 1 else 'are'} {count}."
            f"{reasons} Add at least {MIN_CONTROLS - count} more to the table, and run the cohort again."
        )


def _age(subject: Subject, column: str | None) -> float | None:
    if any(unit in (column or "").casefold() for unit in ("month", "week", "day")):
        return None
    cell = subject.scores.get(column or "", "")
    return plain_years(cell) if isinstance(cell, str) else float(cell) if 0 < cell <= OLDEST else None


def _read(subject: Subject, age: float | None, rules: NormRules) -> _Control:
    try:
        result = store.load(subject.results / RESULT_NAME, Result)
        warp = store.load(subject.case / ANATOMY_VIEW, AnatomyView).warp
    except store.UnreadableError as error:
        raise InputError(f"A file of {subject.case} is damaged ({error}). Run the protocol on it again.") from error
    person = Person.of(result, read_record(subject.case))
    values, withheld = {}, []
    for key, reading in rules.read(result, warp).items():
        # Leaving out what is at chance would keep only the healthy people who stand out.
        kept, its = reading.without_withheld(person.reservations, Kind.AMBIGUOUS)
        values[key] = {place.code: value for place, value in zip(kept.places, kept.values.tolist(), strict=True)}
        withheld += its
    return _Control(subject.id, age, person, values, tuple(dict.fromkeys(withheld)))


def _unfit(controls: Sequence[_Control]) -> dict[str, str]:
    """Why a control cannot be used, by ID."""
    bands = Counter(tuple(each.person.summary.bands) for each in controls).most_common(1)[0][0]
    seeds = [each.person.summary.seed_set for each in controls]
    usual_seeds = max(seeds, key=lambda one: sum(one.matches(other) for other in seeds))
    found: dict[str, str] = {}
    for each in controls:
        person = each.person
        if each.withheld and not any(math.isfinite(it) for its in each.values.values() for it in its.values()):
            found[each.id] = reasons(each.withheld)
        elif tuple(person.summary.bands) != bands:
            found[each.id] = "it has other bands than the rest"
        elif not usual_seeds.matches(person.summary.seed_set):
            found[each.id] = "it has other seeds than the rest"
    return found


def _why_not_by_age(controls: Sequence[_Control]) -> str:
    ages = [each.age for each in controls if each.age is not None]
    if len(ages) < (needed := max(MIN_WITH_AGE, math.ceil(MIN_SHARE_WITH_AGE * len(controls)))):
        return f"that needs {needed} controls with a number of years in the column “age”, and there are {len(ages)}"
    return "the controls' ages lie too close together" if np.std(ages, ddof=1) < MIN_AGE_SD else ""


def _described(controls: Sequence[_Control], group: str, age_adjusted: bool) -> Controls:
    people, ages = [each.person for each in controls], [each.age for each in controls if each.age is not None]
    summaries = [each.summary for each in people]
    trials = [each.n_trials for each in summaries if each.n_trials]
    return Controls(
        group=group,
        n=len(people),
        simulated=any(each.simulated for each in people),
        ages=(math.floor(min(ages)), math.ceil(max(ages))) if ages else None,
        age_adjusted=age_adjusted,
        systems=tuple(sorted({system for each in people for system in each.systems})),
        noise_models=tuple(sorted({each.quality.noise_model for each in summaries})),
        anatomies=tuple(sorted({each.anatomy for each in summaries})),
        seconds=_range(each.seconds_for_norms for each in summaries),
        trials=_range(trials) if trials else None,
        bands={
            band: (_range(it.bands[band][0] for it in summaries), _range(it.bands[band][1] for it in summaries))
            for band in summaries[0].bands
        },
        seeds=_mean_seeds([each.seed_set for each in summaries]),
        recordings=tuple(sorted(fingerprint(sha256) for each in people for sha256 in each.recordings)),
        limit_z=0.0,
        screened=True,
    )


def _mean_seeds(sets: Sequence[SeedSet]) -> dict[str, Any]:
    """The controls' seeds as a norms file stores them, each at the mean of its places."""
    stored = sets[0].model_dump(mode="json", include=set(SeedSet.model_fields), exclude_unset=True)
    for name in sets[0].seed_mni:
        stored["seed_mni"][name] = np.mean([each.seed_mni[name] for each in sets], axis=0).round(1).tolist()
    return stored


def _range(values: Iterable[float]) -> Range:
    ordered = sorted(values)
    return round(ordered[0], 1), round(ordered[-1], 1)


def _fitted(
    rules: NormRules, controls: Sequence[_Control], ages: Array | None, like_noise: bool
) -> tuple[tuple[Block, ...], Array]:
    """A block for each measure and band, and each control's largest |z| against the others (controls,)."""
    blocks, extremes = [], np.zeros(len(controls))
    for key in dict.fromkeys(key for each in controls for key in each.values):
        measure, rows = rules.measures[key[0]], [each.values.get(key, {}) for each in controls]
        if like_noise or measure.needs is not Needs.LIKE_NOISE:
            places = tuple(dict.fromkeys(code for row in rows for code in row))
            values = measure.transform(np.array([[row.get(code, np.nan) for code in places] for row in rows]))
            given = values, ages, MIN_CONTROLS, measure.least_sd
            blocks.append(Block(*key, measure.transform, places, fit_sample(*given)))
            extremes = np.maximum(extremes, left_out_extremes(*given))
    return tuple(blocks), extremes


def _about_group(norms: Norms, controls: Sequence[_Control], extremes: Array) -> list[Finding]:
    findings, about = [], norms.controls
    n_tests = sum(int(np.isfinite(each.sample.sd).sum()) for each in norms.blocks)
    usual, among_all = bonferroni_limit(n_tests), bonferroni_limit(n_tests * len(controls))
    if odd := [f"{each.id} (z {z:.1f})" for each, z in zip(controls, extremes, strict=True) if z > among_all]:
        raised = f" That raises the limit for patients from z {usual:.1f} to {about.limit_z:.1f}."
        problem = say(
            "Against the other controls, these deviate: {odd}.{raised}",
            odd=listed(odd),
            raised=raised if about.limit_z > usual else "",
        )
        action = say("Check their data. Leave one out only for a fault in it.")
        findings.append(warning("odd-controls", problem, action))
    for reservation in dict.fromkeys(each for control in controls for each in control.person.reservations):
        who = listed(each.id for each in controls if reservation in each.person.reservations)
        if any(reservation in each.withheld for each in controls):
            problem = say("Some values of {who} were left out, because {reason}.", who=who, reason=reservation.reason)
            action = say("Those rest on fewer controls, or are not compared.")
            findings.append(warning("values-left-out", problem, action))
        elif reservation.kind is Kind.CAUTION:
            problem = say("Kept, though {reason}: {who}.", reason=reservation.reason, who=who)
            findings.append(note("control-kept", problem))
    if lesions := [each.id for each in controls if each.person.summary.has_lesion]:
        problem = say("These controls have a lesion or an onset zone: {lesions}.", lesions=listed(lesions))
        findings.append(warning("ill-controls", problem, say("Check that the right group was chosen.")))
    for words, kinds in (("MEG systems", about.systems), ("noise models", about.noise_models)):
        if len(kinds) > 1:
            action = say("That widens the norms, and NAI itself is left out of them.")
            problem = say("The controls' {words} differ: {kinds}.", words=words, kinds=listed(kinds))
            findings.append(warning("mixed-controls", problem, action))
    return findings
