import gzip
import os
import subprocess
import sys
import tempfile

from megconn_core.temporary import Temporary
from support.commands import status_of
from support.identity import named_run

READ = "import sys; from megconn_core.readers import read_meg; run = read_meg(sys.argv[1]); print(flush=True); input()"


def test_the_next_command_removes_the_recording_that_a_killed_one_unpacked(tmp_path, monkeypatch):
    (packed := tmp_path / "a_raw.fif.gz").write_bytes(gzip.compress(named_run(tmp_path, name="Omar").read_bytes(), 1))
    (place := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(place))
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", READ, packed], env=os.environ | {"TMPDIR": str(place)}, **pipes) as it:
        it.stdout.readline()
        status_of("--version")
        assert any(b"Omar" in path.read_bytes() for path in place.rglob("*.fif"))  # it is in use
        it.kill()
    mine = Temporary()
    status_of("--version")
    assert [*place.iterdir()] == [mine.folder.parent]
    mine.remove()
    assert not [*place.iterdir()]
