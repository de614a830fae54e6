"""What a job would cost."""

import math
import time
import warnings
from dataclasses import replace

import numpy as np

from oftwave._base.memory import available_bytes, format_bytes
from oftwave._cli._job import Job
from oftwave._cli._planning import TRIAL_NODES, plan_of
from oftwave._engines.accelerated.direct import direct_bytes, direct_steps
from oftwave._engines.accelerated.method import AcceleratedPlan
from oftwave._engines.interface import Plan
from oftwave._problem.faces import PERIODIC
from oftwave._problem.grid import Grid
from oftwave._problem.quantities import Material
from oftwave._result.views import caption
from oftwave._solver.resolution import LEAST_STEP
from oftwave._solver.route import Request
from oftwave._solver.routing import choose_route

_TRIAL_STEPS = 30
_MOST_PLANNED = 8  # waves, which stand for a longer sweep


def format_seconds(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def dry_run(job: Job) -> None:
    total, peak, rates = 0.0, 0, {}
    solves: float = sum(1 + (shot.target is not None) for shot in job.shots)
    chosen = np.linspace(0, len(job.waves) - 1, min(len(job.waves), _MOST_PLANNED)).round()
    solves *= len(job.waves) / len(chosen)
    for wave, wavenumber in (job.waves[int(number)] for number in chosen):
        plan, cropping = plan_of(job, wavenumber)
        problem, ranks = plan.problem, plan.problem.ranks
        with ranks.together():
            kernels = plan.dtype, str(plan.settings.get("radius"))
            if kernels not in rates:
                rates[kernels] = _seconds_per_update(plan)
        steps = plan.expected_steps
        updates = math.prod(plan.shape) * max(steps, 1) / ranks.ranks
        way = f"about {steps} steps" if steps else "a direct solve"
        if cropping:
            way += f"; cropped to {' x '.join(map(str, cropping.grid.shape))} nodes"
        elif shared := _shared(job, plan):
            updates, way = shared
        seconds = rates[kernels] * min(updates, cropping.cost if cropping else math.inf)
        needed = plan.bytes + job.model.grid.size * plan.dtype.itemsize // ranks.ranks
        total, peak = total + seconds * solves, max(peak, needed)
        print(
            f"{caption(job.labels | wave)}: {'the first grid has ' * bool(job.accuracy)}"
            f"{problem.points_per_wavelength:.3g} points per wavelength, "
            f"{' x '.join(map(str, plan.shape))} unknowns in {plan.dtype.name}, {way}"
        )
    room = available_bytes(ranks.local)
    print(
        f"memory: {format_bytes(peak)}{' on each rank' * (ranks.ranks > 1)}, of "
        f"{format_bytes(room)} available{'; IT DOES NOT FIT' * (peak > room)}\n"
        f"estimated time: {format_seconds(total)} for {job.count} solve{'s' * (job.count > 1)} "
        f"on {problem.threads} thread{'s' * (problem.threads > 1)} (rough; resonances take longer)"
    )
    if job.accuracy:
        growth = LEAST_STEP**job.model.grid.ndim
        print(f"--accuracy goes on to finer grids, the next at least {growth:.2g} times as large")


def _shared(job: Job, plan: Plan) -> tuple[float, str] | None:
    """If the sources will share factors: the updates as long as one solve, and that in words."""
    if not (isinstance(plan, AcceleratedPlan) and job.is_batched) or PERIODIC in plan.problem.faces:
        return None
    course = replace(plan.course, sources=(count := len(job.shots)))
    if (batch := min(course.batch(plan.dtype), count)) == 1:
        return None
    most = direct_bytes(plan.shape) + batch * course.bytes(course.phases[0].fields, plan.dtype)
    way = f"{batch} sources at once on shared factors, in up to {format_bytes(most)} if free"
    return math.prod(plan.shape) * direct_steps(plan.shape, count) / count, way


def _seconds_per_update(plan: Plan) -> float:
    """The time for one step of one unknown, from a few steps on a small grid like the real one."""
    problem = plan.problem
    shape = tuple(min(nodes, TRIAL_NODES[problem.grid.ndim]) for nodes in problem.grid.shape)
    m = np.linspace(problem.survey.least, problem.survey.greatest, math.prod(shape)).reshape(shape)
    with warnings.catch_warnings(action="ignore"):
        route = choose_route(
            Grid(shape, problem.grid.spacing),
            Material(m, 1 + m / m.max() if problem.survey.density else None),
            wavenumber=problem.wavenumber,
            rtol=problem.rtol,
            method=plan.trial(_TRIAL_STEPS),
            coarsen=False,
            dtype=plan.dtype,
            threads=problem.threads,
        )
        route.build()
        noise = np.random.default_rng(0).standard_normal(shape)
        source, times = route.bind(noise), []
        for _ in range(2):  # the first pays for imports and fresh memory
            start = time.perf_counter()
            steps = route.solve(source, Request(maxiter=_TRIAL_STEPS)).solution.steps
            times.append(time.perf_counter() - start)
    return min(times) / (max(steps, 1) * math.prod(route.plan.shape))
