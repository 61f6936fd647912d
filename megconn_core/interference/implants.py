"""Magnetic implants, which move with breath and pulse: finding them, and removing their fields.

A magnet's fields fit any focal source in the brain well, so a fit alone proves nothing. In the skull a source must also
be too strong for the brain, in a way that no dipole there explains.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from scipy import fft, ndimage

from ..arrays import Array
from ..cleaning.body import ROOM, ROOM_FIELDS, distances_to
from ..progress import Progress, silent
from ..readers.meg.sensors import meg_names
from .derived import stored_raw
from .surplus import BAND_HZ, Surplus

# Variances, as multiples of an evenly active brain's along the same pattern. A focal rhythm of 300 nA m has some 100.
_SURPLUS, _BESIDE_BRAIN, _IN_SKULL, _NO_BRAIN = 8.0, 30.0, 200.0, 3000.0
_MOST_PATTERNS, _MOST_IMPLANTS = 24, 6
_MAGNET_FIT = 0.9
_BETTER = 5.0  # times less than the best dipole leaves unexplained
_DIPOLE_REACH, _BRAIN_REACH, _REACH_BELOW = 1.1, 1.5, 1.25  # in `Body.outward`
_ROOM_FIT, _FARTHEST_MM, _NEAREST_MM = 0.97, 600.0, 6.0
# The heart has as much power at 5-18 Hz as below, and blinks are rare events.
_SLOW_HZ, _QRS_HZ, _SLOW_SHARE, _STEADY = 5.0, 18.0, 0.8, 0.2
_SMALLEST_PT, _NO_BODY_PT = 0.3, 3.0  # root mean square; neither heart nor eyes reach the second
_LEFT_FIT, _SPOILING = 0.7, 0.25
_WINDOW_HZ = 1.0
# The modeled brain reaches nearer to mouth and neck than any cortex does. All of its leak would show as deep activity.
_REFILL_BELOW = 0.4

Bases = Callable[[Array], Array]  # from places (n, 3) to orthonormal rows (n, k, rank)

WINDOW_S = 30.0
_STAGE = "Removing an implant's field"
_SHORTEST_S, _SMOOTHING_HZ = 4.0, 1.0
_STANDS_OUT = 2.0  # times the power of chance, for a change of pattern
# A course that is hardly above its leak would take the brain along. Up to this many times that, its pattern stays put.
_STIFFNESS = 30.0


# Magnetic implants: magnets that move with breath and pulse, and the stimulators that they may be part of.


@dataclass(frozen=True, eq=False)
class Implant:
    place_mm: Array  # in the head frame
    where: str  # as "in the right side of the skull"
    is_in_skull: bool
    size_pt: float  # root mean square at 1-45 Hz, in the magnetometer or axial gradiometer that sees most


@dataclass(frozen=True, eq=False)
class Implants:
    each: tuple[Implant, ...]
    patterns: Array  # (sensors, n)
    readers: Array  # (n, sensors): the patterns' time courses, from the data
    frequencies_hz: Array
    leaks: Array  # (frequencies, n): the power per hertz of all else that the readers let in
    refills: Array  # (n,): the share of each leak that is given back as noise
    whitener: Array  # (rank, sensors)


def find_implants(surplus: Surplus) -> Implants | None:
    """The magnetic implants in a run, with the patterns and filters that remove them. None if there are none."""
    search, implants, refills = _Search(surplus), list[Implant](), list[float]()
    taken = np.zeros((len(surplus.noise), 0))
    for variance, direction in zip(search.variances, search.strong.T, strict=True):
        if variance < _BESIDE_BRAIN or len(implants) == _MOST_IMPLANTS:
            break
        direction = direction - taken @ (taken.T @ direction)
        if direction @ direction < 0.5 or not search.behaves_like_magnet(direction := _unit(direction)):
            continue
        place = search.place_of(direction, taken)
        own = search.patterns_at(place, taken)
        if not own.size and search.is_no_brain(direction, taken):
            own = direction[:, None]  # of an implant that is too long or wide to be taken for a point
        if own.size and search.is_implant(place, own):
            where, is_in_skull = surplus.body.place_in_words(place), surplus.body.is_in_skull(place)
            implants.append(Implant(place, where, is_in_skull, search.size_pt(own)))
            taken = np.c_[taken, own]
            refills += [1 if is_in_skull else _REFILL_BELOW] * own.shape[1]
    if not implants:
        return None
    for direction in search.beyond(taken).T:
        if search.is_no_brain(direction, taken):
            taken = np.c_[taken, direction]
            refills.append(max(refills))
    readers, learned = surplus.readers_of(taken)
    patterns, frequencies_hz = surplus.with_sensors @ np.linalg.solve(surplus.covariance, taken), surplus.frequencies_hz
    leaks = surplus.leaks_of(readers, np.c_[taken, search.strong], learned) / (frequencies_hz[1] - frequencies_hz[0])
    readers = readers @ surplus.whitener
    return Implants(tuple(implants), patterns, readers, frequencies_hz, leaks, np.array(refills), surplus.whitener)


def spoiled_frequencies(surplus: Surplus, implants: Implants) -> Array:
    """The frequencies in Hz at which fields from around the implants still make much of the sensors' power."""
    search, cloud = _Search(surplus), 8.0 * np.r_[np.eye(3), -np.eye(3)]
    left = np.zeros((len(surplus.noise), 0))
    for implant in implants.each:
        left = np.c_[left, search.patterns_at(implant.place_mm, left)]
    places = np.concatenate([each.place_mm + cloud for each in implants.each])
    _, strengths, around = np.linalg.svd(search.magnets(places).reshape(-1, len(left)), full_matrices=False)
    for each in search.beyond(left).T:
        is_near = np.sum((around[strengths > 0.1] @ each) ** 2) > _LEFT_FIT
        if search.is_no_brain(each, left) or (
            is_near and search.is_slow_and_steady(each) and search.is_foreign(each, left)
        ):
            left = np.c_[left, each]
    to_nominal = surplus.to_sensors / surplus.sensors.nominal_noise[:, None]
    theirs = surplus.power(left @ np.linalg.qr(to_nominal @ left)[1].T).mean(axis=0).sum(axis=1)
    whole = surplus.power(to_nominal.T).mean(axis=0).sum(axis=1)
    window = np.abs(surplus.frequencies_hz - surplus.frequencies_hz[:, None]) <= _WINDOW_HZ
    return surplus.frequencies_hz[window @ theirs > _SPOILING * (window @ whole)]


class _Search:
    """Directions are unit vectors of the whitened data. `taken` (rank, n) are those that are explained already."""

    def __init__(self, surplus: Surplus) -> None:
        self._surplus, self._body, self._coils = surplus, surplus.body, surplus.sensors.coils
        self.variances, self.strong = surplus.principal(_SURPLUS, _MOST_PATTERNS)

    def magnets(self, places: Array, taken: Array | None = None) -> Array:
        return _bases(self._surplus.whitened(self._coils.magnet_field(places)), 8, taken)

    def beyond(self, taken: Array) -> Array:
        """(rank, n): the clearly strong directions among the others, the strongest first."""
        rest = self._rest(taken)
        variances, mixtures = np.linalg.eigh(rest.T @ self._surplus.covariance @ rest)
        return (rest @ mixtures[:, variances > _BESIDE_BRAIN])[:, ::-1]

    def behaves_like_magnet(self, direction: Array) -> bool:
        size_pt = self.size_pt(direction[:, None])
        return size_pt > _NO_BODY_PT or (size_pt > _SMALLEST_PT and self.is_slow_and_steady(direction))

    def place_of(self, direction: Array, taken: Array) -> Array:
        def is_allowed(places: Array) -> Array:
            return distances_to(places, self._surplus.sensors.centers) > _NEAREST_MM

        places = self._body.implant_places()
        places = places[is_allowed(places)]
        fits = _fits(self.magnets(places, taken), direction)
        found = [
            _refined(lambda at: self.magnets(at, taken), direction, start, is_allowed)
            for start in places[np.argsort(fits)[-3:]]
        ]
        return max(found, key=lambda each: each[1])[0]

    def patterns_at(self, place: Array, taken: Array) -> Array:
        """(rank, n): the strong directions that a magnet there makes, and that the brain does not."""
        own, is_beside_brain = np.zeros((len(taken), 0)), self._is_beside_brain(place)
        for _ in range(8):
            known = np.c_[taken, own]
            if not (rest := self._rest(known)).size:
                break
            _, cosines, mixtures = np.linalg.svd(self.magnets(place[None], known)[0] @ rest)
            direction, unexplained = rest @ mixtures[0], 1 - cosines[0] ** 2
            if 1 - unexplained < _MAGNET_FIT:
                break
            if not (is_beside_brain or _BETTER * unexplained < 1 - self._dipole_fit(direction, known)):
                break
            own = np.c_[own, direction]
        return own

    def is_implant(self, place: Array, own: Array) -> bool:
        strongest = np.linalg.eigvalsh(own.T @ self._surplus.covariance @ own)[-1]
        if strongest < (_BESIDE_BRAIN if self._is_beside_brain(place) else _IN_SKULL):
            return False
        if np.linalg.norm(place) > _FARTHEST_MM:
            return False
        if self.size_pt(own) > _NO_BODY_PT:
            return True
        # Weak metal in the mouth mixes with the eyes, and independent components part the two better.
        is_in_face = self._body.is_at_the_eyes(place) or self._body.is_in_mouth(place)
        return self.is_slow_and_steady(own) and not is_in_face

    def is_no_brain(self, direction: Array, taken: Array) -> bool:
        is_huge = direction @ self._surplus.covariance @ direction > _NO_BRAIN
        return bool(is_huge and self.is_slow_and_steady(direction) and self.is_foreign(direction, taken))

    def is_foreign(self, direction: Array, taken: Array) -> bool:
        """Whether it is neither a dipole's in the brain, nor the room's, nor the fault of one sensor."""
        pattern = self._surplus.to_sensors @ direction / self._surplus.sensors.nominal_noise
        return bool(
            np.max(pattern**2) < 0.8 * (pattern @ pattern)
            and np.sum((self._room @ direction) ** 2) < _ROOM_FIT
            and self._dipole_fit(direction, taken) < _MAGNET_FIT
        )

    def size_pt(self, directions: Array) -> float:
        surplus = self._surplus
        patterns = surplus.to_sensors @ directions
        variances = np.sum(patterns @ (directions.T @ surplus.covariance @ directions) * patterns, axis=1)
        # Where there are only planar gradiometers, they count as they do in whitening.
        scaled = np.sqrt(variances) / surplus.sensors.nominal_noise * 0.02
        is_mag = np.array(surplus.sensors.kinds) == "mag"
        return float(scaled[is_mag if is_mag.any() else slice(None)].max())

    def _is_beside_brain(self, place: Array) -> bool:
        return bool(self._body.outward(place) > (_BRAIN_REACH if self._body.is_in_skull(place) else _REACH_BELOW))

    def _rest(self, taken: Array) -> Array:
        axes, lengths, _ = np.linalg.svd(self.strong - taken @ (taken.T @ self.strong), full_matrices=False)
        return axes[:, lengths > 0.5]

    @cached_property
    def _room(self) -> Array:
        fields = self._surplus.whitened(self._coils.free_field(ROOM)).reshape(-1, len(self.strong))
        return np.linalg.svd(fields, full_matrices=False)[2][:ROOM_FIELDS]

    def is_slow_and_steady(self, directions: Array) -> bool:
        frequencies_hz = self._surplus.frequencies_hz
        power = self._surplus.power(directions.reshape(len(directions), -1)).sum(axis=2)
        slow, with_qrs = (power[:, frequencies_hz <= hz].sum(axis=1) for hz in (_SLOW_HZ, _QRS_HZ))
        return bool(slow.sum() > _SLOW_SHARE * with_qrs.sum() and np.median(slow) > _STEADY * slow.mean())

    def _dipole_fit(self, direction: Array, taken: Array) -> float:
        surplus, body = self._surplus, self._body

        def dipoles(places: Array) -> Array:
            return _bases(surplus.whitened(body.brain_fields(self._coils, places)), 2, taken)

        start = surplus.points[_fits(_bases(surplus.brain, 2, taken), direction).argmax()]
        return _refined(dipoles, direction, start, lambda places: body.outward(places) < _DIPOLE_REACH)[1]


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _bases(fields: Array, count: int, taken: Array | None) -> Array:
    """Orthonormal rows for each place's fields (places, k, rank), without what is taken. Rows that vanish are zero."""
    fields = fields / np.linalg.norm(fields, axis=2, keepdims=True).clip(1e-300) if count > 2 else fields
    whole = np.sum(fields**2, axis=(1, 2))[:, None]
    if taken is not None:
        fields = fields - fields @ taken @ taken.T
    powers, mixtures = (each[..., -count:] for each in np.linalg.eigh(fields @ fields.swapaxes(1, 2)))
    scales = np.where(powers > 1e-4 * whole, 1 / np.sqrt(powers.clip(1e-300)), 0)
    return (mixtures * scales[:, None]).swapaxes(1, 2) @ fields


def _fits(bases: Array, direction: Array) -> Array:
    return np.sum((bases @ direction) ** 2, axis=1)


def _refined(bases: Bases, direction: Array, place: Array, is_allowed: Callable[[Array], Array]) -> tuple[Array, float]:
    """The nearby place that explains most, and that share."""
    best, step_mm = _fits(bases(place[None]), direction)[0], 8.0
    for _ in range(60):
        places = place + step_mm * np.r_[np.eye(3), -np.eye(3)]
        fits = _fits(bases(places), direction) * is_allowed(places)
        if fits.max() > best:
            best, place, step_mm = fits.max(), places[fits.argmax()], 1.5 * step_mm
        elif (step_mm := step_mm / 2) < 0.3:
            break
    return place, float(best)


# Temporal projection: an implant's time courses are read from the data, and regressed out of every sensor.
# This is dual signal subspace projection (Sekihara et al. 2016, J. Neural Eng. 13, 036007), with changes that spare the
# brain. A course is subtracted only at the frequencies at which it stands out. Its pattern is fitted anew in each
# window, to follow a head that drifts, only as far as that explains more than chance does.
# The little that the brain adds along such a pattern goes too. A beamformer would steer into that silence, and show a
# loss of over half under the implant. So noise of that power takes its place.


def project_out_implants(raw: Any, implants: Implants, path: Path, progress: Progress = silent) -> Any:
    """The recording without the implants' fields. They are removed on the first read, into the file `path`."""
    every = np.ones(len(implants.patterns), bool)
    return stored_raw(raw, raw.info.copy(), every, path, partial(_cleaned, raw, implants), _STAGE, progress)


def _cleaned(raw: Any, implants: Implants, first: int, last: int) -> Iterator[Array]:
    """The cleaned sensors (sensors, samples), block by block. Windows overlap by half, and fade into each other."""
    rate_hz, earlier = raw.info["sfreq"], None
    hops = max(1, round((last - first) / (WINDOW_S / 2 * rate_hz)))
    edges = np.linspace(first, last, hops + 1).astype(int)
    for index in range(max(1, hops - 1)):
        start, middle, stop = edges[index], edges[index + 1], edges[min(index + 2, hops)]
        data = raw.get_data(meg_names(raw.info), start, stop, verbose="error")
        # Windows share their noise where they overlap, or it would weaken as they fade.
        noise = np.hstack([_noise(*each, len(implants.readers)) for each in ((start, middle), (middle, stop))])
        _subtract(data, implants, noise, rate_hz)
        head, tail = np.split(data, [middle - start], axis=1)
        yield head if earlier is None else earlier + (head - earlier) * np.linspace(0, 1, middle - start)
        earlier = tail
    yield tail


def _noise(start: int, stop: int, count: int) -> Array:
    return np.random.default_rng(start).standard_normal((count, stop - start))


def _subtract(data: Array, implants: Implants, noise: Array, rate_hz: float) -> None:
    used = implants.readers.any(axis=0)
    if not (known := np.flatnonzero(np.isfinite(data[used]).all(axis=0))).size:
        return
    courses = implants.readers @ np.nan_to_num(data, posinf=0, neginf=0)
    courses = np.array([np.interp(np.arange(data.shape[1]), known, each[known]) for each in courses])
    removed, change = _standing_out(courses, implants, noise, rate_hz), np.zeros_like(implants.patterns)
    if len(known) == data.shape[1] >= _SHORTEST_S * rate_hz:
        change = _drift(data, courses, implants, rate_hz)
    # The sensors' offsets are in the courses too, and must not move with a pattern.
    data -= np.c_[implants.patterns, change] @ np.r_[removed, scipy.signal.detrend(removed)]


def _standing_out(courses: Array, implants: Implants, noise: Array, rate_hz: float) -> Array:
    """A Wiener filter, less the white `noise` as it must stand in for the brain.

    The cosine transform makes no step at a window's ends.
    """
    count, coefficients = courses.shape[1], fft.dct(courses, norm="ortho")
    frequencies_hz = np.arange(count) * rate_hz / (2 * count)
    width = max(1, round(_SMOOTHING_HZ * 2 * count / rate_hz))
    power = ndimage.convolve1d(coefficients**2, np.full(width, 2 / rate_hz / width))
    leaks = np.array([np.interp(frequencies_hz, implants.frequencies_hz, each) for each in implants.leaks.T])
    kept = np.minimum(leaks / power.clip(1e-300), 1)
    filling = np.sqrt((1 - kept) * implants.refills[:, None] * leaks * rate_hz / 2) * fft.dct(noise, norm="ortho")
    return fft.idct((1 - kept) * coefficients - filling, norm="ortho")


def _drift(data: Array, courses: Array, implants: Implants, rate_hz: float) -> Array:
    """How the patterns differ in this window. Filtering the few courses comes to filtering the data too."""
    taper = scipy.signal.windows.tukey(courses.shape[1], 0.5)
    frequencies_hz = fft.rfftfreq(len(taper), 1 / rate_hz)
    spectra = fft.rfft(taper * scipy.signal.detrend(courses)) * (
        (frequencies_hz >= BAND_HZ[0]) & (frequencies_hz <= BAND_HZ[1])
    )
    filtered = fft.irfft(spectra, len(taper)) / (taper @ taper)
    probes, by_chance = (scipy.signal.detrend(taper * each) for each in (filtered, filtered[:, ::-1]))
    leaks = np.trapezoid(implants.leaks, implants.frequencies_hz, axis=0)
    inverse = np.linalg.inv(courses @ probes.T + _STIFFNESS * np.diag(leaks))
    change, chance = (
        np.nan_to_num(data @ each.T - implants.patterns @ (courses @ each.T)) @ inverse for each in (probes, by_chance)
    )
    found, expected = (np.sum((implants.whitener @ each) ** 2, axis=0) for each in (change, chance))
    return change * np.clip(1 - _STANDS_OUT * expected / found.clip(1e-300), 0, 1)
