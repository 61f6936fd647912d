"""C-STORE: files to an archive, and what became of each."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pydicom
from pydicom import Dataset, uid
from pynetdicom import build_context
from pynetdicom.status import STATUS_WARNING, STORAGE_SERVICE_CLASS_STATUS, code_to_category

from ..errors import InputError, raise_if_out_of_memory
from ..progress import Progress, silent
from ..words import lowered
from .archive import Archive
from .connection import SUCCESS, Link, connected, status_words

STAGE = "Sending"
_DUPLICATE = 0x0111


@dataclass(frozen=True)
class Instance:
    """One DICOM object, in a file that is not compressed."""

    path: Path
    sop_class: str
    uid: str


@dataclass
class Outcome:
    """It is filled as the send goes on, so that it is right whenever that ends. What is in neither list is missing."""

    stored: dict[Instance, str] = field(default_factory=dict)  # with the archive's warning, if it gave one
    refused: dict[Instance, str] = field(default_factory=dict)  # with the reason


def store(
    archive: Archive,
    instances: Sequence[Instance],
    outcome: Outcome,
    progress: Progress = silent,
    cancel: threading.Event | None = None,
) -> None:
    """One that is refused does not stop the others. Raises InputError if the connection fails or ends early."""
    classes = dict.fromkeys(each.sop_class for each in instances)
    # Apart, since an archive that has the choice may take the implicit syntax, which loses the types of private tags.
    syntaxes = uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian
    progress(STAGE, 0.0)
    with connected(archive, [build_context(each, one) for each in classes for one in syntaxes], cancel) as link:
        for done, instance in enumerate(instances, 1):
            if link.accepts(instance.sop_class):
                _store_one(link, instance, done, outcome)
            else:
                outcome.refused[instance] = f"it does not take {uid.UID(instance.sop_class).name}"
            progress(STAGE, done / (len(instances) + 1))
    if len(outcome.stored) == len(instances):
        progress(STAGE, 1.0)


def _store_one(link: Link, instance: Instance, number: int, outcome: Outcome) -> None:
    status = link.answered(link.association.send_c_store(_read(instance), msg_id=number % 0x10000))
    meaning = lowered(STORAGE_SERVICE_CLASS_STATUS.get(status.Status, ("", ""))[1])
    if status.Status == SUCCESS:
        outcome.stored[instance] = ""
    elif status.Status == _DUPLICATE or code_to_category(status.Status) == STATUS_WARNING:
        outcome.stored[instance] = status_words(status, meaning)
    else:
        outcome.refused[instance] = f"it answered with {status_words(status, meaning)}"


def _read(instance: Instance) -> Dataset:
    changed = InputError(f"{instance.path} was changed or removed during the send. Export and send again.")
    try:
        dataset = pydicom.dcmread(instance.path)
    except Exception as error:  # parsers fail on damaged bytes with every type of error there is
        raise_if_out_of_memory(error)
        raise changed from error
    if dataset.get("SOPInstanceUID") != instance.uid:
        raise changed
    return dataset
