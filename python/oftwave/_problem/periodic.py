"""Media on periodic axes.

The medium is written out as an ordinary one that repeats, on a grid with a margin around the cell.
So all that filters or interpolates a medium serves here as it is, and at the same order.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oftwave._problem.arrays import BadValueError, compact
from oftwave._problem.coefficients import (
    Coefficients,
    density_at,
    discretise,
    has_density,
    has_interfaces,
)
from oftwave._problem.faces import PERIODIC, Faces
from oftwave._problem.filters import REACH
from oftwave._problem.grid import Grid, block_shape
from oftwave._problem.lattices import Lattice
from oftwave._problem.medium import Composite, Medium, Traits, own, walk
from oftwave._problem.shapes import Luneburg, Shape
from oftwave._problem.stack import plain_model
from oftwave._problem.tensor import Window

_MARGIN = REACH + 2  # nodes; the filters feel a face no further
_ROUNDING = 1e-6  # of a period; spacings in files often have single precision
_MOST_PERIODS = 100  # that one polygon may span, since each is another outline in every cell


def periods(grid: Grid, faces: Faces) -> list[float]:
    """Of each axis, or 0 where it is not periodic."""
    axes = zip(grid.shape, grid.spacing, faces, strict=True)
    return [nodes * h * (ends == PERIODIC) for nodes, h, ends in axes]


def spans(grid: Grid, faces: Faces) -> NDArray:
    """The length of the box along each axis: its period, or from its first node to its last."""
    return np.maximum(periods(grid, faces), np.ptp(grid.bounds, axis=1))


def same_box(grid: Grid, faces: Faces, shape: NDArray) -> Grid:
    """The grid of this `shape` with the same bounds or, on periodic axes, the same period."""
    cells = shape - [ends != PERIODIC for ends in faces]
    spacing = np.where(cells > 0, spans(grid, faces) / np.maximum(cells, 1), grid.spacing)
    return Grid(shape.tolist(), spacing, grid.origin)


def widened(grid: Grid, margins: Sequence[int]) -> Grid:
    """With so many more nodes at both ends of each axis."""
    more = np.array(margins)
    return Grid((grid.shape + 2 * more).tolist(), grid.spacing, grid.origin - more * grid.spacing)


def gathered(read: Callable[[slice], NDArray], rows: NDArray) -> NDArray:
    """These `rows`, in any order, from what `read` gives for runs of consecutive ones."""
    distinct, places = np.unique(rows, return_inverse=True)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    blocks = [read(slice(int(run[0]), int(run[-1]) + 1)) for run in runs]
    whole = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    return whole if np.array_equal(distinct, rows) else whole[places]


class Tiled(Medium):
    """The values that `model` has at the nodes of `cell`, on a grid that is `widened` from it."""

    def __init__(self, model: Medium, cell: Grid) -> None:
        self._model, self._cell = model, cell

    def _block(self, grid: Grid, rows: slice) -> NDArray:
        cell, shape = self._cell, block_shape(grid, rows)
        if not shape[0]:
            return np.empty(shape)
        nodes = [
            (np.arange(wide) - (wide - count) // 2) % count
            for wide, count in zip(grid.shape, cell.shape, strict=True)
        ]
        values = compact(gathered(lambda some: self._model.sample(cell, some), nodes[0][rows]))
        for axis in range(1, cell.ndim):
            if 1 < values.shape[axis] < shape[axis]:
                values = values.take(nodes[axis], axis)
        return np.broadcast_to(values, shape)


def _shifts(low: float, high: float, period: float, reach: Sequence[float]) -> NDArray:
    """The multiples of `period` that bring an interval within `reach`."""
    first, last = math.ceil((reach[0] - high) / period), math.floor((reach[1] - low) / period)
    return period * np.arange(first, last + 1)


class _RepeatedLattice(Lattice):
    """One period of `lattice`, over and over. That is the grid's own cell, moved as little as
    holds all of a lattice that fits into it."""

    def __init__(self, lattice: Lattice, grid: Grid, lengths: Sequence[float]) -> None:
        Composite.__init__(self, lattice._parts, Traits.LATTICES)
        self._lattice, self._tiled, self._boxes = lattice, list[NDArray](), list[NDArray]()
        for axis, planes in enumerate(lattice._planes(grid.ndim)):
            boxes = np.arange(len(planes) + 1)
            if len(planes) and (period := lengths[axis]):
                start, (low, high) = grid.origin[axis], lattice._extent(axis)
                slack, margin = _ROUNDING * period, (_MARGIN + 1) * grid.spacing[axis]
                if high - low <= period + slack:
                    start = min(max(start, high - period), low)
                first, last = np.searchsorted(planes, [start + slack, start + period - slack])
                reach = grid.origin[axis] - margin, grid.origin[axis] + period + margin
                shifts = _shifts(start, start + period, period, reach)
                planes = np.add.outer(shifts, np.append(start, planes[first:last])).ravel()[1:]
                boxes = np.tile(boxes[first : last + 1], len(shifts))
            self._tiled.append(planes)
            self._boxes.append(boxes)

    def _planes(self, ndim: int) -> list[NDArray]:
        return self._tiled

    def _codes(self, boxes: Window) -> NDArray:
        first, *rest = (own[part] for own, part in zip(self._boxes, boxes, strict=True))
        return gathered(
            lambda rows: self._lattice._codes_of(np.ix_(np.arange(rows.start, rows.stop), *rest)),
            first,
        )

    def _has_fine_steps(self, grid: Grid, may_be_density: bool) -> bool:
        return self._lattice._has_fine_steps(grid, may_be_density)


def _repeated_shape(
    shape: Shape, parts: Sequence[Medium], wide: Grid, lengths: Sequence[float]
) -> Medium:
    """All its images that reach the `wide` grid, as one stack."""
    shape = shape._endless([period * (1 - _ROUNDING) or math.inf for period in lengths])
    along = []
    for (low, high), period, reach in zip(
        shape._bounds(wide.ndim), lengths, wide.bounds, strict=True
    ):
        if not period or math.isinf(high - low):
            along.append(np.zeros(1))
            continue
        if shape._is_symmetric:  # so the nearest image holds a point if any does
            low, high = np.clip([low, high], (low + high - period) / 2, (low + high + period) / 2)
        if high - low > _MOST_PERIODS * period:
            raise ValueError(
                f"a {type(shape).__name__} spans {(high - low) / period:.0f} periods, and all its "
                f"images would overlap; draw one period of it, or use a Box"
            )
        along.append(_shifts(low, high, period, reach))
    filling, stack = parts
    for shift in itertools.product(*along):
        stack = shape._moved(np.array(shift), filling, stack)
    return stack


def _repeated(medium: Medium, cell: Grid, wide: Grid, lengths: Sequence[float]) -> Medium:
    made = dict[int, Medium]()
    for model in walk(medium):
        new, parts = model, [made[id(part)] for part in model._parts]
        if isinstance(model, Shape):
            new = _repeated_shape(model, parts, wide, lengths)
        elif isinstance(model, Composite):
            new = model._assembled(model._state(), parts)
            if isinstance(new, Luneburg):
                new._periods = tuple(lengths)
            elif isinstance(new, Lattice):
                new = _RepeatedLattice(new, cell, lengths)
        elif Traits.VARIES in model._traits and wide != cell:
            new = Tiled(model, cell)
        made[id(model)] = new
    return made[id(medium)]


_repeated_plain = functools.lru_cache(1)(_repeated)  # a solve asks several times


class Unrolled:
    """A `model` on the grid `cell`, as the `medium` on the wider `grid` that shows the same there.
    Without periodic axes they are the same."""

    def __init__(self, model: Medium, cell: Grid, faces: Faces) -> None:
        self._cell, self._faces, self._periods = cell, faces, periods(cell, faces)
        self.medium, self.grid = own(model), cell
        looks_around = has_interfaces(model) or has_density(model)
        self.margins = [_MARGIN * bool(period and looks_around) for period in self._periods]
        if any(self._periods):
            self.grid = widened(cell, self.margins)
            repeat = _repeated_plain if plain_model(self.medium) else _repeated
            self.medium = repeat(self.medium, cell, self.grid, tuple(self._periods))

    @contextmanager
    def _indexed_in_cell(self) -> Iterator[None]:
        try:
            yield
        except BadValueError as error:
            axes = zip(error.index, self.margins, self._cell.shape, strict=True)
            raise error.at(tuple((i - more) % count for i, more, count in axes)) from None

    def discretise(self, rows: slice, sharp: bool) -> Coefficients:
        """`discretise`, for `rows` of the cell."""
        if not any(self.margins):
            return discretise(self.medium, self.grid, self._faces, rows, sharp)
        first, *others = self.margins
        rows = slice(rows.start + first, rows.stop + first)
        with self._indexed_in_cell():
            # Only the filter's own cell averages leave no seam between images that abut.
            wide = discretise(self.medium, self.grid, self._faces, rows, sharp=True)
        crop = (slice(None), *(slice(more, -more or None) for more in others))
        block = wide.mapped(lambda values: values[crop])
        return block if sharp else replace(block, m=block.nominal)

    def density_at(self, points: NDArray, precise: bool = True) -> NDArray:
        """`density_at`, for `points` in any period."""
        points = np.array(points, float)
        for axis, (start, period) in enumerate(zip(self._cell.origin, self._periods, strict=True)):
            if period:
                points[..., axis] = start + (points[..., axis] - start) % period
        with self._indexed_in_cell():
            return density_at(self.medium, self.grid, points, precise)
