"""A source's pieces are its right-hand side, and leave out where that is zero."""

import numpy as np
import pytest

import oftwave as ow
from oftwave._problem import grid as grids
from oftwave._solver.routing import choose_route

GRID = ow.Grid((30, 12, 14), 0.1)


@pytest.mark.parametrize("loss", [0, 0.01j])
@pytest.mark.parametrize("kind", ["array", "fortran", "wave"])
@pytest.mark.parametrize("boundary", ["open", ["open", "open", ("dirichlet", "open")]])
def test_pieces_add_up(monkeypatch, loss, kind, boundary):
    monkeypatch.setattr(grids, "_BLOCK_POINTS", 400)
    monkeypatch.setattr(grids, "_WIDE_POINTS", 1000)
    bump = np.zeros(GRID.shape)
    bump[5:21, 3:8, 2:11] = np.random.default_rng(0).random((16, 5, 9))
    background, direction = 1.1 + loss, np.array([2, 1, -2]) / 3
    route = choose_route(
        GRID, background + bump, wavenumber=9, boundary=boundary, method=None, coarsen=False
    )
    route.build()
    if kind == "wave":
        bound = route.bind(ow.PlaneWave(direction, background=background))
        wanted = -bump * bound.incident(slice(0, 30))
    else:
        wanted = bump * (1 + 2j)
        bound = route.bind(np.asfortranarray(wanted) if kind == "fortran" else wanted)
    found, size = np.zeros(GRID.shape, complex), 0
    for piece in bound.pieces(route.medium):
        found[np.ix_(*piece.box)] += piece.values
        size += piece.values.size
    np.testing.assert_allclose(found, wanted, atol=1e-6)
    assert size == np.count_nonzero(bump)
