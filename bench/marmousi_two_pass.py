"""TwoPass on the Marmousi model at 3 Hz, against sparse LU on the same discrete system.

python bench/marmousi_two_pass.py [--rtol 1e-2] [--plot marmousi.png]
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import oftwave as ow
from cases import MissingDataError, marmousi
from harness import THREADS, describe_machine

sys.path.append(str(Path(__file__).parent.parent / "tests" / "python"))
from reference import bump, distance, sparse_lu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rtol", type=float, default=1e-2)
    parser.add_argument("--stepper", default="bdf1")
    parser.add_argument("--plot", default="marmousi.png")
    args = parser.parse_args()
    try:
        case = marmousi()
    except MissingDataError as error:
        raise SystemExit(f"Skipped: {error}.") from None
    grid, wavenumber = ow.Grid(case.m.shape, case.h), 2 * np.pi * 3 / 1500
    g = bump(grid, (4600, 400), 120)
    start = time.perf_counter()
    method = ow.TwoPass(stepper=args.stepper)
    solution = ow.solve(
        grid, case.m, g, wavenumber=wavenumber, rtol=args.rtol, method=method, threads=THREADS
    )
    seconds, direct = time.perf_counter() - start, sparse_lu(grid, case.m, g, wavenumber)
    print(describe_machine(["oftwave"]))
    print(
        f"{solution.steps} steps in {seconds:.0f} s: residual {solution.residual:.1e}, "
        f"distance from sparse LU {distance(solution.field, direct):.1e}."
    )
    figure, (width, depth) = Figure(figsize=(8, 5.2), layout="constrained"), np.ptp(grid.bounds, 1)
    panels = {"TwoPass, real part": solution.field, "TwoPass − sparse LU": solution.field - direct}
    for axes, (title, values) in zip(figure.subplots(2), panels.items(), strict=True):
        limit = np.quantile(abs(values), 0.98)
        extent = (0, width / 1000, depth / 1000, 0)
        image = axes.imshow(values.real.T, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=extent)
        axes.set(title=title, xlabel="x (km)", ylabel="depth (km)")
        figure.colorbar(image)
    figure.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
