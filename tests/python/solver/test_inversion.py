"""Gradients of whole surveys, the Born operator, and one discretisation for many media."""

import pickle
import weakref

import numpy as np
import pytest
from reference import bump, distance

import oftwave as ow
from oftwave._base import _core
from oftwave._solver.linearised import Wavefield
from oftwave.media import Material, Sphere

pytestmark = pytest.mark.filterwarnings("ignore::oftwave.AccuracyWarning")

K, GRID = 5.0, ow.Grid((17, 13), 0.2)
M, DENSITY = 1 + 0.4 * bump(GRID, 1.5, 0.8), 1000 + 500 * bump(GRID, 1.2, 0.8)
SOURCES = [ow.PointSource((0.5, 0.1)), ow.PlaneWave((1, 2), background=1), bump(GRID, 2, 0.3)]
SHARED = np.array([(0.1, 2.3), (1.55, 2.0), (3.2, 0.7), (2.0, 0.0)])
EACH = [SHARED[:3], SHARED[3:], SHARED[::-1] * 0.9]
THIN = ow.Accelerated(layer=6, preconditioner="direct")  # quick


def noise(seed, shape=GRID.shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


DATA = 0.1 * noise(0, (3, 4))


def solver_for(medium=M, **options):
    return ow.Solver(GRID, medium, **{"wavenumber": K, "rtol": 1e-9, "method": THIN, **options})


def recorded(solver, sources, receivers):
    pairs = zip(solver.solve_many(sources), receivers, strict=True)
    return np.concatenate([solution.at(points, total=True) for solution, points in pairs])


@pytest.fixture(scope="module")
def solver():
    return solver_for()


@pytest.mark.parametrize("boundary", ["open", ["open", "periodic"]])
def test_the_gradient_and_the_born_operator_match_differences_of_plain_solves(boundary):
    """With a period the sources have two Bloch vectors."""
    dm, ddensity, step = noise(1), 1000 * noise(2).real, 2e-5
    data, weights = noise(3, (8,)), np.arange(8.0)
    more, here, less = (
        solver_for(Material(M + 0.02j + s * dm, density=DENSITY + s * ddensity), boundary=boundary)
        for s in (step, 0, -step)
    )
    high, low = (recorded(one, SOURCES, EACH) for one in (more, less))
    rows, by = [np.split(values, [3, 4]) for values in (data, weights)], ("density", "m")
    misfit, gradients = here.survey_gradient(SOURCES, EACH, rows[0], weights=rows[1], by=by)
    misfits = [weights @ abs(values - data) ** 2 / 2 for values in (high, low)]
    assert misfit == pytest.approx(np.mean(misfits), rel=1e-6)
    for part, kind in zip(gradients, (float, complex), strict=True):
        assert part.dtype == kind
    slope = np.vdot(gradients, [ddensity, dm]).real
    assert slope == pytest.approx(np.subtract(*misfits) / (2 * step), rel=1e-4)

    born, x = here.born_operator(SOURCES, EACH, by=by), np.append(ddensity, dm)
    assert distance(born @ x, (high - low) / (2 * step)) < 1e-4
    x, y = x * noise(4, x.shape), noise(5, (8,))
    assert np.vdot(y, born @ x) == pytest.approx(np.vdot(born.H @ y, x), rel=1e-6)


def test_a_uniform_start_needs_no_option():
    """A cell is just one radian, and the direction moves the faces and both extremes of m."""
    dm, step = noise(1).real, 1e-4

    def evaluate(m):
        solver = ow.Solver(GRID, m, wavenumber=K, rtol=1e-10)
        return solver.survey_gradient([noise(2), SOURCES[0]], SHARED, DATA[:2])

    slope = (evaluate(1 + step * dm)[0] - evaluate(1 - step * dm)[0]) / (2 * step)
    assert np.vdot(evaluate(1.0)[1], dm) == pytest.approx(slope, rel=1e-5)


def test_faint_noise_on_the_faces_leaves_a_waves_background_alone():
    solution = ow.solve(GRID, 2.25 + 1e-4 * noise(1).real, ow.PlaneWave((1, 0)), wavenumber=K)
    wave = np.exp(1.5j * K * GRID.coordinates()[0]) * np.ones(GRID.shape)
    assert distance(solution.incident, wave) < 1e-6


def test_it_is_the_sum_over_single_sources_and_what_is_missing_is_left_out(solver):
    missing = np.array([[0, 1, 0, 0], [1, 1, 1, 1], [0, 0, 0, 1]], bool)
    parts = [
        solver.misfit_gradient(source, SHARED[~gone], row[~gone])
        for source, row, gone in zip(SOURCES, DATA, missing, strict=True)
    ]
    spoilt = np.where(missing, np.inf, DATA)
    for data, weights in [
        (np.where(missing, np.nan, DATA), None),
        (np.ma.masked_array(spoilt, missing), np.ones((3, 1))),
        (spoilt, ~missing),
    ]:
        misfit, gradient = solver.survey_gradient(SOURCES, SHARED, data, weights=weights)
        assert misfit == pytest.approx(sum(part[0] for part in parts), rel=1e-7)
        assert gradient.dtype == float and distance(gradient, sum(p[1] for p in parts)) < 1e-7


def test_one_factorisation_and_no_more_fields_than_lanes(monkeypatch):
    made, factorise, alive, counts = [], _core.CompactInverse, weakref.WeakSet(), []

    def counted(*parts):
        alive.add(field := Wavefield(*parts))
        counts.append(len(alive))
        return field

    monkeypatch.setattr(_core, "CompactInverse", lambda *a: made.append(1) or factorise(*a))
    monkeypatch.setattr("oftwave._solver.linearised.Wavefield", counted)
    solver_for(rtol=1e-2).survey_gradient([ow.PointSource((1, 1))] * 40, [(2, 2)], np.ones((40, 1)))
    assert len(made) == 1 and len(counts) == 40 and max(counts) <= 16


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sources": SOURCES[0]}, "list of sources"),
        ({"sources": []}, "at least one"),
        ({"receivers": EACH[:2]}, "each of 3 sources"),
        ({"receivers": SHARED + 1}, "receivers must lie inside"),
        ({"data": DATA.T}, "each of 3 sources"),
        ({"data": DATA[:, :3]}, "4 receivers"),
        ({"data": DATA + np.inf}, "finite"),
        ({"weights": [1, 2, 3]}, "4 receivers"),
        ({"weights": -1}, "not negative"),
        ({"weights": DATA}, "real numbers"),
        ({"by": "speed"}, "by must be"),
        ({"by": "density"}, "states one"),
    ],
)
def test_bad_surveys(solver, change, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solver.survey_gradient(**{"sources": SOURCES, "receivers": SHARED, "data": DATA, **change})


def test_what_has_no_gradient_is_refused():
    ball = Sphere((1.5, 1), 0.5, Material(1, density=2), background=Material(1, density=1))
    with pytest.raises(ValueError, match="densities at the nodes"):
        solver_for(ball).survey_gradient(SOURCES, SHARED, DATA, by="density")
    with pytest.raises(ValueError, match="without comm, coarsen or accuracy"):
        solver_for(1.0, accuracy=0.1).born_operator(SOURCES, SHARED)


def test_a_solve_that_fails_raises(solver):
    with pytest.raises(ow.ConvergenceError):
        solver_for(rtol=1e-12, dtype="complex64").survey_gradient(SOURCES[:1], SHARED, DATA[:1])
    linearised = solver._linearised("test")
    with pytest.raises(ow.ConvergenceError):
        linearised.pull_back(linearised.forward(SOURCES[:1]), [noise(1)], maxiter=1)


def test_a_frozen_method_keeps_the_operator_but_for_m():
    """The layers continue the edge values, which are 1 in both media."""
    method = ow.Solver(GRID, M, wavenumber=K).freeze(m_range=(0.5, 3))
    other, x = np.pad(np.full((15, 11), 2.9), 1, constant_values=1), None
    products = []
    for m, kept in ((np.ones(GRID.shape), method), (other, pickle.loads(pickle.dumps(method)))):
        assert kept == method and hash(kept) == hash(method)
        solver = ow.Solver(GRID, m, wavenumber=K, method=kept, dtype="complex128")
        x = noise(1, solver.operator().shape[:1]) if x is None else x
        products.append(solver.operator() @ x - solver.to_unknowns(m - 1) * x)
    assert distance(*products) < 1e-13


@pytest.mark.parametrize("m", [0.5, 3])
def test_a_frozen_method_is_accurate_at_the_ends_of_its_range(m):
    from scipy.special import hankel1

    method = ow.Solver(GRID, M, wavenumber=1.0).freeze(m_range=(0.5, 3))
    found = ow.solve(GRID, m, SOURCES[0], wavenumber=K, method=method).at(SHARED)
    far = np.linalg.norm(SHARED - SOURCES[0].position, axis=1)
    assert distance(found, 0.25j * hankel1(0, K * m**0.5 * far)) < 1e-2


@pytest.mark.parametrize(
    ("medium", "options", "words"),
    [
        (M + 0.4, {}, "frozen for m_range"),
        (M - 0.3, {}, "frozen for m_range"),
        (M + 2j, {}, "with its loss"),
        (M, {"boundary": "robin"}, "freeze another"),
        (Material(M, density=1), {}, "freeze another"),
    ],
)
def test_a_frozen_method_refuses_what_it_was_not_made_for(solver, medium, options, words):
    with pytest.raises(ValueError, match=words):
        solver_for(medium, method=solver.freeze(), **options)


def test_a_frozen_method_warns_of_a_mode_that_nears_its_cut_off():
    options = {"wavenumber": K, "boundary": ["open", "neumann"]}
    method = ow.Solver(GRID, 0.9, **options).freeze()
    with pytest.warns(ow.AccuracyWarning, match="freeze the method again"):
        ow.Solver(GRID, (4 * np.pi / (2.4 * K)) ** 2 + 1e-4, method=method, **options)
