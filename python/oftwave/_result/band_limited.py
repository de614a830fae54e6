"""Values, slopes and integrals along one axis, exact for the waves in a band.

Positions are in cells from node 0, and wavenumbers in radians per cell. The weights are centred,
so near a face they reach nodes beyond it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oftwave._problem.sparse import Sparse
from oftwave._sources.placement import Placement

Response = Callable[[NDArray], NDArray]

_LEAST_BAND = 1.0  # leaves room for the near fields on a fine grid
_MARGIN = 1.05  # over the waves' band, for a slightly lossy or dispersed wave
WIDEST_PRODUCT = 2.4  # that of two opposed waves of 5.2 points; a wider one needs long weights
_MOST_HALF_WIDTH = 24
_SHARE = 0.1  # of the placement's tolerance, since a power takes several of these steps


class Weights(NamedTuple):
    """A sparse `matrix` with a column for each of the `nodes`."""

    nodes: NDArray[np.intp]
    matrix: Sparse

    @classmethod
    def of(cls, rows: NDArray, nodes: NDArray, values: NDArray, count: int) -> "Weights":
        """From entries that broadcast together; those that meet are added."""
        rows, nodes, values = (part.ravel() for part in np.broadcast_arrays(rows, nodes, values))
        used, columns = np.unique(nodes, return_inverse=True)
        return cls(used, Sparse.of(rows, columns, values, count))

    def __call__(self, values: NDArray, axis: int, held: NDArray | None = None) -> NDArray:
        """Along `axis` of `values`, which are at the sorted nodes `held`, or else at `nodes`."""
        if held is not None and len(held) != len(self.nodes):
            values = values.take(np.searchsorted(held, self.nodes), axis)
        return values if self.matrix.is_identity(len(self.nodes)) else self.matrix(values, axis)


@dataclass(frozen=True)
class Band:
    """The wavenumbers up to `limit`, to be served within `tolerance`."""

    limit: float
    tolerance: float

    @classmethod
    def of_field(cls, placement: Placement, axis: int, least: float = _LEAST_BAND) -> "Band":
        limit = min(max(_MARGIN * placement.band[axis], least), 3.0)
        return cls(limit, max(_SHARE * placement.tolerance, 1e-10))

    @classmethod
    def of_products(cls, placement: Placement, axis: int, parts: int = 1) -> "Band":
        """Of two fields, with each cell cut in `parts`."""
        field = cls.of_field(placement, axis, _LEAST_BAND / 2)
        return cls(min(2 * field.limit / parts, WIDEST_PRODUCT), field.tolerance)

    @property
    def reach(self) -> int:
        """A fit to n nodes on each side errs by about tan(limit / 4)**(2 n)."""
        wanted = math.log(self.tolerance) / (2 * math.log(math.tan(self.limit / 4)))
        return min(math.ceil(wanted), _MOST_HALF_WIDTH)

    def fit(
        self, nodes: NDArray, positions: NDArray, response: Response | None, damping: float = 0
    ) -> NDArray:
        """For each position, the weights on `nodes` that multiply each wave by its `response`."""
        count = 2 * len(nodes) + 8
        waves = self.limit * np.cos((np.arange(count) + 0.5) * np.pi / count)[:, None]
        known, wanted = np.exp(1j * waves * nodes), np.exp(1j * waves * positions)
        wanted = wanted * response(waves) if response else wanted
        known = np.vstack([known, damping * math.sqrt(count) * np.eye(len(nodes))])
        wanted = np.vstack([wanted, np.zeros((len(nodes), len(positions)))])
        return np.linalg.lstsq(known, wanted, rcond=1e-13)[0].real.T

    def _centred(self, cells: NDArray, response: Response | None) -> tuple[NDArray, NDArray]:
        nearest = np.floor(cells + 0.5).astype(np.intp)
        offsets = np.arange(-self.reach, self.reach + 1)
        shifts, which = np.unique(cells - nearest, return_inverse=True)
        weights = self.fit(offsets, shifts, response)
        if shifts[0] == -0.5:  # symmetric weights, which a wall's image cancels exactly
            weights[0] = np.append(self.fit(offsets[:-1], shifts[:1], response), 0)
        return nearest[:, None] + offsets, weights[which]

    def values(self, cells: NDArray) -> Weights:
        if (cells == cells.round()).all():
            return _weights(cells.astype(np.intp)[:, None], np.ones(1))
        return _weights(*self._centred(cells, None))

    def slopes(self, cells: NDArray) -> Weights:
        """Per cell."""
        return _weights(*self._centred(cells, lambda waves: 1j * waves))

    def means(self, cells: NDArray) -> Weights:
        """Over the cell around each position. They are exact for a constant."""
        nodes, weights = self._centred(cells, lambda waves: np.sinc(waves / (2 * np.pi)))
        return _weights(nodes, weights / weights.sum(axis=1, keepdims=True))

    def integral(self, low: float, high: float) -> tuple[NDArray[np.intp], NDArray]:
        """Nodes and their weights. An integral up to a position is the `means` there of the sums
        up to each half point."""
        ends = self.means(np.array([low, high]) - 0.5)
        nodes = np.arange(ends.nodes[0], ends.nodes[-1] + 1)
        steps = np.zeros(len(nodes))
        steps[ends.nodes - nodes[0]] = np.array([-1, 1]) @ ends.matrix(np.eye(len(ends.nodes)))
        return nodes[1:], np.cumsum(steps[::-1])[::-1][1:]


def _weights(nodes: NDArray, values: NDArray) -> Weights:
    return Weights.of(np.arange(len(nodes))[:, None], nodes, values, len(nodes))
