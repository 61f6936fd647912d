"""The page's figures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from . import design, groups
from . import outcomes as o
from .tables import LEAST_FOUND, MAIN, MOST_FALSE
from .trial import Record

_COLORS = "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00"


def draw_all(patients: Sequence[Record], folder: Path) -> None:
    for name, figure in (("findings", _findings), ("contrasts", _contrasts), ("sources", _sources)):
        figure(patients).savefig(folder / f"validation-{name}.png", dpi=100)


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure((11, 3.8), layout="constrained")
    panels = list(np.ravel(figure.subplots(1, count, sharey=True)))
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _findings(patients: Sequence[Record]) -> Figure:
    figure, panels = _panels(3)
    factors = {"Length": groups.by_length, "Head off center": groups.by_offset, "Coregistration": groups.by_fault}
    for axes, (title, group) in zip(panels, factors.items(), strict=True):
        grouped = group(patients)
        for index, (outcome, color) in enumerate(zip(MAIN, _COLORS, strict=True)):
            rates = [outcome.rate(analyses) for analyses in grouped.values()]
            at, style = np.arange(len(rates)) + 0.09 * (index - 2), "s" if outcome.planted == ("nothing",) else "o"
            lows, highs = np.transpose([rate.bounds for rate in rates])
            axes.vlines(at, lows, highs, color, lw=1, alpha=0.5)
            axes.plot(at, [rate.share for rate in rates], style, color=color, label=outcome.label, clip_on=False)
        for aim in (LEAST_FOUND, MOST_FALSE):
            axes.axhline(aim, color="gray", ls=":", lw=1)
        axes.set_xticks(range(len(grouped)), grouped)
        axes.set(xlabel=title, ylim=(0, 1))
    panels[0].set_ylabel("Simulated patients")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def _contrasts(patients: Sequence[Record]) -> Figure:
    figure, panels = _panels(3)
    analyses = [each for each in o.analyses_of(patients) if "stated" in each]
    measures = {"nai": "NAI", "relative_nai": "Relative NAI", "prominence": "Prominence"}
    for axes, (measure, title) in zip(panels, measures.items(), strict=True):
        values = {
            label: [
                np.mean(o.bounds_of(each, measure)["upper_alpha"]) for each in analyses if each["planted"] == planted
            ]
            for planted, label in (("nothing", "Nothing planted"), ("alpha", "Alpha halved"))
        }
        edges = np.histogram_bin_edges(np.concatenate(list(values.values())), 22).tolist()
        for (label, each), color in zip(values.items(), ("gray", _COLORS[0]), strict=True):
            axes.hist(each, edges, color=color, alpha=0.6, label=label)
        axes.set_xlabel(f"{title} of upper alpha, against the mirror")
    panels[0].set_ylabel("Simulated patients")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure


def _sources(patients: Sequence[Record]) -> Figure:
    figure, panels = _panels(len(design.HELMETS))
    for axes, (helmet, title) in zip(panels, design.HELMETS.items(), strict=True):
        for moment, color in zip(design.MOMENTS_NAM, _COLORS[2::-1], strict=True):
            chosen = groups.probes(patients, helmet, moments_nam=[moment])
            depths, errors = ([each[key] for each in chosen] for key in ("depth_mm", "relative_nai"))
            axes.plot(depths, np.maximum(errors, 1), "o", color=color, ms=4, alpha=0.8, label=f"{moment} nA m")
        axes.set(xlabel="Depth (mm)", yscale="log", xlim=(0, 58), ylim=(0.9, 180))
        axes.set_title(title, fontsize=10)
    panels[0].set_yticks([1, 2, 5, 10, 20, 50, 100], ["≤ 1", "2", "5", "10", "20", "50", "100"])
    panels[0].set_ylabel("Error of relative NAI's peak (mm)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
