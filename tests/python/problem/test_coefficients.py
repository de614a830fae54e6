"""The filtered coefficients, against the moments of the true medium and against one another."""

import itertools
import pickle

import numpy as np
import pytest

from oftwave import media
from oftwave._problem import tensor
from oftwave._problem.coefficients import block_rows, density_at, discretise, has_interfaces
from oftwave._problem.faces import parse_boundary
from oftwave._problem.grid import Grid
from oftwave.media import Box, Function, Layers, Material, Polygon, Sphere, Voxels

LINE = Grid(41, 0.1, -2.03)
PLANE = Grid((37, 34), (0.11, 0.13), (-2.0, -2.1))
SPACE = Grid((29, 27, 28), (0.15, 0.17, 0.16), (-2.1, -2.2, -2.15))
GRIDS = [LINE, PLANE, SPACE]
NOTCHED = [(-0.9, -0.8), (0.93, -0.7), (0.1, 0.05), (0.8, 0.95), (-0.9, 0.6)]
WATER, BONE = Material(1.0, density=1000), Material(0.287 + 0.01j, density=1850)


def block(medium, grid, boundary="open", rows=None):
    faces = parse_boundary(boundary, grid.ndim)
    return discretise(medium, grid, faces, rows or slice(0, grid.shape[0]), True)


def fields(*arguments, **options):
    found = block(*arguments, **options)
    extra = [] if found.density is None else [found.density / 1000, *np.multiply(found.b, 1000)]
    return np.array([found.m, found.nominal, *extra])


def moment(values, grid, *powers):
    for x, power in zip(grid.coordinates(), powers, strict=False):
        values = values * x**power
    return values.sum() * np.prod(grid.spacing)


def ramp(x, *rest):
    return 2 + x / 3 + sum(rest) / 7


def busy(grid, varying):
    """Every kind of part, overlapping and crossing the faces."""
    rng, ndim = np.random.default_rng(1), grid.ndim
    image = Voxels(rng.integers(2, size=(7,) * ndim), Grid((7,) * ndim, 0.47, -1.3), [WATER, BONE])
    medium = Layers(0, [-1.5, 1.234], [BONE, image, Material(2, 3000)])
    if varying:
        medium = media.Luneburg((0.1,) * ndim, 1.5, background=medium) * Function(ramp)
    if ndim > 1:
        medium = Polygon(NOTCHED, Material(1.5, 500), background=medium)
    heavy = Material(3, 2000 + 100 * rng.random(grid.shape) if varying else 2000)
    medium = Sphere((0.3,) * ndim, 0.5, heavy, background=medium)
    return Box([(0.4, 9)] * ndim, WATER, background=medium) + 0.1


@pytest.mark.parametrize("radius", [0.03, 0.3, 0.9])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_ball_keeps_its_moments(grid, radius):
    ndim = grid.ndim
    found = block(Sphere((0.04, -0.02, 0.07)[:ndim], radius, 2), grid)
    volume = (2, np.pi, 4 / 3 * np.pi)[ndim - 1] * radius**ndim
    second = volume * (radius**2 / (ndim + 2) + 0.04**2)
    assert moment(found.m - 1, grid) == pytest.approx(volume, rel=5e-5)
    assert moment(found.nominal - 1, grid) == pytest.approx(volume, rel=5e-5)
    assert moment(found.m - 1, grid, 1) == pytest.approx(0.04 * volume, rel=1e-3)
    assert moment(found.m - 1, grid, 2) == pytest.approx(second, rel=1e-3)


@pytest.mark.parametrize("grid", [PLANE, SPACE])
def test_balls_that_overlap_fill_their_union(grid):
    r, gap, center = 0.8, 0.7, np.array([0.28, 0.21, 0])[: grid.ndim]
    lens = 2 * r**2 * np.arccos(gap / 2 / r) - gap / 2 * np.sqrt(4 * r**2 - gap**2)
    union = 2 * np.pi * r**2 - lens
    if grid.ndim == 3:
        union = 8 / 3 * np.pi * r**3 - np.pi * (4 * r + gap) * (2 * r - gap) ** 2 / 12
    found = block(Sphere(center, r, 2, background=Sphere(-center, r, 2)), grid)
    assert moment(found.m - 1, grid) == pytest.approx(union, rel=5e-5)


def test_a_polygon_keeps_its_moments():
    (x, y), (u, v) = np.transpose(NOTCHED), np.roll(NOTCHED, -1, 0).T
    cross, excess = x * v - u * y, block(Polygon(NOTCHED, 2), PLANE).m - 1
    assert moment(excess, PLANE) == pytest.approx(cross.sum() / 2, rel=1e-9)
    assert moment(excess, PLANE, 0, 1) == pytest.approx(cross @ (y + v) / 6, abs=1e-7)
    assert moment(excess, PLANE, 2) == pytest.approx(cross @ (x * x + x * u + u * u) / 12, rel=1e-6)


@pytest.mark.parametrize("count", [5, 23, 150])
def test_voxels_keep_their_moments_however_fine(count):
    values = np.pad(1 + np.random.default_rng(count).random((count, count)), 1, constant_values=1)
    image = Grid(values.shape, 1.7 / count, -0.85 - 0.85 / count)
    excess = block(Voxels(values, image), PLANE).m - 1
    for powers in [(0, 0), (1, 0), (1, 1)]:
        expected = moment(values - 1, image, *powers)
        assert moment(excess, PLANE, *powers) == pytest.approx(expected, abs=1e-7)
    expected = (
        moment(values - 1, image, 0, 2) + moment(values - 1, image) * image.spacing[1] ** 2 / 12
    )
    assert moment(excess, PLANE, 0, 2) == pytest.approx(expected, rel=1e-6)


def test_fine_voxels_that_form_layers_are_those_layers():
    labels = np.broadcast_to(np.arange(300) // 70 % 2, (200, 300))
    medium = Voxels(labels, Grid(labels.shape, 0.01, -1.495), [WATER, BONE])
    layers = Layers(1, [-0.8, -0.1, 0.6, 1.3], [WATER, BONE, WATER, BONE, WATER])
    np.testing.assert_allclose(fields(medium, PLANE), fields(layers, PLANE), atol=1e-12)


def test_a_jump_that_grows_keeps_its_integral():
    excess = block(Box((-0.52, 0.77), Function(lambda x: 4 + x**2)), LINE).m - 1
    assert moment(excess, LINE) == pytest.approx(3 * 1.29 + (0.77**3 + 0.52**3) / 3, abs=2e-4)


@pytest.mark.parametrize("grid", GRIDS)
def test_layers_keep_the_integrals_of_density_across_and_of_its_inverse_along(grid):
    heavy = Material(2, 8000)
    found = block(Layers(grid.ndim - 1, [-0.52, 0.77], [WATER, heavy, WATER]), grid)
    first, h = (0,) * (grid.ndim - 1), grid.spacing[-1]
    assert (1 / found.b[-1][first] - 1000).sum() * h == pytest.approx(7000 * 1.29)
    for along in (*found.b[:-1], 1 / found.density):
        assert (along[first] - 1e-3).sum() * h == pytest.approx((1 / 8000 - 1e-3) * 1.29)
    weighted = (found.m / found.density)[first]
    assert (weighted - 1e-3).sum() * h == pytest.approx((2 / 8000 - 1e-3) * 1.29)


@pytest.mark.parametrize("ratio", [1 / 8, 2, 8])
@pytest.mark.parametrize("grid", [PLANE, SPACE])
def test_a_ball_nearly_keeps_both_integrals(grid, ratio):
    ball = Sphere((0,) * grid.ndim, 1.1, Material(1, ratio), background=Material(1, 1))
    volume = (np.pi, 4 / 3 * np.pi)[grid.ndim - 2] * 1.1**grid.ndim
    shell = grid.ndim * volume / 1.1 * grid.spacing[0]
    # The geometric mean over each cell would miss by this much.
    usual = shell * ((ratio + 1) / 2 - (ratio - 1) / np.log(ratio))
    for b in block(ball, grid).b:
        assert abs(moment(1 / b - 1, grid) - (ratio - 1) * volume) < 0.25 * usual
        assert abs(moment(b - 1, grid) - (1 / ratio - 1) * volume) < 0.25 * usual / ratio


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("grid", [LINE, PLANE, Grid((29, 9, 8), (0.15, 0.3, 0.3), (-2.1, -1, -1))])
def test_blocks_do_not_depend_on_the_split(grid, varying):
    medium, boundary = busy(grid, varying), [("neumann", "open")] * grid.ndim
    whole = fields(medium, grid, boundary)
    cuts = [0, 1, 14, grid.shape[0]]
    parts = [fields(medium, grid, boundary, slice(*rows)) for rows in itertools.pairwise(cuts)]
    np.testing.assert_array_equal(np.concatenate(parts, axis=1), whole)


def test_tiles_of_a_large_image_join_exactly(monkeypatch):
    labels = np.random.default_rng(0).integers(2, size=(90, 80))
    medium = Voxels(labels, Grid(labels.shape, 0.05, -2), [WATER, BONE])
    whole, averages = fields(medium, PLANE), medium.sample(PLANE)
    monkeypatch.setattr(tensor, "_TILE_BOXES", 2000)
    np.testing.assert_array_equal(fields(medium, PLANE), whole)
    np.testing.assert_array_equal(medium.sample(PLANE), averages)


@pytest.mark.parametrize("grid", [PLANE, SPACE])
def test_shapes_that_abut_overlap_or_hide_leave_no_seam(grid):
    (a, b, c, d, e), center = NOTCHED, (0.0,) * grid.ndim
    whole = Polygon(NOTCHED, BONE, background=WATER)
    halves = Polygon([a, b, c], BONE, background=Polygon([c, d, e, a], BONE, background=WATER))
    np.testing.assert_allclose(fields(halves, grid), fields(whole, grid), atol=1e-9)

    ball = Sphere(center, 0.9, BONE, background=WATER)
    below = Sphere(center, 0.9, Material(9, 9000), background=WATER)
    np.testing.assert_array_equal(
        fields(Sphere(center, 0.9, BONE, background=below), grid), fields(ball, grid)
    )
    covered = Sphere(
        center, 0.9, BONE, background=Sphere(center, 0.87, WATER * 5, background=WATER)
    )
    np.testing.assert_allclose(fields(covered, grid), fields(ball, grid), atol=2e-3)  # quadrature

    rest = [(-0.7, 0.6)] * (grid.ndim - 1)
    left = Box([(-1, 0.1 + 0.2), *rest], BONE, background=WATER)
    boxes = Box([(0.3, 1), *rest], BONE, background=left)
    expected = fields(Box([(-1, 1), *rest], BONE, background=WATER), grid)
    np.testing.assert_allclose(fields(boxes, grid), expected, atol=1e-13)


def test_one_body_described_in_many_ways():
    pairs, corners = (
        [(-0.9, 0.3), (-0.6, 0.6)],
        [(-0.9, -0.6), (0.3, -0.6), (0.3, 0.6), (-0.9, 0.6)],
    )
    image, labels = Grid((3, 3), 1.2, (-1.5, -1.2)), np.pad([[7]], 1)
    expected = block(Box(pairs, 2.25), PLANE).m
    for medium in [
        Voxels(labels, image, {0: 1, 7: 2.25}),
        Voxels(labels > 0, image, [1, 2.25]),
        media.from_index(Voxels(1 + labels / 14, image)),
        media.from_speed(Box(pairs, 2, background=3), reference_speed=3),
        Polygon(corners, 2.25),
        Box(pairs, 1.5) * Box(pairs, 1.5),
        1 + Layers(0, pairs[0], [0, 1.25, 0]) * Layers(1, pairs[1], [0, 1, 0]),
        Layers(0, pairs[0], [1, Layers(1, pairs[1], [1, 2.25, 1]), 1]),
    ]:
        np.testing.assert_allclose(block(medium, PLANE).m, expected, atol=1e-13)
    for medium in [
        Polygon([*corners, (-0.9 - 1e-10, 0)], 2.25),
        Box(pairs, np.full(PLANE.shape, 2.25)),
        Voxels(labels, image, {0: np.ones(PLANE.shape), 7: Function(lambda x, y: 2.25)}),
    ]:
        np.testing.assert_allclose(block(medium, PLANE).m, expected, atol=0.02)
        np.testing.assert_allclose(medium.sample(PLANE), block(medium, PLANE).nominal, atol=1e-9)


def test_shapes_of_speed_and_density_are_the_shape_of_the_material():
    speed, density = (Sphere((0, 0), 1, a, background=b) for a, b in [(3, 1.5), (1850, 1000)])
    medium = media.from_speed(speed, reference_speed=1.5, density=density)
    expected = fields(Sphere((0, 0), 1, Material(0.25, 1850), background=WATER), PLANE)
    np.testing.assert_allclose(fields(medium, PLANE), expected, atol=1e-13)
    light = media.from_index(Sphere((0, 0), 1, 1.5), polarization="H")
    expected = fields(Sphere((0, 0), 1, Material(2.25, 2.25), background=Material(1, 1)), PLANE)
    np.testing.assert_allclose(fields(light, PLANE), expected, rtol=1e-13)


@pytest.mark.parametrize("count", [3, 20])
@pytest.mark.parametrize("flat", [False, True])
def test_walls_mirror_the_geometry(count, flat):
    def bodies(places):
        medium = WATER
        for x in places:
            if flat:
                medium = Box([(x - 0.6, x + 0.6), (8, 11.3)], BONE, background=medium)
            else:
                medium = Sphere((x, 9.6), 0.8, BONE, background=medium)
        return medium

    period, margin = 2 * (count - 1), 4 * (count - 1) + 8
    images = [turn * period + x for turn in range(-8, 9) for x in (-0.9, 0.9)]
    walled = fields(bodies([0.9]), Grid((count, 20)), [("dirichlet", "neumann"), "open"])
    free = fields(bodies(images), Grid((count + 2 * margin, 20), origin=(-margin, 0)))
    free = free[:, margin:-margin]
    # The cells at a wall are halves, and so are expanded differently.
    np.testing.assert_allclose(np.delete(walled, 1, 0), np.delete(free, 1, 0), atol=5e-3)


@pytest.mark.parametrize("gap", [0.3, 1.4, 3.5])
def test_an_open_face_keeps_its_own_values_and_the_body_its_moments(gap):
    grid = Grid((21, 30))
    for body, area in [
        (Sphere((gap + 4, 14), 4, BONE, background=WATER), 16 * np.pi),
        (Box([(gap, gap + 8), (10, 18)], BONE, background=WATER), 64),
    ]:
        found = block(body, grid)
        assert (found.m[0] == 1).all() and (found.density[0] == 1000).all()
        assert all((b[0] == 1e-3).all() for b in found.b)
        excess = (found.m / found.density - 1e-3) / ((0.287 + 0.01j) / 1850 - 1e-3)
        assert moment(excess, grid) == pytest.approx(area, rel=1e-5)
        assert moment(excess, grid, 1) == pytest.approx(area * (gap + 4), rel=1e-5)


def test_a_shape_that_reaches_an_open_face_has_no_edge_there():
    grid = Grid((15, 20), 0.1)
    layer = block(Layers(1, [0.93], [2, 1]), grid).m
    assert not np.ptp(layer, axis=0).any()
    for shape in (
        Box([(0, 1.4), (0, 0.93)], 2),
        Polygon([(0, 0), (1.4, 0), (1.4, 0.93), (0, 0.93 + 1e-9)], 2),
    ):
        found = block(shape, grid).m
        np.testing.assert_allclose(found, layer, atol=2e-3)
        assert np.ptp(found, axis=0).max() < 1e-6


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 30), (30, 2), (5, 1, 30), (3, 4, 1)])
def test_thin_grids_keep_the_mean(shape):
    grid, axis = Grid(shape), int(np.argmax(shape))
    place = (shape[axis] - 1) / 2 + 0.2
    for filling in (3.0, np.full(shape, 3.0)):
        medium = Layers(axis, [place], [Material(1, 2), Material(filling, 2)])
        for boundary in ("open", "neumann"):
            found, averages = block(medium, grid, boundary), medium.sample(grid)
            np.testing.assert_allclose(found.nominal, averages, atol=1e-6)
            np.testing.assert_allclose(found.b, 0.5)
            weights = np.ones(shape[axis])
            weights[[0, -1]] = 0.5
            assert abs(np.moveaxis(found.m - averages, axis, -1) @ weights).max() < 1e-6


def test_values_far_from_interfaces_are_untouched():
    grid, rng = Grid((40, 40)), np.random.default_rng(0)
    far = np.maximum(*(abs(x - 12) for x in grid.coordinates())) > 10
    found = block(Sphere((12, 12), 3.3, BONE, background=Material(0.7, 1030)), grid)
    assert (found.m[far] == 0.7).all() and (found.density[far] == 1030).all()
    assert all((b[far] == 1 / 1030).all() for b in found.b)
    rough = 1 + rng.random(grid.shape)
    assert (block(Sphere((12, 12), 3.3, 5, background=rough), grid).m[far] == rough[far]).all()
    assert (block(Sphere((12, 12), 3.3, rough, background=rough), grid).m == rough).all()
    plain = block(media.from_index(rough), grid)
    assert plain.nominal is plain.m and plain.density is None and plain.b is None


def test_layers_around_a_body_are_the_layers_alone():
    grid, layers = Grid((60, 30)), Layers(1, [14.3], [WATER, BONE])
    found = fields(Sphere((30, 13), 4, Material(2, 500), background=layers), grid)
    np.testing.assert_array_equal(found[:, :18], fields(layers, grid)[:, :18])


@pytest.mark.parametrize("ratio", [1e-3, 0.05, 20, 1e3])
def test_b_and_the_density_stay_positive_at_any_contrast(ratio):
    other, labels = Material(1, 1000 * ratio), np.random.default_rng(0).integers(2, size=(20, 20))
    for medium in (
        Voxels(labels, Grid((20, 20), 0.2, -2), [WATER, other]),
        Polygon(NOTCHED, other, background=WATER),
    ):
        found = block(medium, PLANE)
        least = 1e-3 * min(1, 1 / ratio)
        assert min(b.min() for b in found.b) > least / 20
        assert found.density.min() > 1000 * min(1, ratio) / 2


def test_density_arrays_are_interpolated_where_smooth_and_averaged_at_jumps():
    def wave(x):
        return 2 + np.cos(np.pi * x / 4)

    grid = Grid(25)
    (x,) = grid.axes
    for boundary, last in (("neumann", 23.5), ("open", 24)):
        (b,) = block(Material(1, wave(x)), grid, boundary).b
        expected = wave(np.append(x[:-1] + 0.5, last))
        np.testing.assert_allclose(1 / b, expected, atol=2e-4 if last < 24 else 3e-3)
    density = np.where((x > 10) & (x < 13), 1, 8).astype(np.uint8)
    found = block(Material(1, density), grid)
    assert (found.density == density).all()
    np.testing.assert_allclose(1 / found.b[0][:-1], (density[1:] + density[:-1]) / 2)


@pytest.mark.parametrize(("width", "tolerance"), [(1.5, 8e-3), (2, 2e-3), (3.5, 1e-4)])
@pytest.mark.parametrize("center", [20, 20.3, 20.5])
def test_a_narrow_bump_of_density_is_not_taken_for_a_jump(center, width, tolerance):
    def bump(x):
        return np.exp(np.exp(-((x - center) ** 2) / (2 * width**2)))

    (b,) = block(Material(1, Function(bump)), Grid(41)).b
    np.testing.assert_allclose(1 / b, bump(np.arange(41) + 0.5), rtol=tolerance)


@pytest.mark.parametrize("grid", GRIDS)
def test_the_density_at_points_is_the_true_one(grid):
    def smooth(*x):
        return 3 + np.sin(sum(x))

    points = np.random.default_rng(0).uniform(-1.9, 1.9, (3000, grid.ndim))
    layers = Layers(0, [0.4], [Material(1, smooth(*grid.coordinates())), BONE])
    medium = Sphere((0.2,) * grid.ndim, 0.9, WATER, background=layers)
    expected = np.where(points[:, 0] < 0.4, smooth(*points.T), 1850)
    expected[np.linalg.norm(points - 0.2, axis=1) < 0.9] = 1000
    np.testing.assert_allclose(density_at(medium, grid, points), expected, rtol=1e-7)
    assert density_at(WATER, grid, points[:2]).tolist() == [1000, 1000]


@pytest.mark.slow
def test_thousands_of_shapes_nest_add_and_pickle():
    grid, nested = Grid((125, 125), origin=-10), 1
    centers = list(itertools.product(range(0, 105, 3), repeat=2))
    for center in centers:
        nested = Sphere(center, 1.2, 3, background=nested)
    added = sum(Sphere(center, 1.2, 2, background=0) for center in centers) + 1
    found = block(pickle.loads(pickle.dumps(nested)), grid).m
    assert moment(found - 1, grid) == pytest.approx(35**2 * 2 * np.pi * 1.44, rel=1e-6)
    np.testing.assert_allclose(block(pickle.loads(pickle.dumps(added)), grid).m, found, atol=1e-13)


def test_every_model_pickles():
    speeds = np.full(PLANE.shape, 2.0)
    for medium in (
        busy(PLANE, varying=True),
        media.from_speed(speeds, reference_speed=3, q=40, density=speeds),
        media.from_speed(2, reference_speed=3, attenuation=speeds, wavenumber=9),
        media.from_index(speeds, polarization="H") * media.Uniform(2),
    ):
        expected = fields(medium, PLANE)
        np.testing.assert_array_equal(fields(pickle.loads(pickle.dumps(medium)), PLANE), expected)


def test_a_subclass_that_overrides_sample_is_taken_at_its_word():
    class Doubled(Sphere):
        def sample(self, grid, rows=None):
            return 2 * super().sample(grid, rows)

    medium, expected = Doubled((0, 0), 1, 2), 2 * Sphere((0, 0), 1, 2).sample(PLANE)
    assert not has_interfaces(medium)
    assert (block(medium, PLANE).m == expected).all()
    assert (block(Sphere((9, 9), 1, 5, background=medium), PLANE).m == expected).all()


def test_blocks_are_thick_but_a_small_share_of_a_large_grid():
    grid, ball = Grid((400, 400, 400)), Sphere((0, 0, 0), 1, 2)
    assert block_rows(media.Uniform(2), grid) == 1
    assert 12 < block_rows(ball, grid) <= 400 / 12


def with_one(value):
    values = np.ones(PLANE.shape, np.result_type(value, float))
    values[4, 1] = value
    return values


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Material(1, 0), "density must be real, positive and finite, found 0"),
        (lambda: Material(1, np.nan), "density must"),
        (lambda: Material(1, 1 + 1j), "density must be real"),
        (lambda: Material(1, "heavy"), "density must be a number"),
        (lambda: Material(1, with_one(-2)), r"density must.*-2.*\(4, 1\)"),
        (lambda: Material(1, with_one(np.inf)), r"density must.*inf.*\(4, 1\)"),
        (lambda: Material(1, with_one(1j)), r"density must.*\(4, 1\)"),
        (lambda: Material(1, np.ones(3)), "density must have the grid's shape"),
        (lambda: Material(1, Sphere((0, 0), 0.01, -1)), r"density must.*-1.*\(18, 16\)"),
        (lambda: Material(1, Voxels(with_one(0), PLANE)), r"density must.*\(4, 1\)"),
        (lambda: Material(WATER, 2), "states a density"),
        (lambda: Sphere((0, 0), 1, BONE), "filling states a density, but .* background does not"),
        (lambda: Box([(0, 1)] * 2, 2, background=WATER), "background states a density"),
        (lambda: Layers(0, [0], [WATER, 2]), r"materials\[1\] does not"),
        (lambda: WATER + BONE, "only one"),
        (lambda: Sphere((0, 0), 0.01, -1 - 1j), r"Im m >= 0, found \(-1-1j.*\(18, 16\)"),
        (lambda: Box([(0, 0.01)] * 2, 1 - 0.1j), "gain"),
        (lambda: Voxels(with_one(np.nan), PLANE), r"m must be finite.*\(4, 1\)"),
        (lambda: Voxels(with_one(3), PLANE, {1: 2}), r"label 3.*\(4, 1\) has no material"),
        (lambda: Voxels(with_one(1.5), PLANE, [1, 2]), "label 1.5"),
        (lambda: Voxels(with_one(1), PLANE, {"1": 2}), "integers"),
        (lambda: Voxels(with_one(1).T, PLANE), "transposed"),
        (lambda: Voxels(with_one(1) > 0, PLANE), "dtype bool"),
        (lambda: Voxels([1, 2], Grid(2)), "voxel_grid must have the 2 axes"),
        (lambda: Voxels([1, 2], 0.5), "voxel_grid must be"),
        (lambda: Layers(0, [1, 0], [1, 2, 3]), "increasing"),
        (lambda: Layers(0, [0, 1], [1, 2]), "one more"),
        (lambda: Layers(2, [0], [1, 2]), "axis must be below 2"),
        (lambda: Sphere((0, 0, 0), 1, 2), "center"),
        (lambda: media.from_index(1.5, polarization="TM"), "polarization"),
        (lambda: media.from_index(1.5 + 0.1j, polarization="H"), "real"),
        (lambda: media.from_index(Sphere((0, 0), 1, 3.4j), polarization="H"), "metals"),
    ],
)
def test_bad_media_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        block(make(), PLANE)


def test_h_polarisation_is_refused_in_3d():
    with pytest.raises(ValueError, match="1D and 2D"):
        block(media.from_index(Sphere((0, 0, 0), 1, 1.5), polarization="H"), SPACE)


def test_values_that_are_hidden_are_not_refused():
    everything = Polygon([(-9, -9), (30, -9), (-9, 30)], 2, background=0)
    assert (block(media.from_speed(everything, reference_speed=1), PLANE).m == 0.25).all()
