"""One MPI rank against two, one thread each, on 1e7 points; with the traffic a step.

python bench/ranks.py
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import oftwave as ow
from harness import describe_machine, peak_bytes, print_table

SHAPE = (344, 172, 172)
WAVE = ow.PlaneWave((0, 1, 0))  # crosses the rod in every slab, so the ranks' loads are even
SHOT = ow.PointSource((40, 86, 86))  # its waves are in one slab for much of the solve
TWO_PASS = ow.TwoPass(ow.ExponentialSchedule(0.01, 0.1, 10, steps=40))
SWEEPS = ow.Accelerated(preconditioner="sweeps")  # one process alone could start one way
CASES = {  # the method, the wavenumber and the source
    "Accelerated": (SWEEPS, 1.2, WAVE),
    "TwoPass": (TWO_PASS, 0.5, WAVE),
    "Accelerated, a point source near one end": (SWEEPS, 1.2, SHOT),
}


def rod(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    ends = np.sin(np.pi * x / (SHAPE[0] - 1)) ** 2
    return 1 + 0.3 * ends * np.exp(-((y - 60) ** 2 + (z - 86) ** 2) / 20**2)


def job(name: str) -> None:
    from mpi4py import MPI

    comm, (method, wavenumber, source) = MPI.COMM_WORLD, CASES[name]
    comm.Barrier()
    start = time.perf_counter()
    solver = ow.Solver(
        ow.Grid(SHAPE),
        ow.media.Function(rod),
        wavenumber=wavenumber,
        method=method,
        threads=1,
        comm=comm,
        crop=False,
    )
    # TwoPass takes enough steps to be timed, and not to be right.
    with warnings.catch_warnings(action="ignore" if method is TWO_PASS else "default"):
        solution = solver.solve(source)
    comm.Barrier()
    seconds, link = time.perf_counter() - start, solver._ranks.link
    report = {
        "seconds": seconds,
        "steps": solution.steps,
        "peak": comm.allreduce(peak_bytes(), MPI.MAX),
        "bytes": link.bytes_sent / solution.steps if link else 0,
        "messages": link.messages_sent / solution.steps if link else 0,
    }
    if comm.rank == 0:
        print(json.dumps(report))


def launch(name: str, ranks: int) -> dict[str, float]:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [mpiexec, "-n", str(ranks), sys.executable, "-m", "mpi4py", __file__, "--job", name]
    return json.loads(subprocess.check_output(command))


def row(name: str, pairs: int) -> list[str]:
    """Runs on one rank and on two take turns, so that a machine's drift meets both."""
    runs = [(launch(name, 1), launch(name, 2)) for _ in range(pairs)]
    seconds = np.array([[run["seconds"] for run in pair] for pair in runs])
    gains = seconds[:, 0] / seconds[:, 1]
    one, two = max(runs, key=lambda pair: pair[1]["peak"] / pair[0]["peak"])
    return [
        name,
        ", ".join(f"{median:.1f}" for median in np.median(seconds, axis=0)),
        f"{np.median(gains):.2f} ({gains.min():.2f} to {gains.max():.2f})",
        f"{one['steps']}, {two['steps']}",
        f"{one['peak'] / 2**20:.0f}, {two['peak'] / 2**20:.0f} ({two['peak'] / one['peak']:.0%})",
        f"{two['bytes'] / 1e6:.2f} MB in {two['messages']:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pairs", type=int, default=5, help="runs on each number of ranks")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--job", choices=CASES, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        return job(options.job)
    print(describe_machine(["oftwave", "mpi4py", "mpich"]), end="\n\n")
    header = ["case", "seconds on 1, 2 ranks", "gain (range)", "steps", "peak MiB a rank"]
    rows = (row(name, options.pairs) for name in options.cases)
    print_table([*header, "rank 0 sends a step, messages"], rows)


if __name__ == "__main__":
    main()
