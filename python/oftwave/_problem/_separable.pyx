# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Filters and interpolation that act along one axis at a time.

Each result is summed in an order that does not depend on the window asked for, and is untouched
where nothing varies. So blocks of rows agree to the last bit, and constants stay exact.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcmp, memcpy, memset

import numpy as np

cdef enum:
    REACH = 6  # as filters.REACH
    TAPS = 2 * REACH + 1
    KINDS = 6  # of weights along an axis, as filters.cell_weights
    STENCIL = 8
    STRIP = 96  # values across a filter's axis that stay in the cache, and are skipped together

# The seventh difference over the total variation. At a jump it is 6 or more, or 2.5 if the jump
# takes two steps, unless that is at the stencil's end; at a peak 2.5 cells wide it stays below 2.
cdef double SMOOTH = 2, ROUGH = 2.5
# For a density the change is slower, so that differences over 1e-4 of it are near its derivative.
cdef double SLOW_SMOOTH = 1.5, SLOW_ROUGH = 3.5
# Of a density: a step between nodes that counts as none, so that jumps of 2% are smooth; and what
# the high order may add to the linear value, where a peak 2.5 cells wide adds up to 0.1.
cdef double LEVEL = 0.04, SMALL = 0.1, LARGE = 0.3


cdef extern from *:
    """
    /* out[tap * stride + k] += sum_t weights[t][tap] lines[t][k]. Nearly all the time goes here,
       so it is unrolled for each count of terms, and has a clone for wider vectors. */
    #define ADD_SUMS(COUNT) case COUNT: \\
      for (Py_ssize_t tap = low; tap < high; ++tap) { \\
        double* __restrict__ to = out + tap * stride; \\
        double w[COUNT]; const double* from[COUNT]; int any = 0; \\
        for (int t = 0; t < COUNT; ++t) from[t] = lines[t], w[t] = weights[t][tap], any |= w[t] != 0; \\
        if (any) for (Py_ssize_t k = start; k < stop; ++k) { \\
          double sum = w[0] * from[0][k]; \\
          for (int t = 1; t < COUNT; ++t) sum += w[t] * from[t][k]; \\
          to[k] += sum; \\
        } \\
      } break;
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
    __attribute__((target_clones("avx2", "default")))
    #endif
    static void add_sums(double* out, Py_ssize_t stride, Py_ssize_t low, Py_ssize_t high, int count,
                         double** lines, const double** weights, Py_ssize_t start, Py_ssize_t stop) {
      switch (count) { ADD_SUMS(1) ADD_SUMS(2) ADD_SUMS(3) ADD_SUMS(4) ADD_SUMS(5) ADD_SUMS(6) }
    }
    """
    void add_sums(
        double* out, Py_ssize_t stride, Py_ssize_t low, Py_ssize_t high, int count,
        double** lines, const double** weights, Py_ssize_t start, Py_ssize_t stop,
    ) noexcept nogil


cdef inline void add_scaled(
    double* out, const double* values, double weight, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, stop):
        out[i] += weight * values[i]


cdef inline void clear(double* values, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, stop):
        values[i] = 0


def combine(
    const double[:, :, ::1] values,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] columns,
    const double[::1] weights,
):
    """Along the middle axis, the product with a matrix of compressed sparse rows."""
    result = np.zeros((values.shape[0], starts.shape[0] - 1, values.shape[2]))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t outer, row, entry, width = values.shape[2]
    cdef const double* source
    cdef double real, imag
    for entry in range(columns.shape[0]):
        if not 0 <= columns[entry] < values.shape[1]:
            raise IndexError(f"column {columns[entry]} is not among {values.shape[1]} values")
    with nogil:
        for outer in range(values.shape[0]):
            for row in range(out.shape[1]):
                real = imag = 0
                for entry in range(starts[row], starts[row + 1]):
                    source = &values[outer, columns[entry], 0]
                    if width == 2:  # one complex value, which is summed in registers
                        real += weights[entry] * source[0]
                        imag += weights[entry] * source[1]
                    else:
                        add_scaled(&out[outer, row, 0], source, weights[entry], 0, width)
                if width == 2:
                    out[outer, row, 0], out[outer, row, 1] = real, imag
    return result


def filter_steps(
    const double[:, :, ::1] values,
    const Py_ssize_t[::1] picks,
    const Py_ssize_t[::1] centers,
    const double[:, ::1] weights,
):
    """Along the middle axis, the entries `picks` of `values`, plus the step from each entry i to
    the next times `weights[i]` on the entries around `centers[i]`."""
    result = np.empty((values.shape[0], picks.shape[0], values.shape[2]))
    cdef double[:, :, ::1] out = result
    cdef double[STRIP] step
    cdef Py_ssize_t width = values.shape[2], count = picks.shape[0]
    cdef Py_ssize_t outer, strip, size, i, k, first, low, high
    cdef const double* source
    cdef const double* below
    cdef const double* taps
    cdef double* target
    cdef double* line = step
    with nogil:
        for outer in range(values.shape[0]):
            if width <= 2:
                for k in range(width):
                    filter_line(
                        &out[outer, 0, k], &values[outer, 0, k], width, picks, centers, weights
                    )
                continue
            for strip in range((width + STRIP - 1) // STRIP):
                source, target = &values[outer, 0, strip * STRIP], &out[outer, 0, strip * STRIP]
                size = min(<Py_ssize_t>STRIP, width - strip * STRIP)
                for i in range(count):
                    memcpy(target + i * width, source + picks[i] * width, size * sizeof(double))
                for i in range(centers.shape[0]):
                    below = source + i * width
                    if not memcmp(below, below + width, size * sizeof(double)):
                        continue
                    for k in range(size):
                        step[k] = below[width + k] - below[k]
                    first, taps = centers[i] - REACH, &weights[i, 0]
                    low, high = max(0, -first), min(<Py_ssize_t>TAPS, count - first)
                    add_sums(target + first * width, width, low, high, 1, &line, &taps, 0, size)
    return result


cdef inline void filter_line(
    double* out,
    const double* values,
    Py_ssize_t stride,
    const Py_ssize_t[::1] picks,
    const Py_ssize_t[::1] centers,
    const double[:, ::1] weights,
) noexcept nogil:
    cdef Py_ssize_t i, tap, first
    cdef double step
    for i in range(picks.shape[0]):
        out[i * stride] = values[picks[i] * stride]
    for i in range(centers.shape[0]):
        step = values[(i + 1) * stride] - values[i * stride]
        if step != 0:
            first = centers[i] - REACH
            for tap in range(max(0, -first), min(<Py_ssize_t>TAPS, picks.shape[0] - first)):
                out[(first + tap) * stride] += weights[i, tap] * step


@cython.final
cdef class Weights:
    """Along one axis, cell i acts on the nodes around `centers[i]` by `table[rows[i], kind]`."""

    cdef const Py_ssize_t[::1] centers, rows
    cdef const double[:, :, ::1] table

    def __init__(self, centers, rows, table):
        self.centers, self.rows, self.table = centers, rows, table

    cdef inline const double* of(self, Py_ssize_t cell, int kind) noexcept nogil:
        return &self.table[self.rows[cell], kind, 0]


cdef struct Sum:  # of lines, each with its weight at every tap
    int count
    double* lines[KINDS]
    const double* weights[KINDS]


cdef inline void add_to_lines(
    double* out, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t center, Sum* terms,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """To those of `count` lines that are around `center`."""
    cdef Py_ssize_t first = center - REACH
    add_sums(
        out + first * stride, stride, max(0, -first), min(<Py_ssize_t>TAPS, count - first),
        terms.count, terms.lines, terms.weights, start, stop,
    )


def spread(
    double[:, :, ::1] out,
    const Py_ssize_t[:, ::1] cells,
    const double[:, ::1] amplitudes,
    const int[:, ::1] kinds,
    Weights x,
    Weights y,
    Weights z,
):
    """Add to `out`, for each of the sorted `cells` and each term, its amplitude times the
    product of the three axes' weights of that term's `kinds`."""
    cdef Py_ssize_t nx = out.shape[0], ny = out.shape[1], nz = out.shape[2], margin = 3 * REACH
    # By kind: a run of cells spread along z, and a plane of them spread along y and z.
    cdef double[:, :, ::1] lines = np.zeros((KINDS, KINDS, nz + 2 * margin))
    cdef double[:, :, ::1] planes = np.zeros((ny, KINDS, nz))
    cdef Py_ssize_t[:, ::1] used = np.tile(np.array([nz, 0], np.intp), (ny, 1))
    cdef unsigned char[KINDS][KINDS] in_lines
    cdef unsigned char[KINDS] in_planes
    cdef Py_ssize_t count = cells.shape[0], s = 0, i, j, term, node, start, stop, low, high, at
    cdef int kx, ky
    cdef Sum terms
    memset(in_planes, 0, sizeof(in_planes))
    with nogil:
        while s < count:
            i, j = cells[s, 0], cells[s, 1]
            start = stop = z.centers[cells[s, 2]] - REACH
            memset(in_lines, 0, sizeof(in_lines))
            while s < count and cells[s, 0] == i and cells[s, 1] == j:
                at = z.centers[cells[s, 2]] - REACH
                if at > stop:
                    break
                for term in range(kinds.shape[0]):
                    if amplitudes[s, term] != 0:
                        kx, ky = kinds[term, 0], kinds[term, 1]
                        in_lines[kx][ky] = in_planes[kx] = True
                        add_scaled(
                            &lines[kx, ky, margin + at], z.of(cells[s, 2], kinds[term, 2]),
                            amplitudes[s, term], 0, TAPS,
                        )
                stop = at + TAPS
                s += 1

            low, high = max(start, 0), min(stop, nz)
            for kx in range(KINDS):
                terms.count = 0
                for ky in range(KINDS):
                    if in_lines[kx][ky]:
                        terms.lines[terms.count] = &lines[kx, ky, margin]
                        terms.weights[terms.count] = y.of(j, ky)
                        terms.count += 1
                add_to_lines(&planes[0, kx, 0], KINDS * nz, ny, y.centers[j], &terms, low, high)
                for term in range(terms.count):
                    clear(terms.lines[term], start, stop)
            for node in range(max(y.centers[j] - REACH, 0), min(y.centers[j] + REACH + 1, ny)):
                used[node, 0], used[node, 1] = min(used[node, 0], low), max(used[node, 1], high)
            if s < count and cells[s, 0] == i:
                continue

            for j in range(ny):
                low, high = used[j, 0], used[j, 1]
                used[j, 0], used[j, 1], terms.count = nz, 0, 0
                for kx in range(KINDS if low < high else 0):
                    if in_planes[kx]:
                        terms.lines[terms.count] = &planes[j, kx, 0]
                        terms.weights[terms.count] = x.of(i, kx)
                        terms.count += 1
                add_to_lines(&out[0, j, 0], ny * nz, nx, x.centers[i], &terms, low, high)
                for term in range(terms.count):
                    clear(terms.lines[term], low, high)
            memset(in_planes, 0, sizeof(in_planes))


cdef inline double interpolated(const double* f, const double* weights, int left, double t) noexcept nogil:
    cdef double[STENCIL - 1] d
    cdef double variation = 0, curved = f[left], straight = f[left] + t * (f[left + 1] - f[left])
    cdef int i
    for i in range(STENCIL - 1):
        d[i] = f[i + 1] - f[i]
        variation += fabs(d[i])
    cdef double seventh = fabs(d[0] + d[6] - 6 * (d[1] + d[5]) + 15 * (d[2] + d[4]) - 20 * d[3])
    if not seventh < ROUGH * variation:
        return straight
    for i in range(STENCIL):
        curved += weights[i] * (f[i] - f[left])
    curved = straight + min((ROUGH - seventh / variation) / (ROUGH - SMOOTH), 1.0) * (curved - straight)
    # Nothing that is smooth has a plateau, so beside one the values' range holds.
    cdef double least = f[0], most = f[0]
    cdef bint plateau = False
    for i in range(STENCIL - 1):
        least, most = min(least, f[i + 1]), max(most, f[i + 1])
        plateau |= d[i] == 0 and i != left
    if plateau:
        curved = min(max(curved, least), most)
    return max(curved, straight / 2) if f[left] >= 0 and f[left + 1] >= 0 else curved


cdef inline double faded(double x, double start, double end) noexcept nogil:
    """From 1 to 0, with two continuous derivatives."""
    x = min(max((end - x) / (end - start), 0.0), 1.0)
    return x * x * x * (10 + x * (6 * x - 15))


cdef inline double interpolated_density(const double* f, const double* weights, int left, double t) noexcept nogil:
    """Differentiable in the positive values `f`, also where they are level, for gradients."""
    cdef double[STENCIL - 1] d
    cdef double variation = 0, bend = -t * (f[left + 1] - f[left]), straight = f[left] - bend
    cdef int i
    for i in range(STENCIL):
        bend += weights[i] * (f[i] - f[left])
    if bend == 0:
        return straight
    for i in range(STENCIL - 1):
        d[i] = (f[i + 1] - f[i]) / straight
    cdef double seventh = fabs(d[0] + d[6] - 6 * (d[1] + d[5]) + 15 * (d[2] + d[4]) - 20 * d[3])
    if seventh > SLOW_SMOOTH * (STENCIL - 3) * LEVEL:
        # Without the outermost steps, a jump at the stencil's end is rough too.
        for i in range(1, STENCIL - 2):
            variation += sqrt(d[i] * d[i] + LEVEL * LEVEL)
        bend *= faded(seventh / variation, SLOW_SMOOTH, SLOW_ROUGH)
    return straight + bend * faded(fabs(bend) / straight, SMALL, LARGE)


def interpolate(
    const double[:, :, ::1] values,
    const Py_ssize_t[:, ::1] stencils,
    const double[:, ::1] weights,
    const Py_ssize_t[::1] left,
    const double[::1] shares,
    bint is_density,
):
    """Along the middle axis, at the points that lie `shares` of the way from entry `left` of
    their `stencils` to the next: by `weights` where the values are smooth, else linearly.
    Between values that are not negative, the result is at least half of the linear one."""
    result = np.empty((values.shape[0], stencils.shape[0], values.shape[2]))
    cdef double[:, :, ::1] out = result
    cdef double[STENCIL] f
    cdef Py_ssize_t outer, point, k, i
    with nogil:
        for outer in range(out.shape[0]):
            for point in range(out.shape[1]):
                for k in range(out.shape[2]):
                    for i in range(STENCIL):
                        f[i] = values[outer, stencils[point, i], k]
                    if is_density:
                        out[outer, point, k] = interpolated_density(f, &weights[point, 0], left[point], shares[point])
                    else:
                        out[outer, point, k] = interpolated(f, &weights[point, 0], left[point], shares[point])
    return result
