"""A mask file on its way into a case: what it holds, and where it would lie."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from megconn_core.arrays import Array
from megconn_core.case.folder import T1, is_case
from megconn_core.case.given import Given
from megconn_core.case.head_intake import take_head
from megconn_core.case.image_intake import plain_warp
from megconn_core.case.images import read_volume
from megconn_core.case.record import read_record
from megconn_core.case.scans import surroundings
from megconn_core.findings import Finding
from megconn_core.geometry import Volume
from megconn_core.readers import evidence, read_mri
from megconn_core.readers.images import load_image
from megconn_core.readers.mask import MaskOptions, read_mask, survey_mask
from megconn_core.readers.placement import SIDE_UNKNOWN
from megconn_core.readers.space import rough_head
from megconn_core.report.orientation import Convention, Field, Plane, Side
from megconn_core.report.regions import Region, mask_region
from megconn_core.report.slices import as_grays
from megconn_core.result.masks import MaskStyle
from megconn_core.study import Workspace

_PIXELS, _WIDTH_MM = 220, 230.0


@dataclass(frozen=True, eq=False)
class Glimpse:
    plane: Plane
    field: Field
    picture: Array
    region: Region


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to place the mask. Without glimpses, it is refused."""

    options: MaskOptions
    volume_ml: float
    findings: tuple[Finding, ...]
    glimpses: tuple[Glimpse, ...]


class MaskImport:
    """Making one reads the file, and so does asking for its readings."""

    def __init__(self, path: Path, folder: Path) -> None:
        sources = read_record(folder).inputs
        head = take_head(folder, sources, Given(), ())
        self.path, self._t1 = path, head.t1
        self._around = surroundings(sources, plain_warp(head, Workspace(folder)))
        self.survey = survey_mask(path, head.t1.volume, head.t1.name, self._around)
        scans = {name: sources.scans[name].label for name in self._around.scans}
        self.spaces: dict[Any, str] = {
            None: "Go by the file",
            evidence.T1: "This T1",
            **scans,
            evidence.MNI: "MNI space",
        }

    @property
    def is_plain(self) -> bool:
        """Whether there is nothing to ask."""
        survey = self.survey
        return not survey.labels or (
            survey.space == evidence.T1 and len(survey.labels) == 1 and not survey.is_ambiguous
        )

    def readings(self, options: MaskOptions, convention: Convention) -> list[Reading]:
        """Both, in the order in which their sides appear on a slice, if the file does not say which side is which."""
        sides = list(Side)[:: -1 if convention is Convention.RADIOLOGICAL else 1]
        choices = [replace(options, side=side.value) for side in sides] if self.survey.is_ambiguous else [options]
        return [self._reading(each, convention) for each in choices]

    def _reading(self, options: MaskOptions, convention: Convention) -> Reading:
        mask = read_mask(self.path, self._t1.volume, self._t1.name, options, self._around)
        planes = () if mask.is_refused else (Plane.AXIAL, Plane.CORONAL)
        glimpse = partial(_glimpse, self._t1.volume, mask.volume, convention)
        return Reading(options, mask.volume.volume_ml, mask.findings, tuple(map(glimpse, planes)))


def in_question(folder: Path, given: Given) -> list[str]:
    """Which of "lesion" and "soz" the user must be asked about, for its side or its labels."""
    masks = {name: path for name in ("lesion", "soz") if (path := getattr(given, name))}
    if not masks:
        return []
    if not (given.mri or is_case(folder)):  # the T1 is yet to be made, so all is shown first
        return list(masks)
    t1 = read_mri(given.mri, given.mri_series).volume if given.mri else read_volume(folder / T1, np.float32)

    def is_open(path: Path) -> bool:
        survey, findings = survey_mask(path, t1, ""), load_image(path, "mask")[0].findings
        return survey.is_ambiguous or len(survey.labels) > 1 or any(each.code in SIDE_UNKNOWN for each in findings)

    return [name for name, path in masks.items() if is_open(path)]


def _glimpse(t1: Volume, mask: Volume, convention: Convention, plane: Plane) -> Glimpse:
    region, head = mask_region(mask, MaskStyle.usual("lesion")), rough_head(t1).points()
    center = (head.min(axis=0) + head.max(axis=0)) / 2
    center[2] = head[:, 2].max() - 0.4 * _WIDTH_MM  # a long neck must not push the brain out of the picture
    center[plane.axis] = region.core[plane.axis]
    field = Field(center, plane.facing(convention), _WIDTH_MM)
    values = t1.sample(field.pixel_centers(_PIXELS))
    grays = as_grays(values, (0, float(np.percentile(values, 99.5)) or 1)).astype(np.uint8)
    return Glimpse(plane, field, np.repeat(grays[..., None], 3, axis=-1), region)
