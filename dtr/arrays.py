"""Names for the kinds of array that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


def any_in_row(marks: Bools) -> Bools:
    """As `marks.any(axis=1)`, which with only a few columns is ten times as slow."""
    return np.asarray(np.asfortranarray(marks).any(axis=1))
