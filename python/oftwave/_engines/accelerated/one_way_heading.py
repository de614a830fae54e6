"""Which way a source sends its waves, from its correlation between neighbouring nodes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oftwave._base.blas import one_blas_thread
from oftwave._discrete.workspace import Field, Workspace

_COSINES = 0.5, 1.2  # a box's diagonal has 0.58; far over 1 is no wave of the background
_COHERENT = 0.3  # the least correlation whose phase is taken for a wavenumber
_FLAT = 3  # a sheet's squared wavenumber across it over that along it; a point has at most 1
_SAMPLED_POINTS, _LEAST_ROWS = 20_000, 50


class Heading(NamedTuple):
    """Waves travel along `axis` in the direction of `sign`, at about this `cosine` to it."""

    axis: int
    sign: int
    cosine: float
    is_sheet: bool = False


@one_blas_thread()
def _moments(space: Workspace, field: Field) -> tuple[NDArray, NDArray]:
    """For each axis: the field's correlation with itself one node on, and its centre from 0 to 1.
    They come from some rows along the last axis, drawn in proportion to their energy."""
    view, shape = space.view(field), space.shape
    energies = (view[..., None, :] @ view[..., None]).sum(axis=0, dtype=float)[..., 0, 0]
    count, running = max(_SAMPLED_POINTS // shape[-1], _LEAST_ROWS), energies.cumsum()
    drawn = running.searchsorted((np.arange(count) + 0.5) / count * running[-1])
    places, sizes = np.unravel_index(drawn, energies.shape), np.sqrt(energies.flat[drawn])

    def rows_at(indices: Sequence[NDArray]) -> NDArray:
        real, imag = (part[tuple(indices)] / sizes[:, None] for part in view)
        return real + 1j * imag

    def correlation(a: NDArray, b: NDArray) -> complex:
        return complex(np.vdot(a, b) / (max(np.vdot(a, a).real, np.vdot(b, b).real) or 1))

    rows, correlations = rows_at(places), []
    for axis, at in enumerate(places):
        onward = (*places[:axis], np.minimum(at + 1, shape[axis] - 1), *places[axis + 1 :])
        correlations.append(correlation(rows, rows_at(onward)))
    correlations.append(correlation(rows[:, :-1], rows[:, 1:]))
    along_rows = np.mean(abs(rows) ** 2, axis=0) @ np.arange(shape[-1])
    return np.array(correlations), np.append(np.mean(places, axis=1), along_rows) / shape


def find_heading(space: Workspace, g: Field, waves: NDArray) -> Heading | None:
    """Of a source that travels with a wave, or of a sheet, whose waves have farther to go on one
    side. `waves` are the medium's radians a cell along each axis."""
    correlations, centres = _moments(space, g)
    cosines, spreads = np.angle(correlations) / waves, 2 * (1 - abs(correlations)) / waves**2
    squares = cosines**2 + spreads
    axis = int(np.argmax(squares))
    cosine = abs(float(cosines[axis]))
    if abs(correlations[axis]) >= _COHERENT and _COSINES[0] <= cosine <= _COSINES[1]:
        return Heading(axis, 1 if cosines[axis] > 0 else -1, min(cosine, 1))
    square = 1 - np.delete(squares, axis).sum()
    if squares[axis] >= _FLAT * np.delete(spreads, axis).sum() and square >= _COSINES[0] ** 2:
        return Heading(axis, 1 if centres[axis] < 0.5 else -1, math.sqrt(square), True)
    return None
