"""The measures whose difference between two visits means something, and how far noise alone takes it."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..protocols.networks.settings import CONDITIONS
from ..protocols.quality import MIN_INTERPRETABLE_S
from ..result import Map
from .checks import like_amounts, like_noise
from .visit import Visit


@dataclass(frozen=True)
class Measure:
    caveat: str
    span: float = 0.0  # the least reach of the color bar; 0 takes it from the visits' own maps
    relative: bool = False  # its map is (later - earlier) / (later + earlier), since its level varies with depth
    form: str = ".3f"
    in_report: bool = False  # with a table of its own
    is_share: bool = False  # of all bands' sum


# For where a measure first stands.
SPELLED_OUT = {
    "nai": "Activity (neural activity index, NAI)",
    "relative_nai": "The share of activity (relative neural activity index, NAI)",
    "gmim": "Connectivity (global multivariate interaction measure, GMIM)",
    "gmim_debiased": "Connectivity above chance (global multivariate interaction measure, GMIM)",
    "itpc": "Phase locking to the tone (inter-trial phase consistency, ITPC)",
    "itpc_laterality": "The balance of left and right phase locking",
    "aec_c": "Amplitude coupling (corrected amplitude envelope correlation, AEC-c)",
    "pli": "Phase coupling (phase lag index, PLI)",
}
_SHARES = "One change moves all bands' shares, so this may be the echo of another band."
_NAI = Measure("Head position and sensor noise also change it, in all bands alike.", 0.3, True, ".3g")
_GMIM = Measure("Noise alone makes patches of up to about 0.3.", 0.7, True, ".4f")
# By protocol; the first leads.
_MEASURES = {
    "tumor": {
        "relative_nai": Measure(_SHARES, 0.3, True, in_report=True, is_share=True),
        "nai": _NAI,
        "gmim_debiased": Measure("Coupling is noisier than activity.", form=".4f", in_report=True),
        "gmim": _GMIM,
    },
    "epilepsy": {
        "node_degree": Measure(
            "The connections’ total is fixed, so a loss in one place is a gain in others.", form=".0f", in_report=True
        ),
        "nai": _NAI,
        "gmim": _GMIM,
    },
    "stroke": {
        "itpc": Measure("It spreads far around its source, and is higher by chance with fewer trials.", in_report=True),
        "itpc_z": Measure("The short baseline makes z noisy: go by the ITPC itself.", form=".1f"),
    },
    "dementia": {
        "relative_power": Measure(_SHARES, 0.15, in_report=True, is_share=True),
        "peak_frequency": Measure("In a region without a rhythm it jumps by chance.", 4.0, form=".1f", in_report=True),
        "aec_c": Measure("Single regions are noisy: read the means."),
        "pli": Measure("Single regions are noisy: read the means."),
    },
    "networks": {
        f"{kind}_{condition}": Measure(caveat, in_report=kind == "excess" and condition != "task_minus_rest")
        for kind, caveat in (
            ("excess", "A seed shows the mean of its pairs."),
            ("blp", "Leakage is part of it, and changes with head position."),
        )
        for condition in CONDITIONS
    },
}


def measures_of(protocol: str) -> dict[str, Measure]:
    if protocol not in _MEASURES:
        raise InputError(f"The {protocol} protocol has no comparison of two visits. Read the two reports side by side.")
    return _MEASURES[protocol]


def unfit_measures(earlier: Visit, later: Visit) -> list[str]:
    """NAI needs like noise, and plain GMIM a like chance floor."""
    return (["nai"] if not like_noise(earlier, later) else []) + (["gmim"] if not like_amounts(earlier, later) else [])


def span(measure: Measure, name: str, *visits: Visit) -> float:
    """How far the color bar of a map's change reaches at least, so that noise stays pale."""
    if measure.span:
        return measure.span * float(np.sqrt(max(1, *(MIN_INTERPRETABLE_S / each.seconds for each in visits))))
    return max(_own_span(visit.result.maps[name], visit) for visit in visits)


def _own_span(shown: Map, visit: Visit) -> float:
    if shown.measure == "gmim_debiased":  # it scatters in proportion to the floor that was taken from it
        return 2 * float(np.nanmedian(visit.result.maps[f"gmim_{shown.band}"].values))
    # A difference has the noise of two visits.
    return 2**0.5 * (shown.limits[1] - shown.limits[0] if shown.limits else shown.min_span)
