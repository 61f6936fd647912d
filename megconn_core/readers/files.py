"""Opening files and decoding their text, and turning a library's failure on a bad one into a message."""

import gzip
import logging
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from charset_normalizer import from_bytes

from ..errors import InputError, is_out_of_memory, require_reachable
from ..temporary import Temporary

COPY_AGAIN = "Copy or export it again from its source."
_MOST_PACKING, _ANY_PACKING_BYTES = 100, 2**26  # measured signals pack by less than 10


def is_gzipped(path: Path) -> bool:
    """Whether the file begins with gzip's signature."""
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def open_content(path: Path) -> BufferedIOBase:
    """The file's bytes, unpacked if they are gzipped, whatever its name says."""
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def check_unpacked(path: Path, n_bytes: int) -> None:
    """Raise InputError if a header's claim of `n_bytes` is far more than this gzipped recording can plausibly hold."""
    packed = path.stat().st_size
    if n_bytes > _ANY_PACKING_BYTES + _MOST_PACKING * packed:
        raise InputError(
            f"{path.name} claims to unpack from {packed / 1e6:,.1f} to {n_bytes / 1e6:,.0f} MB or more, far beyond "
            "what measured data do. If it is neither damaged nor cut off, unpack it, and give that file."
        )


def check_holds(path: Path, n_bytes: int, *, is_packed: bool) -> None:
    """Raise InputError if the file is too small for the `n_bytes` in its header. Gzip packs by 1032 at most."""
    if n_bytes > path.stat().st_size * (1032 if is_packed else 1):
        raise cut_off(path.name)


def neighbor(path: Path, name: str) -> Path | None:
    """The file of that name in the same folder, in any letter case."""
    if (path.parent / name).is_file():
        return path.parent / name
    return next((other for other in files_in(path.parent) if other.name.lower() == name.lower()), None)


def entries_of(folder: Path) -> list[Path]:
    """The folder's files and folders, without hidden ones such as the `._` twins that macOS writes.

    Their order is the same on every system, since checksums and the numbers of runs follow it.
    """
    paths = sorted((path for path in folder.iterdir() if not path.name.startswith(".")), key=lambda path: path.name)
    for path in paths:
        require_reachable(path)
    return paths


def files_in(folder: Path) -> list[Path]:
    """The files among the folder's entries."""
    return [path for path in entries_of(folder) if path.is_file()]


def cut_off(name: str) -> InputError:
    """The error for a file that ends before its data do."""
    return InputError(f"{name} is cut off: it ends before its data do. {COPY_AGAIN}")


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Keep libraries off the terminal, and report their failure as a fault of the file called `name`."""
    log = logging.getLogger("nibabel.global")
    was_disabled, log.disabled = log.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{name} cannot be opened: permission is denied. Ask for the right to read it.") from error
    except EOFError as error:
        raise cut_off(name) from error
    except Exception as error:  # parsers fail on damaged bytes with every type of error there is
        if is_out_of_memory(error):
            remedy = "Close other programs, or use a smaller file."
            raise InputError(f"{name} does not fit into memory. {remedy}") from error
        raise InputError(f"{name} is damaged or cut off, and cannot be read. {COPY_AGAIN}") from error
    finally:
        log.disabled = was_disabled


class Scratch(Temporary):
    """A temporary folder in which files appear under the names that a library requires, so no input is renamed.

    Keep it alive for as long as a recording reads from it.
    """

    def show(self, path: Path, name: str, n_bytes: int = 0) -> Path:
        """Make the unpacked content of `path` appear at the relative path `name`. `n_bytes` is its size, if known."""
        target = self.folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if not is_gzipped(path):
            try:
                target.symlink_to(path.resolve())
            except OSError:
                pass  # Windows allows links only in developer mode
            else:
                return target
        if shutil.disk_usage(self.folder).free < (n_bytes or 4 * path.stat().st_size):
            place = self.folder.parents[1]
            raise InputError(f"{path.name} needs a working copy, and {place} has no room for it. Free some space.")
        with open_content(path) as source, target.open("wb") as copy:
            while block := source.read(2**24):
                check_unpacked(path, copy.tell() + len(block))
                copy.write(block)
        return target


# The one place where a user's bytes become text.


def decoded(data: bytes, name: str = "The file") -> str:
    """The bytes as text: UTF-8, UTF-16 with its byte-order mark, or Windows-1252. `name` is for the error's message."""
    # A chunk of one byte turns off the library's judgment of how natural a text looks, which fails on short ones:
    # it refuses NÚÑEZ in Windows-1252, and takes ANDRÉ^NÚÑEZ in UTF-8 for Windows-1252. The threshold
    # lets that one byte be a sign such as # or %.
    match = from_bytes(data, cp_isolation=["utf_8", "utf_16", "cp1252"], steps=1, chunk_size=1, threshold=100).best()
    if match is None:
        raise InputError(f"{name} holds text that is neither Unicode nor Western European. Save it as UTF-8.")
    return str(match)
