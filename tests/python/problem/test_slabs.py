"""Filtered coefficients are evaluated once where memory allows, and come back to the last bit."""

import numpy as np
import pytest

import oftwave as ow
from oftwave._problem import slabs
from oftwave._problem.grid_medium import ModelOnGrid

GRID, FACES = ow.Grid((120, 200), 0.1), (("open", "open"),) * 2
BONE, WATER = ow.media.Material(0.3 + 0.01j, density=2), ow.media.Material(1, density=1)


@pytest.mark.parametrize(
    ("background", "free", "is_kept"),
    [
        (WATER, 2**40, True),
        (WATER, 0, False),
        (WATER + np.random.default_rng(0).random(GRID.shape) * (1 + 1j), 2**40, False),
    ],
    ids=["packed", "no memory", "no runs"],
)
def test_slabs_beyond_the_plain_ones(monkeypatch, background, free, is_kept):
    monkeypatch.setattr(slabs, "_PLAIN_BYTES", 0)
    monkeypatch.setattr(slabs, "available_bytes", lambda: free)
    medium = ModelOnGrid(
        ow.media.Sphere((6, 9), 1.5, BONE, background=background), GRID, FACES, True
    )
    asked = []

    def evaluate(rows):
        asked.append(rows)
        return medium.block(rows)

    remembered = slabs.Slabs(GRID, evaluate, 20, is_costly=True)
    for rows in [slice(first, first + 15) for first in range(0, 120, 15)] * 2:
        pairs = zip(remembered.block(rows).parts, medium.block(rows).parts, strict=True)
        assert all(np.array_equal(*pair) for pair in pairs)
    assert len(asked) == 6 if is_kept else len(asked) > 6
