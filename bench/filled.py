"""Time two versions of oftwave on problems that fill their box, where cropping cannot help.

python bench/filled.py --other-python ~/oftwave-0.1/bin/python

Each version solves at several tolerances. The gain of a row of the other version is its time over
this one's at the same error, which is interpolated between its tolerances.
"""

import argparse
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import fft, ndimage

import marmousi_reference
from cases import (
    Case,
    MissingDataError,
    cached,
    data_file,
    frequency_squared,
    lippmann_schwinger,
    surface_source,
    taper,
)
from harness import (
    REPEATS,
    TURNS,
    Outcome,
    describe_machine,
    parse_comparison,
    print_table,
    quickest_in_turns,
    run_capped,
)
from peers.oftwave_peer import time_oftwave

RTOLS = {"this": (3e-3, 2e-3, 1e-3, 5e-4), "other": (3e-3, 1e-3)}


def salt() -> Case:
    """A slice of the SEG/EAGE salt model at 14 Hz, 4 points a wavelength in the water. Its cells
    of 53 m by 33 m become squares, between which m is interpolated."""
    h, water_speed, frequency = 26.5, 1500.0, 14.0
    m = (water_speed / np.loadtxt(data_file("SEGmodel2Dsalt.dat")).T) ** 2
    steps = np.array([h / 53, h / 33])
    shape = tuple(((np.array(m.shape) - 1) // steps + 1).astype(int).tolist())
    m = ndimage.affine_transform(m, steps, output_shape=shape, order=1, mode="nearest")
    problem = m, surface_source(shape, shape[0] // 2), 2 * math.pi * frequency / water_speed, h
    reference = cached("salt", lambda: marmousi_reference.solve(Case(*problem, (0, 0), None)))
    return Case(*problem, (0.0, 0.0), reference)


def random3d() -> Case:
    """A source 1.5 cells wide in a random medium whose speed varies by 10% (rms) over about a
    wavelength, with 3.5 points a wavelength where it is least."""
    shape, spread, correlation_cells = (100, 100, 100), 0.1, 3.0
    spectrum = fft.fftn(np.random.default_rng(0).standard_normal(shape))
    noise = fft.ifftn(spectrum * np.exp(-frequency_squared(shape) * correlation_cells**2 / 2)).real
    m = np.exp(2 * spread * noise / noise.std() * taper(shape, 6))
    squares = sum((x - at) ** 2 for x, at in zip(np.indices(shape), (30, 45, 55), strict=True))
    g, k = np.exp(-squares / 1.5**2).astype(complex), 2 * math.pi / (3.5 * math.sqrt(m.max()))
    reference = cached("random3d", lambda: lippmann_schwinger(m, g, k, np.complex64))
    return Case(m, g, k, 1.0, (0.0, 0.0, 0.0), reference)


CASES = {"salt": salt, "random3d": random3d}


def rows(name: str, threads: int, args: argparse.Namespace) -> Iterator[list[object]]:
    try:
        case = CASES[name]()
    except MissingDataError as error:
        yield [name, threads, "", "", f"skipped: {error}", "", "", ""]
        return

    def run(version: str, rtol: float) -> Outcome:
        where = {"caps": args.caps, "threads": threads, "python": args.pythons.get(version)}
        return run_capped(time_oftwave, case, {"rtol": rtol}, **where)

    jobs, ours = [(version, rtol) for version in args.solvers for rtol in RTOLS[version]], []
    outcomes = quickest_in_turns([partial(run, *job) for job in jobs])
    for (version, rtol), outcome in zip(jobs, outcomes, strict=True):
        if outcome.failure:
            yield [name, threads, version, rtol, outcome.failure, "", "", ""]
            continue
        (seconds, field, settings), gain = outcome.value, ""
        error = case.error(field)
        if version == "this":
            ours.append((error, seconds))
        elif ours and min(ours)[0] <= error:
            gain = f"{seconds / np.exp(np.interp(np.log(error), *np.log(sorted(ours)).T)):.2f}"
        figures = f"{seconds:.3g}", f"{error:.2e}", settings["steps taken"], gain
        yield [name, threads, version, rtol, *figures]


def main() -> None:
    args = parse_comparison(__doc__, "--cases", CASES, RTOLS, apart=["other"], threads=(1, 2))
    print(describe_machine(["oftwave"]))
    print(f"\nWall time, set-up included, the best of up to {TURNS} turns of {REPEATS} runs.\n")
    print_table(
        ["case", "threads", "version", "rtol", "seconds", "error", "steps", "gain"],
        (row for name in args.problems for n in args.threads for row in rows(name, n, args)),
    )


if __name__ == "__main__":
    main()
