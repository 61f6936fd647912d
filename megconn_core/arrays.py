"""The array type used in annotations. Docstrings give shapes and units."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
