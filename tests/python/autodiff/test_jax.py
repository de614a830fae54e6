"""oftwave.jax against central differences of the NumPy solver, under each transformation."""

import functools
import gc
import importlib
import os
import weakref

import numpy as np
import pytest
from gradient_cases import (
    CASES,
    GRID,
    TARGET,
    WINDOW,
    G,
    M,
    differences,
    field,
    loss,
    noise,
    problem,
)
from reference import distance

import oftwave as ow

jax = importlib.import_module("jax") if "CI" in os.environ else pytest.importorskip("jax")

pytestmark = pytest.mark.filterwarnings("ignore::oftwave.AccuracyWarning")
QUICK = {"wavenumber": 5.0, "rtol": 1e-7, "boundary": "robin"}
solve = functools.partial(ow.jax.solve, GRID, **QUICK)


@pytest.fixture(autouse=True)
def double_precision():
    """For all threads, since a callback may run on any."""
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.fixture
def solvers(monkeypatch):
    """Weak references to all that are made."""
    made, construct = [], ow.Solver.__init__

    @functools.wraps(construct)
    def record(self, *arguments, **options):
        made.append(weakref.ref(self))
        construct(self, *arguments, **options)

    monkeypatch.setattr(ow.Solver, "__init__", record)
    return made


def cost(m, g):
    return loss(solve(m, g))


@pytest.mark.parametrize("case", CASES)
def test_gradients_match_central_differences(case):
    inputs, fixed = problem(case)
    both = jax.jit(jax.value_and_grad(lambda x: loss(ow.jax.solve(GRID, **x, **fixed))))
    value, gradients = both(inputs)
    assert value == pytest.approx(loss(field(**inputs, **fixed)), rel=1e-7)
    for name, direction, slope in differences(case):
        assert gradients[name].dtype == inputs[name].dtype
        assert np.sum(np.asarray(gradients[name]) * direction).real == pytest.approx(slope, 1e-4)


def test_forward_mode_matches_differences_and_reverse_mode():
    inputs, fixed = problem("walls")
    change = {"m": noise(2) * WINDOW, "g": noise(3), "density": 300 * noise(4).real}

    @jax.jit
    def products(inputs):
        _, push = jax.linearize(lambda x: ow.jax.solve(GRID, **x, **fixed), inputs)
        return push(change), jax.linear_transpose(push, inputs)(TARGET)[0]

    pushed, pulled = jax.device_get(products(inputs))
    ahead, behind = (
        field(**{name: inputs[name] + step * change[name] for name in inputs}, **fixed)
        for step in (1e-4, -1e-4)
    )
    assert distance(pushed, (ahead - behind) / 2e-4) < 1e-4
    product = sum(np.sum(pulled[name] * change[name]) for name in inputs)
    assert product.real == pytest.approx(np.sum(TARGET * pushed).real, rel=1e-6)


def test_real_numbers_in_single_precision():
    def by_numpy(m, g):
        return loss(field(m, np.full(GRID.shape, g), **QUICK))

    start = np.array([1.25, 0.5])
    jax.config.update("jax_enable_x64", False)
    assert solve(1, WINDOW).dtype == np.complex64
    found = jax.jit(jax.grad(cost, (0, 1)))(*start.tolist())
    for gradient, step in zip(found, 1e-4 * np.eye(2), strict=True):
        assert (gradient.dtype, gradient.shape) == (np.float32, ())
        slope = (by_numpy(*start + step) - by_numpy(*start - step)) / 2e-4
        assert gradient == pytest.approx(slope, rel=1e-4)


@pytest.mark.slow
def test_batches_share_a_solver_and_agree_with_loops(solvers):
    media, sources = np.stack([M, M**2]), WINDOW * noise(2, 3)
    single = jax.jit(jax.grad(cost, (0, 1)))
    by_m, by_g = np.moveaxis([[single(m, g) for g in sources] for m in media], 2, 0)
    over_g = jax.vmap(cost, (None, 2))
    solvers.clear()
    summed = jax.jit(jax.grad(lambda *x: over_g(*x).sum(), (0, 1)))(M, sources.transpose(1, 2, 0))
    assert len(solvers) == 1
    assert distance(summed[0], by_m[0].sum(0)) < 1e-5
    assert distance(summed[1], by_g[0].transpose(1, 2, 0)) < 1e-5
    nested = jax.jit(jax.vmap(jax.vmap(single, (0, None)), (None, 0), 1))(media, sources)
    assert distance(nested[0], by_m) < 1e-5 and distance(nested[1], by_g) < 1e-5


@pytest.mark.slow
def test_a_list_of_waves_is_a_batch_with_a_bloch_vector_each():
    waves = [ow.PlaneWave((3, y)) for y in (0, 1)] + [ow.PointSource((0.8, 0.7))]
    options = {"boundary": ["robin", "periodic"], "rtol": 1e-4}
    for total in (False, True):
        for found, wave in zip(solve(M, waves, total=total, **options), waves, strict=True):
            assert distance(found, field(M, wave, total=total, **QUICK | options)) < 1e-3


@pytest.mark.slow
def test_jacobians_agree():
    def readings(numbers):
        return abs(solve(1 + numbers[0] * WINDOW, G * numbers[1] + WINDOW**2)[4:7, 5])

    forward, reverse = (jax.jit(f(readings))(np.array([0.3, 2])) for f in (jax.jacfwd, jax.jacrev))
    assert forward.shape == (3, 2) and distance(forward, reverse) < 1e-5


@pytest.mark.slow
def test_second_derivatives_by_g_work_and_those_by_m_are_refused():
    def power(scale):
        return (abs(solve(M, scale * G)) ** 2).sum()

    exact = 2 * np.sum(abs(field(M, G, **QUICK)) ** 2)
    for second in (jax.hessian(power), jax.grad(jax.grad(power))):
        assert jax.jit(second)(0.7) == pytest.approx(exact, rel=1e-5)
    with pytest.raises(NotImplementedError, match="second derivatives"):
        jax.jit(jax.hessian(cost))(1.2, G)


def test_an_eager_gradient_takes_one_solver_and_frees_it(solvers):
    fields, pull = jax.vjp(solve, M, G)
    adjoint = ow.Solver(GRID, M, **QUICK).solve_adjoint(TARGET.conj()).field
    assert distance(pull(TARGET)[1], adjoint.conj()) < 1e-5
    del fields, pull
    gc.collect()
    assert [solver() for solver in solvers] == [None, None]


def test_failures_raise():
    with pytest.raises(ow.ConvergenceError, match="maxiter"):
        solve(M, G, maxiter=1)
    _, pull = jax.vjp(functools.partial(solve, M, maxiter=1), 0 * G)  # which needs no step
    with pytest.raises(ow.ConvergenceError, match="maxiter"):
        pull(TARGET)
    with pytest.raises(ValueError, match="NaN"):
        pull(np.nan * TARGET)
    gradient = jax.jit(jax.grad(lambda m, g: loss(solve(m, g, maxiter=1)), 1))
    for m, g, words in (M, G, "maxiter"), (M, 0 * G, "maxiter"), (np.nan * M, G, "finite"):
        with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match=words):
            gradient(m, g).block_until_ready()
    with pytest.raises(OverflowError, match="complex64"):
        solve(np.float32(0.01 * M.real), np.float32(3e38), rtol=1e-3, boundary="neumann")


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"accuracy": 1e-2}, ValueError, "accuracy.*jump"),
        ({"coarsen": True}, ValueError, "coarsen.*jump"),
        ({"method": ow.TwoPass()}, ValueError, "Accelerated"),
        ({"on_failure": "warn"}, ValueError, "always raises"),
        ({"x0": G}, ValueError, "x0"),
        ({"maxiter": 0}, ValueError, "maxiter"),
        ({"tol": 1}, TypeError, "'tol'"),
        ({"m": ow.media.Sphere((1, 1), 0.5, 2)}, TypeError, "values at the nodes"),
        ({"m": M.T}, ValueError, "m must.*shape"),
        ({"g": G[0]}, ValueError, "g must.*shape"),
        ({"m": noise(0, 2), "g": noise(0, 3)}, ValueError, "broadcast"),
        ({"g": [G, ow.PointSource((1, 1))]}, TypeError, "sources alone"),
        ({"density": M}, TypeError, "real"),
    ],
)
def test_refusals_come_while_tracing(change, error, words):
    with pytest.raises(error, match=words):
        jax.eval_shape(lambda: solve(**{"m": M, "g": G} | change))


@pytest.mark.slow
def test_the_wavenumber_may_be_traced_but_not_differentiated_by():
    wavenumbers = jax.numpy.array([4.0, 5.0])
    by_g = jax.grad(lambda g, k: solve(M, g, wavenumber=k)[3, 4].real)
    for k, gradient in zip(wavenumbers, jax.vmap(by_g, (None, 0))(G, wavenumbers), strict=True):
        expected = field(M, G, **QUICK | {"wavenumber": float(k)})
        assert distance(solve(M, G, wavenumber=k), expected) < 1e-5
        assert np.sum(np.asarray(gradient) * G) == pytest.approx(expected[3, 4], rel=1e-5)
    with pytest.raises(TypeError, match="bloch must be a constant"):
        jax.jit(lambda q: solve(M, G, bloch=(0, q)))(1.0)
    with pytest.raises(TypeError, match="wavenumber must be a constant"):
        jax.grad(lambda k: loss(solve(M, G, wavenumber=k)))(5.0)
