"""Lobes and regions as ranked bars, and their ROC curves."""

from ...result import Bar, Curves, Ranking, band_label
from .measurement import Measurement
from .verdicts import Verdict
from .wording import AUC, LEVELS, NOISE_LIMIT, UNIT, VERDICTS, if_pooled

_ORDER = (
    "A bar is a place's highest number of connections, and a large place reaches more by chance. So the order is by "
    "how rarely noise reaches that value in the same place. A note says in what share of random halves of the "
    "recording the place comes first."
)


def all_rankings(measurement: Measurement) -> dict[str, Ranking]:
    """The report has both levels for each reproducible maximum, or else the lobes of the leading bands."""
    shown = measurement.reproducible
    return {
        f"{LEVELS[level].lower()}_{band}": _ranking(
            measurement, band, level, band in shown if shown else level == "lobar" and band in measurement.leading
        )
        for band in measurement.bands
        for level in LEVELS
    }


def _ranking(measurement: Measurement, band: str, name: str, in_report: bool) -> Ranking:
    result, level = measurement.results[band], measurement.layout.levels[name]
    standing, marked = result.standings[name], level.holding(measurement.onset.labels)
    bars = tuple(
        Bar(
            level.places[index].title,
            float(standing.degree[index]),
            measurement.point(standing.nodes[index]),
            float(standing.chance[index]),
            f"first in {standing.top_share[index]:.0%} of halves" if standing.top_share[index] else "",
            bool(marked[index]),
        )
        for index in standing.order
    )
    caption = f"{VERDICTS[result.verdict]} {_ORDER}"
    if result.verdict is Verdict.NONE:
        caption += " Some place comes first in noise too."
    if level.not_sampled:
        caption += f" Not sampled: {', '.join(place.title for place in level.not_sampled)}."
    zone = "Some part of the onset zone" if measurement.onset.conflicts else "Seizure onset zone"
    marked_label = zone if marked.any() else ""
    return Ranking(LEVELS[name], band, UNIT, caption, bars, NOISE_LIMIT, marked_label, in_report)


def roc_curves(measurement: Measurement) -> dict[str, Curves]:
    return {
        f"roc_{level}": Curves(
            f"Onset {LEVELS[level].lower()} against the others (ROC)",
            f"Share of the other {LEVELS[level].lower()}",
            f"Share of the onset {LEVELS[level].lower()}",
            f"How many {LEVELS[level].lower()} a falling threshold on node degree takes in. {AUC} Noise alone "
            f"gives about {sum(each.chance_auc for each in bands.values()) / len(bands):.2f} for this zone."
            + if_pooled(measurement),
            {f"{band_label(band)} (AUC {each.auc:.2f})": each.roc for band, each in bands.items()},
        )
        for level, bands in measurement.agreements.items()
    }
