"""Some steps of each pass on the paper's billion-point Luneburg grid, beside the default solver.

python bench/billion_two_pass.py [--steps 4]     # needs 20 GiB
"""

import argparse
import time

import numpy as np

import oftwave as ow
from harness import GIB, THREADS, describe_machine, peak_bytes

WAVENUMBER = 20.3
BOUNDS = [(-3, 3), (-3, 3), (-3, 8)]
PAPER_SHAPE, PAPER_STEPS = (818, 818, 1498), 71_400
LENS, DIRECTION = ow.media.Luneburg((0, 0, 0), 1), (0, 0, 1)


def default_solver() -> None:
    spacing = 2 * np.pi / (WAVENUMBER * np.sqrt(2) * 3)
    grid = ow.Grid.from_bounds(BOUNDS, [int(np.ceil((b - a) / spacing)) + 1 for a, b in BOUNDS])
    start = time.perf_counter()
    solution = ow.solve(grid, LENS, ow.PlaneWave(DIRECTION), wavenumber=WAVENUMBER, threads=THREADS)
    seconds = time.perf_counter() - start
    exact = ow.exact.LuneburgLens(DIRECTION, wavenumber=WAVENUMBER).scattered(grid)
    error = np.linalg.norm(solution.field - exact) / np.linalg.norm(exact)
    axis = np.outer(np.linspace(0.8, 1.2, 401), DIRECTION)
    print(
        f"Default solver on {grid.shape}: {solution.steps} steps, {seconds:.2f} s, error "
        f"{error:.1e}, focus {abs(solution.at(axis, total=True)).max():.3f} (exact: 12.954)."
    )


def two_pass(steps: int) -> None:
    grid, marks = ow.Grid.from_bounds(BOUNDS, PAPER_SHAPE), []
    ow.solve(
        grid,
        LENS,
        ow.PlaneWave(DIRECTION),
        wavenumber=WAVENUMBER,
        method=ow.TwoPass(ow.ExponentialSchedule(2e-4, 4e-2, 11 * WAVENUMBER, steps=steps)),
        dtype="complex64",
        threads=THREADS,
        callback=lambda _: marks.append(time.perf_counter()),
    )
    first, second = (np.median(np.diff(part)) for part in (marks[:steps], marks[steps:]))
    print(
        f"TwoPass on {grid.shape}: {first:.2f} s a step in the first pass and {second:.2f} s in "
        f"the second; peak {peak_bytes() / GIB:.2f} GiB, {peak_bytes() / grid.size:.1f} bytes a "
        f"point. Projection, not measured: {PAPER_STEPS} steps take "
        f"{PAPER_STEPS * (first + second) / 2 / 3600:.0f} hours."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=4, help="in each pass, at least 3")
    count = max(parser.parse_args().steps, 3)
    print(describe_machine(["oftwave"]))
    default_solver()
    two_pass(count)
