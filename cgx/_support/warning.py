"""Warnings that point at the user's code."""

import sys
import warnings

_BETWEEN = ("cgx.", "scipy.optimize._")


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the user's own line, however many calls within cgx or SciPy lie between."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_BETWEEN):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
