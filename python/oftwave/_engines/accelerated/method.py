"""The default method, and its plan for a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from oftwave._discrete.fitting import fit_axes
from oftwave._discrete.workspace import check_ranks
from oftwave._engines.accelerated.choices import WALL_ADVICE, choose_dtype
from oftwave._engines.accelerated.engine import AcceleratedEngine
from oftwave._engines.accelerated.options import Options
from oftwave._engines.accelerated.phases import Course
from oftwave._engines.accelerated.slow_modes import match_sweeps
from oftwave._engines.interface import Engine, Method, Plan, Settings
from oftwave._problem.problem import Problem

_MOST_DENSITY = 500  # air in water is 830; a filtered interface overshoots about fourfold


@dataclass(frozen=True, kw_only=True)
class Accelerated(Options, Method):
    """The default method: complex pseudo-time steps on a high-order operator with a PML.

    Every option left as None is chosen from the problem and ``rtol``; `Solution.settings` tells
    what was used.

    Parameters
    ----------
    radius : int, optional
        The stencil's reach in cells, 1 to 16. Radius 1 is the paper's second-order difference:
        with ``boundary="robin"`` it gives the system that `TwoPass` converges to.
    layer : int, optional
        Cells of PML outside each open face.
    cycle : sequence of (step, weight), optional
        The complex pseudo-time steps of one cycle, in the upper half plane, and their weights.
    krylov : {"march", "orthomin", "bicgstab"}, optional
        How the cycles are combined. "march" keeps their own weights: the cheapest step, but it
        may stall. By default it starts on large, coarsely sampled problems and hands over when it
        slows down; BiCGSTAB does the rest.
    history : int, optional
        Use Orthomin with this many kept directions, each two fields; 2 for ``krylov="orthomin"``.
    low_memory : bool
        Use at most four fields. Strong resonators may then fail to converge.
    preconditioner : {"sweeps", "direct"}, optional
        "direct" factorises a compact stencil, in 2D on one process. It takes about 1 kB an unknown
        and a few iterations, however the medium resonates. By default it is used where memory
        allows and it is expected to be faster: for several sources, in closed boxes, and when the
        sweeps prove slow.
    """

    @property
    def _sharp(self) -> bool:
        return self.radius != 1

    def plan(self, problem: Problem) -> Plan:
        if problem.points_per_wavelength < 2:
            raise ValueError(
                f"no method resolves under 2 points per wavelength: "
                f"{problem.describe_resolution(3)} (2 points: "
                f"{max(problem.grid.spacing) * problem.points_per_wavelength / 2:.4g})"
            )
        if problem.grid.ndim == 1 and problem.ranks.ranks > 1:
            raise ValueError("a 1D problem is one banded solve; run it without comm")
        if self.preconditioner == "direct" and (problem.grid.ndim == 3 or problem.ranks.ranks > 1):
            raise ValueError("the direct preconditioner is for 2D problems on a single process")
        found = problem.survey.density
        if found and problem.grid.ndim > 1 and found.greatest > _MOST_DENSITY * found.least:
            raise ValueError(
                f"the density ranges over a ratio of {found.greatest / found.least:.3g} on this "
                f"grid, a contrast beyond what converges. {WALL_ADVICE}"
            )
        problem.warn_if_coarser_than(*((6, 20) if self.radius == 1 else (2.8, 3)))
        axes, layer_error, guides = fit_axes(problem, self.radius, self.layer)
        axes = match_sweeps(problem, axes, guides)
        check_ranks(axes[0], problem.ranks)
        settings: Settings = {
            "method": "Accelerated",
            "radius": [len(axis.weights) for axis in axes],
            "layer": [[max(cells, 0) for cells in axis.margins] for axis in axes],
        }
        dtype = choose_dtype(problem, guides)
        return AcceleratedPlan(problem, axes, layer_error, dtype, settings, self, guides=guides)


@dataclass(frozen=True)
class AcceleratedPlan(Plan):
    method: Accelerated

    @cached_property
    def course(self) -> Course:
        return Course(self.problem, self.axes, self.method, self.guides)

    @property
    def bytes(self) -> int:
        return self.course.bytes_of(0, self.dtype)

    @property
    def expected_steps(self) -> int:
        return self.course.expected_steps

    @property
    def identity(self) -> Mapping[str, object]:
        return {"name": "Accelerated", "radius": self.method.radius}  # the iteration may change

    def trial(self, steps: int) -> Method:
        return replace(self.method, radius=max(self.settings["radius"]), preconditioner="sweeps")

    def build(self) -> Engine:
        return AcceleratedEngine(self, self.course.fitted(0, self.dtype, held=0))
