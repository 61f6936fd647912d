import csv
import errno
import json
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from PIL import Image

from megconn_core.case.export import files
from megconn_core.case.export.files import export_files
from megconn_core.case.masks import save_mask
from megconn_core.errors import InputError
from megconn_core.geometry import Volume
from megconn_core.progress import silent
from megconn_core.result.masks import MaskRole, MaskStyle
from support.review import CENTER, blue, green, lesion_center, review_of_pairs, simulated_review, store_as_case

MAP = "nai_vs_mirror_upper_alpha"


def one_map(**changes):
    review = simulated_review()
    result = replace(review.results["tumor"], maps={MAP: review.results["tumor"].maps[MAP]}, key_maps=(MAP,))
    style = MaskStyle("=cmd|' /C calc'!A0", MaskRole.TUMOR, "#2bf06e")
    return replace(review, **{"results": {"tumor": result}, "mask_styles": {"lesion": style}} | changes)


@pytest.fixture
def case(tmp_path):
    return store_as_case(tmp_path / "case", one_map())


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def shrink_lesion(case):
    mask = simulated_review().masks["lesion"]
    save_mask(case, "lesion", mask.with_data(mask.data & np.roll(mask.data, 2, 0)), MaskStyle.usual("lesion"))


def test_nifti_files_lie_where_the_lesion_is_and_are_described(case, tmp_path):
    export_files(case, silent, {"nifti": str(tmp_path / "out")})
    index = {row["file"]: row for row in rows(tmp_path / "out/index.tsv")}
    assert set(index) == {path.relative_to(tmp_path / "out").as_posix() for path in tmp_path.glob("out/**/*.nii.gz")}
    for file, expected in (
        (f"tumor/{MAP}", lesion_center("left")),
        (f"tumor/mni/{MAP}", lesion_center("left") - CENTER),
    ):
        image = nib.load(tmp_path / f"out/{file}.nii.gz")
        assert Volume(image.get_fdata() < -0.4, image.affine).centroid() == pytest.approx(expected, abs=3)
        about = [index[f"{file}.nii.gz"][key] for key in ("band_hz", "unit", "status", "simulated", "anatomy")]
        assert about == ["10 to 12", "relative difference", "draft", "yes", "patient"]
    assert index["masks/lesion.nii.gz"]["label"] == "'=cmd|' /C calc'!A0"


def test_tables_matrices_and_summary(tmp_path):
    export_files(store_as_case(tmp_path / "case", review_of_pairs()), silent, {"tables": tmp_path})
    assert [row["mirror"] for row in rows(tmp_path / "tumor/contrasts.tsv")] == ["0.1874", "n/a", "-0.3312"]
    assert rows(tmp_path / "tumor/z_delta.tsv")[0]["Right front"] == "-0.3"
    assert json.loads((tmp_path / "tumor/summary.json").read_text())["bands"]["delta"] == [1, 4]
    assert len(rows(tmp_path / "tables.tsv")) == 3


def test_pictures_show_the_current_result_alone(tmp_path):
    results = one_map().results
    both = one_map(results=results | {"stroke": replace(results["tumor"], protocol="stroke")}, stale={"stroke": ""})
    said = export_files(store_as_case(tmp_path / "case", both), silent, {"pictures": tmp_path / "out"})
    pictures = sorted(tmp_path.glob("out/*.png"))
    assert "stroke result is out of date" in said[0] and all(path.name.startswith("tumor-") for path in pictures)
    first = np.asarray(Image.open(pictures[0]).convert("RGB"))
    assert len(pictures) >= 3 and first.shape[1] > 1500 and min(green(first).sum(), blue(first).sum()) > 500


def test_a_stale_result_is_named_and_its_earlier_export_goes(case, tmp_path):
    out = tmp_path / "out"
    export_files(case, silent, {"nifti": out, "tables": out})
    (out / "tumor/notes.txt").write_text("mine")
    shrink_lesion(case)
    with pytest.raises(InputError, match="tumor result is out of date"):
        export_files(case, silent, {"tables": out})
    said = export_files(case, silent, {"nifti": out, "tables": out})
    assert "tumor result is out of date" in said[0] and "The mask changed" in said[0]
    assert [path.name for path in (out / "tumor").rglob("*")] == ["notes.txt"]


def test_a_result_that_goes_stale_meanwhile_is_not_delivered(case, tmp_path):
    with pytest.raises(InputError, match="changed during the export"):
        export_files(case, lambda *_: shrink_lesion(case), {"tables": tmp_path / "out"})
    assert not (tmp_path / "out").exists()


def test_the_users_files_and_another_patients_are_never_replaced(case, tmp_path):
    out = tmp_path / "out"
    export_files(case, silent, {"tables": out})
    (out / "tumor/contrasts.tsv").write_text("edited")
    before = contents(out)
    with pytest.raises(InputError, match=r"contrasts\.tsv exists"):
        export_files(case, silent, {"tables": out})
    with pytest.raises(InputError, match="another patient"):
        export_files(store_as_case(tmp_path / "other", one_map(patient_id="2")), silent, {"nifti": out})
    assert contents(out) == before


@pytest.mark.parametrize("target", [".", "results/tumor", "masks", "case.json", "anatomy/.."])
def test_the_cases_own_folder_is_refused(case, target):
    with pytest.raises(InputError, match="own folder"):
        export_files(case, silent, {"tables": case / target})


def test_a_full_disk_leaves_the_earlier_export_whole(case, tmp_path, monkeypatch):
    def half(path, *_):
        Path(path).write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    export_files(case, silent, {"tables": tmp_path / "out"})
    before = contents(tmp_path)
    monkeypatch.setattr(files, "write_table", half)
    with pytest.raises(InputError, match=r"No space left.*disk is not full"):
        export_files(case, silent, {"tables": tmp_path / "out", "nifti": tmp_path / "new"})
    assert contents(tmp_path) == before


def test_what_a_canceled_export_has_left_goes_with_the_next(case, tmp_path, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr("shutil.rmtree", lambda *_, **__: None)
        export_files(case, silent, {"tables": tmp_path / "out"})
    assert list((tmp_path / "out").glob(".megconn-unfinished-*"))
    export_files(case, silent, {"tables": tmp_path / "out"})
    assert not list((tmp_path / "out").glob(".megconn-unfinished-*"))
