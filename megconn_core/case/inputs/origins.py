"""An input's entry in the record: where it came from, and its checksum."""

import hashlib
import os
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...findings import Finding, raise_if_refused
from ...readers import Image, Recording
from ...readers.meg.overlap import checksum_of
from ...result.report_context import Acquisition
from ...store import file_digest, key_of
from ..images import as_stored, read_volume
from ..record import Header, StoredInput, StoredInputs
from ..relocate import is_there, stored_path
from ..withheld import WITHHELD


def file_source(
    folder: Path,
    name: str,
    files: Sequence[Path],
    path: Path,
    simulated: bool = False,
    findings: tuple[Finding, ...] = (),
) -> StoredInput:
    text = stored_path(folder, path)
    return StoredInput(name=name, path=text, sha256=file_digest(*files), simulated=simulated, findings=findings)


def recording_source(folder: Path, name: str, run: Recording, path: Path, kept: StoredInputs | None) -> StoredInput:
    """A recording that the case has keeps the checksum that it has there."""
    known = [each.sha256 for each in (*kept.meg, kept.empty_room) if each] if kept else []
    return StoredInput(name=name, path=stored_path(folder, path), sha256=checksum_of(run, known))


def acquisition_of(run: Recording) -> Acquisition:
    from ...interference.system import system_of  # it imports MNE

    info = run.raw.info
    return Acquisition(
        date=run.day.isoformat() if run.day else "",
        system=system_of(info).value,
        n_sensors=run.n_sensors,
        rate_hz=info["sfreq"],
        seconds=run.raw.n_times / info["sfreq"],
    )


def kept_path(folder: Path, source: StoredInput) -> Path:
    if source.path == WITHHELD:
        raise InputError(f"{folder} is a de-identified copy, which has no recordings. Analyze the original case.")
    path = source.location(folder)
    if not is_there(path):
        raise InputError(
            f"{source.name}, an input of {folder}, is no longer at {path}. Give it again, from where it is now."
        )
    return path


def image_source(folder: Path, image: Image, origin: Any) -> StoredInput:
    if image.files:
        source = file_source(folder, image.name, image.files, Path(origin) if is_path(origin) else image.files[0])
    else:
        source = StoredInput(name=image.name, path=None, sha256=key_of(image.volume))
    # An archive may hold several series, and one file several echoes. Each is another scan.
    if image.series and (zipfile.is_zipfile(image.files[0]) or "." in image.series.number):
        source.sha256 = hashlib.sha256(f"{source.sha256} {image.series.number}".encode()).hexdigest()
    header = Header(**asdict(image.identity))
    return source.model_copy(update={"simulated": image.simulated, "findings": image.findings, "header": header})


def check_and_describe(folder: Path, image: Image, origin: Any) -> tuple[Image, StoredInput]:
    raise_if_refused(image.findings)
    image = image.revised(as_stored(image.volume))
    return image, image_source(folder, image, origin)


def stored_image(path: Path, source: StoredInput, kind: type) -> Image:
    return Image(read_volume(path, kind), source.name, (), source.simulated, source.findings)


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def path_or_image(value: Any) -> Any:
    return Path(value) if is_path(value) else value
