from dataclasses import replace

import mne
import nibabel as nib
import numpy as np
import pytest
from mne.io.constants import FIFF

from megconn_core import store
from megconn_core.anatomy import Coregistration, Digitization, coregister, fit_head, template_mri
from megconn_core.anatomy.digitization import skin_of
from megconn_core.anatomy.other_head import are_two_heads
from megconn_core.errors import InputError
from megconn_core.geometry import Frame, Transform, apply_affine, rigid
from megconn_core.geometry.surface import icosphere
from megconn_core.readers import read_mri
from megconn_core.readers.meg.sensors import read_digitized_points
from megconn_core.simulate import Session, simulate_head
from megconn_core.simulate.recording import run_info
from support.anatomy import centers, dice, gaps, surface_ras_to_ras
from support.data import shared
from support.head_shapes import KINDS, NONE, digitize


@pytest.fixture(scope="module")
def digitized(phantom):
    return phantom.digitize()[0]


@pytest.fixture(scope="module")
def truth(phantom):
    return phantom.digitize()[1]


def errors_mm(head, result, truth):
    """At points throughout the brain."""
    points = head.brain.points()
    return gaps(result.head_to_ras(apply_affine(np.linalg.inv(truth), points)), points)


def codes(result):
    return {finding.code for finding in result.findings}


def given(matrix):
    return Transform(Frame.HEAD, Frame.RAS, matrix)


def with_swapped_ears(digitized):
    """The head frame that a digitizer builds from swapped ears is turned half over about its y axis."""
    turn = np.array([-1, 1, -1])
    return Digitization(digitized.landmarks[::-1] * turn, digitized.head_shape * turn, digitized.sensors * turn, NONE)


def test_head_shape_corrects_the_landmarks(phantom_head, digitized, truth):
    result = coregister(phantom_head, digitized)
    assert errors_mm(phantom_head, result, truth).max() < 2
    assert result.headshape_mm < 1
    assert not result.findings


def test_strays_and_missing_points_are_dropped(phantom_head, digitized, truth):
    points = digitized.head_shape.copy()
    points[:25] *= 1.3
    points[25] = np.nan
    result = coregister(phantom_head, replace(digitized, head_shape=points))
    assert errors_mm(phantom_head, result, truth).max() < 2
    assert not result.kept[:26].any()
    assert result.kept[26:].mean() > 0.95
    assert "head-shape-strays" in codes(result)


@pytest.mark.slow
def test_a_defaced_scan_with_thick_slices_and_nan_gives_the_same_anatomy(phantom, phantom_head, digitized, truth):
    def is_face(points, margin_mm=0):
        in_colin = phantom.to_colin(points)
        return (in_colin[..., 1] > 45) & (in_colin[..., 2] < -32 - margin_mm)

    data = np.where(is_face(centers(phantom.t1)), np.nan, phantom.t1.data)
    slabs = phantom.t1.affine @ rigid(shift_mm=(0, 0, 0.5)) @ np.diag([1, 1, 2, 1])
    head = fit_head(read_mri(nib.Nifti1Image((data[..., ::2] + data[..., 1::2])[..., None], slabs)).volume)
    points = phantom_head.brain.points()[::10]
    assert codes(head) == {"thick-slices"}
    assert dice(head.brain.sample(centers(phantom.t1)) > 0.5, phantom_head.brain.data) > 0.96
    assert gaps(head.warp.to_mni(points), phantom_head.warp.to_mni(points)).mean() < 1.5

    result = coregister(head, digitized)
    on_face = is_face(apply_affine(truth, digitized.head_shape), margin_mm=8)
    assert on_face.any()
    assert not result.kept[on_face].any()
    assert errors_mm(head, result, truth).max() < 3


def test_electrodes_do_not_pull_the_head_toward_them(phantom_head, digitized, truth):
    center = np.array([0, 0, 40])
    outward = digitized.head_shape - center
    electrodes = digitized.head_shape + 4 * outward / np.linalg.norm(outward, axis=1, keepdims=True)
    result = coregister(phantom_head, replace(digitized, head_shape=NONE, electrodes=electrodes))
    assert errors_mm(phantom_head, result, truth).max() < 2.5


def test_landmarks_alone_are_rough_until_they_are_placed_on_the_mri(phantom_head, digitized, truth):
    result = coregister(phantom_head, replace(digitized, head_shape=NONE))
    assert errors_mm(phantom_head, result, truth).max() < 12
    assert result.headshape_mm is None
    assert codes(result) == {"landmarks-unplaced"}
    placed = replace(phantom_head, landmarks=apply_affine(truth, digitized.landmarks), has_placed_landmarks=True)
    result = coregister(placed, replace(digitized, head_shape=NONE))
    assert errors_mm(phantom_head, result, truth).max() < 0.5
    assert codes(result) == {"no-head-shape"}


def test_head_shape_alone_is_used_with_a_warning(phantom_head, digitized, truth):
    result = coregister(phantom_head, replace(digitized, landmarks=None))
    assert errors_mm(phantom_head, result, truth).max() < 2
    assert codes(result) == {"no-landmarks"}


def test_swapped_ears_are_repaired(phantom_head, digitized, truth):
    result = coregister(phantom_head, with_swapped_ears(digitized))
    assert errors_mm(phantom_head, result, truth @ rigid((0, 180, 0))).max() < 2
    assert codes(result) == {"ears-swapped"}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: replace(with_swapped_ears(d), head_shape=NONE), "left and right cannot be told"),
        (lambda d: replace(d, sensors=d.sensors * (-1, 1, -1)), "left and right cannot be told"),
        (lambda d: replace(with_swapped_ears(d), landmarks=None), "does not cover the top"),
        (lambda d: replace(d, sensors=d.sensors - (0, 0, 40)), "reaches through"),
        (lambda d: replace(d, sensors=d.sensors * 3), "sensors lie"),
        (lambda d: replace(d, landmarks=d.landmarks / 1000), "proportions of a head"),
        (lambda d: replace(d, landmarks=None, head_shape=NONE), "neither digitized landmarks nor"),
        (lambda d: replace(d, head_shape=d.head_shape * 1.5), "head-shape points lie on|reaches through"),
    ],
    ids=["swap unconfirmed", "helmet below", "swap unseen", "helmet low", "helmet far", "meters", "nothing", "too big"],
)
def test_a_clearly_wrong_digitization_is_refused(phantom_head, digitized, spoil, cause):
    with pytest.raises(InputError, match=cause):
        coregister(phantom_head, spoil(digitized))


def test_a_given_transform_is_measured_and_not_moved(phantom_head, digitized, truth, tmp_path):
    matrix = rigid(shift_mm=(0, 0, 8)) @ truth
    result = coregister(phantom_head, digitized, given(matrix))
    np.testing.assert_array_equal(result.head_to_ras.matrix, matrix)
    assert "head-shape-far" in codes(result)
    store.save(tmp_path / "result.npz", result)
    assert store.load(tmp_path / "result.npz", Coregistration).findings == result.findings


def test_a_given_transform_that_only_nods_the_head_is_refused(phantom_head, digitized, truth):
    nod = rigid((13, 0, 0), (0, 10, 30)) @ rigid(shift_mm=(0, -10, -30))
    with pytest.raises(InputError, match=r"placed 1\d mm from where .* leave that coregistration out"):
        coregister(phantom_head, digitized, given(truth @ nod))
    assert not coregister(phantom_head, digitized, given(truth)).findings


def test_with_landmarks_alone_a_given_turn_about_the_ears_is_refused(phantom_head, digitized, truth):
    """It moves the nasion only, so the landmarks' mean distance stays small."""
    bare = replace(digitized, head_shape=NONE, sensors=NONE)
    with pytest.raises(InputError, match=r"placed \d+ mm from where"):
        coregister(phantom_head, bare, given(truth @ rigid((28, 0, 0))))
    assert not coregister(phantom_head, bare, given(truth)).findings


def scaled(digitized, scales):
    return replace(digitized, landmarks=digitized.landmarks * scales, head_shape=digitized.head_shape * scales)


def test_a_narrower_head_is_another_wherever_it_is_placed(phantom_head, digitized):
    other = scaled(digitized, (0.9, 1, 1))
    result = coregister(phantom_head, other)
    assert result.is_another_head
    (finding,) = (each for each in result.findings if each.code == "another-head")
    assert all(words in finding.text for words in ("mm under", "% smaller", "same person"))
    for matrix in (result.head_to_ras.matrix, rigid(shift_mm=(0, 3, 0)) @ result.head_to_ras.matrix):
        assert coregister(phantom_head, other, given(matrix)).is_another_head
    assert not coregister(replace(phantom_head, is_template=True), other).is_another_head


def test_on_the_templates_scalp_only_a_head_of_quite_another_size_is_refused(phantom_head, digitized):
    stripped = replace(phantom_head, scalp_is_template=True)
    assert not coregister(stripped, scaled(digitized, 0.96)).is_another_head
    with pytest.raises(InputError, match="same person"):
        coregister(stripped, scaled(digitized, 0.88))


@pytest.mark.parametrize("kind", KINDS)
def test_the_patients_own_head_passes_however_it_was_digitized(phantom_head, kind):
    own, true = digitize(phantom_head, kind, 0)
    assert not coregister(phantom_head, own, true).is_another_head
    assert not are_two_heads(own, digitize(phantom_head, "careful", 1)[0])


def test_a_thick_cap_is_warned_of_and_not_refused(phantom_head, digitized, truth):
    heights_mm, normals, _ = skin_of(phantom_head).measure(points := apply_affine(truth, digitized.head_shape))
    lifted = points + normals * (7.5 * (digitized.head_shape[:, 2] > 15) - heights_mm)[:, None]
    result = coregister(phantom_head, replace(digitized, head_shape=given(truth).inverse()(lifted)), given(truth))
    assert np.median(result.distances_mm) > 6
    assert "head-shape-far" in codes(result)
    assert not result.is_another_head


def test_two_head_shapes_tell_what_their_landmarks_do_not(digitized):
    other = scaled(digitized, (1.1, 0.88, 1))
    assert are_two_heads(digitized, other)
    assert are_two_heads(other, with_swapped_ears(digitized))
    assert not are_two_heads(digitized, with_swapped_ears(digitized))
    assert not are_two_heads(digitized, replace(other, head_shape=NONE))


def test_landmarks_alone_tell_only_a_small_child_from_an_adult(digitized):
    bare = replace(digitized, head_shape=NONE)
    coils = replace(bare, landmarks=bare.landmarks + np.array([[-10, 15, 0], [0, 10, 15], [10, 15, 0]]))
    assert not are_two_heads(bare, coils)
    assert are_two_heads(bare, scaled(bare, 0.7))
    assert not are_two_heads(bare, replace(bare, landmarks=None))
    assert not are_two_heads(bare, replace(bare, landmarks=np.zeros((3, 3))))


def worn(head, truth, height_mm, toward=(0, 0, 1), cosine=-0.1):
    """Sensors at a height over the scalp, with 2.5 mm of error, in the head frame."""
    rays, skin = icosphere(3).vertices, head.outer_skin
    chosen = np.flatnonzero((rays @ toward > cosine) & (rays[:, 2] > -0.1))
    heights = height_mm + np.random.default_rng(0).normal(0, 2.5, (len(chosen), 1))
    return apply_affine(np.linalg.inv(truth), skin.vertices[chosen] + heights * skin.vertex_normals()[chosen])


@pytest.mark.parametrize("patch", [(), ((0, -1, 0), 0.85)], ids=["whole head", "occipital"])
def test_sensors_worn_on_the_scalp_are_accepted(phantom_head, digitized, truth, patch):
    opm = replace(digitized, sensors=worn(phantom_head, truth, 5, *patch))
    assert not coregister(phantom_head, opm).findings
    assert codes(template_mri(opm)) <= {"template-mri", "head-shape-off-image"}


def test_worn_sensors_in_the_skull_are_refused(phantom_head, digitized, truth):
    with pytest.raises(InputError, match="reaches through"):
        coregister(phantom_head, replace(digitized, sensors=worn(phantom_head, truth, 5) + np.array([15, 0, 0])))


def test_a_given_transform_overrides_unusable_landmarks(phantom_head, digitized, truth):
    result = coregister(phantom_head, replace(digitized, landmarks=np.zeros((3, 3))), given(truth))
    assert codes(result) == {"landmarks-unusable"}


@pytest.mark.parametrize(
    "fault",
    [
        np.diag([-1.0, 1, 1, 1]),
        np.diag([1.1, 1.1, 1.1, 1]),
        rigid((0, 180, 0)),
        rigid((0, 0, 180)),
        rigid(shift_mm=(0, 0, 25)),
    ],
    ids=["mirrored", "scaled", "upside down", "front for back", "shifted"],
)
def test_a_clearly_wrong_given_transform_is_refused(phantom_head, digitized, truth, fault):
    with pytest.raises(InputError, match="leave that coregistration out"):
        coregister(phantom_head, digitized, given(truth @ fault))


@pytest.fixture(scope="module")
def sample(fitted):
    """The head, its digitization and the manual coregistration."""
    info = mne.io.read_info(shared("sample/sample_raw.fif"), verbose="error")

    def points(*kinds):
        return 1000 * np.array([point["r"] for point in info["dig"] if point["kind"] in kinds], float)

    coils = np.array([info["chs"][index]["loc"][:3] for index in mne.pick_types(info, meg=True)])
    digitization = Digitization(
        landmarks=points(FIFF.FIFFV_POINT_CARDINAL),
        head_shape=points(FIFF.FIFFV_POINT_EXTRA),
        sensors=1000 * apply_affine(info["dev_head_t"]["trans"], coils),
        electrodes=points(FIFF.FIFFV_POINT_HPI, FIFF.FIFFV_POINT_EEG),
    )
    trans = mne.read_trans(shared("sample/truth/sample-trans.fif"))
    matrix = (trans["trans"] if trans["from"] == FIFF.FIFFV_COORD_HEAD else np.linalg.inv(trans["trans"])).copy()
    matrix[:3, 3] *= 1000
    return fitted("sample/T1.mgz"), digitization, surface_ras_to_ras("sample/T1.mgz") @ matrix


def test_the_samples_manual_coregistration_is_not_taken_for_a_wrong_one(sample):
    head, digitization, manual = sample
    assert not codes(coregister(head, digitization, given(manual))) & {"another-head", "head-shape-other-size"}


@pytest.mark.slow
def test_the_samples_real_head_shape_is_refused_on_another_persons_mri(sample, fitted):
    assert coregister(fitted("freesurfer-subject/mri/T1.mgz"), sample[1]).is_another_head


@pytest.mark.slow
def test_the_demos_head_shape_is_refused_on_a_real_patients_cropped_mri(fitted):
    points = read_digitized_points(run_info(simulate_head(), Session(), 0))
    demo = Digitization(points.landmarks, points.head_shape, NONE, NONE)
    assert coregister(fitted("glioma-dicom/3DAXT1postcontrast_MRI"), demo).is_another_head


def test_the_samples_electrodes_lie_more_evenly_on_the_scalp_than_by_the_manual_coregistration(sample):
    """The electrodes are kept out of this fit, so they judge it independently."""
    head, digitization, manual = sample
    fit = coregister(head, replace(digitization, electrodes=NONE)).head_to_ras
    ours, theirs = (head.scalp.signed_distance(to_ras(digitization.electrodes)) for to_ras in (fit, given(manual)))
    assert ours.std() < theirs.std()
