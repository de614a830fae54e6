"""How the right-hand side g / density of a source depends on the medium, on one rank."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._base.ranks import Ranks
from oftwave._problem.density_slopes import at_points
from oftwave._problem.grid import box_coordinates
from oftwave._problem.grid_medium import GridMedium
from oftwave._sources.bare_stack import BareMedium
from oftwave._sources.bound import BoundSource, BoundSum
from oftwave._sources.interpolation import Probe
from oftwave._sources.pieces import Box
from oftwave._sources.placement import Placement
from oftwave._sources.points import BoundPoints
from oftwave._sources.transducers import BoundSheet, smoothing


def _terms(source: BoundSource, weight: complex = 1) -> Iterator[tuple[complex, BoundSource]]:
    if isinstance(source, BoundSum):
        for factor, part in zip(source._weights, source._parts, strict=True):
            yield from _terms(part, weight * factor)
    else:
        yield weight, source


class Emitters:
    """Points or a sheet, whose strengths follow the medium where they stand. The `box` holds the
    unknowns."""

    def __init__(
        self, weight: complex, part: BoundPoints, placement: Placement, box: Box, m: NDArray
    ) -> None:
        self._placement, self._box, self._strengths = placement, box, weight * part._values
        self._positions = self._places = part._positions
        self._by_m: tuple[Any, NDArray] | None = None
        if isinstance(part, BoundSheet):
            self._places = part.front[None]
            nodes, weights = smoothing(placement.grid, placement.faces, part.front)
            self._by_m = np.ix_(*nodes), weights / (2 * np.sum(weights * m[np.ix_(*nodes)]))

    @cached_property
    def _probe(self) -> Probe:
        return Probe(self._placement, self._positions, name=None, density=True, beyond=True)

    def _by_density(self, density: NDArray) -> Any:
        return at_points(self._placement.grid, self._placement.faces, density, self._places)

    def push(self, dm: NDArray | None, ddensity: NDArray | None, density: NDArray) -> Any:
        """The change of the right-hand side."""
        relative: Any = 0
        if self._by_m and dm is not None:
            relative = np.sum(self._by_m[1] * dm[self._by_m[0]])
        if ddensity is not None:
            relative = relative - self._by_density(density) @ ddensity.ravel()
        return self._probe.scatter(relative * self._strengths, self._box) if np.any(relative) else 0

    def pull(
        self, adjoint: NDArray, by_m: NDArray, by_density: NDArray | None, density: NDArray
    ) -> None:
        """Adds the transpose of `push` to `by_m` and `by_density`."""
        if not self._by_m and by_density is None:
            return
        each = self._probe.gather(adjoint, self._box) * self._strengths
        if self._by_m:
            each = each.sum(keepdims=True)
            np.add.at(by_m, self._by_m[0], self._by_m[1] * each[0])
        if by_density is not None:
            by_density -= (self._by_density(density).T @ each).reshape(by_density.shape)


class Sensitivity:
    """Of a bound `source`. An incident wave and its background are held as they are."""

    def __init__(
        self, source: BoundSource, placement: Placement, medium: GridMedium, box: Box, m: NDArray
    ) -> None:
        terms, self._wave, self._medium = list(_terms(source)), source.wave, medium
        self.bound = source
        self.emitters = [
            Emitters(weight, part, placement, box, m)
            for weight, part in terms
            if isinstance(part, BoundPoints)
        ]
        self._arrays = [
            (weight, part)
            for weight, part in terms
            if not isinstance(part, BoundPoints) and not part.wave
        ]
        self._is_layered = bool(self._wave and self._wave.stack.interfaces)

    def given(self) -> NDArray | None:
        """On the grid, the part of g / density whose g does not depend on the medium."""
        medium, total = self._medium, None
        for weight, part in self._arrays:
            total = np.zeros(medium.grid.shape, complex) if total is None else total
            for rows in medium.blocks():
                if (g := part.right_hand_side(rows, medium)) is not None:
                    total[rows] += weight * g / medium.density(rows)
            if (more := part.amendment(tuple(map(range, total.shape)))) is not None:
                total += weight * more
        return total

    def incident(self) -> NDArray | None:
        """On the grid, as the contrast in m / density meets it."""
        rounded = self._is_layered and self._medium.has_density
        return self._wave.values(self._medium.grid.coordinates(), rounded) if self._wave else None

    def slope(self, axis: int) -> NDArray | None:
        """The incident wave's slope per cell, as the contrast in the medium's `wide_b` meets it."""
        medium, wave, grid = self._medium, self._wave, self._medium.grid
        if not wave:
            return None
        box, radius = [slice(0, size) for size in grid.shape], len(medium.stagger[axis])
        box[axis] = slice(-radius, grid.shape[axis] + radius - 1)
        points, h = box_coordinates(grid, box), grid.spacing[axis]
        points[axis] = points[axis] + h / 2
        if not self._is_layered or axis != wave.stack.axis:
            return wave.slope(axis, points, self._is_layered) * h
        b = BareMedium.of(wave.stack, medium, Ranks(), wave.curved).wide_b(axis, medium.rows)
        return np.asarray(wave.flux(axis, points, True) * (h * medium.density_unit) / b)
