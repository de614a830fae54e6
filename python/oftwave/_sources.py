"""Sources as users describe them, and as right-hand sides on one discretised problem."""

import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._arrays import Reader, array_reader, compact, function_reader, require_all
from oftwave._checks import is_number, number, positive, require_ndim, unit_vectors, vector, vectors
from oftwave._errors import AccuracyWarning
from oftwave._grid import Grid, block_coordinates
from oftwave._interpolation import Probe
from oftwave._setting import Setting as Setting
from oftwave._waves import Vector, Wave, gaussian_beam, plane_wave


class BoundSource:
    """A source on one setting. `background` is the m in which its incident wave travels."""

    background: complex | None = None

    def right_hand_side(self, rows: slice, m: NDArray) -> NDArray | None:
        """g on `rows`, where the medium is `m`; None if it is zero there."""
        raise NotImplementedError

    def incident(self, rows: slice) -> NDArray | None:
        """The incident wave on `rows`, if there is one."""
        return None

    def incident_at(self, points: ArrayLike) -> NDArray | None:
        """The incident wave at `points`, shape (..., ndim), if there is one."""
        return None


class Source:
    """The base of all sources. They add and subtract, also with arrays, and scale by numbers."""

    __array_ufunc__ = None  # so that `array + source` comes to __radd__

    def bind(self, setting: Setting) -> BoundSource:
        """Check this source against a discretised problem and prepare it; solvers call this."""
        raise NotImplementedError

    def _terms(self) -> list[tuple[complex, "Source"]]:
        return [(1.0, self)]

    def __add__(self, other: Any) -> "Source":
        if is_number(other) and other == 0:  # where the built-in sum starts
            return self
        return _Sum(self._terms() + _wrapped(other)._terms())

    def __mul__(self, factor: complex) -> "Source":
        factor = number("a source's factor", factor)
        return _Sum([(factor * weight, source) for weight, source in self._terms()])

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "Source":
        return self * (1 / number("a source's divisor", divisor))

    def __neg__(self) -> "Source":
        return self * -1

    def __sub__(self, other: Any) -> "Source":
        return self + -_wrapped(other)

    def __rsub__(self, other: Any) -> "Source":
        return -self + other


def _checksum(values: NDArray) -> int:
    """Cheap beside a step of the solver, and sensitive to where values stand."""
    words = np.ascontiguousarray(values).reshape(-1).view(np.uint32)
    return int(np.einsum("i,i", words, np.arange(1, 2 * len(words), 2, dtype=np.uint32)))


class _BoundValues(BoundSource):
    def __init__(self, grid: Grid, read: Reader) -> None:
        self._grid, self._read = grid, read
        read(grid, slice(0, 1))  # a wrong shape shows at once
        self._checksums: dict[tuple[int, int], int] = {}

    def right_hand_side(self, rows: slice, m: NDArray) -> NDArray | None:
        block = self._read(self._grid, rows)
        values = compact(block)
        # A solution reads its source again for a far field, when the array may have been reused.
        is_new, checksum = (rows.start, rows.stop) not in self._checksums, _checksum(values)
        if self._checksums.setdefault((rows.start, rows.stop), checksum) != checksum:
            raise ValueError("the source's values have changed since the solve; pass it a copy")
        if not checksum and not values.any():
            return None
        if is_new:
            require_all(np.isfinite(values), values, rows, "source must be finite")
        return block


class _Values(Source):
    def __init__(self, read: Reader) -> None:
        self._read = read

    def bind(self, setting: Setting) -> BoundSource:
        return _BoundValues(setting.grid, self._read)


class FunctionSource(_Values):
    """The right-hand side g as a function of the coordinates, sampled at the nodes.

    Parameters
    ----------
    function : callable
        Called with one array for each coordinate, as for `oftwave.media.Function`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function_reader(function))


class _BoundPoints(BoundSource):
    def __init__(self, setting: Setting, positions: list[Vector], amplitudes: ArrayLike) -> None:
        grid = setting.grid
        for position in positions:
            require_ndim("position", position, grid.ndim)
        self._probe = Probe(setting, positions, name="position", density=True)
        self._values = -np.asarray(amplitudes) / setting.wavenumber**2
        for axis, along in enumerate(np.transpose(positions)):
            for wall in setting.walls(axis):
                depth = ((along - wall.position) * wall.inward).min()
                if wall.sign < 0 and depth < 1e-9 * grid.spacing[axis]:
                    warnings.warn(
                        f"a point source on the dirichlet face of axis {axis} is cancelled by its "
                        f"image and radiates nothing; move it into the grid",
                        AccuracyWarning,
                        stacklevel=2,
                    )

    def right_hand_side(self, rows: slice, m: NDArray) -> NDArray | None:
        return self._probe.scatter(self._values, rows)


class PointSource(Source):
    """``(Laplacian + wavenumber**2 m) v = -amplitude * delta``: v is the Green function.

    Parameters
    ----------
    position : sequence of float
        Anywhere inside the grid or on its faces; it need not be a node.
    amplitude : number
    """

    def __init__(self, position: ArrayLike, *, amplitude: complex = 1.0) -> None:
        self.position = vector("position", position)
        self.amplitude = number("amplitude", amplitude)

    def bind(self, setting: Setting) -> BoundSource:
        return _BoundPoints(setting, [self.position], [self.amplitude])


class _BoundWave(BoundSource):
    background: complex

    def __init__(self, grid: Grid, background: complex, wave: Wave) -> None:
        self._grid, self.background, self._wave = grid, background, wave

    def _evaluate(self, coordinates: Any) -> NDArray:
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._wave(coordinates)
        if self.background.imag and not np.isfinite(values).all():
            raise ValueError(
                f"the incident wave overflows: in the lossy background {self.background} it grows "
                f"too much upstream of where it has its amplitude (the origin, or a beam's focus)"
            )
        return values

    def right_hand_side(self, rows: slice, m: NDArray) -> NDArray | None:
        contrast = self.background - compact(m)
        if not contrast.any():
            return None
        values = self.incident(rows)
        values *= contrast
        return values

    def incident(self, rows: slice) -> NDArray:
        return self._evaluate(block_coordinates(self._grid, rows))

    def incident_at(self, points: ArrayLike) -> NDArray:
        return self._evaluate(np.moveaxis(vectors("points", points, self._grid.ndim), -1, 0))


class _IncidentWave(Source):
    def __init__(self, direction: ArrayLike, amplitude: complex, background: complex) -> None:
        unit = unit_vectors("direction", np.array(vector("direction", direction)))
        self.direction: Vector = tuple(unit.tolist())
        self.amplitude = number("amplitude", amplitude)
        self.background = number("background", background)
        if self.background.real <= 0 or self.background.imag < 0:
            raise ValueError(f"background must have Re > 0 and Im >= 0, found {background}")

    def _wave(self, setting: Setting) -> Wave:
        raise NotImplementedError

    def bind(self, setting: Setting) -> BoundSource:
        require_ndim("direction", self.direction, setting.grid.ndim)
        return _BoundWave(setting.grid, self.background, self._wave(setting))


class PlaneWave(_IncidentWave):
    """The incident wave ``amplitude * exp(i wavenumber sqrt(background) direction . x)``.

    The solution's field is the scattered field, for ``g = -(m - background) v_incident``. Over a
    Dirichlet or Neumann face, the incident wave includes its reflection.

    Parameters
    ----------
    direction : sequence of float
        Where the wave travels to; its length does not matter.
    amplitude : number
        The wave's value at the coordinates' origin.
    background : number
        m around the scatterers, and so on the open faces.
    """

    def __init__(
        self, direction: ArrayLike, *, amplitude: complex = 1.0, background: complex = 1.0
    ) -> None:
        super().__init__(direction, amplitude, background)

    def _wave(self, setting: Setting) -> Wave:
        return plane_wave(setting, self.direction, self.amplitude, self.background)


class GaussianBeam(_IncidentWave):
    """An incident Gaussian beam in 2D or 3D, which solves the Helmholtz equation exactly.

    It acts like `PlaneWave` in all other ways.

    Parameters
    ----------
    focus : sequence of float
        The middle of the waist, which may lie outside the grid.
    direction : sequence of float
        Where the beam travels to; its length does not matter.
    waist : float
        The radius at which the amplitude at the focus has fallen by 1/e. A waist under about a
        wavelength comes out wider, as diffraction demands.
    amplitude : number
        The beam's value at the focus.
    background : number
        m around the scatterers, and so on the open faces.
    """

    def __init__(
        self,
        focus: ArrayLike,
        direction: ArrayLike,
        waist: float,
        *,
        amplitude: complex = 1.0,
        background: complex = 1.0,
    ) -> None:
        super().__init__(direction, amplitude, background)
        self.focus, self.waist = vector("focus", focus), positive("waist", waist)
        if len(self.focus) != len(self.direction) or len(self.focus) == 1:
            raise ValueError(
                f"focus and direction must both have 2 or both have 3 coordinates, "
                f"found {self.focus} and {self.direction}"
            )

    def _wave(self, setting: Setting) -> Wave:
        geometry = self.focus, self.direction, self.waist
        return gaussian_beam(setting, *geometry, self.amplitude, self.background)


class _BoundSum(BoundSource):
    def __init__(self, terms: list[tuple[complex, BoundSource]]) -> None:
        self._weights, self._parts = zip(*terms, strict=True)
        backgrounds = {part.background for part in self._parts} - {None}
        if len(backgrounds) > 1:
            raise ValueError(
                f"incident waves in a sum must share a background, found {backgrounds}"
            )
        self.background = backgrounds.pop() if backgrounds else None

    def _add(self, blocks: Iterable[NDArray | None]) -> NDArray | None:
        pairs = zip(self._weights, blocks, strict=True)
        terms = (
            np.multiply(block, weight, dtype=complex)
            for weight, block in pairs
            if block is not None
        )
        first = next(terms, None)
        return None if first is None else functools.reduce(np.add, terms, first)

    def right_hand_side(self, rows: slice, m: NDArray) -> NDArray | None:
        return self._add(part.right_hand_side(rows, m) for part in self._parts)

    def incident(self, rows: slice) -> NDArray | None:
        return self._add(part.incident(rows) for part in self._parts)

    def incident_at(self, points: ArrayLike) -> NDArray | None:
        return self._add(part.incident_at(points) for part in self._parts)


class _Sum(Source):
    def __init__(self, terms: list[tuple[complex, Source]]) -> None:
        self._weighted = terms

    def _terms(self) -> list[tuple[complex, Source]]:
        return self._weighted

    def bind(self, setting: Setting) -> BoundSource:
        terms, positions, amplitudes = [], [], []
        for weight, source in self._weighted:
            if type(source) is PointSource:  # all of them share one probe
                positions.append(source.position)
                amplitudes.append(weight * source.amplitude)
            else:
                terms.append((weight, source.bind(setting)))
        if positions:
            terms.append((1.0, _BoundPoints(setting, positions, amplitudes)))
        return _BoundSum(terms)


def _wrapped(source: Any) -> Source:
    if isinstance(source, Source):
        return source
    if callable(source):
        raise TypeError(
            f"source must be an array or a Source, found {source!r}; "
            f"wrap a function of the coordinates in oftwave.FunctionSource"
        )
    if isinstance(source, list | tuple) and any(isinstance(item, Source) for item in source):
        raise TypeError(
            "source must be one array or Source, found a list of sources; add them with sum(), "
            "or solve for each with Solver.solve_many"
        )
    return _Values(array_reader("source", source))


def as_source(source: Any, grid: Grid) -> Source:
    """`source` as a Source, with an array's shape checked against the grid at once."""
    wrapped = _wrapped(source)
    if isinstance(wrapped, _Values) and wrapped is not source:
        wrapped._read(grid, slice(0, 1))
    return wrapped
