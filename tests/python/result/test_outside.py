"""The field at points outside the grid."""

import warnings

import numpy as np
import pytest

import oftwave as ow
from oftwave import exact
from oftwave.media import Layers, Material, Sphere

K = 2 * np.pi


def distance(field, reference):
    return np.linalg.norm(field - reference) / np.linalg.norm(reference)


def around(ndim, radii=(1.2, 3, 50)):
    """In units of the half width of a cube, inside it and outside."""
    directions = np.random.default_rng(ndim).standard_normal((8, ndim))
    return np.multiply.outer([0.5, *radii], directions / abs(directions).max(1, keepdims=True))


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("m", [1.2, 1 + 0.004j])
def test_a_point_source(ndim, m):
    grid, position = ow.Grid.from_bounds([(-2, 2)] * ndim, 21), (0.07, -0.11, 0.02)[:ndim]
    found = ow.solve(grid, m, ow.PointSource(position), wavenumber=K).at(2 * around(ndim))
    wanted = exact.green_function(2 * around(ndim), position, wavenumber=K, m=m)
    assert abs(found / wanted - 1)[1:].max() < 2e-3
    assert distance(found[0], wanted[0]) < 1e-2


@pytest.mark.parametrize("is_round", [False, True])
def test_a_ball_with_density(is_round):
    grid = ow.Grid((49, 25 if is_round else 49), 1 / 12, (-2, 0 if is_round else -2))
    ball = Sphere((0, 0), 1, Material(0.6, density=1.3), background=Material(1, density=1))
    boundary = ["open", ("axis" if is_round else "open", "open")]
    solution = ow.solve(grid, ball, ow.PlaneWave((1, 0)), wavenumber=K, boundary=boundary)
    points = np.append(2 * around(2)[1:].reshape(-1, 2), [(2.5, 0)], axis=0)
    points[:, 1] = abs(points[:, 1])
    series = exact.PenetrableBall(np.eye(2 + is_round)[0], m=0.6, wavenumber=K, density=1.3)
    in_space = np.pad(points, ((0, 0), (0, int(is_round))))
    assert distance(solution.at(points), series.scattered(in_space)) < 5e-3
    assert distance(solution.at(points, total=True), series.total(in_space)) < 5e-3


def test_a_point_on_the_axis():
    grid, boundary = ow.Grid((25, 13), 0.25, (-3, 0)), ["open", ("axis", "open")]
    solution = ow.solve(grid, 1, ow.PointSource((0.1, 0)), wavenumber=K, boundary=boundary)
    points = np.array([(4, 0, 0), (0, 3.1, 0), (-20, 9, 0)])
    wanted = exact.green_function(points, (0.1, 0, 0), wavenumber=K)
    assert abs(solution.at(points[:, :2]) / wanted - 1).max() < 3e-3
    with pytest.raises(ValueError, match="must lie inside"):
        solution.at([(4, -1)])


def test_walls_have_images():
    grid, boundary = ow.Grid((25, 25), 0.2), [("neumann", "open"), ("dirichlet", "open")]
    solution = ow.solve(grid, 1, ow.PointSource((0.3, 1.1)), wavenumber=K, boundary=boundary)
    points = np.array([(0, 6), (7, 0.2), (30, 20)])
    wanted = sum(
        b * exact.green_function(points, (0.3 * a, 1.1 * b), wavenumber=K)
        for a in (1, -1)
        for b in (1, -1)
    )
    assert distance(solution.at(points), wanted) < 2e-3
    with pytest.raises(ValueError, match="must lie inside"):
        solution.at([(7, -0.2)])


@pytest.mark.parametrize(
    ("boundary", "bloch"),
    [
        (["open", "periodic"], (0, 7.1)),
        ([("dirichlet", "neumann"), "open"], None),
        (["neumann", "open"], None),
        (["periodic", "open", "dirichlet"], (1.0, 0, 0)),
    ],
)
def test_guides_agree_with_a_longer_grid(boundary, bloch):
    ndim, axis = len(boundary), boundary.index("open")
    points = np.random.default_rng(0).uniform(0, 1.1, (12, ndim))
    points[:, axis] = np.linspace(-2.9, 2.9, 12)
    fields = []
    for half in (8, 21):
        shape, origin = np.full(ndim, 9), np.zeros(ndim)
        shape[axis], origin[axis] = 2 * half + 1, -half / 7
        source = ow.PointSource(np.where(origin, 0.03, 0.4))
        options = {"wavenumber": K, "boundary": boundary, "bloch": bloch}
        fields.append(ow.solve(ow.Grid(shape, 1 / 7, origin), 1.1, source, **options).at(points))
    assert distance(*fields) < 1e-2


@pytest.mark.parametrize(
    ("m", "source", "boundary"),
    [
        (Layers(0, [2.0], [1, 1.5]), ow.PlaneWave((1, 0)), "open"),
        (Layers(0, [2.0], [1, 1.5]), ow.PointSource((1, 1)), "open"),
        (1, ow.PointSource((1, 1)), ["open", ("axis", "neumann")]),
    ],
)
def test_elsewhere_the_field_is_not_known(m, source, boundary):
    solution = ow.solve(ow.Grid((33, 17), 0.125), m, source, wavenumber=K, boundary=boundary)
    with pytest.raises(ValueError, match=r"points must lie inside .* found \(9.0, 1.0\)"):
        solution.at([(1, 1), (9, 1)])


def test_a_point_next_to_a_source_on_the_face_is_rough():
    solution = ow.solve(ow.Grid((30, 30), 0.3), 1, ow.PointSource((0, 4.1)), wavenumber=K)
    with pytest.warns(ow.AccuracyWarning, match="within 3 cells of a source"):
        solution.at([(-0.2, 4)])
    wanted = exact.green_function([(-1, 4)], (0, 4.1), wavenumber=K)
    assert distance(solution.at([(-1, 4)]), wanted) < 1e-2


def test_a_strong_scatterer_does_not_excuse_uneven_faces():
    grid = ow.Grid((24, 24), 0.02, -0.23)
    m = 1 + np.linspace(0, 0.05, 24) + np.zeros(grid.shape)
    m[10:14, 10:14] = -100
    with warnings.catch_warnings(action="ignore"):
        found = ow.solve(grid, m, ow.PointSource((0.15, 0)), wavenumber=2 * np.pi)
    with pytest.raises(ValueError, match="uniform on the open faces"):
        found.at([(30, 0)])
