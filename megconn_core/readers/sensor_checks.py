"""Whether a recording says what its sensors are, where they are, and where the head was among them."""

from typing import Any

import numpy as np

from ..findings import Finding, refusal, warning
from ..phrases import own_words, say
from ..words import listed
from .trans import is_rigid

_OPM_COILS = range(8000, 9000)
_AXIAL_MAKERS = range(4000, 8000)  # 4D, CTF, KIT and the infant systems, whose gradiometers give tesla too
_ARRAY_RADIUS_M = 0.005, 0.5  # the sensors' median distance from their middle
_AS_EMPTY_ROOM = "If it is an empty-room recording, give it as that; otherwise use a run with a measured head position."
_EXPORT = "Export the recording again from the MEG system, with its sensor geometry."


def settle_geometry(raw: Any, name: str, *, is_refused: bool) -> list[Finding]:
    """Repairs what has a stated fallback. `is_refused` says that the missing head position is already explained."""
    findings = _settle_positions(raw, name) + _settle_coils(raw, name)
    return findings if is_refused else findings + _settle_head_position(raw, name)


def _sensors(raw: Any) -> list[dict[str, Any]]:
    kinds = raw.get_channel_types()
    return [channel for channel, kind in zip(raw.info["chs"], kinds, strict=True) if kind in ("mag", "grad")]


def _settle_positions(raw: Any, name: str) -> list[Finding]:
    """A wearable system records from sensors that sit in no holder, too."""
    sensors = _sensors(raw)
    rows = np.array([sensor["loc"][:12] for sensor in sensors])
    is_placed = np.isfinite(rows).all(axis=1) & rows[:, :3].any(axis=1) & rows[:, 9:].any(axis=1)
    lost = [sensor["ch_name"] for sensor, placed in zip(sensors, is_placed, strict=True) if not placed]
    problem = say(
        "{name} does not say where {n_lost} of its {n_sensors} sensors are: {lost}.",
        name=name,
        n_lost=len(lost),
        n_sensors=len(sensors),
        lost=own_words(listed(lost, most=8)),
    )
    if len(lost) > len(sensors) / 2:
        return [refusal("no-sensor-positions", problem, _EXPORT)]
    centers = rows[is_placed, :3]
    radius_m = np.median(np.linalg.norm(centers - centers.mean(axis=0), axis=1))
    if not _ARRAY_RADIUS_M[0] < radius_m < _ARRAY_RADIUS_M[1]:
        problem = say(
            "The sensors of {name} are {radius_m:.3g} m across, so their positions are not in meters.",
            name=name,
            radius_m=2 * radius_m,
        )
        return [refusal("no-sensor-positions", problem, _EXPORT)]
    if not lost:
        return []
    raw.drop_channels(lost)
    return [warning("sensors-unplaced", problem, say("They were left out."))]


def _settle_coils(raw: Any, name: str) -> list[Finding]:
    from mne.io.constants import FIFF

    from .sensors import is_known_coil

    unknown = [sensor for sensor in _sensors(raw) if not is_known_coil(sensor["coil_type"])]
    if not unknown:
        return []
    types = listed(map(str, sorted({int(sensor["coil_type"]) for sensor in unknown})), most=8)
    problem = say(
        "{n_unknown} sensors of {name} have a coil type whose shape is not known ({types}).",
        n_unknown=len(unknown),
        name=name,
        types=own_words(types),
    )
    if any(sensor["unit"] != FIFF.FIFF_UNIT_T or sensor["coil_type"] & 0xFFFF in _AXIAL_MAKERS for sensor in unknown):
        return [
            refusal("unknown-coils", problem, "Gradiometers cannot be modeled without it. Set a type that MNE has.")
        ]
    for sensor in unknown:
        sensor["coil_type"] = FIFF.FIFFV_COIL_POINT_MAGNETOMETER
    action = say("They were modeled as point magnetometers. If they are axial gradiometers, set that type in the file.")
    return [warning("unknown-coils", problem, action)]


def _settle_head_position(raw: Any, name: str) -> list[Finding]:
    import mne
    from mne.io.constants import FIFF

    stated = raw.info["dev_head_t"]
    if stated is not None and not np.allclose(stated["trans"], np.eye(4)):
        problem = say("The head position in {name} is not a real one: it would mirror or distort the head.", name=name)
        remedy = "Export the recording again from the MEG system."
        return [] if is_rigid(stated["trans"]) else [refusal("bad-head-position", problem, remedy)]
    # In a fixed helmet, the identity is what a file holds when nothing was measured. Worn sensors have no other frame.
    types = {sensor["coil_type"] for sensor in _sensors(raw)}
    is_worn = all(each in _OPM_COILS or each == FIFF.FIFFV_COIL_POINT_MAGNETOMETER for each in types)
    if not is_worn or (stated is None and not raw.info["dig"]):
        problem = say(
            "{name} does not say where the head was in the helmet (it has no device-to-head transform).", name=name
        )
        return [refusal("no-head-position", problem, _AS_EMPTY_ROOM)]
    raw.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    problem = say(
        "{name} has no device-to-head transform but the identity, as is usual for sensors worn on the head.", name=name
    )
    action = say("Their positions were taken to be in the head's frame. Look at the sensors on the head.")
    return [warning("sensors-on-head", problem, action)]
