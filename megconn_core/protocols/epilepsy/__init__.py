"""Node degree against the seizure onset zone, after Rampp et al."""

from .network import LOBES, lobe_name
from .protocol import run
from .settings import EpilepsySettings

PURPOSE = (
    "Hubs of lagged coupling (node degree) in five bands, listed by lobe and region and compared with the seizure "
    "onset zone if it is known, after Rampp et al. (2023). It adds to spike analysis and does not replace it."
)

__all__ = ["LOBES", "PURPOSE", "EpilepsySettings", "lobe_name", "run"]
