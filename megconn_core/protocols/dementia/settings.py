"""The dementia protocol's settings, and the paper's fixed choices."""

from typing import Any

from pydantic import Field, field_validator

from ...result.epochs import read_amendments
from ...study import AnalysisSettings
from ...study.settings import HeadModel

PASSBAND_HZ = (0.5, 100.0)
BANDS = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0), "gamma": (30.0, 48.0)}
MARKER_BANDS = ("alpha", "beta")  # in which the paper found global AEC-c lower in Alzheimer's disease
PEAK_HZ = (4.0, 13.0)
EPOCH_SAMPLES, RATE_HZ = 4096, 312.5
EPOCH_S = EPOCH_SAMPLES / RATE_HZ
N_REGIONS = 90  # the AAL atlas without the cerebellum
PAPERS_EPOCHS, PAPERS_CUTOFF = 10, 1e-6


class DementiaSettings(AnalysisSettings):
    passband_hz = PASSBAND_HZ
    personal = (*AnalysisSettings.personal, "epoch_changes")

    head_model: HeadModel = Field(
        "sphere", title="Head model", description=AnalysisSettings.model_fields["head_model"].description
    )
    n_epochs: int = Field(
        PAPERS_EPOCHS, ge=1, le=100, title="Epochs", description="How many of the best epochs of 13.1 s are used."
    )
    epoch_changes: str = Field(
        "",
        title="Epochs changed by the user",
        description="+2@13.1 takes in the epoch of run 2 that starts at 13.1 s, and -2@13.1 leaves it out. "
        "Epochs, in Review, fills this in.",
    )
    cutoff: float = Field(
        PAPERS_CUTOFF,
        ge=1e-10,
        le=1e-3,
        title="Singular value cutoff",
        description="The beamformer ignores what is smaller than this share of the covariance's largest.",
    )

    @field_validator("epoch_changes", mode="before")
    @classmethod
    def _in_one_spelling(cls, value: Any) -> str:
        text = " ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        return " ".join(f"{'+' if is_in else '-'}{name}" for name, is_in in read_amendments(text).items())

    def in_words(self) -> dict[str, str]:
        return {title: value or "none" for title, value in super().in_words().items()}
