"""Proposing spikes: brief events with the field of one dipole, which stand out from the activity at that place.

The data are whitened by their own ongoing activity, and matched with a dipole at every point of a grid. That is a
beamformer with unit noise gain, so the same pass gives each point's kurtosis. An event is proposed unless it belongs
to a rhythm, or the eyes, the heart or a single sensor explain it as well.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
import scipy
from scipy import fft, ndimage

from ...arrays import Array
from ...cleaning.classify import PatternModels
from ...marks import SAME_EVENT_S
from ...progress import Progress, silent
from ...sources import Band
from ...study.reading import RunReader, band_gain, ongoing_covariance

LEAST_SCORE = 4.5  # all from this are kept, so that another threshold needs no new search
KURTOSIS_HZ = (14.0, 55.0)

# For narrow spikes, for wider ones and for sharp waves, each with the step between the samples that are scanned.
BANDS: tuple[tuple[Band, int], ...] = ((KURTOSIS_HZ, 1), ((6.0, 28.0), 2), ((3.0, 12.0), 3))
_BLOCK_S, _MARGIN_S = 30.0, 1.5
_KEPT_ENERGY = 0.99  # of the grid's fields, in the dimensions that are scanned
_SAMPLES_AT_ONCE = 256
_OWN_S, _SURROUNDING_S = 0.15, 0.8  # an event's own time, and the time that it must stand out from
_LEAST_DIPOLAR = 0.35  # the share of an event's whitened power that the dipole must explain
_MUSCLE_HZ, _USUAL_MUSCLE = (65.0, 110.0), 1.6  # fast activity beyond this many times its usual size lowers a score
# A field that recurs is searched for in one place and not in thousands, so chance reaches less far with it.
_SURE_SCORE, _FEWEST_RECURRING, _LIKE_FIELD, _RECURRING_BONUS, _MOST_FIELDS = 5.8, 3, 0.65, 1.5, 6
_AFTER_WAVE_S = 0.35  # a weaker event at the same place within this time is a part of the stronger one
_SAME_PLACE_MM = 30.0
_LIKE_S, _LEAST_LIKENESS, _MOST_ALIKE = 0.08, 0.6, 200


@dataclass(frozen=True, eq=False)
class Proposals:
    times_s: Array  # ascending, from the file's first sample
    scores: Array  # each event's size at its place, over that of the activity around it; more if its field recurs
    kurtosis: Array  # (points,): the excess kurtosis of each point of the scanned grid, in its worst direction


class _Found(NamedTuple):
    time_s: float
    score: float
    point: int  # of the scanned grid
    pattern: Array  # (rank,): its dipole's whitened field, of unit length
    field: Array  # (rank,): what was measured, in units of the activity around it


class _Scanner:
    """The grid's dipoles in one band, and their rivals."""

    def __init__(self, reader: RunReader, band_hz: Band, rivals: PatternModels) -> None:
        model = reader.model
        whitening = model.whitened_by(ongoing_covariance(reader.cleaned, band_hz, model.units))
        self.whitener = whitening.from_good.astype(np.float32)
        flat = whitening.bases.reshape(-1, len(self.whitener))
        energies, axes = np.linalg.eigh((flat.T @ flat).astype(float))
        count = int(np.searchsorted(np.cumsum(energies[::-1]) / energies.sum(), _KEPT_ENERGY)) + 1
        self.reduction = np.ascontiguousarray(axes[:, : -count - 1 : -1], np.float32)
        self.bases, self.scanned = whitening.bases, np.ascontiguousarray((flat @ self.reduction).T)
        nominal = whitening.from_good * model.units
        self.bodies = [np.linalg.qr(nominal @ each.T)[0].T for each in (rivals.eyes, rivals.heart)]
        single = nominal @ (model.operator[:, reader.cleaned.good] * model.units / model.units[:, None])
        self.sensors = (single / np.maximum(np.linalg.norm(single, axis=0), 1e-12)).T
        self._has_kurtosis = band_hz == KURTOSIS_HZ
        self.moments = np.zeros((8, len(model.points)))

    def scan(self, white: Array, is_counted: Array) -> tuple[Array, Array]:
        """For each of the samples (samples, rank): the best dipole's size in standard deviations, and its point."""
        reduced = white @ self.reduction
        best, where = np.empty(len(white), np.float32), np.empty(len(white), np.int64)
        for start in range(0, len(white), _SAMPLES_AT_ONCE):
            part = slice(start, start + _SAMPLES_AT_ONCE)
            _best_and_moments(reduced[part] @ self.scanned, is_counted[part], best[part], where[part], self.moments)
        return np.sqrt(best), where

    def events(self, white: Array, fast: Array, is_searched: Array, rate_hz: float) -> Iterator["_Found"]:
        """The dipolar events in a block (samples, rank), timed from its start. `fast` (samples, good) tells muscle."""
        sizes, points = self.scan(white, is_searched & self._has_kurtosis)
        own, around = round(_OWN_S * rate_hz), round(_SURROUNDING_S * rate_hz)
        usual_power, usual_fast = np.median(np.einsum("sr,sr->s", white, white)), fast[:: len(fast) // 300 + 1]
        peaks = scipy.signal.find_peaks(sizes, height=LEAST_SCORE, distance=max(1, SAME_EVENT_S * rate_hz))[0]
        for sample in peaks[is_searched[peaks]]:
            field, basis = white[sample], self.bases[:, points[sample]]
            size = float(np.linalg.norm(pattern := (basis @ field) @ basis))
            bodies = (np.square(each @ field).sum() - len(each) for each in self.bodies)
            if size**2 < max(
                _LEAST_DIPOLAR * (field @ field - usual_power), np.square(self.sensors @ field).max(), *bodies
            ):
                continue
            pattern, first = pattern / size, max(0, sample - around)
            course, at = white[first : sample + around + 1] @ pattern, sample - first
            # A spike may have a slow wave or further spikes behind it. A rhythm is there on both sides.
            sides = [side for side in (course[: max(0, at - own)], course[at + own :]) if len(side) > own]
            rhythm = np.sqrt(np.mean(sides[0] ** 2) * np.mean(sides[-1] ** 2)) ** 0.5 if sides else np.inf
            weights = pattern @ self.whitener
            muscle = np.median(np.abs(fast[max(0, sample - own) : sample + own + 1] @ weights))
            level = max(1.0, rhythm, muscle / (_USUAL_MUSCLE * np.median(np.abs(usual_fast @ weights)) or np.inf))
            if size / level >= LEAST_SCORE:
                yield _Found(sample / rate_hz, size / level, int(points[sample]), pattern, field / level)

    def kurtosis(self, n_samples: int) -> Array:
        aa, ab, bb, *fourth = self.moments / max(1, n_samples)
        angles = np.linspace(0, np.pi, 18, endpoint=False)[:, None]
        c, s = np.cos(angles), np.sin(angles)
        second = c * c * aa + 2 * c * s * ab + s * s * bb
        terms = zip((1, 4, 6, 4, 1), range(5), fourth, strict=True)
        return (sum(n * c ** (4 - k) * s**k * each for n, k, each in terms) / np.maximum(second, 1e-12) ** 2).max(
            axis=0
        ) - 3


@numba.njit(cache=True, nogil=True, fastmath=True)
def _best_and_moments(outputs: Array, is_counted: Array, best: Array, where: Array, moments: Array) -> None:
    """`outputs` (samples, 2 x points) has every point's first direction, and then every point's second.

    Each sample's largest power and its point go to `best` and `where`. The second and fourth moments of the samples
    that count are added to `moments`. NumPy would take ten passes over the outputs for this.
    """
    count = outputs.shape[1] // 2
    sums, powers = np.zeros((8, count), np.float32), np.empty(count, np.float32)
    for sample in range(len(outputs)):
        first, second = outputs[sample, :count], outputs[sample, count:]
        for point in range(count):
            powers[point] = first[point] * first[point] + second[point] * second[point]
        top = 0
        for point in range(count):
            if powers[point] > powers[top]:
                top = point
        best[sample], where[sample] = powers[top], top
        if is_counted[sample]:
            for point in range(count):
                aa, ab, bb = first[point] * first[point], first[point] * second[point], second[point] * second[point]
                sums[0, point] += aa
                sums[1, point] += ab
                sums[2, point] += bb
                sums[3, point] += aa * aa
                sums[4, point] += aa * ab
                sums[5, point] += aa * bb
                sums[6, point] += ab * bb
                sums[7, point] += bb * bb
    moments += sums


def propose(reader: RunReader, rivals: PatternModels, progress: Progress = silent) -> Proposals:
    """Search all clean time of a run, a block at a time."""
    rate_hz, n_counted = reader.stored.rate_hz, 0
    scanners = [_Scanner(reader, band_hz, rivals) for band_hz, _ in BANDS]
    found: list[list[_Found]] = [[] for _ in BANDS]
    for first, data, is_searched in _blocks(reader):
        spectrum = fft.rfft(data, size := fft.next_fast_len(data.shape[1], real=True))
        fast, *banded = (
            fft.irfft(spectrum * band_gain(size, rate_hz, band_hz), size)[:, : data.shape[1]].T
            for band_hz in (_MUSCLE_HZ, *(band_hz for band_hz, _ in BANDS))
        )
        for scanner, filtered, (_, step), its in zip(scanners, banded, BANDS, found, strict=True):
            white, fast_at = filtered[::step] @ scanner.whitener.T, np.ascontiguousarray(fast[::step])
            events = scanner.events(white, fast_at, is_searched[::step], rate_hz / step)
            its += [each._replace(time_s=first / rate_hz + each.time_s) for each in events]
        n_counted += int(is_searched.sum())
        progress("Searching for spikes", min(1.0, (first + data.shape[1]) / reader.stored.n_samples))
    scored = [
        (score, each.time_s, each.point)
        for its in found
        for each, score in zip(its, _with_recurrence(its), strict=True)
    ]
    times_s, scores = _strongest(scored, reader.model.points)
    return Proposals(times_s, scores, scanners[0].kurtosis(n_counted))


def find_alike(reader: RunReader, example: RunReader, time_s: float) -> list[tuple[float, float]]:
    """The times in a run at which there is an event like that of `example` at `time_s`, each with its likeness up to 1.

    An event must have the example's course at the example's dipole, and that dipole must explain it nearly as well as
    any other does. The likest come first.
    """
    dipole, rate_hz = example.fit(time_s).dipoles[0], reader.stored.rate_hz
    place, whitening = (np.array(dipole.position), np.array(dipole.direction)), reader.model.whitening()
    half, seen = round(_LIKE_S * rate_hz), example.read(time_s - 2 * _LIKE_S, time_s + 2 * _LIKE_S, KURTOSIS_HZ)
    times_s = time_s + np.arange(-half, half + 1) / rate_hz
    template = np.interp(times_s, seen.times_s, example.virtual_channel(*place)[0] @ seen.meg, 0, 0)
    weights, file = reader.virtual_channel(*place)[0], reader.cleaned.filtered
    through, length = (weights @ reader.cleaned.operator).astype(np.float32), round(_BLOCK_S * rate_hz)
    course = np.concatenate([file.sensors(at, at + length) @ through for at in range(0, file.n_samples, length)])
    size = fft.next_fast_len(len(course), real=True)
    course = fft.irfft(fft.rfft(course.astype(float), size) * band_gain(size, rate_hz, KURTOSIS_HZ), size)[
        : len(course)
    ]
    matched = scipy.signal.correlate(course, template / np.linalg.norm(template), "same") * reader.cleaned.clean
    energy = np.sqrt(np.maximum(ndimage.uniform_filter1d(course**2, len(template)) * len(template), 1e-60))
    least = max(0.3 * np.linalg.norm(template), LEAST_SCORE * 1.4826 * np.median(np.abs(matched[reader.cleaned.clean])))
    peaks = scipy.signal.find_peaks(matched, height=least, distance=max(1, _AFTER_WAVE_S * rate_hz))[0]
    pattern, alike = weights @ np.linalg.pinv(whitening.from_good), []
    for sample in peaks[np.argsort(-matched[peaks])][:_MOST_ALIKE]:
        white = whitening.from_good @ reader.around(sample / rate_hz).at(sample / rate_hz)[0]
        share = min(1.0, abs(pattern @ white) / np.linalg.norm(pattern) / np.sqrt(whitening.powers(white).max()))
        if (likeness := float(share * matched[sample] / energy[sample])) >= _LEAST_LIKENESS:
            alike.append((float(sample / rate_hz), min(1.0, likeness)))
    return sorted(alike, key=lambda each: -each[1])


def _blocks(reader: RunReader) -> Iterator[tuple[int, Array, Array]]:
    """Each block's first sample, its cleaned data (good, samples) with margins, and the samples to search."""
    run, rate_hz, n_samples = reader.cleaned, reader.stored.rate_hz, reader.stored.n_samples
    length, margin, operator = round(_BLOCK_S * rate_hz), round(_MARGIN_S * rate_hz), run.operator.astype(np.float32)
    # The filters ring at the ends of the run, and beside what was left out.
    is_usable = ndimage.binary_erosion(run.clean, np.ones(2 * round(_OWN_S * rate_hz) + 1))
    for start in range(0, n_samples, length):
        first, last = max(0, start - margin), min(n_samples, start + length + margin)
        samples = np.arange(first, last)
        yield (
            first,
            operator @ run.filtered.sensors(first, last).T,
            is_usable[first:last] & (start <= samples) & (samples < start + length),
        )


def _with_recurrence(found: list[_Found]) -> list[float]:
    """The scores of one band's events, raised for those whose field several clear events have."""
    if not found:
        return []
    scores, patterns = np.array([each.score for each in found]), np.array([each.pattern for each in found])
    clear = patterns[np.argsort(-scores, kind="stable")[: min(1000, np.sum(scores >= _SURE_SCORE))]]
    fields = np.array([each.field for each in found])
    for _ in range(_MOST_FIELDS):
        are_alike = clear @ clear.T > _LIKE_FIELD
        if are_alike.sum(axis=1).max(initial=0) < _FEWEST_RECURRING:
            break
        members = are_alike[are_alike.sum(axis=1).argmax()]
        recurring, clear = clear[members].sum(axis=0), clear[~members]
        recurring /= np.linalg.norm(recurring)
        scores = np.maximum(
            scores, np.where(patterns @ recurring > _LIKE_FIELD, fields @ recurring + _RECURRING_BONUS, 0)
        )
    return scores.tolist()


def _strongest(found: list[tuple[float, float, int]], points: Array) -> tuple[Array, Array]:
    """The times and scores of the events (score, time, point) that are no part of a stronger one."""
    scores, times_s, at = np.array(sorted(found, key=lambda each: each[1])).reshape(-1, 3).T
    places, is_kept = points[at.astype(int)], np.zeros(len(scores), bool)
    for index in np.argsort(-scores, kind="stable"):
        near = slice(*np.searchsorted(times_s, times_s[index] + np.array([-_AFTER_WAVE_S, _AFTER_WAVE_S])))
        is_beside = np.linalg.norm(places[near] - places[index], axis=1) < _SAME_PLACE_MM
        is_kept[index] = not (
            is_kept[near] & (is_beside | (np.abs(times_s[near] - times_s[index]) < SAME_EVENT_S))
        ).any()
    return times_s[is_kept], scores[is_kept]
