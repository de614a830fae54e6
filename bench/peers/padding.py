"""Room for an absorbing layer around a case's grid."""

import numpy as np

from cases import Case


class Padding:
    """A larger grid of the given shape, with the case's grid in its middle."""

    def __init__(self, case: Case, shape: tuple[int, ...]) -> None:
        extra = np.subtract(shape, case.m.shape)
        self.cells = np.stack([extra // 2, extra - extra // 2], axis=1)
        self.interior = tuple(
            slice(low, low + n) for (low, _), n in zip(self.cells, case.m.shape, strict=True)
        )

    def medium(self, m: np.ndarray) -> np.ndarray:
        """The medium, continued by its edge values, in single precision."""
        return np.pad(m.astype(np.float32), self.cells, mode="edge")

    def source(self, g: np.ndarray) -> np.ndarray:
        """The source, continued by zeros, in single precision."""
        return np.pad(g.astype(np.complex64), self.cells)

    def depth(self, axis: int, nodes: np.ndarray) -> np.ndarray:
        """How far node positions lie in the layer: 0 on the case's grid, 1 at the outer nodes."""
        (low, high), inner = self.cells[axis], self.interior[axis]
        return np.maximum((inner.start - nodes) / low, (nodes - inner.stop + 1) / high).clip(0)
