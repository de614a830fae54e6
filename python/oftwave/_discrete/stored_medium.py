"""The core's copy of the medium. Solves and results refer to this one: it costs no memory of its
own, and it stays as it was when the user's arrays change."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete.slab import Slab
from oftwave._problem._blocks import gather, join
from oftwave._problem.coefficients import Coefficients
from oftwave._problem.grid import block_shape, row_blocks
from oftwave._problem.grid_medium import GridMedium, half_points
from oftwave._problem.patches import Box, Patches
from oftwave._problem.problem import Problem

# An incident wave's source is the contrast in m, which rounding must not swamp by this margin.
_WEAK_CONTRAST = 20


def _pick(values: NDArray, axis: int, first: int, stop: int) -> NDArray:
    """The entries in this range along `axis`, or beyond an end the nearest; a view if it can be."""
    if first >= 0 and stop <= values.shape[axis]:
        return values[(slice(None),) * axis + (slice(first, stop),)]
    return values.take(np.arange(first, stop), axis, mode="clip")


def _runs(indices: NDArray) -> list[slice]:
    """Of consecutive ones among sorted `indices`."""
    if not len(indices):
        return []
    gaps = np.flatnonzero(indices[1:] - indices[:-1] > 1).tolist()
    ends = zip([0, *(gap + 1 for gap in gaps)], [*gaps, -1], strict=True)
    return [slice(int(indices[first]), int(indices[last]) + 1) for first, last in ends]


class StoredMedium(GridMedium):
    """Fills the core's `domain` from the problem's medium. The core holds m / density, with
    densities relative to that at the first node."""

    def __init__(self, problem: Problem, slab: Slab, domain: Any) -> None:
        super().__init__(problem.grid, problem.faces, slab.rows)
        given, found = problem.medium, problem.survey
        self._slab, self._whole = slab, slab.view(domain.medium, 1)
        self._view = slab.view(domain.medium)[(slice(None), *slab.windows(slab.rows)[1])]
        self._first = max(slab.rows.start, slab.nodes[0].start)
        self.has_density, self._true_density = given.has_density, given.true_density()
        self.stagger = [
            axis.stagger * kh
            for axis, kh in zip(slab.axes, problem.kh, strict=True)
            if axis.stagger is not None
        ]
        self._b = [slab.view(domain.b(axis))[0] for axis in range(len(self.stagger))]
        self._ends: list[tuple[int, int, int, NDArray]] = []  # axis, node, first row, values
        self._density = Patches(self.grid, fill=1)
        self._exact: Patches | None = None
        self._extents: dict[tuple[complex, float], Box | None] = {}
        if isinstance(given, StoredMedium):  # of the same slab, in another precision or thread
            for mine, theirs in zip(
                [self._whole, *self._b], [given._whole, *given._b], strict=True
            ):
                mine[...] = theirs
            self._ends, self._density, self._exact = given._ends, given._density, given._exact
            self.density_unit = given.density_unit
            return
        rounding = np.finfo(self._whole.dtype).eps * found.greatest / problem.rtol
        if 0 < found.greatest - found.least < _WEAK_CONTRAST * rounding:
            corner = given.block(slice(0, 1)).m.flat[0]
            self._exact = Patches(self.grid, fill=corner)
        self.density_unit = found.density.first if found.density else 1.0
        self._load(given)
        given.forget()

    def _sources(self, axis: int, stagger: bool) -> NDArray:
        """For each of the core's entries along `axis`, the node or half point that it is from."""
        slab, nodes = self._slab, self.grid.shape[axis]
        span = range(slab.shape[axis]) if axis else slab.planes
        first, stop = (end - slab.axes[axis].margins[0] for end in (span.start, span.stop))
        if not stagger:
            return np.arange(first, stop).clip(0, nodes - 1)
        radius = len(self.stagger[axis])
        return half_points(np.arange(first - radius, stop + radius - 1), nodes, self.faces[axis])

    def _load(self, given: GridMedium) -> None:
        """Fill the slab and one plane on each side, continuing the edge values into the layers."""
        slab, view, grid = self._slab, self._whole, self.grid
        first = max(slab.planes.start - 1, 0) - slab.axes[0].margins[0]
        node_of = np.clip(first + np.arange(view.shape[1]), 0, grid.shape[0] - 1)
        nodes = [self._sources(axis, False) for axis in range(grid.ndim)]
        halves = [self._sources(axis, True) for axis in range(len(self._b))]
        is_needed = np.zeros(grid.shape[0], bool)
        is_needed[node_of] = is_needed[self.rows] = True
        if halves:
            is_needed[halves[0].clip(min=0)] = True
        for run in _runs(np.flatnonzero(is_needed)):  # two across a seam
            for rows in row_blocks(grid, run.start, run.stop, given.is_in_place):
                block = given.block(rows)
                low, high = node_of.searchsorted([rows.start, rows.stop])
                places = [node_of[low:high] - rows.start, *nodes[1:]]
                gather(self._keep(rows, block), places, view[:, low:high])
                for axis, points in enumerate(halves):
                    self._load_b(axis, rows, block, [*nodes[:axis], points, *nodes[axis + 1 :]])

    def _keep(self, rows: slice, block: Coefficients) -> NDArray:
        """Keep what the core will not hold, and return its m."""
        own = slice(max(rows.start, self.rows.start), min(rows.stop, self.rows.stop))
        local, m = slice(own.start - rows.start, max(own.stop - rows.start, 0)), block.m
        if self._exact and own.stop > own.start:
            self._exact.keep(own, m[local])
        if block.density is not None:
            density = (block.density / self.density_unit).astype(self._whole.dtype)
            m = m / density
            if own.stop > own.start:
                self._density.keep(own, density[local])
        for axis, kept in enumerate(self._slab.nodes):
            first = 0 if axis else rows.start
            for node in (kept.start - 1, kept.stop):
                if 0 <= node - first < m.shape[axis]:
                    face = m.take([node - first], axis)
                    self._ends.append((axis, node, rows.start if axis else node, face))
        return m

    def _load_b(self, axis: int, rows: slice, block: Coefficients, sources: list[NDArray]) -> None:
        assert block.b is not None and block.density is not None
        is_here = (np.maximum(sources[0], 0) >= rows.start) & (sources[0] < rows.stop)
        for planes in _runs(np.flatnonzero(is_here)):
            places = [sources[0][planes] - rows.start, *sources[1:]]
            out = self._b[axis][planes]
            gather(block.b[axis], places, out[None], self.density_unit)
            if (is_before := places[axis] < 0).any():  # the first node, as in `b_at`
                places[axis] = places[axis][is_before]
                edge = np.empty((1, *map(len, places)))
                gather(1 / block.density.take([0], axis), places, edge, self.density_unit)
                out[(slice(None),) * axis + (is_before,)] = edge[0]

    @property
    def is_in_place(self) -> bool:  # type: ignore[override]
        return len(self._view) == 1 and not (self.has_density or self._exact or self._ends)

    def extent(self, m: complex, density: float = 1.0) -> Box | None:
        if (m, density) not in self._extents:
            self._extents[m, density] = super().extent(m, density)
        return self._extents[m, density]

    def true_density(self) -> Callable[[NDArray], NDArray] | None:
        return self._true_density

    def density(self, rows: slice) -> NDArray:
        return self._density.filled(rows, self._whole.dtype)

    def _stored_b(self, axis: int, rows: slice, before: int, after: int) -> NDArray:
        """From `before` half points before the first node's on, to `after` after the last's."""
        values, slab = self._b[axis], self._slab
        for other, operator in enumerate(slab.axes):
            span = slice(0, operator.nodes) if other else rows
            first, stop = span.start, span.stop
            shift = operator.margins[0] - (0 if other else slab.planes.start)
            if other == axis:
                first, stop, shift = first - before, stop + after, shift + len(self.stagger[axis])
            values = _pick(values, other, first + shift, stop + shift)
        return values

    def wide_b(self, axis: int, rows: slice) -> NDArray:
        radius = len(self.stagger[axis])
        return self._stored_b(axis, rows, radius, radius - 1)

    def block(self, rows: slice) -> Coefficients:
        m = self._exact.filled(rows) if self._exact else self._m(rows)
        if not self.has_density:
            return Coefficients(m, m)
        density = self.density(rows)
        m = m if self._exact else m * density
        b = tuple(self._stored_b(axis, rows, 0, 0) for axis in range(self.grid.ndim))
        return Coefficients(m, m, density, b)

    def _m(self, rows: slice) -> NDArray:
        grid = self.grid
        start = max(rows.start, self._first)
        both = self._view[:, start - self._first : max(rows.stop - self._first, 0)]
        block = join(both) if len(both) == 2 else both[0]
        if not self._ends:
            return block
        out = np.empty(block_shape(grid, rows), block.dtype)
        out[(slice(start - rows.start, start - rows.start + len(block)), *self._slab.nodes[1:])] = (
            block
        )
        for axis, node, first, face in self._ends:
            low, high = max(first, rows.start), min(first + len(face), rows.stop)
            if low < high:
                index = [
                    slice(low - rows.start, high - rows.start),
                    *[slice(None)] * (grid.ndim - 1),
                ]
                if axis:
                    index[axis] = slice(node, node + 1)
                values = face[low - first : high - first]
                out[tuple(index)] = values if len(both) == 2 else values.real
        return out
