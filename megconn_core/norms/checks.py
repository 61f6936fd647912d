"""Whether norms fit a patient, and what else than the brain differs between the patient and the controls."""

from dataclasses import dataclass
from typing import Any, Self

from ..case.record import Record
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import Phrase, say
from ..protocols import compare_of, find_protocol
from ..protocols.comparison import norm_rules
from ..protocols.comparison.visits import LIKE_AMOUNT, LIKE_EDGES, Needs
from ..protocols.summary import Kind, Reservation, SeedSet, Summary, read_summary, reasons, withholding
from ..report.wording import band_words
from ..result import Result
from ..version import VERSION
from ..words import listed
from .file import Controls, Norms, Range, fingerprint

_ANATOMIES = {"patient": "an MRI", "template": "a template brain", "freesurfer": "FreeSurfer's cortex"}
_GROWN_UP = 18
_ADULT_MARGIN_YEARS, _CHILD_MARGIN_YEARS = 10, 1  # beyond the controls' ages


@dataclass(frozen=True)
class Person:
    """How a control or a patient was recorded, as far as that moves the numbers."""

    summary: Summary
    simulated: bool
    recordings: tuple[str, ...]  # their checksums
    systems: tuple[str, ...]
    reservations: tuple[Reservation, ...]

    @classmethod
    def of(cls, result: Result, record: Record) -> Self:
        summary, runs = read_summary(result.protocol, result.summary), record.runs_of(result.name)
        return cls(
            summary,
            simulated=record.simulated or summary.simulated,
            recordings=tuple(run.sha256 for run in runs),
            systems=tuple(sorted({run.acquisition.system for run in runs} - {""})),
            # Norms are for one set of bands, which is checked by itself.
            reservations=tuple(it for it in summary.reservations(result.findings) if it.code != "band-left-out"),
        )


# Whether norms fit a patient, and what else than the brain differs between the patient and the controls.


@dataclass(frozen=True)
class Fitness:
    findings: tuple[Finding, ...]
    unmet: dict[Needs, str]  # why a measure with that need is not compared
    other_bands: tuple[str, ...]  # they are not compared
    reservations: tuple[Reservation, ...]  # of the patient's own result


def require_fitting(norms: Norms, patient: Person, settings: dict[str, Any], age: float | None) -> None:
    """Raises InputError if these norms cannot be used for this patient. `age` is in years."""
    controls = norms.controls
    if controls.simulated and not patient.simulated:
        raise InputError("These norms are of simulated controls, and the patient is real. Use your site's own norms.")
    if differing := _other_settings(norms, settings):
        raise InputError(
            f"The norms were made with other settings: {'; '.join(differing)}. Analyze the patient again with the "
            "norms' settings, or the controls with the patient's."
        )
    seeds = SeedSet.model_validate(controls.seeds)
    if not seeds.matches(patient.summary.seed_set):
        raise InputError("The norms were made with other seeds. Analyze the patient with the controls' table of seeds.")
    if message := norm_rules(norms.protocol).why_incomparable(patient.summary.seed_set, seeds):
        raise InputError(message)
    if any(fingerprint(each) in controls.recordings for each in patient.recordings):
        raise InputError(
            "This recording is one of the controls', so it would be compared with itself and could hardly deviate. "
            "Build norms without this subject.",
            option="--without ID",
        )
    if withheld := withholding(patient.reservations):
        remedy = "Give more data." if withheld[0].kind is Kind.TOO_LITTLE else "Its own report says what to check."
        raise InputError(f"The patient's result is not compared with norms, because {reasons(withheld)}. {remedy}")
    if controls.systems and set(patient.systems) - set(controls.systems):
        raise InputError(
            f"The patient was recorded on {listed(patient.systems)}, and the controls on {listed(controls.systems)}. "
            "Other sensors and noise alone can make a deviation. Use norms of the patient's MEG system."
        )
    _require_like_age(controls, age)


def _require_like_age(controls: Controls, age: float | None) -> None:
    if controls.ages is None:
        if age is not None and age < _GROWN_UP:
            raise InputError(
                "The patient is a child, and the controls' ages are not known. A healthy child's rhythms deviate from "
                "adults'. Add a column “age” to the controls' table, run that cohort again, and build the norms anew."
            )
        return
    if age is None:
        use = "adjusted for age" if controls.age_adjusted else f"of people of {range_in_words(controls.ages)} years"
        raise InputError(
            f"These norms are {use}, and the patient's age is not known. Give it in years, or enter it as a plain "
            "number in the case's history.",
            option="--age YEARS",
        )
    nearest = min(max(age, controls.ages[0]), controls.ages[1])
    if abs(age - nearest) > (_CHILD_MARGIN_YEARS if min(age, nearest) < _GROWN_UP else _ADULT_MARGIN_YEARS):
        raise InputError(
            f"The patient is {age:g} years old, and the controls were {range_in_words(controls.ages)}. Age alone would "
            "make deviations. Use norms whose controls include that age."
        )


def fitness(norms: Norms, patient: Person, age: float | None) -> Fitness:
    """How the patient's recording differs from the controls', and what is not compared for that reason."""
    controls, unmet = norms.controls, {}
    findings = _age(controls, age)
    if patient.summary.quality.noise_model not in controls.noise_models:
        problem = say(
            "Noise was modeled by {noise_model}, and for the controls by {noise_models}.",
            noise_model=patient.summary.quality.noise_model,
            noise_models=listed(controls.noise_models),
        )
        findings.append(warning("other-noise-model", problem, say("That changes the sources' filters.")))
        unmet[Needs.LIKE_NOISE] = "the noise model differs"

    amount, usual, unit = patient.summary.seconds_for_norms, controls.seconds, "s of clean data"
    if patient.summary.n_trials and controls.trials:
        amount, usual, unit = patient.summary.n_trials, controls.trials, "clean trials"
    amounts = say(
        "The patient has {amount:.0f} {unit}, and the controls had {theirs}.",
        amount=amount,
        unit=unit,
        theirs=range_in_words(usual),
    )
    if amount * LIKE_AMOUNT < usual[0]:
        findings.append(warning("other-amount", amounts, say("With less data every value scatters more.")))
        unmet |= dict.fromkeys((Needs.LIKE_AMOUNT, Needs.ENOUGH_DATA), "the patient has less data than the controls")
    elif amount > usual[1] * LIKE_AMOUNT:
        action = say("For a like amount, analyze a part of it (start_s, stop_s).")
        findings.append(note("other-amount", amounts, action))
        unmet[Needs.LIKE_AMOUNT] = "the chance level is lower with more data than the controls had"

    if lacking := sorted(set(controls.bands) ^ set(patient.summary.bands)):
        unmet[Needs.ALL_BANDS] = f"only the patient or the controls have {listed(map(band_words, lacking))}"
    if shifted := _shifted_bands(controls, patient):
        is_individual = compare_of(norms.protocol).has_individual_bands
        remedy = " With fixed bands for both, all are compared." if is_individual else ""
        problem = say("The edges of {shifted} lie beyond any control's.", shifted=listed(map(band_words, shifted)))
        action = say("That alone changes the values, so they are left out.{remedy}", remedy=remedy)
        findings.append(warning("other-bands", problem, action))
    return Fitness((*findings, *_others(norms, patient)), unmet, shifted, patient.reservations)


def range_in_words(span: Range) -> str:
    return " to ".join(dict.fromkeys(f"{each:.0f}" for each in span))


def _other_settings(norms: Norms, settings: dict[str, Any]) -> list[str]:
    """Each setting that differs, in words. One that is newer than the norms had its default in them."""
    protocol = find_protocol(norms.protocol)
    ours = protocol.shared_settings(settings)
    theirs = protocol.shared_settings({}) | norms.settings
    return [f"{key} is {ours[key]} here and {theirs[key]} in the norms" for key in ours if ours[key] != theirs[key]]


def _age(controls: Controls, age: float | None) -> list[Finding]:
    if controls.ages is None or age is None:
        action = say("A difference in age alone can make a deviation.")
        return [warning("age-unknown", say("The controls' ages are not known."), action)]
    if controls.ages[0] <= age <= controls.ages[1]:
        return []
    problem = say(
        "The patient is {age:g} years old, and the controls were {theirs}.",
        age=age,
        theirs=range_in_words(controls.ages),
    )
    action = say("Their trend with age was extrapolated, and may not hold. ") if controls.age_adjusted else Phrase()
    if age < _GROWN_UP:
        action += say("Rhythms change quickly in childhood. ")
    return [warning("other-age", problem, action + say("Age alone can make a deviation."))]


def _shifted_bands(controls: Controls, patient: Person) -> tuple[str, ...]:
    """Bands that follow each person's alpha peak are alike within the controls' range of edges."""
    return tuple(
        band
        for band, edges in patient.summary.bands.items()
        if band in controls.bands
        and any(
            max(low - edge, edge - high) > LIKE_EDGES * (edges[1] - edges[0])
            for edge, (low, high) in zip(edges, controls.bands[band], strict=True)
        )
    )


def _others(norms: Norms, patient: Person) -> list[Finding]:
    controls, findings = norms.controls, []
    if not (patient.systems and controls.systems):
        whose = "The controls'" if patient.systems else "The patient's"
        problem = say("{whose} MEG system is not recorded.", whose=whose)
        findings.append(note("system-unknown", problem, say("It was taken to be the same.")))
    if patient.summary.anatomy not in controls.anatomies:
        theirs = listed([_ANATOMIES.get(each, each) for each in controls.anatomies])
        problem = say(
            "The patient's sources lie on {anatomy}, and the controls' lay on {theirs}.",
            anatomy=_ANATOMIES[patient.summary.anatomy],
            theirs=theirs,
        )
        findings.append(warning("other-anatomy", problem, say("That shifts and blurs regional values.")))
    if controls.simulated != patient.simulated:
        findings.append(warning("simulated-patient", say("The patient is simulated, and the controls are real.")))
    if not controls.screened:
        problem = say("These norms are of an earlier release, which kept controls whose results cannot be interpreted.")
        action = say("Such a control can hide a deviation, or make one. Build the norms again.")
        findings.append(warning("unscreened-controls", problem, action))
    elif norms.made_by != VERSION:
        problem = say("The norms were built by megconn {made_by}.", made_by=norms.made_by)
        findings.append(note("other-version", problem, say("If a measure has changed since, build them again.")))
    return findings
