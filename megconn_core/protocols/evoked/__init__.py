"""Evoked fields: where touch, hearing, sight and movement are, from the averages of a task's trials."""

from .protocol import bridge_stimuli, run
from .settings import EvokedSettings

PURPOSE = (
    "Averages the trials of a somatosensory, auditory, visual or motor task, and places each response that repeats "
    "by a dipole. A response enters a final report once you have accepted it."
)

__all__ = ["PURPOSE", "EvokedSettings", "bridge_stimuli", "run"]
