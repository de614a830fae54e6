"""Checks an installed oftwave against a Green function. The argument names the expected kernels."""

import sys

import numpy as np

import oftwave as ow

grid = ow.Grid((41, 37), 0.2)
solution = ow.solve(grid, 1.0, ow.PointSource((2.0, 2.0)), wavenumber=6.0)
exact = np.sqrt(1j / (8 * np.pi * 30)) * np.exp(30j) * (1 - 1j / 240)  # i H0(30) / 4
assert abs(solution.at([(5.0, 6.0)])[0] / exact - 1) < 1e-2

disc = ow.media.Sphere((4, 4), 1.5, 1.2)
marched = ow.solve(grid, disc, ow.PlaneWave((1, 0)), wavenumber=2, rtol=0.1, method=ow.TwoPass())
assert marched.converged
assert sys.argv[1:] in ([], [solution.settings["instruction_set"]])
print(solution, solution.settings["instruction_set"])
