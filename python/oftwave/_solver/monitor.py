"""What happens between steps: history, callback, progress bar, checkpoints and signals."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from oftwave._base.progress import ProgressBar
from oftwave._base.ranks import Ranks
from oftwave._base.signals import answer_signals, holding_signals
from oftwave._discrete.workspace import Field, Workspace
from oftwave._engines.interface import Snapshot
from oftwave._solver.checkpoint import Checkpoint


@dataclass(frozen=True)
class Progress:
    """What a `callback` receives.

    Attributes
    ----------
    steps : int
        So far, as `Solution.steps` counts them.
    residual : float
        The latest relative residual; NaN while `TwoPass` marches.
    fraction : float
        An estimate of the share of the work that is done.
    """

    steps: int
    residual: float
    fraction: float
    _extract: Callable[[], NDArray] = field(repr=False)

    def field(self) -> NDArray:
        """A copy of the current field (for `TwoPass`, of the pass's partial sum). Call it
        inside the callback."""
        return self._extract()


class Monitor:
    """The `Watcher` of one solve; a context manager."""

    def __init__(
        self,
        ranks: Ranks,
        callback: Callable[[Progress], Any] | None = None,
        progress: bool | None = False,
        checkpoint: Checkpoint | None = None,
        interval: float = math.inf,
    ) -> None:
        self._ranks, self._callback, self._checkpoint = ranks, callback, checkpoint
        self._interval, self._saved_at = interval, time.monotonic()
        self._stack, self._owns_hold = ExitStack(), False
        saved = checkpoint.saved if checkpoint else None
        self.resumed: Any = saved.state if saved else None
        self.steps: int = saved.steps if saved else 0
        self.history: list[tuple[int, float]] = saved.history if saved else []
        self.is_watching = any(ranks.gather(bool(callback or checkpoint)))
        with ranks.together():
            self._bar = ProgressBar(progress if ranks.rank == 0 else False)

    def __enter__(self) -> "Monitor":
        self._stack.callback(self._bar.close)
        # A checkpoint must hold whole steps, and ranks must stop together.
        if self._checkpoint or self._ranks.ranks > 1:
            self._owns_hold = self._stack.enter_context(holding_signals())
        return self

    def __exit__(self, *error: Any) -> None:
        if error[0]:
            self._stack.__exit__(*error)
            return
        with self._stack, self._ranks.together():
            self._bar.update(1, self.steps, self.history[-1][1] if self.history else math.nan)
            if self._owns_hold:
                answer_signals()

    def restore(self, space: Workspace, fields: Mapping[str, Field]) -> None:
        """Fill `fields` from the checkpoint that `resumed` came from."""
        assert self._checkpoint is not None
        self._checkpoint.restore(space, fields)

    def record(self, residual: float) -> None:
        """Note the residual at the current step, in place of an earlier estimate for it."""
        if self.history and self.history[-1][0] == self.steps:
            self.history.pop()
        self.history.append((self.steps, residual))

    def tick(self, snapshot: Snapshot, residual: float, fraction: float) -> None:
        """Call between steps."""
        self._bar.update(fraction, self.steps, residual)

        def extract() -> NDArray:
            return snapshot.space.extract(snapshot.fields["v"], snapshot.state["scale"])

        stop: BaseException | None = None
        is_requested = False
        try:
            with self._ranks.together():
                if self._callback:
                    self._callback(Progress(self.steps, residual, fraction, extract))
                is_requested = answer_signals()
        except (KeyboardInterrupt, SystemExit) as error:
            stop = error
        is_due = self._ranks.rank == 0 and time.monotonic() - self._saved_at >= self._interval
        if stop or (self._checkpoint and any(self._ranks.gather(is_requested or is_due))):
            self.save(snapshot, required=stop is not None)
        if isinstance(stop, SystemExit):
            raise stop
        if stop:
            saved = self._checkpoint and f"saved {self._checkpoint.path} at step {self.steps}"
            raise KeyboardInterrupt(*([saved] if saved else []))

    def save(self, snapshot: Snapshot, required: bool) -> None:
        """Write the checkpoint, if there is one. A full disk need not end a healthy run."""
        if not self._checkpoint:
            return
        try:
            self._checkpoint.save(snapshot, self.steps, self.history)
        except OSError as error:
            if required:
                raise
            message = f"could not update checkpoint {self._checkpoint.path}: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._saved_at = time.monotonic()
