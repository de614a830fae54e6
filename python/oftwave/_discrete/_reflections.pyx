# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""What a layer or a line of cells reflects, and the tuning of a layer against that.

A layer's stretch at depth t is 1 + exp(a + b log t + c (t - 1)). The real parts of a, b and c, and
then their imaginary parts, are its six parameters.
"""

cimport cython
from libc.math cimport atan2, copysign, cos, exp, fabs, log, sin, sqrt

import numpy as np

ctypedef double complex Complex

cdef enum:
    PARAMETERS = 6
    STEPS = 10  # of the tuning, which gains little after them

cdef double NEAR_SHARE = 0.3  # of a field's norm that lies within a node or two of an open face
cdef double DELTA = 1e-7  # of a parameter, for the slopes
cdef double PENALTY = 10  # reflections, for each radian that a stretch is turned out of bounds


cdef inline Complex joined(double real, double imag) noexcept nogil:
    cdef Complex z
    z.real, z.imag = real, imag
    return z


cdef inline Complex scaled(Complex z, double factor) noexcept nogil:
    return joined(z.real * factor, z.imag * factor)


cdef inline Complex inverse(Complex z) noexcept nogil:
    return scaled(z.conjugate(), 1 / (z.real * z.real + z.imag * z.imag))


cdef inline Complex inverse_root(Complex z) noexcept nogil:
    cdef double larger = sqrt((sqrt(z.real * z.real + z.imag * z.imag) + fabs(z.real)) / 2)
    cdef double smaller = z.imag / (2 * larger)
    if z.real >= 0:
        return inverse(joined(larger, smaller))
    return inverse(joined(fabs(smaller), copysign(larger, z.imag)))


@cython.final
cdef class Reflector:
    """The reflections off a layer of the waves with the `normal` wavenumbers, each weighed by its
    `importance`. `sums` is the stencil without its middle, at the layer's cells and a radius and
    one more in front of it; `shifts` is its symbol for each wave."""

    cdef const double[::1] weights, importance
    cdef const double[:, ::1] sums
    cdef const Complex[::1] shifts
    cdef Complex[:, ::1] incident, reflected, matrix, scale, diagonal, left
    cdef Complex[::1] root, field, pivots, stretch
    cdef double[:, ::1] excess
    cdef double steepest
    cdef bint is_mirrored
    cdef Py_ssize_t radius, size, cells, waves

    def __init__(self, weights, sums, normal, shifts, importance, steepest, is_mirrored):
        self.weights, self.sums, self.shifts, self.importance = weights, sums, shifts, importance
        self.steepest, self.is_mirrored = steepest, is_mirrored
        self.radius, self.size, self.waves = len(weights), len(sums), len(normal)
        self.cells = self.size - self.radius - 1
        # Up to the first node the field is the incident wave plus the unknown reflected one.
        incident = np.exp(1j * np.outer(normal, np.arange(-2 * self.radius, 1 - self.radius)))
        self.incident, self.reflected = incident, 1 / incident
        self.matrix = np.empty((self.size, self.size + self.radius), complex)
        self.scale, self.diagonal, self.left = np.empty((3, 1 + PARAMETERS, self.size), complex)
        lines = np.ones((4, self.size + 2 * self.radius), complex)
        self.root, self.field, self.pivots, self.stretch = lines
        self.excess = np.empty((1 + PARAMETERS, self.cells))

    cdef void stretch_by(self, const double* p, Py_ssize_t which) noexcept nogil:
        """Sets the stretch, and the row `which` of what follows from it; see `stretched`."""
        cdef Py_ssize_t i, j, radius = self.radius, end = self.size + self.radius
        cdef double depth, logarithm, size, angle
        cdef Complex own, around, pair
        for i in range(self.cells):
            depth = (i + 1.0) / self.cells
            logarithm = log(depth)
            size = exp(p[0] + p[1] * logarithm + p[2] * (depth - 1))
            angle = p[3] + p[4] * logarithm + p[5] * (depth - 1)
            self.stretch[i] = own = joined(1 + size * cos(angle), size * sin(angle))
            self.root[end - self.cells + i] = inverse_root(own)
            angle = atan2(own.imag, own.real)
            self.excess[which, i] = angle - min(max(angle, 0), self.steepest)
        for j in range(radius):
            self.root[end + j] = self.root[end - 1 - self.is_mirrored * (j + 1)]
        for i in range(self.size):
            own, around = self.root[radius + i], 0
            for j in range(1, radius + 1):
                pair = self.root[radius + i - j] + self.root[radius + i + j]
                around += scaled(pair, self.weights[j - 1])
            self.scale[which, i] = (own * own) * (own * own)
            self.diagonal[which, i] = -(own * own) * own * around

    cdef void solve(self, Py_ssize_t wave) noexcept nogil:
        """Factorises one wave's banded system, whose first unknown is the reflection, and leaves
        the unknowns in `field` after a radius of places. Elimination starts at the far end, so
        every block that it meets absorbs, and it needs no pivoting."""
        cdef Py_ssize_t i, j, c, first, radius = self.radius, size = self.size
        cdef Complex* row
        cdef Complex* other
        cdef Complex* unknowns = &self.field[radius]
        cdef Complex factor, total, scale
        for i in range(size):
            row, scale = &self.matrix[i, 0], self.scale[0, i]
            for c in range(i, min(i + 2 * radius + 1, size + radius)):
                row[c] = scaled(scale, self.sums[i, c])
            row[i + radius] += self.diagonal[0, i] + self.shifts[wave]
            unknowns[i] = total = 0
            if i <= radius:
                for c in range(i, radius + 1):
                    unknowns[i] -= row[c] * self.incident[wave, c]
                    total += row[c] * self.reflected[wave, c]
                row[radius] = total
        for i in range(size - 1, -1, -1):
            row, first = &self.matrix[i, radius], max(i - radius, 0)
            self.pivots[i] = inverse(row[i])
            for j in range(first, i):
                other = &self.matrix[j, radius]
                other[i] = factor = other[i] * self.pivots[i]
                unknowns[j] -= factor * unknowns[i]
                for c in range(first, i):
                    other[c] -= factor * row[c]
        for i in range(size):
            row, total = &self.matrix[i, radius], unknowns[i]
            for c in range(max(i - radius, 0), i):
                total -= row[c] * unknowns[c]
            unknowns[i] = total * self.pivots[i]

    cdef void invert_row(self, Py_ssize_t node, Complex* out) noexcept nogil:
        """That row of the inverse of the system last solved."""
        cdef Py_ssize_t i, j, radius = self.radius
        cdef Complex total
        for i in range(self.size):
            out[i] = i == node
        for i in range(node, -1, -1):
            out[i] = total = out[i] * self.pivots[i]
            for j in range(max(i - radius, 0), i):
                out[j] -= self.matrix[i, radius + j] * total
        for i in range(self.size):
            total = out[i]
            for j in range(max(i - radius, 0), i):
                total -= self.matrix[j, radius + i] * out[j]
            out[i] = total

    cdef double evaluate(self, double[::1] p, double[:, ::1] misfits) noexcept nogil:
        """Fills the first row of `misfits`, and the others with its slopes. Returns its square.

        Each wave has two complex misfits: beside the reflected wave, the layer's onset disturbs
        the last node in front of it. Each cell has one, for a stretch that is turned too far.
        """
        cdef Py_ssize_t i, c, q, wave, radius = self.radius, first = 4 * self.waves
        cdef Complex errors[2]
        cdef Complex slopes[2][PARAMETERS]
        cdef Complex reflection, total, change
        cdef double kept, weight, square = 0
        for q in range(PARAMETERS):
            kept = p[q]
            p[q] += DELTA
            self.stretch_by(&p[0], 1 + q)
            p[q] = kept
        self.stretch_by(&p[0], 0)
        for q in range(1, 1 + PARAMETERS):
            for i in range(self.size):
                self.scale[q, i] = self.scale[0, i] - self.scale[q, i]
                self.diagonal[q, i] = self.diagonal[0, i] - self.diagonal[q, i]
        for wave in range(self.waves):
            self.solve(wave)
            self.invert_row(0, &self.left[0, 0])
            self.invert_row(radius, &self.left[1, 0])
            reflection = self.field[radius]
            for c in range(radius + 1):
                self.field[c] = self.incident[wave, c] + reflection * self.reflected[wave, c]
            for q in range(PARAMETERS):
                slopes[0][q] = slopes[1][q] = 0
            for i in range(1, self.size):
                total = 0
                if i > radius:  # in front of the layer only the diagonal changes
                    for c in range(i, min(i + 2 * radius + 1, self.size + radius)):
                        total += scaled(self.field[c], self.sums[i, c])
                for q in range(PARAMETERS):
                    change = self.field[i + radius] * self.diagonal[1 + q, i]
                    if i > radius:
                        change += total * self.scale[1 + q, i]
                    slopes[0][q] += self.left[0, i] * change
                    slopes[1][q] += self.left[1, i] * change
            for q in range(1 + PARAMETERS):
                if q:
                    weight = self.importance[wave] / DELTA
                    errors[0], errors[1] = slopes[0][q - 1], slopes[1][q - 1]
                else:
                    weight = self.importance[wave]
                    errors[0], errors[1] = reflection, self.field[2 * radius] - 1
                errors[1] = NEAR_SHARE * (errors[1] - errors[0])
                for c in range(2):
                    misfits[q, 4 * wave + 2 * c] = weight * errors[c].real
                    misfits[q, 4 * wave + 2 * c + 1] = weight * errors[c].imag
        square = dot(&misfits[0, 0], &misfits[0, 0], first)
        weight = PENALTY * sqrt(square)
        for i in range(self.cells):
            misfits[0, first + i] = weight * self.excess[0, i]
            for q in range(1, 1 + PARAMETERS):
                misfits[q, first + i] = weight * (self.excess[q, i] - self.excess[0, i]) / DELTA
        return square + dot(&misfits[0, first], &misfits[0, first], self.cells)

    def tune(self, start, double enough):
        """The stretch and its weighted reflection after a few steps of Levenberg-Marquardt from the
        parameters `start`, or as soon as that is `enough`."""
        cdef double[::1] best = np.array(start, float), trial = np.empty(PARAMETERS)
        cdef double[:, ::1] misfits, others
        cdef double square, found, damping = 0.1
        misfits, others = np.empty((2, 1 + PARAMETERS, 4 * self.waves + self.cells))
        with nogil:
            square = self.evaluate(best, misfits)
            for _ in range(STEPS):
                if square <= enough * enough:
                    break
                descend(misfits, damping * square, &best[0], &trial[0])
                found = self.evaluate(trial, others)
                if found < square:
                    best[:], misfits[:, :] = trial, others
                    square, damping = found, damping / 2
                else:
                    damping *= 5
            self.stretch_by(&best[0], 0)
        return np.array(self.stretch[: self.cells]), sqrt(square)


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double total = 0
    for i in range(count):
        total += a[i] * b[i]
    return total


cdef void descend(
    const double[:, ::1] misfits, double damping, const double* start, double* out
) noexcept nogil:
    """One step, from the damped normal equations, which are positive definite."""
    cdef double system[PARAMETERS][PARAMETERS + 1]
    cdef double factor
    cdef Py_ssize_t i, j, k, count = misfits.shape[1]
    for i in range(PARAMETERS):
        for j in range(i + 1):
            system[i][j] = system[j][i] = dot(&misfits[1 + i, 0], &misfits[1 + j, 0], count)
        system[i][i] += damping
        system[i][PARAMETERS] = dot(&misfits[1 + i, 0], &misfits[0, 0], count)
    for i in range(PARAMETERS):
        for j in range(PARAMETERS):
            factor = system[j][i] / system[i][i] if j != i else 0
            for k in range(i, PARAMETERS + 1):
                system[j][k] -= factor * system[i][k]
    for i in range(PARAMETERS):
        out[i] = start[i] - system[i][PARAMETERS] / system[i][i]


def echoes(Complex first, const Complex[:] steps, const Complex[:] delays):
    """What each cell of a line gets back of a wave that it sends towards the `first`, from the
    reflections at the `steps` between the cells and the phases across them."""
    cdef Complex[::1] out = np.empty(steps.shape[0] + 1, complex)
    cdef Complex echo
    cdef Py_ssize_t i
    if delays.shape[0] != out.shape[0]:
        raise ValueError("a line has one step fewer than cells")
    out[0] = first
    for i in range(steps.shape[0]):
        echo = out[i] * delays[i]
        out[i + 1] = delays[i + 1] * (steps[i] + echo) / (1 + steps[i] * echo)
    return np.asarray(out)
