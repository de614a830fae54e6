"""Devito behind flat layers: the wave equation with density and loss, marched until it is steady.

    inertia (p_tt + spring p + drag p_t) = div(grad p / density) - source

with time as the distance that sound covers in water. Spring and drag make the steady field that of
the Helmholtz equation, whatever the time step. The peer has every advantage that we know of:

- Its stencils are fitted to the wavenumbers present, and its interfaces are filtered.
- It is told that the medium varies along x alone, so it reads no coefficient arrays, and the two
  staggered derivatives around 1 / density are multiplied out into one stencil.
- A cross-section is one long row, in which each line's sponge leads into the next line's.
- `floor` raises the inertia of bone, which a spring makes up for. That lengthens the time step.
- Only the planes between the wave's front and those already read are marched.
"""

from collections.abc import Callable
from functools import cache

import devito
import numpy as np
from scipy import fft, linalg, special

from harness import job_threads
from peers.leapfrog import COURANT, LANES, configure, fitted, on_cache_line, table, zeros
from peers.transcranial import (
    CURVATURE,
    DIAMETER,
    HALF_WIDTH,
    LENGTH,
    PRESSURE,
    WATER,
    WAVENUMBER,
    Layers,
)

STRIDE = 8  # steps between two moves of the window of planes
FILTER_CELLS = 8  # how far an interface is spread to each side
RINGS = 96  # Gauss points from the bowl's apex to its rim
# The least work found within an error of 2% on benchmark 3, by a random search that changed a few
# settings at a time. Cubic cells were searched on oblong ones with a wide stencil, then adjusted.
_SHARED = {"cutoff": 1.025, "sponges": (5, 6)}
SETTINGS = {
    "cubic": _SHARED
    | {"spacing": (0.589, 0.589), "radii": (2, 2), "width": 128, "bands": (0.783, 1.033, 0.54)}
    | {"offset": 0.507, "reach": 6.4, "damping": (10.8, 1.37), "power": 2.35, "floor": 0.93}
    | {"ramp": 8, "settle": 58, "sweep": 1.1, "lead": -5, "block": 128**2},
    "oblong": _SHARED
    | {"spacing": (0.589, 1.952), "radii": (2, 4), "width": 40, "bands": (0.788, 1.043, 0.498)}
    | {"offset": 0.668, "reach": 4.75, "damping": (9.58, 1.37), "power": 2.42, "floor": 0.898}
    | {"ramp": 3.56, "settle": 49.36, "sweep": 1.2, "lead": -3.29, "block": 40**2},
}

Field = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, y, and the complex pressure on x, y, y


def low_pass(cells: np.ndarray, cutoff: float, reach: float) -> np.ndarray:
    """A windowed sinc that passes this share of the grid's band."""
    window = np.cos(np.pi / 2 * np.clip(cells / reach, -1, 1)) ** 2
    return cutoff * np.sinc(cutoff * cells) * window


def profile(
    layers: Layers, quantity: Callable[..., complex], x: np.ndarray, cutoff: float
) -> np.ndarray:
    """A quantity of the tissues, filtered onto evenly spaced points."""
    cells = np.linspace(-FILTER_CELLS, FILTER_CELLS, 513)
    kernel = low_pass(cells, cutoff, FILTER_CELLS)
    step = (np.cumsum(kernel) - kernel / 2) / kernel.sum()
    values = [quantity(tissue) for tissue in (WATER, *(tissue for _, tissue in layers))]
    return values[0] + sum(
        jump * np.interp((x - start) / (x[1] - x[0]), cells, step)
        for (start, _), jump in zip(layers, np.diff(values), strict=True)
    )


def bowl(x: np.ndarray, width: int, spacing: float, reach: float) -> np.ndarray:
    """The bowl's sheet in the planes x, band-limited, on `width` nodes a side around the axis."""
    nodes, weights = special.roots_legendre(RINGS)
    rim = np.arcsin(DIAMETER / 2 / CURVATURE)
    angle = rim * (nodes + 1) / 2
    areas = np.pi * CURVATURE**2 * np.sin(angle) * rim * weights
    step = x[1] - x[0]
    along = low_pass((x[:, None] - CURVATURE * (1 - np.cos(angle))) / step, 1, reach) / step
    q = 2 * np.pi * fft.rfftfreq(width, spacing)
    rings = special.j0(np.multiply.outer(CURVATURE * np.sin(angle), np.hypot(q[:, None], q)))
    spectrum = np.float32(np.tensordot(along * areas, rings, 1))
    quadrant = fft.idctn(spectrum, 1, axes=(1, 2)) / np.float32(spacing**2)
    mirrored = abs(np.arange(width) - width // 2)
    return quadrant[:, mirrored][:, :, mirrored]


@cache
def compile_step(
    radii: tuple[int, int], width: int, threads: int
) -> tuple[devito.Operator, Callable[..., int]]:
    """The operator for cross-sections of `width` nodes a side, and its compiled function."""
    configure(threads)
    grid = devito.Grid((LANES, LANES))
    (x, s), t = grid.dimensions, grid.stepping_dim
    source_x = devito.SpaceDimension("source_x")

    p = devito.TimeFunction(name="p", grid=grid, space_order=0)
    along = sum(
        table(f"along{j + radii[0]}", x) * p[t, x + j, s] for j in range(-radii[0], radii[0] + 1)
    )
    across = sum(
        devito.Constant(f"across{j}") * sum(p[t, x, s + j * d] for d in (-width, -1, 1, width))
        for j in range(1, radii[1] + 1)
    )
    sponge = table("sponge", s)
    pull = along + table("lateral", x) * across - sponge * table("past", x) * p.forward
    # The same array under a second name, or each of the source's planes starts its own threads.
    driven = devito.TimeFunction(
        name="driven", dimensions=(t, source_x, s), shape=p.shape, grid=grid, space_order=0
    ).forward
    steps = [
        devito.Eq(p.forward, sponge * pull),
        devito.Eq(driven, driven + table("sheet", source_x, s) * table("drive", grid.time_dim)),
    ]
    options = {"blockinner": True, "blockrelax": True, "cire-mingain": 10**6}
    options |= {"par-collapse-ncores": 10**6, "par-dynamic-work": 10**6}  # a slab to each thread
    operator = devito.Operator(steps, opt=("advanced", options))
    return operator, operator.cfunction


def prepare(
    layers: Layers,
    *,
    spacing: tuple[float, float],
    radii: tuple[int, int],
    width: int,
    bands: tuple[float, float, float],
    offset: float,
    cutoff: float,
    reach: float,
    sponges: tuple[int, int],
    damping: tuple[float, float],
    power: float,
    ramp: float,
    settle: float,
    block: int,
    floor: float,
    sweep: float,
    lead: float,
) -> Callable[[], Field]:
    """Compile the step.

    `spacing`, `radii` (of the staggered derivative, and of the second one) and the sponges'
    `damping` are along x and across it. `width` counts the nodes across, sponges included;
    `sponges` are the cells before and after the region, and `power` is that of their profile.
    `bands` are the least and greatest wavenumber along x and the greatest across, over water's.
    The grid is shifted by `offset` cells, the interfaces are filtered at `cutoff`, and the bowl is
    spread over `reach` cells. The source rises during `ramp`, and a plane is read at the time
    `settle` + x / `sweep`. Planes more than `lead` ahead of the rim's wave in water stay at
    rest. A cross-section is marched in pieces of `block` nodes.
    """
    k, (h, across_h) = WAVENUMBER, spacing
    halo = 2 * radii[0] - 1
    threads = job_threads()
    operator, march = compile_step((halo, radii[1]), width, threads)
    names = [parameter.name for parameter in operator.parameters]
    odd, whole = np.arange(1, 2 * radii[0], 2), np.arange(1, radii[1] + 1)

    def coefficients(x: np.ndarray) -> tuple[float, dict[str, np.ndarray]]:
        """The time step, and the kernel's tables."""
        first = fitted(lambda q: 2 * np.sin(q * odd / 2), 1, k * h * np.linspace(*bands[:2]))
        band = k * across_h * np.linspace(0, bands[2])
        second = fitted(lambda q: 2 - 2 * np.cos(q * whole), 2, band) / across_h**2
        top = (2 - 2 * np.cos(np.linspace(0, np.pi)[:, None] * whole)).dot(second).max()
        derivative = sum(
            w / h * (np.eye(len(x), k=j) - np.eye(len(x), k=1 - j)) for j, w in enumerate(first, 1)
        )
        heavy = profile(layers, lambda t: t.density / WATER.density, x + h / 2, cutoff)
        light = profile(layers, lambda t: WATER.density / t.density, x, cutoff)
        mass = profile(layers, lambda t: t.m * WATER.density / t.density, x, cutoff)
        inertia = np.maximum(mass.real, floor * light)
        stiffness = derivative.T / heavy @ derivative + np.diag(k**2 * (inertia - mass.real))
        scaled = (stiffness + np.diag(2 * top * light)) / np.sqrt(np.outer(inertia, inertia))
        upper = [np.pad(scaled.diagonal(j), (j, 0)) for j in range(halo, -1, -1)]
        highest = linalg.eigvals_banded(upper, select="i", select_range=(len(x) - 1,) * 2)[0]
        dt = 2 * COURANT / np.sqrt(highest)
        drag = (k * dt) ** 2 * mass.imag / (2 * inertia * np.sin(2 * np.arcsin(k * dt / 2)))

        def sponge(depth: np.ndarray, thickness: float, strength: float) -> np.ndarray:
            return np.exp(-dt * strength * np.clip(depth / thickness, 0, 1) ** power / thickness)

        keep = sponge(-x, sponges[0] * h, damping[0])
        keep *= sponge(x - LENGTH, max(sponges[1], 1) * h, damping[0])
        side = abs(across_h * (np.arange(width) - width // 2)) - HALF_WIDTH
        side = sponge(side, side.max(), damping[1])
        gain = keep * dt**2 / (inertia * (1 + drag))
        rows = -stiffness + np.diag(2 * inertia / dt**2 - 4 * second.sum() * light)
        tables = {
            f"along{j + halo}": gain * np.pad(rows.diagonal(j), (max(-j, 0), max(j, 0)))
            for j in range(-halo, halo + 1)
        }
        tables |= {"lateral": gain * light, "past": keep**2 * (1 - drag) / (1 + drag)}
        tables["sponge"] = np.pad(np.outer(side, side).ravel(), margin)
        tables = {name: on_cache_line(values) for name, values in tables.items()}
        return dt, tables | {f"across{j}": w for j, w in enumerate(second, 1)}

    margin = -(-radii[1] * width // LANES) * LANES
    before = halo + sponges[0]
    x = h * (np.arange(-before, np.ceil(LENGTH / h) + sponges[1] + halo + 1) - offset % 1)
    y = across_h * (np.arange(width) - width // 2)
    dt, tables = coefficients(x)  # a few numbers a plane, and left out of the time
    turn = 2 * np.arcsin(k * dt / 2)  # the phase of a step
    planes, lines = np.flatnonzero((x >= 0) & (x <= LENGTH)), np.flatnonzero(abs(y) <= HALF_WIDTH)
    region = slice(lines[0], lines[-1] + 1)
    depth = CURVATURE - np.sqrt(CURVATURE**2 - DIAMETER**2 / 4)
    lit = np.flatnonzero((x > max(-reach * h, x[halo - 1])) & (x < depth + reach * h))
    due = np.ceil((settle + x[planes] / sweep) / dt / STRIDE).astype(int) * STRIDE

    row = width**2 + 2 * margin
    p, sheet, drive = zeros(2, len(x), row), zeros(len(x), row), zeros(due[-1])
    snapshots = p[:, :, margin:-margin].reshape(2, -1, width, width)[:, :, region, region]
    limits = {"time": (0, 0), "x": (halo, halo), "y": (margin, row - margin - 1)}
    limits["source_x"] = lit[0], lit[-1]
    arguments = operator.arguments(
        **tables,
        **{f"{name}_m": int(low) for name, (low, _) in limits.items()},
        **{f"{name}_M": int(high) for name, (_, high) in limits.items()},
        **({"nthreads": threads} if threads > 1 else {}),
        p=p,
        driven=p,
        sheet=sheet,
        drive=drive,
    )
    arguments |= {name: block for name in names if name.startswith("y") and "blk" in name}
    slabs = {axis: [n for n in names if n.startswith(axis) and "blk" in n] for axis in limits}

    def solve() -> Field:
        n = np.arange(-1, due[-1] + 1)
        rise = np.sin(np.pi / 2 * np.clip(n * dt / ramp, 0, 1)) ** 2
        # As a second difference the source leaves no static pressure behind.
        drive[:] = 2 * PRESSURE / k * np.diff(rise * np.sin(turn * n), 2)
        sheet[lit, margin:-margin] = bowl(x[lit], width, across_h, reach).reshape(len(lit), -1)
        p[:] = 0
        values = np.empty((len(planes), len(lines), len(lines)), np.complex64)
        for step in range(STRIDE, due[-1] + 1, STRIDE):
            first, last = np.searchsorted(due, [step, step + 1])
            front = depth + lead + step * dt / np.cos(turn / 2)
            low = int(max(halo, planes[first] - halo - STRIDE)) if first else halo
            high = int(min(np.searchsorted(x, front), len(x) - halo - 1))
            arguments.update(time_m=step - STRIDE, time_M=step - 1, x_m=low, x_M=high)
            arguments.update(dict.fromkeys(slabs["x"], (high - low) // threads + 1))
            arguments.update(dict.fromkeys(slabs["source_x"], len(lit) // threads + 1))
            arguments.update(source_x_m=int(max(low, lit[0])))
            march(*(arguments[name] for name in names))
            if last > first:
                now, earlier = snapshots[:, planes[first] : planes[last - 1] + 1]
                a, b = (np.exp(1j * turn * s) * 1j / np.sin(turn) for s in (step - 1, step))
                values[first:last] = complex(a) * now - complex(b) * earlier
        return x[planes], y[region], values

    return solve
