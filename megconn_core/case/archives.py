"""The site's archives, and the way from one into a case. Scripts know this module as `megconn_core.archives`."""

import json
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, writing_to
from ..pacs.archive import Archive, FoundSeries, FoundStudy
from ..progress import Progress, silent
from ..store import write_json
from ..temporary import Temporary
from ..words import listed
from .folder import is_case
from .locks import begin, why_read_only
from .site import site_path

__all__ = ["Archive", "echo", "find", "find_series", "find_studies", "remove", "save", "saved"]


# The settings. They lie beside the site's name and logo, so that no fault in them keeps a report from being written.


def archives_path() -> Path:
    return site_path().with_name("archives.json")


def saved() -> list[Archive]:
    """The site's archives."""
    try:
        return [Archive(**each) for each in json.loads(archives_path().read_text(encoding="utf-8-sig"))["archives"]]
    except FileNotFoundError:
        return []
    except (OSError, ValueError, LookupError, TypeError, AttributeError, InputError) as error:
        raise InputError(
            f"{archives_path()}, which names the site's archives, cannot be read. Correct it, or delete it and add "
            "them again."
        ) from error


def find(archive: Archive | str) -> Archive:
    """One of the site's by its name, or any by AE@HOST:PORT. An address that the site has keeps its TLS and titles."""
    if isinstance(archive, Archive):
        return archive
    if "@" in archive:
        given = Archive.at(archive)
        same = [
            it
            for it in saved()
            if (it.title, it.host.lower(), it.port) == (given.title, given.host.lower(), given.port)
        ]
        return max(same, key=lambda each: each.tls, default=given)
    for each in (known := saved()):
        if each.name.casefold() == archive.strip().casefold():
            return each
    names = f"It has {listed(each.name for each in known)}" if known else "It has none"
    raise InputError(
        f"The site has no archive “{archive}”. {names}. Add it, or give its address as AE@HOST:PORT.",
        option="megconn archive add",
    )


def save(archive: Archive, replacing: str | None = None) -> None:
    """Add it to the site's, in place of the one that has its name, or the name `replacing`."""
    if not archive.name.strip():
        raise InputError("The archive has no name. Give it one, such as PACS.")
    files = {key: getattr(archive, key) for key in ("authority", "certificate", "key")}
    files = {key: path and str(Path(path).expanduser().absolute()) for key, path in files.items()}
    archive = replace(archive, name=archive.name.strip(), **files)
    if archive.tls:
        from ..pacs.connection import check_certificates

        check_certificates(archive)
    by_name, old = {each.name.casefold(): each for each in saved()}, replacing or archive.name
    if replacing is not None and archive.name.casefold() in by_name.keys() - {replacing.casefold()}:
        raise InputError(f"The site has another archive called {archive.name}. Choose another name.")
    _write(list((by_name | {old.casefold(): archive}).values()))


def remove(name: str) -> None:
    """From the site's settings. The archive itself is not touched."""
    gone = find(name)
    _write([each for each in saved() if each != gone])


def _write(archives: Sequence[Archive]) -> None:
    with writing_to(archives_path()):
        write_json(archives_path(), {"archives": [asdict(each) for each in archives]})


# Questions to an archive. Only these wait for pynetdicom. Setting `cancel` from another thread ends each at once.


def echo(archive: Archive | str, cancel: threading.Event | None = None) -> str:
    """Test the connection, and give a line that says how it went. Raises InputError if it fails."""
    from ..pacs import connection

    return connection.echo(find(archive), cancel)


def find_studies(
    archive: Archive | str, *, patient_id: str = "", patient_name: str = "", cancel: threading.Event | None = None
) -> list[FoundStudy]:
    """Those of the patient with exactly this ID, or of all whose names begin like this. Wildcards are refused."""
    from ..pacs import search

    return search.find_studies(find(archive), patient_id=patient_id, patient_name=patient_name, cancel=cancel)


def find_series(study: FoundStudy, cancel: threading.Event | None = None) -> list[FoundSeries]:
    """A case takes each of them in place of an image's or a mask's path."""
    from ..pacs import search

    return search.find_series(study, cancel)


# From an archive into a case.


class Fetched:
    """A series' files, until a case has made its own copy of the image.

    They lie in a hidden folder that only their owner can read, in the case or where it will be made, and never in the
    system's temporary folder.
    """

    def __init__(
        self, series: FoundSeries, place: Path, progress: Progress = silent, cancel: threading.Event | None = None
    ) -> None:
        from ..pacs.fetch import fetch

        if not series.has_images:
            raise InputError(f"Series {series.text} holds no image. Choose another.")
        if reason := why_read_only(place):
            raise InputError(reason)
        archive = series.study.archive
        name = re.sub(r"[^\w -]+", "-", f"{series.modality[:16] or 'Series'} from {archive.name or archive.title}")
        with writing_to(place):
            place.mkdir(parents=True, exist_ok=True)
            self._temporary = Temporary(place)
            self.path = self._temporary.folder / name.strip()  # the case's history and report call it by this name
            self.path.mkdir()
        try:
            fetch(series, self.path, progress, cancel)
        except BaseException:
            self.remove()
            raise

    def remove(self) -> None:
        self._temporary.remove()


@contextmanager
def fetching(folder: Path, progress: Progress, *given: Any) -> Iterator[list[Any]]:
    """The inputs for a case, new or existing, with a path in place of each series of an archive."""
    with ExitStack() as stack:
        if any(isinstance(each, FoundSeries) for each in given) and not is_case(folder):
            if not folder.exists():
                stack.callback(_remove_if_empty, folder)
            begin(folder)

        def on_disk(series: FoundSeries) -> Path:
            fetched = Fetched(series, folder, progress)
            stack.callback(fetched.remove)
            return fetched.path

        yield [on_disk(each) if isinstance(each, FoundSeries) else each for each in given]


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
