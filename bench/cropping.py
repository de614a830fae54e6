"""What cropping gains and changes, and the costs by which the solver decides on it.

python bench/cropping.py [PROBLEM ...]

Cropping is forced, so that the table also shows where the solver rightly declines. The last two
columns are those of `_solver/cropper.py`, in steps of one unknown of the plain solve; they are
left out where its steps are one-way sweeps.
"""

import math
import sys
import time
import warnings
from typing import Any
from unittest.mock import patch

import numpy as np
import scipy.special  # noqa: F401, lest the first row pay for it

import oftwave as ow
from harness import describe_machine, print_table
from oftwave._result.convolution import Convolution
from oftwave._solver import cropper
from oftwave.media import Luneburg, Material, Sphere

K = 2 * math.pi
BONE = Sphere((0, 0, 0), 1, Material(0.287, density=1850), background=Material(1, density=1000))
WAVE, POINT = ow.PlaneWave((0.8, 0.6)), ow.PointSource((0.1, 0.2, 0.3))
ALONG, APART = ow.PlaneWave((1, 0, 0)), ow.PointSources([(-30, -30), (30, 30)], [1, 1])
PROBLEMS: dict[str, tuple[ow.Grid, Any, Any]] = {
    "small lens": (ow.Grid((160, 130), 0.23, -12), Luneburg((0, 0), 4), WAVE),
    "lens": (ow.Grid((400, 300), 0.23, -25), Luneburg((0, 0), 10), WAVE),
    "glass disc": (ow.Grid((400, 400), 0.11, -22), Sphere((0, 0), 4, 2.25), WAVE),
    "point, lossy": (ow.Grid((70, 70, 70), 0.3, -10), 1 + 0.01j, POINT),
    "point, very lossy": (ow.Grid((90, 90, 90), 0.3, -13), 1 + 0.3j, POINT),
    "point in 2D, lossy": (ow.Grid((700, 700), 0.25, -87), 1 + 0.1j, ow.PointSource((0, 0))),
    "cell": (ow.Grid((110, 90, 90), 0.25, -11), Sphere((0, 0, 0), 4, 1.05), ALONG),
    "large cell": (ow.Grid((130, 110, 110), 0.25, -13), Sphere((0, 0, 0), 6, 1.03), ALONG),
    "cell in 2D": (ow.Grid((900, 300), 0.25, -37), Sphere((0, 0), 25, 1.03), ow.PlaneWave((1, 0))),
    "far points, lossy": (ow.Grid((800, 800), 0.25, -100), 1 + 0.3j, APART),
    "bowl on a face": (
        ow.Grid((120, 56, 56), 0.3, (0, -8.25, -8.25)),
        1,
        ow.Bowl((0, 0, 0), (12, 0, 0), 12),
    ),
    "ball of bone": (ow.Grid((110, 90, 90), 0.16, -7), BONE, ALONG),
}


def timed(function: Any, *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def row(name: str) -> list[str]:
    grid, options = PROBLEMS[name][0], {"wavenumber": K, "threads": 1}
    is_chosen = bool(ow.solve(*PROBLEMS[name], **options).settings["crop"])
    with patch.object(cropper, "_LEAST_GAIN", 0):
        cropped, short = timed(ow.solve, *PROBLEMS[name], **options)
    solver, setup = timed(ow.Solver, *PROBLEMS[name][:2], crop=False, **options)
    plain, long = timed(solver.solve, PROBLEMS[name][2])

    layers, radii = np.sum(plain.settings["layer"], axis=1), plain.settings["radius"]
    if not (box := cropped.settings["crop"]):
        return [name, " × ".join(map(str, grid.shape)), "", "no: too large", "", "", ""]
    core = tuple(range(a + radius, b - radius) for (a, b), radius in zip(box, radii, strict=True))
    convolution = Convolution(core, tuple(map(range, grid.shape)))
    q = np.ones(list(map(len, core)), plain.field.dtype)
    fft = timed(convolution, q, [K * h for h in grid.spacing], 1)[1]
    step = long / (plain.steps * np.prod(layers + grid.shape))
    rest = (short - setup - fft) / step - cropped.steps * np.prod(layers + np.diff(box).ravel())
    costs = [f"{fft / step / convolution.size:.1f}", f"{rest:.1e}"]
    change = np.linalg.norm(cropped.field - plain.field) / np.linalg.norm(plain.field)
    return [
        name,
        " × ".join(map(str, grid.shape)),
        f"{(setup + long) / short:.1f}×",
        "yes" if is_chosen else "no",
        f"{change:.1e}",
        *(costs if "one-way" not in plain.settings["krylov"] else ["", ""]),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ow.AccuracyWarning)
    print(describe_machine(["oftwave"]), end="\n\n")
    header = ["problem", "grid", "gain", "chosen", "change in the field", "FFT cost", "fixed cost"]
    print_table(header, map(row, sys.argv[1:] or PROBLEMS))
