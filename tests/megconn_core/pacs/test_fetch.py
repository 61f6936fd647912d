"""Searching and fetching, against Orthanc, dcmtk's dcmqrscp, and an archive that misbehaves."""

import copy
import json
import socket
import subprocess
import tempfile
import threading
import time
from dataclasses import replace

import nibabel as nib
import numpy as np
import psutil
import pydicom
import pytest
from pydicom import uid

import megconn_core as mc
from megconn_core.case import archives
from megconn_core.case.archives import Archive, Fetched
from megconn_core.case.record import read_record
from megconn_core.errors import InputError
from megconn_core.geometry import Volume
from megconn_core.pacs.archive import CanceledError, FoundSeries, FoundStudy
from megconn_core.progress import silent
from support import scanner
from support.archives import HOST, Peer, free_port, installed, patient, running_orthanc, scripted, tool
from support.commands import contents, status_of

pytestmark = pytest.mark.usefixtures("site")


def found(archive, patient_id="007", number="5"):
    study = archives.find_studies(archive, patient_id=patient_id)[0]
    return next(each for each in archives.find_series(study) if each.number == number)


def moving(peer):
    return replace(peer.archive, move_port=peer.move_port)


def marker_in(path, floor=600):
    image = nib.load(path)
    return scanner.marker_of(Volume(image.get_fdata(), image.affine), floor)


def listening():
    return {tuple(each.laddr) for each in psutil.Process().net_connections() if each.status == "LISTEN"}


def test_archives_are_kept_by_name_and_nothing_connects(capsys):
    with socket.create_server((HOST, 0)) as server:
        address = f"A B@{HOST}:{server.getsockname()[1]}"
        assert status_of("archive", "add", "Łódź PACS", address, "--move-port", 4006, "--tls") == 2
        assert status_of("archive", "add", "Łódź PACS", address, "--own-title", "MEG1") == 0
        assert status_of("archive", "add", "łódź pacs", address, "--tls") == 0
        assert status_of("site", "--name", "A hospital") == 0
        [kept] = mc.archives.saved()
        assert (kept.address, kept.tls, kept.own_title) == (address, True, "MEGCONN")
        assert archives.find("ŁÓDŹ PACS") == archives.find(address) == kept  # its address does not lose the TLS
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert status_of("archive", "test", "other") == 2
    assert "It has łódź pacs" in capsys.readouterr().err
    assert (status_of("archive", "remove", "Łódź PACS"), archives.saved()) == (0, [])
    archives.archives_path().write_text('{"archives": [{"title": 1}]}')
    assert (status_of("archive", "list"), status_of("site")) == (2, 0)


@pytest.mark.parametrize(
    "address", ["A@h", "@h:1", " @h:1", "A@h:0", "A@h:65536", "A@:1", "A@h h:1", "Ä@h:1", "A\\B@h:1", "A" * 17 + "@h:1"]
)
def test_a_wrong_address_is_refused(address):
    with pytest.raises(InputError):
        Archive.at(address)


def test_an_address_may_have_ipv6_and_an_at_sign_in_its_title():
    archive = Archive.at("A@B@[::1]:104")
    assert (archive.title, archive.host, archive.port, archive.address) == ("A@B", "::1", 104, "A@B@[::1]:104")


def test_the_test_of_a_connection_names_the_cause_of_a_failure(orthanc, nobody):
    assert "answers, without encryption" in archives.echo(orthanc.archive)
    for archive, words in (
        (nobody, "cannot be reached: connection refused"),
        (replace(orthanc.archive, title="OTHER"), "its AE title is not OTHER"),
        (replace(orthanc.archive, own_title="STRANGER"), "STRANGER"),
    ):
        with pytest.raises(InputError, match=words):
            archives.echo(archive)


def test_silence_ends_at_the_timeout_or_at_cancel():
    threads = threading.active_count()
    with socket.create_server((HOST, 0)) as mute:
        archive = Archive(title="MUTE", host=HOST, port=mute.getsockname()[1], timeout_s=0.2)
        with pytest.raises(InputError, match=r"silent for 0\.2 s"):
            archives.echo(archive)
        for tls in (False, True):
            threading.Timer(0.2, (cancel := threading.Event()).set).start()
            began = time.monotonic()
            with pytest.raises(CanceledError):
                archives.echo(replace(archive, timeout_s=600, tls=tls), cancel)
            assert time.monotonic() - began < 10
    assert threading.active_count() <= threads


def test_an_id_finds_that_patient_alone(orthanc, capsys):
    assert status_of("archive", "search", orthanc.archive.address, "--patient-id", " 007 ", "--json") == 0
    newer, older = json.loads(capsys.readouterr().out)
    assert (newer["date"], older["date"], newer["patient_name"]) == ("2020-01-02", "2019-03-04", "Simulated^Head")
    listed = [(each["number"], each["description"], each["modality"], each["n_objects"]) for each in newer["series"]]
    assert listed == [("5", "t1_mprage", "MR", 31), ("6", "t2_flair", "MR", 31), ("300", "outline", "SEG", 1)]
    for typed, ids in (("00", []), ("0%", []), ("0_7", ["0_7"])):
        assert [each.patient_id for each in archives.find_studies(orthanc.archive, patient_id=typed)] == ids


@pytest.mark.parametrize("key", ["patient_id", "patient_name"])
@pytest.mark.parametrize("typed", ["", "  ", "*", "00*", "00?", "007\\0071", "a\0b", "0" * 65])
def test_typed_text_never_becomes_a_wildcard(nobody, key, typed):
    with pytest.raises(InputError, match=r"Give the|Correct it"):
        archives.find_studies(nobody, **{key: typed})


@pytest.mark.parametrize(
    ("typed", "name"),
    [("other phantom", "Phantom^Other"), ("PRÜFK", "Prüfkörper^Zwei"), ("Próbka, Łó", "Próbka^Łódź")],
)
def test_a_name_is_found_in_any_order_case_and_character_set(orthanc, typed, name):
    [study] = archives.find_studies(orthanc.archive, patient_name=typed)
    assert study.patient_name == name


def test_answers_are_compared_with_the_question_and_read_in_their_own_character_set():
    def find(event):
        for number, (name, encoding) in enumerate((("Образец^Один", "ISO_IR 144"), ("Other\x1b[2J", "ISO_IR 100"))):
            keys = {"PatientName": name, "PatientID": f"7{number}", "StudyInstanceUID": f"1.{number}"}
            yield 0xFF00, scanner.item(SpecificCharacterSet=encoding, **keys)

    with scripted(find=find) as archive:
        assert [each.patient_name for each in archives.find_studies(archive, patient_id="70")] == ["Образец^Один"]
        assert [each.patient_id for each in archives.find_studies(archive, patient_name="образ")] == ["70"]
        assert archives.find_studies(archive, patient_id="71")[0].patient_name.isprintable()


@pytest.mark.parametrize("by_move", [False, True])
def test_a_fetched_t1_has_its_marker_on_the_left_and_nothing_else_stays(orthanc, tmp_path, monkeypatch, by_move):
    (temp := tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temp))
    before, seen = listening(), []

    def progress(stage, fraction):
        if stage == "Fetching" and 0 < fraction < 1:
            seen.append((listening() - before, [path.stat().st_mode & 0o77 for path in folder.glob(".megconn-work-*")]))

    case = mc.Case(folder := tmp_path / "case", progress)
    case.update(mri=found(moving(orthanc) if by_move else orthanc.archive))
    assert seen == [({(HOST, orthanc.move_port)} if by_move else set(), [0])] * 31
    assert np.abs(marker_in(folder / "anatomy/t1.nii.gz") - scanner.MARKER_RAS).max() < 0.5
    record = read_record(folder)
    assert (record.patient.name, record.patient.id) == ("Head Simulated", "007")
    assert record.history[0].action == "Added MRI: MR from Orthanc (series 5 “t1_mprage”)"
    assert (listening(), list(temp.iterdir()), list(folder.glob(".megconn*"))) == (before, [], [])


def test_the_command_fetches_what_is_named_and_refuses_another_patient(orthanc, tmp_path, capsys):
    archives.save(orthanc.archive)
    case = tmp_path / "case"

    def fetch(*options):
        return status_of("archive", "fetch", "orthanc", "--out", case, *options)

    assert fetch("--patient-id", "007", "--series", 5) == 2
    assert "2 series are “5”" in capsys.readouterr().err
    assert not case.exists()
    assert fetch("--patient-id", "007", "--series", "T1_MPRAGE", "--study", "2020-01-02") == 0
    before = contents(case)
    assert fetch("--series", "t2_flair") == 2
    assert "Say with --kind" in capsys.readouterr().err
    assert fetch("--patient-id", "0071", "--series", 5, "--kind", "t1") == 2
    assert "identity is in doubt" in capsys.readouterr().err
    with pytest.raises(InputError, match="identity is in doubt"):
        mc.Case.open(case).add_image(found("orthanc", "0071"), "flair", space="t1")
    assert contents(case) == before
    assert fetch("--series", "outline", "--kind", "lesion") == 0
    assert np.abs(marker_in(case / "masks/lesion.nii.gz", 0) - scanner.MARKER_RAS).max() < 1
    mc.Case.open(case).add_image(found("orthanc", number="6"), "flair", space="t1")
    assert np.abs(marker_in(case / "images/flair.nii.gz") - scanner.MARKER_RAS).max() < 0.5


def test_a_move_that_cannot_arrive_says_what_the_archive_must_know(orthanc, tmp_path):
    series = found(moving(orthanc))
    with socket.socket() as taken:
        taken.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        taken.bind((HOST, orthanc.move_port))
        elsewhere = replace(series.study, archive=replace(orthanc.archive, move_port=free_port()))
        with pytest.raises(InputError, match=r"sent 0 of 31 objects.* knows this computer as MEGCONN on port"):
            mc.Case.create(tmp_path / "case", mri=replace(series, study=elsewhere))
        taken.listen()
        with pytest.raises(InputError, match="Close the program that uses it"):
            mc.Case.create(tmp_path / "case", mri=series)
    assert not (tmp_path / "case").exists()


@pytest.mark.parametrize("by_move", [False, True])
def test_cancel_leaves_no_file_and_no_open_port(orthanc, tmp_path, by_move):
    cancel, before = threading.Event(), listening()

    def progress(stage, fraction):
        if fraction > 0.1:
            cancel.set()
            time.sleep(0.2)

    with pytest.raises(CanceledError):
        Fetched(found(moving(orthanc) if by_move else orthanc.archive), tmp_path / "place", progress, cancel)
    assert (list((tmp_path / "place").iterdir()), listening()) == ([], before)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("lost", "sent 3 of 4 objects"),
        ("repeated", "sent 3 of 4 objects"),
        ("cut", "was cut off"),
        ("unlisted", "sent 4 of 5 objects"),
        ("PatientID", "another patient's ID"),
        ("SeriesInstanceUID", "an object of another series"),
    ],
)
def test_a_series_that_is_not_whole_or_not_the_one_asked_for_is_not_kept(tmp_path, fault, words):
    slices = patient("007", "Simulated^Head", "1.2.7", geometry={"levels": [0, 5, 10, 15]})
    sent = {"lost": slices[:3], "repeated": [*slices[:3], slices[0]]}.get(fault, copy.deepcopy(slices))
    if fault[0].isupper():
        sent[2].update({fault: "1.5"})

    def get(event):
        yield len(sent)
        for each in sent:
            if fault == "cut" and each is sent[2]:
                event.assoc.abort()
            yield 0xFF00, each

    def find(event):
        yield from ((0xFF00, scanner.item(SOPInstanceUID=each.SOPInstanceUID)) for each in slices)

    with scripted(get=get, find=find) as archive:
        study = FoundStudy(archive, "1.2.7", "Simulated^Head", "007", "", "", "", "", "MR")
        with pytest.raises(InputError, match=words):
            mc.Case.create(
                tmp_path / "case",
                mri=FoundSeries(study, slices[0].SeriesInstanceUID, "5", "", "MR", 5 if fault == "unlisted" else None),
            )
    assert not (tmp_path / "case").exists()


def test_dcmqrscp_gives_the_same_pixels_by_get_and_by_move(start, tmp_path):
    port, move_port = free_port(), free_port()
    (tmp_path / "qr.cfg").write_text(
        f"NetworkTCPPort = {port}\nMaxPDUSize = 16384\nMaxAssociations = 4\n"
        f"HostTable BEGIN\nus = (MEGCONN, localhost, {move_port})\nHostTable END\n"
        f"VendorTable BEGIN\nVendorTable END\nAETable BEGIN\nQR {tmp_path / 'qr'} RW (9, 99mb) ANY\nAETable END\n"
    )
    slices = patient(
        "007", "Prüfkörper^Zwei", "1.2.7", geometry={"levels": [0, 5, 10]}, SpecificCharacterSet="ISO_IR 100"
    )
    scanner.export(tmp_path / "in", slices)
    with start(tmp_path / "qr", port, "dcmqrscp", "-c", tmp_path / "qr.cfg"):
        peer = Peer(Archive(title="QR", host=HOST, port=port), move_port)
        peer.put(tmp_path / "in")
        assert [each.patient_id for each in archives.find_studies(peer.archive, patient_name="prüf")] == ["007"]
        for archive in (peer.archive, moving(peer)):
            fetched = Fetched(found(archive), tmp_path)
            read = {each.SOPInstanceUID: each.PixelData for each in map(pydicom.dcmread, fetched.path.iterdir())}
            assert read == {each.SOPInstanceUID: each.PixelData for each in slices}


def test_an_archive_without_get_names_the_other_way(tmp_path):
    with scripted([uid.MRImageStorage]) as archive, pytest.raises(InputError, match="To fetch by C-MOVE"):
        Fetched(FoundSeries(FoundStudy(archive, "1", *[""] * 7), "2", "5", "", "MR", 1), tmp_path)


def test_a_compressed_series_arrives_with_its_pixels(orthanc, tmp_path):
    slices = patient("packed", "Simulated^Packed", "1.2.10", geometry={"levels": [0, 5]})
    (tmp_path / "packed").mkdir()
    for path in scanner.export(tmp_path / "in", slices):
        tool("dcmcjpeg", "+un", path, tmp_path / "packed" / path.name)
    orthanc.put(tmp_path / "packed", "-xs")
    for archive in (orthanc.archive, moving(orthanc)):
        fetched = Fetched(found(archive, "packed"), tmp_path)
        read = sorted(map(pydicom.dcmread, fetched.path.iterdir()), key=lambda each: each.InstanceNumber)
        assert np.array_equal([each.pixel_array for each in read], [each.pixel_array for each in slices])


def certificates(folder):
    """An authority, and its certificates for the archive and for us. A stranger is an authority of its own."""
    folder.mkdir()
    for name in ("authority", "stranger", "archive", "own"):
        options = [
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-keyout",
            f"{name}.key",
            "-out",
            f"{name}.pem",
            "-subj",
            f"/CN={name}",
        ]
        if name in ("archive", "own"):
            options += ["-CA", "authority.pem", "-CAkey", "authority.key", "-addext", f"subjectAltName=IP:{HOST}"]
        subprocess.run([installed("openssl"), "req", "-x509", *options], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.slow
def test_with_tls_both_sides_are_verified(start, orthanc, tmp_path):
    keys = certificates(tmp_path / "keys")
    files = {"authority": "authority.pem", "certificate": "own.pem", "key": "own.key"}
    files = {field: str(keys / name) for field, name in files.items()}
    scanner.export(tmp_path / "in", patient("007", "Simulated^Head", "1.2.7", geometry={"levels": [0, 5]}))
    with running_orthanc(start, tmp_path / "orthanc", keys) as plain:
        options = "+tls", files["key"], files["certificate"], "+cf", files["authority"]
        peer = Peer(archive := replace(plain.archive, tls=True, **files), plain.move_port, options)
        peer.put(tmp_path / "in")
        assert "over TLS" in archives.echo(archive)
        called = []

        def call_in(stage, fraction):
            """While the port for C-MOVE is open, only a trusted caller gets as far as an association."""
            if 0 < fraction < 1 and not called:
                for name in ("archive", "stranger"):
                    own = {"certificate": str(keys / f"{name}.pem"), "key": str(keys / f"{name}.key")}
                    with pytest.raises(InputError) as caught:
                        archives.echo(replace(archive, title="MEGCONN", port=peer.move_port, **own))
                    called.append("does not offer" in str(caught.value))

        for each, progress in ((archive, silent), (moving(peer), call_in)):
            fetched = Fetched(found(each), tmp_path, progress)
            assert len(list(fetched.path.iterdir())) == 2
        assert called == [True, False]
        for wrong, words in (
            (replace(archive, authority=str(keys / "stranger.pem")), "is not trusted"),
            (replace(archive, authority=""), "is not trusted"),
            (replace(archive, host="localhost"), "is not trusted: Hostname mismatch"),
            (replace(archive, certificate="", key=""), "this computer's certificate"),
            (replace(archive, key=str(keys / "stranger.key")), "Give PEM files that match"),
            (plain.archive, "needs TLS"),
            (replace(archive, port=orthanc.archive.port, timeout_s=1), "TLS"),
        ):
            with pytest.raises(InputError, match=words):
                archives.echo(wrong)
