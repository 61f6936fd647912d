"""Formats of images and tables that megconn knows and does not read, each with a way to convert it."""

from pathlib import Path
from typing import NamedTuple

from .files import open_content

_SLICER = "Open it in 3D Slicer, check left and right, and save it as NIfTI or NRRD."
_AS_CSV = "Save the table as CSV or .xlsx."
_AS_VOXELS = "Fill it into the voxels of its scan in the program that made it, and save that as NIfTI."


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
    """By its ending or its first bytes. Ask only about a file that has the signature of no format that is read."""
    name = path.name.lower().removesuffix(".gz")
    with open_content(path) as file:
        head = file.read(32)
    named = (each for each in _FORMATS if name.endswith(each.endings))
    signed = (each for each in _FORMATS if head.startswith(each.signatures))
    return next(named, None) or next(signed, None)
