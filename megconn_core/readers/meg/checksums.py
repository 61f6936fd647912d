"""A recording's checksum, by which a case knows it."""

from collections.abc import Collection, Iterator
from itertools import product
from pathlib import Path

from ...store import file_digest
from ..files import files_in
from .recording import Recording

_CTF_NAMES = ("badchannels", "bad.segments", "classfile.cls", "markerfile.mrk", "params.dsc", "processing.cfg")
_OF_FILE_MANAGERS = ("thumbs.db", "desktop.ini")


def checksum_of(recording: Recording, known: Collection[str] = ()) -> str:
    """The SHA-256 of a recording's files, or the `known` checksum that covers the same data in a whole CTF folder."""
    checksum = file_digest(*recording.files)
    if checksum in known or not any(known) or not recording.files[0].name.lower().endswith(".meg4"):
        return checksum
    former = (file_digest(*files) for files in dict.fromkeys(_whole_folders(recording)))
    return next((each for each in former if each in known), checksum)


def _whole_folders(recording: Recording) -> Iterator[tuple[Path, ...]]:
    """A stored case may know a CTF run by all the files in its folder, in the order of names of either platform.

    Files that are no data may have come since. Each list has all that is read, so no change of the data gets by.
    """
    files, stem = files_in(recording.files[0].parent), recording.files[0].stem
    lasting = [it for it in files if it.name.lower() not in _OF_FILE_MANAGERS]
    own = [it for it in files if it.stem == stem or it.name.lower() in _CTF_NAMES or it.suffix.lower() == ".pos"]
    own = [it for it in files if it in recording.files or (it in own and it.suffix.lower() != ".log")]
    for chosen, on_windows, doubted in product((files, lasting, own), (False, True), ((), recording.doubted)):
        ordered = sorted(chosen, key=lambda file: file.name.lower() if on_windows else file.name)
        yield tuple(dict.fromkeys((*ordered, *doubted, *recording.side_files)))
