"""Compares `Solution.grid_error`, and its warning, with the true errors of bodies with sharp edges.

    python bench/grid_error.py                # the 600 bodies to which the estimate is fitted
    python bench/grid_error.py --first 600    # 600 others
    python bench/grid_error.py --resonators   # discs that are tuned to sharp resonances

The bodies are the tests' own, in tests/python/random_problems/bodies.py.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "python"))

from random_problems import bodies

WRONG, GOOD = 0.05, 0.02  # errors that should get a warning, and that should not


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=600)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--step", type=int, default=1, help="between seeds")
    parser.add_argument("--resonators", action="store_true")
    options, found = parser.parse_args(), {}
    for seed in range(options.first, options.first + options.count, options.step):
        body = (bodies.draw_resonator if options.resonators else bodies.draw)(seed)
        error, estimate, warned = verdict = body.judge()
        found.setdefault(body.kind, []).append(verdict)
        if error < GOOD if warned else error > WRONG:
            what = "false alarm" if warned else "MISSED"
            print(f"{what} {seed}, {body}: error {error:.1e}, estimate {estimate:.1e}", flush=True)
    print(
        "kind          bodies  over 5%  of them silent  under 2%  of them warned  estimate / error"
    )
    found["all"] = [verdict for verdicts in found.values() for verdict in verdicts]
    for kind, verdicts in found.items():
        error, estimate, warned = np.array(verdicts, float).T
        wrong, good = error > WRONG, error < GOOD
        low, middle, high = np.percentile(estimate / error, [5, 50, 95])
        print(
            f"{kind:13} {len(error):6} {wrong.sum():8} {(1 - warned[wrong]).sum():15.0f} "
            f"{good.sum():9} {warned[good].sum():15.0f}  {middle:.1f} ({low:.1f} to {high:.1f})"
        )


if __name__ == "__main__":
    main()
