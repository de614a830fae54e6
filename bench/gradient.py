"""Time the gradient of a misfit on the Marmousi model: oftwave against j-Wave, at equal error.

python bench/gradient.py

The misfit is that of one shot at 30 Hz against silent receivers along the surface, weighted by
their offset so that all depths count. The error is that of the gradient by m, without the edge
nodes, which in oftwave answer for the absorbing layers too. The reference is oftwave's gradient at
a far tighter tolerance; that j-Wave's comes as near to it checks both.
"""

from collections.abc import Iterator

import numpy as np

from cases import TARGET_ERROR, Case, MissingDataError, cached, marmousi
from harness import (
    GIB,
    Caps,
    Standings,
    best_time,
    describe,
    describe_machine,
    job_threads,
    parse_comparison,
    print_table,
    run_capped,
)

RTOL, REFERENCE_RTOL = 3e-3, 1e-6
RECEIVER_ROW, RECEIVER_STEP = 8, 2  # nodes
SOLVERS = {
    "oftwave": "oftwave",
    "jwave": "j-Wave, `jax.grad`",
    "jwave-adjoint": "j-Wave, adjoint written by hand",
}


def weights_of(case: Case) -> np.ndarray:
    """On the grid: each receiver's offset in cells, and zero elsewhere."""
    weights, columns = np.zeros(case.m.shape), np.arange(0, len(case.m), RECEIVER_STEP)
    weights[columns, RECEIVER_ROW] = abs(columns - abs(case.g).sum(1).argmax())
    return weights


def ours(case: Case, weights: np.ndarray, rtol: float) -> np.ndarray:
    import oftwave as ow

    grid, nodes = ow.Grid(case.m.shape, case.h), np.argwhere(weights)
    solver = ow.Solver(grid, case.m, wavenumber=case.k, rtol=rtol, threads=job_threads())
    data, each = np.zeros((1, len(nodes))), weights[tuple(nodes.T)]
    return solver.survey_gradient([case.g], case.h * nodes, data, weights=each)[1]


def measure(solver: str) -> tuple[float, np.ndarray, dict[str, object]]:
    """A job: the seconds, the gradient and the settings."""
    case = marmousi(with_reference=False)
    weights = weights_of(case)
    if solver == "oftwave":
        return *best_time(lambda: ours(case, weights, RTOL)), {"rtol": RTOL}
    from peers.jwave_peer import GRADIENTS, prepare_gradient

    settings = GRADIENTS[by_hand := solver == "jwave-adjoint"]
    return *best_time(prepare_gradient(case, weights, by_hand, **settings)), settings


def error_of(gradient: np.ndarray) -> float:
    case = marmousi(with_reference=False)
    reference = cached("gradient", lambda: ours(case, weights_of(case), REFERENCE_RTOL))[1:-1, 1:-1]
    return float(np.linalg.norm(gradient[1:-1, 1:-1] - reference) / np.linalg.norm(reference))


def rows(solvers: list[str], caps: Caps) -> Iterator[list[str]]:
    standings = Standings(TARGET_ERROR)
    for solver in solvers:
        outcome = run_capped(measure, solver, caps=caps)
        if outcome.failure:
            yield [SOLVERS[solver], outcome.failure, "", "", "", ""]
            continue
        seconds, gradient, settings = outcome.value
        cells = standings.cells(solver, seconds, error_of(gradient))
        yield [SOLVERS[solver], *cells, f"{outcome.peak_bytes / GIB:.2f}", describe(settings)]


def main() -> None:
    args = parse_comparison(__doc__, "--cases", ["marmousi"], SOLVERS, caps=Caps(seconds=120.0))
    try:
        marmousi(with_reference=False)
    except MissingDataError as error:
        print(f"Skipped: {error}.")
        return
    print(describe_machine(["oftwave", "jwave", "jax"]), end="\n\n")
    header = ["solver", "seconds", "times oftwave's", "error", "peak GiB", "settings"]
    print_table(header, rows(args.solvers, args.caps))


if __name__ == "__main__":
    main()
