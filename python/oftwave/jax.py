"""The solver as a differentiable JAX function. It needs the extra ``oftwave[jax]``."""

from typing import Any

from oftwave._base.extras import require
from oftwave._problem.grid import Grid

__all__ = ["solve"]


def solve(
    grid: Grid,
    m: Any,
    g: Any,
    *,
    wavenumber: float,
    density: Any = None,
    total: bool = False,
    **options: Any,
) -> Any:
    """The field of `oftwave.solve` as a JAX array, differentiable in m, density and g.

    It works under ``jit``, ``vmap``, ``grad``, ``vjp``, ``jvp`` and their compositions. A gradient
    costs one more solve. As always in JAX, that of a real loss by a complex input is
    ``d/d(real) - 1j d/d(imag)``.

    Parameters
    ----------
    grid : Grid
    m : number or array
        Real or complex values at the nodes. An axis of length 1 is repeated, and axes before the
        grid's are a batch, which broadcasts with those of g and density.
    g : number, array, Source or list of Source
        Like m; a list is a batch. The members of a batch that share a medium share its solver.
        A source is a constant, and so is an incident wave with its background.
    wavenumber : float
        It may be traced, as by ``vmap``, but not differentiated by.
    density : number or array, optional
        Like m, but real.
    total : bool
        Whether to add the incident wave, if there is one, to the scattered field.
    **options
        `maxiter`, and those of `oftwave.Solver` but `accuracy`, `coarsen`, `comm` and `TwoPass`.

    Returns
    -------
    jax.Array
        Complex, in the inputs' precision, with the batch's axes and then the grid's.

    Raises
    ------
    ConvergenceError
        If a solve, or one for a derivative, misses rtol. In compiled code JAX raises its own
        ``JaxRuntimeError`` instead, with the same message.
    """
    require("jax")
    from oftwave._autodiff import jax_primitive

    return jax_primitive.solve(grid, m, g, density, total, {"wavenumber": wavenumber, **options})
