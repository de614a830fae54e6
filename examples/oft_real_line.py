"""Example 2 of Cubillos and Jimenez: v - v'' = g on the real line, with v -> 0 far away.

The solution is f(A) g with f(y) = 1 / (1 + y^2) and A = i d/dx. The transform of f lives on both
half-lines, and exp(i t A) is a shift by t. Upwind differences make the error fall at first order.
"""

import numpy as np

import oftwave as ow


def error(intervals):
    """The largest error against the exact solution, exp(-x^2)."""
    x, dx = np.linspace(-6, 6, intervals + 1, retstep=True)

    def upwind(u, step):
        difference = np.diff(u, prepend=0) if step > 0 else np.diff(u, append=0)
        return u - step / dx * difference

    v = ow.calculus.apply(
        lambda t: np.sqrt(np.pi / 2) * np.exp(-abs(t)),
        (3 - 4 * x**2) * np.exp(-(x**2)),
        times=np.arange(0, 14, dx / 2),
        propagator=upwind,
        half_lines="both",
        rule="trapezoid",
    )
    return abs(v - np.exp(-(x**2))).max()


if __name__ == "__main__":
    coarser = error(200)
    for intervals in (400, 800, 1600):
        finer = error(intervals)
        print(f"{intervals:4} intervals: error {finer:.2e}, order {np.log2(coarser / finer):.2f}")
        coarser = finer
