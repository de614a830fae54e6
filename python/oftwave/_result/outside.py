"""The field at points beyond the grid's open faces, where the medium is uniform.

In free space it is the sum of all that radiates. In a duct or a period it is that of the modes on
the face.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from oftwave._base.errors import AccuracyWarning
from oftwave._base.ranks import Ranks
from oftwave._problem.faces import PERIODIC, has_axis
from oftwave._problem.grid_medium import GridMedium
from oftwave._result.directions import Reals, single_walls
from oftwave._result.far_field import ring_areas
from oftwave._result.green import green
from oftwave._result.radiation import Radiation, uniform_ambient
from oftwave._sources.bound import BoundSource
from oftwave._sources.interpolation import lie_outside, outside_error
from oftwave._sources.placement import Placement

_CHUNK = 2**16  # pairs of a point and a node that are handled at once
_NEAREST = 0.4  # cells: at about this distance G is what a source on a node gives that node
_NEAR = 3  # cells, within which the nodes are too coarse a quadrature
_WARN_ABOVE = 30  # times the tolerance, as for interpolation
_EVEN = 1e-3  # of m, by which the faces may vary however strong the scatterer is
_UNEVEN = "; beyond them the field is known if the medium is uniform on the open faces"


def _is_open(placement: Placement) -> NDArray[np.bool_]:
    return np.isin(placement.faces, ["open", "robin"])


def _guide_axis(placement: Placement) -> int | None:
    """The only axis that waves leave by, if that is so in flat coordinates."""
    leaky = np.flatnonzero(_is_open(placement).any(axis=1))
    return int(leaky[0]) if len(leaky) == 1 and not has_axis(placement.faces) else None


def lie_beyond(placement: Placement, points: Reals) -> NDArray[np.bool_]:
    """Whether points are outside the grid, but neither behind a wall nor at a negative radius."""
    low, high = np.transpose(placement.grid.bounds)
    ahead = points.clip(*np.where(_is_open(placement).T, [low, high], [[-np.inf], [np.inf]]))
    return lie_outside(placement, points) & ~lie_outside(placement, ahead)


def _monopoles(
    placement: Placement, blocks: Iterable[tuple[slice, NDArray]]
) -> Iterator[tuple[NDArray, NDArray]]:
    """Positions, shape (n, ndim), and strengths: of the nodes, and of their images in walls."""
    grid, sizes = placement.grid, list(map(placement.cell_sizes, range(placement.grid.ndim)))
    images = [[None, wall] if wall else [None] for wall in single_walls(placement)]
    rings = ring_areas(placement) if has_axis(placement.faces) else None
    for rows, block in blocks:
        if rings:
            areas, change = rings
            near = block[:, : len(change)] @ change
            block = np.pad(block * areas, ((0, 0), (0, max(near.shape[1] - len(areas), 0))))
            block = block + np.pad(near, ((0, 0), (0, block.shape[1] - near.shape[1])))
            sizes[1] = np.full(block.shape[1], grid.spacing[1] ** 2)
        nodes = np.argwhere(block)
        strengths = block[tuple(nodes.T)].astype(complex)
        nodes[:, 0] += rows.start
        strengths *= functools.reduce(np.multiply, map(np.take, sizes, nodes.T))
        for walls in itertools.product(*images) if len(nodes) else ():
            positions, sign = grid.origin + nodes * grid.spacing, 1
            for axis, wall in enumerate(walls):
                if wall:
                    positions[:, axis] = 2 * wall.position - positions[:, axis]
                    sign *= wall.sign
            yield positions, sign * strengths


def _of_rings(squares: Reals, products: Reals, k: complex, tolerance: float) -> NDArray:
    """The mean of G around rings, from the least squared distances and the products of the radii.
    The midpoint rule must follow both the phase and the peak at the nearest point."""
    turns = abs(k) * math.sqrt(products.max())
    sharpness = -math.log(tolerance) * math.sqrt((products / squares).max())
    count = math.ceil((turns + 6 * turns ** (1 / 3) + sharpness) / 2) + 1
    chords = (2 * np.sin((np.arange(count) + 0.5) * (math.pi / (2 * count)))) ** 2
    waves = (green(np.sqrt(squares + chord * products), k, 3) for chord in chords)
    return functools.reduce(np.add, waves) / count


def _in_free_space(
    placement: Placement, radiation: Radiation, ranks: Ranks, points: Reals
) -> NDArray[np.complex128]:
    """v at `points`, shape (n, ndim), with at most one wall along each axis. Collective."""
    grid, k = placement.grid, placement.wavenumber_in(radiation.stack.m[0])
    least, near = (_NEAREST * min(grid.spacing)) ** 2, (_NEAR * max(grid.spacing)) ** 2
    sums = np.zeros((2, len(points)), complex)  # of all terms, and of the near ones' moduli
    with ranks.together():
        for positions, strengths in _monopoles(placement, radiation.sources()):
            step = max(_CHUNK // len(positions), 1)
            for some in (slice(first, first + step) for first in range(0, len(points), step)):
                gaps = map(np.subtract.outer, points[some].T, positions.T)
                squares = np.maximum(sum(gap**2 for gap in gaps), least)
                if has_axis(placement.faces):
                    products = np.outer(abs(points[some, 1]), positions[:, 1])
                    terms = _of_rings(squares, products, k, placement.tolerance) * strengths
                else:
                    terms = green(np.sqrt(squares), k, grid.ndim) * strengths
                sums[0, some] += terms.sum(axis=1)
                if squares.min() < near:
                    sums[1, some] += abs(terms).sum(axis=1, where=squares < near)
    values, doubts = ranks.add(sums)
    if (is_near := doubts.real > _WARN_ABOVE * placement.tolerance * abs(values)).any():
        warnings.warn(
            f"the field at {tuple(points[is_near][0].tolist())} is rough: that is outside the "
            f"grid, and within {_NEAR} cells of a source or scatterer; extend the grid",
            AccuracyWarning,
            stacklevel=4,
        )
    return -(placement.wavenumber**2) * values


def _modes(placement: Placement, axis: int, x: NDArray) -> tuple[NDArray, NDArray]:
    """Between two walls or over a period: the wavenumbers, and each wave at `x` as a column."""
    grid, ends = placement.grid, placement.faces[axis]
    size, h, x = grid.shape[axis], grid.spacing[axis], x - grid.origin[axis]
    q: NDArray
    if ends == PERIODIC:
        turns = np.angle(placement.phase(axis)) / (2 * np.pi)
        q = (np.arange(size) - size // 2 + turns) * (2 * np.pi / (size * h))
        return q, np.exp(1j * np.outer(x, q))
    zeros = ends.count("dirichlet")
    q = (np.arange(size - zeros) + zeros / 2) * (np.pi / ((size - 1) * h))
    return q, (np.sin if ends[0] == "dirichlet" else np.cos)(np.outer(x, q))


def _in_guide(
    placement: Placement, m: complex, axis: int, field: NDArray, rows: slice, points: Reals
) -> NDArray[np.complex128]:
    """What one rank's `rows` of a field add at `points` beyond the ends of `axis`, the only one
    that waves leave by."""
    grid, values = placement.grid, np.zeros(len(points), complex)
    across = [other for other in range(grid.ndim) if other != axis]
    for side, node in enumerate((0, grid.shape[axis] - 1)):
        distances = (grid.bounds[axis][side] - points[:, axis]) * (-1) ** side
        if not (distances > 0).any() or not (axis or rows.start <= node < rows.stop):
            continue
        amplitudes = np.asarray(field[node - rows.start] if axis == 0 else field.take(node, axis))
        squares = np.array(placement.wavenumber_in(m) ** 2)
        for other in across:
            q, waves = _modes(placement, other, grid.axes[other])
            weighted = waves.conj() * placement.cell_sizes(other)[:, None]
            weighted /= (weighted * waves).sum(axis=0)
            amplitudes = np.tensordot(amplitudes, weighted if other else weighted[rows], (0, 0))
            squares = np.subtract.outer(squares, q**2)
        chosen, along = (
            np.flatnonzero(distances > 0),
            np.sqrt(squares.real + 1j * abs(squares.imag)),
        )
        for some in np.array_split(chosen, 1 + len(chosen) * along.size // _CHUNK):
            terms = amplitudes * np.exp(1j * np.multiply.outer(distances[some], along))
            for other in across:
                waves = _modes(placement, other, points[some, other])[1]
                terms = np.einsum("pi...,pi->p...", terms, waves)
            values[some] = terms
    return values


def medium_beyond(
    name: str, placement: Placement, medium: GridMedium, ranks: Ranks, points: Reals
) -> complex:
    """m at `points` that `lie_beyond` the grid, and are called `name`. Collective.

    Raises ValueError where the field there cannot be known.
    """
    refuse = functools.partial(outside_error, name, placement, points)
    if not _is_open(placement).any(axis=1).all() and _guide_axis(placement) is None:
        raise refuse("; beyond them the field is known in free space and in straight, flat guides")
    try:
        ambient = uniform_ambient(medium, ranks)
    except ValueError:
        raise refuse(_UNEVEN) from None
    if not ambient.m_spread < _EVEN * abs(ambient.m):
        raise refuse(_UNEVEN)
    return ambient.m


def field_beyond(
    placement: Placement,
    field: NDArray,
    medium: GridMedium,
    source: BoundSource,
    ranks: Ranks,
    points: Reals,
) -> NDArray[np.complex128]:
    """At `points`, shape (n, ndim), where `medium_beyond` allows. Collective."""
    m = medium_beyond("points", placement, medium, ranks, points)
    if source.wave and source.wave.stack.interfaces:
        raise outside_error("points", placement, points, _UNEVEN)
    if (axis := _guide_axis(placement)) is not None:
        return ranks.add(_in_guide(placement, m, axis, field, medium.rows, points))
    radiation = Radiation(field, medium, source, placement.wavenumber, ranks)
    return _in_free_space(placement, radiation, ranks, points)
