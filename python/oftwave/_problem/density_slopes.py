"""How densities between the nodes change with those at the nodes, for a medium without interfaces.

The slopes are central differences of the interpolation itself, so they cannot drift from its rule.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._problem.faces import PERIODIC, Faces
from oftwave._problem.filters import Line, lines
from oftwave._problem.grid import Grid
from oftwave._problem.smooth import STENCIL, Interpolation, halfway

_STEP = 1e-6  # relative; the slopes are then good to about 1e-9


def times(matrix: Any, values: NDArray, axis: int) -> NDArray:
    """A sparse matrix applied along an axis."""
    moved = np.moveaxis(values, axis, 0)
    product = matrix @ moved.reshape(len(moved), -1)
    return np.moveaxis(product.reshape(-1, *moved.shape[1:]), 0, axis)


def picking(indices: NDArray, count: int) -> Any:
    """The sparse matrix that takes these of `count` values."""
    from scipy.sparse import csr_array

    rows = np.arange(len(indices) + 1)
    return csr_array((np.ones(len(indices)), indices, rows), (len(indices), count))


def _rule(line: Line, positions: NDArray, wraps: bool) -> tuple[Interpolation, NDArray]:
    """With the nodes that it reads."""
    margin = STENCIL * wraps
    rule = Interpolation(Line(line.count + 2 * margin, line.walls), positions + margin, True)
    return rule, (rule.stencils - margin) % line.count


def _slopes(rule: Interpolation, values: NDArray, axis: int, nodes: NDArray) -> Iterator[NDArray]:
    """Of the rule's results, by the value in each place of their stencils."""
    choices = np.concatenate([values, values * (1 + _STEP), values * (1 - _STEP)], axis)
    for place in range(STENCIL):
        shift = values.shape[axis] * (np.arange(STENCIL) == place)
        more, less = (rule(choices, axis, nodes + which * shift) for which in (1, 2))
        yield (more - less) / (2 * _STEP * values.take(nodes[:, place], axis))


class Between:
    """b = 1 / density along `axis`, at the `half_points` from -1 on."""

    def __init__(self, grid: Grid, faces: Faces, density: NDArray, axis: int) -> None:
        line, wraps = lines(grid, faces)[axis], faces[axis] == PERIODIC
        nodes = np.arange(line.count)
        positions = nodes + 0.5 if wraps else halfway(line, nodes).clip(min=0)
        self._rule, self._nodes = _rule(line, np.append(0, positions), wraps)
        self._density, self._axis = density, axis
        self.values = 1 / self._rule(density, axis, self._nodes)

    def _terms(self) -> Iterator[tuple[NDArray, NDArray]]:
        slopes = _slopes(self._rule, self._density, self._axis, self._nodes)
        return zip(self._nodes.T, slopes, strict=True)

    def push(self, change: NDArray) -> NDArray:
        """From a change of the density."""
        terms = (slope * change.take(nodes, self._axis) for nodes, slope in self._terms())
        return np.asarray(-(self.values**2) * sum(terms))

    def pull(self, by_b: NDArray) -> NDArray:
        """The transpose of `push`."""
        weights, axis = -(self.values**2) * by_b, self._axis
        count = self._density.shape[axis]
        return np.asarray(
            sum(times(picking(n, count).T, slope * weights, axis) for n, slope in self._terms())
        )


def at_points(grid: Grid, faces: Faces, density: NDArray, points: NDArray) -> Any:
    """The sparse matrix from a flat change of the density to its relative change at `points`."""
    from scipy.sparse import csr_array

    rules, places, count = [], np.zeros(len(points), int), len(points)
    for axis, cells in enumerate(((points - grid.origin) / grid.spacing).T):
        size, wraps = grid.shape[axis], faces[axis] == PERIODIC
        rule, nodes = _rule(Line(size), cells % size if wraps else cells.clip(0, size - 1), wraps)
        rules.append(rule)
        places = places[..., None] * size + nodes.reshape(count, *[1] * axis, STENCIL)
    patches, slopes = density.ravel()[places], np.ones(places.shape)
    rows = np.arange(count * STENCIL).reshape(count, STENCIL)
    for axis, rule in enumerate(rules):
        flat = patches.reshape(rows.size, *patches.shape[2:])
        stage = np.stack(list(_slopes(rule, flat, 0, rows)), 1)
        slopes *= stage.reshape(count, *[1] * axis, *stage.shape[1:])
        patches = rule(flat, 0, rows)
    entries = slopes.reshape(count, -1) / patches[:, None]
    starts = np.arange(count + 1) * entries.shape[1]
    return csr_array((entries.ravel(), places.ravel(), starts), (count, grid.size))
