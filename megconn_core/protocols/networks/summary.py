"""The networks protocol's summary.json. A value that cannot be given is null."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...findings import Finding
from ..quality import Quality
from .measurement import EXCESS_DEFINITION, Measurement, Stated
from .seeds import BETWEEN, SEGREGATION, within


def summarize(
    measurement: Measurement,
    quality: Quality,
    findings: Sequence[Finding],
    seconds: dict[str, float],
    trials: list[dict[str, int]],
    points: Array,
    n_sources: int,
    simulated: bool,
) -> dict[str, Any]:
    layout, seeds = measurement.layout, measurement.layout.seeds
    kinds = dict.fromkeys(kind for run in trials for kind in run)
    return {
        **quality.opening("networks", simulated, n_sources, measurement.bands),
        "excess_definition": EXCESS_DEFINITION,
        "seconds": seconds,
        "seeds": list(seeds.names),
        "seed_networks": list(seeds.networks),
        "seed_mni": dict(zip(seeds.names, seeds.mni.tolist(), strict=True)),
        "seed_ras": dict(zip(seeds.names, points.tolist(), strict=True)),
        "n_pairs": len(layout.pairs),
        "trials": {kind: sum(run.get(kind, 0) for run in trials) for kind in kinds},
        **_condition(measurement, "rest"),
        **{
            name: _condition(measurement, name) if name in measurement.pairs else {}
            for name in ("task", "task_minus_rest")
        },
        "bold": {condition: _regression(measurement, condition) for condition in measurement.regressions},
        "stated_pairs": [
            {
                "condition": condition,
                "band": list(measurement.bands)[band],
                "seeds": [seeds.names[seed] for seed in layout.pairs[pair]],
                "z": float(measurement.pairs[condition].z.values[band, pair]),
                "excess": float(measurement.pairs[condition].excess.values[band, pair]),
                "excess_interval": measurement.pairs[condition].excess.bounds[:, band, pair].tolist(),
            }
            for condition, stated in measurement.stated_pairs.items()
            for band, pair in np.argwhere(stated)
        ],
        "stated_counts": [_count(measurement, each) for each in measurement.stated if len(each.pairs)],
        "lagged_pairs": [
            {
                "condition": condition,
                "band": list(measurement.bands)[band],
                "seeds": [seeds.names[seed] for seed in layout.pairs[pair]],
                "lagged": float(lagged.values[band, pair]),
            }
            for condition, passed in measurement.lagged_pairs.items()
            if (lagged := measurement.pairs[condition].lagged)
            for band, pair in np.argwhere(passed)
        ],
        "quality": quality.summary(findings),
    }


def _count(measurement: Measurement, stated: Stated) -> dict[str, Any]:
    excess = measurement.pairs[stated.condition].excess.values[list(measurement.bands).index(stated.band)]
    median = float(np.median(excess[stated.pairs]))
    return {"condition": stated.condition, "band": stated.band, "n_pairs": len(stated.pairs), "median_excess": median}


def _condition(measurement: Measurement, condition: str) -> dict[str, Any]:
    means, groups = measurement.means[condition], list(measurement.layout.groups())

    def by_band(values: Array, group: str) -> dict[str, Any]:
        return {
            band: values[..., at, groups.index(group)].tolist() if group in groups else None
            for at, band in enumerate(measurement.bands)
        }

    found: dict[str, Any] = {}
    for ending, values in {
        "": means.z.values,
        "_interval": means.z.bounds,
        "_leakage": means.leakage,
        "_excess": means.excess.values,
        "_excess_interval": means.excess.bounds,
        "_beyond_leakage": measurement.stated_means[condition],
    }.items():
        found[f"within{ending}"] = {name: by_band(values, within(name)) for name in measurement.layout.networks}
        found[f"between{ending}"] = by_band(values, BETWEEN)
        found[f"within_minus_between{ending}"] = by_band(values, SEGREGATION)
    return found


def _regression(measurement: Measurement, condition: str) -> dict[str, Any]:
    fit = measurement.regressions[condition]
    numbers = {
        "slope": fit.slope.values,
        "slope_interval": fit.slope.bounds.T,
        "intercept": fit.intercept,
        "r": fit.r,
        "excess_slope": fit.excess_slope.values,
        "p": fit.p,
        "stated": measurement.follows_bold(condition),
    }
    return {
        band: {key: each[at].tolist() for key, each in numbers.items()} for at, band in enumerate(measurement.bands)
    }
