"""Sparse products along an axis, against SciPy's."""

import numpy as np
import pytest
from scipy.sparse import coo_array

from oftwave._problem.sparse import Sparse


@pytest.mark.parametrize("kind", [np.float32, complex])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_products(kind, unit):
    rng = np.random.default_rng(0)
    for _ in range(40):
        shape = rng.integers(1, 5, rng.integers(1, 4))
        values = (rng.random(shape) * (1 - 1j if kind is complex else 1)).astype(kind)
        axis, count, entries = rng.integers(len(shape)), rng.integers(1, 6), rng.integers(9)
        rows, columns = rng.integers(count, size=entries), rng.integers(shape[axis], size=entries)
        weights = unit * rng.random(entries)
        dense = coo_array((weights, (rows, columns)), (count, shape[axis])).toarray()
        wanted = np.moveaxis(np.tensordot(dense, values, (1, axis)), 0, axis)
        np.testing.assert_allclose(Sparse.of(rows, columns, weights, count)(values, axis), wanted)


def test_only_the_identity_is_one():
    nodes, ones = np.arange(3), np.ones(3)
    assert Sparse.of(nodes, nodes, ones, 3).is_identity(3)
    for entries in [(nodes, nodes[::-1], ones), (0 * nodes, nodes, ones), (nodes, nodes, -ones)]:
        assert not Sparse.of(*entries, 3).is_identity(3)


def test_a_column_beyond_the_values_is_refused():
    with pytest.raises(IndexError):
        Sparse.of(np.array([0]), np.array([3]), np.ones(1), 1)(np.ones(3))
