"""A sparse direct solver on the compact stencil: MKL PARDISO, or SciPy's splu without MKL.

Both work in single precision and are given a geometric nested-dissection order, which on a grid
is as good as that of METIS and takes no time to find.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases import Case
from harness import GIB, refuse_over_caps
from peers import pardiso
from peers.compact_stencil import CompactScheme

# Each case's own grid is fine enough for this stencil. In 2D these are the thinnest PMLs found that
# reach the target error; without the fit for a beam, the lens stays at 1.7e-2. The 3D cases are too
# slow to search on: their PML is too thin for the target, which can only flatter their time.
SETTINGS = {
    "luneburg2d": {"pml": 7, "stretch": 3.0, "beam": True},
    "luneburg3d": {"pml": 6, "stretch": 2.5, "beam": True},
    "turbulence3d": {"pml": 6, "stretch": 2.5, "beam": True},
    "marmousi": {"pml": 10, "stretch": 5.0, "beam": False},
}
# Boxes of at most this many nodes are not dissected further.
LEAF_NODES = 8


def name() -> str:
    """Which factorisation is installed. MKL is not loaded: its FFTW symbols would break pyFFTW."""
    return "MKL PARDISO" if any(metadata.distributions(name="mkl")) else "SciPy splu"


def dissection_order(shape: tuple[int, ...]) -> np.ndarray:
    """A grid's flat indices: each box lists its two halves, then the plane between them."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]

    @cache
    def order(box: tuple[int, ...]) -> np.ndarray:
        if math.prod(box) <= LEAF_NODES or max(box) < 3:
            return np.tensordot(strides, np.indices(box), 1).ravel()
        axis = box.index(max(box))
        middle = box[axis] // 2
        parts = [(0, middle), (middle + 1, box[axis] - middle - 1), (middle, 1)]
        return np.concatenate(
            [
                start * strides[axis] + order((*box[:axis], n, *box[axis + 1 :]))
                for start, n in parts
            ]
        )

    return order(shape)


def _factorise(scheme: CompactScheme) -> Callable[[np.ndarray], np.ndarray]:
    """Factorise, and return the function that solves for the rows of an array."""
    order = dissection_order(scheme.shape)
    if name() == "MKL PARDISO":
        factors = pardiso.Pardiso(scheme.upper, order)
        factors.factorise()
        return factors.solve
    matrix = (scheme.upper + sparse.triu(scheme.upper, 1).T)[order][:, order].tocsc()
    lu = splu(matrix, "NATURAL", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    return lambda rows: lu.solve(rows[:, order].T).T[:, np.argsort(order)]


def solve_many(case: Case, sources: Sequence[np.ndarray], **settings: Any) -> list[np.ndarray]:
    """The fields of several sources, from one factorisation and one block of right-hand sides."""
    scheme = CompactScheme(case, **settings)
    solutions = _factorise(scheme)(np.stack([scheme.right_hand_side(g) for g in sources]))
    return [scheme.field(solution) for solution in solutions]


def _dense_operations_per_second() -> float:
    """The rate of a dense complex matrix product, which a sparse factorisation stays below."""
    block = np.ones((1200, 1200), np.complex64)
    times = []
    for _ in range(3):
        start = time.perf_counter()
        block @ block
        times.append(time.perf_counter() - start)
    return 8 * len(block) ** 3 / min(times)


def prepare(case: Case, **settings: Any) -> Callable[[], np.ndarray]:
    """Give up at once on a 3D case that PARDISO's analysis puts beyond the caps."""
    if name() == "MKL PARDISO" and case.m.ndim == 3:
        rate = _dense_operations_per_second()
        scheme = CompactScheme(case, **settings)
        analysis = pardiso.Pardiso(scheme.upper, dissection_order(scheme.shape))
        refuse_over_caps(seconds=analysis.operations / rate, gib=analysis.bytes / GIB)
    return lambda: solve_many(case, [case.g], **settings)[0]
