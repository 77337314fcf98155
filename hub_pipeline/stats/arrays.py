"""The formulas share this array type and this way of adding up."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]


def ordered_sum(values: Array, axis: int) -> Array:
    """Add up along an axis from left to right, skipping NaN.

    NumPy's own sum works pairwise, so its last bit depends on the padding. An incremental run must
    equal a cold run to the last bit.
    """
    filled = np.where(np.isnan(values), 0.0, values)
    return np.take(np.cumsum(filled, axis=axis, out=filled), -1, axis=axis)
