"""A wave's background comes from the open faces, and a wrong one is told by its effect."""

import numpy as np
import pytest
from reference import bump, distance

import oftwave as ow

pytestmark = pytest.mark.filterwarnings("error::oftwave.AccuracyWarning")

K = 2 * np.pi
GRID = ow.Grid.from_bounds([(-2, 2), (-1.5, 1.5)], (61, 47))
GLASS = 1.46**2


def solve(m, **wave):
    return ow.solve(GRID, m, ow.PlaneWave((0, 1), **wave), wavenumber=K)


@pytest.mark.parametrize("outside", [GLASS, 0.4, 1.3 + 0.02j])
def test_a_background_that_is_not_given_is_that_of_the_faces(outside):
    found = solve(ow.media.Sphere((0, 0), 0.5, 1.4 * outside, background=outside))
    expected = np.exp(1j * K * np.sqrt(outside) * GRID.coordinates()[1]) * np.ones((61, 1))
    assert distance(found.incident, expected) < 1e-5
    if not np.iscomplex(outside):
        exact = ow.exact.PenetrableBall((0, 1), wavenumber=K * outside**0.5, m=1.4, radius=0.5)
        assert distance(found.field, exact.scattered(GRID)) < 5e-3


def test_beams_and_sums_take_it_too():
    solver = ow.Solver(GRID, GLASS + 0.5 * bump(GRID, 0, 0.3), wavenumber=K, rtol=1e-5)
    beam, given = (ow.GaussianBeam((0, 0), (1, 0), 1, **b) for b in ({}, {"background": GLASS}))
    wave = ow.PlaneWave((0, 1), background=GLASS)
    assert distance(solver.solve(beam + wave).field, solver.solve(given + wave).field) < 1e-4
    with pytest.raises(ValueError, match="share a background"):
        solver.solve(beam + ow.PlaneWave((0, 1), background=1))


@pytest.mark.parametrize(
    ("outside", "given"), [(GLASS, 2.13), (GLASS, 1), (1.5 + 1e-3j, 1.5), (1 + 3e-5, 1)]
)
def test_a_wrong_one_warns_with_about_its_effect(outside, given):
    m = outside + 0.3 * bump(GRID, 0, 0.1)
    with pytest.warns(ow.AccuracyWarning, match="background") as caught:
        wrong = solve(m, background=given)
    told = float(str(caught[0].message).split("err by ")[1].split("%")[0]) / 100
    error = min(distance(wrong.field, solve(m).field), 1)
    assert error / 4 < told < 4 * error


def test_a_harmless_mismatch_is_let_pass():
    m = GLASS + 0.8 * bump(GRID, 0, 0.5)  # its tails reach the faces
    assert distance(solve(m, background=GLASS + 1e-5).field, solve(m).field) < 3e-3
    assert solve(np.float32(m), background=GLASS).converged


def test_what_crosses_a_face_warns_only_if_the_wave_meets_it():
    slab = ow.media.Box([(1.7, np.inf), (-np.inf, np.inf)], 2.0, background=1 + bump(GRID, 0, 0.3))
    with pytest.warns(ow.AccuracyWarning, match="background"):
        solve(slab)
    beam = ow.GaussianBeam((-0.3, 0), (0, 1), 0.7)
    assert ow.solve(GRID, slab, beam, wavenumber=1.5 * K).converged


def test_the_faces_density_counts():
    water, oil = (ow.media.Material(1, density=rho) for rho in (1000, 900))
    medium = ow.media.Sphere((0, 0), 0.5, ow.media.Material(0.8, density=1100), background=water)
    assert np.array_equal(solve(medium, background=water).field, solve(medium).field)
    with pytest.warns(ow.AccuracyWarning, match="background"):
        solve(medium, background=oil)
