"""Solves one problem by `Accelerated`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from oftwave import _core
from oftwave._accelerated import (
    Accelerated,
    choose_axes,
    choose_cycle,
    choose_dtype,
    choose_shares,
    is_very_stiff,
    stand_in_medium,
    stiffness,
)
from oftwave._axes import AxisOperator
from oftwave._engine import Engine
from oftwave._iteration import Goal, Phase, iterate
from oftwave._memory import InsufficientMemoryError
from oftwave._monitor import Monitor
from oftwave._problem import Load, Outcome, Problem
from oftwave._workspace import Blocks, Field, Workspace, check_ranks, slab_bytes

_LAST_PATIENCE = 20  # crossings of the box without halving the residual, before giving up
_MARCH_STIFFNESS = 12  # about 9 points per wavelength in the typical medium
_MARCH_CROSSING = 60  # cycles
_SHORT_STEP = 0.5  # over the contrast in m
_RESTARTS = 3  # of the last method, while each halves the true residual

_ADVICE = {
    "stall": "the residual stopped falling. A resonator or a closed box does that: add a little "
    "loss to the medium or open a face, or loosen rtol",
    "breakdown": "the iteration broke down; try dtype='complex128' or another krylov method",
    "maxiter": "it reached its limit of steps; raise maxiter, or pass this field as x0 to go on",
}


class AcceleratedEngine(Engine):
    def __init__(self, problem: Problem, method: Accelerated) -> None:
        if problem.points_per_wavelength < 2:
            raise ValueError(
                f"no method resolves under 2 points per wavelength: "
                f"{problem.describe_resolution(3)} (2 points: "
                f"{max(problem.grid.spacing) * problem.points_per_wavelength / 2:.4g})"
            )
        if problem.grid.ndim == 1 and problem.ranks.ranks > 1:
            raise ValueError("a 1D problem is one banded solve; run it without comm")
        problem.warn_if_coarser_than(*((6, 20) if method.radius == 1 else (2.8, 3)))
        self.problem, self.method = problem, method
        self.axes, self.layer_error = choose_axes(problem, method)
        check_ranks(self.axes[0], problem.ranks)
        self.shape = tuple(axis.size for axis in self.axes)
        self.dtype = choose_dtype(problem)
        self.phases = self._choose_phases()
        self.bytes = self._bytes(self.phases[0].fields)
        self.settings = {
            "method": "Accelerated",
            "radius": [len(axis.weights) for axis in self.axes],
            "layer": [[max(cells, 0) for cells in axis.margins] for axis in self.axes],
        }

    def _crossing_steps(self, stages: int) -> float:
        """About the steps that a wave takes along the box's diagonal, at 2 radians a cycle."""
        problem = self.problem
        diagonal = math.hypot(*(size * kh for size, kh in zip(self.shape, problem.kh, strict=True)))
        return stages * (10 + diagonal * float(np.sqrt(problem.survey.moduli[:-1]).mean()) / 2)

    def expected_steps(self) -> int:
        if self.problem.grid.ndim == 1:
            return 0
        digits = max(-math.log10(self.problem.rtol), 1)
        return round(self._crossing_steps(len(self.phases[0].cycle)) * (0.2 + 0.1 * digits))

    def _choose_phases(self) -> list[Phase]:
        method, problem = self.method, self.problem

        def phase(krylov: str, cycle_for: str, crossings: float, history: int = 0) -> Phase:
            cycle = tuple(method.cycle or choose_cycle(problem, cycle_for))
            patience = crossings * self._crossing_steps(len(cycle))
            is_last = crossings == _LAST_PATIENCE
            return Phase(krylov, history, cycle, patience + is_last * 1000 * len(cycle), is_last)

        history = 0 if method.low_memory else 2 if method.history is None else method.history
        if method.krylov:
            return [phase(method.krylov, method.krylov, _LAST_PATIENCE, history)]
        last = phase("bicgstab", "bicgstab", _LAST_PATIENCE)
        if method.low_memory:
            last = phase("orthomin", "orthomin", _LAST_PATIENCE)
        elif method.history is not None:
            return [phase("orthomin", "orthomin", 1, history), last]
        # The march pays where most steps go into carrying waves across the box.
        typical = stiffness(problem) * problem.survey.least / np.median(problem.survey.moduli)
        march = phase("march", "march", 0.7)
        is_coarse = typical <= _MARCH_STIFFNESS and len(march.cycle) < problem.grid.ndim
        if not is_coarse or self._crossing_steps(1) < _MARCH_CROSSING:
            return [last]
        return [march, phase("orthomin", "march", 0.15), last]

    def _bytes(self, fields: float) -> int:
        fields += 1 if self.problem.survey.loss else 0.5
        if self.problem.grid.ndim == 1:  # the banded factors
            return self.shape[0] * int(32 * 16 * fields + 64 * (self.axes[0].reach + 1))
        return slab_bytes(self.shape, self.dtype, fields, self.problem.ranks, self.axes[0].reach)

    def identity(self) -> Any:
        """What a checkpoint must share with this engine; the way of iterating may change."""
        return {"name": "Accelerated", "radius": self.method.radius}

    def _fit_phase(self, index: int, held: int) -> None:
        """Fall back on the low-memory iteration where a phase of the solver's own choosing does
        not fit beside the `held` bytes."""
        try:
            self.require(self._bytes(self.phases[index].fields) - held, "a solve")
        except InsufficientMemoryError:
            if self.method.low_memory or self.method.krylov or self.method.history is not None:
                raise
            self.method = replace(self.method, low_memory=True)
            self.phases = self._choose_phases()
            self._fit_phase(index, held)

    def allocate(self) -> None:
        self._fit_phase(0, held=0)
        self.bytes = self._bytes(self.phases[0].fields)
        super().allocate()
        self._operators = {False: self.space.helmholtz}

    def operator(self, transposed: bool) -> Any:
        """The core's A, or its transpose under the axes' weights."""
        if transposed not in self._operators:
            axes = [axis.transposed().for_core() for axis in self.axes]
            self._operators[transposed] = self.space.core.Helmholtz(self.space.domain, axes)
        return self._operators[transposed]

    def _cycle(self, phase: Phase, shares: Sequence[float] | None, transposed: bool) -> Any:
        """The march alone takes short cuts: unequal `shares`, and a constant for a weak medium."""
        ndim, is_march = len(self.shape), phase.krylov == "march"
        uniform = stand_in_medium(self.problem) if is_march else None
        split = shares if shares and is_march else [1 / ndim] * ndim
        # Short steps hardly feel m, and with a constant in its place their sweeps commute.
        found, stages = self.problem.survey, []
        for step, weight in phase.cycle:
            is_short = abs(step) * found.moduli[-1] <= _SHORT_STEP * found.least
            constant = uniform or (
                found.least if is_short and is_very_stiff(self.problem) else None
            )
            stages.append(_core.Stage(step, weight, split, constant))
        lines = [axis.line for axis in self.axes]
        return self.space.core.Cycle(self.operator(transposed), lines, stages)

    def run(
        self,
        load: Load,
        monitor: Monitor,
        x0: Blocks | None,
        maxiter: int | None,
        transposed: bool = False,
    ) -> Outcome:
        if monitor.resumed and monitor.resumed["dtype"] != self.dtype.name:
            self.dtype = np.dtype(monitor.resumed["dtype"])
            self.allocate()
        space = self.space
        v, g = space.domain.make_field(), space.domain.make_field()
        scale = load(space, g, None)
        norm = space.domain.norm(g)
        if norm == 0:
            return Outcome(space, v, scale, 0.0)
        if len(self.shape) == 1:
            _solve_banded(space, self.axes[0].transposed() if transposed else self.axes[0], v, g)
            residual = self.operator(transposed).apply(g, v, g) / norm
            monitor.record(residual)
            failure = (
                "stall",
                "the system is singular or rtol is below rounding; add loss or loosen rtol",
            )
            missed = not residual <= self.problem.rtol
            return Outcome(
                space, v, scale, residual, failure if missed else None, {"krylov": ["banded"]}
            )

        state: dict[str, Any] = {
            "scale": scale,
            "phase": 0,
            "expected": self.expected_steps(),
            "used": [],
        }
        state["shares"] = choose_shares(space, g, self.problem)
        if monitor.resumed:
            state = monitor.resumed
            state["phase"] = min(state["phase"], len(self.phases) - 1)
            monitor.restore(space, {"v": v})
        elif x0 is not None:
            self._start_from(x0, v, g, scale, norm, monitor, transposed)
        limit = maxiter or round(monitor.steps + 20 * self.phases[-1].patience)
        fields = {"v": v, "g": g}
        del v, g, space  # a change of precision replaces them
        return self._converge(fields, load, norm, state, monitor, limit, transposed)

    def _start_from(
        self,
        x0: Blocks,
        v: Field,
        g: Field,
        scale: float,
        norm: float,
        monitor: Monitor,
        transposed: bool,
    ) -> None:
        """Load x0 and continue it into the layers, by marching while the grid's values are held.
        Left at zero there, its edge would send a wave across the whole box."""
        space, phase = self.space, self.phases[0]
        space.store(v, x0, 1 / scale)
        if max(max(axis.margins) for axis in self.axes) <= 0:
            return
        march = space.core.March(self._cycle(phase, None, transposed), v, g)
        residuals = [math.inf] * 4
        for _ in range(self.expected_steps() // len(phase.cycle) // 3):
            residuals.append(march.advance() / norm)
            space.store(v, x0, 1 / scale)
            if not self.problem.rtol < residuals[-1] < 0.9 * residuals[-5]:
                break
        monitor.steps += march.steps

    def _converge(
        self,
        fields: dict[str, Field],
        load: Load,
        norm: float,
        state: dict[str, Any],
        monitor: Monitor,
        limit: int,
        transposed: bool,
    ) -> Outcome:
        rtol, goal = self.problem.rtol, Goal(self.problem.rtol)
        restarts, previous, shortage = 0, math.inf, ""
        while True:
            space, phase = self.space, self.phases[state["phase"]]
            state["dtype"] = self.dtype.name
            if phase.krylov not in state["used"]:
                state["used"].append(phase.krylov)
            cycle = self._cycle(phase, state["shares"], transposed)
            iteration = phase.start(space.core, cycle, fields["v"], fields["g"])
            if phase.krylov == "march":
                # A long step reaches about five radians ahead, and the stencil further.
                longest_wave = self.problem.kh[0] * math.sqrt(self.problem.survey.least)
                iteration.margin = self.axes[0].reach + math.ceil(5 / longest_wave)
            verdict = iterate(
                iteration, phase, goal, space, fields["v"], norm, state, monitor, limit
            )
            del iteration, cycle
            if phase.krylov != "march":
                load(space, fields["g"], state["scale"])
            residual = self.operator(transposed).apply(fields["g"], fields["v"], fields["g"]) / norm
            monitor.record(residual)
            if not residual <= 1:  # no better than nothing
                space.domain.clear(fields["v"])
                residual = 1.0
            at_floor = residual < 10 * self._rounding(fields["v"], norm)
            if (residual <= rtol and (verdict == "done" or at_floor)) or verdict == "maxiter":
                break
            try:
                if at_floor and self.dtype == np.complex64 and self.problem.dtype is None:
                    self._change_to_double(fields)
                elif state["phase"] + 1 < len(self.phases):
                    state["phase"] += 1
                    self._fit_phase(state["phase"], held=self._bytes(2))
                elif restarts < _RESTARTS and residual < previous / 2:
                    restarts += 1
                else:
                    break
            except InsufficientMemoryError as error:
                shortage = f" (and {error})"
                break
            previous = residual
            load(self.space, fields["g"], state["scale"])

        notes = {"krylov": state["used"], "history": phase.history}
        notes["cycle"] = [[[z.real, z.imag] for z in stage] for stage in phase.cycle]
        outcome = Outcome(space, fields["v"], state["scale"], residual, notes=notes)
        if residual > rtol:
            reason = "stall" if verdict == "done" else verdict
            advice = _ADVICE[reason]
            if at_floor and reason != "maxiter":
                advice = f"rounding in {self.dtype.name} allows no less; loosen rtol"
                advice += " or use dtype='complex128'" * (self.dtype == np.complex64)
            elif reason == "stall" and self.phases[-1].krylov != "bicgstab":
                advice += ", or allow BiCGSTAB by leaving krylov and low_memory unset"
            outcome.failure = reason, advice + shortage
            monitor.save(space, {"v": fields["v"]}, state, required=False)
        return outcome

    def _rounding(self, v: Field, norm: float) -> float:
        """The relative residual that rounding v leaves."""
        largest = self.problem.survey.greatest + sum(2 / kh**2 for kh in self.problem.kh)
        return float(np.finfo(self.dtype).eps) * largest * self.space.domain.norm(v) / norm

    def _change_to_double(self, fields: dict[str, Field]) -> None:
        self.require(2 * self._bytes(self.phases[-1].fields), "double precision")
        single = self.space.view(fields["v"])
        fields.clear()
        self.dtype = np.dtype(np.complex128)
        self.allocate()
        fields.update(v=self.space.domain.make_field(), g=self.space.domain.make_field())
        self.space.view(fields["v"])[...] = single


def _solve_banded(space: Workspace, axis: AxisOperator, v: Field, g: Field) -> None:
    from scipy.linalg import LinAlgError, solve_banded

    reach, size = axis.reach, axis.size
    bands = np.zeros((2 * reach + 1, size), complex)
    medium = space.view(space.domain.medium)
    bands[reach] = axis.diagonal + medium[0] + (1j * medium[1] if len(medium) == 2 else 0)
    for j, weight in enumerate(axis.weights[: size - 1], 1):
        bands[reach - j, j:] = weight * axis.scale[:-j]
        bands[reach + j, :-j] = weight * axis.scale[j:]
    for row, column, value in axis.taps:
        bands[reach + row - column, column] += value
    right = space.view(g)
    try:
        solution = solve_banded((reach, reach), bands, right[0] + 1j * right[1], overwrite_ab=True)
    except LinAlgError:
        return  # the residual of the zero field reports it
    space.view(v)[...] = solution.real, solution.imag
