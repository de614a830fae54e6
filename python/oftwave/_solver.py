"""The public entry points: set up once and solve many times, or do both in one call."""

import math
import os
import queue
import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from oftwave._accelerated import Accelerated
from oftwave._accelerated_engine import AcceleratedEngine
from oftwave._adjoint import Unknowns
from oftwave._checkpoint import Checkpoint, digest
from oftwave._checks import count, positive
from oftwave._coarsening import Coarsening, coarse_grid
from oftwave._errors import AccuracyWarning, ConvergenceError
from oftwave._grid import Grid
from oftwave._interpolation import Probe
from oftwave._monitor import Monitor, Progress
from oftwave._problem import Outcome, Problem
from oftwave._progress import ProgressBar
from oftwave._setup import bind_source, make_problem, make_setting, make_solution, source_blocks
from oftwave._solution import Solution
from oftwave._sources import BoundSource
from oftwave._two_pass import TwoPass, TwoPassEngine
from oftwave._workspace import Blocks, Field, Workspace

_CHECKPOINT_SECONDS = 600.0


def plan_engine(problem: Problem, method: Accelerated | TwoPass | None) -> Any:
    """The engine for `method`, with its choices made and no memory taken yet."""
    if isinstance(method, TwoPass):
        return TwoPassEngine(problem, method)
    if isinstance(method, Accelerated | None):
        return AcceleratedEngine(problem, method or Accelerated())
    raise TypeError(f"method must be Accelerated(...) or TwoPass(...), found {method!r}")


class Solver:
    """Solves ``(m + Laplacian / wavenumber**2) v = g`` in one medium, for many sources.

    Parameters
    ----------
    grid : Grid
    m : number, array_like or Medium
        The squared refractive index; a positive imaginary part is loss. Beyond open faces it
        continues with its edge values.
    wavenumber : float
        In radians per unit of the grid's length, where m is 1.
    rtol : float, default 1e-3
        The solve ends when ``||g - A v|| <= rtol ||g||`` and the field's error is estimated to
        be a few times rtol at most. It also sizes the stencil and the PML.
    method : Accelerated or TwoPass, default Accelerated()
    boundary : str or sequence
        "open", "robin", "dirichlet" or "neumann": one word, or a (low, high) pair per axis.
    dtype : {"complex64", "complex128"}, optional
        By default `Accelerated` chooses from rtol and the resolution; `TwoPass` uses complex128.
    threads : int, optional
        By default, all that OpenMP offers.
    progress : bool, optional
        A progress bar, in terminals and notebooks only. By default it appears after a second if
        tqdm is installed.
    comm : mpi4py communicator, optional
        Split the grid into slabs along axis 0. All ranks must make the same calls.
    coarsen : bool or float
        Solve on a coarser grid, with medium and source filtered, and interpolate the field back.
        True keeps 4 points per shortest wavelength; a number keeps that many.

    Examples
    --------
    >>> import oftwave as ow
    >>> solver = ow.Solver(ow.Grid((60, 40), 0.2), 1.0, wavenumber=6.0)
    >>> solver.solve(ow.PointSource((3.0, 4.1))).converged
    True
    """

    def __init__(
        self,
        grid: Grid,
        m: Any,
        *,
        wavenumber: float,
        rtol: float | None = None,
        method: Accelerated | TwoPass | None = None,
        boundary: Any = "open",
        dtype: DTypeLike | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        comm: Any = None,
        coarsen: bool | float = False,
    ) -> None:
        self._problem = make_problem(
            grid,
            m,
            wavenumber=wavenumber,
            rtol=rtol,
            boundary=boundary,
            dtype=dtype,
            threads=threads,
            comm=comm,
        )
        self._grid, self._coarsening = grid, None
        if coarse := coarse_grid(self._problem, coarsen):
            if isinstance(method, TwoPass):
                raise ValueError("coarsen needs the Accelerated method: TwoPass needs a fine grid")
            self._coarsening = Coarsening(self._problem, make_setting(self._problem), coarse)
            self._problem = self._coarsening.problem
        with self._problem.ranks.together():
            self._engine = plan_engine(self._problem, method)
        if len(set(self._problem.ranks.gather((self._engine.method, self._engine.shape)))) > 1:
            raise ValueError("all ranks must pass the same method")
        self._engine.allocate()
        self._setting = make_setting(self._problem, self._engine.axes)
        self._progress = progress
        self._lock = threading.RLock()  # the core's scratch serves one solve at a time

    @property
    def grid(self) -> Grid:
        """The user's grid."""
        return self._grid

    def solve(
        self,
        source: Any,
        *,
        x0: ArrayLike | Solution | None = None,
        maxiter: int | None = None,
        callback: Callable[[Progress], Any] | None = None,
        on_failure: str = "raise",
        checkpoint: str | os.PathLike | None = None,
        checkpoint_interval: float = _CHECKPOINT_SECONDS,
    ) -> Solution:
        """Solve for one source.

        Parameters
        ----------
        source : array_like or Source
            An array is the right-hand side g as it stands.
        x0 : array_like or Solution, optional
            A first guess on the grid (`Accelerated` only).
        maxiter : int, optional
            The most ADI steps to take.
        callback : callable, optional
            Called with a `Progress` after every iteration.
        on_failure : {"raise", "warn", "return"}
            Whether a solve that misses rtol raises `ConvergenceError`, or returns its best field
            with ``converged`` False, with or without a warning.
        checkpoint : path, optional
            Save the state here now and then and on Ctrl-C, and resume from it if it exists.
        checkpoint_interval : float
            Seconds between checkpoints.
        """
        problem = self._problem
        with problem.ranks.together():
            _check_options(maxiter, callback, on_failure)
            interval = positive("checkpoint_interval", checkpoint_interval)
            guess = self._guess(x0)
        shared = maxiter, x0 is None, checkpoint and os.path.basename(checkpoint)
        if len(set(problem.ranks.gather(shared))) > 1:
            raise ValueError("all ranks must pass the same maxiter and checkpoint, and x0 or none")
        bound = self._bind(source)
        with self._lock:
            saved = None if checkpoint is None else self._open_checkpoint(checkpoint, bound)
            interval = interval if saved else math.inf
            with Monitor(problem.ranks, callback, self._progress, saved, interval) as monitor:
                outcome = self._run(self._engine, bound, monitor, guess, maxiter)
            return self._finish(self._engine, bound, outcome, monitor, on_failure)

    def solve_many(
        self, sources: Iterable[Any], *, maxiter: int | None = None, on_failure: str = "raise"
    ) -> list[Solution]:
        """Solve for each source, with `solve`'s options. In 2D each thread takes whole sources,
        which is faster than sharing each solve and gives the same fields."""
        problem = self._problem
        with problem.ranks.together():
            _check_options(maxiter, None, on_failure)
        bound = [self._bind(source) for source in sources]
        side_by_side = self.grid.ndim == 2 and problem.ranks.ranks == 1
        workers = min(problem.threads, len(bound)) if side_by_side else 1
        with self._lock:
            engines: queue.SimpleQueue = queue.SimpleQueue()
            for engine in self._engine.split(workers) if workers > 1 else [self._engine]:
                engines.put(engine)
            abandoned = threading.Event()

            def check(_: Progress) -> None:
                if abandoned.is_set():
                    raise InterruptedError

            def work(source: BoundSource) -> Solution:
                engine = engines.get()
                try:
                    with Monitor(problem.ranks, check) as monitor:
                        outcome = self._run(engine, source, monitor, None, maxiter)
                    return self._finish(engine, source, outcome, monitor, on_failure)
                finally:
                    engines.put(engine)

            bar = ProgressBar(self._progress if problem.ranks.rank == 0 else False)
            pool, solutions = ThreadPoolExecutor(max(workers, 1)), []
            try:
                for solution in pool.map(work, bound) if workers > 1 else map(work, bound):
                    solutions.append(solution)
                    bar.update(len(solutions) / len(bound), solution.steps, solution.residual)
            finally:
                abandoned.set()
                pool.shutdown(cancel_futures=True)
                bar.close()
            return solutions

    def solve_adjoint(
        self, source: Any, *, maxiter: int | None = None, on_failure: str = "raise"
    ) -> Solution:
        """Apply the conjugate transpose of the map from g to ``solve(g).field``, so that
        ``vdot(b, solve(g).field) == vdot(solve_adjoint(b).field, g)``."""
        _check_options(maxiter, None, on_failure)
        unknowns = self._unknowns("solve_adjoint")
        bound = self._bind(source)
        with self._lock:
            given = source_blocks(bound, self._engine.space)(slice(0, self.grid.shape[0]))
            right = np.zeros(self.grid.shape, complex) if given is None else given
            with Monitor(self._problem.ranks, progress=self._progress) as monitor:
                values, outcome = unknowns.solve(self._pull_back(right), True, monitor, maxiter)
            field = unknowns.crop(values)
            return self._finish(self._engine, bound, outcome, monitor, on_failure, field)

    def misfit_gradient(
        self, source: Any, receivers: ArrayLike, data: ArrayLike
    ) -> tuple[float, NDArray]:
        """The misfit ``sum(|total(receivers) - data|**2) / 2`` and its gradient, from two solves.

        Returns
        -------
        misfit : float
        gradient : ndarray
            The derivative by Re m at each node. In a lossy medium it is complex, with the
            derivative by Im m as its imaginary part. Edge nodes answer for the PML behind them.
        """
        unknowns, everything = self._unknowns("misfit_gradient"), slice(0, self.grid.shape[0])
        bound = self._bind(source)
        probe, observed = Probe(self._setting, receivers), np.asarray(data, complex)
        expected = probe.gather(np.broadcast_to(0j, self.grid.shape), everything).shape
        if observed.shape != expected or not np.isfinite(observed).all():
            raise ValueError(
                f"data must hold one finite value a receiver, shape {expected}; "
                f"found shape {observed.shape}"
            )
        with self._lock:
            with Monitor(self._problem.ranks, progress=self._progress) as monitor:
                outcome = self._run(self._engine, bound, monitor, None, None)
            solution = self._finish(self._engine, bound, outcome, monitor, "raise")
            total = unknowns.values(outcome)
            if solution.incident is not None:
                total += unknowns.embed(solution.incident)
            difference = solution.at(receivers, total=True) - observed
            spread = probe.scatter(np.ravel(difference), everything)
            right = np.zeros(self.grid.shape, complex) if spread is None else spread
            adjoint = self._solve_unknowns(self._pull_back(right), True)
        gradient = unknowns.fold(-adjoint * total.conj())
        misfit = float(np.sum(abs(difference) ** 2) / 2)
        return misfit, gradient if self._problem.survey.loss else gradient.real.copy()

    def operator(self) -> Any:
        """A as a SciPy LinearOperator on the flattened unknowns, which include the PML and omit
        Dirichlet nodes. `to_unknowns` and `to_grid` convert."""
        unknowns = self._unknowns("operator")

        def act(values: NDArray, adjoint: bool) -> NDArray:
            with self._lock:
                return unknowns.apply(values, adjoint)

        return unknowns.linear_operator(act)

    def inverse_operator(self) -> Any:
        """The inverse of `operator`, to within rtol, as a SciPy LinearOperator."""
        return self._unknowns("inverse_operator").linear_operator(self._solve_unknowns)

    def to_unknowns(self, values: ArrayLike) -> NDArray:
        """An array on the grid as a vector for `operator`, with zeros in the PML."""
        if np.shape(values) != self.grid.shape:
            raise ValueError(f"values must have shape {self.grid.shape}, found {np.shape(values)}")
        return self._unknowns("to_unknowns").embed(np.asarray(values)).ravel()

    def to_grid(self, vector: ArrayLike) -> NDArray:
        """A vector of `operator` as a field on the grid."""
        shape = self._engine.shape
        if np.size(vector) != math.prod(shape):
            raise ValueError(
                f"vector must have {math.prod(shape)} entries, found {np.size(vector)}"
            )
        values = self._unknowns("to_grid").crop(np.asarray(vector, complex).reshape(shape))
        return self._engine.space.close_ends(values)

    def _bind(self, source: Any) -> BoundSource:
        if not self._coarsening:
            return bind_source(source, self._problem, self._setting)
        fine = bind_source(source, self._coarsening.fine, self._coarsening.setting)
        return self._coarsening.source(fine, self._setting)

    def _unknowns(self, name: str) -> Unknowns:
        is_plain = self._problem.ranks.ranks == 1 and not self._coarsening
        if not isinstance(self._engine, AcceleratedEngine) or not is_plain:
            raise ValueError(f"{name} needs the Accelerated method, without comm or coarsen")
        return Unknowns(self._engine)

    def _pull_back(self, values: NDArray) -> NDArray:
        """The conjugate transpose of the map from the unknowns to the field on the grid."""
        closed = self._engine.space.close_ends_transposed(np.conj(values).astype(complex))
        return Unknowns(self._engine).embed(closed.conj())

    def _solve_unknowns(self, values: NDArray, adjoint: bool) -> NDArray:
        with self._lock, Monitor(self._problem.ranks, progress=self._progress) as monitor:
            result, outcome = Unknowns(self._engine).solve(values, adjoint, monitor)
            if outcome.failure:
                cropped = Unknowns(self._engine).crop(result)
                bound = bind_source(
                    Unknowns(self._engine).crop(values), self._problem, self._setting
                )
                self._finish(self._engine, bound, outcome, monitor, "raise", cropped)
        return result

    def _guess(self, x0: ArrayLike | Solution | None) -> Blocks | None:
        if x0 is None:
            return None
        values, first = (
            (x0.field, x0.rows.start) if isinstance(x0, Solution) else (np.asarray(x0), 0)
        )
        shape = x0.grid.shape if isinstance(x0, Solution) else values.shape
        mine = slice(0, self.grid.shape[0]) if self._coarsening else self._engine.space.rows
        if shape != self.grid.shape or not first <= mine.start <= mine.stop <= first + len(values):
            raise ValueError(
                f"x0 must cover the grid, shape {self.grid.shape}; found {values.shape}"
            )
        if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
            raise ValueError("x0 must hold finite numbers")
        values = self._coarsening.guess(values) if self._coarsening else values
        return lambda rows: np.asarray(values[rows.start - first : rows.stop - first], complex)

    def _open_checkpoint(self, path: str | os.PathLike, source: BoundSource) -> Checkpoint:
        problem, space = self._problem, self._engine.space
        identity = {
            "grid": [self.grid.shape, self.grid.spacing, self.grid.origin],
            "wavenumber": problem.wavenumber,
            "boundary": problem.faces,
            "rtol": problem.rtol,
            "dtype": str(problem.dtype),
            "method": self._engine.identity(),
            "medium": digest(space, lambda rows: space.medium.sample(problem.grid, rows)),
            "source": digest(space, source_blocks(source, space)),
        }
        return Checkpoint(path, identity, space)

    @staticmethod
    def _run(
        engine: Any,
        source: BoundSource,
        monitor: Monitor,
        guess: Blocks | None,
        maxiter: int | None,
    ) -> Outcome:
        def load(space: Workspace, field: Field, scale: float | None) -> float:
            return space.load_source(field, source_blocks(source, space), scale)

        return engine.run(load, monitor, guess, maxiter)

    def _finish(
        self,
        engine: Any,
        source: BoundSource,
        outcome: Outcome,
        monitor: Monitor,
        on_failure: str,
        field: NDArray | None = None,
    ) -> Solution:
        solution = make_solution(engine, self._setting, source, outcome, monitor, field)
        if self._coarsening:
            solution = self._coarsening.solution(solution, source)
        if outcome.failure:
            reason, advice = outcome.failure
            message = (
                f"rtol {self._problem.rtol:g} was missed: the residual is {solution.residual:.2e} "
                f"after {solution.steps} steps; {advice}"
            )
            if on_failure == "raise":
                raise ConvergenceError(message, solution, reason)
            if on_failure == "warn":
                warnings.warn(message, AccuracyWarning, stacklevel=3)
        return solution


def _check_options(maxiter: int | None, callback: Any, on_failure: str) -> None:
    if maxiter is not None:
        count("maxiter", maxiter)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, found {type(callback).__name__}")
    if on_failure not in ("raise", "warn", "return"):
        raise ValueError(f"on_failure must be 'raise', 'warn' or 'return', found {on_failure!r}")


def solve(
    grid: Grid,
    m: Any,
    source: Any,
    *,
    wavenumber: float,
    rtol: float | None = None,
    method: Accelerated | TwoPass | None = None,
    boundary: Any = "open",
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
    coarsen: bool | float = False,
    x0: ArrayLike | Solution | None = None,
    maxiter: int | None = None,
    callback: Callable[[Progress], Any] | None = None,
    on_failure: str = "raise",
    checkpoint: str | os.PathLike | None = None,
    checkpoint_interval: float = _CHECKPOINT_SECONDS,
) -> Solution:
    """Solve ``(m + Laplacian / wavenumber**2) v = g`` once, with time factor ``exp(-i w t)``.

    The parameters are those of `Solver` and `Solver.solve`.

    Raises
    ------
    ConvergenceError
        If rtol is missed. It carries the best `Solution` found.

    Examples
    --------
    >>> import oftwave as ow
    >>> grid = ow.Grid.from_bounds([(-2, 2)] * 2, shape=(81, 81))
    >>> lens = ow.media.Luneburg((0, 0), 1.0)
    >>> ow.solve(grid, lens, ow.PlaneWave((1, 0)), wavenumber=20.0).converged
    True
    """
    solver = Solver(
        grid,
        m,
        wavenumber=wavenumber,
        rtol=rtol,
        method=method,
        boundary=boundary,
        dtype=dtype,
        threads=threads,
        progress=progress,
        comm=comm,
        coarsen=coarsen,
    )
    return solver.solve(
        source,
        x0=x0,
        maxiter=maxiter,
        callback=callback,
        on_failure=on_failure,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
    )
