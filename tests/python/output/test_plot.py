import numpy as np
import pytest
from matplotlib import pyplot

import oftwave as ow
from oftwave._output.reader import ResultFile


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    pyplot.close("all")


def shot(grid, position, **options):
    medium = ow.media.Sphere([1.5] * grid.ndim, 0.5, 1.5)
    return ow.solve(grid, medium, ow.PointSource(position), wavenumber=5.0, **options)


@pytest.mark.parametrize("depth_axis", [None, 0, 1])
def test_a_source_is_drawn_where_it_is(depth_axis):
    solution = shot(ow.Grid((50, 30), (0.1, 0.125), (-1, 0)), (0.5, 2.5))
    ax = solution.plot(depth_axis=depth_axis, length_unit="m").axes[0]
    (image,) = ax.images
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = np.unravel_index(values.argmax(), values.shape)
    across = left + (column + 0.5) * (right - left) / values.shape[1]
    up = bottom + (row + 0.5) * (top - bottom) / values.shape[0]
    assert (across, up) == pytest.approx((2.5, 0.5) if depth_axis == 0 else (0.5, 2.5))
    assert ax.yaxis_inverted() == (depth_axis is not None)
    assert ax.get_ylabel() == ("y (m)" if depth_axis is None else "depth (m)")
    low, high = image.get_clim()
    assert low == -high and high < values.max() / 2
    (outline,) = ax.collections[0].get_paths()
    np.testing.assert_allclose(np.linalg.norm(outline.vertices - 1.5, axis=1), 0.5, atol=0.03)


def test_slices_meet_at_the_source_or_where_asked():
    solution = shot(ow.Grid((20, 21, 22), 0.2), (1.0, 2.0, 3.0))
    titles = [ax.get_title().strip() for ax in solution.plot().axes[:3]]
    assert titles == ["z = 3", "y = 2", "x = 1"]
    axes = solution.plot(through=(0.4, 0.6, 0.8), part="abs").axes[:3]
    planes = solution.field[:, :, 4], solution.field[:, 3], solution.field[2]
    for ax, plane in zip(axes, planes, strict=True):
        np.testing.assert_allclose(ax.images[0].get_array(), abs(plane).T, 1e-6)
    with pytest.raises(ValueError, match="through must lie within"):
        solution.plot(through=(9, 0, 0))


def test_curves():
    line = shot(ow.Grid(60, 0.1), 3.0)
    np.testing.assert_array_equal(line.plot().axes[0].lines[0].get_ydata(), line.field.real)
    grid, boundary = ow.Grid((40, 30), 0.1), ["open", ("neumann", "open")]
    solution = ow.solve(grid, 1, ow.PointSource((2, 1)), wavenumber=5.0, boundary=boundary)
    degrees, power = ow.plot.far_field(solution).axes[0].lines[0].get_data()
    above = degrees >= 0
    exact = 4 * np.cos(5 * np.sin(np.radians(degrees))) ** 2 / (8 * np.pi * 5)
    np.testing.assert_allclose(power[above], exact[above], atol=1e-4)
    assert np.isnan(power[~above]).all()
    curve = ow.plot.convergence(solution).axes[0].lines[0]
    np.testing.assert_array_equal(curve.get_xydata(), solution.history)


def test_a_field_that_missed_its_tolerance_says_so():
    solution = shot(ow.Grid((40, 40), 0.1), (1, 1), maxiter=4, on_failure="return")
    assert "NOT CONVERGED" in solution.plot().texts[0].get_text()


AXIS = ["open", ("axis", "open")]


def vertices(collection):
    return np.concatenate([path.vertices for path in collection.get_paths()])


@pytest.mark.filterwarnings("ignore:the grid, with")
def test_a_saved_bowl_is_drawn_with_a_thin_skull_on_both_sides_of_the_axis(tmp_path):
    water, bone = ow.media.Material(1, density=1000), ow.media.Material(0.287, density=1850)
    skull = ow.media.Sphere((22, 0), 15, bone, background=water)
    head = ow.media.Sphere((22, 0), 13, ow.media.Material(0.92, density=1040), background=skull)
    grid, bowl = ow.Grid((50, 25), 0.7, (-2.1, 0)), ow.Bowl((0, 0), (18, 0), 18)
    solution = ow.solve(grid, head, bowl, wavenumber=2.0, boundary=AXIS)
    solution.save(tmp_path / "a.h5")
    saved = ResultFile(tmp_path / "a.h5").solution(0, lazy=True)
    ax = ow.plot.field(saved, part="abs").axes[0]
    (image,), (outline, transducer) = ax.images, map(vertices, ax.collections)
    np.testing.assert_array_equal(image.get_array()[24::-1], abs(solution.field).T)
    assert image.get_clim() == (0, abs(solution.field).max())
    assert image.get_extent()[2:] == pytest.approx([-17.15, 17.15]) and ax.get_ylabel() == "r"
    np.testing.assert_allclose(abs(np.linalg.norm(outline - (22, 0), axis=1) - 14), 1, atol=0.3)
    np.testing.assert_allclose(np.linalg.norm(transducer - (18, 0), axis=1), 18, 1e-4)
    assert np.ptp(transducer[:, 1]) == pytest.approx(18, 0.02)


@pytest.mark.slow
def test_slices_meet_at_a_bowls_focus_or_a_lens():
    grid, bowl = (
        ow.Grid((24, 19, 19), 0.3, (-0.6, -2.7, -2.7)),
        ow.Bowl((0, 0, 0), (3, 0.5, 0), 4.8),
    )
    lens = ow.media.Luneburg((1.8, 0.6, -0.3), 1.5)
    for medium, source, through in [(1, bowl, None), (lens, ow.PlaneWave((1, 0, 0)), "focus")]:
        solution = ow.solve(grid, medium, source, wavenumber=4.5)
        axes = solution.plot(part="abs", through=through).axes[2::-1]
        found = [float(ax.get_title().split()[2]) for ax in axes]
        np.testing.assert_allclose(found, solution.focus().position, atol=0.16)


def test_intensity_and_decibels():
    solution = ow.solve(ow.Grid((20, 16), 0.2), 1 + 0.2j, ow.PlaneWave((3, -4)), wavenumber=5.0)
    x, y = solution.grid.coordinates()
    levels = -20 / np.log(10) * 5 * np.sqrt(1 + 0.2j).imag * (0.6 * x - 0.8 * y)
    for part in ("abs", "intensity"):
        (image,) = solution.plot(part=part, decibels=30, limit=1).axes[0].images
        np.testing.assert_allclose(image.get_array().T, levels, atol=1e-4)
        assert image.get_clim() == (-30, 0)
    ax = ow.plot.intensity(solution, decibels=30, limit=np.sqrt(1 + 0.2j).real).axes[0]
    np.testing.assert_allclose(ax.images[0].get_array().T, levels, atol=0.01)
    np.testing.assert_allclose([ax.collections[0].U - 0.6, ax.collections[0].V + 0.8], 0, atol=1e-3)
    for options, message in [
        ({"decibels": 30}, "needs the part 'abs'"),
        ({"mirror": True}, "needs an axisymmetric grid"),
        ({"through": "peak"}, "a point or 'focus'"),
    ]:
        with pytest.raises(ValueError, match=message):
            solution.plot(**options)


def test_transmission_loss_by_range_and_depth():
    grid, source = ow.Grid((12, 30), 0.01), ow.PointSource((0.03, 0))
    solution = ow.solve(grid, 1, source, wavenumber=100.0, boundary=AXIS)
    ax = ow.plot.transmission_loss(solution, depth_axis=0, length_unit="km", limits=(30, 60)).axes[
        0
    ]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("range (km)", "depth (km)")
    assert ax.yaxis_inverted() and ax.images[0].get_clim() == (30, 60)
    assert ax.images[0].get_array()[3, 20] == pytest.approx(20 * np.log10(200), abs=0.05)
