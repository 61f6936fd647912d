"""The tumor protocol's settings, and the paper's fixed choices."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ...study import BeamformerSettings

PASSBAND_HZ = (1.0, 100.0)
COVARIANCE_HZ = (1.0, 30.0)


class TumorSettings(BeamformerSettings):
    passband_hz = PASSBAND_HZ

    bands: Literal["individual", "fixed"] = Field(
        "individual",
        title="Frequency bands",
        description="Placed around the patient's alpha peak, or the same for all.",
    )
    alpha_min_hz: float = Field(
        7.0, ge=4, le=12, title="Alpha search from (Hz)", description="Lower this for a child or a slowed rhythm."
    )
    alpha_max_hz: float = Field(13.0, ge=6, le=15, title="Alpha search to (Hz)", description="The search's upper end.")
    margin_mm: float = Field(
        20.0, ge=0, le=40, title="Peritumor margin (mm)", description="Measured from the tumor's edge, in the template."
    )

    @model_validator(mode="after")
    def _search_has_room(self) -> Self:
        if self.alpha_max_hz < self.alpha_min_hz + 1:
            raise ValueError("alpha_max_hz must be at least 1 Hz above alpha_min_hz")
        return self
