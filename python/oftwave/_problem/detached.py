"""A medium cut loose from the user's arrays, and from the grid on which they were given."""

import math

import numpy as np
from numpy.typing import NDArray

from oftwave._problem.arrays import ArrayReader, FunctionReader, compact, is_in_memory
from oftwave._problem.faces import PERIODIC, Faces
from oftwave._problem.filters import REACH, Line
from oftwave._problem.grid import Grid, block_shape, row_blocks
from oftwave._problem.lattices import Voxels
from oftwave._problem.medium import Composite, Foreign, Medium, ReadMedium, Traits, own, walk
from oftwave._problem.periodic import Tiled, widened
from oftwave._problem.smooth import STENCIL, Interpolation
from oftwave._problem.stack import plain_model

_LEAST_COARSENING = 1.05  # a grid that is coarser by less aliases next to nothing


class _Regridded(Medium):
    """The values that `model` has at the nodes of `grid`, on any grid within its bounds."""

    def __init__(self, model: Medium, grid: Grid, faces: Faces) -> None:
        self._model, self._grid, self._faces = model, grid, faces

    def _block(self, grid: Grid, rows: slice) -> NDArray:
        source, shape = self._grid, block_shape(grid, rows)
        if grid == source:
            return self._model.sample(grid, rows)
        if not shape[0]:
            return np.empty(shape)
        filters = list(map(_low_pass, np.divide(grid.spacing, source.spacing)))
        margins = [
            (STENCIL + len(taps) // 2) * (ends == PERIODIC)
            for taps, ends in zip(filters, self._faces, strict=True)
        ]
        model = Tiled(self._model, source) if any(margins) else self._model
        source = widened(source, margins)
        targets = [grid.axes[0][rows], *grid.axes[1:]]
        values = None
        for axis, (x, count) in enumerate(zip(targets, source.shape, strict=True)):
            positions = ((x - source.origin[axis]) / source.spacing[axis]).clip(0, count - 1)
            is_radial = self._faces[axis][0] == "axis"
            along = Interpolation(Line(count, (is_radial, False)), positions)
            taps, first = filters[axis], 0
            if values is None:
                first = max(along.stencils.min() - len(taps) // 2, 0)
                stop = min(along.stencils.max() + len(taps) // 2 + 1, count)
                values = model.sample(source, slice(int(first), int(stop)))
                values = compact(values)
            if values.shape[axis] > 1:
                if is_radial:  # even across the axis, for the low pass too
                    first = -(len(taps) // 2)
                    values = np.pad(values, [(0, 0), (-first, 0)], "reflect")
                values = _resampled(values, axis, taps, along, along.stencils - first)
        assert values is not None
        return np.broadcast_to(values, shape)


def _low_pass(coarsening: float) -> NDArray:
    """Taps that keep the band of a coarser grid, with no second moment."""
    if coarsening < _LEAST_COARSENING:
        return np.ones(1)
    reach = math.ceil(REACH * coarsening)
    x = np.arange(-reach, reach + 1) / coarsening
    window = np.kaiser(len(x), 5)
    taps = np.sinc(x) * window
    taps -= window * (taps @ x**2) / (window @ x**2)
    return taps / taps.sum()


def _resampled(
    values: NDArray, axis: int, taps: NDArray, along: Interpolation, stencils: NDArray
) -> NDArray:
    """If filtered by `taps` first, then kept within the range of the values that went in."""
    from scipy import ndimage

    if len(taps) == 1:
        return along(values, axis, stencils)
    if np.iscomplexobj(values):
        real, imag = (
            _resampled(one, axis, taps, along, stencils) for one in (values.real, values.imag)
        )
        return real + 1j * imag
    filtered = ndimage.correlate1d(values, taps, axis, float, mode="nearest")
    least, most = (
        extreme(values, len(taps), axis, mode="nearest").take(stencils[:, STENCIL // 2], axis)
        for extreme in (ndimage.minimum_filter1d, ndimage.maximum_filter1d)
    )
    return along(filtered, axis, stencils).clip(least, most)


def _knows_other_grids(model: Medium, grid: Grid) -> bool:
    """A model that only holds an array has nothing for the last row of a finer grid."""
    finer = Grid([2 * count - 1 for count in grid.shape], np.divide(grid.spacing, 2), grid.origin)
    try:
        model.sample(finer, slice(finer.shape[0] - 1, None))
    except Exception:
        return False
    return True


def _copied(values: NDArray) -> NDArray:
    return np.broadcast_to(compact(np.asanyarray(values)).copy(), values.shape)


def _detached_leaf(model: Medium, grid: Grid, faces: Faces) -> Medium:
    if isinstance(model, _Regridded) or Traits.VARIES not in model._traits:
        return model
    if isinstance(model, ReadMedium):
        read = model._read
        if isinstance(read, FunctionReader):
            return model
        if isinstance(read, ArrayReader) and is_in_memory(read.values):
            model = ReadMedium(ArrayReader(read.name, _copied(read.values)))
    elif isinstance(model, Foreign):
        if _knows_other_grids(model, grid):
            return model
        blocks = [model.sample(grid, rows) for rows in row_blocks(grid)]
        model = ReadMedium(ArrayReader("m", np.concatenate(blocks)))
    return _Regridded(model, grid, faces)


def detached(medium: Medium, grid: Grid, faces: Faces | None = None) -> Medium:
    """The same medium with copies of its arrays in memory, for any grid with these bounds.

    Values given at the nodes of `grid` are interpolated; all else is evaluated anew.
    """
    medium, made = own(medium), dict[int, Medium]()
    if plain_model(medium):
        return medium
    for model in walk(medium):
        if isinstance(model, Composite):
            new = model._assembled(model._state(), [made[id(part)] for part in model._parts])
            if isinstance(new, Voxels) and is_in_memory(new._values):
                new._values = _copied(new._values)
            made[id(model)] = new
        else:
            made[id(model)] = _detached_leaf(model, grid, faces or (("open", "open"),) * grid.ndim)
    return made[id(medium)]
