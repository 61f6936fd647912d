"""The networks protocol in sentences: what was measured, and how."""

import numpy as np

from ...findings import Finding, warning
from ...result import Methods
from ...stats.pooled import Estimates
from ...study import Study
from ...words import listed
from ..cleaning import cleaning_departure, cleaning_step
from ..quality import Quality
from ..wording import anatomy_step, band_edges, band_name, with_interval
from .coupling import BLOCK_S
from .evoked import MIN_TRIALS, N_PATTERNS
from .measurement import ALPHA, N_SHUFFLES, SMALLEST_Z, Measurement
from .seeds import SEEDS_SOURCE, SEGREGATION, Layout, within
from .settings import MOST_LISTED, PASSBAND_HZ, STEP_MS, WINDOW_MS, NetworkSettings

REFERENCE = (
    "Favaretto C, Spadone S, Sestieri C, Betti V, Cenedese A, Della Penna S, Corbetta M. Multi-band MEG signatures of "
    "BOLD connectivity reorganization during visuospatial attention. NeuroImage 2021. "
    "doi:10.1016/j.neuroimage.2021.117781"
)
OPENINGS = {"rest": "At rest", "task": "In the task", "task_minus_rest": "From rest to task"}


def unpaired_findings(layout: Layout) -> list[Finding]:
    lonely = [name for name in layout.networks if within(name) not in layout.groups()]
    problem = f"No two seeds of {listed(lonely, most=MOST_LISTED)} are far enough apart to be a pair."
    return [warning("no-pairs", problem, "No mean within it is given. Add a seed to it.")] if lonely else []


def statements(measurement: Measurement) -> tuple[str, ...]:
    """One for each condition, one on BOLD, and two of caveats."""
    lines = [_coupling(measurement, condition) for condition in measurement.pairs]
    lines += [_likeness(measurement), _caveats(measurement)]
    return (*filter(None, lines), "Healthy people have such coupling too. These values were not compared with theirs.")


def _coupling(measurement: Measurement, condition: str) -> str:
    opening, is_change = OPENINGS[condition], condition == "task_minus_rest"
    if reason := measurement.withheld.get(condition):
        return f"{opening}, no finding is stated: {reason}."
    verbs = ("rises", "falls") if is_change else ("exceeds leakage", "is lower than leakage")
    found: dict[str, list[str]] = {verb: [] for verb in verbs}
    for at, band in enumerate(measurement.bands):
        for verb, sign in zip(verbs, (1, -1), strict=True):
            if place := _strongest(measurement, condition, at, sign):
                found[verb].append(f"{band_name(band)} ({place})")
    if parts := [f"{verb} in {listed(bands)}" for verb, bands in found.items() if bands]:
        return f"{opening}, the coupling of power {'beyond leakage ' * is_change}{', and '.join(parts)}."
    nothing = "changes by more" if is_change else "is coupled by more"
    return f"{opening}, no pair or network {nothing} than leakage and noise explain."


def _strongest(measurement: Measurement, condition: str, band: int, sign: int) -> str:
    """Of what passed in this direction: a pair, or else a network's mean, or else the networks' difference."""
    layout = measurement.layout
    excess = measurement.pairs[condition].excess
    pairs = sign * excess.values[band] * measurement.stated_pairs[condition][band]
    if pairs.max() > 0:
        return f"most between {layout.pair_name(at := int(pairs.argmax()))}: {_estimate(excess, band, at)}"
    excess = measurement.means[condition].excess
    means = sign * excess.values[band] * measurement.stated_means[condition][band]
    passed = [(name != SEGREGATION, means[at], at, name) for at, name in enumerate(layout.groups()) if means[at] > 0]
    if not passed:
        return ""
    *_, at, name = max(passed)
    return f"{name.replace(SEGREGATION, 'within networks, relative to between them')}: {_estimate(excess, band, at)}"


def _estimate(excess: Estimates, band: int, at: int) -> str:
    return f"by z {with_interval(excess.values[band, at], *excess.bounds[:, band, at])}"


def _likeness(measurement: Measurement) -> str:
    alike, others = [], []
    for condition, fit in measurement.regressions.items():
        slopes = zip(measurement.bands, fit.excess_slope.values, measurement.follows_bold(condition), strict=True)
        if bands := ["inversely in " * bool(it < 0) + band_name(band) for band, it, passed in slopes if passed]:
            alike.append(f"{OPENINGS[condition].lower()} ({', '.join(bands)})")
        elif condition not in measurement.withheld:
            others.append(OPENINGS[condition].lower())
    if alike:
        rest = f" That was not shown {listed(others, 'or')}." * bool(others)
        return f"The pattern beyond leakage follows BOLD's {listed(alike)}.{rest}"
    return f"The pattern beyond leakage was not shown to follow BOLD's {listed(others, 'or')}." * bool(others)


def _caveats(measurement: Measurement) -> str:
    pairs, means = measurement.stated_pairs.values(), measurement.stated_means.values()
    is_gamma = np.array([band.endswith("gamma") for band in measurement.bands])
    lines = []
    if any(stated.any() for stated in pairs):
        lines.append("A coupling also shows in the pairs of nearby seeds, so only the strongest that passes is named.")
    if any(stated[is_gamma].any() for stated in (*pairs, *means)):
        lines.append("Muscle can make coupling in gamma.")
    return " ".join(lines)


def methods(
    measurement: Measurement, study: Study, settings: NetworkSettings, n_sources: int, quality: Quality
) -> Methods:
    seeds, has_task = measurement.layout.seeds, "task" in measurement.pairs
    origin = (
        f"come from {seeds.source}" if seeds.source else f"are megconn's choice among the regions of {SEEDS_SOURCE}"
    )
    steps = {
        "Anatomy": anatomy_step(study),
        "Recordings": study.preparation(settings),
        "Cleaning": cleaning_step(PASSBAND_HZ, settings),
        "Sources": f"Each run had a depth-weighted minimum norm (exponent 0.5, limit 10, SNR {settings.snr:g}) on "
        f"{n_sources:,} free dipoles of a {settings.grid_mm:g} mm grid, with {settings.head_model_in_words}, "
        f"whitened by {quality.numbers['noise_model']}. "
        f"The {len(seeds.names)} seeds {origin}. Each took the source nearest to it.",
        "Connectivity": "For each seed, its own field was removed from the others by geometric correction. Power, "
        f"summed over orientations, was averaged in windows of {WINDOW_MS} ms every {STEP_MS} ms within clean "
        f"stretches: {band_edges(measurement.bands)}. "
        "Fisher's z of its correlation was averaged over both directions, and over runs by clean time. Pairs under "
        f"{settings.min_distance_mm:g} mm apart in MNI space were masked, which left {len(measurement.layout.pairs)}.",
        "Findings": "Other sources still leak into both seeds of a pair. The z that this alone gives was taken from "
        "how much more the real part of the pair's windowed cross-product varies than its imaginary part. Errors come "
        f"from a jackknife over blocks of about {BLOCK_S:g} s or more; no pair's counts as under its band's "
        "median. A pair or mean is stated if it is "
        f"{SMALLEST_Z:g} or more beyond leakage, with p under {ALPHA:g} after Bonferroni's correction for all of them.",
    }
    if has_task:
        files = listed(events.source for events in study.networks.events.values())
        steps["Task"] = (
            f"Events came from {f'{files}, or else from ' * bool(files)}the triggers. For each kind with {MIN_TRIALS} "
            f"clean trials in a run, the response until {settings.evoked_s:g} s was fitted by least squares and "
            f"subtracted, with the size of its {N_PATTERNS} main patterns fitted to each trial."
            if settings.evoked_s
            else "No evoked response was removed."
        )
    if measurement.regressions:
        steps["BOLD"] = (
            "Each band's z was regressed on BOLD's over the unmasked pairs. A relation is stated if the slope beyond "
            f"leakage passes both the jackknife and {N_SHUFFLES:,} shuffles of the seeds, corrected for their number."
        )
    departures = [
        cleaning_departure(study, settings),
        "The minimum norm, with Brainstorm's weights, acts on the cleaned sensors; the paper applied Curry's to the "
        "maps of the brain's independent components.",
        "Instantaneous power is the squared magnitude of the analytic signal, which has no ripple in the slow bands.",
        *["The paper does not give its seeds' coordinates, so these are megconn's."] * (not seeds.source),
        *["The paper does not spell out its removal of evoked responses; this one is ours."] * has_task,
        *[f"The grid has {settings.grid_mm:g} mm, not 4."] * (settings.grid_mm != 4),
        *[f"Pairs under {settings.min_distance_mm:g} mm are masked, not 35."] * (settings.min_distance_mm != 35),
        "The paper tested a group, as megconn cohort does. The level of leakage and the "
        "rule for findings in one patient are megconn's, and were tested on simulations only.",
    ]
    return Methods(steps, tuple(departures), settings.in_words(), REFERENCE)
