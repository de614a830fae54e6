"""What test_mpi.py runs under mpiexec: python mpi_jobs.py JOB [ARGUMENT]."""

import os
import signal
import sys
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI
from reference import bump, distance

import oftwave as ow

COMM = MPI.COMM_WORLD
TWO_PASS = ow.TwoPass(ow.ExponentialSchedule(0.05, 0.5, 20, steps=15))
PLANE = ow.Grid((83, 70), (0.15, 0.14))
LENS = ow.media.Luneburg((6, 5), 3)


def whole(solution):
    return np.concatenate(COMM.allgather(solution.field))


def agreement():
    _walls_and_edges()
    _far_field()
    _slow_modes()
    _density()
    _idle_planes()
    _lent_planes()
    _calculus_on_mixed_processors()


def _walls_and_edges():
    cases = [
        (PLANE, "open", 0),
        (PLANE, [("dirichlet", "neumann"), ("neumann", "open")], 0.1j),
        (ow.Grid((53, 13, 19), 0.15), [("robin", "open"), ("dirichlet", "open"), "open"], 0),
        (ow.Grid((11, 30), 0.15), "open", 0),  # the outer ranks hold little but the PML
    ]
    for grid, boundary, loss in cases:
        m = 1 + loss + 0.3 * bump(grid, 1, 1)
        middle = [np.mean(bounds) + 0.02 for bounds in grid.bounds]
        for method in (TWO_PASS, ow.Accelerated(radius=4, layer=8)):
            options = {"wavenumber": 4.0, "boundary": boundary, "method": method}
            solver = ow.Solver(grid, m, comm=COMM, threads=1 + COMM.rank % 2, **options)
            firsts = COMM.allgather(solver.solve(0).rows.start)
            edges = [
                [(first - 0.5) * 0.15, *middle[1:]]
                for first in firsts
                if 3 < first < grid.shape[0] - 3
            ]
            points = [middle, *edges]
            source = sum(ow.PointSource(point) for point in points)
            found, expected = solver.solve(source), ow.solve(grid, m, source, **options)
            tolerance = 1e-12 if method is TWO_PASS else 3e-3
            assert distance(whole(found), expected.field) < tolerance
            assert distance(found.at(points), expected.at(points)) < tolerance
            assert found.steps <= 1.1 * expected.steps
            assert found.grid_error == pytest.approx(expected.grid_error, rel=1e-2)
            assert np.allclose(np.concatenate(COMM.allgather(found.medium)), m)
            if method is TWO_PASS:
                assert found.residual == pytest.approx(expected.residual)


def _slow_modes():
    """The ranks split a layered duct across, and an empty one at its cut-off along its length."""
    grid = ow.Grid.from_bounds([(0, 6.0002), (0, 2)], (61, 17))
    m, g = 1 + 1e-3 * bump(grid, (2, 1), 0.5)[:, :1], bump(grid, (2.3, 1), 0.25)
    options = {"wavenumber": 2 * np.pi, "boundary": ["dirichlet", "open"]}
    found, expected = (ow.solve(grid, m + 0 * g, g, comm=c, **options) for c in (COMM, None))
    assert found.settings["layer"] == expected.settings["layer"]
    assert distance(whole(found), expected.field) < 3e-3
    options["boundary"] = ["open", "neumann"]
    with pytest.warns(ow.AccuracyWarning, match="cut-off"):
        assert ow.solve(grid, 1, g, comm=COMM, **options).grid_error > 0.5
    options["boundary"] = ["neumann", "open"]
    with pytest.warns(ow.AccuracyWarning, match="cut-off"):
        assert ow.solve(grid, (6 / 6.0002) ** 2, g, comm=COMM, **options).grid_error > 0.5


def _far_field():
    wave = ow.PlaneWave((1, 0))
    found = ow.solve(PLANE, LENS, wave, wavenumber=7, comm=COMM)
    expected = ow.solve(PLANE, LENS, wave, wavenumber=7)
    assert found.steps <= 1.1 * expected.steps
    assert distance(found.far_field([0, 1, 2]), expected.far_field([0, 1, 2])) < 3e-3


def _density():
    water, bone = (ow.media.Material(*pair) for pair in ((1, 1000), (0.4 + 0.02j, 1850)))
    for grid, ends, source in [
        (PLANE, "open", ow.PlaneWave((1, 1))),
        (PLANE, ("dirichlet", "open"), ow.PointSource((6.1, 5.2))),
        (ow.Grid((75, 15, 17), 0.15), "robin", ow.PointSource((4.1, 1, 1.2))),
    ]:
        centre = [np.mean(bounds) for bounds in grid.bounds]
        medium = ow.media.Sphere(centre, 0.6 * centre[1], bone, background=water)
        if ends != "open" and grid is PLANE:
            medium = ow.media.Material(1, density=1 + 2 * bump(grid, centre, 1))
        options = {"wavenumber": 4, "rtol": 1e-4, "boundary": [ends, *["open"] * (grid.ndim - 1)]}
        options["method"] = ow.Accelerated(radius=7)
        found = ow.solve(grid, medium, source, comm=COMM, **options)
        expected = ow.solve(grid, medium, source, **options)
        assert distance(whole(found), expected.field) < 1e-3
        assert np.allclose(np.concatenate(COMM.allgather(found.density)), expected.density)
        directions = np.ones((2, grid.ndim)) - np.eye(2, grid.ndim) / 2
        assert distance(found.far_field(directions), expected.far_field(directions)) < 1e-3


def new_faces():
    """Scatterers lie across the seams and between the slabs."""
    water, bone = (ow.media.Material(*pair) for pair in ((1, 1000), (0.4 + 0.02j, 1850)))
    for shape, boundary, bloch, inside, outside in [
        ((45, 40), ["periodic", "open"], (0.7, 0), bone, water),
        ((45, 30), ["periodic", "periodic"], (0.7, -1), -2 + 0.2j, 1 + 0.2j),
        ((24, 12, 9), ["periodic", "open", "periodic"], (0, 0, 0.5), 1.5, 1),
        ((40, 13), ["open", "periodic"], (0, 0.5), bone, water),
        ((40, 20), ["open", ("axis", "open")], None, bone, water),
    ]:
        grid, ndim = ow.Grid(shape, 0.15), len(shape)
        centre = [0.1 if boundary[0] == "periodic" else 3, 0.9, 0.3][:ndim]
        centre[1] *= bloch is not None
        medium = ow.media.Sphere(centre, 0.55, inside, background=outside)
        points = np.array([[0.15 * shape[0] - 0.8, 0.9, 0.2], [2.2, 1.0, 0.1]])[:, :ndim]
        options = {"wavenumber": 4, "boundary": boundary, "bloch": bloch}
        options["method"] = ow.Accelerated(radius=5, preconditioner="sweeps")
        found, expected = (
            ow.solve(grid, medium, ow.PointSources(points), comm=c, **options) for c in (COMM, None)
        )
        assert distance(whole(found), expected.field) < 2e-3
        assert found.steps <= 1.25 * expected.steps
        seam = points + np.eye(ndim)[0] * 0.6
        assert distance(found.at(seam), expected.at(seam)) < 3e-3


def _idle_planes():
    wide = ow.Grid((420, 200), 1.0)  # the march skips most of it, on some ranks all
    options = {"wavenumber": 1.5, "crop": False, "method": ow.Accelerated(preconditioner="sweeps")}
    solver = ow.Solver(wide, 1, comm=COMM, **options)
    edge = max(COMM.allgather(solver.solve(0).rows.start)[-1], 100)
    x, y = np.ogrid[-edge : 420 - edge, -100:100]
    packet = np.exp(1.5j * (0.6 * x + 0.8 * y) - (x / 3) ** 2 - (y / 20) ** 2)  # on a slab's edge
    for shot in (ow.PointSource((30, 100)), packet):
        found, expected = solver.solve(shot), ow.solve(wide, 1, shot, **options)
        assert found.settings["krylov"][0] == "march"
        assert found.steps == expected.steps
        assert distance(whole(found), expected.field) < 1e-5


def _lent_planes():
    """The waves stay in the first slab, so the other ranks borrow planes of it."""
    grid, shot = ow.Grid((170, 30, 26)), ow.PointSource((22.3, 14, 12))
    m, seen = 1 + 0.15j + 0.3 * bump(grid, 20, 8), {}
    found, expected = (
        ow.solve(
            grid,
            m,
            shot,
            wavenumber=1.4,
            crop=False,
            comm=comm,
            callback=lambda at, comm=comm: seen.setdefault(comm is None, at.field()),
        )
        for comm in (COMM, None)
    )
    assert (found.settings["krylov"], found.steps) == (["march"], expected.steps)
    assert distance(whole(found), expected.field) < 1e-5
    assert distance(np.concatenate(COMM.allgather(seen[False])), seen[True]) < 1e-5


def _calculus_on_mixed_processors():
    options = {"wavenumber": 4, "schedule": TWO_PASS.schedule, "stepper": "crank-nicolson"}
    expected = ow.calculus.sqrt(PLANE, LENS, bump(PLANE, 1, 1), **options)
    older = {"OFTWAVE_INSTRUCTION_SET": "baseline"} if COMM.rank == COMM.size - 1 else {}
    with mock.patch.dict(os.environ, older):
        found = ow.calculus.sqrt(PLANE, LENS, bump(PLANE, 1, 1), comm=COMM, **options)
    assert distance(whole(found), expected.field) < 1e-12
    assert found.settings["instruction_set"] == "baseline"


def errors():
    """Each fault lies with the last rank alone."""
    is_last = COMM.rank == COMM.size - 1
    bad = np.ones(PLANE.shape)
    bad[-3, 4] = np.nan

    def callback(_):
        if is_last:
            raise ZeroDivisionError("from the callback")

    def interrupt(_):
        if is_last:
            os.kill(os.getpid(), signal.SIGINT)

    for change, kind, message in [
        ({"m": bad}, ValueError, "finite"),
        ({"source": bad}, ValueError, "finite"),
        ({"wavenumber": -1 if is_last else 4}, ValueError, "wavenumber"),
        ({"wavenumber": 5 if is_last else 4}, ValueError, "the same"),
        ({"maxiter": 5 if is_last else 50}, ValueError, "the same"),
        ({"method": TWO_PASS if is_last else None}, ValueError, "the same"),
        ({"callback": callback}, ZeroDivisionError, "from the callback"),
        ({"callback": interrupt if is_last else None}, KeyboardInterrupt, None),
        ({"maxiter": 8}, ow.ConvergenceError, "maxiter"),
        ({"grid": ow.Grid((5, 40), 0.1), "boundary": "neumann"}, ValueError, "too many ranks"),
    ]:
        with pytest.raises(kind, match=message):
            ow.solve(**{"grid": PLANE, "m": 1, "source": 1, "wavenumber": 4} | change, comm=COMM)

    # Room for one slab, but not for all of them.
    grid = ow.Grid((1000, 1000), 0.1)
    room = mock.patch("oftwave._base.limits._system_room", return_value=15 * grid.size)
    with room, pytest.raises(MemoryError, match=f"each of the {COMM.size} ranks"):
        ow.solve(grid, 1, 1, wavenumber=4, comm=COMM)


def _long_run(name, path, **options):
    method = (
        ow.TwoPass(ow.ExponentialSchedule(0.05, 0.5, 20, steps=40)) if name == "two-pass" else None
    )
    arguments = (PLANE, LENS, ow.PlaneWave((1, 0)))
    expected = ow.solve(*arguments, wavenumber=4, method=method)
    found = ow.solve(*arguments, wavenumber=4, method=method, comm=COMM, checkpoint=path, **options)
    assert distance(whole(found), expected.field) < (1e-12 if method else 3e-3)


def killed(name, path):
    def die(progress):
        if COMM.rank == 1 and os.path.exists(path) and progress.steps > 20:
            os.kill(os.getpid(), signal.SIGKILL)

    _long_run(name, path, callback=die, checkpoint_interval=1e-9)


def resumed(name, path):
    seen = []
    _long_run(name, path, callback=seen.append)
    assert seen[0].steps > (40 if name == "two-pass" else 20)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
