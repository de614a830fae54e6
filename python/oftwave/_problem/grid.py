"""The uniform grid, and the blocks of rows in which everything on it is evaluated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._base.checks import count, positive, reals

_BLOCK_POINTS = 2**16  # a few temporaries of this size stay in the cache
_WIDE_POINTS = 2**19  # the interpreter's share of a pass is then small, and copies get huge pages


def _checked_shape(shape: Any) -> tuple[int, ...]:
    if isinstance(shape, str) or not np.iterable(shape):
        return (count("shape", shape),)
    sizes = tuple(count(f"shape[{axis}]", size) for axis, size in enumerate(shape))
    if not 1 <= len(sizes) <= 3:
        raise ValueError(f"shape must have 1, 2 or 3 axes, found {sizes}")
    return sizes


def _per_axis(name: str, values: Any, ndim: int) -> tuple[float, ...]:
    array = reals(name, values)
    if array.shape not in ((), (ndim,)):
        raise ValueError(
            f"{name} must be one number, or one for each of {ndim} axes; found {values}"
        )
    return tuple(array.tolist() if array.ndim else [array.item()] * ndim)


@dataclass(frozen=True, init=False)
class Grid:
    """A uniform grid in 1D, 2D or 3D, with node ``i`` at ``origin + i * spacing``.

    Array axis j is coordinate j.

    Parameters
    ----------
    shape : int or sequence of int
        Nodes along each axis.
    spacing, origin : float or sequence of float
        One number, or one for each axis.

    Examples
    --------
    >>> Grid((5, 3), spacing=0.5).bounds
    ((0.0, 2.0), (0.0, 1.0))
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    def __init__(
        self, shape: int | Sequence[int], spacing: ArrayLike = 1.0, origin: ArrayLike = 0.0
    ) -> None:
        sizes = _checked_shape(shape)
        steps = tuple(positive("spacing", h) for h in _per_axis("spacing", spacing, len(sizes)))
        object.__setattr__(self, "shape", sizes)
        object.__setattr__(self, "spacing", steps)
        object.__setattr__(self, "origin", _per_axis("origin", origin, len(sizes)))

    @classmethod
    def from_bounds(cls, bounds: ArrayLike, shape: int | Sequence[int]) -> "Grid":
        """The grid whose end nodes lie on `bounds`.

        Parameters
        ----------
        bounds : sequence of (low, high)
            One pair for each axis; in 1D also a bare pair.
        shape : int or sequence of int
            Nodes along each axis, at least 2. One number serves all axes.
        """
        pairs, sizes = np.atleast_2d(reals("bounds", bounds)), _checked_shape(shape)
        if not np.iterable(shape):
            sizes *= len(pairs)
        if pairs.shape != (len(sizes), 2):
            raise ValueError(
                f"bounds must hold a (low, high) pair for each axis of shape {sizes}, "
                f"found {pairs.tolist()}"
            )
        low, high = pairs.T
        if (high <= low).any():
            raise ValueError(f"bounds must have low < high on each axis, found {pairs.tolist()}")
        if min(sizes) < 2:
            raise ValueError(f"shape must be at least 2, since both ends are nodes; found {sizes}")
        return cls(sizes, (high - low) / (np.array(sizes) - 1), low)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return math.prod(self.shape)

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """The coordinates of the first and last node on each axis."""
        return tuple(
            (start, start + (n - 1) * h)
            for n, h, start in zip(self.shape, self.spacing, self.origin, strict=True)
        )

    @property
    def axes(self) -> tuple[NDArray[np.float64], ...]:
        """The nodes' coordinates, as one 1D array for each axis."""
        return tuple(x.ravel() for x in self.coordinates())

    def coordinates(self) -> tuple[NDArray[np.float64], ...]:
        """The nodes' coordinates, as arrays that broadcast to `shape` (a sparse meshgrid)."""
        return block_coordinates(self, slice(0, self.shape[0]))


def block_shape(grid: Grid, rows: slice) -> tuple[int, ...]:
    return (rows.stop - rows.start, *grid.shape[1:])


def block_coordinates(grid: Grid, rows: slice) -> tuple[NDArray[np.float64], ...]:
    """`Grid.coordinates` for a block of rows."""
    return tuple(box_coordinates(grid, [rows, *(slice(0, size) for size in grid.shape[1:])]))


def box_coordinates(grid: Grid, box: Sequence[slice]) -> list[NDArray[np.float64]]:
    """`Grid.coordinates` for a box of nodes, which may reach beyond the grid."""
    return [
        (start + h * np.arange(part.start, part.stop)).reshape(
            [-1 if other == axis else 1 for other in range(grid.ndim)]
        )
        for axis, (part, h, start) in enumerate(zip(box, grid.spacing, grid.origin, strict=True))
    ]


def row_blocks(
    grid: Grid, start: int = 0, stop: int | None = None, is_wide: bool = False
) -> Iterator[slice]:
    """Slices of at least one row along axis 0 that cover the rows from `start` to `stop`. Wide
    ones are for values that are read in place."""
    return rows_of(grid.shape, start, grid.shape[0] if stop is None else stop, is_wide)


def rows_of(shape: Sequence[int], start: int, stop: int, is_wide: bool = False) -> Iterator[slice]:
    """`row_blocks` for a box of nodes whose rows have this `shape` after its first entry."""
    step = max(1, (_WIDE_POINTS if is_wide else _BLOCK_POINTS) // math.prod(shape[1:]))
    for first in range(start, stop, step):
        yield slice(first, min(first + step, stop))
