"""A run's candidate epochs, their quality scores, and the choice among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import fft, ndimage

from ...arrays import Array, stretches
from ...cleaning import Artifact, CleanRun
from ...errors import InputError
from ...findings import Finding, note, warning
from ...geometry import Grid
from ...phrases import own_words, say
from ...result import Epoch, EpochChoice
from ...result.epochs import epoch_name, read_amendments
from ...sources import oriented_lead_field, sample_covariance, scalar_beamformer
from ...study import Run, Whitened, Workspace
from ...words import listed
from .measures import (
    FREQUENCIES_HZ,
    POSTERIOR,
    SPECTRUM_UNIT,
    TRACED,
    VirtualSensors,
    band_limited,
    cut_candidates,
    shown_spectrum,
    to_coefficients,
    within,
)
from .settings import EPOCH_S, PASSBAND_HZ, DementiaSettings

WORST = 4
_PARTS, _PART_SAMPLES = 4, 384  # the brain's state is judged in quarters of an epoch
_PART_HZ = fft.rfftfreq(_PART_SAMPLES, EPOCH_S / _PARTS / _PART_SAMPLES)
_RHYTHM_HZ, _RHYTHM_HALF_WIDTH_HZ = (5.0, 13.0), 1.5
_SLOW_HZ, _BETA_HZ = (1.5, 7.0), (14.0, 30.0)
_AWAKE_QUANTILE = 0.8
FADED = 0.55  # of the rhythm's power when awake with closed eyes
SLOWED = 1.3  # times the slow waves' power while the rhythm is there

_MOMENTS = 26  # artifacts are looked for in half seconds
_FAST_HZ = 35.0
# The least amplitude, over the run's usual one, for the scores 2, 3 and 4.
_MUSCLE_STEPS, _TRANSIENT_STEPS = (1.5, 2.0, 2.5), (2.0, 2.7, 3.4)
_BLINK_STEPS = (1, 3, 6)  # in an epoch
_BLINK_HZ, _BLINK_HEIGHT, _BLINK_APART_S = (1.0, 10.0), 6.0, 0.7
_BLINK_REBOUND = 0.3  # of a larger deflection nearby

_NOISE_HZ = (8.0, 20.0)  # where rank and empty room are measured; a wider band takes seconds more
_SHOWN_HZ, _SHOWN_SAMPLES = (0.0, 48.0), 1536
_TRACE_SPACE, _EYE_SPACE = 7.0, 24.0  # between two traces, in standard deviations

_POOR = 3
_CAPTION = (
    "Scores: 1, no artifact and no sign of open eyes or drowsiness; 2, minimal; 3, moderate; 4, strong. They compare "
    "each epoch with the patient's own best, so slowing that is always there does not count. Time that Cleaning leaves "
    "out has no epochs."
)


# The paper's quality scores, 1 to 4, without an assessor.
# A demented brain is slow all the time, and may be slower still in bursts. Neither may count against an epoch. So the
# posterior rhythm is taken at the patient's own frequency and compared with the patient's own best stretches, and slow
# waves count as drowsiness only while that rhythm fades.


@dataclass(frozen=True, eq=False)
class EpochSigns:
    """What one run's candidates are judged by."""

    posterior: Array  # (epochs, parts, frequencies): the occipital regions' power
    overall: Array  # likewise, of all regions
    muscle: Array  # (epochs,): the largest fast amplitude that a tenth of the sensors reach, over their usual one
    transient: Array  # (epochs,): likewise of all frequencies, in half of the sensors
    blinks: Array  # (epochs,)


@dataclass(frozen=True)
class Score:
    artifacts: int
    open_eyes: int
    drowsiness: int
    reasons: tuple[str, ...]

    @property
    def overall(self) -> int:
        return max(self.artifacts, self.open_eyes, self.drowsiness)

    @property
    def rank(self) -> tuple[int, int]:
        """The key that sorts epochs, the best first. A finer one would favor the least diseased minutes."""
        return self.overall, self.artifacts + self.open_eyes + self.drowsiness


def part_spectra(coefficients: Array) -> Array:
    """(2, parts, frequencies): the posterior and the overall power in one epoch (regions, frequencies)."""
    parts = band_limited(coefficients, PASSBAND_HZ, _PARTS * _PART_SAMPLES).reshape(len(coefficients), _PARTS, -1)
    power = np.abs(fft.rfft(parts * scipy.signal.windows.tukey(_PART_SAMPLES, 0.25))) ** 2
    return np.array([power[POSTERIOR].mean(axis=0), power.mean(axis=0)])


def sensor_levels(data: Array, rate_hz: float) -> Array:
    """(2, moments, sensors): the fast and the whole amplitude in one epoch (samples, sensors)."""
    moments = data[: len(data) // _MOMENTS * _MOMENTS].reshape(_MOMENTS, -1, data.shape[1])
    spectra = fft.rfft(moments * np.hanning(moments.shape[1])[:, None].astype(data.dtype) ** 0.5, axis=1)
    fast = spectra[:, fft.rfftfreq(moments.shape[1], 1 / rate_hz) >= _FAST_HZ]
    return np.array([np.linalg.norm(fast, axis=1), moments.std(axis=1)], np.float32)


def excursions(levels: Array) -> tuple[Array, Array]:
    """`muscle` and `transient` of `EpochSigns`, from all of a run's `sensor_levels`."""
    usual = np.median(levels, axis=(0, 2), keepdims=True)
    fast, whole = np.divide(levels, usual, out=np.ones_like(levels), where=usual > 0).swapaxes(0, 1)
    return np.quantile(fast, 0.9, axis=2).max(axis=1), np.median(whole, axis=2).max(axis=1)


def count_blinks(coefficients: Array) -> Array:
    """(epochs,): the abrupt deflections in the eyes' components (epochs, components, frequencies)."""
    if not coefficients.shape[1]:
        return np.zeros(len(coefficients), int)
    n_samples = _PARTS * _PART_SAMPLES
    # A filter with sharp edges would ring, and make several blinks of one.
    low, high = (np.exp(-((FREQUENCIES_HZ / edge_hz) ** 2)) for edge_hz in _BLINK_HZ)
    sizes = np.abs(fft.irfft(coefficients * (high - low), n_samples))
    deviations = np.median(sizes, axis=(0, 2), keepdims=True) / 0.6745
    # For the filter, the epoch's end meets its start in a step.
    apart = round(_BLINK_APART_S / EPOCH_S * n_samples)
    heights = (sizes / deviations).max(axis=1)[:, apart // 2 : -apart // 2]
    least = np.maximum(_BLINK_HEIGHT, _BLINK_REBOUND * ndimage.maximum_filter1d(heights, 4 * apart))
    return np.array(
        [len(scipy.signal.find_peaks(*each, distance=apart)[0]) for each in zip(heights, least, strict=True)]
    )


def score_epochs(runs: Sequence[EpochSigns]) -> list[Score]:
    """A score for each epoch, run after run. Runs are judged together, since one may be drowsy throughout."""
    # Beta hardly changes with the state, so it tells how a run's head position and filters scale the power.
    posterior, overall = (
        np.concatenate([power / (np.median(_power(power, _BETA_HZ)) or 1) for power in by_run])
        for by_run in ([run.posterior for run in runs], [run.overall for run in runs])
    )
    rhythm_hz = _rhythm_hz(posterior)
    rhythm = _power(posterior, (rhythm_hz - _RHYTHM_HALF_WIDTH_HZ, rhythm_hz + _RHYTHM_HALF_WIDTH_HZ))
    slow = _power(overall, (_SLOW_HZ[0], min(_SLOW_HZ[1], rhythm_hz - _RHYTHM_HALF_WIDTH_HZ)))
    faded = rhythm < FADED * np.quantile(rhythm, _AWAKE_QUANTILE)
    drowsy = faded & (slow > SLOWED * np.median(slow[~faded]))

    muscle, transient, blinks = (
        np.concatenate([getattr(run, name) for run in runs]) for name in ("muscle", "transient", "blinks")
    )
    counts = (faded & ~drowsy).sum(axis=1), drowsy.sum(axis=1)
    return [_score(rhythm_hz, *each) for each in zip(muscle, transient, blinks, *counts, strict=True)]


def _score(rhythm_hz: float, muscle: float, transient: float, blinks: int, blocked: int, drowsy: int) -> Score:
    def step(value: float, steps: tuple[float, ...]) -> int:
        return 1 + sum(bool(value >= each) for each in steps)

    def fades(parts: int) -> str:
        return f"the {rhythm_hz:.1f} Hz rhythm fades for {parts * EPOCH_S / _PARTS:.0f} s"

    # An epoch that is faded throughout is no better for having two reasons.
    for_fading = min(WORST, 1 + int(blocked + drowsy))
    scores = {
        f"Muscle: {muscle:.1f} times the usual fast activity": step(muscle, _MUSCLE_STEPS),
        f"Transient: {transient:.1f} times the usual amplitude": step(transient, _TRANSIENT_STEPS),
        f"Open eyes: {blinks} blink{'s' * int(blinks > 1)} or eye movement{'s' * int(blinks > 1)}": step(
            blinks, _BLINK_STEPS
        ),
        f"Open eyes: {fades(blocked)}": for_fading if blocked > drowsy else 1 + int(blocked),
        f"Drowsiness: {fades(drowsy)} while slow waves grow": for_fading if drowsy >= blocked else 1 + int(drowsy),
    }
    for_muscle, for_transient, for_blinks, for_blocking, for_drowsiness = scores.values()
    reasons = sorted((reason for reason, score in scores.items() if score > 1), key=lambda reason: -scores[reason])
    return Score(max(for_muscle, for_transient), max(for_blinks, for_blocking), for_drowsiness, tuple(reasons))


def _rhythm_hz(posterior: Array) -> float:
    """Where the spectrum stands highest above a background that falls as 1 / f."""
    flattened = ndimage.uniform_filter1d(posterior.mean(axis=(0, 1)) * _PART_HZ, 3)
    return float(_PART_HZ[np.argmax(flattened * within(_RHYTHM_HZ, _PART_HZ))])


def _power(spectra: Array, band_hz: tuple[float, float]) -> Array:
    return spectra[..., within(band_hz, _PART_HZ)].sum(axis=-1)


# One run's beamformer, and one pass over its epochs for all that scoring and reviewing them takes.


@dataclass(frozen=True, eq=False)
class Candidates:
    data: Whitened  # its epochs are the candidates
    covariance_s: float
    weights: Array  # (regions, sensors)
    signs: EpochSigns | None  # None for a run without a candidate
    traces: Array  # (epochs, the eyes and the traced regions, samples)
    power: Array  # (epochs, frequencies): the mean over the regions of each one's share


def find_candidates(run: Run, grid: Grid, settings: DementiaSettings, workspace: Workspace) -> Candidates:
    """A run's beamformer weights, and each of its clean epochs' signs of artifacts and drowsiness."""
    cleaned, data = run.cleaned(PASSBAND_HZ, settings), run.whitened(PASSBAND_HZ, _NOISE_HZ, settings)
    read, oriented = cleaned.filtered.sensors, oriented_lead_field(run.lead_field(grid, settings), data.whitener, None)
    workspace.progress("Beamformer", 0)
    covariance = sample_covariance(read, data.epochs, data.whitener)
    weights = scalar_beamformer(oriented, covariance, settings.cutoff) @ data.whitener

    epochs = cut_candidates(stretches(cleaned.clean), cleaned.filtered.rate_hz)
    whitened = replace(data, covariance=covariance, epochs=epochs)
    if not len(epochs.starts):
        return Candidates(whitened, data.epochs.seconds, weights, None, np.empty(0), np.empty(0))
    read_eyes, scaling = _eyes(run, cleaned, settings), cleaned.operator.T / run.sensors.nominal_noise[cleaned.good]
    found = []
    for done, start in enumerate(epochs.starts):
        workspace.progress("Scoring epochs", done / len(epochs.starts))
        sensors = read(start, start + epochs.length)
        coefficients = to_coefficients(weights @ sensors.T)
        power = np.abs(coefficients) ** 2 * (PASSBAND_HZ[0] <= FREQUENCIES_HZ)
        found.append(
            (
                part_spectra(coefficients),
                sensor_levels(sensors @ scaling.astype(np.float32), epochs.rate_hz),
                to_coefficients(read_eyes(start, start + epochs.length)),
                coefficients[list(TRACED.values())],
                np.mean(power / power.sum(axis=1, keepdims=True), axis=0),
            )
        )
    workspace.progress("Scoring epochs", 1)
    parts, levels, eyes, traced, shares = map(np.array, zip(*found, strict=True))
    signs = EpochSigns(parts[:, 0], parts[:, 1], *excursions(levels), count_blinks(eyes))
    return Candidates(whitened, data.epochs.seconds, weights, signs, _traces(eyes, traced), shares)


def virtual_sensors(run: Run, candidates: Candidates, settings: DementiaSettings) -> VirtualSensors:
    read = run.cleaned(PASSBAND_HZ, settings).filtered.sensors
    return VirtualSensors(read, candidates.weights, candidates.data.epochs.length)


def _eyes(run: Run, cleaned: CleanRun, settings: DementiaSettings) -> Callable[[int, int], Array]:
    """Gives the eyes' components (components, samples) as they were before the cleaning, which hides the blinks."""
    decisions, treated = run.decisions(settings), run.treated(settings)
    if (ica := decisions.decomposition) is None:
        return lambda start, stop: np.empty((0, stop - start))
    rows = ica.unmixing[[part.artifact is Artifact.EYE for part in ica.components]]
    rows = rows @ treated.sensors.projector(cleaned.good)
    uncleaned = replace(run.filtered(treated, PASSBAND_HZ, decisions.line_hz), bridges=decisions.bridges)
    return lambda start, stop: rows @ uncleaned.sensors(start, stop)[:, cleaned.good].T


def _traces(eyes: Array, regions: Array) -> Array:
    """Each trace keeps one scale through the run, so that epochs can be compared. NaN where there is no eye trace."""
    shown = band_limited(np.concatenate([eyes, regions], axis=1), _SHOWN_HZ, _SHOWN_SAMPLES)
    shown /= np.median(np.abs(shown), axis=(0, 2), keepdims=True) / 0.6745
    of_eyes, of_regions = np.split(shown, [eyes.shape[1]], axis=1)
    largest = of_eyes[:, [of_eyes.std(axis=(0, 2)).argmax()]] if eyes.shape[1] else np.nan * of_regions[:, :1]
    eye_space = np.fmax(_EYE_SPACE, 1.4 * np.abs(largest).max())
    return np.concatenate([largest / eye_space, of_regions / _TRACE_SPACE], axis=1).astype(np.float16)


# The best epochs, with the user's changes.


@dataclass(frozen=True, eq=False)
class Selection:
    choice: EpochChoice
    scores: list[Score]  # of each of its epochs
    runs: list[Whitened]  # with the epochs that are used
    findings: list[Finding]

    @property
    def used(self) -> list[Epoch]:
        return [each for each in self.choice.epochs if each.used]

    @property
    def is_amended(self) -> bool:
        return any(each.used != each.automatic for each in self.choice.epochs)


def best_epochs(scores: Sequence[Score], count: int) -> Array:
    """(epochs,) bool: the `count` best. Among equals the earliest win, whatever the brain does in them."""
    return np.isin(np.arange(len(scores)), sorted(range(len(scores)), key=lambda at: scores[at].rank)[:count])


def select(
    recordings: Sequence[str], runs: Sequence[Candidates], high_hz: float, settings: DementiaSettings
) -> Selection:
    """The best epochs of all runs, with the user's changes. Raises InputError if none is left."""
    if not (signs := [run.signs for run in runs if run.signs]):
        raise InputError(
            f"There is no stretch of {EPOCH_S:.1f} s without artifacts in {listed(recordings, 'or')}, and the "
            "dementia protocol needs at least one. Check the bad time in Cleaning, or use a longer run."
        )
    scores, changes = score_epochs(signs), read_amendments(settings.epoch_changes)
    judged, epochs, used = zip(scores, best_epochs(scores, settings.n_epochs).tolist(), strict=True), [], []
    for number, (recording, run) in enumerate(zip(recordings, runs, strict=True), start=1):
        cut, own = run.data.epochs, []
        for start_s, traces, power in zip((cut.starts / cut.rate_hz).tolist(), run.traces, run.power, strict=True):
            (score, is_best), name = next(judged), epoch_name(number, start_s)
            shown = traces, shown_spectrum(power, high_hz)[1]
            is_used = changes.get(name, is_best)
            own.append(Epoch(name, recording, start_s, score.overall, score.reasons, is_best, is_used, *shown))
        epochs += own
        used.append(replace(run.data, epochs=replace(cut, starts=cut.starts[np.flatnonzero([e.used for e in own])])))
    if not any(each.used for each in epochs):
        raise InputError("Every epoch is left out. Take at least one in, or clear the setting epoch_changes.")

    frequencies_hz = shown_spectrum(next(run.power[0] for run in runs if run.signs), high_hz)[0]
    shown_as = ("Eyes", *TRACED), SPECTRUM_UNIT, frequencies_hz
    choice = EpochChoice("epoch_changes", _CAPTION, settings.n_epochs, EPOCH_S, *shown_as, tuple(epochs))
    return Selection(choice, scores, used, _findings(choice, changes))


def _findings(choice: EpochChoice, changes: dict[str, bool]) -> list[Finding]:
    findings, used = [], [each for each in choice.epochs if each.used]
    if len(used) < choice.wanted:
        count = f"Only {len(used)} of the {choice.wanted} epochs that are wanted"
        why = "could be cut from the clean time" if len(used) == len(choice.epochs) else "were left in by the user"
        problem = say("{count} {why}.", count=own_words(count), why=own_words(why))
        findings.append(warning("few-epochs", problem, say("All values are less sure than with more.")))
    if poor := [each for each in used if each.score >= _POOR]:
        kinds = ", ".join(sorted({each.reasons[0].partition(":")[0].lower() for each in poor}))
        problem = say(
            "Epochs with a score of 3 or 4 ({kinds}) were used: {n_poor} of {n_used}.",
            kinds=own_words(kinds),
            n_poor=len(poor),
            n_used=len(used),
        )
        action = say("Open eyes and drowsiness can pass for slowing. Look at them under Epochs in Review.")
        findings.append(warning("poor-epochs", problem, action))
    if unknown := sorted(set(changes) - {each.name for each in choice.epochs}):
        problem = say(
            "No epoch starts at {unknown} (run@seconds); the cleaning may have moved the epochs.",
            unknown=", ".join(unknown),
        )
        findings.append(warning("epochs-unknown", problem, say("Those changes were ignored. Choose again in Review.")))
    if amendments := choice.amendments({each.name for each in used}):
        problem = say(
            "The user took in (+) or left out (-) these epochs: {amendments}.", amendments=own_words(amendments)
        )
        findings.append(note("epochs-changed", problem))
    return findings
