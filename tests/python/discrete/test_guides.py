"""Ducts, guides and small boxes, against sums of modes and spectral elements."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from random_problems import trials
from random_problems.cases import Bell, Case, K, Wave
from reference import distance
from references.ducts import driven
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import oftwave as ow

pytestmark = pytest.mark.filterwarnings("error")

OPEN, SOFT, RIGID = ("open",) * 2, ("dirichlet",) * 2, ("neumann",) * 2
MIXED = ("dirichlet", "neumann")


def duct_modes(grid, walls, width, m=1, count=6):
    """A Gaussian along axis 0 in each of the first modes between `walls`, and its exact field."""
    x, *across = grid.coordinates()
    g, v = 0, 0
    for orders in itertools.product(range(count), repeat=len(walls)):
        shape, square = 0.8 ** sum(orders), m
        for y, pair, order in zip(across, walls, orders, strict=True):
            p = (order + pair.count("dirichlet") / 2) * np.pi / y.max()
            shape = shape * (np.sin if pair[0] == "dirichlet" else np.cos)(p * y)
            square -= (p / K) ** 2
        bell, field = driven(x, width, square)
        g, v = g + shape * bell, v + shape * field
    return g, v


def solve_duct(sides, shape, walls, width=0.2, m=1, count=6, **options):
    grid = ow.Grid.from_bounds([(0, side) for side in sides], shape)
    g, expected = duct_modes(grid, walls, width, m, count)
    solution = ow.solve(grid, m, g, wavenumber=K, boundary=[OPEN, *walls], **options)
    return solution, distance(solution.field, expected)


def error(case, **options):
    solution = trials.solve(case, on_failure="raise", **options)
    return solution, distance(solution.field, trials.reference_field(case))


@pytest.mark.parametrize(
    ("walls", "height", "offset"),
    [
        (SOFT, 2, 1.5e-3),
        (SOFT, 2, -1e-4),
        (SOFT, 0.5, -0.2),
        (RIGID, 2, 1e-8),
        (RIGID, 1.5, -1e-7),
        (MIXED, 1.75, 1e-5),
        (MIXED[::-1], 1.25, 2e-2),
    ],
)
def test_a_mode_near_its_cut_off(walls, height, offset):
    solution, missed = solve_duct((5, height * (1 + offset)), (41, 21), [walls])
    assert missed < 5e-3
    assert solution.grid_error < 1e-2
    assert solution.steps < 200  # thousands without a long stage


@pytest.mark.parametrize(("m", "rtol"), [(1, 1e-7), (1 + 1e-5j, 1e-5), (1, 1e-2)])
def test_a_slow_mode_at_other_tolerances(m, rtol):
    _, missed = solve_duct((5, 2.0002), (41, 21), [SOFT], width=0.25, m=m, rtol=rtol)
    assert missed < 10 * rtol


def test_a_slow_mode_in_little_memory():
    _, missed = solve_duct((5, 2.0002), (41, 21), [SOFT], method=ow.Accelerated(low_memory=True))
    assert missed < 5e-3


@pytest.mark.parametrize(
    ("sides", "walls"),
    [((5**0.5 / 2 * 1.0001,) * 2, [SOFT, SOFT]), ((0.9999 / 1.6, 0.75 / 0.6), [RIGID, MIXED])],
)
def test_slow_modes_of_a_rectangular_duct(sides, walls):
    solution, missed = solve_duct((3, *sides), (25, 11, 12), walls, count=2)
    assert missed < 5e-3
    assert solution.steps < 300


def test_a_slow_mode_that_spreads_between_plates():
    case = Case(0, sides=(1.6, 1.6, 1.0001), faces=(OPEN, OPEN, SOFT), shape=(15, 15, 10))
    assert error(replace(case, sources=[Bell(1, (0.8, 0.85, 0.55), 0.12)]))[1] < 5e-3


def cut_off_height(m, near):
    """Of a duct with soft walls and the medium m(y), by shooting."""

    def end(height):
        def slope(y, v):
            return v[1], -(K**2) * m(y) * v[0]

        return solve_ivp(slope, (0, height), (0, 1), rtol=1e-9, atol=1e-11).y[0, -1]

    return brentq(end, near - 0.15, near + 0.15, xtol=1e-8)


@pytest.mark.slow
def test_a_layered_duct_with_a_lump_along_axis_one():
    layer = Bell(0.8, (0.8, None), 0.18)
    height = cut_off_height(lambda y: 1 + layer(y, 0), 1.85) * (1 + 1e-5)
    case = Case(0, sides=(height, 5), faces=(SOFT, OPEN), shape=(21, 45), contrast=1.8)
    for bells in ([layer], [layer, Bell(0.3, (1, 3), 0.2)]):
        solution, missed = error(replace(case, bells=bells, sources=[Bell(1, (1.05, 2), 0.17)]))
        assert missed < 5e-3
        assert solution.steps < 300


def solve_two_layers(m, density, square, points):
    """A soft duct, so high that its second layer puts a mode at q^2 = `square` K^2."""
    depth, first, second = 0.83, K * np.sqrt(1 - square), K * np.sqrt(m - square)
    even, odd = np.sin(first * depth), density * first / second * np.cos(first * depth)
    height = depth + (np.arctan2(-even, odd) % np.pi + np.pi) / second
    grid = ow.Grid.from_bounds([(0, 4), (0, height)], (33, round(points * height)))
    x, y = grid.coordinates()
    beyond = even * np.cos(second * (y - depth)) + odd * np.sin(second * (y - depth))
    shape, (bell, field) = np.where(y < depth, np.sin(first * y), beyond), driven(x, 0.3, square)
    materials = [ow.media.Material(1, density=1), ow.media.Material(m, density=density)]
    medium = ow.media.Layers(1, [depth], materials if density != 1 else [1, m])
    solution = ow.solve(grid, medium, shape * bell, wavenumber=K, boundary=[OPEN, SOFT])
    return solution, distance(solution.field, shape * field)


@pytest.mark.parametrize(("m", "density"), [(1.2, 1), (0.78, 1.5)])
def test_a_slow_mode_in_two_layers(m, density):
    solution, missed = solve_two_layers(m, density, 2e-3, points=40)
    assert missed < 5e-3
    assert solution.steps < 300
    with pytest.warns(ow.AccuracyWarning) as caught:
        solution, missed = solve_two_layers(m, density, 2e-4, points=7)
    assert any("a mode guided along axis 0" in str(warning.message) for warning in caught)
    assert 0.1 < missed < 5 * solution.grid_error


def test_a_duct_whose_ends_differ():
    """One end has the slow mode; the medium falls towards the other."""
    case = Case(0, sides=(5, 1.5002), faces=(OPEN, SOFT), shape=(41, 15))
    case.bells, case.sources = [Bell(-0.4, (5, None), 0.6)], [Bell(1, (1.5, 0.8), 0.15)]
    assert error(case)[1] < 5e-3


@pytest.mark.slow
def test_a_duct_with_a_core():
    """Its modes do not separate."""
    case = Case(0, sides=(1.6, 1.0, 1.13), faces=(OPEN, SOFT, RIGID), shape=(17, 11, 13))
    case.bells, case.contrast = [Bell(0.5, (None, 0.48, 0.6), 0.13)], 1.5
    case.sources = [Bell(1, (0.8, 0.52, 0.55), 0.12)]
    assert error(case)[1] < 5e-3


@pytest.mark.slow
def test_a_guide_between_bragg_mirrors():
    """The medium alone confines a slow mode: every face is open."""
    core, period, height = 1.04, 0.42, 7
    places = [height / 2 + side * (core / 2 + n * period) for side in (-1, 1) for n in range(6)]
    case = Case(0, sides=(1.8, height), faces=(OPEN, OPEN), shape=(19, 141), contrast=2)
    case.bells = [Bell(1, (None, place), 0.07) for place in places]
    case.sources = [Bell(1, (0.9, height / 2 + 0.1), 0.15)]
    assert error(case)[1] < 5e-3


def test_a_face_with_too_many_modes_to_find(monkeypatch):
    monkeypatch.setattr("oftwave._discrete.cross_section._FEW_FUNCTIONS", 0)
    monkeypatch.setattr("oftwave._discrete.cross_section._MOST_FUNCTIONS", {1: 5})
    case = Case(0, sides=(5, 2.003), faces=(OPEN, SOFT), shape=(41, 19))
    case.bells, case.sources = [Bell(1e-3, (None, 1), 0.2)], [Bell(1, (2, 1.1), 0.17)]
    assert error(case)[1] < 1e-2


@pytest.mark.parametrize(("nodes", "walls"), [(1, SOFT), (2, SOFT), (1, RIGID)])
def test_a_guide_without_room_for_a_mode_is_refused(nodes, walls):
    with pytest.raises(ValueError, match="grid is too small"):
        ow.Solver(ow.Grid((7, 7, nodes), 0.15), 1, wavenumber=K, boundary=[OPEN, OPEN, walls])


AT_CUT_OFF = Case(0, sides=(5, 2), faces=(OPEN, SOFT), shape=(41, 17))


def test_a_mode_at_its_cut_off_is_reported():
    with pytest.warns(ow.AccuracyWarning, match="axis 0 is at its cut-off"):
        solution = trials.solve(replace(AT_CUT_OFF, sources=[Bell(1, (2, 1.1), 0.18)]))
    assert solution.grid_error > 0.5


def test_a_slow_mode_that_a_given_stencil_upsets_is_reported():
    with pytest.warns(ow.AccuracyWarning, match="grid's error"):
        solution, missed = solve_duct(
            (5, 2.0001), (41, 17), [SOFT], method=ow.Accelerated(radius=2)
        )
    assert 0.1 < missed < 3 * solution.grid_error


@pytest.mark.parametrize(
    "changes",
    [
        {"sources": [Bell(1, (2, 1.1), 0.18)], "faces": (("dirichlet", "open"), SOFT)},
        {"sources": [Wave((1, 0))], "bells": [Bell(0.3, (3, 0.9), 0.2)], "faces": (OPEN, RIGID)},
    ],
)
def test_a_mode_at_cut_off_that_stays_finite_is_solved_quietly(changes):
    solution, missed = error(replace(AT_CUT_OFF, **changes))
    assert max(missed, solution.grid_error) < 5e-3


def test_a_mode_at_cut_off_that_no_source_drives_is_solved_quietly():
    solution, missed = solve_duct((5, 2), (41, 17), [RIGID], count=4)
    assert max(missed, solution.grid_error) < 5e-3


@pytest.mark.parametrize("size", [1, 1e-2, 1e-4])
@pytest.mark.parametrize("walls", [RIGID, MIXED])
def test_a_duct_far_smaller_than_a_wavelength(walls, size):
    side = size / K
    _, missed = solve_duct((side, side), (31, 21), [walls], width=side / 12, count=3)
    assert missed < 5e-3


@pytest.mark.parametrize(("ndim", "size"), [(2, 1), (2, 1e-4), (3, 1e-3)])
def test_free_space_far_smaller_than_a_wavelength(ndim, size):
    side = size / K
    grid, center = ow.Grid.from_bounds([(0, side)] * ndim, (17,) * ndim), [0.47 * side] * ndim
    g = Bell(1, tuple(center), side / 10)(*grid.coordinates())
    expected = ow.exact.gaussian_source_field(grid, center, width=side / 50**0.5, wavenumber=K)
    assert distance(ow.solve(grid, 1, g, wavenumber=K).field, expected) < 5e-3


@pytest.mark.slow
def test_density_in_a_box_far_smaller_than_a_wavelength():
    side = 2e-5
    case = Case(0, 3e-5, (side, side), (OPEN, OPEN), shape=(25, 41))
    case.density_bells = [Bell(-0.35, (None, 0.4 * side), side / 11)]
    case.sources = [Bell(1, (0.5 * side, 0.5 * side), side / 12)]
    assert error(case)[1] < 3e-4


def test_a_duct_so_small_that_rounding_hides_its_wave_is_reported():
    side = 1e-6 / K
    with pytest.warns(ow.AccuracyWarning, match="rounding"):
        solve_duct((side, side), (31, 31), [RIGID], width=side / 12, count=1, on_failure="return")


@pytest.mark.parametrize("seed", range(3))
def test_a_lossless_closed_box(seed):
    """Its eigenvalues crowd round zero, and magnify the stencil's error."""
    sides = np.random.default_rng(seed).uniform(3, 4, 2)
    grid = ow.Grid.from_bounds([(0, side) for side in sides], (22, 22))
    p, q = np.arange(10) * np.pi / sides[:, None]
    along, across = np.cos(np.outer(grid.axes[0], p)), np.cos(np.outer(q, grid.axes[1]))
    g = along @ np.ones((10, 10)) @ across
    expected = along @ (1 / (1 - np.add.outer(p**2, q**2) / K**2)) @ across
    assert distance(ow.solve(grid, 1, g, wavenumber=K, boundary="neumann").field, expected) < 3e-3
