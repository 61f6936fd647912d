"""What is to be exported as DICOM, and how its burned-in slices will look."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from megconn_core.arrays import Array
from megconn_core.case.export.dicom import exportable, why_draft
from megconn_core.case.identity.clearance import acknowledge_identity, refusals
from megconn_core.case.record import read_record
from megconn_core.case.reports import current_final
from megconn_core.findings import IDENTITY, Finding
from megconn_core.report.colors import ColorScale, color_scale
from megconn_core.report.dicom.burning import WHITE, Burner
from megconn_core.report.dicom.cuts import NO_MAP, Cut, all_maps, find_map, finding_cuts, key_maps, usual_cut
from megconn_core.report.dicom.text import marks_of
from megconn_core.report.wording import map_title, why_no_map, words
from megconn_core.result import Map, Result, Review


@dataclass(frozen=True)
class Burn:
    """One choice of what is burned in: a map's stated finding, or all of the map beyond a threshold."""

    map: str
    is_finding: bool = False


class DicomExport:
    """Making one takes a moment. It starts with the first stated finding as its `cut`, and without any has none."""

    def __init__(self, folder: Path, review: Review) -> None:
        self.folder, self._review = folder, exportable(folder, review)
        self.refusals: list[Finding] = refusals(folder)
        self._is_finalized = current_final(folder) is not None
        self._without = read_record(folder).draft.without
        self._burner = Burner(self._review)
        self.n_slices = self._burner.lattice.data.shape[2]
        self.cut: Cut | None = None
        self.slice = self._burner.slice_of(None)
        self._findings: dict[str, Cut] = {}
        self.has_maps = bool(all_maps(self._review))
        is_possible = all(each.code == IDENTITY for each in self.refusals)
        self.has_points = is_possible and bool(self._burner.points)
        self.choices = self._choices() if self.has_maps and is_possible else {}
        self.choose(next(iter(self.choices), None))

    def _choices(self) -> dict[Burn | None, str]:
        """With their titles: the findings; no map, if there are points or no findings; the key maps; all others."""
        review, leading = self._review, key_maps(self._review)
        for cut in finding_cuts(review):
            self._findings.setdefault(cut.name, cut)

        def title(result: Result, shown: Map) -> str:
            return (f"{words(result.name)}: " if len(review.results) > 1 else "") + map_title(result, shown)

        first: dict[Burn | None, str] = {
            Burn(name, True): f"Finding: {cut.verdict} ({cut.band})" for name, cut in self._findings.items()
        }
        maps = sorted(all_maps(review).items(), key=lambda item: item[1] not in leading)
        if self.has_points:
            first[None] = "No map, only the symbols"
        return (first or {None: "Nothing"}) | {Burn(name): title(*each) for name, each in maps}

    @property
    def groups(self) -> dict[str, dict[Burn | None, str]]:
        """`choices` under headings: the findings, the key maps, and then each result's other maps by their measure."""
        maps, leading = all_maps(self._review), key_maps(self._review)
        groups: dict[str, dict[Burn | None, str]] = {}
        for burn, title in self.choices.items():
            heading = ""
            if burn and not burn.is_finding:
                result, shown = maps[burn.map]
                heading = "Key maps" if maps[burn.map] in leading else f"{words(result.name)}: {shown.label}"
            groups.setdefault(heading, {})[burn] = title
        return groups

    @property
    def why_nothing(self) -> str:
        return why_no_map(self._review.results.values())

    @property
    def choice(self) -> Burn | None:
        return Burn(self.cut.name, self.cut.extent is not None) if self.cut else None

    @property
    def scale(self) -> ColorScale:
        assert self.cut is not None
        return color_scale(self.cut.result, self.cut.map)

    @property
    def can_acknowledge(self) -> bool:
        return [each.code for each in self.refusals] == [IDENTITY]

    @property
    def why_draft(self) -> str:
        maps = [*([(self.cut.result, self.cut.map)] if self.cut else []), *key_maps(self._review)]
        return why_draft(self._review, dict.fromkeys(maps), self._is_finalized, self._without)

    @property
    def options(self) -> dict[str, Any]:
        """For `export_dicom`."""
        if self.cut is None:
            return {"burn": NO_MAP} if self._findings else {}
        return {"burn": self.cut.name, "threshold": None if self.cut.extent else self.cut.threshold}

    def choose(self, choice: Burn | None) -> None:
        if choice is None:
            self.cut, self.slice = None, self._burner.slice_of(None)
            return
        review = self._review
        self.cut = self._findings[choice.map] if choice.is_finding else usual_cut(review, *find_map(review, choice.map))
        self.slice = self._burner.slice_of(self.cut)

    def set_threshold(self, threshold: float) -> None:
        assert self.cut is not None
        assert self.cut.extent is None  # a finding's region is not the user's to choose
        old, self.cut = self.cut, replace(self.cut, threshold=threshold)
        if old.is_empty or old.is_below != self.cut.is_below:
            self.slice = self._burner.slice_of(self.cut)

    def acknowledge(self, by: str) -> None:
        acknowledge_identity(self.folder, by)
        self.refusals = refusals(self.folder)

    def preview(self) -> tuple[Array, float]:
        """The slice as bytes (rows, columns, 3), and its height over its width in mm."""
        marks = marks_of(bool(self.why_draft), self._review.simulated)
        burned = self._burner.burned(self.cut, marks, range(self.slice, self.slice + 1))
        width, height, _ = burned.voxel_mm * burned.data.shape
        return np.repeat((burned.data.transpose(1, 0, 2) * (255 / WHITE)).astype(np.uint8), 3, axis=2), height / width
