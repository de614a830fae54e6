"""Solving only in a box around the scatterers and sources, and radiating from there to the grid.

The box keeps the whole grid's stencils and layers, so its equations are those of the plain solve
with the layers moved in.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete.axes import AxisOperator
from oftwave._discrete.workspace import Guess
from oftwave._engines.accelerated.method import AcceleratedPlan
from oftwave._engines.interface import Outcome
from oftwave._problem.grid import Grid
from oftwave._problem.grid_medium import ArraysOnGrid, GridMedium
from oftwave._problem.problem import Problem
from oftwave._result.grid_error import GridError
from oftwave._solver.extent import pasted
from oftwave._solver.monitor import Progress
from oftwave._solver.radiator import RadiatedRim, Radiator
from oftwave._solver.route import Answer, Reduced, Reduction, Request, Route
from oftwave._solver.solution import Solution
from oftwave._sources.bound import BoundSource
from oftwave._sources.pieces import Box, Piece, overlap

_SAMPLES = 2000
_LEAST_CAUTION = 1.4  # leaves room for the residual that blending into the radiated field adds


@dataclass(frozen=True)
class _BoxProblem(Problem):
    """An error in the box may radiate where the field does not, and then counts `caution` times."""

    caution: float = 1.0

    @property
    def aim(self) -> float:
        return super().aim / self.caution


def _shortened(axis: AxisOperator, nodes: int) -> AxisOperator:
    """An axis between two layers with another number of nodes, whose middle rows are all alike."""
    first, rows = axis.margins[0], np.arange(nodes + sum(axis.margins))
    middle = first + axis.nodes // 2
    rows = np.where(
        rows < first + nodes // 2,
        np.minimum(rows, middle),
        np.maximum(rows + axis.nodes - nodes, middle),
    )
    names = "diagonal", "scale", "line", "symmetriser"
    changes = {name: getattr(axis, name)[rows] for name in names}
    if axis.ghosts:  # which weigh nothing beyond a layer, but must name its last cell
        changes["ghosts"] = np.sign(axis.ghosts[0]) * (len(rows) - 1), axis.ghosts[1]
    return replace(axis, nodes=nodes, **changes)


def _on_box(medium: GridMedium, box: Box, grid: Grid) -> GridMedium:
    """Continued beyond the faces, and in the user's unit of density."""
    nodes = [np.clip(span, 0, size - 1) for span, size in zip(box, medium.grid.shape, strict=True)]
    blocks = []
    for rows in medium.blocks():
        if len(mine := nodes[0][(nodes[0] >= rows.start) & (nodes[0] < rows.stop)]):
            index = np.ix_(mine - rows.start, *nodes[1:])
            blocks.append([part[index] for part in medium.block(rows).parts[1:]])
    m, *others = map(np.concatenate, zip(*blocks, strict=True))
    if not others:
        return ArraysOnGrid(grid, medium.faces, m)
    density, *b = (part.astype(float) for part in others)
    unit = medium.density_unit
    return ArraysOnGrid(grid, medium.faces, m, density * unit, [part / unit for part in b])


class _BoxSource(BoundSource):
    def __init__(self, outer: BoundSource, pieces: list[Piece], box: Box) -> None:
        self.background, self.density, self.wave = outer.background, outer.density, outer.wave
        self._pieces, self._box = pieces, box

    def right_hand_side(self, rows: slice, medium: GridMedium) -> NDArray | None:
        return pasted(self._pieces, (self._box[0][rows], *self._box[1:]))


class Cropping(Reduction):
    """From the whole grid's `plan` and `medium`, for the `sources` whose pieces are given."""

    cost: float  # expected of each source, in steps of one unknown

    def __init__(
        self,
        plan: AcceleratedPlan,
        medium: GridMedium,
        radiator: Radiator,
        sources: Mapping[BoundSource, list[Piece]],
    ) -> None:
        self.outer, self.outer_plan = replace(plan.problem, medium=medium), plan
        self.radiator, self._sources, grid = radiator, sources, medium.grid
        corner = np.multiply([span.start for span in radiator.box], grid.spacing) + grid.origin
        self.grid = Grid(list(map(len, radiator.box)), grid.spacing, corner)
        self.inner = self._box_problem()
        axes = list(map(_shortened, plan.axes, self.grid.shape))
        self.plan = replace(plan, problem=self.inner, axes=axes)

    def _box_problem(self) -> Problem:
        outer, found, box = self.outer, self.outer.survey, self.radiator.box
        medium = _on_box(outer.medium, box, self.grid)
        m = medium.block(medium.rows).m
        sampled = np.sort(abs(m.flat[np.random.default_rng(0).integers(m.size, size=_SAMPLES)]))
        count, bounds = len(found.moduli) - 1, (min(found.least, found.moduli[0]), found.moduli[-1])
        typical = sampled[(2 * np.arange(count) + 1) * _SAMPLES // (2 * count)].clip(*bounds)
        survey = replace(found, moduli=np.append(typical, found.moduli[-1]))
        # The squared norm of an outgoing wave grows with the distance that it has travelled.
        middles = [(span.start + span.stop) / 2 for span in box]
        far = np.maximum(middles, np.subtract(outer.grid.shape, middles))
        caution = math.sqrt(max(*(2 * far / self.grid.shape), _LEAST_CAUTION**2))
        changes = {"grid": self.grid, "medium": medium, "survey": survey}
        return _BoxProblem(**{**vars(outer), **changes}, caution=caution)

    def source(self, source: BoundSource, inner: Route) -> BoundSource:
        return _BoxSource(source, self._sources[source], self.radiator.box)

    def guess(self, field: Guess) -> Guess:
        def on_rows(rows: slice) -> NDArray:
            box = (self.radiator.box[0][rows], *self.radiator.box[1:])
            span = overlap(box, self.radiator.grid)[0]
            shared = slice(span.start, span.stop)
            values = pasted([Piece.on(shared, field(shared))] if span else [], box)
            return np.zeros(list(map(len, box)), complex) if values is None else values

        return on_rows

    def field(self, solution: Solution) -> NDArray:
        return self.radiator(solution.field)

    @property
    def notes(self) -> dict[str, object]:
        return {"crop": [[span.start, span.stop] for span in self.radiator.box]}


class Cropped(Reduced):
    """Its callbacks and solutions know all that those of a plain solve do."""

    reduction: Cropping

    def __init__(self, reduction: Cropping, inner: Route) -> None:
        super().__init__(reduction, inner)
        self.placement = reduction.radiator.with_clear_layers(self.placement)

    def solve(self, source: BoundSource, request: Request) -> Answer:
        callback, radiate = request.callback, self.reduction.radiator

        def on_grid(progress: Progress) -> Any:
            assert callback
            whole = replace(progress, _extract=lambda: radiate(progress.field()))
            return callback(whole)

        return super().solve(source, replace(request, callback=on_grid if callback else None))

    def lift(self, source: BoundSource, inner: Answer) -> Answer:
        answer = super().lift(source, inner)
        solution, found = answer.solution, inner.solution
        solution._rim = RadiatedRim(self.reduction.radiator, found.field, self.placement)
        solution._stencils = found._stencils
        outcome = Outcome(solution.field, self.medium, solution.residual, {})
        solution._grid_error = GridError(self.reduction.outer_plan, source, outcome)
        return answer
