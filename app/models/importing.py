"""Masks and points on their way into a case: what they hold, where they would lie, and what must be asked."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from megconn_core.arrays import Array
from megconn_core.case.folder import T1, is_case
from megconn_core.case.images import read_volume
from megconn_core.case.inputs.head import take_head
from megconn_core.case.inputs.images import plain_warp
from megconn_core.case.inputs.new_inputs import GivenFile, NewInputs
from megconn_core.case.masks import free_name
from megconn_core.case.record import read_record
from megconn_core.case.scans import surroundings
from megconn_core.findings import Finding, Severity
from megconn_core.geometry import Volume
from megconn_core.protocols import find_protocol
from megconn_core.readers import read_mri
from megconn_core.readers.masks import space as evidence
from megconn_core.readers.masks.labels import lesion_role, roles_named, settled_role
from megconn_core.readers.masks.mask import MaskOptions, Survey, read_mask, segment_names, survey_mask
from megconn_core.readers.masks.space import rough_head
from megconn_core.readers.points.contacts import read_contacts
from megconn_core.readers.points.dipoles import read_dipoles
from megconn_core.readers.points.placement import SPACE_UNKNOWN, Space
from megconn_core.report.orientation import Convention, Field, Plane, Side
from megconn_core.report.regions import Region, mask_region
from megconn_core.report.slices import as_grays
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.study import Workspace
from megconn_core.words import listed

_PIXELS, _WIDTH_MM = 220, 230.0
_SPACES_OF_POINTS: dict[str | None, str] = {
    None: "Go by the file",
    "t1": "This T1’s scanner coordinates, RAS",
    "lps": "This T1’s scanner coordinates, LPS (DICOM)",
    "surface": "This T1’s FreeSurfer surface RAS",
    "mni": "MNI 152",
    "fsaverage": "fsaverage (MNI 305)",
}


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
    """Making one reads the file, and so does asking for its readings.

    `use` is "lesion" or "soz" for a file that is to replace the case's masks of that kind.
    """

    def __init__(self, path: Path, folder: Path, protocol: str, use: str | None = None) -> None:
        sources = read_record(folder).inputs
        head = take_head(folder, sources, NewInputs(), ())
        self.path, self._t1, self._protocol, self._use = path, head.t1, protocol, use
        self._styles = {name: each.style for name, each in sources.masks.items()}
        self._around = surroundings(sources, plain_warp(head, Workspace(folder)))
        self.survey = survey_mask(path, head.t1.volume, head.t1.name, self._around)
        if not self.survey.labels:  # a scan or an empty file is refused before any question
            segment_names(path, MaskOptions())
        scans = {name: sources.scans[name].label for name in self._around.scans}
        self.spaces: dict[Any, str] = {
            None: "Go by the file",
            evidence.T1: "This T1",
            **scans,
            evidence.MNI: "MNI space",
        }
        named, present = _named(path, self.survey), (each.role for each in self._styles.values())
        self.role = (
            _role_for(use, named, protocol, self._styles.values()) if use else settled_role(named, present)
        )  # None must be asked
        is_clear = self.role and len(self.survey.labels) < 2 and not self.survey.is_ambiguous
        self.is_plain = bool(is_clear and self._is_placed(sources.is_template))  # there is nothing to ask

    def proposed_role(self, labels: tuple[str, ...]) -> MaskRole | None:
        """For the user to confirm: by the names of these labels and of the file, or else by the case."""
        named = _named(self.path, self.survey, labels)
        if self._use and (role := _role_for(self._use, named, self._protocol, self._styles.values())):
            return role
        if named:
            return settled_role(named)
        has_lesion = any(each.role.is_lesion for each in self._styles.values())
        return None if has_lesion else find_protocol(self._protocol).mask_role

    def effect_of(self, role: MaskRole | None) -> str:
        if role is None:
            return "Choose what this mask is."
        if role is MaskRole.PLANNED:
            return "It is measured against the findings, and changes no analysis."
        if not role.is_analyzed:
            return "It is shown, and is no part of the lesion or the onset zone."
        kind = "the lesion" if role.is_lesion else "the onset zone"
        alike = [each for each in self._styles.values() if each.role.is_analyzed]
        labels = listed(f"“{each.label}”" for each in alike if each.role.is_lesion == role.is_lesion)
        if labels and self._replaces(role):
            return f"It is analyzed as {kind}, in place of {labels}."
        return f"It is analyzed as {kind}" + (f", together with {labels}" if labels else "") + "."

    def as_further(self, options: MaskOptions) -> NewInputs:
        """Beside the case's masks."""
        assert options.role is not None
        words = self.path.name.partition(".")[0]
        style = MaskStyle.named(words, options.role, self._styles.values())
        return NewInputs(masks={free_name(words, options.role, self._styles): (GivenFile(self.path, options), style)})

    def given(self, options: MaskOptions) -> NewInputs:
        if not (self._use and options.role and self._replaces(options.role)):
            return self.as_further(options)
        chosen: dict[str, Any] = {self._use: GivenFile(self.path, options)}
        return NewInputs(**chosen, adds_to_onset=True)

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

    def _replaces(self, role: MaskRole) -> bool:
        return self._use == ("lesion" if role.is_lesion else role)

    def _is_placed(self, is_template: bool) -> bool:
        """A mask that comes with a case's files needs no look, unless it cannot be placed without the user's word."""
        space = self.survey.space
        if space == evidence.MNI or is_template:
            return bool(self._use) and not is_template
        if space != evidence.T1 and not self._use:
            return False
        options = MaskOptions(role=self.role)
        return not read_mask(self.path, self._t1.volume, self._t1.name, options, self._around).is_refused


class PointsImport:
    """`kind` is "contacts" or "dipoles"."""

    def __init__(self, kind: str, path: Path, folder: Path) -> None:
        self._kind, self._path, self._folder = kind, path, folder

    @property
    def spaces(self) -> dict[str | None, str]:
        spaces = dict(_SPACES_OF_POINTS)
        for name, scan in read_record(self._folder).inputs.scans.items():
            if scan.to_t1:
                spaces |= {name: f"{scan.label}, RAS", Space(name, True).option: f"{scan.label}, LPS (DICOM)"}
        return spaces | ({"head": "The MEG’s head frame, with x to the right ear"} if self._kind == "dipoles" else {})

    def doubt(self, space: str | None) -> Finding | None:
        """The refusal that another space may lift. It reads the file."""
        sources = read_record(self._folder).inputs
        head = take_head(self._folder, sources, NewInputs(), ())
        around = surroundings(sources, plain_warp(head, Workspace(self._folder)))
        read = read_contacts if self._kind == "contacts" else read_dipoles
        findings = read(self._path, head.t1.volume, head.t1.name, space=space, around=around).findings
        return next(
            (each for each in findings if each.severity is Severity.REFUSAL and each.code in SPACE_UNKNOWN), None
        )

    def given(self, space: str | None) -> NewInputs:
        chosen: dict[str, Any] = {self._kind: GivenFile(self._path, MaskOptions(space=space))}
        return NewInputs(**chosen)


@dataclass(frozen=True)
class NewFiles:
    """What the Data page hands over."""

    folder: Path
    given: NewInputs
    further_masks: list[Path]
    protocol: str

    def waiting(self) -> list[tuple[str | None, Path]]:
        """The uses and paths of the files that may raise a question, and so wait until the case has its scans."""
        given = self.given
        masks = [(use, path) for use in ("lesion", "soz") if (path := getattr(given, use))]
        # A template is yet to be made, and a further scan may be the one that a mask was drawn on.
        has_scans = given.scans or (is_case(self.folder) and read_record(self.folder).inputs.scans)
        if masks and not has_scans and (given.mri or is_case(self.folder)):
            t1 = (
                read_mri(given.mri, given.mri_series).volume if given.mri else read_volume(self.folder / T1, np.float32)
            )
            masks = [(use, path) for use, path in masks if not self._is_plain(use, path, t1)]
        points = [(use, path) for use in ("contacts", "dipoles") if (path := getattr(given, use))]
        return [*masks, *((None, path) for path in self.further_masks), *points]

    def without(self, waiting: list[tuple[str | None, Path]]) -> NewInputs:
        """What a waiting file is to replace stays until then, unless its T1 goes."""
        held: dict[str, Any] = {use: None for use, _ in waiting if use}
        return replace(self.given, without=self.given.without | set(held if self.given.mri else ()), **held)

    def _is_plain(self, use: str, path: Path, t1: Volume) -> bool:
        survey = survey_mask(path, t1, "")
        is_clear = survey.space == evidence.T1 and len(survey.labels) < 2 and not survey.is_ambiguous
        return is_clear and _role_for(use, _named(path, survey), self.protocol) is not None


def _named(path: Path, survey: Survey, labels: tuple[str, ...] = ()) -> set[MaskRole]:
    return roles_named((each.name for each in survey.labels if not labels or each.key in labels), path.name)


def _role_for(use: str, named: set[MaskRole], protocol: str, styles: Iterable[MaskStyle] = ()) -> MaskRole | None:
    """The Data page proposes a mask whose names tell nothing as the lesion, which in epilepsy is only a guess."""
    if use == "soz":
        return MaskRole.SOZ
    if not all(each.is_lesion for each in named) or (not named and find_protocol(protocol).is_about_seizures):
        return None
    return lesion_role(named, styles)


def _glimpse(t1: Volume, mask: Volume, convention: Convention, plane: Plane) -> Glimpse:
    region, head = mask_region(mask, MaskStyle.usual("lesion")), rough_head(t1).points()
    center = (head.min(axis=0) + head.max(axis=0)) / 2
    center[2] = head[:, 2].max() - 0.4 * _WIDTH_MM  # a long neck must not push the brain out of the picture
    center[plane.axis] = region.core[plane.axis]
    field = Field(center, plane.facing(convention), _WIDTH_MM)
    values = t1.sample(field.pixel_centers(_PIXELS))
    grays = as_grays(values, (0, float(np.percentile(values, 99.5)) or 1)).astype(np.uint8)
    return Glimpse(plane, field, np.repeat(grays[..., None], 3, axis=-1), region)
