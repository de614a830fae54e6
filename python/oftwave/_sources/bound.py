"""Sources as right-hand sides on one discretised problem."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._base.checks import vectors
from oftwave._base.ranks import Ranks
from oftwave._problem.grid import block_coordinates
from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.stack import Stack
from oftwave._sources.cut import CutSurvey
from oftwave._sources.incident_field import Incident
from oftwave._sources.pieces import Box, Piece

# What result files keep of one term of a source: its "kind", and for most kinds its arguments.
Record = dict[str, Any]


class BoundSource:
    """A source on one placement. Once it is prepared, `wave` is its incident wave, which
    comes from m = `background` and `density`."""

    background: complex | None = None
    density = 1.0
    is_settled = True  # or else `prepare` will find the background
    cut: CutSurvey | None = None  # if it reaches an open face

    @functools.cached_property
    def wave(self) -> Incident | None:
        return None

    def prepare(self, medium: GridMedium, ranks: Ranks, budget: float) -> None:
        """Take what is needed of the medium, and copy up to about `budget` bytes of what the user
        might change later. All ranks call it together."""

    def adopt(self, stack: Stack, medium: GridMedium, ranks: Ranks) -> None:
        """Take the layers of another wave in a sum, unless a background was given. Collective."""

    def right_hand_side(self, rows: slice, medium: GridMedium) -> NDArray | None:
        """g on `rows`; None if it is zero there."""
        raise NotImplementedError

    def in_free_space(self, medium: GridMedium) -> Iterator[Piece]:
        """Pieces that add up to g as it would be if the grid went on beyond its faces, all of which
        must be open."""
        return self.pieces(medium)

    def amendment(self, box: Box) -> NDArray | None:
        """What a solve adds to g / density near faces, layers included; None for nothing."""
        return None

    def pieces(self, medium: GridMedium) -> Iterator[Piece]:
        """g on this rank's rows, in boxes that do not overlap and outside which it is zero."""
        for rows in medium.blocks():
            if (block := self.right_hand_side(rows, medium)) is not None:
                yield Piece.on(rows, block)

    def sampled(self, rows: slice, medium: GridMedium, at_wall: bool) -> NDArray | None:
        """The part of g that a solve takes as it stands at a wall, or else at a Robin face."""
        return self.right_hand_side(rows, medium)

    def incident(self, rows: slice) -> NDArray | None:
        """The incident wave on `rows`, if there is one."""
        wave = self.wave
        return wave.values(block_coordinates(wave.placement.grid, rows)) if wave else None

    def incident_at(self, points: ArrayLike) -> NDArray | None:
        """The incident wave at `points`, shape (..., ndim), if there is one."""
        if not self.wave:
            return None
        points = vectors("points", points, self.wave.placement.grid.ndim)
        return self.wave.values(list(np.moveaxis(points, -1, 0)))

    def record(self) -> list[Record]:
        """Each term, as numbers and text."""
        return [{"kind": "other"}]


class BoundSum(BoundSource):
    def __init__(self, terms: list[tuple[complex, BoundSource]]) -> None:
        self._weights, self._parts = zip(*terms, strict=True)
        self._share_background()

    def _share_background(self) -> None:
        waves = [(part, part.wave.stack) for part in self._parts if part.is_settled and part.wave]
        for _, stack in waves[1:]:
            if not stack.is_close(waves[0][1]):
                raise ValueError(
                    f"incident waves in a sum must share a background, found {waves[0][1]} and "
                    f"{stack}"
                )
        if waves:
            self.background, self.density = waves[0][0].background, waves[0][0].density
        elif not all(part.is_settled for part in self._parts):
            self.background = 1.0

    @property
    def wave(self) -> Incident | None:
        return Incident.sum(zip(self._weights, (p.wave for p in self._parts), strict=True))

    def prepare(self, medium: GridMedium, ranks: Ranks, budget: float) -> None:
        for part in self._parts:
            part.prepare(medium, ranks, budget)
        stacks = [part.wave.stack for part in self._parts if part.wave]
        if layered := next((stack for stack in stacks if stack.interfaces), None):
            for part in self._parts:
                part.adopt(layered, medium, ranks)
        self._share_background()
        self.cut = CutSurvey.of_sum(self._weights, [part.cut for part in self._parts])

    def _add(self, blocks: Iterable[NDArray | None]) -> NDArray | None:
        pairs = zip(self._weights, blocks, strict=True)
        terms = (
            np.multiply(block, weight, dtype=complex)
            for weight, block in pairs
            if block is not None
        )
        first = next(terms, None)
        return None if first is None else functools.reduce(np.add, terms, first)

    def right_hand_side(self, rows: slice, medium: GridMedium) -> NDArray | None:
        return self._add(part.right_hand_side(rows, medium) for part in self._parts)

    def in_free_space(self, medium: GridMedium) -> Iterator[Piece]:
        for weight, part in zip(self._weights, self._parts, strict=True):
            for corner, values in part.in_free_space(medium):
                yield Piece(corner, np.multiply(values, weight, dtype=complex))

    def amendment(self, box: Box) -> NDArray | None:
        return self._add(part.amendment(box) for part in self._parts)

    def sampled(self, rows: slice, medium: GridMedium, at_wall: bool) -> NDArray | None:
        return self._add(part.sampled(rows, medium, at_wall) for part in self._parts)

    def record(self) -> list[Record]:
        return [
            {**term, "amplitude": weight * term["amplitude"]} if "amplitude" in term else term
            for weight, part in zip(self._weights, self._parts, strict=True)
            for term in part.record()
        ]
