"""The 90 regions, in the atlas's order."""

import re

import numpy as np

from ...anatomy.atlas import LOBES, aal_name, lobe_of, region_name, side_of
from .settings import N_REGIONS

_LABELS = range(1, N_REGIONS + 1)

CODES = tuple(map(aal_name, _LABELS))
NAMES = tuple(map(region_name, _LABELS))
LOBE_OF = tuple(f"{side_of(label).capitalize()} {lobe_of(label)}" for label in _LABELS)
IN_LOBE = {
    name: np.flatnonzero(np.array(LOBE_OF) == name)
    for name in (f"{side} {lobe}" for lobe in LOBES for side in ("Left", "Right"))
    if name in LOBE_OF
}
# Alone, the small lobes would leave no room for their names.
MATRIX_GROUPS = tuple(re.sub("insula|cingulate|deep nuclei", "inner", lobe) for lobe in LOBE_OF)
POSTERIOR = np.flatnonzero([lobe_of(label) == "occipital" for label in _LABELS])

# Those whose traces are shown with an epoch, from front to back.
TRACED = {
    f"{side} {place}": CODES.index(f"{code}_{side[0]}")
    for place, code in (
        ("frontal", "Frontal_Mid"),
        ("central", "Precentral"),
        ("temporal", "Temporal_Mid"),
        ("parietal", "Parietal_Sup"),
        ("occipital", "Occipital_Mid"),
    )
    for side in ("Left", "Right")
}
