"""Nanoseconds a point and step in complex64, beside `v += w*u` on the same arrays.

python bench/steps.py [--nodes 256]
"""

import argparse
import time
from collections.abc import Callable, Iterator

import numpy as np

import oftwave as ow
from harness import THREADS, describe_machine, print_table

RADIUS, LAYER = 4, 6
ROUNDS = 2
CYCLE = [
    (1.46j, -0.44 + 2.08j),
    (0.29 + 0.44j, 0.51 + 0.78j),
]  # the plain march's, which Orthomin inherits
SCHEDULE = ow.ExponentialSchedule(0.01, 0.1, 10, steps=100)
# Each with its floating-point operations and its least memory traffic in bytes, a point and step,
# counted from the kernels. A stencil takes 18 RADIUS + 39, a compact sweep about 52, and the
# paper's sweeps 41 with the medium and 22 without.
STENCIL, SWEEPS = 18 * RADIUS + 39, 3 * 52
METHODS = {
    "TwoPass": (ow.TwoPass(SCHEDULE), 41 + 2 * 22 + 8, 52),
    "march": (ow.Accelerated(radius=RADIUS, layer=LAYER, krylov="march"), STENCIL + SWEEPS + 8, 56),
    "Orthomin(0)": (
        ow.Accelerated(radius=RADIUS, layer=LAYER, cycle=CYCLE, krylov="orthomin", history=0),
        STENCIL + SWEEPS + 32,
        86,
    ),
    "BiCGSTAB": (
        ow.Accelerated(radius=RADIUS, layer=LAYER, krylov="bicgstab"),
        STENCIL + SWEEPS + 45,
        94,
    ),
}
STREAM_BYTES = 24
# Strong enough that the sweeps see it, and a source that leaves no plane idle.
MEDIUM = ow.media.Function(lambda x, y, z: 1.25 + 0.25 * np.sin(0.1 * x) * np.cos(0.1 * (y + z)))
SOURCE = ow.FunctionSource(lambda x, y, z=0: np.cos(0.9 * x) * np.cos(0.8 * y) * np.cos(0.7 * z))


def make_solver(name: str, unknowns: int, threads: int) -> ow.Solver:
    return ow.Solver(
        ow.Grid((unknowns + 2 if name == "TwoPass" else unknowns - 2 * LAYER,) * 3),
        MEDIUM,
        wavenumber=0.5 if name == "TwoPass" else 1.2,
        method=METHODS[name][0],
        dtype="complex64",
        threads=threads,
        progress=False,
    )


def step_seconds(solver: ow.Solver, clock: Callable[[], float] = time.perf_counter) -> float:
    """The quickest of a few steps, in 2D or 3D."""
    marks = []
    solver.solve(
        SOURCE,
        maxiter=12,
        on_failure="return",
        callback=lambda progress: marks.append((clock(), progress.steps)),
    )
    seconds, steps = np.diff(marks, axis=0).T
    return min(seconds / steps)


def measure(solver: ow.Solver) -> tuple[float, float]:
    """The quickest of a few steps and of a few streaming loops, in nanoseconds an unknown."""
    step, space = step_seconds(solver), solver._route().engine._space
    u, v, streams = space.domain.make_field(), space.domain.make_field(), []
    space.view(u)[...] = 1  # until it is written to, a field takes no memory and no traffic
    for _ in range(10):
        start = time.perf_counter()
        space.domain.combine(v, 1, v, 0.3 + 0.1j, u)
        streams.append(time.perf_counter() - start)
    scale = 1e9 / np.prod(space.shape)
    return step * scale, min(streams) * scale


def peak_gflops() -> float:
    """The rate of a large single-precision matrix product."""
    matrix, times = np.ones((2000, 2000), np.float32), []
    for _ in range(5):
        start = time.perf_counter()
        matrix @ matrix
        times.append(time.perf_counter() - start)
    time.sleep(0.5)  # until BLAS' threads stop spinning
    return 2 * len(matrix) ** 3 / min(times) / 1e9


def rows(nodes: int, gflops: float) -> Iterator[list[str]]:
    for name, (_, operations, traffic) in METHODS.items():
        variants = [(nodes, THREADS), (nodes, 1), (nodes - 8, THREADS), (nodes + 8, THREADS)]
        solvers = [make_solver(name, *variant) for variant in variants]
        # Taking turns spreads a shared machine's slow spells over all the variants.
        best = np.min([[measure(solver) for solver in solvers] for _ in range(ROUNDS)], axis=0)
        (step, single, *neighbours), stream = best[:, 0], best[0, 1]
        yield [
            name,
            f"{step:.2f}",
            f"{stream:.2f}",
            f"{step / stream:.1f}",
            f"{single / step:.2f}",
            ", ".join(f"{step / other - 1:+.0%}" for other in neighbours),
            f"{operations / step / gflops:.0%}",
            f"{traffic / step / (STREAM_BYTES / stream):.0%}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=256, help="unknowns along each axis")
    nodes, gflops = parser.parse_args().nodes, peak_gflops()
    print(describe_machine(["oftwave"]))
    print(f"\n{nodes}³ unknowns, {THREADS} threads; matrix products reach {gflops:.0f} GFlop/s.\n")
    header = ["step", "ns", "`v += w*u`", "ratio", "gain over 1 thread"]
    header += [f"against {nodes - 8}³, {nodes + 8}³", "of peak arithmetic", "of memory bandwidth"]
    print_table(header, rows(nodes, gflops))


if __name__ == "__main__":
    main()
