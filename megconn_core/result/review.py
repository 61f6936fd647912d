"""A case as the window and the report see it: data only, and no way to change it."""

import operator
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import ConfigDict, Field, with_config

from ..findings import Finding
from ..geometry import Surface, Volume, Warp
from .markers import Contact, Dipole, Point
from .masks import MaskStyle
from .report_context import Signature
from .result import Result

# Such a field is not stored while it is empty, so that the IDs which were made without it still hold.
_IF_SET = Field(exclude_if=operator.not_)


def norms_name(analysis: str) -> str:
    """The name of the result that compares an analysis with norms."""
    return f"norms_{analysis}"


def change_name(analysis: str) -> str:
    """The name of the result that compares an analysis with an earlier visit's."""
    return f"change_{analysis}"


@dataclass(frozen=True)
class InputFile:
    role: str  # as "MEG" or "MRI"
    name: str  # without its folder
    sha256: str


@dataclass(frozen=True)
class Seed:
    """Whose coupling with the whole brain is shown: a mask's, or else a point's."""

    mask: str | None = None
    point_ras: Point | None = None


@dataclass(frozen=True)
class Axes:
    """The axes of slices that are tilted against the scanner's: to the commissures, or else to an electrode's shaft."""

    directions: tuple[Point, Point, Point]  # unit vectors in RAS, which stand for right, front and up
    origin: Point  # the anterior commissure, or the shaft's tip
    shaft: str = ""  # its name
    shaft_axis: int | None = None  # which of the directions it follows

    def __post_init__(self) -> None:
        rows = np.array(self.directions)
        if not (np.allclose(rows @ rows.T, np.eye(3), atol=1e-3) and np.linalg.det(rows) > 0 and rows[0, 0] > 0):
            raise ValueError("The axes of slices must be orthonormal and right-handed, with the first to the right.")


@dataclass(frozen=True)
class Series:
    """Parallel slices side by side, of which one passes through the cursor."""

    plane: Literal["axial", "coronal", "sagittal"]
    step_mm: float
    at_cursor: int  # which one does, counted from 0


@dataclass(frozen=True)
class Layer:
    """A result's map, and how it is laid over the anatomy."""

    result: str
    map: str
    opacity: float
    threshold: float
    colormap: str = ""  # empty for the usual one
    limits: tuple[float, float] | None = None  # of the color bar, if the user has set them
    is_hidden: bool = False


@dataclass(frozen=True)
class Viewpoint:
    """How the anatomy is looked at."""

    cursor_ras: Point
    center_ras: Point  # of the slices
    zoom: float
    gray: tuple[float, float]  # the T1's values that are black and white
    toward_viewer: Point  # of the 3D brain
    up: Point
    hemisphere: Literal["left", "right"] | None = None
    cut: Literal["axial", "coronal", "sagittal"] | None = None
    axes: Annotated[Axes | None, _IF_SET] = None
    series: Annotated[Series | None, _IF_SET] = None
    enlarged: Annotated[Literal["brain", "axial", "coronal", "sagittal"] | None, _IF_SET] = None  # the only pane
    ruler: Annotated[tuple[Point, Point] | None, _IF_SET] = None
    shows_atlas: Annotated[bool, _IF_SET] = False


@with_config(ConfigDict(serialize_by_alias=True, validate_by_name=True))
@dataclass(frozen=True)
class Bookmark:
    """A view for the report. It holds no picture, so it can never show an outdated map."""

    caption: str
    viewpoint: Viewpoint
    result: Annotated[str, Field(alias="protocol")]  # its name
    made_on: str  # the ID of the result that the caption was written about
    map: str  # empty for none
    opacity: float
    threshold: float
    seed: Seed | None = None
    in_report: bool = True
    layers: Annotated[tuple[Layer, ...], _IF_SET] = ()  # all, from below, unless the fields above say it all
    also_made_on: Annotated[tuple[tuple[str, str], ...], _IF_SET] = ()  # the other results in it: name and ID
    marked: Annotated[tuple[Point, ...], _IF_SET] = ()  # the clusters and hubs that are labeled
    hidden_masks: Annotated[tuple[str, ...], _IF_SET] = ()
    hidden_outlines: Annotated[tuple[str, ...], _IF_SET] = ()  # of its own result
    hidden_markers: Annotated[tuple[str, ...], _IF_SET] = ()  # by the names of their kinds

    @property
    def all_layers(self) -> tuple[Layer, ...]:
        """From the lowest to the uppermost."""
        return self.layers or ((Layer(self.result, self.map, self.opacity, self.threshold),) if self.map else ())


@dataclass(frozen=True, eq=False)
class Review:
    patient_name: str  # empty when not given
    patient_id: str
    simulated: bool
    inputs: tuple[InputFile, ...]
    t1: Volume
    brain: Volume  # mask, on the T1's voxels
    atlas: Volume  # AAL labels, on the T1's voxels
    cortex: dict[str, Surface]  # "left" and "right"
    masks: dict[str, Volume]  # the user's, as "lesion", on the T1's voxels
    findings: tuple[Finding, ...]  # about the anatomy; each result repeats them among its own
    results: dict[str, Result]  # by name, the latest first; empty after `megconn anatomy`
    stale: dict[str, str]  # by name: why a result no longer matches the case
    warp: Warp | None = None
    bookmarks: tuple[Bookmark, ...] = ()
    result_ids: dict[str, str] = field(default_factory=dict)  # by name; an ID changes with inputs and settings
    mask_styles: dict[str, MaskStyle] = field(default_factory=dict)
    contacts: tuple[Contact, ...] = ()
    dipoles: tuple[Dipole, ...] = ()
    onset_regions: tuple[int, ...] = ()  # AAL labels
    is_template: bool = False  # the case has no MRI, and its T1 is the fitted template
    subject_id: str = ""  # changes with the patient's name or ID, the MRI, the lesion, onset zone, resection or plan
    acceptances: dict[str, dict[str, Signature]] = field(default_factory=dict)  # by result, and by its conclusion
    about_points: tuple[Finding, ...] = ()  # the contacts and dipoles, which show beside results that never read them
    rejections: dict[str, dict[str, Signature]] = field(default_factory=dict)  # as `acceptances`

    def style(self, mask: str) -> MaskStyle:
        return self.mask_styles.get(mask) or MaskStyle.usual(mask)

    @property
    def current(self) -> dict[str, Result]:
        return {name: result for name, result in self.results.items() if name not in self.stale}

    @property
    def current_ids(self) -> dict[str, str]:
        """Of all that an interpretation is about."""
        results = {name: each for name, each in self.result_ids.items() if name not in self.stale}
        return results | {"subject": self.subject_id}

    def is_current(self, bookmark: Bookmark) -> bool:
        has_seed = bookmark.seed is None or bookmark.seed.mask in (None, *self.masks)
        same_result = self.result_ids.get(bookmark.result) == bookmark.made_on
        # A result that was removed has no ID, and holds the bookmark back only until its caption is confirmed.
        others = (
            self.result_ids.get(name, "") == its and name not in self.stale for name, its in bookmark.also_made_on
        )
        return has_seed and same_result and bookmark.result not in self.stale and all(others)
