"""The medium on the faces through which waves come and go."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oftwave._base.ranks import Ranks
from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.patches import Box

_GOOD_SHARE = 0.15
_NEAREST = 0.5  # the share of the values whose scatter counts
_CLEAR = 4  # times their scatter


def open_faces(medium: GridMedium) -> Iterator[tuple[Box, NDArray, NDArray]]:
    """This rank's pieces of the open and Robin faces: their nodes, m and density."""
    shape = medium.grid.shape
    for rows in medium.wide_blocks():
        block = medium.block(rows)
        density = np.broadcast_to(1.0, block.m.shape) if block.density is None else block.density
        for axis, ends in enumerate(medium.faces):
            for face, node in zip(ends, (0, shape[axis] - 1), strict=True):
                if face in ("open", "robin") and (axis or rows.start <= node < rows.stop):
                    box = [rows, *(slice(0, size) for size in shape[1:])]
                    box[axis] = slice(node, node + 1)
                    local = (slice(box[0].start - rows.start, box[0].stop - rows.start), *box[1:])
                    yield tuple(box), block.m[local], density[local]


@dataclass(frozen=True)
class Ambient:
    """The typical m and density on those faces, and how far each departs from it there."""

    m: complex
    density: float
    m_spread: float
    density_spread: float

    @classmethod
    def of(cls, medium: GridMedium, ranks: Ranks) -> "Ambient | None":
        """None for a closed box. All ranks call it together."""
        mine = [(_tally(m), _tally(density)) for _, m, density in open_faces(medium)]
        pieces = [piece for part in ranks.gather(mine) for piece in part]
        if not pieces:
            return None
        (m, m_counts), (density, counts) = (
            map(np.concatenate, zip(*tallies, strict=True)) for tallies in zip(*pieces, strict=True)
        )
        typical = _typical(m, m_counts, 1.0), _typical(density, counts).real
        spreads = (float(abs(a - b).max()) for a, b in zip((m, density), typical, strict=True))
        return cls(typical[0] if typical[0].imag else typical[0].real, typical[1], *spreads)


def _tally(values: NDArray) -> tuple[NDArray, NDArray]:
    """The distinct values, and how often each occurs."""
    if (values == values.flat[0]).all():
        return np.array([values.flat[0]]), np.array([values.size])
    return np.unique(values, return_counts=True)


def _typical(values: NDArray, counts: NDArray, usual: float | None = None) -> complex:
    """The value that fills a good share of the faces, which the tails of scatterers do not move.
    Failing that it is the roundest number that their scatter cannot tell from their median, or else
    from the `usual`. So faint noise on the faces leaves it as it was."""
    distinct, which = np.unique(values, return_inverse=True)
    counts = np.bincount(which, counts)
    if len(distinct) == 1 or counts.max() > max(_GOOD_SHARE * counts.sum(), 8):
        return complex(distinct[counts.argmax()])
    median = complex(distinct[np.searchsorted(counts.cumsum(), counts.sum() / 2)])
    is_clear = usual and abs(median - usual) > _CLEAR * abs(values - median).max()
    if usual and not is_clear:
        return usual
    parts = (distinct.real, median.real), (distinct.imag, median.imag)
    return complex(*(_roundest(x, np.quantile(abs(part - x), _NEAREST)) for part, x in parts))


def _roundest(value: float, slack: float) -> float:
    """The number of fewest digits within `slack` of `value`."""
    rounded = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(number for number in rounded if abs(number - value) <= slack)
