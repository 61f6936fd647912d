"""The errors that a user can act on. Each message names the file, the cause and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """A file, setting or case folder that megconn refuses. Commands exit with status 2."""


@contextmanager
def writing_to(target: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{target} could not be written: {error.strerror or error}. Check that the disk is not full, that you may "
            "write there, and that no other program holds it open."
        ) from error
