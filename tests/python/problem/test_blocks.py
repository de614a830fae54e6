"""The compiled passes over blocks, against NumPy, for all types and layouts."""

import numpy as np
import pytest

from oftwave._problem._blocks import add_differences, extent, gather, join, split

TYPES = [np.float32, np.float64, np.complex64, np.complex128]


def sparse_values(rng: np.random.Generator, dtype: type, fill: complex = 0) -> np.ndarray:
    shape = rng.integers(1, 8, rng.integers(1, 4))
    values = np.full(shape, fill, dtype)
    for part in (values.real, values.imag)[: 1 + np.iscomplexobj(values)]:
        part += rng.standard_normal(shape) * (rng.random(shape) < rng.choice([0, 0.05, 1]))
    packed = np.zeros(shape, [("flag", "u1"), ("value", dtype)])
    packed["value"] = values
    layouts = [values.T, values[..., ::-1], values[..., ::2], packed["value"]]
    return [values, *layouts, np.broadcast_to(values[..., :1], shape)][rng.integers(6)]


def core_parts(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Padded rows with both parts; in 1D each value has a row of its own."""
    rows = np.zeros((*shape, 2, 4) if len(shape) == 1 else (*shape[:-1], 2, shape[-1] + 3), dtype)
    parts = np.moveaxis(rows, -2, 0)
    return parts[..., 0] if len(shape) == 1 else parts[..., : shape[-1]]


@pytest.mark.parametrize("dtype", TYPES)
def test_the_extent_is_the_smallest_box(dtype):
    rng = np.random.default_rng(0)
    for fill in [0, 1.5] * 100:
        values = sparse_values(rng, dtype, fill)
        nodes = np.nonzero(values != fill)
        box = tuple(slice(i.min(), i.max() + 1) for i in nodes) if len(nodes[0]) else None
        assert extent(values, fill) == box


def test_what_only_nearly_equals_the_fill_is_in_the_extent():
    assert extent(np.array([0, np.nan, -0.0]), 0) == (slice(1, 2),)
    assert extent(np.ones(3), 1 + 1e-9j) == extent(np.ones(3, "f"), 1 + 1e-9) == (slice(0, 3),)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("stored", TYPES[:2])
def test_values_go_to_the_core_and_back(dtype, stored):
    rng = np.random.default_rng(1)
    for _ in range(50):
        values = sparse_values(rng, dtype)
        parts = core_parts(values.shape, stored)
        assert split(values, parts, 4) == max(abs(values.real).max(), abs(values.imag).max())
        assert np.array_equal(parts, (4 * np.array([values.real, values.imag])).astype(stored))
        assert np.array_equal(join(parts), parts[0] + 1j * parts[1])
        assert np.array_equal(join(parts, np.empty(values.shape, complex)), join(parts))


def test_rows_of_zeros_are_not_written():
    values, parts = np.array([[0, 0], [1, 2j]]), np.full((2, 2, 2), 7.0)
    split(values, parts, 1)
    assert parts.tolist() == [[[7, 7], [1, 0]], [[7, 7], [0, 2]]]


@pytest.mark.parametrize("dtype", TYPES)
def test_gathering_continues_the_edges(dtype):
    rng = np.random.default_rng(2)
    for _ in range(100):
        values = sparse_values(rng, dtype)
        indices = [
            rng.integers(-2, n + 2, rng.integers(1, 5)) if rng.random() < 0.4 else np.arange(-2, n)
            for n in values.shape
        ]
        parts, wanted = core_parts(tuple(map(len, indices)), np.float64), values
        for axis, some in enumerate(indices):
            wanted = wanted.take(some, axis, mode="clip")
        gather(values, indices, parts, 2)
        assert np.array_equal(join(parts), 2 * wanted)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(12, 15), (9, 12, 15)])
def test_second_differences_of_a_plane_wave(dtype, shape):
    waves, weights = [0.4, -0.9, 1.3], [np.array([1.2, -0.1, 0.02])[:n] for n in (2, 3, 1)]
    waves, weights = waves[: len(shape)], weights[: len(shape)]
    values = np.asfortranarray(np.exp(1j * np.tensordot(waves, np.indices(shape), 1)))
    box = tuple(slice(3, size - 4) for size in shape)
    out = np.ones(values[box].shape, dtype)
    add_differences(values, box, weights, out)
    symbol = sum(
        some @ (2 * np.cos(wave * np.arange(1, len(some) + 1)) - 2)
        for wave, some in zip(waves, weights, strict=True)
    )
    np.testing.assert_allclose(out, 1 + symbol * values[box], atol=50 * np.finfo(dtype).eps)
    with pytest.raises(ValueError, match="beyond"):
        add_differences(values, box, [np.ones(4)] * len(shape), out)
