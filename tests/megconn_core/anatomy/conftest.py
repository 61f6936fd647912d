from functools import cache

import pytest

from megconn_core.anatomy import fit_head
from support.anatomy import Phantom, read_image


@pytest.fixture(scope="session")
def phantom():
    return Phantom.make()


@pytest.fixture(scope="session")
def phantom_head(phantom):
    return fit_head(phantom.t1)


@pytest.fixture(scope="session")
def fitted():
    """The head of a real image, fitted once."""
    return cache(lambda name: fit_head(read_image(name)))
