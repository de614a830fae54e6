"""The discrete operator along one axis, and how its unknowns relate to the user's nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oftwave._base import _core
from oftwave._discrete.absorber import Complexes, Layer, matching_term, stretched
from oftwave._discrete.stencil import Reals, robin_ghosts
from oftwave._problem.faces import Ends, fold, reflect
from oftwave._sources.bessel_waves import MIRROR_SIGNS, RadialRows

Tap = tuple[int, int, complex]

# The sweeps' mass matrix is (BLEND, 1 - 2 BLEND, BLEND), and their stiffness is exact at
# EXACT_AT times the band. Found by search: 0.10 and 0.14 make the unweighted march diverge.
BLEND = 0.12
_EXACT_AT = 0.9


@dataclass(frozen=True)
class AxisOperator:
    """The second derivative over the wavenumber squared, as the core's Axis describes it.

    `margins` counts the unknowns beyond each end node: a layer's cells, or -1 where the end node
    is eliminated and equals `closures[side]` times its two neighbours. `line` is the tridiagonal
    pair for the sweeps. Under the weights `symmetriser` the operator is symmetric, or nearly so.

    Where the density varies, `weights` are the square of the difference `stagger`, between whose
    two uses the core puts b. Walls are then its `ghosts`, and only Robin faces have taps.

    A periodic axis has a `phase`, the factor on the field from one period to the next. A `radial`
    one has `bands` in place of its stencil: one banded matrix, or with density the two differences.
    """

    nodes: int
    margins: tuple[int, int]
    closures: tuple[tuple[complex, complex], tuple[complex, complex]]
    weights: Reals
    diagonal: Complexes
    scale: Complexes
    taps: list[Tap]
    line: Complexes
    symmetriser: Complexes
    stagger: Reals | None = None
    ghosts: tuple[NDArray, Reals] | None = None
    robin: NDArray | None = None  # the `robin_ghosts` of its Robin faces
    phase: complex | None = None
    bands: tuple[NDArray, ...] = ()
    radial: RadialRows | None = None

    @property
    def size(self) -> int:
        return self.nodes + sum(self.margins)

    @property
    def reach(self) -> int:
        more = self.stagger is not None  # a tap then reads b on its face
        return max([len(self.weights), *(abs(row - column) + more for row, column, _ in self.taps)])

    @property
    def flux_diagonal(self) -> Complexes:
        """What the two differences leave of the diagonal."""
        diagonal = self.diagonal + 2 * self.weights.sum() * self.scale
        return np.where(abs(diagonal) < 1e-14 * self.weights[0], 0, diagonal)

    def for_core(self) -> Any:
        weights, diagonal = self.weights, self.diagonal
        if self.stagger is not None:
            weights, diagonal = self.stagger, self.flux_diagonal
        return _core.Axis(weights, diagonal, self.scale, self.taps, self.phase, list(self.bands))

    def transposed(self) -> "AxisOperator":
        """W^-1 A^T W for the weights W, which differs from A in its taps, phase or bands alone."""
        if self.phase is not None:
            return replace(self, phase=1 / self.phase)
        ratio, radius = self.symmetriser, len(self.weights)
        taps = [(j, i, value * ratio[i] / ratio[j]) for i, j, value in self.taps]
        if self.stagger is not None or self.bands:
            return replace(self, taps=taps, bands=_transposed_bands(self.bands, ratio))
        ends = {end for end in (0, self.size - 1) if abs(ratio[end] * self.scale[end] - 1) > 1e-9}
        pairs = {
            pair
            for end in ends
            for j in range(max(end - radius, 0), min(end + radius + 1, self.size))
            for pair in ((end, j), (j, end))
            if j != end
        }
        for i, j in sorted(pairs):
            change = self.scale[j] * ratio[j] / ratio[i] - self.scale[i]
            taps.append((i, j, change * self.weights[abs(i - j) - 1]))
        return replace(self, taps=taps)


def _flipped(bands: NDArray, rows: int, lead: int) -> NDArray:
    """The transpose, of `rows` rows, of the matrix with bands[t, i] at (i, i - lead + t)."""
    terms = np.arange(len(bands))[::-1, None]
    margin = len(bands) + rows
    return np.pad(bands, ((0, 0), (margin, margin)))[terms, np.arange(rows) + lead - terms + margin]


def _transposed_bands(bands: tuple[NDArray, ...], weights: Complexes) -> tuple[NDArray, ...]:
    size = len(weights)
    if len(bands) == 2:
        gradient, divergence = bands
        # The half points' own weights only keep the two factors in scale.
        halves = np.arange(1, gradient.shape[1] + 1)
        forth = _flipped(divergence * weights, len(halves), 0) / halves
        return forth, _flipped(gradient * halves, size, len(gradient) - 1) / weights
    return tuple(_flipped(part * weights, size, len(part) // 2) / weights for part in bands)


def _line_table(
    blend: float, scale: Complexes, diagonal: Complexes, is_cyclic: bool = False
) -> Complexes:
    """Columns: the mass matrix's lower and upper entries; the stiffness' three; the share of its
    diagonal that b before the node weighs. The mass has a unit diagonal."""
    table = np.empty((len(scale), 6), np.result_type(scale, diagonal))
    table[:, :2], table[:, 2], table[:, 3], table[:, 4] = blend, scale, diagonal, scale
    table *= 1 / (1 - 2 * blend)
    table[:, 5] = 0.5
    if not is_cyclic:
        table[0, 0] = table[0, 2] = table[-1, 1] = table[-1, 4] = 0
    return table


def compact_weight(band: float, kh: float) -> float:
    """The sweeps' stiffness is this times the three-point difference."""
    exact = _EXACT_AT * band
    return float(exact**2 * (1 / (4 * np.sin(exact / 2) ** 2) - BLEND) / kh**2)


def require_nodes(axis: int, nodes: int, faces: Ends, needed: int) -> None:
    if nodes < needed:
        raise ValueError(
            f"grid is too small: it has {nodes} nodes along axis {axis}, but the stencils of "
            f"{faces[0]} and {faces[1]} faces need at least {needed}"
        )


def three_point_axis(
    axis: int, nodes: int, kh: float, faces: Ends, indices: tuple[complex, complex] = (1, 1)
) -> AxisOperator:
    """The paper's operator; its "open" faces are Robin faces, for these refractive `indices`."""
    kinds = ["robin" if face == "open" else face for face in faces]
    needed = 3 if kinds == ["dirichlet"] * 2 else 4 - kinds.count("neumann")
    require_nodes(axis, nodes, faces, needed)
    built = _core.three_point_axis(nodes, kh, *(getattr(_core.Face, kind) for kind in kinds))
    diagonal, taps, closures = built.diagonal, built.taps, []
    for side, (kind, index) in enumerate(zip(kinds, indices, strict=True)):
        near, far = _core.robin_closure(kh) if kind == "robin" else (0j, 0j)
        if index != 1:
            change = (3 - 2j * kh) / (3 - 2j * index * kh)
            diagonal[-side] += (change - 1) * near / kh**2
            taps[-side] = (*taps[-side][:2], change * far / kh**2)
            near, far = change * near, change * far
        closures.append((near, far))
    line = _line_table(0, built.scale * built.weights[0], diagonal)
    symmetriser = np.ones(len(line), complex)
    for row, column, value in taps:
        line[row, 2 if column < row else 4] += value
        symmetriser[row] /= 1 + value * kh**2
    margins = (-(kinds[0] != "neumann"), -(kinds[1] != "neumann"))
    parts = built.weights, diagonal, built.scale, taps
    return AxisOperator(nodes, margins, (closures[0], closures[1]), *parts, line, symmetriser)


def periodic_axis(
    nodes: int, kh: float, phase: complex, weights: Reals, band: float, stagger: Reals | None = None
) -> AxisOperator:
    """A wide stencil that wraps round, as many times as it takes."""
    ones, compact = np.ones(nodes, complex), compact_weight(band, kh)
    return AxisOperator(
        nodes,
        (0, 0),
        ((0, 0), (0, 0)),
        weights / kh**2,
        -2 * weights.sum() / kh**2 * ones,
        ones,
        [],
        _line_table(BLEND, compact * ones, -2 * compact * ones, is_cyclic=True),
        ones,
        None if stagger is None else stagger / kh,
        phase=phase,
    )


def _wall_taps(
    nodes: int, faces: Ends, radius: int, ghosts: dict[int, NDArray], mirrors: bool
) -> dict[tuple[int, int, int], complex]:
    """{(row, column, distance): factor} over all `nodes` of an axis, layers included, for the
    stencil's arms that pass a wall and come back, perhaps after meeting the other wall too.
    Without `mirrors`, only what Robin faces add to the images."""
    last, signs = nodes - 1, [MIRROR_SIGNS.get(face) for face in faces]

    def images(node: int) -> list[tuple[int, complex]]:
        if 0 <= node <= last:
            return [(node, 1)] if mirrors else []
        side = int(node > last)
        if faces[side] == "open":
            return []
        (image,), (sign,) = reflect(np.array([node]), nodes, signs)
        found = [(column, sign * factor) for column, factor in images(int(image))]
        if faces[side] == "robin":
            depth, end, inward = (node - last, last, -1) if side else (-node, 0, 1)
            found += [
                (end + inward * n, factor) for n, factor in enumerate(ghosts[side][depth - 1])
            ]
        return found

    taps: dict[tuple[int, int, int], complex] = {}
    for depth in range(1, radius + 1) if faces != ("open", "open") else ():
        for ghost, inward in ((-depth, 1), (last + depth, -1)):
            for column, factor in images(ghost):
                for distance in range(depth, min(radius, depth + last) + 1):
                    key = (ghost + inward * distance, column, distance)
                    taps[key] = taps.get(key, 0) + factor
    return taps


def fitted_axis(
    axis: int,
    nodes: int,
    kh: float,
    faces: Ends,
    weights: Reals,
    layers: Sequence[Layer],
    band: float,
    tolerance: float,
    stagger: Reals | None = None,
) -> AxisOperator:
    """A wide stencil with the `layers` outside open faces, and ghosts at the rest.
    `weights` must be the square of `stagger`, if there is one."""
    radius = len(weights)
    needed = 4 if "robin" in faces else 3 if faces == ("dirichlet",) * 2 else 2
    require_nodes(axis, nodes, faces, 1 if faces == ("open",) * 2 else needed)
    low, high = (layer.stretch for layer in layers)
    root = np.concatenate([low[::-1] ** -0.5, np.ones(nodes, complex), high**-0.5])
    faces = (
        faces[0] if layers[0].matched is None else "neumann",
        faces[1] if layers[1].matched is None else "neumann",
    )
    size = len(root)
    for side, face in enumerate(faces):
        if face == "open":
            edge = np.full(radius, root[-side])
            root = np.concatenate([root, edge] if side else [edge, root])
        else:
            root = np.pad(root, (0, radius) if side else (radius, 0), "reflect")
    scale, diagonal = stretched(weights, root)

    ghosts = {
        side: robin_ghosts(radius, min(2 * radius + 2, nodes), kh, band, tolerance)
        for side, face in enumerate(faces)
        if face == "robin"
    }
    first, stop = int(faces[0] == "dirichlet"), size - (faces[1] == "dirichlet")
    merged: dict[tuple[int, int], complex] = {}
    for (row, column, distance), factor in _wall_taps(
        size, faces, radius, ghosts, stagger is None
    ).items():
        if first <= row < stop and first <= column < stop:
            key = (row - first, column - first)
            merged[key] = merged.get(key, 0) + factor * scale[row] * weights[distance - 1] / kh**2

    compact = compact_weight(band, kh)
    line_scale, line_diagonal = stretched(np.array([compact]), root[radius - 1 : size + radius + 1])
    line = _line_table(BLEND, compact * line_scale[first:stop], line_diagonal[first:stop])
    symmetriser = 1 / scale[first:stop]
    for end, columns, face in zip((0, -1), ([1, 4], [0, 2]), faces, strict=True):
        if face in ("neumann", "robin"):
            line[end, columns] *= 2
            symmetriser[end] /= 2
        if face == "robin":
            line[end, 3] += 2j * np.sin(kh) * (compact + BLEND) / (1 - 2 * BLEND)
    for end, layer in zip((0, -1), layers, strict=True):
        if layer.matched is not None:
            diagonal[end] += (term := matching_term(weights, layer))
            line[end, 3] += term / kh**2 / (1 - 2 * BLEND)
    mirrored = None
    if stagger is not None:
        beyond = np.concatenate([np.arange(first - radius, first), np.arange(stop, stop + radius)])
        images, signs = fold(beyond, size, [MIRROR_SIGNS.get(face) for face in faces])
        signs[(images < first) | (images >= stop)] = 0
        mirrored = images.clip(first, stop - 1) - first, signs
    return AxisOperator(
        nodes,
        (len(low) - first, len(high) + stop - size),
        ((0, 0), (0, 0)),
        weights / kh**2,
        diagonal[first:stop] / kh**2,
        scale[first:stop],
        [(row, column, value) for (row, column), value in merged.items()],
        line,
        symmetriser,
        None if stagger is None else stagger / kh,
        mirrored,
        next(iter(ghosts.values()), None),
    )
