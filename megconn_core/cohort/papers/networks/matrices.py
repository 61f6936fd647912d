"""The group's mean matrices (the paper's figure 3)."""

import numpy as np

from ....arrays import Array
from ....protocols.networks.settings import CONDITIONS
from ....result import Column, Table, band_label
from ...analysis import Topic
from .group import EXCESS, MEASURED, Group
from .parts import (
    SERIES,
    UNIT,
    Part,
    matrix,
    mean_of_known,
)


def mean_matrices(group: Group) -> Part:
    part, names = Part(), group.layout.seeds.names
    for condition, words in CONDITIONS.items():
        if not group.having(condition).any():
            continue
        means = {measure: mean_of_known(group.power[measure, condition]) for measure in SERIES}
        bold, span = mean_of_known(group.bold[condition]), _span(np.array(list(means.values())))
        plots = [
            matrix(group, f"{band_label(band)}, as measured", UNIT, "", values, span)
            for band, values in zip(group.bands, means[MEASURED], strict=True)
            if np.isfinite(values).any()
        ]
        largest = int(np.nanargmax(np.abs(means[EXCESS]).mean(axis=1)))
        label, caption = (
            f"{band_label(group.bands[largest])}, beyond leakage",
            "The band in which that part is largest.",
        )
        plots.append(matrix(group, label, UNIT, caption, means[EXCESS][largest], span))
        plots += [matrix(group, "BOLD", UNIT, "", bold, _span(bold))] * bool(np.isfinite(bold).any())
        headers = ["seed_a", "seed_b", "bold", *(f"{measure}_{band}" for measure in means for band in group.bands)]
        rows = tuple(
            (names[i], names[j], *(it if np.isfinite(it) else None for it in values))
            for (i, j), values in zip(group.layout.pairs, np.vstack([bold, *means.values()]).T.tolist(), strict=True)
        )
        title, text = (
            f"Group means, {words}",
            "These are not tests. Dark pairs are too near; the bands share one scale.",
        )
        table = Table(title, "Fisher z.", tuple(Column(it, it) for it in headers), rows, in_report=False)
        part.topics.append(Topic(title, text, plots=tuple(plots), tables={f"mean_{condition}": table}))
    return part


def _span(values: Array) -> float:
    """At least 0.1, so that noise stays pale."""
    return max(float(np.ceil(20 * np.abs(np.nan_to_num(values)).max())) / 20, 0.1)
