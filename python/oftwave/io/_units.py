"""Units of length, speed and slowness, as people and files spell them."""

import re

_METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "ft": 0.3048}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LENGTH_UNITS = tuple(_METRES)
_SPELLINGS = {
    "[µμ]|micro(?!n)": "u",
    "microns?": "um",
    "kilo": "k",
    "centi": "c",
    "milli": "m",
    "nano": "n",
    "met(?:er|re)s?": "m",
    "f(?:oo|ee)t": "ft",
    "sec(?:ond)?s?": "s",
    " per ": "/",
    r"\^|\*\*": "",
    "²": "2",
    "⁻¹": "-1",
    r"[ .*·]+([a-z]+)-1$": r"/\1",
    r"[ .*·]+([a-z]+)-2$": r"/\g<1>2",
    " ": "",
    r"^\((\w+)/(\w+)\)2$": r"\g<1>2/\g<2>2",
}


def _plain(unit: str) -> str:
    unit = unit.strip().lower()
    for pattern, replacement in _SPELLINGS.items():
        unit = re.sub(pattern, replacement, unit)
    return unit


def length_unit_named(name: str) -> str | None:
    """The symbol of a unit of length, or None if it is not one."""
    return _plain(name) if _plain(name) in _METRES else None


def metres_in(length_unit: str) -> float:
    return _METRES[length_unit]


def speed_unit_named(name: str) -> tuple[int, float] | None:
    """For a power of a unit of speed: that power, and the unit of speed in metres per second."""
    parts = re.fullmatch(r"([a-z]+)(2?)/([a-z]+)\2", _plain(name))
    if parts is None:
        return None
    top, squared, bottom = parts.groups()
    for length, time, sign in ((top, bottom, 1), (bottom, top, -1)):
        if length in _METRES and time in _SECONDS:
            return sign * (2 if squared else 1), _METRES[length] / _SECONDS[time]
    return None
