"""The one way through a solve: a `Method` makes a `Plan`, which builds an `Engine`, which gives an
`Outcome` for each source."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from oftwave._base.errors import precision
from oftwave._base.memory import require_memory
from oftwave._discrete.axes import AxisOperator
from oftwave._discrete.derivative import Derivative
from oftwave._discrete.guides import Guide
from oftwave._discrete.rim import layer_rows, read_rim, robin_rows
from oftwave._discrete.workspace import Field, Guess, Workspace
from oftwave._problem.faces import Faces
from oftwave._problem.grid_medium import GridMedium
from oftwave._problem.problem import Problem
from oftwave._sources.bound import BoundSource
from oftwave._sources.pieces import Rim
from oftwave._sources.placement import Placement

Reason = Literal["stall", "breakdown", "maxiter", "schedule", "memory", "accuracy"]


class Settings(TypedDict, total=False):
    """What a method chose; it joins `Solution.settings`."""

    method: str
    radius: list[int]
    layer: list[list[int]]
    dtype: str
    threads: int
    instruction_set: str
    krylov: list[str]
    preconditioner: str
    history: int
    cycle: list[list[list[float]]]
    stepper: str
    schedule: dict[str, float | None]
    final_time: float | None
    stopping_estimate: float | None
    estimated_error: float


class Failure(NamedTuple):
    reason: Reason
    advice: str


@dataclass(frozen=True)
class Outcome:
    """`field` covers the rows of `medium`, which is the medium as the engine used it."""

    field: NDArray
    medium: GridMedium
    residual: float
    settings: Settings
    failure: Failure | None = None
    rim: Rim = None

    @classmethod
    def of(
        cls,
        space: Workspace,
        values: Field,
        scale: float,
        residual: float,
        settings: Settings,
        failure: Failure | None = None,
    ) -> "Outcome":
        """For a field that is `scale` times `values` on the unknowns."""
        with space.ranks.together():
            field, rim = space.extract(values, scale), read_rim(space, values, scale)
        used: Settings = {
            **settings,
            "dtype": space.dtype.name,
            "threads": space.domain.threads,
            "instruction_set": space.instruction_set,
        }
        return cls(field, space.medium, residual, used, failure, rim)


class State(TypedDict):
    """Each engine adds its place in its work, as values that JSON can hold."""

    scale: float  # by which the source was divided


@dataclass(frozen=True)
class Snapshot:
    """All that a solve needs in order to go on. `fields["v"]` is the solution so far."""

    space: Workspace
    fields: Mapping[str, Field]
    state: State


class Watcher(Protocol):
    """What an engine reports to between steps. Methods are collective."""

    steps: int
    history: list[tuple[int, float]]
    is_watching: bool  # it wants to hear of every step; the same on all ranks
    resumed: Any  # the State of a checkpoint to go on from, or None

    def restore(self, space: Workspace, fields: Mapping[str, Field]) -> None: ...
    def record(self, residual: float) -> None: ...
    def tick(self, snapshot: Snapshot, residual: float, fraction: float) -> None: ...
    def save(self, snapshot: Snapshot, required: bool) -> None: ...


class Unknowns(Protocol):
    """An engine's linear algebra on all its unknowns, layers included, on one rank."""

    shape: tuple[int, ...]

    def apply(self, values: NDArray, adjoint: bool) -> NDArray:
        """A values, or A^H values."""

    def solve(
        self, values: NDArray, adjoint: bool, watcher: Watcher, maxiter: int | None
    ) -> tuple[NDArray, Outcome]:
        """A^-1 values, or A^-H values, and how the solve went."""

    def solve_together(
        self,
        rights: Sequence[BoundSource | NDArray],
        transposed: bool,
        watchers: Sequence[Watcher],
        maxiter: int | None,
    ) -> list[tuple[NDArray, Outcome]]:
        """By the operator over the density, or by its transpose. An array is the right-hand side
        of that system. The fields keep the precision of the solve."""

    def derivative(self) -> Derivative:
        """Of the operator over the density."""

    def embed(self, values: NDArray) -> NDArray:
        """From the grid: zero in the layers, and eliminated end nodes dropped."""

    def crop(self, values: NDArray) -> NDArray:
        """The transpose of `embed`."""

    def to_field(self, values: NDArray) -> NDArray:
        """The field on the grid, eliminated end nodes included."""

    def pull_back(self, values: NDArray) -> NDArray:
        """The conjugate transpose of `to_field`."""


class Engine(ABC):
    """Holds a plan's memory. A solve leaves it as it found it, but it serves one at a time."""

    plan: "Plan"
    medium: GridMedium  # the engine's own copy
    batch = 1  # how many sources it gains by solving together

    @abstractmethod
    def solve(
        self, source: BoundSource, watcher: Watcher, guess: Guess | None, maxiter: int | None
    ) -> Outcome: ...

    def expecting(self, sources: int) -> "Engine":
        """An engine on the same memory that takes the fastest way for that many sources."""
        return self

    def solve_together(
        self, sources: Sequence[BoundSource], watchers: Sequence[Watcher], maxiter: int | None
    ) -> list[Outcome]:
        pairs = zip(sources, watchers, strict=True)
        return [self.solve(source, watcher, None, maxiter) for source, watcher in pairs]

    def unknowns(self) -> Unknowns | None:
        """None if the method has no adjoint."""
        return None


@dataclass(frozen=True)
class Discretisation:
    """A problem's operator. `layer_error` is the layers' expected reflection."""

    problem: Problem
    axes: list[AxisOperator]
    layer_error: float
    dtype: np.dtype
    settings: Settings
    guides: tuple[Guide, ...] = field(default=(), kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the unknowns."""
        return tuple(axis.size for axis in self.axes)

    @cached_property
    def placement(self) -> Placement:
        """An open face without a layer is the paper's Robin face, whose end node is eliminated."""
        faces: Faces = tuple(
            ("robin" if any(axis.closures[0]) else low, "robin" if any(axis.closures[1]) else high)
            for (low, high), axis in zip(self.problem.faces, self.axes, strict=True)
        )
        eliminated = any(any(closure) for axis in self.axes for closure in axis.closures)
        is_papers = all(len(axis.weights) == 1 and max(axis.margins) <= 0 for axis in self.axes)
        layers = None if is_papers else tuple(map(layer_rows, self.axes, self.problem.kh))
        plain = replace(Placement.of(self.problem), robin=tuple(map(robin_rows, self.axes)))
        plain = replace(plain, radial=self.axes[-1].radial)
        return replace(plain, faces=faces, skip_robin_ends=eliminated, layers=layers)


@dataclass(frozen=True)
class Plan(Discretisation, ABC):
    """A method's choices for one problem: all that a dry run prints. It takes no memory."""

    @property
    @abstractmethod
    def bytes(self) -> int:
        """That one solve takes on each rank."""

    @property
    @abstractmethod
    def expected_steps(self) -> int: ...

    @property
    @abstractmethod
    def identity(self) -> Mapping[str, object]:
        """What a checkpoint must share with this plan."""

    @abstractmethod
    def trial(self, steps: int) -> "Method":
        """A method whose steps cost what this plan's do, for timing about `steps` of them."""

    @abstractmethod
    def build(self) -> Engine: ...


class Method(ABC):
    """The base of `Accelerated` and `TwoPass`."""

    _needs_fine_grid: ClassVar[bool] = False

    @property
    def _sharp(self) -> bool:
        """Whether interfaces are filtered to the grid's band, and not averaged over cells."""
        return False

    @abstractmethod
    def plan(self, problem: Problem) -> Plan:
        """Make all choices for a problem; solvers call this."""


def require_room(problem: Problem, needed: int, what: str = "a solve") -> None:
    """Raise on all ranks if one lacks `needed` bytes."""
    ranks, shape = problem.ranks, problem.grid.shape
    with ranks.together():
        advice = f"use {precision('complex64')}, a coarser grid or more machines"
        require_memory(needed, f"{what} on a grid of shape {shape}", advice, ranks.local)
