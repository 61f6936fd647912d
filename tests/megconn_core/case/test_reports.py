import errno
import hashlib
import json
import os
import shutil
from dataclasses import replace

import pytest
from PIL import Image
from pypdf import PdfReader

from megconn_core import Case, InputError, store
from megconn_core.case import reports
from megconn_core.case.edits import editing_record
from megconn_core.case.images import write_volume
from megconn_core.case.record import Header, Patient, read_record
from megconn_core.case.site import load_site, set_site, site_path
from megconn_core.cli import build_commands, execute
from megconn_core.findings import warning
from megconn_core.phrases import say
from support.commands import contents, megconn, status_of, summary_of
from support.printed import printed, stated_numbers
from support.review import page_texts, simulated_review, store_as_case

BRIEF = ["maps", "bands", "charts"]


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.setenv("MEGCONN_SITE", str(tmp_path / "site"))
    case = Case.open(store_as_case(tmp_path / "case", simulated_review()))
    case.set_report(without=BRIEF, interpretation="Simulated.")
    return case


def make_stale(case):
    with editing_record(case.folder, "Changed a setting") as record:
        record.settings["tumor"] = {"grid_mm": 5}


def forget_patient(case):
    with editing_record(case.folder, "Renamed") as record:
        record.patient = Patient()


def as_if_run_again(case):
    make_stale(case)
    store.write_json(case.folder / "results/tumor/basis.json", reports.Snapshot.of(case.folder).basis("tumor"))


def test_a_finalized_report_is_kept_and_a_change_starts_a_new_draft(case):
    case.set_report(question="Activity =1+1 #page[]?", interpretation="First line.\nSecond *line*.", age=54)
    draft = page_texts(case.report())
    assert all("DRAFT" in text for text in draft)
    for words in ("Activity =1+1 #page[]?", "First line. Second *line*.", "Physician Date Signature", "54"):
        assert words in draft[0]

    kept = case.finalize("Test  Signer")
    signed, [entry] = kept.read_bytes(), read_record(case.folder).finalized
    assert "DRAFT" not in " ".join(page_texts(kept))
    assert "Test Signer Finalized by" in page_texts(kept)[0]
    assert case.report().read_bytes() == signed
    assert entry.sha256 == hashlib.sha256(signed).hexdigest()
    for name in ("results/tumor/result.npz", "masks/lesion.nii.gz", "anatomy/t1.nii.gz"):
        assert entry.shown[name] == hashlib.sha256((case.folder / name).read_bytes()).hexdigest()
    with pytest.raises(InputError, match="finalized by Test Signer"):
        case.finalize("Another Signer")

    case.set_report(medication="None")
    assert reports.current_final(case.folder) is None
    assert "DRAFT: nobody has finalized this report. It will replace report 1" in page_texts(case.report())[0]
    assert "Final report 2. It replaces report 1, which Test Signer" in page_texts(case.finalize("Another Signer"))[0]
    assert kept.read_bytes() == signed


def test_other_numbers_from_the_same_inputs_or_an_altered_file_are_not_final(case):
    kept, path = case.finalize("Test Signer"), case.folder / "results/tumor/result.npz"
    result = path.read_bytes()
    store.save(path, replace(simulated_review().results["tumor"], statements=("Another sentence.",)))
    assert "DRAFT" in page_texts(reports.current_report(case.folder))[0]
    path.write_bytes(result)
    assert reports.current_report(case.folder).read_bytes() == kept.read_bytes()
    for path in (kept, case.folder / "report.pdf"):
        path.write_bytes(path.read_bytes() + b" ")
    assert reports.current_final(case.folder) is reports.written_id(case.folder) is None


def test_an_interpretation_of_earlier_results_is_marked_and_cannot_be_signed(case):
    case.set_report(interpretation="About the first result.")
    as_if_run_again(case)
    assert "have changed since this was written" in page_texts(case.report())[0]
    with pytest.raises(InputError, match="confirm or rewrite"):
        case.finalize("Test Signer")
    case.set_report(interpretation="About the first result.")
    assert "have changed since" not in page_texts(case.finalize("Test Signer"))[0]


def test_an_interpretation_does_not_pass_to_another_name_or_mask(case):
    with editing_record(case.folder, "No result") as record:
        record.settings = {}
    case.set_report(interpretation="On the left.")
    write_volume(case.folder / "masks/lesion.nii.gz", simulated_review("right").masks["lesion"], True)
    with pytest.raises(InputError, match="confirm or rewrite"):
        case.finalize("Test Signer")
    case.set_report(interpretation="On the right.")
    with editing_record(case.folder, "Renamed") as record:
        record.patient.name = "Another simulated patient"
    with pytest.raises(InputError, match="confirm or rewrite"):
        case.finalize("Test Signer")


def test_a_restored_record_overwrites_no_signed_report(case):
    backup = (case.folder / "case.json").read_bytes()
    signed = case.finalize("Test Signer").read_bytes()
    (case.folder / "case.json").write_bytes(backup)
    second = case.finalize("Another Signer")
    assert (second.name, second.with_name("final-1.pdf").read_bytes()) == ("final-2.pdf", signed)
    assert "Final report 2. It replaces report 1." in page_texts(second)[0]


@pytest.mark.parametrize("mishap", ["deleted", "deleted and edited", "stamped", "deleted and restored"])
def test_the_last_good_copy_of_a_signed_report_is_kept(case, mishap):
    backup, kept = (case.folder / "case.json").read_bytes(), case.finalize("Test Signer")
    signed = kept.read_bytes()
    kept.write_bytes(signed + b"stamp") if mishap == "stamped" else shutil.rmtree(kept.parent)
    if mishap.endswith("edited"):
        case.set_report(medication="None")
    if mishap.endswith("restored"):
        (case.folder / "case.json").write_bytes(backup)
    assert status_of("report", case.folder) == 0
    assert kept.read_bytes() == signed
    assert ((case.folder / "report.pdf").read_bytes() == signed) == (" and " not in mishap)
    assert [path.read_bytes()[-5:] for path in kept.parent.glob("*changed*")] == [b"stamp"] * (mishap == "stamped")


def test_page_one_has_the_names_that_differ_now_and_not_those_of_the_analysis(case):
    then = warning("identity", say("The T1 has the patient name “Then”."))
    result = replace(simulated_review().results["tumor"], findings=(then,))
    store.save(case.folder / "results/tumor/result.npz", result)
    with editing_record(case.folder, "Renamed") as record:
        record.inputs.mri.header = Header(patient_name="Now")
    pages = page_texts(case.report())
    assert "T1 has the patient name “Now”" in pages[0]
    assert then.text not in " ".join(pages)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (bool, {"by": " - "}, "named person"),
        (bool, {"by": "x"}, "named person"),
        (lambda case: case.set_report(interpretation=" "), {"by": "Test Signer"}, "no interpretation"),
        (forget_patient, {"by": "Test Signer"}, "whose it is"),
        (bool, {"by": "Test Signer", "seen": "an earlier draft"}, "changed since this draft"),
        (make_stale, {"by": "Test Signer"}, "out of date"),
    ],
)
def test_what_cannot_be_finalized(case, spoil, options, message):
    spoil(case)
    before = contents(case.folder)
    with pytest.raises(InputError, match=message):
        reports.finalize(case.folder, **options)
    assert contents(case.folder) == before


def test_a_full_disk_finalizes_nothing_and_keeps_the_draft(case, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    case.report()
    before = contents(case.folder)
    monkeypatch.setattr(os, "fsync", full)
    for write in (case.report, lambda: case.finalize("Test Signer")):
        with pytest.raises(InputError, match="No space left on device"):
            write()
    assert contents(case.folder) == before


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"signature": {}}, "no field “signature”"),
        ({"written_on": {}}, "no field"),
        ({"without": ["warnings"]}, "without is not valid"),
        ({"paper": "a3"}, "paper is not valid"),
        ({"age": "x" * 41}, "Shorten it to 40"),
    ],
)
def test_a_wrong_field_is_refused(case, fields, message):
    with pytest.raises(InputError, match=message):
        case.set_report(**fields)


@pytest.mark.slow
def test_the_commands_set_site_words_and_paper_and_finalize(case, tmp_path):
    Image.new("CMYK", (2000, 400), (255, 0, 0, 0)).save(tmp_path / "logo.jpg")
    site = ["site", "--name", "Hôpital <b>Test</b>", "--logo", str(tmp_path / "logo.jpg"), "--paper", "Letter"]
    assert (execute(build_commands(None), site), load_site().paper) == (0, "letter")
    words = "--handedness", "-left", "--without", "methods", "--without", "maps", "--finalize", "Test Signer"
    done = megconn("report", case.folder, *words)
    assert (done.returncode, done.stderr) == (0, "")
    assert "finalized by Test Signer" in done.stdout
    first, pages = PdfReader(case.folder / "report.pdf").pages[0], page_texts(case.folder / "report.pdf")
    assert (first.mediabox.width, first.mediabox.height) == (612, 792)
    assert (900, 180) in [each.image.size for each in first.images]
    assert all("Hôpital <b>Test</b>" in text for text in pages)
    text = " ".join(pages)
    assert "Handedness -left Not given: referral question, referred by, age, state during the recording" in text
    assert "Sections left out methods, maps" in text
    assert "A vector beamformer" not in text
    assert "too short to interpret" in text


def test_a_bad_logo_or_site_file_is_explained(case, tmp_path):
    (tmp_path / "logo.png").write_text("not a picture")
    with pytest.raises(InputError, match=r"logo\.png cannot be read: it is not a PNG"):
        set_site(logo=tmp_path / "logo.png")
    set_site(name="Test site")
    site_path().write_text(json.dumps({"logo": "bm90IGEgcGljdHVyZQ=="}))
    with pytest.raises(InputError, match=r"site\.json.*Delete it"):
        case.report()


def test_the_demos_printed_numbers_are_those_of_its_summary(demo_case):
    summary, pages = summary_of(demo_case), page_texts(demo_case / "report.pdf")
    text, contrasts, regions = " ".join(pages), summary["contrasts"], summary["regions"]
    (size,) = summary["stated_sizes"]
    most, least = size["percent_interval"]
    said = f"{-size['percent']:.0f}% lower than in the mirror region (95% interval {-least:.0f}% to {-most:.0f}%)"
    assert said in pages[0]
    assert all(stated_numbers(demo_case, "tumor").values())
    for band, (low, high) in summary["bands"].items():
        name, own = band.replace("_", " ").capitalize(), contrasts["nai"][band]
        mirrored = [printed(contrasts[measure][band]["vs_mirror"], "+.2f") for measure in contrasts]
        judged = printed(own["percent"], "+.0f"), own["vs_mirror_verdict"]
        assert " ".join([name, *mirrored[:2], *judged, *mirrored[2:]]) in text
        sides = (printed(regions[side]["gmim"][band], ".4f") for side in ("left", "right"))
        assert " ".join([name, f"{low:g}–{high:g}", f"{regions['brain']['relative_nai'][band]:.3f}", *sides]) in text
    assert f"Data quality: {summary['quality']['verdict']}" in pages[0]
    assert f"Time used {summary['seconds_used']:.0f} s" in text


def test_the_real_samples_report_says_what_was_recorded_and_removed_without_the_cache(sample_copy):
    shutil.rmtree(sample_copy / "cache")
    case = Case.open(sample_copy)
    case.set_report(without=BRIEF)
    pages = page_texts(case.report())
    assert "MEG of 2002-12-03 (Neuromag, 306 sensors; 1 run, 24 s)" in pages[0]
    assert "Data quality: doubtful, because of clean data" in pages[0].replace(" ,", ",")
    for words in ("Sensors MEG 2443 (", "60 Hz and its harmonics", "Coregistration of sample_raw.fif", "As recorded"):
        assert words in " ".join(pages)
