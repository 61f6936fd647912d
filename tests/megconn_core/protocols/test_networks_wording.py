import re
from dataclasses import replace
from unittest.mock import MagicMock

import numpy as np
import pytest

from megconn_core.protocols.networks import NetworkSettings, wording
from megconn_core.protocols.networks.measurement import Coupling, Measurement, Regression
from megconn_core.protocols.networks.settings import BANDS, CONDITIONS
from megconn_core.protocols.networks.wording import statements
from megconn_core.stats.intervals import Estimates
from support.networks import LAYOUT

NAMES = [LAYOUT.pair_name(at) for at in range(len(LAYOUT.pairs))]


def coupling(excess, errors):
    """The pairs' errors are independent."""
    found = Estimates(excess, np.eye(len(NAMES))[:, None] * errors, 30)
    return Coupling(found, np.zeros_like(excess), found, found.p)


def fit(slopes, p):
    slope = Estimates(np.array(slopes), np.ones((2, 6)), 30)
    return Regression(len(NAMES), slope, np.zeros(6), np.zeros(6), slope, np.array(p))


@pytest.mark.parametrize("seed", range(5))
def test_a_sentence_never_names_a_pair_that_did_not_pass(seed):
    generator, shape = np.random.default_rng(seed), (len(BANDS), len(NAMES))
    pairs = {}
    for condition in CONDITIONS:
        is_sure = generator.random(shape) < 0.02  # and those are the weakest
        excess = generator.choice([-1, 1], shape) * generator.uniform(1, 2, shape) * np.where(is_sure, 0.05, 0.3)
        pairs[condition] = coupling(excess, np.where(is_sure, 0.001, 1))
    measurement = Measurement(LAYOUT, BANDS, pairs, {}, {"task": "the task is too short to interpret"})
    lines = statements(measurement)
    for line, (condition, stated) in zip(lines, measurement.stated_pairs.items(), strict=False):
        excess, expected = pairs[condition].excess.values * stated, []
        for sign in (1, -1):
            its = zip(BANDS, sign * excess, strict=True)
            expected += [f"between {NAMES[it.argmax()]}: " for _, it in its if 0 < np.sum(it > 0) <= 3]
        assert all(each in line for each in expected)
        assert sum(line.count(f"between {name}") for name in NAMES) == len(expected)
        assert bool(expected) == (condition != "task")
    assert not any(name in line for name in NAMES for line in lines[3:])


def test_six_statements_hold_every_direction_and_caveat():
    excess = np.zeros((len(BANDS), len(NAMES)))
    excess[5, 0], excess[2] = 0.5, 0.3 * LAYOUT.groups()["within VIS"].astype(bool)
    errors = np.where(np.arange(6)[:, None] == 2, 0.1, 0.05)
    pairs = dict(zip(CONDITIONS, (coupling(sign * excess, errors) for sign in (1, 0, -1)), strict=True))
    slopes, sure = [0, 0, 0.2, -0.2, 0, 0], [1, 1, 1e-4, 1e-4, 1, 1]
    fits = {"rest": fit(slopes, sure), "task": fit(slopes, [0.01] * 6)}
    measurement = Measurement(LAYOUT, BANDS, pairs, fits, {})
    places = "in alpha (within VIS) and high gamma (between L SPL and R SPL)."
    # The half width is t(30) times the error: 2.04 × 0.05.
    assert "R SPL: by z +0.50, 95% interval +0.40 to +0.60)" in statements(measurement)[0]
    assert tuple(re.sub(r": by z [^)]*", "", each) for each in statements(measurement)) == (
        f"At rest, the coupling of power exceeds leakage {places}",
        "In the task, no pair or network is coupled by more than leakage and noise explain.",
        f"From rest to task, the coupling of power beyond leakage falls {places}",
        "The pattern beyond leakage follows that of fMRI (BOLD) at rest (alpha, inversely in beta). That was not "
        "shown in the task.",
        "A coupling also shows in the pairs of nearby seeds. Muscle can make coupling in gamma.",
        "Coupling means that the power at two places (seeds) rises and falls together; z is its strength. Leakage is "
        "one source showing at both. DAN is the dorsal attention network, and VIS the visual one. "
        "Healthy people have such coupling too. These values were not compared with theirs.",
    )
    withheld = replace(measurement, withheld=dict.fromkeys(CONDITIONS, "it is too short"))
    assert ["no finding is stated" in line for line in statements(withheld)] == [True, True, True, False]


def at_rest(alpha, error=0.02):
    excess = np.zeros((len(BANDS), len(NAMES)))
    excess[2] = alpha
    return Measurement(LAYOUT, BANDS, {"rest": coupling(excess, error)}, {}, {})


def test_where_most_pairs_pass_they_are_counted_and_none_is_named():
    alpha = np.r_[np.zeros(4), np.linspace(0.2, 0.4, 54), 0.9]
    first, caveat, _ = statements(at_rest(alpha))
    counts = [np.count_nonzero(alpha * LAYOUT.groups()[name]) for name in ("within DAN", "within VIS")]
    assert f"55 of 59 pairs: {counts[0]} within DAN, {counts[1]} within VIS and {55 - sum(counts)} between" in first
    assert "by a median z of +0.30" in first
    assert not any(name in first for name in NAMES)
    assert "singles out no place" in caveat


def test_among_several_pairs_one_is_named_only_if_it_stands_out():
    on_left = 0.2 * (LAYOUT.seeds.mni[LAYOUT.pairs, 0] < 0).all(axis=1)
    line = statements(at_rest(on_left))[0]
    assert f"{np.count_nonzero(on_left)} of 59 pairs on the left" in line and "most between" not in line
    on_left[at := on_left.argmax()] = 0.5
    assert f"most between {NAMES[at]}" in statements(at_rest(on_left))[0]


def test_the_methods_give_the_p_limit_at_which_a_pair_starts_to_be_stated(monkeypatch):
    for name in ("anatomy_step", "cleaning_departure"):
        monkeypatch.setattr(wording, name, lambda *_: "")
    measurement = at_rest(0.1)
    text = wording.methods(measurement, MagicMock(), NetworkSettings(), 1, MagicMock()).steps["Findings"]
    limit = float(re.search(r"p under ([\d.]+) for pairs", text)[1]) / (len(BANDS) * len(NAMES))
    for factor in (0.99, 1.01):
        near = replace(measurement.pairs["rest"], p=np.full((len(BANDS), len(NAMES)), factor * limit))
        assert replace(measurement, pairs={"rest": near}).stated_pairs["rest"].any() == (factor < 1)
