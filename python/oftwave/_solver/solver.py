"""The public entry points: set up once and solve many times, or do both in one call."""

import functools
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from oftwave._base.checks import count, positive, vectors
from oftwave._base.ranks import require_same
from oftwave._discrete.workspace import Guess
from oftwave._engines.accelerated.frozen import freeze
from oftwave._engines.interface import Method
from oftwave._problem.grid import Grid
from oftwave._solver.adjoint import Adjoints
from oftwave._solver.batch import solve_each
from oftwave._solver.focusing import focus
from oftwave._solver.inversion import Born, Groups, Shot, misfit_gradient, shots_of, with_data
from oftwave._solver.linearised import Linearised
from oftwave._solver.monitor import Progress
from oftwave._solver.route import Request, Route
from oftwave._solver.routing import Routes
from oftwave._solver.solution import Solution
from oftwave._solver.verdict import accept

_CHECKPOINT_SECONDS = 600.0


class Solver:
    """Solves ``(m + Laplacian / wavenumber**2) v = g`` in one medium, for many sources.

    With a density, the Laplacian is ``density * div(grad v / density)``. The solver keeps its own
    copy of the medium, and it can be pickled.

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
        "open", "robin", "dirichlet", "neumann" or "periodic": one word, or a word or a
        (low, high) pair per axis. A period is shape times spacing. With
        ``["open", ("axis", "open")]`` a 2D grid is (x, r), and the field is the 3D one.
    bloch : sequence of float, optional
        A wavenumber q for each axis: ``v(y + period) = exp(i q period) v(y)`` on periodic ones.
        By default a `PlaneWave` sets it, and for other sources it is 0.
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
        True keeps 4 points per shortest wavelength, or more if the medium's detail needs them; a
        number keeps that many.
    accuracy : float, optional
        The relative L2 error wanted of the field. `grid` then only says where it is wanted: the
        solver refines grids of its own until two agree, and `Solution.grid_error` is measured.
    crop : bool
        Where scatterers and sources fill a small part of a uniform, open space, solve in a box
        around them and radiate the field from there, if that is clearly faster.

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
        method: Method | None = None,
        boundary: Any = "open",
        bloch: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        comm: Any = None,
        coarsen: bool | float = False,
        accuracy: float | None = None,
        crop: bool = True,
    ) -> None:
        self._routes = Routes(
            grid,
            m,
            wavenumber=wavenumber,
            rtol=rtol,
            method=method,
            boundary=boundary,
            bloch=bloch,
            dtype=dtype,
            threads=threads,
            comm=comm,
            coarsen=coarsen,
            accuracy=accuracy,
            crop=crop,
        )
        self._routes.build()
        self._ranks = self._routes.problem.ranks
        self._progress = progress
        self._lock = threading.RLock()  # the core's scratch serves one solve at a time

    def __getstate__(self) -> dict[str, Any]:
        if self._ranks.ranks > 1:
            raise TypeError("a solver that is split among ranks cannot be pickled")
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    @property
    def grid(self) -> Grid:
        """The user's grid."""
        return self._routes.problem.grid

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
            A first guess on the grid (`Accelerated` only). One-way sweeps need none.
        maxiter : int, optional
            The most steps to take.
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
        with self._ranks.together():
            _check_options(maxiter, callback, on_failure)
            interval = positive("checkpoint_interval", checkpoint_interval)
        route = self._route(source)
        with self._ranks.together():
            guess = _guess(x0, route)
        shared = maxiter, x0 is None, checkpoint and os.path.basename(checkpoint)
        require_same(self._ranks, shared, "maxiter and checkpoint, and x0 or none")
        bound = route.bind(source)
        request = Request(guess, maxiter, callback, self._progress, checkpoint, interval)
        with self._lock:
            return accept(route.solve(bound, request), on_failure)

    def solve_many(
        self, sources: Iterable[Any], *, maxiter: int | None = None, on_failure: str = "raise"
    ) -> list[Solution]:
        """Solve for each source, with `solve`'s options. In 2D this is far faster than
        one `solve` after another, whose fields it matches to within rtol."""
        with self._ranks.together():
            _check_options(maxiter, None, on_failure)
        solutions = list[Solution]()
        for bloch, alike in itertools.groupby(sources, self._routes.bloch):
            with self._lock:
                route = self._routes.at(bloch)
            if route.rereads_sources:
                solve = functools.partial(self.solve, maxiter=maxiter, on_failure=on_failure)
                solutions += map(solve, alike)
            else:
                bound = [route.bind(source, budget=math.inf) for source in alike]
                with self._lock:
                    solutions += solve_each(route, bound, maxiter, on_failure, self._progress)
        return solutions

    def focus(self, elements: Any, target: ArrayLike) -> Any:
        """Phase an array so that all its elements arrive at `target` with the phase 0, whatever
        the medium between them. This takes one solve, for a point source at the target.

        Parameters
        ----------
        elements : array_like, PointSources, or list of PointSource, Piston and Bowl
            An array holds the positions of points of amplitude 1, shape (n, ndim). Each element
            keeps the modulus of its amplitude.
        target : sequence of float

        Returns
        -------
        Source
            The array, with the elements' new complex ``amplitudes`` as an attribute.
        """
        with self._lock:
            return focus(self._route(), elements, target, self._progress)

    def solve_adjoint(
        self, source: Any, *, maxiter: int | None = None, on_failure: str = "raise"
    ) -> Solution:
        """Apply the conjugate transpose of the map from g to ``solve(g).field``, so that
        ``vdot(b, solve(g).field) == vdot(solve_adjoint(b).field, g)``."""
        _check_options(maxiter, None, on_failure)
        adjoints, bound = self._adjoints("solve_adjoint", source), self._route(source).bind(source)
        with self._lock:
            return accept(adjoints.solve(bound, maxiter), on_failure, is_adjoint=True)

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
        points, observed = (
            vectors("receivers", receivers, self.grid.ndim),
            np.asarray(data, complex),
        )
        if observed.shape != points.shape[:-1] or not np.isfinite(observed).all():
            raise ValueError(
                f"data must hold one finite value a receiver, shape {points.shape[:-1]}; "
                f"found shape {observed.shape}"
            )
        shot = Shot(
            source, points.reshape(-1, self.grid.ndim), observed.ravel(), np.ones(observed.size)
        )
        return misfit_gradient(self._groups("misfit_gradient", [shot]), "m", self._progress)

    def survey_gradient(
        self,
        sources: Iterable[Any],
        receivers: ArrayLike | Sequence[ArrayLike],
        data: ArrayLike | Sequence[ArrayLike],
        *,
        weights: ArrayLike | Sequence[ArrayLike] | None = None,
        by: str | Sequence[str] = "m",
    ) -> tuple[float, Any]:
        """The misfit ``sum(weights * |total(receivers) - data|**2) / 2`` over many sources, and its
        gradient. In 2D they share one factorisation. Memory does not grow with their number.

        Parameters
        ----------
        sources : list of array_like or Source
            An incident wave and its background are held fixed.
        receivers : array_like, shape (n, ndim)
            Or one such array for each source; their lengths may differ.
        data : array_like, shape (sources, n)
            Or one row for each source. NaN and masked entries are missing, and left out.
        weights : array_like, optional
            Not negative: like `data`, or one for each source with shape (sources, 1), or one for
            each receiver with shape (n,).
        by : {"m", "density"}, or a tuple of both
            What the gradient is by. The medium must state a density for "density", at the nodes.

        Returns
        -------
        misfit : float
        gradient : ndarray, or a tuple like `by`
            As for `misfit_gradient`. That by density is at constant m, in the density's unit.

        Examples
        --------
        >>> import oftwave as ow
        >>> solver = ow.Solver(ow.Grid((60, 40), 0.1), 1.0, wavenumber=6.0)
        >>> sources = [ow.PointSource((x, 0.5)) for x in (2, 4)]
        >>> data = [[0.1, 0.1j], [float("nan"), 0.1]]
        >>> misfit, gradient = solver.survey_gradient(sources, [(1, 3), (5, 3)], data)
        >>> gradient.shape
        (60, 40)
        """
        shots = with_data(shots_of(sources, receivers, self.grid.ndim), data, weights)
        return misfit_gradient(self._groups("survey_gradient", shots), by, self._progress)

    def born_operator(
        self,
        sources: Iterable[Any],
        receivers: ArrayLike | Sequence[ArrayLike],
        *,
        by: str | Sequence[str] = "m",
    ) -> Any:
        """The derivative of a survey's data by the medium, as a complex SciPy LinearOperator.

        It maps a flattened change of m (or of each of `by` in turn) to the change at all receivers,
        source after source. Its adjoint ``.H`` maps residuals to the gradient, whose real part is
        that by a real medium. It keeps each source's field, and a product solves once for each.
        The arguments are those of `survey_gradient`.
        """
        groups = self._groups("born_operator", shots_of(sources, receivers, self.grid.ndim))
        return Born(groups, by, self.grid.shape).operator()

    def freeze(self, m_range: tuple[float, float] | None = None) -> Method:
        """A method that gives every like medium the same stencils, layers and precision.

        Pass it as ``method=`` throughout an optimisation, so that the misfit is a smooth function
        of the medium. It serves any wavenumber on this grid, and designs for each only once.

        Parameters
        ----------
        m_range : (float, float), optional
            The bounds of Re m; a medium beyond them raises ValueError. By default they are this
            medium's, widened by a factor of 1.25 each way.
        """
        return freeze(self._routes._method, self._routes.problem, m_range)

    def operator(self) -> Any:
        """A as a SciPy LinearOperator on the flattened unknowns, which include the PML and omit
        Dirichlet nodes. `to_unknowns` and `to_grid` convert."""
        adjoints = self._adjoints("operator")
        return adjoints.linear_operator(adjoints.unknowns.apply, self._lock)

    def inverse_operator(self) -> Any:
        """The inverse of `operator`, to within rtol, as a SciPy LinearOperator."""
        adjoints = self._adjoints("inverse_operator")
        return adjoints.linear_operator(adjoints.invert, self._lock)

    def to_unknowns(self, values: ArrayLike) -> NDArray:
        """An array on the grid as a vector for `operator`, with zeros in the PML."""
        if np.shape(values) != self.grid.shape:
            raise ValueError(f"values must have shape {self.grid.shape}, found {np.shape(values)}")
        return self._adjoints("to_unknowns").unknowns.embed(np.asarray(values)).ravel()

    def to_grid(self, vector: ArrayLike) -> NDArray:
        """A vector of `operator` as a field on the grid."""
        unknowns = self._adjoints("to_grid").unknowns
        size = math.prod(unknowns.shape)
        if np.size(vector) != size:
            raise ValueError(f"vector must have {size} entries, found {np.size(vector)}")
        return unknowns.to_field(np.asarray(vector, complex).reshape(unknowns.shape))

    def _route(self, source: Any = None) -> Route:
        with self._lock:
            return self._routes.at(self._routes.bloch(source))

    def _adjoints(self, name: str, source: Any = None) -> Adjoints:
        return Adjoints(self._route(source), self._progress, name)

    def _linearised(self, name: str, source: Any = None) -> Linearised:
        """For sources with the Bloch vector of this one."""
        return Linearised(self._route(source), self._lock, name, self._progress)

    def _groups(self, name: str, shots: list[Shot]) -> Groups:
        alike = itertools.groupby(shots, lambda shot: self._routes.bloch(shot.source))
        lists = [list(group) for _, group in alike]
        return [(functools.partial(self._linearised, name, one[0].source), one) for one in lists]


def _guess(x0: ArrayLike | Solution | None, route: Route) -> Guess | None:
    if x0 is None:
        return None
    values, first = (x0.field, x0.rows.start) if isinstance(x0, Solution) else (np.asarray(x0), 0)
    shape = x0.grid.shape if isinstance(x0, Solution) else values.shape
    mine, whole = route.medium.rows, route.problem.grid.shape
    if shape != whole or not first <= mine.start <= mine.stop <= first + len(values):
        raise ValueError(f"x0 must cover the grid, shape {whole}; found {values.shape}")
    if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
        raise ValueError("x0 must hold finite numbers")
    return lambda rows: np.asarray(values[rows.start - first : rows.stop - first], complex)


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
    method: Method | None = None,
    boundary: Any = "open",
    bloch: ArrayLike | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
    coarsen: bool | float = False,
    accuracy: float | None = None,
    crop: bool = True,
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
        bloch=bloch,
        dtype=dtype,
        threads=threads,
        progress=progress,
        comm=comm,
        coarsen=coarsen,
        accuracy=accuracy,
        crop=crop,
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
