"""What kind of file this is, by its content wherever the format has a signature; and formats that are not read."""

import codecs
import re
import struct
from enum import Enum
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile, ZipFile

from ..errors import InputError, require_reachable
from .dicom.files import is_dicom, members, only_dicom
from .files import COPY_AGAIN, files_in, neighbor, open_content, reading
from .meg import fif
from .meg.formats import is_artemis, is_fil
from .meg.headers import KIT_SIGNATURE, bti_header, is_bti_head_shape

_SLICER = "Open it in 3D Slicer, check left and right, and save it as NIfTI or NRRD."
_AS_CSV = "Save the table as CSV or .xlsx."
_AS_VOXELS = "Fill it into the voxels of its scan in the program that made it, and save that as NIfTI."


# Formats of images and tables that megconn knows and does not read, each with a way to convert it.


class Unread(NamedTuple):
    what: str  # completes the sentence "x is ..."
    remedy: str
    endings: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()


_FORMATS = (
    Unread("a MINC image", "Convert it to NIfTI with mnc2nii or FreeSurfer's mri_convert.", (".mnc",), (b"CDF\1",)),
    Unread(
        "a Philips PAR/REC image",
        "Convert the .PAR file to NIfTI with dcm2niix, or export the scan as DICOM.",
        (".par", ".rec"),
        (b"# === DATA DESCRIPTION FILE",),
    ),
    Unread("an AFNI image", "Convert it with 3dAFNItoNIFTI.", (".brik", "+orig.head", "+acpc.head", "+tlrc.head")),
    Unread("a MetaImage", _SLICER, (".mha", ".zraw"), (b"ObjectType = Image", b"NDims = ")),
    Unread("an MRtrix image", "Convert it to NIfTI with mrconvert.", (".mif", ".mih"), (b"mrtrix image",)),
    Unread("an ECAT image", "Convert it to NIfTI with dcm2niix.", (), (b"MATRIX7",)),
    Unread("an Interfile image", "Convert it to DICOM with XMedCon.", (".h33", ".i33"), (b"!INTERFILE",)),
    Unread("a GIPL image", _SLICER, (".gipl",)),
    Unread("a VTK file", _SLICER, (".vtk", ".vti", ".vtp"), (b"# vtk DataFile",)),
    Unread("a BrainVoyager image", "Export it from BrainVoyager as NIfTI.", (".vmr", ".v16", ".vmp", ".msk")),
    Unread("an MRI in CTF's format", "Give the DICOM series that it was made from.", (".mri",), (b"CTF_MRI_FORMAT",)),
    Unread("a TIFF or BMP picture", "Export the scan as DICOM, which says where it lies.", (".tif", ".tiff", ".bmp")),
    Unread("a surface", _AS_VOXELS, (".gii", ".stl", ".obj", ".ply", ".mz3")),
    Unread("a FreeSurfer label", "Convert it to NIfTI with mri_label2vol.", (".annot",), (b"#!ascii label",)),
    Unread("a 3D Slicer scene", "Open it in 3D Slicer, and save the scan or segmentation itself.", (".mrb", ".mrml")),
    Unread("a 3D Slicer list of points in JSON", "Save the list from 3D Slicer as .fcsv.", (".mrk.json",)),
    Unread("a NumPy array", "Save an image as NIfTI with its matrix, or a table as CSV.", (".npz",), (b"\x93NUMPY",)),
    Unread("a MATLAB file", "Save an image from MATLAB as NIfTI, or a table as CSV.", (), (b"MATLAB 5", b"MATLAB 7")),
    Unread("an HDF5 file", "Save an image from it as NIfTI, or a table as CSV.", (), (b"\x89HDF",)),
    Unread("an OpenDocument spreadsheet", _AS_CSV, (".ods", ".fods")),
    Unread("a Numbers spreadsheet", "Export it from Numbers as CSV or Excel.", (".numbers",)),
    Unread("a binary Excel workbook", _AS_CSV, (".xlsb",)),
    Unread("a text document", f"Copy its table into a spreadsheet. {_AS_CSV}", (".docx", ".odt")),
    Unread("an SPSS table", _AS_CSV, (".sav", ".zsav"), (b"$FL2", b"$FL3")),
    Unread("a Stata table", _AS_CSV, (".dta",), (b"<stata_dta>",)),
    Unread("a SAS table", _AS_CSV, (".sas7bdat", ".xpt")),
    Unread("an R data file", _AS_CSV, (".rds", ".rda", ".rdata")),
    Unread("a Parquet or Arrow table", _AS_CSV, (".parquet", ".feather"), (b"ARROW1",)),
    Unread("compressed with bzip2, xz or Zstandard", "Unpack it first.", (".bz2", ".xz", ".zst")),
)


def unread_format(path: Path) -> Unread | None:
    """The known but unsupported format with the file's ending or first bytes, if any.

    Call it only for a file that has the signature of no supported format.
    """
    name = path.name.lower().removesuffix(".gz")
    with open_content(path) as file:
        head = file.read(32)
    named = (each for each in _FORMATS if name.endswith(each.endings))
    signed = (each for each in _FORMATS if head.startswith(each.signatures))
    return next(named, None) or next(signed, None)


class Format(Enum):
    """Each value completes the sentence "x is ..."."""

    FIF = "a MEG recording"
    CTF = "a CTF MEG recording"
    BTI = "a 4D MEG recording"
    KIT = "a KIT or Ricoh MEG file"
    FIL = "an OPM recording in the FIL's format"
    ARTEMIS = "an Artemis 123 MEG recording"
    EPOCHS = "a file of MEG epochs"
    EVOKED = "a file of averaged MEG responses"
    COVARIANCE = "a noise covariance"
    TRANS = "a coregistration (trans) file"
    FORWARD = "a forward model"
    INVERSE = "an inverse operator"
    ICA = "an ICA decomposition"
    SURFACES = "a file of head surfaces"
    POINTS = "a file of digitized points"
    OTHER_FIF = "a FIF file of another kind"
    NIFTI = "a NIfTI image"
    MGH = "a FreeSurfer image"
    NRRD = "an NRRD image"
    ANALYZE = "an Analyze image"
    DICOM = "a DICOM file"
    DICOM_FOLDER = "a folder of DICOM files"
    DICOM_ZIP = "a zip archive of DICOM files"
    ZIP = "a zip archive"
    ARCHIVE = "a tar, 7z or rar archive"
    WORKBOOK = "an Excel workbook"
    OTHER_OFFICE = "an Office file that is old (.xls) or has a password"
    DIP = "a text file of dipoles"
    BDIP = "a binary file of dipoles"
    PDF = "a PDF document"
    PICTURE = "a picture"
    TEXT = "a table or other text"
    FOLDER = "a folder"
    UNKNOWN = "a file of unknown kind"


RECORDINGS = frozenset({Format.FIF, Format.EVOKED, Format.CTF, Format.BTI, Format.KIT, Format.FIL, Format.ARTEMIS})
IMAGES = frozenset({Format.NIFTI, Format.MGH, Format.NRRD, Format.ANALYZE})
DICOMS = frozenset({Format.DICOM, Format.DICOM_FOLDER, Format.DICOM_ZIP})
TABLES = frozenset({Format.TEXT, Format.WORKBOOK})

_SIGNATURES = {
    fif.SIGNATURE: Format.FIF,
    b"NRRD000": Format.NRRD,
    KIT_SIGNATURE: Format.KIT,
    b"PK\x03\x04": Format.ZIP,
    b"\xd0\xcf\x11\xe0": Format.OTHER_OFFICE,
    b"7z\xbc\xaf\x27\x1c": Format.ARCHIVE,
    b"Rar!\x1a\x07": Format.ARCHIVE,
    b"%PDF": Format.PDF,
    b"\x89PNG": Format.PICTURE,
    b"\xff\xd8\xff": Format.PICTURE,
}
# In order of precedence: an inverse operator also holds a covariance, and most FIF files hold digitized points.
_FIF_BLOCKS = {
    373: Format.EPOCHS,
    104: Format.EVOKED,
    356: Format.INVERSE,
    352: Format.FORWARD,
    374: Format.ICA,
    355: Format.COVARIANCE,
    310: Format.SURFACES,
}
_FIF_MEASUREMENT, _FIF_POINTS = 100, 107
_DIP_HEADER = re.compile(rb"[#%][ \t]*begin(/ms)?[ \t]+end(/ms)?[ \t]", re.IGNORECASE)
_DIP_COLUMNS = re.compile(rb"[#%].{0,99}x/mm[ \t]+y/mm[ \t]+z/mm")  # Xfit may leave out the times
_TEXT_HEAD_BYTES = 2**15  # Xfit lists the bad channels and the head coils before its columns
_BTI_NAMES = ("c,", "hc,", "e,")
_DICOM_SEARCH_LIMIT = 5000  # a disc's viewer program may come first


def identify(path: Path) -> Format:
    """The format of a file or folder. Raises `InputError` if it is missing, empty, unreadable or a cut-off FIF file."""
    require_reachable(path)
    with reading(path.name):
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        if path.is_dir():
            return _folder_format(path)
        if not path.is_file():
            return Format.UNKNOWN
        head = _head(path)
        if not head and not _in_ctf_folder(path):
            raise InputError(f"{path.name} is empty. {COPY_AGAIN}")
        if (is_opm := is_fil(path)) or is_artemis(path):
            return Format.FIL if is_opm else Format.ARTEMIS
        if is_bti_head_shape(head, path.stat().st_size) or (b"\0" in head and bti_header(path)):
            return Format.BTI  # samples come first, and may look like anything
        # The voxel file of a pair has no header, so its first bytes may look like anything.
        header = pair_file(path, ".img", ".hdr")
        found = _signed_format(_head(header) if header else head)
        if found is Format.FIF:
            return _fif_format(fif.scan(path))
        if found is Format.ZIP and _holds_dicom(path):
            return Format.DICOM_ZIP
        if found is Format.ZIP and _is_workbook(path):
            return Format.WORKBOOK
        found = found or _unsigned_format(path, head)
        # A header in text must not pass for a table, nor a spreadsheet for an archive. `wrong_kind` names them.
        return Format.UNKNOWN if found in (Format.TEXT, Format.ZIP) and unread_format(path) else found


def pair_file(path: Path, ending: str, other_ending: str) -> Path | None:
    """For x.img or x.img.gz, the x.hdr or x.hdr.gz beside it; likewise for any two endings."""
    name = path.name[:-3] if path.name.lower().endswith(".gz") else path.name
    if not name.lower().endswith(ending):
        return None
    other = name[: -len(ending)] + other_ending
    return neighbor(path, other) or neighbor(path, other + ".gz")


def wrong_kind(path: Path, found: Format, wanted: str, remedy: str) -> InputError:
    """The error for a file of the format `found` where `wanted`, such as "a table", was expected."""
    if found is Format.UNKNOWN:
        with reading(path.name):
            known = unread_format(path) if path.is_file() else None
        if known:
            return InputError(f"{path.name} is {known.what}, which megconn does not read. {known.remedy}")
        if path.suffix.lower() in (".csv", ".tsv", ".txt"):
            remedy = f"If it is text, save it as UTF-8. {remedy}"
        return InputError(f"{path.name} is not {wanted} in a format that megconn reads, or it is damaged. {remedy}")
    if found in (Format.ZIP, Format.ARCHIVE):
        remedy = f"Unpack it first. {remedy}"
    elif found is Format.FOLDER:
        remedy = f"Choose the file, archive or folder within it that is meant. {remedy}"
    return InputError(f"{path.name or path} is {found.value}, not {wanted}. {remedy}")


def _head(path: Path, n_bytes: int = 544) -> bytes:
    with open_content(path) as file:
        return file.read(n_bytes)


def _signed_format(head: bytes) -> Format | None:
    for signature, found in _SIGNATURES.items():
        if head.startswith(signature):
            return found
    if is_dicom(head):
        return Format.DICOM
    if head[257:263] in (b"ustar\0", b"ustar "):
        return Format.ARCHIVE
    header_size = {int.from_bytes(head[:4], "little"), int.from_bytes(head[:4], "big")}
    if 540 in header_size and head[4:7] in (b"n+2", b"ni2"):
        return Format.NIFTI
    if 348 in header_size:
        return Format.NIFTI if head[344:347] in (b"n+1", b"ni1") or len(head) < 348 else Format.ANALYZE
    if len(head) >= 24:
        version, *shape, value_type = struct.unpack(">6i", head[:24])
        if version == 1 and min(shape) > 0 and 0 <= value_type <= 10:
            return Format.MGH
    return None


def _unsigned_format(path: Path, head: bytes) -> Format:
    name = path.name.lower()
    if _in_ctf_folder(path):
        return Format.CTF
    if name.startswith(_BTI_NAMES) or (name == "config" and b"\0" in head):
        return Format.BTI
    if name.endswith((".sqd", ".con")) and b"\0" in head:
        return Format.KIT
    if name.endswith((".dcm", ".ima")):
        return Format.DICOM
    if name.endswith((".img", ".img.gz")):
        return Format.ANALYZE
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or all(
        byte >= 32 or byte in b"\t\r\n\x1a" for byte in head
    ):
        start = _head(path, _TEXT_HEAD_BYTES).replace(b"\0", b"")
        is_dip = _DIP_HEADER.search(start) or (name.endswith((".dip", ".dip.gz")) and _DIP_COLUMNS.search(start))
        return Format.DIP if is_dip else Format.TEXT
    return Format.BDIP if name.endswith((".bdip", ".bdip.gz")) else Format.UNKNOWN


def _is_workbook(path: Path) -> bool:
    with ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def _fif_format(content: fif.Content) -> Format:
    for block, found in _FIF_BLOCKS.items():
        if block in content.blocks and not content.is_recording:
            return found
    if content.is_recording:
        return Format.FIF
    if content.has_transform and _FIF_MEASUREMENT not in content.blocks:
        return Format.TRANS
    return Format.POINTS if content.blocks == {_FIF_POINTS} else Format.OTHER_FIF


def _is_ctf_folder(folder: Path) -> bool:
    return folder.suffix.lower() == ".ds" or any(path.suffix.lower() == ".res4" for path in files_in(folder))


def _in_ctf_folder(path: Path) -> bool:
    return path.suffix.lower() in (".res4", ".meg4") or path.absolute().parent.suffix.lower() == ".ds"


def _folder_format(folder: Path) -> Format:
    if _is_ctf_folder(folder):
        return Format.CTF
    if any(path.name.lower().startswith(_BTI_NAMES) for path in files_in(folder)) or _holds_bti(folder):
        return Format.BTI
    return Format.DICOM_FOLDER if _holds_dicom(folder) else Format.FOLDER


def _holds_bti(folder: Path) -> bool:
    files = files_in(folder)
    return any(path.name.lower() == "config" for path in files) and any(map(bti_header, files))


def _holds_dicom(path: Path) -> bool:
    try:
        with members(path) as inside:
            return any(only_dicom(islice(inside, _DICOM_SEARCH_LIMIT)))
    except BadZipFile:
        raise InputError(f"{path.name} is a zip archive that is damaged or cut off. {COPY_AGAIN}") from None
