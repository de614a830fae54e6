"""Random bodies with sharp edges under a plane wave, whose fields are known from series."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

import oftwave as ow

K = 2 * math.pi
# A shape, one with a density, a mask, cell averages, a shape of high index, a mask with a density.
# Each has its range of points per wavelength.
_POINTS = {
    "shape": (3, 9),
    "density": (4, 20),
    "mask": (4, 24),
    "averaged": (10, 50),
    "resonant": (3.5, 8),
    "density mask": (6, 40),
}
KINDS = tuple(_POINTS)


@dataclass(frozen=True)
class Body:
    kind: str
    grid: ow.Grid
    radius: float
    m: complex
    density: float
    direction: tuple[float, ...]
    rtol: float | None = None

    def __str__(self) -> str:
        points = 1 / (self.grid.spacing[0] * max(abs(self.m), 1) ** 0.5)
        return (
            f"{self.grid.ndim}D {self.kind}: radius {self.radius:.2f}, m {self.m:.3g}, "
            f"density {self.density:.3g}, {points:.1f} points"
        )

    def solve(self, **options) -> ow.Solution:
        center, grid = [0] * self.grid.ndim, self.grid
        medium = ow.media.Sphere(center, self.radius, self.m)
        if self.kind == "density":
            inside, outside = (
                ow.media.Material(m, density=d) for m, d in ((self.m, self.density), (1, 1))
            )
            medium = ow.media.Sphere(center, self.radius, inside, background=outside)
        elif "mask" in self.kind:
            mask = sum(x**2 for x in grid.coordinates()) < self.radius**2
            density = np.where(mask, self.density, 1) if self.density != 1 else None
            medium = ow.media.Material(np.where(mask, self.m, 1), density=density)
        method = ow.Accelerated(radius=1 if self.kind == "averaged" else None)
        wave = ow.PlaneWave(self.direction)
        return ow.solve(
            grid,
            medium,
            wave,
            wavenumber=K,
            method=method,
            rtol=self.rtol,
            progress=False,
            **options,
        )

    def error(self, field: NDArray) -> float:
        body = {"m": self.m, "radius": self.radius, "density": self.density}
        exact = ow.exact.PenetrableBall(self.direction, wavenumber=K, **body).scattered(self.grid)
        return float(np.linalg.norm(field - exact) / np.linalg.norm(exact))

    def judge(self) -> tuple[float, float, bool]:
        """The true error, its estimate, and whether a warning named the way out."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solution = self.solve()
        warned = any("set accuracy" in str(warning.message) for warning in caught)
        return self.error(solution.field), solution.grid_error, warned


def draw(seed: int) -> Body:
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    kind = str(random.choice(KINDS[:4], p=[0.36, 0.32, 0.22, 0.1]))
    kind = kind if seed % 600 < 400 else KINDS[4 + (seed % 3 == 0)]
    ndim = int(random.choice([1, 2, 3], p=[0.12, 0.78, 0.1]))
    index = 1 + spread(0.03, 2.5) if random.random() < 0.75 else 1 / (1 + spread(0.03, 1))
    m = index**2 * (1 + 1j * spread(0.003, 0.3) if random.random() < 0.2 else 1)
    if kind == "resonant":
        m = (index := random.uniform(1.4, 3.5)) ** 2
    density = spread(1.1, 8) ** random.choice([-1, 1]) if "density" in kind else 1.0
    points = spread(*_POINTS[kind])
    spacing = 1 / (points * max(index, 1))
    cells = spread(*[(4, 100), (3, 36), (3, 9)][ndim - 1])
    nodes = 2 * round(cells + 4 + cells * spread(0.1, 0.5 if ndim == 3 else 1.2)) + 1
    origin = -spacing * (nodes // 2 + random.uniform(-0.5, 0.5, ndim))
    direction = random.standard_normal(ndim) if random.random() < 0.6 else np.eye(ndim)[0]
    grid = ow.Grid((nodes,) * ndim, spacing, origin)
    return Body(kind, grid, cells * spacing, m, float(density), tuple(direction.tolist()))


def whispering_gallery(order: int, index: float, density: float = 1.0) -> tuple[float, float]:
    """The least radius at which a disc resonates in that angular order, and the peak's relative
    half width."""

    def mismatch(x: NDArray) -> NDArray:
        inside = index / density * special.jvp(order, index * x) / special.jv(order, index * x)
        return abs(inside - special.h1vp(order, x) / special.hankel1(order, x))

    x = np.linspace(order, special.jn_zeros(order, 1)[0], 300, endpoint=False) / index
    for _ in range(3):
        best = x[mismatch(x).argmin()]
        x = best + np.linspace(-1, 1, 100) * (x[1] - x[0])
    return best / K, 0.002 * mismatch(best) / mismatch(1.002 * best)


def draw_resonator(seed: int) -> Body:
    """A disc within a few widths of a sharp resonance."""
    random = np.random.default_rng([seed, 1])
    index = random.uniform(1.4, 3.5)
    kind = str(random.choice(KINDS[:3], p=[0.65, 0.2, 0.15]))
    density = random.uniform(0.5, 2) if kind == "density" else 1.0
    barrier = math.acosh(index) - math.sqrt(1 - index**-2)  # e-folds, for each order
    order = min(max(round(random.uniform(1.5, 6) / barrier), 2), 30)
    radius, width = whispering_gallery(order, index, density)
    radius *= 1 + 1.5 * width * random.standard_normal()
    spacing = 1 / (index * 6 * 4 ** random.random())
    cells = radius / spacing
    nodes = 2 * round(max(min(cells * random.uniform(1.1, 3), 80), cells) + 5) + 1
    origin = -spacing * (nodes // 2 + random.uniform(-0.5, 0.5, 2))
    grid, direction = ow.Grid((nodes, nodes), spacing, origin), random.standard_normal(2)
    rtol = [None, 1e-3, 1e-5][seed % 3]
    return Body(kind, grid, radius, index**2, density, tuple(direction.tolist()), rtol)
