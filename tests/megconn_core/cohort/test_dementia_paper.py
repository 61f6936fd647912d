"""The dementia paper's published numbers, from data that were built to have its effects and group sizes."""

import numpy as np
import pytest
from scipy import stats

from megconn_core.cohort.papers import analyze
from megconn_core.protocols.dementia.settings import BANDS
from support.cohorts import cohort_of

KEYS = [(measure, band) for measure in ("aec_c", "pli") for band in BANDS]
# Each effect with its p, in the order of KEYS. A p of 0 stands for "< 0.001".
TABLE_2 = {
    ("test", 28, 29): (
        *((0.355, 0.007), (0.046, 0.732), (-0.276, 0.038), (-0.379, 0.004), (0.089, 0.512)),
        *((-0.276, 0.038), (0.327, 0.013), (0.046, 0.732), (-0.294, 0.026), (0.118, 0.380)),
    ),
    ("validation", 29, 27): (
        *((0.253, 0.060), (0.128, 0.349), (-0.320, 0.016), (-0.431, 0.001), (-0.086, 0.527)),
        *((-0.319, 0.017), (0.452, 0), (-0.348, 0.009), (-0.250, 0.063), (-0.070, 0.610)),
    ),
}
TABLE_4 = (
    *((0.303, 0.001), (0.084, 0.376), (-0.297, 0.001), (-0.392, 0), (-0.011, 0.907)),
    *((-0.293, 0.002), (0.394, 0), (-0.149, 0.114), (-0.273, 0.003), (0.032, 0.734)),
)
TABLE_5 = (
    *((-0.104, 0.451), (0.175, 0.201), (0.309, 0.022), (0.262, 0.053), (-0.012, 0.932)),
    *((0.178, 0.193), (-0.010, 0.945), (0.250, 0.066), (-0.010, 0.943), (0.043, 0.753)),
)
ROUNDING = 0.0005


def summary_of(values):
    return {
        "global": {key: dict(zip(BANDS, values[at : at + 5], strict=True)) for key, at in (("aec_c", 0), ("pli", 5))}
    }


def with_betas(betas, n_ad, n_scd, scores):
    is_ad = np.arange(n_ad + n_scd) < n_ad
    noise = stats.zscore(np.concatenate([stats.norm.ppf((np.arange(n) + 0.5) / n) for n in (n_ad, n_scd)]))
    values = 0.5 + 0.01 * (np.outer(stats.zscore(is_ad), betas) + np.outer(noise, np.sqrt(1 - np.square(betas))))
    return [("AD" if ad else "SCD", scores, summary_of(row)) for ad, row in zip(is_ad, values, strict=True)]


def rows_of(rows, test, among=""):
    found = [it for it in analyze(cohort_of("dementia", rows)).outcomes if it.test == test and among in it.comparison]
    assert [(it.measure, it.band) for it in found] == KEYS
    return found


def assert_published(published, rows_for):
    """The printed p lies between those of the two ends of what rounds to the printed effect."""
    effects, p = np.transpose(published)
    weaker, stronger = (rows_for(effects + np.sign(effects) * step) for step in (-ROUNDING, ROUNDING))
    assert [it.effect for it in weaker] == pytest.approx(effects, abs=ROUNDING + 1e-9)
    assert (np.array([it.p for it in stronger]) - ROUNDING <= p).all()
    assert (p <= np.array([it.p for it in weaker]) + ROUNDING).all()


@pytest.mark.parametrize("half", TABLE_2)
def test_table_2_follows_from_either_cohort_alone(half):
    assert_published(TABLE_2[half], lambda betas: rows_of(with_betas(betas, *half[1:], {}), "linear_model"))


def test_table_2_follows_from_one_table_that_names_both_cohorts():
    rows = [row for (name, *n), it in TABLE_2.items() for row in with_betas(np.transpose(it)[0], *n, {"Cohort": name})]
    reproduced = np.ones(len(KEYS), bool)
    for (name, *sizes), published in TABLE_2.items():
        found = rows_of(rows, "linear_model_half", name)
        assert [found[0].n, found[0].n_other] == sizes
        assert np.array([(it.effect, it.p) for it in found]) == pytest.approx(np.array(published), abs=0.0021)
        reproduced &= [it.p < 0.05 for it in found]
    abstract = [("aec_c", "alpha"), ("aec_c", "beta"), ("pli", "delta"), ("pli", "theta")]
    assert [KEYS[at] for at in np.flatnonzero(reproduced)] == abstract


def test_table_4_without_covariates():
    assert_published(TABLE_4, lambda betas: rows_of(with_betas(betas, 57, 56, {}), "linear_model"))


def test_table_5():
    ranks, rng = np.arange(55.0), np.random.default_rng(0)

    def with_rho(rho):
        order, wanted = rng.permutation(ranks), (1 - rho) * 55 * (55**2 - 1) / 6
        while abs(gap := np.sum((order - ranks) ** 2) - wanted) > 1.01:
            changes = 2 * np.subtract.outer(order, order) * np.subtract.outer(ranks, ranks)
            pair = list(
                np.unravel_index(np.abs(gap + changes + rng.normal(0, 2, changes.shape)).argmin(), changes.shape)
            )
            order[pair] = order[pair[::-1]]
        return order

    values = np.transpose([with_rho(rho) for rho, _ in TABLE_5])
    rows = [("AD", {"MMSE": at / 2}, summary_of(row)) for at, row in zip(ranks, values, strict=True)]
    rows += [("AD", {}, summary_of(values[0])), ("SCD", {"MMSE": 30.0}, summary_of(values[1]))]
    found = rows_of(rows, "spearman_mmse")
    assert {it.n for it in found} == {55}
    assert np.array([(it.effect, it.p) for it in found]) == pytest.approx(np.array(TABLE_5), abs=0.0032)
