"""The filters that bring a jump into the band of a grid, as weights along one axis.

Positions are in cells from the first node. All weights come from the response to a unit step at t,
on the nodes within REACH of it. Walls and the axis mirror the step. At any other face the last node
keeps the face's own value, with which the medium continues, and what it would have taken moves
inward.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import NDArray

from oftwave._problem.faces import PARITIES, Faces
from oftwave._problem.grid import Grid

REACH = 6
DEGREES = 4  # of the Legendre polynomials in which a cell's content is expanded
JUMP, SAME = DEGREES, DEGREES + 1  # the further kinds of `cell_weights`
# The medium at a face is read this many cells inside, where rounding cannot hide a shape.
INSET = 1e-7

_TAPS = np.arange(-REACH, REACH + 1)
_LIFT_TAPS = np.arange(-8, 9)
_PHASES = 256  # entries to a cell in the table of a kernel's integral
_KAISER = 5.0  # the prototype's; 3 rings and 7 blurs, and both raise a glass disc's error
# What lies beyond an open face goes to the depths d below REACH, with the weights REACH - d times
# a linear function of d. This gives that function from the sum and the first moment.
_INWARD = np.linalg.inv(
    [[sum((REACH - d) * d ** (i + j) for d in range(1, REACH)) for i in (0, 1)] for j in (0, 1)]
)


class Kernel(NamedTuple):
    """Passes the wavenumbers x below pi with the gain 1, plus these multiples of powers of
    ``sin(x / 2)``."""

    power_4: float = 0.0
    power_8: float = 0.0
    power_16: float = 0.0


PLAIN = Kernel()
# The gain above 1 makes up for what the detail beyond the band would have scattered. Discs of m
# from 0.3 to 6 are most accurate with 0.15 to 0.3.
FOR_M = Kernel(power_16=0.25)
CELL_AVERAGE = None
# Gives the axis the area that the radial stencils give it, 0.103 to 0.107 times 2 pi. From a few
# cells out the flat filter has the right moments, so it takes over between the radii of _FADE.
_AT_AXIS, _FADE = Kernel(power_16=-0.08), ((2.0, 5.0), (1.0, 0.0))

# bench/interface_filters.py fits the next figures, for density ratios up to 8.
# A jump L in the logarithm of the density goes through (1 + w) times the first kernel less w times
# the second, with w = a + b L^2. One kernel alone cannot overshoot alike at all angles to the grid.
LOG_KERNELS = Kernel(0.212, -1.295, 1.23), Kernel(-0.075, -0.796, -0.049)
LOG_WEIGHT = 1.564, -0.045
# That overshoot reflects a little. A ripple in m / density offsets it: -3 L times the two sides'
# mean goes through this kernel instead of FOR_M.
RIPPLE_KERNEL = Kernel(0.038, -0.237, 0.74)
_LARGEST_JUMP = 3.0  # beyond which w stays
_LARGEST_RIPPLE = 0.9  # of L; a stronger ripple resonates on coarse grids


def log_weight(jump: NDArray | float) -> NDArray:
    return LOG_WEIGHT[0] + LOG_WEIGHT[1] * np.minimum(np.abs(jump), _LARGEST_JUMP) ** 2


def ripple_share(jump: NDArray) -> NDArray:
    return -3 * np.clip(jump, -_LARGEST_RIPPLE, _LARGEST_RIPPLE)


@functools.cache
def _integral(kernel: Kernel | None) -> tuple[NDArray, NDArray]:
    """A table of the kernel's integral. At every shift its samples have the moments 1, 0, 0, 0."""
    if kernel is None:
        return np.array([-0.5, 0.5]), np.array([0.0, 1.0])
    ends = np.linspace(-REACH, REACH, 2 * REACH * _PHASES + 1)
    x = ((ends[1:] + ends[:-1]) / 2).reshape(2 * REACH, _PHASES).T
    taps = 1.0 * (_LIFT_TAPS == 0)
    for lift, half in zip(kernel, (2, 4, 8), strict=True):
        taps[abs(_LIFT_TAPS) <= half] += lift * polynomial.polypow([-0.25, 0.5, -0.25], half)
    # The sum of sincs, which all have the same sine but for its sign.
    values = (
        np.sin(np.pi * x)
        / np.pi
        * (1 / (x[..., None] + _LIFT_TAPS) @ (taps * (-1.0) ** _LIFT_TAPS))
    )
    window = (np.i0(_KAISER * np.sqrt(1 - (x / REACH) ** 2)) - 1) / (np.i0(_KAISER) - 1)
    values *= window
    powers = polynomial.polyvander(x, 3)
    misses = np.eye(4)[0] - np.einsum("pt,ptk->pk", values, powers)
    gram = (window[..., None] * powers).swapaxes(1, 2) @ powers
    values += window * (powers @ np.linalg.solve(gram, misses[..., None]))[..., 0]
    integral = np.append(0, np.cumsum(values.T))
    return ends, integral / integral[-1]


def gain(kernel: Kernel, waves: NDArray) -> NDArray:
    """At these wavenumbers, in radians per cell."""
    return np.interp(abs(waves), *_gains(kernel), right=0)


@functools.cache
def _gains(kernel: Kernel) -> tuple[NDArray, NDArray]:
    x, integral = _integral(kernel)
    count = _PHASES**2
    waves = 2 * np.pi * _PHASES / count * np.arange(2 * count // _PHASES)
    spectrum = np.fft.rfft(np.diff(integral), count)[: len(waves)]
    return waves, (spectrum * np.exp(-0.5j * waves * (x[0] + x[1]))).real


@dataclass(frozen=True)
class Line:
    """An axis of `count` nodes, with `walls` or not at its two ends; a radius starts at one."""

    count: int
    walls: tuple[bool, bool] = (False, False)
    is_radius: bool = False

    @property
    def extent(self) -> tuple[float, float]:
        return (0.0, self.count - 1.0) if self.count > 1 else (-0.5, 0.5)

    def steps(self, kernel: Kernel | None, between: bool, t: NDArray, centers: NDArray) -> NDArray:
        """The response to steps at `t`, a row for each, on the nodes around their `centers`, or
        at the points `between` these and the next. Entries beyond the faces mean nothing."""
        last, t, nodes = self.count - 1, t[:, None], centers[:, None] + _TAPS
        if last == 0:
            return np.broadcast_to(0.5 - t, nodes.shape)
        if last <= REACH and not all(self.walls):
            kernel = CELL_AVERAGE  # no room for the rest
        low, high = self.walls if kernel else (True, True)
        at = nodes + 0.5 * between
        at = np.minimum(at, last - 0.5 * between) if high else at

        def tail(x: NDArray) -> NDArray:
            return np.interp(x, *_integral(kernel))

        response = tail(at - t)
        for bounce in range(REACH // (2 * last) + 1 if low and high else 1):
            shift = 2 * last * bounce
            response += low * tail(-t - shift - at) - high * tail(at + t - 2 * last - shift)
            if low and high:
                response += tail(at - t - 2 * last - shift) - tail(t - 2 * last - shift - at)
        if self.is_radius and kernel:
            for radii in (at, 2 * last - at)[: 1 + high]:
                turned = _turned(kernel if between else _AT_AXIS, abs(radii), t)
                response += (turned - tail(radii - t) - tail(-radii - t)) * np.interp(t, *_FADE)
        if not low:
            _move_inward(response, nodes, 0.0)
        if not high:
            _move_inward(response, last - nodes, 1.0)
        return response


def _turned(kernel: Kernel, radii: NDArray, t: NDArray) -> NDArray:
    """The response at `radii` to a step at the radius `t`, in a mean that counts each radius by its
    circumference. A mirror alone would give a thin body on the axis far too much volume."""
    x, once = _integral(kernel)
    twice = np.append(0, np.cumsum(once[1:] + once[:-1])) / (2 * _PHASES)

    def beyond(start: NDArray | float) -> NDArray:
        """The integral of the mirrored kernel times the radius, from `start` on."""
        ends = np.array([radii - start, -radii - start])
        parts = start * np.interp(ends, x, once) + np.interp(ends, x, twice)
        return np.asarray((parts + np.maximum(ends - REACH, 0)).sum(axis=0))

    return beyond(t) / beyond(0.0)


def lines(grid: Grid, faces: Faces | None = None) -> list[Line]:
    ends = faces or (("open", "open"),) * grid.ndim
    return [
        Line(count, (low in PARITIES, high in PARITIES), low == "axis")
        for count, (low, high) in zip(grid.shape, ends, strict=True)
    ]


def _move_inward(response: NDArray, depths: NDArray, at_face: float) -> None:
    """Set the entries at `depths` up to 0 to `at_face`, keeping each row's sum and first moment."""
    near = np.flatnonzero(depths.min(axis=1) <= 0)
    if not len(near):
        return
    depths = depths[near]
    excess = np.where(depths <= 0, response[near] - at_face, 0)
    weights = np.where(depths > 0, np.maximum(REACH - depths, 0), 0)
    (a, b), (_, c) = _INWARD
    total, moment = excess.sum(1, keepdims=True), (excess * depths).sum(1, keepdims=True)
    moved = weights * (a * total + b * moment + (b * total + c * moment) * depths)
    response[near] = np.where(depths <= 0, at_face, response[near] + moved)


def step_weights(
    line: Line, kernel: Kernel | None, between: bool, t: NDArray
) -> tuple[NDArray, NDArray]:
    """The centers of steps at `t`, and what the filter adds to their values at the nodes."""
    centers = np.rint(t).astype(np.intp)
    return centers, line.steps(kernel, between, t, centers) - (
        centers[:, None] + _TAPS >= t[:, None]
    )


def cell_weights(line: Line, kernel: Kernel, between: bool, cells: NDArray) -> tuple[NDArray, ...]:
    """The centers of `cells`, and their rows in a table (row, kind, tap) of weights.

    Cell i + 1 is that of node i, and cells 0 and count + 1 are slivers that stand for all beyond
    the faces. Kinds below DEGREES weigh the Legendre polynomials on a cell, JUMP is `step_weights`
    at its upper edge, and SAME is 1 at its node.
    """
    ends = REACH + 3  # so many cells at each end feel the face
    short = replace(line, count=min(line.count, 2 * ends - 1))
    rows = np.maximum(np.minimum(cells, ends), cells - (line.count - short.count))
    return (cells - 1).clip(0, line.count - 1), rows, _cell_table(short, kernel, between)


@functools.lru_cache(256)
def _cell_table(line: Line, kernel: Kernel, between: bool) -> NDArray:
    cells = np.arange(line.count + 2)
    centers = (cells - 1).clip(0, line.count - 1)
    low, high = ((cells + shift).clip(*line.extent) for shift in (-1.5, -0.5))
    nodes, weights = legendre.leggauss(8)
    t = low + (high - low) * np.r_[0, 1, (nodes + 1) / 2][:, None]
    responses = line.steps(kernel, between, t.ravel(), np.tile(centers, len(t)))
    at_low, at_high, *within = responses.reshape(*t.shape, -1)
    own_cells = centers[:, None] + _TAPS + 1
    table = np.zeros((len(cells), SAME + 1, len(_TAPS)))
    table[:, JUMP] = at_high - (own_cells > cells[:, None])
    table[:, SAME] = own_cells == cells[:, None]
    # A polynomial on a cell is a step at each edge, and steps of its slope all along.
    slopes = weights * legendre.legval(nodes, legendre.legder(np.eye(DEGREES)))
    for degree, inner in enumerate(np.tensordot(slopes, within, 1)):
        table[1:-1, degree] = ((-1) ** degree * at_low - at_high + inner)[1:-1]
    table[0, 0], table[-1, 0] = 1 - at_high[0], at_low[-1]
    return table
