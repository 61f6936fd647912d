"""The dementia protocol in sentences: what was measured, and how."""

from collections import Counter

from ...result import Methods
from ...study import Study
from ...words import lowered
from ..cleaning import cleaning_departure, cleaning_step
from ..wording import anatomy_step, band_edges, state_departures
from .coupling import LABELS, LEAST_APART_MM, MARGIN, MOST_SHARED, N_SURROGATES
from .measurement import Measurement
from .regions import NAMES, POSTERIOR
from .scoring import FADED, SLOWED
from .settings import BANDS, EPOCH_S, N_REGIONS, PAPERS_CUTOFF, PAPERS_EPOCHS, PASSBAND_HZ, PEAK_HZ, DementiaSettings
from .spectra import lacks_peak, peak_frequency

REFERENCE = (
    "Schoonhoven DN, Briels CT, Hillebrand A, Scheltens P, Stam CJ, Gouw AA. Sensitive and reproducible MEG "
    "resting-state metrics of functional connectivity in Alzheimer's disease. 2022. doi:10.1186/s13195-022-00970-4"
)


def statements(measurement: Measurement) -> tuple[str, ...]:
    spectra = measurement.spectra
    shares = ", ".join(f"{band} {values.mean():.0%}" for band, values in spectra.relative_power.items())
    occipital, flanks = spectra.shares[POSTERIOR].mean(axis=0), int(lacks_peak(spectra.shares).sum())
    in_occipital = "have no peak" if lacks_peak(occipital) else f"peak at {peak_frequency(occipital):.1f} Hz"
    by_flanks = (
        f" That mean is lowered by {flanks} of them, whose spectrum is highest on its slow flank and not at a peak."
    )
    measured = (
        f"The peak frequency is {measurement.peak_hz:.1f} Hz on average over the regions.{by_flanks * (flanks > 0)} "
        f"The occipital lobes {in_occipital}.",
        f"The shares of the power are: {shares}.",
    )
    if not measurement.quality.interpretable:
        return "The epochs are too short to interpret, so no finding is stated.", *measured
    return (
        *measured,
        *_coupling(measurement),
        "These values were not compared with healthy people at this site, and are no diagnosis.",
    )


def _coupling(measurement: Measurement) -> list[str]:
    lines = []
    for measure, label in LABELS.items():
        parts = [
            f"{band} ({len(pairs):,} pair{'s' * (len(pairs) > 1)}, led by the {lowered(NAMES[pairs[0, 0]])} with the "
            f"{lowered(NAMES[pairs[0, 1]])})"
            for band in measurement.bands
            if len(pairs := measurement.coupled_pairs(measure, band))
        ]
        lines += [f"{label} exceeds what noise can make in {' and in '.join(parts)}."] * bool(parts)
    if not lines:
        return ["No single pair of regions is coupled more strongly than noise and leakage can explain."]
    return [*lines[:-1], f"{lines[-1]} Healthy brains have such coupling too."]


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
        f"{', with changes by the user' * measurement.selection.is_amended}: {epochs_used(measurement)}. As "
        f"run@seconds, they start at {', '.join(each.name for each in measurement.selection.used)}.",
        "Measures": f"Each epoch was resampled to 4,096 samples and filtered by Fourier transform: "
        f"{band_edges(measurement.bands)}. "
        "Relative power (a band's share of these bands' sum), PLI and AEC-c were averaged over the epochs. AEC-c "
        "regresses each signal out of the other, correlates the envelopes, and gives (r + 1) / 2. A region's peak "
        f"frequency is the maximum of its mean spectrum at {PEAK_HZ[0]:g}–{PEAK_HZ[1]:g} Hz. Global values are means "
        "over the regions.",
        "Chance": f"In each of {N_SURROGATES} surrogates, every region's epochs were shifted circularly by random "
        f"times. Their mean is the chance level. A pair exceeds noise if it lies {MARGIN:g} times as far above chance "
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
        f"{count} epoch{'s' * (count > 1)} instead of {PAPERS_EPOCHS}.": count != PAPERS_EPOCHS,
        "A band was left out, so the others' shares of the power are larger.": len(measurement.bands) < len(BANDS),
        "Peak frequency comes from the epochs' mean spectrum, smoothed over 0.5 Hz, not from each epoch's own.": True,
        "The paper tested groups. The chance levels and the rule for a coupled pair are megconn's.": True,
    }
    return tuple(text for text, applies in departures.items() if applies)
