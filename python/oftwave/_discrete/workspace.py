"""Moves sources and fields between the user's grid and one rank's slab in the core."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._base import _core
from oftwave._base.limits import has_free_addresses
from oftwave._base.ranks import Ranks
from oftwave._discrete.axes import AxisOperator
from oftwave._discrete.slab import Field as Field
from oftwave._discrete.slab import Slab, parts
from oftwave._discrete.stored_medium import StoredMedium
from oftwave._problem._blocks import join
from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.problem import Problem

Blocks = Callable[[slice], NDArray | None]  # values on some rows of the grid; None for zeros
Guess = Callable[[slice], NDArray]  # a field on some rows of the grid

_VECTOR_BYTES = {"baseline": 16, "avx2": 32, "avx512": 64}


def instruction_set() -> str:
    """The kernels in use: the best that the processor runs, or OFTWAVE_INSTRUCTION_SET."""
    return os.environ.get("OFTWAVE_INSTRUCTION_SET") or _core.instruction_sets()[-1]


def single_lanes() -> int:
    """The values of single precision that a vector of those kernels holds."""
    return _VECTOR_BYTES.get(instruction_set(), 16) // 4


def _common_instruction_set(ranks: Ranks) -> str:
    """The narrowest among the ranks, whose rows must be padded alike. An unknown name wins, so
    that the core refuses it."""
    return min(ranks.gather(instruction_set()), key=lambda name: _VECTOR_BYTES.get(name, 0))


def check_ranks(axis: AxisOperator, ranks: Ranks) -> None:
    """Refuse slabs thinner than the stencil, which reads from the next rank only."""
    planes = max(axis.reach, 2)
    if ranks.ranks > 1 and axis.size // ranks.ranks < planes:
        raise ValueError(
            f"too many ranks: {ranks.ranks} would split {axis.size} planes of unknowns along axis "
            f"0, and each needs {planes}; use at most {max(axis.size // planes, 1)}"
        )


def slab_bytes(
    shape: Sequence[int], dtype: np.dtype, fields: float, ranks: Ranks, halo: int
) -> int:
    """What `fields` complex fields take on one rank."""
    lanes = 128 // dtype.itemsize if instruction_set() == "avx512" else 64 // dtype.itemsize
    planes = -(-shape[0] // ranks.ranks) + (2 * halo if ranks.ranks > 1 else 0)
    row = -(-(shape[-1] if len(shape) > 1 else 1) // lanes) * lanes
    return int(fields * planes * math.prod(shape[1:-1]) * row * dtype.itemsize)


class Workspace(Slab):
    """The core's domain and operator for this rank, with the medium loaded."""

    def __init__(self, problem: Problem, axes: Sequence[AxisOperator], dtype: np.dtype) -> None:
        ranks = problem.ranks
        super().__init__(problem.grid, axes, ranks)
        self.dtype, self.core = dtype, getattr(_core, dtype.name)
        self.instruction_set = _common_instruction_set(ranks)
        with ranks.together():
            self.domain = self.core.Domain(
                self.shape,
                self.planes.start,
                len(self.planes),
                axes[0].reach,
                ranks.ranks > 1 and has_free_addresses(),
                problem.survey.loss > 0,
                problem.threads,
                self.instruction_set,
                ranks.link,
                [len(axis.stagger) for axis in axes if axis.stagger is not None],
            )
            self.helmholtz = self._operator(axes)
            self.medium: GridMedium = StoredMedium(
                problem, Slab(problem.grid, axes, ranks), self.domain
            )

    def _operator(self, axes: Sequence[AxisOperator]) -> Any:
        ghosts = [_core.Ghosts(*(list(part) for part in axis.ghosts or ((), ()))) for axis in axes]
        return self.core.Helmholtz(self.domain, [axis.for_core() for axis in axes], ghosts)

    @cached_property
    def transposed(self) -> Any:
        """The transpose of `helmholtz` under the axes' weights."""
        return self._operator([axis.transposed() for axis in self.axes])

    def b_between(self, axis: int) -> NDArray:
        """b along `axis`, from half a cell before the first unknown to as far after the last."""
        stagger = self.axes[axis].stagger
        assert stagger is not None
        points = slice(len(stagger) - 1, len(stagger) + self.shape[axis])
        return np.moveaxis(np.moveaxis(self.view(self.domain.b(axis))[0], axis, 0)[points], 0, axis)

    def store(self, field: Field, guess: Guess, factor: float = 1.0) -> None:
        """Copy values on the grid into the unknowns, leaving alone the layers."""
        view = self.view(field)
        with self.ranks.together(), np.errstate(over="ignore"):
            for rows in self.medium.blocks():
                source, target = self.windows(rows)
                for part, values in zip(view, parts(guess(rows)[source]), strict=False):
                    part[target] = values if factor == 1 else values * np.float64(factor)

    def extract(self, field: Field, scale: float = 1.0) -> NDArray:
        """`scale` times the field on this rank's rows of the grid, end nodes included."""
        dtype = self.dtype if 1e-20 < scale < 1e20 else np.dtype(np.complex128)
        out = np.zeros((self.rows.stop - self.rows.start, *self.grid.shape[1:]), dtype)
        target, source = self.windows(self.rows)
        join(self.view(field)[:, *source], out[target])
        if scale != 1:
            out *= scale
        return self.close_ends(out)

    def close_ends(self, values: NDArray) -> NDArray:
        """Set eliminated end nodes from their neighbours, in place."""
        for along, end, inward, (near, far) in self._closed_ends(values):
            along[end] = near * along[end + inward] + far * along[end + 2 * inward]
        return values

    def close_ends_transposed(self, values: NDArray) -> NDArray:
        """Pass the values at eliminated end nodes to their neighbours, in place."""
        for along, end, inward, (near, far) in reversed(list(self._closed_ends(values))):
            along[end + inward] += near * along[end]
            along[end + 2 * inward] += far * along[end]
        return values

    def _closed_ends(self, values: NDArray) -> Iterator[tuple[NDArray, int, int, Any]]:
        owned = (self.ranks.rank == 0, self.ranks.rank == self.ranks.ranks - 1)
        for index, axis in enumerate(self.axes):
            for side, closure in enumerate(axis.closures):
                if any(closure) and (index or owned[side]):
                    yield np.moveaxis(values, index, 0), -side, 1 - 2 * side, closure
