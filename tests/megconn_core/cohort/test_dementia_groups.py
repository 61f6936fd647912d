"""The dementia paper's group analysis, against other programs and planted effects."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from nibabel.affines import apply_affine
from scipy import stats
from scipy.spatial.distance import squareform

from megconn_core.anatomy.atlas import aal_name
from megconn_core.anatomy.templates import mni_atlas
from megconn_core.cohort.papers import analyze
from megconn_core.cohort.papers.dementia.design import CONNECTIVITY, find_pairs
from megconn_core.cohort.papers.dementia.models import models
from megconn_core.cohort.papers.shared.notes import Notes
from megconn_core.protocols.dementia.measures import CODES
from megconn_core.protocols.dementia.settings import BANDS
from megconn_core.result.tsv import write_table
from megconn_core.stats.linear import needed_transform
from support.cohorts import cohort_of
from support.dementia_cohort import FOCAL, FOCUS, GLOBAL, WITH_MMSE, simulated_cohort, write_matrix


@pytest.fixture(scope="module")
def cohort():
    return simulated_cohort(None, 100, planted=True)


@pytest.fixture(scope="module")
def analysis(cohort):
    return analyze(cohort)


def rows(analysis, test):
    return {(it.measure, it.band): it for it in analysis.outcomes if it.test == test}


def topic(analysis, title):
    return next(it for it in analysis.topics if it.title == title)


def changed(cohort, change):
    return replace(cohort, subjects=tuple(replace(it, **change(at, it)) for at, it in enumerate(cohort.subjects)))


def small(groups, scores=None, **more):
    """Only beta AEC-c, which is lower in the first group."""
    rng = np.random.default_rng(0)
    values = [0.52 - 0.03 * (group == groups[0]) + 0.002 * rng.normal() for group in groups]
    summaries = ({"global": {"aec_c": {"beta": it}}} for it in values)
    return cohort_of("dementia", zip(groups, scores or [{}] * len(groups), summaries, strict=True), **more)


def with_spectra(gains, regions=slice(None), seed=0):
    """30 and 30 subjects, whose bands' powers vary by a quarter. `gains` multiply the patients' in these regions."""
    rng, rows = np.random.default_rng(seed), []
    for group in ("AD", "SCD") * 30:
        power = np.array([3, 2, 3, 2, 0.7]) * rng.lognormal(0, 0.25, 5) * rng.lognormal(0, 0.1, (90, 5))
        if group == "AD":
            power[regions] *= gains
        shares = dict(zip(BANDS, (power / power.sum(axis=1, keepdims=True)).T, strict=True))
        summary = {
            "global": {"relative_power": {band: each.mean() for band, each in shares.items()}},
            "regional": {"relative_power": {band: each.tolist() for band, each in shares.items()}},
        }
        rows.append((group, {"age": rng.normal(65, 5)}, summary | {"regions": list(CODES)}))
    return analyze(cohort_of("dementia", rows))


@pytest.mark.parametrize(("gains", "regions"), [([1, 3, 1, 1, 1], slice(None)), ([1, 4, 1, 1, 1], slice(0, 20))])
def test_a_rise_in_one_band_is_not_echoed_as_a_fall_in_the_others(gains, regions):
    found = with_spectra(gains, regions)
    echoes = [it for it in found.outcomes if it.p_corrected < 0.05 and it.effect < 0 and it.test == "mann_whitney"]
    assert len({it.band for it in echoes}) >= 3
    told = " ".join(found.statements)
    assert "theta relative power is higher" in told
    assert not any(band in told for band in BANDS if band != "theta")
    assert [it.name for it in topic(found, "Regions").maps] == ["relative_power_theta_ad_vs_scd"]


def test_where_the_shares_cannot_name_the_bands_the_spectrums_shape_is_stated():
    told = " ".join(with_spectra([2.5, 2.5, 1, 1, 1]).statements)
    assert "AD has a spectrum that is slower" in told
    assert "the spectrum is slower in 90 regions" in told
    assert not any(band in told for band in BANDS)


def test_planted_global_effects_are_found_in_their_bands(analysis):
    found = rows(analysis, "linear_model")
    assert analysis.outcomes[0].test == "linear_model" and not analysis.lacking.keys() - {
        "Mean matrices and their similarity"
    }
    assert {key for key, it in found.items() if it.p_corrected < 0.01} == set(GLOBAL)
    for key, d in GLOBAL.items():
        assert found[key].low < d / np.sqrt(d**2 + 4) < found[key].high
    assert "lower beta AEC-c" in analysis.statements[0] and "higher theta PLI" in analysis.statements[0]
    assert [key for key, it in rows(analysis, "spearman_mmse").items() if it.p_corrected < 0.05] == [WITH_MMSE]
    counts = {row[1]: row[2] for row in topic(analysis, "Reproducibility").tables["reproducibility"].rows}
    assert counts["Beta AEC-c"] == 6 and counts["Gamma AEC-c"] == 0


@pytest.mark.parametrize("covariate", ["", "age", "relative_power", "biomarkers"])
def test_models_agree_with_statsmodels(cohort, analysis, covariate):
    found = rows(analysis, f"linear_model_{covariate}".rstrip("_"))
    if covariate == "biomarkers":
        cohort = cohort.where(lambda it: it.scores["biomarker"] == "yes")
    for key in (("aec_c", "beta"), ("pli", "theta"), ("pli", "gamma")):
        row, data = found[key], pd.DataFrame({"y": cohort.values("global", *key), "age": cohort.numbers("age")})
        data["relative_power"] = cohort.values("global", "relative_power", key[1])
        data["ad"] = [float(it.group == "AD") for it in cohort.subjects]
        fit = smf.ols("y ~ ad" + f" + {covariate}" * (covariate in data), data).fit()
        scaled = np.array([fit.params.ad, *fit.conf_int().loc["ad"]]) * data.ad.std() / data.y.std()
        assert (row.effect, row.low, row.high, row.p) == pytest.approx((*scaled, fit.pvalues.ad), rel=1e-6)
        assert row.n + row.n_other == len(cohort)


def test_a_difference_that_age_makes_goes_with_age_and_is_warned_of():
    rng = np.random.default_rng(0)
    ages = np.r_[rng.normal(72, 5, 20), rng.normal(58, 5, 20)]
    summaries = [{"global": {"pli": {"theta": 0.001 * age + rng.normal(0, 0.002)}}} for age in ages]
    found = analyze(
        cohort_of("dementia", zip(["AD"] * 20 + ["HC"] * 20, ({"Age (y)": it} for it in ages), summaries, strict=True))
    )
    assert (
        rows(found, "linear_model")["pli", "theta"].p < 1e-6 < 0.05 < rows(found, "linear_model_age")["pli", "theta"].p
    )
    assert any("no longer passes with age" in it for it in found.statements)
    assert any("differ in age" in it for it in found.warnings)


def test_logs_or_ranks_are_taken_only_where_needed():
    normal, in_group = np.tile(stats.norm.ppf((np.arange(30) + 0.5) / 30), 2), np.arange(60) < 30
    assert needed_transform(normal + 20 * in_group, in_group) == "none"
    assert needed_transform(np.exp(normal), in_group) == "log"
    values = 0.5 + 0.003 * np.exp(normal + in_group)
    subjects = [("AD" if ad else "SCD", {}, {"peak_hz": it}) for ad, it in zip(in_group, values, strict=True)]
    row = analyze(cohort_of("dementia", subjects)).outcomes[0]
    assert row.effect_name == "standardized beta of ranks"
    assert row.p == pytest.approx(stats.f_oneway(*stats.rankdata(values).reshape(2, -1)).pvalue)


def test_the_planted_regions_are_mapped_on_the_left(cohort, analysis):
    maps = {it.name: it.values for it in topic(analysis, "Regions").maps}
    assert {name.partition("_ad_")[0] for name in maps} == {"_".join(key).strip("_") for key in (*GLOBAL, FOCAL)}
    strong = [label for label, effect in maps["pli_alpha_ad_vs_scd"].items() if effect < -0.6]
    assert set(map(aal_name, strong)) == set(FOCUS) and set(strong) <= set(maps["pli_alpha_ad_vs_scd_both_halves"])
    atlas = mni_atlas()
    assert apply_affine(atlas.affine, np.argwhere(np.isin(atlas.data, strong)))[:, 0].max() < 0

    tests = [it for it in analysis.outcomes if it.test == "mann_whitney" and (it.measure, it.band) == FOCAL]
    ad, scd = (
        [it.summary["regional"]["pli"]["alpha"] for it in each.subjects]
        for each in (cohort.patients, cohort.where(lambda it: it.group == "SCD"))
    )
    p = stats.mannwhitneyu(ad, scd).pvalue
    assert [it.region for it in tests] == list(CODES)
    assert [it.p_corrected for it in tests] == pytest.approx(stats.false_discovery_control(p))


def test_characteristics_agree_with_scipy(cohort, analysis):
    found = {it.measure: it.p for it in analysis.outcomes if it.comparison == "Characteristics of AD against SCD"}
    groups = cohort.patients, cohort.where(lambda it: it.group == "SCD")
    sexes = [[it.labels("sex").count(sex) for sex in "FM"] for it in groups]
    assert found["age"] == pytest.approx(stats.ttest_ind(*(it.numbers("age") for it in groups), equal_var=False).pvalue)
    assert found["MMSE"] == pytest.approx(stats.mannwhitneyu(*(it.numbers("MMSE") for it in groups)).pvalue)
    assert found["sex"] == pytest.approx(stats.chi2_contingency(sexes, correction=False).pvalue)


def test_null_cohorts_keep_the_false_positive_rate():
    p, any_passed = [], []
    for seed in range(60):
        family = models(find_pairs(simulated_cohort(None, 16, planted=False, seed=seed), Notes()), CONNECTIVITY)
        p += [it.p for it in family]
        any_passed.append(any(it.p_corrected < 0.05 for it in family))
    assert 0.025 < np.mean(np.less(p, 0.05)) < 0.08 and sum(any_passed) <= 7
    assert not topic(analyze(simulated_cohort(None, 40, planted=False)), "Regions").maps


def test_mean_matrices_and_their_similarity(tmp_path):
    cohort = small(["AD", "SCD"] * 4 + ["AD"], [{"sample": "ab"[at % 4 // 2]} for at in range(9)])
    cohort, rng = changed(cohort, lambda at, _: {"case": tmp_path / str(at)}), np.random.default_rng(0)
    pattern = rng.normal(size=4005)
    for subject in cohort.subjects:
        subject.results.mkdir(parents=True)
        write_matrix(subject.results / "aec_c_beta.tsv", squareform(0.5 + 0.01 * rng.normal(pattern, 3)))
    (cohort.subjects[8].results / "aec_c_beta.tsv").write_text("name\tcut off")
    read = [
        pd.read_csv(it.results / "aec_c_beta.tsv", sep="\t", index_col=0).to_numpy() for it in cohort.subjects[:8:2]
    ]
    found = analyze(cohort)
    shown = next(it for it in topic(found, "Connectivity matrices").plots if it.label == "Beta AEC-c: AD")
    np.testing.assert_allclose(shown.values, np.mean(read, axis=0))
    assert list(shown.points[:, 0] < 0) == [code.endswith("_L") for code in CODES]
    assert any("s009 could not be read" in it for it in found.warnings)
    row = next(it for it in found.outcomes if it.test == "matrix_similarity" and it.band == "beta")
    halves = (np.mean(read[at::2], axis=0)[np.triu_indices(90, 1)] for at in (0, 1))
    assert row.effect == pytest.approx(stats.spearmanr(*halves).statistic) and row.p == 0.001

    # As the protocol writes one.
    write_table(cohort.subjects[0].results / "aec_c_beta.tsv", shown.as_table())
    alone = topic(analyze(replace(cohort, subjects=cohort.subjects[:1])), "Connectivity matrices")
    np.testing.assert_allclose(next(it for it in alone.plots if it.name == "aec_c_beta").values, shown.values)


def test_the_order_of_rows_and_regions_changes_nothing():
    def backward(values):
        return {key: backward(it) for key, it in values.items()} if isinstance(values, dict) else values[::-1]

    cohort = changed(simulated_cohort(None, 16, planted=True), lambda _, it: {"scores": {"age": it.scores["age"]}})
    other = changed(
        cohort,
        lambda _, it: {"summary": it.summary | {key: backward(it.summary[key]) for key in ("regions", "regional")}},
    )
    assert repr(analyze(replace(other, subjects=other.subjects[::-1])).outcomes) == repr(analyze(cohort).outcomes)


@pytest.mark.parametrize(
    ("patient", "control", "n"), [("AD", "SCD", 3), ("patient", "control", 2), ("Alzheimer", "elderly", 6)]
)
def test_a_small_cohort_gets_the_main_model(patient, control, n):
    found = analyze(small([patient] * n + [control] * n))
    row = found.outcomes[0]
    assert (row.test, row.region, row.comparison) == ("linear_model", "global", f"{patient} against {control}")
    assert row.effect < -0.9 and row.p_corrected < 0.05
    assert any("elderly is the reference" in it for it in found.warnings) == (control == "elderly")
    assert any("assumption of normal" in it for it in found.warnings) == (n < 6)
    assert {f"Models with age, {row.comparison}", "Correlation with MMSE"} <= set(found.lacking)


def test_several_groups_and_subgroups_are_compared_with_the_named_controls():
    scores = [{"Subtype": "early" if at < 2 else "late"} for at in range(4)] + [{}] * 8
    found = analyze(small(["AD"] * 4 + ["MCI"] * 3 + ["spouses"] * 3 + ["ADD", ""], scores, control="spouses"))
    assert [(it.comparison, it.n, it.p < 0.01) for it in found.outcomes] == [
        ("AD against spouses", 4, True),
        ("MCI against spouses", 3, False),
        ("AD against spouses, Subtype early", 2, True),
        ("AD against spouses, Subtype late", 2, True),
    ]
    assert "Comparison of ADD" in found.lacking and any("s012" in it for it in found.warnings)


def test_few_patients_get_an_exact_p_and_codes_are_no_scores():
    cohort = small(["AD"] * 6)
    ranks = stats.rankdata(cohort.values("global", "aec_c", "beta"))
    cohort = changed(cohort, lambda at, _: {"scores": {"MMSE": 99.0 if at == 0 else ranks[at], "CDR": -ranks[at]}})
    found = analyze(cohort)
    assert [(it.n, it.effect, it.p) for it in found.outcomes] == pytest.approx(
        np.array([(5, 1, 2 / 120), (6, -1, 2 / 720)])
    )
    assert "from 0 to 30 for s001" in found.warnings[0]


ODD = {
    "no groups": lambda at, it: {"group": ""},
    "only controls": lambda at, it: {"group": "SCD"},
    "each its own group": lambda at, it: {"group": f"g{at}"},
    "one recording": lambda at, it: {"summary": simulated_cohort(None, 1, False).subjects[0].summary},
    "two recordings": lambda at, it: {"summary": simulated_cohort(None, 2, False).subjects[at % 2].summary},
    "null values": lambda at, it: {"summary": it.summary | ({"global": None, "regional": None} if at % 3 else {})},
    "constant columns": lambda at, it: {"scores": {"age": 70.0, "MMSE": 25.0, "sex": "F", "cohort": it.group}},
    "age is the group": lambda at, it: {
        "scores": {"age": 70.0 - at % 2, "sex": float(at % 2), "amyloid": "+-"[at % 2]}
    },
    "words": lambda at, it: {"scores": {"age": "old" if at % 3 else 60.0 + at, "MMSE": "?", "site": "abc"[at % 3]}},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [0, 1, 2, 3, *ODD])
def test_a_thin_or_odd_cohort_says_what_it_lacks(kind):
    cohort = (
        changed(simulated_cohort(None, 8, False), ODD[kind]) if kind in ODD else simulated_cohort(None, kind, False)
    )
    found = analyze(cohort)
    assert found.statements and found.lacking
    assert all(np.isfinite(it.effect) and not it.p <= 0 and not it.p_corrected < it.p for it in found.outcomes)
    assert any("identical" in it for it in found.warnings) == (kind in ("one recording", "two recordings"))
