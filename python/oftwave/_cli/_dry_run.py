"""What a job would cost."""

import math
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from oftwave._cli._job import Job
from oftwave._coarsening import Coarsening, coarse_grid
from oftwave._grid import Grid
from oftwave._memory import available_bytes, format_bytes
from oftwave._schedule import ExponentialSchedule
from oftwave._setup import make_problem, make_setting
from oftwave._solver import Solver, plan_engine
from oftwave._two_pass import TwoPass
from oftwave._views import caption

_TRIAL_NODES = {1: 20_000, 2: 400, 3: 64}  # along each axis, by dimension
_TRIAL_STEPS = 30


def format_seconds(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def dry_run(job: Job) -> None:
    total, peak, rates = 0.0, 0, {}
    for wave, wavenumber in job.waves:
        problem = make_problem(
            job.model.grid,
            job.model.medium,
            wavenumber=wavenumber,
            check_memory=False,
            **job.solver_options,
        )
        if coarse := coarse_grid(problem, job.coarsen):
            problem = Coarsening(problem, make_setting(problem), coarse).problem
        ranks = problem.ranks
        with ranks.together():
            engine = plan_engine(problem, job.method)
            kernels = engine.dtype, str(engine.settings.get("radius"))
            if kernels not in rates:
                rates[kernels] = _seconds_per_update(engine, job)
        steps = engine.expected_steps()
        seconds = rates[kernels] * math.prod(engine.shape) * max(steps, 1) / ranks.ranks
        needed = engine.bytes + job.model.grid.size * engine.dtype.itemsize // ranks.ranks
        total, peak = total + seconds * len(job.sources), max(peak, needed)
        print(
            f"{caption(job.labels | wave)}: {problem.points_per_wavelength:.3g} points per "
            f"wavelength, {' x '.join(map(str, engine.shape))} unknowns in {engine.dtype.name}, "
            + (f"about {steps} steps" if steps else "a direct solve")
        )
    room = available_bytes(ranks.local)
    print(
        f"memory: {format_bytes(peak)}{' on each rank' * (ranks.ranks > 1)}, of "
        f"{format_bytes(room)} available{'; IT DOES NOT FIT' * (peak > room)}\n"
        f"estimated time: {format_seconds(total)} for {job.count} solve{'s' * (job.count > 1)} "
        f"on {problem.threads} thread{'s' * (problem.threads > 1)} (rough; resonances take longer)"
    )


def _seconds_per_update(engine: Any, job: Job) -> float:
    """The time for one step of one unknown, from a few steps on a small grid like the real one."""
    problem, method = engine.problem, job.method
    shape = tuple(min(nodes, _TRIAL_NODES[problem.grid.ndim]) for nodes in problem.grid.shape)
    if isinstance(method, TwoPass):
        method = replace(method, schedule=ExponentialSchedule(0.01, 0.01, 1, _TRIAL_STEPS // 2))
    else:
        method = replace(method, radius=max(engine.settings["radius"]))
    m = np.linspace(problem.survey.least, problem.survey.greatest, math.prod(shape)).reshape(shape)
    with warnings.catch_warnings(action="ignore"):
        solver = Solver(
            Grid(shape, problem.grid.spacing),
            m,
            wavenumber=problem.wavenumber,
            rtol=problem.rtol,
            method=method,
            dtype=engine.dtype,
            threads=problem.threads,
            progress=False,
        )
        source = np.random.default_rng(0).standard_normal(shape)
        times = []
        for _ in range(2):  # the first pays for imports and fresh memory
            start = time.perf_counter()
            steps = solver.solve(source, maxiter=_TRIAL_STEPS, on_failure="return").steps
            times.append(time.perf_counter() - start)
    return min(times) / (max(steps, 1) * math.prod(solver._engine.shape))
