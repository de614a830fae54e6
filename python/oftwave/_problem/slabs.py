"""Coefficients that are costly to evaluate, remembered from the survey until they are loaded."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from oftwave._base.memory import available_bytes
from oftwave._problem.arrays import compact
from oftwave._problem.coefficients import Coefficients
from oftwave._problem.grid import Grid

_PLAIN_BYTES = 2**26  # are remembered as they are; further slabs are packed
# Packed slabs may take so many bytes a value, which is less than the solver's fields will take
# after them; and only if so many bytes a node are free, which is well over any first phase's need.
_PACKED_BYTES, _FREE_BYTES = 4, 128


class _Runs:
    """An array with one value for each run of equal ones, as there are between interfaces."""

    def __init__(self, values: NDArray) -> None:
        flat = compact(values).ravel()
        starts = np.append(True, flat[1:] != flat[:-1])
        self._shapes = compact(values).shape, values.shape
        self._values, self._starts, self._size = flat[starts], np.packbits(starts), flat.size
        self.nbytes = self._values.nbytes + self._starts.nbytes

    def unpacked(self) -> NDArray:
        starts = np.flatnonzero(np.unpackbits(self._starts).view(bool))
        flat = self._values.repeat(np.diff(starts, append=self._size))
        return np.broadcast_to(flat.reshape(self._shapes[0]), self._shapes[1])


class Slabs:
    """What `evaluate` gives for `thickness` rows at a time. Unless that `is_costly`, only the last
    slab is remembered."""

    def __init__(
        self,
        grid: Grid,
        evaluate: Callable[[slice], Coefficients],
        thickness: int,
        is_costly: bool,
    ) -> None:
        self._grid, self._evaluate, self._thickness = grid, evaluate, thickness
        self._is_costly = is_costly
        self._plain: dict[int, Coefficients] = {}
        self._packed: dict[int, list[_Runs] | None] = {}  # None where there was no room
        self._plain_room, self._packed_room = _PLAIN_BYTES * self._is_costly, 0

    def block(self, rows: slice) -> Coefficients:
        step, pieces = self._thickness, []
        for first in range(rows.start - rows.start % step, rows.stop, step):
            within = slice(max(rows.start - first, 0), rows.stop - first)
            pieces.append([part[within] for part in self._slab(first).parts])
        joined = (
            pieces[0] if len(pieces) == 1 else list(map(np.concatenate, zip(*pieces, strict=True)))
        )
        return Coefficients.of(joined)

    def _slab(self, first: int) -> Coefficients:
        if first in self._plain:
            return self._plain[first]
        if self._plain_room < 0:
            self._pack(*self._plain.popitem())
        if packed := self._packed.get(first):
            slab = Coefficients.of([runs.unpacked() for runs in packed])
        else:
            slab = self._evaluate(slice(first, min(first + self._thickness, self._grid.shape[0])))
        self._plain[first] = slab
        self._plain_room -= sum(compact(part).nbytes for part in slab.parts)
        return slab

    @cached_property
    def _may_pack(self) -> bool:
        return self._is_costly and available_bytes() > _FREE_BYTES * self._grid.size

    def _pack(self, first: int, slab: Coefficients) -> None:
        if self._may_pack and first not in self._packed:
            packed = list(map(_Runs, slab.parts))
            needed = sum(runs.nbytes for runs in packed)
            self._packed_room += _PACKED_BYTES * sum(part.size for part in slab.parts)
            has_room = needed <= self._packed_room
            self._packed[first] = packed if has_room else None
            self._packed_room -= needed * has_room
