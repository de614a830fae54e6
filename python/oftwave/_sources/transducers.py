"""Bowls and pistons: sheets of monopoles, which give the Rayleigh integral."""

import copy
import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._base.checks import number, positive, require_ndim, unit_vectors, vector
from oftwave._base.ranks import Ranks
from oftwave._problem.faces import PERIODIC, Faces, has_axis, images
from oftwave._problem.grid import Grid
from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.periodic import Unrolled
from oftwave._problem.stack import true_values
from oftwave._sources.bound import BoundSource, Record
from oftwave._sources.caps import Cap
from oftwave._sources.interpolation import lie_outside
from oftwave._sources.placement import Placement
from oftwave._sources.points import BoundPoints
from oftwave._sources.source import Source

_ROUNDING = 1e-9  # relative, of a geometry that is meant to be exact
_IN_FRONT = 1e-3  # cells from the sheet, where its medium is looked up: it may lie on an interface


def smoothing(grid: Grid, faces: Faces, point: NDArray) -> tuple[list[NDArray], NDArray]:
    """The nodes along each axis, and their weights, that interpolate linearly after a pass of
    (1, 2, 1) / 4, which stills the ringing of filtered interfaces."""
    nodes, weights = [], []
    for cell, size, ends in zip(
        (point - grid.origin) / grid.spacing, grid.shape, faces, strict=True
    ):
        nodes.append(images(math.floor(cell) + np.arange(-1, 3), size, ends)[0].clip(0, size - 1))
        weights.append(np.convolve([1 - cell % 1, cell % 1], [0.25, 0.5, 0.25]))
    return nodes, functools.reduce(np.multiply.outer, weights)


def _smoothed_m(medium: GridMedium, ranks: Ranks, point: NDArray) -> complex:
    """Collective."""
    (nodes, weights), total = smoothing(medium.grid, medium.faces, point), 0j
    with ranks.together():
        for row, across in zip(nodes[0].tolist(), weights, strict=True):
            if medium.rows.start <= row < medium.rows.stop:
                total += np.sum(across * medium.block(slice(row, row + 1)).m[0][np.ix_(*nodes[1:])])
    return complex(ranks.add(total))


class BoundSheet(BoundPoints):
    def __init__(self, placement: Placement, sheet: "Transducer") -> None:
        points, areas = sheet._elements(placement)
        super().__init__(placement, points, sheet.amplitude * areas, f"the {sheet._kind}'s point")
        self._sheet, self.front = copy.copy(sheet), sheet._front(placement)

    def _strength(self, medium: GridMedium, ranks: Ranks) -> complex:
        return self._sheet._strength(self._placement, medium, ranks)

    def record(self) -> list[Record]:
        return [{"kind": self._sheet._kind, **vars(self._sheet)}]


class Transducer(Source):
    _kind: str
    _has_values = False
    amplitude: complex

    @property
    def _cap(self) -> Cap:
        raise NotImplementedError

    def _singular_points(self, step: float) -> list[NDArray]:
        return [self._cap.points(step)[0]]

    def _elements(self, placement: Placement) -> tuple[NDArray, NDArray]:
        """The points that stand for the sheet on a grid, and their areas."""
        grid, cap, kind = placement.grid, self._cap, self._kind
        require_ndim(f"the {kind}'s position", cap.center, grid.ndim)
        # The outline tells at once of a sheet in another unit, whose points might not fit memory.
        self._require_inside(placement, self._on(placement, cap.diameter / 16)[0])
        points, areas = self._on(placement, grid.spacing)
        self._require_inside(placement, points)
        return points, areas

    def _front(self, placement: Placement) -> NDArray:
        grid, cap = placement.grid, self._cap
        front = cap.center + _IN_FRONT * min(grid.spacing) * np.array(cap.normal)
        wraps = [ends == PERIODIC for ends in placement.faces]
        in_cell = grid.origin + (front - grid.origin) % np.multiply(grid.shape, grid.spacing)
        return np.where(wraps, in_cell, front.clip(*np.transpose(grid.bounds)))

    def _strength(self, placement: Placement, medium: GridMedium, ranks: Ranks) -> complex:
        """A unit of area as a point source, over the density. The sheet's velocity is the same all
        over, and follows from the medium in front of its center. Collective."""
        grid, front = medium.grid, self._front(placement)
        if placement.model is None:
            m = _smoothed_m(medium, ranks, front)
        else:
            model = Unrolled(placement.model, grid, placement.faces).medium
            m = complex(true_values(model, front[None])[0][0])
        density = medium.density_at(front[None], ranks)[0] if medium.has_density else 1
        return -2j * placement.wavenumber_in(m) / density

    def _on(self, placement: Placement, spacing: ArrayLike) -> tuple[NDArray, NDArray]:
        cap = self._cap
        if not has_axis(placement.faces):
            return cap.points(spacing)
        if max(abs(cap.center[1]) / cap.diameter, abs(cap.normal[1])) > _ROUNDING:
            raise ValueError(
                f"on a grid with an 'axis' face a {self._kind} must lie on the axis and face along "
                f"it, found one at {cap.center} that faces {cap.normal}; use a 3D grid, or "
                f"PointSources for rings"
            )
        return cap.rings(spacing)

    def _require_inside(self, placement: Placement, points: NDArray) -> None:
        if lie_outside(placement, points).any():
            reach = ", ".join(f"({x.min():.4g}, {x.max():.4g})" for x in points.T)
            raise ValueError(
                f"the {self._kind} must lie inside the grid's bounds {placement.grid.bounds}, "
                f"but it covers about ({reach}); enlarge the grid, or check their unit of length"
            )

    def bind(self, setting: Placement) -> BoundSource:
        return BoundSheet(setting, self)


def _pair(names: str, first: ArrayLike, second: ArrayLike) -> list[tuple[float, ...]]:
    pair = list(map(vector, names.split(" and "), (first, second)))
    if len(pair[0]) != len(pair[1]) or len(pair[0]) == 1:
        raise ValueError(
            f"{names} must both have 2 or both have 3 coordinates, found {pair[0]} and {pair[1]}"
        )
    return pair


class Bowl(Transducer):
    """A focused transducer: a spherical cap, or on a plain 2D grid an arc.

    It is a sheet of monopoles, which radiates to both sides. In a uniform 3D medium its field is
    the Rayleigh integral, ``-(i k / 2 pi) amplitude * integral(exp(i k R) / R dS)``.

    Parameters
    ----------
    apex : sequence of float
        The middle of the surface. The whole bowl must lie inside the grid or on its faces.
    focus : sequence of float
        The centre of curvature, which may lie outside the grid.
    diameter : float
        Of the opening; at most twice the distance from `apex` to `focus`.
    amplitude : number
        The surface's velocity, times the density and the speed of the medium at the apex.
    """

    _kind = "bowl"

    def __init__(
        self, apex: ArrayLike, focus: ArrayLike, diameter: float, amplitude: complex = 1.0
    ) -> None:
        self.apex, self.focus = _pair("apex and focus", apex, focus)
        self.diameter = positive("diameter", diameter)
        self.amplitude = number("amplitude", amplitude)
        radius = math.dist(self.apex, self.focus)
        if self.diameter > 2 * radius * (1 + _ROUNDING):
            raise ValueError(
                f"diameter can be at most twice the distance from apex to focus, {2 * radius:g}, "
                f"which makes a hemisphere; found {self.diameter:g}"
            )

    @property
    def _cap(self) -> Cap:
        radius = math.dist(self.apex, self.focus)
        normal = np.subtract(self.focus, self.apex) / radius
        return Cap(self.apex, tuple(normal.tolist()), 1 / radius, self.diameter)


class Piston(Transducer):
    """A flat transducer: a disc, or on a plain 2D grid a strip. It acts like `Bowl`.

    Parameters
    ----------
    center : sequence of float
        The whole piston must lie inside the grid or on its faces.
    normal : sequence of float
        Where it faces; its length does not matter.
    diameter : float
    amplitude : number
        The surface's velocity, times the density and the speed of the medium that its center
        faces. A very wide piston sends a plane wave of this amplitude.
    """

    _kind = "piston"

    def __init__(
        self, center: ArrayLike, normal: ArrayLike, diameter: float, amplitude: complex = 1.0
    ) -> None:
        self.center, normal = _pair("center and normal", center, normal)
        self.normal = tuple(unit_vectors("normal", np.array(normal)).tolist())
        self.diameter = positive("diameter", diameter)
        self.amplitude = number("amplitude", amplitude)

    @property
    def _cap(self) -> Cap:
        return Cap(self.center, self.normal, 0.0, self.diameter)
