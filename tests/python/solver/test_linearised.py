"""The shared adjoint, against central differences of plain solves."""

import numpy as np
import pytest
from reference import bump, distance

import oftwave as ow
from oftwave._solver.linearised import Change
from oftwave.media import Layers, Material

pytestmark = pytest.mark.filterwarnings("ignore::oftwave.AccuracyWarning")

K, STEP = 5.0, 2e-5  # with the spacing 0.2 a cell is one radian, a round number
WALLS = [("neumann", "robin"), ("robin", "dirichlet")]
MIXED = [("open", "neumann"), ("dirichlet", "open")]
RING, AXIS = ["open", "periodic"], ["open", ("axis", "open")]
LINE, PLANE, SPACE = (23,), (13, 11), (6, 5, 9)
STACK = Layers(0, [1.3], [Material(1.0, density=2.0), Material(1.3, density=3.0)])


def points(ndim):
    """Between the nodes, and one of them near faces."""
    return ow.PointSources(np.array([[0.63, 0.47, 0.75], [0.05, 0.71, 0.1]])[:, :ndim], [1, 2j])


def wave(*direction):
    return ow.PlaneWave(direction, background=Material(1.1, density=2.0))


CASES = {
    "line": (LINE, "varied", points(1) + wave(1), {"boundary": ("robin", "open")}),
    "ring": (LINE, "rough", points(1), {"boundary": "periodic", "bloch": [0.7]}),
    "stack": (LINE, "stack", ow.PlaneWave([1], background=STACK), {}),
    "uniform": (PLANE, "uniform", points(2), {}),
    "walls": (PLANE, "rough", points(2), {"boundary": WALLS}),
    "mixed": (PLANE, "varied", wave(1, -1), {"boundary": MIXED}),
    "bloch": (PLANE, "varied", wave(2, 1) + points(2), {"boundary": RING}),
    "axis": (PLANE, "varied", wave(1, 0) + points(2), {"boundary": AXIS}),
    "pipe": (PLANE, "varied", points(2), {"boundary": ["robin", ("axis", "neumann")]}),
    "piston": (PLANE, "varied", ow.Piston((0.5, 1), (1, 0), 0.8), {"boundary": WALLS}),
    "function": (PLANE, "varied", ow.FunctionSource(np.add), {"boundary": WALLS}),
    "space": (SPACE, "varied", points(3), {"boundary": ["periodic", *WALLS]}),
    "no density": (PLANE, "plain", ow.PlaneWave((1, 1)), {}),
    "papers": (PLANE, "plain", points(2), {"boundary": WALLS, "method": ow.Accelerated(radius=1)}),
}


def medium_of(kind, grid, rng):
    smooth, ones = bump(grid, 0.8, 0.9), np.ones(grid.shape)
    return {
        "plain": (1.69 * ones, None),
        "uniform": (ones, 1000 * ones),
        "varied": (1.1 + (0.4 + 0.1j) * smooth + 0.01j, 2 + smooth),
        "rough": (rng.uniform(1, 1.4, grid.shape) + 0.05j, rng.uniform(1, 3, grid.shape)),
        "stack": (STACK.sample(grid) + 0.1 * smooth, 2 + (grid.coordinates()[0] > 1.3) * ones),
    }[kind]


@pytest.mark.parametrize("case", CASES)
def test_the_derivative_and_its_adjoint(case):
    shape, kind, source, options = CASES[case]
    options = {"method": ow.Accelerated(layer=6), **options}  # quick
    grid, rng = ow.Grid(shape, 0.2), np.random.default_rng(1)
    m, density = medium_of(kind, grid, rng)
    g, dg, cotangent, dm = rng.standard_normal((4, *shape, 2)).view(complex)[..., 0]
    dm = dm if np.iscomplexobj(m) else dm.real
    ddensity = None if density is None else density * rng.standard_normal(shape)

    def solver(step):
        stated = None if density is None else density + step * ddensity
        medium = Material(m + step * dm, density=stated)
        return ow.Solver(grid, medium, wavenumber=K, rtol=1e-10, **options)

    more, less = (solver(s).solve(source + 0.1 * g + s * dg).field for s in (STEP, -STEP))
    linearised = solver(0)._linearised("test", source)
    states, change = linearised.forward([source + 0.1 * g]), Change(dm, ddensity, dg)
    (pushed,) = linearised.push_forward(states, [change])
    assert distance(pushed, (more - less) / (2 * STEP)) < 1e-4

    (gradient,) = linearised.pull_back(states, [cotangent], density is not None)
    pulled = sum(
        np.vdot(*pair) for pair in zip(gradient, change, strict=True) if pair[1] is not None
    )
    assert pulled.real == pytest.approx(np.vdot(cotangent, pushed).real, rel=1e-7)
