"""Faults of a job that would otherwise show only after long solves."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from oftwave._base.checks import require_ndim
from oftwave._base.ranks import as_ranks
from oftwave._cli._report import Report
from oftwave._cli._sources import Shot
from oftwave._problem.faces import PERIODIC, Faces
from oftwave._problem.grid_medium import ModelOnGrid
from oftwave._problem.medium import as_medium
from oftwave._result.outside import lie_beyond, medium_beyond
from oftwave._sources.incident import IncidentWave, PlaneWave
from oftwave._sources.interpolation import Probe, outside_error
from oftwave._sources.placement import Placement
from oftwave._sources.source import PointSource
from oftwave.io import Model
from oftwave.io._scene import Scene


def check_receivers(
    rough: Placement, model: Model, receivers: NDArray, may_lie_beyond: bool
) -> None:
    """Whether the field will be known there. Unasked, one beyond the grid is taken for a slip."""
    is_beyond, grid = lie_beyond(rough, receivers), rough.grid
    with warnings.catch_warnings(action="ignore"):
        Probe(rough, receivers[~is_beyond], name="receiver")
    if len(beyond := receivers[is_beyond]):
        if not may_lie_beyond:
            advice = "; if that is meant, set --receivers-beyond"
            raise outside_error("receiver", rough, beyond, advice)
        medium = as_medium(model._medium(rough.wavenumber), grid)
        on_grid = ModelOnGrid(medium, grid, rough.faces, sharp=False)
        medium_beyond("receiver", rough, on_grid, as_ranks(None), beyond)


def check_places(rough: Placement, shots: Sequence[Shot]) -> None:
    """Whether sources and targets lie on the grid."""
    grid, faces = rough.grid, rough.faces
    with warnings.catch_warnings(action="ignore"):
        for shot in shots:
            try:
                if shot.target is not None:
                    require_ndim("--target", tuple(shot.target), grid.ndim)
                    Probe(rough, [shot.target], name="target")
                for part in shot.parts:
                    if isinstance(part, IncidentWave) and PERIODIC in faces:
                        # The rest waits for its Bloch vector, which the medium decides.
                        require_ndim("direction", part.direction, grid.ndim)
                    else:
                        part.bind(rough)
            except ValueError as error:
                raise ValueError(f"{shot.name}: {error}") from None


def settled(
    report: Report,
    options: dict[str, Any],
    model: Model,
    shots: Sequence[Shot],
    faces: Faces,
    has_receivers: bool,
) -> Report:
    """With its default and its region. What could not be measured is refused."""

    def all_are(kind: type) -> bool:
        return all(len(shot.parts) == 1 and isinstance(shot.parts[0], kind) for shot in shots)

    has_orders = all_are(PlaneWave) and faces.count(PERIODIC) == len(faces) - 1
    kind = options.get("picture", {}).get("kind")
    is_tabulated = options.keys() & {"table", "spectrum"} or kind == "spectrum"
    if is_tabulated and not report and has_orders:
        report = replace(report, wanted=frozenset(["orders"]))
    if is_tabulated and not report and not has_receivers:
        raise ValueError("a table needs something to measure: --report, --flux or receivers")
    if "orders" in report.wanted and not has_orders:
        raise ValueError("orders need a plane wave in each solve, and all axes but one periodic")
    if "transmission-loss" in (*report.wanted, kind) and not all_are(PointSource):
        raise ValueError("transmission loss needs one point source in each solve")
    if "transmission-loss" in report.wanted and not has_receivers:
        raise ValueError(
            "transmission loss is reported at receivers, but there are none; for the whole grid, "
            "set --picture FILE:kind=transmission-loss"
        )
    if not isinstance(report.within, str):
        return report
    if not isinstance(model._contents, Scene):
        raise ValueError("this model has no materials; give --within a box, like 40:120,-35:35")
    if not (region := model._contents.region(report.within, model.grid)).any():
        raise ValueError(f"no cell of the grid is filled by {report.within!r}")
    return replace(report, within=region)
