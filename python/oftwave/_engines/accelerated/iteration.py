"""Drives the core's iterations to a tolerance: when to stop, to change method or to give up."""

import math
from collections.abc import Generator, Sequence
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete.workspace import Field, Workspace
from oftwave._engines.accelerated.phases import Phase
from oftwave._engines.interface import Snapshot, State, Watcher
from oftwave._engines.sampling import sample

_PROMISED, _ERROR_SHARE = 10, 3  # times rtol: the field's error, and the iteration's part of it
_FALL = 2.5  # of the residual, over which the error is measured
# What is rough in a guess goes first and hides what is slow, so a warm start is held to more.
# From guesses at other wavenumbers and broken-off solves, in open, closed and resonant boxes.
_WARM_FALL, _WARM_SHARE = 4, 1.5
_CERTAIN = 1e-4  # of the goal: a residual that needs no measurement
_SAMPLES = 2000
_TAIL = 0.02  # a residual this low means that the main waves have left the box
_NEGLIGIBLE = 0.57  # of the goal, at all ends of the box together; the rest must reach 0.82 of it
_FAINT = 0.04  # of the residual; where more is skipped, the last waves are walled in
_WITHIN_CYCLE = 0.85  # of the goal: a residual at which the march need not finish its cycle
_MANY = 10**6  # unknowns, from which signals are answered after each step


Verdict = Literal["done", "stall", "breakdown", "maxiter"]
_Result = TypeVar("_Result")
# Work that yields each iteration of the core that it wants advanced, and is sent the new norm.
Steps = Generator[Any, float, _Result]


class IterationState(State):
    phase: int
    expected: int  # steps
    used: list[str]  # ways of iterating
    dtype: str


class Goal:
    """The residual to reach: rtol, or less where that leaves too large an error in the field.

    A residual that radiates is amplified by up to the box's width in radians, and a resonant one
    by far more. So the error is estimated from how far a sample of the field moved while the
    residual last fell. However small the residual of a first guess, it has to fall as well.
    """

    def __init__(self, rtol: float, aim: float, first: float, is_warm: bool) -> None:
        self.rtol, self._aim, self.residual = rtol, aim, first
        self._certain = _CERTAIN * first
        self._fall = _WARM_FALL if is_warm else _FALL
        self._share = _WARM_SHARE if is_warm else _ERROR_SHARE
        self._marks: list[tuple[float, NDArray]] = []

    def is_met(self, residual: float, space: Workspace, v: Field) -> bool:
        if residual <= self.residual:
            error, allowed = self._error(residual, space, v), self._share * self._aim
            if error <= allowed:
                return True
            if error < math.inf:
                self.residual = residual * max(0.8 * allowed / error, 0.05)
        if not self._marks or residual < self._marks[-1][0] / 1.5:
            self._marks = [*self._marks[-5:], (residual, sample(space, v, _SAMPLES))]
        return False

    def doubt(self, residual: float, space: Workspace, v: Field) -> str:
        """What is wrong with a field whose iteration ended short of the goal; or nothing."""
        error = self._error(residual, space, v)
        if error == math.inf:
            return "that fell too little to tell the field's error, as "
        error = max(error, self._share * self._aim * residual / self.residual)
        if error <= _PROMISED * self.rtol:
            return ""
        return f"that leaves an error of about {min(error, 1):.0e} in this field, and "

    def _error(self, residual: float, space: Workspace, v: Field) -> float:
        """Infinite until the residual has fallen far enough to tell."""
        if not self._marks or self._marks[0][0] < self._fall * residual:
            return 0 if residual <= self._certain else math.inf
        then, old = [mark for mark in self._marks if mark[0] >= _FALL * residual][-1]
        new = sample(space, v, _SAMPLES)
        moved, size = space.ranks.add(np.array([np.sum((new - old) ** 2), np.sum(new**2)]))
        return math.sqrt(moved / size) * residual / (then - residual) if size else 0


def _is_slow(history: Sequence[tuple[int, float]], goal: float, limit: float) -> bool:
    """Whether a residual that falls as in the last third of its steps needs over `limit` more."""
    steps = history[-1][0]
    earlier = min((residual for at, residual in history if 3 * at <= 2 * steps), default=1)
    best = min(residual for _, residual in history)
    return best * min(best / earlier, 1) ** (3 * limit / steps) > goal


def _steer(
    march: Any, space: Workspace, watcher: Watcher, limit: int, goal: float, best: float
) -> None:
    """Set what the march may skip, and where its next advance ends. `goal` and `best` are norms."""
    march.negligible = min(_NEGLIGIBLE * goal, _FAINT * best) / math.sqrt(2 * len(space.shape))
    march.goal = _WITHIN_CYCLE * goal if best > goal else 0
    is_slow = space.ranks.ranks == 1 and math.prod(space.shape) > _MANY
    march.most = 1 if watcher.is_watching or is_slow else limit - watcher.steps


def iterate(
    iteration: Any,
    phase: Phase,
    goal: Goal,
    snapshot: Snapshot,
    norm: float,
    watcher: Watcher,
    limit: int,
) -> Steps[Verdict]:
    """Advance until the goal is met, the phase gives way, or `limit` steps are taken in all."""
    space, v, state = snapshot.space, snapshot.fields["v"], cast(IterationState, snapshot.state)
    before, best, fraction = watcher.steps, math.inf, 0.0
    milestone, reached_at = math.inf, before
    recent: list[float] = []
    is_march = phase.krylov == "march"
    least = 1 if is_march else max(len(phase.cycle), 1) * (2 if phase.krylov == "bicgstab" else 1)
    while watcher.steps + least <= limit:
        if is_march:
            _steer(iteration, space, watcher, limit, goal.residual * norm, best * norm)
        residual = (yield iteration) / norm
        watcher.steps = before + iteration.steps
        if not math.isfinite(residual):
            return "breakdown"
        if is_march and (earlier := iteration.norms[:-1]):
            watcher.history.extend(
                enumerate((x / norm for x in earlier), watcher.steps - len(earlier))
            )
        watcher.record(residual)
        # Waves must cross the box before the residual falls, so time counts as well.
        fallen = math.log(min(max(min(best, residual), goal.rtol), 1)) / math.log(
            min(goal.rtol, 0.5)
        )
        fraction = max(fraction, fallen, watcher.steps / (watcher.steps + 0.5 * state["expected"]))
        watcher.tick(snapshot, residual, fraction)
        if is_march and iteration.steps % len(phase.cycle) and residual * norm > iteration.goal:
            continue  # the residual rises and falls within a cycle
        best = min(best, residual)
        if residual == best and goal.is_met(residual, space, v):
            return "done"
        if residual <= milestone / 2:
            milestone, reached_at = residual, watcher.steps
        recent = [*recent[-phase.tail :], residual]
        if watcher.steps - reached_at > phase.patience:
            return "stall"
        if watcher.steps > phase.limit / 2 and _is_slow(
            watcher.history, goal.residual, phase.limit
        ):
            return "stall"
        if is_march and residual > (100 if phase.is_last else 1.5) * best:
            return "stall"
        in_tail = is_march and not phase.is_last and recent[0] < _TAIL
        if in_tail and len(recent) > phase.tail and residual > 0.97 * recent[0]:
            return "stall"
    return "maxiter"


def run_together(works: Sequence[Steps[_Result]]) -> list[_Result]:
    """Iterations that share a preconditioner are advanced in one call."""
    results: dict[int, _Result] = {}

    def advance(norms: dict[int, Any]) -> dict[int, float]:
        groups: dict[Any, dict[int, Any]] = {}
        for index, norm in norms.items():
            try:
                iteration = works[index].send(norm)
                groups.setdefault(iteration.preconditioner, {})[index] = iteration
            except StopIteration as end:
                results[index] = end.value
        found: dict[int, float] = {}
        for group in groups.values():
            first, *others = group.values()
            norms_now = first.advance_together([first, *others]) if others else [first.advance()]
            found.update(zip(group, norms_now, strict=True))
        return found

    pending: dict[int, Any] = dict.fromkeys(range(len(works)))
    while pending:
        pending = advance(pending)
    return [results[index] for index in range(len(works))]
