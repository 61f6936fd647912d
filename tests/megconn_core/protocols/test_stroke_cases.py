"""From files to results: a simulated head that is turned and off center in the scanner, and the real sample."""

from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest

from megconn_core import Case
from megconn_core.errors import InputError
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.protocols.stroke.measurement import affected_side
from megconn_core.simulate import Activity, Session, simulate_run
from megconn_core.simulate.stroke import AUDITORY, Tones, with_tones
from support.identity import files_named_in_a_copy
from support.patients import with_anatomy_of
from support.printed import unprinted_statements

SESSION = Session(40, 300, artifacts=False)
QUICK = {"vertices": 1000, "cleaning": "off"}


@pytest.fixture(scope="module")
def rest(head):
    return simulate_run(head, Activity(None), SESSION)


@pytest.fixture(scope="module")
def case(demo_case, rest, tmp_path_factory):
    """With the demo's T1, and its lesion on the left."""
    folder, images = with_anatomy_of(demo_case, tmp_path_factory.mktemp("stroke") / "case"), demo_case / "simulated"
    return Case.create(folder, meg=[rest], mri=images / "simulated_T1.nii.gz", lesion=images / "simulated_tumor.nii.gz")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "other", "tones", "noise"),
    [("left", "right", Tones(30, 0), "initial rest"), ("right", "left", Tones(0, 30, first_s=2), "baselines")],
)
def test_a_response_on_one_side_is_found_there(case, head, rest, side, other, tones, noise):
    case.update(meg=[with_tones(rest, head, tones, SESSION)])
    summary = case.run("stroke", **QUICK).summary
    assert (summary["affected"], summary["peak"]["side"], summary["quality"]["noise_model"]) == ("left", side, noise)
    assert summary["n_trials"] == len(tones.onsets_s(SESSION))
    assert summary["itpc_z"][side] > summary["itpc_z"][other]
    assert not summary["response"]["artifact_suspected"]
    for region in summary["regions"].values():
        assert region["itpc"][side] > region["itpc"][other]
        assert (region["strength_ratio"] > 1) == (side == "left")
    assert summary["left_over_right_field"] == pytest.approx(1, abs=0.15)

    image = nib.load(case.folder / "results/stroke/itpc_gamma.nii.gz")
    peak = apply_affine(image.affine, np.unravel_index(image.get_fdata().argmax(), image.shape))
    assert np.linalg.norm(peak - head.to_ras(AUDITORY.positions[int(side == "right")])) < 20


def test_refusals_name_the_remedy(case, head, rest):
    case.update(meg=[rest])
    with pytest.raises(InputError, match=r"no sound channel and no triggers.*40 Hz tone") as refused:
        case.run("stroke", **QUICK)
    assert "megconn stimulus" in refused.value.option
    with pytest.raises(InputError, match=r"set to right, but .* lies in the left hemisphere"):
        case.run("stroke", side="right", **QUICK)
    case.update(meg=[with_tones(rest, head, Tones(first_s=30), SESSION)])
    with pytest.raises(InputError, match=r"only 5 tones .* at least 10 .*add runs"):
        case.run("stroke", **QUICK)


def test_the_side_is_the_patients_own_and_is_never_guessed():
    warp = SimpleNamespace(to_mni=lambda points: points - [40, 0, 0])  # the midline is at x = 40

    def lesion(x_mm):
        return SimpleNamespace(name="mask", volume=Volume(np.ones((10, 10, 10), bool), rigid(shift_mm=(x_mm, 0, 20))))

    assert affected_side(lesion(10), warp, "auto") == affected_side(lesion(10), warp, "left")
    assert (affected_side(lesion(60), warp, "auto").side, affected_side(lesion(60), warp, "auto").lesion_ml) == (
        "right",
        1,
    )
    for unclear, code in ((None, "no-lesion"), (lesion(35.5), "bilateral-lesion")):
        with pytest.raises(InputError, match="Say which hemisphere") as refused:
            affected_side(unclear, warp, "auto")
        assert "--side left or --side right" in refused.value.option
        assert [finding.code for finding in affected_side(unclear, warp, "right").findings] == [code]


@pytest.mark.slow
def test_the_samples_plain_tones_give_numbers_and_no_finding(sample_copy):
    case = Case.open(sample_copy)
    with pytest.raises(InputError, match=r"1 \(7×\), 2 \(8×\).*Name the tone's"):
        case.run("stroke", vertices=1000)
    result = case.run("stroke", vertices=1000, stim_codes="1,2")
    assert files_named_in_a_copy(case, result) == []
    assert unprinted_statements(case, result) == []
    assert "because there are too few trials, and the stimuli are not the paper's" in result.statements[0]
    verdicts = {region["verdict"] for region in result.summary["regions"].values()}
    assert verdicts <= {"no response above chance", "not interpreted"}
    assert {"few-trials", "other-stimulus"} <= {finding.code for finding in result.findings}
    assert (result.summary["affected"], result.summary["n_tones"]) == ("left", 15)
