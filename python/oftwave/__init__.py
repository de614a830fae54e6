"""A fast solver for the Helmholtz equation in unbounded heterogeneous media."""

import importlib
from types import ModuleType

from oftwave import _released, calculus, media  # noqa: F401
from oftwave._base import _core
from oftwave._base.errors import AccuracyWarning, ConvergenceError
from oftwave._base.memory import InsufficientMemoryError
from oftwave._engines.accelerated.method import Accelerated
from oftwave._engines.two_pass.method import TwoPass
from oftwave._engines.two_pass.schedule import ExponentialSchedule
from oftwave._problem.grid import Grid
from oftwave._solver.monitor import Progress
from oftwave._solver.solution import Solution
from oftwave._solver.solver import Solver, solve
from oftwave._solver.spectrum import Spectrum, spectrum
from oftwave._sources.incident import GaussianBeam, PlaneWave
from oftwave._sources.source import FunctionSource, PointSource, PointSources, Source
from oftwave._sources.transducers import Bowl, Piston
from oftwave.calculus import inverse_sqrt

__version__: str = _core.version

__all__ = [
    "Accelerated",
    "AccuracyWarning",
    "Bowl",
    "ConvergenceError",
    "ExponentialSchedule",
    "FunctionSource",
    "GaussianBeam",
    "Grid",
    "InsufficientMemoryError",
    "Piston",
    "PlaneWave",
    "PointSource",
    "PointSources",
    "Progress",
    "Solution",
    "Solver",
    "Source",
    "Spectrum",
    "TwoPass",
    "calculus",
    "inverse_sqrt",
    "media",
    "solve",
    "spectrum",
]


def __getattr__(name: str) -> ModuleType:
    """Import the outer modules on first use, which keeps ``import oftwave`` light."""
    if name in ("exact", "io", "jax", "plot", "theory", "torch"):
        return importlib.import_module(f"oftwave.{name}")
    raise AttributeError(f"module 'oftwave' has no attribute {name!r}")
