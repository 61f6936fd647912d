"""What is to be exported as DICOM, and how its burned-in slices will look."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from megconn_core.arrays import Array
from megconn_core.case.clearance import acknowledge_identity, refusals
from megconn_core.case.pacs import why_draft
from megconn_core.case.record import read_record
from megconn_core.case.reports import current_final
from megconn_core.findings import IDENTITY, Finding
from megconn_core.report.colors import ColorScale, color_scale
from megconn_core.report.dicom.burning import WHITE, Burner
from megconn_core.report.dicom.cuts import Cut, all_maps, choose_cuts, key_maps
from megconn_core.report.dicom.text import marks_of
from megconn_core.report.wording import map_title, words
from megconn_core.result import Review


class DicomExport:
    """Making one takes a moment. A case without a map, or one that is refused for good, has no `cut`."""

    def __init__(self, folder: Path, review: Review) -> None:
        self.folder, self._review = folder, review
        self.refusals: list[Finding] = refusals(folder)
        self._is_finalized = current_final(folder) is not None
        self._without = read_record(folder).draft.without
        self._burner = Burner(review)
        self.n_slices = self._burner.lattice.data.shape[2]
        self.cut: Cut | None = None
        self.slice = 0
        if all(each.code == IDENTITY for each in self.refusals):
            self.choose(None)

    @property
    def maps(self) -> dict[str, str]:
        """Titles by name, the key maps first."""
        known, is_several = all_maps(self._review), len(self._review.results) > 1
        leading = key_maps(self._review)
        return {
            name: f"{words(result.protocol)}: " * is_several + map_title(result, shown)
            for name, (result, shown) in sorted(known.items(), key=lambda item: item[1] not in leading)
        }

    @property
    def scale(self) -> ColorScale:
        assert self.cut is not None
        return color_scale(self.cut.result, self.cut.map)

    @property
    def can_acknowledge(self) -> bool:
        return [each.code for each in self.refusals] == [IDENTITY]

    @property
    def why_draft(self) -> str:
        return why_draft(self._review, [self.cut] if self.cut else [], self._is_finalized, self._without)

    @property
    def options(self) -> dict[str, Any]:
        """For `export_dicom`."""
        return {"burn": self.cut.name, "threshold": self.cut.threshold} if self.cut else {}

    def choose(self, name: str | None) -> None:
        self.cut = next(iter(choose_cuts(self._review, [name] if name else [])), None)
        self.slice = self._burner.slice_of(self.cut) if self.cut else 0

    def set_threshold(self, threshold: float) -> None:
        assert self.cut is not None
        old, self.cut = self.cut, replace(self.cut, threshold=threshold)
        if old.is_empty or old.is_below != self.cut.is_below:
            self.slice = self._burner.slice_of(self.cut)

    def acknowledge(self, by: str) -> None:
        acknowledge_identity(self.folder, by)
        self.refusals = refusals(self.folder)

    def preview(self) -> tuple[Array, float]:
        """The slice as bytes (rows, columns, 3), and its height over its width in mm."""
        assert self.cut is not None
        marks = marks_of(bool(self.why_draft), self._review.simulated)
        burned = self._burner.burned(self.cut, marks, range(self.slice, self.slice + 1))
        width, height, _ = burned.voxel_mm * burned.data.shape
        return np.repeat((burned.data.transpose(1, 0, 2) * (255 / WHITE)).astype(np.uint8), 3, axis=2), height / width
