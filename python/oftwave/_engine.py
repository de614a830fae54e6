"""What both methods share: a plan that is cheap to make, and memory that is taken later."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from oftwave._axes import AxisOperator
from oftwave._memory import available_bytes, require_memory
from oftwave._problem import Problem
from oftwave._workspace import Workspace


class Engine:
    """A subclass sets these attributes when it is made; `allocate` sets `space`."""

    problem: Problem
    axes: list[AxisOperator]
    dtype: np.dtype
    bytes: int  # that one solve takes on each rank
    settings: dict[str, Any]
    space: Workspace
    layer_error = 0.0

    def require(self, needed: int, what: str) -> None:
        """Raise on all ranks if one lacks `needed` bytes."""
        ranks, shape = self.problem.ranks, self.problem.grid.shape
        with ranks.together():
            advice = "use dtype='complex64', a coarser grid or more machines"
            require_memory(needed, f"{what} on a grid of shape {shape}", advice, ranks.local)

    def allocate(self) -> None:
        self.require(self.bytes, "a solve")
        self.space = Workspace(self.problem, self.axes, self.dtype)

    def split(self, count: int) -> list[Self]:
        """Up to `count` copies, as memory allows, that share the threads and can run at once."""
        count = min(count, available_bytes() // (3 * self.bytes))
        if count < 2:
            return [self]
        copies = [copy.copy(self) for _ in range(count)]
        for engine in copies:
            problem = replace(self.problem, threads=self.problem.threads // count)
            engine.problem = replace(problem, medium=self.space.medium)
            engine.allocate()
            engine.problem = problem
        return copies
