"""A converged solve of a billion unknowns, with its time, peak memory and error.

python bench/billion.py [--nodes 988]     # needs 20 GiB
"""

import argparse
import math
import time
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import oftwave as ow
from harness import GIB, THREADS, describe_machine, peak_bytes

EVERY = 5  # the error is taken on one plane in this many


def exact_field(wavenumber: float, radius: float) -> Callable[[np.ndarray], np.ndarray]:
    """Of a point source at the centre of a Luneburg lens, by distance. r v obeys the equation in
    1D, is an outgoing wave outside the lens, and is 1 / 4 pi at the source."""

    def slope(r: float, state: np.ndarray) -> list[complex]:
        return [state[1], -(wavenumber**2) * (2 - (r / radius) ** 2) * state[0]]

    inward = np.linspace(radius, 0, int(20 * wavenumber * radius))
    found = solve_ivp(slope, (radius, 0), [1, 1j * wavenumber], "DOP853", inward, rtol=1e-10).y[0]
    inside = CubicSpline(inward[::-1], found[::-1])

    def field(r: np.ndarray) -> np.ndarray:
        beyond = np.exp(1j * wavenumber * (r - radius).clip(0))
        return inside(r.clip(max=radius)) * beyond / (4 * math.pi * r * found[-1])

    return field


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=988, help="along each axis, an even number")
    parser.add_argument("--points", type=float, default=6, help="a wavelength, at the centre")
    args = parser.parse_args()
    print(describe_machine(["oftwave"]))
    radius, wavenumber = args.nodes / 2 - 2, 2 * math.pi / (args.points * math.sqrt(2))
    grid = ow.Grid((args.nodes,) * 3, 1.0, -(args.nodes - 1) / 2)
    lens, source = ow.media.Luneburg((0, 0, 0), radius), ow.PointSource((0, 0, 0))
    start = time.perf_counter()

    def report(progress: ow.Progress) -> None:
        seconds = time.perf_counter() - start
        print(f"{seconds:.0f} s: step {progress.steps}, {progress.residual:.1e}", flush=True)

    solution = ow.solve(grid, lens, source, wavenumber=wavenumber, threads=THREADS, callback=report)
    seconds, peak = time.perf_counter() - start, peak_bytes()

    exact, (x, y, z) = exact_field(wavenumber, radius), grid.axes
    wrong = size = 0.0
    for plane in range(0, args.nodes, EVERY):
        r = np.sqrt(x[plane] ** 2 + y[:, None] ** 2 + z**2)
        is_far = r > args.points  # no grid resolves the first wavelength
        expected = exact(r[is_far])
        wrong += np.linalg.norm(solution.field[plane][is_far] - expected) ** 2
        size += np.linalg.norm(expected) ** 2
    settings = solution.settings
    unknowns = math.prod(args.nodes + sum(pair) for pair in settings["layer"])
    print(
        f"{unknowns:.4g} unknowns at radius {settings['radius']}: {solution.steps} steps of "
        f"{settings['krylov']} in {seconds:.0f} s, residual {solution.residual:.1e}, error "
        f"{math.sqrt(wrong / size):.1e}; peak {peak / GIB:.2f} GiB, {peak / unknowns:.1f} bytes an "
        "unknown."
    )


if __name__ == "__main__":
    main()
