"""Filters for values that are constant between planes across the axes, one axis at a time."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from oftwave._problem import _separable
from oftwave._problem.filters import INSET, REACH, Kernel, Line, step_weights
from oftwave._problem.grid import Grid
from oftwave._problem.smooth import as_three_axes

Window = tuple[slice, ...]

_TILE_BOXES = 2**22  # 32 MB an array
# Tiles of a quarter of that took half the time on a skull, since they stay in the cache and some
# are uniform. But tiles of fewer nodes a side than this spend their time on the filter's margins.
_QUICK_BOXES, _SHORT_SIDE = 2**20, 96
_SAME_PLANE = 1e-9  # cells; planes that are closer differ by rounding


def planes_in_cells(grid: Grid, axis: int, line: Line, coordinates: NDArray) -> NDArray:
    """The distinct planes at these `coordinates` that lie within the grid, in cells."""
    t = np.sort((coordinates - grid.origin[axis]) / grid.spacing[axis])
    t = t[(t > line.extent[0] + INSET) & (t < line.extent[1] - INSET)]
    return t[np.diff(t, prepend=-np.inf) > _SAME_PLANE]


class _Axis:
    """Along one axis: some `nodes`, and the boxes between those of the `planes` that reach them."""

    def __init__(self, line: Line, planes: NDArray, nodes: slice) -> None:
        first, last = np.searchsorted(planes, [nodes.start - REACH - 1, nodes.stop + REACH])
        below = planes[first - 1] if first else line.extent[0]
        above = planes[last] if last < len(planes) else line.extent[1]
        near = planes[first:last]
        edges = np.concatenate([[below], near, [above]])
        self.nodes, self.middles = nodes, (edges[1:] + edges[:-1]) / 2
        self.picks = np.searchsorted(near, np.arange(nodes.start, nodes.stop), "right")
        self._weights = functools.cache(functools.partial(step_weights, line, t=near))

    def at_nodes(self, values: NDArray, axis: int) -> NDArray:
        if (np.diff(self.picks) == 1).all():
            return values[(slice(None),) * axis + (slice(self.picks[0], self.picks[-1] + 1),)]
        return values.take(self.picks, axis)

    def filtered(self, values: NDArray, axis: int, kernel: Kernel | None, between: bool) -> NDArray:
        centers, weights = self._weights(kernel, between)
        result = _separable.filter_steps(
            as_three_axes(values, axis), self.picks, centers - self.nodes.start, weights
        )
        return result.view(values.dtype).reshape(
            *values.shape[:axis], -1, *values.shape[axis + 1 :]
        )


class Tile:
    """The nodes in `window`, and the `middles` of the boxes that can reach them."""

    def __init__(self, axes: Sequence[_Axis]) -> None:
        self._axes = axes
        self.window = tuple(along.nodes for along in axes)
        self.middles = [along.middles for along in axes]

    def at_nodes(self, values: NDArray) -> NDArray:
        """From values in the boxes; perhaps a view. Along an axis of length 1 they stay so."""
        for axis, along in enumerate(self._axes):
            if values.shape[axis] > 1:
                values = along.at_nodes(values, axis)
        return values

    def filtered(
        self,
        values: NDArray,
        kernel: Kernel | None,
        axes: Sequence[int] | None = None,
        between: bool = False,
    ) -> NDArray:
        """The same through `kernel`, or else at the points `between` the nodes and the next."""
        values = values.astype(np.result_type(values, float), copy=False)
        for axis in range(values.ndim) if axes is None else axes:
            if values.shape[axis] > 1:
                values = self._axes[axis].filtered(values, axis, kernel, between)
        return values


def _tiles(lines: Sequence[Line], planes: Sequence[NDArray], window: Window) -> list[Tile]:
    """They cover `window`, with a bounded number of boxes each."""
    parts = [[_Axis(*along)] for along in zip(lines, planes, window, strict=True)]
    while True:
        boxes = [max(len(along.middles) for along in some) for some in parts]
        lengths = [some[0].nodes.stop - some[0].nodes.start for some in parts]
        axis = max(range(len(boxes)), key=lambda axis: lengths[axis] * (boxes[axis] > 1))
        most = _QUICK_BOXES if lengths[axis] > _SHORT_SIDE else _TILE_BOXES
        if math.prod(boxes) <= most or lengths[axis] <= REACH:
            return list(map(Tile, itertools.product(*parts)))
        nodes = window[axis]
        ends = np.linspace(nodes.start, nodes.stop, math.ceil(1.3 * len(parts[axis])) + 1)
        pairs = itertools.pairwise(ends.astype(int).tolist())
        parts[axis] = [_Axis(lines[axis], planes[axis], slice(*pair)) for pair in pairs]


def over_tiles(
    lines: Sequence[Line],
    planes: Sequence[NDArray],
    window: Window,
    compute: Callable[[Tile], list[NDArray]],
) -> list[NDArray]:
    """Put together what `compute` gives for each tile of `window`."""
    results: list[NDArray] = []
    for tile in _tiles(lines, planes, window):
        parts = compute(tile)
        if tile.window == window:
            return parts
        shape = [nodes.stop - nodes.start for nodes in window]
        results = results or [np.empty(shape, np.result_type(part, float)) for part in parts]
        results = pasted(results, window, parts, tile.window)
    return results


def pasted(
    wholes: list[NDArray], window: Window, parts: list[NDArray], inner: Window
) -> list[NDArray]:
    """`wholes` on `window` with `parts` on `inner`, in place where that can be."""
    shape = tuple(nodes.stop - nodes.start for nodes in window)
    local = tuple(
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(inner, window, strict=True)
    )
    results: list[NDArray] = []
    for whole, part in zip(wholes, parts, strict=True):
        kind = np.result_type(whole, part)
        if whole.shape != shape or whole.dtype != kind or any(whole is done for done in results):
            whole = np.broadcast_to(whole, shape).astype(kind, order="C")
        whole[local] = part
        results.append(whole)
    return results
