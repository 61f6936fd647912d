"""One run as it is read by eye: any stretch in any band, its field at any moment, and the dipoles that explain that.

A protocol stores what this needs in the case's cache. So the window reads and fits as the protocol did, with the same
code and without the recording.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import CubicSpline

from .. import cleaning, store
from ..arrays import Array
from ..cleaning.filtering import spread_pieces
from ..errors import InputError
from ..geometry import Frame, Transform
from ..interference.movement import modeled_position
from ..readers.meg.events import Events, trigger_events
from ..readers.meg.sensors import Sensors
from ..result import FieldMap
from ..sources import Band, Conductor, Sphere
from ..sources.dipoles import DipoleModel, Fit, Observation, fit_dipoles, with_noise
from ..sources.forward import ForwardModel
from ..sources.helmet import FieldLayout, in_group
from .eeg import Montage, montages
from .run import Run
from .settings import AnalysisSettings

SNAP_S = 0.04  # how far a time may move to reach its peak

_MARGIN_S = 1.0  # read beyond a stretch, for the filter to settle
_AROUND_S = 0.06
_MOVED_MM = 1.0  # the forward model follows the head in steps of this
_OUTLIER, _AROUND_OUTLIER_S, _MOST_DROPPED = 4.0, 0.1, 0.25


@dataclass(frozen=True, eq=False)
class HeadTrack:
    """Where the head was over time, in a run whose data were not compensated for that."""

    times_s: Array  # each position holds until the next
    moves: Array  # (times, 4, 4): they carry the sensors from their modeled place in RAS to where they then were
    conductor: Conductor | None  # None for a sphere


@dataclass(frozen=True, eq=False)
class StoredRun:
    checksum: str
    sensors: Sensors  # in the head frame
    decisions: cleaning.Decisions  # with the time that is not used among its segments
    file_names: tuple[str, str]  # in the cache: the filtered run, and what is subtracted from it
    n_samples: int
    rate_hz: float
    high_hz: float
    lead_kinds: tuple[str, ...]
    lead_names: tuple[str, ...]
    electrodes: Array  # (leads, 3), in the head frame; NaN where unknown
    band_hz: Band  # in which dipoles are fitted
    model: DipoleModel  # its noise is the run's ongoing activity in that band
    track: HeadTrack | None
    triggers: Events
    annotations: Events  # the file's own


@dataclass(frozen=True, eq=False)
class Stretch:
    times_s: Array  # from the file's first sample
    meg: Array  # (good sensors, samples), cleaned, in T and T/m
    leads: Array  # (leads, samples), in V: EEG, ECG and EOG as recorded, but filtered

    def at(self, time_s: float) -> tuple[Array, Array]:
        """The sensors' and the leads' values at a time, which may lie between samples."""
        middle = int(np.searchsorted(self.times_s, time_s))
        near = slice(max(0, middle - 4), middle + 4)
        weights = CubicSpline(self.times_s[near], np.eye(len(self.times_s[near])))(time_s)
        return self.meg[:, near] @ weights, self.leads[:, near] @ weights


class RunReader:
    def __init__(self, stored: StoredRun, cleaned: cleaning.CleanRun) -> None:
        self.stored, self.cleaned, self.model = stored, cleaned, stored.model
        self.duration_s = stored.n_samples / stored.rate_hz
        sensors, good = stored.sensors, cleaned.good
        self.names, self.kinds = np.array(sensors.names)[good], np.array(sensors.kinds)[good]  # of the good sensors
        self.centers = sensors.centers[good]  # in the head frame
        self._operator = cleaned.operator.astype(np.float32)
        self._forward_for = lru_cache(maxsize=16)(self._moved_forward)

    @classmethod
    def open(cls, path: Path) -> "RunReader":
        """The run that `stored_run` has left at a path in the cache. Raises InputError if any of it is gone."""
        gone = InputError("The traces are no longer in the case's cache. Analyze again; no mark or result is lost.")
        try:
            stored = store.load(path, StoredRun)
        except store.UnreadableError as error:
            raise gone from error
        filtered_at, subtracted_at = (path.with_name(Path(name).name) for name in stored.file_names)
        layout = stored.n_samples, stored.rate_hz, stored.high_hz, len(stored.sensors.names)
        filtered = cleaning.FilteredRun(filtered_at, *layout, stored.lead_kinds, stored.lead_names)
        if not filtered.is_whole:
            raise gone
        return cls(stored, cleaning.clean_run(filtered, stored.sensors, stored.decisions).stored(subtracted_at))

    @cached_property
    def is_eeg(self) -> Array:
        """(leads,) bool."""
        return np.array(self.stored.lead_kinds, str) == "eeg"

    @cached_property
    def montages(self) -> dict[str, Montage]:
        """Their weights apply to `leads[is_eeg]`."""
        names = np.array(self.stored.lead_names, str)[self.is_eeg].tolist()
        return montages(names, self.stored.electrodes[self.is_eeg])

    def read(self, start_s: float, stop_s: float, band_hz: Band | None = None) -> Stretch:
        """As much of that time as the run has, filtered without delay: by default to the band of the fits."""
        return read_stretch(self.cleaned, start_s, stop_s, band_hz or self.stored.band_hz, self._operator)

    def around(self, time_s: float) -> Stretch:
        """What `snap`, `fit` and `field_maps` need for a time. They read it themselves unless they are given it."""
        return self.read(time_s - _AROUND_S - SNAP_S, time_s + _AROUND_S + SNAP_S)

    def is_clean(self, time_s: float) -> bool:
        return bool(self.cleaned.clean[min(round(time_s * self.stored.rate_hz), self.stored.n_samples - 1)])

    def group(self, name: str) -> Array | None:
        """(good,) bool: the sensors of a side or a side's lobe. None, which stands for all, for an empty name."""
        return in_group(self.centers, name) if name else None

    def snap(self, time_s: float, stretch: Stretch | None = None) -> tuple[float, float]:
        """The times of the dipolar peak that is nearest to a time, and of its rising flank, at half its height."""
        stretch, whitening = stretch or self.around(time_s), self.model.whitening()
        white, near = whitening.from_good @ stretch.meg, np.abs(stretch.times_s - time_s) <= SNAP_S
        powers = whitening.powers(white[:, near])
        point, sample = np.unravel_index(powers.argmax(), powers.shape)
        parts = whitening.bases[:, point] @ white
        fine_s = np.arange(stretch.times_s[0], stretch.times_s[-1], 0.0005)
        course = CubicSpline(stretch.times_s, parts[:, near][:, sample] @ parts)(fine_s)
        is_beside = np.abs(fine_s - stretch.times_s[near][sample]) <= 1 / self.stored.rate_hz
        peak = int(np.where(is_beside, course, -np.inf).argmax())
        low = np.flatnonzero(course[:peak] < course[peak] / 2)
        return round(float(fine_s[peak]), 4), round(float(fine_s[low[-1] if len(low) else 0]), 4)

    def observation(self, time_s: float, group: str = "", stretch: Stretch | None = None) -> Observation:
        """The field at a time, with the head where it then was."""
        values = (stretch or self.around(time_s)).at(time_s)[0]
        return Observation(self.model, values, among=self.group(group), forward=self.forward_at(time_s))

    def fit(self, time_s: float, group: str = "", count: int = 1, stretch: Stretch | None = None) -> Fit:
        """One or two dipoles for the field at a time, on all sensors or on a group."""
        return fit_dipoles([self.observation(time_s, group, stretch)], count)

    def forward_at(self, time_s: float) -> ForwardModel | None:
        """None if the head was where the run's model has it."""
        if not (track := self.stored.track):
            return None
        step = self._steps[max(0, int(np.searchsorted(track.times_s, time_s, "right")) - 1)]
        return None if step < 0 else self._forward_for(int(step))

    def field_maps(self, meg: Array, leads: Array | None = None, fit: Fit | None = None) -> tuple[FieldMap, ...]:
        """The measured field (good,) with the fit's over it, and the EEG's map if the electrodes' places are known."""
        maps = [self._meg_layout.map("MEG", meg, fit.modeled if fit else None)]
        if leads is not None and self._eeg_layout:
            maps.append(self._eeg_layout.map("EEG", leads[self.is_eeg] - leads[self.is_eeg].mean()))
        return tuple(maps)

    def field_courses(self, stretch: Stretch, time_s: float, fit: Fit | None = None) -> tuple[FieldMap, ...]:
        """The `field_maps` of a time in a stretch, each with its course through all of the stretch."""
        eeg = stretch.leads[self.is_eeg]
        meg, *others = self.field_maps(*stretch.at(time_s), fit)
        maps = [self._meg_layout.with_course(meg, time_s, stretch.meg)]
        if self._eeg_layout:
            maps.append(self._eeg_layout.with_course(others[0], time_s, eeg - eeg.mean(axis=0)))
        return tuple(maps)

    def virtual_channel(self, point: Array, direction: Array | None = None) -> Array:
        """(orientations, good): a beamformer's weights that give the moment at a point in RAS, in A m.

        They are for that direction, or else for the two directions that the sensors see best, the better one first.
        """
        whitening = self.model.whitening()
        lead = self.model.forward.field(self.model.kept_inside(np.array([point], float)))[0] @ whitening.from_all.T
        directions = np.linalg.eigh(lead @ lead.T)[1][:, :0:-1].T if direction is None else np.array([direction])
        return np.linalg.pinv((directions @ lead).T) @ whitening.from_good

    @cached_property
    def _meg_layout(self) -> FieldLayout:
        return FieldLayout.of_sensors(self.centers, self.kinds.tolist())

    @cached_property
    def _eeg_layout(self) -> FieldLayout | None:
        return FieldLayout.of_electrodes(self.stored.electrodes[self.is_eeg])

    @cached_property
    def _steps(self) -> Array:
        """For each tracked position, the index of one within a step of it that stands for it; -1 for the modeled."""
        assert self.stored.track is not None
        some = self.model.points[:: len(self.model.points) // 8]
        points = np.c_[some, np.ones(len(some))]
        places = self.stored.track.moves @ points.T
        steps, kept, numbers = np.empty(len(places), int), points.T[None], [-1]
        for at, place in enumerate(places):
            distances_mm = np.linalg.norm(kept - place, axis=1).max(axis=1)
            if distances_mm.min() > _MOVED_MM:
                kept, distances_mm = np.concatenate([kept, place[None]]), np.append(distances_mm, 0)
                numbers.append(at)
            steps[at] = numbers[distances_mm.argmin()]
        return steps

    def _moved_forward(self, step: int) -> ForwardModel:
        track, usual = self.stored.track, self.model.forward
        assert track is not None
        coils = usual.coils.moved(Transform(Frame.RAS, Frame.RAS, track.moves[step]))
        return ForwardModel.of(track.conductor, coils) if track.conductor else replace(usual, coils=coils)


def band_gain(n_samples: int, rate_hz: float, band_hz: Band) -> Array:
    """For `rfft`'s frequencies: a Butterworth filter, run forward and back, of order 2 below and 4 above the band."""
    hz = np.maximum(fft.rfftfreq(n_samples, 1 / rate_hz), 1e-3)
    return (1 / ((1 + (band_hz[0] / hz) ** 4) * (1 + (hz / band_hz[1]) ** 8))).astype(np.float32)


def read_stretch(
    run: cleaning.CleanRun, start_s: float, stop_s: float, band_hz: Band, operator: Array | None = None
) -> Stretch:
    """A stretch of a cleaned run in a band. `operator` (rows, sensors) stands in for the cleaning's own."""
    file, rate_hz = run.filtered, run.filtered.rate_hz
    start, stop = (int(np.clip(round(each * rate_hz), 0, file.n_samples)) for each in (start_s, stop_s))
    margin = round(_MARGIN_S * rate_hz)
    first, last = max(0, start - margin), min(file.n_samples, stop + margin)
    size = fft.next_fast_len(stop - start + 2 * margin, real=True)
    before = margin - (start - first)
    data = np.pad(file.read(first, last), ((before, size - before - (last - first)), (0, 0)), "reflect").T
    spectrum = fft.rfft(np.ascontiguousarray(data)) * band_gain(size, rate_hz, band_hz)
    filtered = fft.irfft(spectrum, size)[:, margin : margin + stop - start]
    meg = (run.operator if operator is None else operator) @ filtered[: file.n_sensors]
    return Stretch(np.arange(start, stop) / rate_hz, meg, filtered[file.n_sensors :])


def ongoing_covariance(run: cleaning.CleanRun, band_hz: Band, units: Array) -> Array:
    """(good, good): the covariance of a run's usual activity in a band, with each sensor in its `units`.

    It is taken from up to four minutes of clean time, without the moments that stand out. Frequent spikes would
    otherwise count as noise, and hide themselves.
    """
    rate_hz, operator = run.filtered.rate_hz, (run.operator / units[:, None]).astype(np.float32)
    pieces_s = np.divide(spread_pieces(run.clean, rate_hz), rate_hz)
    data = np.hstack([read_stretch(run, start_s, stop_s, band_hz, operator).meg for start_s, stop_s in pieces_s])
    covariance = (data @ data.T).astype(float) / data.shape[1]
    for _ in range(2):
        variances, axes = np.linalg.eigh(covariance)
        strong = slice(len(variances) * 2 // 3, None)  # the brain's patterns; the others would only add their noise
        whitener = (axes[:, strong] / np.sqrt(np.maximum(variances[strong], 1e-6 * variances.max()))).T
        power = np.square(whitener.astype(np.float32) @ data).sum(axis=0)
        spread = 1.4826 * np.median(np.abs(power - np.median(power)))
        loud = ndimage.maximum_filter1d(power, 2 * round(_AROUND_OUTLIER_S * rate_hz) + 1)
        usual = data[:, loud <= max(np.median(power) + _OUTLIER * spread, np.quantile(loud, 1 - _MOST_DROPPED))]
        covariance = (usual @ usual.T).astype(float) / usual.shape[1]
    return covariance


def stored_run(run: Run, band_hz: Band, settings: AnalysisSettings) -> tuple[RunReader, str]:
    """A reader of the run in the settings' passband, and the name of the cached file from which it opens again."""
    cleaned, treated, raw = run.cleaned(settings.passband_hz, settings), run.treated(settings), run.recording.raw
    file = cleaned.filtered

    def compute() -> StoredRun:
        model = run.dipole_model(settings.passband_hz, settings)
        model = with_noise(
            model, ongoing_covariance(cleaned, band_hz, model.units) * np.outer(model.units, model.units)
        )
        places = np.array([raw.info["chs"][raw.ch_names.index(name)]["loc"][:3] for name in file.lead_names]).reshape(
            -1, 3
        )
        assert cleaned.decisions is not None
        return StoredRun(
            run.checksum,
            treated.sensors,
            cleaned.decisions,
            (file.path.name, cleaned.subtracted_name),
            file.n_samples,
            file.rate_hz,
            file.high_hz,
            file.lead_kinds,
            file.lead_names,
            np.where(places.any(axis=1, keepdims=True), 1000 * places, np.nan),
            band_hz,
            model,
            _head_track(run, settings),
            trigger_events(raw),
            Events(raw.annotations.onset - raw.first_time, np.array(list(raw.annotations.description), str), ""),
        )

    key = store.key_of(run.source_key(run.scanned_grid, settings.passband_hz, settings), band_hz)
    stored = run.workspace.step("sources", "reading", key, StoredRun, compute)
    return RunReader(stored, cleaned), run.workspace.cache.path("reading", key).name


def _head_track(run: Run, settings: AnalysisSettings) -> HeadTrack | None:
    movement = run.movement_after(settings)
    if movement is None or movement.compensated or movement.device_to_head is None:
        return None
    moves = movement.device_to_head @ np.linalg.inv(modeled_position(run.recording.raw.info))
    moves[:, :3, 3] *= 1000
    to_ras, conductor = run.coregistration.head_to_ras.matrix, run.anatomy.conductor(settings.head_model)
    return HeadTrack(
        movement.times_s, to_ras @ moves @ np.linalg.inv(to_ras), None if isinstance(conductor, Sphere) else conductor
    )
