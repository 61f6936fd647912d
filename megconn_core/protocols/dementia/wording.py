"""The dementia protocol in sentences: what was measured, and how."""

from collections import Counter

import numpy as np

from ...arrays import Array
from ...result import Methods
from ...stats import Interval
from ...study import Study
from ...words import count_of, listed, lowered
from ..wording import BESIDE_NORMS, anatomy_step, band_edges, cleaning_departure, cleaning_step, state_departures
from .epochs import FADED, SLOWED
from .measurement import Measurement
from .measures import (
    FULL_NAMES,
    LABELS,
    LEAST_APART_MM,
    LEAST_GLOBAL,
    MARGIN,
    MOST_SHARED,
    N_RESAMPLES,
    N_SURROGATES,
    NAMES,
    POSTERIOR,
    lacks_peak,
)
from .settings import (
    BANDS,
    EPOCH_S,
    MARKER_BANDS,
    N_REGIONS,
    PAPERS_CUTOFF,
    PAPERS_EPOCHS,
    PASSBAND_HZ,
    PEAK_HZ,
    DementiaSettings,
)

REFERENCE = (
    "Schoonhoven DN, Briels CT, Hillebrand A, Scheltens P, Stam CJ, Gouw AA. Sensitive and reproducible MEG "
    "resting-state metrics of functional connectivity in Alzheimer's disease. 2022. doi:10.1186/s13195-022-00970-4"
)


def statements(measurement: Measurement, has_norms: bool = False) -> tuple[str, ...]:
    shares = ", ".join(f"{band} {values.mean():.0%}" for band, values in measurement.spectra.relative_power.items())
    measured = *_main_marker(measurement), _peaks(measurement), f"The bands' shares of the power are: {shares}."
    if not measurement.quality.interpretable:
        short = "The epochs are too short to interpret, so no finding is stated."
        return measurement.quality.why_no_finding if measurement.quality.is_long_enough else short, *measured
    return (
        *measured,
        _coupling(measurement),
        BESIDE_NORMS
        if has_norms
        else "These values were not compared with healthy people at this site, and are no diagnosis.",
    )


def full_name(measure: str) -> str:
    """As "phase lag index (PLI)"."""
    return f"{FULL_NAMES[measure]} ({LABELS[measure]})"


def _with_interval(value: float, interval: Interval | None, form: str, unit: str = "") -> str:
    bounds = " (95% interval {} to {})".format(*(format(each, form) for each in interval.bounds())) if interval else ""
    return f"{value:{form}}{unit}{bounds}"


def _main_marker(measurement: Measurement) -> list[str]:
    """Global AEC-c, in the bands where the paper found it lower in Alzheimer's disease."""
    found = {band: each for band, each in measurement.coupling["aec_c"].items() if band in MARKER_BANDS}
    if not found:
        return []
    values = (
        f"{_with_interval(each.regional.mean(), measurement.interval('aec_c', band), '.3f')} in {band}, where chance "
        f"gives {each.chance.mean():.3f}"
        for band, each in found.items()
    )
    text = f"Whole-brain connectivity, as the {full_name('aec_c')}, is {', and '.join(values)}."
    if not measurement.quality.interpretable:
        return [text]
    at_chance = [band for band in found if not measurement.is_above_chance("aec_c", band)]
    if not at_chance:
        return [f"{text} {'Both are' if len(found) > 1 else 'That is'} above chance."]
    above = "".join(f"{band.capitalize()} is above chance. " for band in found if band not in at_chance)
    subject = f"{listed(at_chance).capitalize()} {'are' if len(at_chance) > 1 else 'is'}"
    lows = ((measurement.interval("aec_c", band), found[band].chance.mean()) for band in at_chance)
    is_just_above = any(interval and interval.bounds()[0] > chance for interval, chance in lows)
    level = "at or near chance level" if is_just_above else "at chance level"
    return [f"{text} {above}{subject} {level}, which noise gives too, so that says nothing about disease."]


def _peaks(measurement: Measurement) -> str:
    shares = measurement.spectra.shares
    mean = _with_interval(measurement.peak_hz, measurement.peak_interval("peak_hz"), ".1f", " Hz")
    text = f"The peak frequency, averaged over the regions, is {mean}."
    if flanks := int(lacks_peak(shares).sum()):
        text += f" That mean is lowered by {flanks} of them, whose spectrum has no peak."
    if lacks_peak(shares[POSTERIOR].mean(axis=0)):
        return f"{text} The occipital lobes have no peak."
    return f"{text} The occipital lobes peak at {measurement.occipital_peak_hz:.1f} Hz."


def _coupling(measurement: Measurement) -> str:
    parts = []
    for measure, label in (LABELS | {"pli": f"the {full_name('pli')}"}).items():
        bands = [
            f"{band} ({_pairs_in_words(pairs)})"
            for band in measurement.bands
            if len(pairs := measurement.coupled_pairs(measure, band))
        ]
        if bands:
            parts.append(f"by {label} in {' and in '.join(bands)}")
    if not parts:
        return "No single pair of regions is coupled more strongly than noise and leakage can explain."
    return f"Coupling between single regions exceeds noise {'; and '.join(parts)}. Healthy brains have such pairs too."


def _pairs_in_words(pairs: Array) -> str:
    """`pairs` are (pairs, 2), the strongest first. Where most of the brain takes part, none stands for the rest."""
    count, n_regions = f"{len(pairs):,} pair{'s' if len(pairs) > 1 else ''}", len(np.unique(pairs))
    if n_regions > N_REGIONS / 2:
        return f"widespread: {count} among {n_regions} of the {N_REGIONS} regions"
    return f"{count}, led by the {lowered(NAMES[pairs[0, 0]])} with the {lowered(NAMES[pairs[0, 1]])}"


def epochs_used(measurement: Measurement) -> str:
    selection = measurement.selection
    counts = sorted(Counter(each.score for each in selection.used).items())
    scores = ", ".join(f"{count} with score {score}" for score, count in counts)
    return f"{len(selection.used)} of {len(selection.choice.epochs)} ({scores})"


def methods(measurement: Measurement, study: Study, settings: DementiaSettings) -> Methods:
    return Methods(
        _steps(measurement, study, settings), _departures(measurement, study, settings), settings.in_words(), REFERENCE
    )


def _steps(measurement: Measurement, study: Study, settings: DementiaSettings) -> dict[str, str]:
    return {
        "Anatomy": anatomy_step(study),
        "Recordings": study.preparation(settings),
        "Cleaning": cleaning_step(PASSBAND_HZ, settings),
        "Sources": f"The centroid voxels of {N_REGIONS} AAL regions; {settings.head_model_in_words}. Data were "
        f"whitened by {measurement.quality.numbers['noise_model']} within their measured rank. Each run had its own "
        "scalar beamformer with normalized weights, along the orientation with the best ratio of signal to noise, from "
        f"the broadband covariance of its clean time ({measurement.covariance_s:.0f} s in all), with singular values "
        f"cut at {settings.cutoff:g} of the largest.",
        "Epochs": f"The clean time was cut into epochs of {EPOCH_S:g} s, and each was scored from 1 to 4 for muscle "
        "and transients, open eyes, and drowsiness. Signs of open eyes were blinks, and the patient's own occipital "
        f"rhythm fading to under {FADED:.0%} of its power in the best stretches. That fading was drowsiness where slow "
        f"waves also grew by {SLOWED - 1:.0%}. The best were used, and among equals the earliest"
        f"{', with changes by the user' if measurement.selection.is_amended else ''}: {epochs_used(measurement)}. As "
        f"run@seconds, they start at {', '.join(each.name for each in measurement.selection.used)}.",
        "Measures": f"Each epoch was resampled to 4,096 samples and filtered by Fourier transform: "
        f"{band_edges(measurement.bands)}. "
        f"Relative power (a band's share of these bands' sum), the {full_name('pli')} and the {full_name('aec_c')} "
        "were averaged over the epochs. AEC-c "
        "regresses each signal out of the other, correlates the envelopes, and gives (r + 1) / 2. A region's peak "
        f"frequency is the maximum of its mean spectrum at {PEAK_HZ[0]:g}–{PEAK_HZ[1]:g} Hz. Global values are means "
        "over the regions. Their intervals are Student's over the epochs, and a peak's comes from "
        f"{N_RESAMPLES} resamples of the epochs. They cover recording noise only.",
        "Chance": f"In each of {N_SURROGATES} surrogates, every region's epochs were shifted circularly by random "
        "times. Their mean is the chance level. A global value is above chance if its whole interval is, and it lies "
        f"{LEAST_GLOBAL['aec_c']:g} (AEC-c) or {LEAST_GLOBAL['pli']:g} (PLI) above it. "
        f"A pair exceeds noise if it lies {MARGIN:g} times as far above chance "
        f"as any pair of any surrogate. For AEC-c, a pair that correlates by over {MOST_SHARED:g} at zero lag, or "
        f"lies within {LEAST_APART_MM:g} mm, is not named, since one source that leaks into both can raise it.",
    }


def _departures(measurement: Measurement, study: Study, settings: DementiaSettings) -> tuple[str, ...]:
    count, is_template = len(measurement.selection.used), study.anatomy.head.is_template
    has_tsss = all(run.treated(settings).plan.has_tsss for run in study.runs)
    removes = settings.cleaning == "ssp" or settings.uses_ica
    departures = {
        cleaning_departure(study, settings): True,
        "The paper applied tSSS, which the setting noise_handling offers for MEGIN systems.": not has_tsss,
        "Artifact components were removed, where the paper only chose clean epochs.": removes,
        **dict.fromkeys(state_departures(settings), True),
        "One template, scaled along three axes, instead of the best of four.": is_template,
        "The patient's own MRI instead of a template.": not is_template,
        "Boundary elements instead of a sphere.": settings.head_model != "sphere",
        "Data were whitened, where the paper took the noise as equal in all sensors.": True,
        f"Singular values were cut at {settings.cutoff:g}, not {PAPERS_CUTOFF:g}.": settings.cutoff != PAPERS_CUTOFF,
        "Epochs were scored automatically, not by an assessor, by rules that were tested on simulations only.": True,
        f"{count_of(count, 'epoch')} instead of {PAPERS_EPOCHS}.": count != PAPERS_EPOCHS,
        "A band was left out, so the others' shares of the power are larger.": len(measurement.bands) < len(BANDS),
        "Peak frequency comes from the epochs' mean spectrum, smoothed over 0.5 Hz, not from each epoch's own.": True,
        "The paper tested groups. The chance levels and the rule for a coupled pair are megconn's.": True,
    }
    return tuple(text for text, applies in departures.items() if applies)
