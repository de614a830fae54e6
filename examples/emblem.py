"""A plane wave through a weak 2D scatterer of complicated shape: a compass rose, or your image.

As in Cubillos and Jimenez, the box is [-5, 5]^2 and 0 <= m - 1 <= 0.1.
"""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageOps

import oftwave as ow

CONTRAST = 0.1


def compass_rose():
    """A ring, and sixteen points that each have a strong and a weak half."""
    m = ow.media.Sphere((0, 0), 2.35, 1.0, background=ow.media.Sphere((0, 0), 2.7, 1 + CONTRAST))
    for count, first, length, width in (8, 1, 2.1, 0.9), (4, 2, 3.3, 0.8), (4, 0, 4.3, 0.9):
        for turn in np.exp(2j * np.pi * (first / 16 + np.arange(count) / count)):
            shoulder = width * np.exp(1j * np.pi / count)
            whole, half = [0, shoulder.conjugate(), length, shoulder], [0, length, shoulder]
            for corners, share in (whole, 0.4), (half, 1):
                outline = turn * np.array(corners)
                vertices = np.column_stack([outline.real, outline.imag])
                m = ow.media.Polygon(vertices, 1 + share * CONTRAST, background=m)
    return m


def from_image(path, grid):
    """The image, centred on 80% of the box. m grows with the difference from its border's shade."""
    with Image.open(path) as opened:
        image = ImageOps.exif_transpose(opened)
    opacity = np.asarray(image.convert("RGBA"))[..., 3] / 255
    shade = np.asarray(image.convert("F"))
    border = np.pad(np.zeros(np.subtract(shade.shape, 2), bool), 1, constant_values=True)
    if np.median(opacity[border]) > 0.5:
        paper = np.median(shade[border])
    else:  # a transparent background counts as the opposite of what is drawn on it
        paper = 255 if np.sum(opacity * (shade - 128)) < 0 else 0
    ink = opacity * abs(shade - paper)
    if not ink.any():
        raise ValueError("the image is blank")
    side = round(0.8 * grid.shape[0])
    small = ImageOps.contain(Image.fromarray(np.float32(ink)), (side, side), Image.BILINEAR)
    mask = np.asarray(small, float)[::-1].T / ink.max()  # from (row, column) to (x, y)
    spare = np.subtract(grid.shape, mask.shape)
    return 1 + CONTRAST * np.pad(mask.clip(0, 1), [(n // 2, n - n // 2) for n in spare])


def problem(wavelengths, points, mask=None):
    """The grid, medium and source, with `points` per wavelength."""
    grid = ow.Grid.from_bounds([(-5, 5)] * 2, shape=[round(wavelengths * points) + 1] * 2)
    return grid, from_image(mask, grid) if mask else compass_rose(), ow.PlaneWave((1, 0))


def draw(solutions):
    count = len(solutions)
    figure = plt.figure(figsize=(5 * count + 1, 7.8), layout="constrained")
    cells = figure.add_gridspec(2, count, height_ratios=[1.7, 1])
    for column, (wavelengths, solution) in enumerate(solutions.items()):
        size = abs(solution.total).T
        x = np.linspace(-5, 5, len(size))
        reach = np.quantile(abs(size - 1), 0.998)
        colors = {"cmap": "magma", "vmin": max(1 - reach, 0), "vmax": 1 + reach}

        flat = figure.add_subplot(cells[0, column], xlabel="x", ylabel="y")
        image = flat.imshow(size, origin="lower", extent=[-5, 5, -5, 5], **colors)
        veil = np.ones((*size.shape, 4))
        veil[..., 3] = 0.25 * np.clip((solution.medium.T - 1) / CONTRAST, 0, 1)
        flat.imshow(veil, origin="lower", extent=[-5, 5, -5, 5])
        levels = 1 + CONTRAST * np.array([0.2, 0.7])
        flat.contour(x, x, solution.medium.T, levels, colors="white", linewidths=0.4)
        flat.set_title(f"|total field|, {wavelengths:g} wavelengths")
        figure.colorbar(image, ax=flat, shrink=0.8, pad=0.02)

        raised = figure.add_subplot(cells[1, column], projection="3d")
        surface = {"rcount": 250, "ccount": 250, "linewidth": 0, "antialiased": False}
        raised.plot_surface(*np.meshgrid(x, x), size, **surface, **colors)
        raised.set_box_aspect((1, 1, 0.16), zoom=1.7)
        raised.view_init(elev=30, azim=-115)
        raised.set_axis_off()
        for artist in raised.collections:
            artist.set_clip_on(False)
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--wavelengths", type=float, nargs="+", default=[25, 100], help="across the box: the size"
    )
    parser.add_argument("--points", type=float, default=10, help="per wavelength")
    parser.add_argument("--mask", help="an image to use as the scatterer")
    parser.add_argument("--output", default="emblem.png", help="the picture")
    options = parser.parse_args(arguments)
    if not min(*options.wavelengths, options.points) > 0:
        parser.error("--wavelengths and --points must be positive")

    solutions = {}
    for wavelengths in options.wavelengths:
        try:
            grid, m, wave = problem(wavelengths, options.points, options.mask)
        except (OSError, ValueError) as error:
            parser.error(str(error))
        start = time.perf_counter()
        solution = ow.solve(grid, m, wave, wavenumber=2 * np.pi * wavelengths / 10)
        print(f"{solution} in {time.perf_counter() - start:.1f} s")
        size = abs(solution.total)
        print(
            f"{wavelengths:g} wavelengths: |total field| from {size.min():.3f} to "
            f"{size.max():.3f}, estimated error {solution.grid_error:.1e}"
        )
        solutions[wavelengths] = solution

    draw(solutions).savefig(options.output, dpi=120)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
