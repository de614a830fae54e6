"""The one-way start: the iteration's field from a few sweeps, and only where they help."""

import numpy as np
import pytest
from reference import bump, compact_lu, distance
from scipy.ndimage import gaussian_filter

import oftwave as ow
from oftwave._base import _core
from oftwave._engines.accelerated import one_way, one_way_sweep
from oftwave.media import Material

K = 2 * np.pi
ITERATION = ow.Accelerated(preconditioner="sweeps")

pytestmark = pytest.mark.filterwarnings("ignore:the grid, with", "ignore:the source runs into")


@pytest.fixture
def eager(monkeypatch):
    """Sweeps as cheap as on large grids, so that small ones choose them."""
    monkeypatch.setattr(one_way, "cost_of", lambda *_: one_way_sweep.Cost(0, 4, 0))


def eddies(grid, contrast, seed=0, is_tapered=True):
    noise = gaussian_filter(np.random.default_rng(seed).standard_normal(grid.shape), 3, mode="wrap")
    for index in np.indices(grid.shape, sparse=True) if is_tapered else ():
        noise *= np.sin(np.pi / 12 * np.minimum(index, index.max() - index).clip(max=6)) ** 2
    return 1 + contrast * noise / abs(noise).max()


def lit(grid, m, direction):
    phase = sum(d * x for d, x in zip(direction, grid.coordinates(), strict=True))
    return (1 - m) * np.exp(1j * K * phase / np.linalg.norm(direction))


def small_problem(contrast=0.1):
    grid = ow.Grid((50, 15, 18), 0.25)
    m = eddies(grid, contrast)
    return grid, m, lit(grid, m, (1, 0, 0))


def test_a_plane_wave_through_turbulence_takes_one_sweep_by_default():
    grid = ow.Grid((100, 36, 36), 0.27)
    problem = grid, eddies(grid, 0.05), ow.PlaneWave((1, 0, 0))
    found = ow.solve(*problem, wavenumber=K, rtol=3e-3)
    expected = ow.solve(*problem, wavenumber=K, rtol=3e-3, method=ITERATION)
    assert found.settings["krylov"] == ["one-way"] and found.steps == 1 and expected.steps > 50
    assert found.converged and distance(found.field, expected.field) < 3e-3


def test_a_long_strip_agrees_with_another_discretisation(eager):
    grid = ow.Grid((200, 40), 0.125)
    m = eddies(grid, 0.15)
    g = lit(grid, m, (-1, 0.2))
    found = ow.solve(grid, m, g, wavenumber=K, rtol=1e-4)
    assert found.settings["krylov"] == ["one-way"]
    assert distance(found.field, compact_lu(grid, m, g, K)) < 2e-3


@pytest.mark.parametrize("seed", range(10))
def test_any_axis_sign_tilt_and_layers_give_the_iterations_field(eager, seed):
    random = np.random.default_rng(seed)
    axis, ndim = [(0, 2), (1, 2), (0, 3), (1, 3), (2, 3)][seed % 5]
    shape, direction = random.integers(14, 22, ndim), random.uniform(-0.4, 0.4, ndim)
    shape[axis], direction[axis] = 40, (-1) ** seed
    grid = ow.Grid(shape, random.uniform(0.17, 0.26, ndim))
    m = eddies(grid, 0.12, seed, is_tapered=seed % 3 > 0)  # else the two layers of an axis differ
    m = m + 0.01j * random.integers(2)
    g = lit(grid, m, direction) * 10.0 ** random.integers(-12, 12)
    options = dict(wavenumber=K, dtype=random.choice(["complex64", "complex128"]))
    found = ow.solve(grid, m, g, **options)
    assert found.settings["krylov"] == ["one-way"] and found.steps <= 6
    layer, radius = max(map(max, found.settings["layer"])), max(found.settings["radius"])
    method = ow.Accelerated(preconditioner="sweeps", layer=layer + 2, radius=radius + 1)
    expected = ow.solve(grid, m, g, method=method, **options)
    assert distance(found.field, expected.field) < 5e-3


@pytest.mark.parametrize("instruction_set", _core.instruction_sets())
@pytest.mark.parametrize("shape", [(30, 17, 20), (30, 1, 2), (60, 101)])
def test_a_uniform_medium_is_solved_exactly(eager, monkeypatch, instruction_set, shape):
    monkeypatch.setenv("OFTWAVE_INSTRUCTION_SET", instruction_set)
    grid = ow.Grid(shape, 0.25)
    g = bump(grid, np.mean(grid.bounds, axis=1), 1.5) * np.exp(1j * K * grid.coordinates()[0])
    monkeypatch.setattr(one_way, "find_heading", lambda *_: one_way.Heading(0, 1, 1.0))
    monkeypatch.setattr(one_way, "_is_plain", lambda _: True)  # the thin box is a guide
    found = ow.solve(grid, 1.125, g, wavenumber=K, dtype="complex128")
    assert found.steps == 1 and found.residual < 1e-9


@pytest.mark.parametrize(("node", "sign"), [(3, 1), (46, -1)])
def test_a_sheet_is_swept_towards_the_far_face(eager, node, sign):
    grid, m, _ = small_problem()
    g = np.zeros(grid.shape)
    g[node] = bump(ow.Grid(grid.shape[1:], 0.25), 2, 1.2)
    found = ow.solve(grid, m, g, wavenumber=K)
    assert found.settings["krylov"] == ["one-way"] and found.history[0, 1] < 0.02
    assert distance(found.field, ow.solve(grid, m, g, wavenumber=K, method=ITERATION).field) < 2e-3


def test_a_beam_and_the_adjoint_are_swept_too(eager):
    grid, m, g = small_problem()
    beam = ow.GaussianBeam(focus=(6, 1.75, 2), direction=(1, 0.1, 0), waist=1.5)
    swept, plain = (ow.Solver(grid, m, wavenumber=K, method=one) for one in (None, ITERATION))
    for name, source in (("solve", beam), ("solve_adjoint", g)):
        found, expected = (getattr(solver, name)(source) for solver in (swept, plain))
        assert found.settings["krylov"] == ["one-way"]
        assert distance(found.field, expected.field) < 2e-3


def test_further_sweeps_reach_a_tight_tolerance(eager):
    grid = ow.Grid((80, 30), 0.2)
    m = eddies(grid, 0.1)
    problem, options = (grid, m, lit(grid, m, (1, 0))), dict(wavenumber=K, rtol=1e-7)
    found, expected = (ow.solve(*problem, method=one, **options) for one in (None, ITERATION))
    assert found.settings["krylov"] == ["one-way"] and found.residual <= 1e-7
    assert distance(found.field, expected.field) < 3e-7


def test_a_small_residual_that_travels_down_a_guide_is_swept_again():
    grid, rtol = ow.Grid((1200, 36), 0.25), 2e-2
    x, y = grid.coordinates()
    m = 1 + 0.1 * np.exp(-(((y - 4.5) / 2) ** 4)) + 0 * x
    g = np.exp(-(((y - 4.5) / 1.75) ** 2) - ((x - 15) / 6) ** 2 + 1j * K * np.sqrt(m.max()) * x)
    solver, fields = ow.Solver(grid, m, wavenumber=K, rtol=rtol), []
    found = solver.solve(g, callback=lambda progress: fields.append(progress.field()))
    assert found.settings["krylov"] == ["one-way"]
    assert found.history[0, 1] < rtol < distance(fields[0], found.field)


def test_threads_change_nothing(eager):
    grid = ow.Grid((12, 70, 73), 0.25)
    m = eddies(grid, 0.1)
    one, two = (ow.solve(grid, m, lit(grid, m, (1, 0, 0)), wavenumber=K, threads=n) for n in (1, 2))
    assert two.settings["krylov"] == ["one-way"] and two.settings["threads"] == 2
    assert np.array_equal(one.field, two.field)


@pytest.mark.parametrize(
    "change",
    [
        lambda grid, m: {"source": ow.PointSource((3, 2, 2))},
        lambda grid, m: {"source": bump(grid, 2, 0.4)},
        lambda grid, m: {"m": 1 + bump(grid, 2, 1)},
        lambda grid, m: {"m": Material(m, density=m)},
        lambda grid, m: {"boundary": ["open", "periodic", "open"]},
        lambda grid, m: {"boundary": ["open", "open", ("dirichlet", "open")]},
        lambda grid, m: {"method": ow.Accelerated(low_memory=True)},
    ],
)
def test_it_is_declined_where_it_does_not_apply(eager, change):
    grid, m, g = small_problem()
    arguments = {"m": m, "source": g, **change(grid, m)}
    found = ow.solve(grid, **arguments, wavenumber=K, maxiter=12, on_failure="return")
    assert "one-way" not in found.settings["krylov"]


def test_it_is_declined_where_the_modes_cost_more_than_the_iteration():
    grid = ow.Grid((30, 600), 0.25)
    m = eddies(grid, 0.1)
    assert "one-way" not in ow.solve(grid, m, lit(grid, m, (1, 0)), wavenumber=K).settings["krylov"]


@pytest.mark.parametrize(("contrast", "has_guess"), [(0.15, False), (0.15, True), (0.35, False)])
def test_a_bragg_mirror_is_left_to_the_iteration(eager, contrast, has_guess):
    grid = ow.Grid((170, 30), 1 / 6)
    x, y = grid.coordinates()
    m = 1 + contrast * np.cos(2 * K * x) * np.exp(-(((x - 18) / 7) ** 4) - ((y - 2.4) / 1.8) ** 8)
    g = bump(grid, (4, 2.4), 1.2) * np.exp(1j * K * x)
    expected = ow.solve(grid, m, g, wavenumber=K, method=ow.Accelerated(preconditioner="direct"))
    found = ow.solve(grid, m, g, wavenumber=K, x0=expected if has_guess else None)
    first, *others = found.settings["krylov"]
    assert first == "one-way" and others
    assert distance(found.field, expected.field) < 5e-3


def test_sweeps_are_steps_to_callbacks_maxiter_and_checkpoints(eager, tmp_path):
    grid, m, g = small_problem(0.2)
    solver, seen = ow.Solver(grid, m, wavenumber=K, rtol=1e-4), []
    whole = solver.solve(g, callback=lambda progress: seen.append(progress.steps))
    assert seen == [*range(1, whole.steps + 1)] and whole.steps > 1
    checkpoint = tmp_path / "state"
    with pytest.raises(ow.ConvergenceError) as stop:
        solver.solve(g, maxiter=1, checkpoint=checkpoint)
    assert stop.value.reason == "maxiter"
    assert stop.value.solution.residual == pytest.approx(whole.history[0, 1])
    for more in ({"checkpoint": checkpoint}, {"x0": stop.value.solution}):
        assert distance(solver.solve(g, **more).field, whole.field) < 3e-4
