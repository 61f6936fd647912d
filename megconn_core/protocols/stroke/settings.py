"""The stroke protocol's settings, and the paper's fixed choices."""

import re
from typing import Any, Literal

from pydantic import Field, field_validator

from ...choices import DEFAULT_ICA, CleaningMethod
from ...study import AnalysisSettings

PASSBAND_HZ = (1.0, 70.0)
BAND = "gamma"
FREQUENCIES_HZ = (39.0, 40.0, 41.0)
CYCLES = 8.0
HALF_EPOCH_S = 1.5
REST_S, BASELINE_S, RESPONSE_S = (-1.0, 0.0), (-0.5, -0.2), (0.4, 0.7)
# Where the steady response has built up, and as long a time in which the last one has died away.
STEADY_S, SILENT_S = (0.2, 1.0), (-0.85, -0.05)
NOISE_LOADING = 0.1
MIN_TRIALS, INTERPRETABLE_TRIALS = 10, 50
ALPHA = 0.05

BANKS, HESCHL, HEMISPHERE = "bankssts", "transversetemporal", "hemisphere"
REGIONS = {
    BANKS: "Banks of the superior temporal sulcus",
    HESCHL: "Transverse temporal gyrus",
    HEMISPHERE: "Whole hemisphere",
}

PLACES = {  # within a sentence
    BANKS: "the banks of the superior temporal sulcus",
    HESCHL: "the auditory cortex (transverse temporal gyrus)",
    HEMISPHERE: "the whole hemisphere",
}
SHORT_NAMES = {BANKS: "Banks of the STS", HESCHL: "Transverse temporal", HEMISPHERE: "Whole hemisphere"}
MEASURES = {"itpc": "ITPC", "itpc_z": "ITPC z", "itpc_rest": "ITPC at rest", "power_z": "40 Hz power z"}


class StrokeSettings(AnalysisSettings):
    passband_hz = PASSBAND_HZ
    personal = (*AnalysisSettings.personal, "side", "stim", "stim_codes")

    cleaning: CleaningMethod = Field(
        "ssp", title="Automatic cleaning", description=AnalysisSettings.model_fields["cleaning"].description
    )
    seed: int = Field(DEFAULT_ICA["seed"], ge=0, title="Random seed", description="For the surrogates, and any ICA.")
    side: Literal["auto", "left", "right"] = Field(
        "auto", title="Affected side", description="The hemisphere with the stroke. Auto takes it from the lesion."
    )
    stim: str = Field(
        "auto", title="Sound or trigger channel", description="The channel that marks the tones. Auto looks for it."
    )
    stim_codes: str = Field(
        "auto", title="Trigger codes", description="Those that mark a tone's start, as 1,2, if there are others too."
    )
    vertices: int = Field(
        8000, ge=1000, le=16000, title="Cortex vertices", description="The sources, in both hemispheres together."
    )
    snr: float = Field(
        3.0, ge=0.5, le=20, title="Assumed signal-to-noise ratio", description="A lower one gives smoother maps."
    )

    @field_validator("stim", "stim_codes", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> str:
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value or "")
        return "auto" if text.strip().lower() in ("", "auto") else text.strip()

    @field_validator("stim_codes")
    @classmethod
    def _are_numbers(cls, text: str) -> str:
        if not re.fullmatch(r"auto|[0-9]{1,10}([,; ]+[0-9]{1,10})*", text):
            raise ValueError("Give whole numbers with commas between them, as 1,2")
        return text

    @property
    def codes(self) -> list[int]:
        return [int(code) for code in re.findall(r"[0-9]+", self.stim_codes)]

    def in_words(self) -> dict[str, str]:
        return super().in_words() | {str(type(self).model_fields["stim"].title): self.stim}  # with its underscores
