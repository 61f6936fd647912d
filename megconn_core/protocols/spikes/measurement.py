"""All that the spike protocol has found, from which its outputs and its sentences are made."""

from dataclasses import dataclass

from ...marks import RunMarks
from ...study import Study
from ...study.places import Place
from ...study.reading import RunReader
from ..quality import Quality
from .averages import Average
from .events import Cluster, Event, Status
from .settings import SpikeSettings


@dataclass(frozen=True, eq=False)
class Located:
    cluster: Cluster
    place: Place  # of its center
    direction: str  # in words
    distances_mm: dict[str, float]  # from its center to the lesion, the nearest contact and so on, by their nouns


@dataclass(frozen=True, eq=False)
class Measurement:
    study: Study
    settings: SpikeSettings
    quality: Quality
    readers: list[RunReader]  # these two are by run
    marks: list[RunMarks]
    events: list[Event]
    placed: list[Event]  # the accepted ones whose fits pass the limits
    clusters: list[Located]  # of those, the largest first; and then those that only their average places
    groups: list[Located]  # the clusters of the candidates, which nobody has reviewed
    averages: list[Average]  # of each cluster

    def with_status(self, status: Status) -> list[Event]:
        return [each for each in self.events if each.status is status]

    @property
    def scattered(self) -> list[Event]:
        clustered = {event for each in self.clusters for event in each.cluster.events}
        return [each for each in self.placed if each not in clustered]

    @property
    def unplaced(self) -> list[Event]:
        """The accepted spikes that have no place, singly or by an average."""
        placed = {*self.placed, *(event for each in self.clusters for event in each.cluster.events)}
        return [each for each in self.with_status(Status.ACCEPTED) if each not in placed]

    @property
    def recorded_s(self) -> float:
        return sum(each.duration_s for each in self.readers)

    @property
    def seen_s(self) -> float:
        return min(self.recorded_s, sum(each.seen_s for each in self.marks))

    @property
    def is_approximate(self) -> bool:
        """Whether places may be 1 to 2 cm off, for want of an MRI or of a coregistration."""
        return self.study.anatomy.is_template or not self.quality.is_placed

    def per_minute(self, count: int) -> float:
        return 60 * count / self.recorded_s

    def run_number(self, run: int) -> int:
        """As the user counts the analysis's runs, from 1."""
        return self.study.run_numbers.get(self.study.runs[run].checksum, run + 1)
