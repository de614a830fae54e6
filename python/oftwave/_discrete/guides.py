"""What the waves that reach an open face demand where free space is no model for them: between
facing walls, across a period, in a guide that the medium makes, where Re m <= 0, and in a box under
a wavelength across.

Lengths here are in radians, so that the wavenumber is 1. A mode goes as exp(i q x) along the
face's normal.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oftwave._discrete.cross_section import Mode, TooLargeError, confines, modes_kept, nearest_modes
from oftwave._discrete.spans import Span, is_closed, span_of
from oftwave._discrete.stencil import Reals, basis
from oftwave._problem.faces import PERIODIC
from oftwave._problem.problem import Problem
from oftwave._problem.survey import Section

# A mode whose q is under this share of the wavenumber counts as at its cut-off. Its q^2 is then
# within 1e5 roundings of zero.
CUT_OFF = 1e-5
_SLOW = 0.15  # of the largest wavenumber
_FILTER_SHIFT = 0.025  # see interface_shift
_SMALL = 2 * math.pi  # a box is small below this length
# Where a face has too many modes to find, the nearest q^2 is taken for this share of their
# spacing: for the layer, so that one such face in 5,000 has a nearer; for the stencil, one in 100.
_UNLUCKY, _USUAL = 1e-4, 0.005
_CLOSED = 0.05  # likewise the eigenvalue of a closed box that is nearest to zero: one in 10
_APART = 10  # a matched order is this many times slower than the others, whose layer it disturbs
_SAME_SQUARE = 1e-13  # orders whose q^2 differ by rounding
_FAINT = 0.01  # of rtol: a ripple in m that may be left out
# Along r the stencil also couples a mode's Bessel functions: 1 to 20 times more in cored pipes.
_RADIAL_MIXING = 10
_MOST_PINS = 3  # each takes one of a stencil's weights


@dataclass(frozen=True, eq=False)
class Guide:
    """The waves at an open face of `axis`. No |q| is below `slowest`. An error in q^2 changes the
    field by up to `sensitivity` times as much, where it comes from one of the axes `across`.
    `modes` are those nearest to cut-off along the face's `spans`; if they cannot be found, a least
    |q^2| is `presumed`. A grazing order may be below `slowest`: its q is `matched` by the layer.
    A `section` that leaves out a faint ripple may have q^2 off by `blur`."""

    axis: int
    section: Section
    slowest: float
    sensitivity: float = 0.0
    across: tuple[int, ...] = ()
    modes: tuple[Mode, ...] = ()
    presumed: float = math.inf
    spans: tuple[Span, ...] = ()
    matched: complex | None = None
    blur: float = 0.0

    @cached_property
    def largest(self) -> float:
        return _largest(self.section)

    def shift(self, mode: Mode, axis: int, weights: Reals, kh: float) -> float:
        """How far the stencil `weights` along `axis` may move the mode's q^2."""
        waves, shares = mode.spectra.get(axis, (np.empty(0), np.empty(0)))
        errors = basis(waves * kh, len(weights)) @ weights / kh**2 - waves**2
        is_mixed = len(waves) > 1 and self.spans[0].faces[0] == "axis"
        return float(shares @ abs(errors)) * (_RADIAL_MIXING if is_mixed else 1)

    def is_slow(self, mode: Mode) -> bool:
        """Whether it magnifies errors far more than a wave in free space."""
        return abs(mode.square) < _SLOW**2 * self.largest


def _largest(section: Section) -> float:
    """The greatest |m| in which waves travel, if they do anywhere on the face; else 1."""
    m = section.m
    return float(abs(m[m.real > 0]).max()) if (m.real > 0).any() else 1.0


def _rounded(value: float) -> float:
    """To steps of 10%, so that neither a small change of the medium nor a rank's own rounding is
    likely to change the discretisation."""
    return 1.1 ** math.floor(math.log(value) / math.log(1.1))


def grazing(wave: float, length: float) -> float:
    """The least q that matters among those of a wave that spreads freely along the face."""
    return 0.4 * min(wave, math.sqrt(wave / length))


def _sensitivity(square: complex, floor: float, length: float) -> float:
    """The change of a mode's amplitude, and of its phase along `length`, per change of q^2."""
    root = np.sqrt(complex(square))
    size = max(abs(root), floor)
    return (1 / size + length / (1 + 2 * length * abs(root.imag))) / (2 * size)


def _spacing(section: Section, spans: Sequence[Span]) -> float:
    """The mean distance between the modes' q^2 near cut-off, by Weyl's law."""
    if len(spans) == 2:
        return 4 * math.pi / (spans[0].width * spans[1].width)
    return 2 * math.pi * math.sqrt(abs(section.m).min()) / spans[0].width


def _grazing_orders(section: Section, spans: Sequence[Span], modes: Sequence[Mode]) -> int:
    """How many of the first `modes` are one order and its mirror images, far slower than the rest,
    on a uniform face. Periods of whole wavelengths make that common, and its q is known exactly."""
    is_known = all(section.is_level(span.axis) and span.is_closed for span in spans)
    if not is_known or all(span.faces != PERIODIC for span in spans):
        return 0
    count = sum(abs(mode.square - modes[0].square) < _SAME_SQUARE for mode in modes)
    others = min([_largest(section), *(abs(mode.square) for mode in modes[count:])])
    is_apart = _APART**2 * max(abs(modes[0].square), CUT_OFF**2) < others
    return count if is_apart and count < modes_kept(spans) else 0


def _smoothed(problem: Problem, section: Section, spans: Sequence[Span]) -> tuple[Section, float]:
    """A period's face without the faint tail of a smooth scatterer, and how far that moves q^2.
    The tail would mix the grazing orders, so that no layer or step could match them. It stays where
    it shifts them by more than rtol allows, unless it is all that keeps them from their cut-off."""
    if all(span.faces != PERIODIC for span in spans) or not all(span.is_closed for span in spans):
        return section, 0.0
    mean = Section.of(*(part.mean(keepdims=True) for part in section.parts))
    ripple = abs(section.m - mean.m) + abs(mean.m * (section.density / mean.density - 1))
    if not 0 < (blur := float(ripple.mean())) < _FAINT * problem.rtol:
        return section, 0.0
    least = abs(nearest_modes(mean, spans)[0].square)
    return (section, 0.0) if _APART * blur < least < blur / problem.rtol else (mean, blur)


def _guide(problem: Problem, axis: int, side: int) -> Guide | None:
    section = problem.survey.sections[axis, side]
    spans = tuple(span_of(problem, other) for other in range(problem.grid.ndim) if other != axis)
    # An axis too short for its walls is refused when its operator is built.
    if not spans or any(span.is_too_short for span in spans):
        return None
    section, blur = _smoothed(problem, section, spans)
    length = problem.wavenumber * problem.length
    low, high = (math.sqrt(moduli) for moduli in problem.survey.faces[axis, side])
    has_decay = problem.survey.lowest <= 0 and section.m.real.min() <= 0
    if has_decay:  # m passes through zero at a metal's surface, where no wave lives
        corners = section.m[np.ix_(*[[0, -1]] * section.m.ndim)]
        low = max(low, math.sqrt(min(np.quantile(abs(section.m), 0.25), abs(corners).min())))
        high = math.sqrt(_largest(section))
    slowest = math.inf if all(span.is_closed for span in spans) else grazing(low, length)
    modes: list[Mode] = []
    if any(confines(section, span) for span in spans):
        across, floor = tuple(span.axis for span in spans), CUT_OFF * high
        try:
            modes = nearest_modes(section, spans)
        except TooLargeError:
            spacing, loss = _spacing(section, spans), max(float(section.m.imag.min()), 0)
            slowest = min(slowest, math.sqrt(_UNLUCKY * spacing + loss))
            square = _USUAL * spacing + 1j * loss
            sensitivity = _rounded(_sensitivity(square, floor, length))
            return Guide(axis, section, _rounded(slowest), sensitivity, across, (), abs(square))
    if not modes:
        return (
            Guide(axis, section, _rounded(slowest)) if has_decay or low * length < _SMALL else None
        )
    count = 0 if problem.faces[axis][0] == "axis" else _grazing_orders(section, spans, modes)
    matched = None
    if count:
        root = cmath.sqrt(modes[0].square + 0j)
        matched, slowest = root if abs(root) > floor else floor, min(slowest, high)
    for mode in modes[count:]:
        size = max(math.sqrt(abs(mode.square)), floor)
        is_bound = len(mode.spectra) == len(spans)
        slowest = min(slowest, 0.9 * size if is_bound else grazing(size, length))
    sensitivity = max(_sensitivity(mode.square, floor, length) for mode in modes)
    across = tuple(sorted({other for mode in modes for other in mode.spectra}))
    parts = _rounded(slowest), _rounded(sensitivity), across, tuple(modes)
    return Guide(axis, section, *parts, spans=spans, matched=matched, blur=blur)


def find_guides(problem: Problem) -> dict[tuple[int, int], Guide]:
    """By axis and side, for the open faces at which the waves are not those of free space."""
    sections, guides = problem.survey.sections, dict[tuple[int, int], Guide | None]()
    for (axis, side), section in sections.items():
        is_twin = (axis, 0) in guides and section.equals(sections[axis, 0])
        guides[axis, side] = guides[axis, 0] if is_twin else _guide(problem, axis, side)
    return {face: guide for face, guide in guides.items() if guide}


def sensitivities(problem: Problem, guides: Sequence[Guide]) -> list[float]:
    """By axis, how much guides or resonances magnify an error in the second derivative along it."""
    ndim, found = problem.grid.ndim, problem.survey
    # A Robin face closes a guide as well as a wall does: it reflects the modes near cut-off.
    is_guide = any(map(is_closed, problem.faces))
    if not is_guide or any("open" in pair for pair in problem.faces):
        return [
            max((guide.sensitivity for guide in guides if axis in guide.across), default=0)
            for axis in range(ndim)
        ]
    # By Weyl's law the eigenvalues below m fill a ball in the space of wavenumbers.
    wave = math.sqrt(found.moduli[:-1].mean())
    halves = [max(wave * span_of(problem, axis).width / math.pi, 1) for axis in range(ndim)]
    count = math.prod(halves) * (1, math.pi / 4, math.pi / 6)[ndim - 1]
    spacing = 2 * wave**2 / (ndim * count)
    return [_rounded(1 / math.hypot(_CLOSED * spacing, found.least_loss))] * ndim


def pin_orders(
    problem: Problem, guides: Sequence[Guide], axis: int
) -> tuple[tuple[float, ...], list[Guide]]:
    """The wavenumbers of grazing orders along a periodic `axis`, and the guides as sensitive as
    they remain once its stencil is exact at those. That is far cheaper than a stencil which is
    as good over its whole band."""
    pins: list[float] = []
    eased, length = [], problem.wavenumber * problem.length
    for guide in guides:
        if problem.faces[axis] == PERIODIC and guide.modes and guide.section.is_level(axis):
            left = [guide.modes[-1]]  # which stands for those not found
            for mode in guide.modes:
                (wave,) = mode.spectra[axis][0].tolist()
                if guide.is_slow(mode) and wave not in pins and len(pins) < _MOST_PINS:
                    pins.append(wave)
                left += [] if wave in pins else [mode]
            gain = max(_sensitivity(mode.square, CUT_OFF, length) for mode in left)
            eased.append(replace(guide, sensitivity=_rounded(gain)))
        else:
            eased.append(guide)
    return tuple(pins), eased


def interface_shift(problem: Problem, guide: Guide, mode: Mode) -> float:
    """About how far filtering the interfaces moves a mode's q^2, from the finest detail that the
    mode has. It is a fit to ducts of two layers at 6 to 30 points a wavelength, and mostly right
    within a factor of 5."""
    wave, shift = math.sqrt(abs(guide.section.m).max()), 0.0
    for axis, (waves, shares) in mode.spectra.items():
        if problem.is_filtered and not guide.section.is_level(axis):
            detail = (shares * waves**2)[waves > max(waves[-1] / 2, 1.3 * wave)].sum()
            cell = wave * problem.kh[axis]
            shift += _FILTER_SHIFT * wave * math.sqrt(detail) * cell**2.5
    return shift
