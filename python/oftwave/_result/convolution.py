"""The field that sources in one box of nodes radiate to another, by FFT.

Each node is a point source. That is the trapezoidal rule, which is exact for all waves that the
grid holds, but not within a few cells of the sources.

The padded box is never held whole. Sources and kernel are transformed along axis 1 on just the
lines that they have. Then a few of its wavenumbers at a time go along the other axes and back, and
only the wanted part of each result goes on to the next axis.
"""

import cmath
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
from numpy.typing import NDArray

from oftwave._base import _core
from oftwave._discrete.workspace import instruction_set
from oftwave._result.green import green
from oftwave._sources.pieces import Box

_CORES = {8: _core.complex64, 16: _core.complex128}
_CHUNK = 2**15  # values that a thread handles at once, which then stay in its cache
_LANES = 16  # lines that the widest kernel transforms at once
_TEMPORARIES = 6  # arrays of that size
_EVEN_EXCESS = 1.15  # in length, that is worth paying for a kernel whose transform is half as long


def _chunks(count: int, each: int) -> list[slice]:
    """Of `count` items with `each` values."""
    step = max(_CHUNK // each, 1)
    step -= step % _LANES * (step > _LANES)
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


def _in_chunks(pool: Executor | None, work: Callable[[slice], None], count: int, each: int) -> None:
    chunks = _chunks(count, each)
    list(pool.map(work, chunks) if pool and len(chunks) > 1 else map(work, chunks))


@functools.lru_cache
def _fast_size(least: int) -> int:
    """The next whose prime factors the core's transform takes."""
    return next(n for n in itertools.count(least) if pow(2 * 3 * 5 * 7, n.bit_length(), n) == 0)


class _Axis:
    """A circle of nodes on which `sources` reach `targets` without meeting their own images.

    If it `may_fold`, the kernel may be made even. Its transform is then `held` for the wavenumbers
    from 0 up, and a spectrum lists those and then their negatives.
    """

    def __init__(self, axis: int, sources: range, targets: range, may_fold: bool) -> None:
        low, high = targets[0] - sources[-1], targets[-1] - sources[0]
        half = max(-low, high, (len(sources) + 1) // 2, (len(targets) + 1) // 2)
        size, around = _fast_size(high - low + 1), 2 * _fast_size(half)
        is_even = may_fold and around <= _EVEN_EXCESS * size
        self._axis, self.count, self.size = axis, len(targets), around if is_even else size
        nodes, self._instruction_set = np.arange(self.size), instruction_set()
        self.held = self.size // 2 + 1 if is_even else self.size
        self._order = np.append(nodes[: self.held], nodes[: self.held - 1 : -1])
        offsets = (
            np.minimum(np.minimum(nodes, self.size - nodes), max(-low, high))
            if is_even
            else abs(np.minimum(low + (nodes - low) % self.size, high))
        )
        self.distances = np.arange(offsets.min(), offsets.max() + 1)
        self._which, self._sources = offsets - self.distances[0], np.full(self.size, -1)
        self._sources[(np.array(sources) - targets[0]) % self.size] = range(len(sources))
        self._targets, self._roots = -nodes[: self.count] % self.size, dict[np.dtype, NDArray]()

    def sides(self, held: slice) -> list[tuple[slice, slice]]:
        """Where a spectrum has the `held` wavenumbers of each sign, and which of them those are."""
        first, stop = max(held.start, 1), min(held.stop, self.size - self.held + 1)
        mirrored = slice(self.held + first - 1, self.held + stop - 1)
        negative = mirrored, slice(first - held.start, stop - held.start)
        return [(held, slice(None))] + [negative] * (first < stop)

    def _transform(
        self, values: NDArray, gather: NDArray, pick: NDArray, out: NDArray | None
    ) -> NDArray:
        """The core pads and cuts in its cache, and has wider vectors than `scipy.fft`, with which a
        convolution takes nearly three times as long."""
        axis, dtype = self._axis, values.dtype
        if dtype not in self._roots:
            turns = np.arange(self.size) / self.size
            self._roots[dtype] = np.exp(-2j * np.pi * turns).astype(dtype)
        if out is None:
            out = np.empty((*values.shape[:axis], len(pick), *values.shape[axis + 1 :]), dtype)
        lift = (None,) * (3 - values.ndim)
        arguments = values[lift], out[lift], axis + len(lift), gather, self._roots[dtype], pick
        _CORES[dtype.itemsize].transform(*arguments, self._instruction_set)
        return out

    def of_kernel(self, values: NDArray, out: NDArray | None = None) -> NDArray:
        """The transform of `values` at the `distances`."""
        return self._transform(values, self._which, self._order[: self.held], out)

    def of_sources(self, values: NDArray, out: NDArray | None = None) -> NDArray:
        return self._transform(values, self._sources, self._order, out)

    def to_targets(self, spectrum: NDArray, out: NDArray | None = None) -> NDArray:
        """`size` times the inverse transform. The order of a spectrum is its own inverse."""
        return self._transform(spectrum, self._order, self._targets, out)


class Convolution:
    """From the nodes `sources` to `targets`, in 2D or 3D. Making one takes no memory."""

    def __init__(self, sources: Box, targets: Box) -> None:
        pairs = list(zip(sources, targets, strict=True))
        self._axes = [_Axis(axis, *pair, may_fold=axis == 1) for axis, pair in enumerate(pairs)]
        self._kernel_shape = [len(axis.distances) for axis in self._axes]
        self._kernel_shape[1] = self._axes[1].held
        self._work_shape = [max(map(len, pair)) for pair in pairs]
        self._work_shape[1] = self._axes[1].size

    @property
    def size(self) -> int:
        """Of the padded box, which sets the time."""
        return math.prod(axis.size for axis in self._axes)

    @property
    def scratch(self) -> int:
        """The values that each thread holds."""
        plane = self.size // min(axis.size for axis in self._axes[:2])
        return _TEMPORARIES * max(_CHUNK, 2 * plane)

    @property
    def peak(self) -> int:
        """The most values that are held at once on one thread, the result included."""
        return math.prod(self._work_shape) + math.prod(self._kernel_shape) + self.scratch

    def _kernel(
        self, phases: Sequence[float], index: complex, dtype: np.dtype, pool: Executor | None
    ) -> NDArray:
        """Transformed along axis 1."""
        lengths = (axis.distances * kh for axis, kh in zip(self._axes, phases, strict=True))
        along, *others = (length**2 for length in np.ix_(*lengths))
        across, kernel = functools.reduce(np.add, others), np.empty(self._kernel_shape, dtype)

        def transform(rows: slice) -> None:
            squares = np.maximum(along[rows] + across, min(phases) ** 2)  # finite at a source
            values = green(np.sqrt(squares, out=squares), index, len(phases), dtype)
            self._axes[1].of_kernel(values, kernel[rows])

        _in_chunks(pool, transform, len(kernel), across.size)
        return kernel

    def _convolve(
        self, q: NDArray, kernel: NDArray, scale: float, work: NDArray, pool: Executor | None
    ) -> None:
        """Leaves the result in the first corner of `work`, which has room for all of axis 1."""
        first, second, *others = self._axes
        given, wanted = map(slice, q.shape[2:]), (slice(axis.count) for axis in others)
        sources = work[(slice(len(q)), slice(None), *given)]
        result = work[(slice(first.count), slice(None), *wanted)]

        def forth(rows: slice) -> None:
            second.of_sources(scale / self.size * q[rows], sources[rows])

        def multiply(held: slice) -> None:
            factors = first.of_kernel(kernel[:, held])
            factors = others[0].of_kernel(factors) if others else factors
            for lines, which in second.sides(held):
                spectrum, out = sources[:, lines], result[:, lines]
                spectrum = first.of_sources(others[0].of_sources(spectrum) if others else spectrum)
                spectrum *= factors[:, which]
                spectrum = first.to_targets(spectrum, spectrum[: first.count] if others else out)
                for third in others:
                    third.to_targets(spectrum, out)

        def back(rows: slice) -> None:
            second.to_targets(result[rows], result[rows, : second.count])

        _in_chunks(pool, forth, len(sources), sources[0].size)
        _in_chunks(pool, multiply, second.held, self.size // second.size)
        _in_chunks(pool, back, len(result), result[0].size)

    def __call__(
        self, q: NDArray, phases: Sequence[float], m: complex, threads: int = 1
    ) -> NDArray:
        """v in (m + Laplacian / k^2) v = q, in the precision of `q`. `phases` are k times the
        spacings."""
        work, shape = np.empty(self._work_shape, q.dtype), [axis.count for axis in self._axes]
        with ThreadPoolExecutor(threads) if threads > 1 else nullcontext() as pool:
            kernel = self._kernel(phases, cmath.sqrt(m), q.dtype, pool)
            self._convolve(q, kernel, -math.prod(phases), work, pool)
        del kernel
        # The result moves to the front, and the rest is given back: a copy would take more memory.
        packed = work.reshape(-1)[: math.prod(shape)].reshape(shape)
        for rows in _chunks(shape[0], packed[0].size):
            packed[rows] = work[(rows, *map(slice, shape[1:]))]
        del packed
        work.resize(shape, refcheck=False)
        return work
