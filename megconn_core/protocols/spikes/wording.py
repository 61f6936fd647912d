"""What the spike protocol says: on page one, under its pictures, and in its methods."""

from collections import Counter

import numpy as np

from ...findings import Finding, note, warning
from ...marks import Mark
from ...phrases import say
from ...result import Methods
from ...sources.dipoles import LOCAL_SHARE, Fit
from ...study.places import places_of
from ...words import count_of, listed
from ..wording import anatomy_step, cleaning_step
from .averages import Average
from .events import LEAST_Z, Cluster, Event, Fitted, Status
from .measurement import Located, Measurement
from .settings import BAND_HZ

_MOST_STATED = 4
_WIDE_MM = 15.0  # a cluster's spread, beyond which its center says little
_MOVED_MM = 10.0  # between the average's dipoles on the flank and at the peak
_FEWEST_JUDGED = 3
_SHORT_S = 600.0
_MAPS = "Colors show the measured field from above, and lines the dipole's."


def cluster_name(number: int, located: Located) -> str:
    return f"Spike cluster {number}, {located.place.sided_lobe}"


def statements(measurement: Measurement) -> tuple[str, ...]:
    clusters = measurement.clusters
    said = [_overview(measurement)]
    said += [_about_cluster(measurement, *each) for each in enumerate(clusters[:_MOST_STATED], start=1)]
    if others := clusters[_MOST_STATED:]:
        said.append(
            f"Further clusters: {listed(f'{each.place.sided_lobe} ({len(each.cluster.events)})' for each in others)}."
        )
    if scattered := measurement.scattered:
        points = [each.fitted(measurement.settings).dipoles[0].position for each in scattered]
        lobes = Counter(each.sided_lobe for each in places_of(measurement.study.anatomy, points[:200]))
        where = listed((f"{lobe} ({count})" for lobe, count in lobes.most_common()), most=5)
        said.append(f"In no cluster: {count_of(len(scattered), 'spike')}, scattered over: {where}.")
    if unplaced := len(measurement.unplaced):
        said.append(f"Not placed, because no dipole fits well enough: {count_of(unplaced, 'spike')}.")
    if (measurement.placed or clusters) and measurement.is_approximate:
        why = (
            "the anatomy is a template's" if measurement.study.anatomy.is_template else "the landmarks were not placed"
        )
        said.append(f"All places are approximate, and may be 1 to 2 cm off, because {why}.")
    said.append(_about_review(measurement))
    if measurement.placed or clusters:
        said.append("Spikes show where the cortex is irritable, which need not be where seizures begin.")
    return tuple(said)


def _overview(measurement: Measurement) -> str:
    n_accepted, clusters, length = (
        len(measurement.with_status(Status.ACCEPTED)),
        measurement.clusters,
        _duration(measurement.recorded_s),
    )
    if not n_accepted:
        return f"No spikes were marked in {length} of recording. That does not exclude epilepsy."
    marked = f"{count_of(n_accepted, 'spike')} {'was' if n_accepted == 1 else 'were'} marked in {length} of recording"
    if clusters:
        sides = {each.place.side for each in clusters}
        both = ", on both sides" if {"left", "right"} <= sides else ""
        return f"{marked}. They form {count_of(len(clusters), 'cluster')}{both}."
    if len(measurement.placed) >= measurement.settings.cluster_size:
        return f"{marked}. Their dipoles are scattered, and form no cluster."
    return (
        f"{marked}. Too few have a dipole to tell whether they cluster: that takes {measurement.settings.cluster_size}."
    )


def _about_cluster(measurement: Measurement, number: int, located: Located) -> str:
    cluster, average = located.cluster, measurement.averages[number - 1]
    count, region = len(cluster.events), located.place.region
    where = region if region.startswith("near") else f"in the {region}"
    size = f"{count} spikes, spread {cluster.spread_mm:.0f} mm"
    if cluster.averaged:
        size = f"{count} spikes that are too faint to place one by one, and are placed by their average"
    text = f"Cluster {number} is {located.place.sided_lobe}, {where}: {size}."
    if located.place.side == "midline":
        text += " So near the midline, its side cannot be told."
    if not cluster.averaged and cluster.spread_mm > _WIDE_MM:
        text += " It is so wide that its center says little."
    distances = (
        f"in the {noun}" if mm == 0 else f"{mm:.0f} mm from the {noun}" for noun, mm in located.distances_mm.items()
    )
    if located.distances_mm:
        text += f" Its center lies {listed(distances)}."
    start, end = (np.array(fit.dipoles[0].position) for fit in (average.flank, average.peak))
    moved_mm = float(np.linalg.norm(end - start))
    if moved_mm > max(_MOVED_MM, average.flank.dipoles[0].reach_mm + average.peak.dipoles[0].reach_mm):
        [origin] = places_of(measurement.study.anatomy, start)
        text += f" Its average spreads: on the rising flank it lies {moved_mm:.0f} mm away, {origin.sided_lobe}."
    return text


def _about_review(measurement: Measurement) -> str:
    waiting, rejected = (len(measurement.with_status(each)) for each in (Status.CANDIDATE, Status.REJECTED))
    percent = int(100 * measurement.seen_s / measurement.recorded_s + 0.01)
    seen = f"A person has looked at {_duration(measurement.seen_s)} of the recording in megconn ({percent}%)"
    if not measurement.seen_s:
        seen = "Nobody has paged through the recording in megconn"
    if any(mark.is_imported for each in measurement.marks for mark in each.marks):
        seen += "; how much was read for the imported marks is not known"
    proposals = "No automatic proposal is left to review"
    if waiting:
        proposals = f"Automatic proposals that nobody has reviewed, and that are no finding: {waiting}"
    if measurement.groups:
        proposals += f". {sum(len(each.cluster.events) for each in measurement.groups)} of them recur with a like field"
    return f"{seen}. {proposals}.{f' Rejected: {rejected}.' if rejected else ''}"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def findings(measurement: Measurement) -> list[Finding]:
    """About the marks. The most serious come first."""
    found, accepted, words = [], measurement.with_status(Status.ACCEPTED), measurement.settings.further_words
    faint = sum(each.peak.z < LEAST_Z for each in accepted)
    if len(accepted) >= _FEWEST_JUDGED and faint > len(accepted) / 2:
        problem = say(
            "At {faint} of the {marked} marked spikes, the MEG shows nothing that stands out.",
            faint=faint,
            marked=len(accepted),
        )
        action = say(
            "They may be seen in the EEG alone. If they were imported, check that they are of this run, in seconds."
        )
        found.append(warning("marks-faint", problem, action))
    if unclean := sum(not each.is_clean for each in accepted):
        problem = say("Marked spikes in time that the cleaning left out: {unclean}.", unclean=unclean)
        found.append(warning("marks-in-bad-time", problem, say("They were fitted all the same. Look at their traces.")))
    shown = Counter(
        it.description for each in measurement.marks for it in each.marks if not (it.status or it.is_accepted(words))
    )
    if shown:
        texts = listed((f"“{text}” ({count})" for text, count in shown.most_common()), most=6)
        problem = say("Marks that do not say spike or sharp wave, or that doubt it: {texts}.", texts=texts)
        action = say("They are only shown. The settings can name further words that count.")
        found.append((note if accepted else warning)("marks-shown", problem, action))
    annotated = [text for each in measurement.readers for text in each.stored.annotations.codes.tolist()]
    if not accepted and (count := sum(Mark(time_s=0, description=text).is_accepted(words) for text in annotated)):
        problem = say("The recording itself has {count} annotations that name a spike.", count=count)
        found.append(warning("marks-in-file", problem, say("They count once you import them as marks.")))
    if not accepted and measurement.recorded_s < _SHORT_S:
        problem = say("The recording lasts only {seconds:.0f} s.", seconds=measurement.recorded_s)
        found.append(
            warning("short-for-spikes", problem, say("Many patients with epilepsy have no spike in such a time."))
        )
    return found


def quality_rows(measurement: Measurement) -> dict[str, str]:
    return {
        "Noise model": "the ongoing activity",
        "Looked at by a person": f"{measurement.seen_s:.0f} s of {measurement.recorded_s:.0f} s",
    }


def fit_in_words(fit: Fitted | Fit, sensors: str = "") -> str:
    """As "210 nAm, goodness 91% in the nearest sensors, confidence volume 40 mm³"."""
    moments = " and ".join(f"{each.moment_nam:.0f}" for each in fit.dipoles)
    volumes = (f"{each.confidence_mm3:,.0f}" if each.confidence_mm3 >= 1 else "under 1" for each in fit.dipoles)
    goodness = f"goodness {int(100 * fit.goodness)}% in the {sensors or 'nearest'} sensors"
    return f"{moments} nAm, {goodness}, confidence volume {' and '.join(volumes)} mm³"


def example_caption(measurement: Measurement, event: Event) -> str:
    fit = event.fitted(measurement.settings)
    faults = measurement.settings.faults_of(fit.goodness, fit.dipoles)
    fails = f" It fails the limits: {listed(faults)}." if faults else ""
    return f"Dipole: {fit_in_words(fit, event.mark.sensors if event.mark else '')}.{fails} {_MAPS}"


def average_caption(measurement: Measurement, cluster: Cluster, average: Average, run: int) -> str:
    apart_mm = np.linalg.norm(np.subtract(average.peak.dipoles[0].position, average.flank.dipoles[0].position))
    drawn = f" The traces are those of run {measurement.run_number(run)}." if len(average.by_run) > 1 else ""
    shown = "The brain shows that dipole." if cluster.averaged else "The brain shows the single spikes' dipoles."
    return (
        f"{count_of(average.n, 'spike')} with a like field, aligned at the peak.{drawn} Its dipole at the peak: "
        f"{fit_in_words(average.peak)}. That on the flank lies {apart_mm:.0f} mm from it. {_MAPS} {shown}"
    )


def methods(measurement: Measurement) -> Methods:
    study, settings = measurement.study, measurement.settings
    moved = ", with the head where it then was" if any(each.stored.track for each in measurement.readers) else ""
    cleaning = study.preparation(settings), cleaning_step(settings.passband_hz, settings)
    steps = {
        "Anatomy": anatomy_step(study),
        "Cleaning": " ".join(filter(None, cleaning)),
        "Proposals": (
            "Clean time was searched in three bands from 3 to 55 Hz for brief events with a dipole's field. One was "
            f"proposed if it was {settings.proposal_score:g} times the activity before and after it at that place, "
            "or 1.5 less if its field recurs, and if neither muscle, the eyes, the heart nor a single sensor "
            "explained it. Only events that a person accepted or marked count as spikes."
        ),
        "Dipoles": (
            f"Each spike was fitted at {BAND_HZ[0]:g}–{BAND_HZ[1]:g} Hz, at its peak and at half its height on the "
            f"rising flank; the {settings.fit_at} counts. The head model was {settings.head_model_in_words}{moved}. "
            "The MEG sensors, all or the reader's group, were whitened by the ongoing activity. The EEG is shown for "
            "reading, and enters no fit. Goodness of fit is the share of the unwhitened field that is explained in "
            f"the {LOCAL_SHARE:.0%} of the sensors nearest to the dipole, or in the reader's group. The confidence "
            "volume allows for noise alone, and not for a source's size or an error of the coregistration."
        ),
        "Clusters": (
            f"A cluster is {settings.cluster_size} or more dipoles that pass the limits, each within "
            f"{settings.cluster_mm:g} mm of another. Those of its spikes that point within 60° of its main direction "
            "were aligned and averaged in each run. One dipole was fitted to those averages, and they were mapped by "
            "sLORETA. As many spikes with a like field form a cluster too, if only their average passes the limits. "
            "The rate counts the marked spikes, over the whole recording. The limits are ones in common use, "
            "and come from no guideline. megconn's search and fits were tested on simulated spikes only."
        ),
    }
    return Methods(steps, (), settings.in_words(), "")
