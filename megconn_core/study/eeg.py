"""The montages in which an EEG is read. No source model uses the EEG."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import mne
import numpy as np

from ..arrays import Array

_CHAINS = {
    "Longitudinal bipolar": ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz"),
    "Transverse bipolar": ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8"),
}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_TEN_TWENTY = tuple(dict.fromkeys(" ".join(_CHAINS["Longitudinal bipolar"]).split()))
_NEAR_DEG = 14.0  # from a standard place, for an electrode that has only a number
_FEWEST_PAIRS = 6


@dataclass(frozen=True, eq=False)
class Montage:
    labels: tuple[str, ...]
    weights: Array  # (traces, electrodes)


def montages(names: Sequence[str], positions: Array) -> dict[str, Montage]:
    """The bipolar montages that these electrodes allow, and then the average reference. Empty without an EEG.

    `positions` (n, 3) are in the head frame, and NaN where unknown. An electrode that has only a number stands in for
    the nearest standard one, and its label then begins with ≈.
    """
    if len(names) < 2:
        return {}
    places, unit, found = _standard_places(names, positions), np.eye(len(names)), {}
    for title, chains in _CHAINS.items():
        pairs = [pair for chain in chains for pair in pairwise(each for each in chain.split() if each in places)]
        if len(pairs) >= _FEWEST_PAIRS:
            labels = tuple(f"{places[first][1]}–{places[second][1].lstrip('≈')}" for first, second in pairs)
            found[title] = Montage(labels, np.array([unit[places[a][0]] - unit[places[b][0]] for a, b in pairs]))
    standard = dict(places.values())
    order = [*standard, *(at for at in range(len(names)) if at not in standard)]
    average = Montage(tuple(standard.get(at, names[at]) for at in order), unit[order] - 1 / len(names))
    return found | {"Average reference": average}


def _standard_places(names: Sequence[str], positions: Array) -> dict[str, tuple[int, str]]:
    """By its 10-20 name, the index and the label of each electrode that the bipolar montages use."""
    plain = [re.sub(r"^eeg[ _-]*|[ _-].*$", "", name.casefold()) for name in names]
    index = {_OLD_NAMES.get(name, name): at for at, name in enumerate(plain)}
    named = {
        name: (at, plain[at].capitalize()) for name in _TEN_TWENTY if (at := index.get(name.casefold())) is not None
    }
    known = np.flatnonzero(np.isfinite(positions).all(axis=1))
    if len(named) > _FEWEST_PAIRS or len(known) <= _FEWEST_PAIRS:
        return named
    angles_deg = np.degrees(np.arccos(np.clip(_standard_directions() @ _directions(positions[known]).T, -1, 1)))
    nearest = angles_deg.argmin(axis=1)
    return {
        name: (int(known[nearest[at]]), f"≈{name}")
        for at, name in enumerate(_TEN_TWENTY)
        if angles_deg[at, nearest[at]] < _NEAR_DEG and angles_deg[:, nearest[at]].argmin() == at
    }


@cache
def _standard_directions() -> Array:
    info = mne.create_info(list(_TEN_TWENTY), 1.0, "eeg")
    info.set_montage("standard_1020", verbose="error")
    return _directions(1000 * np.array([channel["loc"][:3] for channel in info["chs"]]))


def _directions(positions: Array) -> Array:
    """Unit vectors from the center of the sphere that fits the positions."""
    center = np.linalg.lstsq(np.c_[2 * positions, np.ones(len(positions))], np.sum(positions**2, axis=1), rcond=None)[0]
    offsets = positions - center[:3]
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
