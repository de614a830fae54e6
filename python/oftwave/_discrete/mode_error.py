"""What a guide's modes add to a field's error, measured by how much of them the field holds.

Near cut-off q = sqrt(q^2) magnifies every error in q^2, and at cut-off no layer can serve. But a
source need not excite that mode, and a scatterer may keep it small, so the field decides.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from oftwave._base.errors import AccuracyWarning
from oftwave._discrete.axes import AxisOperator
from oftwave._discrete.cross_section import Mode
from oftwave._discrete.guides import CUT_OFF, Guide, interface_shift
from oftwave._problem.faces import PERIODIC, Ends
from oftwave._problem.problem import Problem

_ALARMING = 0.05  # an error above this and 10 rtol gets a warning
_SEAMLESS = ("periodic", "axis")
# Slopes from the first nodes. The second sees none in an even polynomial up to the sixth degree.
_SLOPES = np.array([-1, 1]), np.array([-35, 56, -28, 8, -1]) / 20


def _weighted(guide: Guide, mode: Mode) -> NDArray:
    """The shape times the weights under which the modes are orthogonal; its sum with the shape
    is 1."""
    # Along a period, the transposed problem has the opposite Bloch vector.
    is_periodic = any(span.faces == PERIODIC for span in guide.spans)
    dual = (mode.shape.conj() if is_periodic else mode.shape) / guide.section.density
    for span in guide.spans:
        if span.axis in mode.spectra:
            np.moveaxis(dual, span.axis, -1)[...] *= span.weights
    return dual / np.sum(dual * mode.shape)


def _wall_shift(guide: Guide, mode: Mode, axis: int, faces: Ends) -> float:
    """Where m slopes at a face its mirror image has a kink, whose sum over the nodes moves q^2 by
    the first term of the Euler-Maclaurin formula."""
    ends = [way for way, face in zip((1, -1), faces, strict=True) if face not in _SEAMLESS]
    if not ends or guide.section.m.shape[axis] == 1:
        return 0.0
    m, energy = np.broadcast_arrays(guide.section.m, _weighted(guide, mode) * mode.shape)
    m, energy = np.moveaxis(m, axis, 0), np.moveaxis(energy, axis, 0)
    shifts = [
        abs(
            sum(
                np.sum(np.tensordot(slope, m[::way][: len(slope)], 1) * energy[::way][0])
                for way in ends
            )
        )
        for slope in _SLOPES
        if len(slope) <= len(m)
    ]
    return float(min(shifts, default=0)) / 6


def _doubt(
    problem: Problem, axes: Sequence[AxisOperator], guide: Guide, mode: Mode, dtype: np.dtype
) -> float:
    """How far the solver's q / k may be from the true one."""
    shift, rounding = guide.blur, float(abs(guide.section.m).max())
    shift += interface_shift(problem, guide, mode)
    for axis in mode.spectra:
        kh = problem.kh[axis]
        shift += guide.shift(mode, axis, axes[axis].weights * kh**2, kh)
        shift += _wall_shift(guide, mode, axis, problem.faces[axis])
        rounding += 4 / kh**2
    size = abs(mode.square)
    unserved = max(CUT_OFF * math.sqrt(guide.largest) - math.sqrt(size), 0)
    return math.sqrt(size + shift + np.finfo(dtype).eps * rounding) - math.sqrt(size) + unserved


def _amplitudes(problem: Problem, guide: Guide, mode: Mode, field: NDArray, rows: slice) -> NDArray:
    """The mode's part of the field, with one entry along each axis that confines it. Their norm is
    the part's."""
    dual = _weighted(guide, mode) * np.linalg.norm(mode.shape)
    dual = np.broadcast_to(dual.astype(field.dtype), problem.grid.shape)[rows]
    every = list(range(field.ndim))
    kept = [axis for axis in every if axis not in mode.spectra]
    sums = np.expand_dims(np.einsum(field, every, dual, every, kept), tuple(mode.spectra))
    parts = problem.ranks.gather(sums.astype(complex))
    return sum(parts[1:], parts[0]) if 0 in mode.spectra else np.concatenate(parts)


def _norm(problem: Problem, field: NDArray) -> float:
    squares = [np.sum(abs(plane.astype(complex)) ** 2) for plane in field]
    return math.sqrt(problem.ranks.add(sum(squares)))


def mode_error(
    problem: Problem,
    axes: Sequence[AxisOperator],
    guides: Sequence[Guide],
    field: NDArray,
    rows: slice,
    dtype: np.dtype,
) -> float:
    """The largest relative error that one mode leaves in `field`, which covers `rows`. It warns of
    a large one. All ranks must call it."""
    worst, norm, message = 0.0, None, ""
    alarming = max(10 * problem.rtol, _ALARMING)
    for guide in dict.fromkeys(guides):
        length = problem.kh[guide.axis] * problem.grid.shape[guide.axis]
        for mode in guide.modes:
            doubt = _doubt(problem, axes, guide, mode, dtype)
            root = np.sqrt(mode.square)
            # What a change in q does to a mode that a source drives freely.
            gain = 1 / (abs(root) + doubt) + length / (1 + 2 * length * abs(root.imag))
            if problem.ranks.gather(doubt * gain)[0] <= problem.rtol:
                continue
            norm = _norm(problem, field) if norm is None else norm
            part = _amplitudes(problem, guide, mode, field, rows)
            if not part.any():
                continue
            if len(mode.spectra) == field.ndim - 1:
                # One that a wall or a scatterer holds back changes along the guide, and gains less.
                change = abs(part - part.flat[abs(part).argmax()]).max() / abs(part).max()
                gain = min(gain, length / max(change, 1e-300))
            error = float(doubt * gain * np.linalg.norm(part) / norm)
            worst = max(worst, error)
            # Any other error is the grid's ordinary one, which grid_error alone tells.
            if error > alarming and (guide.is_slow(mode) or abs(root) * length < 1):
                alarming, message = error, _message(guide.axis, abs(root), error)
    if message:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return worst


def _message(axis: int, wave: float, error: float) -> str:
    start = f"expect an error of some {min(error, 1):.0%}: a mode guided along axis {axis}"
    if wave < CUT_OFF:
        return (
            f"{start} is at its cut-off, where a source drives it without limit; change the "
            f"wavenumber or the guide's width a little, or add some loss"
        )
    return (
        f"{start} has {wave:.2g} times the wavenumber, which the grid's error or rounding "
        f"upsets; change the spacing, leave the radius and the precision unset, or add some loss"
    )
