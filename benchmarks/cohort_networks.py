"""The networks paper's group analysis in simulated cohorts: what it finds, and how often it finds what is not there.

python benchmarks/cohort_networks.py planted | null | leakage
"""

import sys

import checkout  # noqa: F401
import numpy as np
from networks import uncoupled
from threadpoolctl import threadpool_limits

from megconn_core.cohort.analysis import ALPHA, Analysis
from megconn_core.cohort.papers.networks import analyze_group
from support.networks_cohort import claims, in_memory, people

N = 18  # the paper's
QUESTIONS = ("within against between", "task minus rest", "slope on BOLD", "components", "performance")
PLANTED = (
    ("paired_t_rest_beyond_leakage", "within_minus_between", "beta", "global", 0.05),
    ("paired_t_beyond_leakage", "task_minus_rest", "low_gamma", "between networks", 0.03),
    ("slope_t_and_mantel_beyond_leakage", "bold_rest", "alpha", "global", 0.1),
)


def passes(analysis: Analysis, test: str, measure: str = "") -> bool:
    return any(it.test == test and it.measure.endswith(measure) and it.p_corrected < ALPHA for it in analysis.outcomes)


def planted() -> None:
    analyses = [analyze_group(in_memory(people(N, True, seed))) for seed in range(20)]
    for *key, size in PLANTED:
        rows = [it for each in analyses for it in each.outcomes if [it.test, it.measure, it.band, it.region] == key]
        found, mean = sum(it.p_corrected < ALPHA for it in rows), np.mean([it.effect for it in rows])
        print(*key, f"passed in {found} of {len(rows)}; {mean:.4f} for {size}")
    print("The component:", sum(passes(each, "mantel_beyond_leakage", "task_minus_rest") for each in analyses))
    print("Alpha in high performers:", sum("(more alpha in high" in each.statements[4] for each in analyses))


def null() -> None:
    analyses = [analyze_group(in_memory(people(N, False, seed))) for seed in range(100, 300)]
    stated = np.array([claims(each) for each in analyses])
    print(f"Of {len(analyses)}, stated:", dict(zip(QUESTIONS, stated.sum(axis=0).tolist(), strict=True)))
    print("Any of them:", stated.any(axis=1).sum())
    for test in ("paired_t_rest", "paired_t", "slope_t", "mantel", "anova_band", "anova_band_by_performance"):
        print(f"The paper's {test} passed in", sum(passes(each, test) for each in analyses))


def leakage() -> None:
    """Through the protocol's own estimate, from mixed signals. Another band's leakage stands in for the true one."""
    found = [uncoupled(seed).pairs["rest"] for seed in range(60)]
    excess, leaked = np.array([it.excess.values for it in found]), np.array([it.leakage for it in found])
    others = (leaked.sum(axis=1, keepdims=True) - leaked) / (leaked.shape[1] - 1)
    others -= others.mean(axis=2, keepdims=True)
    slopes = np.sum(others * excess, axis=2) / np.sum(others**2, axis=2)
    for name, values in (("Leakage", leaked.mean(axis=2)), ("Beyond it", excess.mean(axis=2)), ("Slope", slopes)):
        print(name, "by band:", values.mean(axis=0).round(4), "±", (values.std(axis=0) / len(found) ** 0.5).round(4))


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):
        {"planted": planted, "null": null, "leakage": leakage}[sys.argv[1]]()
