import shutil

import nibabel as nib
import numpy as np
import pydicom
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage.measure import points_in_poly

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.geometry.polygons import fill_polygon
from megconn_core.readers import inspect_file, read_mri
from megconn_core.readers.images.loading import load_image
from megconn_core.readers.masks.mask import MaskOptions, OtherScan, Surroundings, read_mask
from megconn_core.readers.recognition import Role, recognize
from support import scanner
from support.data import shared
from support.scanner import FRAME, MARKER_RAS, PLANES
from support.structure_sets import circle, saved, sphere, structure_set

RIGHT = np.array([30.0, -20, 5])


def ball_ml(radius_mm):
    return 4 / 3 * np.pi * radius_mm**3 / 1000


def disks(*heights_mm):
    return [circle((0, 0, z), 9) for z in heights_mm]


def parts(path):
    image, stored = load_image(path, "mask")
    everywhere = np.arange(image.volume.data.size).reshape(image.volume.data.shape)
    return {each.name: image.volume.with_data(np.isin(everywhere, each.voxels)) for each in stored.segments}


@pytest.fixture
def write(tmp_path):
    return lambda structures, **options: saved(tmp_path / "RS.dcm", structure_set(structures, **options))


def test_a_polygon_is_filled_as_scikit_image_fills_it_and_an_edge_counts_once():
    rng, pixels = np.random.default_rng(0), np.argwhere(np.ones((20, 30)))
    for _ in range(30):
        corners = rng.uniform(-5, 35, (9, 2))
        np.testing.assert_array_equal(fill_polygon(corners, (20, 30)).ravel(), points_in_poly(pixels, corners))
    assert fill_polygon(np.array([[2.0, 3], [2, 13], [7, 13], [7, 3]]), (20, 30)).sum() == 50


@pytest.mark.parametrize("is_alone", [False, True])
def test_the_real_set_has_its_contours_area_and_lies_on_its_authors_mask(tmp_path, is_alone):
    """That mask also holds each pixel that a contour touches, which adds 14% to the thin cord."""
    path, image = shared("rtstruct/RS_Body_SpinalCord.dcm"), nib.load(shared("rtstruct/Mask.nii.gz"))
    ours, labels = parts(shutil.copyfile(path, tmp_path / "RS") if is_alone else path), image.get_fdata()
    for name, theirs, drawn in zip(
        ("BODY", "SpinalCord"), (labels > 0, labels == 1), pydicom.dcmread(path).ROIContourSequence, strict=True
    ):
        outlines = (np.reshape(np.array(each.ContourData, float), (-1, 3)).T for each in drawn.ContourSequence)
        area = sum(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y, _ in outlines)
        assert ours[name].volume_ml == pytest.approx(area / 1000, rel=0.01)
        assert np.linalg.norm(ours[name].centroid() - Volume(theirs, image.affine).centroid()) < 0.4
        laid = ours[name].resample(theirs.shape, image.affine, order=0).data.astype(bool)
        core = ndimage.binary_erosion(theirs, np.ones((3, 3, 1)))
        assert (laid[theirs].sum() / laid.sum(), laid[core].mean()) == pytest.approx((1, 1), abs=0.005)


@pytest.mark.parametrize("plane", PLANES)
@pytest.mark.parametrize(("turn_deg", "step_mm"), [((0, 0, 0), 2), ((17, -24, 33), 1.25)])
def test_structures_keep_side_place_and_volume_on_any_planes(write, t1, plane, turn_deg, step_mm):
    axes = Rotation.from_euler("xyz", turn_deg, degrees=True).apply(np.reshape(PLANES[plane], (2, 3)))
    balls = {"GTV": (MARKER_RAS, 12), "Œdème": (MARKER_RAS, 17), "Other": (RIGHT, 9)}
    path = write({name: sphere(*each, axes, step_mm) for name, each in balls.items()})
    for label, (center, radius_mm) in zip(("gtv", "œdème", "30"), balls.values(), strict=True):
        read = read_mask(path, t1, "T1", MaskOptions((label,)), Surroundings(t1_frame=FRAME))
        assert {each.severity for each in read.findings} == {"note"}
        assert read.volume.volume_ml == pytest.approx(ball_ml(radius_mm), rel=0.02)
        assert np.linalg.norm(read.volume.centroid() - center) < 0.5


def keyhole(outer, inner):
    return np.vstack([outer, outer[:1], inner[:1], inner[::-1]])


RINGS = {
    "hole": ("CLOSED_PLANAR", lambda ring: [ring(6), ring(15)], 15**2 - 6**2),
    "island": ("CLOSED_PLANAR", lambda ring: [ring(10), ring(4), ring(15)[::-1]], 15**2 - 10**2 + 4**2),
    "keyhole": ("CLOSED_PLANAR", lambda ring: [keyhole(ring(15), ring(6))], 15**2 - 6**2),
    "exclusive or": ("CLOSEDPLANAR_XOR", lambda ring: [ring(15), ring(6)], 15**2 - 6**2),
    "repeated": ("CLOSED_PLANAR", lambda ring: [ring(15), ring(15)], 15**2),
    "apart": ("CLOSED_PLANAR", lambda ring: [ring(6), ring(8, 20)], 6**2 + 8**2),
    "overlapping": ("CLOSED_PLANAR", lambda ring: [ring(10), ring(10, 10)], 100 * (4 / 3 + 3**0.5 / 2 / np.pi)),
}


@pytest.mark.parametrize("form", RINGS)
def test_contours_on_one_slice_make_holes_and_islands(write, form):
    kind, contours, area_over_pi = RINGS[form]
    slices = [contours(lambda radius, x=0, z=z: circle((x, 0, z), radius)) for z in (0, 3, 6)]
    facts = inspect_file(write({"A": [each for one in slices for each in one]}, kind=kind))
    assert (facts["kind"], facts["findings"]) == ("mask", [])
    assert facts["volume_ml"] == pytest.approx(9 * np.pi * area_over_pi / 1000, rel=0.01)


def test_slices_between_two_parts_stay_empty_and_uneven_ones_reach_halfway(write, codes):
    found = parts(write({"A": sphere((0, 0, -30), 9) + sphere((0, 0, 30), 9)}))["A"]
    assert found.volume_ml == pytest.approx(2 * ball_ml(9), rel=0.02)
    facts = inspect_file(write({"A": [circle((0, 0, z), 10) for z in (0, 2, 4, 6, 9, 12, 15)]}))
    assert facts["volume_ml"] == pytest.approx(np.pi * 100 * (1 + 15 + 1.5) / 1000, rel=0.02)
    assert [each["code"] for each in facts["findings"]] == ["uneven-slices"]


def test_its_images_give_the_thickness_and_the_voxels(tmp_path, write, codes):
    geometry = {"plane": "coronal", "turn_deg": (10, 5, -8)}
    axes = Rotation.from_euler("xyz", (10, 5, -8), degrees=True).apply(np.reshape(PLANES["coronal"], (2, 3)))
    contours = sphere(MARKER_RAS, 20, axes, step_mm=5)
    path = write({"Ball": contours, "Disk": contours[3:4], "Some": contours[::2]})
    scanner.export(tmp_path, scanner.series(geometry=geometry, SeriesInstanceUID="1.9"))
    t1 = read_mri(tmp_path).volume

    def read(label, source=path):
        """No frame of reference is given, as for a T1 that was converted to NIfTI."""
        return read_mask(source, t1, "T1", MaskOptions((label,)))

    expected = np.linalg.norm(t1.with_data(np.ones(t1.data.shape, bool)).points() - MARKER_RAS, axis=1) < 20
    for source in (path, tmp_path, shutil.make_archive(tmp_path.parent / "study", "zip", tmp_path)):
        assert np.count_nonzero(read("Ball", source).volume.data.ravel() != expected) <= 2
    assert codes(read("Some"), "refusal") == ["mask-gaps"]
    write({"Disk": [circle(np.zeros(3), 20, axes)]})
    assert read("Disk").volume.volume_ml == pytest.approx(np.pi * 400 * 5 / 1000, rel=0.1)
    assert sorted(each.role for each in recognize([tmp_path])) == [Role.LESION, Role.MRI]


def test_contours_are_placed_only_by_their_frame_of_reference_or_the_users_word(write, t1, codes):
    path, move = write({"GTV": sphere(MARKER_RAS, 12)}), rigid((4, -3, 6), (5, -7, 3))

    def read(around, space=None):
        return read_mask(path, t1, "T1", MaskOptions(space=space), around)

    assert codes(read(Surroundings()), "refusal") == ["mask-other-scan"]
    assert codes(read(Surroundings(t1_frame="9")), "refusal") == ["mask-other-frame"]
    np.testing.assert_allclose(read(Surroundings(), "t1").volume.centroid(), MARKER_RAS, atol=0.5)
    carried = read(Surroundings({"ct": OtherScan("CT", (9, 9, 9), np.eye(4), move, FRAME)}, "9"))
    np.testing.assert_allclose(carried.volume.centroid(), apply_affine(move, MARKER_RAS), atol=0.5)


def test_points_and_lines_make_no_mask(tmp_path, t1, codes):
    dataset = structure_set({"GTV": sphere(MARKER_RAS, 12), "Isocenter": [[(1, 2, 3.3)]]})
    path = saved(tmp_path / "RS.dcm", dataset)
    assert inspect_file(path)["findings"] == []
    assert codes(read_mask(path, t1, "T1", MaskOptions(("isocenter",))), "refusal") == ["mask-no-label"]
    dataset.ROIContourSequence[1].ContourSequence[0].ContourGeometricType = "OPEN_PLANAR"
    assert [each["code"] for each in inspect_file(saved(path, dataset))["findings"]] == ["open-contours"]


@pytest.mark.parametrize(
    ("structures", "message"),
    [
        ({}, "without a closed contour"),
        ({"A": disks(0)}, "thickness is not known"),
        ({"A": disks(0), "B": disks(8)}, "thickness is not known"),
        ({"A": disks(0, 30)}, "thickness is not known"),
        ({"A": sphere(RIGHT, 9), "B": sphere(RIGHT, 9, np.eye(3)[1:])}, "parallel planes"),
        ({"A": disks(-30, -29), "B": disks(0, 3, 6, 9), "C": disks(1.4, 4.4, 7.4)}, "different sets of slices"),
    ],
    ids=range(6),
)
def test_contours_that_leave_the_volume_open_are_refused(write, structures, message):
    with pytest.raises(InputError, match=message):
        inspect_file(write(structures))


def test_structures_of_two_frames_of_reference_are_refused(tmp_path):
    dataset = structure_set({"A": sphere(RIGHT, 5), "B": sphere(MARKER_RAS, 5)})
    dataset.StructureSetROISequence[1].ReferencedFrameOfReferenceUID = "1.5"
    with pytest.raises(InputError, match="different coordinates"):
        inspect_file(saved(tmp_path / "RS.dcm", dataset))


@pytest.mark.parametrize("states_lengths", [True, False])
def test_a_cut_off_copy_never_gives_part_of_a_structure(tmp_path, states_lengths):
    dataset = structure_set({"A": [circle((0, 0, z), 9)[::30] for z in (0, 2, 4)]})
    for element in dataset.iterall():
        if element.VR == "SQ":
            element.is_undefined_length = not states_lengths
    whole = saved(path := tmp_path / "RS.dcm", dataset).read_bytes()
    assert inspect_file(path)["volume_ml"] > 0
    for length in range(len(whole) - 380, len(whole) - 16, 2):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            load_image(path, "mask")
