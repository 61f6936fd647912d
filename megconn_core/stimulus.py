"""The stroke paper's sound: a 1 kHz tone, fully modulated at 40 Hz (Pellegrino et al. 2019, section 2.4)."""

import wave
from pathlib import Path

import numpy as np

from .arrays import Array
from .errors import InputError, writing_to
from .store import replacing

CARRIER_HZ, MODULATION_HZ = 1000.0, 40.0
TONE_S, SILENCE_S, N_TONES, FIRST_REST_S = 1.0, 1.0, 180, 6.0
_FADE_S = 0.006
_RATE_HZ = 44_100


def tone(times_s: Array) -> Array:
    """The sound at these times from its onset: from -1 to 1, and 0 outside the tone."""
    fade = np.clip(np.minimum(times_s, TONE_S - times_s) / _FADE_S, 0, 1)
    return fade * np.sin(2 * np.pi * CARRIER_HZ * times_s) * (1 + np.cos(2 * np.pi * MODULATION_HZ * times_s)) / 2


def write_stimulus(path: Path, *, session: bool = False) -> None:
    """Writes one tone for both ears as 16-bit WAV or, for a `session`, the first rest and all tones and silences."""
    if path.suffix.lower() != ".wav":
        raise InputError(f"{path.name} is not the name of a WAV file. Give one that ends in .wav.")
    samples = tone(np.arange(round((TONE_S + SILENCE_S if session else TONE_S) * _RATE_HZ)) / _RATE_HZ)
    frames = np.repeat(np.round(samples / np.abs(samples).max() * 32767), 2).astype(np.int16).tobytes()
    with writing_to(path), replacing(path) as scratch, scratch.open("wb") as file, wave.open(file, "wb") as sound:
        sound.setparams((2, 2, _RATE_HZ, 0, "NONE", ""))
        sound.writeframes(bytes(4 * round(FIRST_REST_S * _RATE_HZ) if session else 0))
        for _ in range(N_TONES if session else 1):
            sound.writeframes(frames)
