"""Time oftwave and Devito to an error of 2e-2 on transcranial benchmark 3 in 3D.

python bench/time_domain.py --devito-python ~/devito/bin/python
python bench/time_domain.py --cells oblong --solvers devito
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import oftwave as ow
import skulls
from harness import (
    GIB,
    REPEATS,
    THREADS,
    Caps,
    Standings,
    best_time,
    describe,
    describe_machine,
    parse_comparison,
    print_table,
    run_capped,
)
from peers import time_peer
from peers.transcranial import LAYERS

BENCHMARK, TARGET_ERROR = 3, 2e-2
SOLVERS = {"oftwave": "oftwave", "devito": "Devito"}
# The least time found over the spacing, the tolerance, the stencil and the PML. Cubic cells are
# what a real skull needs; flat layers allow oblong ones, which are wider across the beam.
SETTINGS = {
    "cubic": {"spacing": (0.542, 0.542), "offset": 0.65, "rtol": 1e-2, "radius": 5, "layer": 4},
    "oblong": {"spacing": (0.6, 0.9), "rtol": 1e-2, "radius": 7, "layer": 4},
}

Section = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, y and the field through the axis


def time_oftwave(cells: str) -> tuple[float, Section, dict[str, Any]]:
    warnings.simplefilter("ignore", ow.AccuracyWarning)  # the error is measured here
    options = dict(SETTINGS[cells])
    method = ow.Accelerated(radius=options.pop("radius"), layer=options.pop("layer"))
    seconds, solution = best_time(
        lambda: skulls.solve_layers(BENCHMARK, 3, method=method, **options)
    )
    return seconds, skulls.section(solution), {**SETTINGS[cells], "steps taken": solution.steps}


def rows(cells: str, solvers: list[str], caps: Caps, python: str | None) -> Iterator[list[str]]:
    """The table's rows for one shape of cell."""
    standings = Standings(TARGET_ERROR)
    for solver in solvers:
        if solver == "oftwave":
            outcome = run_capped(time_oftwave, cells, caps=caps)
        else:
            job = time_peer, "devito_layers", LAYERS[BENCHMARK], cells
            outcome = run_capped(*job, caps=caps, python=python)
        if outcome.failure:
            yield [cells, SOLVERS[solver], outcome.failure, "", "", "", ""]
            continue
        seconds, (x, y, field), settings = outcome.value
        plane = field if field.ndim == 2 else field[:, :, len(y) // 2]
        error = skulls.error(BENCHMARK, x, y, plane)
        yield [
            cells,
            SOLVERS[solver],
            *standings.cells(solver, seconds, error),
            f"{outcome.peak_bytes / GIB:.2f}",
            describe(settings),
        ]


def main() -> None:
    args = parse_comparison(
        __doc__, "--cells", SETTINGS, SOLVERS, caps=Caps(seconds=120), apart=["devito"]
    )
    print(describe_machine(["oftwave"]))
    print(
        f"\nWall time on {THREADS} threads, the best of up to {REPEATS} runs, to the 3D field in "
        f"120 × 70 × 70 mm, without symmetry planes. The relative L2 error, at most "
        f"{TARGET_ERROR:g}, is that of the complex pressure at each solver's own nodes on a plane "
        "through the axis, behind the bone. Set-up is included, but not Devito's compilation and "
        "its tables along x. All settings are fitted to the exact field.\n"
    )
    print_table(
        ["cells", "solver", "seconds", "ratio to oftwave", "error", "peak GiB", "settings"],
        (
            row
            for cells in args.problems
            for row in rows(cells, args.solvers, args.caps, args.pythons["devito"])
        ),
    )


if __name__ == "__main__":
    main()
