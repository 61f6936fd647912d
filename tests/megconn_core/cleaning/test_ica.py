import numpy as np
from sklearn.decomposition import fastica

from megconn_core.cleaning.decomposition import fast_ica


def mixture(n_peaked, n_gaussian):
    """Whitened (components, samples), the peaked sources, and a start."""
    generator, count = np.random.default_rng(0), n_peaked + n_gaussian
    sources = np.vstack([generator.laplace(size=(n_peaked, 8000)), generator.normal(size=(n_gaussian, 8000))])
    mixed = generator.normal(size=(count, count)) @ sources
    return np.linalg.qr(mixed.T)[0].T * np.sqrt(8000), sources[:n_peaked], generator.normal(size=(count, count))


def test_the_rotation_is_scikit_learns():
    whitened, _, start = mixture(8, 0)
    _, theirs, _ = fastica(whitened.T, whiten=False, w_init=start, max_iter=120)
    np.testing.assert_allclose(fast_ica(whitened, start), theirs, atol=1e-5)


def test_many_gaussian_components_spoil_neither_the_others_nor_the_rank():
    whitened, peaked, start = mixture(3, 37)
    rotation = fast_ica(whitened, start)
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(40), atol=1e-12)
    assert np.abs(np.corrcoef(peaked, rotation @ whitened)[:3, 3:]).max(axis=1).min() > 0.98
