"""``oftwave solve``."""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from oftwave._base.errors import ConvergenceError
from oftwave._base.extras import require
from oftwave._base.memory import format_bytes
from oftwave._base.outputs import check_target
from oftwave._base.ranks import Ranks, as_ranks
from oftwave._base.signals import answer_signals, holding_signals
from oftwave._cli._batches import Attempt, attempt, batches, solve_together
from oftwave._cli._dry_run import dry_run, format_seconds
from oftwave._cli._identity import require_one_job
from oftwave._cli._job import Job, make_job
from oftwave._cli._options import OUTPUTS, input_files
from oftwave._cli._parts import Parts, RecordParts
from oftwave._cli._pictures import check_picture, check_style, check_view, figure_of, save_picture
from oftwave._cli._problem_file import read_problem, with_flags
from oftwave._cli._report import lines
from oftwave._cli._sources import Shot
from oftwave._cli._spectrum import spectrum
from oftwave._cli._table import records_in, write_table
from oftwave._output.reader import ResultFile
from oftwave._result.views import caption
from oftwave._solver.route import Route
from oftwave._solver.solution import Solution
from oftwave._solver.solver import Solver

_LEAST_FIELD_BYTES = 8  # a node
_NO_DATA = (".png", ".pdf", ".svg", ".jpg", ".vti")


def solve(file: Path, flags: dict[str, Any], comm: Any) -> None:
    ranks = as_ranks(comm)
    with ranks.together():
        options = _merged(file, flags)
        if not ranks.rank and not options.get("dry_run"):
            _check_outputs(file, options)
    require_one_job(ranks, options)
    with ranks.together():
        job = make_job(file, options, comm)
        check_view(options.get("picture", {}), job.model.grid)
    run = _Run(job, options, ranks)
    run.say(job.headline())
    if options.get("dry_run"):
        dry_run(job)
    else:
        run.execute()


def _merged(file: Path, flags: dict[str, Any]) -> dict[str, Any]:
    is_problem = file.suffix.lower() == ".toml"
    options = with_flags(read_problem(file) if is_problem else {"model": file}, flags)
    if "spectrum" in options and (others := options.keys() & {"output", "table"}):
        raise ValueError(f"--spectrum is a table instead of a result; leave --{min(others)} out")
    if "spectrum" not in options:
        options.setdefault("output", Path("result.h5"))
    if "picture" in options:
        options["picture"] = _usual_style(options) | options["picture"]
        check_style(options["picture"])
        if "spectrum" in options and options["picture"]["kind"] != "spectrum":
            raise ValueError("--spectrum keeps no field, so its picture is of the kind spectrum")
    return options


def _usual_style(options: dict[str, Any]) -> dict[str, str]:
    """What those who pose such a problem look at."""
    if "spectrum" in options:
        return {"kind": "spectrum"}
    if options["picture"].keys() & {"kind", "part", "decibels"}:
        return {}
    if any("transmission-loss" in words for words in options.get("report", ())):
        return {"kind": "transmission-loss"}
    return {"part": "abs"} if options.keys() & {"bowl", "piston", "array"} else {}


def _check_outputs(file: Path, options: dict[str, Any]) -> None:
    inputs, overwrite = [file, *input_files(options)], options.get("overwrite", False)
    taken = {os.path.realpath(path): "an input" for path in inputs}
    paths = {name: options[name] for name in OUTPUTS if name in options}
    paths |= {"picture": options["picture"]["path"]} if "picture" in options else {}
    for name, path in paths.items():
        if (target := os.path.realpath(path)) in taken:
            raise ValueError(f"--{name} {path} is also {taken[target]}")
        taken[target] = f"the {name}"
        if name == "picture":
            check_picture(path, overwrite)
            continue
        is_table = name in ("table", "spectrum")
        if name != "checkpoint" and path.suffix.lower() in _NO_DATA + (".h5",) * is_table:
            kind = "a CSV" if is_table else "an HDF5"
            raise ValueError(f"--{name} is {kind} file; see --picture, and oftwave export for .vti")
        if not is_table:
            require("h5py")
        check_target(path, overwrite or name == "checkpoint")


class _Run:
    """The solves of one job. All ranks take part; rank 0 looks after the files."""

    def __init__(self, job: Job, options: dict[str, Any], ranks: Ranks) -> None:
        self._job, self._options, self._ranks = job, options, ranks
        self._output = options.get("spectrum") or options["output"]
        self._overwrite = options.get("overwrite", False)
        self._parts = Parts(self._output, job.count) if job.count > 1 else None
        if "spectrum" in options:
            self._parts = RecordParts(self._output, job.count)

    def say(self, line: str) -> None:
        if not self._options.get("quiet"):
            print(line, flush=True)

    def _on_first_rank(self, action: Callable[[], Any]) -> Any:
        with self._ranks.together():
            result = None if self._ranks.rank else action()
        return self._ranks.gather(result)[0]

    @contextmanager
    def _undisturbed(self, writes: Path) -> Iterator[None]:
        """A signal stops the block between a solve's steps, or else once the file is written."""
        with holding_signals():
            yield
            try:
                with self._ranks.together():
                    answer_signals()
            except KeyboardInterrupt:
                raise KeyboardInterrupt(f"wrote {writes}") from None

    def execute(self) -> None:
        finished = self._on_first_rank(self._prepare)
        try:
            failures = list(self._solve_all(finished))
            if parts := self._parts:
                with self._undisturbed(self._output):
                    self._on_first_rank(lambda: parts.merge(self._overwrite))
        except BaseException as error:
            if not self._ranks.rank:
                self._note_what_is_kept(error)
            raise
        self.say(f"wrote {self._output}")
        self._on_first_rank(self._write_the_rest)
        if failures:
            share = f" ({len(failures)} of {self._job.count} solves failed)" * bool(self._parts)
            what = "field is" if "output" in self._options else "figures are"
            kept = f"the best {what} in {self._output}, marked as not converged{share}"
            failures[0].add_note(kept)
            raise failures[0]

    def _prepare(self) -> list[int]:
        """Returns the solves that an earlier run has finished."""
        least = _LEAST_FIELD_BYTES * self._job.model.grid.size * self._job.count
        free = shutil.disk_usage(self._output.resolve().parent).free
        if free < least and "output" in self._options:
            message = f"needs over {format_bytes(least)}, but {format_bytes(free)} are free"
            raise OSError(errno.ENOSPC, message, str(self._output))
        if not self._parts:
            return []
        self._parts.open(self._options)
        return list(filter(self._parts.has_converged, self._parts.finished()))

    def _solve_all(self, finished: list[int]) -> Iterator[ConvergenceError]:
        job = self._job
        if finished and self._parts:
            self.say(f"{len(finished)} of {job.count} solves are already in {self._parts.folder}")
        for number, (wave, wavenumber) in enumerate(job.waves):
            numbered = enumerate(job.shots, number * len(job.shots))
            if shots := {index: shot for index, shot in numbered if index not in finished}:
                yield from self._solve_wave(shots, wavenumber, job.labels_at(wave, wavenumber))

    def _solve_wave(
        self, shots: dict[int, Shot], wavenumber: float, labels: dict[str, Any]
    ) -> list[ConvergenceError]:
        options, start, failures = self._options, time.perf_counter(), []
        solver = Solver(
            **self._job.arguments(wavenumber), progress=False if options.get("quiet") else None
        )
        groups: Iterable[tuple[list[int], Route | None]] = (([index], None) for index in shots)
        if self._job.is_batched:
            groups = batches(solver, {index: shot.source for index, shot in shots.items()})
        for indices, route in groups:
            sources, phasings = zip(*(shots[i].phased(solver) for i in indices), strict=True)
            with self._undisturbed(self._path(indices[-1])):
                attempts = (
                    solve_together(route, list(sources), options.get("maxiter"))
                    if route
                    else iter([self._solve_alone(solver, indices[0], sources[0])])
                )
                seconds = (time.perf_counter() - start) / len(indices)
                for index, phasing in zip(indices, phasings, strict=True):
                    named = labels | shots[index].labels | phasing
                    failures += self._finish(index, *next(attempts), named, seconds)
            del route, attempts  # before the next take their memory
            start = time.perf_counter()
        return failures

    def _path(self, index: int) -> Path:
        return self._parts.paths[index] if self._parts else self._output

    def _checkpoint(self, index: int) -> Path | None:
        path: Path | None = self._options.get("checkpoint")
        return path.with_stem(f"{path.stem}-{index}") if path and self._parts else path

    def _solve_alone(self, solver: Solver, index: int, source: Any) -> Attempt:
        options, checkpoint = self._options, self._checkpoint(index)
        if checkpoint and checkpoint.exists():
            self.say(f"resuming from {checkpoint}")
        limits = {key: options[key] for key in ("maxiter", "checkpoint_interval") if key in options}
        return attempt(lambda: solver.solve(source, checkpoint=checkpoint, **limits))

    def _finish(
        self,
        index: int,
        solution: Solution,
        failure: ConvergenceError | None,
        labels: dict[str, Any],
        seconds: float,
    ) -> list[ConvergenceError]:
        job = self._job
        solution.settings.update(labels)
        self._measure_and_save(index, solution)
        if (checkpoint := self._checkpoint(index)) and not failure:
            self._on_first_rank(lambda: checkpoint.unlink(missing_ok=True))
        self.say(
            f"[{index + 1}/{job.count}] "
            * bool(self._parts)
            + f"{caption(solution.settings)}: {'NOT CONVERGED, ' * bool(failure)}"
            f"residual {solution.residual:.1e} after {solution.steps} steps in "
            f"{format_seconds(seconds)}; {job.resolution(solution)}"
        )
        for line in lines(solution.settings, job.receivers):
            self.say(line)
        return [failure] if failure else []

    def _measure_and_save(self, index: int, solution: Solution) -> None:
        receivers = self._job.receivers
        try:
            solution.settings.update(self._job.report.measure(solution, receivers))
        except ValueError as error:
            if not self._parts:  # the field is worth keeping all the same
                solution.save(self._output, receivers=receivers, overwrite=self._overwrite)
                error.add_note(f"the field is in {self._output}")
            raise
        if self._parts:
            self._parts.save(index, solution, receivers)
        else:
            solution.save(self._output, receivers=receivers, overwrite=self._overwrite)

    def _note_what_is_kept(self, error: BaseException) -> None:
        if self._parts and (done := len(self._parts.finished())):
            error.add_note(
                f"{done} of {self._job.count} solves are kept in {self._parts.folder}, "
                f"and the same command goes on from there"
            )
        elif self._parts:
            self._parts.remove()

    def _write_the_rest(self) -> None:
        if table := self._options.get("table"):
            write_table(table, records_in(self._output))
            self.say(f"wrote {table}")
        if picture := self._options.get("picture"):
            if isinstance(self._parts, RecordParts):
                figure = spectrum(self._parts.records)
            else:
                figure = figure_of(ResultFile(self._output), 0, picture)
            save_picture(figure, picture["path"], picture.get("dpi"))
            self.say(f"wrote {picture['path']}")
