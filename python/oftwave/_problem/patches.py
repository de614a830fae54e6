"""A private copy of values on a grid that are the same in most places."""

import bisect
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oftwave._problem._blocks import extent
from oftwave._problem.arrays import compact
from oftwave._problem.grid import Grid, block_shape

Box = tuple[slice, ...]


def support(filled: NDArray[np.bool_]) -> Box | None:
    """The smallest box that holds all that is true."""
    box: list[slice] = []
    for _ in range(filled.ndim):
        used = np.flatnonzero(filled.reshape(len(filled), -1).any(axis=1))
        if not len(used):
            return None
        box.append(slice(int(used[0]), int(used[-1]) + 1))
        filled = np.asarray(filled[box[-1]].any(axis=0))
    return tuple(box)


def shifted(box: Box, axis: int, by: int, longer: int = 0) -> Box:
    return (
        *box[:axis],
        slice(box[axis].start + by, box[axis].stop + by + longer),
        *box[axis + 1 :],
    )


def enclosing(boxes: Iterable[Box | None]) -> Box | None:
    """The smallest box that holds all those given."""
    axes = zip(*filter(None, boxes), strict=True)
    ends = [(min(s.start for s in spans), max(s.stop for s in spans)) for spans in axes]
    return tuple(slice(*pair) for pair in ends) or None


class Patches:
    """Keeps, of each block of rows, the box in which it differs from `fill`."""

    def __init__(self, grid: Grid, fill: complex = 0) -> None:
        self._grid, self._fill = grid, fill
        self._stops: list[int] = []
        self._patches: list[tuple[Box, NDArray]] = []
        self.nbytes = 0

    def __iter__(self) -> Iterator[tuple[Box, NDArray]]:
        return iter(self._patches)

    def keep(self, rows: slice, block: NDArray) -> NDArray | None:
        """Copy a block, which must follow the earlier ones. Returns the part that was kept."""
        if (found := extent(block, self._fill)) is None:
            return None
        values = compact(block[found]).copy()
        values.flags.writeable = False
        box = shifted(found, 0, rows.start)
        self._stops.append(box[0].stop)
        self._patches.append((box, np.broadcast_to(values, [s.stop - s.start for s in box])))
        self.nbytes += values.nbytes
        return values

    def filled(self, rows: slice, dtype: DTypeLike | None = None) -> NDArray:
        """`block`, with the fill as `dtype` where that is None."""
        block = self.block(rows)
        fill = np.asarray(self._fill, dtype)
        return np.broadcast_to(fill, block_shape(self._grid, rows)) if block is None else block

    def block(self, rows: slice) -> NDArray | None:
        """The values on any rows, not to be written to; None if all are `fill`."""
        shape, pieces = block_shape(self._grid, rows), []
        for index in range(bisect.bisect_right(self._stops, rows.start), len(self._stops)):
            (span, *others), values = self._patches[index]
            low, high = max(span.start, rows.start), min(span.stop, rows.stop)
            if low >= high:
                break
            place = (slice(low - rows.start, high - rows.start), *others)
            pieces.append((place, values[low - span.start : high - span.start]))
        if not pieces or pieces[0][1].shape == shape:
            return pieces[0][1] if pieces else None
        out = np.full(shape, self._fill, np.result_type(self._fill, *{p.dtype for _, p in pieces}))
        for place, part in pieces:
            out[place] = part
        return out
