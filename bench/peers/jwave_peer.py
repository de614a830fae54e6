"""j-Wave: its convergent Born iteration, compiled by JAX for the CPU in single precision.

Its own drivers do worse. `helmholtz_solver` is GMRES or BiCGSTAB without a preconditioner:
on luneburg2d both still have an error above 0.7 after several times this module's whole run.
`born_series` surrounds the box with the slowest medium, which reflects, and computes a residual in
every iteration. So `born_iteration` is driven from here, inside an absorber.
"""

from collections.abc import Callable
from functools import reduce

import jax
import numpy as np
from jwave import FourierSeries
from jwave.acoustics.time_harmonic import born_iteration
from jwave.geometry import Domain

from cases import Case
from peers.padding import Padding

# The least points times iterations found in the same search as MacroMax's, with the same stop.
SETTINGS = {
    "luneburg2d": {"shape": (448, 300), "extinction": 0.2, "iterations": 205},
    "luneburg3d": {"shape": (192, 112, 112), "extinction": 0.17, "iterations": 98},
    "turbulence3d": {"shape": (192, 128, 128), "extinction": 0.07, "iterations": 22},
    "marmousi": {"shape": (840, 384), "extinction": 0.06, "iterations": 685},
}
# Likewise. Only the Helmholtz operator takes a density, and BiCGSTAB on it still has an error of
# 0.2 on the bone after several times this module's whole run.
BALLS = {
    "glass": (
        {"points": 4.5},
        {"shape": (64, 50, 50), "extinction": 0.55, "power": 2, "iterations": 126},
    ),
    "bone": (
        {"points": 7.7, "taper": 1.05},
        {"shape": (72, 64, 64), "extinction": 0.75, "power": 2, "iterations": 224},
    ),
}
# For gradient.py, by whether the adjoint is written by hand. Through the loop, the way out and the
# way back share its iterations: 760 miss the target. By hand, 570 in a box of (810, 360) miss it.
GRADIENTS = {
    True: {"shape": (840, 384), "extinction": 0.06, "iterations": 620},
    False: {"shape": (840, 384), "extinction": 0.06, "iterations": 860},
}
# The series' damping over the least that converges: at exactly 1 it stalls where they are equal.
DAMPING_MARGIN = 1.05


def _series(shape: tuple[int, ...], iterations: int, remat: bool = False) -> Callable:
    """From k^2 and a source, both per cell, to the field. With `remat`, reverse mode keeps only the
    field of each iteration."""
    domain = Domain(shape, (1.0,) * len(shape))

    def iterate(k_squared: jax.Array, source: jax.Array) -> jax.Array:
        fixed = jax.lax.stop_gradient(k_squared)
        centre = (fixed.real.min() + fixed.real.max()) / 2
        options = {"k0": centre**0.5, "epsilon": DAMPING_MARGIN * abs(fixed - centre).max()}
        medium, forcing = (FourierSeries(x[..., None], domain) for x in (k_squared, source))

        def step(_: int, field: FourierSeries) -> FourierSeries:
            return born_iteration(field, medium, forcing, **options)

        body = jax.checkpoint(step, prevent_cse=False) if remat else step
        return jax.lax.fori_loop(0, iterations, body, forcing * 0).on_grid[..., 0]

    return iterate


def _medium(case: Case, padding: Padding, extinction: float, power: float) -> np.ndarray:
    """The extinction grows as this `power` of the depth in the layer."""
    m = padding.medium(case.m)
    depths = [padding.depth(i, np.arange(n)) ** power for i, n in enumerate(m.shape)]
    depth = reduce(np.maximum, np.ix_(*[along.astype(np.float32) for along in depths]))
    loss = 1j * extinction * depth
    return m + loss * (2 * np.sqrt(abs(m)) + loss)  # adds the loss to the layer's index


def prepare(
    case: Case, *, shape: tuple[int, ...], extinction: float, iterations: int, power: float = 1
) -> Callable[[], np.ndarray]:
    """Compile the whole loop."""
    layout = jax.ShapeDtypeStruct(shape, np.complex64)
    compiled = jax.jit(_series(shape, iterations)).lower(layout, layout).compile()

    def solve() -> np.ndarray:
        padding, scale = Padding(case, shape), (case.k * case.h) ** 2
        m = _medium(case, padding, extinction, power)
        field = compiled(scale * m, padding.source(-scale * case.g))
        return np.asarray(field)[padding.interior]

    return solve


def prepare_gradient(
    case: Case,
    weights: np.ndarray,
    by_hand: bool,
    *,
    shape: tuple[int, ...],
    extinction: float,
    iterations: int,
    power: float = 1,
) -> Callable[[], np.ndarray]:
    """Likewise the gradient by m of sum(weights |field|^2) / 2: by `jax.grad` through the loop,
    or `by_hand` from a second run of it, for the adjoint field of the symmetric operator."""
    series, scale = _series(shape, iterations, remat=not by_hand), (case.k * case.h) ** 2

    def misfit(m: jax.Array, g: jax.Array, weights: jax.Array) -> jax.Array:
        field = series(scale * m, -scale * g)
        return (weights.real * (field.real**2 + field.imag**2)).sum() / 2

    def adjoint_state(m: jax.Array, g: jax.Array, weights: jax.Array) -> jax.Array:
        field = series(scale * m, -scale * g)
        return field * series(scale * m, scale * weights * field.conj())

    layout = jax.ShapeDtypeStruct(shape, np.complex64)
    compiled = (
        jax.jit(adjoint_state if by_hand else jax.grad(misfit)).lower(*[layout] * 3).compile()
    )

    def gradient() -> np.ndarray:
        padding = Padding(case, shape)
        m = _medium(case, padding, extinction, power)
        found = compiled(m, padding.source(case.g), padding.source(weights))
        return np.asarray(found).real[padding.interior]

    return gradient
