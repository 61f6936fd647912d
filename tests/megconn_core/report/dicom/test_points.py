"""Dipoles, clusters, responses and contacts: burned in, as segments, and with the masks as a structure set."""

import re
from dataclasses import replace
from datetime import datetime
from itertools import combinations

import numpy as np
import pydicom
import pytest
from matplotlib.path import Path as Polygon
from PIL import Image
from scipy import ndimage
from skimage.feature import match_template

from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.progress import silent
from megconn_core.readers.images.loading import load_image
from megconn_core.report.dicom.burning import ANATOMY_TOP, MAP_BOTTOM, Burner
from megconn_core.report.dicom.cuts import select
from megconn_core.report.dicom.export import all_series
from megconn_core.report.dicom.points import Symbol, point_sets
from megconn_core.report.dicom.structures import contours_of, mask_structure, structure_set
from megconn_core.report.dicom.study import SourceSeries, Study, encoded
from megconn_core.report.dicom.symbols import shape_of
from megconn_core.result import Contact, Dipole, Landmark
from megconn_core.result.conclusions import Conclusion
from megconn_core.result.masks import MaskStyle
from megconn_core.result.report_context import Signature
from support.dicom import coarse_review, converted, errors_in, firsts, run, series_in
from support.review import CENTER, voxel_centers

STUDY = Study({"StudyInstanceUID": "1.2.3", "FrameOfReferenceUID": "1.2.4"}, None, True, True, datetime(2026, 1, 2))
# Each is far from the others, and from their mirror images.
PLANTED = {
    "response_Hand-N20m": (Symbol.RESPONSE, CENTER + np.array([-35.3, -8.1, 31.7])),
    "cluster_1": (Symbol.CLUSTER, CENTER + np.array([41.2, 20.6, -9.4])),
    "dipoles_reading": (Symbol.DIPOLE, CENTER + np.array([25.8, -41.3, 3.3])),
    "contacts": (Symbol.CONTACT, CENTER + np.array([-20.4, 50.9, 11.1])),
    "onset_contacts": (Symbol.ONSET, CENTER + np.array([-47.7, -30.2, -20.6])),
}


def planted(name):
    return tuple(PLANTED[name][1])


def with_points(review):
    """Beside the planted points it has a response that nobody has accepted, and a stale result with a dipole."""
    blank = replace(review.results["tumor"], maps={}, key_maps=(), mapped_findings=())
    hand = Landmark("Right hand: N20m, left hemisphere", planted("response_Hand-N20m"), 8.2, "Hand N20m", None, "N20m")
    unseen = Landmark("Right hand: P35m, left hemisphere", tuple(CENTER), 7, "Hand P35m")
    conclusions = tuple(Conclusion(each.tag, each.label, (), landmarks=(each,)) for each in (hand, unseen))
    cluster = Landmark("Spike cluster 1, right temporal", planted("cluster_1"), 4, noun="Spike cluster 1")
    results = {
        "hand": replace(blank, analysis="hand", landmarks=(hand, unseen), conclusions=conclusions),
        "reading": replace(
            blank, analysis="reading", landmarks=(cluster,), dipoles=(Dipole(planted("dipoles_reading")),)
        ),
        "old": replace(blank, analysis="old", landmarks=(cluster,), dipoles=(Dipole(tuple(CENTER)),)),
    }
    return replace(
        review,
        results=results,
        stale={"old": "Its marks have changed."},
        acceptances={"hand": {"Hand N20m": Signature(by="A. Reader", time="2026-01-02")}},
        contacts=(Contact("A1", planted("contacts")), Contact("Zoë\\1", planted("onset_contacts"), True)),
    )


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """Its T1 is oblique and mirrored."""
    review, folder = with_points(coarse_review()), tmp_path_factory.mktemp("points")
    mirror = np.diag([-1.0, 1, 1, 1])
    mirror[0, 3] = len(review.t1.data) - 1
    t1, brain, lesion = (
        Volume(it.data[::-1], it.affine @ mirror) for it in (review.t1, review.brain, *review.masks.values())
    )
    review = replace(review, t1=t1, brain=brain, masks={"lesion": lesion})
    assert np.linalg.det(review.t1.affine) < 0
    for series in all_series(review, STUDY, select(review), b"%PDF", silent):
        for at, each in enumerate(series.datasets):
            (folder / f"draft_0_{each.SeriesNumber}_{series.name.replace(' ', '-')}_{at:04}.dcm").write_bytes(
                encoded(each)
            )
    return review, folder, converted(folder, tmp_path_factory.mktemp("converted"))


def voxels_off(volume, place, point):
    return np.abs(np.linalg.solve(volume.affine[:3, :3], np.subtract(place, point))).max()


def test_each_accepted_point_and_no_other_is_burned_in_and_segmented_within_half_a_voxel(exported):
    review, folder, read = exported
    assert set(series_in(folder)) == {"t1", "burned", "mask_lesion", *PLANTED, "structures", "report"}
    burned = read["burned"]
    assert set(np.unique(burned.data[burned.data >= MAP_BOTTOM])) == {each.gray for each in Symbol}
    for name, (symbol, point) in PLANTED.items():
        drawn = burned.with_data(burned.data == symbol.gray)
        assert voxels_off(burned, drawn.centroid(), point) <= 0.5, name
        assert np.linalg.norm(drawn.points() - drawn.centroid(), axis=1).max() < 2 * symbol.radius_mm
        assert voxels_off(review.t1, read[name].centroid(), point) <= 0.5, name
    assert errors_in(paths[0] for paths in series_in(folder).values()) == []
    labels = [firsts(folder)[name].SegmentSequence[0].SegmentLabel for name in ("response_Hand-N20m", "cluster_1")]
    assert labels == [
        f"DRAFT SIMULATED INVESTIGATIONAL {it}" for it in ("N20m +/-9 mm", "Spike cluster 1, right temporal")
    ]


def test_a_viewer_shows_the_key_on_every_slice_below_the_head(exported, tmp_path):
    review, folder, _ = exported
    burner = Burner(review)
    for path in series_in(folder)["burned"][::10]:
        run("dcm2pnm", "--use-window", 1, path, tmp_path / "shown.pgm")
        shown = np.asarray(Image.open(tmp_path / "shown.pgm"), float)
        assert shown.shape[0] == shown.shape[1]
        below = shown[burner.lattice.data.shape[1] :]
        assert 255 * ANATOMY_TOP / 4095 < below.max() < 255 * MAP_BOTTOM / 4095
        for symbol in Symbol:
            shape = shape_of(symbol, burner.lattice.voxel_mm)
            assert match_template(below, np.pad(shape[..., shape.shape[2] // 2].T, 1) * 1.0).max() > 0.9, symbol


@pytest.mark.parametrize("voxel_mm", [(0.5, 0.5, 1), (0.6, 0.6, 1.2), (0.86, 0.86, 5)])
def test_symbols_differ_in_each_plane_and_are_hollow(voxel_mm):
    shapes = [shape_of(each, np.array(voxel_mm)) for each in Symbol]
    for axis in (0, 1, 2) if voxel_mm[2] < 2 else (2,):
        cuts = [each.take(each.shape[axis] // 2, axis) for each in shapes]
        assert not any(np.array_equal(*pair) for pair in combinations(cuts, 2))
    assert not any(ndimage.binary_erosion(each, np.ones((4, 4, 1))).any() for each in shapes)


def test_the_hatching_gives_way_to_a_symbol_and_can_be_left_out():
    review = coarse_review()
    cut = select(review).burned
    review = replace(review, dipoles=(Dipole(tuple(cut.center)),))
    burner = Burner(review)
    pixels = burner.burned(cut, "").data[..., burner.slice_of(cut)]
    plus = pixels == Symbol.DIPOLE.gray
    assert plus.any()
    assert pixels[ndimage.binary_dilation(plus, iterations=2) & ~plus].max() <= ANATOMY_TOP
    assert select(review, burn="none").burned is None


def test_a_point_outside_the_t1_is_told_of_and_not_drawn_at_its_edge():
    review = replace(coarse_review(), results={}, masks={}, contacts=(Contact("far", (900, 0, 0)),))
    said = {each.name: each.text for each in all_series(review, STUDY, select(review), b"", silent)}
    assert "1 point outside the T1" in said[""]
    assert not {"contacts", "structures"} & set(said)
    assert Burner(review).burned(None, "").data.max() < MAP_BOTTOM


def test_a_questioned_response_says_so_however_short_its_label():
    review = with_points(coarse_review())
    result = review.results["hand"]
    doubted = replace(
        result.landmarks[0], noun="Right hand: N20m, approximate, questioned", tag="Hand N20m, questioned"
    )
    result = replace(result, landmarks=(doubted,), conclusions=(replace(result.conclusions[0], landmarks=(doubted,)),))
    [shown] = point_sets(replace(review, results={"hand": result}, contacts=()))
    assert all("questioned" in each for each in shown.titles)


def contours_by_dcmtk(path):
    """By the structure's number: each contour's corners in RAS."""
    dump, found = run("dcmdump", "+L", path), {}
    for part in re.split(r"\(3006,002a\)", dump)[1:]:
        lists = re.findall(r"\(3006,0050\) DS \[(.*?)\]", part)
        number = int(re.search(r"\(3006,0084\) IS \[(\d+)", part)[1])
        found[number] = [np.array(each.split("\\"), float).reshape(-1, 3) * (-1, -1, 1) for each in lists]
    return found


def filled(contours, lattice, combine=np.logical_or):
    """By matplotlib's test of a point in a polygon."""
    mask, pixels = np.zeros(lattice.data.shape, bool), np.indices(lattice.data.shape[:2]).reshape(2, -1).T
    for corners in (apply_affine(np.linalg.inv(lattice.affine), each) for each in contours):
        index = round(corners[0, 2])
        assert np.abs(corners[:, 2] - index).max() < 1e-3
        inside = Polygon(corners[:, :2]).contains_points(pixels).reshape(mask.shape[:2])
        mask[..., index] = combine(mask[..., index], inside)
    return mask


def test_the_structure_set_holds_masks_and_points_on_the_slices_that_it_names(exported):
    review, folder, read = exported
    [path] = series_in(folder)["structures"]
    dumped = run("drtdump", path)
    assert "RT Structure Set object" in dumped
    assert not re.search(r"^[EW]:", dumped, re.MULTILINE)
    dataset, contours = pydicom.dcmread(path), contours_by_dcmtk(path)
    named = {each.ROIName: contours[each.ROINumber] for each in dataset.StructureSetROISequence}
    assert len(named) == 8
    drawn = read["t1"].with_data(filled(named["Lesion"], read["t1"]))
    centers = voxel_centers(review.t1.data.shape, review.t1.affine)
    assert np.array_equal(drawn.sample(centers, order=0), review.masks["lesion"].data)
    [[point]] = named["N20m +/-9 mm point INVESTIGATIONAL DRAFT SIMULATED"]
    assert point == pytest.approx(planted("response_Hand-N20m"), abs=1e-3)
    onset = filled(named["Onset contacts INVESTIGATIONAL DRAFT SIMULATED"], read["t1"])
    assert voxels_off(review.t1, read["t1"].with_data(onset).centroid(), planted("onset_contacts")) <= 0.5

    slices = {each.SOPInstanceUID: each for each in map(pydicom.dcmread, series_in(folder)["t1"])}
    [frame] = dataset.ReferencedFrameOfReferenceSequence
    [series] = frame.RTReferencedStudySequence[0].RTReferencedSeriesSequence
    assert {each.ReferencedSOPInstanceUID for each in series.ContourImageSequence} == set(slices)
    for contour in (each for roi in dataset.ROIContourSequence for each in roi.ContourSequence):
        image = slices[contour.ContourImageSequence[0].ReferencedSOPInstanceUID]
        assert (image.SeriesInstanceUID, image.FrameOfReferenceUID) == (
            series.SeriesInstanceUID,
            frame.FrameOfReferenceUID,
        )
        normal = np.cross(*np.reshape(image.ImageOrientationPatient, (2, 3)).astype(float))
        off_mm = (np.reshape(contour.ContourData, (-1, 3)) - np.array(image.ImagePositionPatient, float)) @ normal
        assert np.abs(off_mm).max() < (image.SliceThickness / 2 if len(off_mm) == 1 else 1e-3)


@pytest.mark.parametrize("mirror", [1, -1])
def test_holes_islands_and_specks_come_back_whether_a_reader_adds_contours_or_subtracts_them(mirror, tmp_path):
    data = np.random.default_rng(mirror + 1).random((31, 27, 6)) < [0.1, 0.5, 0.7, 0.9, 0, 1]
    rings = np.hypot(*(np.indices(data.shape[:2]) - 13))
    data[..., 4] = rings // 3 % 2 == 0  # an island in a hole in an island in a hole
    mask = Volume(data, rigid((20, -35, 10), (5, -90, 40)) * (0.9 * mirror, 1.1, 2.5, 1))
    contours = [corners * (-1, -1, 1) for _, corners in contours_of(mask)]
    for combine in (np.logical_or, np.logical_xor):
        assert np.array_equal(filled(contours, mask, combine), data)

    style = MaskStyle.usual("lesion")
    source = SourceSeries("1.2.5", pydicom.uid.MRImageStorage, (("1.2.6", None),), False)
    dataset = structure_set(STUDY, 0, source, [mask_structure(mask, style)] * 2)
    assert [each.ROIName for each in dataset.StructureSetROISequence] == ["Lesion", "Lesion (2)"]
    (tmp_path / "a.dcm").write_bytes(encoded(dataset))
    again = load_image(tmp_path / "a.dcm", "mask")[0].volume.sample(voxel_centers(data.shape, mask.affine), order=0)
    assert np.mean((again > 0) == data) > 0.99  # on voxels of its own, without the images
