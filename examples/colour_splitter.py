"""Designs a patch of glass that sends two colours to two spots, by gradients under JAX.

Each node of the patch is a parameter. A blur keeps the features broad, and an ever steeper
threshold turns them into glass or air. The final pattern is judged on a grid twice as fine.
Lengths are in micrometres; the electric field is out of the plane.
"""

import argparse
import time

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import scipy.ndimage
import scipy.optimize

import oftwave as ow

WAVELENGTHS = (0.65, 0.5)
GLASS = 1.5**2
SPACING, MARGIN, BLUR = 0.04, 0.4, 0.07
STEEPNESS = (1, 3, 6)  # of the threshold, round by round
WAVE = ow.PlaneWave((1, 0), background=1.0)


class Splitter:
    """A patch `width` across and half as thick, which starts at x = 0."""

    def __init__(self, width):
        self.width, self.focal_plane = width, 1.1 * width
        self.spots = (width / 4, -width / 4)
        bounds = [(-MARGIN, self.focal_plane + MARGIN), (-width / 2 - MARGIN, width / 2 + MARGIN)]
        shape = [round((high - low) / SPACING) + 1 for low, high in bounds]
        self.grid = ow.Grid(shape, SPACING, origin=[low for low, _ in bounds])
        x, y = self.grid.coordinates()
        self.patch = (x >= 0) & (x <= width / 2) & (abs(y) <= width / 2)
        self.targets = [
            np.exp(-((x - self.focal_plane) ** 2 + (y - at) ** 2) / 0.02) for at in self.spots
        ]
        self.blurs = [scipy.ndimage.gaussian_filter1d(np.eye(n), BLUR / SPACING) for n in shape]

    def m(self, parameters, steepness):
        """For parameters between -1 and 1."""
        pattern = jnp.full(self.grid.shape, -1.0).at[self.patch].set(parameters)
        blurred = self.blurs[0] @ pattern @ self.blurs[1].T
        return 1 + (GLASS - 1) * (1 + jnp.tanh(steepness * blurred) / jnp.tanh(steepness)) / 2

    def loss(self, parameters, steepness):
        """Low where each colour is bright at its spot."""
        m, loss = self.m(parameters, steepness), 0
        for wavelength, target in zip(WAVELENGTHS, self.targets, strict=True):
            field = ow.jax.solve(self.grid, m, WAVE, wavenumber=2 * np.pi / wavelength, total=True)
            loss -= jnp.log(jnp.sum(target * abs(field) ** 2) / target.sum())
        return loss

    def design(self, iterations):
        """Where there is glass, and the loss after each evaluation."""
        evaluate, history = jax.jit(jax.value_and_grad(self.loss)), []

        def objective(parameters, steepness):
            loss, gradient = evaluate(parameters, steepness)
            history.append(float(loss))
            return history[-1], np.asarray(gradient, float)

        parameters = np.zeros(self.patch.sum())
        for steepness in STEEPNESS:
            parameters = scipy.optimize.minimize(
                objective,
                parameters,
                args=(steepness,),
                jac=True,
                method="L-BFGS-B",
                bounds=scipy.optimize.Bounds(-1, 1),
                options={"maxfun": iterations},
            ).x
        return np.asarray(self.m(parameters, STEEPNESS[-1])) > (1 + GLASS) / 2, history

    def judge(self, is_glass):
        """The solutions, and how each colour's power divides between the two halves of the focal
        plane behind the patch."""
        medium = ow.media.Voxels(np.where(is_glass, GLASS, 1.0), self.grid)
        fine = ow.Grid.from_bounds(self.grid.bounds, [2 * n - 1 for n in self.grid.shape])
        solutions = [ow.solve(fine, medium, WAVE, wavenumber=2 * np.pi / w) for w in WAVELENGTHS]
        x, half = self.focal_plane, self.width / 4
        windows = [[(x, x), (at - half, at + half)] for at in self.spots]
        powers = [[one.flux(0, x, bounds=window) for window in windows] for one in solutions]
        return solutions, powers / np.sum(powers, axis=1, keepdims=True)


def draw(is_glass, grid, solutions, history):
    figure, panels = plt.subplots(1, 3, figsize=(12, 4.2), layout="constrained")
    extent = [*grid.bounds[0], *grid.bounds[1]]
    for panel, solution, wavelength in zip(panels, solutions, WAVELENGTHS, strict=False):
        brightness = abs(solution.total.T) ** 2
        image = panel.imshow(brightness, "inferno", origin="lower", extent=extent, vmin=0, vmax=12)
        panel.contour(is_glass.T, [0.5], colors="white", linewidths=0.6, extent=extent)
        panel.set(title=f"|total field|² at {1e3 * wavelength:g} nm", xlabel="x (µm)")
    panels[0].set_ylabel("y (µm)")
    figure.colorbar(image, ax=panels[1], shrink=0.85, pad=0.02, extend="max")
    panels[2].plot(np.exp(-np.array(history) / len(WAVELENGTHS)), color="firebrick")
    panels[2].set(title="mean brightness at the spots", xlabel="gradients evaluated", ylim=0)
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=float, default=4, help="of the patch, in micrometres")
    parser.add_argument("--iterations", type=int, default=15, help="in each of three rounds")
    parser.add_argument("--output", default="colour_splitter.png", help="the picture")
    options = parser.parse_args(arguments)
    if not (options.width >= 1 and options.iterations >= 1):
        parser.error("--width and --iterations must be at least 1")

    start, splitter = time.perf_counter(), Splitter(options.width)
    is_glass, history = splitter.design(options.iterations)
    print(f"{splitter.patch.sum()} parameters on {splitter.grid.shape} points")
    print(f"{len(history)} gradients in {time.perf_counter() - start:.1f} s")
    solutions, shares = splitter.judge(is_glass)
    for own, wavelength in enumerate(WAVELENGTHS):
        print(f"share of {1e3 * wavelength:g} nm on its own side: {shares[own, own]:.3f}")

    draw(is_glass, splitter.grid, solutions, history).savefig(options.output, dpi=120)
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
