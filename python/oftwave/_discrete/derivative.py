"""The derivative by m and density of the residual f - A u, on all the unknowns of one rank.

A is the core's operator, m / density + sum div b grad, and f is g / density. The derivative is
complex linear, and its transposes take no conjugates. Users' densities are in their own unit.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete.flux_matrices import FluxMatrices
from oftwave._discrete.margins import continued, folded, resize
from oftwave._discrete.rim import unknown_nodes
from oftwave._discrete.workspace import Workspace
from oftwave._problem.density_slopes import Between, picking, times
from oftwave._problem.grid_medium import half_points
from oftwave._sources.bound import BoundSource
from oftwave._sources.placement import Placement
from oftwave._sources.sensitivity import Sensitivity

_SAME_B = 1e-4  # relative; the limiter magnifies the rounding of densities in single precision


@dataclass
class Perturbation:
    """Changes of m and density on the grid, and of m / density and b as the core holds them; or
    the sums of derivatives by these."""

    m: NDArray | None
    density: NDArray | None
    mass: NDArray
    b: list[NDArray] = field(default_factory=list)


class _Flux:
    """What the density does along one axis."""

    def __init__(self, space: Workspace, index: int, density: NDArray) -> None:
        axis, medium = space.axes[index], space.medium
        assert axis.stagger is not None
        b, self._index = space.view(space.domain.b(index))[0], index
        kh = medium.stagger[index][0] / axis.stagger[0]
        self.matrices, self.shape = FluxMatrices(index, axis, kh, b), b.shape
        self._between = Between(space.grid, medium.faces, density, index)
        points = np.arange(b.shape[index]) - len(axis.stagger) - axis.margins[0]
        points = half_points(points, axis.nodes, medium.faces[index])
        self._picks = picking(points + 1, axis.nodes + 1)
        self._across = [(0, 0) if i == index else one.margins for i, one in enumerate(space.axes)]
        if not np.allclose(self._in_core(self._between.values), b, rtol=_SAME_B, atol=0):
            raise ValueError(
                "a derivative by density needs densities at the nodes, but this medium's come from "
                "filtered interfaces; give it as Material(m, density=array)"
            )

    def _in_core(self, b: NDArray) -> NDArray:
        return continued(times(self._picks, b, self._index), self._across)

    def push(self, change: NDArray) -> NDArray:
        return self._in_core(self._between.push(change))

    def pull(self, by_b: NDArray) -> NDArray:
        return self._between.pull(times(self._picks.T, folded(by_b, self._across), self._index))


class Derivative:
    """A change of the medium is `prepared` once and then pushed for each field. In reverse, each
    pair of fields is pulled into `sums`, which are `finished` once."""

    def __init__(self, space: Workspace) -> None:
        self._space, self._medium = space, space.medium
        self._widths, self.box = [axis.margins for axis in space.axes], unknown_nodes(space)

    @cached_property
    def _m(self) -> NDArray:
        return self._medium.block(self._medium.rows).m

    @cached_property
    def density(self) -> Any:
        """In the core's unit; 1 if the medium states none."""
        medium = self._medium
        return medium.density(medium.rows).astype(float) if medium.has_density else 1.0

    @cached_property
    def _fluxes(self) -> list[_Flux]:
        if not self._medium.has_density:
            raise ValueError(
                "a derivative by density needs a medium that states one, be it uniform: "
                "oftwave.media.Material(m, density=1)"
            )
        return [_Flux(self._space, index, self.density) for index in range(len(self._widths))]

    def of_source(self, source: BoundSource, placement: Placement) -> Sensitivity:
        return Sensitivity(source, placement, self._medium, self.box, self._m)

    def _embedded(self, values: NDArray | None) -> NDArray | None:
        return None if values is None else resize(values, self._widths)

    def _total(self, source: Sensitivity, u: NDArray) -> NDArray:
        incident = self._embedded(source.incident())
        return u if incident is None else u + incident

    def prepared(self, dm: NDArray | None, ddensity: NDArray | None) -> Perturbation:
        mass, b = np.zeros(self._m.shape) if dm is None else dm, []
        if ddensity is not None:
            ddensity = ddensity / self._medium.density_unit
            b = [flux.push(ddensity) for flux in self._fluxes]
            mass = mass - self._m * ddensity / self.density
        return Perturbation(dm, ddensity, continued(mass / self.density, self._widths), b)

    def push(self, source: Sensitivity, u: NDArray, change: Perturbation) -> NDArray:
        """The change of the residual."""
        total = -change.mass * self._total(source, u).astype(complex)
        for emitters in source.emitters:
            total += emitters.push(change.m, change.density, self.density)
        for index, db in enumerate(change.b):
            total -= self._fluxes[index].matrices.push(u, self._embedded(source.slope(index)), db)
        if change.density is not None and (given := source.given()) is not None:
            total -= resize(given * change.density / self.density, self._widths)
        return total

    def sums(self, by_density: bool) -> Perturbation:
        """Zeros, for `pull` to add to."""
        m, mass = (np.zeros(shape, complex) for shape in (self._m.shape, self._space.shape))
        if not by_density:
            return Perturbation(m, None, mass)
        return Perturbation(m, m.copy(), mass, [np.zeros(f.shape, complex) for f in self._fluxes])

    def pull(self, source: Sensitivity, u: NDArray, adjoint: NDArray, sums: Perturbation) -> None:
        """Adds the transpose of `push`."""
        assert sums.m is not None
        sums.mass -= adjoint * self._total(source, u)
        for emitters in source.emitters:
            emitters.pull(adjoint, sums.m, sums.density, self.density)
        for index, by_b in enumerate(sums.b):
            slope = self._embedded(source.slope(index))
            by_b -= self._fluxes[index].matrices.pull(u, slope, adjoint)
        if sums.density is not None and (given := source.given()) is not None:
            on_grid = resize(adjoint, [(-low, -high) for low, high in self._widths])
            sums.density -= on_grid * given / self.density

    def finished(self, sums: Perturbation) -> tuple[NDArray, NDArray | None]:
        """The transpose of `prepared`: the derivatives by m and by density. It uses `sums` up."""
        by_m = folded(sums.mass, self._widths) / self.density
        if sums.density is None:
            return sums.m + by_m, None
        by_density = sums.density - by_m * self._m / self.density
        by_density += sum(flux.pull(b) for flux, b in zip(self._fluxes, sums.b, strict=True))
        return sums.m + by_m, by_density / self._medium.density_unit
