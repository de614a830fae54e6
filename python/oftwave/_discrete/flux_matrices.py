"""One axis of the core's flux form as sparse matrices, for its derivative by b.

With b at the core's half points, the axis adds to the operator

    divergence (b gradient u) + diagonal (mean b) u + sum over the ends of on_face(b) taps u.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete.axes import AxisOperator
from oftwave._problem.density_slopes import times


def _sparse(values: NDArray, columns: NDArray, count: int) -> Any:
    """Row i has `values[t, i]` in the `columns[t, i]` that lie among `count`."""
    from scipy.sparse import csr_array

    values, columns, rows = np.broadcast_arrays(values, columns, np.arange(columns.shape[1]))
    kept = (columns >= 0) & (columns < count) & (values != 0)
    return csr_array((values[kept], (rows[kept], columns[kept])), (columns.shape[1], count))


def _gradient(axis: AxisOperator, difference: NDArray) -> Any:
    size, depth = axis.size, len(difference) - 1
    nodes = np.arange(size + depth) + np.arange(-depth, 1)[:, None]
    if axis.bands:
        return _sparse(axis.bands[0], nodes, size)
    if axis.phase is not None:
        return _sparse(difference * complex(axis.phase) ** (nodes // size), nodes % size, size)
    assert axis.ghosts is not None
    images, signs = (
        np.insert(part, depth, inner)[nodes + depth]
        for part, inner in zip(axis.ghosts, (np.arange(size), np.ones(size)), strict=True)
    )
    return _sparse(difference * signs, images, size)


class FluxMatrices:
    """Along axis `index`, where the core has `b`. An incident wave's slope, per cell, is
    differenced on the grid alone and without images, as `contrast_source` does."""

    def __init__(self, index: int, axis: AxisOperator, kh: float, b: NDArray) -> None:
        from scipy.sparse import csr_array

        assert axis.stagger is not None
        self._index, self._b, size, radius = index, b, axis.size, len(axis.stagger)
        difference = np.concatenate([-axis.stagger[::-1], axis.stagger])[:, None]
        points, count = np.arange(size) + np.arange(2 * radius)[:, None], b.shape[index]
        self._gradient = _gradient(axis, difference)
        rows = axis.bands[1] if axis.bands else difference * axis.scale
        self._divergence = _sparse(rows, points, count)
        self._mean = _sparse(axis.flux_diagonal / 2, points[radius - 1 : radius + 1], count)
        nodes = np.arange(size) - axis.margins[0]
        rows = difference * ((nodes >= 0) & (nodes < axis.nodes)) / kh
        if axis.bands:
            rows = rows * np.where(nodes, (points - radius + 0.5) / np.maximum(nodes, 1), 2)
        self._of_slope = _sparse(rows, points, count)
        self._ends = []
        for is_low, near in ((True, (radius, radius + 1)), (False, (-radius - 1, -radius - 2))):
            if taps := [tap for tap in axis.taps if (tap[0] + tap[1] < size) == is_low]:
                i, j, values = zip(*taps, strict=True)
                self._ends.append((csr_array((values, (i, j)), (size, size)), near))

    def _taps(self, u: NDArray) -> Iterator[tuple[int, NDArray]]:
        """For the half points near each end: the change of the taps' product by b there."""
        for taps, near in self._ends:
            nearest, after = (self._b.take([point], self._index).astype(float) for point in near)
            product = times(taps, u, self._index) * (2 * nearest / (nearest + after) ** 2)
            yield near[0], product * (nearest + 2 * after)
            yield near[1], product * -nearest

    def push(self, u: NDArray, slope: NDArray | None, db: NDArray) -> NDArray:
        """What a change of b adds to the operator's product with u, less the wave's source."""
        index = self._index
        total = times(self._divergence, db * times(self._gradient, u, index), index)
        total += times(self._mean, db, index) * u
        for point, product in self._taps(u):
            total += product * db.take([point], index)
        return total if slope is None else total + times(self._of_slope, db * slope, index)

    def pull(self, u: NDArray, slope: NDArray | None, adjoint: NDArray) -> NDArray:
        """The transpose of `push`."""
        index = self._index
        total = times(self._divergence.T, adjoint, index) * times(self._gradient, u, index)
        total += times(self._mean.T, adjoint * u, index)
        for point, product in self._taps(u):
            np.moveaxis(total, index, 0)[point] += (adjoint * product).sum(index)
        return total if slope is None else total + times(self._of_slope.T, adjoint, index) * slope
