"""Saves under signals, awkward names and modes. OFTWAVE_INTERRUPTIONS=200 gives the long form."""

import contextlib
import os
import signal
import stat
import time

import numpy as np
import pytest

import oftwave as ow
from oftwave._base import atomic
from oftwave._cli import main

GRID, SOURCE = ow.Grid((90, 80), 0.2), ow.PointSource((5, 5))
SHOT = "solve water.npy --quantity speed --spacing 10 --frequency 20 --source 300,200"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("water.npy", np.full((61, 41), 1500.0))


@pytest.fixture(scope="module")
def solution():
    return ow.solve(GRID, 1, SOURCE, wavenumber=5, threads=1)


def in_child(action, meanwhile=None):
    """The exit code of a fork that calls `action`: 130 after Ctrl-C, negative after a signal."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        code = 1
        try:
            os.write(writer, b"!")
            code = action() or 0
        except KeyboardInterrupt:
            code = 130
        finally:
            with contextlib.suppress(KeyboardInterrupt):
                os._exit(code)
            os._exit(130)
    os.read(reader, 1), os.close(reader), os.close(writer)
    if meanwhile:
        meanwhile(child)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def signal_at_write(monkeypatch, number, count=1):
    """Send the signal from within HDF5's `count`th call to the file."""
    write, calls = atomic._ForgivingFile.write, []

    def signalling(self, data):
        calls.append(None)
        if len(calls) == count:
            signal.raise_signal(number)
        return write(self, data)

    monkeypatch.setattr(atomic._ForgivingFile, "write", signalling)


@pytest.mark.slow
def test_signals_at_random_moments_leave_a_whole_file(solution):
    old = ow.solve(GRID, 1, 2 * SOURCE, wavenumber=5, threads=1)

    def save():
        solution.save("out.h5", overwrite=True)

    start = time.perf_counter()
    assert in_child(save) == 0
    seconds, random, hits = time.perf_counter() - start, np.random.default_rng(0), 0
    for trial in range(int(os.environ.get("OFTWAVE_INTERRUPTIONS", 12))):
        number = [signal.SIGINT, signal.SIGTERM, signal.SIGINT, signal.SIGKILL][trial % 4]

        def interrupt(child, number=number):
            time.sleep(random.uniform(0, seconds))
            os.kill(child, number)

        old.save("out.h5", overwrite=True)
        code = in_child(save, interrupt)
        assert code in (0, 130 if number == signal.SIGINT else -number)
        hits += code != 0
        found = ow.io.load_solution("out.h5")
        wanted = [solution] if code == 0 else [solution, old]
        assert any(np.array_equal(found.field, one.field) for one in wanted)
        partials = [name for name in os.listdir() if name.endswith(".partial")]
        assert number == signal.SIGKILL or not partials
        for name in partials:
            os.unlink(name)
    assert hits


@pytest.mark.parametrize("count", [1, 9, 20])
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_signal_inside_hdf5_waits_for_the_file(solution, monkeypatch, number, code, count):
    signal_at_write(monkeypatch, number, count)
    assert in_child(lambda: solution.save("out.h5")) == code
    assert np.array_equal(ow.io.load_solution("out.h5").field, solution.field)


def test_so_does_any_handler_of_the_callers(solution, monkeypatch):
    def time_out(*_):
        raise TimeoutError

    def save():
        signal.signal(signal.SIGALRM, time_out)
        with pytest.raises(TimeoutError):
            solution.save("out.h5")
        assert signal.getsignal(signal.SIGALRM) is time_out

    signal_at_write(monkeypatch, signal.SIGALRM)
    assert in_child(save) == 0
    assert np.array_equal(ow.io.load_solution("out.h5").field, solution.field)


@pytest.mark.parametrize("moment", ["before the write", "during it"])
def test_sigterm_after_the_last_step_loses_nothing(monkeypatch, capfd, moment):
    save = ow.Solution.save

    def late(*arguments, **options):
        signal.raise_signal(signal.SIGTERM)
        save(*arguments, **options)

    if moment == "during it":
        signal_at_write(monkeypatch, signal.SIGTERM)
    else:
        monkeypatch.setattr(ow.Solution, "save", late)
    assert in_child(lambda: main([*SHOT.split(), "--checkpoint", "state.h5"])) == 130
    assert "interrupted; wrote result.h5" in capfd.readouterr().err
    assert ow.io.load_solution("result.h5").converged
    assert sorted(os.listdir()) == ["result.h5", "water.npy"]


def test_sigusr1_saves_a_checkpoint_and_the_solve_goes_on(solution):
    def ask(progress):
        if 20 <= progress.steps < 24:
            signal.raise_signal(signal.SIGUSR1)

    def solve():
        found = ow.solve(GRID, 1, SOURCE, wavenumber=5, checkpoint="run.h5", callback=ask)
        assert np.array_equal(found.field, solution.field)

    assert in_child(solve) == 0
    seen = []
    ow.solve(GRID, 1, SOURCE, wavenumber=5, checkpoint="run.h5", callback=seen.append)
    assert 20 < seen[0].steps < 40


def test_a_handler_that_exits_gets_a_checkpoint_first():
    def solve():
        signal.signal(signal.SIGTERM, lambda *_: exit(7))
        with pytest.raises(SystemExit, match="7"):
            ow.solve(
                GRID,
                1,
                SOURCE,
                wavenumber=5,
                checkpoint="run.h5",
                callback=lambda _: signal.raise_signal(signal.SIGTERM),
            )

    assert in_child(solve) == 0
    assert os.path.exists("run.h5")


@pytest.mark.parametrize("letter", ["a", "ü"])
def test_the_longest_name_is_written(solution, letter):
    name = letter * ((os.pathconf(".", "PC_NAME_MAX") - 3) // len(letter.encode())) + ".h5"
    solution.save(name)
    assert np.array_equal(ow.io.load_solution(name).field, solution.field)
    os.unlink(name)
    ow.solve(GRID, 1, SOURCE, wavenumber=5, checkpoint=name, maxiter=9, on_failure="return")
    assert sorted(os.listdir()) == sorted([name, "water.npy"])


@pytest.mark.parametrize("flag", ["--output", "--picture", "--checkpoint"])
@pytest.mark.parametrize("fault", ["name", "path"])
def test_a_name_that_is_too_long_fails_before_the_solve(monkeypatch, capsys, tmp_path, flag, fault):
    name = "a" * 300
    if fault == "path":  # it fits, but its temporary does not
        room = os.pathconf(".", "PC_PATH_MAX") - len(os.fsencode(tmp_path.resolve())) - 12
        folder = "/".join(["d" * 99] * (room // 100) + ["d"]) + "d" * (room % 100 - 1)
        os.makedirs(folder)
        name = f"{folder}/a"
    monkeypatch.delattr(ow.Solver, "solve")
    assert main([*SHOT.split(), flag, name + (".png" if flag == "--picture" else ".h5")]) == 2
    assert "too long" in capsys.readouterr().err


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_overwriting_keeps_the_mode(solution, tmp_path, mode):
    (path := tmp_path / "out.h5").touch()
    fresh = path.stat().st_mode
    path.chmod(mode)
    with atomic.atomic_path(path) as temporary:
        assert not stat.S_IMODE(temporary.stat().st_mode) & ~mode & 0o077
    solution.save(path, overwrite=True)
    assert stat.S_IMODE(path.stat().st_mode) == mode
    solution.save("new.h5")
    assert os.stat("new.h5").st_mode == fresh
