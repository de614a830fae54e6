"""`accuracy=` delivers what was asked for, or says why not."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from random_problems import bodies
from random_problems.materials import draw
from reference import bump, distance
from scipy.special import hankel1

import oftwave as ow
from oftwave._base import memory
from oftwave._problem.problem import pose
from oftwave._solver import resolution

pytestmark = pytest.mark.filterwarnings("error::oftwave.AccuracyWarning")

K = 2 * np.pi
GRID = ow.Grid.from_bounds([(-2, 2), (-1.6, 1.6)], (23, 17))  # 3 points a wavelength in glass
DISC, WAVE = ow.media.Sphere((0.03, 0), 1, 2.25), ow.PlaneWave((1, 0))
EXACT = ow.exact.PenetrableBall((1, 0), wavenumber=K, m=2.25, center=(0.03, 0))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 8, 9, 12, 16, 19, 57, 150, 188])
@pytest.mark.slow
def test_random_problems(seed):
    sample = draw(seed)
    solution = sample.solve(accuracy=sample.accuracy)
    assert solution.field.shape == sample.grid.shape
    assert distance(solution.field, sample.scattered(sample.grid)) <= sample.accuracy
    assert solution.grid_error <= sample.accuracy


@pytest.mark.parametrize("accuracy", [3e-2, 3e-3, 3e-4])
def test_the_reported_error_is_about_the_true_one(accuracy):
    solution = ow.solve(GRID, DISC, WAVE, wavenumber=K, accuracy=accuracy)
    error = distance(solution.field, EXACT.scattered(GRID))
    assert error <= accuracy
    assert error / 2 < solution.grid_error < 6 * error
    assert solution.history[-1, 0] == solution.steps
    assert (np.diff(solution.history[:, 0]) >= 0).all()


def test_a_grid_too_coarse_for_the_waves_still_has_receivers_and_a_far_field(tmp_path):
    grid, points = ow.Grid.from_bounds(GRID.bounds, 5), [(1.37, 0.21), (-0.4, 0.77)]
    solution = ow.solve(grid, DISC, WAVE, wavenumber=K, accuracy=5e-3)
    assert distance(solution.total, EXACT.total(grid)) < 5e-3
    solution.save(tmp_path / "whole.h5")
    copies = pickle.loads(pickle.dumps(solution)), ow.io.load_solution(tmp_path / "whole.h5")
    for one in (solution, *copies):
        assert distance(one.at(points, total=True), EXACT.total(points)) < 5e-3
        assert one.cross_section() == pytest.approx(EXACT.scattering_cross_section, rel=5e-3)
    solution.save(tmp_path / "disc.h5", solver_grid=False)
    loaded = ow.io.load_solution(tmp_path / "disc.h5")
    assert np.array_equal(loaded.field, solution.field)
    assert loaded.grid_error == solution.grid_error
    with pytest.warns(ow.AccuracyWarning, match="grid too"):
        loaded.far_field([0.0])
    with pytest.warns(ow.AccuracyWarning, match="too coarse"):
        loaded.at(points)


def test_two_fields_that_agree_by_chance_are_not_believed():
    problem = pose(GRID, DISC, wavenumber=K)
    ladder = resolution.Ladder(problem, DISC, accuracy=1e-3)
    levels = [resolution.Level(*pair, False) for pair in ((10, np.inf), (14.5, 0.2), (19, 1e-4))]
    assert ladder.error(levels) > 5e-3


def test_a_resonance_that_every_grids_stencil_would_detune_alike():
    disc = replace(bodies.draw_resonator(611), rtol=None)
    assert disc.error(disc.solve(accuracy=1e-2).field) < 1e-2


def test_a_fine_grid_is_not_solved_on():
    grid = ow.Grid.from_bounds(GRID.bounds, (301, 241))
    lens = np.array(ow.media.Luneburg((0, 0), 1).sample(grid))
    solution = ow.solve(grid, lens, WAVE, wavenumber=K, accuracy=1e-2)
    exact = ow.exact.LuneburgLens((1, 0), wavenumber=K).scattered(grid)
    assert distance(solution.field, exact) < 1e-2
    assert np.prod(solution.settings["computed_shape"]) < grid.size / 10


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_point_source_on_a_node_and_its_image(ndim):
    grid, place = ow.Grid((13,) * ndim, 0.2), np.array([1.2, 0.6, 1.0][:ndim])
    boundary = ["open", ("dirichlet", "open"), "open"][:ndim]
    source = ow.PointSource(place)
    solution = ow.solve(grid, 1, source, wavenumber=K, boundary=boundary, accuracy=1e-2)

    def green(center):
        r = np.sqrt(sum((x - c) ** 2 for x, c in zip(grid.coordinates(), center, strict=True)))
        r = np.maximum(r, 1e-9)
        return (0.25j * hankel1(0, K * r) if ndim == 2 else np.exp(1j * K * r) / (4 * np.pi * r)), r

    (direct, r), (image, _) = green(place), green(place * [1, -1, 1][:ndim])
    assert distance(solution.field[r > 0.35], (direct - image)[r > 0.35]) < 1e-2


@pytest.mark.parametrize("nodes", [41, 161])
def test_arrays_and_functions_are_carried_to_other_grids(nodes):
    def bell(x, y):
        return np.exp(-((x + 1) ** 2 + y**2) / 0.06)

    def lens(x, y):
        return 1 + 0.8 * np.exp(-((x - 0.5) ** 2 + y**2) / 0.2)

    grid, fine = (ow.Grid.from_bounds([(-2, 2)] * 2, n) for n in (nodes, 161))
    functions = ow.media.Function(lens), ow.FunctionSource(bell)
    expected = ow.solve(fine, *functions, wavenumber=K, rtol=1e-5).field[
        :: 160 // (nodes - 1), :: 160 // (nodes - 1)
    ]
    for problem in (functions, [f(*grid.coordinates()) for f in (lens, bell)]):
        assert (
            distance(ow.solve(grid, *problem, wavenumber=K, accuracy=1e-3).field, expected) < 1e-3
        )


@pytest.mark.parametrize("kind", ["array", "function", "layers", "speck", "narrow source"])
@pytest.mark.slow
def test_detail_that_two_coarse_grids_would_both_miss(kind):
    grid, source = ow.Grid.from_bounds([(-2, 2)], 1601), ow.PlaneWave([1])
    x = grid.axes[0]

    def grating(x):
        return 1 + np.exp(-(x**6)) * (1 + np.cos(K * x / 0.11))

    medium = {
        "array": grating(x),
        "function": ow.media.Function(grating),
        "layers": ow.media.Layers(0, np.linspace(-1, 1, 42), [1, *[3, 1] * 21]),
        "speck": ow.media.Function(
            lambda x: 1 + 3.0 * (abs(x - 0.4) < 0.2) * np.exp(-(((x - 0.413) / 0.005) ** 2))
        ),
        "narrow source": 1,
    }[kind]
    if kind == "narrow source":
        source = ow.FunctionSource(
            lambda x: 0.01 * np.exp(-8 * x**2) + np.exp(-(((x - 0.413) / 0.005) ** 2))
        )
    expected = ow.solve(grid, medium, source, wavenumber=K).field
    assert (
        distance(ow.solve(grid, medium, source, wavenumber=K, accuracy=1e-2).field, expected) < 1e-2
    )


@pytest.mark.parametrize("kind", ["array", "function", "sheet on the face"])
def test_a_source_that_reaches_an_open_face(kind):
    grid = ow.Grid.from_bounds([(0, 1.3)], 261)
    x, h = grid.axes[0], grid.spacing[0]
    source = {"array": 1.0, "function": ow.FunctionSource(lambda x: 1.0)}.get(kind, (x == 0) / h)
    low, high = (0, 1.3) if kind == "function" else (-h / 2, 1.3 + h / 2)
    exact = 1 - (np.exp(1j * K * (x - low)) + np.exp(1j * K * (high - x))) / 2
    exact = K / 2j * np.exp(1j * K * x) if kind == "sheet on the face" else exact
    with warnings.catch_warnings(action="ignore"):  # of the source's edge
        solution = ow.solve(grid, 1, source, wavenumber=K, accuracy=1e-2)
    assert distance(solution.field, exact) < 1e-2
    assert solution.settings["computed_shape"][0] < 1000


def test_the_bounds_must_hold_the_scatterers():
    with pytest.warns(ow.AccuracyWarning, match="outside the grid's bounds"):
        ow.Solver(ow.Grid((9, 9), 0.2, 1.5), DISC, wavenumber=K, accuracy=1e-2)
    with pytest.raises(ow.ConvergenceError, match=r"do not help.*whole scatterer"):
        ow.solve(ow.Grid((9, 9), 0.2, 0), DISC, WAVE, wavenumber=K, accuracy=1e-3)
    with pytest.raises(ValueError, match="two nodes"):
        ow.solve(ow.Grid((9, 1), 0.2), DISC, WAVE, wavenumber=K, accuracy=1e-2)


def test_a_solver_gives_the_same_field_whatever_it_solved_before():
    solver = ow.Solver(GRID, DISC, wavenumber=K, accuracy=1e-2)
    first, _, again = solver.solve_many([WAVE, ow.PointSource((1.5, 0.3)), WAVE])
    assert np.array_equal(first.field, again.field)
    assert distance(solver.solve(WAVE, x0=first).field, EXACT.scattered(GRID)) < 1e-2
    assert not solver.solve(0).field.any()


def test_short_memory_raises_with_the_best_field_and_what_it_would_take(monkeypatch):
    for module in (memory, resolution):
        monkeypatch.setattr(module, "available_bytes", lambda *_: 5_000_000)
    with pytest.raises(ow.ConvergenceError, match=r"would take a grid of shape.*iB") as caught:
        ow.solve(GRID, DISC, WAVE, wavenumber=K, accuracy=1e-7)
    best = caught.value.solution
    error = distance(best.field, EXACT.scattered(GRID))
    assert caught.value.reason == "memory"
    assert not best.converged
    assert error / 3 < best.grid_error < 5 * error < 1e-2
    assert f"{best.grid_error:.2e}" in str(caught.value)
    with pytest.warns(ow.AccuracyWarning, match="accuracy 1e-07 was missed"):
        ow.solve(GRID, DISC, WAVE, wavenumber=K, accuracy=1e-7, on_failure="warn")


def test_a_solve_that_fails_ends_the_refinement():
    with pytest.raises(ow.ConvergenceError, match="maxiter") as caught:
        ow.solve(GRID, DISC, WAVE, wavenumber=K, accuracy=1e-2, maxiter=12)
    assert caught.value.solution.field.shape == GRID.shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"accuracy": 0}, "accuracy must be positive"),
        ({"accuracy": 1}, "below 1"),
        ({"accuracy": "1%"}, "accuracy must be"),
        ({"method": ow.TwoPass()}, "needs the Accelerated"),
        ({"coarsen": True}, "leave coarsen out"),
        ({"checkpoint": "run.h5"}, "one fixed grid"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ow.solve(GRID, DISC, bump(GRID, 0, 0.3), wavenumber=K, **{"accuracy": 1e-2, **options})
    with pytest.raises(ValueError, match="accuracy"):
        ow.Solver(GRID, DISC, wavenumber=K, accuracy=1e-2).operator()
