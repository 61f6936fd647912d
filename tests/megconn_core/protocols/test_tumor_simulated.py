"""Planted answers through the whole pipeline. The planted loss is three quarters of the alpha rhythm's power."""

import re
import shutil

import nibabel as nib
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from megconn_core import Case
from megconn_core.anatomy.templates import depth_under_vault_mm
from megconn_core.result.nifti import to_nifti
from megconn_core.simulate import Activity, Session, simulate_run
from support.commands import summary_of
from support.head_shapes import with_landmarks_only
from support.implants import Magnet, with_implants

ALPHA = {"lower_alpha", "upper_alpha"}


@pytest.fixture(scope="module")
def case(head, tmp_path_factory):
    """With a tumor on the right, whose anatomy is thus fitted once."""
    t1, mask = (to_nifti(volume, simulated=True) for volume in head.images("right", voxel_mm=2))
    case = Case.create(tmp_path_factory.mktemp("right") / "case", mri=t1)
    case.add_mask(mask, "Tumor")
    return case


@pytest.fixture
def analyze(case, head):
    def run(activity, seconds=150, noise_handling="auto", **session):
        case.update(meg=simulate_run(head, activity, Session(seconds, rate_hz=250, **session)))
        return case.run("tumor", grid_mm=10, noise_handling=noise_handling)

    return run


def assert_alpha_loss(summary, side):
    stated = summary["stated_findings"]
    assert {(each["direction"], each["side"]) for each in stated} == {("lower", side)}
    assert {each["band"] for each in stated} <= ALPHA
    assert summary["iaf_hz"] == 9.5
    for band, contrast in summary["contrasts"]["relative_nai"].items():
        assert (contrast["vs_mirror_interval"][1] < 0) == (band in ALPHA)


def x_in_template(head, image, sign):
    """The mean place of the hundredth of a map that lies farthest in the direction of `sign`."""
    data = sign * image.get_fdata()
    extreme = nib.affines.apply_affine(image.affine, np.argwhere(data > np.percentile(data[data != 0], 99)))
    return head.to_template(extreme)[:, 0].mean()


def test_a_loss_on_the_left_is_found_there_and_in_alpha(demo_case, head):
    assert_alpha_loss(summary_of(demo_case), "left")
    name = "relative_nai_vs_mirror_lower_alpha.nii.gz"
    assert x_in_template(head, nib.load(demo_case / "results/tumor" / name), -1) < -30
    mni = nib.load(demo_case / "results/tumor/mni" / name)
    lowest = nib.affines.apply_affine(mni.affine, np.unravel_index(mni.get_fdata().argmin(), mni.shape))
    assert np.linalg.norm(lowest - (-45, -47, 24)) < 36  # the tumor's radius and the loss's reach


def test_a_loss_on_the_right_is_found_there_and_in_alpha(analyze, head):
    result = analyze(Activity("right"))
    assert_alpha_loss(result.summary, "right")
    assert result.key_map in {f"power_vs_mirror_{band}" for band in ALPHA}
    assert x_in_template(head, result.maps[result.key_map].to_nifti(), -1) > 30
    assert re.match(
        r"In and around the right tumor, alpha activity \(6.5–12.5 Hz\) is \d\d% lower", result.statements[0]
    )
    for band in result.summary["bands"]:
        assert bool(result.findings_in(result.maps[f"activity_{band}"])) == (band in ALPHA)
    assert not re.search("delta|theta|beta|higher", " ".join(result.statements))
    assert result.key_maps[1:] == tuple(
        result.key_map.replace("power_vs_mirror", each) for each in ("activity", "gmim")
    )
    assert {name for name, each in result.maps.items() if each.at_chance and each.measure == "gmim"} == {
        f"gmim_{band}" for band in ("delta", "theta", "beta")
    }


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0, 0.75])
def test_a_magnet_over_the_tumor_neither_makes_a_finding_nor_hides_one(case, head, loss):
    raw = simulate_run(head, Activity("right", alpha_loss=loss), Session(150, rate_hz=250))
    over_it = head.head_to_ras.inverse()(head.to_ras(np.array([[72.0, -52, 32]])))[0]
    case.update(meg=with_implants(raw, [Magnet(tuple(over_it))]))
    result = case.run("tumor", grid_mm=10, noise_handling="auto")
    assert "right side of the skull" in next(each.text for each in result.findings if each.code == "implant")
    assert result.summary["quality"]["grades"]["implant"] == "good"
    if loss:
        assert_alpha_loss(result.summary, "right")
    else:
        assert result.summary["stated_findings"] == []


@pytest.mark.slow
def test_nothing_is_stated_on_landmarks_alone_until_they_are_placed(case, head, tmp_path):
    case = Case.open(shutil.copytree(case.folder, tmp_path / "case"))
    case.update(meg=(raw := with_landmarks_only(simulate_run(head, Activity("right"), Session(150, rate_hz=250)))))
    result = case.run("tumor", grid_mm=10, noise_handling="auto")
    assert (result.summary["stated_findings"], result.key_map) == ([], None)
    assert result.statements[0] == "The landmarks have not been placed on the MRI, so no finding is stated."
    assert result.summary["quality"]["verdict"] == "doubtful"
    case.set_coregistration(0, None, head.head_to_ras(1000 * np.array([each["r"] for each in raw.info["dig"]])))
    assert_alpha_loss(case.run("tumor").summary, "right")


@pytest.mark.slow
def test_added_slow_waves_are_told_in_delta_alone_and_the_activity_map_peaks_there(analyze, head):
    result = analyze(Activity("right", alpha_loss=0, slow_waves=6))
    assert result.summary["stated_findings"] == [
        {"measure": "nai", "band": "delta", "direction": "higher", "side": "right"}
    ]
    assert result.key_maps[:2] == ("power_vs_mirror_delta", "activity_delta")
    points = head.to_template(result.maps["activity_delta"].grid.points())
    assert np.linalg.norm(points[result.maps["activity_delta"].values.argmax()] - (45, -47, 24)) < 36

    # Theta is even all over the cortex.
    depths_mm, (activity, nai) = (
        depth_under_vault_mm(points),
        (result.maps[f"{it}_theta"].values for it in ("activity", "nai")),
    )
    assert nai[depths_mm > 45].mean() > 1.8 * nai[depths_mm < 20].mean()
    assert activity[depths_mm > 45].mean() == pytest.approx(activity[depths_mm < 20].mean(), rel=0.25)


@pytest.mark.slow
def test_lost_coupling_is_told_as_that_alone(analyze):
    result = analyze(Activity("right", alpha_loss=0, disconnected=True), seconds=240)
    stated = result.summary["stated_findings"]
    assert {(each["measure"], each["direction"]) for each in stated} == {("gmim", "lower")}
    assert {each["band"] for each in stated} <= ALPHA
    assert result.key_map.startswith("gmim_vs_mirror")


@pytest.mark.slow
@pytest.mark.parametrize(
    "placement",
    [{}, {"offset_mm": -10, "noise": 4, "noise_handling": "sss"}, {"roll_deg": 10}],
    ids=["centered", "10 mm left, with noise that SSS has colored", "rolled"],
)
def test_with_nothing_planted_there_is_no_finding(analyze, placement):
    result = analyze(Activity("right", alpha_loss=0), seed=7, **placement)
    summary = result.summary
    assert (summary["stated_findings"], result.key_map) == ([], None)
    assert result.key_maps == ("activity_upper_alpha", "gmim_upper_alpha")
    assert re.search(r"tissue is normal: a loss in all bands .* With only 1\d\d s of data", result.statements[0])
    quality = summary["quality"]
    assert quality["head_offset_mm"] == pytest.approx(placement.get("offset_mm", 0), abs=3)
    assert quality["head_roll_deg"] == pytest.approx(placement.get("roll_deg", 0), abs=3)
    if offset_mm := placement.get("offset_mm"):
        # The bias is there, and is seen through.
        assert np.sign(offset_mm) * summary["contrasts"]["nai"]["theta"]["vs_mirror"] > 0.02
        assert np.sign(summary["geometry_vs_mirror"]) == np.sign(offset_mm)


@pytest.mark.slow
def test_a_short_run_states_nothing_even_of_a_planted_loss(analyze):
    result = analyze(Activity("right", alpha_loss=1), seconds=60)
    assert result.summary["contrasts"]["relative_nai"]["lower_alpha"]["vs_mirror"] < 0
    assert result.summary["stated_findings"] == []
    assert "too short to interpret" in result.summary["quality"]["warnings"][0]


@pytest.mark.slow
def test_without_an_alpha_rhythm_the_bands_are_fixed_and_it_says_so(analyze):
    summary = analyze(Activity("right", alpha_hz=None), seconds=40).summary
    assert (summary["iaf_hz"], summary["bands"]["lower_alpha"]) == (None, [8, 10])
    assert any("no alpha peak" in text for text in summary["quality"]["warnings"])


@pytest.mark.slow
def test_two_threads_give_the_numbers_of_one(case, head, tmp_path):
    runs = [simulate_run(head, Activity("right"), Session(24, rate_hz=250, seed=seed)) for seed in (1, 2)]
    case.update(meg=runs)
    twin, settings = (
        Case.open(shutil.copytree(case.folder, tmp_path / "twin")),
        {"grid_mm": 12, "noise_handling": "auto"},
    )
    with threadpool_limits(2):
        together = twin.run("tumor", **settings)
    for name, alone in case.run("tumor", **settings).maps.items():
        np.testing.assert_allclose(
            together.maps[name].values, alone.values, atol=1e-4 * np.nanmax(np.abs(alone.values))
        )
