"""Time waves through weak media with the one-way start, and with the iteration alone.

python bench/one_way.py
"""

import argparse
import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

import oftwave as ow
from harness import THREADS, best_time, describe_machine, print_table

Problem = tuple[ow.Grid, Any, Any]
K = 2 * math.pi
BOX = (120, 64, 64)


def eddies(grid: ow.Grid, size: float) -> np.ndarray:
    """Of about that `size` in wavelengths, between -1 and 1, and fading towards the faces."""
    noise = np.random.default_rng(1).standard_normal(grid.shape)
    noise = gaussian_filter(noise, size / grid.spacing[0], mode="wrap")
    for index in np.indices(grid.shape, sparse=True):
        noise *= np.sin(np.pi / 20 * np.minimum(index, index.max() - index).clip(max=10)) ** 2
    return noise / abs(noise).max()


def turbulence(
    contrast: float, direction: tuple[float, ...], shape: tuple[int, ...] = BOX, points: float = 4
) -> Problem:
    grid = ow.Grid(shape, 1 / points)
    return grid, 1 + contrast * eddies(grid, 1), ow.PlaneWave(direction)


def tissue(contrast: float) -> Problem:
    """Four lossy tissues with sharp interfaces, behind a focused transducer."""
    grid = ow.Grid(BOX, 0.2)
    noise = eddies(grid, 1.5)
    kinds = np.digitize(noise / noise.std(), [-0.8, 0.5, 1.2])
    m = 1 + contrast * np.array([-1, 0, 0.4, 1])[kinds] + 0.005j
    return grid, m, ow.Bowl((1, 6.3, 6.3), (13, 6.3, 6.3), 9)


def lens(contrast: float) -> Problem:
    grid = ow.Grid(BOX, 0.25)
    squares = sum((x - 7.9) ** 2 for x in grid.coordinates())
    return grid, 1 + contrast * (1 - squares / 7**2).clip(0), ow.PlaneWave((1, 0, 0))


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "weak": partial(turbulence, 0.1, (1, 0, 0)),
    "strong": partial(turbulence, 0.35, (1, 0, 0)),
    "tilted": partial(turbulence, 0.1, (1, 0.5, 0.3)),
    "last-axis": partial(turbulence, 0.1, (0, 0, -1), BOX[::-1]),
    "fine": partial(turbulence, 0.1, (1, 0, 0), points=10),
    "large": partial(turbulence, 0.1, (1, 0, 0), (240, 160, 160)),
    "strip": partial(turbulence, 0.1, (1, 0), (1500, 200)),
    "tissue": partial(tissue, 0.1),
    "hard-tissue": partial(tissue, 0.3),
    "lens": partial(lens, 0.3),
}


def rows(names: list[str], rtol: float) -> Iterator[list[object]]:
    for name in names:
        options = {"wavenumber": K, "rtol": rtol, "threads": THREADS, "crop": False}
        solve = partial(ow.solve, *PROBLEMS[name](), **options)
        with warnings.catch_warnings(action="ignore"):
            seconds, found = best_time(solve)
            before, plain = best_time(
                partial(solve, method=ow.Accelerated(preconditioner="sweeps"))
            )
        apart = np.linalg.norm(found.field - plain.field) / np.linalg.norm(plain.field)
        used = f"{found.steps} ({', '.join(found.settings['krylov'])})"
        yield [name, used, f"{seconds:.3g}", plain.steps, f"{before:.3g}", f"{apart:.0e}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--rtol", type=float, default=3e-3)
    args = parser.parse_args()
    print(describe_machine(["oftwave"]), end="\n\n")
    header = ["problem", "steps", "seconds", "steps without", "seconds without", "fields apart"]
    print_table(header, rows(args.problems, args.rtol))


if __name__ == "__main__":
    main()
