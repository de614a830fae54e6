"""The solver as a differentiable PyTorch function. It needs the extra ``oftwave[torch]``."""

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
    """The field of `oftwave.solve` as a tensor, differentiable in m, density and g.

    The parameters are those of `oftwave.jax.solve`, with tensors for arrays. It works with
    ``backward``, forward mode and ``torch.func``. As always in PyTorch, the gradient of a real loss
    by a complex input is ``d/d(real) + 1j d/d(imag)``.

    Returns
    -------
    torch.Tensor
        Complex, in the inputs' precision and on their device.

    Raises
    ------
    ConvergenceError
        If a solve, or one for a derivative, misses rtol.
    """
    require("torch")
    from oftwave._autodiff import torch_function

    return torch_function.solve(grid, m, g, density, total, {"wavenumber": wavenumber, **options})
