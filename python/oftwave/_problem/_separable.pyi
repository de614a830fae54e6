from numpy.typing import NDArray

class Weights:
    def __init__(self, centers: NDArray, rows: NDArray, table: NDArray) -> None: ...

def combine(values: NDArray, starts: NDArray, columns: NDArray, weights: NDArray) -> NDArray: ...
def filter_steps(
    values: NDArray, picks: NDArray, centers: NDArray, weights: NDArray
) -> NDArray: ...
def spread(
    out: NDArray,
    cells: NDArray,
    amplitudes: NDArray,
    kinds: NDArray,
    x: Weights,
    y: Weights,
    z: Weights,
) -> None: ...
def interpolate(
    values: NDArray,
    stencils: NDArray,
    weights: NDArray,
    left: NDArray,
    shares: NDArray,
    is_density: bool,
) -> NDArray: ...
