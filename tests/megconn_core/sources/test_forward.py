import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Frame, Surface, Transform, rigid
from megconn_core.geometry.surface import icosphere
from megconn_core.protocols import PROTOCOLS
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.sources import (
    Sphere,
    fit_sphere,
    lead_field,
    oriented_lead_field,
    scalar_beamformer,
    solve_conductor,
    vector_beamformer,
)
from support.data import shared, show_as

HEAD_TO_RAS = Transform(Frame.HEAD, Frame.RAS, rigid((-12, 3, 2), (2, -8, -28)))
POINTS = np.random.default_rng(0).uniform([-35, -50, 15], [35, 25, 65], (60, 3))


def mne_forward(raw, bem):
    space = mne.setup_volume_source_space(
        pos={"rr": POINTS / 1000, "nn": np.tile([0, 0, 1.0], (60, 1))}, verbose="error"
    )
    matrix = HEAD_TO_RAS.matrix.copy()
    matrix[:3, 3] /= 1000
    trans = mne.transforms.Transform("head", "mri", matrix)
    return mne.make_forward_solution(raw.info, trans, space, bem, eeg=False, verbose="error")


def assert_equals_mne(field, forward, tolerance=1e-4):
    """Each source and sensor type by itself, so that neither shallow sources nor gradiometers hide the others."""
    ours = HEAD_TO_RAS.rotate(np.eye(3)) @ field
    theirs = forward["sol"]["data"].T.reshape(ours.shape)
    kinds = np.array(forward["info"].get_channel_types())
    for kind in set(kinds):
        error = np.linalg.norm((ours - theirs)[..., kinds == kind], axis=(1, 2))
        assert np.max(error / np.linalg.norm(theirs[..., kinds == kind], axis=(1, 2))) < tolerance


def our_field(raw, shells):
    return lead_field(solve_conductor(shells), read_sensors(raw, "run").coils.moved(HEAD_TO_RAS), POINTS)


@pytest.fixture(scope="module")
def raw():
    return mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error").pick("meg").del_proj()


def sample_model(folder, subdivisions, conductivities):
    """Coarse, since solving is slow and equality with MNE does not depend on the mesh."""
    (folder / "sample").mkdir()
    show_as(folder / "sample" / "bem", shared("sample/truth"))
    model = mne.make_bem_model("sample", subdivisions, conductivities, folder, verbose="error")
    shells = [Surface(surface["rr"] * 1000, surface["tris"]) for surface in model[::-1]]
    return shells, mne.make_bem_solution(model, verbose="error")


@pytest.fixture(scope="module")
def inner_skull(tmp_path_factory):
    return sample_model(tmp_path_factory.mktemp("bem"), 3, (0.33,))


def test_one_shell_equals_mne(raw, inner_skull):
    assert_equals_mne(our_field(raw, inner_skull[0]), mne_forward(raw, inner_skull[1]))


def test_three_shells_equal_mne_with_the_papers_conductivities(raw, tmp_path):
    shells, bem = sample_model(tmp_path, 2, (0.33, 0.0066, 0.33))
    assert_equals_mne(our_field(raw, shells), mne_forward(raw, bem))


@pytest.mark.parametrize("grade", [0, 3])
def test_ctf_gradient_orders_equal_mne_and_references_are_no_sensors(inner_skull, grade):
    raw = mne.io.read_raw_ctf(shared("vendors/ctf/testdata_ctf_short_discontinuous.ds"), "ignore", verbose="error")
    raw.apply_gradient_compensation(grade, verbose="error")
    field = our_field(raw, inner_skull[0])
    assert field.shape[2] == len(mne.pick_types(raw.info, meg=True, ref_meg=False)) < len(raw.ch_names)
    assert_equals_mne(field, mne_forward(raw, inner_skull[1]))


def test_the_sphere_equals_mne(raw):
    center = np.array([0.0, 5.0, 40.0])
    field = lead_field(Sphere(HEAD_TO_RAS(center)), read_sensors(raw, "run").coils.moved(HEAD_TO_RAS), POINTS)
    assert_equals_mne(field, mne_forward(raw, mne.make_sphere_model(center / 1000, None, verbose="error")))


def test_the_sphere_is_fitted_to_the_cranium_and_not_to_face_and_neck():
    ball, center = icosphere(4), np.array([3.0, 8.0, 40.0])
    vertices = center + 90 * ball.vertices
    vertices[vertices[:, 2] < 0] *= [0.7, 1.3, 3]
    landmarks = np.array([[-80.0, 0, 0], [0, 90, 0], [80, 0, 0]])
    sphere = fit_sphere(Surface(HEAD_TO_RAS(vertices), ball.faces), HEAD_TO_RAS(landmarks))
    np.testing.assert_allclose(sphere.center, HEAD_TO_RAS(center), atol=0.01)


def test_three_orientations_are_refused_in_a_sphere():
    with pytest.raises(InputError, match="radial source has no field"):
        PROTOCOLS["tumor"].parse_settings({"head_model": "sphere", "orientations": 3})


@pytest.fixture(scope="module")
def beamformer_inputs(raw, inner_skull):
    whitener = np.diag(1 / read_sensors(raw, "run").nominal_noise)
    covariance = mne.compute_raw_covariance(raw.copy().load_data().filter(1, 30, verbose="error"), verbose="error")
    return our_field(raw, inner_skull[0]), whitener, covariance


def test_the_three_orientation_filter_equals_mne(raw, inner_skull, beamformer_inputs):
    field, whitener, covariance = beamformer_inputs
    axes = HEAD_TO_RAS.rotate(np.eye(3))
    ours = vector_beamformer(oriented_lead_field(field, whitener, axes), whitener @ covariance.data @ whitener.T, 0.05)
    theirs = mne.beamformer.make_lcmv(
        raw.info,
        mne_forward(raw, inner_skull[1]),
        covariance,
        reg=0.05,
        noise_cov=mne.make_ad_hoc_cov(raw.info, verbose="error"),
        pick_ori="vector",
        weight_norm="unit-noise-gain",
        rank="full",
        verbose="error",
    )
    expected = (theirs["weights"] @ theirs["whitener"] @ np.linalg.inv(whitener)).reshape(ours.shape)
    assert np.linalg.norm(ours - expected, axis=2).max() < 1e-4  # the rows have unit length


def test_two_orientations_are_equation_one_on_the_strongest_directions_whatever_the_axes(beamformer_inputs):
    field, whitener, covariance = beamformer_inputs
    white = whitener @ covariance.data @ whitener.T
    ours = vector_beamformer(oriented_lead_field(rigid((30, 40, 50))[:3, :3] @ field, whitener, None), white, 0.05)
    inverse = np.linalg.inv(white + 0.05 * np.trace(white) / 306 * np.eye(306))
    for filters, source in zip(ours, field, strict=True):
        lead = whitener @ source.T
        lead = lead @ np.linalg.svd(lead)[2][:2].T
        gram = np.linalg.inv(lead.T @ inverse @ lead)
        upsilon = gram @ lead.T @ inverse @ inverse @ lead @ gram
        expected = inverse @ lead @ gram / np.sqrt(upsilon.diagonal())
        np.testing.assert_allclose(np.abs(np.sum(filters * expected.T, axis=1)), 1, atol=1e-5)


def test_the_scalar_filter_equals_mne_in_a_sphere(raw, beamformer_inputs):
    _, whitener, covariance = beamformer_inputs
    center = np.array([0.0, 5.0, 40.0])
    field = lead_field(Sphere(HEAD_TO_RAS(center)), read_sensors(raw, "run").coils.moved(HEAD_TO_RAS), POINTS)
    ours = scalar_beamformer(oriented_lead_field(field, whitener, None), whitener @ covariance.data @ whitener.T, 1e-12)
    theirs = mne.beamformer.make_lcmv(
        raw.info,
        mne_forward(raw, mne.make_sphere_model(center / 1000, None, verbose="error")),
        covariance,
        reg=0,
        noise_cov=mne.make_ad_hoc_cov(raw.info, verbose="error"),
        pick_ori="max-power",
        weight_norm="unit-noise-gain",
        rank="full",
        reduce_rank=True,
        verbose="error",
    )
    expected = theirs["weights"] @ theirs["whitener"] @ np.linalg.inv(whitener)
    np.testing.assert_allclose(np.abs(np.sum(ours * expected, axis=1)), 1, atol=1e-4)


def test_the_scalar_filter_ignores_singular_values_under_the_cutoff():
    filters = scalar_beamformer(
        np.random.default_rng(0).normal(size=(3, 2, 5)), np.diag([1, 0.5, 0.1, 2e-6, 5e-7]), 1e-6
    )
    assert np.abs(filters[:, 3]).min() > 1e-8 > np.abs(filters[:, 4]).max()
