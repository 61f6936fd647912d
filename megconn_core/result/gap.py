"""The sources that a resection has taken out of a grid."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry import Grid, Volume


@dataclass(frozen=True, eq=False)
class Gap:
    whole: Grid
    kept: Array  # bool, for each of its sources
    mask: Volume  # what was resected

    def filled(self, values: Array) -> Array:
        """A value for each source of the whole grid, from one for each that is kept. The others get NaN."""
        whole = np.full(len(self.kept), np.nan, np.float32)
        whole[self.kept] = values
        return whole
