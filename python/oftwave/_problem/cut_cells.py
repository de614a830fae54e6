"""The coefficients of a medium with interfaces of any shape.

The filtered medium is the medium at the nodes, and what the filter makes of two sparse things: the
jumps from each node's side of the interfaces to the next node's, and the pieces of each cut cell
that lie on another side than its node. Both are differences between the two sides at one place, so
whatever is smooth passes unchanged.

Between the nodes, the logarithm of the density is filtered. Its kernel overshoots just so far that
the integrals across an interface of both the density and its inverse stay right, which the flux
across and the flux along it need. So no normal is needed, and b is positive.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oftwave._problem import _separable
from oftwave._problem._regions import Cutter
from oftwave._problem.filters import (
    DEGREES,
    FOR_M,
    INSET,
    JUMP,
    LOG_KERNELS,
    PLAIN,
    REACH,
    RIPPLE_KERNEL,
    SAME,
    Kernel,
    Line,
    cell_weights,
    log_weight,
    ripple_share,
)
from oftwave._problem.flat_faces import with_density
from oftwave._problem.grid import Grid
from oftwave._problem.medium import Medium, Traits, checked_values, evaluate
from oftwave._problem.probe import Arrays, Atlas, Probe, coordinates
from oftwave._problem.scene import Scene, three
from oftwave._problem.smooth import STENCIL, NodeValues
from oftwave._problem.sparse import Sparse
from oftwave._problem.tensor import Window

# Nodes are looked up this many cells off, so that none falls between two shapes that abut.
NUDGES = (1e-8, 0.618e-8, 0.382e-8)
_BATCH_PIECES = 2**17  # 20 MB of moments


def _degrees(ndim: int) -> NDArray:
    """Of the moments that describe a piece: the constant, the linear ones, and the rest."""
    every = itertools.product(*(range(DEGREES if axis < ndim else 1) for axis in (2, 1, 0)))
    kept = [degrees[::-1] for degrees in every if sum(degrees) < DEGREES]
    return np.array(sorted(kept, key=sum), np.intc)


def _cells(line: Line, nodes: slice, nudge: float) -> Arrays:
    """The cells that can reach `nodes`, numbered as by `cell_weights`; their edges and nodes."""
    cells = np.arange(max(nodes.start - REACH, 0), min(nodes.stop + REACH + 2, line.count + 2))
    low, high = line.extent
    edges = (np.append(cells, cells[-1] + 1) - 1.5).clip(low + 2 * INSET, high - 2 * INSET)
    points = (cells - 1 + nudge).clip(low + 3 * INSET, high - 3 * INSET)
    if cells[0] == 0:
        edges[0], points[0] = low + INSET, low + 1.5 * INSET
    if cells[-1] == line.count + 1:
        edges[-1], points[-1] = high - INSET, high - 1.5 * INSET
    return cells, edges, points


def _fields(m: NDArray, density: NDArray | None) -> list[NDArray]:
    """What is filtered: m, and with a density m / density, 1 / density and its logarithm."""
    return [m] if density is None else [m, m / density, 1 / density, np.log(density)]


def _differences(fields: list[NDArray], others: list[NDArray]) -> list[NDArray]:
    """Of `_fields`. With a density: of m, and the shares of FOR_M, RIPPLE_KERNEL, PLAIN and the two
    LOG_KERNELS."""
    differences = [a - b for a, b in zip(fields, others, strict=True)]
    if len(fields) == 1:
        return differences
    m, weighted, inverse, jump = differences
    ripple, weight = ripple_share(jump) * (fields[1] + others[1]) / 2, log_weight(jump)
    return [m, weighted - ripple, ripple, inverse, (1 + weight) * jump, -weight * jump]


class _CutCells:
    """The interfaces that can reach the nodes in `window`."""

    def __init__(
        self, medium: Medium, scene: Scene, grid: Grid, lines: Sequence[Line], window: Window
    ) -> None:
        self._medium, self._grid, self._lines, self._window = medium, grid, lines, window
        self._cells, self._edges, points = zip(*map(_cells, lines, window, NUDGES), strict=True)
        self._points = coordinates(grid, points)
        self._shape = tuple(map(len, self._cells))
        self._values = NodeValues(grid, lines, window[0], max(REACH + 2, STENCIL))
        self._atlas, self._degrees = Atlas(scene.outlines), _degrees(grid.ndim)
        self._terms = len(self._degrees) + grid.ndim

        edges = coordinates(grid, self._edges)
        regions, cuts = self._atlas.regions.cover(*three(edges, [-0.5, 0.5]))
        self._regions = regions.reshape(self._shape)
        self._mixed = np.zeros((1,) * grid.ndim, bool)
        for lattice in scene.lattices:
            self._mixed = self._mixed | lattice._mixed(edges)
        planes = three(scene.planes, [])
        cutter = Cutter(
            self._atlas.regions,
            three(edges, [-0.5, 0.5]),
            three(self._points, [0.0]),
            planes,
            self._degrees,
        )
        boxes = math.prod(
            1 + np.diff(np.searchsorted(along, x)).max()
            for along, x in zip(planes, edges, strict=False)
        )
        self._sources = [
            self._from_pieces(*cutter.cut(regions, *batch))
            for batch in self._batches(cuts, max(_BATCH_PIECES // boxes, 1))
        ]
        self._jumps = [self._from_jumps(axis) for axis in range(grid.ndim)]

    def _batches(self, cuts: NDArray, size: int) -> Iterator[Arrays]:
        """The arguments of `Cutter.cut`, for `size` cells at a time."""
        cells, outlines = cuts[np.argsort(cuts[:, 0], kind="stable")].T.copy()
        is_cut = np.broadcast_to(self._mixed, self._shape).flatten()
        is_cut[cells] = True
        distinct = np.flatnonzero(is_cut)
        first = np.append(np.searchsorted(cells, distinct), len(cells))
        for start in range(0, len(distinct), size):
            yield distinct[start : start + size], first[start : start + size + 1], outlines

    def _probe(self, indices: Arrays, points: Arrays, regions: NDArray) -> Probe:
        read = self._values.linear(indices)
        return Probe(self._grid, indices, read, points, regions, self._atlas)

    def _nodes(self, cells: Arrays) -> Arrays:
        parts = zip(self._cells, cells, self._lines, strict=True)
        return tuple((numbers[i] - 1).clip(0, line.count - 1) for numbers, i, line in parts)

    def _side_of(self, cells: Arrays, indices: Arrays) -> Probe:
        """At `indices`, on the side of the interfaces that the nodes of `cells` are on."""
        points = tuple(x[i] for x, i in zip(self._points, cells, strict=True))
        return self._probe(indices, points, self._regions[cells])

    def _unchecked(self, probe: Probe) -> list[NDArray]:
        has_density = Traits.DENSITY in self._medium._traits
        density = evaluate(self._medium, probe, True) if has_density else None
        return _fields(evaluate(self._medium, probe), density)

    def _from_pieces(self, labels: NDArray, moments: NDArray) -> tuple[NDArray, list[NDArray]]:
        """The cells that have pieces, and for each field the moments of its excess in them."""
        cells = np.unravel_index(labels[:, 0], self._shape)
        centroids = tuple(
            edges[i] + (edges[i + 1] - edges[i]) * (0.5 + moments[:, 1 + axis] / moments[:, 0] / 6)
            for axis, (edges, i) in enumerate(zip(self._edges, cells, strict=True))
        )
        probe = self._probe(centroids, coordinates(self._grid, centroids), labels[:, 1])
        own = _fields(*checked_values(self._medium, probe))
        other = self._unchecked(self._side_of(cells, centroids))
        first = np.flatnonzero(np.diff(labels[:, 0], prepend=-1))
        layout = np.append(first, len(labels)), np.arange(len(labels))
        excesses = (np.broadcast_to(one, len(labels)) for one in _differences(own, other))
        sums = [Sparse(*layout, excess)(moments) for excess in excesses]
        return labels[first, 0], sums

    def _from_jumps(self, axis: int) -> tuple[NDArray, list[NDArray], list[NDArray]]:
        """The cells whose next node is on another side; each field's jump, and its growth."""
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        differs = self._regions[low] != self._regions[high]
        if self._mixed.any():
            mixed = np.broadcast_to(self._mixed, self._shape)
            differs |= mixed[low] | mixed[high]
        below = np.unravel_index(np.flatnonzero(differs), differs.shape)
        above = (*below[:axis], below[axis] + 1, *below[axis + 1 :])

        def jumps(cells: Arrays) -> list[NDArray]:
            nodes = self._nodes(cells)
            sides = (self._unchecked(self._side_of(side, nodes)) for side in (above, below))
            return _differences(*sides)

        first = jumps(below)
        second = jumps(above) if Traits.VARIES in self._medium._traits else first
        means = [(a + b) / 2 for a, b in zip(first, second, strict=True)]
        growths = [b - a for a, b in zip(first, second, strict=True)]
        return np.ravel_multi_index(below, self._shape), means, growths

    def _amplitudes(self, cells: NDArray, field: int) -> NDArray:
        """For each of `cells`, the moments of `field` and then its jumps along each axis."""
        parts = [sums[field] for _, sums in self._sources] + [one[1][field] for one in self._jumps]
        amplitudes = np.zeros((len(cells), self._terms), np.result_type(*{p.dtype for p in parts}))
        for some, sums in self._sources:
            amplitudes[np.searchsorted(cells, some), : len(self._degrees)] = sums[field]
        for axis, (some, means, growths) in enumerate(self._jumps):
            rows = np.searchsorted(cells, some)
            amplitudes[rows, len(self._degrees) + axis] = means[field]
            # A sum over nodes misses this much of the integral of a jump that grows.
            amplitudes[rows, 0] -= growths[field] / 24
        return amplitudes

    def _spreader(self, cells: NDArray) -> Callable[[NDArray, Kernel, int | None], NDArray]:
        """Gives the change at the nodes, or between them along an axis, from amplitudes."""
        ndim = self._grid.ndim
        slots = [0, 2] if ndim == 2 else list(range(ndim))  # the fastest axis must be a real one
        jumps = [[0] * axis + [JUMP] + [SAME] * (ndim - 1 - axis) for axis in range(ndim)]
        kinds = np.zeros((self._terms, 3), np.intc)
        kinds[:, slots] = [*self._degrees[:, :ndim], *jumps]
        places = np.zeros((len(cells), 3), np.intp)
        places[:, slots] = np.transpose(np.unravel_index(cells, self._shape))
        shape = np.ones(3, int)
        shape[slots] = [nodes.stop - nodes.start for nodes in self._window]
        zero = np.zeros(1, np.intp)
        absent = _separable.Weights(zero, zero, np.eye(1, 2 * REACH + 1, REACH)[None])

        def spread(amplitudes: NDArray, kernel: Kernel, between: int | None) -> NDArray:
            weights = [absent] * 3
            for axis, slot in enumerate(slots):
                line, first = self._lines[axis], self._window[axis].start
                centers, *table = cell_weights(line, kernel, axis == between, self._cells[axis])
                weights[slot] = _separable.Weights(centers - first, *table)
            out = np.zeros(shape)
            _separable.spread(out, places, np.ascontiguousarray(amplitudes.real), kinds, *weights)
            if np.iscomplexobj(amplitudes):
                imag = np.zeros(shape)
                _separable.spread(imag, places, amplitudes.imag.copy(), kinds, *weights)
                out = out + 1j * imag
            return out.reshape(shape[slots])

        return spread

    def _at_nodes(self) -> Probe:
        own = tuple(
            slice(nodes.start + 1 - cells[0], nodes.stop + 1 - cells[0])
            for nodes, cells in zip(self._window, self._cells, strict=True)
        )
        indices = np.ix_(*(np.arange(nodes.start, nodes.stop) for nodes in self._window))
        points = np.ix_(*(x[part] for x, part in zip(self._points, own, strict=True)))
        read = self._values.at_nodes
        return Probe(self._grid, indices, read, points, self._regions[own], self._atlas)

    def _averaged(self, m: NDArray, shape: tuple[int, ...]) -> NDArray:
        nominal = np.broadcast_to(m, shape).astype(np.result_type(m, float), order="C")
        for cells, sums in self._sources:
            parts = zip(
                self._cells, np.unravel_index(cells, self._shape), self._window, strict=True
            )
            nodes = np.array([numbers[i] - 1 - part.start for numbers, i, part in parts])
            inside = ((nodes >= 0) & (shape > nodes.T).T).all(axis=0)
            nominal = nominal.astype(np.result_type(nominal, sums[0]), copy=False)
            nominal[tuple(nodes[:, inside])] += sums[0][inside, 0]
        return nominal

    def coefficients(self) -> list[NDArray]:
        probe = self._at_nodes()
        m, density = checked_values(self._medium, probe)
        nominal = self._averaged(m, probe.shape)
        is_source = np.zeros(self._regions.size, bool)
        for some in (*self._sources, *self._jumps):
            is_source[some[0]] = True
        cells = np.flatnonzero(is_source)
        spread = self._spreader(cells)
        if density is None:
            return [m + spread(self._amplitudes(cells, 0), FOR_M, None), nominal]
        weighted = spread(self._amplitudes(cells, 1), FOR_M, None)
        weighted += spread(self._amplitudes(cells, 2), RIPPLE_KERNEL, None)
        inverse = spread(self._amplitudes(cells, 3), PLAIN, None)
        filtered_m, filtered_density = with_density(m, density, weighted, inverse)
        logarithms, b = [-self._amplitudes(cells, field) for field in (4, 5)], []
        for axis in range(self._grid.ndim):
            if Traits.VARIES in self._medium._traits:
                between = replace(probe, read=self._values.between(axis))
                density = evaluate(self._medium, between, True)
            change = spread(logarithms[0], LOG_KERNELS[0], axis)
            change += spread(logarithms[1], LOG_KERNELS[1], axis)
            b.append(np.divide(np.exp(change, out=change), density, out=change))
        return [filtered_m, nominal, filtered_density, *b]


def cut_coefficients(
    medium: Medium, scene: Scene, grid: Grid, lines: Sequence[Line], window: Window
) -> list[NDArray]:
    """The fields of `Coefficients` in a row. If the medium varies, `window` has whole rows."""
    return _CutCells(medium, scene, grid, lines, window).coefficients()
