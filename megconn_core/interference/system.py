"""What a header says about the MEG system, and about what was done to the data before they came here."""

from enum import StrEnum
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..arrays import Array
from ..readers.meg.sensors import meg_names

USUAL_ORIGIN_M = np.array([0.0, 0.0, 0.04])  # MaxFilter's default
_HEAD_RADII_M = (0.05, 0.12)
_FARTHEST_ORIGIN_M = 0.035  # from the usual one
_FEWEST_POINTS = 20
_NO_SSS_JOBS = (FIFF.FIFFV_SSS_JOB_NOTHING, FIFF.FIFFV_SSS_JOB_CTC, FIFF.FIFFV_SSS_JOB_HEAD_POS)


class System(StrEnum):
    NEUROMAG = "Neuromag"
    BTI = "4D"
    CTF = "CTF"
    KIT = "KIT"
    OPM = "OPM"
    OTHER = "other"


_BY_THOUSANDS = {3: System.NEUROMAG, 4: System.BTI, 5: System.CTF, 6: System.KIT, 8: System.OPM}


def system_of(info: Any) -> System:
    """The MEG system, by the coil types, which survive a conversion to FIF. Each maker has a block of a thousand."""
    blocks = {(each["coil_type"] & 0xFFFF) // 1000 for each in info["chs"] if each["kind"] == FIFF.FIFFV_MEG_CH}
    return _BY_THOUSANDS.get(blocks.pop(), System.OTHER) if len(blocks) == 1 else System.OTHER


def reference_names(info: Any) -> list[str]:
    """The names of the reference channels that the file does not mark as bad."""
    return [info["ch_names"][index] for index in mne.pick_types(info, meg=False, ref_meg=True, exclude="bads")]


def earlier_sss(info: Any) -> list[dict[str, Any]]:
    """The entries of the file's history in which SSS was applied."""
    return [
        entry
        for entry in info["proc_history"]
        if (sss := entry.get("max_info", {}).get("sss_info")) and sss.get("job") not in _NO_SSS_JOBS
    ]


def most_after_sss(info: Any) -> int | None:
    """The number of independent signals that the SSS in the file's history can leave."""
    orders = [order for entry in earlier_sss(info) if (order := entry["max_info"]["sss_info"].get("in_order"))]
    return int((min(orders) + 1) ** 2 - 1) if orders else None


def had_tsss(info: Any) -> bool:
    """Whether the file's history has temporal SSS."""
    return any(entry.get("max_info", {}).get("max_st") for entry in info["proc_history"])


def is_shielded(info: Any) -> bool:
    """Whether it was recorded with MaxShield and has had no SSS since."""
    return bool(info.get("maxshield")) and not earlier_sss(info)


def has_applied_projections(info: Any) -> bool:
    """Whether an SSP projection on the MEG sensors has been applied to the samples."""
    names = set(meg_names(info))
    return any(each["active"] and names.intersection(each["data"]["col_names"]) for each in info["projs"])


def head_center_m(info: Any) -> Array:
    """The center (3,) of a sphere through the head shape, in the head frame; MaxFilter's default if implausible."""
    usual = np.array(USUAL_ORIGIN_M)
    if sum(point["kind"] == FIFF.FIFFV_POINT_EXTRA for point in info["dig"] or ()) < _FEWEST_POINTS:
        return usual
    try:
        radius, center, _ = mne.bem.fit_sphere_to_headshape(info, "extra", units="m", verbose="error")
    except (ValueError, RuntimeError, np.linalg.LinAlgError):
        return usual
    plausible = _HEAD_RADII_M[0] < radius < _HEAD_RADII_M[1] and np.linalg.norm(center - usual) < _FARTHEST_ORIGIN_M
    return center if plausible else usual


def unbroken_stretches(raw: Any) -> list[tuple[int, int]]:
    """The whole run in stretches of samples, cut at the seams of joined runs and at both ends of each skip."""
    edges = {0, int(raw.n_times)}
    for mark in raw.annotations:
        if mark["description"].strip().lower().startswith(("edge", "bad boundary", "bad_acq_skip")):
            start_s = mark["onset"] - raw.first_time
            edges |= {round(at_s * raw.info["sfreq"]) for at_s in (start_s, start_s + mark["duration"])}
    return list(pairwise(sorted(each for each in edges if 0 <= each <= raw.n_times)))
