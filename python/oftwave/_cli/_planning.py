"""The plan of a solve, within seconds however large it is."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from oftwave._base.memory import InsufficientMemoryError
from oftwave._cli._job import Job
from oftwave._engines.interface import Plan
from oftwave._problem.coefficients import has_density
from oftwave._problem.faces import has_axis
from oftwave._problem.grid import Grid
from oftwave._problem.quantities import Material
from oftwave._solver.cropper import Cropper
from oftwave._solver.cropping import Cropping
from oftwave._solver.route import Route
from oftwave._solver.routing import choose_route
from oftwave.io._scale import Span

TRIAL_NODES = {1: 20_000, 2: 400, 3: 64}  # along each axis of a small box, by dimension
_MOST_SURVEYED = 2**22  # nodes, which take a second or two
_AMPLE_POINTS = 8  # a wavelength: more than coarsening leaves, and about what an accuracy takes


def _miniature(job: Job, wavenumber: float, small: Grid) -> dict[str, Any]:
    """The whole model squeezed into a small box, with its slowest material."""
    model = job.model
    grid = Grid.from_bounds(model.grid.bounds, small.shape)
    medium = model._medium(wavenumber, grid)
    m = np.array(medium.sample(grid))
    m.flat[m.real.argmax()] += model._contents.span(wavenumber).sharpest - m.real.max()
    return {"grid": small, "m": Material(m, 1 + abs(m) if has_density(medium) else None)}


def _excerpt(job: Job, wavenumber: float, small: Grid) -> dict[str, Any]:
    """The middle of the model, whose detail decides a grid of the solver's choice. The wave is as
    short there as it gets anywhere."""
    model = job.model
    origin = np.mean(np.subtract(model.grid.bounds, small.bounds), axis=1)
    origin[-1] *= not has_axis(job.solver_options["boundary"])
    medium = model._medium(wavenumber, grid := replace(small, origin=origin))
    spans = model._contents.span(wavenumber), Span.of([medium.sample(grid)])
    shortening = math.sqrt(spans[0].sharpest / spans[1].sharpest)
    return {"grid": grid, "m": medium, "wavenumber": wavenumber * shortening}


def _cropping(route: Route, job: Job) -> Cropping | None:
    """For the first source. The route takes memory for the medium alone."""
    if not isinstance(route, Cropper):
        return None
    try:
        route.build()
    except InsufficientMemoryError:
        return None
    with warnings.catch_warnings(action="ignore"):
        return route.cropping([route.bind(job.shots[0].source)])


def plan_of(job: Job, wavenumber: float) -> tuple[Plan, Cropping | None]:
    """For the whole grid, and the box that will do instead if that is known.

    Planning reads the medium at every node, so a huge problem is planned in a small box that is
    then stretched."""
    arguments, grid = job.arguments(wavenumber), job.model.grid
    lengths, spacing = np.ptp(grid.bounds, axis=1), np.array(grid.spacing)
    ample = job.model._shortest(wavenumber) / _AMPLE_POINTS
    finest = np.minimum(spacing, ample) if job.accuracy else spacing
    if np.prod(lengths / finest + 1) <= _MOST_SURVEYED:
        route = choose_route(**arguments, source=job.shots[0].source, check_memory=False)
        return route.plan, _cropping(route, job)

    if job.coarsen:
        finest = spacing = np.maximum(spacing, np.minimum(ample, lengths / TRIAL_NODES[3]))
    cells = np.minimum(lengths + finest / 2, TRIAL_NODES[grid.ndim] * finest) // spacing
    small = Grid((cells.clip(1).astype(int) + 1).tolist(), spacing)
    arguments |= (_excerpt if job.accuracy or job.coarsen else _miniature)(job, wavenumber, small)
    with warnings.catch_warnings(action="ignore"):
        problem = choose_route(**arguments, check_memory=False).plan.problem
    added = (lengths - np.ptp(small.bounds, axis=1)) / problem.grid.spacing
    whole = Grid((problem.grid.shape + added.round().astype(int)).tolist(), problem.grid.spacing)
    survey = replace(problem.survey, sections={})
    return job.method.plan(replace(problem, grid=whole, survey=survey)), None
