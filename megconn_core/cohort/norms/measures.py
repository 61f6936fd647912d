"""The measures that are set against norms, and what else than the brain moves each of them.

Maps against the patient's own mask or mirror are not among them: a control has no such place.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from ...protocols.change.measures import measures_of
from .file import Transform


class Needs(Enum):
    LIKE_NOISE = auto()  # it is in units of one system's noise, as one model gives it
    LIKE_AMOUNT = auto()  # its chance level falls with the amount of data
    ENOUGH_DATA = auto()  # it scatters more with less data
    ALL_BANDS = auto()  # it is a share of their sum


@dataclass(frozen=True)
class Measure:
    transform: Transform
    needs: Needs | None = None
    caveat: str = ""
    form: str = ".3f"
    least_sd: float = 0.0  # for a value that comes in steps
    has_whole: bool = True  # its mean over the brain can vary
    floor: float = -math.inf  # its chance level, where a value below that is only noise


_LOG, _LOGIT = Transform("log"), Transform("logit")


def _of_maps(protocol: str, name: str, transform: Transform, needs: Needs, has_whole: bool = True) -> Measure:
    """With the caveat and the digits that it has in a comparison of visits."""
    known = measures_of(protocol)[name]
    return Measure(transform, needs, known.caveat, known.form, has_whole=has_whole)


# Derived from all bands' shares together: a band against the steady ones, and the slow bands against the fast.
POWER, SLOWING = "power", "slowing"
DERIVED = {POWER: Measure(_LOG), SLOWING: Measure(_LOG, form=".2f")}
# By protocol; the first leads. asinh is linear within its scale of the chance level, and logarithmic beyond.
MEASURES = {
    "tumor": {
        "relative_nai": _of_maps("tumor", "relative_nai", _LOG, Needs.ALL_BANDS),
        "nai": _of_maps("tumor", "nai", _LOG, Needs.LIKE_NOISE),
        "gmim_debiased": replace(
            _of_maps("tumor", "gmim_debiased", Transform("asinh", 0, 0.005), Needs.ENOUGH_DATA), floor=0.0
        ),
        "iaf_hz": Measure(Transform(), form=".1f", least_sd=0.5),
    },
    "epilepsy": {
        "node_degree": _of_maps("epilepsy", "node_degree", Transform("asinh", 0, 10), Needs.LIKE_AMOUNT, False),
        "nai": _of_maps("epilepsy", "nai", _LOG, Needs.LIKE_NOISE),
        "gmim": Measure(_LOG, Needs.LIKE_AMOUNT, form=".4f"),
    },
    "stroke": {
        "itpc": _of_maps("stroke", "itpc", _LOGIT, Needs.LIKE_AMOUNT),
        "itpc_z": _of_maps("stroke", "itpc_z", Transform("asinh", 0, 2), Needs.LIKE_AMOUNT),
        "itpc_laterality": Measure(Transform(), Needs.ENOUGH_DATA, form="+.2f"),
    },
    "dementia": {
        "relative_power": _of_maps("dementia", "relative_power", _LOGIT, Needs.ALL_BANDS),
        "aec_c": _of_maps("dementia", "aec_c", Transform("asinh", 0.5, 0.02), Needs.ENOUGH_DATA),
        "pli": _of_maps("dementia", "pli", _LOG, Needs.ENOUGH_DATA),
        "peak_hz": Measure(Transform(), form=".1f", least_sd=0.1),
    },
    # Nothing shows that a patient's task was the controls', so only rest is compared.
    "networks": {"excess_rest": _of_maps("networks", "excess_rest", Transform("asinh", 0, 0.1), Needs.ENOUGH_DATA)},
}
