"""The page's figures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import design, groups
from . import outcomes as o
from .trial import Record

_COLORS = "#0072b2", "#009e73", "#d55e00"


def draw_all(patients: Sequence[Record], folder: Path) -> None:
    for name, figure in (("contrasts", _contrasts), ("sources", _sources)):
        figure(patients).savefig(folder / f"validation-{name}.png", dpi=100)


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure((11, 3.8), layout="constrained")
    panels = list(np.ravel(figure.subplots(1, count, sharey=True)))
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _contrasts(patients: Sequence[Record]) -> Figure:
    figure, panels = _panels(3)
    analyses = [each for each in o.analyses_of(patients) if "stated" in each]
    titles = {"nothing": "Nothing planted"} | {name: o.EFFECTS[name] for name in design.PAPERS_EFFECTS[:2]}
    for axes, (planted, title), color in zip(panels, titles.items(), _COLORS, strict=True):
        for contrasts in (each["contrasts"]["nai"] for each in analyses if each["planted"] == planted):
            labels = [band.replace("_", "\n") for band in contrasts]
            axes.plot(labels, np.mean(list(contrasts.values()), axis=1), color=color, lw=1, alpha=0.4)
        axes.set_title(title, fontsize=10)
    panels[0].set_ylabel("NAI against the mirror")
    return figure


def _sources(patients: Sequence[Record]) -> Figure:
    figure, panels = _panels(2)
    for axes, (measure, title) in zip(panels, {"activity": "Activity", "nai": "NAI"}.items(), strict=True):
        for moment, color in zip(design.MOMENTS_NAM, _COLORS[::-1], strict=True):
            chosen = groups.probes(patients, moments_nam=[moment])
            depths, errors = ([each[key] for each in chosen] for key in ("depth_mm", measure))
            axes.plot(depths, np.maximum(errors, 1), "o", color=color, ms=4, alpha=0.8, label=f"{moment} nA m")
        axes.set(xlabel="Depth (mm)", yscale="log", xlim=(0, 58), ylim=(0.9, 180))
        axes.set_title(title, fontsize=10)
    panels[0].set_yticks([1, 2, 5, 10, 20, 50, 100], ["≤ 1", "2", "5", "10", "20", "50", "100"])
    panels[0].set_ylabel("Error of the map's peak (mm)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
