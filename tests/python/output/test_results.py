import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import xarray as xr
from references.gratings import bar_efficiencies

import oftwave as ow

GRID = ow.Grid((41, 37), (0.1, 0.125), (-2.0, -2.25))
DISC = ow.media.Sphere((0.1, 0), 0.6, 1.4 + 0.05j)
POINTS = [(0.33, 0.21), (-0.57, 0.4)]
VERSION_1 = Path(__file__).parents[1] / "fixtures" / "result-version-1.h5"


@pytest.fixture(scope="module")
def scattered():
    return ow.solve(GRID, DISC, ow.PlaneWave((1, 1)), wavenumber=6.0)


@pytest.mark.parametrize(
    "grid, source, options",
    [
        (GRID, ow.PlaneWave((1, -1)), {"boundary": ["open", ("dirichlet", "open")]}),
        (GRID, ow.PointSource((0.31, 0.2)), {"dtype": "complex128"}),
        (GRID, ow.PointSource((0, 0)), {"method": ow.Accelerated(radius=1), "boundary": "robin"}),
        (GRID, ow.PlaneWave((1, 0)), {"coarsen": True}),
        (ow.Grid(50, 0.1, -2.5), ow.PlaneWave(1), {}),
        (ow.Grid((20, 21, 22), 0.2, -2.0), ow.PlaneWave((0, 0, 1)), {}),
    ],
)
def test_a_loaded_solution_is_whole(tmp_path, grid, source, options):
    medium = ow.media.Sphere([0] * grid.ndim, 0.6, 1.4 + 0.05j)
    saved = ow.solve(grid, medium, source, wavenumber=4.0, **options)
    saved.save(tmp_path / "a.h5")
    loaded = ow.io.load_solution(tmp_path / "a.h5")
    (tmp_path / "a.h5").unlink()
    assert loaded.field.dtype == saved.field.dtype
    for name in ("field", "medium", "history"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(saved, name))
    for name in ("grid", "wavenumber", "residual", "steps", "converged", "grid_error"):
        assert getattr(loaded, name) == getattr(saved, name)
    assert loaded.settings.keys() == saved.settings.keys()
    assert loaded.settings["boundary"] == saved.settings["boundary"]
    points = [[0.13] * grid.ndim]
    np.testing.assert_allclose(loaded.total, saved.total, atol=1e-6)
    np.testing.assert_array_equal(loaded.at(points), saved.at(points))
    np.testing.assert_allclose(loaded.at(points, total=True), saved.at(points, total=True), 1e-3)
    np.testing.assert_allclose(loaded.far_field(points), saved.far_field(points), 1e-6)
    np.testing.assert_allclose(loaded.intensity(), saved.intensity(), atol=1e-3)
    assert loaded.absorbed() == pytest.approx(saved.absorbed(), 1e-5)


@pytest.mark.filterwarnings("error", "ignore:numpy.ndarray size changed")
def test_the_solvers_own_grid_is_saved_unless_declined(tmp_path):
    coarse = ow.Grid.from_bounds([(-1, 1)] * 2, 5)
    saved = ow.solve(coarse, DISC, ow.PlaneWave((1, 0)), wavenumber=6.0, accuracy=1e-2)
    ow.io.save_solution([saved, saved], tmp_path / "a.h5")
    loaded = ow.io.load_solution(tmp_path / "a.h5", index=1)
    np.testing.assert_allclose(loaded.at(POINTS), saved.at(POINTS), 1e-6)
    np.testing.assert_allclose(loaded.far_field([0, 2]), saved.far_field([0, 2]), 1e-5)
    assert loaded.flux(0, 0.2) == pytest.approx(saved.flux(0, 0.2), 1e-4)
    assert xr.load_dataset(tmp_path / "a.h5").field_real.shape == (2, 5, 5)
    saved.save(tmp_path / "b.h5", solver_grid=False)
    lean = ow.io.load_solution(tmp_path / "b.h5")
    for derived in (lambda: lean.far_field([0]), lean.absorbed, lambda: lean.flux(0, 0)):
        with pytest.raises(ow.AccuracyWarning, match="stored grid"):
            derived()


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.filterwarnings("error", "ignore:numpy.ndarray size changed")
def test_xarray_opens_one_solve_and_several(tmp_path, scattered, engine):
    pytest.importorskip({"netcdf4": "netCDF4"}.get(engine, engine))
    other = ow.solve(GRID, 1.2, ow.PointSource((0, 0)), wavenumber=5.0)
    scattered.save(tmp_path / "one.h5")
    ow.io.save_solution([scattered, other], tmp_path / "two.h5", receivers=POINTS)
    one = xr.load_dataset(tmp_path / "one.h5", engine=engine)
    two = xr.load_dataset(tmp_path / "two.h5", engine=engine)
    assert one.attrs["format_version"] == 1 and one.field_real.dims == ("x", "y")
    np.testing.assert_array_equal(one.field_real + 1j * one.field_imag, scattered.field)
    np.testing.assert_array_equal(one.y, GRID.axes[1])
    np.testing.assert_array_equal(two.field_imag.wavenumber, [6, 5])
    np.testing.assert_allclose(two.m_real[1], 1.2, 1e-6)
    np.testing.assert_array_equal(two.receiver_real[1], other.at(POINTS).real)

    with pytest.raises(ValueError, match=r"(?s)2 solves.*0: wavenumber 6.*1: wavenumber 5"):
        ow.io.load_solution(tmp_path / "two.h5")
    with pytest.raises(ValueError, match="not 2"):
        ow.io.load_solution(tmp_path / "two.h5", index=2)
    last = ow.io.load_solution(tmp_path / "two.h5", index=-1)
    np.testing.assert_array_equal(last.total, other.field)
    np.testing.assert_array_equal(last.history, other.history)
    assert last.incident is None


def test_a_version_1_file_still_opens():
    """A unit plane wave of wavenumber 2 on a slab of index 1.2 from -1 to 1."""
    solution = ow.io.load_solution(VERSION_1)
    phase, n = 2 * 1.2 * 2, 1.2
    transmitted = 1 / (np.cos(phase) - 0.5j * (n + 1 / n) * np.sin(phase))
    assert solution.grid == ow.Grid(61, 0.1, -3.0) and solution.converged
    assert solution.at([1.55], total=True)[0] == pytest.approx(
        transmitted * np.exp(2j * (1.55 - 2)), abs=5e-3
    )


def test_other_files_are_refused(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    with h5py.File(path, "r+") as file:
        del file["field_imag"]
    with pytest.raises(ValueError, match="damaged"):
        ow.io.load_solution(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(ValueError, match=r"version 4, newer.*upgrade"):
        ow.io.load_solution(path)
    path.write_bytes(VERSION_1.read_bytes()[:3000])
    with pytest.raises(ValueError, match="damaged"):
        ow.io.load_solution(path)
    path.write_text("1 2 3")
    with pytest.raises(ValueError, match="not an oftwave result"):
        ow.io.load_solution(path)


@pytest.mark.parametrize("write", [ow.io.save_solution, ow.io.export_vti])
def test_nothing_is_overwritten_unasked(tmp_path, scattered, write):
    (path := tmp_path / "a").write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite"):
        write(scattered, path)
    assert path.read_text() == "precious"
    write(scattered, path, overwrite=True)
    assert path.stat().st_size > scattered.field.nbytes


FULL_DISK = """
import os, resource, signal, oftwave as ow
solution = ow.solve(ow.Grid((90, 80), 0.2), 1.0, ow.PointSource((3, 4)), wavenumber=5.0)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
solution.save("a.h5")
before = open("a.h5", "rb").read()
for limit in [*range(0, len(before), len(before) // 23), len(before) - 1]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    try:
        solution.save("a.h5", overwrite=True)
    except OSError as error:
        assert "a.h5" in str(error) and "partial" not in str(error), error
        assert open("a.h5", "rb").read() == before and os.listdir() == ["a.h5"]
    else:
        raise SystemExit(f"no error at {limit}")
"""


@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_file(tmp_path):
    command = [sys.executable, "-B", "-c", FULL_DISK]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


def test_vti_holds_the_field_with_x_fastest(tmp_path, scattered):
    ow.io.export_vti(scattered, tmp_path / "a.vti")
    head, data = (tmp_path / "a.vti").read_bytes().split(b'<AppendedData encoding="raw">_')
    image = ElementTree.fromstring(head + b"</VTKFile>")[0]
    assert image.get("WholeExtent") == "0 40 0 36 0 0"
    assert image.get("Origin") == "-2.0 -2.25 0.0"
    offset = int(image.find(".//*[@Name='total_imag']").get("offset"))
    values = np.frombuffer(data, "<f4", GRID.size, offset + 8).reshape(37, 41)
    np.testing.assert_array_equal(values.T, scattered.total.imag)


def test_to_xarray_has_physical_coordinates(scattered):
    node = scattered.to_xarray().sel(x=0.5, y=-0.25, method="nearest")
    assert node.total == scattered.total[25, 16] and node.attrs["wavenumber"] == 6


def test_a_version_two_file_opens_whole():
    solution = ow.io.load_solution(VERSION_1.with_name("result-version-2.h5"))
    exact = ow.exact.PenetrableBall((1, 0), wavenumber=2 * np.pi, m=0.3, radius=0.4, density=1.85)
    directions, points = [(1, 0), (0, 1), (-1, 0)], [(0.83, 0.11), (-0.97, 0.5)]
    assert solution.density[[0, 10], [0, 10]] == pytest.approx([1000, 1850], rel=0.05)
    np.testing.assert_allclose(
        solution.far_field(directions), exact.far_field(directions), atol=0.01
    )
    np.testing.assert_allclose(solution.at(points), exact.scattered(points), atol=0.01)


def test_a_version_three_file_opens_whole():
    """Lossy bars on glass, solved to an accuracy; and a point source on an axis."""
    path = VERSION_1.with_name("result-version-3.h5")
    bars, point = (ow.io.load_solution(path, index=index) for index in (0, 1))
    reflected, transmitted = bar_efficiencies(2 * np.pi, 0.8, 0.4, 0.3, 2 + 0.2j, 1, 2.25, 0.3)
    assert bars.orders().reflected == pytest.approx(reflected, abs=3e-3)
    assert bars.orders().transmitted == pytest.approx(transmitted, abs=3e-3)
    assert bars.absorbed() == pytest.approx(bars.orders().absorbed * 0.8 * np.cos(0.3), 0.01)
    assert point.cross_section() == pytest.approx(1 / (4 * np.pi), 5e-3)
    assert point.transmission_loss([(0.1, 0.6)], metre=0.06) == pytest.approx([20], abs=0.3)
    assert point.to_xarray().field.dims == ("x", "r")
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 3
