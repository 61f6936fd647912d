"""The epilepsy protocol's settings, and the paper's fixed choices."""

from typing import ClassVar

from pydantic import Field

from ...choices import DEFAULT_ICA
from ...cleaning import Artifact
from ...study import BeamformerSettings

PASSBAND_HZ = (1.0, 100.0)
COVARIANCE_HZ = (1.0, 45.0)  # of the beamformer for NAI and GMIM; node degree has one for each band
BANDS = {"delta": (1.0, 4.0), "theta": (4.0, 7.0), "alpha": (8.0, 15.0), "beta": (15.0, 30.0), "gamma": (30.0, 45.0)}
LEADING_BANDS = ("delta", "theta", "beta")  # where the paper found node degree related to the seizure onset
N_SHUFFLES = 1000


class EpilepsySettings(BeamformerSettings):
    passband_hz = PASSBAND_HZ
    # The paper removes only eye and heart components, and focal fast activity can pass for muscle.
    spared_artifacts = (Artifact.MUSCLE,)
    # The paper's lead field has rank 2, so this is no choice here.
    orientations: ClassVar[int] = 2  # type: ignore[misc]

    seed: int = Field(
        DEFAULT_ICA["seed"], ge=0, title="Random seed", description="For the ICA, the surrogates and the shuffles."
    )
    grid_mm: float = Field(
        10.0,
        ge=7,
        le=15,
        title="Grid spacing (mm)",
        description="The distance between the map's points, in the MNI template.",
    )
    percentile: float = Field(
        95.0,
        ge=80,
        le=99,
        title="Connection threshold (percentile)",
        description="Two points count as connected if their coupling is above this percentile of all pairs.",
    )
    surrogates: int = Field(
        99,
        ge=99,
        le=1999,
        title="Noise maps (surrogates)",
        description="They tell what chance gives. More give finer p values, and take longer in proportion.",
    )
