"""oftwave as a user calls it, in whichever version is installed."""

from typing import Any

import numpy as np

from cases import Case
from harness import best_time, job_threads


def time_oftwave(case: Case, options: dict[str, Any]) -> tuple[float, np.ndarray, dict[str, Any]]:
    """A job: the seconds, the field, and the `options` with the steps taken."""
    import oftwave as ow

    def solve() -> Any:
        grid = ow.Grid(case.m.shape, case.h, case.origin)
        return ow.solve(grid, case.m, case.g, wavenumber=case.k, threads=job_threads(), **options)

    seconds, solution = best_time(solve)
    return seconds, solution.field, {**options, "steps taken": solution.steps}
