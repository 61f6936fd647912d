"""The spike protocol, step by step: propose, take the reader's word, fit, cluster and average."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...cleaning.classify import pattern_models
from ...marks import Mark, RunMarks
from ...result import Result
from ...store import key_of
from ...study import Run, Study
from ...study.places import direction_in_words, distances_to_mask_mm, places_of
from ...study.reading import RunReader, stored_run
from ..quality import assess
from . import outputs, wording
from .averages import Average, average_cluster, distributed_maps
from .events import (
    Candidate,
    Candidates,
    Cluster,
    Event,
    Status,
    faint_groups,
    field_groups,
    find_clusters,
    fit_event,
    reviewed_events,
)
from .measurement import Located, Measurement
from .proposals import Proposals, propose
from .settings import BAND_HZ, SpikeSettings

_OFF_CENTER = "A spike on the farther side is easier to miss."
_MOST_CANDIDATES = 3000  # in a run
_EPOCHS_FOR_RANK = 60
_SAME_SOURCE_MM = 20.0  # faint spikes this near to a cluster are its weaker members, and no cluster of their own


def run(study: Study, settings: SpikeSettings) -> Result:
    workspace = study.workspace
    opened = workspace.together([partial(stored_run, each, BAND_HZ, settings) for each in study.runs])
    readers, names = [reader for reader, _ in opened], [name for _, name in opened]
    whitened = [each.whitened(settings.passband_hz, BAND_HZ, settings, _EPOCHS_FOR_RANK) for each in study.runs]
    quality = assess(study, whitened, readers[0].model.points, settings, _OFF_CENTER)

    proposals = workspace.together(
        [partial(_proposals, *each) for each in zip(study.runs, readers, names, strict=True)]
    )
    key = key_of(names, settings.proposal_score)
    candidates = workspace.step(
        "measures", "candidates", key, tuple[Candidates, ...], lambda: _candidates(study, readers, proposals, settings)
    )

    marks = [study.marks.get(each.checksum, RunMarks()) for each in study.runs]
    events = []
    for at, reader in enumerate(readers):
        workspace.progress("Fitting dipoles", at / len(readers))
        events += reviewed_events(at, reader, candidates[at], marks[at].marks, settings)
    workspace.progress("Fitting dipoles", 1)
    accepted = [each for each in events if each.status is Status.ACCEPTED]
    placed = [each for each in accepted if not settings.faults_of((fit := each.fitted(settings)).goodness, fit.dipoles)]
    found, averages = _clusters(accepted, placed, readers, settings)
    clusters = _located(study, found)
    groups = _located(study, find_clusters([each for each in events if each.status is Status.CANDIDATE], settings))

    grid = study.anatomy.remaining(study.anatomy.grid(settings.grid_mm))[0] if clusters else None
    maps = distributed_maps(averages, readers, lambda at: study.runs[at].lead_field(grid, settings)) if grid else []
    measurement = Measurement(study, settings, quality, readers, marks, events, placed, clusters, groups, averages)
    findings = (*wording.findings(measurement), *quality.findings)
    files = [name for reader in readers for name in reader.stored.file_names]
    return Result(
        protocol="spikes",
        title="Spikes: dipoles and clusters",
        summary=outputs.summarize(measurement, findings, len(grid or readers[0].model.points)),
        maps=outputs.all_maps(measurement, grid, maps, _kurtosis(readers, proposals)),
        key_maps=(),
        mapped_findings=outputs.mapped_findings(measurement),
        statements=wording.statements(measurement),
        quality=quality.rows | wording.quality_rows(measurement),
        gauges=quality.gauges,
        findings=findings,
        methods=wording.methods(measurement),
        tables=outputs.all_tables(measurement),
        waveforms=outputs.waveforms(measurement),
        dipoles=outputs.accepted_dipoles(measurement),
        landmarks=outputs.landmarks(measurement),
        cached=(*names, workspace.cache.path("candidates", key).name, *files),
        leads_with_peak=True,
    )


def _proposals(run: Run, reader: RunReader, name: str) -> Proposals:
    def compute() -> Proposals:
        rivals = pattern_models(reader.stored.sensors, reader.cleaned.good, run.digitization.landmarks)
        return propose(reader, rivals, run.workspace.progress)

    return run.workspace.step("measures", "proposals", key_of(name), Proposals, compute)


def _candidates(
    study: Study, readers: list[RunReader], proposals: list[Proposals], settings: SpikeSettings
) -> tuple[Candidates, ...]:
    """Each run's proposals that reach the score, fitted, and grouped by their field across all runs."""
    fitted = []
    for reader, found in zip(readers, proposals, strict=True):
        best = np.argsort(-found.scores, kind="stable")[
            : min(_MOST_CANDIDATES, np.sum(found.scores >= settings.proposal_score))
        ]
        its = []
        for at in np.sort(best):
            its.append(Candidate(float(found.scores[at]), fit_event(reader, Mark(time_s=found.times_s[at]), False)[0]))
            if len(its) % 50 == 0:
                study.workspace.progress("Fitting the proposals", len(its) / len(best))
        fitted.append(its)
    groups = iter(field_groups([each.peak.dipoles[0] for its in fitted for each in its]).tolist())
    return tuple(Candidates(tuple(replace(each, group=next(groups)) for each in its)) for its in fitted)


def _clusters(
    accepted: list[Event], placed: list[Event], readers: list[RunReader], settings: SpikeSettings
) -> tuple[list[Cluster], list[Average]]:
    """The clusters of single dipoles, and then those that only their average places; and the average of each."""
    clusters = find_clusters(placed, settings)
    averages = [average_cluster(each, readers) for each in clusters]
    clustered = {event for each in clusters for event in each.events}
    for group in faint_groups([each for each in accepted if each not in clustered], settings):
        average = average_cluster(group, readers)
        fit, alike = average.flank if settings.fit_at == "flank" else average.peak, group.alike
        is_apart = all(np.linalg.norm(each.center - fit.dipoles[0].position) > _SAME_SOURCE_MM for each in clusters)
        if is_apart and len(alike) >= settings.cluster_size and not settings.faults_of(fit.goodness, fit.dipoles):
            clusters.append(Cluster(tuple(alike), tuple(each.peak.dipoles[0] for each in alike), fit.dipoles[0]))
            averages.append(average)
    return clusters, averages


def _located(study: Study, clusters: list[Cluster]) -> list[Located]:
    anatomy, contacts = study.anatomy, study.evidence.contacts
    centers = np.reshape([each.center for each in clusters], (-1, 3))
    masks = {
        study.lesion_noun: anatomy.lesion and anatomy.lesion.volume,
        "onset mask": study.evidence.onset_mask,
        "resection": study.evidence.resection,
    }
    to_masks = {name: distances_to_mask_mm(mask, centers) for name, mask in masks.items() if mask and clusters}
    to_points = {
        name: np.linalg.norm(centers[:, None] - np.array(points), axis=2).min(axis=1)
        for name, points in (
            ("nearest contact", [each.ras for each in contacts]),
            ("nearest onset contact", [each.ras for each in contacts if each.onset]),
        )
        if points
    }
    return [
        Located(
            cluster,
            place,
            direction_in_words(anatomy, cluster.center, cluster.direction),
            {name: float(distances_mm[at]) for name, distances_mm in (to_masks | to_points).items()},
        )
        for at, (cluster, place) in enumerate(zip(clusters, places_of(anatomy, centers), strict=True))
    ]


def _kurtosis(readers: list[RunReader], proposals: list[Proposals]) -> Array:
    """(points,): the mean of the runs, each by its clean time."""
    return np.average([each.kurtosis for each in proposals], 0, [each.cleaned.clean.sum() for each in readers])
