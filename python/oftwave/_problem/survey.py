"""One checked pass over a medium, for the figures that the solvers plan with."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oftwave._base.ranks import Ranks
from oftwave._problem.arrays import compact
from oftwave._problem.faces import Faces
from oftwave._problem.grid import row_blocks
from oftwave._problem.grid_medium import GridMedium

_SAMPLES = 2000
_QUANTILES = 8
# Where m vanishes no wavelength is defined, so |m| counts as this share of its greatest value, or
# as this number if m is 0 everywhere.
_LEAST_MODULUS = 1e-4


def _squeezed(values: NDArray) -> NDArray:
    """A copy in double precision, with one entry along each axis where nothing changes."""
    for axis, size in enumerate(values.shape):
        if size > 1 and (values == (first := values.take([0], axis))).all():
            values = first
    is_complex = np.iscomplexobj(values) and values.imag.any()
    return values.astype(complex) if is_complex else values.real.astype(float)


@dataclass(frozen=True, eq=False)
class Section:
    """The `Coefficients` on a face, with a density of 1 where there is none. The arrays broadcast
    against the grid, and have one entry along each axis where they do not change."""

    m: NDArray
    density: NDArray
    b: tuple[NDArray, ...]

    @classmethod
    def of(cls, m: NDArray, *others: NDArray) -> "Section":
        """From m alone, or from all `parts`."""
        density, *b = map(_squeezed, others) if others else np.ones((1 + m.ndim,) + (1,) * m.ndim)
        return cls(_squeezed(m), density, tuple(b))

    @property
    def parts(self) -> tuple[NDArray, ...]:
        return self.m, self.density, *self.b

    def is_level(self, axis: int) -> bool:
        return all(part.shape[axis] == 1 for part in self.parts)

    def edge(self, axis: int, end: int) -> "Section":
        """The line where the face ends along `axis`."""
        return Section.of(*(part.take([end], axis) for part in self.parts))

    def mean_line(self, axis: int) -> "Section":
        """Averaged over the other axes; densities geometrically."""
        others = tuple(other for other in range(self.m.ndim) if other != axis)
        means = (np.exp(np.log(part).mean(others, keepdims=True)) for part in self.parts[1:])
        return Section.of(self.m.mean(others, keepdims=True), *means)

    def equals(self, other: "Section") -> bool:
        return all(map(np.array_equal, self.parts, other.parts))


class Densities(NamedTuple):
    """The density at the grid's first node, its bounds, and the least of Re m / density."""

    first: float
    least: float
    greatest: float
    lightest: float


@dataclass(frozen=True)
class Survey:
    """`least` and `greatest` bound Re m, and `least_loss` and `loss` Im m. `moduli` are |m| at
    equal steps of volume and then its maximum. `faces[axis, side]` holds the least and greatest |m|
    there, and `sections[axis, side]` the whole medium on an open face. Filtered interfaces take
    Re m below `least`, down to `dip`.

    `least`, `greatest` and all moduli are positive. If Re m is not, its minimum is `lowest`, and
    `least` stands for the places where waves travel. `sharpest` is the m that sets the resolution:
    the greatest Re m, or that whose wavelength is 2 pi skin depths.
    """

    least: float
    greatest: float
    loss: float
    uniform: complex | None
    moduli: NDArray[np.float64]
    faces: NDArray[np.float64]
    sections: dict[tuple[int, int], Section]
    least_loss: float
    dip: float
    density: Densities | None
    lowest: float
    sharpest: float


def _squared_decay(m: NDArray, modulus: NDArray) -> NDArray:
    """The square of Im sqrt(m), which is 1 / (wavenumber * skin depth)."""
    return (modulus - m.real) / 2


def _travelling(samples: NDArray, greatest: float, typical: float) -> float:
    """A low but common positive Re m; cut cells and turning points come as near 0 as they like."""
    positive = samples.real[samples.real > 0]
    if len(positive):
        return float(np.quantile(positive, 1 / _QUANTILES))
    return greatest if greatest > 0 else typical


def survey(medium: GridMedium, faces: Faces, ranks: Ranks) -> Survey:
    """Raises ValueError for values that no solver accepts."""
    grid = medium.grid
    plane = grid.size // grid.shape[0]
    stride = max(1, grid.size // _SAMPLES)
    while math.gcd(stride, grid.size) > 1:
        stride += 1
    # Pairs of (least, greatest): Re m, Im m, |m|, and |m| on each face; then the filtered Re m, and
    # the density at the first node, anywhere, and under Re m.
    ranges = [(math.inf, -math.inf)] * (7 + 2 * grid.ndim)
    samples, decay = [], 0.0
    strips: dict[tuple[int, int], list[list[NDArray]]] = {}

    def widen(index: int, values: NDArray | tuple[float, float]) -> None:
        low, high = values if isinstance(values, tuple) else (values.min(), values.max())
        ranges[index] = min(ranges[index][0], float(low)), max(ranges[index][1], float(high))

    mine = ranks.share(grid.shape[0])
    with ranks.together():
        for rows in row_blocks(grid, mine.start, mine.stop, medium.is_in_place):
            coefficients = medium.block(rows)
            block = compact(coefficients.nominal)
            is_complex = np.iscomplexobj(block)
            widen(0, block.real)
            may_decay = is_complex or ranges[0][0] < 0
            modulus = abs(block) if may_decay else block
            if may_decay:
                decay = max(decay, float(_squared_decay(block, modulus).max()))
            widen(1, block.imag if is_complex else (0, 0))
            widen(2, modulus if may_decay else ranges[0])
            is_nominal = coefficients.m is coefficients.nominal
            widen(-4, ranges[0] if is_nominal else compact(coefficients.m).real)
            held = [coefficients.m]
            if coefficients.density is not None:
                held += [coefficients.density, *(coefficients.b or ())]
                density = compact(coefficients.density)
                if rows.start == 0:
                    widen(-3, density.flat[:1])
                widen(-2, density)
                widen(-1, block.real / density)
            for axis in range(grid.ndim):
                for side, at_end in enumerate([rows.start == 0, rows.stop == grid.shape[0]]):
                    if axis or at_end:
                        face = (slice(None),) * axis + (slice(-1, None) if side else slice(1),)
                        widen(3 + 2 * axis + side, modulus[face])
                        if faces[axis][side] == "open":
                            strips.setdefault((axis, side), []).append(
                                [part[face].copy() for part in held]
                            )
            samples.append(coefficients.nominal.flat[-rows.start * plane % stride :: stride])
    everyone = ranks.gather((np.array(ranges), samples, strips, decay))
    least = np.min([part[0][:, 0] for part in everyone], axis=0)
    greatest = np.max([part[0][:, 1] for part in everyone], axis=0)
    sampled = np.concatenate([sample for part in everyone for sample in part[1]])
    ordered = np.sort(abs(sampled))
    picks = (2 * np.arange(_QUANTILES) + 1) * len(ordered) // (2 * _QUANTILES)
    sections = {}
    for key in sorted({key for part in everyone for key in part[2]}):
        pieces = [strip for part in everyone for strip in part[2].get(key, ())]
        sections[key] = Section.of(*map(np.concatenate, zip(*pieces, strict=True)))
    floor = 0.0 if least[0] > 0 else _LEAST_MODULUS * (greatest[2] or 1.0)
    moduli = np.append(ordered[picks].astype(float), greatest[2]).clip(min=floor)
    on_faces = np.stack([least[3:-4], greatest[3:-4]], axis=1).clip(min=floor)
    low, lightest = least[0], least[-1]
    if low <= 0:
        low = max(_travelling(sampled, greatest[0], float(np.median(moduli))), floor)
        lightest = low / greatest[-2]
    high = float(max(greatest[0], low))
    densities = Densities(*map(float, (least[-3], least[-2], greatest[-2], lightest)))
    return Survey(
        least=float(low),
        greatest=high,
        loss=float(greatest[1]),
        uniform=complex(least[0], least[1]) if (least[:2] == greatest[:2]).all() else None,
        moduli=moduli,
        faces=on_faces.reshape(grid.ndim, 2, 2),
        sections=sections,
        least_loss=float(least[1]),
        dip=float(least[-4]),
        density=densities if medium.has_density else None,
        lowest=float(least[0]),
        sharpest=max(high, *(part[3] for part in everyone)),
    )
