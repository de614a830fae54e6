import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import MANUAL, run
from PIL import Image
from scipy.special import hankel1

import oftwave as ow
from oftwave._solver.route import Direct

WATER = "solve water.npy --quantity speed --spacing 10"
SHOT = f"{WATER} --frequency 20 --source 300,200"
OFTWAVE = [sys.executable, "-m", "oftwave"]
PROBLEM = """# Wasser, 20 °C
model = "water.npy"
quantity = "speed"
spacing = 10.0
frequency = [15, 20.0]
boundary = ["open", ["dirichlet", "open"]]
receiver_line = {from = [100, 100], to = [500, 100], count = 3}

[[source]]
position = [300, 200]
amplitude = "2j"
"""


@pytest.fixture(autouse=True)
def water(folder, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    np.save("water.npy", np.full((61, 41), 1500.0))


def green(frequency, source, points):
    distance = np.linalg.norm(np.subtract(points, source), axis=-1)
    return 0.25j * hankel1(0, 2 * np.pi * frequency / 1500 * distance)


def recorded(path="result.h5"):
    data = xr.load_dataset(path)
    return (data.receiver_real + 1j * data.receiver_imag).values


@pytest.mark.slow
def test_frequencies_and_sources_give_green_functions(capsys):
    Path("receivers.csv").write_text("x;z\n-150,5;100\n200;333,25\n")
    line = f"{WATER} --origin -300,0 --frequency 15,20 --source -20,200 --source 55,150"
    assert run(f"{line} --receiver 100,100 --receiver-file receivers.csv") == 0
    points = [(100, 100), (-150.5, 100), (200, 333.25)]
    exact = [green(f, at, points) for f in (15, 20) for at in ((-20, 200), (55, 150))]
    np.testing.assert_allclose(recorded(), exact, rtol=1e-2)
    assert list(xr.load_dataset("result.h5").frequency) == [15, 15, 20, 20]
    assert sorted(os.listdir()) == ["receivers.csv", "result.h5", "water.npy"]
    assert run("plot result.h5") == 2
    assert "3: 20 Hz, point source at (55, 150)" in capsys.readouterr().err
    assert run("plot result.h5 --index 3 --dpi 30") == run("export result.h5 --index 0") == 0
    assert run("info result.h5") == 0
    assert Path("result-3.png").exists() and Path("result-0.vti").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_problem_file_as_people_save_it(encoding, monkeypatch):
    Path("p.toml").write_bytes(PROBLEM.replace("\n", "\r\n").encode(encoding))
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    assert run("solve ../p.toml --frequency 18") == 0
    points = [(100, 100), (300, 100), (500, 100)]
    exact = 2j * (green(18, (300, 200), points) - green(18, (300, -200), points))
    np.testing.assert_allclose(recorded(), exact, rtol=1e-2)


def test_each_kind_of_source_matches_the_library(figures):
    index = ow.media.Sphere((0, 0), 0.5, 1.45, background=1.33).sample(
        grid := ow.Grid((41, 41), 0.1, -2)
    )
    g = np.outer(np.hanning(41), np.hanning(41) ** 3)
    np.savez("cell.npz", n=index, g=g)
    line = (
        "solve cell.npz --variable n --quantity index --background-index 1.33 --spacing 0.1 "
        "--origin -2 --wavelength 1 --plane-wave -1,0 --beam 0,0:direction=0,1:waist=1:amplitude=2 "
        "--source-file cell.npz:variable=g --simultaneous --precision complex128 --radius 5 "
        "--preconditioner direct"
    )
    assert run(line) == run("plot result.h5 --kind far-field") == 0
    assert figures[0].axes[0].get_ylabel() == "|far field|²"
    source = ow.PlaneWave((-1, 0)) + 2 * ow.GaussianBeam((0, 0), (0, 1), 1) + g
    exact = ow.solve(grid, (index / 1.33) ** 2, source, wavenumber=2 * np.pi * 1.33).total
    solution = ow.io.load_solution("result.h5")
    assert solution.settings["radius"] == [5, 5] and solution.field.dtype == complex
    assert solution.settings["preconditioner"] == "direct"
    assert np.linalg.norm(solution.total - exact) < 1e-2 * np.linalg.norm(exact)


def test_no_crop(monkeypatch):
    monkeypatch.setattr("oftwave._solver.cropper._LEAST_GAIN", 0)
    for flag in ("", "--no-crop"):
        assert run(f"{SHOT} --receiver 150,100 --overwrite {flag}") == 0
        assert bool(ow.io.load_solution("result.h5").settings["crop"]) == (not flag)
        np.testing.assert_allclose(recorded(), [green(20, (300, 200), (150, 100))], rtol=1e-2)


def test_a_dry_run_foresees_the_box(capsys):
    np.save("wide.npy", np.full((500, 400), 1500.0))
    line = SHOT.replace("water", "wide")
    assert run(f"{line} --dry-run") == 0
    foreseen = re.search(r"cropped to (\d+) x (\d+) nodes", capsys.readouterr().out).groups()
    assert run(line) == 0
    box = ow.io.load_solution("result.h5").settings["crop"]
    assert list(map(int, foreseen)) == [stop - first for first, stop in box]
    assert run(f"{line} --dry-run --no-crop") == 0
    assert "cropped" not in capsys.readouterr().out


def test_receivers_beyond_the_grid(capsys):
    line = f"{SHOT} --receiver 150,100 --receiver 4000,-900"
    assert run(line) == 2
    assert "found (4000.0, -900.0); if that is meant, set --rec" in capsys.readouterr().err
    assert run(f"{line} --receivers-beyond") == 0
    exact = green(20, (300, 200), [(150, 100), (4000, -900)])
    np.testing.assert_allclose(recorded(), exact, rtol=1e-2)

    np.save("water.npy", np.full((61, 1), 1500.0) + np.arange(41))
    for flags, reason in (("", "uniform on the open faces"), ("--boundary neumann", "found (4000")):
        assert run(f"{SHOT} --receiver 4000,100 --receivers-beyond --dry-run {flags}") == 2
        error = capsys.readouterr().err
        assert "receiver must lie inside the grid's bounds" in error and reason in error


def test_sources_share_a_factorisation_and_fail_one_by_one(capsys, monkeypatch):
    together, sizes = Direct.solve_together, []

    def counted(route, sources, request):
        sizes.append(len(sources))
        return together(route, sources, request)

    monkeypatch.setattr(Direct, "solve_together", counted)
    monkeypatch.setenv("OFTWAVE_INSTRUCTION_SET", "baseline")  # four lanes
    sources = [(100 + 20 * i, 200) for i in range(6)]
    flags = " ".join(f"--source {x},{z}" for x, z in sources)
    line = f"{WATER} --frequency 20 {flags} --receiver 150,50 --preconditioner direct"
    assert run(line) == 0
    assert sizes == [4, 2]
    assert run(f"{line} --dry-run") == 0
    assert "4 sources at once" in capsys.readouterr().out
    np.testing.assert_allclose(recorded()[:, 0], green(20, (150, 50), sources), rtol=1e-2)
    assert ow.io.load_solution("result.h5", index=5).settings["source"].endswith("(200, 200)")

    assert run(f"{line} --overwrite --maxiter 1 --rtol 1e-8") == 3
    assert re.search("raise --maxiter.*6 of 6 solves failed", capsys.readouterr().err)


def test_two_pass_and_coarsen():
    slow = f"{WATER} --frequency 5 --source 300,200"
    schedule = "--method two-pass --schedule 0.05:later_step=0.5:at_time=20:steps=30"
    assert run(f"{slow} {schedule} --dry-run") == 0
    assert run(f"{slow} {schedule} -o two.h5") in (0, 3)
    assert ow.io.load_solution("two.h5").steps == 60
    assert run(f"{slow} --coarsen --dry-run") == run(f"{slow} --coarsen --receiver 150,100") == 0
    assert "coarse_shape" in ow.io.load_solution("result.h5").settings
    np.testing.assert_allclose(recorded(), [green(5, (300, 200), (150, 100))], rtol=3e-2)


@pytest.mark.parametrize(
    "line, expected",
    [
        ("slove x", "did you mean solve?"),
        (f"{SHOT} --frequncy 3", "did you mean --frequency?"),
        (f"{SHOT} --method twopas", "did you mean two-pass?"),
        (f"{SHOT} --boundary open,dirichlt:open", "did you mean 'dirichlet'?"),
        (f"{SHOT} --source 1,2:amplitud=3", "did you mean amplitude?"),
        (f"{SHOT} --source 9000,0", "point source at (9000, 0)"),
        (f"{SHOT} --receiver 9000,0", "receiver"),
        (f"{SHOT} --source 1 2", "commas"),
        (f"{SHOT} --beam 0,0", "lacks direction and waist"),
        (f"{SHOT} --spacing 12", "more than once"),
        (f"{SHOT} --rtol 1e-3x", "--rtol needs a finite number"),
        (f"{SHOT} --stepper bdf1", "needs --method two-pass"),
        (f"{SHOT} --frequency 200", "--resample"),
        (f"{SHOT} --output water.npy --overwrite", "also an input"),
        (f"{SHOT} --output nowhere/a.h5", "folder does not exist"),
        (f"{SHOT} --picture a.xyz", ".png"),
        (WATER, "lacks --frequency or --wavelength; a source"),
        (SHOT.replace("water", "absent"), "absent.npy"),
        ("plot water.npy", "not an oftwave result"),
    ],
)
def test_bad_input_is_one_line_and_code_2(capsys, line, expected):
    assert run(line) == 2
    error = capsys.readouterr().err
    assert expected in error and error.count("\n") == 1
    assert os.listdir() == ["water.npy"]


@pytest.mark.parametrize(
    "old, new, expected",
    [
        ("frequency", "frequencies", "did you mean frequency?"),
        ("10.0", "10,5", "decimal point"),
        ("10.0", '"10,5"', "one number or several"),
        ("10.0", "true", "spacing needs a finite number"),
        ('"speed"', "“speed”", "straight quotes"),
        ('"water.npy"', r'"data\new.npy"', "backslashes"),
        ('"2j"', "1\nrtol = 1e-4", "above the first table"),
    ],
)
def test_mistakes_in_a_problem_file(capsys, old, new, expected):
    Path("p.toml").write_text(PROBLEM.replace(old, new), "utf-8")
    assert run("solve p.toml") == 2
    assert expected in capsys.readouterr().err


def test_a_dry_run_writes_nothing_and_a_result_is_kept(capsys):
    Path("result.h5").write_text("precious")
    assert run(f"{SHOT} --dry-run") == 0
    assert re.search(r"7\.5 points per wavelength.*\nmemory.*\nestimated", capsys.readouterr().out)
    assert run(SHOT) == 2
    output = capsys.readouterr()
    assert "--overwrite" in output.err and not output.out
    assert Path("result.h5").read_text() == "precious"


def test_a_missed_tolerance_is_code_3_with_the_best_field(capsys):
    assert run(f"{SHOT} --maxiter 8") == 3
    assert "marked as not converged" in capsys.readouterr().err
    solution = ow.io.load_solution("result.h5")
    assert not solution.converged and solution.field.any()


@pytest.mark.slow
def test_a_full_disk_is_code_4():
    command = ["sh", "-c", 'ulimit -f 20; exec "$@"', "sh", *OFTWAVE, *SHOT.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 4 and done.stderr.count("\n") == 1
    assert os.listdir() == ["water.npy"]


def test_ctrl_c_keeps_finished_solves_and_the_checkpoint(capsys, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    line = f"{WATER} --frequency 15,20 --source 300,200 --receiver 100,100 --checkpoint state.h5"
    solve = ow.Solver.solve

    def interrupted(self, source, **options):
        if options["checkpoint"].name == "state-1.h5":
            options["callback"] = lambda now: now.steps > 8 and signal.raise_signal(signal.SIGINT)
        return solve(self, source, **options)

    with monkeypatch.context() as patch:
        patch.setattr(ow.Solver, "solve", interrupted)
        assert run(line) == 130
    assert re.search("saved state-1.h5.*1 of 2 solves are kept", capsys.readouterr().err)
    assert run(f"{line} --rtol 1e-2") == 2
    assert "different problem" in capsys.readouterr().err
    assert run(line) == 0
    output = capsys.readouterr().out
    assert "resuming" in output and "[1/2]" not in output
    exact = [[green(f, (300, 200), (100, 100))] for f in (15, 20)]
    np.testing.assert_allclose(recorded(), exact, rtol=1e-2)
    assert sorted(os.listdir()) == ["result.h5", "water.npy"]


def test_demo_info_and_help(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.setattr("oftwave._cli._pictures._DPI", 40)
    assert run("demo") == 0 and run("demo") == 2
    assert np.std(Image.open("oftwave-demo.png").convert("L")) > 30
    assert run("") == run("solve --help") == run("--version") == 0
    monkeypatch.undo()
    assert run("info") == 0
    assert "instruction set" in capsys.readouterr().out


@pytest.mark.slow
def test_the_manuals_problem_file_runs(data_dir, monkeypatch, untimed):
    monkeypatch.setattr("oftwave._cli._dry_run._MOST_PLANNED", 1)
    os.symlink(data_dir / "marmvz.bin", "marmvz.bin")
    Path("survey.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    assert run("solve survey.toml --dry-run") == 0


@pytest.mark.parametrize(
    "line",
    re.findall(r"^oftwave (solve .*--output.*--picture.*)", MANUAL.replace("\\\n", ""), re.M),
    ids=lambda line: line.split()[1],
)
def test_the_manuals_models_go_from_file_to_picture(data_dir, line, figures, untimed):
    for path in data_dir.iterdir():
        os.symlink(path, path.name)
    if "PEPSI" in line:  # ten million unknowns
        assert run(f"{line} --dry-run") == 0
        return
    assert run(line) == 0
    solution = ow.io.load_solution(re.search(r"--output (\S+)", line)[1])
    assert solution.converged and solution.settings["depth_axis"] == 1
    np.testing.assert_array_equal(figures[0].axes[0].images[0].get_array(), solution.field.real.T)


def mpiexec(ranks, *command):
    pytest.importorskip("mpi4py")
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not launcher:
        pytest.skip("needs mpiexec")
    words = [launcher, "-n", str(ranks), *command]
    return subprocess.run(words, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
def test_mpiexec_needs_no_other_change():
    ball = ow.media.Sphere((150, 80), 40, 1800, background=1500)
    np.save("water.npy", ball.sample(ow.Grid((31, 17), 10)))
    line = f"{WATER} --frequency 20 --source 150,80 --plane-wave 1,1 --receiver 155,30 --q 5"
    line += " --density water.npy"
    done = mpiexec(3, *OFTWAVE, *line.split(), "--picture", "a.png")
    assert done.returncode == 0 and done.stdout.count("wrote result.h5") == 1, done.stderr
    assert Image.open("a.png").width > 600
    assert run(f"{line} -o serial.h5") == 0
    for index in (0, 1):
        split, whole = (ow.io.load_solution(f, index=index) for f in ("result.h5", "serial.h5"))
        assert split.settings["ranks"] == 3
        np.testing.assert_array_equal(split.medium, whole.medium)
        assert np.linalg.norm(split.total - whole.total) < 1e-2 * np.linalg.norm(whole.total)
    np.testing.assert_allclose(recorded(), recorded("serial.h5"), rtol=1e-2)


@pytest.mark.slow
def test_masks_are_read_by_slabs_and_measured_under_mpiexec():
    xr.Dataset({"rock": (("x", "y"), np.pad(np.ones((9, 5), "u1"), ((12, 10), (4, 3))))}).to_netcdf(
        "masks.nc"
    )
    line = (
        "solve masks.nc --material mud:speed=1500:density=1000:q=5 --spacing 10 --frequency 20 "
        "--material rock:mask=rock:speed=2000:density=1800:q=5 --boundary open,periodic "
        "--piston 40,50:normal=1,0:diameter=60 --flux x=250 --report focus --within rock"
    )
    done = mpiexec(2, *OFTWAVE, *line.split())
    assert done.returncode == run(f"{line} -o serial.h5") == 0, done.stderr
    split, whole = map(ow.io.load_solution, ("result.h5", "serial.h5"))
    np.testing.assert_allclose(split.density, whole.density, 1e-6)
    for group in "power", "peak", "focus":
        found, expected = (one.settings["report"][group] for one in (split, whole))
        assert found == pytest.approx(expected, 1e-2)
    assert np.linalg.norm(split.field - whole.field) < 1e-2 * np.linalg.norm(whole.field)


@pytest.mark.parametrize(
    "setup, flags, code, expected",
    [
        ("", "--frequncy 3", 2, "did you mean"),
        ("", "--maxiter 8", 3, "not converged"),
        ("sys.modules['mpi4py'] = None", "", 2, "oftwave[mpi]"),
        ("rank and os.chdir('..')", "", 2, "water.npy"),
        ("if rank: Solver.solve = lambda *_, **__: 1 / 0", "", 1, "ZeroDivisionError: "),
    ],
)
@pytest.mark.slow
def test_under_mpiexec_an_error_ends_all_ranks_with_one_message(setup, flags, code, expected):
    script = (
        "import os, sys; from oftwave import Solver, _cli; _cli._launcher._PATIENCE = 3\n"
        f"rank = _cli.Launcher().rank\n{setup}\nsys.exit(_cli.main())"
    )
    done = mpiexec(2, sys.executable, "-c", script, *f"{SHOT} {flags}".split())
    assert done.returncode == code and done.stderr.count("oftwave: ") == 1, done.stderr
    assert expected in done.stderr
