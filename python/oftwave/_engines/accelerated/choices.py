"""The precision and the cycles that the default method chooses for a problem."""

import cmath
import math
import statistics
from collections.abc import Sequence

import numpy as np

from oftwave._discrete.guides import Guide, sensitivities
from oftwave._problem.problem import Problem

Cycle = tuple[tuple[complex, complex], ...]
Scaling = tuple[float, float]  # the sweeps' floor and reflection

# A medium is weak if it departs from its median by at most this, and most of it by this.
_WEAK_PEAK, _WEAK_SPREAD = 0.12, 0.08
_SHORT_STEP = 0.5
# Ratios of m, within most of a medium and from its median to either extreme, up to which a
# constant in its short steps cost the 3D march no step.
_MILD_SPREAD, _MILD_PEAK = 2, 2.5
_FLOOR = 0.5  # of the least true m
# Of a metal's |m|. From 1 to 3 it hardly matters for wires and balls; at 1 the march is a third as
# fast where all is evanescent.
_REFLECTION = 2.0
_CONDUCTING = 3  # Im m over the least Re m; filtered interfaces stalled the iteration at 30, not 10

# Bone in tissue: the bounds of the least m over the typical one, and the most that the filtered
# density may range. The march's floor there is this share of the typical m / density.
_BONE_M, _BONE_DENSITY, _BONE_FLOOR = (0.2, 0.6), 3.5, 0.5

WALL_ADVICE = (
    "Such an interface reflects nearly everything: end the grid there with a 'dirichlet' face "
    "for a far lighter medium or a 'neumann' one for a far heavier, or keep the ratio under 30"
)


def stiffness(problem: Problem) -> float:
    """Roughly the largest eigenvalue of -Laplacian / (k^2 m) along one axis."""
    found, least = problem.survey, problem.survey.least
    if found.density and found.lowest <= 0:  # m may vanish just where the medium is lightest
        least *= found.density.least / found.density.greatest
    return 6 / (min(problem.kh) ** 2 * least)


def typical_m(problem: Problem) -> float:
    return statistics.median(problem.survey.moduli.tolist())


def typical_stiffness(problem: Problem) -> float:
    return stiffness(problem) * problem.survey.least / typical_m(problem)


def is_very_stiff(problem: Problem) -> bool:
    """Over 80 points per longest wavelength in 3D, where sweeps that do not commute at jumps in m
    can stall the iteration."""
    return problem.grid.ndim == 3 and stiffness(problem) > 1000


def has_bone(problem: Problem) -> bool:
    """Whether a 3D problem with density is mostly its slowest medium, beside one about twice as
    fast. Dividing by the small m / density there would make the march's long steps unstable."""
    found, typical = problem.survey, typical_m(problem)
    return (
        problem.grid.ndim == 3
        and found.density is not None
        and found.density.greatest <= _BONE_DENSITY * found.density.least
        and _BONE_M[0] * typical <= found.lowest <= _BONE_M[1] * typical
        and found.moduli[-1] <= 1.5 * typical
    )


def largest_entry(problem: Problem) -> float:
    """Roughly that of A, whose rounding limits the residual."""
    found = problem.survey
    return max(found.greatest, -found.lowest) + sum(2 / kh**2 for kh in problem.kh)


def choose_dtype(problem: Problem, guides: Sequence[Guide]) -> np.dtype:
    """Single precision unless its rounding is sure to exceed rtol. It may yet prove too little,
    if the field is far larger than the source; the solver then changes to double."""
    largest = max(largest_entry(problem), problem.survey.greatest + 1)
    # Rounded coefficients shift m, and that adds up to a phase error across the box.
    radians = problem.wavenumber * problem.length / math.sqrt(problem.survey.least)
    floor = (
        np.finfo(np.float32).eps * largest * max(40, radians / 8, *sensitivities(problem, guides))
    )
    is_single = problem.grid.ndim > 1 and problem.rtol >= floor
    return problem.dtype or np.dtype(np.complex64 if is_single else np.complex128)


def stage(length: float, angle: float, gain: float, turn: float = 0) -> tuple[complex, complex]:
    step = cmath.rect(length, math.radians(angle))
    return step, step * cmath.rect(gain, math.radians(turn))


def choose_cycle(problem: Problem, purpose: str) -> Cycle:
    """Long steps that move the waves, then ever shorter ones that damp what the grid resolves
    beyond them.

    Those of the march that does not turn maximise the rate at which the slowest Fourier mode
    leaves the box or decays. BiCGSTAB's were found by trial on points, lenses, spheres and ducts.
    Orthomin's damp every mode, which it needs. Those for bone maximise the slowest decay in a
    medium that loses as brain does, and let no mode grow, since a skull keeps its waves.
    """
    if purpose == "march" and has_bone(problem):
        long = stage(1.36, 125.4, 1.706, 1.9), stage(1.434, 58.4, 1.6, 6.5)
        return (*long, stage(0.275, 27, 1.76, -3.4))
    limit, stiffest = 40.0, stiffness(problem)
    if problem.grid.ndim == 3:
        cycle = [stage(1.46, 90, 1.46, 12), stage(0.53, 57, 1.75)]
        limit = 3.2 if purpose == "bicgstab" else 10
        if purpose == "orthomin" or (purpose == "bicgstab" and is_very_stiff(problem)):
            cycle = [stage(0.8, 70, 1)]
    elif purpose == "march":
        cycle, limit = [stage(1.6, 85, 1.6)], 60
    elif purpose == "orthomin":
        cycle = [stage(1.5, 80, 1)]
    elif 2.25 * stiffest <= 60:
        cycle, limit = [stage(2.2, 80, 1.2)], 60
    else:
        cycle, limit = [stage(2, 80, 1.4)] * 2, 30
    length = abs(cycle[-1][0])
    while length * stiffest > limit:
        length /= 8
        cycle.append(stage(length, 45, 1.5))
    return tuple(cycle)


def sweep_floor(problem: Problem) -> float:
    """The least m / density that the sweeps take, if positive. They divide by it, and a filtered
    interface may take it to zero or below, as a metal does."""
    found = problem.survey
    if sweep_reflection(problem):
        return found.density.lightest if found.density else found.least
    if found.density:
        return _FLOOR * found.density.lightest
    return _FLOOR * found.least if found.dip < _FLOOR * found.least else 0


def sweep_reflection(problem: Problem) -> float:
    """If positive, the sweeps divide by a real scale, at least that many times -Re m and |Im m|.
    Metals need it, and so do conductors, beside which the filter leaves a strong gain."""
    found = problem.survey
    conducts = problem.is_filtered and found.loss > _CONDUCTING * found.least
    return _REFLECTION if found.lowest <= 0 or conducts else 0


def choose_scaling(problem: Problem, purpose: str) -> Scaling:
    """For the cycle of that `purpose`, in the core's unit of density."""
    found, density, floor = problem.survey, problem.survey.density, sweep_floor(problem)
    if density and purpose == "march" and has_bone(problem):
        return _BONE_FLOOR * typical_m(problem) * density.first / density.least, _REFLECTION
    if purpose == "orthomin" and found.lowest <= 0:  # a varying scale stalls it at turning points
        floor *= found.greatest / found.least
    return floor * (density.first if density else 1), sweep_reflection(problem)


def stand_ins(
    problem: Problem, steps: Sequence[complex], is_march: bool, turns: bool
) -> list[float | None]:
    """For each step, a constant for its sweeps to take in place of m, if any. They then need no
    division, and they commute. Short steps hardly feel m."""
    found, weak = problem.survey, _weak_medium(problem) if is_march else None
    low, *_, high, highest = found.moduli
    typical = typical_m(problem)
    peak = max(highest / typical, typical / found.least)
    is_mild = turns and problem.grid.ndim == 3 and high <= _MILD_SPREAD * low and peak <= _MILD_PEAK

    def constant(length: float) -> float | None:
        if is_very_stiff(problem) and length * found.moduli[-1] <= _SHORT_STEP * found.least:
            return found.least
        return typical if is_mild and length <= _SHORT_STEP else None

    return [None if found.density else weak or constant(abs(step)) for step in steps]


def _weak_medium(problem: Problem) -> float | None:
    """Its median, if it is one."""
    survey = problem.survey
    typical = float(np.median(survey.moduli[:-1]))
    peak = max(survey.greatest - typical, typical - survey.lowest, survey.loss)
    spread = np.ptp(survey.moduli[:-1])
    return typical if peak <= _WEAK_PEAK * typical and spread <= _WEAK_SPREAD * typical else None
