"""Time oftwave and its peers to an error of 1e-2 on the benchmark cases, and print the table.

python bench/compare.py --devito-python ~/devito/bin/python
python bench/compare.py --cases marmousi luneburg2d --solvers oftwave macromax --threads 2
"""

import argparse
from collections.abc import Iterator
from functools import partial

from cases import CASES, TARGET_ERROR, MissingDataError
from harness import (
    GIB,
    REPEATS,
    TURNS,
    Outcome,
    Standings,
    describe,
    describe_machine,
    parse_comparison,
    print_table,
    quickest_in_turns,
    run_capped,
)
from peers import direct_peer, time_peer
from peers.oftwave_peer import time_oftwave

RTOL = 3e-3
OURS = {"oftwave": {"rtol": RTOL}, "uncropped": {"rtol": RTOL, "crop": False}}
SOLVERS = {
    "oftwave": "oftwave",
    "uncropped": "oftwave, uncropped",
    "devito": "Devito",
    "macromax": "MacroMax",
    "jwave": "j-Wave",
    "direct": direct_peer.name(),
}


def rows(name: str, threads: int, args: argparse.Namespace) -> Iterator[list[str]]:
    """The table's rows for one case."""
    try:
        case = CASES[name]()
    except MissingDataError as error:
        yield [name, "", f"skipped: {error}", "", "", "", ""]
        return
    standings = Standings(TARGET_ERROR)

    def run(solver: str) -> Outcome:
        ours = OURS.get(solver)
        job = (time_oftwave, case, ours) if ours else (time_peer, solver, case, name)
        return run_capped(*job, caps=args.caps, threads=threads, python=args.pythons.get(solver))

    outcomes = quickest_in_turns([partial(run, solver) for solver in args.solvers])
    for solver, outcome in zip(args.solvers, outcomes, strict=True):
        if outcome.failure:
            yield [name, SOLVERS[solver], outcome.failure, "", "", "", ""]
            continue
        seconds, field, settings = outcome.value
        yield [
            name,
            SOLVERS[solver],
            *standings.cells(solver, seconds, case.error(field)),
            f"{outcome.peak_bytes / GIB:.2f}",
            "see its module" if solver == "devito" else describe(settings),
        ]


def main() -> None:
    args = parse_comparison(__doc__, "--cases", CASES, SOLVERS, apart=["devito"], threads=(1, 2))
    packages = ["oftwave", "devito", "macromax", "pyfftw", "jwave", "jax", "mkl"]
    print(describe_machine(packages))
    print(
        f"\nWall time to a relative L2 error of at most {TARGET_ERROR:g}, the best of up to "
        f"{TURNS} turns of {REPEATS} runs. Set-up is included; imports, compilation and FFTW "
        "planning are not. Peak memory is that of the whole process, with its libraries and the "
        f"case's arrays. Caps: {args.caps.seconds:g} s a run and {args.caps.gib:g} GiB."
    )
    for threads in args.threads:
        print(f"\nOn {threads} thread{'s' * (threads > 1)}:\n")
        print_table(
            ["case", "solver", "seconds", "ratio to oftwave", "error", "peak GiB", "settings"],
            (row for name in args.problems for row in rows(name, threads, args)),
        )


if __name__ == "__main__":
    main()
