"""An estimate of the error that the grid leaves in a field, however small its residual.

Whatever the grid misses acts as a false source. Its power, against that which the field carries
away, gives the error; a field that holds much for what it carries away is resonant, and errs more.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from oftwave._base import _core
from oftwave._discrete.guides import sensitivities
from oftwave._discrete.loading import per_density
from oftwave._discrete.rim import robin_rows
from oftwave._discrete.stencil import design_stencil, dispersion_error
from oftwave._engines.interface import Discretisation, Outcome
from oftwave._problem.faces import PARITIES, PERIODIC, has_axis, images
from oftwave._result.between_nodes import interpolation_error
from oftwave._result.kinks import face_power, open_face_power
from oftwave._result.roughness import Jumps, jumps
from oftwave._result.samples import Sampler, lattice, squared, weight
from oftwave._result.trapping import Trapping, trapping
from oftwave._sources.bound import BoundSource

# Nodes sampled along each axis: one in a hundred, within these bounds. The fewest cost a small
# solve about 1% of its time.
_FEWEST, _MOST = 2_500, 100_000
_GUIDED = 10  # times the gain in free space; from the ducts of bench/random_sweep.py
_NEAR_FIELD = 0.5  # fitted to the errors of narrow sources

# How long waves stay, against those in free space, and what share of that path counts: fitted to
# the averaged bodies of bench/grid_error.py, and exact at a resonance.
_LEAST_STAY, _PATH_BY_STAY = 0.3, ((2, 8), (0.75, 2))
_FINE = 0.5  # radians per cell, below which an edge's error falls at third order and no faster
_SHARPEST = 30  # times the gain of free space: a sharper mode takes no greater share of a kink


class _Law(NamedTuple):
    """How `Jumps` become an error: by the waves that they scatter, and by shifting a resonance.
    Each is a factor and the exponents of the wavenumber and the size."""

    scattering: tuple[float, float, float]
    shifting: tuple[float, float, float]
    flat: float  # the first's factor on flat faces

    def error(self, found: Jumps, power: float, resonance: float) -> float:
        wave = max(found.wave, _FINE)
        scattering, shifting = (
            a * wave**b * (found.wave / wave) ** min(b, 2) * found.size**c for a, b, c in self[:2]
        )
        scattering *= self.flat**found.flatness * math.sqrt(found.power / power)
        return math.hypot(scattering, resonance * shifting * found.shift / power)


# By `of_density` and `are_stairs`. Fitted to the errors of the bodies in bench/grid_error.py.
_LAWS = {
    (False, False): _Law((0.12, 3.8, 0.14), (0.06, 2.5, 1.3), 2),
    (False, True): _Law((0.33, 0.34, -0.13), (0.1, 0, 0), 2.1),
    (True, False): _Law((0.14, 0.6, -0.29), (0.055, 2.2, 0.25), 0.5),
    (True, True): _Law((0.38, 0.6, -0.16), (0.029, 0.5, 0), 0.86),
}
# Rough values of m lose no detail as a filtered edge does. From seismic models and noise, against
# the same media interpolated to half the spacing.
_UNFILTERED = 0.5
# A mode that a body traps runs along its curved edge, and is shifted so many times more than the
# laws say, without and with density. Fitted to discs like the resonators of bench/grid_error.py.
_TRAPPED = {False: 10, True: 20}


class _Balance(NamedTuple):
    """A field's squared norm, the power that it radiates or loses, and the medium's mean loss."""

    norm: float
    power: float
    loss: float

    @property
    def gain(self) -> float:
        return self.norm / self.power


class Detuning(NamedTuple):
    """The error that the stencil leaves in a resonance, and its `gain` over that of other waves."""

    error: float
    gain: float


class GridError:
    """Holds what the estimate needs, so that it can wait until someone asks for it."""

    def __init__(self, scheme: Discretisation, source: BoundSource, outcome: Outcome) -> None:
        self._problem, self._axes = scheme.problem, scheme.axes
        self._layer_error, self._guides = scheme.layer_error, scheme.guides
        in_3d = has_axis(scheme.problem.faces)
        self._unscaled = Sampler(scheme.problem, outcome.field, outcome.medium, source, in_3d=in_3d)
        self._count = min(max(scheme.problem.grid.size / 100, _FEWEST), _MOST)

    def __call__(self) -> float:
        """`spread`, the layers' reflection, and what is unresolved nearby, together."""
        nearby = self._near_field(), interpolation_error(self._sampler, _MOST)
        # In a closed box a kink may drive a mode that the source does not: too unsure to warn of.
        # So it may a guide's slow mode, whose gain an end or a scatterer usually bounds.
        guided = min(max(sensitivities(self._problem, self._guides)), _GUIDED * self._free_gain)
        unseen = self._kinks(max(guided, *sensitivities(self._problem, ())))
        unseen = math.sqrt(max(unseen**2 - self._kinks(0) ** 2, 0))
        power = open_face_power(self._sampler, _MOST)
        edges = self._kinks(max(guided, self._balance.gain), power) if self._balance.norm else 0
        return min(math.hypot(self.spread, unseen, edges, self._layer_error, *nearby), 1.0)

    @cached_property
    def _sampler(self) -> Sampler:
        """In units that keep squares in range."""
        (values,) = self._unscaled.fields([lattice(self._unscaled.everything, self._count / 10)])
        peak = float(abs(values).max())
        return (
            self._unscaled
            if 1e-50 < peak < 1e50 or not peak
            else replace(self._unscaled, unit=peak)
        )

    @cached_property
    def _free_gain(self) -> float:
        """The norm over the power, for waves that leave from the middle of the box."""
        problem, moduli = self._problem, self._problem.survey.moduli
        return problem.path(0) * problem.kh[0] / math.sqrt(moduli[len(moduli) // 2])

    @cached_property
    def _balance(self) -> _Balance:
        problem, sampler = self._problem, self._sampler
        faces = [
            (axis, side, sampler.face(axis, side, 2))
            for axis, pair in enumerate(problem.faces)
            for side, face in enumerate(pair)
            if face in ("open", "robin") and problem.grid.shape[axis] > 1
        ]
        inside = lattice(sampler.everything, self._count)
        parts = [lattice(box, self._count, axis) for axis, _, box in faces]
        v, *pairs = sampler.fields([inside, *parts])
        squares, power = squared(v) * weight(sampler.everything, inside), 0.0
        loss = 0.0
        if problem.survey.loss:
            (m,), (density,) = sampler.media([inside]), sampler.densities([inside])
            power, loss = float(np.sum(m.imag / density * squares)), max(float(m.imag.mean()), 0)
        for (axis, side, box), part, pair in zip(faces, parts, pairs, strict=True):
            kh = problem.kh[axis]
            wave = min(kh * math.sqrt(sum(problem.survey.faces[axis, side]) / 2), 2)
            flux = (pair.take(0, axis).conj() * pair.take(1, axis)).sum().imag
            power += abs(flux) * weight(box, part) * wave / (kh**2 * math.sin(wave))
        norm = float(squares.sum())
        # What radiates little is resonant, or else has no waves; an incident wave always has some.
        if norm > 2 * self._free_gain * power and not (power and sampler.source.background):
            power = max(power, self._work())
        if len(inside) == 1 and (background := sampler.source.background):
            # A slab may give back just the incident wave, and scatter nothing without resonating.
            incident = abs(np.mean(sampler.incident(inside, (np.zeros(1, int),)))) ** 2
            brought = incident * abs(background) ** 0.5 / problem.kh[0]
            power = max(power, min(brought, norm / self._free_gain))
        return _Balance(norm, max(power, 1e-16 * norm), loss)

    def _work(self) -> float:
        """The modulus of the source's complex power."""
        sampler, total = self._sampler, 0j
        medium, first = sampler.medium, sampler.medium.rows.start
        with self._problem.ranks.together():
            for piece in sampler.source.pieces(medium):
                (rows, *others), g = piece.box, per_density(piece, medium)
                index = [range(rows.start - first, rows.stop - first), *others]
                v = sampler.field[tuple(slice(span.start, span.stop) for span in index)]
                v, g = (sampler.scaled(x, piece.box[-1]) for x in (v.astype(complex), g))
                total += np.sum(v.conj() * g)
        return abs(self._problem.ranks.add(total))

    def _phase_error(self, stay: float, trapped: Trapping | None = None) -> float:
        """Over `stay` times the usual path, or that of the waves that are `trapped`."""
        problem, squares = self._problem, 0.0
        for index, (axis, kh) in enumerate(zip(self._axes, problem.kh, strict=True)):
            path = stay * (trapped.radians / kh if trapped else problem.path(index))
            waves = problem.waves(index, trapped.moduli if trapped else None)
            squares += dispersion_error(axis.weights * kh**2, waves, path) ** 2
        return math.sqrt(squares / len(self._axes))

    @cached_property
    def _has_slow_mode(self) -> bool:
        """The stencil is then fitted to that mode, whose error is known apart."""
        return any(guide.is_slow(mode) for guide in self._guides for mode in guide.modes[:1])

    @cached_property
    def _trapped(self) -> Trapping | None:
        norm, power, _ = self._balance
        return trapping(self._sampler, self._count, norm, power) if norm else None

    @cached_property
    def detuning(self) -> Detuning | None:
        """A trapped mode gathers the phase error of its body's medium, however little of the box
        that fills. None if there is no such mode."""
        if not (trapped := self._trapped) or self._has_slow_mode:
            return None
        error = trapped.share * self._phase_error(_PATH_BY_STAY[1][-1], trapped)
        return Detuning(error, error / (self._phase_error(1) or 1))

    def _dispersion(self, gain: float) -> float:
        """Waves that stay longer in the box gather more of the stencil's phase error."""
        stay = max(gain / self._free_gain, _LEAST_STAY)
        stay = min(stay, 1) if self._has_slow_mode else stay
        error = self._phase_error(stay * float(np.interp(stay, *_PATH_BY_STAY)))
        return max(error, self.detuning.error if self.detuning else 0)

    @cached_property
    def _kink_power(self) -> float:
        if all(len(axis.weights) == 1 for axis in self._axes):
            return 0.0  # the three-point stencil's own error is of the same order
        robin = tuple(map(robin_rows, self._axes))
        return sum(face_power(self._sampler, robin, _MOST, at_wall) for at_wall in (True, False))

    def _kinks(self, resonant: float, power: float | None = None) -> float:
        """Their waves cross the box whether or not the field's do, and may drive a mode with the
        gain `resonant`. Their `power` is by default that of walls and Robin faces."""
        problem, balance, free = self._problem, self._balance, self._free_gain
        power = self._kink_power if power is None else power
        if not power or not balance.norm:
            return 0.0
        gain = max(1 / (1 / free + balance.loss), resonant**2 / max(free, resonant / _SHARPEST))
        if sum("open" in pair or "robin" in pair for pair in problem.faces) > 1:
            gain *= min(free, 1) ** 2  # far within a wavelength there is only a near field
        return math.sqrt(power * gain / balance.norm)

    @cached_property
    def spread(self) -> float:
        """The error that is spread over the field: from dispersion, jumps and kinks at faces."""
        balance = self._balance
        if not balance.norm:
            return 0.0
        resonance = min(max(balance.gain / self._free_gain - 1, 0), 1)
        is_filtered, curved = self._problem.is_filtered, 0.0
        if is_filtered and self._trapped:
            curved = self._trapped.share * _TRAPPED[self._sampler.medium.has_density]
        edges = (
            _LAWS[found.of_density, found.are_stairs].error(
                found, balance.power, max(resonance, curved * (1 - found.flatness))
            )
            * (1 if found.are_stairs or found.of_density or is_filtered else _UNFILTERED)
            for found in jumps(self._sampler, self._count)
        )
        return math.hypot(self._dispersion(balance.gain), self._kinks(balance.gain), *edges)

    def _near_field(self) -> float:
        """What a wider stencil would change. On lines too short for it, the source stands in for
        the field, whose finest detail it sets."""
        problem, sampler, squares = self._problem, replace(self._sampler, in_3d=False), 0.0
        weighed = replace(self._sampler, unit=1)
        parts = [lattice(sampler.everything, _MOST, axis) for axis in range(len(self._axes))]
        for index, (axis, v) in enumerate(zip(self._axes, sampler.fields(parts), strict=True)):
            radius, kh = min(len(axis.weights) + 4, _core.max_radius + 2), problem.kh[index]
            change = design_stencil(problem.waves(index), problem.path(index), 1e-9, radius)
            change[: len(axis.weights)] -= axis.weights * kh**2
            kernel = np.concatenate([change[::-1], [-2 * change.sum()], change])
            size, values = v.shape[index], v
            ends: Any = problem.faces[index]
            has_image = [face in PARITIES or ends == PERIODIC for face in ends]
            if size < radius * (3 - sum(has_image)) and ends != PERIODIC:
                values = sampler.sources([parts[index]])[0] * (kh / np.pi) ** 2
                ends = tuple(face if face in PARITIES else "neumann" for face in ends)
                has_image = [True, True]
            reached = np.arange(-radius * has_image[0], size + radius * has_image[1])
            nodes, factors = images(reached, size, ends, problem.phases[index])
            lines = np.moveaxis(values, index, -1)[..., nodes] * factors
            if size > 1 and v.any():
                length = len(nodes) - 2 * radius
                near = sum(tap * lines[..., at : at + length] for at, tap in enumerate(kernel))
                near = np.moveaxis(near, -1, index)  # along the radius it starts on the axis
                near = weighed.scaled(near, parts[index][-1][: near.shape[-1]])
                squares += squared(near).sum() / squared(weighed.scaled(v, parts[index][-1])).sum()
        return _NEAR_FIELD * math.sqrt(squares)
