"""The condition on each face of the grid."""

from typing import Any

import numpy as np

Faces = tuple[tuple[str, str], ...]

_WORDS = ("open", "robin", "dirichlet", "neumann")
_CHOICES = "'open', 'robin', 'dirichlet' or 'neumann'"
_OTHER_NAMES = {
    "pml": "open",
    "absorbing": "open",
    "impedance": "robin",
    "sommerfeld": "robin",
    "free": "dirichlet",
    "soft": "dirichlet",
    "rigid": "neumann",
    "hard": "neumann",
}

# The sign of a field's mirror image in each kind of wall.
IMAGE_SIGNS = {"dirichlet": -1, "neumann": 1}


def _word(face: Any) -> str:
    if not isinstance(face, str):
        raise TypeError(f"each face of boundary must be {_CHOICES}, found {face!r}")
    if face in _WORDS:
        return str(face)
    import difflib

    close = difflib.get_close_matches(face.strip().lower(), [*_WORDS, *_OTHER_NAMES], n=1)
    hint = f"; did you mean {_OTHER_NAMES.get(close[0], close[0])!r}?" if close else ""
    raise ValueError(f"boundary must be {_CHOICES}, found {face!r}{hint}")


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _pair(entry: Any) -> tuple[str, str]:
    if not _is_sequence(entry):
        return _word(entry), _word(entry)
    if len(entry) != 2:
        raise ValueError(f"an axis of boundary takes a word or a (low, high) pair, found {entry!r}")
    return _word(entry[0]), _word(entry[1])


def parse_boundary(boundary: Any, ndim: int) -> Faces:
    """From one word, or for each axis a word or a (low, high) pair; in 1D also a bare pair."""
    if isinstance(boundary, str):
        return (_pair(boundary),) * ndim
    if not _is_sequence(boundary):
        raise TypeError(
            f"boundary must be a word, or a list with an entry for each axis; found {boundary!r}"
        )
    if ndim == 1 and len(boundary) == 2 and not any(map(_is_sequence, boundary)):
        return (_pair(boundary),)
    if len(boundary) != ndim:
        raise ValueError(
            f"boundary must have a word or a (low, high) pair for each axis of the {ndim}D grid, "
            f"found {len(boundary)} entries: {boundary!r}"
        )
    return tuple(map(_pair, boundary))
