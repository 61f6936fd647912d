"""Several masks in a case, and the contrasts that follow them."""

import nibabel as nib
import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.case import load_review
from megconn_core.case.edits import editing_record
from megconn_core.case.export.script import as_script
from megconn_core.case.folder import mask_path
from megconn_core.case.masks import free_name, remove_mask, restyle_mask, save_mask
from megconn_core.case.probe import load_probe
from megconn_core.case.record import RunSource, read_record
from megconn_core.findings import note, warning
from megconn_core.masks.regions import tumor_regions
from megconn_core.phrases import say
from megconn_core.protocols import find_protocol
from megconn_core.protocols.tumor.preview import TumorPreview
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.result.nifti import to_nifti
from support.commands import contents, summary_of
from support.patients import ball
from support.review import CENTER, simulated_review, store_as_case, voxel_centers

COLUMNS = [(measure, other) for other in ("mirror", "rest") for measure in ("nai", "gmim")]


def style(label, role):
    return MaskStyle(label, MaskRole(role), "#ffa53d")


def stored(path):
    return np.asarray(nib.load(path).dataobj) > 0


def sphere(image, center, radius_mm):
    data = np.zeros(image.data.shape, bool)
    first = np.round(np.linalg.solve(image.affine, [*center, 1])[:3]).astype(int) - 25
    near = tuple(slice(max(each, 0), each + 50) for each in first)
    offset = image.affine[:3, :3] @ [each.start for each in near]
    data[near] = np.linalg.norm(voxel_centers(data[near].shape, image.affine) + offset - center, axis=-1) < radius_mm
    return image.with_data(data)


@pytest.fixture(scope="module")
def finished(coarse_case):
    review, probe = load_review(coarse_case), load_probe(coarse_case, "tumor")
    settings = find_protocol("tumor").parse_settings(read_record(coarse_case).settings["tumor"])
    return review, probe, settings, TumorPreview(review.results["tumor"], probe, review.warp, settings)


@pytest.fixture
def small_case(tmp_path):
    return store_as_case(tmp_path / "case", simulated_review())


def test_the_live_contrasts_of_the_same_mask_are_the_results(finished, coarse_case):
    review, probe, _, preview = finished
    live, contrasts = preview(review.masks["lesion"]), summary_of(coarse_case)["contrasts"]
    assert [each.name for each in live.table.columns[1:]] == [f"{measure}_vs_{other}" for measure, other in COLUMNS]
    expected = [[contrasts[measure][band][f"vs_{other}"] for measure, other in COLUMNS] for band in probe.bands]
    np.testing.assert_allclose([row[1:] for row in live.table.rows], expected, atol=1e-4)
    for name, outline in review.results["tumor"].outlines.items():
        np.testing.assert_array_equal(live.outlines[name].mask.data, outline.mask.data)


def test_the_live_contrasts_do_not_depend_on_the_strokes_that_led_to_a_mask(finished):
    review, probe, settings, preview = finished
    for center, radius_mm in (((35, 25, 35), 24), ((35, 20, 35), 28), ((-30, -40, 40), 20), ((-30, -34, 40), 16)):
        followed = preview(lesion := sphere(review.t1, center, radius_mm))
        anew = TumorPreview(review.results["tumor"], probe, review.warp, settings)(lesion)
        np.testing.assert_allclose(*([row[1:] for row in each.table.rows] for each in (followed, anew)), atol=1e-4)


def test_the_live_contrasts_of_another_mask_are_those_of_whole_maps_computed_anew(finished):
    review, probe, settings, preview = finished
    lesion = sphere(review.t1, (35, 25, 35), 18)
    regions = tumor_regions(lesion, review.warp, probe.points, settings.margin_mm)
    maps = {
        "nai": np.array([review.results["tumor"].maps[f"nai_{band}"].values for band in probe.bands], float),
        "gmim": probe.connectivity(regions.rest),
    }
    expected = []
    for measure, other in COLUMNS:
        ours, theirs = (maps[measure][:, each].mean(axis=1) for each in (regions.affected, getattr(regions, other)))
        expected.append((ours - theirs) / (ours + theirs))
    live, before = ([row[1:] for row in preview(each).table.rows] for each in (lesion, review.masks["lesion"]))
    np.testing.assert_allclose(live, np.transpose(expected), atol=1e-4)
    assert np.abs(np.subtract(live, before)).max() > 0.02


def test_a_mask_on_the_midline_has_no_live_contrast_with_its_mirror(finished):
    review, probe, _, preview = finished
    middle = probe.points[np.linalg.norm(review.warp.to_mni(probe.points) - (0, -20, 40), axis=1).argmin()]
    live = preview(sphere(review.t1, (middle + review.warp.mirror(middle[None])[0]) / 2, 15))
    assert [each.code for each in live.findings] == ["no-mirror"]
    assert {tuple(value is None for value in row[1:]) for row in live.table.rows} == {(True, True, False, False)}


def test_the_parts_of_a_lesion_are_analyzed_as_one_and_another_role_changes_nothing(finished, sample_copy):
    lesion, before = finished[0].masks["lesion"], summary_of(sample_copy)
    core = lesion.with_data(lesion.data & sphere(lesion, lesion.centroid(), 9).data)
    save_mask(sample_copy, "lesion", core, style("Core", "tumor"))
    save_mask(sample_copy, "edema", lesion.with_data(lesion.data & ~core.data), style("Edema", "lesion"))
    save_mask(sample_copy, "hand", sphere(lesion, (35, 25, 35), 12), style("Hand", "eloquent"))
    (sample_copy / "results/tumor/summary.json").unlink()
    Case(sample_copy, recorder=[].append).run("tumor")  # the window's Full update
    after = summary_of(sample_copy)
    assert 0 < core.volume_ml < 0.3 * after["lesion_ml"]
    assert after["lesion_ml"] == pytest.approx(before["lesion_ml"])
    assert after["contrasts"] == before["contrasts"]


def test_only_the_lesions_voxels_outdate_a_result(small_case):
    other = sphere(simulated_review().t1, CENTER, 10)
    save_mask(small_case, "hand", other, style("Hand", "eloquent"))
    for role in MaskRole:
        restyle_mask(small_case, "hand", style("Renamed", role))
        assert bool(load_review(small_case).stale) == (role in ("tumor", "lesion")), role


def test_every_removed_drawing_is_kept_and_an_import_is_not(small_case):
    drawings = [sphere(simulated_review().t1, CENTER, radius_mm) for radius_mm in (6, 9, 12)]
    for drawing in drawings:  # within one second, under one name
        save_mask(small_case, "hand", drawing, style("Hand", "eloquent"))
        remove_mask(small_case, "hand")
    remove_mask(small_case, "lesion")
    assert read_record(small_case).inputs.masks == {}
    assert [path.name for path in (small_case / "masks").iterdir()] == ["earlier"]
    kept = sorted(map(stored, (small_case / "masks/earlier").iterdir()), key=np.sum)
    np.testing.assert_array_equal(kept, [each.data for each in drawings])


@pytest.mark.parametrize(
    ("label", "role", "taken", "name"),
    [
        ("Core", "tumor", [], "lesion"),
        ("Œdème / FLAIR", "lesion", ["lesion"], "deme_flair"),
        ("Onset", "soz", [], "soz"),
        ("lesion", "other", [], "lesion_2"),
        ("../運動", "other", ["mask"], "mask_2"),
    ],
)
def test_a_masks_file_gets_a_plain_free_name(label, role, taken, name):
    assert free_name(label, MaskRole(role), taken) == name


def test_added_and_drawn_masks_come_back_through_the_script(finished, coarse_case, tmp_path, monkeypatch):
    t1, center = finished[0].t1, np.array([0, 0, 20])
    case = Case.create(tmp_path / "case", mri=coarse_case / "anatomy/t1.nii.gz")
    case.add_mask(ball(tmp_path / "core.nii.gz", center - (30, 0, 0)), "Core", role="tumor")
    case.add_mask(ball(tmp_path / "hand.nii.gz", center + np.array([30, 0, 20]), 10), "Zoë's “hand”", role="other")
    save_mask(case.folder, "edema", sphere(t1, center - (30, 15, 0), 12), style("Edema", "lesion"))
    save_mask(case.folder, "empty", sphere(t1, center, 0), style("Not yet drawn", "other"))
    before = contents(case.folder)
    with pytest.raises(InputError, match="Choose from tumor"):
        case.add_mask(tmp_path / "core.nii.gz", "Again", role="tumour")
    assert contents(case.folder) == before

    monkeypatch.chdir(tmp_path)
    exec(as_script(case.folder), {})
    ours, theirs = (
        {
            (source.style.label, source.style.role): stored(mask_path(folder, name))
            for name, source in read_record(folder).inputs.masks.items()
        }
        for folder in (case.folder, tmp_path / "case-script")
    )
    assert set(theirs) == {("Core", "tumor"), ("Zoë's “hand”", "other"), ("Edema", "lesion")}
    assert all(np.array_equal(ours[key], data) for key, data in theirs.items())
    assert theirs["Core", "tumor"].sum() * t1.voxel_ml == pytest.approx(4 / 3 * np.pi * 1.5**3, rel=0.03)


def test_inputs_replace_masks_by_role_and_a_label_means_its_own_mask(small_case, tmp_path):
    left, right = (simulated_review(side).masks["lesion"] for side in ("left", "right"))
    case = Case.open(small_case)
    restyle_mask(small_case, "lesion", style("Zone", "soz"))
    save_mask(small_case, "wrong", left, style("Wrong", "tumor"))
    case.update(lesion=to_nifti(right))
    inputs = read_record(small_case).inputs
    assert (inputs.lesion_parts, inputs.masks["lesion"].style.label) == (["lesion_2"], "Zone")
    restyle_mask(small_case, "lesion_2", style("Lesion", "tumor"))
    for name, mask in (("Lesion", right), ("lesion", left), ("zone", left)):
        case.export_masks(tmp_path / "out.nii", name)
        assert np.array_equal(stored(tmp_path / "out.nii"), mask.data)


def test_a_stroke_keeps_a_doubt_about_the_side_and_never_undoes_another_programs_change(small_case):
    left, right = (simulated_review(side).masks["lesion"] for side in ("left", "right"))
    with editing_record(small_case, "") as record:
        record.inputs.masks["lesion"].findings = (
            warning("mask-side-given", say("A word.")),
            note("mask-resampled", say("1 mL.")),
        )
        record.inputs.meg = (RunSource(name="gone_raw.fif", path="/nowhere/gone_raw.fif", sha256="0"),)
    seen = {"lesion": record.inputs.masks["lesion"].sha256}
    for _ in range(2):
        save_mask(small_case, "lesion", left, style("", "tumor"), seen)
    assert [each.code for each in read_record(small_case).inputs.masks["lesion"].findings] == ["mask-side-given"]
    Case.open(small_case).update(lesion=to_nifti(right))  # which needs no recording
    with pytest.raises(InputError, match="Another program"):
        save_mask(small_case, "lesion", left, style("", "tumor"), seen)
    assert np.array_equal(stored(mask_path(small_case, "lesion")), right.data)
    assert read_record(small_case).inputs.meg == record.inputs.meg
