"""A recording's sensors and digitized points as arrays, in the head frame and in mm."""

import functools
from dataclasses import dataclass
from importlib import resources
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...arrays import Array
from ...errors import InputError
from ...geometry import Frame, Transform
from ...geometry.coils import Coils

# MNE's ad hoc noise levels, in T and T/m. Only their ratio matters: it lets the two sensor types be combined.
NOMINAL_NOISE = {"mag": 20e-15, "grad": 5e-13}
_COIL_BITS = 0xFFFF  # the higher ones hold CTF's gradient order
_ACCURATE = 2  # the finest of the three integration rules in MNE's coil definitions


@dataclass(frozen=True, eq=False)
class Sensors:
    """The MEG channels that look at the head: bad ones too, references never."""

    names: tuple[str, ...]
    kinds: tuple[str, ...]  # "mag" (axial gradiometers too) or "grad"
    centers: Array  # (channels, 3)
    coils: Coils
    projections: Array  # (k, channels): the file's own interference patterns, applied or not

    @property
    def nominal_noise(self) -> Array:
        return np.array([NOMINAL_NOISE[kind] for kind in self.kinds])

    def projector(self, good: Array) -> Array:
        """(good, good): removes the file's interference patterns from the channels that `good` selects."""
        patterns = self.projections[:, good]
        patterns = patterns[np.any(patterns, axis=1)]
        patterns = patterns / np.linalg.norm(patterns, axis=1, keepdims=True)
        _, strengths, basis = np.linalg.svd(patterns, full_matrices=False)
        basis = basis[strengths > 0.01]
        return np.eye(patterns.shape[1]) - basis.T @ basis


@dataclass(frozen=True, eq=False)
class DigitizedPoints:
    landmarks: Array | None  # left ear, nasion, right ear
    head_shape: Array
    electrodes: Array  # EEG electrodes and head position coils


def meg_names(info: Any) -> list[str]:
    """The names of the MEG sensors, bad ones too, without references."""
    return [info["ch_names"][index] for index in mne.pick_types(info, meg=True, ref_meg=False, exclude=())]


def read_sensors(raw: Any, name: str) -> Sensors:
    """The sensors' geometry in the head frame, in mm. Raises InputError if one lacks a position or a known coil."""
    names = meg_names(raw.info)
    # Synthetic gradiometers whose references are gone are modeled as their own coils alone.
    needed = [set(it["data"]["col_names"]) for it in raw.info["comps"] if it["kind"] == raw.compensation_grade]
    compensated = any(references <= set(raw.ch_names) for references in needed)
    picks = mne.pick_types(raw.info, meg=True, ref_meg=compensated, exclude=())
    channels = [raw.info["chs"][index] for index in picks]
    points, normals = zip(*(_integration_points(channel, name) for channel in channels), strict=True)
    coils = Coils(
        np.concatenate(points),
        np.concatenate(normals),
        np.cumsum([0, *map(len, points)]),
        _compensation(raw, picks, names) if compensated else None,
    )
    matrix = raw.info["dev_head_t"]["trans"].copy()
    matrix[:3, 3] *= 1000
    device_to_head = Transform(Frame.DEVICE, Frame.HEAD, matrix)
    centers = [1000 * channel["loc"][:3] for channel in channels if channel["kind"] == FIFF.FIFFV_MEG_CH]
    return Sensors(
        tuple(names),
        tuple(raw.get_channel_types(names)),
        device_to_head(centers),
        coils.moved(device_to_head),
        _projections(raw.info, names),
    )


def read_digitized_points(info: Any) -> DigitizedPoints:
    """The landmarks, head shape and electrodes, each (n, 3), in the head frame, in mm."""
    points = [
        point
        for point in info["dig"] or ()
        if point["coord_frame"] == FIFF.FIFFV_COORD_HEAD and np.all(np.isfinite(point["r"])) and np.any(point["r"])
    ]

    def of_kind(*kinds: int) -> Array:
        return 1000 * np.array([point["r"] for point in points if point["kind"] in kinds], float).reshape(-1, 3)

    cardinal = {point["ident"]: point["r"] for point in points if point["kind"] == FIFF.FIFFV_POINT_CARDINAL}
    order = (FIFF.FIFFV_POINT_LPA, FIFF.FIFFV_POINT_NASION, FIFF.FIFFV_POINT_RPA)
    if all(key in cardinal for key in order):
        landmarks: Array | None = 1000 * np.array([cardinal[key] for key in order], float)
    else:
        landmarks = _coils_as_landmarks(of_kind(FIFF.FIFFV_POINT_HPI))
    return DigitizedPoints(
        landmarks, of_kind(FIFF.FIFFV_POINT_EXTRA), of_kind(FIFF.FIFFV_POINT_EEG, FIFF.FIFFV_POINT_HPI)
    )


def _coils_as_landmarks(coils: Array) -> Array | None:
    """CTF's three coils define the head frame, and a FIF file made from it may hold them as coils alone."""
    if len(coils) != 3:
        return None
    coils = coils[np.argsort(coils[:, 0])]
    along_axes = np.array([[-1, 0, 0], [0, 1, 0], [1, 0, 0]]) * np.linalg.norm(coils, axis=1, keepdims=True)
    return coils if np.allclose(coils, along_axes, atol=1) else None


def is_known_coil(coil_type: int) -> bool:
    """Whether MNE has a definition of this coil type."""
    return coil_type & _COIL_BITS in _coil_definitions()


@functools.cache
def _coil_definitions() -> dict[int, Array]:
    """By coil type, rows of weight, position (m) and normal, from the table that MNE ships."""
    text = resources.files("mne").joinpath("data/coil_def.dat").read_text(encoding="utf-8")
    lines = (line.split() for line in text.splitlines() if line.strip() and not line.startswith("#"))
    definitions = {}
    for _, coil_type, accuracy, count, *_ in lines:
        rows = np.array([next(lines) for _ in range(int(count))], float)
        if int(accuracy) == _ACCURATE:
            definitions[int(coil_type)] = rows
    return definitions


def _integration_points(channel: dict[str, Any], name: str) -> tuple[Array, Array]:
    rows = _coil_definitions().get(channel["coil_type"] & _COIL_BITS)
    origin, axes = channel["loc"][:3], channel["loc"][3:12].reshape(3, 3)
    if rows is None or not np.all(np.isfinite(channel["loc"][:12])) or not np.any(axes):
        raise InputError(
            f"{name} does not say where sensor {channel['ch_name']} is, or what its coil looks like. "
            "Export the recording again from the MEG system, with its sensor geometry."
        )
    normals = rows[:, 4:] / np.linalg.norm(rows[:, 4:], axis=1, keepdims=True)
    return 1000 * (origin + rows[:, 1:4] @ axes), rows[:, :1] * (normals @ axes)


def _compensation(raw: Any, picks: Array, names: list[str]) -> Array:
    """The synthetic gradiometers' matrix, read off by sending an identity matrix through MNE's compensation."""
    probe = mne.io.RawArray(np.eye(len(picks)), mne.pick_info(raw.info, picks, verbose="error"), verbose="error")
    probe.apply_gradient_compensation(0, verbose="error")
    return np.linalg.inv(probe.get_data())[[probe.ch_names.index(name) for name in names]]


def _projections(info: Any, names: list[str]) -> Array:
    rows = []
    for projection in info["projs"]:
        for pattern in projection["data"]["data"]:
            weights = dict(zip(projection["data"]["col_names"], pattern, strict=True))
            rows.append([weights.get(name, 0.0) for name in names])
    return np.array(rows, float).reshape(-1, len(names))
