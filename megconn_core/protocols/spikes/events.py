"""Proposed and marked events with their dipoles, and the clusters that they form."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...arrays import Array
from ...marks import SAME_EVENT_S, Mark
from ...result import FittedDipole
from ...study.reading import RunReader
from .settings import SpikeSettings

LEAST_Z = 5.5  # in ongoing activity, the best dipole near a given time reaches about 4.3

_FAINT_REACH_MM = 20.0
_LIKE_DIRECTION = 0.5  # the cosine of 60°
_CORE_SHARE = 0.05  # of all dipoles: one with fewer neighbors joins a cluster, but does not tie two together


class Status(StrEnum):
    CANDIDATE = "candidate"
    ACCEPTED = "accepted"
    REJECTED = "rejected"


@dataclass(frozen=True, eq=False)
class Fitted:
    """An event's dipoles at one time."""

    time_s: float
    dipoles: tuple[FittedDipole, ...]  # the stronger first
    goodness: float
    whitened_goodness: float
    z: float


@dataclass(frozen=True, eq=False)
class Candidate:
    score: float
    peak: Fitted
    group: int = 0  # those with a like field share a number, from 1; 0 is none


@dataclass(frozen=True, eq=False)
class Candidates:
    """One run's, as the cache holds them for the window: all that reach the settings' score, reviewed or not."""

    events: tuple[Candidate, ...]  # in order of time


@dataclass(frozen=True, eq=False)
class Event:
    run: int  # its place among the study's runs
    status: Status
    peak: Fitted
    flank: Fitted | None = None  # only an accepted one has it
    score: float | None = None  # None if it was not proposed
    mark: Mark | None = None
    is_clean: bool = True

    def fitted(self, settings: SpikeSettings) -> Fitted:
        """The fit that counts."""
        return self.flank if self.flank and settings.fit_at == "flank" else self.peak


@dataclass(frozen=True, eq=False)
class Cluster:
    events: tuple[Event, ...]
    dipoles: tuple[FittedDipole, ...]  # one of each event
    averaged: FittedDipole | None = None  # for spikes that are too faint to be placed singly, their average's dipole

    @property
    def center(self) -> Array:
        return (
            np.array(self.averaged.position)
            if self.averaged
            else np.mean([each.position for each in self.dipoles], axis=0)
        )

    @property
    def spread_mm(self) -> float:
        """The root mean square distance from the center."""
        return float(np.sqrt(np.var([each.position for each in self.dipoles], axis=0).sum()))

    @property
    def direction(self) -> Array:
        """The dipoles' main axis, pointing as most of them do."""
        directions = np.array([each.direction for each in self.dipoles])
        axis = np.linalg.eigh(directions.T @ directions)[1][:, -1]
        return axis if (directions @ axis).sum() >= 0 else -axis

    @property
    def alike(self) -> list[Event]:
        """The events whose dipoles point within 60° of that. Others would cancel them in an average."""
        cosines = np.array([each.direction for each in self.dipoles]) @ self.direction
        return [
            each
            for each, cosine in zip(self.events, cosines, strict=True)
            if cosine >= min(_LIKE_DIRECTION, cosines.max())
        ]


def fit_event(reader: RunReader, mark: Mark, with_flank: bool = True) -> tuple[Fitted, Fitted | None]:
    """The dipoles at a mark's peak and on its rising flank. The peak is the mark's own time, if that is exact."""
    stretch = reader.around(mark.time_s)
    peak_s, flank_s = reader.snap(mark.time_s, stretch)
    if mark.is_exact:
        peak_s, flank_s = mark.time_s, min(flank_s, mark.time_s)

    def at(time_s: float) -> Fitted:
        fit = reader.fit(time_s, mark.sensors, mark.n_dipoles, stretch)
        dipoles = tuple(sorted(fit.dipoles, key=lambda each: -each.moment_nam))
        return Fitted(time_s, dipoles, fit.goodness, fit.whitened_goodness, fit.z)

    return at(peak_s), at(flank_s) if with_flank else None


def mark_near(marks: Sequence[Mark], time_s: float, further_words: Sequence[str] = ()) -> Mark | None:
    """The mark that settles a candidate at that time. One that is only shown settles nothing."""
    near = (each for each in marks if abs(each.time_s - time_s) < SAME_EVENT_S)
    return next((each for each in near if each.status or each.is_accepted(further_words)), None)


def reviewed_events(
    run: int, reader: RunReader, candidates: Candidates, marks: Sequence[Mark], settings: SpikeSettings
) -> list[Event]:
    """A run's candidates with the reader's word on them, and the spikes that the reader has marked beside them."""
    events, proposed = [], dict[Mark, Candidate]()
    for candidate in candidates.events:
        if mark := mark_near(marks, candidate.peak.time_s, settings.further_words):
            proposed[mark] = candidate
        else:
            events.append(Event(run, Status.CANDIDATE, candidate.peak, score=candidate.score))
    peaks_s: list[float] = []
    for mark in marks:
        is_accepted, known = mark.is_accepted(settings.further_words), proposed.get(mark)
        if is_accepted or mark.status:
            peak, flank = (known.peak, None) if known and not is_accepted else fit_event(reader, mark, is_accepted)
            # Two marks on one spike lead to one peak, and it counts once.
            if is_accepted and any(abs(peak.time_s - each) < 0.01 for each in peaks_s[-3:]):
                continue
            peaks_s += [peak.time_s] if is_accepted else []
            status = Status.ACCEPTED if is_accepted else Status.REJECTED
            events.append(
                Event(run, status, peak, flank, known.score if known else None, mark, reader.is_clean(peak.time_s))
            )
    return sorted(events, key=lambda each: each.peak.time_s)


def cluster_numbers(positions: Array, reach_mm: float, fewest: int) -> Array:
    """(n,): each position's cluster, from 1 for the largest; 0 for one that is in none.

    Positions within `reach_mm` of each other belong together, except that a thin chain does not join two clusters.
    """
    numbers = np.zeros(len(positions), int)
    if not len(positions):
        return numbers
    tree = KDTree(positions)
    counts = tree.query_ball_point(positions, reach_mm, return_length=True) - 1
    if not (is_core := counts >= max(1, min(int(_CORE_SHARE * len(positions)), fewest))).any():
        return numbers
    cores = KDTree(positions[is_core])
    links = cores.sparse_distance_matrix(cores, reach_mm, output_type="coo_matrix")
    labels = sparse.csgraph.connected_components(
        sparse.coo_array((np.ones(links.nnz), (links.row, links.col)), links.shape)
    )[1]
    distances_mm, nearest = cores.query(positions)
    members = np.where(distances_mm <= reach_mm, labels[nearest], -1)
    sizes = np.bincount(members[members >= 0])
    for number, label in enumerate(np.argsort(-sizes, kind="stable")[: np.sum(sizes >= fewest)], start=1):
        numbers[members == label] = number
    return numbers


def find_clusters(events: Sequence[Event], settings: SpikeSettings) -> list[Cluster]:
    """The clusters of these events' dipoles, the largest first. A spike with two dipoles may be in two."""
    members = [(event, dipole) for event in events for dipole in event.fitted(settings).dipoles]
    positions = np.reshape([dipole.position for _, dipole in members], (-1, 3))
    numbers, clusters = cluster_numbers(positions, settings.cluster_mm, settings.cluster_size), []
    for number in range(1, numbers.max(initial=0) + 1):
        own = dict(reversed([each for each, its in zip(members, numbers, strict=True) if its == number]))
        if len(own) >= settings.cluster_size:
            clusters.append(Cluster(tuple(reversed(own)), tuple(reversed(own.values()))))
    return clusters


def faint_groups(events: Sequence[Event], settings: SpikeSettings) -> list[Cluster]:
    """Groups of spikes with a like field, among those that are in no cluster, the largest first.

    Only spikes that stand out from the noise count. Noise that was sorted by its field would average to a fine dipole.
    """
    clear = [each for each in events if each.peak.z >= LEAST_Z]
    numbers, groups = field_groups([each.peak.dipoles[0] for each in clear], _FAINT_REACH_MM, settings.cluster_size), []
    for number in range(1, numbers.max(initial=0) + 1):
        members = tuple(each for each, its in zip(clear, numbers, strict=True) if its == number)
        groups.append(Cluster(members, tuple(each.peak.dipoles[0] for each in members)))
    return groups


def field_groups(dipoles: Sequence[FittedDipole], reach_mm: float = 15.0, fewest: int = 2) -> Array:
    """(n,): numbers, from 1, that dipoles with a like field share. An angle of 45° counts as much as 15 mm do."""
    places = np.reshape([np.r_[each.position, 20 * np.array(each.direction)] for each in dipoles], (-1, 6))
    return cluster_numbers(places, reach_mm, fewest)
