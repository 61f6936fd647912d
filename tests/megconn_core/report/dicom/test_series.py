from dataclasses import replace
from datetime import datetime
from itertools import permutations, product

import numpy as np
import pydicom
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage.feature import match_template

from megconn_core.errors import InputError
from megconn_core.findings import warning
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.phrases import say
from megconn_core.report.assets import FONTS
from megconn_core.report.dicom.banner import banner
from megconn_core.report.dicom.burning import ANATOMY_TOP, MAP_BOTTOM, Burner
from megconn_core.report.dicom.cuts import select
from megconn_core.report.dicom.images import burned_series, t1_series
from megconn_core.report.dicom.lattice import upright
from megconn_core.report.dicom.study import Study
from megconn_core.report.dicom.text import WARNING, burned_description, cut_description, identifier, person_name
from megconn_core.result import MappedFinding, Outline
from support.dicom import run
from support.review import CENTER, LOSS, lesion_center, review_of_pairs, simulated_review, voxel_centers

STUDY = Study({"StudyInstanceUID": "1.2.3", "FrameOfReferenceUID": "1.2.4"}, None, True, True, datetime(2026, 1, 2))
SPOT = np.array([-14.0, 9.0, 6.0])


def pixel_centers(image):
    """In RAS, by the standard's equation (PS3.3 C.7.6.2.1.1)."""
    along, down = np.reshape(image.ImageOrientationPatient, (2, 3)).astype(float)
    j, i = np.indices((image.Rows, image.Columns))[..., None]
    between_rows, between_columns = map(float, image.PixelSpacing)
    lps = np.array(image.ImagePositionPatient, float) + along * between_columns * i + down * between_rows * j
    return lps * (-1, -1, 1)


def spot_on(linear, shape=(30, 34, 32)):
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = linear, -linear @ np.array(shape) / 2
    return Volume(np.exp(-np.sum((voxel_centers(shape, affine) - SPOT) ** 2, axis=-1) / 50).astype(np.float32), affine)


def test_every_order_of_voxels_comes_out_as_viewers_show_an_axial_slice():
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
        given = spot_on(rigid((12, -9, 20))[:3, :3] @ (2 * np.eye(3)[:, order] * signs), (6, 7, 8))
        made = upright(given)
        assert (np.diag(made.affine)[:3] * (-1, -1, 1) > 1.7).all()
        assert made.data.size == given.data.size
        assert np.array_equal(given.sample(voxel_centers(made.data.shape, made.affine), order=0), made.data)


@pytest.mark.parametrize(
    ("linear", "orientation"),
    [
        (np.diag([4.0, 2, 2]), [0, 1, 0, 0, 0, -1]),
        (np.diag([-2.0, 4, 2]), [1, 0, 0, 0, 0, -1]),
        (np.diag([2.0, -2.4, 4]), [1, 0, 0, 0, 1, 0]),
        (rigid((25, 10, -15))[:3, :3] @ [[2, 0.5, 0], [0, -2, 0.4], [0, 0, 2]], None),
    ],
    ids=["sagittal", "coronal", "oblong", "sheared"],
)
def test_a_spot_keeps_its_place_on_any_voxels(linear, orientation):
    slices = list(t1_series(STUDY, 0, upright(spot_on(linear)))[1])
    points, values = np.array([pixel_centers(each) for each in slices]), np.array([s.pixel_array for s in slices])
    assert np.average(points.reshape(-1, 3), axis=0, weights=values.ravel()) == pytest.approx(SPOT, abs=0.05)
    along, down = np.reshape(slices[0].ImageOrientationPatient, (2, 3)).astype(float)
    step = np.subtract(slices[1].ImagePositionPatient, slices[0].ImagePositionPatient).astype(float)
    assert step == pytest.approx(np.cross(along, down) * slices[0].SpacingBetweenSlices, abs=1e-5)
    assert orientation in (None, list(slices[0].ImageOrientationPatient))


def likeness(pixels, words):
    """The best correlation of the picture with these words, in the smallest type."""
    font = ImageFont.truetype(FONTS / "Lato-Bold.ttf", 11, layout_engine=ImageFont.Layout.BASIC)
    picture = Image.new("L", (200, 16))
    ImageDraw.Draw(picture).text((0, 0), words, 255, font)
    return match_template(pixels.astype(float), np.asarray(picture.crop(picture.getbbox()), float)).max()


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_burned_slices_mark_the_lesions_side_alone_and_carry_their_text_unmirrored(side):
    review = simulated_review(side)
    cut = select(review, threshold=-0.3).burned
    burner = Burner(review)
    slices = list(burned_series(STUDY, 1, burner.burned(cut, STUDY.marks), cut, ""))
    marked = np.vstack(
        [pixel_centers(each)[ndimage.binary_fill_holes(each.pixel_array >= MAP_BOTTOM)] for each in slices]
    )
    # The planted loss is 0.5 exp(-r² / 800), which is beyond 0.3 up to 20 mm.
    assert np.percentile(np.linalg.norm(marked - lesion_center(side), axis=1), 99) == pytest.approx(20.2, abs=1.5)
    assert np.linalg.norm(marked.mean(axis=0) - lesion_center(side)) < 2
    n_rows = burner.lattice.data.shape[1]
    text = slices[0].pixel_array[n_rows:]
    assert all(np.array_equal(each.pixel_array[n_rows:], text) for each in slices)
    assert ANATOMY_TOP < text.max() < MAP_BOTTOM
    assert not review.t1.sample(pixel_centers(slices[len(slices) // 2])[n_rows + 3 :]).any()
    for words in ("DRAFT", "SIMULATED", "INVESTIGATIONAL", "eloquent", "cortex", "Activity", "alpha", "−0.3"):
        assert likeness(text, words) > 0.85 > likeness(text[:, ::-1], words), words
    assert likeness(text[:, :12], "R") > 0.9
    assert pixel_centers(slices[0])[0, 0, 0] > CENTER[0]


def with_result(review, **changes):
    return replace(review, results={"tumor": replace(review.results["tumor"], **changes)})


def bump(shown, at, sigma_mm=12):
    return np.exp(-np.sum((shown.grid.points() - at) ** 2, axis=1) / (2 * sigma_mm**2))


def region_of(review, values, *finding, name="nai_vs_mirror_upper_alpha", **changes):
    """The points that the default export marks, for a finding in a map with these values."""
    shown = replace(review.results["tumor"].maps[name], values=values)
    found = with_result(
        review, maps={name: shown}, mapped_findings=(MappedFinding(name, "Found", *finding),), **changes
    )
    return select(found).burned.on(review.t1).points()


@pytest.mark.parametrize("outline", ["peritumor", ""])
def test_only_the_findings_own_region_is_marked_though_larger_differences_lie_elsewhere(outline):
    review, at = simulated_review(), lesion_center("left")
    shown = review.results["tumor"].maps["nai_vs_mirror_upper_alpha"]
    elsewhere = bump(shown, CENTER + np.array([30, -50, 0])) + bump(shown, CENTER + np.array([-25, -55, -10]))
    values = -0.3 * (bump(shown, at) - bump(shown, lesion_center("right"))) - 0.6 * elsewhere
    distances_mm = np.linalg.norm(region_of(review, values, -1, outline) - at, axis=1)
    assert len(distances_mm) * review.t1.voxel_ml > 1.5
    assert distances_mm.max() < 22


def test_a_finding_is_never_empty_and_keeps_all_its_outline_where_the_map_does_not_narrow_it():
    review = simulated_review()
    result = review.results["tumor"]
    flat, outline = np.ones(len(result.maps["nai_delta"].values)), result.outlines["peritumor"].mask
    for name, values in (
        ("nai_vs_mirror_delta", 0.1 * flat),
        ("nai_vs_mirror_delta", np.nan * flat),
        ("nai_delta", flat),
    ):
        marked = region_of(review, values, -1, "peritumor", name=name)
        assert len(marked) * review.t1.voxel_ml == pytest.approx(outline.volume_ml, rel=0.05)
    speck = Volume(np.pad([[[True]]], 2), rigid(shift_mm=lesion_center("left")) * (0.1, 0.1, 0.1, 1))
    assert len(region_of(review, flat, 1, "speck", outlines={"speck": Outline("Speck", speck)})) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_without_an_outline_the_part_around_the_extreme_is_marked(sign):
    review, at = simulated_review(), CENTER + np.array([30, -36, 0])
    shown = review.results["tumor"].maps["nai_delta"]
    values = 0.6 + sign * 0.05 * (bump(shown, at) + 0.9 * bump(shown, lesion_center("left")))
    marked = region_of(review, values, sign, name="nai_delta")
    assert np.linalg.norm(marked.mean(axis=0) - at) < 2
    assert 7 < np.linalg.norm(marked - at, axis=1).max() < 15.5  # half of the bump's height lies at 14 mm


def test_stated_regions_are_all_marked_and_colored_however_they_differ_in_size():
    review = review_of_pairs()
    shown = replace(review.results["tumor"].maps["z_delta"], values=np.array([12.0, 9.0, 4.0, 1.0]))
    outline = Outline("Stated", shown.grid.inside.with_data(shown.grid.to_volume(np.array([1, 0, 1, 0])).data > 0))
    away = replace(shown.grid.nodes, points=shown.grid.points() + np.array([0, 0, 30]))
    shown, finding = replace(shown, grid=replace(shown.grid, nodes=away)), MappedFinding("z_delta", "High", 1, "it")
    cut = select(
        with_result(review, maps={"z_delta": shown}, outlines={"it": outline}, mapped_findings=(finding,))
    ).burned
    assert np.array_equal(cut.on(outline.mask).data, outline.mask.data)
    assert np.isfinite(cut.extent.alone().values).tolist() == [True, False, True, False]


def test_a_finding_among_seeds_marks_the_ends_of_its_pairs_and_not_the_highest_seed():
    review = review_of_pairs()
    shown, graph = review.results["tumor"].maps["z_delta"], review.results["tumor"].graphs["z_delta"]
    maps = {"z_delta": replace(shown, values=np.array([0.1, 0.4, 0.1, 0]))}
    graphs = {"z_delta": replace(graph, pairs=np.array([[0, 2], [1, 3]]), strengths=np.array([0.5, -0.2]))}
    marked = select(with_result(review, maps=maps, graphs=graphs)).burned.on(review.t1).points()
    assert {shown.grid.source_at(point) for point in marked[::20]} == {0, 2}


def test_a_region_is_outlined_and_hatched_and_its_text_gives_the_finding():
    review = simulated_review()
    cut, burner = select(review).burned, Burner(review)
    index, burned = burner.slice_of(cut), burner.burned(cut, "")
    pixels, region = burned.data[..., index], cut.on(burned).data[..., index]
    assert pixels.shape[0] == pixels.shape[1]
    assert np.array_equal(ndimage.binary_fill_holes(pixels >= MAP_BOTTOM), region)
    assert not ndimage.binary_erosion(pixels >= MAP_BOTTOM, np.ones((3, 3))).any()
    assert 0.6 < np.mean(pixels[region] <= ANATOMY_TOP) < 0.9
    assert LOSS in burner.lines(cut, "")
    preview = burner.burned(cut, "", range(index, index + 1))
    assert np.mean(preview.data[..., 0] != pixels) < 1e-3


def test_every_voxel_of_the_t1_is_a_pixel_of_the_burned_series():
    review = simulated_review()
    cut = select(review, ["nai_delta"], threshold=99).burned
    burned = Burner(review).burned(cut, "")
    index = apply_affine(np.linalg.inv(burned.affine), voxel_centers(review.t1.data.shape, review.t1.affine))
    assert np.abs(index - np.rint(index)).max() < 1e-3
    values = burned.data[tuple(np.moveaxis(np.rint(index).astype(int), -1, 0))]
    assert np.corrcoef(values.ravel(), review.t1.data.ravel())[0, 1] > 0.999


def test_a_word_too_long_for_a_line_is_broken_and_not_cut_off():
    short, long = (banner(["", "W" * n], ("R", "L"), 171).astype(int) for n in (10, 40))
    assert long[16:].sum() == pytest.approx(4 * short[16:].sum(), rel=0.02)


def test_the_usual_threshold_passes_the_planted_effects_with_their_signs_and_no_noise():
    review = simulated_review()
    review = with_result(review, mapped_findings=())
    loss, noise = select(review, ["nai_vs_mirror_upper_alpha", "tumor:nai_vs_mirror_theta"]).cuts
    assert loss.is_below
    assert not loss.is_empty
    assert len(loss.signs) == 1
    assert not select(review, ["nai_vs_mirror_delta"]).cuts[0].is_below
    assert select(replace(review, masks={}), burn=loss.name).burned.is_below
    assert noise.is_empty
    assert Burner(review).burned(noise, "").data.max() < MAP_BOTTOM
    assert Burner(review).lines(noise, "")[4].startswith("Nothing is")
    assert burned_description("DRAFT", noise).endswith("none passes")


def test_the_lesion_settles_the_sign_of_a_map_that_shows_every_difference_twice():
    review = simulated_review()
    result = review.results["tumor"]
    shown = result.maps["nai_vs_mirror_upper_alpha"]
    gain = np.exp(-np.sum((shown.grid.points() - lesion_center("right")) ** 2, axis=1) / 800)
    twice = with_result(review, maps={shown.name: replace(shown, values=shown.values + 0.5 * gain)}, mapped_findings=())
    cut = select(twice, burn=shown.name).burned
    assert cut.passing_points[:, 0].max() < CENTER[0]


def test_a_flat_map_passes_nowhere_and_a_short_recording_says_so():
    review = simulated_review()
    result = review.results["tumor"]
    shown = result.maps["nai_delta"]
    flat = replace(shown, values=np.random.default_rng(0).normal(3, 0.15, len(shown.values)))
    short = replace(result, maps={flat.name: flat}, findings=(warning("too-short", say("24 s are too short.")),))
    cut = select(replace(review, results={"tumor": short}), burn=flat.name).burned
    assert cut.is_empty
    assert Burner(review).lines(cut, "")[-1] == "Recording too short to interpret"
    doubted = replace(cut, result=replace(short, findings=()), map=replace(flat, doubt="No reproducible maximum"))
    assert Burner(review).lines(doubted, "")[-1] == "No reproducible maximum"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"burn": "nai_detla"}, "nearest are tumor:nai_delta"),
        ({"maps": ["stroke:nai_delta"]}, "has no map"),
        ({"threshold": float("nan")}, "is no number"),
    ],
)
def test_a_wrong_choice_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        select(simulated_review(), **options)


@pytest.mark.parametrize("marks", ["", "DRAFT", "DRAFT SIMULATED"])
def test_descriptions_keep_marks_warning_band_and_threshold_within_64_bytes(marks):
    cut = replace(select(simulated_review()).burned, threshold=-0.25)
    cut = replace(cut, map=replace(cut.map, label="Ä measure whose name goes on " * 3))
    burned, segmented = burned_description(marks, cut), cut_description(marks, cut)
    assert burned.startswith(f"{marks} {WARNING}".strip())
    assert segmented.startswith(f"{marks} INVESTIGATIONAL Ä".strip())
    assert segmented.endswith("upper alpha <-0.25")
    banded = cut_description(marks, replace(cut, map=replace(cut.map, band="long_" * 20)))
    assert banded.endswith("... <-0.25")
    requested = cut_description(marks, replace(cut, extent=None, result=replace(cut.result, mapped_findings=())))
    assert requested.startswith(f"{marks} INVESTIGATIONAL no finding".strip())
    assert requested.endswith("upper alpha <-0.25")
    assert max(len(each.encode()) for each in (burned, segmented, banded, requested)) <= 64


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("Zoë =1+1", "Zoë ＝1+1"),
        ("Doe^Jane", "Doe^Jane"),
        ("a^b^c^d^e^f", "a＾b"),
        ("back\\slash\nand\0break", "back＼slash and break"),
        ("山田 太郎" * 20, "山田 太郎"),
        ("Иванова محمد \udcff", "Иванова محمد"),
    ],
    ids=range(6),
)
def test_any_name_is_one_valid_value(name, start, tmp_path):
    study = replace(
        STUDY, attributes=STUDY.attributes | {"PatientName": person_name(name), "PatientID": identifier(name)}
    )
    next(t1_series(study, 0, spot_on(np.eye(3), (4, 4, 2)))[1]).save_as(tmp_path / "a.dcm", enforce_file_format=True)
    read = pydicom.dcmread(tmp_path / "a.dcm")
    assert read.PatientName.alphabetic.startswith(start)
    assert (read["PatientName"].VM, read["PatientID"].VM, read.SpecificCharacterSet) == (1, 1, "ISO_IR 192")
    assert "Error" not in run("dciodvfy", tmp_path / "a.dcm")


def test_long_ids_stay_apart():
    assert identifier("7" * 70 + "a") != identifier("7" * 70 + "b")
