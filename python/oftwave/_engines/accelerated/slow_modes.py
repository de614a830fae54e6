"""What the iteration needs where a layer is graded for slow waves.

A mode near its cut-off gives A an eigenvalue near zero for every cell of that layer, and ordinary
cycles take about 20 k / |q| steps to settle them. One step of length k^2 / |q^2| does it at once,
if m is shared among the axes so that the sweeps across the guide leave that mode as it is. The
other modes get next to nothing from such a step.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oftwave._discrete.axes import AxisOperator
from oftwave._discrete.cross_section import Mode
from oftwave._discrete.guides import CUT_OFF, Guide
from oftwave._engines.accelerated.choices import sweep_floor, sweep_reflection
from oftwave._problem.faces import has_axis
from oftwave._problem.problem import Problem

Shares = tuple[complex, ...]

# These come from the steps and errors of the ducts in bench/random_sweep.py.
_SHORTEST = 12.0  # a shorter stage adds more steps than it saves
_LONGEST_DAMPING = 300.0  # under Orthomin
_MISMATCHED = 1e3  # the length from which the sweeps' own shape of a mode will not do
_FAINT = 1e-4  # of a mode's peak; below it, its shape is not known
_MATCHED_REACH = 8  # over the layer's slowest q; 2 and 30 take half as many steps more on gratings
_LONGEST_CYCLIC = 1e7  # where two orders graze, a cyclic line loses this squared in precision
# By the face's dimension, where a period or a pipe varies across it. Five times more may stall.
_LONGEST_VARYING = {1: 1e4, 2: 400.0}
_MOST_MODES, _RUNG = 4, 30
_SEEN = 0.05  # the residual shows the error of a mode whose |q^2| is this share of k^2 m
_UNSPREAD = 50  # radians; with it, the far end of an ocean waveguide is as good as the rest
_BLINDEST, _BLINDEST_WITH_STAGE = 1e4, 20
_DENSE = 64  # rows, up to which a dense solve is as quick as a sparse one, and needs no import


class LongStage(NamedTuple):
    """Its step and its weight are both i times `length`."""

    length: float
    shares: Shares


def _floor(problem: Problem) -> float:
    """Under the m that the sweeps share among the axes. With metals they share the true one."""
    return -math.inf if sweep_reflection(problem) else sweep_floor(problem)


def _on_unknowns(line: NDArray, axis: AxisOperator, fill: Literal["constant", "edge"]) -> NDArray:
    low, high = axis.margins
    kept = line[max(-low, 0) : axis.nodes + min(high, 0)]
    return np.pad(kept, (max(low, 0), max(high, 0)), fill)


def _neighbours(vector: NDArray, phase: complex | None) -> NDArray:
    """Each entry's row holds the one before it, itself and the one after; round a period if there
    is a `phase`."""
    before, after = (0, 0) if phase is None else (vector[-1] / phase, vector[0] * phase)
    return np.lib.stride_tricks.sliding_window_view(np.r_[before, vector, after], 3)


def _solve(rows: NDArray, right: NDArray, phase: complex | None) -> NDArray:
    """The vector whose `_neighbours`, weighed by `rows`, add up to `right`."""
    nodes = np.arange(len(rows))
    places: Any = nodes.repeat(3), (nodes[:, None] + [-1, 0, 1]).ravel() % len(rows)
    values = (rows * _neighbours(np.ones(len(rows)), phase)).ravel()
    if len(rows) <= _DENSE:
        matrix = np.zeros((len(rows), len(rows)), complex)
        np.add.at(matrix, places, values)
        return np.linalg.solve(matrix, right)
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    return spsolve(csc_array((values, places)), right)


class _Pair:
    """The sweeps' M m and K along `axis`, on the line through the peak of a mode. Row i of each
    holds its three entries; those of K are the axis' table times `lightness`."""

    def __init__(
        self, guide: Guide, mode: Mode, axis: int, operator: AxisOperator, floor: float
    ) -> None:
        parts = np.broadcast_arrays(*guide.section.parts, mode.shape)
        peak = np.unravel_index(abs(parts[-1]).argmax(), parts[-1].shape)
        line: Any = (*peak[:axis], slice(None), *peak[axis + 1 :])
        m, density, *b, shape = (part[line] for part in parts)
        m = _on_unknowns(m / density + np.maximum(floor - m.real / density, 0), operator, "edge")
        table, self._phase = operator.line, operator.phase
        is_cyclic = self._phase is not None
        between = np.r_[b[axis][-1], b[axis]] if is_cyclic else np.pad(b[axis][:-1], 1, "edge")
        before, after = (_on_unknowns(s, operator, "edge") for s in (between[:-1], between[1:]))
        self.lightness = np.column_stack([before, after + table[:, 5] * (before - after), after])
        blend = np.column_stack([table[:, 0], np.ones(len(m)), table[:, 1]])
        self.mass = blend * _neighbours(m, 1 if is_cyclic else None)
        self.stiffness = table[:, 2:5] * self.lightness
        self.shape = _on_unknowns(shape / abs(shape).max(), operator, "constant")
        self._weights: NDArray = abs(operator.symmetriser)

    def quotient(self, vector: NDArray) -> complex:
        """The share at which share M m + K comes nearest to annulling `vector`."""
        near = _neighbours(vector, self._phase)
        stiff, heavy = ((rows * near).sum(1) for rows in (self.stiffness, self.mass))
        dual: NDArray = vector * self._weights
        return complex(-np.vdot(dual, stiff) / np.vdot(dual, heavy))

    def share(self) -> complex:
        """The share at which it is singular for a vector like the mode, by Rayleigh quotient
        iteration."""
        vector = self.shape
        for _ in range(4):
            rows = (self.quotient(vector) + 1e-9j) * self.mass + self.stiffness
            right = (self.mass * _neighbours(vector, self._phase)).sum(1)
            vector = _solve(rows, right, self._phase)
            vector /= abs(vector).max()
        return self.quotient(vector)

    def correction(self) -> NDArray:
        """The least change to the table's K that makes that vector the mode itself."""
        near = _neighbours(self.shape, self._phase)
        left = ((self.quotient(self.shape) * self.mass + self.stiffness) * near).sum(1)
        size = np.sum(abs(near) ** 2, 1) + _FAINT**2
        return -(left / size)[:, None] * near.conj() / self.lightness


def _typical(guide: Guide, mode: Mode) -> complex:
    """m as the mode feels it."""
    if (m := guide.section.m).size > 1:
        energy = abs(mode.shape) ** 2
        m = np.mean(m * energy) / np.mean(energy)
    return complex(m.item() or CUT_OFF**2)


def _slowness(guide: Guide, mode: Mode) -> float:
    """A layer that matches a mode leaves it no waves much longer than the layer's own."""
    least = max(CUT_OFF, guide.slowest / _MATCHED_REACH if guide.matched else 0)
    return max(abs(mode.square / _typical(guide, mode)), least**2)


def _longest(guide: Guide) -> float:
    words = {span.faces[0] for span in guide.spans}
    if guide.section.m.size > 1 and words & {"periodic", "axis"}:
        return _LONGEST_VARYING[len(guide.spans)]
    return _LONGEST_CYCLIC if "periodic" in words else math.inf


def _length(guide: Guide, mode: Mode) -> float:
    """Sweeps along two axes both keep a mode only as far as m is the same all over the face."""
    misfit = abs(guide.section.m / _typical(guide, mode) - 1).max() if len(mode.spectra) > 1 else 0
    return min(1 / max(_slowness(guide, mode), float(misfit)), _longest(guide))


def _shares(guide: Guide, mode: Mode, axes: Sequence[AxisOperator], floor: float) -> Shares:
    shares = [0j] * len(axes)
    shares[guide.axis] = mode.square / _typical(guide, mode)
    for axis in mode.spectra:
        pair = _Pair(guide, mode, axis, axes[axis], floor)
        is_order = axes[axis].phase is not None and guide.section.is_level(axis)
        shares[axis] = pair.quotient(pair.shape) if is_order else pair.share()
    return tuple(shares)


def match_sweeps(
    problem: Problem, axes: Sequence[AxisOperator], guides: Sequence[Guide]
) -> list[AxisOperator]:
    """`axes`, with the sweeps across a layered guide bent to the shape of its slowest mode. Their
    own is off by their dispersion, whose square a very long stage would multiply by its length."""
    matched = list(axes)
    modes = [(guide, mode) for guide in guides for mode in guide.modes]
    for guide, mode in sorted(modes, key=lambda pair: _length(*pair)):  # the longest wins
        for axis in mode.spectra if _length(guide, mode) > _MISMATCHED else ():
            if max(axes[axis].margins) <= 0 and not guide.section.is_level(axis):
                table = axes[axis].line.astype(complex)
                pair = _Pair(guide, mode, axis, axes[axis], _floor(problem))
                table[:, 2:5] += pair.correction()
                matched[axis] = replace(axes[axis], line=table)
    return matched


def longest_stage(problem: Problem, purpose: str) -> float:
    """For a cycle of that `purpose`. A long stage magnifies what a scatterer adds to its mode,
    which only BiCGSTAB takes in its stride."""
    if purpose == "march":
        return 0
    return math.inf if purpose == "bicgstab" or problem.survey.uniform else _LONGEST_DAMPING


def long_stages(
    problem: Problem, axes: Sequence[AxisOperator], guides: Sequence[Guide], longest: float
) -> list[LongStage]:
    """For each of the slowest modes; faces that have the same mode share its stages."""
    floor = _floor(problem)
    found: list[tuple[LongStage, bool]] = []
    for guide in dict.fromkeys(guides):
        for mode in guide.modes:
            if (length := min(_length(guide, mode), longest)) > _SHORTEST:
                # Two modes at one q may be any mixture of products, which no shares would suit.
                shares = _shares(guide, mode.product or mode, axes, floor)
                gaps = [abs(np.subtract(shares, stage.shares)).max() for stage, _ in found]
                if min(gaps, default=math.inf) > 2 / length:
                    found.append((LongStage(length, shares), len(mode.spectra) < len(axes) - 1))
    stages = []
    for (length, shares), spreads in sorted(found, key=lambda pair: -pair[0].length)[:_MOST_MODES]:
        # Where a mode spreads along two axes, a stage only reaches the waves of its own scale.
        count = math.ceil(math.log(length / _SHORTEST, _RUNG)) if spreads else 1
        stages += [LongStage(length / _RUNG**rung, shares) for rung in range(count)]
    return stages


def blindness(problem: Problem, guides: Sequence[Guide], longest: float) -> float:
    """How many times below rtol the residual must fall. Deep in a graded layer a cell stands for a
    long way, and a large error there leaves a small residual. So does one far from the axis of an
    axisymmetric grid, where the waves have spread."""
    spread = problem.kh[-1] * problem.grid.shape[-1] / _UNSPREAD if has_axis(problem.faces) else 1
    factor = math.sqrt(max(spread, 1))
    for guide in guides:
        largest = guide.largest
        radians = math.sqrt(largest) * problem.wavenumber * problem.length
        factor = max(
            factor, (2 * math.pi / radians) ** 1.5, (_SEEN * largest / guide.presumed) ** 0.75
        )
        for mode in guide.modes:
            seen = min(_SEEN, 1 / max(min(_length(guide, mode), longest), 1))
            slowness = _slowness(guide, mode)
            left = min((_SEEN / slowness) ** 0.25, _BLINDEST_WITH_STAGE)
            left *= max(1 / (slowness * _longest(guide)), 1)
            factor = max(factor, (seen / slowness) ** 0.75, left)
    return min(factor, _BLINDEST)
