"""What every method is given, and what it gives back."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._boundary import Faces
from oftwave._errors import AccuracyWarning
from oftwave._grid import Grid
from oftwave._ranks import Ranks
from oftwave._survey import Survey
from oftwave._workspace import Field, Workspace
from oftwave.media import Medium

# load(space, field, scale) sets the field to g / scale, choosing the scale if it is None.
Load = Callable[[Workspace, Field, float | None], float]

_WIDEST_BAND = 3.0  # radians per cell; nothing can be fitted up to pi


@dataclass(frozen=True)
class Problem:
    """Everything but the source, checked. `rtol_given` tells a demand from the default."""

    grid: Grid
    medium: Medium
    wavenumber: float
    faces: Faces
    rtol: float
    rtol_given: bool
    dtype: np.dtype | None
    threads: int
    ranks: Ranks
    survey: Survey

    @property
    def kh(self) -> list[float]:
        return [self.wavenumber * spacing for spacing in self.grid.spacing]

    @property
    def length(self) -> float:
        """The box's longest side."""
        return max(high - low for low, high in self.grid.bounds) or max(self.grid.spacing)

    @property
    def points_per_wavelength(self) -> float:
        """In the slowest medium, along the coarsest axis."""
        return 2 * math.pi / (max(self.kh) * math.sqrt(self.survey.greatest))

    def waves(self, axis: int, moduli: NDArray | None = None) -> NDArray[np.float64]:
        """Wavenumbers in radians per cell for `moduli`, by default the survey's.

        They are rounded up to steps of 1%, so that a small change of the medium seldom changes
        the discretisation.
        """
        exact = self.kh[axis] * np.sqrt(self.survey.moduli if moduli is None else moduli)
        return np.minimum(1.01 ** np.ceil(np.log(exact) / np.log(1.01)), _WIDEST_BAND)

    def path(self, axis: int) -> float:
        """How many cells a typical wave has travelled; walls send it across the box again."""
        walls = sum(face in ("dirichlet", "neumann") for pair in self.faces for face in pair)
        return self.length / self.grid.spacing[axis] / 2 * (1 + walls / 2)

    def describe_resolution(self, wanted: float) -> str:
        spacing = max(self.grid.spacing)
        needed = spacing * self.points_per_wavelength / wanted
        return (
            f"the grid has {self.points_per_wavelength:.3g} points per shortest wavelength at "
            f"spacing {spacing:.4g}; {wanted:g} points need a spacing of at most {needed:.4g}"
        )

    def warn_if_coarser_than(self, least: float, wanted: float) -> None:
        if self.points_per_wavelength < least:
            message = f"expect large errors: {self.describe_resolution(wanted)}"
            warnings.warn(message, AccuracyWarning, stacklevel=4)


@dataclass
class Outcome:
    """`scale` times `values` is the field on the unknowns of `space`. A `failure` is a reason
    and a message; `notes` join the solution's settings."""

    space: Workspace
    values: Field
    scale: float
    residual: float
    failure: tuple[str, str] | None = None
    notes: dict[str, Any] = field(default_factory=dict)
