"""Which grids to try for an accuracy, and what two fields say of the finer one's error.

The constants are fitted to the exact series of bench/accuracy.py.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from oftwave._base.memory import available_bytes
from oftwave._problem.coefficients import has_interfaces
from oftwave._problem.detail import Detail, line_places
from oftwave._problem.faces import PERIODIC
from oftwave._problem.grid import Grid
from oftwave._problem.medium import Medium, Traits, own
from oftwave._problem.periodic import same_box, spans
from oftwave._problem.problem import Problem
from oftwave._problem.scene import scene_of

LEAST_POINTS = 4.0  # a wavelength: reflections need the medium's spectrum to twice the wavenumber
_LEAST_SHARP_POINTS = 4.5  # below, an interface's error says little of that on finer grids
_STEEP_POINTS, _STEEP_ORDER = 6.5, 3.8  # below, it still falls faster than at third order
LEAST_STEP = 1.3  # between two grids; closer ones differ by chance as much as by their errors
_FIRST_STEP, _MOST_STEP = 1.45, 2.5
_PATIENCE, _LEAST_GAIN = 5, 0.5  # so many times finer must at least halve the change
_FIRST_AIM, _AIM = 0.55, 0.75  # of the accuracy, from a prediction and from a measurement
_FEWEST_CELLS = 8  # along an axis, which the interpolation needs
# A first grid of more nodes, or with less memory for each, waits for a measurement to call for it.
_FIRST_NODES, _FIRST_BYTES = 2**18, 2000
# An interface leaves about this error at this many points, falling at this rate, whatever its
# contrast in m. A jump in density adds its own, for each e-fold.
_INTERFACE_ERROR, _AT_POINTS, _INTERFACE_RATE = 0.02, 5.2, 3.5
_KINK_ERROR, _KINK_ORDER = 0.035, 2.25
_ROUGH_ORDER = 1.5  # assumed of values at the nodes, which may jump, until three fields tell
_RESONANT_ORDER = 2.0  # a detuned mode's error levels off on coarse grids
# From this ratio in m a body has resonances so sharp that two grids may both be out of tune with
# one, and agree. Up to this share of the field was seen to hide so; a third grid shows it.
_TRAPPING, _TRAPPED_SHARE = 4, 5e-3
# Nodes beside a flat jump in density err by up to this share, at first order and erratically.
_ERRATIC_SHARE = 3e-3
_FEW_INTERFACES = 12  # more may make a structure that is finer than the first grids
_OVERSAMPLING = 6  # of the lines along which such detail is read
_LINES = 4  # along each axis; detail that matters is widespread
_WEAKEST = 0.1  # scattered field that the first grids allow for, as a share of the total


@dataclass(frozen=True)
class Level:
    """A solved grid, by its `points` a wavelength, and how far its field is from the last one's."""

    points: float
    change: float
    is_rough: bool  # whether the medium or the source has values at the nodes
    is_resonant: bool = False  # whether a body traps its field


class Ladder:
    """Grids with the problem's bounds and periods, told apart by their points a wavelength."""

    def __init__(self, problem: Problem, model: Medium, accuracy: float) -> None:
        self._problem, self._accuracy, found = problem, accuracy, problem.survey
        self._lengths, ndim = spans(problem.grid, problem.faces), problem.grid.ndim
        self._is_smooth, self._kinks = not has_interfaces(model), 0.0
        if found.density and not self._is_smooth:
            self._kinks = math.log(found.density.greatest / found.density.least)
        self.wavelength = 2 * math.pi / (problem.wavenumber * math.sqrt(found.moduli[-1]))
        self.room = available_bytes()
        scene, self._detail = scene_of(own(model), ndim), None
        can_trap = (
            ndim > 1 and len(scene.outlines.bounds) and found.greatest > _TRAPPING * found.lowest
        )
        self._is_erratic = bool(self._kinks and scene.lattices) and accuracy < _ERRATIC_SHARE
        self._is_doubtful = self._is_erratic or (can_trap and accuracy < _TRAPPED_SHARE)
        interfaces = len(scene.outlines.bounds) + sum(map(len, scene.planes))
        self.has_values = Traits.VARIES in own(model)._traits
        if self.has_values or interfaces > _FEW_INTERFACES:
            self._detail = Detail(ndim, problem.wavenumber, partial(self._lines, model))

    def _lines(self, model: Medium, axis: int) -> tuple[NDArray, float]:
        grid, length = self._problem.grid, self._lengths[axis]
        wanted = math.ceil(_OVERSAMPLING * LEAST_POINTS * length / self.wavelength) + 1
        count = max(wanted, grid.shape[axis], _OVERSAMPLING * _FEWEST_CELLS)
        spacing = length / (count - 1)
        shape = np.where(np.arange(grid.ndim) == axis, count, 1).tolist()
        starts = (
            np.insert(line_places(grid.ndim, _LINES), axis, 0, axis=1) * self._lengths + grid.origin
        )
        return np.array([model.sample(Grid(shape, spacing, at)).ravel() for at in starts]), spacing

    def grid(self, points: float) -> Grid:
        faces = self._problem.faces
        cells = np.maximum(self._lengths / self.wavelength, _FEWEST_CELLS / LEAST_POINTS) * points
        cells = np.ceil(cells - 1e-6).astype(int)
        return same_box(self._problem.grid, faces, cells + [ends != PERIODIC for ends in faces])

    def _predicted(self, points: float) -> float:
        error = _KINK_ERROR * self._kinks * (_AT_POINTS / points) ** _KINK_ORDER
        if not self._is_smooth:
            error = max(error, _INTERFACE_ERROR * (_AT_POINTS / points) ** _INTERFACE_RATE)
        if self._detail:
            lost = self._detail.error([math.pi / h for h in self.grid(points).spacing])
            error = max(error, lost / max(self._detail.strength, _WEAKEST))
        return error

    def in_reach(self, points: float) -> float:
        """The accuracy, or what interfaces will leave on the next grid if that is more."""
        expected = 0 if self._is_smooth else self._predicted(_FIRST_STEP * points)
        return max(self._accuracy, min(expected, _INTERFACE_ERROR))

    def first(self) -> float:
        """The coarser of the first pair, whose finer one is expected to serve."""
        points = LEAST_POINTS if self._is_smooth else _LEAST_SHARP_POINTS
        while self._predicted(_FIRST_STEP * points) > _FIRST_AIM * self._accuracy:
            if self.grid(points).size > min(_FIRST_NODES, self.room / _FIRST_BYTES):
                break
            points *= 1.05
        return points

    def _order(self, levels: list[Level]) -> float:
        """That of the discretisation, or what the last three fields show if that is less. A smooth
        medium's may be far higher."""
        known = _KINK_ORDER if self._kinks else 3.0
        if len(levels) < 3 or not levels[-1].change:
            is_steep = not self._kinks and levels[0].points < _STEEP_POINTS
            return _ROUGH_ORDER if levels[-1].is_rough else _STEEP_ORDER if is_steep else known
        first, second, third = (level.points for level in levels[-3:])
        orders = np.linspace(1, 8 if self._is_smooth else known, 15)
        ratios = (second**-orders - third**-orders) / (first**-orders - second**-orders)
        return float(
            orders[abs(ratios - levels[-1].change / (levels[-2].change or 1e-300)).argmin()]
        )

    def error(self, levels: list[Level]) -> float:
        """Of the last level's field. An interface's error scatters with its place among the nodes,
        so two fields may agree by chance: it cannot have fallen much faster than its order."""
        step = levels[-1].points / levels[-2].points
        most = _RESONANT_ORDER if levels[-1].is_resonant else _STEEP_ORDER
        error = levels[-1].change / (step ** min(self._order(levels), most) - 1)
        if self._is_smooth or len(levels) < 3:
            return error
        before, fastest = levels[-2].points / levels[-3].points, 3.0 if self._kinks else 5.0
        if self._is_erratic:
            return max(levels[-1].change, levels[-2].change / step)
        return max(error, levels[-2].change / (before**fastest - 1) / step**fastest)

    def needed(self, levels: list[Level]) -> float:
        """The points at which the error should be within the accuracy."""
        shortfall = self.error(levels) / (_AIM * self._accuracy)
        return levels[-1].points * shortfall ** (1 / self._order(levels))

    def are_enough(self, levels: list[Level]) -> bool:
        """Whether their agreement can be believed."""
        return len(levels) > (2 if self._is_doubtful or any(x.is_resonant for x in levels) else 1)

    def has_stalled(self, levels: list[Level]) -> bool:
        """Whether the fields differ as much as ever, on grids that are several times finer."""
        earlier = [one.change for one in levels[1:] if one.points * _PATIENCE <= levels[-1].points]
        return bool(earlier) and levels[-1].change > _LEAST_GAIN * earlier[-1]

    def is_sure(self, levels: list[Level]) -> bool:
        """Whether `needed` rests on a known order."""
        return len(levels) > (2 if self._is_smooth else 1)

    def next(self, levels: list[Level]) -> float:
        last = levels[-1].points
        if len(levels) < 2:
            return _FIRST_STEP * last
        most = _MOST_STEP if self.is_sure(levels) else LEAST_STEP**2
        return min(max(self.needed(levels), LEAST_STEP * last), most * last)
