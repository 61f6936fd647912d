"""The errors that a user can act on. Each message names the file, the cause and the remedy."""


class InputError(Exception):
    """A file, setting or case folder that megconn refuses. Commands exit with status 2."""
