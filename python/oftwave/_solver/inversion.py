"""Many sources and their receivers: the misfit to data with its gradient, and the Born operator."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._base.checks import as_array, vectors
from oftwave._base.progress import ProgressBar
from oftwave._solver.linearised import Linearised, Wavefield
from oftwave._sources.interpolation import Probe
from oftwave._sources.source import Source

PARAMETERS = ("m", "density")


class Shot(NamedTuple):
    """A source, its receivers with shape (n, ndim), and for a misfit their data and weights."""

    source: Any
    receivers: NDArray
    data: NDArray = np.zeros(0)
    weights: NDArray = np.zeros(0)


# Shots that share a Bloch vector, and a way to make what solves them.
Groups = list[tuple[Callable[[], Linearised], list[Shot]]]


def _parameters(by: Any) -> tuple[str, ...]:
    names = tuple(by) if isinstance(by, list | tuple) else (by,)
    is_known = all(isinstance(name, str) and name in PARAMETERS for name in names)
    if not names or not is_known or len(set(names)) < len(names):
        raise ValueError(f'by must be "m", "density" or a tuple of both, found {by!r}')
    return names


def _depth(values: Any) -> int:
    """How many indices lead to the first number in nested sequences, which may be ragged."""
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        return 1 + (_depth(values[0]) if len(values) else 1)
    return int(np.ndim(values))


def _for_each(name: str, values: Any, count: int) -> list[Any]:
    if not _depth(values) or len(values) != count:
        found = len(values) if _depth(values) else repr(values)
        raise ValueError(f"{name} must have an entry for each of {count} sources, found {found}")
    return list(values)


def shots_of(sources: Iterable[Any], receivers: Any, ndim: int) -> list[Shot]:
    if isinstance(sources, Source) or not isinstance(sources, Iterable):
        raise TypeError(f"sources must be a list of sources, found one {type(sources).__name__}")
    sources = list(sources)
    if not sources:
        raise ValueError("sources must hold at least one source")

    def checked(points: Any) -> NDArray:
        points = vectors("receivers", points, ndim)
        if points.ndim > 2:
            raise ValueError(
                f"a source's receivers must have shape (n, {ndim}), found {points.shape}"
            )
        return np.atleast_2d(points)

    if _depth(receivers) > 2:
        each = list(map(checked, _for_each("receivers", receivers, len(sources))))
    else:
        each = [checked(receivers)] * len(sources)
    return list(map(Shot, sources, each))


def _row(name: str, values: Any, count: int, kinds: str) -> NDArray:
    """One source's values, with NaN where they are masked."""
    is_masked = isinstance(values, np.ma.MaskedArray)
    row = as_array(name, values.data if is_masked else values)
    if row.dtype.kind not in kinds:
        kind = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must hold {kind}, found dtype {row.dtype}")
    if row.shape != (count,):
        raise ValueError(
            f"{name} must hold one value for each of a source's {count} receivers, found shape "
            f"{row.shape}"
        )
    return np.where(np.ma.getmaskarray(values), np.nan, row) if is_masked else row


def with_data(shots: Sequence[Shot], data: Any, weights: Any) -> list[Shot]:
    """Missing data get the weight 0."""
    weights = 1.0 if weights is None else weights
    each = _for_each("weights", weights, len(shots)) if _depth(weights) > 1 else None
    filled = []
    for index, (shot, values) in enumerate(
        zip(shots, _for_each("data", data, len(shots)), strict=True)
    ):
        count, given = len(shot.receivers), each[index] if each else weights
        row = _row("data", values, count, "iufc")
        given = np.resize(given, count) if np.size(given) == 1 else given
        weight = np.where(np.isnan(row), 0.0, _row("weights", given, count, "biuf"))
        if not ((weight >= 0) & (weight < math.inf)).all():
            raise ValueError(f"weights must be finite and not negative; see source {index}")
        if np.isinf(row[weight > 0]).any():
            raise ValueError(f"data must be finite, or NaN where missing; see source {index}")
        filled.append(shot._replace(data=np.where(weight > 0, row, 0), weights=weight))
    return filled


class _Receivers:
    """Reads fields on the unknowns. It keeps the last probe, which all sources may share."""

    def __init__(self, linearised: Linearised) -> None:
        self._linearised, self._box = linearised, linearised.derivative.box
        self._last: tuple[NDArray, Probe] | None = None

    def _probe(self, shot: Shot) -> Probe:
        if not self._last or not np.array_equal(self._last[0], shot.receivers):
            placement = self._linearised.route.placement
            probe = Probe(placement, shot.receivers, name="receivers", beyond=True)
            self._last = shot.receivers, probe
        return self._last[1]

    def read(self, shot: Shot, values: NDArray) -> NDArray:
        return self._probe(shot).gather(values, self._box)

    def total(self, shot: Shot, field: Wavefield) -> NDArray:
        incident = field.source.bound.incident_at(shot.receivers)
        return self.read(shot, field.values) + (0 if incident is None else incident)

    def pull(
        self, shots: Sequence[Shot], fields: Sequence[Wavefield], rows: Sequence[NDArray], sums: Any
    ) -> None:
        """Adds to `sums` what follows from these cotangents of the receivers' values."""
        pairs, linearised = zip(shots, rows, strict=True), self._linearised
        rights: Any = [self._probe(shot).scatter(row.conj(), self._box) for shot, row in pairs]
        for field, adjoint in zip(fields, linearised.invert(rights, True), strict=True):
            linearised.derivative.pull(field.source, field.values, adjoint, sums)


def _solved(linearised: Linearised, shots: list[Shot]) -> Iterator[tuple[Any, list[Wavefield]]]:
    """A batch at a time."""
    for index, batch in enumerate(linearised.batches(shots)):
        yield batch, linearised.wavefields([shot.source for shot in batch], index == 0)


def misfit_gradient(groups: Groups, by: Any, progress: bool | None) -> tuple[float, Any]:
    """As `Solver.survey_gradient` returns them."""
    names, count = _parameters(by), sum(len(shots) for _, shots in groups)
    misfit, done, by_density = 0.0, 0, "density" in names
    by_m: Any = 0
    density: Any = 0
    bar = ProgressBar(progress if count > 1 else False)
    try:
        for make, shots in groups:
            heard = [shot for shot in shots if shot.weights.any()]
            linearised = make() if count == 1 else make().expecting(max(len(heard), 1))
            receivers, sums = _Receivers(linearised), linearised.derivative.sums(by_density)
            for batch, fields in _solved(linearised, heard):
                rows = []
                for shot, field in zip(batch, fields, strict=True):
                    difference = receivers.total(shot, field) - shot.data
                    misfit += float(shot.weights @ abs(difference) ** 2) / 2
                    rows.append(shot.weights * difference)
                receivers.pull(batch, fields, rows, sums)
                done += len(batch)
                bar.update(done / count, field.steps, field.residual)
                del field, fields[:]  # before the next batch takes its memory
            gradient = linearised.gradient(sums)
            by_m, density = by_m + gradient.m, density + gradient.density if by_density else None
    finally:
        bar.close()
    found = {
        "m": by_m if linearised.route.problem.survey.loss else by_m.real.copy(),
        "density": density,
    }
    return misfit, found[by] if isinstance(by, str) else tuple(found[name] for name in names)


class Born:
    """From changes of the parameters `by`, one after the other, to those of the data. It keeps
    each source's field."""

    def __init__(self, groups: Groups, by: Any, shape: tuple[int, ...]) -> None:
        self._names, self._shape, self._groups = _parameters(by), shape, []
        for make, shots in groups:
            shots = [shot for shot in shots if len(shot.receivers)]
            linearised = make().expecting(max(len(shots), 1))
            linearised.derivative.sums("density" in self._names)  # which may refuse
            self._groups.append((linearised, list(_solved(linearised, shots))))
        self._sizes = [len(s.receivers) for _, shots in groups for s in shots if len(s.receivers)]

    def _parts(self, vector: NDArray) -> tuple[NDArray | None, NDArray | None]:
        parts = dict(zip(self._names, np.reshape(vector, (-1, *self._shape)), strict=True))
        return parts.get("m"), parts.get("density")

    def apply(self, vector: ArrayLike) -> NDArray:
        rows = [np.zeros(0, complex)]
        for linearised, batches in self._groups:
            derivative, receivers = linearised.derivative, _Receivers(linearised)
            change = derivative.prepared(*self._parts(np.asarray(vector)))
            for shots, fields in batches:
                rights = [derivative.push(one.source, one.values, change) for one in fields]
                rows += map(receivers.read, shots, linearised.invert(rights, False))
        return np.concatenate(rows)

    def apply_adjoint(self, vector: ArrayLike) -> NDArray:
        rows = iter(np.split(np.ravel(vector), np.cumsum(self._sizes)[:-1]))
        total = np.zeros((len(self._names), *self._shape), complex)
        for linearised, batches in self._groups:
            receivers = _Receivers(linearised)
            sums = linearised.derivative.sums("density" in self._names)
            for shots, fields in batches:
                receivers.pull(shots, fields, list(itertools.islice(rows, len(shots))), sums)
            found = dict(zip(PARAMETERS, linearised.derivative.finished(sums), strict=True))
            total += [found[name] for name in self._names]
        return total.conj().ravel()

    def operator(self) -> Any:
        from scipy.sparse.linalg import LinearOperator

        shape = sum(self._sizes), len(self._names) * math.prod(self._shape)
        return LinearOperator(shape, self.apply, self.apply_adjoint, dtype=complex)
