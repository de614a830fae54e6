"""Solves on all the unknowns, layers included: the operator, its inverse and their adjoints.

With W the axes' weights and B = W^-1 A^T W, which the core applies, A^T = W B W^-1.
With density the core's operator is the user's divided by it.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete.derivative import Derivative
from oftwave._discrete.loading import load_source
from oftwave._discrete.margins import continued, resize
from oftwave._discrete.workspace import Field, Workspace
from oftwave._engines.accelerated.iteration import run_together
from oftwave._engines.accelerated.run import Run
from oftwave._engines.interface import Outcome, Watcher
from oftwave._sources.bound import BoundSource

_WIDEST = 1e10  # scale of a field whose products with another stay within single precision


def _store(values: NDArray, space: Workspace, field: Field, scale: float | None) -> float:
    scale = scale or float(abs(values).max()) or 1.0
    view = space.view(field)
    view[0], view[1] = values.real / scale, values.imag / scale
    return scale


def _values(space: Workspace, field: Field, scale: float) -> NDArray:
    values = np.empty(space.shape, space.dtype if 1 / _WIDEST < scale < _WIDEST else complex)
    values.real, values.imag = space.view(field)
    values *= scale
    return values


def _finite(values: NDArray) -> NDArray:
    if not np.isfinite(values).all():
        raise ValueError("the vector holds NaN or infinite values")
    return values


class AcceleratedUnknowns:
    """The `Unknowns` of an engine on `space`, whose solves begin with `start`."""

    def __init__(self, space: Workspace, start: Callable[..., Run]) -> None:
        self._space, self._start, self.shape = space, start, space.shape
        self._widths = [axis.margins for axis in space.axes]

    def _weights(self) -> NDArray:
        return functools.reduce(np.multiply.outer, [axis.symmetriser for axis in self._space.axes])

    def _density(self) -> NDArray | float:
        medium = self._space.medium
        return continued(medium.density(medium.rows), self._widths) if medium.has_density else 1.0

    def apply(self, values: NDArray, adjoint: bool) -> NDArray:
        space, density, values = self._space, self._density(), _finite(values)
        given, out = space.domain.make_field(), space.domain.make_field()
        entering = values.conj() * density / self._weights() if adjoint else values
        scale = _store(entering, space, given, None)
        (space.transposed if adjoint else space.helmholtz).apply(out, given, None)
        product = _values(space, out, scale).astype(complex, copy=False)
        return (self._weights() * product).conj() if adjoint else product * density

    def solve(
        self, values: NDArray, adjoint: bool, watcher: Watcher, maxiter: int | None
    ) -> tuple[NDArray, Outcome]:
        density = self._density()
        right = values.conj() if adjoint else values / density
        ((found, outcome),) = self.solve_together([right], adjoint, [watcher], maxiter)
        result = found.astype(complex, copy=False)
        return result.conj() / density if adjoint else result, outcome

    def solve_together(
        self,
        rights: Sequence[BoundSource | NDArray],
        transposed: bool,
        watchers: Sequence[Watcher],
        maxiter: int | None,
    ) -> list[tuple[NDArray, Outcome]]:
        weights, runs = self._weights() if transposed else None, []
        for right, watcher in zip(rights, watchers, strict=True):
            if isinstance(right, BoundSource):
                load = functools.partial(load_source, right)
            else:
                load = functools.partial(
                    _store, _finite(right if weights is None else right / weights)
                )
            runs.append(self._start(load, watcher, transposed))
        outcomes = run_together([run.steps(None, maxiter) for run in runs])
        fields = [_values(run.space, run.v, run.scale) for run in runs]
        for field in fields if transposed else ():
            field *= weights
        return list(zip(fields, outcomes, strict=True))

    def derivative(self) -> Derivative:
        return Derivative(self._space)

    def embed(self, values: NDArray) -> NDArray:
        return resize(values, self._widths)

    def crop(self, values: NDArray) -> NDArray:
        return resize(values, [(-low, -high) for low, high in self._widths])

    def to_field(self, values: NDArray) -> NDArray:
        return self._space.close_ends(self.crop(values))

    def pull_back(self, values: NDArray) -> NDArray:
        return self.embed(self._space.close_ends_transposed(np.conj(values).astype(complex)).conj())
