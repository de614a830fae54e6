"""The map from m, g and density to the field, and its derivative, on batches of NumPy arrays.

The frameworks see three steps, whose operands all begin with those inputs:

    solve(*inputs)                the field
    push(*inputs, *changes)       its change, for changes of some inputs
    pull(*inputs, cotangent)      the adjoint of push: the gradient by each of them

Each is a pure function, so it may be traced, reordered and repeated. All operands have one rank:
the axes of a batch, which broadcast, and then those of the grid.
"""

import inspect
import itertools
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from oftwave._base.checks import count
from oftwave._engines.two_pass.method import TwoPass
from oftwave._problem.grid import Grid
from oftwave._problem.medium import Medium
from oftwave._problem.quantities import Material
from oftwave._solver.linearised import Change, State
from oftwave._solver.solver import Solver
from oftwave._sources.source import Source

Shape = tuple[int, ...]
Arrays = dict[Any, NDArray]

_OWN_GRID = "the solver's own grid would jump as the medium changes; choose the grid yourself"
_REFUSED = {
    "accuracy": _OWN_GRID,
    "coarsen": _OWN_GRID,
    "comm": "adjoints need a single process",
    "on_failure": "an unconverged field has no gradient, so a failure always raises",
    **dict.fromkeys(
        ["x0", "callback", "checkpoint", "checkpoint_interval"],
        "a call stands for several solves, which the framework may reorder or repeat",
    ),
}


class FieldMap:
    """One call of `name`. It remembers its last medium's solver and fields, for the derivatives.

    Where g is one `Source` or a list of them, the operand g holds indices of `sources`. The
    wavenumber may be an input, instead of an option, but nothing is differentiated by it.
    """

    def __init__(self, name: str, grid: Grid, g: Any, total: bool, options: dict[str, Any]) -> None:
        if not isinstance(grid, Grid):
            raise TypeError(f"grid must be a Grid, found {type(grid).__name__}")
        self.name, self.grid, self._total = name, grid, total
        self._options = _accepted(name, options)
        self._maxiter = self._options.pop("maxiter", None)
        listed = list(g) if isinstance(g, list | tuple) else [g]
        self.sources = [source for source in listed if isinstance(source, Source)]
        if 0 < len(self.sources) < len(listed):
            raise TypeError("a list for g must hold sources alone, or numbers alone")
        self._lock = threading.Lock()
        self._last: _Solved | None = None

    def inputs(self, m: Any, g: Any, density: Any) -> dict[str, Any]:
        """The first operands, for the framework to make arrays of."""
        inputs = {"m": m, "g": g} | ({} if density is None else {"density": density})
        if self.sources:
            batch = () if isinstance(g, Source) else (-1,)
            inputs["g"] = np.arange(len(self.sources)).reshape(*batch, *[1] * self.grid.ndim)
        for name, value in inputs.items():
            if isinstance(value, Medium) or callable(value):
                raise TypeError(
                    f"{self.name} takes {name} as values at the nodes, such as "
                    f"medium.sample(grid); found a {type(value).__name__}"
                )
        return inputs

    def shapes(self, given: dict[str, Shape]) -> dict[str, Shape]:
        """What the inputs are to be broadcast to."""
        whole, batches = self.grid.shape, {}
        for name, shape in given.items():
            pairs = zip(shape[::-1], whole[::-1], strict=False)
            if 0 < len(shape) < len(whole) or any(size not in (1, n) for size, n in pairs):
                raise ValueError(
                    f"{name} must be a number, or end with the grid's shape {whole} or with 1 for "
                    f"some of its axes; found shape {tuple(shape)}"
                )
            batches[name] = tuple(shape[: -len(whole)])
        try:
            rank = len(np.broadcast_shapes(*batches.values()))
        except ValueError:
            raise ValueError(
                f"the axes before the grid's must broadcast, found {batches}"
            ) from None
        numbers = ["wavenumber", "g"] if self.sources else ["wavenumber"]
        ends = dict.fromkeys(numbers, (1,) * len(whole))
        return {
            name: (1,) * (rank - len(batch)) + batch + ends.get(name, whole)
            for name, batch in batches.items()
        }

    def groups(self, inputs: Arrays, batch: Shape) -> Iterator[tuple[list[Shape], list[State]]]:
        """The batch's indices, in groups that share an operator, with the state for each."""
        g, others = inputs["g"], {name: inputs[name] for name in inputs if name != "g"}
        media = {i: tuple(_own(array, i) for array in others.values()) for i in np.ndindex(batch)}
        for indices in _grouped(media):
            medium = {name: _at(array, indices[0]) for name, array in others.items()}
            states = self._states(medium, {_own(g, index): _at(g, index) for index in indices})
            found = {index: states[_own(g, index)] for index in indices}
            for group in _grouped({index: state.owner for index, state in found.items()}):
                yield group, [found[index] for index in group]

    def _states(self, medium: Arrays, rights: Arrays) -> dict[Shape, State]:
        with self._lock:
            if self._last is None or not _are_same(self._last.medium, medium):
                self._last = None  # first, for its memory
                medium = _copied(medium)
                self._last = _Solved(medium, self._solver(**medium), {}, {})
            if not _are_same(self._last.rights, rights):
                rights = _copied(rights)
                states = self._solve(self._last.solver, list(rights.values()))
                by_index = dict(zip(rights, states, strict=True))
                self._last = replace(self._last, rights=rights, states=by_index)
            return self._last.states

    def _solver(self, m: NDArray, density: NDArray | None = None, **numbers: NDArray) -> Solver:
        m = m if m.imag.any() else m.real
        options = self._options | {name: value.item() for name, value in numbers.items()}
        return Solver(self.grid, m if density is None else Material(m, density=density), **options)

    def _solve(self, solver: Solver, rights: list[NDArray]) -> list[State]:
        sources = [self.sources[right.item()] for right in rights] if self.sources else rights
        states = []
        for _, group in itertools.groupby(sources, solver._routes.bloch):
            alike = list(group)
            states += solver._linearised(self.name, alike[0]).forward(alike, self._maxiter)
        return states

    def fields(self, states: list[State]) -> list[NDArray]:
        return [state.solution.total if self._total else state.solution.field for state in states]

    def pushed(self, states: list[State], changes: list[Change]) -> list[NDArray]:
        return states[0].owner.push_forward(states, changes, self._maxiter)

    def pulled(self, states: list[State], cotangents: list[NDArray], density: bool) -> list[Change]:
        return states[0].owner.pull_back(states, cotangents, density, self._maxiter)


@dataclass(frozen=True)
class _Solved:
    medium: Arrays
    solver: Solver
    rights: Arrays
    states: dict[Shape, State]


@dataclass(frozen=True)
class Step:
    """One of the three steps. `inputs` names the first operands, and `by` those that change."""

    map: FieldMap
    inputs: tuple[str, ...]
    kind: Literal["solve", "push", "pull"] = "solve"
    by: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"{self.kind}({', '.join(self.by)})"

    def adjoint(self) -> "Step":
        """In the operands that follow the inputs, in which push and pull are linear."""
        return replace(self, kind="pull" if self.kind == "push" else "push")

    def derivative(self, changed: Sequence[bool]) -> "Step | None":
        """By those inputs that have `changed`, or None if it is zero."""
        by = tuple(itertools.compress(self.inputs, changed))
        if "wavenumber" in by:
            raise fixed_option(self.map.name, "wavenumber")
        if by and self.kind == "solve":
            return replace(self, kind="push", by=by)
        if by and {*by, *self.by} != {"g"}:  # the field is linear in g
            raise NotImplementedError(
                f"{self.map.name} has no second derivatives that involve m or density; for "
                "Gauss-Newton products, apply a vjp to a jvp"
            )
        return None

    def outputs(self, shapes: Sequence[Shape], dtype: Any) -> list[tuple[Shape, np.dtype]]:
        """The results' shapes and types, for operands of these shapes and m of this type."""
        shape, real = np.broadcast_shapes(*shapes), np.finfo(dtype).dtype
        names = self.by if self.kind == "pull" else ["field"]
        return [(shape, real if name == "density" else np.dtype(dtype)) for name in names]

    def __call__(self, *operands: NDArray) -> list[NDArray]:
        inputs, rest = dict(zip(self.inputs, operands, strict=False)), operands[len(self.inputs) :]
        if not all(np.isfinite(array).all() for array in rest):
            what = "a tangent" if self.kind == "push" else "the loss's gradient by the field"
            raise ValueError(f"in {self.map.name}, {what} holds NaN or infinite values")
        outputs = self.outputs([array.shape for array in operands], operands[0].dtype)
        results = [np.empty(shape, dtype) for shape, dtype in outputs]
        for indices, states in self.map.groups(inputs, results[0].shape[: -self.map.grid.ndim]):
            found = self._compute(states, [[_at(a, index) for a in rest] for index in indices])
            for index, parts in zip(indices, found, strict=True):
                for result, part in zip(results, parts, strict=True):
                    with np.errstate(over="ignore"):
                        result[index] = part
        if not all(np.isfinite(result).all() for result in results):
            raise OverflowError(
                f"a result of {self.map.name} exceeds the range of {operands[0].dtype}; scale the "
                "source or the loss, or use double precision"
            )
        return results

    def _compute(self, states: list[State], given: list[list[NDArray]]) -> list[list[Any]]:
        if self.kind == "solve":
            return [[field] for field in self.map.fields(states)]
        if self.kind == "push":
            changes = [Change(**dict(zip(self.by, parts, strict=True))) for parts in given]
            return [[field] for field in self.map.pushed(states, changes)]
        gradients = self.map.pulled(states, [parts[0] for parts in given], "density" in self.by)
        return [[getattr(gradient, name) for name in self.by] for gradient in gradients]


def _accepted(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """Checked now, since under a compiler the solver is made only when the result is asked for."""
    known = inspect.signature(Solver).parameters
    for option, value in options.items():
        if option in _REFUSED:
            if value is not None and value is not False and str(value) != "raise":
                raise ValueError(f"{name} does not take {option}: {_REFUSED[option]}")
        elif option not in known and option != "maxiter":
            raise TypeError(f"{name} got an unexpected keyword argument {option!r}")
    if isinstance(options.get("method"), TwoPass):
        raise ValueError(f"{name} needs the Accelerated method: TwoPass has no adjoint")
    if options.get("maxiter") is not None:
        count("maxiter", options["maxiter"])
    return {option: value for option, value in options.items() if option not in _REFUSED}


def fixed_option(name: str, option: str) -> TypeError:
    """The error for an option that the framework is following."""
    return TypeError(f"{option} must be a constant: {name} follows only m, density and g")


def _own(array: NDArray, index: Shape) -> Shape:
    """Where `array` holds that member of the batch."""
    return tuple(i if size > 1 else 0 for i, size in zip(index, array.shape, strict=False))


def _at(array: NDArray, index: Shape) -> NDArray:
    return array[_own(array, index)]


def _grouped(labels: dict[Shape, Any]) -> list[list[Shape]]:
    groups: dict[Any, list[Shape]] = {}
    for index, label in labels.items():
        groups.setdefault(label, []).append(index)
    return list(groups.values())


def _copied(arrays: Arrays) -> Arrays:
    """The framework may write to its buffers again."""
    return {key: array.copy() for key, array in arrays.items()}


def _are_same(first: Arrays, second: Arrays) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)
