"""A medium as the coefficients of the discrete equation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oftwave._problem.cut_cells import NUDGES, cut_coefficients
from oftwave._problem.faces import Faces
from oftwave._problem.filters import INSET, REACH, Line, lines
from oftwave._problem.flat_faces import flat_coefficients
from oftwave._problem.grid import Grid, block_shape, row_blocks
from oftwave._problem.medium import (
    Medium,
    Traits,
    checked_sample,
    evaluate,
    own,
    require_dimension,
)
from oftwave._problem.probe import Atlas, Probe
from oftwave._problem.scene import Scene, scene_of
from oftwave._problem.smooth import STENCIL, NodeValues, node_indices
from oftwave._problem.tensor import Window, pasted, planes_in_cells

# Each block works through a margin of 2 REACH rows again, so it should be thicker than that; but
# its temporaries should stay within a share of what the solver holds, unless they are small.
_THICK_ROWS, _LEAST_BLOCKS, _SMALL_BLOCK = 48, 12, 2**18
_BATCH_VALUES = 2**20  # that are gathered at once for scattered points
_MORE_THAN_NODES = Traits.INTERFACES | Traits.DENSITY


@dataclass(frozen=True)
class Coefficients:
    """On a block of rows, for ``sum Div(b Grad v) / k**2 + (m / density) v = g / density``.

    `m` and `density` are at the nodes. Near interfaces they overshoot; the `nominal` m does not,
    and sets the wavelength. `b` has an array for each axis, at the points half a cell further on.
    Any of them may be a read-only view.
    """

    m: NDArray
    nominal: NDArray
    density: NDArray | None = None
    b: tuple[NDArray, ...] | None = None

    @classmethod
    def of(cls, parts: Sequence[NDArray]) -> "Coefficients":
        m, nominal, *others = parts
        return cls(m, nominal, others[0] if others else None, tuple(others[1:]) or None)

    @property
    def parts(self) -> list[NDArray]:
        others = [] if self.density is None else [self.density, *(self.b or ())]
        return [self.m, self.nominal, *others]

    def mapped(self, function: Callable[[NDArray], NDArray]) -> "Coefficients":
        return self.of(list(map(function, self.parts)))


def has_density(medium: Medium) -> bool:
    return Traits.DENSITY in own(medium)._traits


def has_interfaces(medium: Medium) -> bool:
    return bool(own(medium)._traits & Traits.INTERFACES)


def block_rows(medium: Medium, grid: Grid) -> int:
    """How many rows `discretise` is best given at a time."""
    usual = next(row_blocks(grid)).stop
    if not has_interfaces(medium) and not has_density(medium):
        return usual
    affordable = max(grid.shape[0] // _LEAST_BLOCKS, _SMALL_BLOCK // math.prod(grid.shape[1:]))
    return max(usual, min(_THICK_ROWS, affordable))


def discretise(medium: Medium, grid: Grid, faces: Faces, rows: slice, sharp: bool) -> Coefficients:
    """With interfaces filtered if `sharp`, and else with the cell averages of m.

    Raises ValueError for values that no solver accepts.
    """
    medium = own(medium)
    if not medium._traits & _MORE_THAN_NODES:
        return Coefficients(m := checked_sample(medium, grid, rows), m)
    shape, axes = block_shape(grid, rows), lines(grid, faces)
    require_dimension(medium._traits, grid)
    fields: list[NDArray] = []
    if has_interfaces(medium) and (sharp or has_density(medium)) and shape[0]:
        fields = [np.broadcast_to(one, shape) for one in _filtered(medium, grid, axes, rows)]
    elif has_density(medium):
        fields = [np.broadcast_to(one, shape) for one in _smooth(medium, grid, axes, rows)]
    if not sharp or not fields:
        fields[:2] = [checked_sample(medium, grid, rows)] * 2
    if not has_interfaces(medium):
        fields[1] = fields[0]
    return Coefficients.of(fields)


def _smooth(medium: Medium, grid: Grid, axes: Sequence[Line], rows: slice) -> list[NDArray]:
    m = checked_sample(medium, grid, rows)
    if not len(m):
        return [m.real] * (3 + grid.ndim)
    values = NodeValues(grid, axes, rows, STENCIL - 1)
    density, *between = (
        evaluate(medium, Probe(grid, node_indices(grid, rows), read), True)
        for read in (values.at_nodes, *map(values.between, range(grid.ndim)))
    )
    return [m, m, density, *(1 / one for one in between)]


def _filtered(medium: Medium, grid: Grid, axes: Sequence[Line], rows: slice) -> list[NDArray]:
    """Planes across the axes are filtered as such, but for the box around all other outlines."""
    scene = scene_of(medium, grid.ndim)
    window = (rows, *(slice(0, count) for count in grid.shape[1:]))
    if Traits.VARIES in medium._traits:
        return cut_coefficients(medium, scene, grid, axes, window)
    planes, around = _flat_and_curved(scene, grid, axes)
    inner = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(window, around, strict=True)
    )
    if inner == window:
        return cut_coefficients(medium, scene, grid, axes, window)
    fields = flat_coefficients(medium, scene, grid, axes, planes, window)
    if any(nodes.start >= nodes.stop for nodes in inner):
        return fields
    return pasted(fields, window, cut_coefficients(medium, scene, grid, axes, inner), inner)


def _flat_and_curved(scene: Scene, grid: Grid, axes: Sequence[Line]) -> tuple[list, Window]:
    """The planes, in cells, between which the medium is constant outside a window; that window."""
    outlines = scene.outlines
    ends, is_flat = list(map(outlines.flat_planes, range(grid.ndim))), outlines.is_flat
    if grid.ndim > 1 and math.prod(map(len, ends)) > 2**grid.ndim * grid.size:  # scattered boxes
        ends, is_flat = [np.empty(0)] * grid.ndim, np.zeros_like(is_flat)
    window: Window = (slice(0, 0),) * grid.ndim
    if not is_flat.all():
        bounds = outlines.bounds[~is_flat, : grid.ndim]
        hull = np.stack([bounds[..., 0].min(0), bounds[..., 1].max(0)])
        ends = list(map(np.append, ends, hull.T))
        low, high = (hull - grid.origin) / grid.spacing
        limits = np.array([np.floor(low) - REACH, np.ceil(high) + REACH + 1]).clip(0, grid.shape)
        window = tuple(slice(int(start), int(stop)) for start, stop in limits.T)
    planes = [
        planes_in_cells(grid, axis, line, np.append(scene.planes[axis], ends[axis]))
        for axis, line in enumerate(axes)
    ]
    return planes, window


def curved_window(medium: Medium, grid: Grid) -> Window:
    """The nodes at which interfaces are not filtered as planes across the axes."""
    if Traits.VARIES in medium._traits:
        return tuple(slice(0, count) for count in grid.shape)
    return _flat_and_curved(scene_of(medium, grid.ndim), grid, lines(grid))[1]


def density_at(medium: Medium, grid: Grid, points: NDArray, precise: bool = True) -> NDArray:
    """The true density at `points` of shape (..., ndim); 1 if the medium states none. Unless it
    must be `precise`, values at the nodes are interpolated linearly."""
    medium, axes, points = own(medium), lines(grid), np.asarray(points, float)
    if not has_density(medium):
        return np.ones(points.shape[:-1])
    flat, takes_patches = points.reshape(-1, grid.ndim), precise and Traits.VARIES in medium._traits
    size = _BATCH_VALUES // STENCIL ** (grid.ndim * takes_patches)
    order = np.argsort(flat[:, 0])
    ends = np.searchsorted(flat[order, 0], grid.axes[0][:: block_rows(medium, grid)])
    atlas, result = Atlas(scene_of(medium, grid.ndim).outlines), np.empty(len(order))
    for group in filter(len, np.split(order, ends[1:])):
        indices, padded = [], np.zeros((len(group), 3))
        for axis, line in enumerate(axes):
            (low, high), start, h = line.extent, grid.origin[axis], grid.spacing[axis]
            indices.append(((flat[group, axis] - start) / h).clip(low, high))
            nudged = (indices[axis] + NUDGES[axis]).clip(low + 3 * INSET, high - 3 * INSET)
            padded[:, axis] = start + h * nudged
        values = NodeValues(grid, axes, slice(int(indices[0][0]), int(indices[0][-1]) + 1), STENCIL)
        regions = atlas.regions.locate(padded)
        for batch in (slice(first, first + size) for first in range(0, len(group), size)):
            at, sides = tuple(i[batch] for i in indices), tuple(padded[batch].T[: grid.ndim])
            read = values.precise(at) if precise else values.linear(at)
            probe = Probe(grid, at, read, sides, regions[batch], atlas)
            result[group[batch]] = evaluate(medium, probe, True)
    return result.reshape(points.shape[:-1])
