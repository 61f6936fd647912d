"""The dementia paper's group analysis on simulated cohorts: what it finds, with and without planted effects.

python benchmarks/cohort_dementia.py
"""

from collections import defaultdict

import checkout  # noqa: F401
import numpy as np
from threadpoolctl import threadpool_limits

from megconn_core.anatomy.atlas import aal_name
from megconn_core.cohort.analysis import ALPHA, Analysis
from megconn_core.cohort.papers import analyze
from support.dementia_cohort import FOCAL, FOCUS, GLOBAL, WITH_MMSE, simulated_cohort

_RUNS = ((False, 8, 200), (False, 40, 100), (True, 40, 40))  # planted, subjects, cohorts
_CONNECTIVITY = "aec_c", "pli"


def null_rates(analysis: Analysis) -> dict[str, float]:
    tests = [it for it in analysis.outcomes if it.measure in _CONNECTIVITY]
    rates = {"main model, uncorrected": float(np.mean([it.p < ALPHA for it in tests if it.test == "linear_model"]))}
    for name in ("linear_model", "linear_model_age", "spearman_mmse", "mann_whitney"):
        rates[f"any {name} passed"] = any(it.p_corrected < ALPHA for it in tests if it.test == name)
    rates["any connectivity map drawn"] = any(
        it.name.startswith(_CONNECTIVITY) for t in analysis.topics for it in t.maps
    )
    return rates


def recovery(analysis: Analysis) -> dict[str, float]:
    rows, rates = {(it.test, (it.measure, it.band)): it for it in analysis.outcomes}, dict[str, float]()
    for key, d in GLOBAL.items():
        row = rows["linear_model", key]
        rates[f"{' '.join(key).strip()} found"] = row.p_corrected < ALPHA and row.effect * d > 0
    rates["MMSE found"] = rows["spearman_mmse", WITH_MMSE].p_corrected < ALPHA
    maps = {it.name: it.values for topic in analysis.topics for it in topic.maps}
    regions = set(map(aal_name, maps.get(f"{'_'.join(FOCAL)}_ad_vs_scd", ())))
    rates["planted regions mapped"] = len(regions & set(FOCUS)) / len(FOCUS)
    rates["share of false regions in that map"] = len(regions - set(FOCUS)) / max(len(regions), 1)
    return rates


def main() -> None:
    for planted, n, repeats in _RUNS:
        rates = defaultdict(list)
        for seed in range(repeats):
            for name, rate in (recovery if planted else null_rates)(
                analyze(simulated_cohort(None, n, planted, seed))
            ).items():
                rates[name].append(rate)
        print(f"{repeats} cohorts of {n} subjects, {'with effects' if planted else 'null'}")
        print(*(f"  {name}: {np.mean(each):.1%}" for name, each in rates.items()), sep="\n", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
