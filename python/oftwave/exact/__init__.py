"""Exact solutions of ``(m + Laplacian / k**2) v = g``, to check numerical ones against."""

from oftwave.exact._box import RobinBox
from oftwave.exact._modes import RobinModes

__all__ = ["RobinBox", "RobinModes"]
