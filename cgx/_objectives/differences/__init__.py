"""Gradients by finite differences. docs/differences.md describes the method."""

from cgx._objectives.differences.scheme import SCHEMES, Differences

__all__ = ["SCHEMES", "Differences"]
