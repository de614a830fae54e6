"""From a user's arguments to a checked problem, and from a finished solve to a Solution."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave import _core
from oftwave._axes import AxisOperator
from oftwave._boundary import parse_boundary
from oftwave._checks import count, positive
from oftwave._engine import Engine
from oftwave._errors import AccuracyWarning
from oftwave._grid import Grid
from oftwave._grid_error import GridError
from oftwave._memory import require_memory
from oftwave._monitor import Monitor
from oftwave._problem import Outcome, Problem
from oftwave._ranks import Ranks, as_ranks
from oftwave._solution import Origin, Solution
from oftwave._sources import BoundSource, Setting, as_source
from oftwave._survey import survey
from oftwave._workspace import Blocks, Workspace
from oftwave.media import _as_medium

DEFAULT_RTOL = 1e-3
_LEAST_BYTES_PER_POINT = 20
_MOST_THREADS = 1024


def _checked_dtype(dtype: Any) -> np.dtype | None:
    if dtype is None:
        return None
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = ""
    if name not in ("complex64", "complex128"):
        raise ValueError(f"dtype must be 'complex64' or 'complex128', found {dtype!r}")
    return np.dtype(name)


def _default_threads(ranks: Ranks) -> int:
    """Ranks that share a machine's cores share them out, unless OMP_NUM_THREADS says otherwise."""
    threads = _core.default_threads()
    if ranks.ranks == 1:
        return threads
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    host = os.uname().nodename
    sharing = sum(
        name == host and bool(cores & theirs) for name, theirs in ranks.gather((host, cores))
    )
    return threads if "OMP_NUM_THREADS" in os.environ else max(threads // sharing, 1)


def make_problem(
    grid: Grid,
    m: Any,
    *,
    wavenumber: float,
    rtol: float | None = None,
    boundary: Any = "open",
    dtype: Any = None,
    threads: int | None = None,
    comm: Any = None,
    check_memory: bool = True,
) -> Problem:
    """Check everything but the source."""
    ranks = as_ranks(comm)
    default_threads = _default_threads(ranks)
    with ranks.together():
        if not isinstance(grid, Grid):
            raise TypeError(f"grid must be an oftwave.Grid, found {type(grid).__name__}")
        wavenumber = positive("wavenumber", wavenumber)
        tolerance = DEFAULT_RTOL if rtol is None else positive("rtol", rtol)
        if tolerance >= 1:
            raise ValueError(f"rtol must be below 1, found {rtol}")
        faces, precision = parse_boundary(boundary, grid.ndim), _checked_dtype(dtype)
        team = min(default_threads if threads is None else count("threads", threads), _MOST_THREADS)
        medium = _as_medium(m, grid)
        if check_memory:  # before the medium is read, which may take long
            least = _LEAST_BYTES_PER_POINT * grid.size // ranks.ranks
            advice = "use a coarser grid, or more machines"
            what = f"even the leanest solve on a grid of shape {grid.shape}"
            require_memory(least, what, advice, ranks.local)
    if len(set(ranks.gather((grid, wavenumber, tolerance, faces, precision)))) > 1:
        raise ValueError("all ranks must pass the same grid, wavenumber, rtol, boundary and dtype")
    found = survey(medium, grid, ranks)
    return Problem(
        grid, medium, wavenumber, faces, tolerance, rtol is not None, precision, team, ranks, found
    )


def make_setting(problem: Problem, axes: Sequence[AxisOperator] = ()) -> Setting:
    """What sources and receivers need to know about the discretisation `axes`."""
    faces = list(problem.faces)
    for index, axis in enumerate(axes):  # an open face without a layer is the paper's Robin face
        pairs = zip(faces[index], axis.closures, strict=True)
        low, high = ("robin" if any(closure) else face for face, closure in pairs)
        faces[index] = low, high
    band = tuple(float(problem.waves(axis)[-1]) for axis in range(problem.grid.ndim))
    eliminated = any(any(closure) for axis in axes for closure in axis.closures)
    tolerance = min(max(problem.rtol / 3, 1e-12), 1e-3)
    return Setting(problem.grid, problem.wavenumber, tuple(faces), band, tolerance, eliminated)


def bind_source(source: Any, problem: Problem, setting: Setting) -> BoundSource:
    with problem.ranks.together():
        bound = as_source(source, problem.grid).bind(setting)
    if bound.background is not None:
        found, background = problem.survey, abs(bound.background)
        edges = found.faces[np.isin(problem.faces, ("open", "robin"))]
        contrast = max(abs(found.least - background), abs(found.greatest - background), found.loss)
        if abs(edges - background).max(initial=0) > max(0.01 * contrast, 1e-6 * background):
            warnings.warn(
                f"the incident wave travels in m = {bound.background:g}, but |m| is "
                f"{edges.min():.4g} to {edges.max():.4g} on the open faces, and what would scatter "
                f"beyond them is left out; set the source's background, or enlarge the grid",
                AccuracyWarning,
                stacklevel=3,
            )
    return bound


def source_blocks(source: BoundSource, space: Workspace) -> Blocks:
    return lambda rows: source.right_hand_side(rows, space.medium.sample(space.grid, rows))


def make_solution(
    engine: Engine,
    setting: Setting,
    source: BoundSource,
    outcome: Outcome,
    monitor: Monitor,
    field: NDArray | None = None,
) -> Solution:
    """`field` stands in for the outcome's, if given."""
    problem, space = engine.problem, outcome.space
    with problem.ranks.together():
        field = space.extract(outcome.values, outcome.scale) if field is None else field
    grid_error = GridError(problem, space, field, engine.layer_error)
    settings = {
        **engine.settings,
        "rtol": problem.rtol,
        "boundary": [list(pair) for pair in problem.faces],
        "points_per_wavelength": problem.points_per_wavelength,
        "dtype": space.dtype.name,
        "threads": space.domain.threads,
        "ranks": problem.ranks.ranks,
        "instruction_set": space.instruction_set,
        **outcome.notes,
    }
    return Solution(
        Origin(setting, space.medium, source, problem.ranks),
        field,
        rows=space.rows,
        residual=outcome.residual,
        steps=monitor.steps,
        converged=outcome.failure is None and not outcome.residual > problem.rtol,
        history=monitor.history,
        settings=settings,
        # Ranks must compute it together, so they cannot wait for one of them to ask.
        grid_error=grid_error() if problem.ranks.ranks > 1 else grid_error,
    )
