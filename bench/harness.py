"""What the benchmarks share: the machine's description, tables, timing and capped jobs (Linux)."""

import argparse
import multiprocessing
import os
import pickle
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

THREADS = 2
GIB = 2**30
# A run is repeated, up to REPEATS times in all, until REPEAT_SECONDS have gone into it.
REPEATS = 5
REPEAT_SECONDS = 10.0
# Jobs that are compared take turns so many times, unless a run takes over BRIEF_SECONDS.
TURNS = 4
BRIEF_SECONDS = 3.0
# Time allowed beyond the cap for what is not timed: imports, compilation, FFT planning.
PREPARATION_SECONDS = 60.0
POLL_SECONDS = 0.1

T = TypeVar("T")


class CappedError(Exception):
    """A job passed its time or memory cap, or is predicted to."""


@dataclass(frozen=True)
class Caps:
    """Limits on one timed run, and on the resident memory of the job's process."""

    seconds: float = 45.0
    gib: float = 16.0


@dataclass(frozen=True)
class Outcome:
    """What a job returned, or else why it returned nothing, and its peak resident bytes."""

    value: Any
    failure: str | None
    peak_bytes: int


# In a job's process: the line to the watching parent, and the caps that it enforces.
_job: tuple[Connection, Caps] | None = None


def add_cap_options(parser: argparse.ArgumentParser, default: Caps) -> None:
    """Give a command --max-seconds and --max-gib."""
    for flag, value, meaning in [
        ("--max-seconds", default.seconds, "cap on one timed run"),
        ("--max-gib", default.gib, "cap on resident memory"),
    ]:
        parser.add_argument(flag, type=float, default=value, help=f"{meaning} (default: {value:g})")


def parse_comparison(
    doc: str,
    flag: str,
    problems: Collection[str],
    solvers: Collection[str],
    *,
    caps: Caps | None = None,
    apart: Collection[str] = (),
    threads: Sequence[int] = (),
) -> argparse.Namespace:
    """The command line of a comparison: `problems` (chosen by `flag`), `solvers` in the order
    given here, `caps`, and in `pythons` the interpreter of each solver that is installed `apart`.
    Given `threads`, it has an option for them too.
    """
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument(flag, dest="problems", nargs="+", choices=problems, default=list(problems))
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=list(solvers))
    for peer in apart:
        parser.add_argument(
            f"--{peer}-python", metavar="PATH", help=f"a Python that has {peer} (default: this one)"
        )
    parser.set_defaults(threads=list(threads))
    if threads:
        parser.add_argument("--threads", nargs="+", type=int, help="a table for each number")
    add_cap_options(parser, caps or Caps())
    args = parser.parse_args()
    return argparse.Namespace(
        problems=args.problems,
        solvers=[solver for solver in solvers if solver in args.solvers],
        threads=args.threads,
        caps=Caps(args.max_seconds, args.max_gib),
        pythons={peer: getattr(args, f"{peer}_python") for peer in apart},
    )


def _proc_entry(path: str, key: str) -> str | None:
    for line in Path(path).read_text().splitlines():
        name, _, value = line.partition(":")
        if name.strip() == key:
            return value.strip()
    return None


def _proc_bytes(path: str, key: str) -> int:
    return 1024 * int((_proc_entry(path, key) or "0").split()[0])


def peak_bytes(pid: int | str = "self") -> int:
    """Peak resident memory of a process. Unlike `ru_maxrss`, it is not inherited from a parent."""
    return _proc_bytes(f"/proc/{pid}/status", "VmHWM")


def describe_machine(packages: Iterable[str] = ()) -> str:
    """One line on the processor, the memory, and the versions of those packages that are found."""
    processor = _proc_entry("/proc/cpuinfo", "model name") or platform.machine()
    memory = _proc_bytes("/proc/meminfo", "MemTotal") / GIB
    versions = [f"Python {platform.python_version()}"]
    for package in ("numpy", "scipy", *packages):
        versions += [f"{package} {d.version}" for d in metadata.distributions(name=package)][:1]
    cores = len(os.sched_getaffinity(0))
    return f"{processor}, {cores} cores, {memory:.0f} GiB; {', '.join(versions)}."


def describe(settings: dict[str, object]) -> str:
    """Settings as the text of a table cell."""
    return ", ".join(
        f"{key} {'×'.join(map(str, value)) if isinstance(value, tuple) else value}"
        for key, value in settings.items()
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""

    def print_row(cells: Iterable[object]) -> None:
        print("|", " | ".join(str(cell).replace("|", r"\|") for cell in cells), "|", flush=True)

    print_row(header)
    print_row("---" for _ in header)
    for row in rows:
        print_row(row)


class Standings:
    """Compares solvers on one problem with oftwave, which must come first."""

    def __init__(self, target_error: float) -> None:
        self._target_error, self._ours = target_error, 0.0

    def cells(self, solver: str, seconds: float, error: float) -> list[str]:
        """A table's seconds, ratio to oftwave, and error."""
        if not error <= self._target_error:
            return [f"missed (after {seconds:.3g})", "", f"{error:.2e}"]
        if solver == "oftwave":
            self._ours = seconds
        ratio = f"{seconds / self._ours:.2f}" if self._ours else ""
        return [f"{seconds:.3g}", ratio, f"{error:.2e}"]


def best_time(run: Callable[[], T]) -> tuple[float, T]:
    """The least wall time of a few calls, and the last call's result.

    Inside a job of `run_capped`, each call is held to the time cap.
    """
    times: list[float] = []
    while True:
        if _job:
            _job[0].send(("start", None))
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
        if _job:
            _job[0].send(("stop", None))
        if len(times) == REPEATS or sum(times) >= REPEAT_SECONDS:
            return min(times), result
        del result


def job_threads() -> int:
    """The cores of the present job."""
    return len(os.sched_getaffinity(0)) if _job else THREADS


def refuse_over_caps(*, seconds: float, gib: float) -> None:
    """End the present job at once if these predicted needs are over its caps."""
    if _job and (seconds > _job[1].seconds or gib > _job[1].gib):
        raise CappedError(f"predicted to need at least {seconds:.0f} s and {gib:.1f} GiB")


def _work(pipe: Connection, caps: Caps, job: Callable[..., Any], args: tuple[Any, ...]) -> None:
    global _job
    _job = pipe, caps
    value = failure = None
    try:
        value = job(*args)
    except CappedError as error:
        failure = f"capped: {error}"
    except ModuleNotFoundError as error:
        failure = f"skipped: {error.name} is not installed"
    except Exception as error:
        failure = f"failed: {type(error).__name__}: {' '.join(str(error).split())}"
    pipe.send(("done", Outcome(value, failure, peak_bytes())))


def run_capped(
    job: Callable[..., Any],
    *args: Any,
    caps: Caps,
    threads: int = THREADS,
    python: str | None = None,
) -> Outcome:
    """Call `job(*args)` in a fresh process on `threads` cores, and stop it at the caps.

    `job` is a module-level function. The time cap holds for each call that it times with
    `best_time`; the work before, between and after those has PREPARATION_SECONDS more. With another
    `python`, the job cannot be one of the main script.
    """
    if python:
        return _run_apart(python, job, args, caps, threads)
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_work, args=(sender, caps, job, args))
    # Libraries size their thread pools on loading, from the cores that the process inherits.
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:threads])
    try:
        child.start()
    finally:
        os.sched_setaffinity(0, cores)
    sender.close()
    try:
        return _watch(child, receiver, caps)
    finally:
        child.kill()
        child.join()


def quickest_in_turns(jobs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """Each job's outcome with the fewest seconds, which come first in its value. A shared machine's
    slow spell can outlast all the runs of a brief job, and would then decide a ratio."""
    best = [job() for job in jobs]
    for _ in range(TURNS - 1):
        for index, job in enumerate(jobs):
            if not best[index].failure and best[index].value[0] <= BRIEF_SECONDS:
                again = job()
                if again.failure or again.value[0] < best[index].value[0]:
                    best[index] = again
    return best


def _run_apart(python: str, *request: Any) -> Outcome:
    """Have another interpreter serve a request to `run_capped`, through a file of our own."""
    with tempfile.TemporaryDirectory() as folder:
        letter = Path(folder, "letter")
        letter.write_bytes(pickle.dumps(request))
        command = [
            os.path.abspath(shutil.which(python) or python),
            "-E",
            "-c",
            "import harness; harness._serve()",
            letter,
        ]
        subprocess.run(command, cwd=Path(__file__).parent, stdout=subprocess.DEVNULL, check=True)
        return pickle.loads(letter.read_bytes())


def _serve() -> None:
    letter = Path(sys.argv[1])
    job, args, caps, threads = pickle.loads(letter.read_bytes())
    letter.write_bytes(pickle.dumps(run_capped(job, *args, caps=caps, threads=threads)))


def _watch(child: Any, pipe: Connection, caps: Caps) -> Outcome:
    peak, since, timed = 0, time.monotonic(), False
    while True:
        if pipe.poll(POLL_SECONDS):
            try:
                event, outcome = pipe.recv()
            except EOFError:
                child.join()
                return Outcome(None, f"failed: exit code {child.exitcode}", peak)
            if event == "done":
                over = outcome.peak_bytes > caps.gib * GIB
                return Outcome(None, _over_memory(caps), outcome.peak_bytes) if over else outcome
            since, timed = time.monotonic(), event == "start"
        peak = max(peak, peak_bytes(child.pid))
        if peak > caps.gib * GIB:
            return Outcome(None, _over_memory(caps), peak)
        allowed = caps.seconds if timed else caps.seconds + PREPARATION_SECONDS
        if time.monotonic() - since > allowed:
            stage = "" if timed else " of preparation"
            return Outcome(None, f"capped: over {allowed:g} s{stage}", peak)


def _over_memory(caps: Caps) -> str:
    return f"capped: over {caps.gib:g} GiB"
