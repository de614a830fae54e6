# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Single passes over blocks of values, for which NumPy would need several, and temporaries.

Arrays have up to three axes and any strides. `parts` are as the core keeps them: the real part
and, if there is one, the imaginary part, along a further first axis.
"""

from libc.math cimport fabs

import numpy as np

ctypedef fused Source:
    float
    double

ctypedef fused Target:
    float
    double


cdef object cube(values):
    return None if values is None else values[(None,) * (3 - values.ndim)]


cdef tuple pair(values):
    """The real and imaginary parts on three axes; None for the latter if there is none."""
    if not values.flags.aligned or any(stride % values.itemsize for stride in values.strides):
        values = values.copy()
    values = cube(values)
    return (values.real, values.imag) if values.dtype.kind == "c" else (values, None)


cdef tuple pair_of_parts(parts):
    return cube(parts[0]), cube(parts[1]) if len(parts) > 1 else None


cdef inline Py_ssize_t run_of(
    const Source* real, const Source* imag, Py_ssize_t step, Py_ssize_t count, double complex fill
) noexcept nogil:
    """How many values at the start of a line are `fill`."""
    cdef Py_ssize_t k = 0
    cdef Source x = <Source>fill.real, y = <Source>fill.imag
    if x != fill.real or y != fill.imag or (imag == NULL and y != 0):
        return 0
    if imag == NULL:
        while k < count and real[k * step] == x:
            k += 1
    else:
        while k < count and real[k * step] == x and imag[k * step] == y:
            k += 1
    return k


def _extent(const Source[:, :, :] real, const Source[:, :, :] imag, double complex fill):
    cdef Py_ssize_t i, j, first, last = real.shape[2] - 1
    cdef Py_ssize_t step = real.strides[2] // <Py_ssize_t>sizeof(Source)
    cdef Py_ssize_t[3] low = [real.shape[0], real.shape[1], real.shape[2]], high = [0, 0, 0]
    cdef const Source* other = NULL
    cdef bint is_complex = imag is not None
    with nogil:
        for i in range(real.shape[0]):
            for j in range(real.shape[1]):
                if is_complex:
                    other = &imag[i, j, 0]
                first = run_of(&real[i, j, 0], other, step, last + 1, fill)
                if first > last:
                    continue
                if is_complex:
                    other = &imag[i, j, last]
                low[0], low[1], low[2] = min(low[0], i), min(low[1], j), min(low[2], first)
                high[0], high[1] = i + 1, max(high[1], j + 1)
                high[2] = last + 1 - run_of(&real[i, j, last], other, -step, last + 1 - high[2], fill)
    return [slice(low[i], high[i]) for i in range(3)] if high[0] else None


def extent(values, double complex fill):
    """The smallest box that holds all values but `fill`, or None if there are no others."""
    if not values.size:
        return None
    once = values[tuple([slice(None if stride else 1) for stride in values.strides])]
    if (found := _extent(*pair(once), fill)) is None:
        return None
    axes = zip(found[3 - values.ndim :], values.shape, values.strides)
    return tuple([span if stride else slice(0, size) for span, size, stride in axes])


cdef inline void scale_line(
    const Source* line, Py_ssize_t step, Target* out, Py_ssize_t count, double factor
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = <Target>(factor * line[k * step])


cdef inline void copy_line(
    const Source* line, Py_ssize_t step, Target* out, Py_ssize_t count, double factor
) noexcept nogil:
    if step == 1:  # constant steps let the compiler use vectors
        scale_line(line, 1, out, count, factor)
    elif step == 2:
        scale_line(line, 2, out, count, factor)
    else:
        scale_line(line, step, out, count, factor)


cdef inline double peak_of(
    const Source* line, Py_ssize_t step, Py_ssize_t count, double peak
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double other = 0
    for k in range(0, count - 1, 2):  # two chains, since each comparison waits for the last
        peak = max(peak, fabs(line[k * step]))
        other = max(other, fabs(line[(k + 1) * step]))
    return max(peak, other, fabs(line[(count - 1) * step]))


def _split(
    const Source[:, :, :] real,
    const Source[:, :, :] imag,
    Target[:, :, :] to_real,
    Target[:, :, :] to_imag,
    double factor,
):
    cdef Py_ssize_t i, j, first, count, size = real.shape[2]
    cdef Py_ssize_t step = real.strides[2] // <Py_ssize_t>sizeof(Source)
    cdef const Source* other = NULL
    cdef bint is_complex = imag is not None
    cdef double peak = 0
    with nogil:
        for i in range(real.shape[0]):
            for j in range(real.shape[1]):
                if is_complex:
                    other = &imag[i, j, 0]
                first = run_of(&real[i, j, 0], other, step, size, 0)
                if not (count := size - first):
                    continue
                copy_line(&real[i, j, first], step, &to_real[i, j, first], count, factor)
                peak = peak_of(&real[i, j, first], step, count, peak)
                if is_complex:
                    copy_line(&imag[i, j, first], step, &to_imag[i, j, first], count, factor)
                    peak = peak_of(&imag[i, j, first], step, count, peak)
    return peak


cdef bint has_rows(parts):
    return parts.strides[parts.ndim - 1] == parts.itemsize


cdef tuple in_rows(tuple arrays, parts):
    """So that the lines of `parts` are contiguous: in 1D each value is a row of the core's."""
    if has_rows(parts):
        return arrays
    if parts.ndim > 2:
        raise ValueError("the parts' rows must be contiguous")
    return tuple([None if one is None else one.swapaxes(1, 2) for one in arrays])


def split(values, parts, double factor):
    """Write `factor` times the values into `parts` that are zero, and leave alone the rows that
    stay so. Returns the largest real or imaginary part, without the factor."""
    if parts.shape != (2, *values.shape):
        raise ValueError(f"parts of shape {parts.shape} cannot take values of {values.shape}")
    if not values.size:
        return 0.0
    return _split(*in_rows(pair(values) + pair_of_parts(parts), parts), factor)


def _join(const Source[:, :, :] real, const Source[:, :, :] imag, Source[:, :, :] out):
    cdef Py_ssize_t i, j, k
    cdef const Source* x
    cdef const Source* y
    cdef Source* line
    with nogil:
        for i in range(real.shape[0]):
            for j in range(real.shape[1]):
                x, y, line = &real[i, j, 0], &imag[i, j, 0], &out[i, j, 0]
                for k in range(real.shape[2]):
                    line[2 * k], line[2 * k + 1] = x[k], y[k]


def join(parts, out=None):
    """The complex values of `parts`; in `out`, whose rows must be contiguous, if that is given."""
    dtype = np.result_type(parts.dtype, np.complex64)
    out = np.empty(parts.shape[1:], dtype) if out is None else out
    if parts.shape != (2, *out.shape):
        raise ValueError(f"parts of shape {parts.shape} cannot fill values of {out.shape}")
    if out.dtype != dtype or out.strides[out.ndim - 1] != out.itemsize or not out.size:
        out.real, out.imag = parts
    else:
        _join(*in_rows(pair_of_parts(parts) + (cube(out.real),), parts))
    return out


def _gather(
    const Source[:, :, :] values,
    Target[:, :, :] out,
    const Py_ssize_t[::1] planes,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] columns,
    double factor,
):
    cdef Py_ssize_t i, j, k, size = columns.shape[0], start = size // 2, stop = size // 2 + 1
    cdef Py_ssize_t step = values.strides[2] // <Py_ssize_t>sizeof(Source)
    cdef const Source* line
    cdef Target* to
    with nogil:
        while start and columns[start - 1] == columns[start] - 1:
            start -= 1
        while stop < size and columns[stop] == columns[stop - 1] + 1:
            stop += 1
        for i in range(planes.shape[0]):
            for j in range(rows.shape[0]):
                line, to = &values[planes[i], rows[j], 0], &out[i, j, 0]
                for k in range(start):
                    to[k] = <Target>(factor * line[columns[k] * step])
                copy_line(line + columns[start] * step, step, to + start, stop - start, factor)
                for k in range(stop, size):
                    to[k] = <Target>(factor * line[columns[k] * step])


def gather(values, indices, parts, double factor=1):
    """Write `factor` times ``values[numpy.ix_(*indices)]`` into `parts`, as far as both have an
    imaginary part. An index beyond an end takes the value there."""
    if parts.shape[1:] != tuple(map(len, indices)) or values.ndim != len(indices):
        raise ValueError(f"the indices do not suit parts of shape {parts.shape}")
    if not parts.size:
        return
    if not values.size:
        raise ValueError("there are no values to gather")
    indices = [np.zeros(1, np.intp)] * (3 - values.ndim) + [
        np.minimum(np.maximum(some, 0, dtype=np.intp), size - 1)
        for some, size in zip(indices, values.shape)
    ]
    real, imag, to_real, to_imag = in_rows(pair(values) + pair_of_parts(parts), parts)
    if not has_rows(parts):
        indices = indices[0], indices[2], indices[1]
    _gather(real, to_real, *indices, factor)
    if imag is not None and to_imag is not None:
        _gather(imag, to_imag, *indices, factor)


def _add_differences(
    const Source[:, :, :] values, Py_ssize_t step, const double[::1] weights, Source[:, :, :] out
):
    cdef Py_ssize_t i, j, k, n, reach
    cdef const Source* line
    cdef Source* to
    cdef Source weight
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                line, to = &values[i, j, 0], &out[i, j, 0]
                for n in range(weights.shape[0]):
                    weight, reach = <Source>weights[n], (n + 1) * step
                    for k in range(out.shape[2]):
                        to[k] += weight * (line[k - reach] + line[k + reach] - (line[k] + line[k]))


def add_differences(values, box, weights, out):
    """Add to the complex `out` the second differences of `values` on the slices `box`. They have
    `weights` along each axis, for the pairs of neighbours from the nearest on."""
    values = np.ascontiguousarray(values, out.dtype)
    inside = values[box]
    spans = zip(box, map(len, weights), values.shape)
    if any([span.start < reach or span.stop + reach > size for span, reach, size in spans]):
        raise ValueError("the differences reach beyond the values")
    if inside.shape != out.shape:
        raise ValueError(f"a box of shape {inside.shape} cannot fill values of {out.shape}")
    inside, out = cube(inside).view(out.real.dtype), cube(out).view(out.real.dtype)
    for some, stride in zip(weights, values.strides):
        _add_differences(inside, stride // out.itemsize, np.ascontiguousarray(some, float), out)
