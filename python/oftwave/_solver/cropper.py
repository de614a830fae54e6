"""Whether cropping pays for the sources at hand, in time and in memory."""

import cmath
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from oftwave._base.memory import available_bytes
from oftwave._engines.accelerated.direct import direct_steps
from oftwave._engines.accelerated.frozen import Frozen
from oftwave._engines.accelerated.method import Accelerated, AcceleratedPlan
from oftwave._engines.accelerated.phases import Course
from oftwave._engines.interface import Method
from oftwave._problem.problem import Problem
from oftwave._result.convolution import Convolution
from oftwave._solver.cropping import Cropped, Cropping
from oftwave._solver.extent import hull, scatterer, source_pieces
from oftwave._solver.radiator import Radiator
from oftwave._solver.route import Answer, Direct, Request, Route
from oftwave._sources.bound import BoundSource
from oftwave._sources.pieces import Box

# Costs in steps of one unknown, from bench/cropping.py: of a node of the padded box, and fixed.
_FFT_COST, _FIXED_COST = 7, 2e6
_SHARED_FFT = 10**6  # nodes of the padded box; a quarter as many were slower on two threads
_LEAST_GAIN = 2  # the expected steps are good to about this factor
_LEAST_FIELDS = 3  # that any plain solve takes
_SLACK = 2**22  # bytes; the interpreter's own needs vary by as much


def _share_travelled(problem: Problem, shape: Sequence[int]) -> float:
    """Of the way across so many nodes, after which loss has left less than rtol of a wave."""
    found = problem.survey
    decay = cmath.sqrt(complex(found.greatest, found.least_loss)).imag
    efolds = decay * math.hypot(*np.multiply(shape, problem.kh)) / 2
    return 1 / max(efolds / -math.log(problem.rtol), 1)


class Cropper(Direct):
    """A direct route that crops whenever that clearly pays for the sources at hand. Its own engine
    keeps the medium, and serves all else."""

    plan: AcceleratedPlan
    _method: Accelerated
    _expected = 1  # sources
    _last: tuple[Box, Route] | None = None  # which serves again if the box stays the same

    @staticmethod
    def suits(problem: Problem, method: Method) -> bool:
        """Who states or freezes a stencil or a layer wants that very system."""
        return (
            isinstance(method, Accelerated)
            and not isinstance(method, Frozen)
            and (method.radius, method.layer) == (None, None)
            and problem.grid.ndim > 1
            and problem.ranks.ranks == 1
            and all(ends == ("open", "open") for ends in problem.faces)
        )

    def _with(self, **changes: Any) -> Direct:
        return super()._with(**changes, _last=None)

    def expecting(self, sources: int) -> Direct:
        return super().expecting(sources)._with(_expected=sources)

    @cached_property
    def _background(self) -> complex:
        return complex(self.medium.block(slice(0, 1)).m.flat[0])

    @cached_property
    def _scatterer(self) -> list[Box] | None:
        is_roomy = all(axis.nodes > 2 * axis.reach for axis in self.plan.axes)
        is_free = not self.plan.guides and self._background.real > 0
        return scatterer(self.medium) if is_roomy and is_free else None

    def _cost(self, course: Course, sources: int) -> float:
        """Of each of so many sources, in steps of one unknown."""
        shape = [axis.size for axis in course.axes]
        steps = course.expected_steps * _share_travelled(course.problem, shape)
        if self.batch > 1:
            steps = min(steps, direct_steps(shape, sources) / sources)
        return steps * math.prod(shape)

    def _affordable_threads(self, inner: Course, convolution: Convolution) -> int:
        """For the convolution, within the memory of the plain solve; 0 if even one exceeds it."""
        outer, dtype = self.plan.course, self.plan.dtype
        threads = self.plan.problem.threads if convolution.size > _SHARED_FFT else 1
        field, scratch = (n * dtype.itemsize for n in (self.problem.grid.size, convolution.scratch))
        # Throughout, the box holds its medium twice, its field, and its source in double precision.
        held = inner.bytes(0, dtype) + inner.bytes(3, dtype)
        needed = held + max(inner.bytes_of(0, dtype), convolution.peak * dtype.itemsize)
        room = outer.bytes_of(0, dtype) - outer.bytes(0, dtype) + _SLACK
        if needed + threads * scratch > _LEAST_FIELDS * field + _SLACK:
            room = min(room, available_bytes())
        return min(max(1 + (room - needed) // scratch, 0), threads)

    def cropping(self, sources: Sequence[BoundSource]) -> Cropping | None:
        """None unless it clearly pays."""
        least = _FFT_COST * self.problem.grid.size + _FIXED_COST
        if _LEAST_GAIN * least > self._cost(self.plan.course, self._expected):
            return None
        if (boxes := self._scatterer) is None:
            return None
        found = {}
        for source in sources:
            if not (pieces := source_pieces(source, self.medium)):
                return None
            found[source], boxes = pieces, [*boxes, *(piece.box for piece in pieces)]
        radiator = Radiator(self.plan, self._background, hull(boxes))
        if math.prod(span.stop - span.start for span in radiator.box) > self.problem.grid.size:
            return None
        cropping = Cropping(self.plan, self.medium, radiator, found)
        inner, convolution = cropping.plan.course, radiator.convolution
        cropping.cost = self._cost(inner, len(sources)) + _FFT_COST * convolution.size + _FIXED_COST
        if _LEAST_GAIN * cropping.cost > self._cost(self.plan.course, self._expected):
            return None
        radiator.threads = self._affordable_threads(inner, convolution)
        return cropping if radiator.threads else None

    def _cropped(self, sources: Sequence[BoundSource]) -> Route | None:
        cropping = self.cropping(sources)
        if not cropping or (self._last and self._last[0] != cropping.radiator.box):
            self._last = None  # first, for its memory
        if not cropping:
            return None
        if not self._last:
            inner = Direct.of(cropping.plan, self._method)
            inner = inner.expecting(len(sources)) if len(sources) > 1 else inner
            self._last = cropping.radiator.box, inner
        return Cropped(cropping, self._last[1])

    def solve(self, source: BoundSource, request: Request) -> Answer:
        """A checkpoint holds the whole grid, so that either setting of `crop` can resume it."""
        route = self._cropped([source]) if request.checkpoint is None else None
        return route.solve(source, request) if route else super().solve(source, request)

    def solve_together(self, sources: Sequence[BoundSource], request: Request) -> list[Answer]:
        if route := self._cropped(sources):
            return route.solve_together(sources, request)
        return super().solve_together(sources, request)
