"""The outgoing Green function of a uniform medium: (Laplacian + k^2) G = -delta."""

import cmath
import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

# Radians from which Hankel's expansion reaches rounding: in 4 terms, or 13 in double precision.
_ASYMPTOTIC = 32.0
_MOST_DECAY = {4: 40.0, 8: 400.0}  # by the size of a float; further on, numbers would be denormal


def _spherical(r: NDArray, k: complex, size: NDArray, dtype: np.dtype) -> NDArray:
    """size * exp(i k r). Whole turns go first, so that single precision serves any distance."""
    turns = r * (k.real / (2 * math.pi))
    turns -= np.rint(turns)
    phase = (2 * math.pi) * turns.astype(size.dtype, copy=False)
    if k.imag:
        size = size * np.exp(-np.minimum(k.imag * r, _MOST_DECAY[size.itemsize]), dtype=size.dtype)
    wave = np.empty(r.shape, dtype)
    np.multiply(np.cos(phase), size, out=wave.real)
    np.multiply(np.sin(phase), size, out=wave.imag)
    return wave


def _cylindrical(r: NDArray, k: complex, dtype: np.dtype) -> NDArray:
    """i H0(k r) / 4, by DLMF 10.17.5 where that holds: it is ten times faster than SciPy."""
    from scipy.special import hankel1, j0, y0

    precision, radians = np.finfo(dtype), abs(k) * r
    inverse = 1 / np.maximum(radians, _ASYMPTOTIC).astype(precision.dtype)
    terms = [cmath.sqrt(abs(k) * 1j / (8 * math.pi * k))]
    while abs(terms[-1] / terms[0]) > precision.eps * _ASYMPTOTIC ** ((n := len(terms)) - 1):
        terms.append(terms[-1] * (2 * n - 1) ** 2 * abs(k) / (8j * n * k))
    wave, series = _spherical(r, k, np.sqrt(inverse), dtype), np.empty(r.shape, dtype)
    for part, out in ((np.real, series.real), (np.imag, series.imag)):
        first, *middle, last = part(terms).tolist()
        total = inverse * last
        for term in reversed(middle):
            total += term
            total *= inverse
        np.add(total, first, out=out)
    wave *= series
    near = radians[is_near := radians < _ASYMPTOTIC]
    hankel = hankel1(0, near * (k / abs(k))) if k.imag else j0(near) + 1j * y0(near)
    wave[is_near] = 0.25j * hankel
    return wave


def green(r: NDArray, k: complex, ndim: int, dtype: DTypeLike = complex) -> NDArray:
    """At the distances `r`, which are positive and in double precision."""
    k, dtype = complex(k), np.dtype(dtype)
    real = np.finfo(dtype).dtype
    if ndim == 3:
        return _spherical(r, k, (1 / (4 * math.pi)) / r.astype(real, copy=False), dtype)
    if ndim == 2:
        return _cylindrical(r, k, dtype)
    return 0.5j / k * _spherical(r, k, np.ones(1, real), dtype)
