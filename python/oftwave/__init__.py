"""A fast solver for the Helmholtz equation in unbounded heterogeneous media."""

import importlib
from types import ModuleType

from oftwave import _core, calculus, media
from oftwave._accelerated import Accelerated
from oftwave._errors import AccuracyWarning, ConvergenceError
from oftwave._grid import Grid
from oftwave._memory import InsufficientMemoryError
from oftwave._monitor import Progress
from oftwave._schedule import ExponentialSchedule
from oftwave._solution import Solution
from oftwave._solver import Solver, solve
from oftwave._sources import FunctionSource, GaussianBeam, PlaneWave, PointSource, Source
from oftwave._two_pass import TwoPass
from oftwave.calculus import inverse_sqrt

__version__: str = _core.version

__all__ = [
    "Accelerated",
    "AccuracyWarning",
    "ConvergenceError",
    "ExponentialSchedule",
    "FunctionSource",
    "GaussianBeam",
    "Grid",
    "InsufficientMemoryError",
    "PlaneWave",
    "PointSource",
    "Progress",
    "Solution",
    "Solver",
    "Source",
    "TwoPass",
    "calculus",
    "inverse_sqrt",
    "media",
    "solve",
]


def __getattr__(name: str) -> ModuleType:
    """Import the outer modules on first use, which keeps ``import oftwave`` light."""
    if name in ("exact", "io", "plot", "theory"):
        return importlib.import_module(f"oftwave.{name}")
    raise AttributeError(f"module 'oftwave' has no attribute {name!r}")
