"""Interictal spikes: proposed, marked by a reader, fitted with dipoles and clustered."""

from .protocol import run
from .reading import SpikeAid
from .settings import SpikeSettings

PURPOSE = (
    "Proposes interictal spikes for you to accept or reject in the Reading step. Those that you accept or mark get "
    "dipoles, which are clustered and reported. A proposal is never a finding."
)

__all__ = ["PURPOSE", "SpikeAid", "SpikeSettings", "run"]
