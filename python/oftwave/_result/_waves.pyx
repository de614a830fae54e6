# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Outgoing waves at many distances, in loops that the compiler can vectorise."""

from libc.math cimport M_PI, exp, sqrt, sqrtf

ctypedef fused Real:
    float
    double

cdef enum:
    BLOCK = 256  # values whose temporaries stay in the first level of cache
    MOST_TERMS = 24

cdef double ROUNDER = 1.5 * 2.0**52  # a sum with it has no fraction


cdef inline void polynomial(
    const double* terms, int count, const Real* x, Real* out, int size
) noexcept nogil:
    cdef Real last = <Real>terms[count - 1], a, b
    cdef int i
    for i in range(size):
        out[i] = last
    while count > 2:
        a, b, count = <Real>terms[count - 2], <Real>terms[count - 3], count - 2
        for i in range(size):
            out[i] = (out[i] * x[i] + a) * x[i] + b
    if count == 2:
        a = <Real>terms[0]
        for i in range(size):
            out[i] = out[i] * x[i] + a


def outgoing(
    const double[::1] r, double complex k, int ndim, double unit, terms, Real[::1] out
):
    """exp(i k r) x^((ndim - 1) / 2) times the polynomial in x = unit / r with these `terms`. Real
    and imaginary parts alternate in `out`."""
    cdef int count = len(terms), order = 7 if Real is float else 12, i, size
    cdef double[MOST_TERMS] real_terms, imag_terms, sines, cosines
    cdef Real[BLOCK] half, x, sine, cosine, re, im, sizes
    cdef double turns, rate = k.real / (2 * M_PI), decay = k.imag, rounder = ROUNDER
    cdef double most_decay = 40 if Real is float else 400  # further on, values would be denormal
    cdef Real c, s, one = 1, two = 2
    cdef Py_ssize_t first = 0
    cdef const double* at
    cdef Real* to
    if out.shape[0] != 2 * r.shape[0] or not 0 < count <= MOST_TERMS:
        raise ValueError("the result or the terms do not fit")
    for i in range(count):
        real_terms[i], imag_terms[i] = terms[i].real, terms[i].imag
    sines[0] = cosines[0] = 1
    for i in range(1, order):
        cosines[i] = -cosines[i - 1] / (2 * i * (2 * i - 1))
        sines[i] = cosines[i] / (2 * i + 1)
    with nogil:
        while first < r.shape[0]:
            size, at, to = min(BLOCK, r.shape[0] - first), &r[first], &out[2 * first]
            first += size
            # Whole turns go first, so that single precision serves any distance. Taylor's series
            # then serve half the angle.
            for i in range(size):
                turns = rate * at[i]
                half[i] = <Real>(M_PI * (turns - ((turns + rounder) - rounder)))
                x[i] = half[i] * half[i]
            polynomial(sines, order, x, sine, size)
            polynomial(cosines, order, x, cosine, size)
            for i in range(size):
                x[i] = <Real>unit / <Real>at[i] if ndim > 1 else one
            polynomial(real_terms, count, x, re, size)
            polynomial(imag_terms, count, x, im, size)
            for i in range(size):
                sizes[i] = x[i]
            for i in range(size if ndim == 2 else 0):
                sizes[i] = sqrtf(x[i]) if Real is float else sqrt(x[i])
            for i in range(size if decay else 0):
                sizes[i] *= <Real>exp(-min(decay * at[i], most_decay))
            for i in range(size):
                s = sine[i] * half[i]
                c, s = sizes[i] * (one - two * s * s), sizes[i] * two * s * cosine[i]
                to[2 * i], to[2 * i + 1] = c * re[i] - s * im[i], c * im[i] + s * re[i]
