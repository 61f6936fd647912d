"""Time courses of brain rhythms and of devices, and fields for them in a simulated run."""

import mne
import numpy as np
from scipy import fft

from megconn_core.cleaning import survey
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate.recording import focal_fields

PLACES_MNI = {
    "occipital": (12.0, -88.0, 8.0),
    "parietal": (-28.0, -62.0, 48.0),
    "central": (-40.0, -22.0, 54.0),
    "left auditory": (-48.0, -22.0, 8.0),
    "right auditory": (50.0, -20.0, 8.0),
    "subthalamic": (12.0, -14.0, -6.0),
}
# In the head frame, in mm.
MAGNETS = {"chest": (-60, 60, -250), "neck": (-40, 20, -120), "scalp": (40, 30, 125), "room": (900, -1500, 600)}


def swings(times_s, up_to_hz, generator):
    """Slow Gaussian noise of unit variance."""
    count = len(times_s) + round(20 / up_to_hz / times_s[1])
    hz = fft.rfftfreq(count, times_s[1])
    noise = fft.irfft(generator.standard_normal((len(hz), 2)) @ [1, 1j] * (hz <= up_to_hz), count)
    return (noise / noise.std())[: len(times_s)]


def narrow(times_s, hz, width_hz, generator):
    """Gaussian noise whose spectrum is a peak with this standard deviation."""
    weights = np.exp(-0.25 * ((fft.rfftfreq(4 * len(times_s), times_s[1]) - hz) / width_hz) ** 2)
    return fft.irfft(generator.standard_normal((len(weights), 2)) @ [1, 1j] * weights)[: len(times_s)]


def sinusoid(times_s, hz, generator, wander_hz=0.0, waxing=0.0, arch=0.0):
    """Its frequency and the logarithm of its amplitude swing by these standard deviations; `arch` adds harmonics."""
    phase = 2 * np.pi * (generator.random() + np.cumsum(hz + wander_hz * swings(times_s, 0.2, generator)) * times_s[1])
    wave = np.cos(phase) + arch * np.cos(2 * phase) + arch**2 * np.cos(3 * phase)
    return wave * np.exp(waxing * swings(times_s, 0.3, generator))


def pulses(times_s, hz, harmonics_up_to_hz):
    """Harmonics of one size. Those above half the sampling rate fold back, as a recording's aliases do."""
    return sum(np.cos(2 * np.pi * at * times_s) for at in np.arange(hz, harmonics_up_to_hz, hz))


def duty(times_s, on_s, period_s, first_s):
    return (times_s - first_s) % period_s < on_s


def brain_field(head, *places):
    """(channels,) for 1 nA m in each place."""
    fields = focal_fields(head, tuple(PLACES_MNI.values()), 0, 0.0, 0.0)
    return 1e-9 * sum(fields[:, list(PLACES_MNI).index(place)] for place in places)


def magnet_field(raw, place, generator):
    """(channels,): that of a small loop of current, 1 pT in the magnetometer that sees most."""
    sensors, moment = read_sensors(raw, "run"), generator.standard_normal(3)
    offsets = sensors.coils.points - MAGNETS[place]
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    field = 3 * offsets * (offsets @ moment)[:, None] / distances**5 - moment / distances**3
    field = np.add.reduceat(np.sum(field * sensors.coils.normals, axis=1), sensors.coils.starts[:-1])
    return 1e-12 * field / np.abs(field[np.array(sensors.kinds) == "mag"]).max()


def surveyed(raw, field, course):
    """The tones notched and the findings about tones, by code, for the run's start with this added at unit rms."""
    size = np.sqrt(np.mean(course[course != 0] ** 2))
    data = raw.get_data(stop=len(course)) + np.outer(field, course / size)
    line = survey(mne.io.RawArray(data, raw.info, verbose="error"), "run")[0]
    return line.tones_hz, {each.code: each for each in line.findings if each.code != "line-frequency"}
