"""Values that are given at the nodes, read between the nodes."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from oftwave._problem import _separable
from oftwave._problem.arrays import compact
from oftwave._problem.filters import Line
from oftwave._problem.grid import Grid, block_shape
from oftwave._problem.medium import Medium
from oftwave._problem.probe import Arrays, Probe, Read

STENCIL = 8
_KEPT = 8  # blocks of values; a medium seldom has more parts that vary


def as_three_axes(values: NDArray, axis: int) -> NDArray:
    """Contiguous real values with `axis` in the middle; an imaginary part joins the last axis."""
    values = np.ascontiguousarray(values, np.result_type(values, float))
    return values.reshape(math.prod(values.shape[:axis]), values.shape[axis], -1).view(float)


class Interpolation:
    """Along `line` at `positions` in cells: of order 8 where the values are smooth, and linear,
    so without ringing, near jumps. It reads the nodes `stencils`. For a `density` the result
    is differentiable in the values."""

    def __init__(self, line: Line, positions: NDArray, density: bool = False) -> None:
        self._is_density = density
        last, offsets = line.count - 1, np.arange(STENCIL)
        below = np.floor(positions).astype(np.intp).clip(0, max(last - 1, 0))
        first = below - (STENCIL // 2 - 1)
        if line.count >= STENCIL:
            low, high = line.walls
            first = first.clip(-STENCIL if low else 0, last if high else line.count - STENCIL)
        nodes = abs(first[:, None] + offsets) % max(2 * last, 1)
        self.stencils = np.minimum(nodes, 2 * last - nodes)
        self._left, self._shares = below - first, positions - below
        if line.count < STENCIL and not all(line.walls):
            used = (offsets == self._left[:, None]) | (offsets == self._left[:, None] + 1)
            self._weights = used * (1 - abs((positions - first)[:, None] - offsets))
            return
        self._weights = np.ones(nodes.shape)
        for node, other in itertools.permutations(range(STENCIL), 2):
            self._weights[:, node] *= (positions - first - other) / (node - other)

    def __call__(self, values: NDArray, axis: int, stencils: NDArray | None = None) -> NDArray:
        """`stencils` replace the nodes' numbers if `values` do not hold the whole line."""
        stencils = self.stencils if stencils is None else stencils
        rule = self._weights, self._left, self._shares, self._is_density
        result = _separable.interpolate(as_three_axes(values, axis), stencils, *rule)
        shape = (*values.shape[:axis], len(stencils), *values.shape[axis + 1 :])
        return result.view(np.result_type(values, float)).reshape(shape)


def halfway(line: Line, nodes: NDArray) -> NDArray:
    """The positions half a cell after `nodes`; the last is mirrored in a wall, or else the node."""
    return np.minimum(nodes + 0.5, line.count - 1 - 0.5 * line.walls[1])


def node_indices(grid: Grid, rows: slice) -> Arrays:
    return np.ix_(np.arange(rows.start, rows.stop), *map(np.arange, grid.shape[1:]))


def _on_rows(grid: Grid, rows: slice, medium: Medium, density: bool) -> NDArray:
    if not density:
        return compact(medium.sample(grid, rows))
    probe = Probe(grid, node_indices(grid, rows), functools.partial(_on_rows, grid, rows))
    return compact(np.broadcast_to(medium._at(probe, True), block_shape(grid, rows)))


class NodeValues:
    """Ways to `Read` models without interfaces, from their values within `halo` of `rows`."""

    def __init__(self, grid: Grid, lines: Sequence[Line], rows: slice, halo: int) -> None:
        self._lines = lines
        self._first = max(rows.start - halo, 0)
        self._rows = slice(rows.start - self._first, rows.stop - self._first)
        held = slice(self._first, min(rows.stop + halo, grid.shape[0]))
        self._held: Callable[..., NDArray] = functools.lru_cache(_KEPT)(
            functools.partial(_on_rows, grid, held)
        )

    def at_nodes(self, medium: Medium, density: bool) -> NDArray:
        values = self._held(medium, density)
        return values if len(values) == 1 else values[self._rows]

    def between(self, axis: int) -> Read:
        """Half a cell on along `axis`; beyond the last node the values continue or are mirrored."""
        line = self._lines[axis]
        nodes = np.arange(line.count)
        if axis == 0:
            nodes = np.arange(self._rows.start, self._rows.stop) + self._first
        positions = halfway(line, nodes)

        def read(medium: Medium, density: bool) -> NDArray:
            values = self.at_nodes(medium, density) if axis else self._held(medium, density)
            if values.shape[axis] == 1:
                return values
            along = Interpolation(line, positions, density)
            return along(values, axis, along.stencils - (0 if axis else self._first))

        return read

    def linear(self, indices: Arrays) -> Read:
        """At scattered fractional `indices`."""

        def read(medium: Medium, density: bool) -> NDArray:
            from scipy import ndimage

            values = self._held(medium, density)
            local = np.array([indices[0] - self._first, *indices[1:]], float)
            local = local.clip(0, np.array(values.shape)[:, None] - 1)
            if (local == np.rint(local)).all():
                return values[tuple(local.astype(int))]
            kind = np.result_type(values, float)
            return ndimage.map_coordinates(values, local, kind, order=1, mode="nearest")

        return read

    def precise(self, indices: Arrays) -> Read:
        """The same, at the order of `Interpolation`."""

        def read(medium: Medium, density: bool) -> NDArray:
            values = self._held(medium, density)
            pairs = zip(self._lines, indices, strict=True)
            along = [Interpolation(*pair, density) for pair in pairs]
            nodes = []
            for axis, one in enumerate(along):
                shape = [-1] + [STENCIL if other == axis else 1 for other in range(len(along))]
                local = one.stencils - (0 if axis else self._first)
                nodes.append(local.clip(0, values.shape[axis] - 1).reshape(shape))
            patches = values[tuple(nodes)]
            for one in along:
                rows = np.arange(one.stencils.size).reshape(one.stencils.shape)
                patches = one(patches.reshape(rows.size, *patches.shape[2:]), 0, rows)
            return patches

        return read
