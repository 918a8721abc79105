"""Checks of single settings. Each returns the value in plain form, or says what is wrong."""

import math
from numbers import Real

import numpy as np

UNLIMITED = 2**62


def number(name: str, value: object) -> float:
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a real number, got {value!r}")
        try:
            value = float(value)
        except OverflowError:  # an integer beyond the range of floats
            value = -math.inf if value < 0 else math.inf
    if math.isnan(value):
        raise ValueError(f"{name} must be a number, got nan")
    return value


def non_negative(name: str, value: object) -> float:
    checked = number(name, value)
    if checked < 0:
        raise ValueError(f"{name} must not be negative, got {value}")
    return checked


def positive(name: str, value: object) -> float:
    checked = number(name, value)
    if checked <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return checked


def length(name: str, value: object) -> float:
    checked = positive(name, value)
    if checked == math.inf:
        raise ValueError(f"{name} must be finite, got {value}")
    return checked


def between(name: str, value: object, low: float, high: float) -> float:
    checked = number(name, value)
    if not (low <= checked <= high and math.isfinite(checked)):
        raise ValueError(f"{name} must be finite and between {low:g} and {high:g}, got {value}")
    return checked


def count(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    """A whole number. Floats such as 1e4 and inf are common enough to accept."""
    if type(value) is not int:
        checked = min(number(name, value), float(UNLIMITED))
        if not checked.is_integer():
            raise ValueError(f"{name} must be a whole number, got {value}")
        value = int(checked)
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    if most is not None and value > most:
        raise ValueError(f"{name} must be at most {most}, got {value}")
    return min(value, UNLIMITED)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)
