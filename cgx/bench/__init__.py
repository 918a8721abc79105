"""Compare methods on problems, and report the results as tables and profiles."""

from cgx.bench._reporting.plots import plot_convergence
from cgx.bench._reporting.results import Results, load
from cgx.bench._rows import InstanceKey, Row
from cgx.bench._running.cutest.problems import CutestProblem, cutest
from cgx.bench._running.instances import Problem
from cgx.bench._running.runner import benchmark
from cgx.bench._running.state import State

__all__ = [
    "CutestProblem",
    "InstanceKey",
    "Problem",
    "Results",
    "Row",
    "State",
    "benchmark",
    "cutest",
    "load",
    "plot_convergence",
]
