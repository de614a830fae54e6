"""What ``oftwave solve`` is asked to do, checked before any work."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from oftwave._base.checks import positive
from oftwave._cli._axes import axes_of
from oftwave._cli._foresight import check_places, check_receivers, settled
from oftwave._cli._grid import faces_of
from oftwave._cli._model import model_of
from oftwave._cli._model_options import QUANTITIES
from oftwave._cli._option import pick
from oftwave._cli._options import ACCELERATED, SOURCES, TWO_PASS
from oftwave._cli._receivers import receivers_of
from oftwave._cli._report import Report
from oftwave._cli._sources import Shot, shots_of
from oftwave._engines.accelerated.method import Accelerated
from oftwave._engines.two_pass.method import TwoPass
from oftwave._engines.two_pass.schedule import ExponentialSchedule
from oftwave._solver.solution import Solution
from oftwave._sources.placement import Placement
from oftwave.io import Model
from oftwave.io._quantities import OPTICAL
from oftwave.io._scene import Scene
from oftwave.io._spacing import box_of
from oftwave.io._variable import Axis

_MOST_NAMED = 8  # materials in the headline


@dataclass(frozen=True)
class Job:
    """Each of `waves` is solved for each of `shots`. `labels` join every result's settings."""

    model: Model
    waves: list[tuple[dict[str, float], float]]  # the frequency or wavelength; the wavenumber
    shots: list[Shot]
    receivers: NDArray
    report: Report
    method: Accelerated | TwoPass
    solver_options: dict[str, Any]
    coarsen: bool
    accuracy: float | None
    labels: dict[str, Any]
    is_batched: bool  # a wave's shots may be solved together

    @property
    def count(self) -> int:
        return len(self.waves) * len(self.shots)

    def arguments(self, wavenumber: float) -> dict[str, Any]:
        """Those of `Solver`."""
        return {
            "grid": self.model.grid,
            "m": self.model._medium(wavenumber),
            "wavenumber": wavenumber,
            "method": self.method,
            "coarsen": self.coarsen,
            "accuracy": self.accuracy,
            **self.solver_options,
        }

    def labels_at(self, wave: dict[str, float], wavenumber: float) -> dict[str, Any]:
        return self.labels | wave | {"m_range": list(self.model._contents.span(wavenumber)[:2])}

    def headline(self) -> str:
        model, grid, labels = self.model, self.model.grid, self.labels
        box = box_of(grid, model._periodic)
        axes = ", ".join(
            f"{'periodic ' * (axis in model._periodic)}{name} {low:g} to {high:g} by "
            f"{grid.spacing[axis]:.4g}"
            for axis, (name, (low, high)) in enumerate(zip(labels["axis_names"], box, strict=True))
        )
        held = f"{model.quantity} {model.range[0]:.5g} to {model.range[1]:.5g}"
        if isinstance(model._contents, Scene):
            names = [entry.name for entry in model._contents.materials.entries]
            held = ", ".join(names) if all(names) and len(names) <= _MOST_NAMED else held
        return (
            f"{labels['model']}: {held} on {' x '.join(map(str, grid.shape))} nodes; {axes} "
            f"{labels.get('length_unit', '')}"
        ).rstrip()

    def resolution(self, solution: Solution) -> str:
        """How well the grid carried a solve, in words."""
        settings, error = solution.settings, solution.grid_error
        points = f"{settings['points_per_wavelength']:.3g} points per wavelength"
        if self.accuracy:
            nodes = " x ".join(map(str, settings["computed_shape"]))
            how = "measured grid error" if solution.converged else "grid error about"
            return f"{points} on {nodes} nodes, {how} {error:.1e}"
        return f"{points}, grid error about {error:.0e}"


def make_job(file: Path, options: dict[str, Any], comm: Any) -> Job:
    """Read the model and the sources; under MPI, leave them on disk. No rank communicates."""
    waves = [
        {name: value}
        for name in ("frequency", "wavelength")
        for values in options.get(name, ())
        for value in values
    ]
    is_drawn = bool(options.keys() & {"grid", "shapes", "layers"}) and "model" not in options
    has_quantity = is_drawn or "quantity" in options or "materials" in options
    missing = {
        "model, the name of its file, or else a grid": not options.keys() & {"model", "grid"},
        "materials": is_drawn and "materials" not in options,
        f"--quantity ({QUANTITIES})": not has_quantity,
        "--frequency or --wavelength": not waves,
        f"a source ({', '.join(option.flag for option in SOURCES)})": not pick(options, SOURCES),
    }
    if any(missing.values()):
        raise ValueError(f"the problem lacks {'; '.join(filter(missing.get, missing))}")
    if "frequency" in options and "wavelength" in options:
        raise ValueError("give either --frequency or --wavelength, not both")
    method = _method(options)
    model = model_of(options, waves, lazy=comm is not None)
    accuracy = positive("--accuracy", options["accuracy"]) if "accuracy" in options else None
    wavenumber_of = model._plausible_wavenumber if accuracy else model.wavenumber
    wavenumbers = [wavenumber_of(**wave) for wave in waves]
    axes, faces = axes_of(options, model), faces_of(options, model.grid.ndim)
    shots = shots_of(options, model, axes)
    solver_options = {name: options.get(name) for name in ("rtol", "threads", "bloch")}
    solver_options.update(boundary=faces, dtype=options.get("precision"), comm=comm)
    solver_options["crop"] = not (options.get("no_crop") or options.get("checkpoint"))
    receivers = receivers_of(options, axes, len(waves) * len(shots))
    rough = Placement(model.grid, min(wavenumbers), faces, (1.0,) * len(axes), 1e-3)
    check_receivers(rough, model, receivers, options.get("receivers_beyond", False))
    check_places(rough, shots)
    report = Report.of(options, model.grid, [axis.name for axis in axes])
    return Job(
        model,
        list(zip(waves, wavenumbers, strict=True)),
        shots,
        receivers,
        settled(report, options, model, shots, faces, bool(len(receivers))),
        method,
        solver_options,
        options.get("coarsen", False),
        accuracy,
        _labels(file, options, model, axes),
        len(shots) > 1 and not options.keys() & {"checkpoint", "accuracy"},
    )


def _method(options: dict[str, Any]) -> Accelerated | TwoPass:
    is_two_pass = options.get("method") == "two-pass"
    others, owner = (ACCELERATED, "accelerated") if is_two_pass else (TWO_PASS, "two-pass")
    stray = [option.flag for option in others if option.name in options]
    stray += [f"--{name}" for name in ("coarsen", "accuracy") if is_two_pass and options.get(name)]
    if stray:
        raise ValueError(f"{stray[0]} needs --method {owner}")
    chosen = pick(options, ACCELERATED + TWO_PASS)
    if "schedule" in chosen:
        chosen["schedule"] = ExponentialSchedule(**chosen["schedule"])
    if "cycle" in chosen:
        chosen["cycle"] = [(stage["step"], stage["weight"]) for stage in chosen["cycle"]]
    return TwoPass(**chosen) if is_two_pass else Accelerated(**chosen)


def _labels(file: Path, options: dict[str, Any], model: Model, axes: list[Axis]) -> dict[str, Any]:
    vertical = {axis.towards: j for j, axis in enumerate(axes)}
    labels = {
        "model": options.get("model", file).name,
        "axis_names": [axis.name for axis in axes],
        "depth_axis": vertical.get("down"),
        "height_axis": vertical.get("up"),
        "length_unit": axes[0].unit or None,
        "reference_speed": model.reference_speed,
        "background_index": model.background_index if model.quantity in OPTICAL else None,
        "density_unit": model._density_unit,
    }
    return {name: value for name, value in labels.items() if value is not None}
