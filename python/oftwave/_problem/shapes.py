"""Shapes set into a background medium.

A node's cell reaches halfway to its neighbours, and no further than the grid. So a shape that
reaches a face has no edge there, and continues beyond it like any other medium.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._base.checks import as_array, positive, reals, require_ndim, vector
from oftwave._problem import _raster
from oftwave._problem.grid import Grid, block_coordinates, block_shape
from oftwave._problem.medium import Composite, Medium, Traits, operand
from oftwave._problem.outlines import Kind, Outline
from oftwave._problem.palette import Palette, require_same_kind
from oftwave._problem.probe import Probe

Reals = NDArray[np.float64]
Window = tuple[slice, ...]


def _cell_edges(grid: Grid, axis: int, nodes: slice) -> Reals:
    edges = np.arange(nodes.start, nodes.stop + 1) - 0.5
    if grid.shape[axis] > 1:
        edges = edges.clip(0, grid.shape[axis] - 1)
    return grid.origin[axis] + grid.spacing[axis] * edges


def _box_fractions(bounds: Reals, edges: list[Reals]) -> Reals:
    shares = (
        np.diff(axis.clip(low, high)) / np.diff(axis)
        for (low, high), axis in zip(bounds, edges, strict=True)
    )
    return functools.reduce(np.multiply.outer, shares)


@dataclass(frozen=True, eq=False)
class _Stack:
    """Shapes that lie one on another, from the lowest up. `palette` has what is below them all
    and then their fillings; each of `lenses` is the number of shapes below it, and a lens."""

    outlines: list[Outline]
    palette: Palette
    lenses: list[tuple[int, "Luneburg"]]


class _Inclusion(Composite):
    """Something that changes its background, the last of its parts, within a bounding box only."""

    def _bounds(self, ndim: int) -> Reals:
        """(low, high) for each axis; raises ValueError if the shape does not suit `ndim`."""
        raise NotImplementedError

    def _paint(self, out: NDArray, grid: Grid, rows: slice, window: Window) -> NDArray:
        """Change the block `out` within `window`, in place unless it must become complex."""
        raise NotImplementedError

    def _window(self, grid: Grid, rows: slice) -> Window:
        """The part of a block whose cells may touch the bounding box."""
        cells = (self._bounds(grid.ndim).T - grid.origin) / grid.spacing
        first, last = np.floor(cells[0]), np.ceil(cells[1])
        limits = np.array([first, last + 1])
        limits[:, 0] -= rows.start
        return tuple(slice(int(a), int(b)) for a, b in limits.clip(0, block_shape(grid, rows)).T)

    def _unstacked(self) -> tuple[Medium, list["_Inclusion"]]:
        """What lies below all inclusions, and these from the lowest up; there may be thousands."""
        layers, base = [self], self._parts[-1]
        while isinstance(base, _Inclusion):
            layers.append(base)
            base = base._parts[-1]
        return base, layers[::-1]

    def _block(self, grid: Grid, rows: slice) -> NDArray:
        base, layers = self._unstacked()
        block = base.sample(grid, rows)
        dtype, windows = np.result_type(block, float), [one._window(grid, rows) for one in layers]
        are_lenses = all(isinstance(layer, Luneburg) for layer in layers)
        if are_lenses and all(window[0].start == window[0].stop for window in windows):
            return block.astype(dtype, copy=False)
        out = block.astype(dtype, order="C")
        for layer, window in zip(layers, windows, strict=True):
            out = layer._paint(out, grid, rows, window)
        return out

    @functools.cached_property
    def _stack(self) -> _Stack:
        base, layers = self._unstacked()
        outlines: list[Outline] = []
        fillings, lenses = [base], []
        for layer in layers:
            if isinstance(layer, Shape):
                outlines.append(layer._outline)
                fillings.append(layer._parts[0])
            elif isinstance(layer, Luneburg):
                lenses.append((len(outlines), layer))
        return _Stack(outlines, Palette(fillings), lenses)

    def _at(self, probe: Probe, density: bool) -> NDArray:
        stack = self._stack
        top = probe.topmost(stack.outlines)
        values = stack.palette.pick(top, probe, density)
        for below, lens in () if density else stack.lenses:
            values = values * np.where(top <= below, lens._profile(probe.coordinates()), 1)
        return values


class Shape(_Inclusion):
    """The inside of `_outline`, filled with the first of its parts."""

    _outline: Outline
    _is_symmetric = True  # and convex, about the middle of its bounds along each axis

    def __init__(self, m: Any, background: Any) -> None:
        parts = operand("m", m), operand("background", background)
        name = type(self).__name__
        require_same_kind({f"the {name}'s filling": parts[0], f"the {name}'s background": parts[1]})
        super().__init__(parts, Traits.OUTLINES)

    def _moved(self, shift: Reals, m: Medium, background: Medium) -> "Shape":
        """The same outline further on by `shift`, with these parts."""
        raise NotImplementedError

    def _endless(self, lengths: Sequence[float]) -> "Shape":
        """Without ends along the axes where it is level and has at least these `lengths`."""
        return self

    def _fractions(self, edges: list[Reals]) -> Reals:
        """The share of each cell that lies inside, given the cells' edges along each axis."""
        return _box_fractions(self._bounds(len(edges)), edges)

    def _paint(self, out: NDArray, grid: Grid, rows: slice, window: Window) -> NDArray:
        filling = self._parts[0].sample(grid, rows)
        out = out.astype(np.result_type(out, filling), copy=False)
        part = out[window]
        if part.size:
            nodes = (slice(window[0].start + rows.start, window[0].stop + rows.start), *window[1:])
            inside = self._fractions([_cell_edges(grid, *pair) for pair in enumerate(nodes)])
            with np.errstate(invalid="ignore"):  # reported with its index later
                part *= 1 - inside
                part += inside * filling[window]
        return out


def _ball_bounds(center: tuple[float, ...], radius: float, ndim: int) -> Reals:
    require_ndim("center", center, ndim)
    return np.add.outer(center, [-radius, radius])


class Sphere(Shape):
    """A ball in 3D, a disc in 2D or an interval in 1D.

    Parameters
    ----------
    center : sequence of float
    radius : float
    m : number, array_like or Medium
        The medium inside.
    background : number, array_like or Medium
        The medium outside.
    """

    def __init__(self, center: ArrayLike, radius: float, m: Any, *, background: Any = 1.0) -> None:
        super().__init__(m, background)
        self._center, self._radius = vector("center", center), positive("radius", radius)
        self._outline = Outline.of(Kind.BALL, [*self._center, self._radius])

    def _bounds(self, ndim: int) -> Reals:
        return _ball_bounds(self._center, self._radius, ndim)

    def _moved(self, shift: Reals, m: Medium, background: Medium) -> Shape:
        return Sphere(self._center + shift, self._radius, m, background=background)

    def _fractions(self, edges: list[Reals]) -> Reals:
        if len(edges) == 1:
            return super()._fractions(edges)
        centred = [axis - middle for axis, middle in zip(edges, self._center, strict=True)]
        if len(edges) == 2:
            return _raster.disc(centred[0], centred[1], self._radius)
        return _raster.ball(centred[0], centred[1], centred[2], self._radius)


class Box(Shape):
    """A box with sides along the axes.

    Parameters
    ----------
    bounds : sequence of (low, high)
        One pair for each axis; in 1D also a bare pair. Infinite ends make layers and half-spaces.
    m : number, array_like or Medium
        The medium inside.
    background : number, array_like or Medium
        The medium outside.
    """

    def __init__(self, bounds: ArrayLike, m: Any, *, background: Any = 1.0) -> None:
        super().__init__(m, background)
        pairs = np.atleast_2d(as_array("bounds", bounds))
        if pairs.dtype.kind not in "iuf":
            raise TypeError(f"bounds must hold real numbers, found {bounds!r}")
        if pairs.shape[1:] != (2,) or not (pairs[:, 0] < pairs[:, 1]).all():
            raise ValueError(
                f"bounds must hold a (low, high) pair with low < high for each axis, "
                f"found {pairs.tolist()}"
            )
        self._pairs = pairs.astype(float)
        self._outline = Outline.of(Kind.BOX, self._pairs)

    def _bounds(self, ndim: int) -> Reals:
        if len(self._pairs) != ndim:
            raise ValueError(
                f"bounds must hold a pair for each axis of the {ndim}D grid, "
                f"found {self._pairs.tolist()}"
            )
        return self._pairs

    def _moved(self, shift: Reals, m: Medium, background: Medium) -> Shape:
        return Box(self._pairs + shift[:, None], m, background=background)

    def _endless(self, lengths: Sequence[float]) -> Shape:
        is_long = np.isfinite(lengths) & (np.ptp(self._bounds(len(lengths)), axis=1) >= lengths)
        bounds = np.where(is_long[:, None], [-np.inf, np.inf], self._pairs)
        return Box(bounds, self._parts[0], background=self._parts[1])


class Polygon(Shape):
    """A polygon. On a 3D grid it is a prism along axis 2.

    Parameters
    ----------
    vertices : array_like, shape (n, 2)
        In order around the outline, either way. If the outline crosses itself, all that it
        winds around is inside.
    m : number, array_like or Medium
        The medium inside.
    background : number, array_like or Medium
        The medium outside.
    """

    _is_symmetric = False

    def __init__(self, vertices: ArrayLike, m: Any, *, background: Any = 1.0) -> None:
        super().__init__(m, background)
        points = reals("vertices", vertices)
        if points.shape[1:] != (2,) or len(points) < 3:
            raise ValueError(f"vertices must have shape (n, 2) with n >= 3, found {points.shape}")
        self._vertices = np.ascontiguousarray(points)
        self._outline = Outline.of(Kind.POLYGON, points)
        self._extent = np.array(
            [*zip(points.min(0), points.max(0), strict=True), (-np.inf, np.inf)]
        )

    def _bounds(self, ndim: int) -> Reals:
        if ndim == 1:
            raise ValueError("a Polygon needs a 2D or 3D grid, found a 1D grid; use a Box")
        return self._extent[:ndim]

    def _moved(self, shift: Reals, m: Medium, background: Medium) -> Shape:
        return Polygon(self._vertices + shift[:2], m, background=background)

    def _fractions(self, edges: list[Reals]) -> Reals:
        inside = _raster.polygon(edges[0], edges[1], self._vertices)
        return inside if len(edges) == 2 else inside[..., None]


class Luneburg(_Inclusion):
    """The Luneburg lens, ``m = background * (2 - (r / radius)**2)`` within its radius.

    It focuses a plane wave on its far side. Being continuous, it is sampled at the nodes.

    Parameters
    ----------
    center : sequence of float
    radius : float
    background : number, array_like or Medium
        The medium around the lens.
    """

    _periods: tuple[float, ...] = ()  # with which it repeats; 0 along other axes

    def __init__(self, center: ArrayLike, radius: float, *, background: Any = 1.0) -> None:
        super().__init__([operand("background", background)], Traits.VARIES)
        self._center, self._radius = vector("center", center), positive("radius", radius)

    def _bounds(self, ndim: int) -> Reals:
        bounds = _ball_bounds(self._center, self._radius, ndim)
        bounds[np.flatnonzero(self._periods)] = -np.inf, np.inf
        return bounds

    def _profile(self, coordinates: Sequence[NDArray]) -> NDArray:
        require_ndim("center", self._center, len(coordinates))
        profile: Any = 2.0
        for x, middle, period in itertools.zip_longest(coordinates, self._center, self._periods):
            offset = (x - middle + period / 2) % period - period / 2 if period else x - middle
            profile = profile - (offset / self._radius) ** 2
        return np.maximum(profile, 1)

    def _paint(self, out: NDArray, grid: Grid, rows: slice, window: Window) -> NDArray:
        coordinates = [
            x[(slice(None),) * axis + (window[axis],)]
            for axis, x in enumerate(block_coordinates(grid, rows))
        ]
        out[window] *= self._profile(coordinates)
        return out
