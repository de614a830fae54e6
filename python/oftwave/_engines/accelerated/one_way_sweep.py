"""One sweep through a weak medium along an axis, in the modes of the axes across it.

The modes are those of the discrete operator, absorbing layers included, so a sweep is exact in a
uniform medium. src_cpp/methods/one_way.hpp says what it does in another.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from oftwave._base.blas import one_blas_thread
from oftwave._discrete.axes import AxisOperator
from oftwave._discrete.workspace import Field, Workspace, single_lanes
from oftwave._engines.accelerated.one_way_heading import Heading

# Modes whose squared cosine to the axis is below about this are faded out, to this order. Of 0.03,
# 0.1 and 0.3 it left the least residual, in random media at tilts of up to 50 degrees.
_GRAZING, _FADE_ORDER = 0.1, 3

# Rough costs, in units of one unknown's step, from timings with AVX-512. Finding n modes takes
# _FINDING n^2 (n + _SMALL); a sweep takes _BASE for each unknown, and more for each mode that it is
# summed over, by the grid's dimension: a plane is a single row in 2D, and reuses no entry.
_FINDING, _SMALL, _BASE, _SUMMING = 1.6, 300, 7, {2: 0.15, 3: 0.1}
_TABLES = 1e6  # what Python adds to a sweep
_MODE_BYTES = 100  # for each entry of a part's matrix, while it is found


class Cost(NamedTuple):
    """The steps that take as long as finding the modes and as one sweep; the bytes of both."""

    modes: float
    sweep: float
    bytes: int


class Modes(NamedTuple):
    """Eigenvalues by part, and the matrices from the nodes to the modes and back. An axis with like
    ends has two parts, its even and its odd modes, which halves the work of a sweep."""

    values: NDArray
    matrices: NDArray


_ABSENT = Modes(np.zeros((1, 1)), np.ones((2, 1, 1, 1)))  # the third axis of a 2D problem
_KEPT: WeakKeyDictionary[Workspace, dict[bytes, Modes]] = WeakKeyDictionary()


def _split(axis: AxisOperator) -> tuple[int, int]:
    """The number of an axis' parts, and their size."""
    parts = 1 + all(abs(a / a[::-1] - 1).max() < 1e-13 for a in (axis.scale, axis.diagonal))
    return parts, -(-axis.size // parts)


def _identity(axis: AxisOperator) -> bytes:
    """The same for axes that have the same modes."""
    return b"".join(part.tobytes() for part in (axis.weights, axis.scale, axis.diagonal))


def _across(space: Workspace, along: int) -> list[AxisOperator]:
    return [axis for index, axis in enumerate(space.axes) if index != along]


def cost_of(space: Workspace, along: int) -> Cost:
    """Of sweeps along that axis. Modes are kept for as long as `space` is."""
    across, known = _across(space, along), _KEPT.get(space, {})
    new = {_identity(axis): _split(axis) for axis in across if _identity(axis) not in known}
    finding = sum(_FINDING * parts * size**2 * (size + _SMALL) for parts, size in new.values())
    summing = _SUMMING[len(space.shape)] * sum(_split(axis)[1] for axis in across)
    unknowns, threads = math.prod(space.shape), space.domain.threads
    if len(across) == 1:
        summing *= threads  # which do not share a row
    lanes, (parts, size) = single_lanes(), _split(across[-1])
    stored = unknowns // across[-1].size * parts * (size + 1.5 * lanes) * space.dtype.itemsize
    return Cost(
        finding * threads / unknowns,
        _BASE + summing + _TABLES * threads / unknowns,
        round(stored + _MODE_BYTES * sum(parts * size**2 for parts, size in map(_split, across))),
    )


def _rows(weights: NDArray, scale: NDArray, diagonal: NDArray, count: int) -> NDArray:
    """The first `count` rows of an axis' matrix."""
    rows = np.arange(count)
    stencil = np.concatenate([[0], weights, np.zeros(len(scale))])
    matrix = scale[:count, None] * stencil[abs(rows[:, None] - np.arange(len(scale)))]
    matrix[rows, rows] += diagonal[:count]
    return matrix


def _find_modes(axis: AxisOperator) -> Modes:
    parts, size = _split(axis)
    blocks = _rows(axis.weights, axis.scale, axis.diagonal, size)[None]
    if parts == 2:
        near, far = blocks[0, :, :size], blocks[0, :, ::-1][:, :size]
        blocks = np.stack([near + far, near - far])
        blocks[0, :, axis.size // 2 :] /= 2  # a middle node is in both halves
    with one_blas_thread():
        values, vectors = np.linalg.eig(blocks)
        return Modes(values, np.stack([np.linalg.inv(vectors), vectors / parts]))


def _modes(space: Workspace, axis: AxisOperator) -> Modes:
    known, identity = _KEPT.setdefault(space, {}), _identity(axis)
    if identity not in known:
        known[identity] = _find_modes(axis)
    return known[identity]


@dataclass(frozen=True)
class _Wave:
    """The wave exp(i q n) on an axis' stencil, and the Green function near it.

    A source f(n) sends gain * f(n) * exp(i q j) to the node j further on. What the rest of the
    Green function makes of a source that travels with the wave is own * f(n) + lag * exp(i q) *
    f(n - 1), to first order in the difference of their wavenumbers.
    """

    q: complex
    gain: complex
    own: complex
    lag: complex

    @classmethod
    def of(cls, weights: NDArray, kh: float, square: complex) -> "_Wave":
        """For the wave with -d^2/dx^2 = `square` k^2."""
        distances = np.arange(1, len(weights) + 1)

        def symbol(q: complex, order: int) -> complex:
            terms = distances**order * np.cos(q * distances + order * np.pi / 2) - (order == 0)
            return complex(2 * weights @ terms)

        q = kh * cmath.sqrt(square)
        for _ in range(2):
            q -= (symbol(q, 0) + square) / symbol(q, 1)
        first, second, third = (symbol(q, order) for order in (1, 2, 3))
        gain = 1j / first
        lag = 1j * (second**2 / (4 * first**3) - third / (6 * first**2)) + gain / 12
        return cls(q, gain, gain / 2 - second / (2 * first**2) - lag, lag)


def _by_mode(shifts: NDArray, square: complex, wave: _Wave) -> NDArray:
    """The core's tables for the modes with -d^2/dx^2 = `shifts` k^2, of which `wave` is the one at
    `square`. The modes are far from orthogonal, so the tables must be analytic in the upper half
    plane: any switch between travelling and decaying modes ruins the sweep near the layers."""
    root, roots = cmath.sqrt(square), cmath.sqrt(1j) * np.sqrt(-1j * shifts)
    grazing = 1j * _GRAZING * abs(square)
    fade = 1 - (grazing / (shifts + grazing)) ** _FADE_ORDER
    turn = np.exp(1j * wave.q - 2 * root * wave.gain * (roots - root))
    gain = wave.gain * root * fade / roots
    change = (gain - wave.gain) / 2 + (fade**2 / shifts - 1 / square) / 4
    return np.stack([shifts, turn, gain * turn, (wave.lag + change) * turn])


def _damping(axis: AxisOperator, sign: int, square: complex, q: complex) -> NDArray:
    """By plane: the factor that the last layer puts on a wave."""
    radius = len(axis.weights)
    count = min(axis.margins[sign > 0] + radius, axis.size - radius)
    scale, diagonal = axis.scale[::-sign][: count + radius], axis.diagonal[::-sign] + square
    matrix, free = (
        _rows(axis.weights, scale, diagonal, count),
        np.exp(-1j * q * np.arange(len(scale))),
    )
    field = np.linalg.solve(matrix[:, :count], -matrix[:, count:] @ free[count:])
    return np.concatenate([np.ones(axis.size - count), (field / free[:count])[::-1]])


def sweep(
    space: Workspace,
    kh: float,
    background: complex,
    heading: Heading,
    v: Field,
    g: Field,
    factor: float,
) -> None:
    """Add to v that `factor` times the field that g sends along `heading`, with its first echo."""
    along, sign = space.axes[heading.axis], heading.sign
    across = [_modes(space, axis) for axis in _across(space, heading.axis)]
    rows, columns = [_ABSENT, *across][-2:]
    square = background * heading.cosine**2
    wave = _Wave.of(along.weights, kh, square)
    shifts = background + rows.values.T[:, :, None, None] + columns.values

    def view(field: Field) -> NDArray:
        values = np.moveaxis(space.view(field), heading.axis + 1, 1)[:, ::sign]
        return values if len(across) == 2 else values[:, :, None]

    space.core.sweep_one_way(
        *map(view, (v, g, space.domain.medium)),
        factor,
        rows.matrices,
        columns.matrices.swapaxes(2, 3),
        along.weights,
        [along.diagonal[::sign], along.scale[::sign], _damping(along, sign, square, wave.q)],
        _by_mode(shifts, square, wave),
        background,
        wave.own,
        space.instruction_set,
        space.domain.threads,
    )
