"""The four benchmark problems, with references that owe nothing to oftwave's solvers.

Each is (m + Laplacian / k^2) v = g with outgoing waves, the medium continuing outside the grid with
its edge values. References that take time to compute are kept in build/bench/.
"""

import importlib
import math
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, gmres

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / "build" / "bench"
# The relative L2 error that a solver has to reach.
TARGET_ERROR = 1e-2


class MissingDataError(Exception):
    """A case needs a data file that is not there."""


@dataclass(frozen=True)
class Case:
    """A problem on the grid with nodes at origin + i * h, and its reference field."""

    m: np.ndarray
    g: np.ndarray
    k: float
    h: float
    origin: tuple[float, ...]
    reference: np.ndarray | None

    def error(self, field: np.ndarray) -> float:
        """Relative L2 distance of a field from the reference."""
        return float(np.linalg.norm(field - self.reference) / np.linalg.norm(self.reference))


def references(kind: str) -> ModuleType:
    """One of the modules of exact solutions that the tests use."""
    if (tests := str(ROOT / "tests" / "python")) not in sys.path:
        sys.path.append(tests)
    return importlib.import_module(f"references.{kind}")


def cached(name: str, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """A reference, computed once."""
    path = CACHE / f"{name}.npz"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(partial, reference=compute())
        partial.replace(path)
    with np.load(path) as stored:
        return stored["reference"]


def frequency_squared(shape: tuple[int, ...]) -> np.ndarray:
    """|xi|^2 on the FFT grid of unit spacing."""
    squares = [(2 * np.pi * fft.fftfreq(n)) ** 2 for n in shape]
    return sum(np.meshgrid(*squares, indexing="ij", sparse=True))


def luneburg(k: float, bounds: list[tuple[float, float]]) -> Case:
    """A plane wave along axis 0 on the unit Luneburg lens, 3 points a wavelength at its centre."""
    h = 2 * math.pi / (k * math.sqrt(2) * 3)
    axes = [h * np.arange(math.ceil(low / h), math.floor(high / h) + 1) for low, high in bounds]
    nodes = np.meshgrid(*axes, indexing="ij", sparse=True)
    m = 1 + (1 - sum(x**2 for x in nodes)).clip(0)
    origin = tuple(float(x[0]) for x in axes)

    def series() -> np.ndarray:
        from oftwave import exact

        return exact.LuneburgLens(np.eye(len(nodes))[0], wavenumber=k).scattered(tuple(nodes))

    reference = cached(f"luneburg-{k:g}-{'x'.join(map(str, m.shape))}", series)
    return Case(m, (1 - m) * np.exp(1j * k * nodes[0]), k, h, origin, reference)


def lippmann_schwinger(m: np.ndarray, g: np.ndarray, k: float, dtype: type = complex) -> np.ndarray:
    """The 3D field at unit spacing, for a contrast m - 1 and a source that vanish on the faces.

    Cut off beyond the box's diagonal, the Green function has a smooth transform, which may be
    sampled (Vico, Greengard and Ferrando, J. Comput. Phys. 323, 2016).
    """
    cutoff = math.hypot(*m.shape)
    xi2 = frequency_squared(tuple(fft.next_fast_len(int(n + cutoff) + 2) for n in m.shape))
    xi = np.sqrt(xi2) + 1e-9  # Steps off the removable singularities at 0 and k.
    rim = np.exp(1j * k * cutoff) * (np.cos(cutoff * xi) - 1j * k / xi * np.sin(cutoff * xi))
    green = fft.ifftn((1 - rim) / (1 - (xi / k) ** 2), workers=-1)
    for axis, n in enumerate(m.shape):
        green = green.take(fft.ifftshift(np.arange(-n, n)), axis)
    symbol = fft.fftn(green, workers=-1).astype(dtype)
    contrast, rtol = (m - 1).astype(dtype).ravel(), max(1e-6, 300 * np.finfo(dtype).eps)

    def radiate(density: np.ndarray) -> np.ndarray:
        values = density.reshape(m.shape)
        for axis, n in enumerate(symbol.shape):
            values = fft.fft(values, n, axis, workers=-1)
        values *= symbol
        for axis, n in reversed(list(enumerate(m.shape))):
            values = fft.ifft(values, axis=axis, workers=-1)[(slice(None),) * axis + (slice(n),)]
        return values.ravel()

    system = LinearOperator((m.size, m.size), lambda v: v + radiate(contrast * v), dtype=dtype)
    field, info = gmres(system, radiate(g.astype(dtype)), rtol=rtol, restart=60, maxiter=5)
    if info:
        raise RuntimeError("the integral equation for the reference did not converge")
    return field.reshape(m.shape)


def taper(shape: tuple[int, ...], cells: int) -> np.ndarray:
    """0 on the faces, and 1 from so many `cells` inward."""
    to_faces = (np.minimum(x, x.max() - x).clip(max=cells) for x in np.indices(shape, sparse=True))
    return math.prod((1 - np.cos(np.pi * depth / cells)) / 2 for depth in to_faces)


def turbulence() -> Case:
    """A plane wave through a weak random medium (Kolmogorov spectrum), 3.5 points a wavelength."""
    shape, k, contrast = (120, 72, 72), 2 * math.pi / 3.5, 0.1
    outer_scale, inner_scale, taper_cells = 0.15, 0.4, 12
    xi2 = frequency_squared(shape)
    spectrum = fft.fftn(np.random.default_rng(0).standard_normal(shape))
    spectrum *= np.exp(-xi2 / inner_scale**2) / (xi2 + outer_scale**2) ** (11 / 12)
    eddies = fft.ifftn(spectrum).real * taper(shape, taper_cells)
    m = 1 + eddies * (contrast / np.abs(eddies).max())
    g = (1 - m) * np.exp(1j * k * np.arange(shape[0]))[:, None, None]
    reference = cached("turbulence", lambda: lippmann_schwinger(m, g, k))
    return Case(m, g, k, 1.0, (0.0, 0.0, 0.0), reference)


def data_file(name: str) -> Path:
    """The path of a file in the folder that OFTWAVE_DATA names."""
    folder = os.environ.get("OFTWAVE_DATA")
    if not folder or not Path(folder, name).is_file():
        raise MissingDataError(f"set OFTWAVE_DATA to the folder that holds {name}")
    return Path(folder, name)


def surface_source(shape: tuple[int, ...], column: int) -> np.ndarray:
    """A Gaussian source 1.5 cells wide, 8 cells below the top of a 2D (x, z) grid."""
    along = np.exp(-(((np.arange(shape[0]) - column) / 1.5) ** 2))
    down = np.exp(-(((np.arange(shape[1]) - 8) / 1.5) ** 2))
    return np.outer(along, down).astype(complex)


def marmousi(with_reference: bool = True) -> Case:
    """The Marmousi model (Versteeg 1994) at 30 Hz: 4 points a wavelength in the water.

    docs/benchmarks.md says where the model is found; marmousi_reference.py makes the reference.
    """
    shape, water_speed, frequency = (737, 240), 1500.0, 30.0
    speed = np.fromfile(data_file("marmvz.bin"), "<f4").astype(float).reshape(shape)
    reference = np.load(data_file("marmousi_30hz_reference.npy")) if with_reference else None
    m, k = (water_speed / speed) ** 2, 2 * math.pi * frequency / water_speed
    return Case(m, surface_source(shape, 368), k, 12.5, (0.0, 0.0), reference)


CASES: dict[str, Callable[[], Case]] = {
    "luneburg2d": lambda: luneburg(100.0, [(-2, 4), (-2, 2)]),
    "luneburg3d": lambda: luneburg(20.3, [(-3, 8), (-3, 3), (-3, 3)]),
    "turbulence3d": turbulence,
    "marmousi": marmousi,
}
