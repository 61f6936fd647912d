"""A cleaned run: the filtered file, the times to use, and one spatial operator."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..readers.sensors import Sensors
from .decisions import Decisions, clean_samples, stretches
from .filtering import FilteredRun


@dataclass(frozen=True, eq=False)
class CleanRun:
    filtered: FilteredRun
    clean: Array  # (samples,) bool
    good: Array  # (sensors,) bool
    operator: Array  # (good, sensors): drops bad channels, projects, removes components. It also acts on lead fields

    def clean_stretches(self) -> Array:
        """(n, 2): start and stop samples."""
        return stretches(self.clean)


def clean_run(filtered: FilteredRun, sensors: Sensors, decisions: Decisions) -> CleanRun:
    good = np.array([name not in decisions.bad_channels for name in sensors.names])
    operator = sensors.projector(good) @ np.eye(len(good))[good]
    if ica := decisions.decomposition:
        removed = np.array([component.artifact is not None for component in ica.components])
        operator -= ica.mixing[:, removed] @ (ica.unmixing[removed] @ operator)
    return CleanRun(filtered, clean_samples(decisions.segments, filtered.n_samples, filtered.rate_hz), good, operator)
