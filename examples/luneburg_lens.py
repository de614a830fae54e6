"""A plane wave through a 3D Luneburg lens, against the exact series.

The box and wavenumber are those of Cubillos and Jimenez; the wave runs along the box's long side.
"""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import zoom

import oftwave as ow

BOX = [(-3, 3), (-3, 3), (-3, 8)]
DIRECTION = (0, 0, 1)


def problem(wavenumber, points):
    """The grid, medium and source, with nodes on the axis and `points` per shortest wavelength."""
    spacing = 2 * np.pi / (wavenumber * np.sqrt(2) * points)
    shape = [2 * int(np.ceil((high - low) / spacing / 2)) + 1 for low, high in BOX]
    lens = ow.media.Luneburg((0, 0, 0), 1.0)
    return ow.Grid.from_bounds(BOX, shape), lens, ow.PlaneWave(DIRECTION)


def draw(solution, z, on_axis, exact_on_axis):
    def section(values):
        """The plane x = 0 on a grid 6 times as fine."""
        plane = values[len(values) // 2]
        return zoom(plane, [6 - 5 / n for n in plane.shape], order=5, mode="nearest")

    figure, panels = plt.subplot_mosaic(
        [["total", "total"], ["scattered", "axis"]],
        height_ratios=[2.1, 1],
        figsize=(10, 8.7),
        layout="constrained",
    )
    pictures = {
        "total": (abs(section(solution.total)), "|total field|", "inferno", "asinh", 0, None),
        "scattered": (section(solution.field).real, "Re scattered field", "RdBu_r", None, -3, 3),
    }
    for name, (values, title, colors, norm, low, high) in pictures.items():
        panel = panels[name]
        image = panel.imshow(
            values, colors, norm, vmin=low, vmax=high, origin="lower", extent=[*BOX[2], *BOX[1]]
        )
        panel.add_patch(plt.Circle((0, 0), 1, fill=False, color="0.6", linestyle="--"))
        panel.set(title=f"{title} on x = 0", xlabel="z", ylabel="y")
        ticks = [0, 1, 2, 4, 8, 12] if norm else None
        figure.colorbar(image, ax=panel, shrink=0.85, pad=0.02, ticks=ticks, format="%g")
    panels["axis"].plot(z, exact_on_axis, color="0.75", linewidth=4, label="exact series")
    panels["axis"].plot(z, on_axis, color="firebrick", linewidth=1, label="computed")
    panels["axis"].set(title="|total field| on the axis", xlabel="z", xlim=z[[0, -1]], ylim=0)
    panels["axis"].legend(frameon=False)
    figure.suptitle(f"Luneburg lens in 3D, wavenumber {solution.wavenumber:g}")
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wavenumber", type=float, default=20.3, help="sets the size")
    parser.add_argument("--points", type=float, default=4, help="per shortest wavelength")
    parser.add_argument("--output", default="luneburg_lens.png", help="the picture")
    options = parser.parse_args(arguments)
    if not (options.wavenumber > 0 and options.points > 0):
        parser.error("--wavenumber and --points must be positive")

    grid, lens, wave = problem(options.wavenumber, options.points)
    start = time.perf_counter()
    solution = ow.solve(grid, lens, wave, wavenumber=options.wavenumber)
    print(f"{solution} in {time.perf_counter() - start:.1f} s")

    exact = ow.exact.LuneburgLens(DIRECTION, wavenumber=options.wavenumber)
    expected = exact.scattered(grid)
    error = np.linalg.norm(solution.field - expected) / np.linalg.norm(expected)
    print(f"error of the scattered field: {error:.1e} (estimated {solution.grid_error:.1e})")

    z = np.linspace(-2, 4, 3001)
    axis = np.outer(z, DIRECTION)
    on_axis, exact_on_axis = abs(solution.at(axis, total=True)), abs(exact.total(axis))
    for name, values in ("computed", on_axis), ("exact", exact_on_axis):
        print(f"{name} focus: {values.max():.3f} at z = {z[values.argmax()]:.3f}")

    draw(solution, z, on_axis, exact_on_axis).savefig(options.output, dpi=120)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
