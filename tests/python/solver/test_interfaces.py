"""Fields in media with sharp interfaces, against exact ones."""

import numpy as np
import pytest
from reference import distance

import oftwave as ow
from oftwave._problem.kinks import Kinks
from oftwave._problem.resample import prolongation
from oftwave.media import Box, Function, Layers, Material, Polygon, Sphere, Voxels

pytestmark = pytest.mark.filterwarnings("ignore:the grid, with")  # coarse on purpose

K = 2 * np.pi
BONE = (1500 / 2800) ** 2
WATER = Material(1, 1000)


def grid_of(reach, points, ndim, offset=0.37):
    half = int(reach * points)
    return ow.Grid((2 * half + 1,) * ndim, 1 / points, (offset - half) / points)


def ball_error(medium, grid, direction, radius, m, density=1, **options):
    solution = ow.solve(grid, medium, ow.PlaneWave(direction), wavenumber=K, **options)
    exact = ow.exact.PenetrableBall(direction, wavenumber=K, m=m, radius=radius, density=density)
    return distance(solution.field, exact.scattered(grid))


@pytest.mark.parametrize(
    ("direction", "offset"), [((1, 0), 0), ((1, 0), 0.37), ((1, 0), 0.5), ((1, 0.5), 0.2)]
)
def test_discs_with_defaults(direction, offset):
    def error(medium, radius, points, *material):
        return ball_error(
            medium, grid_of(radius + 1, points, 2, offset), direction, radius, *material
        )

    glass = Sphere((0, 0), 3, 2.25)
    assert error(glass, 3, 6 * 1.5, 2.25) < 6e-3
    assert error(glass, 3, 8 * 1.5, 2.25) < 2.5e-3
    bone = Sphere((0, 0), 1.5, Material(BONE, 1850), background=WATER)
    assert error(bone, 1.5, 8, BONE, 1.85) < 1e-2
    light = ow.media.from_index(Sphere((0, 0), 1.5, 1.5), polarization="H")
    assert error(light, 1.5, 8 * 1.5, 2.25, 2.25) < 1.5e-2


@pytest.mark.slow
def test_spheres_with_defaults():
    glass = Sphere((0, 0, 0), 1.2, 2.25)
    assert ball_error(glass, grid_of(2.2, 6 * 1.5, 3), (1, 0, 0), 1.2, 2.25) < 5e-3
    bone = Sphere((0, 0, 0), 1.2, Material(BONE, 1850), background=WATER)
    assert ball_error(bone, grid_of(2.2, 8, 3), (1, 0, 0), 1.2, BONE, 1.85) < 1e-2


def disc(kind):
    if kind == "sphere":
        return Sphere((0, 0), 0.8, 2.25)
    if kind == "product":
        return Sphere((0, 0), 0.8, 1.5) * Sphere((0, 0), 0.8, Function(lambda x, y: 1.5))
    turn = np.pi / 400  # of a polygon with the disc's area
    corners = 0.8 * np.sqrt(2 * turn / np.sin(2 * turn)) * np.exp(2j * turn * np.arange(400))
    return Polygon(np.column_stack([corners.real, corners.imag]), 2.25)


@pytest.mark.parametrize("kind", ["sphere", "polygon", "product"])
def test_curved_shapes_converge_at_third_order(kind):
    coarse, fine = (
        ball_error(disc(kind), grid_of(1.3, points, 2), (1, 0.3), 0.8, 2.25, rtol=1e-6)
        for points in (12, 36)
    )
    assert fine < min(coarse / 3**2.5, 1e-4)  # v'' jumps, which alone leaves order 2.5 in L2


def slab(kind, inside, outside):
    if kind == "box":
        return Box((-0.61, 0.61), inside, background=outside)
    if kind == "layers":
        return Layers(0, [-0.61, 0.61], [outside, inside, outside])
    return Voxels([0, 1, 1, 0], ow.Grid(4, 0.61, -0.915), [outside, inside])


def worst_errors(medium, points, expected):
    """Of the scattered field at `points`, over shifts of a coarse and of a 4 times finer grid."""

    def error(density, offset):
        grid = grid_of(1.6, density, 1, offset)
        solution = ow.solve(grid, medium, ow.PlaneWave([1]), wavenumber=K, rtol=1e-8)
        return distance(solution.at(points), expected)

    return [max(error(density, offset) for offset in (0, 0.3, 0.7)) for density in (15, 60)]


@pytest.mark.parametrize(
    ("kind", "density"), [("box", 1), ("box", 1.85), ("layers", 8), ("voxels", 1 / 8)]
)
@pytest.mark.slow
def test_flat_faces_converge_at_third_order_at_any_density(kind, density):
    exact = ow.exact.PenetrableBall([1], wavenumber=K, m=2.25, radius=0.61, density=density)
    medium, outside = slab(kind, Material(2.25, 1000 * density), WATER), np.array([[-1.2], [1.2]])
    coarse, fine = worst_errors(medium, outside, exact.scattered(outside))
    assert fine < min(coarse / 4**2.8, 5e-4)


def test_a_box_with_corners_converges_at_third_order():
    def field(points):
        box = Box([(-0.43, 0.38), (-0.31, 0.52)], 2.25)
        grid = grid_of(1.5, points, 2)
        solution = ow.solve(grid, box, ow.PlaneWave((1, 0.3)), wavenumber=K, rtol=1e-6)
        return solution.far_field([(1, 0), (0, 1), (-1, 0.2), (0.3, -1)])

    exact = field(48)
    assert distance(field(24), exact) < min(distance(field(12), exact) / 6, 1e-4)


def test_a_graded_filling_converges_at_third_order():
    from scipy import integrate

    def m(x):
        return 2.5 + x + x**2

    def slope(x, state):
        return [state[1], -(K**2) * m(x) * state[0]]

    leaving = np.exp(1j * K * 0.6) * np.array([1, 1j * K])
    v, dv = integrate.solve_ivp(slope, (0.6, -0.5), leaving, rtol=1e-11, atol=1e-12).y[:, -1]
    transmitted = 2 * np.exp(-0.5j * K) / (v + dv / (1j * K))
    scattered = (transmitted - 1) * np.exp(1.2j * K)
    coarse, fine = worst_errors(Box((-0.5, 0.6), Function(m)), [1.2], [scattered])
    assert fine < min(coarse / 4**2.8, 1e-5)


@pytest.mark.parametrize(
    ("m", "density", "voxels"), [(0.5, 8, 0), (0.5, 0.25, 0), (2.25, 2.25, 0), (0.5, 0.25, 800)]
)
def test_a_jump_in_density_leaves_no_error_of_first_order(m, density, voxels):
    inside = Material(m, 1000 * density)
    medium = Sphere((0, 0), 0.7, inside, background=WATER)
    if voxels:
        image = ow.Grid.from_bounds([(-0.8, 0.8)] * 2, voxels)
        medium = Voxels(np.hypot(*image.coordinates()) < 0.7, image, [WATER, inside])
    exact = ow.exact.PenetrableBall((1, 0.3), wavenumber=K, m=m, radius=0.7, density=density)
    ring = 1.05 * np.column_stack([np.cos(np.arange(20)), np.sin(np.arange(20))])
    errors = []
    for points in np.multiply((10, 30), max(1, m**0.5)):
        solution = ow.solve(grid_of(1.6, points, 2), medium, ow.PlaneWave((1, 0.3)), wavenumber=K)
        errors.append(distance(solution.at(ring), exact.scattered(ring)))
    assert errors[1] < min(errors[0] / 6, 4e-3)


@pytest.mark.parametrize("wall", ["neumann", "dirichlet"])
def test_half_a_disc_on_a_wall_is_the_disc_under_two_waves(wall):
    grid = ow.Grid((49, 25), 1 / 12, (-2.03, 0))
    medium = Sphere((0, 0), 1, Material(BONE, 1850), background=WATER)
    boundary = ["open", (wall, "open")]
    solution = ow.solve(grid, medium, ow.PlaneWave((1, -0.6)), wavenumber=K, boundary=boundary)
    down, up = (
        ow.exact.PenetrableBall((1, y), wavenumber=K, m=BONE, density=1.85).scattered(grid)
        for y in (-0.6, 0.6)
    )
    assert distance(solution.field, down + (up if wall == "neumann" else -up)) < 6e-3


@pytest.mark.parametrize("kind", ["slab", "sphere", "polygon"])
def test_kinks_are_restored_on_other_nodes(kind):
    ndim, inside = 1 if kind == "slab" else 2, Material(0.5, 250)
    if kind == "polygon":
        medium = WATER
        corners = 0.70016 * np.exp(2j * np.pi / 120 * (np.arange(121) + 0.5))
        for half in (corners[:61], corners[60:]):
            medium = Polygon(np.column_stack([half.real, half.imag]), inside, background=medium)
    else:
        medium = Sphere((0,) * ndim, 0.7, inside, background=WATER)
    grid, direction = grid_of(1.3, 32, ndim), (1, 0.3)[:ndim]
    target = ow.Grid.from_bounds(grid.bounds, 301 if ndim == 1 else 47)
    solution = ow.solve(grid, medium, ow.PlaneWave(direction), wavenumber=K)
    exact = ow.exact.PenetrableBall(direction, wavenumber=K, m=0.5, radius=0.7, density=0.25)
    interpolate, expected = prolongation(grid, target, 0.25, reach=3), exact.scattered(target)
    kinks = Kinks(medium, grid, solution.total, (("open", "open"),) * grid.ndim, ())
    carried = kinks.carry(solution.field, interpolate, target)
    assert distance(carried, expected) < 0.5 * distance(interpolate(solution.field), expected)


@pytest.mark.parametrize("kind", ["layers", "box", "polygon"])
def test_accuracy_holds_on_nodes_that_lie_on_a_jump_in_density(kind):
    grid, inside = ow.Grid((25, 5), 0.1, (-1.2, 0)), Material(2.25, 250)
    medium = {
        "layers": Layers(0, [-0.6, 0.6], [WATER, inside, WATER]),
        "box": Box([(-0.6, 0.6), (-1, 1)], inside, background=WATER),
        "polygon": Polygon([(-0.6, -1), (0.6, -1), (0.6, 1), (-0.6, 1)], inside, background=WATER),
    }[kind]
    options = {"wavenumber": K, "boundary": ["open", "neumann"], "accuracy": 3e-3}
    solution = ow.solve(grid, medium, ow.PlaneWave((1, 0)), **options)
    exact = ow.exact.PenetrableBall([1], wavenumber=K, m=2.25, radius=0.6, density=0.25)
    expected = np.broadcast_to(exact.scattered(grid.axes[0])[:, None], grid.shape)
    assert distance(solution.field, expected) < 3e-3
    assert solution.settings["computed_shape"][0] < 200
