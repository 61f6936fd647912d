"""The tumor, epilepsy and stroke papers' group analyses on simulated cohorts, with and without planted effects.

python benchmarks/cohort_papers.py [tumor] [epilepsy] [stroke]
"""

import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from threadpoolctl import threadpool_limits

from megconn_core.cohort.analysis import ALPHA, Analysis
from megconn_core.cohort.papers import analyze
from support.outcomes import findings, rows

_N_NULL, _N_PLANTED = 200, 50
_MIRROR, _OUTCOME = "affected vs mirror", "seizure-free patients against the others"
# By protocol: the paper's number of subjects, and the rows to follow, each with the band that is planted.
_FOLLOWED: dict[str, tuple[int, list[tuple[dict[str, str], str]]]] = {
    "tumor": (
        20,
        [
            ({"measure": "nai", "region": _MIRROR}, "upper_alpha"),
            ({"measure": "gmim", "region": _MIRROR}, "upper_alpha"),
            ({"measure": "nai", "region": "affected vs rest"}, "upper_alpha"),
            ({"measure": "iaf_hz", "test": "mann_whitney"}, ""),
            ({"measure": "relative_nai", "region": "global"}, "lower_alpha"),
            ({"measure": "laterality_index", "test": "spearman"}, "theta"),
        ],
    ),
    "epilepsy": (
        50,
        [
            *(({"test": "paired_permutation", "region": level}, "theta") for level in ("lobar", "sublobar")),
            ({"comparison": "AUC against 0.5, as in the paper"}, "theta"),
            ({"measure": "node_degree"}, "theta"),
            ({"comparison": "AUC above chance, band against band"}, "theta_minus_alpha"),
            ({"measure": "ratio"}, "theta"),
            ({"measure": "auc_above_chance", "comparison": _OUTCOME}, "theta"),
        ],
    ),
    "stroke": (
        11,
        [
            ({"comparison": "affected against unaffected", "measure": "itpc_z", "region": "bankssts"}, "gamma"),
            *(
                (
                    {
                        "comparison": "synchrony with “BI admission”",
                        "test": it,
                        "measure": "itpc_z",
                        "region": "bankssts, affected",
                    },
                    "gamma",
                )
                for it in ("pearson", "partial_correlation")
            ),
        ],
    ),
}


def measure(protocol: str, simulated: Callable, folder: Path) -> None:
    n, followed = _FOLLOWED[protocol]

    def analyses(planted: bool, count: int) -> list[Analysis]:
        return [analyze(simulated(folder, n, planted, 1000 + seed)) for seed in range(count)]

    null, planted = analyses(False, _N_NULL), analyses(True, _N_PLANTED)
    print(f"{protocol}: {_N_NULL} null and {_N_PLANTED} planted cohorts of {n}")
    for wanted, band in followed:
        false = [rows(each, **wanted) for each in null]
        true = [it for each in planted for it in rows(each, band=band, **wanted)]
        by_test = np.mean([it.p < ALPHA for each in false for it in each])
        by_cohort = np.mean([any(it.p_corrected < ALPHA for it in each) for each in false])
        effect, power = np.mean([(it.effect, it.p_corrected < ALPHA) for it in true], axis=0)
        print(
            f"  {', '.join(wanted.values())}: null p < {ALPHA:g} in {by_test:.1%} of tests, any passed in "
            f"{by_cohort:.1%} of cohorts; planted {effect:+.2f}, passed in {power:.0%}"
        )
    print(f"  null cohorts with any finding stated: {np.mean([bool(findings(each)) for each in null]):.1%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        for name in sys.argv[1:] or _FOLLOWED:
            measure(name, import_module(f"support.{name}_cohort").simulated_cohort, Path(scratch))
