"""The source that a field meets where the medium differs from its background (m0, rho0):

(m0 rho / rho0 - m) v - rho div((1 / rho - 1 / rho0) grad v) / k^2.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from oftwave._problem._blocks import extent
from oftwave._problem.arrays import compact
from oftwave._problem.grid import block_shape, rows_of
from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.patches import Box, shifted
from oftwave._problem.sparse import Sparse
from oftwave._sources.bare_stack import BareMedium
from oftwave._sources.pieces import Piece

# Both give values on a box of nodes. The slope, per cell, is that half a cell further along the
# axis, and its box may reach beyond the grid. Across a stack's layers it is divided by their
# density, which makes it continuous.
Values = Callable[[Box], NDArray]
Slope = Callable[[int, Box], NDArray]

_ROUNDING = 4  # units in the last place by which the background may be missed


def differences(stagger: NDArray, values: NDArray, axis: int, full: bool = False) -> NDArray:
    """The staggered differences along `axis` that fit within `values`; if `full`, all that meet
    them, with zeros beyond."""
    size, depth = values.shape[axis], 2 * len(stagger) - 1
    columns = np.arange(-depth * full, size - depth * (not full))[:, None] + np.arange(depth + 1)
    weights = np.concatenate([-stagger[::-1], stagger]) * ((columns >= 0) & (columns < size))
    starts = np.arange(len(columns) + 1) * (depth + 1)
    return Sparse(starts, columns.clip(0, size - 1).ravel(), weights.ravel())(values, axis)


def _radial_divergence(stagger: NDArray, flux: NDArray, first: int, flat: NDArray) -> NDArray:
    """(r flux)' / r, for a flux from half a cell beyond the node `first` on. On the axis that is
    twice the `flat` divergence."""
    radii = first + 0.5 + np.arange(flux.shape[1])
    nodes = first + 1 - len(stagger) + np.arange(flat.shape[1])
    return np.divide(differences(stagger, flux * radii, 1, True), nodes, 2 * flat, where=nodes != 0)


def _contrast(values: NDArray, background: complex | NDArray) -> NDArray:
    contrast = background - values
    contrast[abs(contrast) <= _ROUNDING * np.finfo(contrast.dtype).eps * abs(background)] = 0
    return contrast


def contrast_pieces(medium: GridMedium, m0: complex, values: Values) -> Iterator[Piece]:
    """`contrast_source` for a uniform background and no density, where it is not zero."""
    if (whole := _scatterer(medium, m0)) is None:
        return
    for rows in rows_of([span.stop - span.start for span in whole], whole[0].start, whole[0].stop):
        box: Box = rows, *whole[1:]
        contrast = m0 - medium.block(rows).m[:, *box[1:]]
        if inner := extent(contrast, 0):
            pairs = zip(box, inner, strict=True)
            box = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs)
            yield Piece(tuple(span.start for span in box), values(box) * contrast[inner])


def _scatterer(medium: GridMedium, m0: complex) -> Box | None:
    """Where m is not `m0`, as rounded when the two are subtracted."""
    if medium.rows.start == medium.rows.stop:
        return None
    m = medium.block(slice(medium.rows.start, medium.rows.start + 1)).m
    return medium.extent(complex(np.asarray(m0, np.result_type(m.dtype, m0))))


def contrast_source(
    medium: GridMedium,
    rows: slice,
    wavenumber: float,
    background: tuple[complex, float] | BareMedium,
    values: Values,
    slope: Slope,
) -> NDArray | None:
    """On `rows`; None if it is zero there."""
    block, shape = medium.block(rows), block_shape(medium.grid, rows)
    whole = (rows, *(slice(0, size) for size in shape[1:]))
    bare = background if isinstance(background, BareMedium) else None
    m0, rho0 = background.on(whole) if isinstance(background, BareMedium) else background
    if block.density is None:
        contrast = _contrast(block.m, m0) if bare else m0 - compact(block.m)
    else:
        contrast = _contrast(block.m, block.density * (m0 / rho0))
    out = None
    if box := extent(contrast := np.broadcast_to(contrast, shape), 0):
        out = np.zeros(shape, complex)
        np.multiply(values(shifted(box, 0, rows.start)), contrast[box], out=out[box])
    for axis, stagger in enumerate(medium.stagger):
        assert block.density is not None
        b0 = bare.wide_b(axis, rows) if bare else 1 / rho0
        radius, contrast = len(stagger), _contrast(medium.wide_b(axis, rows), b0)
        if bare and axis == bare.axis:
            contrast /= b0
        if not (box := extent(contrast, 0)):
            continue
        flux = contrast[box] * slope(axis, shifted(shifted(box, 0, rows.start), axis, -radius))
        change = differences(stagger, flux, axis, full=True)
        if medium.faces[axis][0] == "axis":
            change = _radial_divergence(stagger, flux, box[axis].start - radius, change)
        reached = shifted(box, axis, 1 - 2 * radius, 2 * radius - 1)
        inside = tuple(
            slice(max(s.start, 0), min(s.stop, n)) for s, n in zip(reached, shape, strict=True)
        )
        part = tuple(
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(inside, reached, strict=True)
        )
        out = np.zeros(shape, complex) if out is None else out
        kh = wavenumber * medium.grid.spacing[axis]
        out[inside] += change[part] * (block.density[inside] / kh**2)
    return out
