"""Powers and the exponential of the Helmholtz operator, on the C++ core."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._checks import positive
from oftwave._errors import ConvergenceError
from oftwave._grid import Grid
from oftwave._march import Marcher, checked_schedule
from oftwave._memory import require_memory
from oftwave._monitor import Monitor
from oftwave._problem import Outcome
from oftwave._schedule import ExponentialSchedule
from oftwave._setup import bind_source, make_problem, make_setting, make_solution, source_blocks
from oftwave._solution import Solution
from oftwave._workspace import Field
from oftwave.calculus._general import checked_times

_FIRST_STEP = 0.1
_REFINEMENTS = 5
_SAFETY = 2  # long steps converge below their order, which was seen to hide 30% of the error
_OPTIONS = ("boundary", "dtype", "threads", "progress", "comm")


def _check_names(options: dict[str, Any], *others: str) -> None:
    for name in options:
        if name not in (*others, *_OPTIONS):
            raise TypeError(f"unknown option {name!r}; there are {', '.join(others + _OPTIONS)}")


class _Job:
    """One source on the paper's discretisation."""

    def __init__(self, grid: Grid, m: Any, source: Any, stepper: str, options: Any) -> None:
        self.progress = options.pop("progress", None)
        self.problem = make_problem(grid, m, **options)
        self.problem.warn_if_coarser_than(6, 20)
        self.marcher = Marcher(self.problem, stepper)
        self.setting = make_setting(self.problem, self.marcher.axes)
        self.source = bind_source(source, self.problem, self.setting)
        self.marcher.allocate()
        self.space = self.marcher.space
        self.scale: float | None = None

    def load(self) -> Field:
        u = self.space.domain.make_field()
        self.scale = self.space.load_source(u, source_blocks(self.source, self.space), self.scale)
        return u

    def power(self, exponent: float, schedule: ExponentialSchedule, monitor: Monitor) -> Outcome:
        """A^exponent g, where a positive exponent is A^(exponent - 1) A g."""
        u, v = self.load(), self.space.domain.make_field()
        if exponent > 0:
            self.space.helmholtz.apply(v, u, None)
            u, v = v, u
        state: dict[str, Any] = {}
        notes = {"method": f"A^{exponent:g}", "schedule": asdict(schedule)}
        power = 1 - exponent if exponent > 0 else -exponent
        if not self.marcher.peak(u):
            return Outcome(self.space, u, 1, math.nan, notes=notes)
        for steps in self.marcher.integrate(u, v, schedule, power, state):
            monitor.steps += steps
            fraction = state["step"] / (schedule.step_limit or math.inf)
            monitor.tick(self.space, {"v": v}, {"scale": self.scale}, math.nan, fraction)
        notes |= self.marcher.notes(state)
        return Outcome(self.space, v, self.scale or 1, math.nan, notes=notes)

    def refined_power(self, exponent: float, monitor: Monitor) -> Outcome:
        """Shorten the steps and lengthen the march until two results agree."""
        domain, rtol, order = self.space.domain, self.problem.rtol, self.marcher.order
        step, tolerance, shrink = _FIRST_STEP ** (2 / order), min(4 * rtol, 1), 0.5
        outcome = self.power(exponent, self.marcher.own_schedule(step, tolerance), monitor)
        for _ in range(_REFINEMENTS):
            step, tolerance, coarse = step * shrink, tolerance / 4, outcome.values
            outcome = self.power(exponent, self.marcher.own_schedule(step, tolerance), monitor)
            domain.combine(coarse, 1, coarse, -1, outcome.values)
            change = domain.norm(coarse) / (domain.norm(outcome.values) or 1)
            # Rough sources converge at first order or less, whatever the stepper.
            outcome.notes["estimated_error"] = error = _SAFETY * change * shrink / (1 - shrink)
            if error <= rtol:
                return outcome
            shrink = min(max((0.5 * rtol / error) ** (1 / order), 0.25), 0.5)
        outcome.failure = "stall", f"rtol {rtol:g} was missed: the error is about {error:.1e}"
        return outcome


def _power(
    grid: Grid,
    m: Any,
    source: Any,
    exponent: float,
    schedule: ExponentialSchedule | None,
    stepper: str | None,
    options: dict[str, Any],
) -> Solution:
    _check_names(options, "wavenumber", "rtol")
    if checked_schedule(schedule) and options.get("rtol") is not None:
        raise ValueError("pass schedule or rtol, not both: a schedule fixes the accuracy")
    job = _Job(grid, m, source, stepper or ("bdf1" if schedule else "crank-nicolson"), options)
    with Monitor(job.problem.ranks, progress=job.progress) as monitor:
        outcome = (
            job.power(exponent, schedule, monitor)
            if schedule
            else job.refined_power(exponent, monitor)
        )
    solution = make_solution(job.marcher, job.setting, job.source, outcome, monitor)
    if outcome.failure:
        reason, message = outcome.failure
        raise ConvergenceError(f"{message}; smooth the source or loosen rtol", solution, reason)
    return solution


def inverse_power(
    grid: Grid,
    m: Any,
    source: Any,
    *,
    alpha: float,
    wavenumber: float,
    schedule: ExponentialSchedule | None = None,
    stepper: str | None = None,
    **options: Any,
) -> Solution:
    """``A**-alpha g`` for ``0 < alpha <= 1``, by one pass of the OFT.

    The branch is that of the upper half plane, where A's spectrum lies.

    Parameters
    ----------
    grid, m, source, wavenumber
        As for `oftwave.solve`. "open" faces are the paper's Robin faces.
    alpha : float
    schedule : ExponentialSchedule, optional
        Without one, the steps are shortened until the estimated relative error is within rtol.
    stepper : {"bdf1", "crank-nicolson"}, optional
        By default the paper's "bdf1" with a schedule, and "crank-nicolson" without.
    **options
        rtol, boundary, dtype, threads, progress and comm, as for `oftwave.solve`.

    Returns
    -------
    Solution
        Its ``residual`` is NaN, since a power has none.
    """
    if positive("alpha", alpha) > 1:
        raise ValueError(f"alpha must be at most 1, found {alpha}")
    return _power(grid, m, source, -alpha, schedule, stepper, {"wavenumber": wavenumber, **options})


def inverse_sqrt(
    grid: Grid,
    m: Any,
    source: Any,
    *,
    wavenumber: float,
    schedule: ExponentialSchedule | None = None,
    stepper: str | None = None,
    **options: Any,
) -> Solution:
    """``A**(-1/2) g``: one pass of the paper's method. See `inverse_power` for the parameters."""
    return _power(grid, m, source, -0.5, schedule, stepper, {"wavenumber": wavenumber, **options})


def sqrt(
    grid: Grid,
    m: Any,
    source: Any,
    *,
    wavenumber: float,
    schedule: ExponentialSchedule | None = None,
    stepper: str | None = None,
    **options: Any,
) -> Solution:
    """``A**(1/2) g``, as ``A**(-1/2) A g``. See `inverse_power` for the parameters."""
    return _power(grid, m, source, 0.5, schedule, stepper, {"wavenumber": wavenumber, **options})


def march(
    grid: Grid,
    m: Any,
    source: Any,
    *,
    wavenumber: float,
    times: ArrayLike,
    max_step: float = 0.02,
    stepper: str = "crank-nicolson",
    **options: Any,
) -> NDArray:
    """Snapshots of the paraxial solution ``u(t) = exp(i t (A - 1)) g``.

    Parameters
    ----------
    grid, m, source, wavenumber
        As for `oftwave.solve`.
    times : array_like
        Increasing pseudo-times. A wave travels ``2 / wavenumber`` in each unit.
    max_step : float
        Each interval between snapshots is cut into equal steps of at most this length.
    stepper : {"crank-nicolson", "bdf1"}
    **options
        boundary, dtype, threads, progress and comm, as for `oftwave.solve`.

    Returns
    -------
    ndarray, shape (len(times), *grid.shape)
        With comm, only this rank's rows.
    """
    _check_names(options)
    spans, longest = np.diff(checked_times(times), prepend=0), positive("max_step", max_step)
    counts = np.ceil(spans / longest * (1 - 1e-12)).astype(int)
    job = _Job(grid, m, source, stepper, {"wavenumber": wavenumber, **options})
    space, ranks = job.space, job.problem.ranks
    with ranks.together():
        needed = 2 * len(spans) * grid.size * space.dtype.itemsize // ranks.ranks
        require_memory(needed, f"{len(spans)} snapshots", "ask for fewer times", ranks.local)
    u, unused, snapshots = job.load(), space.domain.make_field(), []
    with Monitor(ranks, progress=job.progress) as monitor:
        for span, count in zip(spans, counts, strict=True):
            for done in range(0, count, job.marcher.chunk):
                steps = np.full(min(job.marcher.chunk, count - done), span / count)
                job.marcher.advance(u, unused, steps, np.zeros(len(steps)), monitor.steps)
                monitor.steps += len(steps)
                fraction = monitor.steps / counts.sum()
                monitor.tick(space, {"v": u}, {"scale": job.scale}, math.nan, fraction)
            snapshots.append(space.extract(u, job.scale or 1))
    return np.stack(snapshots)
