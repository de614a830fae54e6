"""The default method's options, and the choices that it makes where they are left open."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oftwave import _core
from oftwave._absorber import Layer, design_layer
from oftwave._axes import AxisOperator, fitted_axis, three_point_axis
from oftwave._checks import count
from oftwave._problem import Problem
from oftwave._stencil import design_stencil
from oftwave._workspace import Field, Workspace

Cycle = tuple[tuple[complex, complex], ...]

KRYLOV_METHODS = ("march", "orthomin", "bicgstab")

# The field may err by 10 rtol. Dispersion gets this much of it, layers 1 and the iteration 3.
_DISPERSION_SHARE = 5
_FINEST_TOLERANCE = 1e-11
# A medium is weak if it departs from its median by at most this, and most of it by this.
_WEAK_PEAK, _WEAK_SPREAD = 0.12, 0.08
_PULL = {2: 0.4, 3: 0.55}  # by dimension; more gains little, and slows the scattered waves
_SAMPLED_POINTS = 30_000


@dataclass(frozen=True, kw_only=True)
class Accelerated:
    """The default method: complex pseudo-time steps on a high-order operator with a PML.

    Every option left as None is chosen from the problem and ``rtol``; `Solution.settings` tells
    what was used.

    Parameters
    ----------
    radius : int, optional
        The stencil's reach in cells, 1 to 16. Radius 1 is the paper's second-order difference:
        with ``boundary="robin"`` it gives the system that `TwoPass` converges to.
    layer : int, optional
        Cells of PML outside each open face.
    cycle : sequence of (step, weight), optional
        The complex pseudo-time steps of one cycle, in the upper half plane, and their weights.
    krylov : {"march", "orthomin", "bicgstab"}, optional
        How the cycles are combined. "march" keeps their own weights: the cheapest step, but it
        may stall. By default it starts on large, coarsely sampled problems and hands over when it
        slows down; BiCGSTAB does the rest.
    history : int, optional
        Use Orthomin with this many kept directions, each two fields; 2 for ``krylov="orthomin"``.
    low_memory : bool
        Use at most four fields. Strong resonators may then fail to converge.
    """

    radius: int | None = None
    layer: int | None = None
    cycle: Sequence[tuple[complex, complex]] | None = None
    krylov: str | None = None
    history: int | None = None
    low_memory: bool = False

    def __post_init__(self) -> None:
        for name, least in (("radius", 1), ("layer", 2), ("history", 0)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, count(name, getattr(self, name), least))
        if self.radius and self.radius > _core.max_radius:
            raise ValueError(f"radius must be at most {_core.max_radius}, found {self.radius}")
        if self.krylov not in (None, *KRYLOV_METHODS):
            raise ValueError(f"krylov must be one of {KRYLOV_METHODS}, found {self.krylov!r}")
        if self.low_memory and (self.krylov == "bicgstab" or self.history):
            raise ValueError("low_memory allows neither krylov='bicgstab' nor a history above 0")
        if self.cycle is not None:
            object.__setattr__(self, "cycle", _checked_cycle(self.cycle))


def _checked_cycle(cycle: Any) -> Cycle:
    try:
        pairs = tuple((complex(step + 0), complex(weight + 0)) for step, weight in cycle)
    except (TypeError, ValueError) as error:
        raise TypeError(f"cycle must hold (step, weight) pairs, found {cycle!r}") from error
    if not pairs or not np.isfinite(pairs).all() or any(p.imag <= 0 or not w for p, w in pairs):
        raise ValueError(
            f"cycle needs finite steps with a positive imaginary part and non-zero weights, "
            f"found {cycle!r}"
        )
    return pairs


def choose_axes(problem: Problem, method: Accelerated) -> tuple[list[AxisOperator], float]:
    """The operator along each axis, and the layers' expected reflection."""
    grid = problem.grid
    # A banded solve is cheap, so 1D gets more than it asks for.
    tolerance = max(min(problem.rtol, 1e-7 if grid.ndim == 1 else 1e-2), _FINEST_TOLERANCE)
    axes, stencils, layers = [], {}, {}
    for axis, (nodes, kh, faces) in enumerate(
        zip(grid.shape, problem.kh, problem.faces, strict=True)
    ):
        if method.radius == 1 and "open" not in faces:
            axes.append(three_point_axis(axis, nodes, kh, faces))
            continue
        waves = problem.waves(axis)
        if kh not in stencils:
            stencils[kh] = design_stencil(
                waves, problem.path(axis), _DISPERSION_SHARE * tolerance, method.radius
            )
        weights, stretches = stencils[kh], []
        for face, moduli in zip(faces, problem.survey.faces[axis], strict=True):
            layer = Layer(np.empty(0, complex), 0)
            if face == "open":
                low, high = problem.waves(axis, moduli)
                length = problem.length / grid.spacing[axis] if grid.ndim > 1 else 0
                if (kh, low, high) not in layers:
                    layers[kh, low, high] = design_layer(
                        weights, (low, high), max(length, 10 / low), tolerance, method.layer
                    )
                layer = layers[kh, low, high]
            stretches.append(layer.stretch)
        pair = stretches[0], stretches[1]
        axes.append(fitted_axis(axis, nodes, kh, faces, weights, pair, waves[-1], tolerance))
    return axes, max((layer.error for layer in layers.values()), default=0.0)


def stiffness(problem: Problem) -> float:
    """Roughly the largest eigenvalue of -Laplacian / (k^2 m) along one axis."""
    return 6 / (min(problem.kh) ** 2 * problem.survey.least)


def is_very_stiff(problem: Problem) -> bool:
    """Over 80 points per longest wavelength in 3D, where sweeps that do not commute at jumps in m
    can stall the iteration."""
    return problem.grid.ndim == 3 and stiffness(problem) > 1000


def choose_dtype(problem: Problem) -> np.dtype:
    """Single precision unless its rounding is sure to exceed rtol. It may yet prove too little,
    if the field is far larger than the source; the solver then changes to double."""
    largest = problem.survey.greatest + max(sum(2 / kh**2 for kh in problem.kh), 1)
    # Rounded coefficients shift m, and that adds up to a phase error across the box.
    radians = problem.wavenumber * problem.length / math.sqrt(problem.survey.least)
    floor = np.finfo(np.float32).eps * largest * max(40, radians / 8)
    is_single = problem.grid.ndim > 1 and problem.rtol >= floor
    return problem.dtype or np.dtype(np.complex64 if is_single else np.complex128)


def _stage(length: float, angle: float, gain: float, turn: float = 0) -> tuple[complex, complex]:
    step = cmath.rect(length, math.radians(angle))
    return step, step * cmath.rect(gain, math.radians(turn))


def choose_cycle(problem: Problem, purpose: str) -> Cycle:
    """Long steps that move the waves, then ever shorter ones that damp what the grid resolves
    beyond them.

    The march's steps maximise the rate at which the slowest Fourier mode leaves the box or
    decays. BiCGSTAB's were found by trial. Orthomin's damp every mode, which it needs.
    """
    limit, stiffest = 40.0, stiffness(problem)
    if problem.grid.ndim == 3:
        cycle, limit = [_stage(1.46, 90, 1.46, 12), _stage(0.53, 57, 1.75)], 10
        if purpose == "orthomin" or (purpose == "bicgstab" and is_very_stiff(problem)):
            cycle = [_stage(0.8, 70, 1)]
    elif purpose == "march":
        cycle, limit = [_stage(1.6, 85, 1.6)], 60
    elif purpose == "orthomin":
        cycle = [_stage(1.5, 80, 1)]
    else:
        cycle = [_stage(2.2, 80, 1.2)] if 1.5 * stiffest <= limit else [_stage(2, 80, 1.4)] * 2
        limit *= 1.5
    length = abs(cycle[-1][0])
    while length * stiffest > limit:
        length /= 8
        cycle.append(_stage(length, 45, 1.5))
    return tuple(cycle)


def stand_in_medium(problem: Problem) -> complex | None:
    """A constant to replace a weak medium in the march's sweeps, which then need no division."""
    survey = problem.survey
    typical = float(np.median(survey.moduli[:-1]))
    peak = max(survey.greatest - typical, typical - survey.least, survey.loss)
    spread = np.ptp(survey.moduli[:-1])
    return typical if peak <= _WEAK_PEAK * typical and spread <= _WEAK_SPREAD * typical else None


def choose_shares(space: Workspace, g: Field, problem: Problem) -> tuple[float, ...]:
    """How the march splits m among the axes.

    The splitting error slows a wave down, and it vanishes where the shares are the wave's squared
    direction cosines. So a source that travels one way pulls the shares part of the way there.
    """
    ndim, view = len(space.shape), space.view(g)
    equal = (1 / ndim,) * ndim
    if ndim == 3 and stand_in_medium(problem) is None:
        return equal  # unequal shares upset the 3D march in strong media
    stride = math.ceil((math.prod(space.shape) / _SAMPLED_POINTS) ** (1 / (ndim - 1)))
    sums = np.zeros((2, ndim))
    for axis in range(ndim):
        picks = [slice(min(stride, size) // 2, None, stride) for size in space.shape]
        picks[0] = slice((picks[0].start - space.planes.start) % stride, None, stride)
        picks[axis] = slice(None)
        lines = np.moveaxis(view[(slice(None), *picks)], axis + 1, 0).astype(float)
        joined = lines if axis else np.concatenate([lines, space.ranks.borders(lines, 1)[1]])
        sums[:, axis] = np.square(np.diff(joined, axis=0)).sum(), np.square(lines).sum()
    slopes, sizes = space.ranks.add(sums)
    if not sizes.all():
        return equal
    squares = (2 * np.arcsin(np.minimum(np.sqrt(slopes / sizes) / 2, 1)) / problem.kh) ** 2
    if not problem.survey.least / 2 < squares.sum() < 2 * problem.survey.greatest:
        return equal  # not a travelling wave
    shares = np.round(1 / ndim + _PULL[ndim] * (squares / squares.sum() - 1 / ndim), 2)
    return tuple((shares / shares.sum()).tolist())
