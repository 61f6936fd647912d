"""What a file holds, as `megconn inspect` reports it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..findings import Finding, refusal, warning
from ..phrases import say
from .bids_subject import is_subject, read_subject
from .cells import is_number
from .dicom.loading import list_series
from .files import reading
from .formats import DICOMS, IMAGES, RECORDINGS, TABLES, Format, identify, wrong_kind
from .images.loading import Image, Values, classify, load_image
from .images.mri import judge_mri
from .images.stored import StoredImage
from .masks.labels import binarize
from .masks.space import has_mni_lattice
from .meg.averages import averages_of
from .meg.formats import refuse_unread
from .meg.recording import read_meg
from .meg.side_files import side_kind
from .points.contacts import is_points_file, list_contacts
from .points.coordinates import UNPLACEABLE, Claim, axes_in
from .points.dipoles import holds_dipoles, list_dipoles
from .points.placement import SPACE_WORDS
from .table import TextTable, read_table

_DESCRIBED = "Give a continuous MEG recording, an MRI, a mask, a table or a file of dipoles."


def inspect_file(path: Path | str, stim: str = "auto") -> dict[str, Any]:
    """A file's kind, main facts and findings, as JSON values. What `run` would refuse is among the findings.

    A recording's events are those of the channel `stim`, or else of its triggers and annotations.
    """
    path = Path(path)
    found = identify(path)
    if found is not Format.CTF and (side := side_kind(path)):
        return {"kind": "side_file", "holds": side.value, "simulated": False, "findings": []}
    if is_subject(path):
        return _describe_subject(path)
    if found in RECORDINGS:
        return _describe_recording(path, stim)
    if found in (Format.UNKNOWN, Format.TEXT, Format.FOLDER):
        refuse_unread(path)
    if found in IMAGES:
        return describe_image(*load_image(path, "image"))
    if found in DICOMS:
        return _describe_dicom(path)
    if found in (Format.DIP, Format.BDIP):
        return _describe_dipoles(path)
    if found in TABLES:
        return _describe_table(path)
    if found is Format.FOLDER and is_points_file(path):
        return _describe_contacts(path)
    raise wrong_kind(path, found, "a continuous recording, an image or a table", _DESCRIBED)


def _describe_table(path: Path) -> dict[str, Any]:
    table = read_table(path, any_sheet=True)
    if (len(table.columns) == 1 or not table.rows) and path.suffix.lower() not in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path.name} is text, but not a table. {_DESCRIBED}")
    findings = table.findings
    try:
        if any(not axes.is_direction for axes in axes_in(table)):
            if holds_dipoles(table):
                return _describe_dipoles(path) | _layout(table)
            if table.has_header or not all(map(is_number, filter(None, table.cells(0)))):
                return _describe_contacts(path)
    except InputError as error:
        findings += (refusal("bad-positions", str(error), ""),)
    return {"kind": "table", **_layout(table), "simulated": False, "findings": _plain(findings)}


def _describe_contacts(path: Path) -> dict[str, Any]:
    found = list_contacts(path)
    counts = {"n_contacts": len(found.names), "n_onset": sum(found.onset)}
    return {"kind": "electrodes", **_layout(found.table), **counts, **_of_points(found.claims, found.findings)}


def _describe_dipoles(path: Path) -> dict[str, Any]:
    found = list_dipoles(path)
    return {"kind": "dipoles", "n_dipoles": len(found.names), **_of_points(found.claims, found.findings)}


def _layout(table: TextTable) -> dict[str, Any]:
    return {"columns": list(table.columns), "rows": len(table.rows)}


def _of_points(claims: list[Claim], findings: tuple[Finding, ...]) -> dict[str, Any]:
    space = next((claim.space for claim in claims if claim.space), None)
    if space in UNPLACEABLE:
        problem = f"The file's positions are given in {SPACE_WORDS[space]}."
        findings += (refusal("points-space", problem, "Export them in mm, on the T1 or in MNI space."),)
    return {"space": space, "simulated": False, "findings": _plain(findings)}


def _describe_recording(path: Path, stim: str) -> dict[str, Any]:
    from .meg.event_kinds import event_kinds  # its filters are slow to import, and an image needs none

    recording = read_meg(path, runs=[path])
    with reading(path.name):
        kinds = [] if recording.is_average else event_kinds(recording.raw, stim)
    return {
        "kind": "meg",
        "n_channels": recording.n_sensors,
        "sfreq": float(recording.raw.info["sfreq"]),
        "seconds": float(recording.raw.duration),
        "events": [each.to_json() for each in kinds],
        "averages": [{"name": each.name, "n_trials": each.n_trials} for each in averages_of(recording.raw)],
        "simulated": recording.simulated,
        "findings": _plain(recording.findings),
    }


def _describe_subject(path: Path) -> dict[str, Any]:
    subject = read_subject(path)
    files = {key: getattr(subject, key) for key in ("mri", "flair", "empty_room")}
    return {
        "kind": "subject",
        "meg": list(map(str, subject.meg)),
        **{key: file and str(file) for key, file in files.items()},
        "simulated": False,
        "findings": _plain(subject.findings),
    }


def _describe_dicom(path: Path) -> dict[str, Any]:
    """The series are listed even if none of them can be read."""
    try:
        image, stored = load_image(path, "image")
        facts, series = describe_image(image, stored), image.choices
    except InputError as error:
        series = list_series(path)
        if len(series) == 1:
            raise
        facts = {"kind": "dicom", "simulated": False, "findings": _plain([refusal("no-series", str(error), "")])}
    return facts | {"series": [each.to_json() for each in series]}


def describe_image(image: Image, stored: StoredImage) -> dict[str, Any]:
    """As `inspect_file`, for an MRI or a mask that is already loaded."""
    values = classify(image.volume)
    common = {
        "shape": list(image.volume.data.shape),
        "voxel_mm": [round(float(size), 4) for size in image.volume.voxel_mm],
        "simulated": image.simulated,
    }
    if values is Values.SCAN:
        return {"kind": "mri", **common, "findings": _plain(judge_mri(image, values).findings)}

    is_placed = not image.is_refused
    image = binarize(image, values, stored.segments)
    mask, findings = image.volume, list(image.findings)
    if is_placed and (stored.placement.declares_template or has_mni_lattice(mask)):
        problem = say("{image} is in MNI or another standard space.", image=image.name)
        action = say("It will be warped onto the T1, which changes its volume.")
        findings.append(warning("mask-in-mni", problem, action))
    # Without an orientation the centroid would state a side that nobody knows.
    centroid = [round(float(mm), 3) for mm in mask.centroid()] if is_placed and mask.data.any() else None
    return {
        "kind": "mask",
        "volume_ml": round(mask.volume_ml, 6),
        "centroid_ras": centroid,
        **common,
        "findings": _plain(findings),
    }


def _plain(findings: Iterable[Finding]) -> list[dict[str, str]]:
    return [each.to_json() | ({"option": each.option} if each.option else {}) for each in findings]
