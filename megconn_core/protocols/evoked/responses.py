"""From the averages to responses: their peaks, their one or two dipoles, and whether they repeat.

The protocol leaves its `Averages` in the case's cache, so that the window fits with the same code, and at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy

from ... import store
from ...arrays import Array
from ...errors import InputError
from ...result import FieldMap, FittedDipole, Result
from ...sources.dipoles import Fit, Observation, fit_dipoles
from ...sources.helmet import FieldLayout, in_group
from .averages import RunAverage
from .settings import Choice
from .tasks import Component, Task

STEP = "averages"  # the name of its file in the cache begins so

# In standard deviations of the noise. Noise reaches about 4.5 somewhere in the brain and in the window.
LEAST_Z, LEAST_Z_OF_BASELINE, LEAST_Z_OF_HALF = 6.0, 7.0, 2.5
LEAST_HALF = 0.5  # of the whole average's size
APART_MM = 20.0  # between the dipoles of the halves, unless their confidence volumes allow more
LONGEST_REACH_MM = 20.0
LEAST_GOODNESS = 0.7

_PROMINENCE = 0.3  # of a peak's height
_LEAST_SHARE = 0.12  # of the largest peak; a filter's ripples are smaller
_MOST_TRIED = 3
# Two hemispheres respond if their dipoles lie apart, near each other's mirror image, and if the weaker adds to the fit.
_PAIR_MM, _MIRRORED_MM, _PAIR_Z, _PAIR_SHARE, _PAIR_GAIN = 40.0, 45.0, 4.5, 0.2, 0.05
_AFTER_STEPS = 8  # a later response peaks at least so long after an earlier one


class Fault(StrEnum):
    """Why a source is no reliable response."""

    WEAK = "weak"
    UNREPEATED = "unrepeated"
    APART = "apart"
    UNSURE = "unsure"
    MISFIT = "misfit"


@dataclass(frozen=True, eq=False)
class Source:
    """One dipole of a fit, judged. The moments are along its direction, in nAm."""

    latency_s: float
    dipole: FittedDipole
    side: str  # "left" or "right", however near the midline
    fit: Fit
    course: Array  # (times,)
    halves: Array | None  # (2, times): odd and even trials
    noise_nam: float
    apart_mm: float | None = None  # the halves' own dipoles
    fault: Fault | None = None

    @property
    def z(self) -> float:
        return self.dipole.moment_nam / self.noise_nam


@dataclass(frozen=True, eq=False)
class Found:
    """What was found for one component: a source, or one in each hemisphere, the earlier first."""

    component: Component
    choice: Choice
    sources: tuple[Source, ...]

    @property
    def passed(self) -> list[Source]:
        return [each for each in self.sources if not each.fault]


@dataclass(frozen=True, eq=False)
class Averages:
    """Those of all runs. Runs differ in the head's position, so a dipole is fitted to all of them, not to a mean."""

    times_s: Array
    runs: tuple[RunAverage, ...]  # the one with the most trials first
    mni: Array  # (points, 3): the scanned grid's points in the template, whose midline is at x = 0

    @classmethod
    def open(cls, folder: Path, result: Result) -> "Averages":
        """Those of a result of the case in `folder`. Raises InputError if the cache has lost them."""
        name = next((Path(each).name for each in result.cached if each.startswith(STEP)), STEP)
        try:
            return store.load(folder / "cache" / store.code_version() / name, cls)
        except store.UnreadableError as error:
            raise InputError("The averages are no longer in the case's cache. Analyze again.") from error

    @property
    def n_trials(self) -> int:
        return sum(each.n_trials for each in self.runs)

    @property
    def has_halves(self) -> bool:
        return self.runs[0].halves is not None

    def field_map(self, time_s: float, fit: Fit | None = None) -> FieldMap:
        """The first run's field at a time, with the contours of a fit at that time."""
        return self._layout.map("MEG", self.runs[0].mean[:, self._sample(time_s)], fit.modeled if fit else None)

    def fit(self, time_s: float, sensors: str = "", count: int = 0) -> tuple[Source, ...]:
        """The judged sources at this very time, on a group of sensors or on all.

        There are `count` of them, or with 0 as many as hemispheres respond.
        """
        return tuple(self._judged(each, sensors) for each in self._sources(self._sample(time_s), sensors, count))

    def find(self, task: Task, choices: dict[str, Choice]) -> list[Found]:
        """For each of the task's components that is looked for."""
        found: list[Found] = []
        for component in task.components:
            choice, earlier = choices[component.name], [it.latency_s for each in found for it in each.passed]
            if choice.latency_ms is not None:
                sources = self.fit(choice.latency_ms / 1000, choice.sensors, choice.dipoles)
            elif component.is_fallback and earlier:
                continue
            else:
                after_s = max(earlier, default=-np.inf) + _AFTER_STEPS * task.step_s
                sources = self._search(task, component, choice, after_s)
            found.append(Found(component, choice, tuple(sorted(sources, key=lambda each: each.latency_s))))
        return found

    def _search(self, task: Task, component: Component, choice: Choice, after_s: float) -> tuple[Source, ...]:
        """The sources at the component's peak. Without a peak, those that fail at the window's largest field."""
        sizes, (start_s, stop_s) = self._sizes(choice.sensors), component.window_s
        is_inside = (self.times_s >= start_s - 1e-9) & (self.times_s <= stop_s + 1e-9)
        if not is_inside.any():
            return ()
        is_searched = (self.times_s >= task.components[0].window_s[0]) & (self.times_s <= stop_s + 0.02)
        peaks, about = scipy.signal.find_peaks(sizes, _LEAST_SHARE * sizes[is_searched].max(), prominence=0)
        is_clear = about["prominences"] >= _PROMINENCE * sizes[peaks]
        peaks = peaks[is_clear & is_inside[peaks] & (self.times_s[peaks] > after_s)]
        if not len(peaks):
            [source] = self._sources(int(np.where(is_inside, sizes, -1).argmax()), choice.sensors, 1)
            return (replace(source, fault=Fault.WEAK),)
        largest, *smaller = peaks[np.argsort(-sizes[peaks], kind="stable")]
        # The largest may be an artifact's, and may come after the one that localizes.
        others = [each for each in smaller if sizes[each] > _PAIR_Z][: _MOST_TRIED - 1]
        tried = {}
        for peak in sorted([largest, *others]) if component.is_earliest else (largest, *others):
            sources = self._sources(peak, choice.sensors, choice.dipoles)
            tried[peak] = tuple(self._at_own_peak(each, is_inside, choice.sensors) for each in sources)
            if any(not each.fault for each in tried[peak]):
                return tried[peak]
        return tried[largest]

    def _at_own_peak(self, source: Source, is_inside: Array, sensors: str) -> Source:
        """The scan's peak is that of a point of the grid, and two hemispheres peak some milliseconds apart."""
        sample, course = self._sample(source.latency_s), np.pad(np.where(is_inside, source.course, -np.inf), 1, "edge")
        while (step := int(course[sample : sample + 3].argmax()) - 1) and course[sample + 1 + step] > course[
            sample + 1
        ]:
            sample += step
        if sample != self._sample(source.latency_s):
            starts = np.array([each.position for each in source.fit.dipoles])
            fit = fit_dipoles(self._observations(sample, sensors), len(starts), starts)
            source = self._described(fit, sample, sensors)[source.fit.dipoles.index(source.dipole)]
        return self._judged(source, sensors)

    def _sources(self, sample: int, sensors: str, count: int) -> tuple[Source, ...]:
        observations = self._observations(sample, sensors)
        one = self._described(fit_dipoles(observations, count or 1), sample, sensors)
        if count:
            return one
        weaker, stronger = two = sorted(self._described(fit_dipoles(observations, 2), sample, sensors), key=_z_of)
        first, second = (self._in_mni(each.dipole) for each in two)
        is_pair = (
            weaker.side != stronger.side
            and np.linalg.norm(first - second) >= _PAIR_MM
            and np.linalg.norm(first * (-1, 1, 1) - second) <= _MIRRORED_MM
            and weaker.z >= max(_PAIR_Z, _PAIR_SHARE * stronger.z)
            and weaker.fit.z**2 - one[0].fit.z ** 2 >= max(_PAIR_Z**2, _PAIR_GAIN * one[0].fit.z ** 2)
        )
        return tuple(two) if is_pair else one

    def _described(self, fit: Fit, sample: int, sensors: str) -> tuple[Source, ...]:
        """The fit's dipoles, held in place, with their courses and their noise."""
        positions, directions = (
            np.array([getattr(it, part) for it in fit.dipoles]) for part in ("position", "direction")
        )
        whitenings = [each.model.whitening(_among(each, sensors)) for each in self.runs]
        fields = [
            1e-9
            * np.sqrt(each.weight)
            * np.einsum("da,dac->dc", directions, each.model.forward.field(positions))
            @ its.from_all.T
            for each, its in zip(self.runs, whitenings, strict=True)
        ]
        inverse = np.linalg.pinv(sum(each @ each.T for each in fields))
        filters = [
            np.sqrt(each.weight) * inverse @ field @ its.from_good
            for each, field, its in zip(self.runs, fields, whitenings, strict=True)
        ]
        pairs = list(zip(filters, self.runs, strict=True))
        courses = np.sum([weights @ each.mean for weights, each in pairs], axis=0)
        halves = np.sum([weights @ each.halves for weights, each in pairs], axis=0) if self.has_halves else None
        # The noise in the dipole's own field, unless that happens to be less than in the brain at large.
        own = np.sum([np.mean((weights @ each.noise) ** 2, axis=1) for weights, each in pairs], axis=0)
        noise_nam = np.sqrt(np.maximum(np.maximum(own, inverse.diagonal()), 1e-12))
        return tuple(
            Source(
                *(float(self.times_s[sample]), dipole, self._side(dipole), fit, courses[at]),
                *(None if halves is None else halves[:, at], float(noise_nam[at])),
            )
            for at, dipole in enumerate(fit.dipoles)
        )

    def _judged(self, source: Source, sensors: str) -> Source:
        sample = self._sample(source.latency_s)
        if source.z < (LEAST_Z if self.has_halves else LEAST_Z_OF_BASELINE):
            return replace(source, fault=Fault.WEAK)
        if source.halves is not None:
            least_nam = max(LEAST_HALF * source.dipole.moment_nam, LEAST_Z_OF_HALF * np.sqrt(2) * source.noise_nam)
            if source.halves[:, sample].min() < least_nam:
                return replace(source, fault=Fault.UNREPEATED)
            starts, at = (
                np.array([each.position for each in source.fit.dipoles]),
                source.fit.dipoles.index(source.dipole),
            )
            odd, even = (
                fit_dipoles(self._observations(sample, sensors, half), len(starts), starts).dipoles[at]
                for half in (0, 1)
            )
            apart_mm = float(np.linalg.norm(np.subtract(odd.position, even.position)))
            source = replace(source, apart_mm=apart_mm)
            if apart_mm > max(APART_MM, float(np.hypot(odd.reach_mm, even.reach_mm))):
                return replace(source, fault=Fault.APART)
        if source.fit.goodness + self._noise_share(source.fit, sample, sensors) < LEAST_GOODNESS:
            return replace(source, fault=Fault.MISFIT)
        return replace(source, fault=Fault.UNSURE) if source.dipole.reach_mm > LONGEST_REACH_MM else source

    def _noise_share(self, fit: Fit, sample: int, sensors: str) -> float:
        """How much of the field no dipole need explain, in the sensors on which the goodness is taken."""
        noise = whole = 0.0
        for each in self.runs:
            among = _among(each, sensors)
            near = each.model.near(np.array([it.position for it in fit.dipoles])) if among is None else among
            weights = each.weight * (each.model.weights * near) ** 2
            noise += weights @ np.mean(each.noise**2, axis=1)
            whole += weights @ each.mean[:, sample] ** 2
        return noise / whole

    def _observations(self, sample: int, sensors: str, half: int | None = None) -> list[Observation]:
        return [
            Observation(each.model, each.mean[:, sample], each.weight, _among(each, sensors))
            if half is None or each.halves is None
            else Observation(each.model, each.halves[half, :, sample], each.weight / 2, _among(each, sensors))
            for each in self.runs
        ]

    def _sizes(self, sensors: str) -> Array:
        """(times,): the size of the best single dipole on the grid, in standard deviations of the noise."""
        whitenings = (each.model.whitening(_among(each, sensors)) for each in self.runs)
        powers = (
            it.weight * its.powers(its.from_good @ it.mean) for it, its in zip(self.runs, whitenings, strict=True)
        )
        return np.sqrt(np.max(sum(powers), axis=0) / len(self.runs))

    def _in_mni(self, dipole: FittedDipole) -> Array:
        offsets = self.runs[0].model.points - dipole.position
        near = np.argsort(np.linalg.norm(offsets, axis=1))[:27]
        return np.linalg.lstsq(np.c_[offsets[near], np.ones(len(near))], self.mni[near])[0][3]

    def _side(self, dipole: FittedDipole) -> str:
        return "right" if self._in_mni(dipole)[0] > 0 else "left"

    def _sample(self, time_s: float) -> int:
        return int(np.abs(self.times_s - time_s).argmin())

    @cached_property
    def _layout(self) -> FieldLayout:
        return FieldLayout.of_sensors(self.runs[0].centers, self.runs[0].kinds)


def passed(found: Sequence[Found]) -> list[tuple[Found, Source]]:
    """The reliable responses, the earliest first."""
    return sorted(((each, source) for each in found for source in each.passed), key=lambda pair: pair[1].latency_s)


def _among(average: RunAverage, sensors: str) -> Array | None:
    return in_group(average.centers, sensors) if sensors else None


def _z_of(source: Source) -> float:
    return source.z
