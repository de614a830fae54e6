"""Second-derivative stencils fitted to the waves that a problem holds.

Wavenumbers here are in radians per cell. Weights c give the symbol sum_j c_j 4 sin^2(j x / 2),
which should be x^2.
"""

import math

import numpy as np
from numpy.typing import NDArray

from oftwave._base import _core

Reals = NDArray[np.float64]
Pins = tuple[float, ...]

_DIRECTIONS = np.cos(np.linspace(0, np.pi / 2, 20, endpoint=False))
# The slowest medium counts as at least this share of the volume: small lenses trap waves.
_LEAST_SHARE = 0.02
# A stencil's group velocity sets a source's strength; its error is that of this many cells' path.
_SOURCE_PATH = 12
_ROUNDING = 1e-12  # of a fit's target, with room for weights that cancel


def basis(x: NDArray, radius: int) -> NDArray:
    """Each weight's contribution to the symbol at x."""
    return 4 * np.sin(np.multiply.outer(x, np.arange(1, radius + 1)) / 2) ** 2


def geometric(first: float, last: float, count: int) -> Reals:
    """`numpy.geomspace`, whose checks take ten times as long."""
    return first * (last / first) ** (np.arange(count) / max(count - 1, 1))


def taylor_weights(radius: int) -> Reals:
    """The classical stencil of order 2 * radius."""
    ratios = [math.comb(2 * radius, radius + j) for j in range(radius + 1)]
    return np.array([-2 * (-1) ** j * ratios[j] / ratios[0] / j**2 for j in range(1, radius + 1)])


def _taylor_stagger(radius: int) -> Reals:
    odd = np.arange(1.0, 2 * radius, 2)
    return np.array([math.prod(b**2 / (b**2 - a**2) for b in odd if b != a) / a for a in odd])


def _corrected(columns: Reals, target: Reals, weights: Reals, pins: int = 0) -> tuple[Reals, float]:
    """The least-squares weights and their misfit. They are found as a correction to the classical
    `weights`, so that rounding cannot upset a narrow band's fit. The first `pins` rows are met
    exactly, as far as that leaves a weight free."""
    free, exact = None, slice(min(pins, len(weights) - 1))
    if exact.stop:
        left, values, right = np.linalg.svd(columns[exact])
        rank = np.count_nonzero(values > 1e-13 * values[0])
        missing = left[:, :rank].T @ (target[exact] - columns[exact] @ weights)
        weights, free = weights + (missing / values[:rank]) @ right[:rank], right[rank:].T
    misfit = target - columns @ weights
    if len(weights) > 1:
        change = np.linalg.lstsq(columns if free is None else columns @ free, misfit, 1e-12)[0]
        weights = weights + (change if free is None else free @ change)
        misfit = target - columns @ weights
    return weights, math.sqrt(misfit @ misfit)


def _widths(columns: Reals, target: Reals, tolerance: float, pins: int) -> range:
    """Those from the first at which any weights could be within `tolerance`, which one QR
    factorisation tells for all."""
    widest = columns.shape[1]
    parts = np.linalg.qr(np.column_stack([columns, target]), "raw")[0][-1, : widest + 1] ** 2
    misfits = np.sqrt(parts[::-1].cumsum()[::-1])
    first = np.count_nonzero(misfits > tolerance + _ROUNDING * misfits[0])
    return range(max(min(first, widest), 2, pins + 1), widest + 1)


def _travelling(waves: Reals, path: float) -> tuple[Reals, Reals]:
    """The waves' components along an axis, and what an error in the symbol there does to a field.

    `waves` are the medium's wavenumbers at equal steps of volume, the largest last, and `path`
    is the distance in cells over which their phase errors add up.
    """
    share = np.array([1 / (len(waves) - 1)] * (len(waves) - 1) + [_LEAST_SHARE])
    phase = (path + _SOURCE_PATH) / (2 * waves) * np.sqrt(2 * share / len(_DIRECTIONS))
    return (waves[:, None] * _DIRECTIONS).ravel(), phase.repeat(len(_DIRECTIONS))


def dispersion_error(weights: Reals, waves: Reals, path: float) -> float:
    """The relative error expected in a field from the stencil's phase errors."""
    x, importance = _travelling(waves, path)
    return float(np.linalg.norm((basis(x, len(weights)) @ weights - x**2) * importance))


def _demands(waves: Reals, path: float, tolerance: float, pins: Pins) -> tuple[Reals, Reals]:
    """Wavenumbers, the `pins` first, and what an error in the symbol at each does to a field."""
    band = waves[-1]
    travelling, phase = _travelling(waves, path)
    # Near fields lie above the band. Take them for a Gaussian that the grid just resolves.
    near = geometric(band, np.pi, 33)[1:]
    strength = (
        tolerance ** ((near / np.pi) ** 2)
        / np.maximum(near**2 - band**2, band**2)
        / np.sqrt(len(near))
    )
    x = np.concatenate([pins, travelling, near])
    return x, np.concatenate([np.ones(len(pins)), phase, strength])


def design_stencil(
    waves: Reals, path: float, tolerance: float, radius: int | None, pins: Pins = ()
) -> Reals:
    """The narrowest stencil whose expected error is within `tolerance`, or that of `radius`. It
    is exact at the wavenumbers `pins`."""
    x, importance = _demands(waves, path, tolerance, pins)
    columns, target = basis(x, radius or _core.max_radius) * importance[:, None], x**2 * importance
    for width in [radius] if radius else _widths(columns, target, tolerance, len(pins)):
        weights, error = _corrected(columns[:, :width], target, taylor_weights(width), len(pins))
        if error <= tolerance:
            break
    return weights


def design_stagger(
    waves: Reals, path: float, tolerance: float, reach: int | None, pins: Pins = ()
) -> Reals:
    """Likewise, the weights of a first difference between the nodes, whose symbol is
    sum_j c_j 2 sin((j - 1/2) x). Its square has an odd radius, so an even `reach` goes up
    by one, as far as the core allows."""
    x, importance = _demands(waves, path, tolerance, pins)
    widest = min((reach or _core.max_radius) // 2 + 1, (_core.max_radius + 1) // 2)
    importance = 2 * x * importance
    columns = 2 * np.sin(np.outer(x, np.arange(widest) + 0.5)) * importance[:, None]
    target = x * importance
    for width in [widest] if reach else _widths(columns, target, tolerance, len(pins)):
        weights, error = _corrected(columns[:, :width], target, _taylor_stagger(width), len(pins))
        if error <= tolerance:
            break
    return weights


def squared(stagger: Reals) -> Reals:
    """The second-derivative weights of a staggered difference taken twice."""
    difference = np.concatenate([-stagger[::-1], stagger])
    return np.convolve(difference, difference)[len(difference) :]


def robin_ghosts(radius: int, nodes: int, kh: float, band: float, tolerance: float) -> NDArray:
    """What a Robin face adds to the mirror image: row j - 1 weighs the `nodes` nodes from the
    face inward for the ghost j cells outside. Fitted to the waves that meet the condition."""
    x = min(1.1 * band + 0.1, 3.0) * np.cos(np.linspace(0, np.pi / 2, 4 * nodes, endpoint=False))
    inward, outward = np.outer(x, np.arange(nodes)), np.outer(x, np.arange(1, radius + 1))
    waves = np.cos(inward) - 1j * kh * np.sin(inward) / x[:, None]
    excess = 2j * kh * np.sin(outward) / x[:, None]
    # Damping keeps the weights small and near the face, away from what is not such a wave.
    growth = tolerance ** -(np.maximum(np.arange(nodes) - radius, 0) / (radius + 2))
    damping = np.diag(0.3 * tolerance * np.sqrt(len(x)) * growth)
    targets = np.vstack([excess, np.zeros((nodes, radius))])
    return np.linalg.lstsq(np.vstack([waves, damping]), targets, rcond=None)[0].T
