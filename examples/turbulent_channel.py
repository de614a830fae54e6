"""A plane wave through turbulent flow over a wall, at the box and angle of Cubillos and Jimenez.

The wall is imposed twice, as a Dirichlet face and by the method of images, and the two fields are
compared. Without --cutout the turbulence is synthetic.
"""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np
from channel_pressure import cutout_pressure, synthetic_pressure
from scipy.ndimage import zoom

import oftwave as ow

BOX = [(-2.5, 2.5), (0, 1), (-1.5, 1.5)]  # the wall is y = 0
DOWN, UP = ow.PlaneWave((1, -0.5, 0)), ow.PlaneWave((1, 0.5, 0))
WALL = ["open", ("dirichlet", "open"), "open"]
GAMMA = 1.4
FADE = 0.2  # the turbulence fades out over this distance before each open face


def refraction(fluctuation):
    """m = (c0 / c)^2, where p = 1 + fluctuation = rho^gamma, c^2 = dp/drho, and c0 is the mean of
    c on the wall."""
    speed = np.sqrt(GAMMA * (1 + fluctuation) ** (1 - 1 / GAMMA))
    return (speed[:, 0].mean() / speed) ** 2


def problem(wavenumber, points, cutout=None, seed=0):
    """The grid, medium and source above the wall, with `points` per wavelength."""
    shape = [int(np.ceil(np.ptp(ends) * wavenumber * points / (2 * np.pi))) + 1 for ends in BOX]
    nodes = [np.linspace(*ends, count) for ends, count in zip(BOX, shape, strict=True)]
    pressure = cutout_pressure(nodes, cutout) if cutout else synthetic_pressure(nodes, seed)
    contrast = refraction(pressure) - 1
    for x, (_, high) in zip(np.ix_(*nodes), BOX, strict=True):
        contrast *= np.sin(np.pi / 2 * np.minimum((high - abs(x)) / FADE, 1)) ** 2
    return ow.Grid.from_bounds(BOX, shape), 1 + contrast, DOWN


def with_images(grid, m):
    """The same problem without a wall: grid, medium and wave joined by their mirror images."""
    both = np.concatenate([m[:, :0:-1], m], axis=1)
    return (
        ow.Grid.from_bounds([grid.bounds[0], (-1, 1), grid.bounds[2]], both.shape),
        both,
        DOWN - UP,
    )


def draw(solution, label):
    grid = solution.grid
    row = round(0.25 / grid.spacing[1])
    cuts = [
        (np.s_[:, :, grid.shape[2] // 2], "y", BOX[1], "mid-span"),
        (np.s_[:, row], "z", BOX[2], f"y = {row * grid.spacing[1]:.2f}"),
    ]
    fields = [
        (solution.medium - 1, "m − 1", "PuOr_r"),
        (solution.field.real, "Re scattered field", "RdBu_r"),
    ]
    figure, panels = plt.subplots(
        2, 2, figsize=(12, 5.1), height_ratios=[1, 3], sharex=True, layout="compressed"
    )
    for column, (values, title, colors) in zip(panels.T, fields, strict=True):
        reach = max(np.quantile(abs(values[cut[0]]), 0.995) for cut in cuts)
        for panel, (cut, axis, ends, place) in zip(column, cuts, strict=True):
            plane = zoom(values[cut].T, 4, order=5, mode="nearest")
            image = panel.imshow(
                plane, colors, vmin=-reach, vmax=reach, origin="lower", extent=[*BOX[0], *ends]
            )
            panel.set(title=f"{title}, {place}", ylabel=axis)
        column[0].spines["bottom"].set_linewidth(3)  # the wall
        column[1].set_xlabel("x")
        figure.colorbar(image, ax=column, shrink=0.8, pad=0.02)
    figure.suptitle(f"Channel wall under {label}, wavenumber {solution.wavenumber:g}")
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wavenumber", type=float, default=78.5, help="sets the size")
    parser.add_argument("--points", type=float, default=4, help="per wavelength")
    parser.add_argument("--cutout", help="an HDF5 cutout of the Johns Hopkins channel's pressure")
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic turbulence")
    parser.add_argument("--output", default="turbulent_channel.png", help="the picture")
    options = parser.parse_args(arguments)
    if not (options.wavenumber > 0 and options.points > 0):
        parser.error("--wavenumber and --points must be positive")
    try:
        grid, m, wave = problem(options.wavenumber, options.points, options.cutout, options.seed)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    label = "turbulence from a cutout" if options.cutout else "synthetic turbulence"
    print(f"{label}: m - 1 from {m.min() - 1:.4f} to {m.max() - 1:.4f}")

    start = time.perf_counter()
    wall = ow.solve(grid, m, wave, wavenumber=options.wavenumber, boundary=WALL)
    middle = time.perf_counter()
    print(f"Dirichlet face: {wall} in {middle - start:.1f} s")
    images = ow.solve(*with_images(grid, m), wavenumber=options.wavenumber)
    print(f"images: {images} in {time.perf_counter() - middle:.1f} s")
    upper = images.field[:, -grid.shape[1] :]
    difference = np.linalg.norm(upper - wall.field) / np.linalg.norm(wall.field)
    print(f"difference of the two scattered fields: {difference:.1e}")
    stated = sum(solution.residual + solution.grid_error for solution in (wall, images))
    print(f"their residuals and estimated errors add up to {stated:.1e}")

    draw(wall, label).savefig(options.output, dpi=120)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
