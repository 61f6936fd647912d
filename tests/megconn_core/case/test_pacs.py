import errno
import json
import shutil
from dataclasses import replace
from pathlib import Path

import highdicom as hd
import numpy as np
import pydicom
import pytest

from megconn_core.case import locks, reports
from megconn_core.case.drafting import set_report
from megconn_core.case.edits import editing_record
from megconn_core.case.export.dicom import export_dicom, why_draft, write_dicom
from megconn_core.case.identity.clearance import acknowledge_identity, refusals
from megconn_core.case.images import write_volume
from megconn_core.case.inputs.origins import check_and_describe
from megconn_core.case.particulars import set_particulars
from megconn_core.case.record import Header, Patient, RunSource, Stated, read_record, write_record
from megconn_core.cli import build_commands, execute
from megconn_core.errors import InputError
from megconn_core.geometry import Volume
from megconn_core.progress import silent
from megconn_core.readers import read_mri
from megconn_core.readers.dicom.loading import list_series
from megconn_core.readers.images.loading import load_image
from megconn_core.report.dicom.burning import MAP_BOTTOM
from megconn_core.report.dicom.cuts import select
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.result.report_context import Section
from support import scanner
from support.commands import contents, megconn
from support.data import shared
from support.dicom import coarse_review, converted, errors_in, firsts, series_in, skip_typesetting
from support.review import CENTER, lesion_center, simulated_review, store_as_case, voxel_centers

LOSS = "tumor_nai_vs_mirror_upper_alpha"


@pytest.fixture
def quick_report(monkeypatch):
    skip_typesetting(monkeypatch)


@pytest.fixture
def case(tmp_path, quick_report):
    return store_as_case(tmp_path / "case", replace(coarse_review(), results={}))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """By the bare command, with no display."""
    folder, review = tmp_path_factory.mktemp("pacs"), simulated_review()
    lesion = review.masks["lesion"]
    apart = lesion.data | np.roll(lesion.data, 25, axis=1)
    masks = {"lesion": lesion, "soz": lesion.with_data(apart), "later": lesion.with_data(lesion.data & False)}
    styles = {"soz": MaskStyle("Zoë\\s =1+1 " + "区" * 40, MaskRole.SOZ, "#ff0000")}
    review = replace(review, patient_name="Zoë =1+1", masks=masks, mask_styles=styles)
    with pytest.MonkeyPatch.context() as monkeypatch:
        skip_typesetting(monkeypatch)
        reports.current_report(store_as_case(folder / "case", review))
    done = megconn("export", folder / "case", "--dicom", folder / "out")
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "as it is empty: later" in done.stdout
    return review, folder / "case", folder / "out"


def test_dcm2niix_lays_every_series_on_the_t1(exported, tmp_path):
    review, _, out = exported
    read, centers = converted(out, tmp_path), voxel_centers(review.t1.data.shape, review.t1.affine)
    # Any shift of half a voxel, either way, would give the nearest neighbor another value.
    for nudge in (0.45, -0.45):
        at = centers + review.t1.affine[:3, :3] @ np.full(3, nudge)
        assert np.array_equal(read["t1"].sample(at, order=0), review.t1.data)
        for name in ("lesion", "soz"):
            assert np.array_equal(read[f"mask_{name}"].sample(at, order=0), review.masks[name].data)
    assert read["mask_lesion"].centroid()[0] < CENTER[0] - 30
    burned = read["burned"].sample(centers, order=0)
    assert np.corrcoef(burned[burned < MAP_BOTTOM], review.t1.data[burned < MAP_BOTTOM])[0, 1] > 0.999
    lines, segment = burned >= MAP_BOTTOM, read[f"below_{LOSS}"].sample(centers, order=0) > 0
    assert (lines & ~segment).sum() <= 3
    assert 0.1 < lines[segment].mean() < 0.4
    assert np.linalg.norm(read[f"below_{LOSS}"].centroid() - lesion_center("left")) < 2
    shown = review.results["tumor"].maps["nai_vs_mirror_upper_alpha"]
    assert read[f"map_{LOSS}"].sample(shown.grid.points()) == pytest.approx(shown.values, abs=1e-4)


def test_dciodvfy_finds_no_error(exported):
    assert errors_in({path for paths in series_in(exported[2]).values() for path in (paths[0], paths[-1])}) == []


def test_all_files_are_one_marked_study(exported):
    _, case, out = exported
    heads = firsts(out)
    assert {"t1", "burned", "mask_lesion", "mask_soz", f"map_{LOSS}", "map_tumor_nai_delta", "report"} < set(heads)
    assert [name for name in heads if name.startswith(("above", "below"))] == [f"below_{LOSS}"]
    assert len({(each.StudyInstanceUID, each.PatientName, each.PatientID) for each in heads.values()}) == 1
    assert len({each.FrameOfReferenceUID for name, each in heads.items() if name != "report"}) == 1
    assert all(each.SeriesDescription.startswith("DRAFT SIMULATED") for each in heads.values())
    assert all("INVESTIGATIONAL" in each.SeriesDescription for name, each in heads.items() if name != "t1")
    assert "INVESTIGATIONAL, not a map of eloquent cortex" in heads["burned"].SeriesDescription
    assert "Zoë =1+1" in heads["t1"].PatientComments
    report = heads["report"]
    assert report.EncapsulatedDocument[: report.EncapsulatedDocumentLength] == (case / "report.pdf").read_bytes()
    [segment] = heads["mask_soz"].SegmentSequence
    assert (heads["mask_soz"].SegmentationType, segment.SegmentLabel[:10]) == ("BINARY", "Zoë＼s =1+1")
    assert segment.SegmentedPropertyTypeCodeSequence[0].CodeMeaning == "Seizure onset zone"
    lightness, a, b = np.array(segment.RecommendedDisplayCIELabValue) / 65535 * (100, 255, 255) - (0, 128, 128)
    assert (lightness, a, b) == pytest.approx((53.5, 80.5, 68.5), abs=2)  # sRGB's red


def test_megconn_reads_its_own_export(exported):
    review, _, out = exported
    t1, files = read_mri(out), series_in(out)
    assert t1.simulated
    assert [each.description for each in list_series(out) if each.kind == "t1"] == [t1.series.description]
    assert np.array_equal(t1.volume.sample(review.t1.points(), order=0), review.t1.data[review.t1.data > 0])
    mask = load_image(files["mask_lesion"][0], "mask")[0].volume
    assert mask.centroid() == pytest.approx(review.masks["lesion"].centroid(), abs=1e-3)
    shown, values = review.results["tumor"].maps["nai_delta"], load_image(files["map_tumor_nai_delta"][0], "image")[0]
    assert values.volume.sample(shown.grid.points()) == pytest.approx(shown.values, abs=1e-3)


def case_of(folder, source):
    """With this DICOM series as its T1, and a mask of its brightest voxels."""
    image, entry = check_and_describe(folder, read_mri(source), source)
    t1 = image.volume
    mask = t1.with_data(t1.data > 0.7 * t1.data.max())
    review = replace(simulated_review(), t1=t1, brain=mask, atlas=mask, masks={"lesion": mask}, results={})
    store_as_case(folder, replace(review, patient_name=entry.header.patient_name, patient_id="", simulated=False))
    with editing_record(folder, "Added MRI") as record:
        record.inputs.mri = entry
    return folder, mask


@pytest.mark.parametrize("kind", ["slices", "enhanced", "tilted"])
def test_an_export_joins_the_study_of_a_source_that_is_gone(kind, tmp_path, quick_report):
    geometry = {"plane": "coronal", "turn_deg": (10, -7, 15), "tilt_deg": 12 * (kind == "tilted")}
    slices = scanner.series(geometry=geometry)
    files = [scanner.enhanced(slices[::-1])] if kind == "enhanced" else slices
    stated = {"PatientName": "Müller^Zoë^^Dr.", "PatientBirthDate": "19700102", "PatientSex": "F", "StudyID": "S1"}
    stated |= {"AccessionNumber": "A7", "IssuerOfPatientID": "Clinic", "StudyTime": "1012"}
    for each in files:
        each.update(stated | {"SpecificCharacterSet": "ISO_IR 100"})
    scanner.export(tmp_path / "source", files)
    case, mask = case_of(tmp_path / "case", tmp_path / "source")
    shutil.rmtree(tmp_path / "source")
    export_dicom(case, silent, tmp_path / "out")

    heads = firsts(tmp_path / "out")
    assert list(heads) == ["mask_lesion", "structures", "report"]
    for keyword in (*stated, "PatientID", "StudyInstanceUID", "StudyDate"):
        assert {str(each.get(keyword)) for each in heads.values()} == {str(files[0].get(keyword))}
    seg = heads["mask_lesion"]
    assert seg.FrameOfReferenceUID == scanner.FRAME
    [series] = seg.ReferencedSeriesSequence
    assert series.SeriesInstanceUID == files[0].SeriesInstanceUID
    listed = [each.ReferencedSOPInstanceUID for each in series.ReferencedInstanceSequence]
    assert sorted(listed) == sorted(each.SOPInstanceUID for each in files)
    for frame in seg.PerFrameFunctionalGroupsSequence:
        assert ("DerivationImageSequence" in frame) == (kind != "tilted")
        if kind != "tilted":
            [to] = frame.DerivationImageSequence[0].SourceImageSequence
            by_uid = {each.SOPInstanceUID: each for each in slices}
            meant = by_uid.get(to.ReferencedSOPInstanceUID) or slices[-to.ReferencedFrameNumber]
            at = frame.PlanePositionSequence[0].ImagePositionPatient
            assert np.array(at, float) == pytest.approx(np.array(meant.ImagePositionPatient, float), abs=0.01)
    [within] = heads["structures"].ReferencedFrameOfReferenceSequence
    assert within.FrameOfReferenceUID == scanner.FRAME
    assert (
        within.RTReferencedStudySequence[0].RTReferencedSeriesSequence[0].SeriesInstanceUID == series.SeriesInstanceUID
    )
    normal = np.cross(*np.reshape(slices[0].ImageOrientationPatient, (2, 3)).astype(float))
    heights = np.array([each.ImagePositionPatient for each in slices], float) @ normal
    for contour in heads["structures"].ROIContourSequence[0].ContourSequence:
        off_mm = np.abs((np.reshape(contour.ContourData, (-1, 3)) @ normal)[:, None] - heights).max(axis=0)
        assert off_mm.min() < 0.01
        for to in contour.ContourImageSequence if kind != "tilted" else ():
            meant = by_uid.get(to.ReferencedSOPInstanceUID) or slices[-to.ReferencedFrameNumber]
            assert meant is slices[off_mm.argmin()]
    assert converted(tmp_path / "out", tmp_path)["mask_lesion"].centroid() == pytest.approx(mask.centroid(), abs=0.01)
    assert errors_in((tmp_path / "out").iterdir()) == []


@pytest.mark.parametrize("missing", ["StudyInstanceUID", "FrameOfReferenceUID"])
def test_a_source_that_cannot_be_joined_is_copied_under_its_own_patient(missing, tmp_path, quick_report):
    slices = scanner.series()
    for each in slices:
        del each[missing]
    scanner.export(tmp_path / "source", slices)
    export_dicom(case_of(tmp_path / "case", tmp_path / "source")[0], silent, tmp_path / "out")
    heads = firsts(tmp_path / "out")
    assert (heads["t1"].PatientName, heads["t1"].PatientID) == ("Simulated^Head", "007")
    assert (heads["t1"].StudyInstanceUID == "1.2.3") == (missing != "StudyInstanceUID")
    assert heads["t1"].FrameOfReferenceUID == heads["mask_lesion"].FrameOfReferenceUID != scanner.FRAME
    assert errors_in(paths[0] for paths in series_in(tmp_path / "out").values()) == []


def test_a_source_keeps_its_patient_and_another_accession_number_makes_a_study_in_its_frame(tmp_path, quick_report):
    slices = scanner.series()
    for each in slices:
        each.update({"PatientSex": "F", "AccessionNumber": "MR-1"})
    scanner.export(tmp_path / "source", slices)
    case, out = case_of(tmp_path / "case", tmp_path / "source")[0], tmp_path / "out"

    def stated():
        heads = firsts(out).values()
        return {
            (it.StudyInstanceUID == "1.2.3", it.PatientBirthDate, it.PatientSex, it.AccessionNumber) for it in heads
        }

    set_particulars(case, {"birth_date": "1970-03-04", "sex": "male"})
    assert "the MRI's sex" in " ".join(export_dicom(case, silent, out))
    assert stated() == {(True, "19700304", "F", "MR-1")}
    set_particulars(case, {"accession_number": "MEG-2"})
    export_dicom(case, silent, out)
    assert stated() == {(False, "19700304", "F", "MEG-2")}
    assert firsts(out)["t1"].FrameOfReferenceUID == firsts(out)["mask_lesion"].FrameOfReferenceUID == scanner.FRAME
    assert errors_in(paths[0] for paths in series_in(out).values()) == []


def test_a_real_outline_returns_to_the_slices_that_it_was_drawn_on(tmp_path, quick_report):
    source = shared("glioma-dicom")
    case, mask = case_of(tmp_path / "case", source / "3DAXT1postcontrast_MRI")
    drawn = load_image(source / "Tumor_segmentation.dcm", "mask")[0].volume
    write_volume(case / "masks/lesion.nii.gz", drawn.resample(mask.data.shape, mask.affine, order=0), False)
    export_dicom(case, silent, tmp_path / "out")
    [path] = series_in(tmp_path / "out")["mask_lesion"]
    ours, theirs = hd.seg.segread(path), hd.seg.segread(source / "Tumor_segmentation.dcm")
    assert (ours.StudyInstanceUID, ours.FrameOfReferenceUID) == (theirs.StudyInstanceUID, theirs.FrameOfReferenceUID)
    volumes = (each.get_volume(combine_segments=True) for each in (ours, theirs))
    centers = [Volume(each.array, each.affine).centroid() for each in volumes]
    assert centers[0] == pytest.approx(centers[1], abs=0.1)
    assert errors_in([path]) == []


def test_a_final_export_replaces_the_draft_and_covers_only_what_was_signed(tmp_path, quick_report):
    case, out = store_as_case(tmp_path / "case", coarse_review()), tmp_path / "case" / "dicom"

    def export(**options):
        said = export_dicom(case, silent, out, **({"maps": ["nai_delta"]} | options))
        heads = list(firsts(out).values())
        [is_draft] = {"DRAFT" in each.SeriesDescription for each in heads}
        assert {path.name.split("_")[0] for path in out.glob("*.dcm")} == {"draft" if is_draft else "final"}
        assert (heads[-1].EncapsulatedDocumentLength == 4) == bool(reports.current_final(case))
        return is_draft, heads, "\n".join(said)

    is_draft, drafts, _ = export()
    assert is_draft
    (out / "notes.txt").write_text("kept")
    set_report(case, {"interpretation": "Simulated."})
    reports.finalize(case, "A. Reader")
    is_draft, finals, _ = export(threshold=3.5)
    assert not is_draft
    assert finals[1].ProtocolName == "Activity delta >3.5"
    assert len({(each.StudyInstanceUID, each.FrameOfReferenceUID) for each in (drafts[0], finals[0])}) == 1
    uids = [uid for each in (*drafts, *finals) for uid in (each.SeriesInstanceUID, each.SOPInstanceUID)]
    assert len(set(uids)) == len(uids)
    is_draft, _, said = export(maps=["nai_theta"])
    assert is_draft
    assert "does not feature tumor:nai_theta" in said
    with editing_record(case, "Renamed") as record:
        record.patient = Patient(name="Another name")
    is_draft, renamed, _ = export()
    assert is_draft
    assert renamed[0].StudyInstanceUID != drafts[0].StudyInstanceUID
    assert (out / "notes.txt").read_text() == "kept"


def uids_in(export):
    """By series: its own, and those of its instances, as the files have them."""
    read = {it.name: [pydicom.dcmread(path, stop_before_pixels=True) for path in it.files] for it in export.series}
    assert all({each.SeriesInstanceUID for each in read[it.name]} == {it.uid} for it in export.series)
    return {name: {files[0].SeriesInstanceUID, *(it.SOPInstanceUID for it in files)} for name, files in read.items()}


def test_uids_change_with_the_content_and_with_nothing_else(tmp_path, quick_report):
    case, out = store_as_case(tmp_path / "case", replace(coarse_review(), results={})), tmp_path / "out"
    with editing_record(case, "Made the case"):
        pass
    first = write_dicom(case, silent, out)
    assert {path for each in first.series for path in each.files} == set(out.iterdir())
    uids = uids_in(first)

    def renewed():
        """The series that share no UID with the export before. All others must be the same, byte for byte."""
        before, export = contents(out), write_dicom(case, silent, out)
        now, after = uids_in(export), contents(out)
        new = {name for name in now if now[name].isdisjoint(uids.get(name, ()))}
        for path in (Path(path.name) for each in export.series if each.name not in new for path in each.files):
            assert after[path] == before[path]
        uids.update(now)
        return new

    with editing_record(case, "Something that no export shows"):
        pass
    assert renewed() == set()
    mask = coarse_review().masks["lesion"]
    write_volume(case / "masks/lesion.nii.gz", mask.with_data(np.roll(mask.data, 1, axis=0)), True)
    assert renewed() == {"mask_lesion", "structures"}  # the report is a stand-in here
    with editing_record(case, "Renamed") as record:
        record.patient = Patient(name="Another name")
    assert renewed() == set(uids)
    with editing_record(case, "As another case of the same name and images") as record:
        record.uid = record.uid[:8] + "0" * 12
    assert renewed() == set(uids)


def test_a_read_only_case_gives_the_same_draft_on_any_day_and_is_not_written_to(tmp_path, monkeypatch):
    case = store_as_case(tmp_path / "case", replace(coarse_review(), results={}))
    with editing_record(case, "Changed") as record:
        pass
    record.history = [each.model_copy(update={"time": "2026-03-04T12:00:00+00:00"}) for each in record.history]
    monkeypatch.setattr(locks, "why_read_only", lambda folder: "It is read-only.")
    exports = []
    for name in ("first", "second"):
        record.log("Sent", is_handover=True)
        write_record(case, record)
        before = contents(case)
        write_dicom(case, silent, tmp_path / name)
        assert contents(case) == before
        exports.append(contents(tmp_path / name))
    assert exports[0] == exports[1]
    assert b"D:20260304" in firsts(tmp_path / "first")["report"].EncapsulatedDocument


def test_a_signature_does_not_cover_a_section_that_was_left_out():
    review = coarse_review()
    maps = select(review).maps
    assert why_draft(review, maps, True, ()) == why_draft(review, maps[:1], True, [Section.MAPS]) == ""
    assert "tumor:nai_delta" in why_draft(review, maps, True, [Section.MAPS])


def test_without_a_finding_no_map_is_burned_in_or_segmented_unless_it_is_named(tmp_path, quick_report):
    review = coarse_review()
    result = replace(review.results["tumor"], mapped_findings=())
    assert result.summary["key_map"] is None
    case = store_as_case(tmp_path / "case", replace(review, results={"tumor": result}))
    said = export_dicom(case, silent, tmp_path / "out")
    assert "  Nothing is burned into the T1. No map shows a stated finding." in said
    assert set(firsts(tmp_path / "out")) == {
        "t1",
        "mask_lesion",
        f"map_{LOSS}",
        "map_tumor_nai_delta",
        "structures",
        "report",
    }
    with pytest.raises(InputError, match=r"(?s)no map shows a stated finding.*--burn"):
        export_dicom(case, silent, tmp_path / "out", threshold=0.2)
    export_dicom(case, silent, tmp_path / "out", burn="nai_vs_mirror_upper_alpha")
    heads = firsts(tmp_path / "out")
    assert "no finding" in heads[f"below_{LOSS}"].SegmentSequence[0].SegmentLabel
    assert "No finding" in heads["burned"].DerivationDescription


@pytest.mark.parametrize("method", ["write_bytes", "replace"])
def test_a_full_disk_leaves_the_previous_export_whole(method, case, tmp_path, monkeypatch):
    export_dicom(case, silent, tmp_path / "out")
    before, real, calls = contents(tmp_path / "out"), getattr(Path, method), []

    def failing(path, argument):
        calls.append(path)
        if len(calls) == {"write_bytes": 10, "replace": len(before) + 10}[method]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, argument)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(InputError, match=r"could not be written: No space left on device"):
        export_dicom(case, silent, tmp_path / "out")
    assert contents(tmp_path / "out") == before
    assert len(list((tmp_path / "out").iterdir())) == len(before)


def test_a_case_that_changes_meanwhile_is_not_exported(case, tmp_path):
    def rename(stage, fraction):
        if stage == "Writing DICOM" and fraction == 1:
            with editing_record(case, "Renamed") as record:
                record.patient = Patient(name="Another name")

    with pytest.raises(InputError, match="changed during the export"):
        export_dicom(case, rename, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_that_does_not_suit_is_refused(case, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "final_0123abcd_9001_report_0001.dcm").touch()
    wrong = {"case": "own folder", "case/masks/out": "its parts", "file": "is a file", "taken": "another case"}
    for name, message in (wrong | {"file/below": "could not be written"}).items():
        with pytest.raises(InputError, match=message):
            export_dicom(case, silent, tmp_path / name)


@pytest.mark.parametrize("code", ["template", "stale", "unusable", "identity"])
def test_a_refused_case_writes_nothing(code, tmp_path):
    case = store_as_case(tmp_path / "case", coarse_review())
    summary = case / "results/tumor/summary.json"
    summary.write_text(json.dumps({"quality": {"verdict": "doubtful"}}))
    assert refusals(case) == []
    with editing_record(case, "Changed") as record:
        record.inputs.is_template = code == "template"
        record.settings["tumor"] = {"grid_mm": 5} if code == "stale" else {}
        record.inputs.mri.header = Header(patient_id="9" * (code == "identity"))
    summary.write_text(json.dumps({"quality": {"verdict": code}}))
    assert [each.code for each in refusals(case)] == [code]
    with pytest.raises(InputError, match=code):
        export_dicom(case, silent, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_acknowledgment_covers_only_the_mismatch_that_was_seen(case, tmp_path, capsys):
    with editing_record(case, "Changed") as record:
        record.inputs.mri.header = Header(patient_name="Somebody Else")
    commands, arguments = build_commands(print), ["export", str(case), "--dicom", str(tmp_path / "out")]
    assert execute(commands, arguments) == 2
    [message] = capsys.readouterr().err.splitlines()
    assert "Somebody Else" in message
    with pytest.raises(InputError, match="Give your name"):
        acknowledge_identity(case, " ")
    assert execute(commands, [*arguments, "--acknowledge-identity", "A. Reader"]) == 0
    assert refusals(case) == acknowledge_identity(case, "A. Reader") == []
    assert read_record(case).history[-1].action.startswith("A. Reader acknowledged")
    with editing_record(case, "Added a run") as record:
        record.inputs.meg = (RunSource(name="b.fif", path=None, sha256="b", stated=Stated(name="A Third")),)
    [refusal] = refusals(case)
    assert "A Third" in refusal.text
    assert "Somebody Else" not in refusal.text
