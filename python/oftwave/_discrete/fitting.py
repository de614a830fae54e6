"""The stencils and layers that a problem needs for its tolerance."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oftwave._base import _core
from oftwave._discrete.absorber import NO_LAYER, Layer, design_graded_layer, design_layer
from oftwave._discrete.axes import AxisOperator, fitted_axis, periodic_axis, three_point_axis
from oftwave._discrete.guides import Guide, find_guides, interface_shift, pin_orders, sensitivities
from oftwave._discrete.radial import radial_axis
from oftwave._discrete.stencil import Pins, Reals, design_stagger, design_stencil, squared
from oftwave._problem.faces import PERIODIC
from oftwave._problem.problem import Problem

# The field may err by 10 rtol. Dispersion gets this much of it, layers 1 and the iteration 3.
_DISPERSION_SHARE = 5
_FINEST_TOLERANCE = 1e-11
_FINE = 0.01  # radians per cell
_FINEST_SQUARE = 1e-13  # rounding leaves no finer error in a mode's q^2 / k^2


class Fit(NamedTuple):
    """The operator along each axis, the layers' expected reflection, and the open faces at which
    the waves are not those of free space."""

    axes: list[AxisOperator]
    layer_error: float
    guides: tuple[Guide, ...]


class _Stencil(NamedTuple):
    """Second-derivative weights, and with density the first difference whose square they are."""

    weights: Reals
    stagger: Reals | None


def _path(problem: Problem, axis: int, sensitivity: float, tolerance: float) -> float:
    """The cells over which the stencil's phase errors add up. Where they move a cut-off or a
    resonance, they do as much harm as over a far longer path."""
    sensitivity = min(sensitivity, tolerance / _FINEST_SQUARE)
    cells = 2 * sensitivity * problem.waves(axis)[-1] / problem.kh[axis] ** 2
    return max(problem.path(axis), cells)


def _widened(
    design: Callable[[int | None], _Stencil],
    problem: Problem,
    axis: int,
    guides: tuple[Guide, ...],
    tolerance: float,
) -> _Stencil:
    """The stencil that `design` chooses, or a wider one where that serves a guide's slowest mode
    better: a medium that varies gives the mode finer detail than any wave has."""
    # A shift below that of rounding or of the interfaces does not count.
    slowest = [
        (guide, mode, _FINEST_SQUARE + interface_shift(problem, guide, mode) / 4)
        for guide in guides
        for mode in guide.modes[:1]
        if guide.is_slow(mode)
    ]

    if not slowest:
        return design(None)

    def error(stencil: _Stencil) -> float:
        asked = axis, stencil.weights, problem.kh[axis]
        errors = (g.sensitivity * (g.shift(mode, *asked) - least) for g, mode, least in slowest)
        return max([0, *errors])

    stencils, allowed = [design(None)], _DISPERSION_SHARE * tolerance
    for radius in range(len(stencils[0].weights) + 2, _core.max_radius + 1, 2):
        if error(stencils[-1]) > allowed:
            stencils.append(design(radius))
    allowed = max(allowed, 2 * min(map(error, stencils)))
    return next(stencil for stencil in stencils if error(stencil) <= allowed)


def fit_axes(problem: Problem, radius: int | None, cells: int | None) -> Fit:
    """The stencils' `radius` and the layers' `cells` are chosen where they are None."""
    grid = problem.grid
    # A banded solve is cheap, so 1D gets more than it asks for.
    tolerance = max(min(problem.aim, 1e-7 if grid.ndim == 1 else 1e-2), _FINEST_TOLERANCE)
    found, has_density = find_guides(problem), problem.survey.density is not None
    guides = tuple(found.values())

    # Axes and faces that are alike share one design.
    @functools.cache
    def stencil(waves: tuple[float, ...], path: float, pins: Pins, radius: int | None) -> _Stencil:
        asked = np.array(waves), path, _DISPERSION_SHARE * tolerance, radius, pins
        if not has_density:
            return _Stencil(design_stencil(*asked), None)
        stagger = design_stagger(*asked)
        return _Stencil(squared(stagger), stagger)

    @functools.cache
    def layer(
        weights: tuple[float, ...],
        waves: tuple[float, float],
        length: float,
        slowest: float | None,
        matched: complex | None,
    ) -> Layer:
        if slowest:
            parts = slowest, length, tolerance, cells, matched
            return design_graded_layer(np.array(weights), waves, *parts, PERIODIC in problem.faces)
        return design_layer(np.array(weights), waves, max(length, 10 / waves[0]), tolerance, cells)

    axes, error = [], 0.0
    for axis, (nodes, kh, faces) in enumerate(
        zip(grid.shape, problem.kh, problem.faces, strict=True)
    ):
        if radius == 1 and not {"open", "periodic", "axis"} & set(faces) and not has_density:
            axes.append(three_point_axis(axis, nodes, kh, faces))
            continue
        waves = problem.waves(axis)
        waves = np.full_like(waves, waves[-1]) if problem.is_steady else waves
        pins, eased = pin_orders(problem, guides, axis)
        magnified = sensitivities(problem, eased)[axis]
        path = _path(problem, axis, magnified, tolerance)
        design = functools.partial(stencil, tuple(waves), path, tuple(kh * pin for pin in pins))
        weights, stagger = (
            design(radius) if radius else _widened(design, problem, axis, guides, tolerance)
        )
        if faces == PERIODIC:
            axes.append(periodic_axis(nodes, kh, problem.phases[axis], weights, waves[-1], stagger))
            continue
        length = problem.length / grid.spacing[axis] if grid.ndim > 1 else 0
        layers = [NO_LAYER] * 2
        for side, face in enumerate(faces):
            if face == "open":
                at_face = tuple(problem.waves(axis, problem.survey.faces[axis, side]))
                guide = found.get((axis, side))
                slowest = guide.slowest * kh if guide else None
                matched = guide.matched * kh if guide and guide.matched else None
                designed = layer(tuple(weights), at_face, length, slowest, matched)
                # A stretch within reach of a varying density leaves a small false m there, and in a
                # box far below a wavelength that is large beside the true one.
                if stagger is not None and waves[-1] < _FINE and not cells:
                    clear = np.ones(len(weights) // 2)
                    designed = replace(designed, stretch=np.append(clear, designed.stretch))
                layers[side] = designed
                error = max(error, designed.error)
        if faces[0] == "axis":
            # An error at the wall moves the modes as one of the stencil does, and a Robin face's
            # whole effect is of the size of kh.
            at_wall = max(tolerance * min(kh, 1) / max(magnified, 1), _FINEST_SQUARE)
            parts = weights, layers[1].stretch, waves[-1], at_wall, stagger
            axes.append(radial_axis(nodes, kh, faces[1], *parts))
            continue
        axes.append(
            fitted_axis(axis, nodes, kh, faces, weights, layers, waves[-1], tolerance, stagger)
        )
    return Fit(axes, error, guides)
