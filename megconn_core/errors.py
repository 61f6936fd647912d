"""The errors that a user can act on. Each message names the file, the cause and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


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


@contextmanager
def writing_to(target: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{target} could not be written: {error.strerror or error}. Check that the disk is not full, that you may "
            "write there, and that no other program holds it open."
        ) from error
