"""The one-way start: whether it suits a problem, and its sweeps towards the tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oftwave._base.memory import InsufficientMemoryError
from oftwave._discrete.workspace import Field, Workspace
from oftwave._engines.accelerated.direct import direct_steps
from oftwave._engines.accelerated.one_way_heading import Heading, find_heading
from oftwave._engines.accelerated.one_way_sweep import cost_of, sweep
from oftwave._engines.accelerated.phases import Course
from oftwave._engines.interface import Settings, Snapshot, Watcher, require_room
from oftwave._engines.sampling import sample

# The most that m may depart from its median, relative to that. Sweeps paid up to 0.2 in balls and
# tissue, and about 0.5 in smooth random media; in between, their residual decides.
_CONTRAST = 0.4
_PATIENCE = 0.4  # of the affordable sweeps: along a guide the third gains nothing, the fifth much
_ERROR_SHARE = 3  # times the tolerance, as for the iteration
_SAMPLES = 500


def _is_plain(course: Course) -> bool:
    """Whether the operator separates in a uniform medium, holds no slow modes, and is left to the
    solver's own choice."""
    problem, options = course.problem, course.options
    return (
        problem.ranks.ranks == 1
        and all(face == "open" for ends in problem.faces for face in ends)
        and not (problem.survey.density or course.guides or course.is_tight)
        and not (options.preconditioner or options._is_for_sweeps)
    )


@dataclass(frozen=True)
class OneWayStart:
    """Sweeps that begin along `heading`, of which `affordable` take as long as the iteration."""

    course: Course
    space: Workspace
    heading: Heading
    affordable: float

    @classmethod
    def choose(cls, course: Course, space: Workspace, g: Field) -> "OneWayStart | None":
        """For a weak medium and a source that sends its waves one way, if that is cheaper."""
        problem, found = course.problem, course.problem.survey
        typical = float(found.moduli[(len(found.moduli) - 1) // 2])
        peak = max(found.greatest - typical, typical - found.lowest, found.loss)
        if peak > _CONTRAST * typical or not _is_plain(course):
            return None
        heading = find_heading(space, g, math.sqrt(typical) * np.array(problem.kh))
        if heading is None:
            return None
        budget: float = course.expected_steps
        if course.phases[0].is_direct:
            budget = min(budget, direct_steps(space.shape, course.sources) / course.sources)
        cost = cost_of(space, heading.axis)
        sweeps = max(-math.log10(problem.aim) - 1, 2)  # each gains about a digit, the first more
        if cost.modes / course.sources + sweeps * cost.sweep > budget:
            return None
        spare = course.bytes_of(0, space.dtype) - course.bytes(2, space.dtype)
        try:
            require_room(problem, cost.bytes - spare)
        except InsufficientMemoryError:
            return None
        return cls(course, space, heading, budget / cost.sweep)

    def run(
        self,
        g: Field,
        reload: Callable[[], object],
        snapshot: Snapshot,
        watcher: Watcher,
        limit: int,
    ) -> float | None:
        """Sweep into the snapshot's field, which is zero at first, and then sweep its residual
        back and forth while that pays. Each sweep counts as a step. Returns the true residual if
        the problem is solved; otherwise g is the source again."""
        problem, space, heading = self.course.problem, self.space, self.heading
        v, norm = snapshot.fields["v"], space.domain.norm(g)
        kh = problem.kh[heading.axis]
        background = complex(*map(np.median, sample(space, space.domain.medium, _SAMPLES)))
        # The residual two sweeps ago. The first sweep gains about as much as two later ones, except
        # beside a sheet, where it errs by the contrast and the next one mends that.
        earlier = math.inf if heading.is_sheet else 1.0
        for count in range(limit - watcher.steps):
            is_echo = count % 2 == 1
            way = heading._replace(sign=-heading.sign) if is_echo else heading
            sweep(space, kh, background, way, v, g, -1 if count else 1)
            if count:
                reload()
            residual = space.helmholtz.apply(g, v, g) / norm
            watcher.steps += 1
            # A sweep amplifies what travels against it, so one back is judged with the next.
            if not residual < (math.inf if is_echo else 1):
                space.domain.clear(v)
                break
            goal = self._goal(space.domain.norm(v) / norm)
            watcher.record(residual)
            fallen = math.log(min(max(residual, goal), 1)) / math.log(min(goal, 0.5))
            watcher.tick(snapshot, residual, min(fallen, 1))
            if residual <= goal:
                return residual
            if not is_echo:
                gain, earlier = min(residual / earlier, 1), residual
                is_early = 0 < count < _PATIENCE * self.affordable - 1
                if residual * gain ** (self.affordable / 2) > goal and not is_early:
                    break
        reload()
        return None

    def notes(self) -> Settings:
        """Of a solve that needed nothing else."""
        return {"krylov": ["one-way"], "preconditioner": "one-way", "history": 0, "cycle": []}

    def _goal(self, size: float) -> float:
        """The residual at which a field of that `size`, relative to the source's, is sure to be
        good. Where nothing turns waves back, the worst residual is one that travels with a wave
        through the whole box, and its field is at most half the box's radians times as large."""
        problem = self.course.problem
        radians = math.hypot(*np.multiply(self.space.shape, problem.kh))
        amplification = radians / math.sqrt(problem.survey.least) / 2
        return min(self.course.first_goal, _ERROR_SHARE * problem.aim * size / amplification)
