"""Sending an export to Orthanc, to dcmtk's storescp, and to an archive that misbehaves."""

import os
import shutil
import threading
import time
from dataclasses import replace

import nibabel as nib
import numpy as np
import pydicom
import pytest
from filelock import FileLock
from pydicom import uid
from pynetdicom.dimse import DIMSEServiceProvider

import megconn_core as mc
from megconn_core.case import archives
from megconn_core.case.archives import Archive
from megconn_core.case.edits import editing_record
from megconn_core.case.export.dicom import write_dicom
from megconn_core.case.export.sending import Export, send
from megconn_core.case.folder import EDIT_LOCK
from megconn_core.case.images import read_volume
from megconn_core.case.locks import Claim
from megconn_core.case.record import read_record
from megconn_core.errors import InputError
from megconn_core.geometry import Volume
from megconn_core.pacs.archive import CanceledError
from megconn_core.progress import silent
from megconn_core.report.dicom.burning import MAP_BOTTOM
from support import scanner
from support.archives import HOST, free_port, scripted
from support.commands import status_of
from support.dicom import coarse_review, run, skip_typesetting
from support.review import CENTER, store_as_case, voxel_centers

pytestmark = pytest.mark.usefixtures("site")


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """A finalized case, whose export shares its folder with a stranger's file."""
    folder = tmp_path_factory.mktemp("send")
    with pytest.MonkeyPatch.context() as monkeypatch:
        skip_typesetting(monkeypatch)
        case = mc.Case.open(store_as_case(folder / "case", coarse_review()))
        case.set_report(interpretation="Simulated.")
        case.finalize("Test Reader")
    scanner.export(folder / "out", scanner.series(geometry={"levels": [0]}))[0].rename(folder / "out/stranger.dcm")
    return Export.of(case.folder, write_dicom(case.folder, silent, folder / "out"))


def uids(export):
    return sorted(instance.uid for series in export.series for instance in series.instances)


def named(export, name):
    return next(each for each in export.series if each.name == name)


def last_entry(export):
    return read_record(export.case).history[-1].action


def with_marker_as_mask(case):
    """And as the brain, since an export needs an anatomy and fitting one would take long."""
    fetched, t1 = read_record(case), read_volume(case / "anatomy/t1.nii.gz", np.float32)
    mask = t1.with_data(t1.data > 1400)
    store_as_case(case, replace(coarse_review(), t1=t1, brain=mask, atlas=mask, masks={"lesion": mask}, results={}))
    with editing_record(case, "Added MRI") as record:
        record.inputs.mri, record.patient = fetched.inputs.mri, fetched.patient


def placed(paths, folder):
    """A series, as dcm2niix reads it."""
    folder.mkdir()
    for path in paths:
        shutil.copy(path, folder)
    run("dcm2niix", "-z", "n", "-b", "n", "-f", "read", folder)
    image = nib.load(folder / "read.nii")
    return Volume(np.asarray(image.dataobj), image.affine)


@pytest.mark.slow
def test_what_orthanc_gives_back_overlays_the_t1_and_a_second_send_adds_nothing(
    export, orthanc, start, tmp_path, capsys
):
    archives.save(orthanc.archive)
    n_before = len(read_record(export.case).history)
    for target, folder in ((orthanc.archive.address, export.folder), ("orthanc", tmp_path / "elsewhere")):
        assert status_of("export", export.case, "--dicom", folder, "--send", target) == 0
        assert f"has stored all: {len(uids(export))} " in capsys.readouterr().out
    assert len(read_record(export.case).history) == n_before + 2
    assert read_record(export.case).history[-1].is_handover  # or it would date the next draft
    assert last_entry(export).startswith(f"Send of final DICOM to {orthanc.archive}: {len(uids(export))} of")
    study = pydicom.dcmread(export.series[0].instances[0].path).StudyInstanceUID
    assert orthanc.objects(tmp_path / "listed", study) == uids(export)
    assert orthanc.objects(tmp_path / "stranger", "1.2.3") == []

    back = {pydicom.dcmread(path).SOPInstanceUID: path for path in orthanc.get(tmp_path / "back", study, start)}
    assert sorted(back) == uids(export)
    t1, mask, burned = (
        placed([back[each.uid] for each in named(export, name).instances], tmp_path / name)
        for name in ("t1", "mask_lesion", "burned")
    )
    review = coarse_review()
    centers, lesion = voxel_centers(review.t1.data.shape, review.t1.affine), review.masks["lesion"]
    for nudge in (0.45, -0.45):  # a shift of half a voxel would give the nearest neighbor another value
        at = centers + review.t1.affine[:3, :3] @ np.full(3, nudge)
        assert np.array_equal(t1.sample(at, order=0), review.t1.data)
        assert np.array_equal(mask.sample(at, order=0), lesion.data)
    assert mask.centroid()[0] < CENTER[0] - 30
    lines = burned.with_data(burned.data >= MAP_BOTTOM).centroid()
    assert np.linalg.norm(lines - lesion.centroid()) < 5


def test_a_mask_joins_the_fetched_study_and_comes_back_on_the_planted_marker(orthanc, tmp_path, monkeypatch):
    skip_typesetting(monkeypatch)
    whose = {"PatientID": "round", "PatientName": "Simulated^Round", "StudyInstanceUID": "1.2.11"}
    scanner.export(tmp_path / "in", scanner.series(geometry={"plane": "sagittal", "turn_deg": (9, 4, -7)}, **whose))
    orthanc.put(tmp_path / "in")
    [study] = archives.find_studies(orthanc.archive, patient_id="round")
    case = mc.Case.create(tmp_path / "case", mri=archives.find_series(study)[0])
    with_marker_as_mask(case.folder)
    with pytest.raises(InputError, match="marked DRAFT, so nothing was sent"):
        case.send_dicom(tmp_path / "out", orthanc.archive)
    assert len(archives.find_series(study)) == 1
    case.send_dicom(tmp_path / "out", orthanc.archive, series="mask_lesion", allow_draft=True)
    assert [each.modality for each in archives.find_series(study)] == ["MR", "SEG"]
    back = orthanc.get(tmp_path / "back", "1.2.11")
    mask = placed([path for path in back if pydicom.dcmread(path).Modality == "SEG"], tmp_path / "mask")
    assert np.abs(mask.centroid() - scanner.MARKER_RAS).max() < 1  # the voxels have 4 to 5 mm


def test_storescp_gets_the_same_values_in_the_implicit_syntax(export, start, tmp_path):
    chosen = [each for each in export.series if len(each.instances) == 1]
    with start(tmp_path / "got", port := free_port(), "storescp", "+xi", port):
        said = send(export, Archive(title="ANY", host=HOST, port=port), [each.number for each in chosen])
    assert any("The T1 is left out" in line for line in said)
    got = {each.SOPInstanceUID: each for each in map(pydicom.dcmread, (tmp_path / "got").iterdir())}
    sent = [pydicom.dcmread(each.instances[0].path) for each in chosen]
    assert len(got) == len(sent) > 3
    for each in sent:
        for keyword in ("PatientName", "SeriesDescription", "PixelData", "FloatPixelData", "EncapsulatedDocument"):
            assert got[each.SOPInstanceUID].get(keyword) == each.get(keyword)


@pytest.mark.parametrize(("option", "words"), [("--refuse", "refused the connection"), ("--abort-during", "cut off")])
def test_storescp_that_refuses_or_breaks_off(export, start, tmp_path, option, words):
    with start(tmp_path / "got", port := free_port(), "storescp", option, port), pytest.raises(InputError) as caught:
        send(export, Archive(title="ANY", host=HOST, port=port))
    for text in (str(caught.value), last_entry(export)):
        assert words in text
        assert all(f"{each.number} {each.name}" in text for each in export.series)


def test_the_command_fails_without_a_traceback_and_names_the_flag_for_a_draft(tmp_path, nobody, monkeypatch, capsys):
    skip_typesetting(monkeypatch)
    case = store_as_case(tmp_path / "case", replace(coarse_review(), results={}))
    command = "export", case, "--dicom", tmp_path / "out", "--send"
    assert (status_of(*command, "PACS@host"), status_of("export", case, "--send", nobody.address)) == (2, 2)
    assert not (tmp_path / "out").exists()
    for options, words in (
        ((), "On the command line: --allow-draft."),
        (("--allow-draft", "--series", "burnt"), "has no series burnt"),
        (("--allow-draft", "--series", "report"), "0 of 1 object stored"),
    ):
        capsys.readouterr()
        assert status_of(*command, nobody.address, *options) == 2
        assert words in capsys.readouterr().err
    assert sum("Send of draft DICOM" in each.action for each in read_record(case).history) == 1


def test_what_is_refused_is_named_and_the_rest_is_stored(export):
    statuses, stored = {3: 0xA700, 4: 0xA700, 5: 0xA700, 9: 0xA700, 7: 0xB000, 8: 0x0111}, []

    def store(event):
        status = statuses.get(event.dataset.InstanceNumber, 0)
        stored.extend([event.dataset.SOPInstanceUID] * (status != 0xA700))
        return scanner.item(Status=status, ErrorComment="Disk full") if status == 0xA700 else status

    t1, mask = named(export, "t1"), named(export, "mask_lesion")
    total = len(t1.instances)
    with scripted([uid.MRImageStorage, uid.EncapsulatedPDFStorage], store=store) as archive:
        with pytest.raises(InputError) as caught:
            send(export, archive, ["t1", "mask_lesion", "report"])
        assert len(stored) == total - 3
        for text in (str(caught.value), last_entry(export)):
            assert f"{total - 3} of {total + 2} objects stored" in text
            assert f"{t1.number} t1, slices 3–5 and 9 of {total}: it answered with status A700 (" in text
            assert "Disk full" in text
            assert f"{mask.number} mask_lesion: it does not take Segmentation Storage" in text
        with pytest.raises(InputError, match="it does not take Segmentation Storage"):
            send(export, archive, ["mask_lesion"])
        statuses = {1: 0xB000}
        assert "status B000 (coercion of" in send(export, archive, ["report"])[1]
        assert "Stored with a warning" in last_entry(export)


@pytest.mark.parametrize(("ending", "words"), [("abort", "cut off"), ("stall", "silent"), ("cancel", "canceled")])
def test_a_send_that_ends_early_says_what_is_missing(export, ending, words):
    cancel, over, during = threading.Event(), threading.Event(), []

    def store(event):
        if event.dataset.InstanceNumber == 4:
            during.append(last_entry(export))
            {"abort": event.assoc.abort, "cancel": cancel.set}.get(ending, bool)()
            over.wait(30 * (ending != "abort"))
        return 0

    total, began = len(named(export, "t1").instances), time.monotonic()
    with scripted(store=store) as archive:
        with pytest.raises(InputError, match=words) as caught:
            send(export, replace(archive, timeout_s=2 if ending == "stall" else 600), ["t1", "report"], cancel=cancel)
        over.set()
    assert time.monotonic() - began < 20
    assert isinstance(caught.value, CanceledError) == (ending == "cancel")
    for text in (str(caught.value), last_entry(export)):
        assert f"t1, slices 4–{total} of {total}." in text
        assert f"{named(export, 'report').number} report." in text
    assert "begun, with an unknown outcome" in during[0]  # what a kill would have left
    assert not any("unknown outcome" in each.action for each in read_record(export.case).history)


def test_ctrl_c_says_and_records_what_is_missing(export, orthanc):
    def progress(stage, fraction):
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        send(export, orthanc.archive, ["t1"], progress=progress)
    assert all("t1, slices 2–" in text for text in (caught.value.__notes__[0], last_entry(export)))


def test_no_answer_is_lost_to_pynetdicoms_own_thread(export, orthanc, monkeypatch):
    usual = DIMSEServiceProvider.get_msg

    def late(self, block=False):
        if block:  # as if that thread had polled once more, after the answer came
            while self.msg_queue.empty():
                time.sleep(0.01)
            usual(self, False)
        return usual(self, block)

    monkeypatch.setattr(DIMSEServiceProvider, "get_msg", late)
    assert "has stored" in send(export, replace(orthanc.archive, timeout_s=10), ["report"])[0]


def test_a_file_that_was_replaced_since_the_export_is_not_sent(export, orthanc, tmp_path):
    report = named(export, "report")
    swapped = replace(report, instances=(replace(report.instances[0], path=export.folder / "stranger.dcm"),))
    with pytest.raises(InputError, match="was changed or removed"):
        send(replace(export, series=(swapped,)), orthanc.archive)
    assert orthanc.objects(tmp_path / "listed", "1.2.3") == []


def test_the_send_of_a_read_only_case_is_recorded_beside_the_export(export, orthanc):
    before, files = read_record(export.case), os.listdir(export.folder)  # noqa: PTH208
    with FileLock(export.case / EDIT_LOCK):  # as another program would
        looker = Claim(export.case)
    try:
        said = send(export, orthanc.archive, ["report"])
    finally:
        looker.release()
    log = export.folder.with_name("out-sent.txt")
    assert str(log) in said[-1]
    assert "1 of 1 object stored" in log.read_text("utf-8").splitlines()[-1]
    assert (read_record(export.case), os.listdir(export.folder)) == (before, files)  # noqa: PTH208
