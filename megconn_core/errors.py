"""The errors that a user can act on. Each message names the file, the cause and the remedy."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .windows import why_too_long, why_unusable

OUT_OF_MEMORY = "The computer ran out of memory. Close other programs, or choose a coarser grid."
_WINDOWS_NO_MEMORY = (8, 14, 1455)  # not enough memory, out of memory, and the paging file is too small
# The loader of libraries and Python's threads give no code, only these words.
_NO_MEMORY_WORDS = ("failed to map segment from shared object", "can't start new thread")


class InputError(Exception):
    """A file, setting or case folder that megconn refuses. Commands exit with status 2.

    The window shows the message too, so it names no flag or command. Those that carry out its remedy are the `option`.
    """

    def __init__(self, message: str = "", *, option: str = "") -> None:
        super().__init__(message)
        self.option = option
        if option:
            self.add_note(f"Option: {option}")  # for a script's traceback


def with_option(text: str, option: str) -> str:
    """As a command prints it."""
    return f"{text} On the command line: {option}." if option else text


def is_out_of_memory(error: BaseException | None) -> bool:
    """The system reports it as an `OSError` where a file is mapped or a process started, and libraries wrap both."""
    if error is None or isinstance(error, InputError):
        return False
    is_systems = isinstance(error, OSError) and (
        error.errno == errno.ENOMEM or getattr(error, "winerror", None) in _WINDOWS_NO_MEMORY
    )
    is_worded = isinstance(error, ImportError | OSError | RuntimeError) and any(
        words in str(error) for words in _NO_MEMORY_WORDS
    )
    return (
        is_systems
        or is_worded
        or isinstance(error, MemoryError)
        or is_out_of_memory(error.__cause__ or error.__context__)
    )


def raise_if_out_of_memory(error: BaseException) -> None:
    """Call it before an error is blamed on a file or a disk."""
    if is_out_of_memory(error):
        raise MemoryError(OUT_OF_MEMORY) from error


def require_reachable(path: Path) -> None:
    """Call it for a file that is listed or named. One whose path is too long for Windows would pass for absent."""
    if reason := why_too_long(path):
        raise InputError(f"{path} cannot be opened. {reason}")


@contextmanager
def writing_to(target: object, room: int = 0) -> Iterator[None]:
    """Turn the system's refusal into a message. `room` is how many characters the files in a folder add to its path."""
    if isinstance(target, Path) and (reason := why_unusable(target, room)):
        raise InputError(f"{target} cannot be written. {reason}")
    try:
        yield
    except OSError as error:
        raise_if_out_of_memory(error)
        paths = [Path(each) for each in (error.filename, error.filename2) if isinstance(each, str | Path)]
        if reason := next(filter(None, map(why_too_long, paths)), ""):
            raise InputError(f"A file in {target} could not be written. {reason}") from error
        # Windows neither replaces nor moves what is open, and the user must know what to close.
        held = [path for path in paths if error.filename2 and os.path.lexists(path)][-1:]
        named = "".join(f" ({path.name})" for path in held if path != target and not path.name.startswith("."))
        cause = f"{error.strerror or error}{named}"
        raise InputError(
            f"{target} could not be written: {cause}. Check that the disk is not full, that you may write there, and "
            "that no other program holds it open."
        ) from error
