"""What points near open and Robin faces need of the operator there, and of the layers' field."""

import numpy as np

from oftwave._discrete.axes import AxisOperator
from oftwave._discrete.workspace import Field, Workspace
from oftwave._problem._blocks import join
from oftwave._sources.continuation import LayerRows, RobinRows, cells_read
from oftwave._sources.pieces import Box, Piece, overlap, shell, within


def layer_rows(axis: AxisOperator, kh: float) -> tuple[LayerRows | None, LayerRows | None]:
    """Of the low and the high face; None where there is no layer."""

    def rows(cells: int, outward: int) -> LayerRows | None:
        parts = (part[::outward][-cells:] for part in (axis.scale, axis.diagonal * kh**2))
        scale, diagonal = (tuple(part.tolist()) for part in parts)
        weights = tuple((axis.weights * kh**2).tolist())
        return LayerRows(weights, scale, diagonal) if cells > 0 else None

    return rows(axis.margins[0], -1), rows(axis.margins[1], 1)


def robin_rows(axis: AxisOperator) -> RobinRows | None:
    if axis.robin is None:
        return None
    return RobinRows(tuple(axis.weights.tolist()), tuple(map(tuple, axis.robin.tolist())))


def unknown_nodes(space: Workspace) -> Box:
    """This rank's unknowns by their nodes' numbers, which are negative in the low layers."""
    spans = [space.planes, *map(range, space.shape[1:])]
    shifts = [axis.margins[0] for axis in space.axes]
    return tuple(range(s.start - n, s.stop - n) for s, n in zip(spans, shifts, strict=True))


def read_rim(space: Workspace, field: Field, scale: float) -> tuple[Piece, ...]:
    """`scale` times this rank's part of the field, in the cells of the layers that points read."""
    held, view, pieces = unknown_nodes(space), space.view(field), []
    depths = [[cells_read(max(cells, 0)) for cells in axis.margins] for axis in space.axes]
    dtype = space.dtype if 1e-20 < scale < 1e20 else np.dtype(np.complex128)
    for layer in shell(space.grid.shape, depths):
        if all(box := overlap(layer, held)):
            values = join(view[:, *within(box, held)]).astype(dtype, copy=False)
            if scale != 1:
                values *= scale
            pieces.append(Piece(tuple(part.start for part in box), values))
    return tuple(pieces)
