import pickle

import numpy as np
import pytest
from references.gratings import bar_efficiencies
from scipy.integrate import trapezoid

import oftwave as ow
from oftwave.media import Box, Layers, Material

K, PERIOD, WIDTH, HEIGHT = 2 * np.pi, 1.6, 0.7, 0.45
ENDLESS = (-np.inf, np.inf)


def material(value):
    return Material(value[0], density=value[1]) if np.ndim(value) else value


def grating(bar, front, back, angle, points=12, sign=1, axis=0, period=PERIOD, **options):
    """The wave travels to the side `sign` of `axis`, and meets the bars at 0."""
    is_wall = isinstance(back, str)
    greatest = max(abs(np.ravel(m)[0]) for m in (bar, front, *[back] * (not is_wall)))
    nodes = int(np.ceil(period * points * greatest**0.5))
    h = period / nodes
    rows = round((HEIGHT + 0.4) / h) + 1 + round(0.4 / h) * (not is_wall)
    end = HEIGHT if is_wall else HEIGHT + 0.41
    order = slice(None, None, 1 - 2 * axis)
    origin = (end - (rows - 1) * h if sign > 0 else -end, -0.3)
    grid = ow.Grid((rows, nodes)[order], h, origin[order])
    background = material(front)
    if not is_wall:
        background = Layers(axis, [sign * HEIGHT], [material(front), material(back)][::sign])
    bounds = [sorted([0, sign * HEIGHT]), (-WIDTH / 2, WIDTH / 2)][order]
    medium = Box(bounds, material(bar), background=background)
    wave = ow.PlaneWave((sign * np.cos(angle), np.sin(angle))[order], background=background)
    boundary = [("open", back if is_wall else "open")[::sign], "periodic"][order]
    return ow.solve(grid, medium, wave, wavenumber=K, boundary=boundary, **options)


def check(found, expected, tolerance=3e-3):
    for mine, theirs in zip((found.reflected, found.transmitted), expected, strict=True):
        assert (
            max((abs(mine.get(j, 0) - theirs.get(j, 0)) for j in mine | theirs), default=0)
            < tolerance
        )


@pytest.mark.parametrize(
    ("bar", "front", "back", "angle", "options"),
    [
        (4, 1, 2.25, 0.3, {}),
        (4 + 0.5j, 1, 2.25, 0.3, {}),
        (2.25, 1, 2.25, -1.1, {"sign": -1, "axis": 1}),
        (4, 2.25, 1, 0.8, {"sign": -1}),  # order 0 is totally reflected
        (4, 1, 3 + 1j, 0.3, {}),
        (2.25, 1, -6 + 0.5j, 0.5, {"axis": 1}),
        (-5 + 1j, 1, 2.25, 0.2, {}),
        (3, 1, "dirichlet", 0.3, {}),
        (3 + 0.3j, 1, "neumann", 0.3, {"sign": -1}),
        ((0.6, 1300), (1, 1000), (0.3, 1850), 0.3, {"points": 24}),
    ],
)
def test_efficiencies_are_those_of_coupled_waves(bar, front, back, angle, options):
    solution = grating(bar, front, back, angle, **options)
    found = solution.orders()
    expected = bar_efficiencies(K, PERIOD, WIDTH, HEIGHT, bar, front, back, angle)
    check(found, expected)
    assert found.reflected.keys() == expected[0].keys()
    assert all(type(j) is int for j in found.reflected)
    axis, sign = options.get("axis", 0), options.get("sign", 1)
    ends = solution.grid.bounds[axis][::sign]
    entering, leaving = sign * solution.flux(axis, ends) / found.incident
    assert entering == pytest.approx(1 - sum(found.reflected.values()), abs=1e-3)
    assert entering - leaving == pytest.approx(solution.absorbed() / found.incident, abs=1e-3)
    if not np.iscomplexobj(solution.medium):
        assert abs(found.absorbed) < 1e-3
        everywhere = sign * solution.flux(axis, np.linspace(*ends, 53)) / found.incident
        np.testing.assert_allclose(everywhere, sum(found.transmitted.values()), atol=1e-3)


def test_grooves_in_a_metal_transmit_what_enters_below_them():
    metal, grid = -6 + 0.5j, ow.Grid((40, 48), 1 / 30, (-0.4, 0))
    grooves = Box([(0, HEIGHT), (0, WIDTH)], 1, background=Layers(0, [0], [1, metal]))
    wave, boundary = ow.PlaneWave((np.cos(0.3), np.sin(0.3))), ["open", "periodic"]
    found = ow.solve(grid, grooves, wave, wavenumber=K, boundary=boundary).orders()
    check(found, bar_efficiencies(K, PERIOD, WIDTH, HEIGHT, 1, 1, metal, 0.3, gap=metal), 1e-3)


@pytest.mark.filterwarnings("ignore:.*cut-off")
def test_an_order_that_grazes_carries_nothing():
    angle = np.arcsin(1 - 1 / PERIOD)
    found = grating(2.25, 1, 2.25, angle).orders()
    check(found, bar_efficiencies(K, PERIOD, WIDTH, HEIGHT, 2.25, 1, 2.25, angle))
    assert found.reflected[1] < 1e-6 and abs(found.absorbed) < 1e-3


@pytest.mark.parametrize("options", [{}, {"accuracy": 1e-2, "points": 2}])
@pytest.mark.slow
def test_orders_and_powers_survive_files_and_pickles(tmp_path, options):
    materials = (0.6 + 0.1j, 1300), (1, 1000), (0.3, 1850)
    solution = grating(*materials, 0.3, **options)
    check(solution.orders(), bar_efficiencies(K, PERIOD, WIDTH, HEIGHT, *materials, 0.3), 1e-2)
    lost = trapezoid(solution.absorption().sum(axis=1)) * np.prod(solution.grid.spacing)
    assert lost == pytest.approx(solution.absorbed(), 5e-3)
    solution.save(tmp_path / "a.h5")
    for again in (ow.io.load_solution(tmp_path / "a.h5"), pickle.loads(pickle.dumps(solution))):
        assert again.orders().transmitted == pytest.approx(solution.orders().transmitted, abs=1e-6)
        np.testing.assert_allclose(again.intensity(), solution.intensity(), atol=1e-8)
        point = [(0.11, 1.29)]
        assert again.at(point, total=True) == pytest.approx(solution.at(point, total=True), 1e-6)


def in_3d(bounds, shape, spacing, direction):
    substrate = Layers(2, [HEIGHT], [1, 1.5])
    medium = Box([*bounds, (0, HEIGHT)], 2.25, background=substrate)
    grid, boundary = ow.Grid(shape, spacing, (0, 0, -0.3)), ["periodic", "periodic", "open"]
    wave = ow.PlaneWave(direction, background=substrate)
    return ow.solve(grid, medium, wave, wavenumber=K, boundary=boundary)


def test_a_crossed_grating_conserves_power():
    solution = in_3d([(0.1, 0.8), (-0.2, 0.4)], (16, 13, 15), 0.08, (0.3, -0.2, 1))
    found = solution.orders()
    assert abs(found.absorbed) < 1e-3
    assert found.reflected.keys() == {(-1, 0), (0, 0), (0, 1), (-1, 1)}
    passed = sum(found.transmitted.values())
    assert solution.flux(2, 0.2) / found.incident == pytest.approx(passed, abs=1e-3)


def test_a_grating_that_is_uniform_along_an_axis_is_the_flat_one():
    direction = (0, np.sin(0.3), np.cos(0.3))
    found = in_3d(
        [ENDLESS, (0, WIDTH)], (3, 29, 20), (0.07, PERIOD / 29, 0.055), direction
    ).orders()
    expected = bar_efficiencies(K, PERIOD, WIDTH, HEIGHT, 2.25, 1, 1.5, 0.3)
    check(found, [{(0, j): share for j, share in side.items()} for side in expected])


@pytest.mark.parametrize("given", [False, True])
def test_a_quarter_wave_coating_in_1d(given):
    coated = Layers(0, [0, 0.25 / 1.3], [1, 1.3**2, 2.25])
    wave = ow.PlaneWave(1, background=coated if given else Layers(0, [0], [1, 2.25]))
    found = ow.solve(ow.Grid(40, 0.04, -0.7), coated, wave, wavenumber=K).orders()
    reflectance = ((1.5 - 1.3**2) / (1.5 + 1.3**2)) ** 2
    check(found, ({0: reflectance}, {0: 1 - reflectance}), 1e-12 if given else 1e-3)


def test_where_orders_have_no_meaning():
    grid, wave, periodic = ow.Grid((12, 9), 0.2), ow.PlaneWave((1, 0)), ["open", "periodic"]
    for source, boundary, message in [
        (wave, "open", "all others periodic"),
        (wave, ["open", "neumann"], "all others periodic"),
        (ow.PointSource((1, 1)), periodic, "solve for a PlaneWave"),
        (wave + ow.PlaneWave((-1, 0)), periodic, "comes from both sides"),
    ]:
        with pytest.raises(ValueError, match=message):
            ow.solve(grid, 1, source, wavenumber=4.0, boundary=boundary).orders()
    cut = Box([(1, 9), (0.3, 0.9)], 1.2)
    with pytest.warns(ow.AccuracyWarning):
        solution = ow.solve(grid, cut, wave, wavenumber=4.0, boundary=periodic)
    with pytest.raises(ValueError, match="all over the high face"):
        solution.orders()
    with pytest.raises(ValueError, match="no far field: use orders"):
        solution.cross_section()
