"""MEG formats that only a name or a neighbor tells, and those that megconn knows and does not read."""

import re
from pathlib import Path

from ...errors import InputError
from ..files import neighbor

_ARTEMIS_HEADER = b"<start main header>"
_ORIGINAL = "Give the recording as the MEG system wrote it"
_AS_FIF = f"{_ORIGINAL}, or convert it to FIF with its sensors' positions:"
_EEG = "an EEG format, which holds no positions of MEG sensors", f"{_ORIGINAL}."
_SPM = "an SPM M/EEG file", f"{_AS_FIF} in SPM, by spm2fieldtrip and then fieldtrip2fiff."
_BRAINSTORM = "a Brainstorm file", f"{_AS_FIF} in Brainstorm, by “Export to file”, or by out_mne_data for MNE-Python."
_MATLAB = (
    "a MATLAB file, as FieldTrip, SPM and Brainstorm save them",
    f"{_AS_FIF} by FieldTrip's fieldtrip2fiff, or by mne.io.read_raw_fieldtrip with the original's header.",
)
_CURRY = "a Curry recording", f"{_AS_FIF} by mne.io.read_raw_curry, setting the coil type of your system."
_BY_ENDING = {
    **dict.fromkeys((".cdt", ".dap", ".dpa", ".dpo", ".rs3"), _CURRY),
    **dict.fromkeys((".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fdt", ".cnt", ".mff"), _EEG),
    ".bst": _BRAINSTORM,
    ".cmeg": ("a Cerca OPM recording", "Convert it to FIF with its helmet's layout, by the maker's converter."),
    ".lvm": ("a LabVIEW file, as QuSpin's OPM systems write", "Convert it to FIF or to the FIL's format."),
    ".meghdf5": ("a York MEG recording", "Convert it to FIF with its sensors' positions."),
    ".m4d": ("a 4D export", f"{_ORIGINAL}: c,rfDC with its config and hs_file."),
    ".fsg": ("a BESA file", f"{_ORIGINAL}."),
    ".foc": ("a BESA file", f"{_ORIGINAL}."),
}


def is_fil(path: Path) -> bool:
    """Whether the file is named like the samples of an OPM recording in the FIL's format."""
    return path.name.lower().endswith("meg.bin") and not is_artemis(path)


def is_artemis(path: Path) -> bool:
    """Whether the file is an Artemis 123 header, or the .bin file beside one."""
    header = neighbor(path, f"{path.stem}.txt") if path.suffix.lower() in (".bin", ".txt") else None
    if header is None:
        return False
    with header.open("rb") as file:
        return _ARTEMIS_HEADER in file.read(256)


def refuse_unread(path: Path) -> None:
    """Raises `InputError`, with a way to convert it, for a recording in a known format that is not read."""
    if found := _unread(path):
        raise InputError(f"{path.name} is {found[0]}, and megconn does not read recordings from that. {found[1]}")


def _unread(path: Path) -> tuple[str, str] | None:
    ending = path.suffix.lower()
    if ending in _BY_ENDING or not path.is_file():
        return _BY_ENDING.get(ending)

    def beside(other: str) -> bool:
        return neighbor(path, path.stem + other) is not None

    with path.open("rb") as file:
        is_matlab = file.read(6) == b"MATLAB"
    if (is_matlab and beside(".dat")) or (ending == ".dat" and beside(".mat")):
        return _SPM
    if is_matlab:
        return _BRAINSTORM if re.match(r"data_(0raw|block)", path.name) else _MATLAB
    if ending == ".dat" and beside(".dap"):
        return _CURRY
    if ending == ".eeg" and beside(".vhdr"):
        return _EEG
    if path.name.lower().endswith(".raw.mhd") or (ending == ".raw" and beside(".raw.mhd")):
        return "an ITAB MEG recording", "Convert it to FIF by FieldTrip's fieldtrip2fiff."
    if ending == ".bin" and path.name.lower().startswith("artemis"):
        return "an Artemis 123 recording without its header", f"Copy {path.stem}.txt beside it."
    return None
