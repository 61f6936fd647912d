"""The noise against which source power is measured."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..cleaning import filter_to_disk
from ..errors import InputError
from ..readers import Recording
from ..readers.sensors import Sensors, meg_names
from ..sources import Band, block_cross_spectra, cut_epochs, regularized_noise
from ..store import key_of
from .workspace import Workspace


class EmptyRoom:
    """A recording without a patient, or an mne.Covariance made from one."""

    def __init__(self, source: Recording | Any, name: str, key: str, workspace: Workspace) -> None:
        self._source, self.name, self.key, self._workspace = source, name, key, workspace

    @cached_property
    def _names(self) -> list[str]:
        return meg_names(self._source.raw.info) if isinstance(self._source, Recording) else self._source.ch_names

    def check_against(self, recording: Recording) -> None:
        missing = sorted(set(meg_names(recording.raw.info)) - set(self._names))
        if missing:
            raise InputError(
                f"{self.name} lacks {len(missing)} of the sensors of {recording.name}, such as {missing[0]}. "
                "Give an empty room from the same MEG system, or leave it out."
            )
        if isinstance(self._source, Recording):
            grades = self._source.raw.compensation_grade or 0, recording.raw.compensation_grade or 0
            if grades[0] != grades[1]:
                raise InputError(
                    f"{self.name} has gradient order {grades[0]} and {recording.name} has {grades[1]}. "
                    "Export both at the same order, or leave the empty room out."
                )

    def covariance(self, sensors: Sensors, band: Band) -> Array:
        """(sensors, sensors), in the order of the patient's run."""
        if isinstance(self._source, Recording):
            key = key_of(self.key, band)
            whole = self._workspace.step("sources", "noise", key, Array, lambda: self._measured(band, key))
        else:
            whole = np.diag(self._source.data) if self._source["diag"] else self._source.data
        order = [self._names.index(name) for name in sensors.names]
        covariance = whole[np.ix_(order, order)]
        if not np.isfinite(covariance).all() or np.mean(covariance.diagonal() > 0) < 0.75:
            raise InputError(f"{self.name} holds no signal on many sensors. Give another empty room, or leave it out.")
        return regularized_noise(covariance, sensors.kinds)

    def _measured(self, band: Band, key: str) -> Array:
        path = self._workspace.cache.path("empty-room", key, ".npy")
        run = filter_to_disk(self._source.raw, (band[0], 1.5 * band[1]), None, path)
        epochs = cut_epochs(np.array([[0, run.n_samples]]), run.rate_hz)
        spectra, counts = block_cross_spectra(run.sensors, epochs, np.eye(run.n_sensors), [band], 1)
        return spectra[0, 0].real / counts[0]
