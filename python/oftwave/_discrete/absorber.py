"""Perfectly matched layers, tuned for the stencil and the waves at a face.

With the complex stretch 1/s, the unknown sqrt(s) v turns (s d/dx)^2 into s^2 times the ordinary
stencil plus a diagonal. The kernels therefore need no special path, and the operator is complex
symmetric under the weight 1/s^2, which is 1 on the user's grid.

Wavenumbers here are in radians per cell.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete._reflections import Reflector
from oftwave._discrete.stencil import Reals, basis, geometric

Complexes = NDArray[np.inexact]

# A source on the face itself is the worst case for grazing waves, and may err this much more.
_GRAZING_ALLOWANCE = 6
_THICKEST, _THICKEST_GRADED = 64, 96  # cells
_SLOWEST_SHARE = 0.7  # the slowest mode is the largest in most fields


@dataclass(frozen=True)
class Layer:
    """The stretch in each cell from the grid outward, and the expected relative reflection. The
    field is zero beyond it, unless it has a `matched` wave: then it ends at a mirror, whose node
    takes that one wave up whole, however slow it is."""

    stretch: Complexes
    error: float = 0.0
    matched: complex | None = None


NO_LAYER = Layer(np.empty(0, complex))


def stretched(weights: Reals, root: Complexes) -> tuple[Complexes, Complexes]:
    """Scale and diagonal of the stretched stencil, from sqrt(s) with `len(weights)` more values
    at each end."""
    own = root[len(weights) : -len(weights)]
    cubes = own * own * own
    return cubes * own, -cubes * np.convolve(root, [*weights[::-1], 0, *weights], "valid")


def _neighbour_sums(weights: Reals, size: int, is_mirrored: bool) -> Reals:
    """The stencil's sum at each of the last `size` nodes, from those and a radius more."""
    radius = len(weights)
    taps, columns = np.concatenate([[0], weights, np.zeros(2 * size)]), np.arange(size + radius)
    rows = columns[radius:, None]
    images = taps[2 * columns[-1] - columns - rows] * (columns < columns[-1])
    return np.asarray(taps[abs(columns - rows)] + is_mirrored * images)


def matching_term(weights: Reals, layer: Layer) -> complex:
    """What the last node's diagonal needs for the layer to reflect none of its matched wave."""
    assert layer.matched is not None
    radius, size = len(weights), len(weights) + 1 + len(layer.stretch)
    root = np.append(np.ones(2 * radius + 1, complex), layer.stretch**-0.5)
    scale, diagonal = stretched(weights, np.append(root, root[-2 : -radius - 2 : -1]))
    shift = basis(np.array(layer.matched), radius) @ weights
    matrix = scale[:, None] * _neighbour_sums(weights, size, True)
    matrix[:, radius:] += np.diag(diagonal + shift)
    driven = matrix[:, : radius + 1] @ np.exp(1j * layer.matched * np.arange(radius + 1))
    field = np.linalg.solve(matrix[:-1, radius + 1 :], -driven[:-1])
    return complex(-(matrix[-1, radius + 1 :] @ field + driven[-1]) / field[-1])


def _trial_waves(wave: float, length: float, radius: int) -> tuple[Complexes, Reals]:
    """Normal wavenumbers, and weights under which their reflections add up to a field's error.

    They are the spectrum of a source on the face, damped so that it fades within `length`, and
    three head-on beams.
    """
    loss = 2 * wave / length
    least = min(0.3, 0.5 * np.sqrt(loss) / wave)
    most = max(2 * least, min(1, 2 / (wave * radius)))
    squares = np.concatenate([geometric(1, least, 10) ** 2, -(geometric(least, most, 3) ** 2)])
    along = wave * np.sqrt(1 - squares)
    normal = np.sqrt(wave**2 + 1j * loss - (along[1:] + along[:-1]) ** 2 / 4)
    energy = np.diff(along) / abs(normal) ** 2 * np.minimum(length / 3, 0.5 / normal.imag)
    return (
        np.append(normal, wave * np.array([0.7, 0.87, 1.0])),
        np.sqrt(np.append(energy / energy.sum() / _GRAZING_ALLOWANCE**2, np.full(3, 1 / 3))),
    )


def _thinnest(
    weights: Reals,
    trials: tuple[Complexes, Reals],
    steepest: float,
    start: Callable[[int], list[float]],
    sizes: range,
    tolerance: float,
    is_mirrored: bool = False,
    is_hasty: bool = False,
) -> Layer:
    """The thinnest layer found among `sizes` to reflect at most `tolerance`, or else the best of
    the last size. `start` guesses a size's parameters."""
    size = min(sizes[0] + is_hasty, sizes[-1])
    enough = 0 if len(sizes) == 1 else tolerance if is_hasty else tolerance / 2
    (normal, importance), radius = trials, len(weights)
    shifts = basis(normal, radius) @ weights
    while True:
        sums = _neighbour_sums(weights, radius + 1 + size, is_mirrored)
        reflector = Reflector(weights, sums, normal, shifts, importance, steepest, is_mirrored)
        layer = Layer(*reflector.tune(start(size), enough))
        if layer.error <= tolerance or size == sizes[-1]:
            return layer
        shortfall = np.log(layer.error / tolerance) / max(-np.log(layer.error), 1)
        size = min(size + max(1, round(1.3 * size * min(shortfall, 0.5))), sizes[-1])


def _sizes(guess: float, thickest: int, cells: int | None) -> range:
    return range(cells or min(max(4, round(guess)), thickest), (cells or thickest) + 1)


def _steepest(wave: float) -> float:
    """A stretch turned past 90 degrees amplifies short waves, and on fine grids one turned past 45
    defeats the cycle's short steps."""
    return np.radians(min(45 + 40 * wave, 88))


def design_layer(
    weights: Reals, waves: tuple[float, float], length: float, tolerance: float, cells: int | None
) -> Layer:
    """For the waves of free space: the thinnest layer found to reflect at most `tolerance`, or the
    best one of `cells` cells.

    `waves` are the least and greatest wavenumber at the face, and `length` is the longest
    distance along it, in cells.
    """
    low, high = waves
    count = 1 + int(np.ceil(np.log(high / low) / np.log(2.5)))
    trials = [_trial_waves(wave, length, len(weights)) for wave in geometric(low, high, count)]
    normal = np.concatenate([trial[0] for trial in trials])
    importance = np.concatenate([trial[1] for trial in trials]) / np.sqrt(count)
    grazing, steepest = min(low, np.sqrt(low / length)), _steepest(low)

    def start(size: int) -> list[float]:
        # A fit to many tuned layers: the stretch is a t^p exp(g (t - 1)) at depth t.
        thick, coarse, wide = np.log(size / 8), high - 1.2, np.log(high / grazing) - 2.3
        return [
            -0.5 + 0.49 * thick - 0.9 * coarse - np.log(grazing),
            np.exp(0.32 + 0.82 * thick + 0.16 * coarse - 0.17 * wide),
            1.95 - 0.98 * thick - 0.8 * coarse + 1.02 * wide,
            min(0.85 + 0.55 * high, steepest),
            0,
            0,
        ]

    digits = -np.log10(tolerance)
    sizes = _sizes(digits * (1.3 + 0.2 * digits + 0.15 * high**2), _THICKEST, cells)
    return _thinnest(weights, (normal, importance), steepest, start, sizes, tolerance)


def _ladder(low: float, high: float) -> Reals:
    """From `low` to `high` in steps too small for a layer to tell apart; nothing if it is above."""
    return geometric(low, high, 2 + int(np.log(high / low) / np.log(1.5)) if low <= high else 0)


def design_graded_layer(
    weights: Reals,
    waves: tuple[float, float],
    slowest: float,
    length: float,
    tolerance: float,
    cells: int | None,
    matched: complex | None = None,
    is_hasty: bool = False,
) -> Layer:
    """`design_layer` for a face where any one wave may be the whole field, whether it travels or
    decays, so long as its normal wavenumber is at least `slowest` in size, or is the `matched` one.

    The stretch grows geometrically to about 1 / `slowest`, near 45 degrees, so that the cells
    needed grow only with the logarithm of that. A hasty design spends a cell to save most of the
    tuning, which on a small grid takes longer than the solve.
    """
    low, high = waves
    slowest = min(slowest, 1)
    travelling = _ladder(slowest, high)
    decaying = _ladder(slowest, max(2 / len(weights), slowest))
    # A source on the face puts less into a wave the faster it decays.
    knee = max(slowest, 3 / length, 0.3 * high)
    shares = [np.ones(len(travelling)), 0.5 * np.minimum(1, knee / decaying)]
    importance = np.concatenate(shares) / np.sqrt(max(len(travelling), 3))
    importance[0] = _SLOWEST_SHARE
    normal, depth = np.append(travelling, 1j * decaying), np.log(max(high, 0.5) / slowest)

    def start(size: int) -> list[float]:
        # This and the first size follow layers tuned for `slowest` from 1e-5 to 0.3.
        power = min(max(size / max(depth, 2) / 2.2, 0.5), 2.7)
        top = np.log(1.8 / slowest)
        return [top, power, max(top - power / 2, 0.5), 0.8 + 0.4 * np.exp(1 - max(depth, 1)), 0, 0]

    digits = -np.log10(tolerance)
    sizes = _sizes(digits * (1.1 + 0.12 * digits + 0.42 * max(depth, 0)), _THICKEST_GRADED, cells)
    parts = (normal, importance), _steepest(low), start, sizes, tolerance, matched is not None
    return replace(_thinnest(weights, *parts, is_hasty), matched=matched)
