"""Time and peak memory of whole commands. The memory is the system's own count, so this needs Linux or macOS."""

import subprocess
import sys
import time
from dataclasses import dataclass

# The small process in between keeps the caller's memory, which a fork would inherit, out of the figure.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def python(*arguments: object, executable: object = sys.executable) -> Cost:
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", _LAUNCHER, str(executable), *map(str, arguments)], text=True
    )
    output, _, peak = printed.strip().rpartition("\n")
    return Cost(time.perf_counter() - start, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9, output)


def megconn(*arguments: object) -> Cost:
    return python("-m", "megconn_app.main", *arguments)
