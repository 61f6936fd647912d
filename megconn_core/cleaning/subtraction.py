"""Artifacts subtracted only where they occur.

Removing a whole component also removes whatever the brain adds to its field pattern, at all times, and that bends the
maps. So the mean heartbeat is subtracted at each beat, and a component only at the times and frequencies at which it
stands out from the brain's activity in it (after Castellanos and Makarov 2006). The data keep their rank.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..store.cache import read_rows, stored_shape, writing_rows
from .classify import PatternModels, is_from_chest
from .decisions import Artifact, Decomposition
from .filtering import FilteredRun, spread_pieces
from .heartbeat import find_beats, principal_signals, qrs_band_hz

_STANDS_OUT = 5.0  # times the mean power of the brain's activity, which Gaussian noise passes 0.7% of the time
_QUIET = 0.25  # the quantile of the power from which that mean is taken
_SHAPE_SLACK = 2.0  # how far the brain's spectrum in one component may exceed the shape that it has in the others
_MIN_BEATS, _MAX_PATTERNS, _WAVE_S = 8, 4, 0.03
_BEFORE_BEAT = 0.3  # of the usual time between beats
_BLOCK_S, _MARGIN_S = 30.0, 3.0
_BLOCKS_KEPT = 4

_BLOCK = 16_384


def resting_artifacts(ica: Decomposition, data: Array, noise: Array) -> tuple[int, ...]:
    """The indices of the heart and eye components that are quiet between their events.

    At its quietest, such a component has under half the amplitude of all kept ones together.

    What never rests would be left at its quietest level, and must be removed whole. Dental work is like that.
    `data` is (samples, channels), in units of each channel's nominal `noise`.
    """
    courses, sizes = data @ (ica.unmixing * noise).T, np.linalg.norm(ica.mixing / noise[:, None], axis=0)
    quiet = np.quantile(np.abs(courses), _QUIET, axis=0) * sizes
    brain = np.linalg.norm(quiet[[part.artifact is None for part in ica.components]])
    kinds = Artifact.HEART, Artifact.EYE
    return tuple(k for k, part in enumerate(ica.components) if part.artifact in kinds and quiet[k] < brain / 2)


@dataclass(frozen=True, eq=False)
class MeanBeat:
    """Each sample belongs to one beat, so that the waves of a fast pulse are not counted twice."""

    beats: Array  # in samples, with fractions
    before: int  # samples from the start of a beat to its R peak
    waves: Array  # (samples of a beat, patterns)
    patterns: Array  # (patterns, sensors)

    def courses(self, start: int, stop: int) -> Array:
        """The time courses (samples, patterns) of the mean beat, repeated at every beat."""
        samples = np.arange(start, stop)
        beat = np.maximum(np.searchsorted(self.beats - self.before, samples, "right") - 1, 0)
        at = samples - self.beats[beat] + self.before
        return np.nan_to_num(CubicSpline(np.arange(len(self.waves)), self.waves, extrapolate=False)(at))


def fit_mean_beat(run: FilteredRun, pieces: list[tuple[int, int]], beats_s: Array, scaling: Array) -> MeanBeat | None:
    """The mean heartbeat over `pieces` (starts and stops, in samples). None if no field repeats with the beats.

    `scaling` (good, sensors) converts to units of nominal noise. A mean of few beats holds some brain activity, disease
    included, so only what exceeds chance is taken.
    """
    beats = beats_s * run.rate_hz
    length = round(np.median(np.diff(beats)))
    before, sums, count = round(_BEFORE_BEAT * length), np.zeros((2, length, run.n_sensors)), 0
    cubic = CubicSpline(np.arange(-1, 3), np.eye(4))
    for start, stop in pieces:
        data = run.sensors(start, stop)
        for first in beats[(beats - before >= start + 1) & (beats - before + length + 2 <= stop)] - before - start:
            taps = cubic(first % 1)
            sums[count % 2] += sum(tap * data[int(first) + lag :][:length] for lag, tap in enumerate(taps, start=-1))
            count += 1
    if count < _MIN_BEATS:
        return None
    even, odd = sums @ scaling.T / np.array([(count + 1) // 2, count // 2])[:, None, None]
    mean, chance = (even + odd) / 2, (even - odd) / 2
    axes = np.linalg.svd(mean, full_matrices=False)[2][:_MAX_PATTERNS]
    waves, noise = mean @ axes.T, np.mean((chance @ axes.T) ** 2, axis=0)
    # A short, tall wave stands out long before the whole beat does.
    local = ndimage.uniform_filter1d(waves**2, max(3, round(_WAVE_S * run.rate_hz)), axis=0, mode="wrap")
    waves *= 1 - (_STANDS_OUT * noise / np.maximum(local, _STANDS_OUT * noise)) ** 2
    if not (found := waves.any(axis=0)).any():
        return None
    return MeanBeat(beats, before, waves[:, found], np.linalg.lstsq(scaling, axes[found].T, rcond=1e-8)[0].T)


@dataclass(frozen=True, eq=False)
class Subtraction:
    """The artifacts to subtract from a run. They are fitted on first use, and computed one block at a time."""

    run: FilteredRun
    clean: Array  # (samples,) bool
    scaling: Array  # (good, sensors): the run's operator, to units of nominal noise
    beats_s: Array | None
    unmixing: Array  # (artifacts, sensors)
    mixing: Array  # (artifacts, sensors)
    of_brain: Array  # (some, sensors): the unmixing of components that are kept
    _blocks: dict[int, Array] = field(default_factory=dict)

    def __call__(self, start: int, stop: int, step: int) -> Array:
        """(samples, sensors), to be subtracted."""
        length = round(_BLOCK_S * self.run.rate_hz)
        first = start // length
        courses = np.concatenate([self._block(index, length) for index in range(first, -(-stop // length))])
        return courses[start - first * length : stop - first * length : step] @ self._patterns

    def stored(self, path: Path) -> Callable[[int, int, int], Array]:
        """A function like this object that reads from `path`, which is written first unless it is whole.

        The file's first rows hold the patterns, one row for each sensor, and the others the time courses.
        """
        first, length = self.run.n_sensors, round(_BLOCK_S * self.run.rate_hz)
        if stored_shape(path)[:1] != (first + self.run.n_samples,):
            with writing_rows(path, (first + self.run.n_samples, len(self._patterns))) as file:
                file.write(self._patterns.T.tobytes())
                for index in range(-(-self.run.n_samples // length)):
                    file.write(self._block(index, length).tobytes())

        shape = first + self.run.n_samples, stored_shape(path)[1]
        patterns = read_rows(path, shape, 0, first).T

        def read(start: int, stop: int, step: int) -> Array:
            return read_rows(path, shape, first + start, first + stop, step) @ patterns

        return read

    @cached_property
    def _pieces(self) -> list[tuple[int, int]]:
        return spread_pieces(self.clean, self.run.rate_hz)

    @cached_property
    def _beat(self) -> MeanBeat | None:
        return None if self.beats_s is None else fit_mean_beat(self.run, self._pieces, self.beats_s, self.scaling)

    @cached_property
    def _patterns(self) -> Array:
        return np.concatenate([self.mixing, *([self._beat.patterns] if self._beat else [])]).astype(np.float32)

    @cached_property
    def _brain_power(self) -> Array:
        """(octaves, artifacts). Where an artifact never rests, the quiet times overstate it; its shape bounds it."""
        rows, count = np.concatenate([self.unmixing, self.of_brain]), len(self.unmixing)
        courses = np.concatenate([self._courses(rows, *piece)[0] for piece in self._pieces])
        quiet = np.array(
            [np.quantile(np.abs(each) ** 2, _QUIET, axis=0) for each in _octaves(courses, self.run.rate_hz)]
        )
        power = np.maximum(quiet / -np.log(1 - _QUIET), np.finfo(np.float32).tiny)
        if not len(self.of_brain):
            return power
        shape = np.median(power[:, count:], axis=1, keepdims=True)
        return np.minimum(power[:, :count], _SHAPE_SLACK * shape * (power[:, :count] / shape).min(axis=0))

    def _courses(self, rows: Array, start: int, stop: int) -> tuple[Array, Array]:
        """Those of some components without the mean beat, and the mean beat's own."""
        courses = self.run.sensors(start, stop) @ rows.T
        if self._beat is None:
            return courses, courses[:, :0]
        beat = self._beat.courses(start, start + len(courses))
        return courses - beat @ (self._beat.patterns @ rows.T), beat

    def _block(self, index: int, length: int) -> Array:
        if (known := self._blocks.get(index)) is not None:
            return known
        margin = round(_MARGIN_S * self.run.rate_hz)
        start = max(0, index * length - margin)
        courses, beat = self._courses(self.unmixing, start, (index + 1) * length + margin)
        events = np.zeros(courses.shape)
        if len(self.unmixing):
            for signals, power in zip(_octaves(courses, self.run.rate_hz), self._brain_power, strict=True):
                limit = _STANDS_OUT * power
                events += signals.real * (1 - (limit / np.maximum(np.abs(signals) ** 2, limit)) ** 2)
        if len(self._blocks) >= _BLOCKS_KEPT:
            self._blocks.clear()
        block = self._blocks[index] = np.hstack([events, beat], dtype=np.float32)[index * length - start :][:length]
        return block


def _octaves(courses: Array, rate_hz: float) -> Iterator[Array]:
    """Analytic signals (samples, courses) around 2, 4, 8 ... Hz, whose real parts add up to the courses."""
    size = fft.next_fast_len(len(courses) + round(_MARGIN_S * rate_hz))
    octave = np.log2(np.maximum(fft.rfftfreq(size, 1 / rate_hz), 1e-3)).astype(np.float32)[:, None]
    spectrum, top = fft.rfft(courses.astype(np.float32), size, axis=0), int(np.ceil(np.log2(rate_hz / 2))) - 1
    spectrum[1 : (size + 1) // 2] *= 2
    for center in range(1, top + 1):
        gain = np.cos(np.pi / 2 * np.clip(octave - center, -(center > 1), center < top)) ** 2
        yield fft.ifft(gain * spectrum, size, axis=0)[: len(courses)]


# The time of every heartbeat in a run.


def track_beats(
    run: FilteredRun, clean: Array, scaling: Array, noise: Array, models: PatternModels, ica: Decomposition
) -> Array | None:
    """The times (beats,) of all R peaks in seconds; None if no pulse is found.

    They come from the ECG, else from a heart component, else from the fields that the chest can make.

    `scaling` (good, sensors) leads to units of the good sensors' nominal `noise`.
    """
    kinds = np.array([part.artifact for part in ica.components], object)
    unmixing, mixing = ica.unmixing * noise, ica.mixing / noise[:, None]
    # Dental work and eyes are so much larger than the heart that they would rule the mean of a few beats.
    others = np.array([kind not in (None, Artifact.HEART) for kind in kinds])
    rest = scaling - mixing[:, others] @ (unmixing[others] @ scaling)
    of_heart = unmixing[kinds == Artifact.HEART]
    rows, is_ecg = np.concatenate([of_heart, models.heart]) @ rest, np.array(run.lead_kinds, str) == "ecg"
    blocks = (run.read(start, start + _BLOCK) for start in range(0, run.n_samples, _BLOCK))
    signals = np.concatenate(
        [np.hstack([each[:, run.n_sensors :][:, is_ecg], each[:, : run.n_sensors] @ rows.T]) for each in blocks]
    )
    ecg, components, chest = np.split(signals * clean[:, None], [is_ecg.sum(), is_ecg.sum() + len(of_heart)], axis=1)
    for candidates in (ecg.T, components.T):
        if (beats := find_beats(candidates, run.rate_hz, clean)) is not None:
            return beats / run.rate_hz
    beats = find_beats(principal_signals(chest, qrs_band_hz(run.rate_hz), run.rate_hz), run.rate_hz, clean)
    if beats is None:
        return None
    mean = fit_mean_beat(run, spread_pieces(clean, run.rate_hz), beats / run.rate_hz, scaling)
    if mean is None:
        return None
    pattern = np.linalg.svd(mean.waves @ mean.patterns @ rest.T, full_matrices=False)[2][:1].T
    return beats / run.rate_hz if is_from_chest(pattern, models)[0] else None
