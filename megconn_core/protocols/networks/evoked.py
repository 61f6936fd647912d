"""The evoked response of a task run, fitted to its events and taken out of the seeds' signals."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.signal.windows import tukey
from scipy.sparse.linalg import cg

from ...arrays import Array
from ...readers.events import Events
from ...sources import Reader

MIN_TRIALS = 5
N_PATTERNS = 3  # of each response, whose size may change from trial to trial
_BEFORE_S, _FADE_S = 0.5, 0.2  # the zero-phase high-pass spreads a response to before its event
_RIDGE = 1e-3  # of one trial; events at a fixed distance cannot be told apart


@dataclass(frozen=True, eq=False)
class Evoked:
    starts: Array  # the first sample of each event's window, ascending
    kinds: Array  # of each event, as an index
    responses: Array  # (kinds, samples, signals)
    patterns: Array  # (kinds, N_PATTERNS, samples, signals), orthonormal
    sizes: Array  # (events, N_PATTERNS): how much more of each a trial has than the mean
    lost: Array  # (events, samples): the share of the ongoing variance that goes with the mean

    def removed(self, signals: Array, start: int) -> Array:
        """From (samples, signals) that begin at `start`.

        A mean holds a share of each trial's ongoing activity. That is made up for, or every source's power would dip
        after each event, which is coupling too.
        """
        signals, lost, length = signals.copy(), np.zeros(len(signals), signals.dtype), self.responses.shape[1]
        for event in range(*np.searchsorted(self.starts, [start - length + 1, start + len(signals)])):
            kind, offset = self.kinds[event], self.starts[event] - start
            here, part = slice(max(offset, 0), offset + length), slice(max(-offset, 0), len(signals) - offset)
            signals[here] -= self.responses[kind, part] + np.tensordot(
                self.sizes[event], self.patterns[kind][:, part], 1
            )
            lost[here] += self.lost[event, part]
        return signals / np.sqrt(1 - np.minimum(lost, 0.5))[:, None]


def fit_evoked(
    read: Reader, clean: Array, rate_hz: float, events: Events, seconds: float
) -> tuple[Evoked | None, dict[str, int]]:
    """By least squares, so that responses may overlap. Also gives each kind's number of wholly clean trials.

    Kinds with under `MIN_TRIALS` are left in; None if all are.
    """
    length = round((_BEFORE_S + seconds + _FADE_S) * rate_hz)
    starts = np.round((events.onsets_s - _BEFORE_S) * rate_hz).astype(int)
    is_whole = np.array([0 <= at <= len(clean) - length and clean[at : at + length].all() for at in starts], bool)
    names, kinds = np.unique(events.codes, return_inverse=True)
    counts = np.bincount(kinds[is_whole], minlength=len(names))
    trials, enough = dict(zip(map(str, names), counts.tolist(), strict=True)), counts >= MIN_TRIALS
    if not enough.any():
        return None, trials
    used = enough[kinds]
    starts, is_whole, kinds, counts = starts[used], is_whole[used], np.cumsum(enough)[kinds[used]] - 1, counts[enough]

    # A step at a window's edge would be a click in every band and source at once.
    fade = tukey(length, 2 * _FADE_S * rate_hz / length).astype(np.float32)
    responses = _least_squares(read, starts[is_whole], kinds[is_whole], length) * fade[:, None]
    courses, _, places = np.linalg.svd(responses, full_matrices=False)
    patterns = np.einsum("ktp,kps->kpts", courses[..., :N_PATTERNS], places[:, :N_PATTERNS])
    lost = np.where(is_whole[:, None], 2 * fade - fade**2, -(fade**2)) / counts[kinds, None].astype(np.float32)
    sizes = np.zeros((len(starts), N_PATTERNS), np.float32)
    mean = Evoked(starts, kinds, responses, patterns, sizes.copy(), np.zeros_like(lost))
    for event in np.flatnonzero(is_whole):
        at = starts[event]
        sizes[event] = np.tensordot(patterns[kinds[event]], mean.removed(read(at, at + length), at))
    return replace(mean, sizes=sizes, lost=lost), trials


def _least_squares(read: Reader, starts: Array, kinds: Array, length: int) -> Array:
    """(kinds, samples, signals)."""
    samples, lags = (starts[:, None] + np.arange(length)).ravel(), (length * kinds[:, None] + np.arange(length)).ravel()
    design = sparse.csr_array((np.ones(len(samples)), (samples, lags)))
    normal = (design.T @ design + _RIDGE * sparse.eye_array(design.shape[1])).tocsr()
    sums = np.array([sum(read(at, at + length) for at in starts[kinds == kind]) for kind in np.unique(kinds)], float)
    solved = [cg(normal, column, rtol=1e-4)[0] for column in sums.reshape(-1, sums.shape[2]).T]
    return np.transpose(solved).reshape(sums.shape).astype(np.float32)
