"""The march's first cycle, whose long steps turn from one axis to the next.

The splitting error slows a wave down, and it vanishes where the axes' shares of m are the wave's
squared direction cosines. So a step can be several times as long for the waves that its shares
suit, and a cycle of such steps moves all waves faster than steps with equal shares do.
"""

import cmath
import math
from collections.abc import Sequence

from oftwave._engines.accelerated.choices import Cycle, stage, typical_m, typical_stiffness
from oftwave._engines.accelerated.slow_modes import Shares
from oftwave._problem.problem import Problem

# By dimension: the step that each axis takes in turn with its share of m, how often, and the steps
# with equal shares that follow. Those in 3D maximise the speed of the slowest wave in a uniform
# medium, while what lies off the waves' sphere decays by a tenth a step and nothing grows. Those in
# 2D were found by trial on lenses and on smooth, random and layered media.
_TURNS = {2: (stage(4.5, 87, 1.7), 0.88, 2), 3: (stage(3, 69, 1.61, 4), 1.07, 1)}
_EQUAL = {
    2: (stage(2.5, 87, 1.6), stage(0.4, 50, 1.6)),
    3: (stage(2.5, 128, 1.8, -5), stage(2.52, 62, 1.79, 3), stage(0.27, 25, 1.8, 6)),
}
_FINE = 7  # the typical stiffness, about 7 points a wavelength, from which a shorter step is added


def turning_cycle(problem: Problem) -> tuple[Cycle, tuple[Shares, ...]]:
    """The stages, and the shares of those that turn, which come first."""
    ndim, stiffness = problem.grid.ndim, typical_stiffness(problem)
    long, share, rounds = _TURNS[ndim]
    others = (1 - share) / (ndim - 1)
    shares = rounds * tuple(
        tuple(share if axis == ahead else others for axis in range(ndim)) for ahead in range(ndim)
    )
    short = [stage(0.8 / stiffness, 30, 1.6)] if stiffness > _FINE else []
    return (*[long] * len(shares), *_EQUAL[ndim], *short), shares


def decays(problem: Problem, cycle: Cycle, shares: Sequence[Shares]) -> list[float]:
    """By axis, the rate from node to node at which the march lets a residual spread. Twice that of
    the widest correction cost no step on the problems tried."""
    ndim = problem.grid.ndim
    splits = [*shares, *[(1 / ndim,) * ndim] * (len(cycle) - len(shares))]
    rates = [
        [abs(cmath.sqrt(share - 1 / step).imag) for share in split]
        for (step, _), split in zip(cycle, splits, strict=True)
    ]
    return [
        2 * min(along) * kh * math.sqrt(typical_m(problem))
        for along, kh in zip(zip(*rates, strict=True), problem.kh, strict=True)
    ]
