"""How strongly a field meets what is too fine for the grid in its medium.

Powers are in the units of the flux Im(conj(v) dv/dn) / (k h)^2, summed over a face's nodes.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oftwave._problem.faces import PERIODIC
from oftwave._problem.patches import enclosing
from oftwave._problem.problem import Problem
from oftwave._result.samples import (
    ORDER,
    Lattice,
    Sampler,
    lattice,
    roughness,
    squared,
    weight,
)
from oftwave._sources.bare_stack import BareMedium

_FAINT = 0.03  # of the greatest roughness: the nodes below it are left out
# Stairs have neighbouring steps of at most this share: for one step, and for two.
_LEVEL, _VERY_LEVEL = 0.1, 0.005
# Stairs that hold less of the squared steps belong to a model that is rough throughout, and stands
# for its own values at the nodes. A mask has nearly 1, and a smoothed seismic model a third.
_STAIR_SHARE = 0.55
# A wave that slants along a flat jump meets it with a smaller wavenumber. Only this share of the
# squared one along the jump is taken off, since such a wave may be guided and meet it many times:
# fitted to ocean waveguides and slabs.
_FLAT, _SLANTED = 0.5, 0.7
_PLANE_SAMPLES = 2000


class Jumps(NamedTuple):
    """Sums over the lines along one axis, of the roughness r of m / density with the field, or of
    that of the density's logarithm with the field's slope. `power` is that of r times the total
    field, and `shift` sums |r| times the square of the scattered one."""

    of_density: bool
    are_stairs: bool
    power: float
    shift: float
    wave: float  # the greater wavenumber at the jumps, in radians per cell
    size: float  # the typical r, relative
    flatness: float  # 1 if all lines are alike


def varying(sampler: Sampler) -> Lattice | None:
    """A box outside which the medium is as in the grid's first corner."""
    medium, problem = sampler.medium, sampler.problem
    if problem.survey.uniform is not None and not medium.has_density:
        return None
    first = tuple(span[:1] for span in sampler.everything)
    (m,), (density,) = sampler.media([first]), sampler.densities([first])
    with problem.ranks.together():
        mine = medium.extent(m.item(), density.item())
    box = enclosing(problem.ranks.gather(mine))
    return tuple(range(span.start, span.stop) for span in box) if box else None


def _stairs(sizes: NDArray) -> tuple[NDArray, NDArray]:
    """Which steps of these `sizes` along axis 0 lead from one level to another at once, and which
    by a cell's average."""
    inner, pairs = sizes[1:-1], sizes[1:-2] + sizes[2:-1]
    single, double = np.zeros((2, *sizes.shape), bool)
    single[1:-1] = np.maximum(sizes[:-2], sizes[2:]) < _LEVEL * inner
    double[1:-2] = np.maximum(sizes[:-3], sizes[3:]) < _VERY_LEVEL * pairs
    double[1:] |= double[:-1].copy()
    return single, double


def _parts(values: NDArray, problem: Problem, axis: int) -> Iterator[tuple[bool, NDArray]]:
    """The roughness along axis 0 of the stairs that a user has sampled, and of all else."""
    is_round = problem.faces[axis] == PERIODIC and len(values) == problem.grid.shape[axis]
    nodes = np.arange(-ORDER, len(values) + ORDER)
    steps = np.diff(values.take(nodes, 0, mode="wrap" if is_round else "clip"), axis=0)
    if not problem.is_filtered:
        single, double = _stairs(sizes := abs(steps))
        are_stairs, squares = single | double, sizes * sizes
        if squares[are_stairs].sum() > _STAIR_SHARE * squares.sum():
            wave = problem.kh[axis] * math.sqrt(problem.survey.sharpest)
            stairs = steps * np.where(single, 1, double * min(wave, 1))  # averages: second order
            steps[are_stairs] = 0
            yield True, roughness(stairs, 1)
    yield False, roughness(steps, 1)


class _Lines(NamedTuple):
    """On the lattice `part`, whose `axis` has been moved to the front."""

    sampler: Sampler
    part: Lattice
    axis: int
    m: NDArray
    density: NDArray | None
    v: NDArray

    def _incident(self, places: NDArray) -> NDArray | float:
        if self.sampler.source.background is None:
            return 0.0
        index = np.unravel_index(places, self.v.shape)
        return self.sampler.incident(
            self.part, (*index[1 : self.axis + 1], index[0], *index[self.axis + 1 :])
        )

    def _along(self, place: int) -> float:
        """The total field's mean squared wavenumber within a plane of nodes, relative to that
        where m is 1. Collective."""
        sampler, box, found = self.sampler, list(self.sampler.everything), 0.0
        box[self.axis] = self.part[self.axis][place : place + 1]
        others = [other for other, span in enumerate(box) if len(span) > 1]
        parts = [lattice(tuple(box), _PLANE_SAMPLES, other) for other in others]
        for other, part, v in zip(others, parts, sampler.fields(parts), strict=True):
            total = v + sampler.incident(part, tuple(np.indices(v.shape)))
            chord = np.linalg.norm(np.diff(total, axis=other)) / (np.linalg.norm(total) or 1)
            found += (2 * math.asin(min(float(chord) / 2, 1)) / sampler.problem.kh[other]) ** 2
        return found

    def sums(self, rough: NDArray, bare: NDArray | None, of_density: bool) -> tuple | None:
        """The figures of `Jumps`, for these lines alone. The incident wave meets the roughness of
        its own `bare` stack exactly."""
        sizes, kh, width = abs(rough).ravel(), self.sampler.problem.kh[self.axis], rough[0].size
        places = np.flatnonzero(sizes > _FAINT * sizes.max())  # in the flattened lines
        before = np.where(places < width, places, places - width)
        after = np.where(places < len(sizes) - width, places + width, places)
        m, v = abs(self.m).ravel(), self.v.ravel()
        r, moduli = sizes[places], np.maximum(m[before], m[after])

        def picked(values: NDArray) -> NDArray:
            return np.broadcast_to(values, rough.shape).ravel()[places]

        share = 1 if bare is None else 1 - picked(bare) / picked(rough)
        if of_density:
            scattered = (v[after] - v[before]) / (2 * kh)
            total = scattered + share * (self._incident(after) - self._incident(before)) / (2 * kh)
        else:
            scattered, r = v[places], r if self.density is None else r * picked(self.density)
            total = scattered + share * self._incident(places)
        strength = r**2 * squared(total)
        if not (power := float(strength.sum())):
            return None
        wave = kh * math.sqrt((strength * moduli).sum() / power)
        size = (strength * (r if of_density else r / moduli)).sum() / power
        lines = rough.reshape(len(rough), -1)
        flatness = squared(lines.sum(axis=1)).sum() / squared(lines).sum() / lines.shape[1]
        if flatness > _FLAT:
            along = (
                _SLANTED * flatness * self._along(int(places[strength.argmax()]) // width) * kh**2
            )
            wave = math.sqrt(max(wave**2 - along, (1 - _SLANTED) * wave**2))
        return power * kh**2 / wave, (r * squared(scattered)).sum(), wave, size, flatness


def _coefficients(m: NDArray, density: NDArray | None) -> list[NDArray]:
    return [m] if density is None else [m / density, np.log(density)]


def jumps(sampler: Sampler, count: float) -> Iterator[Jumps]:
    """From about `count` nodes along each axis."""
    if (box := varying(sampler)) is None:
        return
    problem, boxes = sampler.problem, []
    wave: Any = sampler.source.wave
    bare: list[NDArray] = []
    if wave and wave.stack.interfaces:
        layers = BareMedium.of(wave.stack, sampler.medium, problem.ranks, wave.curved).outer
        bare = _coefficients(layers.m, layers.density)
    for axis, (span, size) in enumerate(zip(box, problem.grid.shape, strict=True)):
        longer = range(max(span.start - ORDER, 0), min(span.stop + ORDER, size))
        boxes.append((*box[:axis], longer, *box[axis + 1 :]))
    parts = [lattice(box, count, axis) for axis, box in enumerate(boxes)]
    found = sampler.media(parts), sampler.densities(parts), sampler.fields(parts)
    for axis, (box, part, *values) in enumerate(zip(boxes, parts, *found, strict=True)):
        order = axis, *range(axis), *range(axis + 1, len(box))
        m, density, v = (np.ascontiguousarray(one.transpose(order)) for one in values)
        lines = _Lines(sampler, part, axis, m, density if sampler.medium.has_density else None, v)
        many, own = weight(box, part), _coefficients(m, lines.density)
        stack: list[NDArray | None] = [None] * len(own)
        if bare and axis == wave.stack.axis:
            along = (slice(None),) * axis + (slice(part[axis].start, part[axis].stop),)
            stack[:] = [np.moveaxis(x[along], axis, 0) for x in bare]
        for of_density, (coefficient, flat) in enumerate(zip(own, stack, strict=True)):
            exact = {} if flat is None else dict(_parts(flat, problem, axis))
            for are_stairs, rough in _parts(coefficient, problem, axis):
                if sums := lines.sums(rough, exact.get(are_stairs), bool(of_density)):
                    power, shift, *others = sums
                    yield Jumps(bool(of_density), are_stairs, many * power, many * shift, *others)
