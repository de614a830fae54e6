"""A solution's arrays by blocks of rows, and the names that go with them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from oftwave._extras import require

if TYPE_CHECKING:
    from oftwave._solution import Solution

EQUATION = "(m + Laplacian / wavenumber**2) field = g, time factor exp(-i omega t)"


def blocks(solution: "Solution", name: str) -> Iterator[tuple[slice, NDArray | None]]:
    """This rank's rows of "field", "total", "incident", "m" or "g"; None stands for zeros."""
    origin = solution._origin
    for rows, local in solution._blocks():
        if name in ("m", "g"):
            m = origin.medium.sample(solution.grid, rows)
            yield rows, m if name == "m" else origin.source.right_hand_side(rows, m)
        elif name == "incident":
            yield rows, origin.source.incident(rows)
        else:
            incident = origin.source.incident(rows) if name == "total" else None
            field = solution.field[local]
            yield rows, field if incident is None else (field + incident).astype(field.dtype)


def has_incident(solution: "Solution") -> bool:
    return solution._origin.source.background is not None


def axis_names(solution: "Solution") -> tuple[str, ...]:
    return tuple(solution.settings.get("axis_names") or "xyz"[: solution.grid.ndim])


def caption(settings: dict[str, Any]) -> str:
    """The wave and the source, as far as the settings tell them."""
    parts = []
    if "frequency" in settings:
        parts.append(f"{settings['frequency']:g} Hz")
    if "wavelength" in settings:
        parts.append(f"wavelength {settings['wavelength']:g} {settings.get('length_unit', '')}")
    return ", ".join(part.strip() for part in [*parts, settings.get("source", "")] if part)


def require_whole(solution: "Solution", what: str) -> None:
    if solution._origin.ranks.ranks > 1:
        raise ValueError(
            f"{what} needs the whole field in one process; save the solution, and load it there"
        )


def to_xarray(solution: "Solution") -> Any:
    xarray, names = require("xarray"), axis_names(solution)
    unit = solution.settings.get("length_unit")
    first, *others = solution.grid.axes
    arrays = {"field": solution.field, "m": solution.medium}
    if has_incident(solution):
        arrays["total"] = solution.total
    return xarray.Dataset(
        {name: (names, values) for name, values in arrays.items()},
        coords={
            name: (name, nodes, {"units": unit} if unit else {})
            for name, nodes in zip(names, [first[solution.rows], *others], strict=True)
        },
        attrs={
            "equation": EQUATION,
            "wavenumber": solution.wavenumber,
            "residual": solution.residual,
            "steps": solution.steps,
            "converged": np.int8(solution.converged),  # NetCDF has no truth values
            "method": solution.settings["method"],
        },
    )
