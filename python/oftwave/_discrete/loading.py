"""Puts a source on the unknowns, at a scale that single precision can hold."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from oftwave._base.errors import AccuracyWarning
from oftwave._discrete.rim import unknown_nodes
from oftwave._discrete.workspace import Field, Workspace
from oftwave._problem._blocks import split
from oftwave._problem.arrays import floats
from oftwave._problem.grid import row_blocks
from oftwave._problem.grid_medium import GridMedium
from oftwave._sources.bound import BoundSource
from oftwave._sources.pieces import Piece, overlap, within

_SAFE_RANGE = 1e6  # sources further than this from 1 are rescaled, to keep squares in range


def per_density(piece: Piece, medium: GridMedium) -> NDArray:
    """Its values, as the core's equation has them."""
    if not medium.has_density:
        return piece.values
    rows, *others = (slice(span.start, span.stop) for span in piece.box)
    return piece.values / medium.density(rows)[:, *others]


def _store(source: BoundSource, space: Workspace, field: Field, factor: float) -> NDArray:
    """Into a field of zeros, whose other rows are not touched. Returns the largest real or
    imaginary part on nodes that are unknowns, and on all."""
    held, view, kept, largest = unknown_nodes(space), space.view(field), 0.0, 0.0
    with space.ranks.together():
        for piece in source.pieces(space.medium):
            values, whole = floats("source", per_density(piece, space.medium)), piece.box
            if all(box := overlap(whole, held)):
                parts = view[:, *within(box, held)]
                kept = max(kept, split(values[within(box, whole)], parts, factor))
            if box != whole:
                largest = max(largest, abs(values.real).max(), abs(values.imag).max())
    return np.max(space.ranks.gather((kept, max(kept, largest))), axis=0)


def _amend(source: BoundSource, space: Workspace, field: Field, scale: float) -> None:
    planes, *others = unknown_nodes(space)
    step, view = next(row_blocks(space.grid)).stop, space.view(field)
    with space.ranks.together():
        for first in range(0, len(planes), step):
            if (block := source.amendment((planes[first : first + step], *others))) is not None:
                view[0, first : first + step] += block.real / scale
                view[1, first : first + step] += block.imag / scale


def load_source(
    source: BoundSource, space: Workspace, field: Field, scale: float | None = None
) -> float:
    """Set `field` to the source divided by `scale`. Without a scale, choose and return one."""
    space.domain.clear(field)
    kept, largest = _store(source, space, field, 1 / (scale or 1))
    if scale is not None:
        _amend(source, space, field, scale)
        return scale
    if kept < largest / 2:
        warnings.warn(
            "the source is strongest on end nodes whose values the boundary condition "
            "sets, where it has no effect; move it inward or enlarge the grid",
            AccuracyWarning,
            stacklevel=2,
        )
    if kept == 0 or 1 / _SAFE_RANGE < kept < _SAFE_RANGE:
        _amend(source, space, field, 1.0)
        return 1.0
    return load_source(source, space, field, 2.0 ** min(max(round(math.log2(kept)), -1000), 1000))
