"""Problems whose gradients both frameworks must find, and central differences of `ow.solve`."""

import numpy as np

import oftwave as ow

GRID = ow.Grid((16, 13), 0.125)
OPTIONS = {"wavenumber": 5.0, "rtol": 1e-9}
WINDOW = np.outer(*(np.pad(np.hanning(size - 4), 2) for size in GRID.shape))
WATER = ow.media.Material(1.0, density=1000.0)

# The source, or None for an array; whether there is a density; the options.
CASES = {
    "open": (None, False, {}),
    "walls": (None, True, {"boundary": [("dirichlet", "robin"), "neumann"]}),
    "bloch": (None, True, {"boundary": ["robin", "periodic"], "bloch": (0, 0.8)}),
    "axis": (None, True, {"boundary": ["robin", ("axis", "robin")]}),
    "point": (ow.PointSource((0.8, 0.7)), True, {"boundary": "robin"}),
    "wave": (ow.PlaneWave((3, 1), background=WATER), True, {"boundary": ["robin", "periodic"]}),
}


def noise(seed, *batch):
    return np.random.default_rng(seed).normal(size=(*batch, *GRID.shape, 2)) @ [1, 1j]


M, G, TARGET = 1 + (0.3 + 0.05j) * WINDOW, WINDOW * (1 + 0.1 * noise(0)), noise(1)


def problem(case):
    """The inputs to differentiate by, and the other arguments of a framework's `solve`."""
    source, has_density, options = CASES[case]
    inputs = {"m": M} | ({} if source else {"g": G})
    inputs |= {"density": 1000 + 400 * WINDOW} if has_density else {}
    return inputs, OPTIONS | options | {"total": True} | ({"g": source} if source else {})


def field(m, g, density=None, total=False, **options):
    medium = m if density is None else ow.media.Material(m, density=density)
    solution = ow.solve(GRID, medium, g, **options)
    return solution.total if total else solution.field


def loss(field, target=TARGET):
    """Neither quadratic nor holomorphic, for any framework's arrays."""
    return ((field * target).imag + abs(field - 0.3 * target) ** 3).sum()


def differences(case):
    """For each input, a random direction and the loss's slope along it."""
    inputs, fixed = problem(case)
    for seed, (name, value) in enumerate(inputs.items(), 2):
        direction = 1000 * noise(seed).real if name == "density" else noise(seed)
        if name == "m":  # no gain
            direction = direction.real + 1j * direction.imag * WINDOW
        ahead, behind = (
            loss(field(**inputs | {name: value + step * direction}, **fixed))
            for step in (1e-4, -1e-4)
        )
        yield name, direction, (ahead - behind) / 2e-4
