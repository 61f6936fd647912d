"""The tumor protocol in sentences: what was measured, and how."""

import numpy as np

from ...anatomy.atlas import region_name
from ...result import Methods
from ...study import Study
from ...words import listed, lowered
from ..spectrum import SPECTRUM
from ..wording import (
    BESIDE_NORMS,
    anatomy_step,
    band_edges,
    band_name,
    cleaning_departure,
    cleaning_step,
    log_ratio_in_words,
    state_departures,
    without_ica,
)
from . import judgment as verdicts
from .judgment import Change, Judgment, Verdict
from .measurement import Measurement
from .settings import COVARIANCE_HZ, PASSBAND_HZ, TumorSettings, rhythm_of

REFERENCE = (
    "Shekoohishooli F, Chella F, Caulo M, Navarra R, Rapino M, Pizzella V, Marzetti L. The impact of gliomas on "
    "resting-state oscillatory activity and connectivity: a magnetoencephalography study. 2021. "
    "doi:10.1016/j.ynirp.2021.100051"
)
_DEEP_MM = 35.0
_NOTABLE_OFFSET = 0.1  # as a log ratio


def statements(measurement: Measurement, settings: TumorSettings, has_norms: bool = False) -> tuple[str, ...]:
    lines, noun = [], measurement.noun
    if not measurement.quality.interpretable:
        lines.append(measurement.quality.why_no_finding)
    elif measurement.judgment:
        lines += _findings(measurement, measurement.judgment, has_norms) + _untested(measurement.judgment)
    elif measurement.regions and measurement.regions.is_mirror_resected:
        lines.append(f"Too little of the {noun}'s mirror region is left after the resection, so no finding is stated.")
    elif measurement.regions:
        lines.append(
            f"The {noun} lies at the midline and has no mirror region to compare with, so no finding is stated."
        )

    if regions := measurement.regions:
        side = "both hemispheres" if regions.side == "both" else f"the {regions.side} hemisphere"
        counts = np.bincount(measurement.labels[regions.tumor], minlength=2)[1:]
        place = (
            f" The atlas region with most of it: {lowered(region_name(int(counts.argmax()) + 1))}."
            if counts.any()
            else ""
        )
        lines.append(f"The {noun} mask measures {measurement.lesion_ml:.1f} mL and lies in {side}.{place}")
    else:
        lines.append("No tumor mask was given: the maps cover the whole brain, and no regions are compared.")

    if measurement.iaf_hz is None:
        lines.append(f"No occipital alpha peak was found at {settings.alpha_min_hz:g}–{settings.alpha_max_hz:g} Hz.")
    else:
        lines.append(f"The occipital alpha peak is at {measurement.iaf_hz:g} Hz.")
    return tuple(lines)


def label_of(change: Change, measurement: Measurement) -> str:
    """A finding in a few words."""
    place = f"around the {_sided_noun(measurement)}"
    if change.bands == (SPECTRUM,):
        return f"Activity {change.direction} {place}"
    quantity = "connectivity" if change.measure == "gmim" else "activity"
    return (
        f"{_subject(change, quantity)} {abs(np.expm1(change.size.value)):.0%} {change.direction} {place}".capitalize()
    )


def noun_of(change: Change) -> str:
    """A finding's name in the concordance."""
    if change.bands == (SPECTRUM,):
        return "Slowing" if change.direction is Verdict.SLOWER else "Faster activity"
    if change.measure == "nai" and change.direction is Verdict.HIGHER and set(change.bands) <= {"delta", "theta"}:
        return f"Slowing ({listed(change.bands)})"
    quantity = "connectivity" if change.measure == "gmim" else "activity"
    # "Lower alpha activity" would be read as the name of a band.
    return f"{'Increased' if change.direction is Verdict.HIGHER else 'Reduced'} {_subject(change, quantity)}"


def _sided_noun(measurement: Measurement) -> str:
    side = measurement.regions.side if measurement.regions else "both"
    return measurement.noun if side == "both" else f"{side} {measurement.noun}"


def _subject(change: Change, quantity: str) -> str:
    if len(rhythms := {rhythm_of(band) for band in change.bands}) > 1:
        return f"{quantity} in all bands"
    return f"{band_name(change.bands[0]) if len(change.bands) == 1 else rhythms.pop()} {quantity}"


def _untested(judgment: Judgment) -> list[str]:
    if not (bands := [band_name(band) for band, its in judgment.activity.items() if its is Verdict.UNTESTED]):
        return []
    return [f"Activity in {listed(bands)} was not tested, because the recording lacks the higher frequencies."]


def _others(judgment: Judgment) -> str:
    """What the sizes of the named bands leave out."""
    if not judgment.steady:
        return ""
    said = " No other band stands out."
    if abs(judgment.offset) < _NOTABLE_OFFSET:
        return said
    shared = f"{abs(np.expm1(judgment.offset)):.0%} {'more' if judgment.offset > 0 else 'less'} on this side"
    return f"{said} The size leaves out what all bands share ({shared}), which head position can cause."


def _findings(measurement: Measurement, judgment: Judgment, has_norms: bool) -> list[str]:
    noun, changes = measurement.noun, measurement.changes
    if not changes:
        tested = "activity and connectivity" if judgment.steady else "the values of connectivity"
        is_deep = (measurement.lesion_depth_mm or 0) > _DEEP_MM
        return [
            f"No finding: {tested} in and around the {noun} do not differ from the other side by more "
            "than noise, head position and healthy hemispheres can explain. This does not show that the tissue is "
            "normal: "
            + (
                f"the {noun} lies deep, where most changes are missed."
                if is_deep
                else "a loss in all bands alike is missed."
            )
            + measurement.quality.if_nothing_found
        ]
    place, lines = f"In and around the {_sided_noun(measurement)}", []
    if activity := [_sized(each, "activity", measurement) for each in changes if each.measure == "nai"]:
        lines.append(f"{place}, {listed(activity)}.{_others(judgment)}")
    lines += [
        f"{place}, the spectrum is {each.direction}: slow over fast activity is {_size(each)}. The data cannot tell "
        + (
            "whether slow waves were added or fast rhythms lost."
            if each.direction is Verdict.SLOWER
            else "whether fast rhythms were added or slow waves lost."
        )
        for each in changes
        if each.bands == (SPECTRUM,)
    ]
    for each in (each for each in changes if each.measure == "gmim"):
        line = f"{place}, {_sized(each, 'connectivity', measurement)}."
        if any(it.direction in (each.direction, Verdict.SLOWER) and _overlap(it, each) for it in changes if it != each):
            line += " This may follow from the change in activity alone."
        lines.append(line)
    return [
        *lines,
        "The mirror region is the same place in the other hemisphere. MEG blurs, so the tissue's own change is usually "
        "much larger than these sizes. "
        + (BESIDE_NORMS if has_norms else "They were not compared with healthy people."),
    ]


def _overlap(activity: Change, connectivity: Change) -> bool:
    return activity.measure != "gmim" and bool({SPECTRUM, *connectivity.bands} & set(activity.bands))


def _sized(change: Change, quantity: str, measurement: Measurement) -> str:
    low, high = measurement.bands[change.bands[0]][0], measurement.bands[change.bands[-1]][1]
    return f"{_subject(change, quantity)} ({low:g}–{high:g} Hz) is {_size(change)}"


def _size(change: Change) -> str:
    return log_ratio_in_words(change.size, " than in the mirror region")


def methods(measurement: Measurement, study: Study, settings: TumorSettings) -> Methods:
    return Methods(
        _steps(measurement, study, settings), _departures(measurement, study, settings), settings.in_words(), REFERENCE
    )


def _steps(measurement: Measurement, study: Study, settings: TumorSettings) -> dict[str, str]:
    directions = "the two best-seen orientations" if settings.orientations == 2 else "three orientations in head axes"
    steps = {
        "Anatomy": anatomy_step(study),
        "Recordings": study.preparation(settings),
        "Cleaning": cleaning_step(PASSBAND_HZ, settings),
        "Sources": f"{len(measurement.grid):,} sources on a {settings.grid_mm:g} mm grid in the brain; "
        f"{settings.head_model_in_words}. "
        f"Data were whitened by {measurement.quality.numbers['noise_model']} within their "
        f"measured rank. Each run had its own unit-noise-gain vector beamformer on {directions}, from the "
        f"{COVARIANCE_HZ[0]:g}–{COVARIANCE_HZ[1]:g} Hz covariance with {settings.regularization:.3g} of its mean "
        "variance as loading.",
        "Measures": f"Cross-spectra came from 2 s epochs and three Slepian tapers, in "
        f"{'individual' if measurement.individual else 'fixed'} bands: {band_edges(measurement.bands)}. "
        "The neural activity index (NAI) is a source's power over the noise's, and relative NAI its share of the "
        "broadband NAI. Activity is NAI over what the same filter gives for an evenly active cortex with sensor noise. "
        "Connectivity is the global multivariate interaction measure (GMIM), a source's mean interaction "
        f"with {'the rest of the' if measurement.regions else 'the whole'} brain; the debiased form multiplies "
        "two disjoint halves of the data. Runs were averaged by clean time.",
    }
    if measurement.regions:
        steps["Contrasts"] = (
            f"The {measurement.noun} and a {settings.margin_mm:g} mm margin were pooled, and mirrored in the symmetric "
            "template. A relative difference is (x − y) / (x + y). Intervals come from a delete-one-block jackknife "
            "and cover recording noise only."
        )
        steps["Findings"] = (
            "They are stated against the mirror region alone, and judged through filters that lean on an evenly "
            "active brain. Each band's log ratio was taken as its own change, plus an offset that all bands share "
            f"(standard deviation {verdicts.OFFSET_SD:g}), plus what healthy hemispheres differ by in slope "
            f"({verdicts.SLOPE_SD:g}) and rhythms ({verdicts.RHYTHMS_SD:g}). Where the spectrum's shape differed "
            f"(p < {verdicts.SHAPE_P:g}), a band was named if its change had a probability of "
            f"{verdicts.CERTAINTY:.0%}; its size is that of NAI, against the bands without a finding. "
            "Where none could be named, the spectrum was "
            f"called slower or faster beyond {verdicts.SLOWING_SDS:g} standard deviations. A change in all bands "
            f"needs {verdicts.OFFSET_SDS:g}. GMIM must differ by {verdicts.GMIM_ALLOWANCE:g}, added in squares to two "
            "standard errors, with the maps and debiased GMIM agreeing."
        )
    return steps


def _departures(measurement: Measurement, study: Study, settings: TumorSettings) -> tuple[str, ...]:
    departures = [cleaning_departure(study, settings), *state_departures(settings)]
    if other := without_ica(settings):
        departures.append(other)
    else:
        departures.append("The ICA estimated its components together, not one by one.")
        if settings.ica_restarts != 40:
            departures.append(f"The number of ICA fits was {settings.ica_restarts}, not 40.")
    if settings.head_model == "single_shell":
        departures.append("One shell instead of three: for MEG, currents outside the skull add little.")
    elif settings.head_model == "sphere":
        departures.append("A sphere instead of three shells.")
    departures.append("Sources lie in the brain, not in the whole intracranial volume.")
    if settings.orientations == 2:
        departures.append(
            "Two source orientations instead of three. MEG hardly sees the third, which makes contrasts where there "
            "are none."
        )
    if measurement.individual:
        departures.append("The alpha frequency is a peak above the background, not just the maximum of its range.")
    else:
        departures.append("Fixed bands instead of individual ones.")
    departures.append(
        "The paper tested groups. The intervals, the depth-matched control, debiased GMIM, the activity map and the "
        "rule for a finding in one patient are megconn's, and were tested on simulations only."
    )
    return tuple(departures)
