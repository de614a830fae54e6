import tracemalloc

import numpy as np
import pytest
from scipy import integrate

from oftwave import media
from oftwave._problem.grid import Grid, row_blocks
from oftwave._problem.medium import as_medium, checked_sample

PLANE = Grid((23, 19), (0.11, 0.13), (-1.2, -1.1))
SPACE = Grid((23, 19, 21), (0.11, 0.13, 0.12), (-1.2, -1.1, -1.25))
NOTCHED = [(-0.9, -0.8), (0.93, -0.7), (0.1, 0.05), (0.8, 0.95), (-0.9, 0.6)]


def checked(m, grid):
    return checked_sample(as_medium(m, grid), grid, slice(0, grid.shape[0]))


def volume(shape, grid):
    return (shape.sample(grid) - 1).sum() * np.prod(grid.spacing)


@pytest.mark.parametrize("radius", [0.02, 0.3, 0.95])
def test_spheres_keep_their_volume(radius):
    line = Grid(23, 0.11, -1.2)
    assert volume(media.Sphere(0.03, radius, 2), line) == pytest.approx(2 * radius, rel=1e-13)
    disc, ball = media.Sphere((0.03, 0), radius, 2), media.Sphere((0.03, 0, -0.05), radius, 2)
    assert volume(disc, PLANE) == pytest.approx(np.pi * radius**2, rel=1e-12)
    assert volume(ball, SPACE) == pytest.approx(4 / 3 * np.pi * radius**3, rel=1e-6)


def test_cut_cells_of_a_disc_match_quadrature():
    shares = media.Sphere((0, 0), 0.9, 1, background=0).sample(PLANE)
    cut = np.argwhere((shares > 0) & (shares < 1))
    assert 50 < len(cut) < 70
    for i, j in cut:
        x, y = PLANE.axes[0][i], PLANE.axes[1][j]

        def chord(t, y=y):
            half = np.sqrt(np.maximum(0.81 - t * t, 0))
            return np.clip(half, y - 0.065, y + 0.065) - np.clip(-half, y - 0.065, y + 0.065)

        t = np.linspace(x - 0.055, x + 0.055, 20001)
        assert shares[i, j] == pytest.approx(np.mean(chord(t[1:] - 2.75e-6)) / 0.13, abs=1e-6)


def test_cut_cells_of_a_ball_match_quadrature():
    shares = media.Sphere((0, 0, 0), 0.9, 1, background=0).sample(SPACE)
    offsets = (np.arange(400) + 0.5) / 400 - 0.5
    for index in np.argwhere((shares > 0) & (shares < 1))[::17]:
        x, y, z = (axis[i] for axis, i in zip(SPACE.axes, index, strict=True))
        rest = 0.81 - (x + 0.11 * offsets[:, None]) ** 2 - (y + 0.13 * offsets) ** 2
        half = np.sqrt(np.maximum(rest, 0))
        chords = half.clip(z - 0.06, z + 0.06) - (-half).clip(z - 0.06, z + 0.06)
        assert shares[tuple(index)] == pytest.approx(chords.mean() / 0.12, abs=1e-4)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_huge_sphere_is_a_flat_interface(ndim):
    sphere = media.Sphere([1e7 + 2.2] + [0] * (ndim - 1), 1e7, 1, background=0)
    shares = sphere.sample(Grid((5,) * ndim))
    assert abs(shares.T - [0, 0, 0.3, 1, 1]).max() < 1e-5


def test_polygon_cells_match_quadrature_either_way_round():
    triangle = np.array([(-0.9, -0.8), (0.93, -0.8), (-0.2, 0.95)])
    shares = media.Polygon(triangle, 1, background=0).sample(PLANE)
    backwards = media.Polygon(triangle[::-1], 1, background=0).sample(PLANE)
    np.testing.assert_allclose(backwards, shares, atol=1e-14)
    y = PLANE.axes[1]
    for x, row in zip(PLANE.axes[0], shares, strict=True):
        t = np.linspace(x - 0.055, x + 0.055, 4001)
        top = np.interp(t, [-0.9, -0.2, 0.93], [-0.8, 0.95, -0.8])[:, None]
        chords = top.clip(y - 0.065, y + 0.065) - np.clip(-0.8, y - 0.065, y + 0.065)
        np.testing.assert_allclose(row, integrate.trapezoid(chords.T, t) / 0.0143, atol=1e-6)


def test_a_concave_polygon_keeps_its_area_and_extrudes():
    x, y = np.transpose(NOTCHED)
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    polygon = media.Polygon(NOTCHED, 2)
    assert volume(polygon, PLANE) == pytest.approx(area, rel=1e-13)
    assert (polygon.sample(SPACE) == polygon.sample(PLANE)[..., None]).all()


def test_a_box_is_averaged_like_the_same_polygon():
    box = media.Box([(-5, 0.31), (-0.42, 0.5)], 3)
    polygon = media.Polygon([(-5, -0.42), (0.31, -0.42), (0.31, 0.5), (-5, 0.5)], 3)
    np.testing.assert_allclose(box.sample(PLANE), polygon.sample(PLANE), atol=1e-13)
    assert media.Box((1.25, np.inf), 5).sample(Grid(4)).tolist() == [1, 2, 5, 5]


def test_a_shape_that_reaches_a_face_has_no_edge_there():
    grid = Grid((6, 5))
    layer = [[2, 2, 1.5, 1, 1]] * 6
    for shape in (
        media.Box([(0, 5), (0, 2)], 2),
        media.Polygon([(0, 0), (5, 0), (5, 2), (0, 2)], 2),
    ):
        assert shape.sample(grid).tolist() == layer
    assert (media.Sphere((50, 0), 3, 2).sample(grid) == 1).all()


@pytest.mark.parametrize("grid", [PLANE, SPACE])
def test_blocks_do_not_depend_on_the_split(grid):
    center = (0.1,) * grid.ndim
    model = media.Luneburg(center, 1.5, background=media.Function(lambda x, *_: 2 + x / 3))
    model = media.Polygon(NOTCHED, 1.5 + 0.1j, background=model)
    model = media.Sphere(center, 0.5, np.full(grid.shape, 3), background=model)
    model = 2 * media.Box([(0.4, 9)] * grid.ndim, 4, background=model) + 0.1
    whole = model.sample(grid)
    for step in (1, 4):
        parts = [model.sample(grid, slice(row, row + step)) for row in range(0, 23, step)]
        assert {part.dtype for part in parts} == {whole.dtype}
        np.testing.assert_array_equal(np.concatenate(parts), whole)


def test_luneburg_profile_and_arithmetic():
    x, y = PLANE.coordinates()
    lens = np.maximum(2 - ((x - 0.2) ** 2 + y**2) / 0.64, 1)
    model = media.Luneburg((0.2, 0), 0.8)
    np.testing.assert_allclose(model.sample(PLANE), lens)
    ramp = np.broadcast_to(x, PLANE.shape)
    mixed = 5 - np.float64(2) * model * model + (ramp + media.Uniform(1j)) - model
    np.testing.assert_allclose(mixed.sample(PLANE), 5 - 2 * lens**2 + x + 1j - lens, atol=1e-14)


@pytest.mark.slow
def test_thousands_of_shapes_nest_and_add():
    grid, nested = Grid(3002, origin=-1), 1
    for node in range(1500):
        nested = media.Sphere(2 * node, 0.5, 3, background=nested)
    added = sum(media.Sphere(2 * node, 0.5, 2, background=0) for node in range(1500)) + 1
    assert volume(nested, grid) == volume(added, grid) == 3000


def test_a_block_of_a_huge_grid_takes_little_memory():
    grid = Grid((10_000, 250, 250))
    model = media.Sphere((5000, 125, 125), 100, 2, background=media.Luneburg((0, 0, 0), 9000))
    tracemalloc.start()
    block = checked_sample(model, grid, next(row_blocks(grid, 5000)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * block.nbytes < 4e6


def test_speeds_do_not_overflow_and_lose_as_stated():
    grid = Grid(3)
    speed, q = np.array([1500, 3000, 6000], ">u2"), np.array([20, 200, 255], np.uint8)
    assert media.from_speed(speed, reference_speed=1500).sample(grid).tolist() == [1, 0.25, 0.0625]
    k = np.sqrt(media.from_speed(speed, reference_speed=1500, q=q).sample(grid))
    np.testing.assert_allclose(k.real, [1, 0.5, 0.25])
    np.testing.assert_allclose(k.imag * 2 * np.pi / k.real, np.pi / np.array([20, 200, 255]))
    model = media.from_speed(speed, reference_speed=1500, attenuation=0.02, wavenumber=4)
    np.testing.assert_allclose(4 * np.sqrt(model.sample(grid)), np.array([4, 2, 1]) + 0.02j)
    assert media.from_speed(2, reference_speed=1, q=[np.inf] * 3).sample(grid)[0] == 0.25
    assert media.from_index(np.full(3, 20, np.uint8)).sample(grid).tolist() == [400] * 3
    assert media.from_index(2 + 1j).sample(grid).tolist() == [3 + 4j] * 3


def test_all_kinds_of_array_give_the_same_values(tmp_path):
    h5py = pytest.importorskip("h5py")
    grid, clean = Grid((4, 3)), np.arange(1.0, 13).reshape(4, 3)
    clean.flags.writeable = False
    np.save(tmp_path / "m.npy", clean.astype(">f4"))
    with h5py.File(tmp_path / "m.h5", "w") as file:
        forms = [clean.astype(kind) for kind in ("i1", ">u2", "f2", ">f8", ">c8", "g")]
        forms += [clean, clean.tolist(), np.asfortranarray(clean), clean.repeat(2, 1)[:, ::2]]
        forms += [np.ma.array(clean), np.load(tmp_path / "m.npy", mmap_mode="r")]
        for form in [*forms, file.create_dataset("m", data=clean.astype(">i4"))]:
            block = checked_sample(as_medium(form, grid), grid, slice(1, 3))
            assert type(block) is np.ndarray and block.dtype.isnative and block.dtype.char in "fdFD"
            np.testing.assert_array_equal(block, clean[1:3])


def test_a_lazy_array_is_never_read_whole():
    class Lazy:
        shape, dtype = (10**9, 4), np.dtype("f4")

        def __getitem__(self, rows):
            assert rows.stop - rows.start <= 2
            return np.full((rows.stop - rows.start, 4), 2, "f4")

    grid = Grid(Lazy.shape)
    assert as_medium(Lazy(), grid).sample(grid, slice(7, 9)).tolist() == [[2] * 4] * 2
    assert media.from_index(Lazy()).sample(grid, slice(7, 8)).tolist() == [[4] * 4]


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, "finite"), (np.inf, "finite"), (-1 - 1j, "gain"), (1 - 1e-9j, "gain")],
)
def test_bad_values_are_located(value, message):
    grid, m = Grid((6, 3)), np.ones((6, 3), np.result_type(value, float))
    m[4, 1] = value
    with pytest.raises(ValueError, match=message) as caught:
        checked_sample(as_medium(m, grid), grid, slice(3, 6))
    assert f"{m[4, 1]} at index (4, 1)" in str(caught.value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: np.ones((2, 3)), "transposed"),
        (lambda: np.ones(2), "shape"),
        (lambda: [[1, 2], [1]], "rectangular"),
        (lambda: np.ma.masked_equal([[1, 1], [1, 1], [1, 7]], 7), "masked"),
        (lambda: np.ones((3, 2), bool), "dtype bool"),
        (lambda: np.full((3, 2), "1"), "numbers"),
        (lambda: "1.5", "a number, an array or a model"),
        (lambda: None, "a number, an array or a model"),
        (lambda: lambda x, y: x, "media.Function"),
        (lambda: media.Function(lambda x, y: np.ones(2)), "function must return"),
        (lambda: media.Function(lambda x, y: None), "function's result"),
        (lambda: media.from_speed(-1, reference_speed=1), "speed"),
        (lambda: media.from_speed([[1, 1], [1, -2], [1, 1]], reference_speed=1), r"-2.*\(1, 1\)"),
        (lambda: media.from_speed(np.full((3, 2), 1 + 1j), reference_speed=1), "real"),
        (lambda: media.from_speed(1, reference_speed=0), "reference_speed"),
        (lambda: media.from_speed(1, reference_speed=1, q=0), "q must"),
        (lambda: media.from_speed(1, reference_speed=1, attenuation=1), "wavenumber"),
        (lambda: media.from_speed(1, reference_speed=1, q=9, attenuation=1), "not both"),
        (lambda: media.from_index(-1.5), "index"),
        (lambda: media.from_index(0), "index"),
        (lambda: media.from_index(-0.2 + 3j), "index"),
        (lambda: media.from_index(0.2 - 3j), "gain"),
        (lambda: media.Sphere((0, 0, 0), 1, 2), "center"),
        (lambda: media.Sphere((0, 0), -1, 2), "radius"),
        (lambda: media.Sphere((0, 0), 1, 2, background=np.ones(3)), "background"),
        (lambda: media.Box([(0, 1)], 2), "2D grid"),
        (lambda: media.Box([(0, 1), (1, np.nan)], 2), "low < high"),
        (lambda: media.Polygon([(0, 0), (1, 1)], 2), "vertices"),
    ],
)
def test_bad_media_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        checked(make(), Grid((3, 2)))
