"""A source given by its values at the nodes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from oftwave._base.ranks import Ranks
from oftwave._problem.arrays import Reader, compact, reads_in_place, require_all
from oftwave._problem.grid import row_blocks
from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.patches import Patches
from oftwave._sources.bound import BoundSource
from oftwave._sources.cut import CutSurvey
from oftwave._sources.pieces import Box, Piece, overlap, within
from oftwave._sources.placement import Placement
from oftwave._sources.wall_terms import wall_terms


def _checksum(values: NDArray) -> int:
    """Cheap beside a step of the solver, and sensitive to where values stand."""
    words = np.ascontiguousarray(values).reshape(-1).view(np.uint32)
    return int(np.einsum("i,i", words, np.arange(1, 2 * len(words), 2, dtype=np.uint32)))


class BoundValues(BoundSource):
    """Holds its own copy of the values, as far as a budget allows. Beyond that it reads the user's
    again, and refuses them if they have changed."""

    def __init__(self, placement: Placement, read: Reader, is_function: bool) -> None:
        self._placement, self._grid, self._read = placement, placement.grid, read
        # The paper's discretisation is of second order anyway, and stays as it is.
        self._is_amended = is_function and placement.layers is not None
        self._wall_terms: list[Piece] = []
        grid = placement.grid
        read(grid, slice(0, 1))  # a wrong shape shows at once
        self._copy, self._copied = Patches(grid), slice(0, 0)
        self._checksums: dict[tuple[int, int], int] = {}

    def prepare(self, medium: GridMedium, ranks: Ranks, budget: float) -> None:
        cut = CutSurvey(self._placement)
        own = medium.rows
        is_wide = reads_in_place(self._read) and self._read(self._grid, own).nbytes <= budget
        with ranks.together():
            for rows in row_blocks(self._grid, own.start, own.stop, is_wide):
                is_copied = self._copy.nbytes <= budget
                block = self._keep(rows, medium) if is_copied else self._reread(rows)
                if block is not None:
                    cut.add_faces(Piece.on(rows, block))
            if self._is_amended:
                self._find_wall_terms(medium)
        if CutSurvey(self._placement, ranks.add(cut.sums)).reached.any():
            with ranks.together():
                for piece in self.pieces(medium):
                    cut.add_whole(piece.values)
            self.cut = CutSurvey(self._placement, ranks.add(cut.sums))

    def _keep(self, rows: slice, medium: GridMedium) -> NDArray | None:
        block = self._read(self._grid, rows)
        kept = self._copy.keep(rows, block)
        with np.errstate(over="ignore", invalid="ignore"):
            is_doubtful = kept is not None and not np.isfinite(kept.sum())
        if is_doubtful:
            _require_finite(compact(block), rows)
        self._copied = slice(medium.rows.start, rows.stop)
        return None if kept is None else block

    def _find_wall_terms(self, medium: GridMedium) -> None:
        found = wall_terms(self._read, self._placement)
        self._is_amended = found is not None
        for piece in found or ():
            for rows in medium.blocks():
                whole = (range(rows.start, rows.stop), *map(range, self._grid.shape[1:]))
                if all(box := overlap(piece.box, whole)):
                    values = piece.values[within(box, piece.box)]
                    if medium.has_density:
                        values = values / medium.density(rows)[within(box, whole)]
                    self._wall_terms.append(Piece(tuple(span.start for span in box), values))

    def amendment(self, box: Box) -> NDArray | None:
        block = None
        for piece in self._wall_terms:
            if all(shared := overlap(piece.box, box)):
                block = np.zeros([len(span) for span in box], complex) if block is None else block
                block[within(shared, box)] += piece.values[within(shared, piece.box)]
        return block

    def sampled(self, rows: slice, medium: GridMedium, at_wall: bool) -> NDArray | None:
        return None if at_wall and self._is_amended else self.right_hand_side(rows, medium)

    def right_hand_side(self, rows: slice, medium: GridMedium) -> NDArray | None:
        if self._copied.start <= rows.start and rows.stop <= self._copied.stop:
            return self._copy.block(rows)
        return self._reread(rows)

    def pieces(self, medium: GridMedium) -> Iterator[Piece]:
        if self._copied != medium.rows:
            return super().pieces(medium)
        return (Piece(tuple(span.start for span in box), values) for box, values in self._copy)

    def _reread(self, rows: slice) -> NDArray | None:
        block = self._read(self._grid, rows)
        values = compact(block)
        is_new, checksum = (rows.start, rows.stop) not in self._checksums, _checksum(values)
        if self._checksums.setdefault((rows.start, rows.stop), checksum) != checksum:
            raise ValueError("the source's values have changed since the solve; pass it a copy")
        if not checksum and not values.any():
            return None
        if is_new:
            _require_finite(values, rows)
        return block


def _require_finite(values: NDArray, rows: slice) -> None:
    require_all(np.isfinite(values), values, rows, "source must be finite")
