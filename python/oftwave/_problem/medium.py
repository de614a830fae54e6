"""The base of all refraction models, their arithmetic, and the checks on their values.

A model is a tree, and is asked in two ways: `sample` gives the cell averages on a block of rows,
and `evaluate` the true values at the places of a `Probe`, from which interfaces are filtered.
"""

import enum
import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oftwave._problem.arrays import (
    NumberReader,
    Reader,
    array_reader,
    compact,
    reads_in_place,
    require_all,
)
from oftwave._problem.grid import Grid, block_shape
from oftwave._problem.probe import Probe


class Traits(enum.Flag):
    """What a model or any of its parts has."""

    NONE = 0
    VARIES = enum.auto()  # values that are given at the nodes
    OUTLINES = enum.auto()
    LATTICES = enum.auto()
    DENSITY = enum.auto()
    PLANAR = enum.auto()  # holds in 1D and 2D only
    INTERFACES = OUTLINES | LATTICES
    UNEVEN = VARIES | OUTLINES | LATTICES


def require_dimension(traits: Traits, grid: Grid) -> None:
    if grid.ndim == 3 and Traits.PLANAR in traits:
        raise ValueError(
            'polarization="H" is for 1D and 2D grids, found a 3D grid; in 3D light is not a '
            "scalar field"
        )


class Medium:
    """A model of m, the squared refractive index, that is evaluated a few rows at a time.

    Models add, subtract and multiply with one another, with numbers and with arrays. To write
    your own, use `Function`, or derive from this class and override `sample`.
    """

    __array_ufunc__ = None  # so that `array + model` comes to __radd__

    _traits = Traits.VARIES
    _parts: tuple["Medium", ...] = ()

    def sample(self, grid: Grid, rows: slice | None = None) -> NDArray:
        """The values at the nodes of `grid`.

        Parameters
        ----------
        grid : Grid
        rows : slice, optional
            Consecutive rows along axis 0; by default all.

        Returns
        -------
        ndarray, shape (n_rows, *grid.shape[1:])
            Real or complex. It may be a read-only view.
        """
        if not isinstance(grid, Grid):
            raise TypeError(f"grid must be an oftwave.Grid, found {type(grid).__name__}")
        if not isinstance(rows, slice | None) or (rows and rows.step not in (None, 1)):
            raise TypeError(f"rows must be a slice of consecutive rows, found {rows!r}")
        require_dimension(self._traits, grid)
        start, stop, _ = (rows or slice(None)).indices(grid.shape[0])
        return self._block(grid, slice(start, max(start, stop)))

    def _block(self, grid: Grid, rows: slice) -> NDArray:
        raise NotImplementedError(f"{type(self).__name__} must override sample(grid, rows)")

    def _at(self, probe: Probe, density: bool) -> NDArray:
        """For `evaluate`. Only models that are constant, or have interfaces or density, need it."""
        raise NotImplementedError

    def __add__(self, other: Any) -> "Medium":
        return _Combined(np.add, own(self), operand("a term of m", other))

    def __mul__(self, other: Any) -> "Medium":
        return _Combined(np.multiply, own(self), operand("a factor of m", other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Medium":
        return self * -1

    def __sub__(self, other: Any) -> "Medium":
        return self + -operand("a term of m", other)

    def __rsub__(self, other: Any) -> "Medium":
        return -self + other


class ReadMedium(Medium):
    """The values that a reader gives."""

    def __init__(self, read: Reader) -> None:
        self._read = read
        if isinstance(read, NumberReader):
            self._traits = Traits.NONE

    def _block(self, grid: Grid, rows: slice) -> NDArray:
        return self._read(grid, rows)

    def _at(self, probe: Probe, density: bool) -> NDArray:
        assert isinstance(self._read, NumberReader)
        return np.asarray(self._read.value)


def is_read_in_place(medium: Medium) -> bool:
    return isinstance(medium, ReadMedium) and reads_in_place(medium._read)


class Foreign(Medium):
    """A user's subclass, of which only `sample` is known."""

    def __init__(self, model: Medium) -> None:
        self._model = model

    def _block(self, grid: Grid, rows: slice) -> NDArray:
        block, shape = np.asarray(self._model.sample(grid, rows)), block_shape(grid, rows)
        if block.shape != shape or block.dtype.kind not in "iufc":
            raise ValueError(
                f"{type(self._model).__name__}.sample must return floats of shape {shape} for "
                f"rows {rows.start}:{rows.stop}, found {block.dtype} of shape {block.shape}"
            )
        return block if block.dtype.kind in "fc" else block.astype(float)


class Composite(Medium):
    """A model made of `_parts`. Its trees may be thousands deep, so nothing recurses on them."""

    def __init__(self, parts: Sequence[Medium], traits: Traits = Traits.NONE) -> None:
        self._parts = tuple(parts)
        self._traits = functools.reduce(operator.or_, (part._traits for part in parts), traits)

    def _state(self) -> dict[str, Any]:
        """All but the parts, and but what is cached from them."""
        return {
            name: value
            for name, value in vars(self).items()
            if name != "_parts"
            and not isinstance(getattr(type(self), name, None), functools.cached_property)
        }

    @classmethod
    def _assembled(cls, state: dict[str, Any], parts: Sequence[Medium]) -> Self:
        model = object.__new__(cls)
        vars(model).update(state, _parts=tuple(parts))
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        places = {id(model): place for place, model in enumerate(walk(self))}
        entries = [
            (type(model), model._state(), [places[id(part)] for part in model._parts])
            if isinstance(model, Composite)
            else model
            for model in walk(self)
        ]
        return _unflattened, (entries,)


def _unflattened(entries: list[Any]) -> Medium:
    models: list[Medium] = []
    for entry in entries:
        if isinstance(entry, tuple):
            kind, state, places = entry
            entry = kind._assembled(state, [models[place] for place in places])
        models.append(entry)
    return models[-1]


def walk(medium: Medium) -> Iterator[Medium]:
    """Each model in the tree once, after its parts."""
    seen, stack = {id(medium)}, [(medium, iter(medium._parts))]
    while stack:
        for part in stack[-1][1]:
            if id(part) not in seen:
                seen.add(id(part))
                stack.append((part, iter(part._parts)))
                break
        else:
            yield stack.pop()[0]


class _Combined(Composite):
    """A sum or product of m, kept flat. It has the density of the one part that states any."""

    def __init__(self, operation: Callable, first: Medium, second: Medium) -> None:
        if Traits.DENSITY in first._traits & second._traits:
            raise ValueError(
                "a sum or product changes m alone, so only one of its parts may state a density; "
                "set one material into another with a shape's background=, or give the whole "
                "its density with Material(m, density=...)"
            )
        super().__init__((first, second))
        self._operation = operation
        if isinstance(first, _Combined) and first._operation is operation:
            self._parts = (*first._parts, second)

    def _combined(self, values: Iterator[NDArray]) -> NDArray:
        with np.errstate(over="ignore", invalid="ignore"):  # reported with its index later
            return functools.reduce(self._operation, values)

    def _block(self, grid: Grid, rows: slice) -> NDArray:
        values = self._combined(compact(part.sample(grid, rows)) for part in self._parts)
        return np.broadcast_to(values, block_shape(grid, rows))

    def _at(self, probe: Probe, density: bool) -> NDArray:
        parts = (part for part in self._parts if not density or Traits.DENSITY in part._traits)
        return self._combined(evaluate(part, probe, density) for part in parts)


def evaluate(medium: Medium, probe: Probe, density: bool = False) -> NDArray:
    """The true m or `density`, as an array that broadcasts to the probe's shape."""
    uneven = medium._traits & Traits.UNEVEN
    if uneven is Traits.VARIES:
        return probe.read(medium, density)
    if uneven is Traits.OUTLINES and probe.located:
        values = probe.by_region(medium._at, density)
        if values is not None:
            return values
    return medium._at(probe, density)


def constant_value(medium: Medium, density: bool = False) -> float | complex | None:
    """The m or `density` of a model that is made of numbers alone."""
    if medium._traits & Traits.UNEVEN or (density and Traits.DENSITY not in medium._traits):
        return None
    return medium._at(Probe.anywhere(), density).item()


def own(medium: Medium) -> Medium:
    """`medium`, wrapped if it overrides `sample`, so that nothing else of it is relied on."""
    if type(medium).sample is Medium.sample:
        return medium
    if isinstance(medium, Composite) and Traits.DENSITY in medium._traits:
        raise TypeError(
            f"{type(medium).__name__} overrides sample, so it cannot have a density; "
            "give it one with Material(model, density=...)"
        )
    return Foreign(medium)


def operand(name: str, values: Any) -> Medium:
    """A model, number, array or lazy array as a model; `name` is for its error messages."""
    if isinstance(values, Medium):
        return own(values)
    if callable(values):
        raise TypeError(
            f"{name} must be a number, an array or a model, found {values!r}; "
            f"wrap a function of the coordinates in oftwave.media.Function"
        )
    return ReadMedium(array_reader(name, values))


def as_medium(m: Any, grid: Grid) -> Medium:
    """`m` as a model, with an array's shape checked against the grid at once."""
    if isinstance(m, Medium):
        return m
    medium = operand("m", m)
    medium.sample(grid, slice(0, 1))
    return medium


def check_m(values: NDArray, require: Callable[[NDArray, str, str], Any]) -> None:
    """Pass each demand on m to `require(good, demand, hint)`."""
    require(np.isfinite(values), "m must be finite", "")
    if np.iscomplexobj(values):
        hint = "; that is gain: with the time factor exp(-iwt), loss is Im m > 0"
        require(values.imag >= 0, "m must have Im m >= 0", hint)


def checked_sample(medium: Medium, grid: Grid, rows: slice) -> NDArray:
    """A block of `medium`; raises ValueError for values that no solver accepts."""
    block = own(medium).sample(grid, rows)
    values = compact(block)
    check_m(values, lambda good, *words: require_all(good, values, rows, *words))
    return block


def checked_values(medium: Medium, probe: Probe) -> tuple[NDArray, NDArray | None]:
    """The true m and density; raises ValueError for values that no solver accepts."""
    m = evaluate(medium, probe)
    check_m(m, lambda good, *words: probe.checked(m, good, *words))
    return m, evaluate(medium, probe, True) if Traits.DENSITY in medium._traits else None
