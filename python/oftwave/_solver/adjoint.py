"""Adjoint solves, and the operator and its inverse for SciPy."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._solver.linearised import unknowns_of
from oftwave._solver.monitor import Monitor
from oftwave._solver.route import Answer, Route
from oftwave._solver.solution import make_solution
from oftwave._solver.verdict import accept
from oftwave._sources.bound import BoundSource


class Adjoints:
    """For a direct route on one rank. `name` is the caller's, for the refusal of any other."""

    def __init__(self, route: Route, progress: bool | None, name: str) -> None:
        self.unknowns, self._route, self._progress = unknowns_of(route, name), route, progress
        self._grid = route.problem.grid
        self._everything = slice(0, self._grid.shape[0])

    def _monitor(self) -> Monitor:
        return Monitor(self._route.problem.ranks, progress=self._progress)

    def _pull_back(self, values: NDArray | None) -> NDArray:
        return self.unknowns.pull_back(np.zeros(self._grid.shape) if values is None else values)

    def solve(self, source: BoundSource, maxiter: int | None) -> Answer:
        right = self._pull_back(source.right_hand_side(self._everything, self._route.medium))
        with self._monitor() as monitor:
            values, outcome = self.unknowns.solve(right, True, monitor, maxiter)
        outcome = replace(outcome, field=self.unknowns.crop(values), rim=None)
        return Answer(make_solution(self._route.plan, source, outcome, monitor), outcome.failure)

    def invert(self, values: NDArray, adjoint: bool) -> NDArray:
        """A^-1 values, or A^-H values, on the unknowns."""
        route, crop = self._route, self.unknowns.crop
        with self._monitor() as monitor:
            result, outcome = self.unknowns.solve(values, adjoint, monitor, None)
        if outcome.failure:
            source = route.bind(crop(values))
            best = make_solution(
                route.plan, source, replace(outcome, field=crop(result), rim=None), monitor
            )
            accept(Answer(best, outcome.failure), "raise")
        return result

    def linear_operator(self, act: Callable[[NDArray, bool], NDArray], lock: Any) -> Any:
        from scipy.sparse.linalg import LinearOperator

        shape = self.unknowns.shape

        def flat(vector: NDArray, adjoint: bool) -> NDArray:
            with lock:
                return act(np.reshape(vector, shape), adjoint).ravel()

        return LinearOperator(
            (math.prod(shape),) * 2,
            matvec=lambda vector: flat(vector, False),
            rmatvec=lambda vector: flat(vector, True),
            dtype=complex,
        )
