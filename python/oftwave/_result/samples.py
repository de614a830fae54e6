"""Lattices of a solution's nodes, which stand for all of them in an estimate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.problem import Problem
from oftwave._sources.bound import BoundSource

Lattice = tuple[range, ...]

ORDER = 8  # roughness is the 16th difference, which leaves 1% of a wave of 3 points and less
_AXIS_RADIUS = 1 / 8  # cells: that of a ring with the area of the cell on the axis


def lattice(box: Lattice, count: float, whole: int | None = None) -> Lattice:
    """About `count` nodes of a box, in unbroken lines along the axis `whole`."""
    free = max(len(box) - (whole is not None), 1)
    stride = math.ceil((math.prod(map(len, box)) / count) ** (1 / free))
    return tuple(
        span if axis == whole else span[min(stride, len(span)) // 2 :: stride]
        for axis, span in enumerate(box)
    )


def weight(box: Lattice, part: Lattice) -> float:
    """How many nodes of a box each node of a lattice stands for."""
    return math.prod(map(len, box)) / math.prod(map(len, part))


def squared(values: NDArray) -> NDArray:
    return values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2


def roughness(padded: NDArray, taken: int = 0) -> NDArray:
    """What alternates from node to node along axis 0, for all but `ORDER` nodes at each end.
    `padded` may be differences already, of the order `taken`."""
    return np.diff(padded, 2 * ORDER - taken, axis=0) / 4.0**ORDER


@dataclass(frozen=True)
class Sampler:
    """Every rank gets whole lattices, so all must ask together. Values are in double precision,
    and those of fields and sources in units of `unit`. With `in_3d` these are multiplied by the
    root of the radius in cells, so that their squares add up to those of the 3D problem."""

    problem: Problem
    field: NDArray
    medium: GridMedium
    source: BoundSource
    unit: float = 1.0
    in_3d: bool = False

    @property
    def everything(self) -> Lattice:
        return tuple(map(range, self.problem.grid.shape))

    def scaled(self, values: NDArray, radii: ArrayLike) -> NDArray:
        """Of a field or a source, at these nodes along the last axis."""
        if self.in_3d:
            values = values * np.sqrt(np.maximum(radii, _AXIS_RADIUS))
        return values if self.unit == 1 else values / self.unit

    def face(self, axis: int, side: int, depth: int) -> Lattice:
        box = self.everything
        return (*box[:axis], box[axis][-depth:] if side else box[axis][:depth], *box[axis + 1 :])

    def _take(
        self, read: Callable[[slice], NDArray | None], parts: Sequence[Lattice], blocks: list[slice]
    ) -> list[NDArray]:
        found: list[list[NDArray]] = [[] for _ in parts]
        with self.problem.ranks.together():
            for rows in blocks:
                block, is_read = None, False
                for pieces, (span, *others) in zip(found, parts, strict=True):
                    before, until = (
                        len(range(span.start, end, span.step)) for end in (rows.start, rows.stop)
                    )
                    if not (mine := span[before:until]):
                        continue
                    block, is_read = block if is_read else read(rows), True
                    local = (
                        range(mine.start - rows.start, mine.stop - rows.start, mine.step),
                        *others,
                    )
                    index = tuple(slice(one.start, one.stop, one.step) for one in local)
                    values = np.zeros(list(map(len, local))) if block is None else block[index]
                    pieces.append(values.astype(np.result_type(values, float)))
        everyone = self.problem.ranks.gather(found)
        joined = ([x for rank in each for x in rank] for each in zip(*everyone, strict=True))
        return [pieces[0] if len(pieces) == 1 else np.concatenate(pieces) for pieces in joined]

    def fields(self, parts: Sequence[Lattice]) -> list[NDArray]:
        found = self._take(lambda _: self.field, parts, [self.medium.rows])
        return [self.scaled(v, part[-1]) for v, part in zip(found, parts, strict=True)]

    def media(self, parts: Sequence[Lattice]) -> list[NDArray]:
        medium = self.medium
        blocks = [medium.rows] if medium.is_in_place else list(medium.blocks())
        return self._take(lambda rows: medium.block(rows).m, parts, blocks)

    def densities(self, parts: Sequence[Lattice]) -> list[NDArray]:
        if not self.medium.has_density:
            return [np.ones([1] * len(part)) for part in parts]
        return self._take(self.medium.density, parts, list(self.medium.blocks()))

    def sources(self, parts: Sequence[Lattice], at_wall: bool | None = None) -> list[NDArray]:
        """g; or with `at_wall` true or false, what `BoundSource.sampled` gives of it."""

        def read(rows: slice) -> NDArray | None:
            if at_wall is None:
                return self.source.right_hand_side(rows, self.medium)
            return self.source.sampled(rows, self.medium, at_wall)

        found = self._take(read, parts, list(self.medium.blocks()))
        return [self.scaled(g, part[-1]) for g, part in zip(found, parts, strict=True)]

    def incident(self, part: Lattice, index: tuple[NDArray, ...]) -> NDArray | float:
        """At some nodes of a lattice, or between them; 0 if there is no incident wave."""
        if self.source.background is None:
            return 0.0
        nodes = [span.start + span.step * at for span, at in zip(part, index, strict=True)]
        grid = self.problem.grid
        found = self.source.incident_at(np.stack(nodes, axis=-1) * grid.spacing + grid.origin)
        return 0.0 if found is None else self.scaled(found, nodes[-1])
