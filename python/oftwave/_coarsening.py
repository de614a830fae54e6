"""Solving on a coarser grid than the user's, and returning the field on theirs."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._checks import positive
from oftwave._grid import Grid
from oftwave._memory import require_memory
from oftwave._problem import Problem
from oftwave._resample import prolongation, restriction
from oftwave._setting import Setting
from oftwave._solution import Origin, Solution
from oftwave._sources import BoundSource
from oftwave._survey import survey
from oftwave.media import _as_medium

# Fewer points leave the medium's filter no room above the waves' band.
_POINTS_PER_WAVELENGTH = 4.0
_FEWEST_CELLS = 12  # that the interpolation needs along an axis
_MARGIN = 5  # cells beyond open faces: one-sided interpolation magnifies near fields
_MIRRORS = {"dirichlet": "odd", "neumann": "even"}


def coarse_grid(problem: Problem, coarsen: Any) -> Grid | None:
    """The grid for the `coarsen` option; None if it is off or the user's is no finer."""
    if coarsen is None or isinstance(coarsen, bool | np.bool_):
        if not coarsen:
            return None
        coarsen = _POINTS_PER_WAVELENGTH
    if positive("coarsen", coarsen) < 3:
        raise ValueError(f"coarsen must be at least 3 points per wavelength, found {coarsen}")
    if problem.ranks.ranks > 1:
        raise ValueError("coarsen needs a single process; resample the medium first")
    grid = problem.grid
    spacing = 2 * math.pi / (problem.wavenumber * math.sqrt(problem.survey.moduli[-1]) * coarsen)
    axes = []
    for nodes, h, (low, high), faces in zip(
        grid.shape, grid.spacing, grid.bounds, problem.faces, strict=True
    ):
        cells = max(math.ceil((high - low) / spacing), _FEWEST_CELLS)
        before, after = (_MARGIN * (face == "open") for face in faces)
        size, step = before + cells + 1 + after, (high - low) / cells
        axes.append((size, step, low - before * step) if size < nodes else (nodes, h, low))
    shape, spacings, origin = zip(*axes, strict=True)
    return None if shape == grid.shape else Grid(shape, spacings, origin)


class _CoarseSource(BoundSource):
    def __init__(self, fine: BoundSource, values: NDArray) -> None:
        self.fine, self._values = fine, values

    def right_hand_side(self, rows: slice, m: NDArray) -> NDArray:
        return self._values[rows]


class Coarsening:
    """`problem` is the coarse one, with the medium low-pass filtered."""

    def __init__(self, fine: Problem, setting: Setting, grid: Grid) -> None:
        self.fine, self.setting = fine, setting
        require_memory(16 * fine.grid.size, f"the field on a grid of shape {fine.grid.shape}")
        edges = [["even" if face in _MIRRORS else "edge" for face in pair] for pair in fine.faces]
        m = restriction(fine.grid, grid, edges)(lambda rows: fine.medium.sample(fine.grid, rows))
        # The filter rings at jumps, which must not make the medium negative or give it gain.
        real = np.maximum(m.real, fine.survey.least / 2)
        medium = _as_medium(real + 1j * np.maximum(m.imag, 0) if fine.survey.loss else real, grid)
        self.problem = replace(
            fine, grid=grid, medium=medium, survey=survey(medium, grid, fine.ranks)
        )
        band = [min(1.1 * self.problem.waves(axis)[-1], 3) for axis in range(grid.ndim)]
        edges = [[_MIRRORS.get(face, "edge") for face in pair] for pair in fine.faces]
        self._prolong = prolongation(grid, fine.grid, band, edges)

    def guess(self, field: NDArray) -> NDArray:
        return restriction(self.fine.grid, self.problem.grid)(field)

    def source(self, source: BoundSource, coarse: Setting) -> BoundSource:
        """By the transpose of the field's interpolation, so that each wave is excited as on the
        fine grid, even beside a face."""
        grid = self.fine.grid
        sizes = [self.setting.cell_sizes(axis) for axis in range(grid.ndim)]

        def weighted(rows: slice) -> NDArray:
            g = source.right_hand_side(rows, self.fine.medium.sample(grid, rows))
            volumes = functools.reduce(np.multiply.outer, [sizes[0][rows], *sizes[1:]])
            return np.zeros(volumes.shape, complex) if g is None else g * volumes + 0j

        volumes = functools.reduce(np.multiply.outer, map(coarse.cell_sizes, range(grid.ndim)))
        return _CoarseSource(source, self._prolong.transposed()(weighted) / volumes)

    def solution(self, coarse: Solution, source: BoundSource) -> Solution:
        assert isinstance(source, _CoarseSource)
        return Solution(
            Origin(self.setting, self.fine.medium, source.fine, self.fine.ranks),
            self._prolong(coarse.field),
            rows=slice(0, self.fine.grid.shape[0]),
            residual=coarse.residual,
            steps=coarse.steps,
            converged=coarse.converged,
            history=coarse.history,
            settings={**coarse.settings, "coarse_shape": list(coarse.grid.shape)},
            grid_error=coarse._grid_error,
        )
