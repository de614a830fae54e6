"""A medium on one grid: what the layers above the problem know of it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._base.ranks import Ranks
from oftwave._problem._blocks import extent
from oftwave._problem.arrays import array_reader, reads_in_place
from oftwave._problem.coefficients import Coefficients, block_rows, has_density, has_interfaces
from oftwave._problem.detached import detached
from oftwave._problem.faces import PERIODIC, Ends, Faces, fold
from oftwave._problem.grid import Grid, row_blocks
from oftwave._problem.medium import Medium, ReadMedium, is_read_in_place, own
from oftwave._problem.patches import Box, enclosing, shifted
from oftwave._problem.periodic import Unrolled, gathered
from oftwave._problem.quantities import Material
from oftwave._problem.slabs import Slabs
from oftwave._problem.smooth import STENCIL

_BORDER = STENCIL + 2  # rows that the interpolation of a density may read around a point


def half_points(points: NDArray, nodes: int, ends: Ends) -> NDArray:
    """Where to find b at `points` + 1/2 along an axis: wrapped, mirrored in walls, and beyond
    open faces at the last point or, before the first, at -1."""
    if ends == PERIODIC:
        return points % nodes
    doubled, _ = fold(2 * points + 1, 2 * nodes - 1, [None if end == "open" else 1 for end in ends])
    return (doubled // 2).clip(-1, nodes - 1)


def b_at(block: Coefficients, axis: int, points: NDArray) -> NDArray:
    """b along `axis` at a block's `half_points`."""
    assert block.b is not None and block.density is not None
    values = block.b[axis].take(np.maximum(points, 0), axis)
    np.moveaxis(values, axis, 0)[points < 0] = 1 / block.density.take(0, axis)
    return values


class GridMedium:
    """The coefficients on `grid`, for this rank's `rows` of it.

    Densities are given in units of `density_unit`. `stagger` holds, for each axis, the weights of
    the differences between which the solver puts b.
    """

    has_density = False
    is_in_place = False  # its blocks are views
    density_unit = 1.0
    stagger: Sequence[NDArray] = ()

    def __init__(self, grid: Grid, faces: Faces, rows: slice | None = None) -> None:
        self.grid, self.faces, self.rows = grid, faces, rows or slice(0, grid.shape[0])

    def block(self, rows: slice) -> Coefficients:
        raise NotImplementedError

    def blocks(self) -> Iterator[slice]:
        """This rank's rows, a few at a time."""
        return row_blocks(self.grid, self.rows.start, self.rows.stop)

    def wide_blocks(self) -> Iterator[slice]:
        """The same, but more at a time if reading them takes no memory."""
        return row_blocks(self.grid, self.rows.start, self.rows.stop, self.is_in_place)

    def extent(self, m: complex, density: float = 1.0) -> Box | None:
        """The smallest box of this rank's nodes outside which the medium has these values."""
        boxes = []
        for rows in self.wide_blocks():
            block = self.block(rows)
            found = [
                extent(block.m, m),
                block.density is not None and extent(block.density, density),
            ]
            boxes += [shifted(box, 0, rows.start) for box in found if box]
        return enclosing(boxes)

    def forget(self) -> None:
        """Free what was kept to make reading quick."""

    def density(self, rows: slice) -> NDArray:
        density = self.block(rows).density
        assert density is not None
        return density

    def wide_b(self, axis: int, rows: slice) -> NDArray:
        """b along `axis` at all the half points from which the stagger reaches `rows`."""
        radius, nodes = len(self.stagger[axis]), self.grid.shape[axis]
        span = slice(0, nodes) if axis else rows
        points = np.arange(span.start - radius, span.stop + radius - 1)
        points = half_points(points, nodes, self.faces[axis])
        if axis:
            return b_at(self.block(rows), axis, points)
        if self.faces[0] == PERIODIC:
            return gathered(lambda some: self.block(some).parts[3], points)
        first = max(int(points.min()), 0)
        return b_at(self.block(slice(first, max(int(points.max()), 0) + 1)), 0, points - first)

    def true_density(self) -> Callable[[NDArray], NDArray] | None:
        """The density at any points, where that at the nodes is filtered."""
        return None

    def density_at(self, points: NDArray, ranks: Ranks) -> NDArray:
        """At `points`, shape (n, ndim). All ranks call it together."""
        if true := self.true_density():
            return true(points) / self.density_unit
        grid, own, values = self.grid, self.rows, np.zeros(len(points))
        foreign = self._foreign_densities(ranks)

        def read(_: Grid, rows: slice) -> NDArray:
            start, stop = np.clip([rows.start, rows.stop], own.start, own.stop)
            before = [foreign[row] for row in range(rows.start, min(start, rows.stop))]
            after = [foreign[row] for row in range(max(stop, rows.start), rows.stop)]
            return np.concatenate([*before, self.density(slice(start, stop)), *after])

        row, count = (points[:, 0] - grid.origin[0]) // grid.spacing[0], grid.shape[0]
        row = row % count if self.faces[0] == PERIODIC else row.clip(0, count - 1)
        if (mine := (own.start <= row) & (row < own.stop)).any():
            medium = Unrolled(Material(1, density=ReadMedium(read)), grid, self.faces)
            values[mine] = medium.density_at(points[mine])
        return ranks.add(values)

    def _foreign_densities(self, ranks: Ranks) -> dict[int, NDArray]:
        """By their numbers, the other ranks' rows that lie near this one's, also across a seam."""
        if ranks.ranks == 1:
            return {}
        own, count = self.rows, self.grid.shape[0]
        ends = [slice(own.start, min(own.start + _BORDER, own.stop))]
        ends += [slice(max(own.stop - _BORDER, ends[0].stop), own.stop)]
        before, after = ranks.borders(np.concatenate(list(map(self.density, ends))), _BORDER)
        found = dict(enumerate(before[:, None], own.start - len(before)))
        found.update(enumerate(after[:, None], own.stop))
        if self.faces[0] == PERIODIC:
            seam = [
                row for row in range(own.start, own.stop) if (row + _BORDER) % count < 2 * _BORDER
            ]
            for some in ranks.gather({row: self.density(slice(row, row + 1)) for row in seam}):
                found.update(some)
        return found


class ModelOnGrid(GridMedium):
    """Evaluated from the user's model, with its interfaces filtered if `sharp`."""

    def __init__(self, model: Medium, grid: Grid, faces: Faces, sharp: bool) -> None:
        super().__init__(grid, faces)
        self.model, self.has_density = model, has_density(model)
        self.is_filtered = sharp and has_interfaces(model)
        self._evaluate = partial(Unrolled(model, grid, faces).discretise, sharp=sharp)
        self.is_in_place = is_read_in_place(own(model))

    @cached_property
    def _remembered(self) -> Slabs:
        return Slabs(self.grid, self._evaluate, block_rows(self.model, self.grid), self.is_filtered)

    def forget(self) -> None:
        vars(self).pop("_remembered", None)

    def block(self, rows: slice) -> Coefficients:
        if not (self.is_filtered or self.has_density) or rows.stop <= rows.start:
            return self._evaluate(rows)
        return self._remembered.block(rows)

    def true_density(self) -> Callable[[NDArray], NDArray] | None:
        if not (self.is_filtered and self.has_density):
            return None
        model = detached(self.model, self.grid, self.faces)
        return Unrolled(model, self.grid, self.faces).density_at


class ArraysOnGrid(GridMedium):
    """Given as whole arrays, in memory or on disk."""

    def __init__(
        self,
        grid: Grid,
        faces: Faces,
        m: Any,
        density: Any = None,
        b: Sequence[Any] = (),
        stagger: Sequence[NDArray] = (),
    ) -> None:
        super().__init__(grid, faces)
        self.has_density, self.stagger = density is not None, stagger
        self._true_density: Callable[[NDArray], NDArray] | None = None
        arrays = [m, density, *b] if self.has_density else [m]
        self._readers = [array_reader("m", values) for values in arrays]
        self.is_in_place = all(map(reads_in_place, self._readers))

    def block(self, rows: slice) -> Coefficients:
        m, *others = (read(self.grid, rows) for read in self._readers)
        return Coefficients(m, m, others[0], tuple(others[1:])) if others else Coefficients(m, m)

    def true_density(self) -> Callable[[NDArray], NDArray] | None:
        return self._true_density

    @classmethod
    def copy_of(cls, medium: GridMedium, with_points: bool = False) -> "ArraysOnGrid":
        """In the user's unit of density. New point sources need it `with_points`."""
        whole = medium.block(medium.rows)
        if whole.density is None or whole.b is None:
            return cls(medium.grid, medium.faces, np.array(whole.m))
        unit = medium.density_unit
        arrays = np.array(whole.m), whole.density * unit, [b / unit for b in whole.b]
        copy = cls(medium.grid, medium.faces, *arrays, medium.stagger)
        copy._true_density = medium.true_density() if with_points else None
        return copy
