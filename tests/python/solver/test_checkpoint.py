"""Long runs: resuming, kill -9, a full disk, Ctrl-C and the progress bar."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import distance

import oftwave as ow

PROBLEM = """
import oftwave as ow
grid = ow.Grid((121, 101), 0.1)
arguments = dict(
    grid=grid, m=ow.media.Sphere((6, 5), 2, 1.3), source=ow.PlaneWave((1, 0)), wavenumber=5.0
)
two_pass = ow.TwoPass(ow.ExponentialSchedule(0.01, 0.1, 50, steps=2500))
"""
NAMES = {}
exec(PROBLEM, NAMES)
ARGUMENTS, TWO_PASS = NAMES["arguments"], NAMES["two_pass"]


def start(code, **options):
    return subprocess.Popen([sys.executable, "-c", PROBLEM + code], text=True, **options)


def interrupt_at(fraction):
    def callback(progress):
        if progress.fraction >= fraction:
            os.kill(os.getpid(), signal.SIGINT)

    return callback


@pytest.fixture(scope="module")
def unbroken():
    return ow.solve(**ARGUMENTS, method=TWO_PASS)


@pytest.mark.parametrize("fraction", [0.1, 0.5, 0.6, 1.0])
@pytest.mark.slow
def test_ctrl_c_saves_and_two_pass_resumes_bit_for_bit(tmp_path, unbroken, fraction):
    options = {**ARGUMENTS, "method": TWO_PASS, "checkpoint": tmp_path / "run.h5"}
    with pytest.raises(KeyboardInterrupt, match="saved"):
        ow.solve(**options, callback=interrupt_at(fraction))
    seen = []
    resumed = ow.solve(**options, threads=1, callback=lambda progress: seen.append(progress.steps))
    assert np.array_equal(resumed.field, unbroken.field)
    assert resumed.steps == unbroken.steps
    assert min(seen, default=5000) >= fraction * 5000
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    ("boundary", "bloch"),
    [(["periodic", "open"], (0.8, 0)), (["open", ("axis", "open")], None)],
)
def test_periodic_and_axisymmetric_solves_resume(tmp_path, boundary, bloch):
    problem = ow.Grid((40, 30), 0.1), ow.media.Sphere((2, 1.5), 0.7, -3), ow.PointSource((1, 0.3))
    options = {"wavenumber": 5, "boundary": boundary, "bloch": bloch}
    options["method"] = ow.Accelerated(preconditioner="sweeps")
    path, seen = tmp_path / "run.h5", []
    with pytest.raises(KeyboardInterrupt, match="saved"):
        ow.solve(*problem, **options, checkpoint=path, callback=interrupt_at(0.7))
    resumed = ow.solve(*problem, **options, checkpoint=path, callback=seen.append)
    assert seen[0].steps > 12  # a first iteration takes at most 6
    assert distance(resumed.field, ow.solve(*problem, **options).field) < 3e-3


@pytest.mark.slow
def test_a_chosen_schedule_resumes_bit_for_bit(tmp_path):
    options = {**ARGUMENTS, "method": ow.TwoPass(), "rtol": 0.1}
    with pytest.raises(KeyboardInterrupt):
        ow.solve(**options, checkpoint=tmp_path / "run.h5", callback=interrupt_at(0.2))
    resumed = ow.solve(**options, checkpoint=tmp_path / "run.h5")
    assert np.array_equal(resumed.field, ow.solve(**options).field)


@pytest.mark.parametrize("rtol", [1e-3, 1e-7])
def test_the_default_method_resumes(tmp_path, rtol):
    options = {**ARGUMENTS, "rtol": rtol}
    whole = ow.solve(**options)
    with pytest.raises(ow.ConvergenceError):
        ow.solve(**options, checkpoint=tmp_path / "run.h5", maxiter=whole.steps * 2 // 3)
    seen = []
    resumed = ow.solve(**options, checkpoint=tmp_path / "run.h5", callback=seen.append)
    assert distance(resumed.field, whole.field) < 10 * rtol
    assert seen[0].steps > whole.steps // 2
    assert resumed.steps < 1.5 * whole.steps
    assert np.array_equal(resumed.history[:5], whole.history[:5])


@pytest.mark.parametrize("delay", [0, 0.013, 0.05])
@pytest.mark.slow
def test_kill_leaves_a_good_checkpoint(tmp_path, unbroken, delay):
    path = tmp_path / "run.h5"
    options = f"checkpoint={str(path)!r}, checkpoint_interval=1e-9"
    call = f"ow.solve(**arguments, method=two_pass, {options})"
    with start(call) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.001)
        time.sleep(delay)
        process.kill()
    assert path.exists()
    resumed = ow.solve(**ARGUMENTS, method=TWO_PASS, checkpoint=path)
    assert list(tmp_path.iterdir()) == [path]
    assert np.array_equal(resumed.field, unbroken.field)


@pytest.mark.slow
def test_a_full_disk_keeps_the_last_checkpoint_and_the_run(tmp_path, unbroken):
    path = tmp_path / "run.h5"
    with pytest.raises(KeyboardInterrupt):
        ow.solve(**ARGUMENTS, method=TWO_PASS, checkpoint=path, callback=interrupt_at(0.3))
    before = path.read_bytes()
    code = f"""
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
print(ow.solve(**arguments, method=two_pass, checkpoint={str(path)!r}, checkpoint_interval=1e-9))
"""
    process = start(code, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    output, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert repr(unbroken) in output
    assert "could not update checkpoint" in errors
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"wavenumber": 5.1}, "wavenumber"),
        ({"m": ow.media.Sphere((6, 5), 2, 1.31)}, "medium"),
        ({"source": ow.PlaneWave((1, 1))}, "source"),
        ({"boundary": "robin"}, "boundary"),
        ({"method": TWO_PASS}, "method"),
    ],
)
def test_another_problem_is_refused(tmp_path, change, part):
    path = tmp_path / "run.h5"
    ow.solve(**ARGUMENTS, checkpoint=path, maxiter=10, on_failure="return")
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"different problem.*{part}"):
        ow.solve(**ARGUMENTS | change, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("layer", [5, 12])
def test_a_checkpoint_resumes_with_other_layers(tmp_path, layer):
    path, whole = tmp_path / "run.h5", ow.solve(**ARGUMENTS)
    ow.solve(**ARGUMENTS, checkpoint=path, maxiter=30, on_failure="return")
    with h5py.File(path) as file:
        first = file.attrs["margins"][0]
        saved = file["v"][0, first + 60, first + 50]
    seen = []
    method = ow.Accelerated(layer=layer, krylov="march", cycle=[(1e-9j, 1e-9j)])
    options = {**ARGUMENTS, "checkpoint": shutil.copy(path, tmp_path / "copy.h5")}
    ow.solve(
        **options,
        method=method,
        maxiter=31,
        on_failure="return",
        callback=lambda p: seen.append(p.field()),
    )
    assert seen[0][60, 50].real == pytest.approx(saved)
    resumed = ow.solve(**ARGUMENTS, checkpoint=path, method=ow.Accelerated(layer=layer))
    assert distance(resumed.field, whole.field) < 1e-2


def test_a_damaged_checkpoint_is_refused(tmp_path):
    path = tmp_path / "run.h5"
    ow.solve(**ARGUMENTS, checkpoint=path, maxiter=30, on_failure="return")
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match="damaged"):
        ow.solve(**ARGUMENTS, checkpoint=path)


def test_other_files_are_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("notes")
    with pytest.raises(ValueError, match="not a readable checkpoint"):
        ow.solve(**ARGUMENTS, checkpoint=path)
    assert path.read_text() == "notes"
    with pytest.raises(ValueError, match="folder"):
        ow.solve(**ARGUMENTS, checkpoint=tmp_path / "missing" / "run.h5")


@pytest.mark.parametrize("name", ["two-pass", "accelerated"])
def test_version_one_files_resume_and_newer_ones_are_refused(tmp_path, name):
    path = shutil.copy(Path(__file__).parents[1] / "fixtures" / f"checkpoint-1-{name}.h5", tmp_path)
    schedule = ow.ExponentialSchedule(0.05, 0.5, 10, steps=1500)
    options = {"wavenumber": 3, "method": ow.TwoPass(schedule) if name == "two-pass" else None}
    problem = ow.Grid((9, 8), 0.25), 1.25, np.pad(np.ones((3, 2)), 3)
    seen = []
    resumed = ow.solve(*problem, **options, checkpoint=path, callback=seen.append)
    assert seen[0].steps > 10
    assert distance(resumed.field, ow.solve(*problem, **options).field) < 5e-3
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match="upgrade"):
        ow.solve(*problem, **options, checkpoint=path)


@pytest.mark.slow
def test_progress_shows_in_a_terminal_only():
    code = "import time; ow.solve(**arguments, progress=True, callback=lambda _: time.sleep(0.01))"
    assert start(code, stderr=subprocess.PIPE).communicate(timeout=60)[1] == ""
    reader, terminal = pty.openpty()
    subprocess.run(["stty", "cols", "100", "rows", "24"], stdin=terminal, check=True)
    assert start(code, stderr=terminal).wait(timeout=60) == 0
    shown = os.read(reader, 4096).decode()
    os.close(reader), os.close(terminal)
    assert "residual" in shown
    assert "left" in shown
