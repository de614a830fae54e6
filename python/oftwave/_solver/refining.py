"""Solving to an accuracy: on grids of the solver's own, until two of them agree."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._base.errors import argument
from oftwave._base.memory import (
    InsufficientMemoryError,
    format_bytes,
    require_memory,
)
from oftwave._discrete.stencil import design_stagger
from oftwave._engines.interface import Failure, Method, Plan, Reason
from oftwave._problem.grid import Grid
from oftwave._problem.grid_medium import ArraysOnGrid, GridMedium, ModelOnGrid
from oftwave._problem.problem import Problem
from oftwave._result.background import background_doubt
from oftwave._result.grid_error import Detuning, GridError
from oftwave._solver.carried_medium import CarriedMedium
from oftwave._solver.regridding import CarriedSource, Regridding, interpolation
from oftwave._solver.resolution import LEAST_POINTS, LEAST_STEP, Ladder, Level
from oftwave._solver.route import Answer, Direct, Reduced, Request, Route
from oftwave._solver.solution import Solution
from oftwave._sources.bound import BoundSource
from oftwave._sources.placement import Placement
from oftwave._sources.source import as_source

_RTOL_SHARE = 1 / 15  # of the accuracy; a solve typically errs by _SOLVE_ERROR times its rtol
_SOLVE_ERROR = 3
_LEAST_RTOL = 1e-8  # that a resonance may call for
_KEPT_ROUTES = 3  # for later sources
_MOST_LEVELS = 10
_HOPELESS = 4  # times the available memory: the largest grid that fits would then serve no one
_SPARE = 2.5  # times a plan's bytes, for later phases, the last field and the result
_SHOWN = 0.3  # of the contrast on the user's grid


def _detuning(solution: Solution) -> Detuning | None:
    """In 1D the stencil is far wider than rtol asks for, so there is none."""
    estimate = solution._grid_error
    return estimate.detuning if isinstance(estimate, GridError) and solution.grid.ndim > 1 else None


class Refining(Route):
    """Its `plan` is that of the first grid."""

    rereads_sources = True

    def __init__(
        self, problem: Problem, method: Method, accuracy: float, last_leg: type[Direct]
    ) -> None:
        given, self._last_leg = problem.medium, last_leg
        assert isinstance(given, ModelOnGrid)
        self._carried, self._method, self._accuracy = CarriedMedium(given), method, accuracy
        rtol = min(_RTOL_SHARE * accuracy, problem.rtol if problem.rtol_given else 1)
        self.problem = replace(problem, rtol=rtol)
        self.placement = Placement.of(self.problem)
        self._ladder = Ladder(self.problem, self._carried.model(), accuracy)
        self._routes: dict[tuple[float, float], Reduced] = {}
        self._first = self._ladder.first()
        while not self._shows_medium(plan := self._route(self._first).plan):
            self._first *= max(LEAST_POINTS / plan.problem.points_per_wavelength, LEAST_STEP)
        self.plan = plan

    def _is_coarser(self, grid: Grid) -> bool:
        return grid.size < self.problem.grid.size

    def _shows_medium(self, plan: Plan) -> bool:
        """Two grids that both miss a small inclusion would agree. One may also prove slower than
        the user's grid showed."""
        inner, outer = plan.problem.survey, self.problem.survey
        mine, theirs = (found.greatest - found.lowest + found.loss for found in (inner, outer))
        if self._is_coarser(plan.problem.grid) and mine < _SHOWN * theirs:
            return False
        return plan.problem.points_per_wavelength >= 0.9 * LEAST_POINTS

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_routes": {}, "plan": None}

    def build(self) -> None:
        problem = self.problem
        medium = ArraysOnGrid.copy_of(problem.medium)
        problem.medium.forget()
        if medium.has_density:
            medium.stagger = [
                design_stagger(problem.waves(axis), problem.path(axis), problem.rtol, None)
                for axis in range(problem.grid.ndim)
            ]
        self.problem = replace(problem, medium=medium)
        for route in self._routes.values():
            route.problem = self.problem

    @property
    def medium(self) -> GridMedium:
        return self.problem.medium

    def _route(self, points: float, most_rtol: float = 1) -> Reduced:
        if (key := (points, most_rtol)) not in self._routes:
            grid = self._ladder.grid(points)
            require_memory(20 * grid.size, f"a solve on a grid of shape {grid.shape}")
            outer = self.problem
            if not outer.rtol_given:
                outer = replace(outer, rtol=_RTOL_SHARE * self._ladder.in_reach(points))
            outer = replace(outer, rtol=min(outer.rtol, most_rtol))
            reduction = Regridding(outer, self._carried.model(), grid, self._method._sharp)
            with warnings.catch_warnings(action="ignore"):  # of a first grid that proves too coarse
                self._routes[key] = Reduced(
                    reduction, self._last_leg(reduction.inner, self._method)
                )
            for old in list(self._routes)[:-_KEPT_ROUTES]:
                del self._routes[old]
        return self._routes[key]

    def bind(self, source: Any, **options: float) -> BoundSource:
        with warnings.catch_warnings(action="ignore"):  # the user's grid need not resolve it
            outer = super().bind(source, **options)
        return CarriedSource(as_source(source, self.problem.grid), outer, self.problem)

    def solve(self, source: BoundSource, request: Request) -> Answer:
        assert isinstance(source, CarriedSource)
        if request.checkpoint is not None:
            raise ValueError(
                f"{argument('checkpoint')} needs one fixed grid, but {argument('accuracy')} solves "
                f"on several; leave one of them out"
            )
        points, levels, history = self._first, list[Level](), list[NDArray]()
        while self._is_coarser(grid := self._ladder.grid(points)) and not source.shows_on(grid):
            points *= LEAST_STEP
        is_rough = self._ladder.has_values or source.has_values
        best: Answer | None = None
        last: Problem | None = None
        most_rtol = 1.0
        while True:
            try:
                route = self._route(points, most_rtol)
                answer = self._solve_on(route, source, request, best, last)
            except InsufficientMemoryError:
                if best is None:
                    raise
                return self._give_up(best, levels, "memory")
            solution, last = answer.solution, route.plan.problem
            change = source.distance(best.solution.field, solution.field) if best else math.inf
            if detuning := None if answer.failure else _detuning(solution):
                most_rtol = min(most_rtol, self._rtol_in_tune(detuning))
            levels.append(Level(points, change, is_rough, detuning is not None))
            history.append(solution.history + np.array([best.solution.steps if best else 0, 0]))
            solution.steps += best.solution.steps if best else 0
            solution.history, solution.settings["accuracy"] = np.vstack(history), self._accuracy
            best = answer
            if answer.failure:
                return answer
            if len(levels) > 1:
                of_solve = max(_SOLVE_ERROR * last.rtol, detuning.error if detuning else 0)
                solution._grid_error = math.hypot(self._ladder.error(levels), of_solve)
                is_met = solution.grid_error <= self._accuracy
                if is_met and self._ladder.are_enough(levels):
                    return answer
                # No grid mends a wave that meets the wrong medium on the faces.
                if background_doubt(solution._computed or solution, self._accuracy):
                    return self._give_up(best, levels, "accuracy")
            if len(levels) == _MOST_LEVELS or self._ladder.has_stalled(levels):
                return self._give_up(best, levels, "accuracy")
            if (points := self._affordable(levels)) < LEAST_STEP**0.5 * levels[-1].points:
                return self._give_up(best, levels, "memory")

    def _rtol_in_tune(self, detuning: Detuning) -> float:
        """Every grid gets a stencil just wide enough for its rtol, so all may detune a resonance
        alike. It is a power of two, so that like sources share their routes."""
        wanted = max(_RTOL_SHARE * self._accuracy / max(detuning.gain, 1), _LEAST_RTOL)
        return 2.0 ** math.floor(math.log2(wanted))

    def _solve_on(
        self,
        route: Reduced,
        source: CarriedSource,
        request: Request,
        previous: Answer | None,
        last: Problem | None,
    ) -> Answer:
        route.build()
        if previous is None or last is None:
            guess = request.guess and route.reduction.guess(request.guess)
        else:
            assert previous.solution._computed
            field = previous.solution._computed.field
            guess = interpolation(last, route.plan.problem.grid)(field).__getitem__
        inner = route.solve_inner(source, replace(request, guess=guess, judges_grid=False))
        answer = route.lift(source, inner)
        answer.solution._computed = inner.solution
        self._node_bytes = route.plan.bytes / route.plan.problem.grid.size
        return answer

    def _bytes(self, points: float) -> float:
        return _SPARE * self._node_bytes * self._ladder.grid(points).size

    def _affordable(self, levels: list[Level]) -> float:
        """The next level, or the finest that fits if that is of any use."""
        points, room = self._ladder.next(levels), self._ladder.room
        if (
            self._ladder.is_sure(levels)
            and self._bytes(self._ladder.needed(levels)) > _HOPELESS * room
        ):
            return 0
        return points * min(room / self._bytes(points), 1) ** (1 / self.problem.grid.ndim)

    def _give_up(self, best: Answer, levels: list[Level], reason: Reason) -> Answer:
        solution = best.solution
        if len(levels) > 1 and solution.grid_error <= self._accuracy:
            return best  # only the confirmation by a third grid is missing
        solution.converged = False
        wanted = self._ladder.needed(levels) if len(levels) > 1 else self._ladder.next(levels)
        known = "is" if len(levels) > 1 else "could not be measured, but may be"
        found = (
            f"the error {known} {solution.grid_error:.2e} on a grid of shape "
            f"{tuple(solution.settings['computed_shape'])}"
        )
        if reason == "memory":
            advice = (
                f"{found}. It would take a grid of shape about {self._ladder.grid(wanted).shape} "
                f"and {format_bytes(self._bytes(wanted))} of memory, and "
                f"{format_bytes(self._ladder.room)} are available; loosen {argument('accuracy')}, "
                f"or shrink the grid's bounds"
            )
        else:
            cause = background_doubt(solution._computed or solution, self._accuracy)
            advice = f"{found}, and finer grids do not help: " + (
                cause or "look for a sharp resonance, or a jump inside a Function or FunctionSource"
            )
        return Answer(solution, Failure(reason, advice))
