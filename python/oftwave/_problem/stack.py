"""Flat layers of plain numbers, and the true values of models that are made of numbers."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._problem.coefficients import has_density
from oftwave._problem.grid import Grid
from oftwave._problem.lattices import Layers, Voxels
from oftwave._problem.medium import Medium, Traits, evaluate, walk
from oftwave._problem.probe import Atlas, Probe
from oftwave._problem.quantities import Material
from oftwave._problem.scene import scene_of

_REMEMBERED = 2  # models; a solve asks about its own several times


@dataclass(frozen=True)
class Stack:
    """Layers across `axis`, from the lowest up; a uniform medium has no `interfaces`. The
    `densities` are in the user's unit, or None where none are stated."""

    axis: int
    interfaces: tuple[float, ...]
    m: tuple[complex, ...]
    densities: tuple[float, ...] | None = None

    @classmethod
    def of(cls, axis: int, interfaces: ArrayLike, m: ArrayLike, densities: Any = None) -> "Stack":
        """With equal neighbours joined."""
        m = np.atleast_1d(m)
        rho = np.ones(len(m)) if densities is None else np.atleast_1d(densities).astype(float)
        differs = (np.diff(m) != 0) | (np.diff(rho) != 0)
        kept = np.append(True, differs)
        return cls(
            int(axis) if differs.any() else 0,
            tuple(np.asarray(interfaces, float)[differs].tolist()),
            tuple(value if value.imag else value.real for value in map(complex, m[kept])),
            None if densities is None else tuple(rho[kept].tolist()),
        )

    @classmethod
    def along(cls, model: Medium, axis: int, point: ArrayLike) -> "Stack":
        """The flat interfaces that a line through `point` meets in a `plain_model`."""
        point = np.asarray(point, float)
        planes = _planes(model, len(point), axis)
        margin = max(np.ptp(planes), abs(planes).max(), 1) if len(planes) else 0
        ends = np.concatenate([planes[:1] - margin, planes, planes[-1:] + margin])
        points = np.tile(point, (len(planes) + 1, 1))
        points[:, axis] = (ends[1:] + ends[:-1]) / 2 if len(planes) else 0
        return cls.of(axis, planes, *true_values(model, points))

    @classmethod
    def of_model(cls, model: Medium, ndim: int) -> "Stack | None":
        """None unless the model is made of numbers, and changes along one axis at most."""
        return None if plain_model(model) is None else _stack_of(model, ndim)

    def model(self) -> Medium:
        densities = self.densities or (None,) * len(self.m)
        return Layers(self.axis, self.interfaces, list(map(Material, self.m, densities)))

    def layer_at(self, x: ArrayLike) -> NDArray[np.intp]:
        """The layers' numbers at these coordinates along the axis."""
        return np.asarray(np.searchsorted(self.interfaces, x, "right"))

    def density_at(self, x: ArrayLike) -> NDArray:
        return np.take(self.densities or (1.0,) * len(self.m), self.layer_at(x))

    def between(self, low: float, high: float) -> "Stack":
        """The layers that reach into this range."""
        first, last = self.layer_at([low, high])
        m, densities = self.m[first : last + 1], self.densities and self.densities[first : last + 1]
        return self.of(self.axis, self.interfaces[first:last], m, densities)

    def is_close(self, other: "Stack") -> bool:
        """To within single precision."""
        mine, theirs = (
            np.array([one.axis, *one.interfaces, *one.m, *(one.densities or ())])
            for one in (self, other)
        )
        return mine.shape == theirs.shape and np.allclose(mine, theirs, rtol=1e-6, atol=0)


@functools.lru_cache(_REMEMBERED)
def _stack_of(model: Medium, ndim: int) -> Stack | None:
    if not scene_of(model, ndim).outlines.is_flat.all():
        return None
    axes = [axis for axis in range(ndim) if len(_planes(model, ndim, axis))] or [0]
    return Stack.along(model, axes[0], np.zeros(ndim)) if len(axes) == 1 else None


def _planes(model: Medium, ndim: int, axis: int) -> NDArray:
    scene = scene_of(model, ndim)
    planes = np.union1d(scene.planes[axis], scene.outlines.flat_planes(axis))
    return planes[np.isfinite(planes)]


def plain_model(model: Medium) -> Medium | None:
    """`model`, if it is only numbers and shapes: it then never changes, and can be pickled."""
    if Traits.VARIES in model._traits:
        return None
    for part in walk(model):
        if isinstance(part, Voxels) or not type(part).__module__.startswith("oftwave."):
            return None
    return model


def true_values(model: Medium, points: NDArray) -> tuple[NDArray, NDArray | None]:
    """The m and density of a `plain_model` at `points`, shape (n, ndim)."""
    grid = Grid((1,) * points.shape[1])
    atlas, padded = Atlas(scene_of(model, grid.ndim).outlines), np.zeros((len(points), 3))
    padded[:, : grid.ndim] = points
    indices = tuple(points.T)
    regions = atlas.regions.locate(padded)
    probe = Probe(grid, indices, points=indices, regions=regions, atlas=atlas)
    m = np.broadcast_to(evaluate(model, probe), len(points))
    if not has_density(model):
        return m, None
    return m, np.broadcast_to(evaluate(model, probe, True), len(points))
