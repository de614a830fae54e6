from collections.abc import Sequence

from numpy.typing import NDArray

def outgoing(
    r: NDArray, k: complex, ndim: int, unit: float, terms: Sequence[complex], out: NDArray
) -> None: ...
