"""The language protocol's settings."""

from typing import Self

from pydantic import Field, model_validator

from ...study.onsets import EventSettings
from ...study.power_change import PowerWindows

_SHORTEST_S, _NARROWEST_HZ = 0.2, 6.0
_BETA_HZ = 12.0, 40.0  # a band within these edges is called beta


class LanguageSettings(EventSettings):
    from_s: float = Field(
        0.3, ge=0, le=5, title="Response from (s)", description="After the event. Before 0.3 s it is mostly sensory."
    )
    until_s: float = Field(
        1.0, ge=0.2, le=6, title="Response until (s)", description="End it before the patient speaks or presses."
    )
    baseline_from_s: float = Field(
        -0.5, ge=-5, le=-0.2, title="Baseline from (s)", description="It must begin after the previous response."
    )
    baseline_until_s: float = Field(0.0, ge=-4, le=0, title="Baseline until (s)", description="0 is the event.")
    low_hz: float = Field(13.0, ge=6, le=30, title="Band from (Hz)", description="Its lower edge.")
    high_hz: float = Field(35.0, ge=12, le=45, title="Band until (Hz)", description="Its upper edge.")
    grid_mm: float = Field(5.0, ge=3, le=10, title="Grid spacing (mm)", description="The distance between sources.")
    regularization: float = Field(
        0.2,
        ge=0.01,
        le=1,
        title="Regularization",
        description="Less gives sharper maps, whose peaks depend more on the head's place in the helmet.",
    )

    @model_validator(mode="after")
    def _windows_have_room(self) -> Self:
        windows = self.windows
        for name, (start_s, stop_s) in (("response", windows.active_s), ("baseline", windows.baseline_s)):
            if stop_s - start_s < _SHORTEST_S - 1e-9:
                raise ValueError(f"The {name} must end at least {_SHORTEST_S:g} s after it begins")
        if self.high_hz - self.low_hz < _NARROWEST_HZ:
            raise ValueError(f"The band must be at least {_NARROWEST_HZ:g} Hz wide")
        return self

    @property
    def windows(self) -> PowerWindows:
        baseline_s = self.baseline_from_s, self.baseline_until_s
        return PowerWindows((self.low_hz, self.high_hz), baseline_s, (self.from_s, self.until_s), after_s=0.2)

    @property
    def band(self) -> str:
        """Its name in maps and sentences."""
        return "beta" if _BETA_HZ[0] <= self.low_hz and self.high_hz <= _BETA_HZ[1] else "band"
