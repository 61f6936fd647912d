"""OPM recordings in the FIL's format: NAME_meg.bin, with its tables and JSON files beside it."""

from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, refusal
from ...geometry.transform import head_axes
from ...words import listed
from ..bids_names import json_fields
from ..files import cut_off, neighbor
from ..table import read_table
from .digitizer import landmarks_named, unit_of_head_m
from .headers import check_extent
from .side_files import SideFiles

_SAMPLES = "meg.bin"
_KINDS = {"MEGMAG": "mag", "MEGREFMAG": "ref_meg", "TRIG": "stim", "ECG": "ecg", "EEG": "eeg"}
_KINDS |= dict.fromkeys(("EOG", "VEOG", "HEOG"), "eog")
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_LARGEST_VALUE = 1e15


def open_fil(path: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The raw recording, the files that were read, and findings."""
    from .samples import StoredRaw, by_samples

    prefix = path.name[: -len(_SAMPLES)]
    channels, about, positions, frame = (
        neighbor(path, prefix + ending) for ending in ("channels.tsv", "meg.json", "positions.tsv", "coordsystem.json")
    )
    if not (channels and about):
        raise InputError(
            f"{path.name} is an OPM recording in the FIL's format, which cannot be read without {prefix}channels.tsv "
            f"and {prefix}meg.json. Copy them into its folder."
        )
    fields = json_fields(about)
    rate_hz = fields.get("SamplingFrequency")
    if not isinstance(rate_hz, int | float) or not 0 < rate_hz < np.inf:
        raise InputError(f"{about.name} does not give the sampling rate. Add SamplingFrequency, as a number in Hz.")
    info = _read_channels(channels, rate_hz)
    dtype = _sample_type(path)
    n_samples, rest = divmod(path.stat().st_size, info["nchan"] * np.dtype(dtype).itemsize)
    check_extent(path.name, info["nchan"], rate_hz, n_samples)
    if rest:
        raise InputError(
            f"{path.name} does not hold whole samples of the {info['nchan']} channels in {channels.name}. It is cut "
            "off, or that table is another run's. Copy both again."
        )
    if isinstance(stated_s := fields.get("RecordingDuration"), int | float) and n_samples / rate_hz < stated_s - 1:
        raise cut_off(path.name)
    if fields.get("PowerLineFrequency") in (50, 60):
        info["line_freq"] = float(fields["PowerLineFrequency"])
    if positions:
        _place_sensors(info, positions)
    findings = [] if empty_room else _place_head(info, path, frame, f"{prefix}coordsystem.json")
    raw = StoredRaw(info, n_samples, path, by_samples(path, info["nchan"], dtype))
    return raw, tuple(filter(None, (path, channels, about, positions, None if empty_room else frame))), findings


def _sample_type(path: Path) -> str:
    """No file says it. Read as single precision, the lower halves of doubles are numbers of any size."""
    values = np.fromfile(path, ">f4", min(2**16, path.stat().st_size // 4))
    return ">f8" if np.mean(np.isfinite(values) & (np.abs(values) > _LARGEST_VALUE)) > 0.02 else ">f4"


def _read_channels(path: Path, rate_hz: float) -> Any:
    import mne
    from mne.io.constants import FIFF

    table = read_table(path, header=True)
    names, types, units = ([cell or "" for cell in table.cells(table.require(it))] for it in ("name", "type", "units"))
    if len(set(names)) < len(names):
        raise InputError(f"{path.name} lists a channel twice. Give each its own name.")
    kinds = [_KINDS.get(each.upper(), "misc") for each in types]
    info = mne.create_info(names, rate_hz, kinds, verbose="error")
    for channel, kind, unit in zip(info["chs"], kinds, units, strict=True):
        is_field = kind in ("mag", "ref_meg")
        scale = _PREFIXES.get(unit[:-1]) if unit.endswith("T" if is_field else "V") else None
        if is_field and scale is None:
            raise InputError(
                f"{path.name} gives {channel['ch_name']} the unit “{unit}”, which is none of a magnetic field. Export "
                "the recording with its sensors calibrated, in fT, pT, nT or T."
            )
        channel["cal"] = scale or 1.0
        if is_field:
            channel["coil_type"] = FIFF.FIFFV_COIL_QUSPIN_ZFOPM_MAG2
    if (status := table.find("status")) is not None:
        info["bads"] = [name for name, it in zip(names, table.cells(status), strict=True) if str(it).lower() == "bad"]
    return info


def _place_sensors(info: Any, path: Path) -> None:
    """A sensor that sat in no holder has no row."""
    table = read_table(path, header=True)
    names = table.cells(table.require("name"))
    if unknown := [str(name) for name in names if name not in info["ch_names"]]:
        raise InputError(
            f"{path.name} places sensors that the recording does not have: {listed(unknown, most=8)}. Copy this run's "
            "own positions into its folder."
        )
    rows = np.array([table.numbers(table.require(it)) for it in ("px", "py", "pz", "ox", "oy", "oz")], float).T
    is_placed = np.isfinite(rows).all(axis=1) & rows[:, 3:].any(axis=1)
    unit_m = unit_of_head_m(rows[is_placed, :3], path)
    for name, row in zip(np.array(names)[is_placed], rows[is_placed], strict=True):
        normal = row[3:] / np.linalg.norm(row[3:])
        across = np.cross(np.eye(3)[np.abs(normal).argmin()], normal)
        across /= np.linalg.norm(across)
        axes = [*across, *np.cross(normal, across), *normal]
        info["chs"][info["ch_names"].index(name)]["loc"][:] = [*unit_m * row[:3], *axes]


def _place_head(info: Any, path: Path, frame: Path | None, frame_name: str) -> list[Finding]:
    import mne

    landmarks = _read_landmarks(frame) if frame else None
    if landmarks is None:
        problem = f"{path.name} does not say where the head was among the sensors."
        remedy = (
            f"Put {frame_name} beside it, with NAS, LPA and RPA as its HeadCoilCoordinates, in the frame of the "
            "sensors' positions. If it is an empty-room recording, give it as that."
        )
        return [refusal("no-head-position", problem, remedy)]
    origin, axes = head_axes(landmarks)
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = axes, -axes @ origin
    left, nasion, right = (landmarks - origin) @ axes.T
    info.set_montage(mne.channels.make_dig_montage(None, nasion, left, right, coord_frame="head"), on_missing="ignore")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", matrix)
    return []


def _read_landmarks(path: Path) -> Array | None:
    """Left ear, nasion and right ear in the sensors' frame, in m. The anatomical ones are often in an MRI's frame."""
    fields = json_fields(path)
    ours = fields.get("MEGCoordinateSystem")
    for key, is_ours in (
        ("HeadCoil", ours is None or fields.get("HeadCoilCoordinateSystem", ours) == ours),
        (
            "AnatomicalLandmark",
            ours not in (None, "Other") and fields.get("AnatomicalLandmarkCoordinateSystem") == ours,
        ),
    ):
        points = fields.get(f"{key}Coordinates")
        if is_ours and isinstance(points, dict) and (landmarks := landmarks_named(points)) is not None:
            return landmarks * unit_of_head_m(landmarks, path)
    return None
