"""One pass of the OFT: the paraxial march on the core, with its weighted sum."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave import _core
from oftwave._axes import three_point_axis
from oftwave._engine import Engine
from oftwave._problem import Problem
from oftwave._schedule import ExponentialSchedule
from oftwave._workspace import Field, check_ranks, slab_bytes

_POINT_STEPS_PER_CALL = 1e7  # some hundredths of a second, so that Ctrl-C is answered promptly
_STEPS_PER_ESTIMATE = 8  # the stopping estimate costs a pass over the field


def checked_stepper(stepper: str) -> str:
    if stepper not in ("bdf1", "crank-nicolson"):
        raise ValueError(f"stepper must be 'bdf1' or 'crank-nicolson', found {stepper!r}")
    return stepper


def checked_schedule(schedule: ExponentialSchedule | None) -> ExponentialSchedule | None:
    if not isinstance(schedule, ExponentialSchedule | None):
        raise TypeError(f"schedule must be an ExponentialSchedule, found {schedule!r}")
    return schedule


class Marcher(Engine):
    """The paper's discretisation of one problem."""

    def __init__(self, problem: Problem, stepper: str) -> None:
        self.problem, self._second_order = problem, checked_stepper(stepper) != "bdf1"
        self.settings = {"stepper": stepper, "radius": [1] * problem.grid.ndim}
        self.dtype = problem.dtype or np.dtype(np.complex128)
        self.axes = [
            three_point_axis(axis, nodes, kh, faces)
            for axis, (nodes, kh, faces) in enumerate(
                zip(problem.grid.shape, problem.kh, problem.faces, strict=True)
            )
        ]
        check_ranks(self.axes[0], problem.ranks)
        self.shape = tuple(axis.size for axis in self.axes)
        self.chunk = int(np.clip(_POINT_STEPS_PER_CALL / math.prod(self.shape), 1, 1024))
        fields = 3 if problem.survey.loss else 2.5
        self.bytes = slab_bytes(self.shape, self.dtype, fields, problem.ranks, 1)

    def allocate(self) -> None:
        super().allocate()
        self._paraxial = self.space.core.Paraxial(
            self.space.domain, [axis.for_core() for axis in self.axes], self.problem.survey.uniform
        )

    @property
    def order(self) -> int:
        return 1 + self._second_order

    def advance(self, u: Field, v: Field, steps: NDArray, weights: NDArray, first: int) -> None:
        """Steps `first`, `first` + 1, ... of a march on u, each followed by v += weight u."""
        self._paraxial.advance(u, v, steps, weights, first, self._second_order)

    def own_schedule(
        self, step: float, tolerance: float, roughness: float = 1
    ) -> ExponentialSchedule:
        """The paper's shape of schedule, ended by its stopping estimate. A rough source's short
        waves oscillate fast, so the first steps are shorter than `step` by `roughness`."""
        problem = self.problem
        crossing = problem.wavenumber * problem.length / math.sqrt(min(problem.survey.least, 1))
        # Second-order steps start long enough to lose the slow waves if they grew as fast.
        growth = 4 if self._second_order else 10
        return ExponentialSchedule(
            step / roughness, growth * step, max(crossing, 10), tolerance=tolerance
        )

    def peak(self, field: Field) -> float:
        return max(self.problem.ranks.gather(self.space.domain.peak(field)))

    @staticmethod
    def notes(state: dict[str, Any]) -> dict[str, Any]:
        """What a solution's settings say of the pass that left `state`."""
        return {"final_time": state.get("time"), "stopping_estimate": state.get("estimate")}

    def integrate(
        self,
        u: Field,
        v: Field,
        schedule: ExponentialSchedule,
        power: float,
        state: dict[str, Any],
        budget: int | None = None,
    ) -> Iterator[int]:
        """Set v to A^-power u, destroying u. Yields the number of steps taken now and then,
        and pauses after `budget` steps.

        At each yield u, v and `state` are all that a later call needs in order to go on; a new
        pass starts from an empty `state`. At the end `state` holds the final "time" and the
        paper's stopping "estimate", relative to the largest initial value.
        """
        domain, limit = self.space.domain, schedule.step_limit
        if not state:
            first_weight = _core.interval_weights(schedule.times(0, 1), power)[0, 0]
            domain.combine(v, first_weight, u, 0, u)
            state.update(step=0, peak=self.peak(u), stopped=False)
        pause = math.inf if budget is None else state["step"] + budget
        while not state["stopped"] and state["step"] < pause:
            start = state["step"]
            stop = int(min(start + self.chunk, limit or math.inf, pause))
            if schedule.tolerance:
                stop = min(stop, (start // _STEPS_PER_ESTIMATE + 1) * _STEPS_PER_ESTIMATE)
            # Each node's weight includes its share of the next interval, unless it is the last.
            times = schedule.times(start, stop + (stop != limit))
            intervals = np.vstack([_core.interval_weights(times, power), [0, 0]])
            weights = intervals[: stop - start, 1] + intervals[1 : stop - start + 1, 0]
            self.advance(u, v, schedule.step_sizes(start, stop), weights, start)
            state.update(step=stop, time=float(times[stop - start]), stopped=stop == limit)
            if stop == limit or (schedule.tolerance and stop % _STEPS_PER_ESTIMATE == 0):
                width = self.problem.wavenumber * self.problem.length
                state["estimate"] = self.peak(u) / state["peak"] * width / math.sqrt(state["time"])
                if stop != limit and not state["estimate"] > schedule.tolerance:
                    domain.combine(v, 1, v, -intervals[stop - start, 0], u)
                    state["stopped"] = True
            yield stop - start
