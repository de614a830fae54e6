"""The default method with one discretisation for a whole range of media."""

import math
import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from oftwave._base.checks import reals
from oftwave._base.errors import AccuracyWarning
from oftwave._discrete.guides import Guide, find_guides, grazing
from oftwave._engines.accelerated.method import Accelerated, AcceleratedPlan
from oftwave._engines.accelerated.options import Options
from oftwave._engines.interface import Method, Plan
from oftwave._problem.grid import Grid
from oftwave._problem.problem import Problem
from oftwave._problem.survey import Survey
from oftwave._sources.placement import Placement

_HEADROOM = 1.25  # of the default range; about a tenth in speed
_ROUNDING = 1e-6  # of the range's larger bound; m may be in single precision
_MORE_LOSS = 1.05  # the factor by which added loss may take |m| beyond the range
_SLOWER = 3  # a mode this much slower than a layer's design reflects about ten times more
_KEPT = 64  # designs; each takes some kilobytes
_DESIGNED = "axes", "layer_error", "dtype", "settings", "guides"


@dataclass(frozen=True)
class FrozenPlan(AcceleratedPlan):
    """Points are interpolated for the range's `band` too."""

    band: tuple[float, ...]

    @property
    def placement(self) -> Placement:
        return replace(super().placement, band=self.band)


@dataclass(frozen=True, kw_only=True, eq=False)
class Frozen(Accelerated):
    """Plans for a `survey` that stands for all media within `m_range` on the `grid`."""

    m_range: tuple[float, float]
    grid: Grid = field(repr=False)
    survey: Survey = field(repr=False)
    faces: object = field(repr=False)
    _designs: dict[object, dict[str, Any]] = field(default_factory=dict, repr=False)

    def __eq__(self, other: object) -> bool:
        """Ranks compare their copies."""
        return isinstance(other, Frozen) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        parts = (part for section in self.survey.sections.values() for part in section.parts)
        on_faces = tuple(part.tobytes() for part in parts)
        return repr(self), self.grid, self.faces, self.survey.loss, self.survey.density, on_faces

    def _check(self, problem: Problem) -> None:
        found, (low, high) = problem.survey, self.m_range
        is_same = (problem.grid, problem.faces) == (self.grid, self.faces)
        if not is_same or (found.density is None) != (self.survey.density is None):
            raise ValueError(
                "a frozen method serves the grid and boundary that it was made for, without "
                "coarsen or accuracy, and a density only if that medium had one; freeze another"
            )
        slack = _ROUNDING * max(abs(low), abs(high))
        if found.lowest < low - slack or found.greatest > max(high, found.least) + slack:
            raise ValueError(
                f"Re m reaches from {found.lowest:.6g} to {found.greatest:.6g}, but the method was "
                f"frozen for m_range=({low:.6g}, {high:.6g}); bound the optimisation to that, or "
                f"freeze a wider range"
            )
        if found.moduli[-1] > _MORE_LOSS * self.survey.moduli[-1]:
            raise ValueError(
                f"with its loss |m| reaches {found.moduli[-1]:.6g}, but the method was frozen for "
                f"{self.survey.moduli[-1]:.6g}; freeze a wider m_range"
            )

    def _guides(self, problem: Problem, designed: tuple[Guide, ...]) -> tuple[Guide, ...]:
        """Those of the medium at hand, which the iteration needs."""
        sections = problem.survey.sections.items()
        if all(section.equals(self.survey.sections[face]) for face, section in sections):
            return designed
        guides = tuple(find_guides(problem).values())
        free = grazing(math.sqrt(self.survey.least), problem.wavenumber * problem.length)
        for guide in guides:
            served = [one.slowest for one in designed if one.axis == guide.axis] or [free]
            if guide.modes and _SLOWER * guide.slowest < min(served):
                warnings.warn(
                    f"the medium on an open face of axis {guide.axis} now guides a mode nearer to "
                    f"its cut-off than the frozen layers were made for, and they may reflect it; "
                    f"freeze the method again for this medium",
                    AccuracyWarning,
                    stacklevel=6,
                )
                break
        return guides

    def plan(self, problem: Problem) -> Plan:
        self._check(problem)
        widest = replace(problem, survey=self.survey, is_filtered=False)
        key = problem.wavenumber, problem.bloch, problem.aim, problem.dtype, self.radius, self.layer
        if (design := self._designs.get(key)) is None:
            made = super().plan(replace(widest, rtol=problem.aim))
            design = {name: getattr(made, name) for name in _DESIGNED}
            if len(self._designs) < _KEPT:
                self._designs[key] = design
        design = {**design, "guides": self._guides(problem, design["guides"])}
        return FrozenPlan(problem, method=self, band=Placement.of(widest).band, **design)


def freeze(method: Method, problem: Problem, m_range: Any) -> Frozen:
    """`Solver.freeze`."""
    if not isinstance(method, Accelerated):
        raise ValueError("freeze needs the Accelerated method; TwoPass always has the same stencil")
    found = problem.survey
    if m_range is None:
        lowest = min(found.lowest * _HEADROOM, found.lowest / _HEADROOM)
        m_range = lowest, found.greatest * _HEADROOM
    bounds = reals("m_range", m_range)
    if bounds.shape != (2,) or bounds[0] > bounds[1] or bounds[1] <= 0:
        raise ValueError(f"m_range must be (low, high) with a positive high, found {m_range!r}")
    low, high = bounds.tolist()
    top, least = math.hypot(max(high, -low), found.loss), low if low > 0 else min(found.least, high)
    survey = replace(
        found,
        least=least,
        greatest=high,
        lowest=low,
        dip=min(found.dip, low),
        sharpest=max(found.sharpest, high, -low),
        uniform=None,
        moduli=np.full_like(found.moduli, top),
        faces=np.broadcast_to([least, top], found.faces.shape),
    )
    options = {option.name: getattr(method, option.name) for option in fields(Options)}
    frozen = Frozen(
        **options, m_range=(low, high), grid=problem.grid, survey=survey, faces=problem.faces
    )
    frozen._check(problem)
    return frozen
