"""What the binary files of KIT and 4D systems say of themselves, and the limits on what any header may claim."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError

KIT_SIGNATURE = struct.pack("<4i", 0, 16, 32, 32)  # the first entry of the directory, which describes that itself

_KIT_ENTRY = np.dtype([("start", "<u4"), ("size", "<i4"), ("room", "<i4"), ("count", "<i4")])
_KIT_SYSTEM, _KIT_ACQUISITION, _KIT_SAMPLES, _KIT_COREGISTRATION = 1, 8, 9, 12
_KIT_IDENTITY = struct.Struct("<8x i 256x i 256x i")  # the system's number, its channels, the time of recording
_KIT_TIMING = struct.Struct("<i d 4x i")  # the mode, the rate and, if it is continuous, the samples
_KIT_MARKERS = struct.Struct("<260x i")  # their number
_KIT_MARKER = np.dtype([("other", "<i4", 3), ("found", "<i4"), ("on_mri", "<f8", 3), ("position", "<f8", 3)])
_KIT_CONTINUOUS, _KIT_MOST_MARKERS = 1, 8

_BTI_HEADER = struct.Struct(">2x 3s 3x h 2x i 12x f 20x h")  # the signature, sample type, epochs, period, channels
_BTI_EPOCHS_AT, _BTI_EPOCH_BYTES = 96, 56
_BTI_SAMPLE_BYTES = {1: 2, 2: 4, 3: 4, 4: 8}
# A sensor's entry in the config file: its name, its type and, in a block of 216 bytes, the number of its loops.
_BTI_SENSOR = re.compile(rb"(?=(A\d{1,3})\x00)(?=.{18}\x00\x01.{76}\x00\x00\x00\xd8.{174}\x00(.))", re.DOTALL)
_BTI_LARGEST_CONFIG_BYTES = 2**23
_BTI_SHAPE_HEADER_BYTES = 136  # with five index points
_BTI_TRANSFORM_AT = 112  # in the config file, which goes on with named blocks
_BTI_BLOCK = struct.Struct(">20x 4x 32x 4x I 36x")  # from its name on: the size of its content
_BTI_COIL = np.dtype([("position", ">f8", 3), ("direction", ">f8", 3), ("error", ">f8")])
_BTI_POINT = np.dtype([("label", "S16"), ("position", ">f8", 3)])
_BTI_MOST_COILS = 8

MOST_CHANNELS = 2048  # of all kinds
HIGHEST_RATE_HZ = 30_000
LONGEST_HOURS = 12


# What the binary files of KIT and 4D systems say of themselves, as far as MNE's public interface does not tell it.


@dataclass(frozen=True, eq=False)
class KitHeader:
    system: int
    time_s: int  # since 1970
    n_channels: int
    rate_hz: float
    n_samples: int | None  # None unless the file is continuous
    n_values: int  # of all channels together
    end: int  # of the samples in the file
    markers: Array  # (n, 3) m, in the device's frame; NaN for a coil that was not found


@dataclass(frozen=True)
class BtiHeader:
    n_channels: int
    rate_hz: float
    epoch_samples: tuple[int, ...]
    is_whole: bool


@dataclass(frozen=True, eq=False)
class BtiCoils:
    measured: Array  # (n, 3) m, in the dewar's frame; zeros for a coil that was not found
    digitized: Array  # the same coils in 4D's head frame
    dewar_to_head: Array


def kit_header(path: Path) -> KitHeader:
    """The system, time, extent and marker positions of a KIT file."""
    with path.open("rb") as file:
        entries = np.frombuffer(file.read(16 * (_KIT_COREGISTRATION + 1)), _KIT_ENTRY).tolist()

        def unpack(entry: int, layout: struct.Struct) -> tuple:
            file.seek(entries[entry][0])
            return layout.unpack(file.read(layout.size))

        system, n_channels, time_s = unpack(_KIT_SYSTEM, _KIT_IDENTITY)
        mode, rate_hz, n_samples = unpack(_KIT_ACQUISITION, _KIT_TIMING)
        count = unpack(_KIT_COREGISTRATION, _KIT_MARKERS)[0] if entries[_KIT_COREGISTRATION][3] else 0
        rows = np.frombuffer(file.read(_KIT_MARKER.itemsize * min(max(count, 0), _KIT_MOST_MARKERS)), _KIT_MARKER)
    start, size, _, n_values = entries[_KIT_SAMPLES]
    markers = np.where(rows["found"][:, None] != 0, rows["position"], np.nan)
    n_samples = n_samples if mode == _KIT_CONTINUOUS else None
    return KitHeader(system, time_s, n_channels, rate_hz, n_samples, n_values, start + size * n_values, markers)


def bti_header(path: Path) -> BtiHeader | None:
    """The extent of a 4D data file. None for any other file, or one that has lost its end, where its header is."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(size - 8, 0))
        pointer = int.from_bytes(file.read(8), "big")
        low = pointer & 0x7FFFFFFF  # older files leave the upper half undefined
        start = -(-(low if size - low < 2**31 else pointer) // 8) * 8
        if start + _BTI_EPOCHS_AT > size:
            return None
        file.seek(start)
        header = file.read(2**22)
    signature, sample_type, n_epochs, period_s, n_channels = _BTI_HEADER.unpack_from(header)
    if signature != b"Bts" or sample_type not in _BTI_SAMPLE_BYTES or not period_s > 0:
        return None
    places = range(_BTI_EPOCHS_AT, min(_BTI_EPOCHS_AT + n_epochs * _BTI_EPOCH_BYTES, len(header)), _BTI_EPOCH_BYTES)
    samples = tuple(int.from_bytes(header[at : at + 4], "big") for at in places)
    is_whole = len(samples) == n_epochs and sum(samples) * n_channels * _BTI_SAMPLE_BYTES[sample_type] <= start
    return BtiHeader(n_channels, 1 / period_s, samples, is_whole)


def bti_loops(config: Path) -> dict[str, int]:
    """Each sensor's number of loops: two for a gradiometer. Empty if it is no config file."""
    with config.open("rb") as file:
        content = file.read(_BTI_LARGEST_CONFIG_BYTES)
    return {name.decode(): ord(loops) for name, loops in _BTI_SENSOR.findall(content)}


def bti_coils(config: Path) -> BtiCoils | None:
    """The head coils in a config file. None unless it has three or more, both as measured and as digitized."""
    with config.open("rb") as file:
        content = file.read(_BTI_LARGEST_CONFIG_BYTES)

    def block(name: bytes, dtype: np.dtype, skipped: int = 0) -> Array:
        if (at := content.find(name + b"\0")) < 0:
            return np.empty(0, dtype)
        size = _BTI_BLOCK.unpack_from(content, at)[0] - skipped
        return np.frombuffer(content, dtype, size // dtype.itemsize, at + _BTI_BLOCK.size + skipped)

    measured = np.nan_to_num(block(b"B_COH_Points", _BTI_COIL, 8)["position"][:_BTI_MOST_COILS])
    points = {
        row["label"].partition(b"\0")[0].lower(): row["position"] for row in block(b"b_eeg_elec_locs", _BTI_POINT)
    }
    numbers = [at for at in range(len(measured)) if np.any(points.get(b"coil%d" % (at + 1), 0))]
    if len(numbers) < 3 or not measured.any():
        return None
    matrix = np.vstack([np.frombuffer(content, ">f8", 12, _BTI_TRANSFORM_AT).reshape(3, 4), [0, 0, 0, 1]])
    return BtiCoils(measured[numbers], np.array([points[b"coil%d" % (at + 1)] for at in numbers], float), matrix)


def is_bti_head_shape(head: bytes, size: int) -> bool:
    """Whether a file with these first bytes and this size in bytes is a 4D hs_file."""
    return head[:4] == b"\0\0\0\1" and size == _BTI_SHAPE_HEADER_BYTES + 24 * int.from_bytes(head[12:16], "big")


# The largest recording that is read. Check it with the header's word, before any memory or disk is taken.


def check_extent(name: str, n_channels: int, rate_hz: float, n_samples: int) -> None:
    """Raise InputError if the extent that a header claims is impossible or too large. Call it before allocating."""
    if n_channels < 1 or not rate_hz > 0 or n_samples < 0:
        raise InputError(
            f"{name} is damaged: it claims {n_channels:,} channels at {rate_hz:g} Hz and {n_samples:,} samples. "
            "Export it again."
        )
    hours = n_samples / rate_hz / 3600
    for is_over, claim, limit, remedy in (
        (n_channels > MOST_CHANNELS, f"{n_channels:,} channels", f"{MOST_CHANNELS:,}", "save only its MEG channels"),
        (rate_hz > HIGHEST_RATE_HZ, f"{rate_hz:,.0f} Hz", f"{HIGHEST_RATE_HZ:,} Hz", "resample it"),
        (hours > LONGEST_HOURS, f"to last {hours:,.1f} hours", f"{LONGEST_HOURS} hours", "save a part of it"),
    ):
        if is_over:
            raise InputError(f"{name} claims {claim}, and megconn reads up to {limit}. If it is not damaged, {remedy}.")
