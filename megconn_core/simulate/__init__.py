"""Simulated patients. They are written as ordinary files, marked as simulated, and analyzed like any others."""

from .activity import Activity, Hub, Spikes
from .head import SimulatedHead, simulate_head
from .recording import Session, SimulatedFiles, simulate_run, write_patient

__all__ = [
    "Activity",
    "Hub",
    "Session",
    "SimulatedFiles",
    "SimulatedHead",
    "Spikes",
    "simulate_head",
    "simulate_run",
    "write_patient",
]
