"""Tells a source that runs into an open face, where it ends, from one that has faded there."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from oftwave._base.errors import AccuracyWarning
from oftwave._sources.pieces import Piece
from oftwave._sources.placement import Placement

# The edge's wave against the field. A sheet of up to 500 wavelengths exceeds it, and so does a
# Gaussian a third of a wavelength wide that still has 5% of its height on the face.
_ALARMING = 0.025
_PLANES = 3  # a source on fewer lies along the face, and does not run into it


def _squared(values: NDArray) -> float:
    """Not through BLAS, whose threads would go on spinning."""
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    every = list(range(values.ndim))
    return sum(float(np.einsum(x, every, x, every, [], dtype=float)) for x in parts)


class CutSurvey:
    """`sums[axis, side]` holds the squared norms of a source on the planes next to a face, of the
    change between the first two, and of all of it."""

    def __init__(self, placement: Placement, sums: NDArray | None = None) -> None:
        self._placement = placement
        self.sums = np.zeros((placement.grid.ndim, 2, _PLANES + 2)) if sums is None else sums

    @classmethod
    def of_sum(
        cls, weights: Sequence[complex], parts: Sequence["CutSurvey | None"]
    ) -> "CutSurvey | None":
        pairs = [(abs(weight), part) for weight, part in zip(weights, parts, strict=True) if part]
        if not (largest := max((weight for weight, _ in pairs), default=0)):
            return None
        sums = [(weight / largest) ** 2 * part.sums for weight, part in pairs]
        return cls(pairs[0][1]._placement, np.sum(sums, axis=0))

    @property
    def reached(self) -> NDArray[np.bool_]:
        """For each axis and side."""
        return np.asarray(self.sums[..., :_PLANES].all(axis=-1))

    def _planes(self, piece: Piece, axis: int, side: int) -> list[NDArray]:
        size, (corner, values) = self._placement.grid.shape[axis], piece
        nodes = range(size - 1, size - 1 - _PLANES, -1) if side else range(_PLANES)
        lines = values.swapaxes(0, axis)
        places = (node - corner[axis] for node in nodes)
        return [lines[place, ...] if 0 <= place < len(lines) else np.zeros(0) for place in places]

    def add_faces(self, piece: Piece) -> None:
        for axis, faces in enumerate(self._placement.faces):
            for side in (side for side in (0, 1) if faces[side] == "open"):
                planes = self._planes(piece, axis, side)
                if not planes[0].any() if planes[0].size else not any(x.size for x in planes):
                    continue
                self.sums[axis, side, :_PLANES] += [_squared(plane) for plane in planes]
                # Noise fills a face, and is as good cut as whole.
                if planes[0].size == planes[1].size > 1 and planes[0].all():
                    self.sums[axis, side, _PLANES] += _squared(abs(planes[1]) - abs(planes[0]))

    def add_whole(self, values: NDArray) -> None:
        self.sums[..., -1] += _squared(values)

    def warn(self) -> None:
        placement, edges = self._placement, np.zeros(self.sums.shape[:2])
        for axis, side in np.argwhere(self.reached):
            *planes, change, whole = self.sums[axis, side]
            if whole < math.inf and (change < 0.2 * planes[0] or planes[1] > 2.5 * planes[0]):
                # What lies beyond radiates as far as a radian of it does, unless it fades sooner.
                fading = math.log(planes[1] / planes[0]) / 2
                wave = max(placement.band[axis], fading, 1 / placement.grid.shape[axis])
                edges[axis, side] = min(planes) / wave / whole
        if edges.sum() > _ALARMING**2:
            warnings.warn(
                f"the source runs into an open face of axis {edges.max(axis=1).argmax()} and ends "
                f"there, and its edge adds a wave of about {min(math.sqrt(edges.sum()), 1):.0%}; "
                f"taper it or enlarge the grid. For a wave without edges use a plane wave, or "
                f"neumann faces at its sides",
                AccuracyWarning,
                stacklevel=4,
            )
