"""The networks protocol in sentences: what was measured, and how."""

import numpy as np

from ...arrays import Array
from ...findings import Finding, warning
from ...phrases import all_of, say
from ...result import Methods
from ...stats.intervals import Estimates
from ...study import Study
from ...words import listed, shown
from ..quality import Quality
from ..wording import (
    BESIDE_NORMS,
    anatomy_step,
    band_edges,
    band_name,
    cleaning_departure,
    cleaning_step,
    with_interval,
)
from .coupling import BLOCK_S, MIN_TRIALS, N_PATTERNS
from .measurement import (
    BOLD_P,
    LAGGED_P,
    MANY_PAIRS,
    MEAN_P,
    N_SHUFFLES,
    PAIR_P,
    SMALLEST_Z,
    Measurement,
    StatedCoupling,
)
from .settings import (
    BETWEEN,
    MOST_LISTED,
    PASSBAND_HZ,
    SEEDS_SOURCE,
    SEGREGATION,
    STEP_MS,
    WINDOW_MS,
    Layout,
    NetworkSettings,
    within,
)

REFERENCE = (
    "Favaretto C, Spadone S, Sestieri C, Betti V, Cenedese A, Della Penna S, Corbetta M. Multi-band MEG signatures of "
    "BOLD connectivity reorganization during visuospatial attention. NeuroImage 2021. "
    "doi:10.1016/j.neuroimage.2021.117781"
)
OPENINGS = {"rest": "At rest", "task": "In the task", "task_minus_rest": "From rest to task"}
_FEW_PAIRS, _FEW_SEEDS, _FEW_GROUPS = 3, 4, 3
_STANDING_OUT = 1.5  # times the median of the pairs that passed
_DEFAULT_NETWORKS = "DAN is the dorsal attention network, and VIS the visual one."
_TERMS = (
    "Coupling means that the power at two places (seeds) rises and falls together; z is its strength. Leakage is one "
    "source showing at both."
)


def unpaired_findings(layout: Layout) -> list[Finding]:
    lonely = [name for name in layout.networks if within(name) not in layout.groups()]
    problem = say(
        "No two seeds of {lonely} are far enough apart to be a pair.", lonely=all_of(lonely, most=MOST_LISTED)
    )
    return [warning("no-pairs", problem, say("No mean within it is given. Add a seed to it."))] if lonely else []


def statements(measurement: Measurement, has_norms: bool = False) -> tuple[str, ...]:
    """A sentence for each condition, one on BOLD, and two of caveats."""
    lines = [_coupling(measurement, condition) for condition in measurement.pairs]
    lines += [_likeness(measurement), _caveats(measurement)]
    norms = BESIDE_NORMS if has_norms else "It was not compared with healthy people."
    stated = *measurement.stated, *measurement.stated_lagged
    if any(each.sign > 0 and each.condition != "task_minus_rest" for each in stated):
        theirs = BESIDE_NORMS if has_norms else "These values were not compared with theirs."
        norms = f"Healthy people have such coupling too. {theirs}"
    names = "" if measurement.layout.seeds.source or not stated else f" {_DEFAULT_NETWORKS}"
    return (*filter(None, lines), f"{_TERMS}{names} {norms}")


def verb(stated: StatedCoupling) -> str:
    verbs = (
        ("rises", "falls") if stated.condition == "task_minus_rest" else ("exceeds leakage", "is lower than leakage")
    )
    return verbs[stated.sign < 0]


def _coupling(measurement: Measurement, condition: str) -> str:
    opening, is_change = OPENINGS[condition], condition == "task_minus_rest"
    if reason := measurement.withheld.get(condition):
        return f"{opening}, no finding is stated: {reason}."
    found: dict[str, list[str]] = {}
    for each in sorted(measurement.stated, key=lambda it: -it.sign):
        if each.condition == condition:
            place = _pairs(measurement, each) if len(each.pairs) else _mean(measurement, each)
            found.setdefault(verb(each), []).append(f"{band_name(each.band)} ({place})")
    lagged = _lagged(measurement, condition)
    if parts := [f"{words} in {listed(bands)}" for words, bands in found.items()]:
        line = f"{opening}, the coupling of power {'beyond leakage ' if is_change else ''}{', and '.join(parts)}."
        return f"{line} Seeds also {lagged}" if lagged else line
    nothing = f"no pair or network {'changes' if is_change else 'is coupled'} by more than leakage and noise explain."
    return f"{opening}, seeds {lagged} That aside, {nothing}" if lagged else f"{opening}, {nothing}"


def more_or_less(stated: StatedCoupling) -> str:
    """For a change from rest to task, "more " or "less " with its space; otherwise empty."""
    return ("more ", "less ")[stated.sign < 0] if stated.condition == "task_minus_rest" else ""


def _lagged(measurement: Measurement, condition: str) -> str:
    layout, bands = measurement.layout, []
    for each in measurement.stated_lagged:
        if each.condition == condition:
            place = _spread(layout, each.pairs) if len(each.pairs) > 1 else f"between {layout.pair_name(each.pairs[0])}"
            bands.append(f"{more_or_less(each)}in {band_name(each.band)} ({place})")
    return f"share a rhythm with a delay, which leakage cannot make, {listed(bands)}." if bands else ""


def _pairs(measurement: Measurement, stated: StatedCoupling) -> str:
    """One pair is named only if few passed, or if it stands out among them."""
    layout, band, first = measurement.layout, list(measurement.bands).index(stated.band), stated.pairs[0]
    excess = measurement.pairs[stated.condition].excess
    strongest = f"between {layout.pair_name(first)}: {_estimate(excess, band, first)}"
    if len(stated.pairs) == 1:
        return strongest
    median = np.median(excess.values[band, stated.pairs])
    stands_out = stated.size > _STANDING_OUT * abs(median) and np.abs(excess.bounds[:, band, first]).min() > abs(median)
    if len(stated.pairs) <= _FEW_PAIRS or (stands_out and not _is_widespread(layout, stated)):
        return f"{_spread(layout, stated.pairs)}; most {strongest}"
    return f"{_spread(layout, stated.pairs)}; by a median z of {shown(median, '+.2f')}"


def _is_widespread(layout: Layout, stated: StatedCoupling) -> bool:
    return len(stated.pairs) > max(len(layout.pairs) / 2, _FEW_PAIRS)


def _spread(layout: Layout, pairs: Array) -> str:
    """How many pairs, and among which seeds, or else in which networks and on which side."""
    seeds, count = np.unique(layout.pairs[pairs]), f"{len(pairs)} of {len(layout.pairs)} pairs"
    if len(seeds) <= _FEW_SEEDS:
        return f"{count}, among {listed(layout.seeds.names[seed] for seed in seeds)}"
    sides = {"left" if x < 0 else "right" if x > 0 else "" for x in layout.seeds.mni[seeds, 0]}
    if len(sides) == 1 and "" not in sides:
        count += f" on the {sides.pop()}"
    groups = {name: len(np.flatnonzero(each[pairs])) for name, each in layout.groups().items() if name != SEGREGATION}
    groups = {name: n for name, n in groups.items() if n}
    if len(groups) > _FEW_GROUPS:
        between = groups.pop(BETWEEN, 0)
        groups = {f"within {len(groups)} networks": sum(groups.values())} | ({BETWEEN: between} if between else {})
    if len(groups) == 1:
        return f"{count}, all {next(iter(groups))}"
    return f"{count}: {listed(f'{n} {name}' for name, n in groups.items())}"


def _mean(measurement: Measurement, stated: StatedCoupling) -> str:
    """A network's mean, or else the networks' difference."""
    names, band = list(measurement.layout.groups()), list(measurement.bands).index(stated.band)
    at = next((at for at in stated.means if names[at] != SEGREGATION), stated.means[0])
    name = "within networks, relative to between them" if names[at] == SEGREGATION else names[at]
    return f"{name}: {_estimate(measurement.means[stated.condition].excess, band, at)}"


def _estimate(excess: Estimates, band: int, at: int) -> str:
    return f"by z {with_interval(excess.values[band, at], *excess.bounds[:, band, at])}"


def _likeness(measurement: Measurement) -> str:
    alike, others = [], []
    for condition, fit in measurement.regressions.items():
        slopes = zip(measurement.bands, fit.excess_slope.values, measurement.follows_bold(condition), strict=True)
        if bands := [("inversely in " if it < 0 else "") + band_name(band) for band, it, passed in slopes if passed]:
            alike.append(f"{OPENINGS[condition].lower()} ({', '.join(bands)})")
        elif condition not in measurement.withheld:
            others.append(OPENINGS[condition].lower())
    if alike:
        rest = f" That was not shown {listed(others, 'or')}." if others else ""
        return f"The pattern beyond leakage follows that of fMRI (BOLD) {listed(alike)}.{rest}"
    return (
        f"The pattern beyond leakage was not shown to follow that of fMRI (BOLD) {listed(others, 'or')}."
        if others
        else ""
    )


def _caveats(measurement: Measurement) -> str:
    stated, lines = measurement.stated, []
    if any(_is_widespread(measurement.layout, each) for each in stated):
        lines.append("Coupling in most pairs at once singles out no place; drowsiness or movement can make it.")
    elif any(len(each.pairs) for each in stated):
        lines.append("A coupling also shows in the pairs of nearby seeds.")
    if any(each.band.endswith("gamma") for each in (*stated, *measurement.stated_lagged)):
        lines.append("Muscle can make coupling in gamma.")
    return " ".join(lines)


def methods(
    measurement: Measurement, study: Study, settings: NetworkSettings, n_sources: int, quality: Quality
) -> Methods:
    seeds, has_task = measurement.layout.seeds, "task" in measurement.pairs
    origin = (
        "come from the user's table" if seeds.source else f"are megconn's choice among the regions of {SEEDS_SOURCE}"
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
        "Leakage": "Other sources still leak into both seeds of a pair. The z of all signal that the two share, at any "
        "lag, was taken from how their windowed cross-product varies, and set aside: without a lag, nothing tells a "
        "shared rhythm from leakage. What is left is the least that lies beyond leakage. The part of the shared signal "
        "that has a lag is no leakage either, and is given by itself.",
        "Findings": f"Errors come from a jackknife over blocks of about {BLOCK_S:g} s or more. A value is stated if it "
        f"is {SMALLEST_Z:g} or more, with p under {PAIR_P:g} for pairs beyond leakage, {MEAN_P:g} for their means and "
        f"{LAGGED_P:g} for lagged parts, each after Bonferroni's correction for all of its kind. Among {MANY_PAIRS} "
        "pairs or more, no error beyond leakage counts as under its band's median.",
    }
    if has_task:
        files = "the files that were given, or else from " if study.networks.events else ""
        steps["Task"] = (
            f"Events came from {files}the triggers. For each kind with {MIN_TRIALS} "
            f"clean trials in a run, the response until {settings.evoked_s:g} s was fitted by least squares and "
            f"subtracted, with the size of its {N_PATTERNS} main patterns fitted to each trial."
            if settings.evoked_s
            else "No evoked response was removed."
        )
    if measurement.regressions:
        steps["BOLD"] = (
            "Each band's z was regressed on BOLD's over the unmasked pairs. A relation is stated if the slope beyond "
            f"leakage passes both the jackknife and {N_SHUFFLES:,} shuffles of the seeds, with p under {BOLD_P:g} "
            "after Bonferroni's correction over bands and conditions."
        )
    departures = [
        cleaning_departure(study, settings),
        "The minimum norm, with Brainstorm's weights, acts on the cleaned sensors; the paper applied Curry's to the "
        "maps of the brain's independent components.",
        "Instantaneous power is the squared magnitude of the analytic signal, which has no ripple in the slow bands.",
        *(["The paper does not give its seeds' coordinates, so these are megconn's."] if not seeds.source else []),
        *(["The paper does not spell out its removal of evoked responses; this one is ours."] if has_task else []),
        *([f"The grid has {settings.grid_mm:g} mm, not 4."] if settings.grid_mm != 4 else []),
        *(
            [f"Pairs under {settings.min_distance_mm:g} mm are masked, not 35."]
            if settings.min_distance_mm != 35
            else []
        ),
        "The paper tested a group, as megconn cohort does. The level of leakage and the "
        "rule for findings in one patient are megconn's, and were tested on simulations only.",
    ]
    return Methods(steps, tuple(departures), settings.in_words(), REFERENCE)
