"""The outgoing Green function of a uniform medium: (Laplacian + k^2) G = -delta."""

import cmath
import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oftwave._result._waves import outgoing

# Radians from which Hankel's expansion reaches rounding: in 4 terms, or 13 in double precision.
_ASYMPTOTIC = 32.0


def _cylindrical(r: NDArray, k: complex, wave: NDArray) -> None:
    """i H0(k r) / 4, by DLMF 10.17.5 where that holds: it is far faster than SciPy."""
    from scipy.special import hankel1, j0, y0

    precision, terms = np.finfo(wave.dtype), [cmath.sqrt(abs(k) * 1j / (8 * math.pi * k))]
    while abs(terms[-1] / terms[0]) > precision.eps * _ASYMPTOTIC ** ((n := len(terms)) - 1):
        terms.append(terms[-1] * (2 * n - 1) ** 2 * abs(k) / (8j * n * k))
    outgoing(r, k, 2, 1 / abs(k), terms, wave.view(precision.dtype))
    near = abs(k) * r[is_near := r < _ASYMPTOTIC / abs(k)]
    hankel = hankel1(0, near * (k / abs(k))) if k.imag else j0(near) + 1j * y0(near)
    wave[is_near] = 0.25j * hankel


def green(r: NDArray, k: complex, ndim: int, dtype: DTypeLike = complex) -> NDArray:
    """At the distances `r`, which are positive and in double precision."""
    k, wave = complex(k), np.empty(r.size, dtype)
    if ndim == 2:
        _cylindrical(r.ravel(), k, wave)
    else:
        factor = 1 / (4 * math.pi) if ndim == 3 else 0.5j / k
        outgoing(r.ravel(), k, ndim, 1, [factor], wave.view(wave.real.dtype))
    return wave.reshape(r.shape)
