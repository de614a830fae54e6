"""MacroMax: the convergent Born series, with its NumPy back end on pyFFTW.

It runs scalar, in single precision, with measured FFTW plans (its own are estimated, and several
times slower) and with BLAS on one thread, since idle BLAS threads spin against FFTW's.
"""

import itertools
import os
from collections.abc import Callable

import macromax
import numpy as np
import pyfftw
from macromax.bound import AbsorbingBound
from threadpoolctl import threadpool_limits

from cases import Case
from harness import job_threads
from peers.padding import Padding

# The fastest found in a search over padded shapes that suit the FFT and over the absorber's largest
# extinction. Thinner absorbers reflect too much, or make MacroMax raise its damping and take more
# iterations. It stops at the first iteration that is safely within the target error: that is sooner
# than a user without the reference could, and saves it the norm in its own stopping rule.
SETTINGS = {
    "luneburg2d": {"shape": (448, 320), "extinction": 0.15, "iterations": 185},
    "luneburg3d": {"shape": (192, 112, 112), "extinction": 0.2, "iterations": 104},
    "turbulence3d": {"shape": (192, 128, 128), "extinction": 0.1, "iterations": 36},
    "marmousi": {"shape": (840, 400), "extinction": 0.06, "iterations": 805},
}
# The least points times iterations found over the grid, the taper and the absorber. In so small a
# box a linear absorber has to be thicker than a quadratic one.
BALLS = {
    "glass": (
        {"points": 4.5},
        {"shape": (64, 64, 64), "extinction": 0.45, "power": 2, "iterations": 96},
    ),
    "bone": (
        {"points": 7.7, "taper": 1.05},
        {"shape": (72, 64, 64), "extinction": 0.75, "power": 2, "iterations": 220},
    ),
}


def prepare(
    case: Case, *, shape: tuple[int, ...], extinction: float, iterations: int, power: float = 1
) -> Callable[[], np.ndarray]:
    """Measure the FFT plans, which MacroMax then finds in FFTW's wisdom. The extinction grows as
    this `power` of the depth in the layer."""
    macromax.backend.config(type="numpy")
    os.cpu_count = job_threads  # MacroMax has no other setting for FFTW's threads.
    threadpool_limits(1, user_api="blas")
    buffers = [pyfftw.empty_aligned(shape, np.complex64) for _ in range(2)]
    for direction in ("FFTW_FORWARD", "FFTW_BACKWARD"):
        flags = ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")
        pyfftw.FFTW(*buffers, range(len(shape)), direction, flags, job_threads())

    def solve() -> np.ndarray:
        padding = Padding(case, shape)
        grid = macromax.Grid(shape, case.h)
        series = macromax.Solution(
            grid,
            vectorial=False,
            wavenumber=case.k,
            epsilon=padding.medium(case.m),
            source_distribution=padding.source(-(case.k**2) * case.g),
            bound=AbsorbingBound(grid, padding.cells * case.h, lambda x: extinction * x**power),
            dtype=np.complex64,
        )
        *_, last = itertools.islice(series, iterations)
        return last.E[0][padding.interior]

    return solve
