from itertools import combinations

import numpy as np
from scipy.signal import hilbert

from megconn_core.measures import aec_c, itpc, node_degree, pli

SIGNALS = np.random.default_rng(0).normal(size=(4, 4)) @ np.random.default_rng(1).normal(size=(3, 4, 400))


def all_pairs(measure):
    matrix = np.zeros((4, 4))
    for i, j in combinations(range(4), 2):
        matrix[i, j] = matrix[j, i] = np.mean([measure(epoch[i], epoch[j]) for epoch in SIGNALS])
    return matrix


def test_node_degree_counts_pairs_strictly_above_the_percentile():
    generator = np.random.default_rng(0)
    filters, coefficients = generator.normal(size=(41, 9)), generator.normal(size=(9, 20, 2)) @ [1, 1j]
    s = filters @ coefficients @ coefficients.conj().T @ filters.T
    coherence = {
        (i, j): abs(s[i, j].imag) / np.sqrt(s[i, i].real * s[j, j].real) for i, j in combinations(range(41), 2)
    }
    threshold = np.percentile(list(coherence.values()), 90)
    expected = np.bincount([node for pair, value in coherence.items() if value > threshold for node in pair], None, 41)
    np.testing.assert_array_equal(node_degree(filters, coefficients @ coefficients.conj().T, 90), expected)


def test_aec_c_equals_regression_pair_by_pair():
    def one_way(x, y):
        return np.corrcoef(np.abs(hilbert(x)), np.abs(hilbert(y - np.polyfit(x, y, 1)[0] * x)))[0, 1]

    np.testing.assert_allclose(aec_c(SIGNALS), all_pairs(lambda x, y: ((one_way(x, y) + one_way(y, x)) / 2 + 1) / 2))


def test_pli_equals_its_definition():
    expected = all_pairs(lambda x, y: abs(np.mean(np.sign(np.sin(np.angle(hilbert(x)) - np.angle(hilbert(y)))))))
    np.testing.assert_allclose(pli(SIGNALS), expected, atol=1e-12)


def test_a_pure_copy_is_at_chance():
    copies = SIGNALS[:, :1] * np.array([1, -0.37])[:, None]
    assert (aec_c(copies)[0, 1], pli(copies)[0, 1]) == (0.5, 0)


def test_itpc_ignores_amplitude():
    np.testing.assert_allclose(itpc([[1j, 1, 1], [5j, -9, 3j]]), [1, 0, np.sqrt(0.5)], atol=1e-12)
