"""Solving in a box around scatterers and sources, against exact fields and the plain solve."""

import pickle
import tracemalloc

import numpy as np
import pytest

import oftwave as ow
from oftwave import exact
from oftwave._result.convolution import Convolution
from oftwave._solver import cropper
from oftwave.media import Luneburg, Material, Sphere

K = 2 * np.pi
WAVE = ow.PlaneWave((0.8, 0.6))
LENS, LENS_GRID = Luneburg((0, 0), 1.5), ow.Grid((70, 50), 0.23, (-4, -5))
WATER, BONE = Material(1.0, density=1000), Material(0.287, density=1850)


@pytest.fixture
def always(monkeypatch):
    """Crop grids that are too small for it to pay."""
    monkeypatch.setattr(cropper, "_LEAST_GAIN", 0)


def grid_of(points, lengths=(12, 9), origin=(-4, -4)):
    return ow.Grid([round(length * points) for length in lengths], 1 / points, origin)


def distance(field, reference):
    return np.linalg.norm(field - reference) / np.linalg.norm(reference)


def both(grid, m, source, **options):
    cropped, plain = (
        ow.solve(grid, m, source, wavenumber=K, crop=crop, **options) for crop in (True, False)
    )
    assert cropped.settings["crop"]
    assert plain.settings["crop"] is False
    return cropped, plain


@pytest.mark.parametrize("seed", range(12))
def test_the_convolution_is_the_sum_over_all_nodes(seed):
    rng, ndim = np.random.default_rng(seed), 2 + seed % 2
    sources, targets = (
        tuple(range(a, a + n) for a, n in zip(rng.integers(-6, 6, ndim), sizes, strict=True))
        for sizes in (rng.integers(1, 5, ndim), rng.integers(1, 70 if ndim == 2 else 14, ndim))
    )
    if seed % 3 == 0:  # the kernel is even
        targets = tuple(range(span.start - 7, span.stop + 7) for span in sources)
    phases, m = rng.uniform(1.2, 1.8, ndim), [1.3, 0.9 + 0.02j][seed // 2 % 2]
    q = rng.standard_normal([*map(len, sources), 2]).view(complex)[..., 0]
    nodes = np.stack(np.meshgrid(*targets, indexing="ij"), -1)
    wanted, is_clear = 0, True
    for index in np.ndindex(q.shape):
        node = np.add(index, [span.start for span in sources])
        is_clear &= (nodes != node).any(axis=-1)
        points = np.where(is_clear[..., None], nodes, node + 1) * phases
        wanted -= q[index] * exact.green_function(points, node * phases, wavenumber=1, m=m)
    for dtype, allowed in ((np.complex64, 2e-6), (np.complex128, 1e-13)):
        found = Convolution(sources, targets)(
            q.astype(dtype), phases.tolist(), m, 1 + seed % 4 // 3
        )
        assert found.dtype == dtype
        assert distance(found[is_clear], wanted[is_clear] * phases.prod()) < allowed


def test_the_convolution_knows_its_memory_and_threads_change_nothing():
    sources, targets = (range(5, 25),) * 3, (range(90), range(70), range(60))
    q = np.random.default_rng(0).standard_normal((20, 20, 20)).astype(np.complex64)
    convolution = Convolution(sources, targets)
    two = convolution(q, [1.5] * 3, 1, threads=2)
    tracemalloc.start()
    one = convolution(q, [1.5] * 3, 1)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.array_equal(one, two)
    assert kept < 1.05 * one.nbytes
    assert peak < convolution.peak * q.itemsize


def test_a_lens_in_3d_is_cropped_unasked_at_three_points_a_wavelength():
    grid = ow.Grid((76, 50, 44), 1 / (3 * 2**0.5), (-3, -6, -4))
    wave = (0.8, 0.6, 0)
    found = ow.solve(grid, Luneburg((0, 0, 0), 1.2), ow.PlaneWave(wave), wavenumber=K)
    assert np.prod(np.diff(found.settings["crop"])) < grid.size / 10
    picks = np.s_[::3, ::3, ::3]
    nodes = np.ix_(*(x[::3] for x in grid.axes))
    wanted = exact.LuneburgLens(wave, wavenumber=K, radius=1.2).scattered(nodes)
    assert distance(found.field[picks], wanted) < 1e-2
    assert found.field.dtype == np.complex64
    assert found.residual <= 1e-3


@pytest.mark.parametrize(
    ("rtol", "m", "width"),
    [(1e-2, 1, 0.4), (1e-3, 1.2 + 0.03j, 0.4), (1e-5, 1, 0.5), (1e-8, 0.8, 0.5), (1e-3, 1, 0.9)],
)
def test_the_error_is_within_ten_rtol(always, rtol, m, width):
    """The widest source hardly radiates, but the errors in its box do."""
    grid = grid_of(6 if rtol < 1e-4 else 4, (36, 30), (-9, -12))
    source = ow.FunctionSource(lambda x, y: np.exp(-(x**2 + y**2) / width**2))
    found = ow.solve(grid, m, source, wavenumber=K, rtol=rtol)
    wanted = exact.gaussian_source_field(grid, (0, 0), width=width, wavenumber=K, m=m)
    assert found.settings["crop"]
    assert distance(found.field, wanted) < 10 * rtol


POINT = ow.PointSource((0.1, 0.23))
PROBLEMS = {
    "point": (grid_of(3, (24, 20)), 1, POINT, 1e-3),
    "point on a node": (grid_of(3, (30, 24), (-9, -9)), 1, ow.PointSource((0, 0)), 1e-6),
    "point on a face": (grid_of(3, (24, 20)), 1, ow.PointSource((-3.9, -4)), 1e-3),
    "glass": (grid_of(8), Sphere((0, 0), 1, 2.25), WAVE, 1e-5),
    "metal": (grid_of(14, (8, 7), (-3, -3)), Sphere((0, 0), 1, -8 + 1j), WAVE, 1e-3),
    "bone": (grid_of(7), Sphere((0, 0), 1, BONE, background=WATER), WAVE, 1e-3),
    "bowl on a face": (
        grid_of(7),
        Sphere((-2, 0), 0.6, BONE, background=WATER),
        ow.Bowl((-4, 0), (0, 0), 3),
        1e-3,
    ),
    "beam and point": (LENS_GRID, LENS, ow.GaussianBeam((0, 0), (1, 0), 1.5) + 9j * POINT, 1e-3),
    "in a lossy liquid": (
        grid_of(7),
        Sphere((0, 0), 1, 1.1, background=1.69 + 0.01j),
        ow.PlaneWave((0, 1), background=1.69 + 0.01j),
        1e-3,
    ),
    "faint": (grid_of(6), Sphere((0, 0), 1, 1.690001, background=1.69), WAVE, 1e-3),
    "oblong cells": (ow.Grid((60, 150), (0.23, 0.06), -4), LENS, WAVE, 1e-3),
    "tiny values": (LENS_GRID, LENS, ow.PointSource((1, 1), amplitude=1e-30), 1e-3),
}


@pytest.mark.filterwarnings("ignore::oftwave.AccuracyWarning")  # of the grid, which both share
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_changes_the_field_by_a_few_rtol(always, name):
    grid, m, source, rtol = PROBLEMS[name]
    cropped, plain = both(grid, m, source, rtol=rtol)
    assert distance(cropped.field, plain.field) < 5 * rtol
    assert cropped.field.dtype == plain.field.dtype


@pytest.mark.parametrize("seed", range(4))
def test_the_returned_field_solves_the_equation_across_the_seam(always, seed):
    """By the plain solve's operator, wherever that does not read its layers."""
    rng = np.random.default_rng(seed)
    grid = ow.Grid((90, 110), rng.uniform(0.1, 0.16, 2), -5)
    x, y = np.ix_(*grid.axes)
    m = 1 + 0.02j * (seed % 2) + rng.uniform(0.3, 1) * np.exp(-((x / 0.5) ** 2) - (y / 0.7) ** 2)
    g = np.exp(-((x - rng.uniform(-1, 1)) ** 2 + (y - 1) ** 2) / 0.3**2)
    found = ow.solve(grid, m, g, wavenumber=K)
    assert np.diff(found.settings["crop"]).max() < 80
    plain, reach = ow.Solver(grid, m, wavenumber=K), max(found.settings["radius"])
    residual = plain.to_grid(plain.operator() @ plain.to_unknowns(found.field)) - g
    assert np.linalg.norm(residual[reach:-reach, reach:-reach]) < 1e-3 * np.linalg.norm(g)


def test_all_that_is_derived_agrees_with_the_plain_solve(always, tmp_path):
    pytest.importorskip("h5py")
    ball = Sphere((-1.5, 0), 1, Material(0.6 + 0.05j, density=1300), background=WATER)
    cropped, plain = both(grid_of(6), ball, WAVE)
    cropped.save(tmp_path / "cropped.h5")
    loaded = ow.io.load_solution(tmp_path / "cropped.h5")
    assert loaded.settings["crop"] == cropped.settings["crop"]
    points = [(x, y) for x in (-6, -3.97, 0.3, 7.8) for y in (-3.9, 0.1, 4.8)]
    quantities = [
        lambda s: s.at(points),
        lambda s: s.far_field(np.arange(6)),
        lambda s: s.flux(0, np.linspace(-4, 7.8, 30), total=False),
        lambda s: s.intensity(total=False),
        lambda s: s.absorbed(),
        lambda s: s.total,
    ]
    for solution in (cropped, loaded, pickle.loads(pickle.dumps(cropped))):
        for quantity in quantities:
            assert distance(quantity(solution), quantity(plain)) < 3e-3
        assert solution.grid_error == pytest.approx(plain.grid_error, rel=0.1)


def test_points_beside_the_faces_are_as_good_as_any(always):
    found = ow.solve(grid_of(3, (20, 14)), 1, POINT, wavenumber=K)
    points = np.array([(x, y) for x in (-3.95, 5.3, 15.6) for y in (-3.93, -3.6, 9.55)])
    wanted = exact.green_function(points, POINT.position, wavenumber=K)
    assert abs(found.at(points) / wanted - 1).max() < 2e-3


def test_a_solver_keeps_its_promises(always, tmp_path):
    m = np.array(LENS.sample(LENS_GRID))
    solver = ow.Solver(LENS_GRID, m, wavenumber=K)
    plain = ow.Solver(LENS_GRID, m, wavenumber=K, crop=False)
    m[...] = 2
    seen = []
    first = solver.solve(WAVE, callback=lambda progress: seen.append(progress.field()))
    assert first.settings["crop"]
    assert distance(first.field, plain.solve(WAVE).field) < 5e-3
    assert np.array_equal(seen[-1], first.field)
    assert np.array_equal(pickle.loads(pickle.dumps(solver)).solve(WAVE).field, first.field)
    assert (
        solver.solve(POINT * 3 + ow.PointSource((4, 0))).settings["crop"] != first.settings["crop"]
    )
    assert np.array_equal(solver.solve(WAVE).field, first.field)

    broken = solver.solve(WAVE, maxiter=first.steps // 2, on_failure="return")
    assert not broken.converged
    assert distance(solver.solve(WAVE, x0=broken).field, first.field) < 5e-3
    warm, cold = (solver.solve(WAVE, x0=x, maxiter=6, on_failure="return") for x in (first, None))
    assert distance(warm.field, first.field) < distance(cold.field, first.field) / 10

    assert not solver.solve(WAVE, checkpoint=tmp_path / "state").settings["crop"]
    assert solver.operator().shape == plain.operator().shape
    assert np.array_equal(solver.solve_adjoint(POINT).field, plain.solve_adjoint(POINT).field)


@pytest.mark.parametrize("preconditioner", ["direct", "sweeps"])
def test_many_sources(always, preconditioner):
    sources = [ow.PlaneWave((np.cos(a), np.sin(a))) for a in range(3)] + [ow.PointSource((3, 1))]
    method = ow.Accelerated(preconditioner=preconditioner)
    cropped, plain = (
        ow.Solver(LENS_GRID, LENS, wavenumber=K, method=method, threads=2, crop=crop).solve_many(
            sources
        )
        for crop in (True, False)
    )
    for one, other in zip(cropped, plain, strict=True):
        assert one.settings["crop"]
        assert distance(one.field, other.field) < 5e-3


@pytest.mark.parametrize(
    ("grid", "options"), [(grid_of(2), {"accuracy": 2e-2}), (grid_of(12), {"coarsen": 6})]
)
def test_it_composes_with_other_reductions(always, grid, options):
    cropped, plain = both(grid, LENS, WAVE, **options)
    assert distance(cropped.field, plain.field) < 5e-3


@pytest.mark.filterwarnings("ignore::oftwave.AccuracyWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {"m": Luneburg((-3.5, 0), 1)},
        {"m": ow.media.Layers(1, [0.0], [1, 1.5])},
        {"m": 1.1, "source": ow.PlaneWave((1, 0), background=1)},
        {"source": np.zeros(LENS_GRID.shape)},
        {"boundary": ["open", ("neumann", "open")]},
        {"boundary": ["open", "periodic"]},
        {"method": ow.Accelerated(radius=4)},
        {"m": 1, "wavenumber": 1e-5},
    ],
)
def test_what_is_not_cropped(always, changes):
    arguments = {"m": LENS, "source": POINT, "wavenumber": K, "maxiter": 4, **changes}
    assert ow.solve(LENS_GRID, **arguments, on_failure="return").settings["crop"] is False


def test_a_small_problem_is_not_worth_it():
    assert ow.solve(LENS_GRID, LENS, WAVE, wavenumber=K).settings["crop"] is False


def test_nor_are_waves_that_soon_die_away():
    grid, points = ow.Grid((600, 600), 0.25, -75), ow.PointSources([(-25, -25), (25, 25)], [1, 1])
    for m, is_cropped in ((1, True), (1 + 0.5j, False)):
        found = ow.solve(grid, m, points, wavenumber=K, maxiter=1, on_failure="return")
        assert bool(found.settings["crop"]) == is_cropped


def test_crop_is_a_truth_value():
    with pytest.raises(TypeError, match="crop must be True or False, found 'no'"):
        ow.Solver(LENS_GRID, 1, wavenumber=K, crop="no")
