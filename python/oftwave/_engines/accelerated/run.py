"""One solve by the default method: its fields, and its way through phases and precisions."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any, cast

import numpy as np

from oftwave._base import _core
from oftwave._base.errors import argument, in_python, precision
from oftwave._base.memory import InsufficientMemoryError
from oftwave._discrete.workspace import Field, Guess, Workspace
from oftwave._engines.accelerated.banded import solve_line
from oftwave._engines.accelerated.choices import (
    WALL_ADVICE,
    largest_entry,
    stand_ins,
)
from oftwave._engines.accelerated.direct import Factors
from oftwave._engines.accelerated.iteration import (
    Goal,
    IterationState,
    Steps,
    Verdict,
    iterate,
    run_together,
)
from oftwave._engines.accelerated.one_way import OneWayStart
from oftwave._engines.accelerated.phases import Course, Phase
from oftwave._engines.accelerated.turning import decays
from oftwave._engines.interface import Failure, Outcome, Settings, Snapshot, Watcher, require_room

# load(space, field, scale) sets the field to g / scale, choosing the scale if it is None.
Load = Callable[[Workspace, Field, float | None], float]

_HARD_DENSITY = 100  # the ratio from which solves were seen to stall
_DRIFT = 10  # an iteration's own residual may be this far below the true one
_RESTARTS = 3  # of a phase that is kept or is the last, while each halves the true residual


class Run:
    """Solves A v = g, or with the `transposed` A. Afterwards the field on the unknowns of `space`
    is `scale` times `v`. A change of precision or of phases lasts for this solve alone."""

    def __init__(
        self,
        settings: Settings,
        course: Course,
        space: Workspace,
        factors: Factors,
        load: Load,
        watcher: Watcher,
        transposed: bool = False,
    ) -> None:
        self._settings, self._course, self._problem = settings, course, course.problem
        self._factors = factors
        self._load, self._watcher, self._transposed = load, watcher, transposed
        if watcher.resumed and watcher.resumed["dtype"] != space.dtype.name:
            dtype = np.dtype(watcher.resumed["dtype"])
            self._course = course.fitted(0, dtype, held=0)
            space = Workspace(replace(self._problem, medium=space.medium), course.axes, dtype)
        self.space = space
        self._g = space.domain.make_field()
        self.scale = load(space, self._g, None)
        if self._course.is_tight:
            held = course.bytes(0, space.dtype)
            require_room(self._problem, course.bytes(2, space.dtype) - held, "this source")
        self.v, self._is_cold = space.domain.make_field(), True
        self._norm = space.domain.norm(self._g)

    def solve(self, guess: Guess | None, maxiter: int | None) -> Outcome:
        return run_together([self.steps(guess, maxiter)])[0]

    def steps(self, guess: Guess | None, maxiter: int | None) -> Steps[Outcome]:
        if self._norm == 0:
            return self._outcome(0.0, {}, None)
        if self._problem.grid.ndim == 1:
            return self._solve_directly()
        state = self._first_state()
        limit = maxiter or round(self._watcher.steps + 20 * self._course.phases[-1].patience)
        goes_on = bool(self._watcher.resumed) or (guess is not None and maxiter is not None)
        start = None if goes_on else OneWayStart.choose(self._course, self.space, self._g)
        if start:
            state["used"].append("one-way")
            reload = partial(self._load, self.space, self._g, self.scale)
            residual = start.run(self._g, reload, self._snapshot(state), self._watcher, limit)
            if residual is not None:
                return self._outcome(residual, start.notes(), None)
        if guess is not None and not self._watcher.resumed:
            self._start_from(guess)
        is_warm = guess is not None or bool(self._watcher.resumed or start)
        self._is_cold = not is_warm
        goal = Goal(self._problem.rtol, self._problem.aim, self._course.first_goal, is_warm)
        return (yield from self._converge(state, goal, limit))

    def _first_state(self) -> IterationState:
        """That of a checkpoint comes with its field."""
        if resumed := self._watcher.resumed:
            self._watcher.restore(self.space, {"v": self.v})
            resumed["phase"] = min(resumed["phase"], len(self._course.phases) - 1)
            return cast(IterationState, resumed)
        return {
            "scale": self.scale,
            "phase": 0,
            "expected": self._course.expected_steps,
            "used": [],
            "dtype": self.space.dtype.name,
        }

    @property
    def _operator(self) -> Any:
        return self.space.transposed if self._transposed else self.space.helmholtz

    def _outcome(self, residual: float, notes: Settings, failure: Failure | None) -> Outcome:
        del self._g  # makes room for the field on the grid
        settings: Settings = {**self._settings, **notes}
        return Outcome.of(self.space, self.v, self.scale, residual, settings, failure)

    def _true_residual(self) -> float:
        residual: float = self._operator.residual(self.v, self._g) / self._norm
        self._watcher.record(residual)
        return residual

    def _solve_directly(self) -> Outcome:
        solve_line(self.space, self._transposed, self.v, self._g)
        residual, failure = self._true_residual(), None
        if not residual <= self._problem.rtol:
            cause = "the system is singular or rtol is below rounding"
            failure = Failure("stall", f"{cause}; add loss or loosen {argument('rtol')}")
        return self._outcome(residual, {"krylov": ["banded"]}, failure)

    def _cycle(self, phase: Phase) -> Any:
        problem, steps = self._problem, [step for step, _ in phase.cycle]
        constants = stand_ins(problem, steps, phase.krylov == "march", phase.turns)
        equal = [1 / problem.grid.ndim] * problem.grid.ndim
        stages = [
            _core.Stage(step, weight, shares or equal, constant)
            for (step, weight), shares, constant in zip_longest(
                phase.cycle, phase.own_shares, constants
            )
        ]
        lines = [axis.line for axis in self._course.axes]
        return self.space.core.Cycle(self._operator, lines, stages, *phase.scaling)

    def _start_from(self, guess: Guess) -> None:
        """Load a guess and continue it into the layers, by marching while the grid's values are
        held. Left at zero there, its edge would send a wave across the whole box."""
        space, phase = self.space, self._course.phases[0]
        space.store(self.v, guess, 1 / self.scale)
        if phase.is_direct or max(max(axis.margins) for axis in space.axes) <= 0:
            return
        march = space.core.March(self._cycle(phase), self.v, self._g, False)
        march.looks_ahead = False
        residuals = [math.inf] * 4
        for _ in range(self._course.expected_steps // len(phase.cycle) // 3):
            residuals.append(march.advance() / self._norm)
            space.store(self.v, guess, 1 / self.scale)
            if not self._problem.rtol < residuals[-1] < 0.9 * residuals[-5]:
                break
        self._watcher.steps += march.steps

    def _snapshot(self, state: IterationState) -> Snapshot:
        return Snapshot(self.space, {"v": self.v}, state)

    def _iterate(
        self, phase: Phase, state: IterationState, goal: Goal, limit: int
    ) -> Steps[Verdict]:
        """One phase, after which g is the source again."""
        problem, space = self._problem, self.space
        state["dtype"] = space.dtype.name
        if phase.krylov not in state["used"]:
            state["used"].append(phase.krylov)
        if phase.is_direct:
            preconditioner = self._factors.preconditioner(space, self._transposed)
        else:
            preconditioner = self._cycle(phase)
        iteration = phase.start(space.core, preconditioner, self.v, self._g, self._is_cold)
        self._is_cold = False
        if phase.krylov == "march":
            iteration.decays = decays(problem, phase.cycle, phase.own_shares)
            iteration.margin = max(len(axis.weights) for axis in space.axes)
        verdict = yield from iterate(
            iteration, phase, goal, self._snapshot(state), self._norm, self._watcher, limit
        )
        del iteration
        if phase.krylov != "march":
            self._load(space, self._g, self.scale)
        return verdict

    def _converge(self, state: IterationState, goal: Goal, limit: int) -> Steps[Outcome]:
        restarts, previous, shortage = 0, math.inf, ""
        while True:
            phase = self._course.phases[state["phase"]]
            verdict = yield from self._iterate(phase, state, goal, limit)
            residual, dtype = self._true_residual(), self.space.dtype
            if not residual <= 1:  # no better than nothing
                self.space.domain.clear(self.v)
                residual = 1.0
            at_floor = residual < 10 * self._rounding()
            if verdict == "done" and residual > _DRIFT * goal.residual and not at_floor:
                verdict = "stall"
            is_short = residual <= goal.rtol and verdict != "done"
            doubt = goal.doubt(residual, self.space, self.v) if is_short else ""
            is_good = residual <= goal.rtol and not doubt
            if (is_good and (verdict == "done" or at_floor)) or verdict == "maxiter":
                break
            may_restart = restarts < _RESTARTS and residual < previous / 2
            is_misled = phase.krylov == "march" and verdict == "done"  # by what it skipped
            has_next = state["phase"] + 1 < len(self._course.phases)
            try:
                if at_floor and dtype == np.complex64 and self._problem.dtype is None:
                    self._change_to_double()
                elif has_next and not (may_restart and (phase.is_direct or is_misled)):
                    state["phase"] = self._fit_phase(state["phase"] + 1)
                elif may_restart:
                    restarts += 1
                else:
                    break
            except InsufficientMemoryError as error:
                shortage = f" (and {error})"
                break
            previous = residual

        notes: Settings = {
            "krylov": state["used"],
            "preconditioner": "direct" if phase.is_direct else "sweeps",
            "history": phase.history,
            "cycle": [[[z.real, z.imag] for z in stage] for stage in phase.cycle],
        }
        if is_good:
            return self._outcome(residual, notes, None)
        self._watcher.save(self._snapshot(state), required=False)
        reason = "stall" if verdict == "done" else verdict
        failure = Failure(reason, doubt + self._advice(reason, at_floor) + shortage)
        return self._outcome(residual, notes, failure)

    def _fit_phase(self, index: int) -> int:
        """That phase, or the one that takes its place for lack of memory."""
        course, dtype = self._course, self.space.dtype
        held, phase = course.bytes(1, dtype), course.phases[index]  # g may take nothing yet
        if phase.is_direct:
            if course.has_room(phase, dtype, held + self._factors.bytes):
                return index
            index += 1
        self._course = course.fitted(index, dtype, held)
        return min(index, len(self._course.phases) - 1)

    def _advice(self, reason: Verdict, at_floor: bool) -> str:
        rtol, double = argument("rtol"), precision("complex128")
        if reason == "maxiter":
            advice = f"it reached its limit of steps; raise {argument('maxiter')}"
            return advice + ", or pass this field as x0 to go on" * in_python()
        if at_floor:
            advice = f"rounding in {self.space.dtype.name} allows no less; loosen {rtol}"
            return advice + f" or use {double}" * (self.space.dtype == np.complex64)
        if (found := self._problem.survey.density) and found.greatest > _HARD_DENSITY * found.least:
            return f"the contrast in density is too great for the iteration. {WALL_ADVICE}"
        if reason == "breakdown":
            return f"the iteration broke down; try {double} or another krylov method"
        advice = (
            f"the residual stopped falling. A resonator or a closed box does that: add a little "
            f"loss to the medium or open a face, or loosen {rtol}"
        )
        if self._course.phases[-1].krylov != "bicgstab":
            advice += ", or allow BiCGSTAB by leaving krylov and low_memory unset"
        return advice

    def _rounding(self) -> float:
        """The relative residual that rounding v leaves."""
        size = self.space.domain.norm(self.v) / self._norm
        return float(np.finfo(self.space.dtype).eps) * largest_entry(self._problem) * size

    def _change_to_double(self) -> None:
        course, double = self._course, np.dtype(np.complex128)
        needed = course.bytes(course.phases[-1].fields, double)
        require_room(self._problem, needed, "double precision")
        single = self.space.view(self.v)
        del self._g
        self.space = Workspace(
            replace(self._problem, medium=self.space.medium), course.axes, double
        )
        self.v, self._g = self.space.domain.make_field(), self.space.domain.make_field()
        self.space.view(self.v)[...] = single
        self._load(self.space, self._g, self.scale)
