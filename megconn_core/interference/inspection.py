"""What a run's fields say before any cleaning: whether they are of one head in one place, and of an implant."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..cleaning import FilteredRun, Segment
from ..cleaning.body import Body
from ..cleaning.decisions import clean_samples
from ..cleaning.marks import marked_segments
from ..errors import InputError
from ..readers import Recording
from ..readers.sensors import Sensors, read_digitized_points
from .brain_signal import Content, content_of
from .implants import Implants, find_implants
from .joins import SHORTEST_PART_S, apart_mm
from .surplus import Surplus
from .system import most_after_sss, unbroken

_MOVED_MM = 3.0  # as measured, which is about 5 mm in truth
_MOST_PARTS = 12
_SPLIT = "Give the runs as they were before they were joined, each as a file of its own."


@dataclass(frozen=True, eq=False)
class Inspection:
    content: Content = Content.BRAIN
    implants: Implants | None = None


@dataclass(frozen=True, eq=False)
class Inspected:
    """A run, with the sensors and the time that count."""

    recording: Recording
    sensors: Sensors
    run: FilteredRun
    bad: Collection[str]
    unused: Sequence[Segment]

    @property
    def clean(self) -> Array:
        marked = marked_segments(self.recording.raw, set(self.sensors.names) - set(self.bad))
        return clean_samples([*marked, *self.unused], self.run.n_samples, self.run.rate_hz)

    def surplus(self, within: Array | bool = True) -> Surplus | None:
        points = read_digitized_points(self.recording.raw.info)
        body, good = Body.of(points.landmarks).filling(points.head_shape), ~np.isin(self.sensors.names, list(self.bad))
        return Surplus.of(self.run, self.sensors, body, good, self.clean & within)


def inspect_fields(inspected: Inspected, is_tracked: bool) -> Inspection:
    """Raises InputError for an empty room, and for joined runs. `is_tracked` says that the head's places are known."""
    name = inspected.recording.name
    if (surplus := inspected.surplus()) is None:
        return Inspection()
    parts, rank = _parts(inspected), len(surplus.noise)
    # Noise that was added after SSS, as by rounding, fills all dimensions. Two runs' SSS fill only some more.
    most = most_after_sss(inspected.recording.raw.info)
    if most and rank > most and (len(parts) > 1 or rank < 0.9 * len(inspected.sensors.names)):
        raise InputError(
            f"{name} has {rank} independent signals, where the SSS in its history leaves at most {most}. So it was "
            f"joined from runs with different head positions, and holds only the first of those. {_SPLIT}"
        )
    if len(parts) > 1 and not is_tracked and (first := inspected.surplus(parts[0])):
        others = [first.again(inspected.run, inspected.clean & part) for part in parts[1:]]
        if (moved_mm := max(apart_mm(first, [each for each in others if len(each.spectra)]), default=0)) > _MOVED_MM:
            raise InputError(
                f"{name} was joined from several runs, between which the head moved by {moved_mm:.0f} mm or more, and "
                f"holds only the first head position. {_SPLIT}"
            )
    if implants := find_implants(surplus):  # which no empty room has
        return Inspection(Content.BRAIN, implants)
    if (content := content_of(surplus)) is Content.ROOM:
        raise no_brain(name)
    return Inspection(content)


def no_brain(name: str) -> InputError:
    return InputError(
        f"{name} holds no brain signal, only noise like an empty room's. Give the patient's recording. If this is the "
        "empty room, give it as that.",
        option="--meg, and --empty-room",
    )


def _parts(inspected: Inspected) -> list[Array]:
    """The samples of each part that is long enough to judge, from all over the run."""
    raw, run, clean = inspected.recording.raw, inspected.run, inspected.clean
    parts = []
    for start, stop in np.array(unbroken(raw)) * run.n_samples // raw.n_times:
        if clean[start:stop].sum() >= SHORTEST_PART_S * run.rate_hz:
            parts.append((start, stop))
    samples = np.arange(run.n_samples)
    return [(samples >= start) & (samples < stop) for start, stop in parts[:: 1 + len(parts) // _MOST_PARTS]]
