"""Set a case against norms. The comparison is stored in the case, as one more result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..case.age import OLDEST, age_by_files, plain_years
from ..case.analyses import Entry, Recorder, enter, latest_of
from ..case.derivation import Age, file_key
from ..case.freshness import Snapshot, analysis_bases
from ..case.identity.clearance import require_cleared
from ..case.locks import computing
from ..case.record import Record, read_record
from ..case.reports import write_current
from ..case.result_files import publish_derived
from ..case.review import load_review
from ..errors import InputError
from ..findings import IDENTITY, Finding, Severity, note, warning
from ..phrases import say
from ..progress import Progress, silent
from ..protocols.comparison import norm_rules
from ..result import Result, Review
from ..result.masks import MaskRole
from ..result.review import norms_name
from ..study import Workspace
from . import outputs, wording
from .checks import Person, fitness, require_fitting
from .deviations import Comparison, compare, find_changes
from .file import Norms, read_norms
from .outputs import Pictures

_STAGE = "Comparing with the norms"


def apply_norms(
    case: Path | str,
    norms: Path | str,
    age: float | None = None,
    progress: Progress = silent,
    report: bool = False,
    name: str | None = None,
    recorder: Recorder | None = None,
) -> Result:
    """Store and give the comparison of the analysis `name`, or of the latest with the norms' protocol.

    Without `age`, in years, that of the case's history is taken if it plainly is one, or else that of its files.
    """
    folder, path = Path(case), Path(norms)
    read_record(folder)  # a folder that is no case must not be made by its lock
    protocol, workspace = read_norms(path).protocol, Workspace(folder, progress)
    with computing(folder):
        with workspace.timing("measures"):
            progress(_STAGE, 0)
            now = Snapshot.of(folder)
            require_cleared(now)
            analyzed = analysis_bases(folder, now.record)
            if not (chosen := latest_of(now.record, protocol, [each for each in analyzed if name in (None, each)])):
                which = f"“{name}” is no result of it" if name else "it has no result"
                raise InputError(
                    f"These norms are for the {protocol} protocol, and {which}. The results of {folder} are: "
                    f"{', '.join(analyzed) or 'none'}. Run that protocol first, or choose other norms."
                )
            years = _age(age, now.record)
            derivation = now.derivation([chosen], now.outside(path, "the norms")).model_copy(update={"age": years})
            review = load_review(folder, with_derived=False)
            if reason := review.stale.get(chosen):
                raise InputError(f"The {chosen} result is out of date. {reason} Analyze again, and then compare.")
            result = against_norms(read_norms(path), review, now.record, years, file_key(path), chosen)
            progress(_STAGE, 1)
        timings = {stage: round(seconds, 3) for stage, seconds in workspace.seconds.items()}
        result = replace(result, summary=result.summary | {"timings": timings})
        assert review.warp
        publish_derived(folder, result, derivation, review.warp, progress)
    enter(folder, Entry(action=f"Compared {chosen} with norms"), recorder)
    if report:
        write_current(folder, progress)
    return result


def against_norms(norms: Norms, review: Review, record: Record, age: Age, sha256: str, analysis: str = "") -> Result:
    """The comparison of an analysis, by default the one that is named after the norms' protocol."""
    own, name = review.results[analysis or norms.protocol], norms_name(norms.protocol)
    patient = Person.of(own, record)
    require_fitting(norms, patient, record.settings[own.name], age.used)
    assert review.warp
    fit, resected = fitness(norms, patient, age.used), _resected(review, own)
    comparison = compare(norms, norm_rules(norms.protocol).read(own, review.warp), age.used, fit, resected)
    changes, reserved = find_changes(comparison), {each.code for each in patient.reservations}
    findings = (
        *fit.findings,
        *_about(comparison, age, bool(resected.any())),
        *comparison.rules.findings(patient.summary, {each.measure for each in comparison.by_reading}),
        # Every viewer adds the doubts about the patient's identity, as they are by then.
        *(
            it
            for it in own.findings
            if (it.severity is not Severity.NOTE or it.code in reserved) and it.code != IDENTITY
        ),
    )
    gauges, pictures = wording.gauges(comparison, own, fit.findings), Pictures(comparison, changes, own)
    return Result(
        protocol=name,
        analysis=own.name,
        title=f"{norms.protocol.capitalize()}: comparison with norms",
        summary=outputs.summarize(comparison, changes, name, patient, gauges, findings),
        maps=pictures.maps(),
        key_maps=pictures.key_maps,
        mapped_findings=pictures.mapped_findings,
        statements=wording.statements(comparison, changes),
        quality=wording.description(norms),
        gauges=gauges,
        findings=findings,
        methods=wording.methods(comparison, own, sha256),
        tables=outputs.all_tables(comparison, changes),
        rankings=pictures.rankings(),
        matrices=pictures.matrices(),
        outlines=pictures.outlines(),
        leads_with_peak=any(it.place.kind == "region" for each in changes for part in each.parts for it in part.tests),
    )


def _age(given: float | None, record: Record) -> Age:
    if given is not None and (isinstance(given, bool | str) or not 0 < given <= OLDEST):
        raise InputError(f"The age cannot be {given!r}. Give a number of years, above 0 and up to {OLDEST}.")
    recorded = plain_years(record.clinical.age)
    return Age(used=given or recorded or age_by_files(record), recorded=recorded)


def _resected(review: Review, own: Result) -> Array:
    points = next(iter(own.with_gap_blank().maps.values())).grid.points()
    masks = (mask for name, mask in review.masks.items() if review.style(name).role is MaskRole.RESECTION)
    return np.any([np.zeros(len(points), bool), *(mask.sample(points) >= 0.5 for mask in masks)], axis=0)


def _about(comparison: Comparison, age: Age, has_resection: bool) -> list[Finding]:
    findings = []
    for reading, why in comparison.not_compared.items():
        is_partly = any(each.measure == reading.measure for each in comparison.by_reading)
        problem = say(
            "{reading} is {which} compared, because {why}.",
            reading=wording.spelled_out(comparison, reading),
            which="only partly" if is_partly else "not",
            why=why,
        )
        findings.append((note if reading in comparison.at_chance else warning)("not-compared", problem))
    findings = list(dict.fromkeys(findings))
    if age.used is not None and age.recorded is not None and not age.agrees_with(age.recorded):
        problem = say(
            "The age was given as {used:g} years, and the case's history says {recorded:g}.",
            used=age.used,
            recorded=age.recorded,
        )
        findings.append(warning("ages-differ", problem, say("The one given was used. Correct whichever is wrong.")))
    if comparison.beyond_limit and (n := comparison.norms.controls.n) < wording.FEW_CONTROLS:
        problem = say("With {n} controls, the 5% chance of a false finding holds only for bell-shaped values.", n=n)
        findings.append(warning("few-controls", problem, say("If they are skewed, it is nearer 1 in {n}.", n=n + 1)))
    if comparison.is_limit_raised:
        problem = say("Some controls lie far from the others, so the limit was raised to match.")
        findings.append(note("limit-raised", problem, say("A deviation must be that much larger to be stated.")))
    if has_resection:
        problem = say("Removing tissue lowers the values beside it too, since each source also sees its neighbors.")
        findings.append(note("resection", problem, say("Places that lie in the resection are left out.")))
    return findings
