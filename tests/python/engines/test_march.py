"""The march turns its steps, follows the residual, and does without memory for a source's zeros."""

import numpy as np
import pytest
from reference import bump, distance

import oftwave as ow
from oftwave._base.memory import InsufficientMemoryError

SWEEPS = ow.Accelerated(preconditioner="sweeps")


@pytest.mark.parametrize("seed", range(8))
def test_a_source_anywhere_in_any_box_gives_its_green_function(seed):
    rng, ndim = np.random.default_rng(seed), 2 + seed % 2
    shape = rng.permutation([150, 260] if ndim == 2 else [35, 52, 75]) + rng.integers(9, size=ndim)
    grid = ow.Grid(shape.tolist(), rng.uniform(0.8, 1, ndim).tolist())
    at = [rng.choice([8, high / 2, high - 8]) + rng.random() for _, high in grid.bounds]
    k, m = rng.uniform(0.9, 1.5), 1 + 0.01j * (seed % 3)
    solution = ow.solve(grid, m, ow.PointSource(at), wavenumber=k, method=SWEEPS)
    assert solution.settings["krylov"] == ["march"]
    nodes = np.meshgrid(*grid.axes, indexing="ij", sparse=True)
    far = np.sqrt(sum((x - x0) ** 2 for x, x0 in zip(nodes, at, strict=True))) > 8
    exact = ow.exact.green_function(grid, at, wavenumber=k, m=m)
    assert distance(solution.field[far], exact[far]) < 5e-3


@pytest.mark.parametrize(
    ("shape", "wavenumber"), [((260, 200), 1.4), ((260, 200), 0.6), ((64, 56, 48), 1.4)]
)
def test_turning_saves_steps(shape, wavenumber):
    grid = ow.Grid(shape)
    problem = grid, 1 + 0.4 * bump(grid, 30, 12), ow.PointSource([20] * grid.ndim)
    turning, plain = (
        ow.solve(*problem, wavenumber=wavenumber, method=method)
        for method in (SWEEPS, ow.Accelerated(krylov="march"))
    )
    assert turning.steps < 0.85 * plain.steps
    assert distance(turning.field, plain.field) < 5e-3


def test_the_residual_counts_what_the_march_has_skipped():
    """The faint source lies outside the first box, and its waves must be followed in the end."""
    grid = ow.Grid((300, 260))
    g = bump(grid, 40, 1.5) + 4e-4 * bump(grid, 230, 1.5)
    solver = ow.Solver(grid, 1 + 0.02j, wavenumber=1.3, rtol=1e-4, method=SWEEPS)
    right = solver.to_unknowns(g)
    assert distance(solver.operator() @ (solver.inverse_operator() @ right), right) < 1.01e-4


def test_short_of_memory_only_a_source_with_many_values_is_refused(monkeypatch):
    grid, free = ow.Grid((90, 90, 86)), [0]
    monkeypatch.setattr(ow._base.memory, "available_bytes", lambda _: free[0])
    unknowns = 102 * 102 * 112
    free[0] = 28 * unknowns  # for v, a scratch field and m, but not for g as well
    solver = ow.Solver(grid, 1 + 0.1j, wavenumber=1.5)
    free[0] -= 8 * unknowns
    assert solver.solve(ow.PointSource((45, 45, 45))).settings["krylov"] == ["march"]
    free[0] -= 8 * unknowns  # as if g had been written
    with pytest.raises(InsufficientMemoryError, match="this source"):
        solver.solve(np.ones(grid.shape))
