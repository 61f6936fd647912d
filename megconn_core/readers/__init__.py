"""Any user's file becomes one clean type, plus findings.

A reader raises `InputError` for what it cannot parse. What it can parse but no analysis may use comes back with a
refusal among its findings: call `raise_if_refused` before using the value.
MNE, nibabel and pynrrd are imported only where a file needs them, so that `inspect` answers quickly. So are
SciPy's parts, which a plain `import scipy` loads when they are first used.
"""

from .bids_subject import Subject, is_subject, read_landmarks, read_subject
from .dicom.loading import list_series
from .dicom.series import Series
from .images.loading import Image
from .images.mri import read_mri, read_scan
from .inspection import inspect_file
from .masks.mask import read_mask
from .meg.recording import Recording, read_empty_room, read_meg
from .meg.side_files import check_side_file
from .points.contacts import Contacts, is_points_file, read_contacts
from .points.dipoles import Dipoles, read_dipoles
from .table import TextTable, read_table
from .trans import read_trans, surface_to_scanner

__all__ = [
    "Contacts",
    "Dipoles",
    "Image",
    "Recording",
    "Series",
    "Subject",
    "TextTable",
    "check_side_file",
    "inspect_file",
    "is_points_file",
    "is_subject",
    "list_series",
    "read_contacts",
    "read_dipoles",
    "read_empty_room",
    "read_landmarks",
    "read_mask",
    "read_meg",
    "read_mri",
    "read_scan",
    "read_subject",
    "read_table",
    "read_trans",
    "surface_to_scanner",
]
