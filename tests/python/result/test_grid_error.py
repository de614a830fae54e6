"""`grid_error` and its warning, against true errors."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from random_problems import bodies
from reference import bump, distance

import oftwave as ow

K = 2 * np.pi
pytestmark = pytest.mark.filterwarnings("error::oftwave.AccuracyWarning")


def disc(kind, points, radius, m, density=1.0):
    spacing = 1 / (points * max(m, 1) ** 0.5)
    nodes = round(2.8 * radius / spacing)
    grid = ow.Grid((nodes, nodes), spacing, -spacing * (nodes / 2 - 0.3))
    return bodies.Body(kind, grid, radius, m, density, (1, 0.3))


@pytest.mark.parametrize(
    ("coarse", "fine", "body"),
    [
        (3.2, 6, ("shape", 2, 2.25)),
        (5, 30, ("mask", 0.8, 2.25)),
        (5, 24, ("density", 0.7, 1, 8)),
        (6, 40, ("density mask", 0.5, 0.5, 1.5)),
        (10, 40, ("averaged", 1, 1.5)),
    ],
)
def test_a_coarse_grid_warns_and_a_fine_one_does_not(coarse, fine, body):
    error, estimate, warned = disc(body[0], coarse, *body[1:]).judge()
    assert warned and error > 0.05 and error / 3 < estimate < 3 * error
    error, estimate, warned = disc(body[0], fine, *body[1:]).judge()
    assert not warned and error < 0.02 and error / 3 < estimate < 4 * error


@pytest.mark.slow
def test_random_bodies():
    error, estimate, warned = np.array([bodies.draw(1200 + 46 * n).judge() for n in range(13)]).T
    assert (error > 0.05).sum() > 1 and warned[error > 0.07].all()
    assert (error < 0.01).sum() > 1 and not warned[error < 0.01].any()
    assert (estimate > error / 5).all()


def _judged(medium, source, boundary, lengths, origin, nodes):
    """The error against a grid of 24 nodes a wavelength, the estimate, and whether it warned."""
    found = []
    for n in (24, nodes):
        shape = [
            round(length * n) + (end != "periodic")
            for length, end in zip(lengths, boundary, strict=True)
        ]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            grid = ow.Grid(shape, 1 / n, origin)
            found.append(ow.solve(grid, medium, source, wavenumber=K, boundary=boundary))
    fine, step = found[0].field, 24 // nodes
    return distance(found[1].field, fine[::step, ::step]), found[1].grid_error, bool(caught)


GLASS = ow.media.Layers(0, [0], [1, 2.25])
ON_GLASS = ow.PlaneWave((3, 1), background=GLASS)
AXIS = ["open", ("axis", "open")]


@pytest.mark.parametrize(
    ("problem", "coarse", "fine"),
    [
        (
            (ow.media.Box([(-0.47, 0), (0, 0.7)], 4, background=GLASS), ON_GLASS),
            (["open", "periodic"], (2, 1.5), (-1, 0), 6),
            12,
        ),
        (
            (ow.media.Sphere((-0.3, 0), 0.3, 1.02, background=GLASS), ON_GLASS),
            (["open", "open"], (2.5, 2), (-1.5, -1), 6),
            12,
        ),
        (
            (ow.media.Sphere((0, 0), 0.6, -2 + 0.2j), ow.PlaneWave((3, 1))),
            (["open", "open"], (2, 2), -1, 4),
            8,
        ),
        (
            (ow.media.Sphere((0, 0), 1.2, 2), ow.PlaneWave((1, 0))),
            (AXIS, (3, 1.5), (-1.5, 0), 4),
            8,
        ),
    ],
    ids=["grating", "speck on a substrate", "metal", "ball"],
)
def test_other_faces_and_media(problem, coarse, fine):
    error, estimate, warned = _judged(*problem, *coarse)
    assert warned and error > 0.05 and error / 3 < estimate < 4 * error
    error, estimate, warned = _judged(*problem, *coarse[:-1], fine)
    assert not warned and error / 3 < estimate < 0.02


def test_spreading_and_grazing_waves_in_an_ocean_raise_no_alarm():
    water, sand = ow.media.Material(1, density=1), ow.media.Material(0.78 + 0.014j, density=1.5)
    ocean, source = ow.media.Layers(0, [200], [water, sand]), ow.PointSource((100, 0))
    boundary = [("dirichlet", "open"), ("axis", "open")]
    grid = ow.Grid((33, 161), 12.5)
    assert ow.solve(grid, ocean, source, wavenumber=K / 60, boundary=boundary).grid_error < 0.05


def test_a_medium_that_vanishes_on_a_wall():
    grid = ow.Grid.from_bounds([(0, 1)] * 2, 21)
    source = ow.FunctionSource(lambda x, y: np.sin(np.pi * x) * np.sin(np.pi * y))
    assert ow.solve(grid, 0, source, wavenumber=6, boundary="dirichlet").grid_error < 0.01


def test_accuracy_takes_the_warnings_place():
    body = disc("shape", 3.2, 1, 2.25)
    problem = body.grid, ow.media.Sphere((0, 0), 1, 2.25), ow.PlaneWave(body.direction)
    with pytest.warns(ow.AccuracyWarning, match="set accuracy"):
        ow.solve(*problem, wavenumber=K)
    assert body.error(ow.solve(*problem, wavenumber=K, accuracy=3e-2).field) < 3e-2


def on_line(points, m, g, boundary):
    grid = ow.Grid.from_bounds((0, 4), 4 * points + 1)
    with warnings.catch_warnings(action="ignore"):
        return ow.solve(grid, m(grid), g(grid), wavenumber=K, boundary=boundary, rtol=1e-6)


def at_wall(grid):
    return bump(grid, 0.3, 0.42)


@pytest.mark.parametrize(
    ("m", "g", "face"),
    [
        (lambda _: 1, at_wall, "neumann"),
        (lambda _: 1, at_wall, "dirichlet"),
        (lambda _: 1, at_wall, "robin"),
        (lambda _: 1, lambda _: ow.FunctionSource(lambda x: np.exp(-4 * x * x)), "robin"),
        (lambda grid: 1 + at_wall(grid), lambda grid: bump(grid, 2, 0.3), "neumann"),
        (lambda grid: 1 + at_wall(grid), lambda _: ow.PlaneWave([-1]), "neumann"),
    ],
)
def test_kinks_at_faces_are_counted(m, g, face):
    coarse, fine = (on_line(points, m, g, (face, "open")) for points in (8, 128))
    error = distance(coarse.field, fine.field[::16])
    assert error > 1e-3 and error / 2 < coarse.grid_error < 3 * error


def test_what_a_wall_continues_smoothly_is_not_counted():
    for g in (
        lambda grid: bump(grid, 0, 0.3),
        lambda _: ow.FunctionSource(lambda x: np.exp(-4 * x)),
    ):
        assert on_line(8, lambda _: 1, g, ("neumann", "open")).grid_error < 2e-3
    grid = ow.Grid(41, 0.125)
    for node in (0, 1):  # a sheet, which must not warn
        ow.solve(grid, 1, np.eye(41)[node], wavenumber=K, boundary=("neumann", "open"))


def test_a_resonance_magnifies_the_stencils_error():
    grid, options = ow.Grid.from_bounds((0, 2), 101), {"method": ow.Accelerated(radius=1)}
    x, k = grid.axes[0], K * 1.002
    with pytest.warns(ow.AccuracyWarning, match="set accuracy"):
        found = ow.solve(grid, 1, np.cos(K * x), wavenumber=k, boundary="neumann", **options)
    error = distance(found.field, np.cos(K * x) / (1 - (K / k) ** 2))
    assert error > 0.2 and error / 3 < found.grid_error < 3 * error


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_sources_scale_changes_nothing(scale):
    grid = ow.Grid((41, 31), 0.1)
    m, g = 1 + 0.2 * (bump(grid, 1.5, 0.8) > 0.5), bump(grid, 1, 0.2)
    plain, scaled = (ow.solve(grid, m, x * g, wavenumber=K).grid_error for x in (1, scale))
    assert scaled == pytest.approx(plain, rel=1e-2)


def test_a_slab_that_scatters_nothing_is_no_resonance():
    error, estimate, warned = bodies.Body(
        "shape", ow.Grid(81, 0.1, -4.02), 2, 2.25, 1, (1,)
    ).judge()
    assert not warned and estimate < 5 * error


@pytest.mark.parametrize(
    ("order", "index", "points", "nodes", "rtol"),
    [
        (8, 2.5, 12, 70, 1e-5),  # the edge shifts it
        (8, 2.5, 24, 340, 1e-3),  # the stencil does, though the disc fills little of the box
    ],
)
def test_a_whispering_gallery_mode_that_is_detuned_warns(order, index, points, nodes, rtol):
    radius, width = bodies.whispering_gallery(order, index)
    spacing = 1 / (points * index)
    grid = ow.Grid((nodes, nodes), spacing, -spacing * (nodes - 1) / 2)
    tuned = bodies.Body("shape", grid, radius, index**2, 1, (1, 0.3), rtol)
    error, estimate, warned = tuned.judge()
    assert error > 0.05 and warned and error / 3 < estimate < 5 * error
    error, _, warned = replace(tuned, radius=radius * (1 + 200 * width)).judge()
    assert error < 0.02 and not warned
