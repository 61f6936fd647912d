"""Simulated summaries of stroke patients, with clinical scores."""

import numpy as np

from support.cohorts import cohort_of

SCORES = tuple(f"{scale} {time}" for scale in ("BI", "FIM motor", "FIM total") for time in ("admission", "discharge"))
LOSS, CORRELATION = -2.0, 0.85  # planted: of ITPC z on the affected side, and of that with each score


def simulated_cohort(folder, n, planted, seed=0, dominance=0.0, left_share=0.5):
    """`dominance` is the right side's excess, lesion or not."""
    generator, rows = np.random.default_rng(seed), []
    for number in range(n):
        side, r = "left" if number < left_share * n else "right", CORRELATION * planted
        reserve, other = generator.normal(size=2)
        excess = np.array([side == "right", side == "left"]) * dominance
        banks = 4 + np.array([LOSS * planted + reserve, other]) + excess
        values = {
            "bankssts": {"itpc_z": banks, "itpc_rest": generator.normal(0.07, 0.005, 2)},
            "transversetemporal": {"itpc_z": 2 * banks + generator.normal(0, 1, 2)},
            "hemisphere": {it: banks / 4 + generator.normal(0, 0.25, 2) for it in ("itpc_z", "power_z")},
        }
        scores = {it: round(50 + 15 * (r * reserve + np.sqrt(1 - r**2) * generator.normal()), 0) for it in SCORES}
        scores["Age"] = round(generator.normal(65, 11), 0)
        rows.append(("", scores, stroke_summary(side, values, generator.lognormal(2.5, 0.8))))
    return cohort_of("stroke", rows, folder)


def stroke_summary(side, values, lesion_ml=None):
    """`values` are by region and measure, each of the affected side and then of the other."""
    sides = (side, "left" if side == "right" else "right")
    regions = {
        region: {measure: dict(zip(sides, map(float, pair), strict=True)) for measure, pair in measures.items()}
        for region, measures in values.items()
    }
    summary = {"seconds_used": 360.0, "n_trials": 180, "affected": side, "lesion_ml": lesion_ml, "regions": regions}
    return summary | regions["bankssts"]
