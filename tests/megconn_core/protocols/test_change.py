"""What a comparison of two visits states, warns of and refuses."""

import re
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from megconn_core.anatomy.rigid import RigidFit
from megconn_core.case.review import load_review
from megconn_core.errors import InputError
from megconn_core.findings import Severity, refusal, warning
from megconn_core.geometry import Grid, Volume, rigid
from megconn_core.phrases import say
from megconn_core.protocols import PROTOCOLS
from megconn_core.protocols.comparison.visits import estimate, minus
from megconn_core.result import Chart, Estimate, Map, Matrix, Scale
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.visits import Visit, compare_visits, pairing
from support.dementia import dementia_summary
from support.visits import coarsened, resected

SENSORS = np.random.default_rng(0).normal(0, 80, (30, 3))


@pytest.fixture(scope="module")
def earlier(demo_case):
    review = load_review(demo_case)
    t1 = review.t1.with_data(review.t1.data[::2, ::2, ::2])
    t1 = Volume(t1.data, t1.affine @ np.diag([2, 2, 2, 1]))
    lesion = review.masks["lesion"].resample(t1.data.shape, t1.affine, order=0)
    result, settings = coarsened(review.results["tumor"], 12), PROTOCOLS["tumor"].settings()
    review = replace(review, t1=t1, masks={"lesion": lesion})
    return Visit("earlier", review, result, settings, "T1", ("a",), ("2024-01-10",), ("Neuromag",), SENSORS)


def again(visit, review=None, result=None, summary=None, quality=None, settings=None, **changes):
    """A later visit with the very same values, but for these."""
    summary = deepcopy(visit.result.summary) | (summary or {})
    summary["quality"] |= quality or {}
    parts = {
        "review": replace(visit.review, **review or {}),
        "result": replace(visit.result, summary=summary, **result or {}),
        "settings": visit.settings.model_copy(update=settings),
    }
    return replace(visit, **{"word": "later", "recordings": ("b",), "dates": ("2024-04-09",)} | parts | changes)


def scaled(visit, factors):
    """The maps, with the NAI of some bands so many times as large on the left."""
    left = visit.review.warp.to_mni(visit.result.maps["nai_delta"].grid.points())[:, 0] < 0
    factors = {f"nai_{band}": np.where(left, factor, 1) for band, factor in factors.items()}
    return {
        "maps": {name: replace(it, values=it.values * factors.get(name, 1)) for name, it in visit.result.maps.items()}
    }


def compared(one, other):
    return compare_visits(one, other, "change")


def stated(result):
    return [tuple(each.values()) for each in result.summary["stated_changes"]]


def warnings(result):
    return {each.code: each.text for each in result.findings if each.severity is Severity.WARNING}


def test_the_interval_of_a_change_is_welchs():
    one, other = np.random.default_rng(0).normal([[0], [1]], [[1], [3]], (2, 10))
    found = minus(*(estimate(each.mean(), stats.sem(each)) for each in (one, other)))
    assert found.bounds() == pytest.approx(stats.ttest_ind(one, other, equal_var=False).confidence_interval(), rel=0.01)


def test_like_visits_state_no_change_and_warn_of_nothing(earlier):
    result = compared(earlier, again(earlier))
    above_chance = [
        it["vs_mirror_verdict"] != "not above chance" for it in earlier.result.summary["contrasts"]["gmim"].values()
    ]
    assert (stated(result), warnings(result), result.summary["n_tested"]) == ([], {}, 5 + sum(above_chance))
    assert (result.key_map, bool(result.key_maps)) == (None, True)
    assert result.statements[0].startswith("No clear change")
    assert "90 days apart" in result.statements[-1]
    assert all(not np.nan_to_num(it.values).any() for it in result.maps.values() if it.measure.endswith("_change"))


def test_one_band_is_stated_and_what_head_position_could_make_is_not(earlier):
    fallen = again(earlier, result=scaled(earlier, {"delta": 0.5}))
    assert stated(compared(earlier, fallen)) == [("nai_vs_mirror", "delta", "lower")]
    tilted = scaled(earlier, dict.fromkeys(earlier.result.summary["bands"], 1.5))
    assert stated(compared(earlier, again(earlier, result=tilted, summary={"geometry_vs_mirror": 0.3}))) == []
    for unfit in (
        {"quality": {"state": "sleep"}},
        {"result": {"findings": (warning("too-short", say("Too short.")),)}},
        {"summary": {"bands": earlier.result.summary["bands"] | {"delta": [1, 3]}}},
    ):
        assert stated(compared(earlier, again(fallen, **unfit))) == []


@pytest.mark.parametrize("factors", [{"lower_alpha": 0.3, "upper_alpha": 0.3, "beta": 0.3}, {"delta": 3}])
def test_one_change_is_told_once_and_its_map_shows_it(earlier, factors):
    """All bands are 10% higher besides, as from head position."""
    maps = scaled(earlier, {band: 1.1 * factors.get(band, 1) for band in earlier.result.summary["bands"]})
    result, factor = compared(earlier, again(earlier, result=maps)), next(iter(factors.values()))
    direction = "higher" if factor > 1 else "lower"
    assert sorted(stated(result)) == sorted(("nai_vs_mirror", band, direction) for band in factors)
    sizes = [int(each) / 100 for each in re.findall(rf"(\d+)% {direction} \(95% interval", result.statements[0])]
    assert sizes == pytest.approx([abs(factor - 1)] * len(factors), rel=0.1)
    assert "mirror" not in result.statements[1]
    assert len(result.mapped_findings) == len(factors)
    for found in result.mapped_findings:
        shown = result.maps[found.map]
        inside = result.outlines[found.outline].mask.sample(shown.grid.points()) >= 0.5
        assert (shown.band in factors, found.sign) == (True, np.sign(factor - 1))
        assert np.nanmedian(shown.values[inside]) == pytest.approx((factor - 1) / (factor + 1), abs=0.05)
        assert np.isnan(shown.values[earlier.review.warp.to_mni(shown.grid.points())[:, 0] > 0]).all()


def test_only_the_shape_is_told_where_head_position_could_hide_which_bands_changed(earlier):
    factors = {band: 1.35 if band in ("delta", "theta") else 1 / 1.35 for band in earlier.result.summary["bands"]}
    result = compared(earlier, again(earlier, result=scaled(earlier, factors)))
    assert stated(result) == [("nai_vs_mirror", "spectrum", "slower")]
    assert "cannot tell which bands" in result.statements[0]
    assert (result.key_map, result.mapped_findings[0].sign) == ("slowing_vs_mirror_change_spectrum", 1)


def test_added_theta_is_not_faster_where_only_the_slow_bands_are_compared(earlier):
    bands = {
        band: np.add(edges, 2 * (band not in ("delta", "theta"))).tolist()
        for band, edges in earlier.result.summary["bands"].items()
    }
    result = compared(
        earlier, again(earlier, result=scaled(earlier, {"theta": 1.35, "delta": 1 / 1.35}), summary={"bands": bands})
    )
    assert stated(result) == [("nai_vs_mirror", "spectrum", "of another shape")]


def test_an_off_center_head_withholds_only_the_level_of_activity(earlier):
    parts = scaled(earlier, {"delta": 0.5}) | {"findings": (warning("head-position", say("Off center.")),)}
    result = compared(earlier, again(earlier, result=parts))
    assert stated(result) == [("nai_vs_mirror", "delta", "lower")]
    assert all(it in warnings(result)["withheld"] for it in ("absolute level", "mirror region is still tested"))


def test_what_a_visit_withholds_is_not_told_as_a_change(earlier):
    def visit(*codes, peak_hz=9.0, theta=0.2):
        made = of_protocol(earlier, "dementia", "relative_power", "theta", {"peak_hz": peak_hz})
        made.result.maps["relative_power_theta"].values[:] = theta
        return replace(made, result=replace(made.result, findings=tuple(warning(it, say("Odd.")) for it in codes)))

    for codes, told in (((), 2), (("no-peak",), 1), (("high-pass",), 1), (("too-short",), 0)):
        result = compared(visit(), again(visit(*codes, peak_hz=5.0, theta=0.5)))
        assert sum(each.startswith("Not tested against noise") for each in result.statements) == told
        is_withheld = result.maps["relative_power_change_theta"].doubt.startswith("Not to be interpreted")
        assert is_withheld == (codes in (("high-pass",), ("too-short",)))
    assert "in the later visit the recording is too short" in result.statements[0]


def test_resected_tissue_is_blank_and_a_visit_without_a_lesion_is_still_tested(earlier):
    center = earlier.review.masks["lesion"].centroid()
    cavity = resected(earlier.review.t1, center, 20)[1]
    masks = {"masks": {"cavity": cavity}, "mask_styles": {"cavity": MaskStyle.usual("cavity", MaskRole.RESECTION)}}
    inside = cavity.sample(earlier.result.maps["nai_theta"].grid.points()) >= 0.5
    maps = scaled(earlier, {"delta": 0.5})["maps"]
    maps["nai_theta"] = replace(maps["nai_theta"], values=maps["nai_theta"].values * np.where(inside, 50, 1))
    bare = {"contrasts": {}, "geometry_vs_mirror": None, "lesion_side": None}
    result = compared(earlier, again(earlier, masks, {"maps": maps, "outlines": {}}, bare))
    change = result.maps["nai_change_theta"].values
    assert inside.any()
    assert np.array_equal(np.isnan(change), inside)
    assert np.nanmax(np.abs(change)) < 0.02
    assert np.isfinite(result.maps["nai_earlier_theta"].values).all()
    assert stated(result) == [("nai_vs_mirror", "delta", "lower")]
    assert "overlaps 100% of the earlier lesion" in " ".join(result.statements)


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"review": {"patient_id": "", "patient_name": ""}}, "identity-unknown", "Neither a name nor an ID"),
        ({"review": {"is_template": True}}, "template-visit", "later visit has a template"),
        ({"systems": ("CTF",)}, "other-system", "NAI) is not compared"),
        ({"quality": {"noise_model": "empty room"}}, "other-noise-model", "by empty room later"),
        ({"summary": {"seconds_used": 150}}, "other-amount", "150 s of clean data later"),
        ({"sensors_ras": SENSORS + np.array([0, 0, 15])}, "other-position", "15 mm"),
        (
            {"settings": {"cleaning": "ssp", "seed": 5}},
            "other-settings",
            "differ: cleaning was ica earlier and ssp later.",
        ),
        ({"result": {"findings": (warning("own", say("It moved.")),)}}, "own", "Later visit: It moved."),
    ],
)
def test_what_else_differs_is_a_warning(earlier, changes, code, words):
    result = compared(earlier, again(earlier, **changes))
    assert list(warnings(result)) == [code]
    assert words in warnings(result)[code]
    assert ("nai_change_delta" in result.maps) == (code not in ("other-system", "other-noise-model"))
    assert ("gmim_change_delta" in result.maps) == (code != "other-amount")
    np.testing.assert_allclose(result.summary["alignment"]["earlier_to_later"], np.eye(4), atol=0.05)


def test_what_cannot_be_compared_is_refused(earlier):
    for changes, words in (
        ({"settings": {"orientations": 3}}, "incomparable: orientations was 2 earlier and 3 later"),
        ({"dates": ("2023-12-31",)}, "wrong sign. Compare them the other way round"),
        ({"review": {"simulated": False}}, "Only the earlier visit is simulated"),
    ):
        with pytest.raises(InputError, match=words):
            compared(earlier, again(earlier, **changes))


def test_nothing_is_tested_across_systems(earlier):
    tested = [
        compared(earlier, again(earlier, systems=each)).summary["n_tested"] for each in (earlier.systems, ("CTF",))
    ]
    assert (tested[0] > 0, tested[1]) == (True, 0)


@pytest.mark.parametrize("date", ["2000-01-01", "1920-05-04"])
def test_an_anonymizers_date_tells_no_order(earlier, date):
    assert "no-dates" in [each.code for each in compared(earlier, again(earlier, dates=(date,))).findings]


def test_the_registrations_verdict_holds(earlier, monkeypatch):
    def with_fit(score, finding):
        monkeypatch.setattr(pairing, "register_rigid", lambda *_: RigidFit(np.eye(4), score, (finding,)))
        return compared(earlier, again(earlier, mri_sha256="another"))

    assert "60% of the head" in warnings(with_fit(0.6, warning("alignment-doubtful", say(""))))["alignment-doubtful"]
    for code, words in (("alignment-failed", "two different people"), ("alignment-mirrored", "may be mirrored")):
        with pytest.raises(InputError, match=words):
            with_fit(0.3, refusal(code, "", ""))


def of_protocol(visit, protocol, measure, band, summary, grid=None, **parts):
    """With one map, which is 1 everywhere."""
    grid = grid or visit.result.maps["nai_delta"].grid
    shown = Map(measure, band, measure, "", Scale.SEQUENTIAL, "", grid, np.ones(len(grid)), 1.0)
    summary = {"seconds_used": 300, "bands": {band: [4, 7]}, "quality": visit.result.summary["quality"]} | summary
    parts = {"maps": {shown.name: shown}, "charts": {}} | parts
    result = replace(visit.result, protocol=protocol, summary=summary, **parts)
    return replace(visit, result=result, settings=PROTOCOLS[protocol].settings())


def test_a_hub_has_moved_only_if_both_visits_reproduce_it(earlier):
    def visit(ras, reproducible=True):
        peak = {"ras": ras, "reproducible": reproducible, "region_name": "Left insula", "degree": 300}
        peak |= {"verdict": "no reproducible maximum", "chance_degree": 100}
        return of_protocol(earlier, "epilepsy", "node_degree", "theta", {"peaks": {"theta": peak}})

    for later, moved_mm, words in (
        (visit([30, 40, 0]), 50, "50 mm apart. Each is sure to about 20 mm, so they are different places."),
        (visit([0, 12, 0]), 12, "counts as the same place"),
        (visit([30, 40, 0], reproducible=False), None, "Later: no reproducible maximum"),
    ):
        result = compared(visit([0, 0, 0]), again(later))
        assert result.summary["hubs_moved_mm"] == {"theta": moved_mm}
        assert words in result.statements[0]


def test_the_strokes_balance_is_left_against_right_and_does_not_saturate(earlier):
    def visit(left, right, affected="left", verdict="no clear difference", **summary):
        marks = {
            side: (Estimate(itpc, itpc - 0.02, itpc + 0.02),) for side, itpc in {"left": left, "right": right}.items()
        }
        summary |= {"affected": affected, "n_trials": 180, "regions": {"bankssts": {"verdict": verdict}}}
        return of_protocol(earlier, "stroke", "itpc", "gamma", summary, charts={"itpc": Chart("", "", ("",), marks)})

    even, weak_left, fell = visit(0.7, 0.7), visit(0.42, 0.7), [("left_vs_right_bankssts", None, "lower")]
    result = compared(even, again(weak_left))
    assert stated(result) == fell
    assert "on the left fell against that on the right: from 100% " in result.statements[0]
    assert stated(compared(weak_left, again(even))) == [("left_vs_right_bankssts", None, "higher")]
    weak_right = visit(0.7, 0.42)
    shown = weak_right.result.maps["itpc_gamma"]
    shown.values[:] = np.where(earlier.review.warp.to_mni(shown.grid.points())[:, 0] > 0, 0.7, 0.5)
    result = compared(even, again(weak_right))
    [found] = result.mapped_findings
    assert all("on the right fell against" in each for each in (result.statements[0], found.label))
    assert found.sign == -1
    assert earlier.review.warp.to_mni(np.array([result.maps[found.map].peak]))[0, 0] > 0
    assert stated(compared(even, again(visit(0.06, 0.7)))) == fell
    assert stated(compared(weak_left, again(visit(0.42, 0.7, "right")))) == []
    # A head that moved away from the left sensors, by the fields and, for a visit without them, by its offset.
    near, far = visit(0.7, 0.7, left_over_right_field=1.3), visit(0.42, 0.7, left_over_right_field=0.8)
    assert stated(compared(near, again(far))) == []
    for moved_mm, found in ((10, []), (-10, fell)):
        offset = {"head_offset_mm": earlier.summary.quality.head_offset_mm + moved_mm}
        assert stated(compared(even, again(weak_left, quality=offset))) == found
    assert compared(even, again(visit(0.07, 0.07, verdict="no response above chance"))).summary["n_tested"] == 0
    pickup = compared(even, again(weak_left, result={"findings": (warning("stimulus-artifact", say("Pickup.")),)}))
    assert "because in the later visit the 40 Hz field may be pickup" in pickup.statements[0]


def test_seeds_are_paired_by_name_and_their_means_tested(earlier):
    def visit(z, shift_mm, definition="any_lag"):
        points = np.array([[-30.0, 0, 0], [30, 0, 0]]) + shift_mm
        grid = Grid.of_patches(points, Volume(np.array([[[1]], [[2]]]), rigid(shift_mm=points[0])), 20)
        pairs = np.array([[np.nan, z], [z, np.nan]])
        about = "excess_rest", "alpha", "Coupling", "z", Scale.DIVERGING, "", ("A", "B"), ("N", "N")
        parts = {
            "charts": {"rest": Chart("", "", ("Alpha",), {"Within N": (Estimate(z, z - 0.02, z + 0.02),)})},
            "matrices": {"excess_rest_alpha": Matrix(*about, points, pairs, (-0.4, 0.4))},
        }
        return of_protocol(
            earlier, "networks", "excess_rest", "alpha", {"excess_definition": definition}, grid, **parts
        )

    result = compared(visit(0.3, 0), again(visit(0.1, 4)))
    assert stated(result) == [("rest_within_n", "alpha", "lower")]
    assert result.matrices["excess_rest_change_alpha"].values[0, 1] == pytest.approx(-0.2)
    assert stated(compared(visit(0.3, 0), again(visit(0.27, 0)))) == []
    old = compared(visit(0.3, 0, None), again(visit(0.1, 4, None)))
    assert stated(old) == []
    assert "Analyze both visits again" in warnings(old)["withheld"]
    with pytest.raises(InputError, match="different seeds"):
        compared(visit(0.3, 0), again(visit(0.3, 0), summary={"seeds": ["A", "B"]}))
    with pytest.raises(InputError, match="The earlier visit was analyzed by an earlier release"):
        compared(visit(0.3, 0, None), again(visit(0.3, 0)))


def test_dementias_comparison_leads_with_what_changed(earlier):
    one, other = (
        of_protocol(earlier, "dementia", "aec_c", "beta", dementia_summary(peak_hz, aec_c))
        for peak_hz, aec_c in ((9.4, 0.62), (9.1, 0.5))
    )
    result = compared(one, again(other))
    assert stated(result) == [("global_aec_c", "beta", "lower")]
    assert "(AEC-c), fell from 0.620 to 0.500" in result.statements[0]
    assert result.key_maps[0] == "aec_c_change_beta"
    assert compared(one, again(one)).statements[0].startswith("No clear change was found in connectivity")

    slowed = of_protocol(earlier, "dementia", "aec_c", "beta", dementia_summary(8, 0.62, [2, 2, 1, 1, 1]))
    assert set(stated(compared(one, again(slowed)))) == {
        ("peak_hz", None, "lower"),
        ("relative_power", "spectrum", "slower"),
    }
    findings = warning("high-pass", say("Filtered.")), warning("no-peak", say("Flat."))
    assert stated(compared(one, again(slowed, result={"findings": findings}))) == []
