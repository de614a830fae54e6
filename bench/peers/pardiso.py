"""MKL PARDISO for complex symmetric matrices in single precision, through ctypes.

The wrappers on PyPI take real matrices only, or have to be compiled against MKL.
"""

import ctypes
from functools import cache
from importlib import metadata

import numpy as np
from scipy import sparse

from harness import job_threads

COMPLEX_SYMMETRIC = 6
ANALYSE, FACTORISE, SOLVE, RELEASE = 11, 22, 33, -1
# Zero-based entries of PARDISO's iparm array.
OPTIONS = {
    0: 1,  # these options, not the defaults
    1: 2,
    4: 1,  # the caller's ordering
    9: 8,  # perturb pivots below 1e-8
    17: -1,  # count the factor's entries
    18: -1,  # count the factorisation's operations
    20: 1,  # Bunch-Kaufman pivoting
    27: 1,  # single precision
    34: 1,  # zero-based indices
}


@cache
def library() -> ctypes.CDLL:
    """The runtime library of the `mkl` wheel. Raises ModuleNotFoundError without it."""
    path = next(file for file in metadata.files("mkl") or () if file.name.startswith("libmkl_rt."))
    mkl = ctypes.CDLL(str(path.locate()))
    mkl.MKL_Set_Num_Threads(job_threads())
    return mkl


class Pardiso:
    """The analysis of a matrix, given by its upper triangle and an elimination order."""

    def __init__(self, upper: sparse.csr_array, order: np.ndarray) -> None:
        self._handle = np.zeros(64, np.int64)
        self._iparm = np.zeros(64, np.int32)
        self._iparm[list(OPTIONS)] = list(OPTIONS.values())
        self._size = upper.shape[0]
        upper.sort_indices()
        self._arrays = [
            np.asarray(upper.data, np.complex64),
            *(np.asarray(x, np.int32) for x in (upper.indptr, upper.indices, order)),
        ]
        self._call(ANALYSE)
        #: What the factorisation will take.
        self.operations = 1e6 * float(self._iparm[18])
        self.bytes = 1024 * (int(self._iparm[15]) + int(self._iparm[16]))

    def factorise(self) -> None:
        """Compute the factors."""
        self._call(FACTORISE)

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """Solve for all the rows of an array as one block of right-hand sides."""
        return self._call(SOLVE, np.ascontiguousarray(rows, np.complex64))

    def __del__(self) -> None:
        self._call(RELEASE)

    def _call(self, phase: int, rows: np.ndarray | None = None) -> np.ndarray:
        rows = np.zeros((1, 1), np.complex64) if rows is None else rows
        solutions, error = np.empty_like(rows), np.zeros(1, np.int32)
        one, kind, stage, size, count, quiet = np.array(
            [[1], [COMPLEX_SYMMETRIC], [phase], [self._size], [len(rows)], [0]], np.int32
        )
        arguments = [self._handle, one, one, kind, stage, size, *self._arrays, count]
        arguments += [self._iparm, quiet, rows, solutions, error]
        library().pardiso(*(ctypes.c_void_p(x.ctypes.data) for x in arguments))
        if error[0]:
            raise RuntimeError(f"PARDISO returned error {error[0]} in phase {phase}")
        return solutions
