"""Sparse matrices that act along one axis of an array.

SciPy's take longer to import than a small problem takes to solve, and need that axis first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oftwave._problem import _separable
from oftwave._problem.smooth import as_three_axes


class Sparse(NamedTuple):
    """Row i has the entries from `starts[i]` to `starts[i + 1]`; those that meet add up."""

    starts: NDArray[np.intp]
    columns: NDArray[np.intp]
    weights: NDArray

    @classmethod
    def of(cls, rows: NDArray, columns: NDArray, weights: NDArray, count: int) -> "Sparse":
        """With `count` rows, from entries in any order."""
        order = np.argsort(rows, kind="stable")
        return cls(rows[order].searchsorted(np.arange(count + 1)), columns[order], weights[order])

    def is_identity(self, size: int) -> bool:
        if not len(self.starts) - 1 == len(self.columns) == size:
            return False
        nodes = np.arange(size)
        return bool(
            np.all((self.starts[:-1] == nodes) & (self.columns == nodes) & (self.weights == 1))
        )

    def __call__(self, values: NDArray, axis: int = 0) -> NDArray:
        """The product, in double precision."""
        shape = (*values.shape[:axis], len(self.starts) - 1, *values.shape[axis + 1 :])
        if not values.size:
            return np.zeros(shape, np.result_type(values, self.weights, float))
        lines = as_three_axes(values, axis)

        def product(weights: NDArray) -> NDArray:
            weights = np.ascontiguousarray(weights, float)
            found = _separable.combine(lines, self.starts, self.columns, weights)
            return found.view(np.result_type(values, float)).reshape(shape)

        real = product(self.weights.real)
        return real + 1j * product(self.weights.imag) if np.iscomplexobj(self.weights) else real
