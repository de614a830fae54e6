"""The result of a solve."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._far_field import direction_quadrature, far_field
from oftwave._grid import Grid, row_blocks
from oftwave._interpolation import Probe
from oftwave._medium import operand
from oftwave._ranks import Ranks
from oftwave._sources import BoundSource, Setting
from oftwave._stored_source import StoredSource
from oftwave.media import Medium

_EDGE_TOLERANCE = 1e-3  # of the medium's contrast, below which an open face counts as uniform


@dataclass(frozen=True)
class Origin:
    """The problem that a field solves, for what is derived from the field later."""

    setting: Setting
    medium: Medium
    source: BoundSource
    ranks: Ranks


class Solution:
    """A field, how well it solves its problem, and what follows from it.

    With ``comm=``, the arrays hold this rank's `rows` of the grid, and all ranks must call a
    method together.

    Attributes
    ----------
    field : ndarray
        v on the grid; the scattered field where the source is an incident wave.
    residual : float
        ``||g - A v|| / ||g||``, recomputed from the final field over all unknowns.
    steps : int
        ADI steps taken, all passes and cycle stages counted.
    converged : bool
        Whether the residual is within ``rtol``.
    history : ndarray
        One row (steps, residual) for each time that the residual was known.
    settings : dict
        What the solver was given and chose: method, precision, stencil, layers and so on.
    rows : slice
        The rows along axis 0 that the arrays hold: all of them, except under MPI.
    """

    def __init__(
        self,
        origin: Origin,
        field: NDArray,
        *,
        rows: slice,
        residual: float,
        steps: int,
        converged: bool,
        history: ArrayLike,
        settings: dict[str, Any],
        grid_error: float | Callable[[], float],
    ) -> None:
        self._origin, self._grid_error = origin, grid_error
        self.field, self.rows = field, rows
        self.residual, self.steps, self.converged = float(residual), int(steps), bool(converged)
        self.history = np.array(history, float).reshape(-1, 2)
        self.settings = settings

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        quality = "" if np.isnan(self.residual) else f" {state}, residual {self.residual:.2e} after"
        steps = f"{self.steps} steps of {self.settings['method']}"
        return f"<Solution on {self.grid.shape}:{quality} {steps}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Models hold functions, so medium and source go to another process as arrays."""
        origin = self._origin
        if origin.ranks.ranks > 1:
            raise TypeError("a solution that is split among ranks cannot be pickled; save it")
        g = np.zeros(self.grid.shape, complex)
        for rows, _ in self._blocks():
            block = origin.source.right_hand_side(rows, origin.medium.sample(self.grid, rows))
            g[rows] = 0 if block is None else block
        names = "rows", "residual", "steps", "converged", "history", "settings", "grid_error"
        source = StoredSource(origin.setting, g, self.incident, origin.source.background)
        summary = {name: getattr(self, name) for name in names}
        return _rebuild, (origin.setting, self.medium, source, self.field, summary)

    @property
    def grid(self) -> Grid:
        """The user's grid."""
        return self._origin.setting.grid

    @property
    def wavenumber(self) -> float:
        """The wavenumber where m is 1."""
        return self._origin.setting.wavenumber

    @property
    def grid_error(self) -> float:
        """An estimate, good to a factor of a few, of the relative L2 error that no smaller
        residual removes: from dispersion, the PML, and media or sources too rough for the grid."""
        if callable(self._grid_error):
            self._grid_error = self._grid_error()
        return self._grid_error

    @cached_property
    def incident(self) -> NDArray | None:
        """The incident wave, or None if the source has none."""
        out = None
        for rows, local in self._blocks():
            block = self._origin.source.incident(rows)
            if block is not None:
                out = np.zeros_like(self.field) if out is None else out
                out[local] = block
        return out

    @cached_property
    def total(self) -> NDArray:
        """The incident wave plus `field`; `field` itself if there is no incident wave."""
        out = self.field
        for rows, local in self._blocks():
            block = self._origin.source.incident(rows)
            if block is not None:
                out = out.copy() if out is self.field else out
                out[local] += block
        return out

    @cached_property
    def medium(self) -> NDArray:
        """m on the grid, as the solver used it."""
        return np.array(self._origin.medium.sample(self.grid, self.rows))

    def at(self, points: ArrayLike, *, total: bool = False) -> NDArray:
        """The field at `points`, which need not be nodes, by band-limited interpolation.

        Parameters
        ----------
        points : array_like, shape (n, ndim)
            Positions inside the grid.
        total : bool
            Add the incident wave.
        """
        origin = self._origin
        probe = Probe(origin.setting, points)
        values = origin.ranks.add(probe.gather(self.field, self.rows))
        incident = origin.source.incident_at(points) if total else None
        return values if incident is None else values + incident

    def far_field(self, directions: ArrayLike) -> NDArray:
        """The pattern f in ``field ~ f exp(i k r) / r**((ndim - 1) / 2)``, with r from the
        coordinates' origin and k the background's wavenumber.

        The medium must be the same all along the open faces.

        Parameters
        ----------
        directions : array_like
            Vectors, shape (n, ndim); in 2D also angles in radians from axis 0.
        """
        origin, background = self._origin, self._background

        def densities() -> Iterator[tuple[slice, NDArray]]:
            for rows, local in self._blocks():
                m = origin.medium.sample(self.grid, rows)
                density = (background - m) * self.field[local]
                g = origin.source.right_hand_side(rows, m)
                yield rows, density if g is None else density + g

        with origin.ranks.together():
            pattern = far_field(origin.setting, background, densities(), directions)
        return origin.ranks.add(pattern)

    def cross_section(self) -> float:
        """The integral of ``|far_field|**2`` over all open directions: the scattering
        cross-section, for an incident wave of amplitude 1."""
        directions, weights = direction_quadrature(self._origin.setting, self._background)
        return float(weights @ abs(self.far_field(directions)) ** 2)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        receivers: ArrayLike | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write an HDF5 result file; see `oftwave.io.save_solution`."""
        from oftwave.io import save_solution

        save_solution(self, path, receivers=receivers, overwrite=overwrite)

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` on the grid's coordinates that shares the arrays `field`, ``m``
        and, if there is an incident wave, `total`."""
        from oftwave._views import to_xarray

        return to_xarray(self)

    def plot(self, **options: Any) -> Any:
        """Draw the field and return the figure; see `oftwave.plot.field` for the options."""
        from oftwave.plot import field

        return field(self, **options)

    @cached_property
    def _background(self) -> complex:
        origin, edges, extremes = self._origin, [], []
        for rows, _ in self._blocks():
            m = origin.medium.sample(self.grid, rows)
            extremes += [m.real.min(), m.real.max()]
            for axis, faces in enumerate(origin.setting.faces):
                for side, at_end in enumerate([rows.start == 0, rows.stop == self.grid.shape[0]]):
                    if faces[side] in ("open", "robin") and (axis or at_end):
                        edges.append(np.ravel(m.take(-side, axis)))
        everyone = origin.ranks.gather((edges, extremes))
        values = np.concatenate([[], *(edge for part in everyone for edge in part[0])])
        if not len(values):
            raise ValueError("a closed box has no far field: open at least one face")
        background = complex(np.median(values.real), np.median(values.imag))
        contrast = np.ptp([value for part in everyone for value in part[1]])
        spread = abs(values - background).max()
        if spread > max(_EDGE_TOLERANCE * contrast, 1e-6 * abs(background)):
            raise ValueError(
                f"the far field needs a uniform medium on the open faces, but m varies there by "
                f"{spread:.3g}; enlarge the grid until it holds the whole scatterer"
            )
        return background

    def _blocks(self) -> Iterator[tuple[slice, slice]]:
        """Blocks of this rank's rows: their place in the grid, and in the arrays."""
        first = self.rows.start
        for rows in row_blocks(self.grid, first, self.rows.stop) if len(self.field) else ():
            yield rows, slice(rows.start - first, rows.stop - first)


def _rebuild(
    setting: Setting, m: NDArray, source: BoundSource, field: NDArray, summary: dict[str, Any]
) -> Solution:
    return Solution(Origin(setting, operand("m", m), source, Ranks()), field, **summary)
