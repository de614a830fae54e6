"""From a user's arguments to the route that solves their problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from oftwave._base.checks import positive
from oftwave._base.errors import argument
from oftwave._base.ranks import require_same
from oftwave._engines.accelerated.method import Accelerated
from oftwave._engines.interface import Method
from oftwave._problem.faces import PERIODIC
from oftwave._problem.grid import Grid
from oftwave._problem.grid_medium import ModelOnGrid
from oftwave._problem.problem import Problem, pose
from oftwave._solver.carried_medium import CarriedMedium
from oftwave._solver.coarsening import coarsening
from oftwave._solver.cropper import Cropper
from oftwave._solver.refining import Refining
from oftwave._solver.route import Direct, Reduced, Route
from oftwave._sources.source import Source


class Routes:
    """The route for each source. It is one and the same, unless faces are periodic and the Bloch
    vector is left to the sources.

    The arguments are those of `Solver`, with the `options` going to `pose`.
    """

    def __init__(
        self,
        grid: Grid,
        m: Any,
        *,
        method: Method | None,
        coarsen: bool | float,
        accuracy: float | None = None,
        crop: bool = True,
        **options: Any,
    ) -> None:
        method = Accelerated() if method is None else method
        sharp = getattr(method, "_sharp", False) and accuracy is None
        problem = pose(grid, m, sharp=sharp, **options)
        with problem.ranks.together():
            if not isinstance(method, Method):
                raise TypeError(
                    f"method must be Accelerated(...) or TwoPass(...), found {method!r}"
                )
            if not isinstance(crop, bool | np.bool_):
                raise TypeError(f"crop must be True or False, found {crop!r}")
            is_coarsened = not isinstance(coarsen, bool | np.bool_ | None) or bool(coarsen)
            for name, is_given in (("coarsen", is_coarsened), ("accuracy", accuracy is not None)):
                if is_given and method._needs_fine_grid:
                    raise ValueError(
                        f"{name} needs the Accelerated method: TwoPass needs a fine grid"
                    )
            if accuracy is not None:
                _check_accuracy(accuracy, is_coarsened, problem)
        require_same(problem.ranks, (accuracy, is_coarsened), "accuracy and coarsen")
        self._method, self._accuracy = method, accuracy
        self._coarsen = coarsen if is_coarsened else None
        self._last_leg = Cropper if crop and Cropper.suits(problem, method) else Direct
        self._route: Route | None = None
        self._carried: CarriedMedium | None = None
        if PERIODIC in problem.faces and options.get("bloch") is None:
            assert isinstance(problem.medium, ModelOnGrid)
            self._carried = CarriedMedium(problem.medium)
            medium = problem.medium
            if (model := self._carried.model()) is not medium.model:
                medium = ModelOnGrid(model, grid, problem.faces, sharp)
            self._posed = replace(problem, medium=medium)
        else:
            self._route = self._new(problem)

    @property
    def problem(self) -> Problem:
        """For sources that ask for no Bloch vector."""
        return self._route.problem if self._route and not self._carried else self._posed

    def build(self) -> None:
        """Take the memory, if the route does not wait for a source."""
        if self._route:
            self._route.build()

    def bloch(self, source: Any) -> tuple[float, ...]:
        """The Bloch vector that `source` is solved with."""
        problem = self.problem
        if not self._carried or not isinstance(source, Source):
            return problem.bloch
        wanted = source._bloch(problem)
        return problem.bloch if wanted is None else wanted

    def at(self, bloch: tuple[float, ...], build: bool = True) -> Route:
        if self._route is None or self._route.problem.bloch != bloch:
            assert self._carried
            self._carried.model()  # which raises if a function has changed
            self._route = None  # first, for its memory
            route = self._new(replace(self._posed, bloch=bloch))
            if build:
                route.build()
            self._route = route
        return self._route

    def _new(self, problem: Problem) -> Route:
        if self._accuracy is not None:
            return Refining(problem, self._method, float(self._accuracy), self._last_leg)
        if self._coarsen is not None and (reduction := coarsening(problem, self._coarsen)):
            return Reduced(reduction, self._last_leg(reduction.inner, self._method))
        return self._last_leg(problem, self._method)


def choose_route(grid: Grid, m: Any, source: Any = None, **options: Any) -> Route:
    """The route that a `Solver` with these `options` would take for `source`, unbuilt."""
    routes = Routes(grid, m, **options)
    return routes.at(routes.bloch(source), build=False)


def _check_accuracy(accuracy: float, is_coarsened: bool, problem: Problem) -> None:
    name = argument("accuracy")
    if positive(name, accuracy) >= 1:
        raise ValueError(f"{name} is a relative error and must be below 1, found {accuracy}")
    if any(
        n == 1 and ends != PERIODIC
        for n, ends in zip(problem.grid.shape, problem.faces, strict=True)
    ):
        raise ValueError(
            f"with {name} the grid's bounds are the box that is solved in, so each axis that is "
            f"not periodic needs two nodes or more; found shape {problem.grid.shape}"
        )
    if is_coarsened:
        raise ValueError(f"{name} chooses the grid by itself; leave {argument('coarsen')} out")
    if problem.ranks.ranks > 1:
        raise ValueError(f"{name} needs a single process; under MPI choose the grid yourself")
