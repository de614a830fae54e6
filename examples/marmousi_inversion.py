"""Full-waveform inversion of the Marmousi model (Versteeg 1994), from a smooth start.

Shots along the surface are recorded on the model's own grid, and inverted on one twice as coarse
by SciPy's L-BFGS, one frequency after another. Lengths are in metres. The folder OFTWAVE_DATA must
hold marmvz.bin; docs/benchmarks.md says where to get it.
"""

import argparse
import os
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter
from scipy.optimize import Bounds, minimize

import oftwave as ow

SHAPE, SPACING = (737, 240), 12.5
WATER, SLOWEST, FASTEST = 1500.0, 1450.0, 5800.0  # m/s: where m is 1, and the inversion's bounds
FREQUENCIES = [2, 3, 4, 5, 6.2, 7.4, 8.6, 10, 11.4, 12.8, 14.2]
SMOOTHING, JUDGED = 300.0, 2000.0  # the start's Gaussian, and the depth to which errors count
SHOT_SPACING, RECEIVER_SPACING, DEPTH, MUTED = 600.0, 50.0, 25.0, 150.0
FIRST_STEP = 4000.0  # m/s, in the 2-norm over all nodes


def coarsened(speed):
    """On every second node, with the squared slowness averaged."""
    m = speed**-2.0
    for axis in (0, 1):
        m = convolve1d(m, [0.25, 0.5, 0.25], axis, mode="nearest")
    return m[::2, ::2] ** -0.5


def survey(width, turn):
    """Sources, receivers, and weights that make up for the waves' spreading. The shots move on
    at each `turn`, so that a few at a time cover the surface."""
    shots = np.arange(100 * (turn % 3), width + 1, SHOT_SPACING)
    along = np.arange(0, width + 1, RECEIVER_SPACING)
    receivers = np.column_stack([along, np.full(len(along), DEPTH)])
    offsets = abs(shots[:, None] - along)
    return [ow.PointSource((x, DEPTH)) for x in shots], receivers, offsets**0.75 * (offsets > MUTED)


def record(speed, wavenumber, sources, receivers):
    grid = ow.Grid(speed.shape, SPACING)
    solver = ow.Solver(grid, (WATER / speed) ** 2, wavenumber=wavenumber, rtol=3e-3)
    return np.array([shot.at(receivers) for shot in solver.solve_many(sources)])


def scale_of(grid, speed):
    """The unit of each node's unknown: larger where the data feel it less, which is deep down, in
    fast rock and towards the sides. An edge node answers for all that lies behind it."""
    x, z = grid.coordinates()
    scale = np.sqrt(100 + z) * speed**2 * (1 + np.exp(-np.minimum(x, x.max() - x) / 1000))
    scale *= np.pad(np.ones(np.subtract(grid.shape, 2)), 1, constant_values=0.3)
    return FIRST_STEP * scale / np.sqrt(np.mean(scale**2))


def improve(grid, speed, options, acquisition, data, iterations):
    """The speed after some iterations at one frequency, and the share of the misfit left."""
    (sources, receivers, weights), scale = acquisition, scale_of(grid, speed)
    misfits = []

    def objective(x):
        trial = speed + scale * x.reshape(grid.shape)
        m = (WATER / trial) ** 2
        solver = ow.Solver(grid, m, **options)
        misfit, by_m = solver.survey_gradient(sources, receivers, data, weights=weights)
        misfits.append(misfit)
        return misfit / misfits[0], (by_m * (-2 * m / trial) * scale / misfits[0]).ravel()

    bounds = Bounds(*(((limit - speed) / scale).ravel() for limit in (SLOWEST, FASTEST)))
    limits = {"maxiter": iterations, "maxfun": iterations + 5, "maxcor": 20, "gtol": 0}
    found = minimize(objective, np.zeros(grid.size), jac=True, bounds=bounds, options=limits)
    return speed + scale * found.x.reshape(grid.shape), found.fun


def draw(grid, models):
    figure, panels = plt.subplots(3, figsize=(9, 8), sharex=True, layout="constrained")
    (left, right), (top, bottom) = np.array(grid.bounds) / 1e3
    for panel, (title, speed) in zip(panels, models.items(), strict=True):
        extent = left, right, bottom, top
        image = panel.imshow(speed.T, "turbo", vmin=WATER, vmax=5500, extent=extent)
        panel.set(title=title, ylabel="depth (km)")
    panels[-1].set(xlabel="x (km)")
    figure.colorbar(image, ax=panels, shrink=0.5, label="speed (m/s)")
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=float, default=9200, help="of the part to invert: the size")
    parser.add_argument("--frequencies", type=float, nargs="+", default=FREQUENCIES, help="in Hz")
    parser.add_argument("--iterations", type=int, default=16, help="at each frequency")
    parser.add_argument("--output", default="marmousi_inversion.png", help="the picture")
    options = parser.parse_args(arguments)
    if not (options.width >= 1000 and options.iterations >= 1):
        parser.error("--width must be at least 1000, and --iterations at least 1")
    if not all(0 < frequency <= 15 for frequency in options.frequencies):
        parser.error("--frequencies must be positive, and at most 15 for this grid")
    path = Path(os.environ.get("OFTWAVE_DATA", "."), "marmvz.bin")
    if not path.is_file():
        parser.error(f"{path} is missing; set OFTWAVE_DATA to the folder that holds marmvz.bin")

    began = time.perf_counter()
    fine = np.fromfile(path, "<f4").reshape(SHAPE)[: round(options.width / SPACING) + 1]
    true = coarsened(fine.astype(float))
    grid = ow.Grid(true.shape, 2 * SPACING)
    speed = start = 1 / gaussian_filter(1 / true, SMOOTHING / grid.spacing[0], mode="nearest")

    def error(model):
        return np.sqrt(np.mean((model - true)[:, grid.axes[1] <= JUDGED] ** 2))

    # One discretisation serves every model within the bounds, so the misfit never jumps.
    solver = ow.Solver(grid, (WATER / start) ** 2, wavenumber=2 * np.pi / WATER)
    method = solver.freeze(m_range=((WATER / FASTEST) ** 2, (WATER / SLOWEST) ** 2))
    print(f"the start's error in the upper 2 km: {error(start):.0f} m/s")
    for turn, frequency in enumerate(options.frequencies):
        acquisition = survey(grid.bounds[0][1], turn)
        wavenumber = 2 * np.pi * frequency / WATER
        data = record(fine, wavenumber, *acquisition[:2])
        settings = {"wavenumber": wavenumber, "method": method, "rtol": 1e-2}
        speed, left = improve(grid, speed, settings, acquisition, data, options.iterations)
        seconds = time.perf_counter() - began
        state = f"{left:.1%} of the misfit is left, and an error of {error(speed):.0f} m/s"
        print(f"{frequency:g} Hz, after {seconds:.0f} s: {state}", flush=True)
    print(f"share of the start's error that is left: {error(speed) / error(start):.3f}")

    models = {"the start": start, "after inversion": speed, "the true model": true}
    draw(grid, models).savefig(options.output, dpi=110)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
