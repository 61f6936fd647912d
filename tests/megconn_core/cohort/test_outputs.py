import csv
import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from megconn_core import InputError, store
from megconn_core.anatomy.templates import mni_template
from megconn_core.cohort import report
from megconn_core.cohort.analysis import Analysis, Outcome, RegionalMap, Scatter, Topic, Violins, corrected
from megconn_core.cohort.group_maps import group_maps
from megconn_core.geometry.warp import MNI_AFFINE, MNI_SHAPE
from megconn_core.progress import silent
from megconn_core.protocols.summary import Kind, Reservation
from megconn_core.result import Methods, Result
from support.cohorts import cohort_of
from support.review import page_texts, simulated_review

LEFT, RIGHT, RIM = (-44, -30, 20), (44, -30, 20), (0, 50, 10)
POINTS = nib.affines.apply_affine(MNI_AFFINE, np.moveaxis(np.indices(MNI_SHAPE), 0, -1))
GROUP = "=1+1 #page[]"


def near(point):
    return np.linalg.norm(POINTS - point, axis=-1) < 15


def value_at(path, point):
    image = nib.load(path)
    return image.get_fdata()[tuple(np.rint(nib.affines.apply_affine(np.linalg.inv(image.affine), point)).astype(int))]


def planted_analysis(_):
    rows = [("alpha", -0.31, 0.004), ("beta", 0.12, 0.6)]
    about = {"test": "model", "comparison": f"{GROUP} against controls", "measure": "aec_c", "effect_name": "beta"}
    family = [Outcome(**about, band=band, n=3, n_other=2, effect=effect, p=p) for band, effect, p in rows]
    values = np.arange(6.0), np.array([np.nan, 1.0])
    plots = Violins("Violins", "z", ("A", "B"), {GROUP: values}), Scatter("Scatter", "x", "y", {"": (values[0],) * 2})
    regional = RegionalMap("regions", "Left middle temporal", "r", "", {85: -0.5}, 0.6)
    topic = Topic("A topic", "Its text.", tuple(corrected(family, "bonferroni")), plots, (regional,))
    return Analysis(("One statement.",), (topic,), {"MMSE": "A column for it."}, Methods({}, (), {}, ""))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Subject k has k everywhere, the three patients 10 more on the left, and only the first has a value at the rim."""
    folder = tmp_path_factory.mktemp("cohort")
    cohort = cohort_of("tumor", [(group, {}, {}) for group in [GROUP] * 3 + ["Controls"] * 2], folder)
    result, brain = simulated_review().results["tumor"], mni_template().brain.resample(MNI_SHAPE, MNI_AFFINE).data > 0
    result = replace(result, maps={"nai_delta": result.maps["nai_delta"]})
    for number, subject in enumerate(cohort.subjects, start=1):
        store.save(subject.results / "result.npz", result)
        data = (number + 10 * near(LEFT) * (number <= 3)) * brain * (~near(RIM) | (number == 1))
        (subject.results / "mni").mkdir()
        nib.Nifti1Image(data.astype(np.float32), MNI_AFFINE).to_filename(subject.results / "mni/nai_delta.nii.gz")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "analyze", planted_analysis)
        report.write_outputs(replace(cohort, left_out={"@bad": "No such file."}), folder / "out", silent)
    return folder / "out"


def test_group_maps_are_the_means_on_the_right_side_in_mni_space(out):
    names = "1-1-1-page", "2-Controls", "1-1-1-page_minus_2-Controls"
    maps = [out / "group-maps" / name / "nai_delta.nii.gz" for name in names]
    assert [[value_at(path, at) for at in (LEFT, RIGHT, RIM)] for path in maps] == [
        [12, 2, 0],
        [4.5, 4.5, 0],
        [7.5, -2.5, 0],
    ]
    regions = out / "group-maps/regional/regions.nii.gz"
    assert [value_at(regions, (x, -34, -2)) for x in (-56, 56)] == [-0.5, 0]


def test_the_table_and_the_report_have_the_same_numbers_and_keep_text_as_text(out):
    with (out / "statistics.tsv").open(encoding="utf-8") as file:
        first, second = csv.DictReader(file, delimiter="\t")
    assert [first[name] for name in ("band", "region", "effect", "p", "p_corrected", "low")] == [
        *("alpha", "global", "-0.31", "0.004", "0.008", "n/a")
    ]
    assert (second["p_corrected"], second["comparison"]) == ("1.0", f"'{GROUP} against controls")
    assert (out / "not_tested.tsv").read_text().splitlines()[1] == "MMSE\tA column for it."
    pages = page_texts(out / "report.pdf")
    assert all("SIMULATED" in text for text in pages)
    assert all(words in pages[0] for words in ("One statement.", "1 of 6 rows are left out", "MMSE A column", GROUP))
    for words in ("AEC-c Alpha 3 + 2 −0.31 0.004 0.008", "Sagittal, left", "@bad Left out: No such file."):
        assert words in " ".join(pages)


def test_a_folder_of_the_users_is_not_replaced(tmp_path):
    (tmp_path / "group-maps").mkdir()
    (tmp_path / "group-maps/mine.txt").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        report.write_outputs(cohort_of("dementia", []), tmp_path, silent)
    assert (tmp_path / "group-maps/mine.txt").read_text() == "mine"


def test_a_map_whose_name_is_a_path_is_not_written(tmp_path):
    cohort, result = cohort_of("tumor", [("", {}, {})], tmp_path), simulated_review().results["tumor"]
    results, odd = cohort.subjects[0].results, replace(result.maps["nai_delta"], measure="../../nai")
    forged = replace(result, maps={})
    forged.maps[odd.name] = odd  # past the check that a new result makes
    store.save(results / "result.npz", forged)
    (results / "mni").mkdir()
    nib.Nifti1Image(np.ones(MNI_SHAPE, np.float32), MNI_AFFINE).to_filename(results.parent / "nai_delta.nii.gz")
    with pytest.raises(InputError, match=r"result\.npz is damaged"):
        list(group_maps(cohort, tmp_path / "out/group-maps", silent))
    assert not (tmp_path / "out").exists()


def test_the_key_maps_do_not_follow_the_first_subject(tmp_path):
    cohort, result = cohort_of("tumor", [("", {}, {})] * 2, tmp_path), simulated_review().results["tumor"]
    for subject, bands in zip(cohort.subjects, (["delta"], ["delta", "upper_alpha"]), strict=True):
        maps = {f"nai_{band}": replace(result.maps["nai_delta"], band=band) for band in bands}
        store.save(subject.results / "result.npz", replace(result, maps=maps, key_maps=("nai_delta",)))
        (subject.results / "mni").mkdir()
        for name in maps:
            image = nib.Nifti1Image(near(LEFT).astype(np.float32), MNI_AFFINE)
            image.to_filename(subject.results / "mni" / f"{name}.nii.gz")
    for subjects in (cohort.subjects, cohort.subjects[::-1]):
        made = group_maps(replace(cohort, subjects=subjects), tmp_path / "maps", silent)
        assert [each.file for each in made if each.is_key] == ["1-all/nai_upper_alpha.nii.gz"]


def test_a_groups_map_has_nothing_that_one_subject_withholds_or_doubts(out, tmp_path):
    cohort = cohort_of("tumor", [("", {}, {})] * 2, out.parent)
    first, second = cohort.subjects
    first = replace(first, case=shutil.copytree(first.case, tmp_path / "first"))
    result = store.load(first.results / "result.npz", Result)
    noise = {"nai_delta": replace(result.maps["nai_delta"], at_chance=True)}
    store.save(first.results / "result.npz", replace(result, maps=noise))
    withheld = replace(first, withheld=(Reservation("any", Kind.SKEWED, "", ("nai",)),))
    [made] = group_maps(replace(cohort, subjects=(withheld, second)), tmp_path, silent)
    assert (value_at(tmp_path / made.file, RIGHT), made.map.at_chance) == (2, False)
