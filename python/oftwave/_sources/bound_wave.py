"""An incident wave as a right-hand side: the medium's contrast with its background."""

import warnings
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from oftwave._base.errors import AccuracyWarning
from oftwave._base.ranks import Ranks
from oftwave._problem.grid import box_coordinates
from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.patches import Box
from oftwave._problem.stack import Stack
from oftwave._sources.bare_stack import BareMedium, Bounds, curved_bounds
from oftwave._sources.bound import BoundSource, Record
from oftwave._sources.contrast import contrast_pieces, contrast_source
from oftwave._sources.incident_field import Incident
from oftwave._sources.kept_rows import KeptRows
from oftwave._sources.pieces import Piece
from oftwave._sources.placement import Placement
from oftwave._sources.profile import incoming_layer
from oftwave._sources.surroundings import find_background, with_density

_KEPT_BYTES = 2**22
_THICK_ROWS = 12  # with density a row needs some ten around it, so many are done at once


class BoundWave(BoundSource):
    """`arguments` are its record but for the `stack`. Without one, `prepare` finds it, and notes it
    in `found` if it has layers."""

    background: complex = 1.0

    def __init__(
        self, placement: Placement, arguments: Record, stack: Stack | None, found: list[Stack]
    ) -> None:
        self._found = found
        self._placement, self._arguments, self._given = placement, arguments, stack
        self._bare: BareMedium | None = None
        self._kept: KeptRows | None = None
        self._wave, self.is_settled = stack and self._wave_in(stack), stack is not None
        if stack:
            self.background = stack.m[incoming_layer(stack, arguments["direction"])]
            self._warn_of_outer_layers(stack)

    @property
    def wave(self) -> Incident:
        """Until it is settled, in m = 1."""
        self._wave = self._wave or self._wave_in(Stack.of(0, (), 1.0))
        return self._wave

    @cached_property
    def _curved(self) -> Bounds | None:
        return curved_bounds(self._placement)

    def _record(self, stack: Stack) -> Record:
        curved = self._curved if stack.interfaces else None
        return {**self._arguments, "stack": asdict(stack), "curved": curved}

    def _wave_in(self, stack: Stack) -> Incident:
        return Incident.of(self._placement, self._record(stack))

    def _warn_of_outer_layers(self, stack: Stack) -> None:
        axis, grid = stack.axis, self._placement.grid
        depths = np.subtract.outer(stack.interfaces, grid.bounds[axis]) * [1, -1]
        if (np.isin(self._placement.faces[axis], ["open", "robin"]) & (depths <= 0)).any():
            warnings.warn(
                f"the background has an interface outside the grid's bounds {grid.bounds[axis]} "
                f"along axis {axis}; it reflects the incident wave, but not what the medium "
                f"scatters. Enlarge the grid until it holds all interfaces",
                AccuracyWarning,
                stacklevel=2,
            )

    def prepare(self, medium: GridMedium, ranks: Ranks, budget: float) -> None:
        stack, is_beam = self._given, self._arguments["kind"] == "beam"
        if stack is None:
            beam_in = self._wave_in if is_beam else None
            direction = self._arguments["direction"]
            stack = find_background(self._placement, medium, ranks, direction, beam_in)
        self._settle(with_density(stack, medium, ranks), medium, ranks)

    def adopt(self, stack: Stack, medium: GridMedium, ranks: Ranks) -> None:
        if self._given is None and not self.wave.stack.is_close(stack):
            self._settle(stack, medium, ranks)

    def _settle(self, stack: Stack, medium: GridMedium, ranks: Ranks) -> None:
        self.is_settled = True
        if stack != self._given:
            with ranks.together():
                self._wave = self._wave_in(stack)
        layer = incoming_layer(stack, self._arguments["direction"])
        self.background = stack.m[layer]
        self.density = stack.densities[layer] / medium.density_unit if stack.densities else 1.0
        if stack.interfaces:
            self._found[:] = [stack]
            self._bare = BareMedium.of(stack, medium, ranks, self.wave.curved)
        if medium.has_density:
            self._kept = KeptRows(medium.grid, medium.rows.stop, _KEPT_BYTES, _THICK_ROWS)

    def _source(self, rows: slice, medium: GridMedium) -> NDArray | None:
        grid, wave, bare = self._placement.grid, self.wave, self._bare
        rounded = bare is not None and medium.has_density

        def values(box: Box) -> NDArray:
            return wave.values(box_coordinates(grid, box), rounded)

        def slope(axis: int, box: Box) -> NDArray:
            points, h = box_coordinates(grid, box), grid.spacing[axis]
            points[axis] = points[axis] + h / 2
            if bare and axis == bare.axis:
                return wave.flux(axis, points, rounded) * (h * medium.density_unit)
            return wave.slope(axis, points, rounded) * h

        background = bare or (self.background, self.density)
        g = contrast_source(medium, rows, self._placement.wavenumber, background, values, slope)
        if rounded and g is not None:
            self._clear_dirichlet_nodes(g, rows)
        return g

    def _clear_dirichlet_nodes(self, g: NDArray, rows: slice) -> None:
        """They are no unknowns, so the solver's copy of b is not the medium's there."""
        for axis, ends in enumerate(self._placement.faces):
            for face, end in zip(ends, (0, self._placement.grid.shape[axis] - 1), strict=True):
                place = end if axis else end - rows.start
                if face == "dirichlet" and 0 <= place < g.shape[axis]:
                    np.moveaxis(g, axis, 0)[place] = 0

    def right_hand_side(self, rows: slice, medium: GridMedium) -> NDArray | None:
        compute = partial(self._source, medium=medium)
        return self._kept.block(rows, compute) if self._kept else compute(rows)

    def pieces(self, medium: GridMedium) -> Iterator[Piece]:
        if self._bare or medium.has_density:
            return super().pieces(medium)
        grid, wave = self._placement.grid, self.wave
        return contrast_pieces(
            medium, self.background, lambda box: wave.values(box_coordinates(grid, box))
        )

    def record(self) -> list[Record]:
        return [self._record(self.wave.stack)]
