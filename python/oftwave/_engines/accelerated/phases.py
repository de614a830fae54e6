"""The ways of iterating that a solve goes through, and the memory that each takes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from oftwave._base.memory import InsufficientMemoryError, available_bytes
from oftwave._discrete.axes import AxisOperator
from oftwave._discrete.guides import Guide
from oftwave._discrete.workspace import Field, single_lanes, slab_bytes
from oftwave._engines.accelerated.banded import half_width
from oftwave._engines.accelerated.choices import (
    Cycle,
    Scaling,
    choose_cycle,
    choose_scaling,
    has_bone,
    stiffness,
    typical_stiffness,
)
from oftwave._engines.accelerated.direct import direct_bytes, direct_steps
from oftwave._engines.accelerated.options import Options
from oftwave._engines.accelerated.slow_modes import Shares, blindness, long_stages, longest_stage
from oftwave._engines.accelerated.turning import turning_cycle
from oftwave._engines.interface import require_room
from oftwave._problem.problem import Problem

_LAST_PATIENCE = 20  # crossings of the box without halving the residual, before giving up
_MARCH_STIFFNESS = 12  # about 9 points per wavelength in the typical medium
_TURNING_STIFFNESS, _TURNING_STIFFEST = 24, 100  # 12 points there, and 25 in the fastest
_MARCH_CROSSING, _TURNING_CROSSING = 60, {2: 60, 3: 45}  # cycles
_TAIL = 3  # iterations
_BONE_TAIL = 0.25  # crossings; echoes in a skull fade only where they meet it
_DIRECT_HISTORY, _DIRECT_PATIENCE = 24, 30  # iterations; hard problems took up to 11
_DIRECT_ROOM = 0.5  # of the available memory, which the direct preconditioner may take unasked
_CLOSED_CROSSINGS = 20  # that waves make in a closed box before the sweeps converge


@dataclass(frozen=True)
class Phase:
    """A way of iterating, kept while it halves the residual every `patience` steps. The march
    also gives way once it gains nothing in `tail` cycles, unless it `is_last`. The cycle's first
    stages split m by their `own_shares`; without stages, the preconditioner is the direct one. A
    phase that is expected to take over `limit` more steps gives way too."""

    krylov: str
    history: int
    cycle: Cycle
    patience: float
    is_last: bool
    own_shares: tuple[Shares, ...] = ()
    limit: float = math.inf
    scaling: Scaling = (0, 0)
    tail: int = _TAIL
    turns: bool = False  # it is the march with a `turning_cycle`

    @property
    def is_direct(self) -> bool:
        return not self.cycle

    @property
    def fields(self) -> int:
        """The field and the residual included."""
        return {"march": 3, "orthomin": 4 + 2 * self.history, "bicgstab": 8}[self.krylov]

    def start(self, core: Any, preconditioner: Any, v: Field, g: Field, is_cold: bool) -> Any:
        """Its iteration, from a v that is zero if `is_cold`."""
        if self.krylov == "march":
            return core.March(preconditioner, v, g, is_cold)
        if self.krylov == "orthomin":
            return core.Orthomin(preconditioner, v, g, self.history)
        return core.Bicgstab(preconditioner, v, g)


@dataclass(frozen=True)
class Course:
    """The phases for one problem on `axes`, and for each of that many `sources`. If it
    `is_tight`, the march fits in memory only with a source that is mostly zero."""

    problem: Problem
    axes: list[AxisOperator]
    options: Options
    guides: tuple[Guide, ...]
    sources: int = 1
    is_tight: bool = False

    def crossing_steps(self, stages: int) -> float:
        """About the steps that a wave takes along the box's diagonal, at 2 radians a cycle."""
        problem = self.problem
        diagonal = math.hypot(*(a.size * kh for a, kh in zip(self.axes, problem.kh, strict=True)))
        return stages * (10 + diagonal * float(np.sqrt(problem.survey.moduli[:-1]).mean()) / 2)

    @cached_property
    def expected_steps(self) -> int:
        if self.problem.grid.ndim == 1:
            return 0
        plain = next(phase for phase in self.sweeps if not phase.turns)
        digits = max(-math.log10(self.problem.rtol), 1)
        return round(self.crossing_steps(len(plain.cycle)) * (0.2 + 0.1 * digits))

    @property
    def first_goal(self) -> float:
        """The largest residual at which a solve may end."""
        last = self.sweeps[-1]
        longest = abs(last.cycle[0][0]) if last.own_shares else 0
        return self.problem.aim / blindness(self.problem, self.guides, longest)

    @property
    def _shape(self) -> list[int]:
        return [axis.size for axis in self.axes]

    @cached_property
    def phases(self) -> list[Phase]:
        """The sweeps come last in any case, for where the direct preconditioner fails."""
        options, problem, (*early, last) = self.options, self.problem, self.sweeps
        direct = Phase("orthomin", _DIRECT_HISTORY, (), _DIRECT_PATIENCE, False)
        is_possible = problem.grid.ndim == 2 and problem.ranks.ranks == 1
        if not is_possible or options.preconditioner == "sweeps" or options._is_for_sweeps:
            return self.sweeps
        if options.preconditioner == "direct":
            return [direct, last]
        is_closed = not {"open", "robin"}.intersection(chain(*problem.faces))
        echoes = _CLOSED_CROSSINGS if is_closed and not problem.survey.loss else 1
        cost = direct_steps(self._shape, self.sources) / self.sources
        if self.expected_steps * echoes > cost and self.has_room(direct, np.dtype(complex)):
            return [direct, last]
        return [*early, replace(last, limit=cost), direct, last]

    def has_room(self, phase: Phase, dtype: np.dtype, held: int = 0) -> bool:
        """Whether the direct `phase` may be chosen unasked."""
        return self.options.preconditioner == "direct" or (
            self.bytes(phase.fields, dtype) + direct_bytes(self._shape) - held
            <= _DIRECT_ROOM * available_bytes()
        )

    def batch(self, dtype: np.dtype) -> int:
        """How many of the sources to solve at once."""
        if not (first := self.phases[0]).is_direct:
            return 1
        room = _DIRECT_ROOM * available_bytes() - direct_bytes(self._shape)
        return max(min(single_lanes(), int(room / self.bytes(first.fields, dtype))), 1)

    @cached_property
    def sweeps(self) -> list[Phase]:
        method, problem = self.options, self.problem

        def phase(krylov: str, cycle_for: str, crossings: float, history: int = 0) -> Phase:
            cycle = tuple(method.cycle or choose_cycle(problem, cycle_for))
            shares: tuple[Shares, ...] = ()
            if not method.cycle:
                long = long_stages(
                    problem, self.axes, self.guides, longest_stage(problem, cycle_for)
                )
                cycle = (*((1j * stage.length, 1j * stage.length) for stage in long), *cycle)
                shares = tuple(stage.shares for stage in long)
            patience = crossings * self.crossing_steps(len(cycle))
            is_last = crossings == _LAST_PATIENCE
            patience += is_last * 1000 * len(cycle)
            scaling = choose_scaling(problem, "given" if method.cycle else cycle_for)
            return Phase(krylov, history, cycle, patience, is_last, shares, scaling=scaling)

        history = 0 if method.low_memory else 2 if method.history is None else method.history
        if method.krylov:
            return [phase(method.krylov, method.krylov, _LAST_PATIENCE, history)]
        last = phase("bicgstab", "bicgstab", _LAST_PATIENCE)
        if method.low_memory:
            last = phase("orthomin", "orthomin", _LAST_PATIENCE)
        elif method.history is not None:
            return [phase("orthomin", "orthomin", 1, history), last]
        # The march pays where most steps go into carrying waves across the box.
        crossing = self.crossing_steps(1)
        if problem.grid.ndim == 1 or crossing < _TURNING_CROSSING[problem.grid.ndim]:
            return [last]
        march, typical = phase("march", "march", 0.7), typical_stiffness(problem)
        has_short_steps = len(march.cycle) >= problem.grid.ndim
        if has_bone(problem):
            march = replace(march, tail=round(_BONE_TAIL * crossing))
            has_short_steps = False
        plain = [march, phase("orthomin", "march", 0.15), last]
        if typical > _MARCH_STIFFNESS or has_short_steps or crossing < _MARCH_CROSSING:
            plain = [last]
        has_own_cycle = method.cycle or march.own_shares or march.scaling[1]
        if has_own_cycle or typical > _TURNING_STIFFNESS or stiffness(problem) > _TURNING_STIFFEST:
            return plain
        cycle, shares = turning_cycle(problem)
        return [replace(march, cycle=cycle, own_shares=shares, turns=True), *plain]

    def bytes(self, fields: float, dtype: np.dtype) -> int:
        """What `fields` fields and the medium take on each rank."""
        problem, first = self.problem, self.axes[0]
        fields += 1 if problem.survey.loss else 0.5
        fields += (problem.grid.ndim + 1) / 2 if problem.survey.density else 0
        if problem.grid.ndim == 1:  # the banded factors
            return first.size * int(32 * 16 * fields + 64 * (half_width(first) + 1))
        if first.phase is not None:  # the planes across the seam
            fields += (2 * first.reach + 4) * problem.ranks.ranks / first.size
        return slab_bytes(self._shape, dtype, fields, problem.ranks, first.reach)

    def bytes_of(self, index: int, dtype: np.dtype) -> int:
        """What phase `index` takes on each rank."""
        phase = self.phases[index]
        return self.bytes(phase.fields, dtype) + phase.is_direct * direct_bytes(self._shape)

    def fitted(self, index: int, dtype: np.dtype, held: int) -> "Course":
        """This course, or the low-memory one where phase `index` is of the solver's own choosing
        and does not fit beside the `held` bytes. A march may do without room for g."""
        options = self.options
        try:
            require_room(self.problem, self.bytes_of(index, dtype) - held)
        except InsufficientMemoryError:
            if index == 0 and self.phases[0].krylov == "march":
                require_room(self.problem, self.bytes(2, dtype) - held)
                return replace(self, is_tight=True)
            is_asked_for = options.krylov or options.preconditioner == "direct"
            if options.low_memory or is_asked_for or options.history is not None:
                raise
            lean = replace(self, options=replace(options, low_memory=True))
            return lean.fitted(min(index, len(lean.phases) - 1), dtype, held)
        return self
