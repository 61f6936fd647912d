"""Whether a recording says what and where its sensors are, and whether its values can be in tesla."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...findings import Finding, refusal, warning
from ...phrases import Phrase, own_words, say
from ...words import listed
from ..trans import is_rigid

_OPM_COILS = range(8000, 9000)
_AXIAL_MAKERS = range(4000, 8000)  # 4D, CTF, KIT and the infant systems, whose gradiometers give tesla too
_ARRAY_RADIUS_M = 0.005, 0.5  # the sensors' median distance from their middle
_AS_EMPTY_ROOM = "If it is an empty-room recording, give it as that; otherwise use a run with a measured head position."
_EXPORT = "Export the recording again from the MEG system, with its sensor geometry."

_SENSORS = {"mag": "MEG sensors", "grad": "planar gradiometers", "ref_meg": "reference sensors"}
_SI = {"mag": "T", "grad": "T/m", "ref_meg": "T"}
# The median sensor's standard deviation. It is about 2e-13 T and 5e-12 T/m, and worn sensors may see 1e-9 T.
_POSSIBLE = {"mag": (1e-17, 1e-8), "grad": (1e-16, 1e-6), "ref_meg": (0, 1e-6)}
_USUAL = {"mag": 3e-13, "grad": 5e-12, "ref_meg": 1e-12}
_FIELDS = {"fT": 1e-15, "pT": 1e-12, "nT": 1e-9, "µT": 1e-6}
_GRADIENTS = {"fT/cm": 1e-13, "fT/mm": 1e-12, "fT/m": 1e-15, "nT/m": 1e-9}
# Gradiometers over magnetometers, in 1/m, is about 20 for the brain and 100 for sensor noise; interference lowers it in
# some bands. In T/cm it is a hundredth of that: under the first limit in some band, and under the second in all.
_LEAST_RATIO = 0.6, 2.5
_FEWEST_FOR_RATIO = 50
_PIECE_S, _N_PIECES, _N_BANDS = 0.5, 3, 8
_REMEDY = "Export it again in T and T/m, or multiply its values by the unit's size (1e-15 for fT, 1e-13 for fT/cm)."


# Whether a recording says what its sensors are, where they are, and where the head was among them.


def settle_geometry(raw: Any, name: str, *, is_refused: bool) -> list[Finding]:
    """Findings on the sensors' positions, coil types and head position. What has a fallback is repaired in `raw`.

    `is_refused` says that a missing head position has been reported already.
    """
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


# Whether a recording's values can be magnetic fields in tesla, as its format says that they are.


def judge_units(raw: Any, name: str) -> list[Finding]:
    """A refusal if the sensors' values cannot be in T and T/m. Their size is too rough a guide to convert them by."""
    kinds = np.array(raw.get_channel_types())
    if not len(picks := np.flatnonzero(np.isin(kinds, list(_SENSORS)))):
        return []
    length = min(raw.n_times, max(round(_PIECE_S * raw.info["sfreq"]), 4 * _N_BANDS))
    starts = np.linspace(0, raw.n_times - length, 2 * _N_PIECES + 1)[1::2].astype(int)
    pieces = np.array([raw.get_data(picks, start, start + length, verbose="error") for start in starts])
    pieces[~np.isfinite(pieces).all(axis=2)] = 0
    pieces -= pieces[..., :1]
    by_kind = {kind: pieces[:, kinds[picks] == kind].reshape(-1, length) for kind in _SENSORS}
    live = {kind: rows[rows.any(axis=1)] for kind, rows in by_kind.items()}
    sizes = {kind: float(np.median(rows.std(axis=1))) for kind, rows in live.items() if len(rows)}
    if findings := judge_sizes(sizes, name):
        return findings
    if min(len(live["mag"]), len(live["grad"])) < _FEWEST_FOR_RATIO * _N_PIECES or length < 4 * _N_BANDS:
        return []
    if sizes["grad"] > _USUAL["grad"] / 5:  # then it is interference that makes the magnetometers strong
        return []
    passed = np.fft.rfftfreq(length, 1 / raw.info["sfreq"]) <= raw.info["lowpass"]
    ratios = _band_levels(live["grad"], passed) / _band_levels(live["mag"], passed)
    if ratios.min() >= _LEAST_RATIO[0] or ratios.max() >= _LEAST_RATIO[1]:
        return []
    problem = say(
        "The planar gradiometers of {name} are far too weak beside its magnetometers: they seem to be in T/cm or T/mm, "
        "not in T/m.",
        name=name,
    )
    return [refusal("meg-units", problem, "Export it again in T and T/m.")]


def judge_sizes(sizes: dict[str, float], name: str) -> list[Finding]:
    """A refusal if a standard deviation in `sizes`, by kind of sensor, is impossible in T or T/m."""
    problem = Phrase()
    for kind, size in sizes.items():
        if not _POSSIBLE[kind][0] <= size <= _POSSIBLE[kind][1]:
            problem += (say(" ") if problem else Phrase()) + say(
                "The {sensors} of {name} vary by {size:.3g}, which is impossible in {unit}: they seem to be {likely}.",
                sensors=own_words(_SENSORS[kind]),
                name=name,
                size=size,
                unit=own_words(_SI[kind]),
                likely=own_words(_likely_unit(kind, size)),
            )
    return [refusal("meg-units", problem, _REMEDY)] if problem else []


def _likely_unit(kind: str, size: float) -> str:
    units = _GRADIENTS if kind == "grad" else _FIELDS
    scales = {f"in {unit}": scale for unit, scale in units.items()}
    scales |= {f"converted from {unit} twice": 1 / scale for unit, scale in units.items()}
    # Of two that are about as near, the first is the commoner.
    decades = {words: abs(np.log10(size * scale / _USUAL[kind])) for words, scale in scales.items()}
    near = (words for words, off in decades.items() if off < min(min(decades.values()) + 0.7, 2))
    return next(near, "in another unit, or not calibrated")


def _band_levels(rows: Array, passed: Array) -> Array:
    """The median sensor's amplitude in equal bands up to the low-pass."""
    spectrum = np.median(np.abs(np.fft.rfft(np.diff(rows, prepend=0) * np.hanning(rows.shape[1]))), axis=0)[passed]
    return np.array([band.mean() for band in np.array_split(spectrum, min(_N_BANDS, len(spectrum)))])
