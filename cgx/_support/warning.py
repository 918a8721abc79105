"""Warnings that point at the user's code."""

import sys
import warnings


def warn(message: str) -> None:
    """Warn at the user's own line, however many calls within cgx lie between."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("cgx."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
