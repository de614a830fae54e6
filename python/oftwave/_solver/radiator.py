"""A field that was solved in a box, carried on through the uniform medium m0 around it.

Its sources are q = (m0 + Laplacian / k^2) v, which vanish outside the box's core. They are formed
with the stencil, and not as g - (m - m0) v. The two differ by the residual, which inside an
absorber or a metal hardly changes v, but would radiate freely through m0.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._engines.interface import Plan
from oftwave._problem._blocks import add_differences
from oftwave._result.convolution import Convolution
from oftwave._solver.extent import grown
from oftwave._sources.continuation import LayerRows, cells_read
from oftwave._sources.pieces import Box, Piece, overlap, shell, within
from oftwave._sources.placement import Placement
from oftwave._sources.weights import reach

# Cells, for each digit of rtol beyond two, after which the stencil's near field of a source on one
# node is the Green function's: measured down to 1e-8, at 3 and at 8 points a wavelength.
_NEAR_CELLS = 2
# Radians over which the box's field fades into the radiated one. They differ by what the layers
# reflect, which the fading must absorb: over a quarter of this, that left a residual of 5 rtol.
_FADING = 2 * math.pi


class Radiator:
    """For the operator of `plan`, which is that of a uniform `m` outside the nodes `core`. The
    `box` to solve in may reach beyond the grid."""

    def __init__(self, plan: Plan, m: complex, core: Box) -> None:
        problem = plan.problem
        self._m, self._core, self._kh, self.threads = m, core, problem.kh, problem.threads
        self._weights, self._shape = [axis.weights for axis in plan.axes], problem.grid.shape
        near = _NEAR_CELLS * max(-math.log10(problem.rtol) - 2, 1) * max(problem.kh)
        margins, self._fading = [], []
        for axis, kh in zip(plan.axes, problem.kh, strict=True):
            clear = round(near / kh)
            margins.append(max(axis.reach, clear + round(_FADING / (kh * abs(m) ** 0.5)) - 1))
            self._fading.append(margins[-1] - clear)
        self.box, self.grid = grown(core, margins), tuple(map(range, self._shape))
        self.convolution = Convolution(core, self.grid)

    def _sources(self, v: NDArray) -> NDArray:
        core = within(self._core, self.box)
        q = self._m * v[core]
        add_differences(v, core, self._weights, q)
        return q

    def __call__(self, v: NDArray, nodes: Box | None = None) -> NDArray:
        """The box's field `v` on any `nodes`; by default the grid's."""
        convolve = Convolution(self._core, nodes) if nodes else self.convolution
        field = convolve(self._sources(v), self._kh, self._m, self.threads)
        if all(shared := overlap(self.box, nodes := nodes or self.grid)):
            own, ramps = within(shared, self.box), []
            for size, cells, span in zip(v.shape, self._fading, own, strict=True):
                depths = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))[span]
                ramp = np.sin(np.pi / 2 * np.minimum(depths / (cells + 1), 1)) ** 2
                ramps.append(ramp.astype(v.real.dtype))
            share = functools.reduce(np.multiply.outer, ramps)
            field[within(shared, nodes)] *= 1 - share
            field[within(shared, nodes)] += share * v[own]
        return field

    def with_clear_layers(self, placement: Placement) -> Placement:
        """Where a plain solve has layers around the grid, a radiated field simply goes on."""
        clear = [
            LayerRows.clear(weights * kh**2, reach(placement, axis))
            for axis, (weights, kh) in enumerate(zip(self._weights, self._kh, strict=True))
        ]
        return replace(placement, layers=tuple((rows, rows) for rows in clear))


class RadiatedRim:
    """The box's field `v` in a placement's clear layers. It is computed when it is first read, and
    pickled as its pieces."""

    def __init__(self, radiator: Radiator, v: NDArray, placement: Placement) -> None:
        self._radiate = functools.partial(radiator, v)
        depths = [[cells_read(len(x.scale)) for x in pair if x] for pair in placement.layers or ()]
        self._boxes = list(shell(placement.grid.shape, depths))

    @functools.cached_property
    def _pieces(self) -> tuple[Piece, ...]:
        return tuple(Piece(tuple(x.start for x in box), self._radiate(box)) for box in self._boxes)

    def __iter__(self) -> Iterator[Piece]:
        return iter(self._pieces)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self._pieces,)
