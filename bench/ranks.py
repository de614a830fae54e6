"""One MPI rank against two, one thread each, on 1e7 points; with the traffic a step.

python bench/ranks.py
"""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import oftwave as ow
from harness import describe_machine, peak_bytes, print_table

SHAPE = (344, 172, 172)
METHODS = {
    "Accelerated": None,
    "TwoPass": ow.TwoPass(ow.ExponentialSchedule(0.01, 0.1, 10, steps=40)),
}


def job(name: str) -> None:
    """A plane wave that crosses a long rod; it fills every slab, so the ranks' loads are even."""
    from mpi4py import MPI

    def rod(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        ends = np.sin(np.pi * x / (SHAPE[0] - 1)) ** 2
        return 1 + 0.3 * ends * np.exp(-((y - 60) ** 2 + (z - 86) ** 2) / 20**2)

    comm = MPI.COMM_WORLD
    comm.Barrier()
    start = time.perf_counter()
    solver = ow.Solver(
        ow.Grid(SHAPE),
        ow.media.Function(rod),
        wavenumber=0.5 if METHODS[name] else 1.2,
        method=METHODS[name],
        threads=1,
        comm=comm,
    )
    solution = solver.solve(ow.PlaneWave((0, 1, 0)))
    comm.Barrier()
    seconds, ranks = time.perf_counter() - start, solver._problem.ranks
    traffic = [getattr(ranks, key, 0) / solution.steps for key in ("bytes_sent", "messages_sent")]
    peak = comm.allreduce(peak_bytes(), MPI.MAX)
    if comm.rank == 0:
        print(json.dumps([seconds, solution.steps, peak, *traffic]))


def launch(name: str, ranks: int) -> list[float]:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [mpiexec, "-n", str(ranks), sys.executable, "-m", "mpi4py", __file__, name]
    return json.loads(subprocess.check_output(command))


def row(name: str) -> list[str]:
    one, two = launch(name, 1), launch(name, 2)
    return [
        name,
        f"{one[0]:.1f}, {two[0]:.1f}",
        f"{one[0] / two[0]:.2f}",
        f"{one[1]}, {two[1]}",
        f"{one[2] / 2**20:.0f}, {two[2] / 2**20:.0f} ({two[2] / one[2]:.0%})",
        f"{two[3] / 1e6:.2f} MB in {two[4]:.0f}",
    ]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        job(sys.argv[1])
    else:
        print(describe_machine(["oftwave", "mpi4py"]), end="\n\n")
        header = ["method", "seconds on 1, 2 ranks", "gain", "steps", "peak MiB a rank"]
        print_table([*header, "sent to a neighbour a step, messages"], map(row, METHODS))
