"""The modes of the medium on an open face, which goes on unchanged beyond it.

A mode is `shape * exp(i q x)` along the face's normal x, where q^2 is an eigenvalue of
`m + rho div(grad / rho)` across the face. Lengths here are in radians, so that the wavenumber is 1.
Shapes are sums of the spans' functions, which meet the walls' conditions. An open or Robin end
leaks, as it would for a wave that meets it head-on: those are the waves of the modes near cut-off.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete._reflections import echoes
from oftwave._discrete.spans import Span
from oftwave._discrete.stencil import Reals
from oftwave._problem.faces import PARITIES, PERIODIC
from oftwave._problem.survey import Section

_KEPT = 4  # modes, those nearest to cut-off; twice as many for each period, whose orders pair up
# An axis confines waves if a round trip across it keeps this much of their amplitude. Slabs with
# up to 30 times their cladding's m stay below it, and need no more than free space does.
_CONFINING = 0.6
# The functions go up to this many times the largest wavenumber, or the least many where they must.
_BANDS = (4.0, 3.0, 2.0, 1.5)
_UNALIASED = 2.0  # radians per cell; sums over r alias the products of shorter Bessel functions
_FEW_FUNCTIONS = 240  # a line gets so many whatever its width, for the sake of its jumps
_MOST_FUNCTIONS = {1: 600, 2: 1500}  # by the face's dimension: about a second's work


@dataclass(frozen=True, eq=False)
class Mode:
    """`square` is q^2. `shape` broadcasts against the grid, with one entry along an open axis in
    which the mode spreads freely. Along any other, `spectra[axis]` holds the wavenumbers of its
    functions and their shares of it. One that is no product of a shape along each axis has a
    `product` among the modes of the nearest medium that separates."""

    square: complex
    shape: NDArray
    spectra: dict[int, tuple[Reals, Reals]]
    product: "Mode | None" = None


class TooLargeError(Exception):
    """A face has too many modes to find."""


def _echoes(index: NDArray, admittance: NDArray, kh: float, face: str) -> NDArray:
    """What each cell gets back of a wave that it sends towards the first."""
    first = (index[0] - 1) / (index[0] + 1) if face == "robin" else PARITIES.get(face, 0)
    steps = np.diff(admittance) / (admittance[1:] + admittance[:-1])
    return echoes(first, steps, np.exp(1j * kh * index))


def confines(section: Section, span: Span) -> bool:
    """Whether walls or the medium send waves back and forth along `span`."""
    if span.is_closed:
        return True
    if section.is_level(span.axis) and "open" in span.faces:
        return False
    m, density = np.broadcast_arrays(section.m, section.density)
    shape = [span.nodes if axis == span.axis else size for axis, size in enumerate(m.shape)]
    lines = [np.moveaxis(np.broadcast_to(part, shape), span.axis, -1) for part in (m, density)]
    count = math.prod(shape) // span.nodes
    for pick in {count // 4, count // 2, 3 * count // 4}:
        line, densities = (part[np.unravel_index(pick, part.shape[:-1])] for part in lines)
        index = np.sqrt(line + 1e-12j)
        low, high = (
            _echoes(index[::way], (index / densities)[::way], span.kh, face)[::way]
            for way, face in zip((1, -1), span.faces, strict=True)
        )
        if abs(low * high).max() > _CONFINING:
            return True
    return False


def _project(values: NDArray, bases: Sequence[NDArray]) -> NDArray:
    """The sums of `values` times each pair of products of the bases' columns, the first of the
    pair conjugated."""
    if len(bases) == 1:
        return bases[0].conj().T @ (values[:, None] * bases[0])
    for columns in bases:
        values = np.tensordot(values, columns.conj()[:, :, None] * columns[:, None, :], (0, 0))
    size = bases[0].shape[1] * bases[1].shape[1]
    return values.transpose(0, 2, 1, 3).reshape(size, size)


def _pencil(
    section: Section, spans: Sequence[Span], waves: Sequence[Reals]
) -> tuple[NDArray, NDArray]:
    """Galerkin's A and B, whose eigenvalues are q^2. The sums are those of the solver's operator,
    so with all functions it has the same modes as that would with a perfect stencil."""
    others = tuple(set(range(section.m.ndim)) - {span.axis for span in spans})
    nodes = [span.nodes for span in spans]
    m, density, *b = (part.squeeze(others) for part in section.parts)
    m, lightness = np.broadcast_to(m, nodes), np.broadcast_to(1 / density, nodes)
    pairs = list(zip(spans, waves, strict=True))
    functions = [np.sqrt(span.weights)[:, None] * span.functions(own) for span, own in pairs]
    potential, stiffness = m * lightness, np.zeros(())
    for index, (span, own) in enumerate(pairs):
        before: Any = (slice(None),) * index
        for end, face in zip((0, -1), span.faces, strict=True):
            if face in ("open", "robin"):
                edge, potential = (*before, end), potential.astype(complex)
                outgoing = np.sqrt(m[edge] + 0j) if face == "open" else 1
                potential[edge] += (
                    1j * outgoing * lightness[edge] * span.end_weight / span.weights[end]
                )
        slopes = np.sqrt(span.weights_between)[:, None] * span.functions(own, slopes=True)
        between = np.broadcast_to(b[span.axis], nodes)[*before, : len(slopes)]
        bases = [*functions[:index], slopes, *functions[index + 1 :]]
        stiffness = stiffness + _project(between, bases)
    matrix, mass = _project(potential, functions) - stiffness, _project(lightness, functions)
    if spans[0].faces[0] == "axis":
        # Bessel functions are not even at the outer end. Make up for what the sums miss there.
        missed = np.eye(len(own)) - functions[0].T @ functions[0]
        matrix += m[-1] * lightness[-1] * missed - between[-1] * (
            np.diag(own**2) - slopes.T @ slopes
        )
        mass += lightness[-1] * missed
    return matrix, mass


def modes_kept(spans: Sequence[Span]) -> int:
    return _KEPT << sum(span.faces == PERIODIC for span in spans)


def _fitting_waves(spans: Sequence[Span], largest: float) -> list[Reals]:
    if len(spans) == 1 and spans[0].width * largest * _BANDS[0] < np.pi * _FEW_FUNCTIONS:
        return [spans[0].waves(np.pi * _FEW_FUNCTIONS / spans[0].width)]
    for band in _BANDS:
        waves = [span.waves(band * largest) for span in spans]
        if math.prod(map(len, waves)) <= _MOST_FUNCTIONS[len(spans)]:
            return waves
    raise TooLargeError


def _mode(
    square: complex, terms: NDArray, spans: Sequence[Span], waves: Sequence[Reals], ndim: int
) -> Mode:
    """From the functions' coefficients `terms`, which have one axis a span."""
    shares: Reals = abs(terms) ** 2 / np.vdot(terms, terms).real
    shape, spectra, sizes = terms, {}, [1] * ndim
    for index, (span, own) in enumerate(zip(spans, waves, strict=True)):
        shape = shape.T @ span.functions(own).T  # a face has two spans at most
        spectra[span.axis] = abs(own), shares.sum(1 - index) if len(spans) > 1 else shares
        sizes[span.axis] = span.nodes
    return Mode(complex(square), shape.reshape(sizes), spectra)


def _line_modes(line: Section, span: Span, largest: float) -> tuple[NDArray, Reals, NDArray | None]:
    """All q^2 of a line, its functions' wavenumbers, and the modes' terms unless each has one."""
    if line.is_level(span.axis) and span.is_closed:
        waves = span.waves(largest)
        return line.m.item() - waves**2, waves, None
    (waves,) = _fitting_waves([span], largest)
    if span.faces[0] == "axis":
        waves = waves[: np.searchsorted(waves, max(_UNALIASED / span.kh, largest)) + 1]
    matrix, mass = _pencil(line, [span], [waves])
    root = np.linalg.inv(np.linalg.cholesky(mass))
    is_hermitian = not np.iscomplexobj(line.m) and span.is_closed
    solve = np.linalg.eigh if is_hermitian else np.linalg.eig
    squares, terms = solve(root @ matrix @ root.conj().T)
    return squares, waves, root.conj().T @ terms


def _separated_modes(
    section: Section, spans: Sequence[Span], largest: float
) -> tuple[list[Mode], float]:
    """The modes of the nearest medium that is a sum of one along each span, and a bound on how far
    the rest of the medium moves their q^2."""
    m, log = section.m, np.log(section.density)
    rest, log_rest = m + (len(spans) - 1) * m.mean(), log + (len(spans) - 1) * log.mean()
    squares, lines = (1 - len(spans)) * m.mean(), []
    for span in spans:
        line = section.mean_line(span.axis)
        rest, log_rest = rest - line.m, log_rest - np.log(line.density)
        lines.append(_line_modes(line, span, largest))
        squares = np.add.outer(squares, lines[-1][0])
    modes = []
    for flat in np.argsort(abs(squares), None, "stable")[: modes_kept(spans)]:
        place = np.unravel_index(flat, squares.shape)
        parts = [
            (waves[[j]], np.ones(1)) if terms is None else (waves, terms[:, j])
            for j, (_, waves, terms) in zip(place, lines, strict=True)
        ]
        terms = functools.reduce(np.multiply.outer, [part[1] for part in parts])
        modes.append(_mode(squares[place], terms, spans, [part[0] for part in parts], m.ndim))
    return modes, float(abs(rest).max() + 2 * largest**2 * abs(log_rest).max())


def _joint_modes(section: Section, spans: Sequence[Span], largest: float) -> list[Mode]:
    """By inverse iteration on a block of vectors."""
    from scipy.linalg import lu_factor, lu_solve

    waves = _fitting_waves(spans, largest)
    matrix, mass = _pencil(section, spans, waves)
    factors = lu_factor(matrix - 1e-13 * mass)  # so that a mode at cut-off leaves a pivot
    block = np.random.default_rng(0).standard_normal(
        (len(mass), min(4 * modes_kept(spans), len(mass)))
    )
    for _ in range(8):
        block = np.linalg.qr(lu_solve(factors, mass @ block))[0]
    # Ritz values of the inverse, since those of the matrix itself can lie anywhere.
    inverses, mixes = np.linalg.eig(block.conj().T @ lu_solve(factors, mass @ block))
    return [
        _mode(1 / inverses[j], (block @ mixes[:, j]).reshape(*map(len, waves)), spans, waves, 3)
        for j in np.argsort(-abs(inverses))[: modes_kept(spans)]
    ]


def nearest_modes(section: Section, spans: Sequence[Span]) -> list[Mode]:
    """The few modes nearest to cut-off, the nearest first. Raises TooLargeError."""
    modes: list[Mode] = []
    kept = list(spans)
    for span in spans:
        if "open" in span.faces and len(spans) > 1:
            # Past an open end the edge's medium goes on, with modes that spread along this span.
            others = [other for other in spans if other is not span]
            is_level = section.is_level(span.axis)
            ends = [end for end, face in zip((0, -1), span.faces, strict=True) if face == "open"]
            for end in ends[:1] if is_level else ends:
                edge = section.edge(span.axis, end)
                modes += nearest_modes(edge, others) if confines(edge, others[0]) else []
            if is_level:
                kept = []
    if kept:
        largest = math.sqrt(abs(section.m).max())
        found, doubt = _separated_modes(section, kept, largest)
        if len(kept) > 1 and doubt > max(abs(found[0].square) / 20, 1e-13):
            pairs = zip(_joint_modes(section, kept, largest), found, strict=True)
            found = [replace(mode, product=product) for mode, product in pairs]
        modes += found
    return sorted(modes, key=lambda mode: abs(mode.square))[: modes_kept(spans)]
