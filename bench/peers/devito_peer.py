"""Devito on the four cases: m u_tt = Laplacian u - source, by leapfrog until u is steady.

Lengths and times are in cells. The peer has every advantage that we know of:

- Its stencils are fitted to the wavenumbers present, and the time step adds no error.
- In 3D a cross-section is one long row, in which each line's sponge leads into the next line's.
- Only cells that the front has reached are marched, and the field is read before echoes return.
- It is told when g is the source of a plane wave along axis 0. The wave is then switched on as it
  travels, g is never read, and planes that have been read are dropped.
- `floor` raises the inertia of fast rock, which a spring makes up for. That lengthens the step.
"""

import math
from collections.abc import Callable
from functools import cache

import devito
import numpy as np

from cases import Case
from harness import job_threads
from peers.leapfrog import COURANT, LANES, configure, fitted, on_cache_line, table, zeros

FAINT = 1e-4  # of a source's peak, below which it is left out
# The least time within the target error, by coordinate descent against each case's reference. In
# turbulence3d the stencils are not told the beam's direction.
SETTINGS = {
    "luneburg2d": {"radii": (6, 4), "bands": ((0.45, 1.38), (0.05, 0.95))}
    | {"sponges": ((0, 6), (8, 9)), "damping": 7.4, "power": 2.2, "ramp": 16, "settle": 368}
    | {"front": 1.03, "lead": 0, "stride": 10, "sweep": 8, "trail": 10},
    "luneburg3d": {"radii": (5, 3, 3), "bands": ((0.62, 1.31), (0.3, 0.94), (0.3, 0.94))}
    | {"sponges": ((3, 4), (8, 8), (14, 15)), "damping": 5, "power": 2, "ramp": 14, "settle": 107}
    | {"front": 1, "lead": 2, "stride": 4, "sweep": 2.6, "trail": 5},
    "turbulence3d": {"radii": (5, 5, 5), "bands": ((0, 1.08),) * 3}
    | {"sponges": ((0, 12), (8, 8), (12, 12)), "damping": 1.4, "power": 4.7, "ramp": 11.4}
    | {"settle": 17, "front": 1.01, "lead": 0, "stride": 2, "sweep": 1, "trail": 9},
    "marmousi": {"radii": (4, 4), "bands": ((0, 0.92), (0, 0.89))}
    | {"sponges": ((16, 21), (20, 44)), "damping": 14, "power": 3.8, "ramp": 34, "settle": 595}
    | {"front": 1.35, "lead": 0, "stride": 20, "floor": 0.31},
}


@cache
def compile_step(
    radii: tuple[int, ...], line: int, is_wave: bool, has_spring: bool, threads: int
) -> tuple[devito.Operator, Callable[..., int]]:
    """The operator, in which the new field replaces the oldest, and its compiled function."""
    configure(threads)
    grid = devito.Grid((LANES, LANES))
    (x, s), t, time = grid.dimensions, grid.stepping_dim, grid.time_dim
    u = devito.TimeFunction(name="u", grid=grid, space_order=0)
    laplacian = devito.Constant("middle") * u[t, x, s]
    for axis, radius in enumerate(radii):
        for j in range(1, radius + 1):
            dx, ds = [(j, 0), (0, j * line), (0, j)][axis]
            pair = u[t, x - dx, s - ds] + u[t, x + dx, s + ds]
            laplacian += devito.Constant(f"weight{axis}_{j}") * pair
    push = table("push", time, x) if is_wave else 0  # g / m is the wave times 1 / m - 1
    pull = table("lightness", x, s) * (laplacian - push) + push
    pull += (table("spring", x, s) if has_spring else 2) * u
    sponge = table("along", x) * table("across", s)
    steps = [devito.Eq(u.forward, sponge * (pull - sponge * u.forward))]
    if not is_wave:
        lit = devito.Dimension("lit_x"), devito.Dimension("lit_y")
        driven = u[(t + 1, *lit)]
        steps.append(devito.Eq(driven, driven - table("g", *lit) * table("push", time)))
    slabs = {"blockrelax": True, "par-dynamic-work": 10**6} if threads > 1 else {"blocklevels": 0}
    operator = devito.Operator(steps, opt=("advanced", slabs | {"cire-mingain": 10**6}))
    return operator, operator.cfunction


def second_difference(radius: int, low: float, high: float) -> tuple[np.ndarray, float]:
    """The weights for a band of wavenumbers, and the greatest value of their symbol."""

    def basis(q: np.ndarray) -> np.ndarray:
        return 2 - 2 * np.cos(q * np.arange(1, radius + 1))

    weights = fitted(basis, 2, np.linspace(low, high, 40))
    return weights, float(basis(np.linspace(0, np.pi, 60)[:, None]).dot(weights).max())


class Layout:
    """The case's nodes, then sponges, then a halo; as planes whose rows are whole vectors."""

    def __init__(self, nodes: tuple[int, ...], radii: tuple[int, ...], sponges: tuple) -> None:
        self.sponges = np.array(sponges)
        spare = -(nodes[-1] + sum(sponges[-1])) % LANES
        self.sponges[-1] += spare // 2, (spare + 1) // 2
        self.halo = (radii[0], LANES) if len(nodes) == 2 else (radii[0], radii[1], 0)
        self.margins = self.sponges + np.reshape(self.halo, (-1, 1))
        self.shape = tuple((nodes + self.margins.sum(axis=1)).tolist())
        self.line = math.prod(self.shape[2:])
        self.starts = self.margins[:, 0].tolist()
        self.inner = [slice(a, a + n) for a, n in zip(self.starts, nodes, strict=True)]

    def padded(self, values: np.ndarray, mode: str = "edge") -> np.ndarray:
        return on_cache_line(np.pad(values, self.margins, mode).reshape(self.shape[0], -1))

    def depths(self, axis: int, power: float) -> np.ndarray:
        """The profiles of the low and the high sponge, over their widths."""
        nodes, inner = np.arange(self.shape[axis]), self.inner[axis]
        widths = np.maximum(self.sponges[axis, :, None], 1)
        cells = np.array([inner.start - nodes, nodes - (inner.stop - 1)])
        return np.clip(cells / widths, 0, 1) ** power / widths

    def extent(self, is_lit: np.ndarray) -> list[tuple[int, int]]:
        """The first and last node of a mask, along axes 0 and 1."""
        flat = is_lit.any(axis=2) if is_lit.ndim == 3 else is_lit
        found = (np.flatnonzero(flat.any(axis=1 - a)) + self.starts[a] for a in range(2))
        return [(int(nodes[0]), int(nodes[-1])) for nodes in found]

    def window(self, core: list[tuple[int, int]], reach: int) -> dict[str, int]:
        """The kernel's bounds for the cells within `reach` of the `core`."""
        (x0, x1), (y0, y1), grain = *core, LANES if len(self.shape) == 2 else 1
        first = max((y0 - reach) // grain * grain, self.halo[1])
        stop = min(((y1 + reach) // grain + 1) * grain, self.shape[1] - self.halo[1])
        return {
            "x_m": max(x0 - reach, self.halo[0]),
            "x_M": min(x1 + reach, self.shape[0] - self.halo[0] - 1),
            "y_m": first * self.line,
            "y_M": stop * self.line - 1,
        }


def prepare(
    case: Case,
    *,
    radii: tuple[int, ...],
    bands: tuple[tuple[float, float], ...],
    sponges: tuple[tuple[int, int], ...],
    damping: float,
    power: float,
    ramp: float,
    settle: float,
    front: float,
    lead: float,
    stride: int,
    sweep: float | None = None,
    trail: int = 0,
    floor: float = 0.0,
) -> Callable[[], np.ndarray]:
    """Compile the step.

    For each axis, the stencil has one of the `radii` and is fitted to one of the `bands`, in units
    of k, and two `sponges` have the strength `damping` and a profile of this `power`. The source
    rises during `ramp`. Cells within `lead` + `front` t of it are marched, `stride` steps at a
    time, and the field is read at the time `settle`. With a `sweep`, the source is a plane wave's:
    the reading travels at that speed, and only `trail` planes behind it go on. Otherwise g is real.
    """
    threads, is_wave, k = job_threads(), sweep is not None, case.k * case.h
    layout = Layout(case.m.shape, radii, sponges)
    operator, march = compile_step(radii, layout.line, is_wave, floor > 0, threads)
    names = [parameter.name for parameter in operator.parameters]

    def coefficients(m: np.ndarray, inertia: np.ndarray) -> tuple[float, dict[str, object]]:
        """The time step, and what the kernel knows of the medium."""
        stencils = list(map(second_difference, radii, *k * np.transpose(bands)))
        lightest = float(inertia.min())
        stiffest = sum(top for _, top in stencils) + k**2 * (lightest - float(m.min()))
        dt = 2 * COURANT * math.sqrt(lightest / stiffest)
        tables = {"middle": -2 * dt**2 * sum(weights.sum() for weights, _ in stencils)}
        kept = []
        for axis, (weights, _) in enumerate(stencils):
            tables |= {f"weight{axis}_{j}": dt**2 * w for j, w in enumerate(weights, 1)}
            faces = ((slice(None),) * axis + (end,) for end in (0, -1))
            speeds = np.array([np.mean(np.sqrt(m[face]) / inertia[face]) for face in faces])
            kept.append(np.exp(-damping * dt * speeds @ layout.depths(axis, power)))
        tables["along"] = on_cache_line(kept[0])
        tables["across"] = on_cache_line(kept[1] if m.ndim == 2 else np.outer(*kept[1:]).ravel())
        tables["lightness"] = layout.padded(1 / inertia)
        if floor:
            tables["spring"] = layout.padded(2 - (k * dt) ** 2 * (1 - m / inertia))
        return dt, tables

    def pushes(steps: int, dt: float, turn: float, delays: object, phases: object) -> np.ndarray:
        """By step and plane. As a second difference they leave no static field behind."""
        n = np.arange(-1, steps + 1, dtype=np.float32)[:, None]
        rise = np.clip((n - delays) * (dt / ramp), 0, 1)
        return -np.diff(rise**2 * (3 - 2 * rise) * np.cos(phases - turn * n), 2, axis=0)

    def solve() -> np.ndarray:
        m = case.m.astype(np.float32)
        inertia = np.maximum(m, floor) if floor else m
        dt, tables = coefficients(m, inertia)
        turn = 2 * math.asin(k * dt / 2)  # the phase of a step
        pace = dt / math.cos(turn / 2)  # the cells that a front covers in it
        g = case.g.real
        (x0, x1), (y0, y1) = core = layout.extent(m != 1 if is_wave else abs(g) > FAINT * g.max())
        planes = np.arange(len(m)) + layout.starts[0]
        due = settle / dt + np.maximum(planes - x0, 0) / ((sweep or math.inf) * pace)
        steps = stride * math.ceil(due[-1] / stride)
        if is_wave:
            x, core[0] = np.arange(x1 + 1 - x0, dtype=np.float32), (x0, x0)
            phases = k * (x + (x0 - layout.starts[0] + case.origin[0] / case.h))
            tables["push"] = zeros(steps, layout.shape[0])
            tables["push"][:, x0 : x1 + 1] = pushes(steps, dt, turn, x / pace, phases)
        else:
            tables["push"] = on_cache_line(pushes(steps, dt, turn, 0, 0)[:, 0])
            tables["g"] = layout.padded(g / inertia, "constant")
            tables |= {"lit_x_m": x0, "lit_x_M": x1}
            tables |= {"lit_y_m": y0 * layout.line, "lit_y_M": (y1 + 1) * layout.line - 1}
        u = zeros(2, layout.shape[0], layout.shape[1] * layout.line)
        tables |= {"nthreads": threads} if threads > 1 else {}
        arguments = operator.arguments(**tables, **layout.window(core, 0), u=u, time_m=0, time_M=0)
        snapshots = u.reshape(2, *layout.shape)[(slice(None), *layout.inner)]
        field, ends = np.empty(m.shape, np.complex64), range(stride, steps + 1, stride)
        read = 0
        for step, ready in zip(ends, np.searchsorted(due, ends, "right").tolist(), strict=True):
            bounds = layout.window(core, int(lead + front * pace * step))
            if read:
                bounds["x_m"] = max(bounds["x_m"], layout.starts[0] + read - trail)
            slab = (bounds["x_M"] - bounds["x_m"]) // threads + 1
            arguments.update(bounds, time_m=step - stride, time_M=step - 1)
            arguments.update(x0_blk0_size=slab, y0_blk0_size=bounds["y_M"])
            march(*[arguments[name] for name in names])
            if ready > read:
                now, earlier = (snapshots[(step - back) % 2, read:ready] for back in (0, 1))
                a, b = (np.exp(1j * turn * s) * 1j / math.sin(turn) for s in (step - 1, step))
                field[read:ready], read = complex(a) * now - complex(b) * earlier, ready
        return field

    return solve
