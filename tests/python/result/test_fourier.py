"""The core's Fourier transform, against its definition."""

import numpy as np
import pytest

from oftwave._base import _core


@pytest.mark.parametrize("instruction_set", _core.instruction_sets())
@pytest.mark.parametrize(("dtype", "allowed"), [("complex64", 1e-6), ("complex128", 1e-14)])
def test_padded_and_cut_lines_along_each_axis(instruction_set, dtype, allowed):
    rng = np.random.default_rng(0)
    for size in (1, 2, 3, 4, 5, 7, 16, 18, 50, 49, 840):
        for axis in range(3):
            whole = rng.standard_normal([*rng.integers(2, 36, 3), 2]).view(complex)[..., 0]
            values = whole.astype(dtype)[1:, :, 1:]
            gather = rng.integers(-1, values.shape[axis], size)
            pick = rng.integers(0, size, rng.integers(1, 30))
            padded = np.insert(values, values.shape[axis], 0, axis).astype(complex)
            wanted = np.fft.fft(padded.take(gather, axis), axis=axis).take(pick, axis)
            framed = np.zeros(np.add(wanted.shape, 2), dtype)
            out, roots = framed[1:-1, 1:-1, 1:-1], np.exp(-2j * np.pi * np.arange(size) / size)
            getattr(_core, dtype).transform(values, out, axis, gather, roots, pick, instruction_set)
            assert np.linalg.norm(out - wanted) <= allowed * np.linalg.norm(wanted)
            assert np.count_nonzero(framed) == np.count_nonzero(out)


@pytest.mark.parametrize(
    "changes",
    [
        {"gather": [0, 1, 2, 4]},
        {"pick": [0, 1, 2, 4]},
        {"pick": [0, 1]},
        {"gather": [0] * 11, "roots": [1] * 11},
        {"values": np.zeros((2, 4, 6), complex)[..., ::2]},
    ],
)
def test_what_would_leave_the_arrays_is_refused(changes):
    values = np.zeros((2, 4, 3), complex)
    arguments = {"values": values, "out": values, "axis": 1, "gather": range(4), "roots": [1] * 4}
    arguments |= {"pick": range(4)} | changes
    with pytest.raises(ValueError, match="do not fit"):
        _core.complex128.transform(*arguments.values(), "baseline")
