"""oftwave.torch against central differences of the NumPy solver, where PyTorch is installed."""

import functools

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

torch = pytest.importorskip("torch")

pytestmark = pytest.mark.filterwarnings("ignore::oftwave.AccuracyWarning")
QUICK = {"wavenumber": 5.0, "rtol": 1e-9, "boundary": "robin"}
solve = functools.partial(ow.torch.solve, GRID, **QUICK)


def leaf(value, dtype=None):
    return torch.tensor(np.array(value), dtype=dtype, requires_grad=True)


def cost(m, g, **options):
    return loss(solve(m, g, **options), torch.tensor(TARGET))


@pytest.mark.parametrize("case", CASES)
def test_gradients_match_central_differences(case):
    inputs, fixed = problem(case)
    leaves = {name: leaf(value) for name, value in inputs.items()}
    value = loss(ow.torch.solve(GRID, **leaves, **fixed), torch.tensor(TARGET))
    value.backward()
    assert value.item() == pytest.approx(loss(field(**inputs, **fixed)), rel=1e-7)
    for name, direction, slope in differences(case):
        gradient = leaves[name].grad.numpy(force=True)
        assert np.vdot(gradient, direction).real == pytest.approx(slope, rel=1e-4)


def test_pytorchs_own_check_in_both_modes():
    window = torch.tensor(WINDOW)

    def readings(m, g, density):
        return solve(1 + m * window, g.conj() * window, density=1 + density * window)[5, 4:6]

    numbers = leaf(0.3 + 0.1j), leaf(1 - 2j), leaf(0.4)
    assert torch.autograd.gradcheck(
        readings, numbers, eps=1e-4, atol=1e-6, rtol=1e-4, check_forward_ad=True
    )


def test_real_numbers_in_single_precision():
    single, double = (
        [leaf(x, dtype) for x in (1.25, 0.5)] for dtype in (torch.float32, torch.float64)
    )
    assert solve(single[0], 1).dtype == solve(1, 0.5j).dtype == torch.complex64
    assert solve(single[0], G).dtype == solve(1, double[1]).dtype == torch.complex128
    found, expected = (torch.autograd.grad(cost(*leaves), leaves) for leaves in (single, double))
    assert [gradient.dtype for gradient in found] == [torch.float32] * 2
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_batches_and_vmap_agree_with_loops():
    media, sources = leaf([M, M**2]), leaf(WINDOW * noise(2, 3))
    looped = sum(cost(m, g) for m in media for g in sources)
    expected = torch.autograd.grad(looped, (media, sources))
    batched = torch.autograd.grad(cost(media[:, None], list(sources)), (media, sources))
    each = torch.func.grad(cost, (0, 1))
    by_m, by_g = torch.vmap(torch.vmap(each, (None, 0)), (0, None))(
        media.detach(), sources.detach()
    )
    for found in batched, (by_m.sum(1), by_g.sum(0)):
        for one, other in zip(found, expected, strict=True):
            assert distance(one.numpy(force=True), other.numpy(force=True)) < 1e-6


def test_second_derivatives_by_g_work_and_those_by_m_are_refused():
    def power(scale):
        return (solve(M, scale * torch.tensor(G)).abs() ** 2).sum()

    exact = 2 * np.sum(abs(field(M, G, **QUICK)) ** 2)
    assert torch.autograd.functional.hessian(power, leaf(0.7)).item() == pytest.approx(exact)
    assert torch.func.hessian(power)(leaf(0.7)).item() == pytest.approx(exact)
    with pytest.raises(NotImplementedError, match="second derivatives"):
        torch.autograd.functional.hessian(lambda m: solve(m, G).real.sum(), leaf(1.2))


def test_failures_raise():
    with pytest.raises(ow.ConvergenceError, match="maxiter"):
        solve(M, G, maxiter=1)
    value = cost(M, leaf(0 * G), maxiter=1)  # which needs no step
    with pytest.raises(ow.ConvergenceError, match="maxiter"):
        value.backward()
    with pytest.raises(ValueError, match="NaN"):
        (np.nan * cost(M, leaf(G))).backward()


def test_options_are_constants():
    assert solve(M, G, wavenumber=torch.tensor(5.0)).equal(solve(M, G))
    for option, value in ("wavenumber", leaf(5.0)), ("bloch", (0, leaf(1.0))):
        with pytest.raises(TypeError, match=f"{option} must be a constant"):
            solve(M, G, **{option: value})
    with pytest.raises(ValueError, match="accuracy"):
        solve(M, G, accuracy=1e-2)
