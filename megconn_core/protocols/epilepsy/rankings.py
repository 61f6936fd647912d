"""Lobes and regions as ranked bars, and their ROC curves."""

from ...result import Bar, Curves, Ranking, band_label
from .measurement import Measurement
from .verdicts import Verdict
from .wording import LEVELS, VERDICTS

_ORDER = (
    "A bar is the highest node degree of a place, and a large place reaches more by chance. So the order is by how "
    "rarely surrogates reach that value in the same place. The subsets are halves of the recording."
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
            f"top in {standing.top_share[index]:.0%} of subsets" if standing.top_share[index] else "",
            bool(marked[index]),
        )
        for index in standing.order
    )
    caption = f"{VERDICTS[result.verdict]} {_ORDER}"
    if result.verdict is Verdict.NONE:
        caption += " Some place comes first in noise too."
    if level.not_sampled:
        caption += f" Not sampled: {', '.join(place.title for place in level.not_sampled)}."
    marked_label = "Seizure onset zone" if marked.any() else ""
    return Ranking(LEVELS[name], band, "edges", caption, bars, "95% of surrogates stay below", marked_label, in_report)


def roc_curves(measurement: Measurement) -> dict[str, Curves]:
    return {
        f"roc_{level}": Curves(
            f"ROC: {LEVELS[level].lower()}",
            f"Share of the other {LEVELS[level].lower()}",
            f"Share of the onset {LEVELS[level].lower()}",
            f"How many {LEVELS[level].lower()} a falling threshold on node degree takes in. Noise alone gives an AUC "
            f"of about {sum(each.chance_auc for each in bands.values()) / len(bands):.2f} for this zone.",
            {f"{band_label(band)} (AUC {each.auc:.2f})": each.roc for band, each in bands.items()},
        )
        for level, bands in measurement.agreements.items()
    }
