"""Steps, time and memory of converged 3D solves in a random medium, from 1e5 to 1e8 unknowns.

python bench/scaling.py [--largest 1e8] [--plot scaling.png]
"""

import argparse
import math
import time

import numpy as np

import oftwave as ow
from harness import GIB, THREADS, Caps, describe_machine, peak_bytes, print_table, run_capped

POINTS_PER_WAVELENGTH = 4
STRENGTH = 0.02  # the root mean square of m - 1
MODES = 48


def random_medium() -> ow.media.Medium:
    """Seeded plane waves, 2 to 8 wavelengths long, summed block by block."""
    rng = np.random.default_rng(0)
    directions = rng.standard_normal((MODES, 3))
    lengths = rng.uniform(2, 8, (MODES, 1)) * np.linalg.norm(directions, axis=1, keepdims=True)
    waves = 2 * np.pi * directions / lengths
    amplitudes = STRENGTH * math.sqrt(2 / MODES) * np.exp(2j * np.pi * rng.random(MODES))

    def m(*coordinates: np.ndarray) -> np.ndarray:
        x, y, z = (np.exp(1j * np.outer(c, k)) for c, k in zip(coordinates, waves.T, strict=True))
        planes = (amplitudes * x)[:, None] * y
        # einsum stays off BLAS, whose idle threads would spin against the solver's.
        parts = np.concatenate([planes.real, -planes.imag], axis=-1), np.hstack([z.real, z.imag])
        return 1 + np.einsum("xyn,zn->xyz", *parts)

    return ow.media.Function(m)


def solve(nodes: int) -> tuple[int, int, float, float, int]:
    """Unknowns, steps, seconds, residual and added bytes, for a point source at the centre."""
    grid, before = ow.Grid((nodes,) * 3, 1 / POINTS_PER_WAVELENGTH), peak_bytes()
    source = ow.PointSource([grid.axes[0][nodes // 2]] * 3)
    start = time.perf_counter()
    solution = ow.solve(grid, random_medium(), source, wavenumber=2 * np.pi, threads=THREADS)
    seconds = time.perf_counter() - start
    unknowns = math.prod(nodes + sum(pair) for pair in solution.settings["layer"])
    return unknowns, solution.steps, seconds, solution.residual, peak_bytes() - before


def plot(widths: list[float], results: list[tuple], path: str) -> None:
    from matplotlib.figure import Figure

    unknowns, steps, seconds, _, memory = np.array(results).T
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    panels = [
        (unknowns, memory / GIB, 1, "unknowns", "peak memory (GiB)"),
        (np.array(widths), steps, 1, "width of the box (wavelengths)", "steps"),
        (unknowns, seconds, 4 / 3, "unknowns", "seconds"),
    ]
    for axes, (x, y, power, x_label, y_label) in zip(figure.subplots(1, 3), panels, strict=True):
        axes.loglog(x, y, "o-", label="measured")
        axes.loglog(x, y[-1] * (x / x[-1]) ** power, "k:", label=f"slope {power:.3g}")
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--largest", type=float, default=1e8, help="nodes of the largest grid")
    parser.add_argument("--plot", default="scaling.png")
    args = parser.parse_args()
    sizes = [n for n in (34, 58, 106, 218, 466) if n**3 <= 1.05 * args.largest]
    widths, results = [n / POINTS_PER_WAVELENGTH for n in sizes], []

    def row(nodes: int) -> list[object]:
        outcome = run_capped(solve, nodes, caps=Caps(seconds=3600, gib=22))
        if outcome.failure:
            raise SystemExit(f"{nodes}³: {outcome.failure}")
        results.append(outcome.value)
        unknowns, steps, seconds, residual, memory = outcome.value
        width = nodes / POINTS_PER_WAVELENGTH
        cells = f"{residual:.1e}", f"{seconds:.3g}", f"{memory / unknowns:.1f}"
        return [f"{nodes}³", f"{unknowns:.2e}", f"{width:g}", steps, f"{steps / width:.1f}", *cells]

    print(describe_machine(["oftwave"]), end="\n\n")
    header = ["grid", "unknowns", "wavelengths", "steps", "steps a wavelength", "residual"]
    print_table([*header, "seconds", "bytes an unknown"], map(row, sizes))
    plot(widths, results, args.plot)


if __name__ == "__main__":
    main()
