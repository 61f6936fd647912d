"""The noise against which source power is measured."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..cleaning import EXAMINED_BAND_HZ, filter_to_disk
from ..cleaning.bad_data import find_bad_channels, find_faults
from ..errors import InputError
from ..findings import Finding
from ..interference import Treated, TreatedRoom, own_noise, treat_room
from ..readers import Recording
from ..readers.meg.sensors import meg_names, read_sensors
from ..sources import Band, band_covariance, cut_epochs, regularized_noise
from ..store import key_of
from .workspace import Workspace

_RINGING_S = 2.0  # so far from a recording's ends, the notch leaves some of the mains


class EmptyRoom:
    """A recording without a patient, or an mne.Covariance made from one."""

    def __init__(self, source: Recording | Any, name: str, key: str, workspace: Workspace) -> None:
        self._source, self.name, self.key, self._workspace = source, name, key, workspace
        self._rooms: dict[str, TreatedRoom] = {}

    @cached_property
    def _names(self) -> list[str]:
        return meg_names(self._source.raw.info) if isinstance(self._source, Recording) else self._source.ch_names

    def check_against(self, recording: Recording) -> None:
        """Raises InputError if the empty room lacks any of the recording's sensors."""
        missing = sorted(set(meg_names(recording.raw.info)) - set(self._names))
        if missing:
            raise InputError(
                f"{self.name} lacks {len(missing)} of the sensors of {recording.name}, such as {missing[0]}. "
                "Give an empty room from the same MEG system, or leave it out."
            )

    def findings(self, run: Treated, run_key: str) -> tuple[Finding, ...]:
        return self._treated(run, run_key).findings

    def covariance(self, run: Treated, run_key: str, band: Band, line_hz: float | None = None) -> Array:
        """(sensors, sensors), in the order of the patient's run, after the noise handling and notch that it has had."""
        room, sensors = self._treated(run, run_key), run.sensors
        if isinstance(self._source, Recording):
            key = key_of(self.key, band, line_hz, None if room.raw is self._source.raw else (run_key, run.key))
            measure = partial(self._measured, room.raw, band, line_hz, key)
            whole = self._workspace.step("sources", "noise", key, Array, measure)
        else:
            whole = np.diag(self._source.data) if self._source["diag"] else self._source.data
        order = [self._names.index(name) for name in sensors.names]
        covariance = whole[np.ix_(order, order)]
        if not np.isfinite(covariance).all() or np.mean(covariance.diagonal() > 0) < 0.75:
            raise InputError(f"{self.name} holds no signal on many sensors. Give another empty room, or leave it out.")
        if room.operator is not None:
            covariance = room.operator @ covariance @ room.operator.T
        if not room.matched and np.count_nonzero(covariance) > len(covariance):
            covariance = own_noise(covariance, sensors.nominal_noise)
        return regularized_noise(covariance, sensors.kinds)

    def _treated(self, run: Treated, run_key: str) -> TreatedRoom:
        if (key := key_of(self.key, run_key, run.key)) not in self._rooms:
            room = self._source if isinstance(self._source, Recording) else None
            with self._workspace.timing("cleaning"):
                cache = self._workspace.cache
                self._rooms[key] = treat_room(room, self.name, run, lambda: self._bad_sensors(run), key, cache)
        return self._rooms[key]

    def _bad_sensors(self, run: Treated) -> list[str]:
        """The empty room's own bad sensors, which SSS would spread over the others."""

        def compute() -> list[str]:
            raw, path = self._source.raw.copy(), self._workspace.cache.path("empty-room", self.key, ".npy")
            raw.info["dev_head_t"] = run.recording.raw.info["dev_head_t"]
            filtered, sensors = filter_to_disk(raw, EXAMINED_BAND_HZ, None, path), read_sensors(raw, self.name)
            return list(find_bad_channels(filtered, sensors, find_faults(raw), raw.info["bads"]))

        return self._workspace.step("cleaning", "empty-room-sensors", self.key, list[str], compute)

    def _measured(self, raw: Any, band: Band, line_hz: float | None, key: str) -> Array:
        path = self._workspace.cache.path("empty-room", key, ".npy")
        run = filter_to_disk(raw, (band[0], 1.5 * band[1]), line_hz, path)
        edge = round(_RINGING_S * run.rate_hz) if line_hz and run.n_samples >= 4 * _RINGING_S * run.rate_hz else 0
        epochs = cut_epochs(np.array([[edge, run.n_samples - edge]]), run.rate_hz)
        return band_covariance(run.sensors, epochs, band)
