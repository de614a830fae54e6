"""Exact solutions of ``(m + Laplacian / k**2) v = g``, to check numerical ones against.

Wherever `points` are asked for, give a `Grid`, an array of shape ``(..., ndim)``, or a tuple with
one coordinate array for each axis, which are broadcast together.
"""

from oftwave.exact._box import RobinBox
from oftwave.exact._free_space import gaussian_source_field, green_function
from oftwave.exact._modes import RobinModes
from oftwave.exact._scatterers import LuneburgLens, PenetrableBall

__all__ = [
    "LuneburgLens",
    "PenetrableBall",
    "RobinBox",
    "RobinModes",
    "gaussian_source_field",
    "green_function",
]
