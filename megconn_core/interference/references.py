"""Reference channels: CTF's synthetic gradiometers, and regression for 4D and KIT systems."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import scipy
from mne.io.constants import FIFF
from scipy import fft, linalg

from ..arrays import Array
from ..readers.meg.sensors import meg_names
from .derived import DerivedRaw
from .system import reference_names

BEST_ORDER = 3

BAND_HZ = (1.0, 100.0)
_MAINS_HZ = (50.0, 60.0, 100.0)  # notched anyway, and they would rule the fit
# Root mean square over the sensors, for one of 1 over the references. In a 4D helmet a distant source needs up to 1.3,
# and a source in the brain over 11.
_MAX_GAIN = 3.0
# Of a pattern's power, in the fields that distant sources can make. A source in the brain has up to 0.992 there.
_DISTANT_SHARE = 0.995
_WHOLE_HELMET = 130  # sensors; over a part of the head, the brain's fields look as smooth
_PIECE_S, _MAX_PIECES = 4.0, 60
_LOUD = 25.0  # times the median variance


# CTF's synthetic gradiometers: each sensor less a fixed sum of the references.


def order_of(info: Any) -> int:
    """CTF's synthetic gradient order, which is kept in the high bits of the coil type; 0 for other systems."""
    return max((int(each["coil_type"]) >> 16 for each in info["chs"] if each["kind"] == FIFF.FIFFV_MEG_CH), default=0)


def can_reach(info: Any, order: int, *, trusting: bool = False) -> bool:
    """Whether the recording has the coefficients and references to change to this gradient order.

    Unless `trusting`, a reference that is marked bad counts as missing for the new order.
    """
    present = set(info["ch_names"])
    needed = {each["kind"]: set(each["data"]["col_names"]) for each in info["comps"]}

    def has(step: int, channels: set[str]) -> bool:
        return not step or (step in needed and needed[step] <= channels)

    usable = present if trusting else present - set(info["bads"])
    return order == order_of(info) or (has(order_of(info), present) and has(order, usable))


def at_order(raw: Any, order: int) -> Any:
    """A copy of the recording at this gradient order. MNE applies it as the data are read."""
    return raw.copy().apply_gradient_compensation(order, verbose="error")


# Regression of the reference channels out of the sensors, for 4D and KIT systems.
# References see a little of the brain too, and in a quiet room least squares would amplify that and subtract it. A
# distant source is about as strong at the references as at the sensors, and the brain is far weaker there. So a
# combination of references that would need a large gain is not used, unless its pattern over the sensors is one that
# only a distant source makes.


@dataclass(frozen=True, eq=False)
class Regression:
    references: tuple[str, ...]  # empty if none carries a signal
    weights: Array  # (sensors, references)


def fit(raw: Any) -> Regression:
    """The weights that predict the sensors' interference from the reference channels, within `BAND_HZ`."""
    sensors, references = meg_names(raw.info), reference_names(raw.info)
    products, variances = _products(raw, sensors, references)
    count = len(sensors)
    alive = np.mean(variances[:, count:] > 0, axis=0) > 0.75
    whole = (variances[:, count:][:, alive] > 0).all(axis=1)
    if not alive.any() or not whole.any():
        return Regression((), np.zeros((count, 0)))
    # A jump or a burst must not rule the fit, so a loud piece counts for no more than a usual one.
    usual = np.median(variances[whole], axis=0)
    loudness = (variances[whole][:, usual > 0] / usual[usual > 0]).max(axis=1)
    total = np.tensordot(1 / loudness, products[whole], 1)[:, alive]

    names = [name for name, used in zip(references, alive, strict=True) if used]
    cross, own = total[:count], total[count:][alive]  # all in tesla, though MNE labels 4D's reference gradiometers T/m
    judged = usual[:count] <= _LOUD * np.median(usual[:count])
    basis, distant = np.eye(len(names)), _distant_fields(raw.info, np.array(sensors)[judged])
    while basis.size:
        weights = cross @ basis @ linalg.pinvh(basis.T @ own @ basis, rtol=1e-12)
        patterns, gains, directions = np.linalg.svd(weights[judged], full_matrices=False)
        is_distant = np.sum((distant.T @ patterns) ** 2, axis=0) > _DISTANT_SHARE
        doubted = np.flatnonzero((gains * np.sqrt(len(names) / judged.sum()) > _MAX_GAIN) & ~is_distant)
        if not len(doubted):
            return Regression(tuple(names), weights @ basis.T)
        basis = basis @ np.delete(directions, doubted[0], axis=0).T
    return Regression((), np.zeros((count, 0)))


def regressed(raw: Any, regression: Regression) -> Any:
    """The recording with the weighted references subtracted from its sensors, as they are read."""
    names = meg_names(raw.info)
    rows, references = ([raw.ch_names.index(name) for name in each] for each in (names, regression.references))

    def rework(data: Array, *_: int) -> Array:
        return data[rows] - regression.weights @ data[references]

    return DerivedRaw(raw, raw.info.copy(), names, rework)


def _distant_fields(info: Any, names: Array) -> Array:
    """(sensors, k), orthonormal: the outer fields of SSS up to order 3. None where they would tell nothing."""
    picks = [info["ch_names"].index(name) for name in names]
    places = np.array([info["chs"][at]["loc"] for at in picks])
    if len(picks) < _WHOLE_HELMET or not (np.isfinite(places).all() and places[:, 9:].any(axis=1).all()):
        return np.zeros((len(picks), 0))
    plain = mne.create_info(list(map(str, names)), info["sfreq"], "mag")
    for channel, at in zip(plain["chs"], picks, strict=True):
        channel.update(loc=info["chs"][at]["loc"], coil_type=info["chs"][at]["coil_type"])
    fields = mne.preprocessing.compute_maxwell_basis(
        plain,
        (0, 0, 0),
        int_order=0,
        ext_order=3,
        coord_frame="meg",
        regularize=None,
        bad_condition="ignore",
        verbose="error",
    )[0]
    return linalg.orth(fields)


def _products(raw: Any, sensors: list[str], references: list[str]) -> tuple[Array, Array]:
    """Of pieces from all over the run: (pieces, channels, references), and variances that are 0 for a dead channel."""
    rate_hz = raw.info["sfreq"]
    length = min(round(_PIECE_S * rate_hz), raw.n_times)
    frequencies_hz = fft.rfftfreq(length, 1 / rate_hz)
    fitted = (frequencies_hz >= BAND_HZ[0]) & (frequencies_hz <= BAND_HZ[1])
    fitted &= np.abs(frequencies_hz[:, None] - _MAINS_HZ).min(axis=1) > 2
    taper, products, variances = scipy.signal.windows.hann(length), [], []
    for start in np.linspace(0, raw.n_times - length, min(_MAX_PIECES, raw.n_times // length)).astype(int):
        data = raw.get_data(sensors + references, start, start + length, verbose="error")
        data[~np.isfinite(data).all(axis=1)] = 0
        spectra = fft.rfft(scipy.signal.detrend(data - data[:, :1]) * taper)[:, fitted]
        data = np.hstack([spectra.real, spectra.imag])
        products.append(data @ data[len(sensors) :].T)
        variances.append(np.mean(data**2, axis=1))
    return np.array(products), np.array(variances)
