from collections.abc import Sequence
from enum import Enum
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike, NDArray

version: str
compiler: str
max_radius: int
# Each holds Field, Domain, Helmholtz, Paraxial, Cycle, Direct, March, Orthomin and Bicgstab,
# and sweep_one_way.
complex64: ModuleType
complex128: ModuleType

class Face(Enum):
    robin = ...
    dirichlet = ...
    neumann = ...

class Axis:
    weights: NDArray[np.float64]
    diagonal: NDArray[np.complex128]
    scale: NDArray[np.complex128]
    taps: list[tuple[int, int, complex]]
    def __init__(
        self,
        weights: ArrayLike,
        diagonal: ArrayLike,
        scale: ArrayLike,
        taps: Sequence[tuple[int, int, complex]],
        phase: complex | None = None,
        bands: Sequence[ArrayLike] = ...,
    ) -> None: ...

class Ghosts:
    def __init__(self, images: Sequence[int], signs: Sequence[float]) -> None: ...

class MpiLink:
    bytes_sent: int
    messages_sent: int
    def __init__(self, comm: object, in_place: object) -> None: ...

class Stage:
    def __init__(
        self, step: complex, weight: complex, shares: Sequence[complex], uniform: complex | None
    ) -> None: ...

def instruction_sets() -> list[str]: ...
def default_threads() -> int: ...
def interval_weights(times: ArrayLike, power: float) -> NDArray[np.complex128]: ...
def robin_closure(kh: float) -> tuple[complex, complex]: ...
def three_point_axis(nodes: int, kh: float, low: Face, high: Face) -> Axis: ...

class CompactInverse:
    def __init__(
        self,
        left: ArrayLike,
        matrix: ArrayLike,
        right: ArrayLike,
        wraps_first: bool,
        wraps_second: bool,
        instruction_set: str,
        threads: int,
    ) -> None: ...
