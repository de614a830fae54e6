"""Everything about a solve but its source, from a user's arguments."""

import cmath
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._base.agreement import require_alike
from oftwave._base.checks import count, positive, require_ndim, vector
from oftwave._base.errors import AccuracyWarning, argument
from oftwave._base.memory import require_memory
from oftwave._base.ranks import Ranks, as_ranks, default_threads, require_same
from oftwave._problem.faces import PERIODIC, Faces, has_axis, parse_boundary
from oftwave._problem.grid import Grid
from oftwave._problem.grid_medium import GridMedium, ModelOnGrid
from oftwave._problem.medium import Medium, as_medium
from oftwave._problem.stack import plain_model
from oftwave._problem.survey import Survey, survey

DEFAULT_RTOL = 1e-3
_SHARP_RTOL = 3e-4  # with filtered interfaces, whose error the solve's own would otherwise match
_LEAST_BYTES_PER_POINT = 20
_MOST_THREADS = 1024
_ON_AXIS = 1e-9  # cells; rounding
_WIDEST_BAND = 3.0  # radians per cell; nothing can be fitted up to pi
_STEADY_RTOL = 1e-6  # a difference over 1% of m is then good to 1e-4
_STEP, _STEADY_STEP, _SHIFT = 1.01, 1.03, 0.1  # factors on a wavenumber; a share of a step


@dataclass(frozen=True)
class Problem:
    """Everything but the source, checked. `rtol_given` tells a demand from the default.
    `bloch` has a wavenumber for each axis, which is 0 unless the axis is periodic. `model`
    is the user's, if it is only numbers and shapes."""

    grid: Grid
    medium: GridMedium
    wavenumber: float
    faces: Faces
    bloch: tuple[float, ...]
    rtol: float
    rtol_given: bool
    dtype: np.dtype | None
    threads: int
    ranks: Ranks
    survey: Survey
    is_filtered: bool = False
    model: Medium | None = None

    @property
    def aim(self) -> float:
        """The tolerance to plan and iterate for; only `rtol` is promised."""
        return (
            min(self.rtol, _SHARP_RTOL) if self.is_filtered and not self.rtol_given else self.rtol
        )

    @property
    def is_steady(self) -> bool:
        """Whether fields are accurate enough for differences between like media, which a change of
        the discretisation would spoil. It then follows the medium in fewer and larger steps."""
        return self.rtol <= _STEADY_RTOL

    @property
    def kh(self) -> list[float]:
        return [self.wavenumber * spacing for spacing in self.grid.spacing]

    @property
    def phases(self) -> tuple[complex, ...]:
        """The factor by which a field changes over one period of each axis."""
        return bloch_phases(self.grid, self.bloch)

    @property
    def length(self) -> float:
        """The box's longest side."""
        return max(high - low for low, high in self.grid.bounds) or max(self.grid.spacing)

    @property
    def points_per_wavelength(self) -> float:
        """In the slowest medium, along the coarsest axis; 2 pi skin depths count as one."""
        return 2 * math.pi / (max(self.kh) * math.sqrt(self.survey.sharpest))

    def waves(self, axis: int, moduli: NDArray | None = None) -> NDArray[np.float64]:
        """Wavenumbers in radians per cell for `moduli`, by default the survey's.

        They are rounded up to steps, so that a small change of the medium seldom changes the
        discretisation. No step begins at a round number such as 1.
        """
        kh, step = self.kh[axis], _STEADY_STEP if self.is_steady else _STEP
        moduli = self.survey.moduli if moduli is None else moduli
        powers = (math.log(kh * math.sqrt(modulus), step) for modulus in moduli.tolist())
        return np.array([min(step ** math.ceil(power - _SHIFT), _WIDEST_BAND) for power in powers])

    def path(self, axis: int) -> float:
        """How many cells a typical wave has travelled; walls send it across the box again."""
        walls = sum(face in ("dirichlet", "neumann") for pair in self.faces for face in pair)
        return self.length / self.grid.spacing[axis] / 2 * (1 + walls / 2)

    def describe_resolution(self, wanted: float) -> str:
        spacing = max(self.grid.spacing)
        needed = spacing * self.points_per_wavelength / wanted
        skin = " (here 2 pi skin depths)" * (self.survey.sharpest > self.survey.greatest)
        return (
            f"the grid has {self.points_per_wavelength:.3g} points per shortest wavelength{skin} "
            f"at spacing {spacing:.4g}; {wanted:g} points need a spacing of at most {needed:.4g}"
        )

    def warn_if_coarser_than(self, least: float, wanted: float) -> None:
        if self.points_per_wavelength < least:
            message = f"expect large errors: {self.describe_resolution(wanted)}"
            warnings.warn(message, AccuracyWarning, stacklevel=4)


def bloch_phases(grid: Grid, bloch: tuple[float, ...]) -> tuple[complex, ...]:
    return tuple(
        cmath.exp(1j * q * nodes * h)
        for q, nodes, h in zip(bloch, grid.shape, grid.spacing, strict=True)
    )


def _checked_faces(boundary: Any, grid: Grid) -> Faces:
    faces = parse_boundary(boundary, grid.ndim)
    if has_axis(faces) and abs(grid.origin[1]) > _ON_AXIS * grid.spacing[1]:
        raise ValueError(
            f"with an 'axis' face the second coordinate is the radius, so the grid must start at 0 "
            f"along it; found {grid.origin[1]:g}"
        )
    return faces


def _checked_bloch(bloch: Any, faces: Faces) -> tuple[float, ...]:
    if bloch is None:
        return (0.0,) * len(faces)
    name = argument("bloch")
    wavenumbers = vector(name, bloch)
    require_ndim(name, wavenumbers, len(faces))
    for axis, (q, ends) in enumerate(zip(wavenumbers, faces, strict=True)):
        if q and ends != PERIODIC:
            raise ValueError(
                f"{name} must be 0 along axis {axis}, which is not periodic; found {wavenumbers}"
            )
    return wavenumbers


def _checked_dtype(dtype: Any) -> np.dtype | None:
    if dtype is None:
        return None
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = ""
    if name not in ("complex64", "complex128"):
        raise ValueError(f"dtype must be 'complex64' or 'complex128', found {dtype!r}")
    return np.dtype(name)


def pose(
    grid: Grid,
    m: Any,
    *,
    wavenumber: float,
    rtol: float | None = None,
    boundary: Any = "open",
    bloch: Any = None,
    dtype: Any = None,
    threads: int | None = None,
    comm: Any = None,
    sharp: bool = False,
    check_memory: bool = True,
) -> Problem:
    """Check everything but the source."""
    ranks = as_ranks(comm)
    # It reads several files, and ranks must call it together.
    all_threads = default_threads(ranks) if threads is None or ranks.ranks > 1 else 0
    with ranks.together():
        if not isinstance(grid, Grid):
            raise TypeError(f"grid must be an oftwave.Grid, found {type(grid).__name__}")
        wavenumber = positive("wavenumber", wavenumber)
        tolerance = DEFAULT_RTOL if rtol is None else positive("rtol", rtol)
        if tolerance >= 1:
            raise ValueError(f"rtol must be below 1, found {rtol}")
        faces, precision = _checked_faces(boundary, grid), _checked_dtype(dtype)
        bloch = _checked_bloch(bloch, faces)
        team = min(all_threads if threads is None else count("threads", threads), _MOST_THREADS)
        medium = ModelOnGrid(as_medium(m, grid), grid, faces, sharp)
        if check_memory:  # before the medium is read, which may take long
            least = _LEAST_BYTES_PER_POINT * grid.size // ranks.ranks
            advice = "use a coarser grid, or more machines"
            what = f"even the leanest solve on a grid of shape {grid.shape}"
            require_memory(least, what, advice, ranks.local)
    shared = grid, wavenumber, tolerance, faces, bloch, precision
    require_same(ranks, shared, "grid, wavenumber, rtol, boundary, bloch and dtype")
    require_alike(ranks, m, "medium")
    found = survey(medium, faces, ranks)
    return Problem(
        grid,
        medium,
        wavenumber,
        faces,
        bloch,
        tolerance,
        rtol is not None,
        precision,
        team,
        ranks,
        found,
        medium.is_filtered,
        plain_model(medium.model),
    )
