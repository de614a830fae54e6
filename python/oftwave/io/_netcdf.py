"""Classic NetCDF files, and the attribute conventions that NetCDF-4 and HDF5 files share."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave.io._variable import NUMERIC_KINDS, Axis, FileError, Variable, Window

_ATTRIBUTES = (
    *("units", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"),
    *("spacing", "origin", "element_size_um"),
)


def attribute_text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return value.strip() if isinstance(value, str) else ""


def _numbers(value: Any) -> NDArray:
    array = np.ravel(value)
    return array if array.dtype.kind in "iuf" else np.empty(0)


def with_attributes(variable: Variable, attributes: Mapping[str, Any]) -> Variable:
    """Apply the CF conventions (units, packing, NaN for missing values) and spacing attributes."""
    known = {name: attributes[name] for name in _ATTRIBUTES if name in attributes}
    variable = replace(variable, units=attribute_text(known.get("units")))

    ndim = len(variable.shape)
    origin = _numbers(known.get("origin"))
    origin = np.broadcast_to(origin if len(origin) in (1, ndim) else 0, ndim)
    for name, unit in (("spacing", ""), ("element_size_um", "um")):
        if len(spacing := _numbers(known.get(name))) in {1, ndim} - {0}:
            pairs = zip(np.broadcast_to(spacing, ndim), origin, strict=True)
            axes = tuple(Axis("", float(step), float(start), unit) for step, start in pairs)
            variable = replace(variable, axes=axes)

    scale, shift = _numbers(known.get("scale_factor")), _numbers(known.get("add_offset"))
    missing = [v for name in ("_FillValue", "missing_value") for v in _numbers(known.get(name))]
    missing = [value for value in missing if not np.isnan(value)]
    unsigned = attribute_text(known.get("_Unsigned")) == "true" and variable.dtype.kind == "i"
    if not (len(scale) or len(shift) or missing or unsigned):
        return variable
    dtype = variable.dtype if variable.dtype.kind in "fc" else np.dtype(float)

    def unpack(window: Window) -> NDArray:
        stored = np.asarray(variable.reader(window))
        values = (stored.astype(f"u{stored.itemsize}") if unsigned else stored).astype(dtype)
        values *= scale[0] if len(scale) else 1
        values += shift[0] if len(shift) else 0
        values[np.isin(stored, np.array(missing).astype(stored.dtype))] = np.nan
        return values

    return replace(variable, dtype=dtype, reader=unpack, copies=3)


def with_dimensions(found: list[Variable], dimensions: dict[str, list[str]]) -> list[Variable]:
    """Name each variable's axes after its `dimensions`, and link them to their coordinates."""
    by_name = {variable.name: variable for variable in found}
    used = {name for names in dimensions.values() for name in names}

    def linked(axis: Axis, length: int, name: str) -> Axis:
        axis, scale = replace(axis, name=name.rpartition("/")[2]), by_name.get(name)
        if scale is None or scale.shape != (length,):
            return axis
        return replace(axis, unit=scale.units, coordinates=scale.read)

    return [
        replace(
            variable,
            axes=tuple(map(linked, variable.axes, variable.shape, dimensions[variable.name])),
            auxiliary=variable.auxiliary or variable.name in used,
        )
        for variable in found
    ]


def _read(path: Path, name: str, window: Window) -> NDArray:
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=True) as file:
        return np.array(file.variables[name].data[window])


def variables(path: Path) -> list[Variable]:
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        if stream.read(4) == b"CDF\x05":
            raise FileError(f"{path} is in the CDF-5 format: convert it with nccopy -k nc4")
    with netcdf_file(path, mmap=True) as file:  # nothing that views the map may outlive it
        entries = {
            name: (entry.shape, entry.data.dtype, list(entry.dimensions), dict(entry._attributes))
            for name, entry in file.variables.items()
        }
    found = [
        with_attributes(
            Variable(path, name, shape, dtype, partial(_read, path, name), True, 2), attributes
        )
        for name, (shape, dtype, _, attributes) in entries.items()
        if dtype.kind in NUMERIC_KINDS
    ]
    return with_dimensions(found, {name: entry[2] for name, entry in entries.items()})
