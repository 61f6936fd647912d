"""Another program that has a case open."""

import subprocess
import sys
from contextlib import contextmanager

_PROGRAM = """
import pathlib, sys
from megconn_core.case.locks import Claim
claim = Claim(pathlib.Path(sys.argv[1]))
print(repr(claim.read_only), flush=True)
sys.stdin.read()
"""


@contextmanager
def other_window(folder):
    command, pipe = [sys.executable, "-c", _PROGRAM, folder], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        assert process.stdout.readline() == "''\n"
        yield process
