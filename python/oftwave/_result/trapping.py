"""How long a body holds its waves, whatever the size of the box around it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oftwave._result.roughness import varying
from oftwave._result.samples import Sampler, lattice, squared, weight

# Crossings of half the body, over which a field turns from scattered waves into one mode.
_STAYS = 4, 10


class Trapping(NamedTuple):
    share: float  # to which the field counts as one sharp mode, from 0 to 1
    radians: float  # of the wavenumber where m is 1, over which its waves travel in the body
    moduli: NDArray  # as the survey's, but at equal steps of the field's squared norm


def trapping(sampler: Sampler, count: float, norm: float, power: float) -> Trapping | None:
    """From about `count` nodes of a field with this squared `norm` that gives off this `power`.
    None if waves just pass through. Collective."""
    problem = sampler.problem
    if (box := varying(sampler)) is None:
        return None
    half = max(len(span) * kh for span, kh in zip(box, problem.kh, strict=True)) / 2

    def stay(squares: float, m: float) -> float:
        return squares / power * m / max(half * math.sqrt(m), math.pi)

    if stay(norm, problem.survey.moduli[-1]) <= _STAYS[0]:
        return None
    part, steps = lattice(box, count), len(problem.survey.moduli) - 1
    (v,), (m,) = sampler.fields([part]), sampler.media([part])
    order = abs(m).argsort(axis=None)
    squares = squared(v).flat[order].cumsum() * weight(box, part)
    places = order[squares.searchsorted(squares[-1] * (np.arange(steps) + 0.5) / steps)]
    moduli = abs(m.flat[places]).clip(problem.survey.moduli[0], problem.survey.moduli[-1])
    typical = moduli[steps // 2]
    if not (share := float(np.interp(stay(squares[-1], typical), _STAYS, (0, 1)))):
        return None
    radians = squares[-1] / power * math.sqrt(typical)
    return Trapping(share, radians, np.append(moduli, moduli[-1]))
