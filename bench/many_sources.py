"""Time many sources on the Marmousi model: oftwave against one sparse factorisation.

python bench/many_sources.py
"""

import argparse
from collections.abc import Iterator

import numpy as np

from cases import TARGET_ERROR, Case, MissingDataError, marmousi, surface_source
from harness import (
    GIB,
    THREADS,
    Caps,
    add_cap_options,
    best_time,
    describe_machine,
    print_table,
    run_capped,
)
from peers import direct_peer

RTOL = 1e-3
# The sources are spread along the surface, keeping this many cells from its ends.
MARGIN_CELLS = 20


def separate_solves(case: Case, sources: list[np.ndarray]) -> list[np.ndarray]:
    import oftwave as ow

    grid = ow.Grid(case.m.shape, case.h, case.origin)
    return [
        ow.solve(grid, case.m, g, wavenumber=case.k, rtol=RTOL, threads=THREADS).field
        for g in sources
    ]


def one_solver(case: Case, sources: list[np.ndarray]) -> list[np.ndarray]:
    import oftwave as ow

    grid = ow.Grid(case.m.shape, case.h, case.origin)
    solver = ow.Solver(grid, case.m, wavenumber=case.k, rtol=RTOL, threads=THREADS)
    return [solution.field for solution in solver.solve_many(sources)]


def one_factorisation(case: Case, sources: list[np.ndarray]) -> list[np.ndarray]:
    return direct_peer.solve_many(case, sources, **direct_peer.SETTINGS["marmousi"])


METHODS = {
    "separate": ("oftwave, separate solves", separate_solves),
    "solver": ("oftwave, one Solver", one_solver),
    "direct": (f"{direct_peer.name()}, one factorisation", one_factorisation),
}


def measure(method: str, count: int) -> tuple[float, float]:
    """Seconds for all the sources, and the error for the first, which has a reference."""
    case = marmousi()
    columns = np.linspace(MARGIN_CELLS, len(case.m) - 1 - MARGIN_CELLS, count - 1)
    sources = [case.g, *(surface_source(case.m.shape, round(x)) for x in columns)]
    seconds, fields = best_time(lambda: METHODS[method][1](case, sources))
    return seconds, case.error(fields[0])


def rows(methods: list[str], count: int, caps: Caps) -> Iterator[list[str]]:
    """The table's rows."""
    for method in methods:
        label = METHODS[method][0]
        outcome = run_capped(measure, method, count, caps=caps)
        if outcome.failure:
            yield [label, outcome.failure, "", "", ""]
            continue
        seconds, error = outcome.value
        yield [
            label,
            f"{seconds:.3g}",
            f"{seconds / count:.3g}",
            f"{error:.2e}" + ("" if error <= TARGET_ERROR else " (missed)"),
            f"{outcome.peak_bytes / GIB:.2f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sources", type=int, default=64, help="how many (default: 64)")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    add_cap_options(parser, Caps(seconds=240.0))
    args = parser.parse_args()
    if args.sources < 1:
        parser.error(f"--sources must be at least 1, got {args.sources}")
    try:
        marmousi()
    except MissingDataError as error:
        print(f"Skipped: {error}.")
        return

    print(describe_machine(["oftwave", "mkl"]))
    print(
        f"\n{args.sources} sources on Marmousi at 30 Hz, on {THREADS} threads, set-up included. "
        "The error is that of the one source that has a reference field.\n"
    )
    print_table(
        ["solver", "seconds", "seconds a source", "error", "peak GiB"],
        rows(args.methods, args.sources, Caps(args.max_seconds, args.max_gib)),
    )


if __name__ == "__main__":
    main()
