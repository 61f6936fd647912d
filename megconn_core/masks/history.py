"""A mask that is being edited, with undo and redo by stroke."""

import numpy as np

from ..arrays import Array
from ..geometry import Volume
from ..geometry.volume import Box, box_of, part_of
from .shapes import Patch


class EditedMask:
    """A mask with its undo history. Each step stores only the voxels that it flipped."""

    def __init__(self, mask: Volume) -> None:
        self.volume = mask.with_data(np.array(mask.data, bool))
        self._count = int(np.count_nonzero(mask.data))
        self._box = box_of(mask.data)  # holds every voxel that has ever been set
        self._stroke: list[Array] = []
        self._done: list[Array] = []
        self._undone: list[Array] = []

    @property
    def volume_ml(self) -> float:
        return self._count * self.volume.voxel_ml

    @property
    def can_undo(self) -> bool:
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def part(self) -> Volume:
        """A small view that holds the whole mask."""
        return part_of(self.volume, self._box)

    def paint(self, patch: Patch, value: bool = True) -> None:
        """Set the patch's voxels to `value`, as a part of the current stroke."""
        self._flip_in(patch.box, patch.inside & (self.volume.data[patch.box] != value))

    def replace(self, patch: Patch) -> None:
        """Make the mask equal to the patch within the patch's box, as a part of the current stroke."""
        self._flip_in(patch.box, patch.inside != self.volume.data[patch.box])

    def end_stroke(self) -> bool:
        """Make one step of all that was done since the last. False if that changed nothing."""
        if not self._stroke:
            return False
        flipped, times = np.unique(np.concatenate(self._stroke), return_counts=True)
        self._stroke = []
        if (changed := flipped[times % 2 == 1]).size:
            self._done.append(changed)
            self._undone.clear()
        return bool(changed.size)

    def drop_stroke(self) -> None:
        """Take back all that was done since the last `end_stroke`."""
        while self._stroke:
            self._flip(self._stroke.pop())

    def undo(self) -> bool:
        """Take back the last step. False if there is none."""
        return self._move(self._done, self._undone)

    def redo(self) -> bool:
        """Repeat the step that was last taken back. False if there is none."""
        return self._move(self._undone, self._done)

    def _move(self, source: list[Array], target: list[Array]) -> bool:
        self.drop_stroke()
        if not source:
            return False
        target.append(source.pop())
        self._flip(target[-1])
        return True

    def _flip_in(self, box: Box, flips: Array) -> None:
        if flips.any():
            index = np.argwhere(flips) + [each.start for each in box]
            self._stroke.append(np.ravel_multi_index(tuple(index.T), self.volume.data.shape).astype(np.int32))
            self._flip(self._stroke[-1])
            is_first = self._box[0].start == self._box[0].stop
            pairs = zip(box if is_first else self._box, box, strict=True)
            self._box = tuple(slice(min(old.start, new.start), max(old.stop, new.stop)) for old, new in pairs)

    def _flip(self, flat: Array) -> None:
        index = np.unravel_index(flat, self.volume.data.shape)
        self.volume.data[index] ^= True
        self._count += 2 * int(np.count_nonzero(self.volume.data[index])) - len(flat)
