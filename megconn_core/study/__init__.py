"""One patient's inputs, and the steps of an analysis as cached calls."""

from .anatomy import PatientAnatomy
from .run import Beamformed, Run, Whitened
from .settings import AnalysisSettings, BeamformerSettings
from .study import Evidence, Study
from .workspace import Workspace

__all__ = [
    "AnalysisSettings",
    "Beamformed",
    "BeamformerSettings",
    "Evidence",
    "PatientAnatomy",
    "Run",
    "Study",
    "Whitened",
    "Workspace",
]
