"""The one place where a user's bytes become text."""

from charset_normalizer import from_bytes

from ..errors import InputError


def decoded(data: bytes, name: str = "The file") -> str:
    """The bytes as text: UTF-8, UTF-16 with its byte-order mark, or Windows-1252. `name` is for the error's message."""
    # A chunk of one byte turns off the library's judgment of how natural a text looks, which fails on short ones:
    # it refuses NÚÑEZ in Windows-1252, and takes ANDRÉ^NÚÑEZ in UTF-8 for Windows-1252. The threshold
    # lets that one byte be a sign such as # or %.
    match = from_bytes(data, cp_isolation=["utf_8", "utf_16", "cp1252"], steps=1, chunk_size=1, threshold=100).best()
    if match is None:
        raise InputError(f"{name} holds text that is neither Unicode nor Western European. Save it as UTF-8.")
    return str(match)
