"""The paper's solver: A^-1 as two applications of A^(-1/2)."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from oftwave._march import Marcher, checked_schedule, checked_stepper
from oftwave._monitor import Monitor
from oftwave._problem import Load, Outcome, Problem
from oftwave._schedule import ExponentialSchedule
from oftwave._workspace import Blocks, Field

_PILOT_STEP = 0.05  # the paper's coarsest
_PILOT_TOLERANCE = 0.5
_ATTEMPTS = 4
_DEFAULT_STEP_LIMIT = 2_000_000


@dataclass(frozen=True)
class TwoPass:
    """The method of Cubillos and Jimenez as published: direct, first order in pseudo-time,
    second order in space, and the least memory.

    Parameters
    ----------
    schedule : ExponentialSchedule, optional
        The steps of each pass. Without one, a short pilot run measures the residual, and the
        steps are then shortened in proportion until it is within ``rtol``.
    stepper : {"bdf1", "crank-nicolson"}
        The paper's step, or a second-order one that needs far fewer steps on smooth problems.
    """

    schedule: ExponentialSchedule | None = None
    stepper: str = field(default="bdf1", kw_only=True)

    def __post_init__(self) -> None:
        checked_schedule(self.schedule)
        checked_stepper(self.stepper)


class TwoPassEngine(Marcher):
    """Solves one problem by `TwoPass`."""

    def __init__(self, problem: Problem, method: TwoPass) -> None:
        super().__init__(problem, method.stepper)
        problem.warn_if_coarser_than(6, 20)
        self.method = method
        self.settings["method"] = "TwoPass"

    def identity(self) -> Any:
        """What a checkpoint must share with this engine."""
        return {"name": "TwoPass", **asdict(self.method)}

    def expected_steps(self) -> int:
        """From the paper's tables: the residual is near 5 first steps on a box 20 radians wide."""
        schedule = self.method.schedule
        if schedule is None:
            width = self.problem.wavenumber * self.problem.length
            schedule = self.own_schedule(
                (self.problem.rtol * min(4 / width, 0.2)) ** (1 / self.order), self.problem.rtol
            )
        return 2 * self._pass_steps(schedule)

    def _pass_steps(self, schedule: ExponentialSchedule) -> int:
        """Exact if the schedule has a limit; otherwise a guess."""
        ends = schedule.first_step, schedule.later_step, schedule.at_time
        return (
            schedule.step_limit
            or ExponentialSchedule(*ends, final_time=10 * ends[2]).step_limit
            or 1
        )

    def run(self, load: Load, monitor: Monitor, x0: Blocks | None, maxiter: int | None) -> Outcome:
        if x0 is not None:
            raise ValueError("x0 has no meaning for TwoPass, which is a direct method")
        space, problem, given = self.space, self.problem, self.method.schedule
        fields = {"u": space.domain.make_field(), "v": space.domain.make_field()}
        scale = load(space, fields["u"], None)
        norm = space.domain.norm(fields["u"])
        if norm == 0:
            return Outcome(space, fields["v"], scale, 0.0)
        state: dict[str, Any] = {"scale": scale, "attempt": 0, "pass": 0, "march": {}}
        roughness = (
            1.0 if given else 3 * space.helmholtz.apply(fields["v"], fields["u"], None) / norm
        )
        state["choice"] = [_PILOT_STEP, _PILOT_TOLERANCE, max(roughness, 1)]
        # The stopping estimate compares peaks, which a concentrated source soon lowers.
        spread = 10 * norm / math.sqrt(math.prod(self.shape)) / self.peak(fields["u"])
        state["tolerance"] = 10 * problem.rtol * min(spread, 1)
        if monitor.resumed:
            state = monitor.resumed
            monitor.restore(space, fields)
        limit = maxiter or _DEFAULT_STEP_LIMIT
        while True:
            schedule = given or self.own_schedule(*state["choice"])
            finished = self._passes(fields, schedule, state, monitor, maxiter if given else limit)
            load(space, fields["u"], scale)
            residual = space.helmholtz.apply(fields["u"], fields["v"], fields["u"]) / norm
            monitor.record(residual)
            notes = {"schedule": asdict(schedule), **self.notes(state["march"])}
            outcome = Outcome(space, fields["v"], scale, residual, notes=notes)
            if not finished:
                outcome.failure = "maxiter", f"the passes did not end within {limit} steps"
            elif not math.isfinite(residual):
                outcome.failure = "breakdown", "the march overflowed; use dtype='complex128'"
            elif residual > problem.rtol and given and problem.rtol_given:
                outcome.failure = "schedule", "shorten the schedule's steps, or march for longer"
            elif residual > problem.rtol and not given:
                outcome.failure = self._refine(state, residual, monitor, limit)
                if not outcome.failure:
                    load(space, fields["u"], scale)
                    continue
            return outcome

    def _passes(
        self,
        fields: dict[str, Field],
        schedule: ExponentialSchedule,
        state: dict[str, Any],
        monitor: Monitor,
        limit: int | None,
    ) -> bool:
        """Returns whether both passes ended within `limit` steps in all."""
        expected = self._pass_steps(schedule)
        while True:
            budget = None if limit is None else limit - monitor.steps
            march = state["march"]
            for steps in self.integrate(fields["u"], fields["v"], schedule, 0.5, march, budget):
                monitor.steps += steps
                fraction = (state["pass"] + min(march["step"] / expected, 1)) / 2
                is_pilot = self.method.schedule is None and state["attempt"] == 0
                monitor.tick(self.space, fields, state, math.nan, 0 if is_pilot else fraction)
            if not march["stopped"]:
                monitor.save(self.space, fields, state, required=False)
                return False
            if state["pass"] == 1:
                return True
            fields["u"], fields["v"] = fields["v"], fields["u"]
            state.update({"pass": 1, "march": {}})

    def _refine(
        self, state: dict[str, Any], residual: float, monitor: Monitor, limit: float
    ) -> tuple[str, str] | None:
        """Prepare the next attempt, or say why there is none."""
        advice = "loosen rtol, or use the default method, which needs far fewer steps"
        previous = monitor.history[-2][1] if len(monitor.history) > 1 else math.inf
        if state["attempt"] + 1 == _ATTEMPTS or residual > 0.9 * previous:
            return "stall", f"shorter steps no longer help; {advice}"
        # A long step damps the waves before they leave, so large residuals understate the error.
        factor = (0.6 * self.problem.rtol / residual * max(1 - residual, 0.3)) ** (1 / self.order)
        step, _, roughness = state["choice"]
        choice = [step * factor, state["tolerance"] / (1 + state["attempt"]) ** 2, roughness]
        needed = 2 * self._pass_steps(self.own_schedule(*choice))
        if monitor.steps + needed > limit:
            return "maxiter", f"it would take about {needed} more steps, over the limit; {advice}"
        state.update({"attempt": state["attempt"] + 1, "pass": 0, "march": {}, "choice": choice})
        return None
