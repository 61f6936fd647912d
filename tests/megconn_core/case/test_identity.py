"""Mix-ups stop and ordinary referrals pass. All names here are made up."""

import shutil
from datetime import UTC, date, datetime

import mne
import nibabel as nib
import pytest

from megconn_core import Case, InputError
from megconn_core.case.edits import editing_record
from megconn_core.case.identity.mismatches import between_visits, completed, is_stated, with_before, within
from megconn_core.case.record import Header, Patient, Record, RunSource, Stated, StoredInput, StoredInputs, read_record
from megconn_core.readers import read_meg
from support.commands import contents, status_of
from support.data import shared
from support.identity import named_run
from support.review import page_texts, simulated_review, store_as_case

JANE, OTHER = {"name": "Jane Example", "id": "1001"}, {"name": "Omar Sample", "id": "2002"}


def case_of(*runs, mri=None, typed=None):
    """As a new case would be: what is not typed comes from the files."""
    mri = Stated(**mri or {})
    meg = tuple(RunSource(name="run", path=None, sha256=f"{at}{it}", stated=Stated(**it)) for at, it in enumerate(runs))
    header = Header(patient_name=mri.name, patient_id=mri.id, birth_date=mri.birth_date)
    inputs = StoredInputs(mri=StoredInput(name="T1", path=None, sha256="T1", header=header), meg=meg)
    return Record(inputs=inputs, patient=completed(Patient(**typed or {}), [*(run.stated for run in meg), mri]))


def said(mismatches):
    return " ".join(str(each.problem) for each in mismatches)


@pytest.mark.parametrize(
    ("run", "mri", "typed"),
    [
        (JANE, {"name": "EXAMPLE JANE", "id": "OUTSIDE-77"}, {}),
        ({}, {}, JANE),
        ({"name": "Zoë Müller-Groß"}, {"name": "MUELLER GROSS ZOE"}, {"name": "Zoe Muller"}),
        ({"name": "Anne-Marie O'Brien"}, {"name": "OBRIEN ANNEMARIE"}, {}),
        ({"name": "J. Example"}, {"name": "Jane Q Example"}, {}),
        ({"name": "Jane Exmaple"}, {}, JANE),
        ({"name": "Jane Exmaple", "id": "0001001"}, JANE, {}),
        ({"id": "1001", "birth_date": "1970-05-06"}, {"id": "77", "birth_date": "1970-05-06"}, {}),
        ({"birth_date": "1970-05-06"}, {"birth_date": "1970-01-01"}, {}),
        ({"participant": "sub-01"}, JANE, {}),
        ({"participant": "sub-01"}, {}, JANE),
        ({"name": "anonymous", "id": "ANON0042"}, {"name": "Anonymized Patient", "id": "0"}, JANE),
        ({"id": "1001"}, {"name": "Jane Example", "id": "77"}, JANE),
    ],
)
def test_an_ordinary_referral_passes(run, mri, typed):
    assert said(within(case_of(run, mri=mri, typed=typed))) == ""


@pytest.mark.parametrize(
    ("runs", "mri", "typed", "words"),
    [
        ([JANE, OTHER], {}, {}, "name “Omar Sample”, and the case has “Jane Example”"),
        ([JANE], {}, {"name": "Omar Sample"}, "name “Jane Example”, and the case has “Omar Sample”"),
        ([{"name": "Maria Example"}], {"name": "Mario Example"}, {}, "name “Mario Example”, and run has"),
        ([JANE, {"name": "John Example"}], {}, {"name": "Example"}, "name “John Example”, and run has"),
        ([{"name": "Patient 1"}, {"name": "Patient 2"}], {}, {}, "name “Patient 2”"),
        ([JANE | {"birth_date": "1970-05-06"}], JANE | {"birth_date": "1994-05-06"}, {}, "birth date “1994-05-06”"),
        ([{"id": "1001"}], OTHER, {}, "ID “2002”, and the case has “1001”"),
        ([{"id": "1001"}], {"name": "Example", "id": "77"}, JANE, "ID “77”"),
        ([{"participant": "sub-01"}, {"participant": "sub-02"}], {}, {}, "label “sub-02”"),
    ],
)
def test_a_mix_up_is_named(runs, mri, typed, words):
    assert words in said(within(case_of(*runs, mri=mri, typed=typed)))


@pytest.mark.parametrize(
    ("before", "now", "is_new_run", "words"),
    [
        ({}, JANE, False, ""),
        ({"name": "Anonymous"}, JANE, True, ""),
        (JANE | {"name": "Jane Exmaple"}, JANE, False, ""),
        (JANE, JANE | {"id": "1010"}, False, ""),
        (JANE, JANE | {"name": "Jana Example"}, True, "name “Jane Example”, and was given “Jana Example”"),
        (JANE, JANE | {"name": "Omar Sample"}, False, "name “Jane Example”, and was given “Omar Sample”"),
        (JANE, JANE | {"id": "2002"}, True, "ID “1001”, and was given “2002”"),
    ],
)
def test_a_case_keeps_its_patient(before, now, is_new_run, words):
    old, new = case_of({}, typed=before), case_of(*[{}] * (1 + is_new_run), typed=now)
    found = said(with_before(old, new, is_named_anew=before.get("name") != now["name"]))
    assert words in found and bool(found) == bool(words)


def test_a_namesake_does_not_take_over_a_case_or_pass_for_an_earlier_visit():
    old, new = (case_of(JANE | {"birth_date": born}) for born in ("1970-05-06", "1994-02-03"))
    assert "birth date" in said(with_before(old, new, is_named_anew=False))
    assert "birth date" in said(between_visits(old, new))
    assert not between_visits(old, case_of(JANE | {"id": "77"})) + between_visits(old, case_of({}))


def test_short_names_are_not_taken_for_placeholders():
    assert all(map(is_stated, ("Nana", "Na", "Anona", "Xu", "王")))


@pytest.fixture
def case(tmp_path):
    """Of "Simulated left tumor", with a result, and ready to be signed."""
    case = Case.open(store_as_case(tmp_path / "case", simulated_review()))
    case.set_report(interpretation="Simulated.", without=["maps", "bands", "charts", "tables", "methods"])
    return case


@pytest.mark.parametrize("is_in_header", [True, False])
def test_another_patients_run_is_refused_and_the_case_stays(case, tmp_path, capsys, is_in_header):
    case.finalize("Test Signer")
    run, before = named_run(tmp_path, **OTHER if is_in_header else {}), contents(case.folder)
    typed = () if is_in_header else ("--patient-name", OTHER["name"])
    assert status_of("run", "tumor", "--out", case.folder, "--meg", run, *typed) == 2
    [message] = capsys.readouterr().err.splitlines()
    assert all(words in message for words in ("Omar Sample", "Simulated left tumor", "--acknowledge-identity NAME"))
    assert contents(case.folder) == before and not list(case.folder.glob("cache/*/*"))


def test_two_patients_runs_make_no_case(tmp_path):
    runs = [named_run(tmp_path, at, **who) for at, who in enumerate((JANE, OTHER))]
    with pytest.raises(InputError, match="identity is in doubt"):
        Case.create(tmp_path / "case", meg=runs, mri=shared("sample/T1.mgz"))
    assert not (tmp_path / "case").exists()


def test_mapping_on_another_day_passes_and_megins_counter_is_no_id(tmp_path):
    rest = named_run(tmp_path, 0, JANE["name"], counter=412)
    task = named_run(tmp_path, 1, JANE["name"], counter=977, day=datetime(2003, 2, 1, tzinfo=UTC))
    case = Case.create(tmp_path / "case", meg=rest, task=task, mri=shared("sample/T1.mgz"))
    assert read_record(case.folder).patient == Patient(name="Jane Example", id="")


def test_an_overruled_mismatch_is_recorded_and_printed_even_in_a_copy(case, tmp_path):
    with pytest.raises(InputError, match="named person"):
        case.update(patient_name=OTHER["name"], acknowledge_identity="x")
    case.update(patient_name=OTHER["name"], acknowledge_identity="Test Reader")
    [entry] = read_record(case.folder).acknowledged.values()
    case.set_report(interpretation="Simulated.")
    first = page_texts(case.finalize("Test Signer"))[0]
    assert "name “Simulated left tumor”, and was given “Omar Sample”. Test Reader acknowledged" in first
    assert entry.time[:10] in first
    shared_page = page_texts(case.copy_deidentified(tmp_path / "copy").report())[0]
    assert "[removed] acknowledged" in shared_page and "Omar" not in shared_page and "Reader" not in shared_page


@pytest.mark.parametrize("way", ["--finalize", "--dicom", "--nifti", "--tables", "--pictures", "--deidentified"])
def test_a_stored_mismatch_is_neither_signed_nor_handed_on(case, tmp_path, capsys, way):
    with editing_record(case.folder, "As case format 1 allowed") as record:
        record.inputs.mri.header = Header(patient_name=OTHER["name"])
    command = ("report", case.folder, way, "Test Signer") if way == "--finalize" else None
    command = command or ("export", case.folder, way, tmp_path / "out")
    assert status_of(*command) == 2 and "Omar Sample" in capsys.readouterr().err
    assert not (tmp_path / "out").exists() and not (case.folder / "reports").exists()
    if way in ("--finalize", "--tables"):
        assert status_of(*command, "--acknowledge-identity", "Test Reader") == 0


def test_ctfs_name_and_birthday_are_read(tmp_path):
    folder = shutil.copytree(
        source := shared("vendors/ctf/testdata_ctf_short_discontinuous.ds"), tmp_path / source.name
    )
    as_given = read_meg(folder)
    assert (as_given.patient_name, as_given.patient_id, as_given.birth_date) == ("", "", "")
    [about] = folder.glob("*.infods")
    about.chmod(0o644)
    content, last = about.read_bytes().replace(b"19000101", b"20070304", 1), "Müller".encode("latin-1")
    content = content.replace(b"FIRST\0\0\0\n\0\0\0\0", b"FIRST\0\0\0\n\0\0\0\3Zoe", 1)
    about.write_bytes(content.replace(b"\x1bAnonymized4977_1448272137_0", bytes([len(last)]) + last, 1))
    read = read_meg(folder)
    assert (read.patient_name, read.birth_date) == ("Zoe Müller", "2007-03-04")
    assert "child" in [each.code for each in read.findings]


def test_an_anonymizers_shifted_birthday_is_none(tmp_path):
    path = named_run(tmp_path, born=date(1970, 5, 6))
    mne.io.read_raw(path, verbose="error").anonymize(verbose="error").save(shifted := tmp_path / "a_raw.fif")
    assert (read_meg(path).birth_date, read_meg(shifted).birth_date) == ("1970-05-06", "")


@pytest.mark.slow
def test_a_real_head_shape_is_refused_on_a_strangers_mri_until_that_is_overruled(tmp_path, capsys):
    nib.load(shared("freesurfer-subject/mri/T1.mgz")).slicer[::2, ::2, ::2].to_filename(t1 := tmp_path / "T1.mgz")
    inputs = "--out", tmp_path / "case", "--mri", t1, "--meg", shared("sample/sample_raw.fif")
    assert status_of("run", "tumor", *inputs) == 2
    assert "cannot be the one of T1.mgz" in capsys.readouterr().err
    assert not any((tmp_path / "case" / made).exists() for made in ("results", "anatomy/anatomy.json", "report.pdf"))
    assert status_of("anatomy", *inputs, "--acknowledge-identity", "Test Reader") == 0
    assert [each.by for each in read_record(tmp_path / "case").acknowledged.values()] == ["Test Reader"]
