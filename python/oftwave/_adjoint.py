"""Solves on all the unknowns, layers included: the operator, its inverse and their adjoints.

With W the axes' weights and B = W^-1 A^T W, which the core applies, A^T = W B W^-1.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._accelerated_engine import AcceleratedEngine
from oftwave._monitor import Monitor
from oftwave._problem import Outcome
from oftwave._workspace import Field, Workspace


class Unknowns:
    """Arrays on the unknowns of one engine, which must have a single rank."""

    def __init__(self, engine: AcceleratedEngine) -> None:
        self._engine = engine

    def _weights(self) -> NDArray:
        return functools.reduce(np.multiply.outer, [axis.symmetriser for axis in self._engine.axes])

    def _store(self, space: Workspace, field: Field, values: NDArray, scale: float | None) -> float:
        scale = scale or float(abs(values).max()) or 1.0
        view = space.view(field)
        view[0], view[1] = values.real / scale, values.imag / scale
        return scale

    def values(self, outcome: Outcome) -> NDArray:
        view = outcome.space.view(outcome.values)
        return (view[0] + 1j * view[1]).astype(complex) * outcome.scale

    def _either_way(
        self, act: Callable[[NDArray, bool], Outcome], values: NDArray, adjoint: bool
    ) -> tuple[NDArray, Outcome]:
        if not np.isfinite(values).all():
            raise ValueError("the vector holds NaN or infinite values")
        weights = self._weights() if adjoint else 1
        outcome = act(values.conj() / weights if adjoint else values, adjoint)
        result = self.values(outcome)
        return (weights * result).conj() if adjoint else result, outcome

    def apply(self, values: NDArray, adjoint: bool) -> NDArray:
        """A values, or A^H values."""

        def act(vector: NDArray, transposed: bool) -> Outcome:
            space = self._engine.space
            given, out = space.domain.make_field(), space.domain.make_field()
            scale = self._store(space, given, vector, None)
            self._engine.operator(transposed).apply(out, given, None)
            return Outcome(space, out, scale, 0.0)

        return self._either_way(act, values, adjoint)[0]

    def solve(
        self, values: NDArray, adjoint: bool, monitor: Monitor, maxiter: int | None = None
    ) -> tuple[NDArray, Outcome]:
        """A^-1 values, or A^-H values, and how the solve went."""

        def act(vector: NDArray, transposed: bool) -> Outcome:
            def load(space: Workspace, field: Field, scale: float | None) -> float:
                return self._store(space, field, vector, scale)

            return self._engine.run(load, monitor, None, maxiter, transposed)

        return self._either_way(act, values, adjoint)

    def _widths(self) -> list[tuple[int, int]]:
        return [axis.margins for axis in self._engine.axes]

    def embed(self, values: NDArray) -> NDArray:
        """From the grid: zero in the layers, and eliminated end nodes dropped."""
        return _resize(values, self._widths())

    def crop(self, values: NDArray) -> NDArray:
        """The transpose of `embed`."""
        return _resize(values, [(-low, -high) for low, high in self._widths()])

    def fold(self, values: NDArray) -> NDArray:
        """The transpose of continuing a medium into the layers by its edge values."""
        values = values.copy()
        for axis, (low, high) in enumerate(self._widths()):
            along = np.moveaxis(values, axis, 0)
            if low > 0:
                along[low] += along[:low].sum(axis=0)
            if high > 0:
                along[-high - 1] += along[-high:].sum(axis=0)
        return self.crop(values)

    def linear_operator(self, act: Callable[[NDArray, bool], NDArray]) -> Any:
        from scipy.sparse.linalg import LinearOperator

        shape = self._engine.shape
        return LinearOperator(
            (int(np.prod(shape)),) * 2,
            matvec=lambda x: act(np.reshape(x, shape), False).ravel(),
            rmatvec=lambda x: act(np.reshape(x, shape), True).ravel(),
            dtype=complex,
        )


def _resize(values: NDArray, widths: list[tuple[int, int]]) -> NDArray:
    """Pad with zeros, or cut where a width is negative."""
    cuts = tuple(slice(max(-low, 0), min(high, 0) or None) for low, high in widths)
    return np.pad(values[cuts], np.maximum(widths, 0))
