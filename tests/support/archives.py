"""Archives for the tests, all on loopback: Orthanc, dcmtk's, and one of pynetdicom that misbehaves as it is told."""

import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

from megconn_core.pacs.archive import Archive

HOST = "127.0.0.1"
TURN = {"turn_deg": (8, -5, 12)}


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def installed(name):
    """pynetdicom installs programs with the names of dcmtk's, so those are taken from beside one that it lacks."""
    qrscp = shutil.which("dcmqrscp")
    if not (path := shutil.which(name, path=f"{Path(qrscp or '/usr/bin/x').parent}:/usr/sbin:/usr/bin")):
        pytest.skip(f"{name} is not installed")
    return path


def tool(name, *arguments, **variables):
    command = [installed(name), *map(str, arguments)]
    environment = os.environ | {"TCP_NODELAY": "1"} | variables
    done = subprocess.run(command, capture_output=True, env=environment, check=False, timeout=120)
    assert done.returncode == 0, done.stderr.decode(errors="replace")


@dataclass(frozen=True)
class Starter:
    library: Path

    @contextmanager
    def __call__(self, folder, port, name, *arguments):
        """A server, from when it listens on that port of loopback, and nowhere else."""
        folder.mkdir(parents=True, exist_ok=True)
        command, log = [installed(name), *map(str, arguments)], folder.parent / f"{folder.name}.log"
        environment = os.environ | {"LD_PRELOAD": str(self.library), "TCP_NODELAY": "1"}
        with log.open("wb") as output:
            server = psutil.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
        try:
            deadline = time.monotonic() + 60
            while not (listening := [each.laddr for each in server.net_connections() if each.status == "LISTEN"]):
                assert server.poll() is None and time.monotonic() < deadline, log.read_text(errors="replace")
                time.sleep(0.02)
            assert listening == [(HOST, port)]
            yield
        finally:
            server.kill()
            server.wait()


def starter(folder):
    library = folder / "loopback.so"
    tool("gcc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("loopback.c"), "-ldl")
    return Starter(library)


@pytest.fixture(scope="session")
def start(tmp_path_factory):
    return starter(tmp_path_factory.mktemp("loopback"))


@dataclass(frozen=True)
class Peer:
    """An archive that runs, and dcmtk's clients for it."""

    archive: Archive
    move_port: int  # on which it knows megconn
    client_options: tuple = ()

    def put(self, folder, *options):
        self._call("storescu", "-R", "+sd", *options, folder)

    def get(self, folder, study_uid, start=None):
        """With `start`, by movescu, which knows Parametric Maps as getscu does not, and listens."""
        folder.mkdir()
        options = "-S", "-od", folder, "-k", "QueryRetrieveLevel=STUDY", "-k", f"StudyInstanceUID={study_uid}"
        if start:
            self._call("movescu", "+P", self.move_port, *options, LD_PRELOAD=str(start.library))
        else:
            self._call("getscu", *options)
        return sorted(folder.iterdir())

    def objects(self, folder, study_uid):
        """As findscu lists them."""
        import pydicom

        folder.mkdir()
        keys = "QueryRetrieveLevel=IMAGE", f"StudyInstanceUID={study_uid}", "SOPInstanceUID"
        self._call("findscu", "-S", "-X", "-od", folder, *(word for key in keys for word in ("-k", key)))
        return sorted(pydicom.dcmread(path).SOPInstanceUID for path in folder.iterdir())

    def _call(self, name, *arguments, **variables):
        whom = "-aet", self.archive.own_title, "-aec", self.archive.title, HOST, self.archive.port
        tool(name, *self.client_options, *whom, *arguments, **variables)


@contextmanager
def running_orthanc(start, folder, certificates=None):
    """It has no web server, and serves only the AE title MEGCONN, from loopback."""
    port, move_port = free_port(), free_port()
    us = {"AET": "MEGCONN", "Host": HOST, "Port": move_port, "UseDicomTls": bool(certificates)}
    settings = {
        "HttpServerEnabled": False,
        "DicomAet": "ORTHANC",
        "DicomPort": port,
        "DicomCheckCalledAet": True,
        "DicomCheckModalityHost": True,
        "DicomAlwaysAllowEcho": False,
        "DicomAlwaysAllowStore": False,
        "DicomModalities": {"megconn": us},
        "DefaultEncoding": "Utf8",
        "SyncStorageArea": False,
    }
    if certificates:
        settings |= {
            "DicomTlsEnabled": True,
            "DicomTlsCertificate": str(certificates / "archive.pem"),
            "DicomTlsPrivateKey": str(certificates / "archive.key"),
            "DicomTlsTrustedCertificates": str(certificates / "authority.pem"),
        }
    folder.mkdir(exist_ok=True)
    (folder / "orthanc.json").write_text(json.dumps(settings))
    with start(folder, port, "Orthanc", "orthanc.json"):
        yield Peer(Archive(name="Orthanc", title="ORTHANC", host=HOST, port=port), move_port)


def patient(number, name, study, **attributes):
    from support import scanner

    whose = {"PatientID": number, "PatientName": name, "StudyInstanceUID": study, "FrameOfReferenceUID": f"{study}.1"}
    return scanner.series(**{"geometry": TURN} | whose | attributes)


@pytest.fixture(scope="session")
def scans(tmp_path_factory):
    """Simulated heads with a marker on the left. Patient 007 has two studies, and others have IDs and names like it."""
    from support import scanner

    folder, few = tmp_path_factory.mktemp("scans"), {"geometry": {"levels": [0, 5]}}
    flair = {"SeriesNumber": 6, "SeriesDescription": "t2_flair", "PatientBirthDate": "19700203"}
    whose = {"PatientID": "007", "PatientName": "Simulated^Head", "StudyInstanceUID": "1.2.7"}
    outline, _ = scanner.segmentation({"tumor": scanner.ball()}, geometry=TURN, FrameOfReferenceUID="1.2.7.1", **whose)
    datasets = [
        *patient("007", "Simulated^Head", "1.2.7", PatientBirthDate="19700203"),
        *patient("007", "Simulated^Head", "1.2.7", **flair),
        outline,
        *patient("007", "Simulated^Head", "1.2.6", StudyDate="20190304", **few),
        *patient("0071", "Phantom^Other", "1.2.71", PatientBirthDate="19810405"),
        *patient("0_7", "Prüfkörper^Zwei", "1.2.8", SpecificCharacterSet="ISO_IR 100", **few),
        *patient("9", "Próbka^Łódź", "1.2.9", SeriesDescription="頭部", **few),
    ]
    scanner.export(folder, datasets)
    return folder


@pytest.fixture(scope="session")
def orthanc(start, scans, tmp_path_factory):
    with running_orthanc(start, tmp_path_factory.mktemp("orthanc")) as peer:
        peer.put(scans)
        yield peer


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("MEGCONN_SITE", str(tmp_path / "site"))


@pytest.fixture
def nobody():
    """An archive that cannot be reached: its port is ours, and does not listen."""
    with socket.socket() as bound:
        bound.bind((HOST, 0))
        yield Archive(title="NOBODY", host=HOST, port=bound.getsockname()[1])


@contextmanager
def scripted(classes=None, syntaxes=None, **handlers):
    """An archive whose answers the test writes: `store`, `find`, `get` and `echo` are pynetdicom's handlers."""
    from pynetdicom import AE, AllStoragePresentationContexts, QueryRetrievePresentationContexts, evt

    entity = AE("SCRIPTED")
    whole = [each.abstract_syntax for each in (*AllStoragePresentationContexts, *QueryRetrievePresentationContexts)]
    for each in classes or whole:
        entity.add_supported_context(each, syntaxes, scu_role=True, scp_role=True)
    bound = [(getattr(evt, f"EVT_C_{kind.upper()}"), handler) for kind, handler in handlers.items()]
    bound.append((evt.EVT_CONN_OPEN, lambda it: it.assoc.dul.socket.socket.setsockopt(6, socket.TCP_NODELAY, 1)))
    server = entity.start_server((HOST, 0), block=False, evt_handlers=bound)
    try:
        yield Archive(title="SCRIPTED", host=HOST, port=server.server_address[1])
    finally:
        entity.shutdown()
