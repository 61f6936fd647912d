"""Set megconn up in this checkout, then start it. Needs only Python itself.

    python packaging/run.py demo            a simulated patient, from recording to window
    python packaging/run.py test [ARGS]     the tests; --all adds the slow ones, and ARGS go to pytest
    python packaging/run.py ARGS            megconn ARGS

Whatever the set-up prints goes to standard error, so that the command's own output can be piped.
"""

import contextlib
import ctypes
import hashlib
import json
import os
import select
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

# This stands before the first annotation, and the file avoids newer syntax, so that an old Python gets this far.
if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"megconn needs Python 3.11 or newer, and this is {sys.version.split()[0]}. Get it from python.org.")

ROOT = Path(__file__).resolve().parents[1]

# What Qt, its X11 plugin and VTK load from the system, each with the Debian or Ubuntu package that holds it.
LIBRARIES = {
    "libdbus-1.so.3": "libdbus-1-3",
    "libEGL.so.1": "libegl1",
    "libfontconfig.so.1": "libfontconfig1",
    "libfreetype.so.6": "libfreetype6",
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libX11.so.6": "libx11-6",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-glx.so.0": "libxcb-glx0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render.so.0": "libxcb-render0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-util.so.1": "libxcb-util1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libXcursor.so.1": "libxcursor1",
    "libxkbcommon.so.0": "libxkbcommon0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libzstd.so.1": "libzstd1",
}
# What no library links to: OpenGL drivers, and any one font. Each is a folder and the patterns to look for in it.
FILES = {
    "libgl1-mesa-dri": ("/usr", ("lib*/dri/*_dri.so", "lib/*/dri/*_dri.so")),
    "fonts-dejavu-core": ("/usr/share/fonts", ("**/*.[ot]tf",)),
}
# A virtual screen, two independent readers of the DICOM that megconn writes, and dcmtk's archive and tools.
TEST_PROGRAMS = {"Xvfb": "xvfb", "dciodvfy": "dicom3tools", "dcm2niix": "dcm2niix", "dcmqrscp": "dcmtk"}
# The tests make certificates, and compile a few lines that keep the archives to the loopback interface.
TEST_PROGRAMS |= {"openssl": "openssl", "gcc": "gcc"}
TEST_FILES = {
    "locales": ("/usr/share/i18n/locales", ("de_DE",)),  # the tests compile those that they open the window under
    "libc6-dev": ("/usr/include", ("dlfcn.h",)),
    "orthanc": ("/usr", ("sbin/Orthanc",)),
}
# Installing Orthanc starts it as a service, now and at every boot. The tests start their own.
NO_ORTHANC_SERVICE = [["service", "orthanc", "stop"], ["update-rc.d", "orthanc", "disable"]]
XVFB_START_S = 60

# Run by the environment's Python: the names of all that is installed there.
INVENTORY = """
import json, os, sysconfig
print(json.dumps([name for name in os.listdir(sysconfig.get_path("purelib")) if name != "__pycache__"]))
"""


class SetupError(Exception):
    """The message says what failed and what to do."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(command: list[str], **variables: str) -> bool:
    return subprocess.call(command, stdin=subprocess.DEVNULL, stdout=2, env={**os.environ, **variables}) == 0


def program(name: str) -> Path:
    return ROOT / ".venv" / (f"Scripts/{name}.exe" if sys.platform == "win32" else f"bin/{name}")


def inventory() -> set[str]:
    """Empty if the environment is absent or cannot run, as after the Python that made it was removed."""
    try:
        probe = subprocess.run([str(program("python")), "-I", "-c", INVENTORY], capture_output=True, text=True)
        return set(json.loads(probe.stdout))
    except (OSError, ValueError):
        return set()


def set_up_environment() -> None:
    stamp_file = ROOT / ".venv" / "megconn-stamp.json"
    try:
        stamp = json.loads(stamp_file.read_text())
    except (OSError, ValueError):
        stamp = {}
    requirements = (ROOT / "pyproject.toml").read_bytes() + (ROOT / "packaging" / "constraints.txt").read_bytes()
    digest = hashlib.sha256(requirements).hexdigest()
    installed = inventory()
    # The programs of an environment hold its full path, so a checkout that was moved or copied needs a new one.
    was_moved = stamp.get("root", str(ROOT)) != str(ROOT)
    # pip would not restore a package whose files are gone while its record is still there.
    is_broken = was_moved or not installed >= {"pip", *stamp.get("installed", [])}
    if not is_broken and stamp.get("requirements") == digest and program("megconn").is_file():
        return

    if is_broken:
        say(f"Making {ROOT / '.venv'}")
        if not succeeds([sys.executable, "-m", "venv", "--clear", str(ROOT / ".venv")]):
            raise SetupError(
                f"Could not make {ROOT / '.venv'}. Check that the folder is writable. "
                "On Debian and Ubuntu, Python also needs: sudo apt-get install python3-venv"
            )
    say("Installing megconn and its libraries. The first time, this takes a few minutes.")
    stamp_file.write_text(json.dumps({"root": str(ROOT)}))  # an interrupted installation must not pass for a whole one
    # pip runs in the checkout, since it takes brackets and spaces in a path for something else.
    pip = [str(program("python")), "-I", "-m", "pip", "install", "--disable-pip-version-check"]
    with contextlib.chdir(ROOT):
        if not succeeds([*pip, "--constraint", "packaging/constraints.txt", "--editable", ".[dev]"]):
            raise SetupError("The installation failed; pip's reason is above. Check the network, and run this again.")
    # A user may upgrade a package, which renames its record and nothing else.
    folders = sorted(name for name in inventory() if "." not in name)
    stamp_file.write_text(json.dumps({"root": str(ROOT), "requirements": digest, "installed": folders}))


def can_load(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_packages(for_tests: bool) -> list[str]:
    missing = [package for library, package in LIBRARIES.items() if not can_load(library)]
    for package, (folder, patterns) in (FILES | TEST_FILES if for_tests else FILES).items():
        if not any(any(Path(folder).glob(pattern)) for pattern in patterns):
            missing.append(package)
    if for_tests:
        missing += [package for name, package in TEST_PROGRAMS.items() if not shutil.which(name)]
    return missing


def set_up_linux(for_tests: bool) -> None:
    """Never fails: every command but the window's works without these packages."""
    missing = missing_packages(for_tests)
    if not missing:
        return
    if not shutil.which("apt-get"):
        say(f"The window needs system libraries. Install your distribution's equivalents of: {' '.join(missing)}")
        return
    install = ["apt-get", "install", "-y", "--no-install-recommends", *missing]
    afterward = NO_ORTHANC_SERVICE if "orthanc" in missing else []  # one that was there before is its owner's
    if os.geteuid() == 0:
        say(f"Installing system libraries for the window: {' '.join(missing)}")
        succeeds(["apt-get", "update"])  # one unreachable source fails the update, and the rest may still serve
        try:
            if succeeds(install, DEBIAN_FRONTEND="noninteractive"):
                return
        finally:
            for command in afterward:
                with contextlib.suppress(OSError):  # a system without these has no such service
                    succeeds(command)
    say("The window needs system libraries that are missing. Commands without a window work. To install them:")
    say("    " + " && ".join(f"sudo {' '.join(each)}" for each in (["apt-get", "update"], install, *afterward)))


@contextlib.contextmanager
def virtual_screen() -> Iterator[dict[str, str]]:
    """Start Xvfb on a free display, and give the variables that send Qt and VTK to it."""
    reader, writer = os.pipe()
    command = ["Xvfb", "-displayfd", str(writer), "-screen", "0", "1920x1200x24", "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen(command, pass_fds=[writer], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    os.close(writer)
    try:
        with os.fdopen(reader) as pipe:  # Xvfb writes its display's number once it accepts clients
            number = pipe.readline().strip() if select.select([pipe], [], [], XVFB_START_S)[0] else ""
        if not number:
            raise SetupError("Xvfb, the virtual screen for the window's tests, did not start. Run Xvfb to see why.")
        yield {"DISPLAY": f":{number}", "QT_QPA_PLATFORM": "xcb", "LIBGL_ALWAYS_SOFTWARE": "1"}
    finally:
        server.terminate()
        server.wait()


def run_tests(arguments: list[str]) -> int:
    command = [str(program("python")), "-P", "-m", "pytest", "-c", str(ROOT / "pyproject.toml"), *arguments]
    # Elsewhere than in the checkout, pytest would search the working directory.
    names_tests = any(os.path.exists(word.split("::")[0]) for word in arguments)  # noqa: PTH110 (never raises)
    if Path.cwd().resolve() != ROOT and not names_tests:
        command.append(str(ROOT / "tests"))
    with contextlib.ExitStack() as stack:
        variables = {}
        if sys.platform == "linux" and shutil.which("Xvfb"):
            variables = stack.enter_context(virtual_screen())
        elif sys.platform == "linux" and not os.environ.get("DISPLAY"):
            variables = {"QT_QPA_PLATFORM": "offscreen"}
        return subprocess.call(command, env={**os.environ, **variables})


def run_megconn(arguments: list[str]) -> int:
    command = [str(program("megconn")), *arguments]
    if sys.platform != "win32":
        os.execv(command[0], command)  # megconn takes this process's place, and with it its signals and exit status
    return subprocess.call(command)


def main(arguments: list[str]) -> int:
    for_tests = arguments[:1] == ["test"]
    try:
        set_up_environment()
        if sys.platform == "linux":
            set_up_linux(for_tests)
        return run_tests(arguments[1:]) if for_tests else run_megconn(arguments)
    except (SetupError, OSError) as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    # As an exception, a request to end also stops pip, pytest and Xvfb.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    sys.exit(main(sys.argv[1:]))
