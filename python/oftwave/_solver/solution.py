"""The solution that users get: its data, with what follows from it and the ways to show it."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oftwave._discrete.mode_error import mode_error
from oftwave._engines.interface import Discretisation, Outcome, Watcher
from oftwave._output import figures
from oftwave._output.dataset import to_xarray
from oftwave._output.writer import save_solution
from oftwave._result import power
from oftwave._result.data import Origin, SolutionData
from oftwave._result.focus import Focus, focus
from oftwave._result.grid_error import GridError
from oftwave._result.orders import Orders, orders
from oftwave._result.transmission_loss import decibels_below, reference_amplitude
from oftwave._sources.bound import BoundSource


class Solution(SolutionData):
    """A field, how well it solves its problem, and what follows from it.

    With ``comm=``, the arrays hold this rank's `rows` of the grid, and all ranks must call a
    method together.

    Attributes
    ----------
    field : ndarray
        v on the grid; the scattered field where the source is an incident wave.
    residual : float
        ``||g - A v|| / ||g||``, recomputed from the final field over all unknowns. After
        cropping they are those of the box ``settings["crop"]``, which holds all of g, and its PML.
    steps : int
        ADI steps taken, all passes and cycle stages counted; direct iterations; one-way sweeps.
    converged : bool
        Whether the residual, or a power's estimated error, was measured and is within ``rtol``.
    history : ndarray
        One row (steps, residual) for each time that the residual was known.
    settings : dict
        What the solver was given and chose: method, precision, stencil, layers and so on.
    rows : slice
        The rows along axis 0 that the arrays hold: all of them, except under MPI.
    """

    _spread = 0.0  # the part of `grid_error` that a finer grid would remove from the whole field

    def flux(
        self, axis: int, position: ArrayLike, *, bounds: ArrayLike | None = None, total: bool = True
    ) -> Any:
        """The power that crosses a plane towards larger coordinates: the integral of `intensity`.

        The plane ends at the grid's bounds, or spans one period. On an axisymmetric grid it is a
        disc, or for `axis` 1 a cylinder.

        Parameters
        ----------
        axis : int
            The plane's normal.
        position : float or array_like
            The plane's coordinate, which need not be a node's. An array gives an array of powers.
        bounds : sequence of (low, high), optional
            Take only the part of the plane within this box. The pair of `axis` is ignored.
        total : bool
            Include the incident wave, if there is one.
        """
        return power.flux(self, axis, position, bounds, total)

    def intensity(self, *, total: bool = True) -> NDArray:
        """``Im(conj(v) grad v) / (wavenumber density)`` at the nodes, shape (ndim, *shape).

        It is ``sqrt(m) / density`` for a plane wave of amplitude 1. With `total`, v includes the
        incident wave.
        """
        return power.intensity(self, total)

    def absorption(self) -> NDArray:
        """The power lost per volume at the nodes, ``wavenumber Im(m / density) |total|**2``.

        It overshoots at the edge of a lossy body as `medium` does, even to below zero, which is
        what makes its sum accurate.
        """
        return power.absorption(self)

    def absorbed(self, bounds: ArrayLike | None = None) -> float:
        """The integral of `absorption` over the grid, or over the part of it within `bounds`: a
        (low, high) pair for each axis. On an axisymmetric grid it is over the 3D body."""
        return power.absorbed(self, bounds)

    def orders(self) -> Orders:
        """How the power of an incident wave is shared among diffraction orders.

        One axis must be open, or end in a wall behind the structure, and all others periodic.

        Returns
        -------
        Orders
            Its ``reflected`` and ``transmitted`` are {order: share of the incident power}, and
            ``absorbed`` is the rest. Order j has the transverse wavenumber ``q + 2 pi j / period``;
            it is an integer in 2D, a pair in 3D, and 0 in 1D. A lossy substrate counts what enters
            it as transmitted. ``incident`` is the power that falls on one period.
        """
        return orders(self)

    def focus(self, within: ArrayLike | None = None) -> Focus:
        """The peak of ``abs(total)``, found between the nodes, and the size of its spot.

        Parameters
        ----------
        within : array_like, optional
            Where to look: a (low, high) pair for each axis, or truth values on the whole grid,
            such as the mask of the brain behind a skull.

        Returns
        -------
        Focus
            With the peak's ``amplitude`` and ``position``, and the spot's ``size``: its full width
            at half the amplitude (-6 dB) along each axis, or NaN where it runs off the grid.
        """
        return focus(self, within)

    def transmission_loss(
        self,
        points: ArrayLike | None = None,
        *,
        metre: float | None = None,
        reference: float | None = None,
    ) -> NDArray:
        """In decibels below the free field of the `PointSource` at 1 m.

        Parameters
        ----------
        points : array_like, shape (n, ndim), optional
            By default the nodes.
        metre : float, optional
            The length of a metre in the grid's unit. By default the unit is that which a result of
            ``oftwave solve`` names, or else the metre.
        reference : float, optional
            The amplitude that is 0 dB, in place of the above; other sources need it.
        """
        level = reference_amplitude(self, metre, reference)
        return decibels_below(level, self.total if points is None else self.at(points, total=True))

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        receivers: ArrayLike | None = None,
        overwrite: bool = False,
        solver_grid: bool = True,
    ) -> None:
        """Write an HDF5 result file; see `oftwave.io.save_solution`."""
        save_solution(self, path, receivers=receivers, overwrite=overwrite, solver_grid=solver_grid)

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` on the grid's coordinates that shares the arrays `field`, ``m``
        and, if there is an incident wave, `total`."""
        return to_xarray(self)

    def plot(self, **options: Any) -> Any:
        """Draw the field and return the figure; see `oftwave.plot.field` for the options."""
        return figures.field(self, **options)


def make_solution(
    scheme: Discretisation,
    source: BoundSource,
    outcome: Outcome,
    watcher: Watcher,
    judges_grid: bool = True,
) -> Solution:
    problem = scheme.problem
    rows, dtype = outcome.medium.rows, np.dtype(outcome.settings["dtype"])
    guided = mode_error(problem, scheme.axes, scheme.guides, outcome.field, rows, dtype)
    if guided:
        scheme = replace(scheme, layer_error=math.hypot(scheme.layer_error, guided))
    grid_error = GridError(scheme, source, outcome)
    measured = outcome.settings.get("estimated_error", outcome.residual)
    settings = {
        "rtol": problem.rtol,
        "boundary": [list(pair) for pair in problem.faces],
        "points_per_wavelength": problem.points_per_wavelength,
        "ranks": problem.ranks.ranks,
        "crop": False,
    }
    solution = Solution(
        Origin(scheme.placement, outcome.medium, source, problem.ranks),
        outcome.field,
        rows=outcome.medium.rows,
        residual=outcome.residual,
        steps=watcher.steps,
        converged=outcome.failure is None and measured <= problem.rtol,
        history=watcher.history,
        settings={**outcome.settings, **settings},
        # Ranks must compute it together, so they cannot wait for one of them to ask.
        grid_error=grid_error() if problem.ranks.ranks > 1 else grid_error,
    )
    solution._rim = outcome.rim
    if any(len(axis.weights) > 1 for axis in scheme.axes):
        pairs = zip(scheme.axes, problem.kh, strict=True)
        solution._stencils = [axis.weights * kh**2 for axis, kh in pairs]
    if judges_grid and not outcome.failure:
        solution._spread = grid_error.spread
    return solution
