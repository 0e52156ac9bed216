"""Names for the arrays that the package passes around."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]


def frozen(values: Any) -> NDArray[np.float64]:
    """A read-only copy, so that no user of a problem can change it for the others."""
    array = np.array(values, dtype=np.float64, order="C")
    array.setflags(write=False)
    return array
