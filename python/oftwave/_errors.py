"""Exceptions and warnings."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from oftwave._solution import Solution


class ConvergenceError(RuntimeError):
    """A solve ended short of its tolerance.

    Attributes
    ----------
    solution : Solution
        The best field found.
    reason : str
        ``"stall"``, ``"breakdown"`` or ``"maxiter"``; for `TwoPass` also ``"schedule"``.
    """

    def __init__(self, message: str, solution: "Solution", reason: str) -> None:
        super().__init__(message)
        self.solution = solution
        self.reason = reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution, self.reason)


class AccuracyWarning(UserWarning):
    """The field may be less accurate than its residual suggests."""
