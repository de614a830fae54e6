"""Which sources to solve at once, so that they share the lanes of a direct preconditioner."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from oftwave._base.errors import ConvergenceError
from oftwave._solver.route import Request, Route
from oftwave._solver.solution import Solution
from oftwave._solver.solver import Solver
from oftwave._solver.verdict import accept

# A solve's best field, and why it is not good enough, if so.
Attempt = tuple[Solution, ConvergenceError | None]


def attempt(solve: Callable[[], Solution]) -> Attempt:
    """The error that it returns holds no field."""
    try:
        return solve(), None
    except ConvergenceError as error:
        return error.solution, ConvergenceError(str(error), None, error.reason)


def batches(solver: Solver, sources: Mapping[int, Any]) -> Iterator[tuple[list[int], Route | None]]:
    """The sources' numbers in order, with the route that takes them together; or one by one."""
    for bloch, alike in itertools.groupby(sources, lambda i: solver._routes.bloch(sources[i])):
        numbers = list(alike)
        route = solver._routes.at(bloch).expecting(len(numbers))
        is_shared = min(route.batch, len(numbers)) > 1
        for first in range(0, len(numbers), route.batch):
            yield numbers[first : first + route.batch], route if is_shared else None
        del route  # before the next takes its memory


def solve_together(route: Route, sources: list[Any], maxiter: int | None) -> Iterator[Attempt]:
    """Each solve's warnings come as it is taken."""
    answers = route.solve_together(list(map(route.bind, sources)), Request(maxiter=maxiter))
    return (attempt(functools.partial(accept, answer, "raise")) for answer in answers)
