from dataclasses import replace

import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Surface
from megconn_core.geometry.surface import icosphere
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.sources import Sphere, lead_field, solve_conductor
from megconn_core.sources.dipoles import DipoleModel, Observation, fit_dipoles, with_noise
from megconn_core.sources.forward import ForwardModel, bem_surfaces
from megconn_core.sources.helmet import GROUPS, FieldLayout, in_group
from support.data import shared

CENTER_MM = np.array([0, 0, 40.0])  # Xfit's; here the head frame stands for RAS
SPHERE = mne.make_sphere_model(CENTER_MM / 1000, None, verbose="error")
LEFT, RIGHT = np.array([-52, 8, 58.0]), np.array([48, 14, 64.0])


def model_of(info, conductor, skull, covariance):
    sensors = read_sensors(mne.io.RawArray(np.zeros((info["nchan"], 1)), info, verbose="error"), "run")
    points = CENTER_MM + np.mgrid[-80:81:10, -80:81:10, -80:81:10].reshape(3, -1).T + 3.0
    points = points[skull.signed_distance(points) < -4]
    fields, unit = lead_field(conductor, sensors.coils, points), np.eye(info["nchan"])
    forward = ForwardModel.of(conductor, sensors.coils)
    model = DipoleModel(forward, skull, points, fields, unit, sensors.nominal_noise, sensors.centers, unit, 0.0)
    return with_noise(model, covariance)


def ellipsoid(*radii_mm):
    ball = icosphere(3)
    return Surface(CENTER_MM + radii_mm * ball.vertices, ball.faces)


@pytest.fixture(scope="module")
def raw():
    raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error")
    return raw.drop_channels("MEG 2443").load_data(verbose="error")  # it is faulty


@pytest.fixture(scope="module")
def info(raw):
    return raw.copy().pick("meg").del_proj().info


@pytest.fixture(scope="module")
def covariance(raw, info):
    """Of the real brain's ongoing activity."""
    return np.cov(raw.copy().pick(info["ch_names"]).filter(3, 70, verbose="error").get_data())


@pytest.fixture(scope="module")
def model(info, covariance):
    return model_of(info, Sphere(CENTER_MM), ellipsoid(85, 85, 85), covariance)


def field_of(info, position_mm, moment_nam, bem=SPHERE):
    size = np.linalg.norm(moment_nam)
    dipole = mne.Dipole([0], [position_mm / 1000], [1], [np.divide(moment_nam, size)], [1])
    trans = mne.transforms.Transform("head", "mri")
    return 1e-9 * size * mne.make_forward_dipole(dipole, bem, info, trans, verbose="error")[0]["sol"]["data"][:, 0]


def along_the_skull(position_mm, nam):
    across = np.cross(position_mm - CENTER_MM, [0, 1, 0])
    return nam * across / np.linalg.norm(across)


def noise(covariance, count, seed=0):
    variances, axes = np.linalg.eigh(covariance / np.outer(*[np.sqrt(covariance.diagonal())] * 2))
    white = np.random.default_rng(seed).standard_normal((count, len(variances)))
    return white * np.sqrt(variances.clip(0)) @ axes.T * np.sqrt(covariance.diagonal())


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["sphere", "one shell"])
def test_fits_equal_those_of_mne(shape, info, covariance, model):
    bem = SPHERE
    if shape == "one shell":
        skull = ellipsoid(72, 88, 70)
        model = model_of(info, solve_conductor([skull]), skull, covariance)
        bem = mne.make_bem_solution(bem_surfaces([skull]), verbose="error")
    places = LEFT, RIGHT, np.array([-20, -50, 62.0]), np.array([25, 20, 48.0])
    fields = noise(covariance, 4) + [field_of(info, each, along_the_skull(each, 200), bem) for each in places]
    evoked, known = mne.EvokedArray(fields.T, info), mne.Covariance(covariance, info["ch_names"], [], [], 10_000)
    theirs = mne.fit_dipole(evoked, known, bem, mne.transforms.Transform("head", "mri"), verbose="error")[0]
    for at, field in enumerate(fields):
        fit = fit_dipoles([Observation(model, field)])
        [ours] = fit.dipoles
        assert np.linalg.norm(ours.position - 1000 * theirs.pos[at]) < 2
        assert ours.direction @ theirs.ori[at] > 0.99
        assert ours.moment_nam == pytest.approx(1e9 * theirs.amplitude[at], rel=0.05)
        assert 100 * fit.whitened_goodness == pytest.approx(theirs.gof[at], abs=1)


def test_the_real_response_to_tones_lies_where_xfit_puts_it(raw, info):
    """With Xfit's six trials and sphere, the file's projectors, and the same noise for all sensors of a type."""
    events = mne.find_events(raw, "STI 014", verbose="error")
    events, filtered = events[events[:, 2] == 1][:6], raw.copy().pick(info["ch_names"]).filter(None, 80, verbose=0)
    evoked = mne.Epochs(filtered, events, tmin=-0.2, tmax=0.2, verbose="error").average()
    projector = mne.EvokedArray(np.eye(info["nchan"]), filtered.info).apply_proj(verbose="error").data
    nominal = projector @ np.diag(mne.make_ad_hoc_cov(info, verbose="error").data) @ projector.T
    model = replace(model_of(info, Sphere(CENTER_MM), ellipsoid(85, 85, 85), nominal), operator=projector)
    xfit = np.loadtxt(shared("xfit/sample_audvis_trunc_xfit.dip"))
    rows = xfit[(xfit[:, 0] > 69) & (xfit[:, 0] <= 80)]
    assert (len(rows), evoked.nave) == (4, 6)
    for time_ms, _, *position in rows[:, :5]:
        field = evoked.data[:, np.abs(1000 * evoked.times - time_ms).argmin()]
        [ours] = fit_dipoles([Observation(model, field)]).dipoles
        assert np.linalg.norm(np.subtract(ours.position, position)) < 6


@pytest.mark.slow
def test_the_confidence_volume_holds_a_dipole_95_times_in_100(info, covariance, model):
    fields = field_of(info, LEFT, along_the_skull(LEFT, 250)) + noise(covariance, 150, seed=1)
    held = [fit_dipoles([Observation(model, each)]).dipoles[0].holds(LEFT) for each in fields]
    assert 0.9 <= np.mean(held) < 1


def test_two_sources_get_two_dipoles_and_a_group_of_sensors_sees_its_own(info, covariance, model):
    field = sum(field_of(info, each, along_the_skull(each, 250)) for each in (LEFT, RIGHT)) + noise(covariance, 1)[0]
    one, two = (fit_dipoles([Observation(model, field)], count) for count in (1, 2))
    assert sorted(each.position for each in two.dipoles) == pytest.approx(np.array([LEFT, RIGHT]), abs=4)
    assert two.whitened_goodness > 1.3 * one.whitened_goodness
    for side, place in (("left", LEFT), ("right", RIGHT)):
        [found] = fit_dipoles([Observation(model, field, among=in_group(model.centers, side))]).dipoles
        assert np.linalg.norm(found.position - place) < 8
    with pytest.raises(InputError, match="at least 12 good sensors"):
        fit_dipoles([Observation(model, field, among=np.arange(len(field)) < 9)])


def test_noise_gets_a_small_score_and_no_field_gets_none(covariance, model):
    assert max(fit_dipoles([Observation(model, each)]).z for each in noise(covariance, 30)) < 5.5
    empty = fit_dipoles([Observation(model, np.zeros(len(covariance)))])
    assert (empty.goodness, empty.z, empty.dipoles[0].moment_nam) == (0, 0, 0)


def test_the_groups_of_sensors_are_mostly_those_of_the_maker(info, model):
    assert np.sum([in_group(model.centers, each) for each in GROUPS], axis=0).tolist() == [1] * info["nchan"]
    for group in GROUPS:
        named = mne.read_vectorview_selection(group.capitalize().replace(" ", "-"), info=info)
        assert np.isin(np.array(info["ch_names"])[in_group(model.centers, group)], named).mean() > 0.6


def test_a_field_map_has_the_left_on_the_left_and_the_nose_up(info, model):
    layout = FieldLayout.of_sensors(model.centers, info.get_channel_types())
    for signs in ((-1, 1), (1, 1), (-1, -1)):
        place = np.array([40 * signs[0], 50 * signs[1], 65.0])
        shown = layout.map("MEG", field_of(info, place, along_the_skull(place, 100)))
        assert tuple(np.sign(np.average(shown.sites, 0, shown.values**2))) == signs
