"""The derivative of fields by m, density and g, and its adjoint. Every gradient is made here.

A real loss changes by Re vdot(cotangent, dfield), and so by Re vdot(gradient, change).
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from numpy.typing import NDArray

from oftwave._discrete.derivative import Perturbation
from oftwave._engines.interface import Outcome, Unknowns
from oftwave._solver.monitor import Monitor
from oftwave._solver.route import Answer, Direct, Route
from oftwave._solver.solution import Solution, make_solution
from oftwave._solver.verdict import accept
from oftwave._sources.bound import BoundSource
from oftwave._sources.sensitivity import Sensitivity

_Item = TypeVar("_Item")


class Change(NamedTuple):
    """Arrays on the grid, or None for zeros: a change of the inputs, or a gradient by them. `g` is
    added to the source."""

    m: NDArray | None = None
    density: NDArray | None = None
    g: NDArray | None = None


@dataclass(frozen=True, eq=False)
class Wavefield:
    """What a solve leaves for its derivatives. `values` is the field on the unknowns."""

    values: NDArray
    source: Sensitivity
    steps: int
    residual: float


@dataclass(frozen=True, eq=False)
class State(Wavefield):
    owner: "Linearised"
    solution: Solution


def unknowns_of(route: Route, name: str) -> Unknowns:
    """`name` is the caller's, for the refusal of a route that has no adjoint."""
    is_plain = isinstance(route, Direct) and route.problem.ranks.ranks == 1
    unknowns = route.engine.unknowns() if isinstance(route, Direct) and is_plain else None
    if unknowns is None:
        raise ValueError(f"{name} needs the Accelerated method, without comm, coarsen or accuracy")
    return unknowns


class Linearised:
    """For a direct route, whose engine it holds the `lock` of while it solves. Each source is
    taken to cost a solve and an adjoint one; a solve that fails raises."""

    def __init__(
        self, route: Route, lock: AbstractContextManager, name: str, progress: bool | None = False
    ) -> None:
        self.route, self._lock, self._name, self._progress = route, lock, name, progress
        self.unknowns = unknowns_of(route, name)
        self.derivative = self.unknowns.derivative()

    def expecting(self, sources: int) -> "Linearised":
        """On the same memory, for calls that bring that many sources a batch at a time."""
        return Linearised(self.route.expecting(2 * sources), self._lock, self._name)

    def batches(self, items: Sequence[_Item]) -> Iterator[Sequence[_Item]]:
        size = self.route.batch
        return (items[first : first + size] for first in range(0, len(items), size))

    def _solve(
        self, rights: Sequence[BoundSource | NDArray], transposed: bool, maxiter: int | None
    ) -> Iterator[tuple[NDArray, Outcome, Monitor]]:
        route = self.route
        route = route if route.batch > 1 else route.expecting(2 * len(rights))
        unknowns, progress = unknowns_of(route, self._name), len(rights) == 1 and self._progress
        for first in range(0, len(rights), route.batch):
            batch = rights[first : first + route.batch]
            with self._lock, ExitStack() as stack:
                monitors = [Monitor(route.problem.ranks, progress=progress) for _ in batch]
                watchers = list(map(stack.enter_context, monitors))
                found = unknowns.solve_together(batch, transposed, watchers, maxiter)
            yield from ((*pair, monitor) for pair, monitor in zip(found, watchers, strict=True))

    def _forward(
        self, sources: Sequence[Any], maxiter: int | None
    ) -> Iterator[tuple[Wavefield, Callable[[], Solution]]]:
        """With a way to each solution, which gives its warnings."""
        route = self.route
        bound = [route.bind(source) for source in sources]

        def solution(source: BoundSource, outcome: Outcome, monitor: Monitor) -> Solution:
            made = make_solution(route.plan, source, outcome, monitor)
            return accept(Answer(made, outcome.failure), "raise")

        solves = self._solve(bound, False, maxiter)
        for source, (values, outcome, monitor) in zip(bound, solves, strict=True):
            if outcome.failure:
                solution(source, outcome, monitor)
            sensitivity = self.derivative.of_source(source, route.placement)
            field = Wavefield(values, sensitivity, monitor.steps, outcome.residual)
            yield field, partial(solution, source, outcome, monitor)

    def forward(self, sources: Sequence[Any], maxiter: int | None = None) -> list[State]:
        found = self._forward(sources, maxiter)
        return [State(**vars(field), owner=self, solution=make()) for field, make in found]

    def wavefields(self, sources: Sequence[Any], judges_grid: bool) -> list[Wavefield]:
        """Cheaper than `forward`. The first source stands for all in judging the grid."""
        fields = list[Wavefield]()
        for field, warn in self._forward(sources, None):
            if (judges_grid and not fields) or field.source.bound.wave or field.source.bound.cut:
                warn()
            fields.append(field)
        return fields

    def invert(
        self, rights: Sequence[NDArray], transposed: bool, maxiter: int | None = None
    ) -> Iterator[NDArray]:
        """`Unknowns.solve_together`."""
        route, crop = self.route, self.unknowns.crop
        solves = self._solve(rights, transposed, maxiter)
        for right, (values, outcome, monitor) in zip(rights, solves, strict=True):
            if outcome.failure:
                source, field = route.bind(crop(right)), crop(values)
                best = replace(outcome, field=field, rim=None)
                solution = make_solution(route.plan, source, best, monitor)
                accept(Answer(solution, outcome.failure), "raise")
            yield values

    def gradient(self, sums: Perturbation) -> Change:
        """From what `derivative.pull` has added up."""
        by_m, by_density = self.derivative.finished(sums)
        return Change(by_m.conj(), None if by_density is None else by_density.real.copy())

    def pull_back(
        self,
        states: Sequence[State],
        cotangents: Sequence[NDArray],
        density: bool = False,
        maxiter: int | None = None,
    ) -> list[Change]:
        """For each state, the gradients that follow from a cotangent of its field on the grid."""
        derivative, unknowns, gradients = self.derivative, self.unknowns, []
        rights = [unknowns.pull_back(cotangent).conj() for cotangent in cotangents]
        for state, adjoint in zip(states, self.invert(rights, True, maxiter), strict=True):
            sums = derivative.sums(density)
            derivative.pull(state.source, state.values, adjoint, sums)
            by_g = unknowns.crop(adjoint).conj() / derivative.density
            gradients.append(self.gradient(sums)._replace(g=by_g))
        return gradients

    def push_forward(
        self, states: Sequence[State], changes: Sequence[Change], maxiter: int | None = None
    ) -> list[NDArray]:
        """For each state, the change of its field on the grid to first order."""
        derivative, unknowns, rights = self.derivative, self.unknowns, []
        for state, (dm, ddensity, dg) in zip(states, changes, strict=True):
            right = derivative.push(state.source, state.values, derivative.prepared(dm, ddensity))
            rights.append(right if dg is None else right + unknowns.embed(dg / derivative.density))
        return list(map(unknowns.to_field, self.invert(rights, False, maxiter)))
