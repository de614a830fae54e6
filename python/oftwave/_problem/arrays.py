"""Users' numbers, arrays and functions as values on a grid, read and checked by blocks of rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._base.checks import as_array, is_number, number
from oftwave._problem.grid import Grid, block_coordinates, block_shape

Reader = Callable[[Grid, slice], NDArray]  # native floats on some rows; not to be written to


def float_type(name: str, dtype: np.dtype) -> np.dtype:
    """Single precision stays single; other numbers become double."""
    if dtype.kind not in "iufc":
        hint = "; convert a mask with numpy.where" if dtype.kind == "b" else ""
        raise TypeError(f"{name} must hold real or complex numbers, found dtype {dtype}{hint}")
    if dtype.char in "fF":
        return np.dtype(dtype.char)
    return np.dtype(complex if dtype.kind == "c" else float)


def floats(name: str, values: Any) -> NDArray:
    array = as_array(name, values)
    return array.astype(float_type(name, array.dtype), copy=False)


def _is_sliceable(values: Any) -> bool:
    has_rows = hasattr(values, "__getitem__") and len(getattr(values, "shape", None) or ()) > 0
    return has_rows and isinstance(getattr(values, "dtype", None), np.dtype)


def is_in_memory(values: Any) -> bool:
    """Whether an array is held in memory, and not read from a file as it is needed."""
    if isinstance(values, np.ndarray):
        return not isinstance(values, np.memmap)
    return bool(getattr(values, "_in_memory", False))  # as xarray tells


def sliceable(name: str, values: Any) -> Any:
    """An array or a lazy array as it is, and anything else as an array."""
    return values if _is_sliceable(values) else as_array(name, values)


@dataclass(frozen=True)
class NumberReader:
    value: float | complex

    def __call__(self, grid: Grid, rows: slice) -> NDArray:
        return np.broadcast_to(self.value, block_shape(grid, rows))


@dataclass(frozen=True, eq=False)
class ArrayReader:
    name: str
    values: Any

    def __call__(self, grid: Grid, rows: slice) -> NDArray:
        shape = tuple(self.values.shape)
        if shape != grid.shape:
            hint = "; is it transposed?" if shape[::-1] == grid.shape else ""
            raise ValueError(
                f"{self.name} must have the grid's shape {grid.shape}, found {shape}{hint}"
            )
        block = floats(self.name, self.values[rows]).view()
        block.flags.writeable = False
        return block


def reads_in_place(read: Reader) -> bool:
    """Whether its blocks are views, which cost neither time nor memory."""
    if not isinstance(read, ArrayReader):
        return isinstance(read, NumberReader)
    values = read.values
    return type(values) is np.ndarray and values.dtype == float_type(read.name, values.dtype)


@dataclass(frozen=True, eq=False)
class FunctionReader:
    function: Callable[..., Any]

    def __call__(self, grid: Grid, rows: slice) -> NDArray:
        shape = block_shape(grid, rows)
        block = floats("the function's result", self.function(*block_coordinates(grid, rows)))
        fits = block.ndim == grid.ndim and all(
            found in (1, wanted) for found, wanted in zip(block.shape, shape, strict=True)
        )
        if block.ndim and not fits:
            raise ValueError(
                f"function must return a number or values at the coordinates that it is given, "
                f"here a block of shape {shape}; found shape {block.shape}"
            )
        return np.broadcast_to(block, shape)


def array_reader(name: str, values: Any) -> Reader:
    """For a number, a nested list, an array, or a lazy array such as an HDF5 dataset."""
    array = sliceable(name, values)
    if not len(array.shape):
        if not is_number(array):
            raise TypeError(f"{name} must be a number, an array or a model, found {values!r}")
        return NumberReader(number(name, array))
    float_type(name, array.dtype)
    return ArrayReader(name, array)


def function_reader(function: Callable[..., Any]) -> Reader:
    """For a function of the coordinates, which it gets as arrays that broadcast."""
    if not callable(function):
        raise TypeError(f"function must be callable, found {type(function).__name__}")
    return FunctionReader(function)


def compact(block: NDArray) -> NDArray:
    """`block` with length 1 along the axes over which it is only broadcast."""
    if all(block.strides):
        return block
    return block[tuple(slice(None if stride else 1) for stride in block.strides)]


class BadValueError(ValueError):
    """From what is demanded, the value that was found instead, its grid index, and a hint."""

    @property
    def index(self) -> tuple[int, ...]:
        return tuple(self.args[2])

    def at(self, index: tuple[int, ...]) -> "BadValueError":
        return BadValueError(*self.args[:2], index, self.args[3])

    def __str__(self) -> str:
        return "{}, found {} at index {}{}".format(*self.args)


def require_all(good: NDArray, block: NDArray, rows: slice, demand: str, hint: str = "") -> None:
    """Raise `demand` with the first value of `block` that is not `good`, and its grid index."""
    if not good.all():
        local = np.unravel_index(np.argmin(good), good.shape)
        index = (int(local[0]) + rows.start, *map(int, local[1:]))
        raise BadValueError(demand, block[local], index, hint)
