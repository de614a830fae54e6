from collections.abc import Sequence

from numpy.typing import NDArray

class Reflector:
    def __init__(
        self,
        weights: NDArray,
        sums: NDArray,
        normal: NDArray,
        shifts: NDArray,
        importance: NDArray,
        steepest: float,
        is_mirrored: bool,
    ) -> None: ...
    def tune(self, start: Sequence[float], enough: float) -> tuple[NDArray, float]: ...

def echoes(first: complex, steps: NDArray, delays: NDArray) -> NDArray: ...
