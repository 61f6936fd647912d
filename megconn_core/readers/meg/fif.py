"""The outline of a FIF file, from a walk over its tags.

MNE reads a cut-off copy, or the second part of a split recording, as a shorter recording, and its public interface
tells neither. A tag is four big-endian integers (kind, type, size, position of the next tag) and then its data.
"""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BufferedIOBase
from pathlib import Path, PureWindowsPath

from ..files import check_unpacked, cut_off, decoded, is_gzipped, open_content
from .headers import check_extent

SIGNATURE = struct.pack(">3i", 100, 31, 20)  # every file starts with its identifier

_BLOCK_START, _BLOCK_END = 104, 105
_LINK_ROLE, _LINK_NUMBER, _LINK_NAME = 115, 117, 118
_N_CHANNELS, _RATE, _DATE, _FIRST_SAMPLE, _LOWPASS, _TRANSFORM, _HIGHPASS = 200, 201, 204, 208, 219, 222, 223
_BUFFER, _SKIP = 300, 301
_INFO_BLOCK, _LINK_BLOCK = 101, 118
_DATA_BLOCKS = frozenset({102, 112, 119})  # plain, continuous, and with internal active shielding
_SSS_BLOCK = 502
_ROLE_PREVIOUS, _ROLE_NEXT = 1, 2
_SAMPLE_BYTES = {2: 2, 3: 4, 4: 4, 5: 8, 16: 2, 20: 8, 21: 16}
_IDENTIFYING = frozenset({_N_CHANNELS, _RATE, _DATE, _LOWPASS, _TRANSFORM, _HIGHPASS})
_LARGEST_VALUE_BYTES = 4096


@dataclass
class Content:
    path: Path
    blocks: set[int] = field(default_factory=set)
    has_transform: bool = False
    measurement: str = ""  # a digest that the parts of one recording share
    first_sample: int = 0
    n_samples: int = 0
    n_channels: int = 0
    rate_hz: float = 0.0
    n_bytes: int = 0  # unpacked
    previous_name: str | None = None  # None without such a part; "" if the file gives only the part's number
    next_name: str | None = None

    @property
    def is_recording(self) -> bool:
        return bool(self.blocks & _DATA_BLOCKS)

    @property
    def had_sss(self) -> bool:
        return _SSS_BLOCK in self.blocks


def is_fif(path: Path) -> bool:
    """Whether the file, unpacked if need be, begins with FIF's signature."""
    with open_content(path) as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def scan(path: Path) -> Content:
    """A FIF file's blocks, extent and links to other parts. Raises `InputError` if a block is left unclosed."""
    content, digest = Content(path), hashlib.sha256()
    inside: list[int] = []
    link: dict[int, bytes] = {}
    skipped_buffers, is_packed = 0, is_gzipped(path)
    with open_content(path) as file:
        for kind, value_type, size, value, end in _tags(file):
            content.n_bytes = max(content.n_bytes, end)
            if is_packed:
                check_unpacked(path, end)
            block = inside[-1] if inside else None
            if kind == _BLOCK_START:
                inside.append(_integer(value))
                content.blocks.add(inside[-1])
            elif kind == _BLOCK_END and inside:
                if inside.pop() == _LINK_BLOCK:
                    _add_link(content, link)
                    link = {}
            elif block == _LINK_BLOCK:
                link[kind] = value
            elif block == _INFO_BLOCK and kind in _IDENTIFYING:
                digest.update(value)
                content.n_channels = _integer(value) if kind == _N_CHANNELS else content.n_channels
                content.rate_hz = struct.unpack(">f", value)[0] if kind == _RATE else content.rate_hz
            elif block in _DATA_BLOCKS and kind == _FIRST_SAMPLE:
                content.first_sample = _integer(value)
            elif block in _DATA_BLOCKS and kind == _SKIP:
                skipped_buffers = _integer(value)
            elif block in _DATA_BLOCKS and kind == _BUFFER:
                sample_bytes = _SAMPLE_BYTES[value_type] * content.n_channels
                content.n_samples += (1 + skipped_buffers) * (size // sample_bytes)
                check_extent(path.name, content.n_channels, content.rate_hz, content.n_samples)
                skipped_buffers = 0
            content.has_transform |= kind == _TRANSFORM
    if inside or not (content.blocks or content.has_transform):
        raise cut_off(path.name)
    content.measurement = digest.hexdigest()
    return content


def _tags(file: BufferedIOBase) -> Iterator[tuple[int, int, int, bytes, int]]:
    """Kind, type, size and, unless it is large, the data of each tag; and how far it leads into the file."""
    position, visited = 0, set()
    while position not in visited:
        visited.add(position)
        file.seek(position)
        header = file.read(16)
        if len(header) < 16:
            return
        kind, value_type, size, following = struct.unpack(">4i", header)
        if kind == 0 or size < 0:  # an interrupted download may be padded with zeros
            return
        value = file.read(size) if size <= _LARGEST_VALUE_BYTES else b""
        yield kind, value_type, size, value, max(position + 16 + size, following)
        if following < 0:
            return
        position = following or position + 16 + size


def _integer(value: bytes) -> int:
    return int.from_bytes(value[:4], "big", signed=True)


def _add_link(content: Content, link: dict[int, bytes]) -> None:
    if _LINK_NAME not in link and _LINK_NUMBER not in link:
        return
    text = decoded(link.get(_LINK_NAME, b""), content.path.name)
    name = PureWindowsPath(text).name  # drops the recording computer's folder, with either kind of slash
    role = _integer(link.get(_LINK_ROLE, b""))
    if role == _ROLE_PREVIOUS:
        content.previous_name = name
    elif role == _ROLE_NEXT:
        content.next_name = name
