"""Arrays between the grid and the unknowns, which have an axis' `margins` more at its ends."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Widths = Sequence[tuple[int, int]]


def _cut(values: NDArray, widths: Widths) -> NDArray:
    return values[tuple(slice(max(-low, 0), min(high, 0) or None) for low, high in widths)]


def resize(values: NDArray, widths: Widths) -> NDArray:
    """Pad with zeros, or cut where a width is negative."""
    return np.pad(_cut(values, widths), np.maximum(widths, 0))


def continued(values: NDArray, widths: Widths) -> NDArray:
    """Likewise with the edge values, as a medium goes on into the layers."""
    return np.pad(_cut(values, widths), np.maximum(widths, 0), "edge")


def folded(values: NDArray, widths: Widths) -> NDArray:
    """The transpose of `continued`. It overwrites `values`."""
    for axis, (low, high) in enumerate(widths):
        along = np.moveaxis(values, axis, 0)
        if low > 0:
            along[low] += along[:low].sum(axis=0)
        if high > 0:
            along[-high - 1] += along[-high:].sum(axis=0)
    return resize(values, [(-low, -high) for low, high in widths])
