"""What spoils a recording. A size is that in the magnetometer or axial gradiometer that sees most."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from scipy import ndimage, signal

from ..arrays import Array
from ..readers.meg.sensors import read_sensors
from .head import SimulatedHead

KINDS = ("heart", "eyes", "muscle", "jumps", "dental work", "bad sensors")
NOISE_DENSITY = {"mag": 3.5e-15, "grad": 3e-13}  # T and T/m per root hertz
EYES_IN_TEMPLATE = np.array([[-34.0, 62.0, -38.0], [34.0, 62.0, -38.0]])
HEART_IN_HEAD = np.array([[-35.0, 30.0, -290.0]])

_MUSCLES_IN_TEMPLATE = np.array([[-76.0, 8.0, -22.0], [76.0, 8.0, -22.0], [0.0, -108.0, -62.0]])  # temples and neck
_MOLAR_IN_TEMPLATE = np.array([28.0, 35.0, -105.0])
_HEART_T, _BLINK_T, _GLANCE_T = 2e-12, 3e-12, 1e-12  # peaks
_MUSCLE_T = 1e-12  # root mean square within a burst
_BREATH_T, _JAW_T, _TREMOR_T = 20e-12, 10e-12, 1e-12  # two peaks, and a root mean square
_JUMP_T, _POP_T = 50e-12, 5e-12
_NOISY = 30.0  # times a sensor's own noise
_BURSTS_PER_MINUTE, _JAW_MOVES_PER_MINUTE, _JUMPS_PER_MINUTE = 2.0, 2.0, 0.8
_UNITS = {"mag": 1.0, "grad": 25.0}  # T/m in a planar gradiometer for each T of a fault


def with_artifacts(
    raw: Any, head: SimulatedHead, kinds: Collection[str] = KINDS, seed: int = 0
) -> tuple[Any, list[str]]:
    """A spoiled copy of a run that has its leads and no artifacts, and the sensors that were made bad.

    Each kind is the same whichever others come with it.
    """
    if unknown := set(kinds) - set(KINDS):
        raise ValueError(f"There is no artifact called {sorted(unknown)[0]}.")
    spoiler = _Spoiler(raw, head)
    steps = spoiler.heart, spoiler.eyes, spoiler.muscle, spoiler.jumps, spoiler.dental_work, spoiler.bad_sensors
    for index, (kind, step) in enumerate(zip(KINDS, steps, strict=True)):
        if kind in kinds:
            step(np.random.default_rng([seed, 8, index]))
    spoiled = raw.copy()
    spoiled[:] = np.concatenate([spoiler.meg, [spoiler.ecg, spoiler.eog]])
    return spoiled, spoiler.bad


class _Spoiler:
    def __init__(self, raw: Any, head: SimulatedHead) -> None:
        self.meg: Array = raw.get_data("meg")
        self.ecg: Array = raw.get_data("ecg")[0]
        self.eog: Array = raw.get_data("eog")[0]
        self.bad: list[str] = []
        self._sensors, self._times_s, self._rate_hz = read_sensors(raw, "the run"), raw.times, raw.info["sfreq"]
        self._place = lambda points: head.head_to_ras.inverse()(head.to_ras(points))

    def heart(self, generator: np.random.Generator) -> None:
        """The heart's axis turns within each beat."""
        qrs, t_wave = heartbeat(self._times_s, generator)
        turn = np.gradient(qrs)
        moments = (-0.7, 0.3, -0.6), (-0.6, 0.6, -0.5), (0.5, 0.8, 0.0)
        fields = [self._field(HEART_IN_HEAD, moment) for moment in moments]
        self._add(fields, _HEART_T * np.array([qrs, 0.25 * t_wave, 0.25 * turn / np.abs(turn).max()]))
        self.ecg = 1e-3 * (qrs + 0.25 * t_wave) + generator.normal(0, 8e-6, len(qrs))

    def eyes(self, generator: np.random.Generator) -> None:
        """Blinks, and a glance to the side every 3 s, which the vertical EOG hardly sees."""
        lids, eyes = blinks(self._times_s, generator), self._place(EYES_IN_TEMPLATE)
        gaze = ndimage.gaussian_filter1d(self._steps(3.0, generator), 0.012 * self._rate_hz)
        self._add([self._field(eyes, (0, 0.6, 0.8)), self._field(eyes, (1, 0, 0))], [_BLINK_T * lids, _GLANCE_T * gaze])
        self.eog = 2e-4 * lids + 1e-5 * gaze + generator.normal(0, 8e-6, len(lids))

    def muscle(self, generator: np.random.Generator) -> None:
        """Bursts of 0.5 to 2 s above 20 Hz, each from eight independent bundles of one muscle."""
        high_pass = signal.butter(2, 20, "highpass", fs=self._rate_hz, output="sos")
        for start_s in self._moments(_BURSTS_PER_MINUTE, generator):
            bundles = self._place(generator.choice(_MUSCLES_IN_TEMPLATE) + generator.normal(0, (2, 10, 10), (8, 3)))
            fields = np.array([self._field(at[None], generator.normal((0, 0, 1), 0.4)) for at in bundles])
            during = slice(*np.searchsorted(self._times_s, [start_s, start_s + generator.uniform(0.5, 2)]))
            noise = signal.sosfilt(high_pass, generator.standard_normal((8, during.stop - during.start)))
            burst = fields.T @ noise * signal.windows.tukey(noise.shape[1], 0.3)
            self.meg[:, during] += _MUSCLE_T * burst / self._largest(burst.std(axis=1))

    def jumps(self, generator: np.random.Generator) -> None:
        for at_s in self._moments(_JUMPS_PER_MINUTE, generator):
            channel = generator.integers(len(self.meg))
            self.meg[channel] += _JUMP_T * _UNITS[self._sensors.kinds[channel]] * (self._times_s > at_s)

    def dental_work(self, generator: np.random.Generator) -> None:
        """A magnetized molar that breathing lifts, the jaw lowers and pushes forward, and that never quite rests."""
        molar, moment = self._place(_MOLAR_IN_TEMPLATE[None]), generator.standard_normal(3)

        def magnet(at: Array) -> Array:
            offsets = self._sensors.coils.points - at
            distances = np.linalg.norm(offsets, axis=1, keepdims=True)
            field = 3 * offsets * (offsets @ moment)[:, None] / distances**5 - moment / distances**3
            return np.add.reduceat(np.sum(field * self._sensors.coils.normals, axis=1), self._sensors.coils.starts[:-1])

        def moved(direction: tuple[float, float, float]) -> Array:
            return magnet(molar + direction) - magnet(molar)

        def wander() -> Iterator[Array]:
            low_pass = signal.butter(1, 0.5, fs=self._rate_hz, output="sos")
            for course in signal.sosfilt(low_pass, generator.standard_normal((3, len(self._times_s)))):
                yield _TREMOR_T * course / course.std()

        pace_hz = 0.25 * (1 + 0.2 * ndimage.uniform_filter1d(self._steps(4.0, generator), round(self._rate_hz)))
        breath = np.sin(np.pi * np.cumsum(pace_hz) / self._rate_hz) ** 4
        jaw = _bumps(self._times_s, self._moments(_JAW_MOVES_PER_MINUTE, generator), 0.15)
        directions = (0, 0.3, 1), (0, 0.6, -0.8), (1, 0, 0), (0, 1, 0), (0, 0, 1)
        self._add([moved(each) for each in directions], [_BREATH_T * breath, _JAW_T * jaw, *wander()])

    def bad_sensors(self, generator: np.random.Generator) -> None:
        """Two are noisy, one pops between levels about once a second, and one is flat."""
        *noisy, popping, flat = chosen = generator.choice(len(self.meg), 4, replace=False)
        for channel in noisy:
            usual = NOISE_DENSITY[self._sensors.kinds[channel]] * np.sqrt(self._rate_hz / 2)
            self.meg[channel] += generator.normal(0, _NOISY * usual, len(self._times_s))
        self.meg[popping] += _POP_T * _UNITS[self._sensors.kinds[popping]] * self._steps(1.0, generator)
        self.meg[flat] = 0
        self.bad = [self._sensors.names[channel] for channel in chosen]

    def _field(self, positions: Array, moment: Any) -> Array:
        return np.einsum("dac,a->c", self._sensors.coils.free_field(positions), moment)

    def _largest(self, field: Array) -> float:
        return np.abs(field[np.array(self._sensors.kinds) == "mag"]).max()

    def _add(self, fields: list[Array], courses: Any) -> None:
        self.meg += np.transpose([field / self._largest(field) for field in fields]) @ np.array(courses)

    def _moments(self, per_minute: float, generator: np.random.Generator) -> Array:
        return generator.uniform(1, self._times_s[-1] - 3, max(1, round(per_minute * self._times_s[-1] / 60)))

    def _steps(self, mean_s: float, generator: np.random.Generator) -> Array:
        """Levels between -1 and 1, each held for a random time."""
        changes = np.cumsum(generator.random(len(self._times_s)) < 1 / (mean_s * self._rate_hz))
        return generator.uniform(-1, 1, changes[-1] + 1)[changes]


def heartbeat(times_s: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """The QRS complexes and the T waves, with a peak of 1, at about 68 beats a minute."""
    beats_s = np.cumsum(generator.normal(0.88, 0.04, int(times_s[-1] / 0.7) + 2)) - 0.5
    qrs = _bumps(times_s, beats_s, 0.011) - 0.3 * _bumps(times_s, beats_s + 0.028, 0.011)
    return qrs - 0.12 * _bumps(times_s, beats_s - 0.025, 0.009), _bumps(times_s, beats_s + 0.27, 0.045)


def blinks(times_s: Array, generator: np.random.Generator) -> Array:
    """A quick closing and a slower opening, with a peak near 1, about twelve times a minute."""
    onsets_s = np.cumsum(1 + generator.exponential(4, int(times_s[-1]) + 1))
    return 0.8 * _bumps(times_s, onsets_s, 0.05) + 0.35 * _bumps(times_s, onsets_s + 0.09, 0.09)


def _bumps(times_s: Array, centers_s: Array, width_s: float) -> Array:
    total = np.zeros(len(times_s))
    for center_s in centers_s:
        near = slice(*np.searchsorted(times_s, [center_s - 5 * width_s, center_s + 5 * width_s]))
        total[near] += np.exp(-0.5 * ((times_s[near] - center_s) / width_s) ** 2)
    return total
