"""The errors curvflow raises on purpose. Each message names the cause and the mend."""

import math
from numbers import Real
from typing import Any


class InputError(ValueError):
    """An argument, setting or file is not valid. Commands exit with status 2."""


class FlowError(RuntimeError):
    """A single flow blew up or did not converge."""


def require_number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` as a float if it is a finite number in [low, high]."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and abs(value) < 1e300):
        bounds = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} is {value!r}; give a number {bounds}.")
    return float(value)


def require_integer(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int if it is a whole number in [low, high]; 1e6 counts."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise InputError(f"{name} is {value!r}; give a whole number from {low:,} to {high:,}.")
    return int(value)
