"""Where on a grid the medium differs from its surroundings, and where a source is not zero."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.patches import support
from oftwave._sources.bound import BoundSource
from oftwave._sources.pieces import Box, Piece, overlap, within

_ROUNDING = 4  # units in the last place, below which a tail has ended
_LARGEST_SHARE = 0.4  # of the grid's nodes; no larger box can pay, so the search ends there


def hull(boxes: Iterable[Box]) -> Box:
    return tuple(
        range(min(span.start for span in spans), max(span.stop for span in spans))
        for spans in zip(*boxes, strict=True)
    )


def grown(box: Box, margins: Sequence[int]) -> Box:
    return tuple(range(a.start - n, a.stop + n) for a, n in zip(box, margins, strict=True))


def _trimmed(piece: Piece, is_kept: NDArray[np.bool_]) -> Piece | None:
    if (found := support(is_kept)) is None:
        return None
    corner = tuple(first + part.start for first, part in zip(piece.corner, found, strict=True))
    return Piece(corner, piece.values[found])


def _departures(medium: GridMedium) -> Iterator[Box]:
    """Boxes that cover the nodes whose coefficients are not those of the first."""
    fills = [part.flat[0] for part in medium.block(slice(0, 1)).parts[1:]]
    if not medium.has_density:
        if found := medium.extent(fills[0]):
            yield tuple(range(span.start, span.stop) for span in found)
        return
    for rows in medium.blocks():  # m and b are stored over the density, which rounds them
        for part, fill in zip(medium.block(rows).parts[1:], fills, strict=True):
            least = _ROUNDING * np.finfo(part.dtype).eps * abs(fill)
            piece = _trimmed(Piece.on(rows, part), part != fill)
            if piece and (piece := _trimmed(piece, abs(piece.values - fill) > least)):
                yield piece.box


def scatterer(medium: GridMedium) -> list[Box] | None:
    """The box, if any, outside which the operator is that of a uniform medium. None if the medium
    is not uniform on the faces, or the box is large."""
    whole, boxes = tuple(map(range, medium.grid.shape)), list[Box]()
    for found in _departures(medium):
        boxes = [box := hull([*boxes, found])]
        is_inside = hull([grown(box, [1] * len(box)), whole]) == whole
        if not is_inside or math.prod(map(len, box)) > _LARGEST_SHARE * medium.grid.size:
            return None
    reach = list(map(len, medium.stagger)) or [0] * len(whole)
    return [grown(box, reach) for box in boxes]


def source_pieces(source: BoundSource, medium: GridMedium) -> list[Piece] | None:
    """A copy of g, but for the tails that rounding would lose beside its peak. None if that is
    large."""
    pieces, least, size = list[Piece](), 0.0, 0
    for whole in source.in_free_space(medium):
        if piece := _trimmed(whole, whole.values != 0):
            moduli = abs(piece.values)
            least = max(least, _ROUNDING * np.finfo(float).eps * float(moduli.max()))
            if piece := _trimmed(piece, moduli > least):
                if (size := size + piece.values.size) > _LARGEST_SHARE * medium.grid.size:
                    return None
                pieces.append(Piece(piece.corner, piece.values.copy()))
    return [kept for piece in pieces if (kept := _trimmed(piece, abs(piece.values) > least))]


def pasted(pieces: Iterable[Piece], box: Box) -> NDArray | None:
    """Their sum on `box`; None if none is there."""
    out = None
    for piece in pieces:
        if all(shared := overlap(piece.box, box)):
            out = np.zeros(list(map(len, box)), complex) if out is None else out
            out[within(shared, box)] += piece.values[within(shared, piece.box)]
    return out
